"""MATPOWER's ``.m`` files, read as data and never executed."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from redispatch.errors import InputError


def parse_case(text: str, source: str) -> dict[str, Any]:
    """Return the matrices of a plain case file."""
    text, case = re.sub("%.*", "", text), {}
    for name, body in re.findall(r"mpc\.(\w+)\s*=\s*(\[[^\]]*\]|[\d.]+)", text):
        rows = [row.split() for row in re.split("[;\n]", body.strip("[]")) if row.strip()]
        try:
            case[name] = np.array(rows, dtype=float) if body[0] == "[" else float(body)
        except ValueError:
            raise InputError(f"{source}: mpc.{name} is not a matrix of numbers.") from None
    return case


def format_case(case: Mapping[str, Any], comment: str) -> str:
    """Return the text of a case file that MATPOWER and this package read alike."""
    lines = ["function mpc = redispatch_case", *(f"% {line}" for line in comment.splitlines())]
    lines += ["mpc.version = '2';", f"mpc.baseMVA = {case['baseMVA']:g};"]
    for name in ("bus", "gen", "branch", "gencost"):
        rows = ["\t" + "\t".join(f"{value:.15g}" for value in row) + ";" for row in case[name]]
        lines += ["", f"mpc.{name} = [", *rows, "];"]
    return "\n".join(lines) + "\n"
