"""The loop that adds outage constraints until none is critical: Algorithms 1 and 2."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from redispatch import screening
from redispatch.columns import Array
from redispatch.errors import InfeasibleError, SolverError
from redispatch.outages import INTACT, TOLERANCE, Pairs
from redispatch.program import Solution, outside, solve_program
from redispatch.screening import Violations
from redispatch.study import Study

Program = Callable[[Study, Pairs, Array | None, str], Solution]

#: MW added to each unavoidable overload. At the least overload exactly, the feasible set has no
#: interior, which interior-point solvers need.
ELBOW_ROOM = 1e-3


@dataclass
class Search:
    """One run of the loop.

    Attributes:
        study: The problem.
        solver: The solver's name.
        one_by_one: Add one outage a round, as the paper does, and not one pair for each branch.
        values: Sampled values of the basis for Definition 3; with none, margins decide.
        program: The formulation to solve.
        pairs: The flow limits in the program so far.
        rounds: The cost and the critical pairs of each round so far.
    """

    study: Study
    solver: str
    one_by_one: bool = False
    values: Array | None = None
    program: Program = solve_program
    pairs: Pairs = field(default_factory=Pairs.none)
    rounds: list[tuple[float, Violations]] = field(default_factory=list)

    def run(self) -> tuple[Array, Violations]:
        """Return the cheapest secure policy, or the least overloaded one, and its overloads."""
        none = np.zeros(len(self.study.grid.branches))
        _ = self.study._market_state  # A market that cannot clear is no matter of overloads.
        try:
            solution = self.until_secure(none)
            critical = self.rounds[-1][1]
        except (InfeasibleError, SolverError):
            # Close to infeasibility a solver may fail instead of proving it.
            solution = self.least_overload()
            critical = self.analyse(solution.policy, none)
            self.rounds.append((self.study._actions.expected_cost(solution.policy), critical))
        self.check_units(solution.policy)
        return solution.policy, critical.worst_per_branch()

    def until_secure(self, allowance: Array | None) -> Solution:
        """Solve, analyse and add constraints until no pair is critical.

        This ends: there are finitely many pairs, and each round adds a new one or fails.
        """
        while True:
            solution = self.program(self.study, self.pairs, allowance, self.solver)
            critical = self.analyse(solution.policy, solution.allowance)
            intact = critical[critical.outage == INTACT]
            if self.one_by_one and len(intact):
                # The paper has these limits in the program from the start: this is no round.
                self.add(intact)
                continue
            self.rounds.append((self.study._actions.expected_cost(solution.policy), critical))
            if not len(critical):
                return solution
            if self.one_by_one:
                self.add(critical[critical.outage == critical.outage[0]])
            else:
                self.add(critical.worst_per_branch())

    def analyse(self, policy: Array, allowance: Array) -> Violations:
        """Return the critical pairs under a policy, the worst first."""
        state = self.study._market_state + self.study._change(policy)
        if self.values is None:
            return screening.certified(self.study, state, allowance)
        return screening.sampled(self.study, state, allowance, self.values)

    def add(self, critical: Violations) -> None:
        """Put critical pairs into the program."""
        new = ~np.isin(critical.key, self.pairs.key)
        if not new.any():
            raise SolverError(
                f"The answer of {self.solver} breaks a limit that it was given, by "
                f"{critical.excess.max():.2g} MW. Try another solver."
            )
        self.pairs += critical.pairs[new]

    def least_overload(self) -> Solution:
        """Find the least total overload, and then the cheapest policy that keeps to it."""
        aside = replace(self, rounds=[])
        try:
            least = aside.until_secure(None).allowance
        except InfeasibleError:
            raise InfeasibleError(
                "No redispatch keeps the generators within their ranges, whatever the flows."
            ) from None
        room = np.where(least > TOLERANCE / 2, ELBOW_ROOM, TOLERANCE / 4)
        solution = aside.until_secure(least + room)
        self.pairs = aside.pairs
        return solution

    def check_units(self, policy: Array) -> None:
        """Check, without the solver, the constraints that the analysis of flows does not see."""
        study, generators = self.study, self.study.grid.generators
        outputs = study._schedule + study._to_outputs @ policy
        errors = {
            "the power balance": np.abs(study._to_islands @ study._to_buses @ policy).max(),
            "an adjustment's limit": outside(policy, 0, study._actions.cap, study.margin_factor),
            "a generator's range": outside(
                outputs, generators.p_min, generators.p_max, study.margin_factor
            ),
        }
        for what, mw in errors.items():
            if not mw <= 10 * TOLERANCE:
                raise SolverError(
                    f"The answer of {self.solver} breaks {what} by {mw:.2g} MW. Try another solver."
                )
