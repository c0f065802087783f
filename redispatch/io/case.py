"""From the matrices of a MATPOWER or PYPOWER case to a grid in the DC model."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from redispatch.columns import Array
from redispatch.errors import InputError, InputWarning
from redispatch.grid import Branches, Buses, Generators, Grid

#: The 0-based columns that the DC model reads, under MATPOWER's names.
COLUMNS = {
    "bus": {"bus_i": 0, "type": 1, "Pd": 2, "Gs": 4},
    "gen": {"bus": 0, "status": 7, "Pmax": 8, "Pmin": 9},
    "branch": {
        "fbus": 0, "tbus": 1, "x": 3, "rateA": 5, "rateB": 6, "rateC": 7,
        "ratio": 8, "angle": 9, "status": 10,
    },
}  # fmt: skip
REFERENCE, ISOLATED = 3, 4


def _matrix(case: Mapping[str, Any], name: str, source: str) -> dict[str, Array]:
    if name not in case:
        raise InputError(f"{source} has no '{name}' matrix, so it is not a MATPOWER case.")
    values = np.array(case[name], dtype=float, ndmin=2)
    if values.shape[1] <= max(COLUMNS[name].values()):
        raise InputError(f"{source}: the '{name}' matrix has too few columns.")
    return {column: values[:, at] for column, at in COLUMNS[name].items()}


def _costs(case: Mapping[str, Any], count: int, source: str) -> Array:
    costs = np.zeros((count, 2))
    for at, row in enumerate(np.array(case["gencost"], dtype=float)[:count]):
        if row[0] != 2 or row[3] > 3:
            raise InputError(f"{source}: gencost row {at + 1} is not a quadratic.")
        costs[at] = np.r_[0, 0, 0, row[4 : 4 + int(row[3])]][-3:-1]
    return costs


def grid_from_case(case: Mapping[str, Any], source: str) -> Grid:
    """Return the grid that a case's matrices describe."""
    bus, gen, branch = (_matrix(case, name, source) for name in ("bus", "gen", "branch"))
    numbers = pd.Index(bus["bus_i"].astype(int))
    live = bus["type"] != ISOLATED
    buses = Buses(numbers.to_numpy(), bus["Pd"] + bus["Gs"], bus["type"] == REFERENCE)

    def rows(column: Array) -> Array:
        return np.arange(1, len(column) + 1)

    ratings = [np.where(branch[f"rate{key}"] == 0, np.inf, branch[f"rate{key}"]) for key in "ABC"]
    branches = Branches(
        rows(branch["x"]),
        branch["fbus"].astype(int),
        branch["tbus"].astype(int),
        branch["x"] * np.where(branch["ratio"] == 0, 1, branch["ratio"]),
        branch["angle"],
        ratings[0],
        ratings[1],
        ratings[2],
        np.full(len(branch["x"]), ""),
    )
    quadratic, linear = _costs(case, len(gen["bus"]), source).T
    generators = Generators(
        rows(gen["bus"]),
        gen["bus"].astype(int),
        gen["Pmin"],
        gen["Pmax"],
        quadratic,
        linear,
        np.full(len(gen["bus"]), ""),
    )
    if not np.isfinite(branches.rating).any():
        warnings.warn(f"{source}: no branch has a rating.", InputWarning, stacklevel=3)
    return Grid(
        buses[live],
        branches[branch["status"] > 0],
        generators[gen["status"] > 0],
        float(case["baseMVA"]),
    )
