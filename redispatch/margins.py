"""How many standard deviations to keep between a mean and its limit.

A chance constraint asks for ``low <= mean - below * std`` and ``mean + above * std <= high``. Its
*factors* are the pair ``(below, above)``. The paper has its lambda for both.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from redispatch.chaos import std
from redispatch.columns import Array
from redispatch.errors import InputError
from redispatch.outages import TOLERANCE, blocks

NEAR_SHARE = 0.9  # of epsilon, for the side nearer its limit; the other side gets the rest
DOUBT = 0.01  # chance that a calibrated constraint's risk is above epsilon after all
STEP = 0.02  # standard deviations by which a factor that proved too small is overshot
CELLS = 2_000_000  # quantities times samples at a time

#: Each margin's factor at a risk epsilon. The calibrated one is only where its search starts.
FACTORS = {
    "chebyshev": lambda epsilon: np.sqrt(1 / epsilon),
    "cantelli": lambda epsilon: np.sqrt(1 / epsilon - 1),
    "unimodal": lambda epsilon: np.sqrt(4 / min(9 * epsilon, 3 * epsilon + 1)),
    "gaussian": lambda epsilon: stats.norm.isf(epsilon / 2),
    "calibrated": lambda epsilon: max(stats.norm.isf(NEAR_SHARE * epsilon), STEP),
}


def overshoot(rows: Array, low: Array, high: Array, factors: Array) -> Array:
    """Return the MW by which each row passes its lower and its upper limit, margins included."""
    return std(rows)[:, None] * factors + np.c_[low - rows[:, 0], rows[:, 0] - high]


@dataclass(frozen=True, eq=False)
class Margin:
    """A rule that gives each constraint its factors.

    Attributes:
        factor: The factor of every constraint, unless there are ``values``.
        epsilon: The accepted risk.
        values: Sampled values of the basis, from which each constraint gets its own factors.
    """

    factor: float
    epsilon: float
    values: Array | None = None

    @property
    def widest(self) -> float:
        """A factor that is always enough, so that whatever keeps it needs no closer look."""
        return self.factor if self.values is None else FACTORS["chebyshev"](self.epsilon)

    def factors(self, rows: Array, low: Array, high: Array) -> Array:
        """Return the factors of these rows of coefficients, a row each."""
        factors = np.full((len(rows), 2), self.factor)
        if self.values is None:
            return factors
        count, spread = self.values.shape[1], std(rows)
        # The sample with this many beyond it lies past the true quantile, but for DOUBT / 2.
        risks = self.epsilon * np.array([NEAR_SHARE, 1 - NEAR_SHARE])
        near, far = stats.binom.ppf(DOUBT / 2, count, risks).astype(int) - 1
        if far < 0:
            needed = int(np.ceil(np.log(DOUBT / 2) / np.log1p(-risks[1])))
            raise InputError(
                f"The calibrated margin needs at least {needed} samples at this epsilon."
            )
        for some in blocks(np.flatnonzero(spread > TOLERANCE / 100), max(CELLS // count, 1)):
            scores = np.sort(rows[some, 1:] / spread[some, None] @ self.values[1:], axis=1)
            top_is_near = (high - rows[:, 0] < rows[:, 0] - low)[some]
            factors[some, 0] = -np.where(top_is_near, scores[:, far], scores[:, near])
            factors[some, 1] = np.where(top_is_near, scores[:, -1 - near], scores[:, -1 - far])
        return np.maximum(factors, STEP)  # A negative factor would make no convex constraint.

    def excess(self, rows: Array, low: Array, high: Array) -> Array:
        """Return the MW by which each row breaks its chance constraint; negative if it holds."""
        excess = overshoot(rows, low, high, np.array(self.widest)).max(axis=1)
        doubt = (rows[excess > 0], low[excess > 0], high[excess > 0])
        own = overshoot(*doubt, self.factors(*doubt)).max(axis=1)
        excess[excess > 0] = np.minimum(excess[excess > 0], own)
        return excess

    def revised(self, rows: Array, low: Array, high: Array, factors: Array, afresh: bool) -> Array:
        """Return the factors with which to solve again, given a solution found with ``factors``.

        ``afresh`` lets them fall too. Otherwise only those that proved too small change, and by a
        step at least, so that the revisions end.
        """
        needed = self.factors(rows, low, high)
        if afresh and (np.abs(needed - factors) * std(rows)[:, None]).max(initial=0) > 0.01:
            return np.where(std(rows)[:, None] > TOLERANCE, needed, factors)
        broken = overshoot(rows, low, high, needed) > TOLERANCE / 2
        return np.where(broken & (needed > factors), needed + STEP, factors)
