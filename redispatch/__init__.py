"""Stochastic (N-1)-secure redispatch by polynomial chaos.

The names below, :mod:`redispatch.cases`, :mod:`redispatch.paper` and :mod:`redispatch.plots` are
the public API. The other modules are there to be read, and may change.
"""

from redispatch import cases
from redispatch.chaos import Basis, Expansion, Samples
from redispatch.errors import (
    InfeasibleError,
    InputError,
    InputWarning,
    RedispatchError,
    SolverError,
)
from redispatch.forecast import Forecast
from redispatch.grid import Grid
from redispatch.io.forecasts import read_forecast
from redispatch.io.grids import read_grid
from redispatch.io.options import read_outages, read_units
from redispatch.io.results import load_result, save_result
from redispatch.methods import solve
from redispatch.result import Result
from redispatch.study import Study
from redispatch.validation import Validation, validate

__version__ = "0.1.0"

__all__ = [
    "Basis",
    "Expansion",
    "Forecast",
    "Grid",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "RedispatchError",
    "Result",
    "Samples",
    "SolverError",
    "Study",
    "Validation",
    "cases",
    "load_result",
    "read_forecast",
    "read_grid",
    "read_outages",
    "read_units",
    "save_result",
    "solve",
    "validate",
]
