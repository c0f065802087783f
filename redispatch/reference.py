"""Problem (8) as the paper writes it: the reference for tests and teaching.

Every action, every germ and every intact branch is in the program from the start, through the
dense PTDF. It has the same optimum as :mod:`redispatch.fast`, and is far slower.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from redispatch import solvers
from redispatch.columns import Array
from redispatch.outages import Pairs
from redispatch.program import Factors, Formulation, Solution, expected_cost, within
from redispatch.solvers import BASE
from redispatch.study import Study


@dataclass
class WrittenOut(Formulation):
    """The program with no short cut."""

    study: Study
    solver: str

    def solve(self, pairs: Pairs, factors: Factors, allowance: Array | None) -> Solution:
        study = self.study
        grid, actions = study.grid, study._actions
        branches, generators = grid.branches, grid.generators
        x = cp.Variable((len(actions), study._schedule.shape[1]))
        extra = cp.Variable(len(branches), nonneg=True)

        injections = study._to_buses @ x
        outputs = study._schedule / BASE + study._to_outputs @ x
        flows = study._market_state[: len(branches)] / BASE + grid.ptdf().to_numpy() @ injections

        rated = np.flatnonzero(np.isfinite(branches.rating))
        constraints = [study._to_islands @ injections == 0]
        constraints += within(x, np.zeros(len(actions)), actions.cap / BASE, factors.actions)
        constraints += within(
            outputs, generators.p_min / BASE, generators.p_max / BASE, factors.outputs
        )
        if len(rated):
            limit, margins = (
                branches.rating[rated] / BASE,
                np.full((len(rated), 2), study.margin_factor),
            )
            constraints += within(flows[rated], -limit, limit, margins, extra[rated])
        if len(pairs):
            state, limit = cp.vstack([flows, outputs]), pairs.limit / BASE
            after = state[pairs.branch] + np.diag(pairs.factor) @ state[pairs.outage]
            constraints += within(after, -limit, limit, factors.pairs, extra[pairs.branch])

        if allowance is None:
            objective = extra.sum()
        else:
            objective = expected_cost(x, actions.quadratic, actions.linear)
            constraints.append(extra == allowance / BASE)
        solvers.run(
            cp.Problem(cp.Minimize(objective), constraints), self.solver, precise=x.shape[1] == 1
        )
        raised = BASE * np.maximum(np.asarray(extra.value), 0) if allowance is None else allowance
        return Solution(BASE * np.asarray(x.value), raised)
