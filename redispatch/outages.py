"""Which outages count, and which (outage, branch) pairs they could overload.

After an outage a branch carries its own flow plus a fixed factor times what was lost. Both are
rows of the *state*: the intact flows, and below them the generators' outputs.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np
from scipy import sparse

from redispatch.columns import Array, Columns
from redispatch.errors import InputError, InputWarning
from redispatch.grid import Grid

#: MW by which a limit may be passed. An optimum often sits exactly on a limit, so that with no
#: tolerance rounding alone would make it critical for ever.
TOLERANCE = 1e-4
INTACT = -1
NAMED_OUTAGES = ("branches", "none")
BLOCK = 128  # branches or outages at a time, so that no full LODF is ever held
WEAK = 0.01  # smaller factors are bounded, not stored


@dataclass(frozen=True, eq=False)
class Pairs(Columns):
    """Flow limits, each for one branch under one outage.

    ``branch`` and ``outage`` are rows of the state (``outage`` is ``INTACT`` for no outage),
    ``factor`` is their LODF, and ``limit`` is in MW.
    """

    branch: Array
    outage: Array
    factor: Array
    limit: Array

    @classmethod
    def none(cls) -> "Pairs":
        """Return the empty set of pairs."""
        return cls(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))

    @property
    def key(self) -> Array:
        """A number that identifies each pair."""
        return (self.outage.astype(np.int64) << 32) + self.branch

    def flows(self, state: Array) -> Array:
        """Return each pair's flow, from columns of coefficients or of samples: equation (4)."""
        return state[self.branch] + self.factor[:, None] * state[self.outage]


def blocks(items: Array, size: int = BLOCK) -> Iterator[Array]:
    """Yield ``items`` a few at a time."""
    for start in range(0, len(items), size):
        yield items[start : start + size]


def _post_outage_limits(grid: Grid, rating: str | float) -> Array:
    branches = grid.branches
    named = {"A": branches.rating, "B": branches.rating_b, "C": branches.rating_c}
    if isinstance(rating, str) and rating.upper() in named:
        limits = named[rating.upper()]
        if unset := np.sum(np.isinf(limits) & np.isfinite(branches.rating)):
            message = (
                f"{unset} branches have no rating {rating}, so they are unlimited after an outage."
            )
            warnings.warn(message, InputWarning, stacklevel=2)
        return limits
    if isinstance(rating, Real) and 0 < rating < np.inf:
        return branches.rating * float(rating)
    raise InputError(f"The post-outage rating must be A, B, C or a factor above 0, not {rating!r}.")


class Outages:
    """The outages of a study, with the limits that hold after them.

    Attributes:
        lost: For each outage, the row of the state that it takes away.
        skipped: Rows of the branches asked for whose loss splits the grid.
        limit: Each branch's limit in MW after an outage.
        intact: Each branch's limit in the intact grid, as a pair.
    """

    def __init__(self, grid: Grid, which: str | Sequence[int], rating: str | float) -> None:
        if not isinstance(which, str):
            asked = np.unique(grid.branches.position(list(which)))
        elif which in NAMED_OUTAGES:
            asked = np.arange(len(grid.branches) if which == "branches" else 0)
        else:
            raise InputError(f"Outages must be 'branches', 'none' or rows, not {which!r}.")
        self.grid, bridge = grid, grid._network.bridge[asked]
        self.lost, self.skipped = asked[~bridge], grid.branches.row[asked[bridge]].tolist()
        self.limit, every = _post_outage_limits(grid, rating), np.arange(len(grid.branches))
        self.intact = Pairs(every, np.full_like(every, INTACT), 0.0 * every, grid.branches.rating)

    @property
    def rows(self) -> list[int]:
        """The case's rows of the branches that may be lost."""
        return self.grid.branches.row[self.lost].tolist()

    def row(self, outage: int) -> int | None:
        """Return the case's row of the branch that an outage takes away."""
        return None if outage == INTACT else int(self.grid.branches.row[outage])

    def flows_after(self, state: Array, row: int | None) -> Array:
        """Return every flow after losing the branch in this row of the case."""
        flows = state[: len(self.grid.branches)]
        if row is None:
            return flows
        lost = self.grid._outage_position(row)
        return flows + self.grid._network.lodf(lost) * state[lost]

    def sensitivity(self, pairs: Pairs, to_buses: sparse.csr_array) -> Array:
        """Return the MW on each pair per MW of each action: rows of the post-outage PTDF."""
        rows, back = np.unique(
            np.r_[pairs.branch, np.maximum(pairs.outage, 0)], return_inverse=True
        )
        parts = [self.grid._network.ptdf(block) @ to_buses for block in blocks(rows)]
        ptdf = np.vstack([np.zeros((0, to_buses.shape[1])), *parts])
        return ptdf[back[: len(pairs)]] + pairs.factor[:, None] * ptdf[back[len(pairs) :]]

    @cached_property
    def _strong(self) -> tuple[Pairs, Array]:
        """The pairs whose factor is not weak, and what scales loop flows to factors."""
        found, scale = [], []
        for block in blocks(self.lost):
            flows = self.grid._network.loop_flows(block)
            own = -flows[block, np.arange(len(block))]
            for singular in block[own == 0]:
                raise InputError(
                    f"Without branch {self.row(singular)} the DC flows are not determined, since "
                    "the remaining reactances cancel. Leave it out of the outages."
                )
            branch, column = np.divmod(np.flatnonzero(abs(flows) > WEAK * abs(own)), len(block))
            found.append((branch, block[column], flows[branch, column] / own[column]))
            scale.append(own)
        branch, outage, factor = (np.concatenate(column) for column in zip(*found, strict=True))
        pairs = Pairs(branch, outage, factor, self.limit[branch])
        return pairs[(branch != outage) & np.isfinite(pairs.limit)], np.concatenate(scale)

    def suspects(self, centre: Array, radius: Array, allowance: Array) -> Iterator[Pairs]:
        """Yield every pair that may be overloaded, all pairs of a branch and kind together.

        Each row of the state is known to lie within ``radius`` of ``centre``, so the triangle
        inequality bounds each post-outage flow. ``allowance`` raises each branch's limits.
        """
        reach, rating = np.abs(centre) + radius, self.grid.branches.rating
        own = reach[: len(rating)] - allowance - TOLERANCE
        for block in blocks(np.flatnonzero(own > rating)):
            yield self.intact[block]
        if not len(self.lost):
            return

        def in_doubt(branch: Array, outage: Array, factor: Array) -> Array:
            bound = np.abs(centre[branch] + factor * centre[outage]) + abs(factor) * radius[outage]
            room = self.limit[branch] + allowance[branch] + TOLERANCE - radius[branch]
            return (bound > room) & (branch != outage)

        # A weak factor can overload only a branch that is close to its limit already. Those few
        # get their full rows of the LODF; for the rest, the stored strong factors are enough.
        strong, scale = self._strong
        close = own + WEAK * reach[self.lost].max() > self.limit
        doubt = strong[
            in_doubt(strong.branch, strong.outage, strong.factor) & ~close[strong.branch]
        ]
        for block in blocks(np.unique(doubt.branch)):
            yield doubt[(doubt.branch >= block[0]) & (doubt.branch <= block[-1])]
        for block in blocks(np.flatnonzero(close)):
            factors = self.grid._network.loop_flows(block)[self.lost] / scale[:, None]
            outage, branch = np.nonzero(in_doubt(block, self.lost[:, None], factors))
            yield Pairs(
                block[branch], self.lost[outage], factors[outage, branch], self.limit[block[branch]]
            )
