"""The schedule before redispatch, and what it costs to move each unit away from it.

The paper asks only that the schedule balances. Ours has the least expected cost, ignores the
grid, and lets the units follow the total renewable deviation of their island.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from redispatch import solvers
from redispatch.columns import Array, Columns
from redispatch.errors import InfeasibleError, InputError, SolverError
from redispatch.grid import Generators

UP_SHARE, DOWN_SHARE = 0.4, 0.6
IMBALANCE = 1e-3  # MW that a given schedule may be off by, through rounding


@dataclass(frozen=True, eq=False)
class Units(Columns):
    """Each generator's terms for redispatch. Get them from :func:`~redispatch.read_units`.

    ``schedule`` is the mean output in MW before redispatch, and ``participation`` the unit's share
    in following the renewable deviation. The market chooses each where it is NaN. ``up_max`` and
    ``down_max`` limit the adjustments in MW, and the costs are the paper's g2 and g1. When
    another generator of its island fails, the unit replaces it in proportion to ``pickup``.
    """

    noun = "generator"
    row: Array
    schedule: Array
    participation: Array
    up_max: Array
    down_max: Array
    up_cost_quadratic: Array
    up_cost_linear: Array
    down_cost_quadratic: Array
    down_cost_linear: Array
    pickup: Array
    source: Array  # the table that each row was read from, for messages


def default_units(generators: Generators) -> Units:
    """Return the paper's adjustment limits, priced at each unit's own cost terms."""
    size = np.maximum(np.abs(generators.p_max), np.abs(generators.p_min))
    open_ = np.full(len(generators), np.nan)
    # At a negative price a unit would earn by moving up and down at once.
    cost = (generators.quadratic, np.abs(generators.linear))
    return Units(
        generators.row,
        open_,
        open_,
        UP_SHARE * size,
        DOWN_SHARE * size,
        *cost,
        *cost,
        np.clip(generators.p_max, 0, 1e9),
        np.full(len(size), ""),
    )


def clear(generators: Generators, units: Units, load: Array, factor: float, where: str) -> Array:
    """Return the schedule of one island's generators, as coefficients in MW.

    Args:
        generators: The island's generators.
        units: Their terms, in the same order.
        load: Coefficients of the island's demand less its renewable output.
        factor: Each unit stays this many standard deviations inside its range.
        where: The island in words, for messages.
    """
    spread = float(np.linalg.norm(load[1:]))
    given, shared = ~np.isnan(units.schedule), ~np.isnan(units.participation)
    low = np.where(given, units.schedule, generators.p_min)
    high = np.where(given, units.schedule, generators.p_max)
    miss = load[0] - np.clip(load[0], low.sum(), high.sum())
    if given.any() and abs(miss) > IMBALANCE:
        raise InputError(
            f"{max(units.source.tolist())}, column 'schedule': it does not balance{where}. "
            f"It is {abs(miss):.6g} MW "
            f"{'below' if miss > 0 else 'above'} the demand less the mean forecast, "
            f"{load[0]:.6g} MW. Correct it, or leave cells empty for the market."
        )
    total = units.participation[shared].sum()
    if spread and shared.any() and (total > 1 + 1e-3 or (shared.all() and total < 1 - 1e-3)):
        raise InputError(
            f"{max(units.source.tolist())}, column 'participation': the shares add up to "
            f"{total:.6g}{where}. Make them add up to 1."
        )
    participation = units.participation / (total if total > 1 or (total and shared.all()) else 1)
    shortage = InfeasibleError(
        f"No market schedule exists{where}: the generators span {generators.p_min.sum():.6g} to "
        f"{generators.p_max.sum():.6g} MW and cannot follow a net demand of {load[0]:.6g} MW"
        + (f" give or take {factor * spread:.6g} MW" if spread else "")
        + (" on the given schedule and participation." if (given | shared).any() else ".")
    )
    if abs(miss) > IMBALANCE or (spread and not len(generators)):
        raise shortage
    if not len(generators):
        return np.zeros((0, len(load)))

    mean, swing = cp.Variable(len(generators)), cp.Variable(len(generators), nonneg=True)
    top, bottom = np.isfinite(generators.p_max), np.isfinite(generators.p_min)
    constraints = [
        mean.sum() == (load[0] - miss) / solvers.BASE,
        swing.sum() == spread / solvers.BASE,
        (mean + factor * swing)[top] <= generators.p_max[top] / solvers.BASE,
        (mean - factor * swing)[bottom] >= generators.p_min[bottom] / solvers.BASE,
        mean[given] == units.schedule[given] / solvers.BASE,
        swing[shared] == participation[shared] * spread / solvers.BASE,
    ]
    cost = generators.linear @ mean
    cost += solvers.BASE * generators.quadratic @ (cp.square(mean) + cp.square(swing))
    problem = cp.Problem(cp.Minimize(cost), [each for each in constraints if each.size])
    try:
        solvers.run(problem, "clarabel", precise=True)
    except InfeasibleError:
        raise shortage from None
    except SolverError:
        if "unbounded" in str(problem.status):
            raise InputError(
                f"The market has no cheapest schedule{where}: generators with infinite limits and "
                "linear costs can trade without end. Give them finite limits or quadratic costs."
            ) from None
        raise
    return _tidy(mean.value * solvers.BASE, swing.value * solvers.BASE, low, high, load)


def _tidy(mean: Array, swing: Array, low: Array, high: Array, load: Array) -> Array:
    """Put units that the solver left a hair from a limit onto it, and balance exactly."""
    hair = 1e-5
    mean = np.where(mean > high - hair, high, np.where(mean < low + hair, low, mean))
    room = np.minimum(high - mean, mean - low)
    mean[np.argmax(room if room.any() else np.abs(mean))] += load[0] - mean.sum()
    swing = np.where(swing > min(hair, swing.max() / 2), swing, 0)
    share = swing / swing.sum() if swing.any() else np.full(len(swing), 1 / len(swing))
    return np.c_[mean, np.outer(share, load[1:])]
