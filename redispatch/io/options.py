"""The operator's own tables: the units' terms, and the outages to secure."""

import os
from typing import Any

import numpy as np
import pandas as pd

from redispatch.columns import Array
from redispatch.errors import InputError
from redispatch.grid import Branches, Grid
from redispatch.io.table import Table
from redispatch.market import Units, default_units

UNIT_COLUMNS = {
    "row": "generator gen unit",
    "bus": "",
    "schedule": "market p_set pg",
    "participation": "share",
    "pickup": "",
    "up_max": "",
    "down_max": "",
    **{
        f"{way}_cost_{term}": f"{way}_{term} {way}_{short}" + (f" {way}_cost" * (term == "linear"))
        for way in ("up", "down")
        for term, short in (("quadratic", "c2"), ("linear", "c1"))
    },
}
OUTAGE_COLUMNS = {
    "branch": "row outage line",
    "from_bus": "from fbus",
    "to_bus": "to tbus",
    "generator": "gen generator_outage",
}


def _rows(table: Table, column: str, known: Array, noun: str) -> Array:
    rows = table.integers(column)
    remedy = f"there is no {noun} {{}} in service. Give its row in the case, counted from 1."
    table.require(column, np.isin(rows, known), remedy)
    return rows


def read_units(source: Any, grid: Grid) -> Units:
    """Read a table that overrides generators' schedule, adjustment limits and costs.

    Args:
        source: A CSV or xlsx file, or a DataFrame, with the column ``row`` and any of ``schedule``,
            ``participation``, ``up_max``, ``down_max``, ``up_cost_quadratic``, ``up_cost_linear``,
            ``down_cost_quadratic``, ``down_cost_linear`` and ``pickup``.
            What it leaves out keeps its default.
        grid: The grid whose generators the rows refer to.

    Returns:
        Every generator's terms, for :class:`Study`. Their ``.table`` shows them.
    """
    table, units = Table(source, "units", UNIT_COLUMNS, ["row"]), default_units(grid.generators)
    rows = _rows(table, "row", units.row, "generator")
    table.require("row", ~pd.Index(rows).duplicated(), "generator {} is repeated. Keep one row.")
    at = units.position(rows)
    generators, usual = grid.generators[at], units[at].columns()
    remedy = "the case has this generator at another bus than {}. Check its row."
    table.require("bus", table.numbers("bus", generators.bus) == generators.bus, remedy)

    given = {name: table.prices(name, usual[name]) for name in usual if "cost" in name}
    for name in ("up_max", "down_max"):
        given[name] = table.megawatts(name, usual[name], unlimited=True)
        table.require(name, given[name] >= 0, "{} is negative. Give 0 or more.")
    schedule = table.megawatts("schedule", np.nan)
    outside = (schedule < generators.p_min - 1e-6) | (schedule > generators.p_max + 1e-6)
    table.require("schedule", ~outside, "{} is outside the generator's Pmin and Pmax. Correct it.")
    given["schedule"] = np.clip(schedule, generators.p_min, generators.p_max)
    share = given["participation"] = table.numbers("participation", np.nan)
    table.require("participation", ~((share < 0) | (share > 1)), "{} is no share. Give 0 to 1.")
    given["pickup"] = table.numbers("pickup", usual["pickup"])
    table.require("pickup", given["pickup"] >= 0, "{} is negative. Give 0 or more.")
    table.warn_of_others("name")

    columns = {name: column.copy() for name, column in units.columns().items()}
    for name, values in given.items():
        columns[name][at] = values
    source = np.where(np.isin(units.row, rows), os.path.basename(table.source), "")
    return Units(**columns | {"source": source})


def read_outages(source: Any, grid: Grid) -> dict[str, list[int]]:
    """Read the outages to secure, for :class:`Study`.

    Args:
        source: A CSV or xlsx file, or a DataFrame. A row names a ``generator`` or a ``branch`` by
            its row in the case, or each circuit between ``from_bus`` and ``to_bus``.
        grid: The grid that they refer to.

    Returns:
        The rows of the ``"branches"`` and of the ``"generators"``.
    """
    table = Table(source, "outages", OUTAGE_COLUMNS)
    table.warn_of_others("name")
    if not len(table):
        raise InputError(f"{table.source} lists no outage. To secure none, say 'none' instead.")
    lost, lines = (
        table.where_filled("generator"),
        table.where_filled("branch", "from_bus", "to_bus"),
    )
    neither = ~np.isin([row for row, _ in table.rows], [row for row, _ in lost.rows + lines.rows])
    table.require("branch", ~neither, "the cell is empty. Name a branch or a generator.")
    generators = _rows(lost, "generator", grid.generators.row, "generator").tolist()
    return {
        "branches": _branch_outages(lines, grid.branches) if len(lines) else [],
        "generators": sorted(set(generators)),
    }


def _branch_outages(table: Table, branches: Branches) -> list[int]:
    chosen = _rows(table, "branch", branches.row, "branch") if "branch" in table else None
    if "from_bus" in table and "to_bus" in table:
        ends = np.sort(np.c_[branches.from_bus, branches.to_bus], axis=1)
        asked = np.sort(np.c_[table.integers("from_bus"), table.integers("to_bus")], axis=1)
        if chosen is not None:
            agree = (ends[branches.position(chosen)] == asked).all(axis=1)
            table.require("branch", agree, "branch {} joins other buses than these. Correct one.")
        else:
            known, wanted = (pd.MultiIndex.from_arrays(pairs.T) for pairs in (ends, asked))
            remedy = "no branch in service joins these two buses. Correct them."
            table.require("to_bus", wanted.isin(known), remedy)
            chosen = branches.row[known.isin(wanted)]
    if chosen is None:
        raise InputError(f"{table.source} needs a column 'branch', or 'from_bus' and 'to_bus'.")
    return np.unique(chosen).tolist()
