"""The convex program for a given set of flow limits: problems (2) and (8) of the paper.

With no germs it is the quadratic program (2), and otherwise the second-order cone program (8).
:mod:`redispatch.reference` has the same program as the paper writes it.
"""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from redispatch import solvers
from redispatch.chaos import std
from redispatch.columns import Array
from redispatch.outages import Pairs
from redispatch.solvers import BASE
from redispatch.study import Actions, Study

EXACT = 1e-6  # MW of standard deviation that a span may miss and still count as exact


@dataclass(frozen=True, eq=False)
class Solution:
    """A policy in MW, and the MW by which it needs each branch's limits raised."""

    policy: Array
    allowance: Array


@dataclass(frozen=True, eq=False)
class Priced(Solution):
    """A solution with its dual prices, in units of the typical price.

    ``reduced`` is the least that a MW of each action would add to the objective: an action that
    was left out is of use only where this is negative. ``price`` is each pair's dual price.
    """

    reduced: Array
    price: Array


class Formulation:
    """A way to solve the program, as the loop sees it.

    Attributes:
        scouting: Whether solutions are still rough ones that only look for constraints.
    """

    scouting = False

    def solve(self, pairs: Pairs, allowance: Array | None) -> Solution:
        """Return the cheapest policy that holds ``pairs`` with limits raised by ``allowance``.

        With ``allowance=None``, return instead a policy that needs the least allowance in total.
        From call to call, pairs are only ever appended.
        """
        raise NotImplementedError

    def settle(self) -> None:
        """Stop scouting."""

    @property
    def rank(self) -> int | None:
        """The directions besides the total deviation that a policy may use; None if exact."""
        return None

    def lower_bound(self, allowance: Array) -> float:
        """Return a bound on the exact optimum, for a truncated formulation."""
        raise NotImplementedError


def typical_price(actions: Actions) -> float:
    """Return the order of magnitude of an action's cost per MW."""
    prices = actions.linear + BASE * actions.quadratic
    return float(np.quantile(prices[prices > 0], 0.75)) if prices.any() else 1.0


def within(rows: Any, low: Any, high: Any, factor: float) -> list[cp.Constraint]:
    """Return the chance constraints ``low <= mean -/+ factor * std <= high`` on each row.

    An infinite limit gives no constraint.
    """
    margin, constraints = 0, []
    if rows.shape[1] > 1:
        spread = cp.Variable(rows.shape[0])
        margin, constraints = factor * spread, [cp.SOC(spread, rows[:, 1:], axis=1)]
    for room, limit in ((rows[:, 0] - margin, low), (-rows[:, 0] - margin, -high)):
        if isinstance(limit, cp.Expression) or np.isfinite(limit).all():
            constraints.append(room >= limit)
        elif (finite := np.isfinite(limit)).any():
            constraints.append(room[finite] >= limit[finite])
    return constraints


def expected_cost(actions: Any, quadratic: Array, linear: Array) -> cp.Expression:
    """Return the objective of (8) for rows of coefficients in units of ``BASE``."""
    cost = linear @ actions[:, 0]
    if quadratic.any():
        weights = np.repeat(BASE * quadratic, actions.shape[1])
        cost += weights @ cp.square(cp.vec(actions, order="C"))
    return cost


def useful_caps(study: Study) -> tuple[Array, Array]:
    """Return the actions' caps, and which generators still need a constraint on their output.

    A unit scheduled firmly at an end of its range gains nothing from an action towards that end,
    and its range is then just a cap on the other action.
    """
    generators, schedule = study.grid.generators, study._schedule
    count, cap = len(generators), study._actions.cap.copy()
    margin = study.margin_factor * std(schedule)
    room = np.array([generators.p_max - schedule[:, 0], schedule[:, 0] - generators.p_min]) - margin
    moves = cap[: 2 * count].reshape(2, count)
    at_end = (margin == 0) & (room.min(axis=0) == 0)
    moves[:, at_end] = np.minimum(moves, room)[:, at_end]
    return cap, (moves > room).any(axis=0)


def outside(rows: Array, low: Array | float, high: Array, factor: float) -> float:
    """Return the most MW by which any row breaks its chance constraint."""
    margin = factor * std(rows)
    return float(np.max([rows[:, 0] + margin - high, low - rows[:, 0] + margin], initial=0))


def solve_program(
    study: Study,
    pairs: Pairs,
    market: Array,
    sensitivity: Array,
    used: Array,
    span: Array,
    allowance: Array | None,
    solver: str,
) -> Priced:
    """Return the cheapest policy that holds ``pairs`` with limits raised by ``allowance``.

    Args:
        study: The problem.
        pairs: The flow limits to hold.
        market: Their flows before redispatch.
        sensitivity: The MW on each pair per MW of each action.
        used: Which actions may be taken.
        span: Orthonormal columns in which the policy must lie. What they miss of a flow's random
            part cannot be steered, and enters its cone as a constant.
        allowance: MW by branch. With None, find a policy that needs the least in total instead.
        solver: The solver's name.
    """
    actions, generators, factor = study._actions, study.grid.generators, study.margin_factor
    cap, limited = useful_caps(study)
    x = cp.Variable((int(used.sum()), span.shape[1]))
    constraints = within(x, np.zeros(used.sum()), cap[used] / BASE, factor)

    moves = study._to_outputs[:, used]
    limited = np.flatnonzero(limited & (np.diff(moves.indptr) > 0))
    if len(limited):
        outputs = study._schedule[limited] @ span / BASE + moves[limited] @ x
        low, high = generators.p_min[limited], generators.p_max[limited]
        constraints += within(outputs, low / BASE, high / BASE, factor)

    # One equation gives each island's imbalance, which must vanish, and then each pair's flow.
    balance = (study._to_islands @ study._to_buses).toarray()
    effect = np.r_[balance[balance.any(axis=1)], sensitivity]
    islands = len(effect) - len(pairs)
    flows = cp.Variable((len(pairs), span.shape[1]))
    change = np.eye(len(effect))[:, islands:] @ (flows - market @ span / BASE) if len(pairs) else 0
    constraints.append(coupling := effect[:, used] @ x == change)

    raised = np.zeros(len(study.grid.branches)) if allowance is None else allowance.copy()
    branches, of_pair = np.unique(pairs.branch, return_inverse=True)
    extra = cp.Variable(len(branches), nonneg=True) if allowance is None and len(pairs) else None
    missed = np.linalg.norm(market - market @ span @ span.T, axis=1, keepdims=True)
    if len(pairs):
        limit = (pairs.limit + raised[pairs.branch]) / BASE
        limit = limit if extra is None else limit + extra[of_pair]
        rows = cp.hstack([flows, missed / BASE]) if missed.max() > EXACT else flows
        constraints += within(rows, -limit, limit, factor)

    unit = typical_price(actions)  # Solvers do best with prices near 1.
    cost = expected_cost(x, actions.quadratic[used] / unit, actions.linear[used] / unit)
    problem = cp.Problem(cp.Minimize(cost if extra is None else extra.sum()), constraints)
    solvers.run(problem, solver, precise=span.shape[1] == 1)

    policy = np.zeros((len(actions), len(span)))
    policy[used] = BASE * x.value @ span.T
    if extra is not None:
        raised[branches] = BASE * np.maximum(extra.value, 0)
    # The cheapest action of mean 1 MW that keeps its margin has a random part of norm 1 / factor.
    prices = effect.T @ coupling.dual_value
    reduced = prices[:, 0] - std(prices) / factor + (actions.linear / unit if extra is None else 0)
    return Priced(policy, raised, reduced, np.abs(coupling.dual_value[islands:, 0]))
