"""Reading a grid, whatever form it comes in."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from redispatch.grid import Grid
from redispatch.io.case import grid_from_case
from redispatch.io.files import read_bytes
from redispatch.io.matpower import parse_case


def read_grid(source: Any) -> Grid:
    """Read a grid from a MATPOWER ``.m`` file or a PYPOWER dictionary."""
    if isinstance(source, Mapping):
        return grid_from_case(source, "The case")
    text = read_bytes(Path(source)).decode(errors="replace")
    return grid_from_case(parse_case(text, str(source)), str(source))
