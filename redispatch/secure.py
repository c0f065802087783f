"""The loop that adds outage constraints until none is critical: Algorithms 1 and 2."""

import contextlib
from dataclasses import dataclass, field, replace

import numpy as np

from redispatch import screening
from redispatch.columns import Array
from redispatch.errors import InfeasibleError, SolverError
from redispatch.outages import TOLERANCE, Pairs
from redispatch.program import Formulation, Solution, outside
from redispatch.screening import Violations
from redispatch.study import Study

#: MW added to each unavoidable overload, in turn until the solver succeeds. At the least overload
#: exactly, the feasible set has no interior, which interior-point solvers need. Cones need more.
ELBOW_ROOM = (1e-3, 1e-2, 1e-1, 1.0)


@dataclass
class Search:
    """One run of the loop.

    Attributes:
        study: The problem.
        program: The formulation that solves it for a given set of pairs.
        one_by_one: Add one outage a round, as the paper does, and not one pair for each branch.
        values: Sampled values of the basis for Definition 3; with none, margins decide.
        pairs: The flow limits in the program so far.
        rounds: The cost and the critical pairs of each round so far.
    """

    study: Study
    program: Formulation
    one_by_one: bool = False
    values: Array | None = None
    pairs: Pairs = field(default_factory=Pairs.none)
    rounds: list[tuple[float, Violations]] = field(default_factory=list)

    def run(self) -> tuple[Solution, Violations]:
        """Return the cheapest secure policy, or the least overloaded one, and its overloads."""
        none = np.zeros(len(self.study.grid.branches))
        try:
            solution = self.until_secure(none)
            critical = self.rounds[-1][1]
        except (InfeasibleError, SolverError):
            # Close to infeasibility a solver may fail instead of proving it.
            solution = self.least_overload()
            critical = self.analyse(self.study._state(solution.policy), none)
            self.rounds.append((self.study._actions.expected_cost(solution.policy), critical))
        return solution, critical.worst_per_branch()

    def until_secure(self, allowance: Array | None) -> Solution:
        """Solve, analyse and add constraints until no pair is critical.

        This ends: there are finitely many pairs, and each round adds a new one or fails.
        """
        while True:
            solution = self.program.solve(self.pairs, allowance)
            state = self.study._state(solution.policy)
            if self.one_by_one and len(
                intact := screening.intact(self.study, state, solution.allowance)
            ):
                self.add(intact)  # The paper has these from the start, so this is no round.
                continue
            critical = self.analyse(state, solution.allowance)
            if self.program.scouting and (self.one_by_one or not len(critical)):
                self.program.settle()
            elif self.program.scouting:
                self.add(critical.worst_per_branch())
            else:
                self.rounds.append((self.study._actions.expected_cost(solution.policy), critical))
                if not len(critical):
                    self.check_units(solution.policy)
                    return solution
                worst_outage = critical[critical.outage == critical.outage[0]]
                self.add(worst_outage if self.one_by_one else critical.worst_per_branch())

    def analyse(self, state: Array, allowance: Array) -> Violations:
        """Return the critical pairs, the worst first."""
        if self.values is None:
            return screening.certified(self.study, state, allowance)
        return screening.sampled(self.study, state, allowance, self.values)

    def add(self, critical: Violations) -> None:
        """Put critical pairs into the program."""
        new = ~np.isin(critical.key, self.pairs.key)
        if not new.any():
            raise SolverError(
                "The solver's answer breaks a limit that it was given, by "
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
        for room in ELBOW_ROOM[int(self.study._schedule.shape[1] > 1) :]:
            with contextlib.suppress(InfeasibleError, SolverError):
                eased = least + np.where(least > TOLERANCE / 2, room, TOLERANCE / 4)
                solution, self.pairs = aside.until_secure(eased), aside.pairs
                return solution
        raise SolverError("The solver could not find the cheapest policy. Try another solver.")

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
                    f"The solver's answer breaks {what} by {mw:.2g} MW. Try another solver."
                )
