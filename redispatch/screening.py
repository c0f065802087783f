"""Which outages are critical: the CBCO analyses of Definitions 2 and 3."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from redispatch.chaos import std
from redispatch.columns import Array
from redispatch.outages import INTACT, TOLERANCE, Pairs, blocks
from redispatch.study import Study

#: The certified check lists this many outages for a branch. On a large grid, a branch at its
#: limit is pushed over it by thousands.
LISTED = 20
CELLS = 2_000_000  # pairs times samples at a time


@dataclass(frozen=True, eq=False)
class Violations(Pairs):
    """Critical pairs.

    ``excess`` is the MW by which the flow with its margin passes the limit. ``violation`` is the
    check's own measure in MW, and ``share`` the share of samples overloaded, NaN with no samples.
    """

    excess: Array
    violation: Array
    share: Array

    @property
    def pairs(self) -> Pairs:
        """The pairs alone."""
        return Pairs(self.branch, self.outage, self.factor, self.limit)

    def worst_per_branch(self, count: int = 1) -> "Violations":
        """Return each branch's ``count`` pairs of largest excess.

        Several outages often tie for the worst. The first of them wins, not the solver's rounding.
        """
        worst = np.zeros(self.branch.max(initial=0) + 1)
        np.maximum.at(worst, self.branch, self.excess)
        gap = np.maximum(worst[self.branch] - self.excess, TOLERANCE / 4)
        order = np.lexsort((self.outage, gap.round(8), self.branch))
        branch = self.branch[order]
        return self[order[np.arange(len(order)) - np.searchsorted(branch, branch) < count]]


def violations(pairs: Pairs, excess: Array) -> Violations:
    """Return the pairs whose ``excess`` is beyond the tolerance."""
    unknown = np.full(len(pairs), np.nan)
    found = Violations(**pairs.columns(), excess=excess, violation=excess, share=unknown)
    return found[excess > TOLERANCE]


def _pair_std(pairs: Pairs, state: Array, spread: Array) -> Array:
    """Return each pair's standard deviation from the covariance of the intact flows."""
    branches, row = np.unique(pairs.branch, return_inverse=True)
    outages, column = np.unique(pairs.outage, return_inverse=True)
    covariance = (state[branches, 1:] @ state[outages, 1:].T)[row, column]
    lost = pairs.factor * spread[pairs.outage]
    return np.sqrt(
        np.maximum(spread[pairs.branch] ** 2 + 2 * pairs.factor * covariance + lost**2, 0)
    )


def _beyond_margin(study: Study, state: Array, allowance: Array) -> Iterator[Violations]:
    spread, factor = std(state), study.margin_factor
    for pairs in study._outages.suspects(state[:, 0], factor * spread, allowance):
        reach = np.abs(pairs.flows(state[:, :1])[:, 0]) + factor * _pair_std(pairs, state, spread)
        yield violations(pairs, reach - pairs.limit - allowance[pairs.branch])


def _worst_first(parts: list[Violations]) -> Violations:
    found = sum(parts, violations(Pairs.none(), np.zeros(0)))
    return found[np.lexsort((found.key, -found.violation.round(8)))]


def intact(study: Study, state: Array, allowance: Array) -> Violations:
    """Return the limits of the intact grid whose margin is broken."""
    pairs = study._outages.intact
    flows = state[: len(pairs)]
    reach = np.abs(flows[:, 0]) + study.margin_factor * std(flows)
    return violations(pairs, reach - pairs.limit - allowance)


def certified(study: Study, state: Array, allowance: Array) -> Violations:
    """Return the pairs whose mean flow plus margin passes the limit, the worst first.

    With no germs this is Definition 2. ``allowance`` raises each branch's limits, in MW.
    """
    parts = _beyond_margin(study, state, allowance)
    return _worst_first([part.worst_per_branch(LISTED) for part in parts])


def sampled(study: Study, state: Array, allowance: Array, values: Array) -> Violations:
    """Return the epsilon-critical pairs of Definition 3, the worst first.

    Only a pair that breaks its margin can be epsilon-critical, so only those are evaluated at the
    sampled ``values`` of the basis. The violation is the mean over the overloaded samples. Intact
    limits are part of problem (8), so breaking their margin is enough.
    """
    parts = []
    for part in _beyond_margin(study, state, allowance):
        for rows in blocks(np.arange(len(part)), max(CELLS // values.shape[1], 1)):
            some = part[rows]
            limit = some.limit + allowance[some.branch]
            excess = np.abs(some.flows(state) @ values) - limit[:, None]
            over = excess > TOLERANCE
            mean = np.sum(excess, axis=1, where=over) / np.maximum(over.sum(axis=1), 1)
            found = Violations(**some.columns() | {"violation": mean, "share": over.mean(axis=1)})
            parts.append(found[(found.share > study.epsilon) | (found.outage == INTACT)])
    return _worst_first(parts)


def overloads_by_sample(study: Study, states: Array) -> Iterator[tuple[Pairs, Array]]:
    """Yield the pairs that some column of ``states`` overloads, with their excess MW in each."""
    low, high = states.min(axis=1), states.max(axis=1)
    no_allowance = np.zeros(len(study.grid.branches))
    for suspects in study._outages.suspects((high + low) / 2, (high - low) / 2, no_allowance):
        for rows in blocks(np.arange(len(suspects)), max(CELLS // states.shape[1], 1)):
            pairs = suspects[rows]
            excess = np.abs(pairs.flows(states)) - pairs.limit[:, None]
            hit = excess.max(axis=1) > TOLERANCE
            if hit.any():
                yield pairs[hit], excess[hit]
