"""Forecasts, correlations and units from tables."""

import io
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from redispatch import forecast
from redispatch.errors import InputError
from redispatch.forecast import Forecast, Plants
from redispatch.grid import Grid
from redispatch.io.files import read_bytes
from redispatch.market import Units, default_units


def _frame(source: Any, required: list[str]) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        table = source.reset_index() if source.index.name else source
    else:
        table = pd.read_csv(io.BytesIO(read_bytes(Path(source))))
    for column in required:
        if column not in table:
            raise InputError(f"The table has no column '{column}'.")
    return table


def read_forecast(source: Any, *, correlation: Any = None) -> Forecast:
    """Read a forecast table, and expand it by Algorithm 3."""
    numbers = ["mean", "q05", "q95", "min", "max"]
    table = _frame(source, ["name", "bus", "kind", *numbers])
    defaults = {
        "curtail_max": forecast.CURTAIL_SHARE * table["mean"],
        "curtail_cost_quadratic": 0.0,
        "curtail_cost_linear": forecast.CURTAIL_PRICE,
    }
    table = table.assign(**{key: value for key, value in defaults.items() if key not in table})
    plants = Plants(
        table["name"].to_numpy(str),
        table["bus"].to_numpy(int),
        table["kind"].to_numpy(str),
        *(table[column].to_numpy(float) for column in [*numbers, *defaults]),
    )
    correlation = forecast.CORRELATION if correlation is None else correlation
    if isinstance(correlation, Mapping):
        matrix = forecast.correlation_by_kind(plants.kind, correlation)
    else:
        given = pd.read_csv(correlation, index_col=0)
        matrix = given.loc[plants.name, plants.name].to_numpy(float)
    return forecast.expand(plants, matrix)


def read_units(source: Any, grid: Grid) -> Units:
    """Read a table that overrides generators' schedule, adjustment limits and costs."""
    table, units = _frame(source, ["row"]), default_units(grid.generators)
    at, changes = units.position(table["row"]), {}
    for name, default in units.columns().items():
        if name != "row" and name in table:
            changes[name] = default.copy()
            changes[name][at] = np.where(table[name].isna(), default[at], table[name])
    return replace(units, **changes)
