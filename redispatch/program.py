"""The convex program for a given set of flow limits: problems (2) and (8) of the paper.

With no germs it is the quadratic program (2), and otherwise the second-order cone program (8).
:mod:`redispatch.reference` has the same program as the paper writes it.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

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


class Factors(NamedTuple):
    """The factors (below, above) of each action's, each output's and each pair's constraint."""

    actions: Array
    outputs: Array
    pairs: Array


class Formulation:
    """A way to solve the program, as the loop sees it.

    Attributes:
        scouting: Whether solutions are still rough ones that only look for constraints.
    """

    scouting = False

    def solve(self, pairs: Pairs, factors: Factors, allowance: Array | None) -> Solution:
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


def within(
    rows: Any, low: Array, high: Array, factors: Array, slack: Any = 0
) -> list[cp.Constraint]:
    """Return the chance constraints on each row, with its ``factors`` below and above its mean.

    ``slack`` eases both limits. An infinite limit gives no constraint.
    """
    count, constraints = rows.shape[0], []
    ends = np.flatnonzero(np.isfinite(np.r_[low, high]))  # lower limits first, then upper ones
    pick = sparse.eye_array(count, format="csr")[ends % count]
    sign = np.where(ends < count, -1.0, 1.0)
    reach = (pick * sign[:, None]) @ rows[:, 0]
    if rows.shape[1] > 1:
        spread = cp.Variable(count)
        constraints.append(cp.SOC(spread, rows[:, 1:], axis=1))
        reach += (pick * factors.ravel(order="F")[ends, None]) @ spread
    if isinstance(slack, cp.Expression):
        reach -= pick @ slack
    return [*constraints, reach <= np.r_[-low, high][ends]] if len(ends) else []


def expected_cost(actions: Any, quadratic: Array, linear: Array) -> cp.Expression:
    """Return the objective of (8) for rows of coefficients in units of ``BASE``."""
    cost = linear @ actions[:, 0]
    if quadratic.any():
        cost += cp.sum(BASE * quadratic @ cp.square(actions))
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
    # Caps within the range keep the output in it too, as long as all factors are the same.
    factors_differ = study.margin == "calibrated" and study.forecast._germs > 0
    return cap, (moves > room).any(axis=0) | factors_differ


def solve_program(
    study: Study,
    pairs: Pairs,
    factors: Factors,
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
        factors: The margins.
        market: The pairs' flows before redispatch.
        sensitivity: The MW on each pair per MW of each action.
        used: Which actions may be taken.
        span: Orthonormal columns in which the policy must lie. What they miss of a flow's random
            part cannot be steered, and enters its cone as a constant.
        allowance: MW by branch. With None, find a policy that needs the least in total instead.
        solver: The solver's name.
    """
    actions, generators = study._actions, study.grid.generators
    cap, limited = useful_caps(study)
    moves, count = study._to_outputs[:, used], int(used.sum())
    limited = np.flatnonzero(limited & (np.diff(moves.indptr) > 0))

    # The unknowns are a row of coefficients for each action, and below them for each pair's flow.
    x = cp.Variable((count + len(pairs), span.shape[1]))
    # One equation says that each island balances, and that the actions shift the market's flows.
    balance = (study._to_islands @ study._to_buses).toarray()
    effect = np.r_[balance[balance.any(axis=1)], sensitivity]
    of_flows = np.eye(len(effect))[:, len(effect) - len(pairs) :]
    coupling = (
        sparse.csr_array(np.c_[effect[:, used], -of_flows]) @ x == -of_flows @ market @ span / BASE
    )

    # Every row of x has a chance constraint, and so has each output that its caps do not settle.
    outputs = np.c_[moves[limited].toarray(), np.zeros((len(limited), len(pairs)))]
    offset = np.r_[np.zeros(x.shape), study._schedule[limited] @ span / BASE]
    rows = sparse.vstack([sparse.eye_array(x.shape[0]), outputs], format="csr") @ x + offset
    missed = np.linalg.norm(market - market @ span @ span.T, axis=1)
    if missed.max(initial=0) > EXACT:
        rows = cp.hstack([rows, np.pad(missed / BASE, (count, len(limited)))[:, None]])

    raised = np.zeros(len(study.grid.branches)) if allowance is None else allowance.copy()
    limit = pairs.limit + raised[pairs.branch]
    low = np.r_[np.zeros(count), -limit, generators.p_min[limited]] / BASE
    high = np.r_[cap[used], limit, generators.p_max[limited]] / BASE
    margins = np.r_[factors.actions[used], factors.pairs, factors.outputs[limited]]
    branches, of_pair = np.unique(pairs.branch, return_inverse=True)
    if allowance is None and len(pairs):
        extra, linear = cp.Variable(len(branches), nonneg=True), 0 * actions.linear
        slack = np.pad(np.eye(len(branches))[of_pair], [(count, len(limited)), (0, 0)]) @ extra
        objective = extra.sum()
    else:
        unit = typical_price(actions)  # Solvers do best with prices near 1.
        extra, slack, linear = None, 0, actions.linear / unit
        terms = (np.pad(term[used], (0, len(pairs))) for term in (actions.quadratic / unit, linear))
        objective = expected_cost(x, *terms)
    problem = cp.Problem(
        cp.Minimize(objective), [coupling, *within(rows, low, high, margins, slack)]
    )
    solvers.run(problem, solver, precise=span.shape[1] == 1)

    policy = np.zeros((len(actions), len(span)))
    policy[used] = BASE * x.value[:count] @ span.T
    if extra is not None:
        raised[branches] = BASE * np.maximum(extra.value, 0)
    # The cheapest action of mean 1 MW that keeps its margin has a random part of norm 1 / factor.
    prices = effect.T @ coupling.dual_value
    reduced = linear + prices[:, 0] - std(prices) / factors.actions[:, 0]
    return Priced(policy, raised, reduced, np.abs(of_flows.T @ coupling.dual_value[:, 0]))
