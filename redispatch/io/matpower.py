"""MATPOWER's ``.m`` and ``.mat`` files, read as data and never executed."""

import math
import pickle
import re
import subprocess
import sys
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from redispatch.errors import InputError, InputWarning
from redispatch.io import matlab
from redispatch.io.matlab import ReadError

FIELDS = ("baseMVA", "bus", "gen", "branch", "gencost", "dcline")
LABELS = ("version", "areas", "gentype", "genfuel", "dclinecost")  # and any that end in "name"
LOAD_MAT = """
import io, pickle, sys, scipy.io
content = scipy.io.loadmat(io.BytesIO(sys.stdin.buffer.read()), simplify_cells=True)
pickle.dump(content, sys.stdout.buffer)
"""

#: Where MATPOWER's index functions return the column names that the conversions use.
POSITIONS = {"idx_bus": {"PD": 6, "QD": 7, "BASE_KV": 13}, "idx_brch": {"BR_R": 2, "BR_X": 3}}
USED_NAMES = {name for names in POSITIONS.values() for name in names}


def _convert(statement: str, case: dict[str, Any], variables: dict[str, float]) -> bool:
    """Apply a statement if it is one of the unit conversions in MATPOWER's own cases."""
    match re.sub(r"[\s,]", "", statement).replace("1000000", "1e6").replace("1000", "1e3"):
        case "Vbase=mpc.bus(1BASE_KV)*1e3":
            variables["Vbase"] = float(case["bus"][0, 9]) * 1e3
        case "Sbase=mpc.baseMVA*1e6":
            variables["Sbase"] = float(case["baseMVA"]) * 1e6
        case "mpc.branch(:[BR_RBR_X])=mpc.branch(:[BR_RBR_X])/(Vbase^2/Sbase)":
            case["branch"][:, [2, 3]] *= variables["Sbase"] / variables["Vbase"] ** 2
        case "mpc.bus(:[PDQD])=mpc.bus(:[PDQD])/1e3":
            case["bus"][:, [2, 3]] /= 1e3
        case "mpc.bus(:QD)=mpc.bus(:PD)*sin(acos(pf))":
            case["bus"][:, 3] = case["bus"][:, 2] * math.sin(math.acos(variables["pf"]))
        case "mpc.bus(:PD)=mpc.bus(:PD)*pf":
            case["bus"][:, 2] *= variables["pf"]
        case _:
            return False
    return True


def _declares_columns(statement: str) -> bool:
    """Whether a statement only gives MATPOWER's columns their usual names."""
    match = re.fullmatch(r"\[([\w\s,]+)\]\s*=\s*(idx_\w+)", statement)
    if not match:
        return statement == "define_constants"
    names, usual = re.findall(r"\w+", match[1]), POSITIONS.get(match[2], {})
    return all(usual.get(name) == at for at, name in enumerate(names) if name in USED_NAMES)


def _read_statements(text: str) -> dict[str, Any]:
    case: dict[str, Any] = {}
    variables: dict[str, float] = {}
    prefix, skipping, started = "mpc.", 0, False
    for line, statement in matlab.statements(text):
        word = re.split(r"\W", statement, maxsplit=1)[0]
        target, _, value = (part.strip() for part in statement.partition("="))
        condition = statement[2:].strip(" \t()") if word == "if" else None
        if skipping and not (skipping == 1 and word in ("else", "elseif")):
            skipping += (word in ("if", "for", "while", "switch", "try")) - (statement == "end")
        elif condition is not None and variables.get(condition) == 0:
            skipping = 1  # An option that is switched off, as in case8387pegase.
        elif word == "function" and not started:
            # Version 1 of the format returns its matrices one by one.
            outputs = re.findall(r"\w+", target)[1:]
            prefix = "" if len(outputs) > 1 else f"{outputs[0]}." if outputs and value else prefix
        elif statement == "return":
            break
        elif statement in ("end", "endfunction") or _declares_columns(statement):
            pass
        elif target.startswith(prefix) and target[len(prefix) :] in FIELDS:
            is_matrix = value.startswith("[") and value.endswith("]")
            read = matlab.matrix if is_matrix else matlab.number
            case[target[len(prefix) :]] = read(value, line, variables)
        elif (
            (other := re.fullmatch(re.escape(prefix) + r"(\w+)[\w.]*", target))
            and other[1] not in FIELDS
            and re.fullmatch(r"\[.*\]|\{.*\}'?|''|[-\d.]+" if prefix else r"\[.*\]", value, re.S)
        ):
            case[other[1]] = None
        else:
            try:
                if _convert(statement, case, variables):
                    continue
            except (KeyError, IndexError, TypeError, ValueError, ArithmeticError):
                raise ReadError(
                    line, "this conversion uses a value that is unset or unfit"
                ) from None
            if not target.isidentifier() or target in {*USED_NAMES, prefix[:-1]} or not value:
                raise ReadError(
                    line,
                    f"'{' '.join(statement.split())[:60]}' may change the data, and case files are "
                    "never executed. Write its effect into the matrices, or use savecase",
                )
            variables[target] = matlab.number(value, line, variables)
        started = True
    return case


def _known_fields(case: Mapping[str, Any], source: str) -> dict[str, Any]:
    unused = [key for key in case if key not in FIELDS + LABELS and not key.endswith("name")]
    if unused and "bus" in case:
        message = f"{source}: these fields are not used: {', '.join(unused)}."
        warnings.warn(message, InputWarning, stacklevel=4)
    return {key: value for key, value in case.items() if key in FIELDS}


def parse_case(text: str, source: str) -> dict[str, Any]:
    """Return the matrices of a ``.m`` file."""
    try:
        with np.errstate(all="ignore"):
            return _known_fields(_read_statements(text), source)
    except ReadError as error:
        raise InputError(f"{source}, {str(error).rstrip('.')}.".replace("?.", "?")) from None


def parse_mat(data: bytes, source: str) -> dict[str, Any]:
    """Return the matrices of a ``.mat`` file, whether in one struct or as separate variables."""
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{source} is in MATLAB's format 7.3. Save it again with -v7.")
    # SciPy's reader can crash the interpreter on a damaged file, so it gets one of its own.
    child = subprocess.run([sys.executable, "-P", "-c", LOAD_MAT], input=data, capture_output=True)
    if child.returncode:
        raise InputError(f"{source} is damaged, or is not a .mat file. Save it again.")
    content = pickle.loads(child.stdout)
    content = {key: value for key, value in content.items() if not key.startswith("__")}
    cases = {
        key: value for key, value in content.items() if isinstance(value, dict) and "bus" in value
    }
    if len(cases) > 1:
        raise InputError(f"{source} holds several cases: {', '.join(cases)}. Save one on its own.")
    return _known_fields(next(iter(cases.values()), content), source)


def format_case(case: Mapping[str, Any], comment: str) -> str:
    """Return the text of a case file that MATPOWER and this package read alike."""
    lines = ["function mpc = redispatch_case", *(f"% {line}" for line in comment.splitlines())]
    lines += ["mpc.version = '2';", f"mpc.baseMVA = {case['baseMVA']:g};"]
    for name in ("bus", "gen", "branch", "gencost"):
        rows = ["\t" + "\t".join(f"{value:.15g}" for value in row) + ";" for row in case[name]]
        lines += ["", f"mpc.{name} = [", *rows, "];"]
    return "\n".join(lines) + "\n"
