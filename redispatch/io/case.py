"""From the matrices of a MATPOWER or PYPOWER case to a grid in the DC model."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from redispatch.columns import Array
from redispatch.errors import InputError, InputWarning, few
from redispatch.grid import Branches, Buses, Generators, Grid
from redispatch.io.costs import Curve, quadratics

#: The 0-based columns that the DC model reads, under MATPOWER's names.
COLUMNS = {
    "bus": {"bus_i": 0, "type": 1, "Pd": 2, "Gs": 4},
    "gen": {"bus": 0, "status": 7, "Pmax": 8, "Pmin": 9},
    "branch": {
        "fbus": 0, "tbus": 1, "x": 3, "rateA": 5, "rateB": 6, "rateC": 7,
        "ratio": 8, "angle": 9, "status": 10,
    },
    "dcline": {"fbus": 0, "tbus": 1, "status": 2, "Pf": 3, "loss0": 15, "loss1": 16},
}  # fmt: skip
MAY_BE_INFINITE = {"Pmax": 1, "Pmin": -1, "rateA": 1, "rateB": 1, "rateC": 1}
REFERENCE, ISOLATED = 3, 4
PIECEWISE, POLYNOMIAL = 1, 2
MAX_ROWS = 500_000
LARGEST = 1e12


def _numbers(case: Mapping[str, Any], name: str, source: str) -> Array:
    try:
        values = np.array(np.real(case.get(name, [])), dtype=float, ndmin=2)
    except (TypeError, ValueError):
        values = np.zeros(())
    if values.ndim != 2:
        raise InputError(f"{source}: '{name}' is not a matrix of numbers.")
    if len(values) > MAX_ROWS:
        raise InputError(f"{source}: '{name}' has more than the limit of {MAX_ROWS} rows.")
    return values if values.size else np.zeros((0, 21))


class Matrix:
    """One matrix of a case, by column name, which can say where a bad value is."""

    def __init__(self, case: Mapping[str, Any], name: str, source: str) -> None:
        self.name, self.source, self.values = name, source, _numbers(case, name, source)
        self.rows = np.arange(1, len(self.values) + 1)
        if self.values.shape[1] < (needed := max(COLUMNS[name].values()) + 1):
            raise InputError(
                f"{source}: '{name}' has {self.values.shape[1]} columns, and needs {needed}."
            )
        for column in COLUMNS[name]:
            unlimited = self[column] * MAY_BE_INFINITE.get(column, np.nan) > 0
            self.require(column, (abs(self[column]) < LARGEST) | unlimited, "Give a finite number.")

    def __getitem__(self, column: str) -> Array:
        return self.values[:, COLUMNS[self.name][column]]

    def require(self, column: str, good: Array, remedy: str) -> None:
        """Fail at the first row that is not good."""
        for at in np.flatnonzero(~good):
            place = f"{self.source}: {self.name} row {at + 1}, column {column}"
            raise InputError(f"{place}, is {self[column][at]:g}. {remedy}")

    def in_service(self, bus: "Matrix", *ends: str) -> Array:
        """Return which rows are switched on, and at buses that are not isolated."""
        live = self["status"] > 0
        for column in ends:
            self.require(column, np.isin(self[column], bus["bus_i"]), "Give a bus of the case.")
            live &= np.isin(self[column], bus["bus_i"][bus["type"] != ISOLATED])
        return live


def _curves(case: Mapping[str, Any], count: int, rows: Array, source: str) -> list[Curve]:
    gencost = _numbers(case, "gencost", source)
    if not len(gencost):
        return [None] * len(rows)
    if len(gencost) not in (count, 2 * count):  # The second half prices reactive power.
        raise InputError(
            f"{source}: gencost has {len(gencost)} rows for {count} generators. Give each a row."
        )
    curves: list[Curve] = []
    for row in rows:
        (model, _, _, size), rest = np.r_[gencost[row - 1], 0, 0, 0][:4], gencost[row - 1, 4:]
        cells = size * (2 if model == PIECEWISE else 1)
        if model not in (PIECEWISE, POLYNOMIAL) or not 0 <= cells <= len(rest) or size % 1:
            raise InputError(
                f"{source}: gencost row {row} must start with model 1 or 2, and hold as many "
                "points or coefficients as its fourth column says."
            )
        curves.append(rest[: int(cells)].reshape((-1, 2) if model == PIECEWISE else -1))
    return curves


def _buses(case: Mapping[str, Any], bus: Matrix, source: str) -> Buses:
    numbers, live = pd.Index(bus["bus_i"]), bus["type"] != ISOLATED
    bus.require("bus_i", bus["bus_i"] % 1 == 0, "Give a whole number.")
    bus.require("bus_i", ~numbers.duplicated(), "Give each bus its own number.")
    bus.require("type", np.isin(bus["type"], [1, 2, REFERENCE, ISOLATED]), "Give 1, 2, 3 or 4.")
    if not live.any():
        raise InputError(f"{source} has no bus in service.")
    demand, fixed = bus["Pd"] + bus["Gs"], np.zeros(len(numbers))
    if demand[~live].any():
        message = (
            f"{source}: {demand[~live].sum():g} MW of demand is left out, since it is at isolated "
            f"buses (type 4): {few(bus['bus_i'][~live & (demand != 0)].astype(int).tolist())}."
        )
        warnings.warn(message, InputWarning, stacklevel=4)

    line = Matrix(case, "dcline", source)
    running = line.in_service(bus, "fbus", "tbus")
    arriving = line["Pf"] - line["loss0"] - line["loss1"] * line["Pf"]
    np.add.at(fixed, numbers.get_indexer(line["fbus"]), -line["Pf"] * running)
    np.add.at(fixed, numbers.get_indexer(line["tbus"]), arriving * running)
    unnamed = np.full(len(numbers), "")
    return Buses(bus["bus_i"].astype(int), demand, fixed, bus["type"] == REFERENCE, unnamed)[live]


def _branches(branch: Matrix, live: Array) -> Branches:
    ratings = {}
    for name, column in (("rating", "rateA"), ("rating_b", "rateB"), ("rating_c", "rateC")):
        branch.require(column, (branch[column] >= 0) | ~live, "Give MW, or 0 for no limit.")
        ratings[name] = np.where(branch[column] == 0, np.inf, branch[column])
    return Branches(
        row=branch.rows,
        from_bus=branch["fbus"].astype(int),
        to_bus=branch["tbus"].astype(int),
        reactance=branch["x"] * np.where(branch["ratio"] == 0, 1, branch["ratio"]),
        shift=branch["angle"],
        name=np.full(len(live), ""),
        **ratings,
    )[live]


def grid_from_case(case: Mapping[str, Any], source: str) -> Grid:
    """Return the grid that a case's matrices describe."""
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in case:
            raise InputError(f"{source} has no '{name}', so it is not a whole MATPOWER case.")
    base = _numbers(case, "baseMVA", source)
    if base.size != 1 or not 0 < base.item() < LARGEST:
        raise InputError(f"{source}: baseMVA must be one number above 0.")
    bus, gen, branch = (Matrix(case, name, source) for name in ("bus", "gen", "branch"))
    buses = _buses(case, bus, source)
    branches = _branches(branch, branch.in_service(bus, "fbus", "tbus"))

    running = gen.in_service(bus, "bus")
    gen.require("Pmin", (gen["Pmin"] <= gen["Pmax"]) | ~running, "It must not exceed Pmax.")
    rows, ranges = gen.rows[running], np.c_[gen["Pmin"], gen["Pmax"]][running]
    curves = _curves(case, len(running), rows, source)
    terms = quadratics(curves, ranges, [f"generator {row}" for row in rows], source)
    generators = Generators(
        row=rows,
        bus=gen["bus"][running].astype(int),
        p_min=ranges[:, 0],
        p_max=ranges[:, 1],
        quadratic=terms[:, 0],
        linear=terms[:, 1],
        name=np.full(len(rows), ""),
    )
    return Grid(buses, branches, generators, base.item())
