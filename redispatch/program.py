"""The convex program for a given set of flow limits: problems (2) and (8) of the paper.

With no germs it is the quadratic program (2), and otherwise the second-order cone program (8).
:mod:`redispatch.reference` has the same program as the paper writes it.
"""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag, orth

from redispatch import solvers
from redispatch.chaos import std
from redispatch.columns import Array
from redispatch.outages import Pairs
from redispatch.solvers import BASE
from redispatch.study import Study


@dataclass(frozen=True, eq=False)
class Solution:
    """A policy in MW, and the MW by which it needs each branch's limits raised."""

    policy: Array
    allowance: Array


def within(rows: Any, low: Any, high: Any, factor: float) -> list[cp.Constraint]:
    """Return the chance constraints ``low <= mean -/+ factor * std <= high`` on each row.

    An infinite limit gives no constraint.
    """
    margin, constraints = 0, []
    if rows.shape[1] > 1:
        spread = cp.Variable(rows.shape[0])
        margin, constraints = factor * spread, [cp.SOC(spread, rows[:, 1:], axis=1)]
    for room, limit in ((rows[:, 0] - margin, low), (-rows[:, 0] - margin, -high)):
        if isinstance(limit, cp.Expression):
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


def subspace(fixed: Array) -> Array:
    """Return orthonormal columns that span the mean and the random part of the ``fixed`` rows.

    The program sees a random part only through its norm. Projecting a policy onto this span
    leaves the fixed rows alone and shortens all others, so it stays feasible and costs no more.
    """
    random = fixed[std(fixed) > 1e-9, 1:]
    return block_diag(1.0, orth(random.T, rcond=1e-9) if random.size else random.T[:, :0])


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


def solve_program(study: Study, pairs: Pairs, allowance: Array | None, solver: str) -> Solution:
    """Return the cheapest policy that holds ``pairs`` with limits raised by ``allowance``.

    With ``allowance=None``, return instead a policy that needs the least allowance in total.
    """
    actions, generators, factor = study._actions, study.grid.generators, study.margin_factor
    cap, limited = useful_caps(study)
    used = np.flatnonzero(cap > 0)
    policy = np.zeros((len(actions), study._schedule.shape[1]))
    raised = np.zeros(len(study.grid.branches)) if allowance is None else allowance
    if (
        not len(pairs)
        and outside(study._schedule, generators.p_min, generators.p_max, factor) < 1e-6
    ):
        return Solution(policy, raised)  # Nothing asks for any action.
    if not len(used):
        used = np.arange(len(actions))

    market_flows = pairs.flows(study._market_state)
    span = subspace(np.r_[market_flows, study._schedule[limited]])
    x = cp.Variable((len(used), span.shape[1]))

    balance = (study._to_islands @ study._to_buses)[:, used]
    constraints = [balance[np.unique(balance.nonzero()[0])] @ x == 0]
    constraints += within(x, np.zeros(len(used)), cap[used] / BASE, factor)
    if limited.any():
        moves = study._to_outputs[np.flatnonzero(limited)][:, used]
        outputs = study._schedule[limited] @ span / BASE + moves @ x
        low, high = generators.p_min[limited], generators.p_max[limited]
        constraints += within(outputs, low / BASE, high / BASE, factor)

    branches, of_pair = np.unique(pairs.branch, return_inverse=True)
    extra = cp.Variable(len(branches), nonneg=True) if allowance is None and len(pairs) else None
    if len(pairs):
        flows = cp.Variable((len(pairs), span.shape[1]))
        sensitivity = study._outages.sensitivity(pairs, study._to_buses[:, used])
        sensitivity[np.abs(sensitivity) < 1e-11] = 0
        constraints.append(flows == market_flows @ span / BASE + sensitivity @ x)
        limit = (pairs.limit + raised[pairs.branch]) / BASE
        limit = limit if extra is None else limit + extra[of_pair]
        constraints += within(flows, -limit, limit, factor)

    cost = expected_cost(x, actions.quadratic[used], actions.linear[used])
    problem = cp.Problem(cp.Minimize(cost if extra is None else extra.sum()), constraints)
    solvers.run(problem, solver, precise=span.shape[1] == 1)
    policy[used] = BASE * np.asarray(x.value) @ span.T
    if extra is not None:
        raised[branches] = BASE * np.maximum(np.asarray(extra.value), 0)
    return Solution(policy, raised)


def outside(rows: Array, low: Array | float, high: Array, factor: float) -> float:
    """Return the most MW by which any row breaks its chance constraint."""
    margin = factor * std(rows)
    return float(np.max([rows[:, 0] + margin - high, low - rows[:, 0] + margin], initial=0))
