"""pandapower networks.

pandapower itself works out the reactances, taps, shifts and switching, in a DC power flow on a
copy. Its own tables give the ratings, the generators and their costs.
"""

import contextlib
import copy
import json
import re
from typing import Any

import numpy as np
import pandas as pd

from redispatch.columns import Array
from redispatch.errors import InputError
from redispatch.grid import Buses, Grid
from redispatch.io import networks
from redispatch.io.costs import Curve

DEMANDS = ("load", "motor", "asymmetric_load", "asymmetric_sgen", "shunt", "ward", "xward")
BRANCHES = ("line", "trafo", "trafo3w", "impedance")
KNOWN = {"bus", "ext_grid", "gen", "sgen", "storage", "dcline", *DEMANDS, *BRANCHES}

#: pandapower imports and calls what a JSON file names, so a file may name data types alone.
DATA_TYPES = re.compile(
    r"pandapower\.auxiliary pandapowerNet|pandas[\w.]* (DataFrame|Series|\w*Index)"
    r"|geopandas[\w.]* GeoDataFrame|shapely (Point|LineString|Polygon)"
    r"|numpy (array|ndarray|u?int\d*|float\d*|bool_?)"
    r"|builtins (tuple|set|frozenset|complex)|pandapower[\w.]* \w*Characteristic"
)


def _check_types(value: Any, source: str) -> None:
    """Refuse any object in the JSON, or in JSON nested in its strings, that is not plain data."""
    if isinstance(value, str) and value.lstrip().startswith(("{", "[")):
        with contextlib.suppress(json.JSONDecodeError):
            _check_types(json.loads(value), source)
    elif isinstance(value, dict | list):
        if isinstance(value, dict) and ("_module" in value or "_class" in value):
            named = f"{value.get('_module')} {value.get('_class')}"
            if not DATA_TYPES.fullmatch(named):
                raise InputError(
                    f"{source} holds an object, {named.replace(' ', '.')}, and files are never "
                    "executed. Remove it, or load the network yourself and pass it to read_grid."
                )
        for each in value.values() if isinstance(value, dict) else value:
            _check_types(each, source)


def load(text: str, source: str) -> Any:
    """Return the network in the text of a JSON file."""
    if "pandapowerNet" not in text:
        raise InputError(
            f"{source} is not a pandapower network. Write one with pandapower.to_json."
        )
    pandapower = networks.library("pandapower")
    with networks.asking("pandapower", source):
        _check_types(json.loads(text), source)
        return pandapower.from_json_string(text, convert=True)


def _column(table: pd.DataFrame, name: str, default: Any) -> pd.Series:
    given = table[name].astype(float) if name in table else pd.Series(np.nan, table.index)
    return given.fillna(default)


def _ratings(net: Any, kind: str) -> Array:
    """Return the MW at which pandapower would call each branch fully loaded."""
    table = net[kind]
    if kind == "line":
        full = 3**0.5 * table["max_i_ka"] * net.bus.loc[table["from_bus"], "vn_kv"].to_numpy()
    elif kind == "trafo":
        full = table["sn_mva"]
    else:
        full = table[["sn_hv_mva", "sn_mv_mva", "sn_lv_mva"]]
    scale = _column(table, "df", 1) * _column(table, "parallel", 1)
    scale *= _column(table, "max_loading_percent", 100) / 100
    return full.mul(scale, axis=0).to_numpy(float).ravel(order="F")


def _branches(net: Any, number: Array, supplied: Array) -> pd.DataFrame:
    branch = np.real(net._ppc["branch"])
    ends = branch[:, :2].astype(int)
    names, ratings = np.full(len(branch), "", object), np.full(len(branch), np.inf)
    for kind, (start, stop) in net._pd2ppc_lookups["branch"].items():
        index = net[kind].index
        if kind == "switch":  # Only closed ones with an impedance are branches.
            index = index[net._impedance_bb_switches]
        sides = (" hv", " mv", " lv") if kind == "trafo3w" else ("",)
        names[start:stop] = [f"{kind} {each}{side}" for side in sides for each in index]
        if kind in ("line", "trafo", "trafo3w"):
            ratings[start:stop] = _ratings(net, kind)
    columns = {"from_bus": number[ends[:, 0]], "to_bus": number[ends[:, 1]], "name": names}
    reactance = branch[:, 3] * np.where(branch[:, 8] == 0, 1, branch[:, 8])
    live = (branch[:, 10] > 0) & supplied[ends].all(axis=1)
    return pd.DataFrame(columns).assign(
        reactance=reactance, shift=branch[:, 9], rating=ratings, live=live
    )


def _cost(net: Any, kind: str, index: int) -> Curve:
    poly = net.poly_cost[(net.poly_cost["et"] == kind) & (net.poly_cost["element"] == index)]
    for row in poly.itertuples():
        return np.array([row.cp2_eur_per_mw2, row.cp1_eur_per_mw, 0.0])
    pieces = net.pwl_cost[(net.pwl_cost["et"] == kind) & (net.pwl_cost["element"] == index)]
    for points in pieces["points"][pieces["power_type"] == "p"]:
        start, stop, price = np.array(points, float).T
        return np.c_[np.r_[start[0], stop], np.r_[0, np.cumsum((stop - start) * price)]]
    return None


def _units(net: Any) -> pd.DataFrame:
    """Return the external grids, the generators and the controllable static generators."""
    parts = []
    for kind in ("ext_grid", "gen", "sgen"):
        table = (
            net[kind][_column(net[kind], "controllable", 0) > 0] if kind == "sgen" else net[kind]
        )
        low, high = _column(table, "min_p_mw", np.nan), _column(table, "max_p_mw", np.nan)
        slack = (_column(table, "slack", 0) > 0) | (kind == "ext_grid")
        setpoint = _column(table, "p_mw", 0) * _column(table, "scaling", 1)
        held = ~slack & (high.isna() | (_column(table, "controllable", 1) == 0))
        part = pd.DataFrame({"bus": table["bus"], "live": table["in_service"], "held": held})
        part["p_min"] = low.fillna(slack.map({True: -np.inf, False: 0.0})).mask(held, setpoint)
        part["p_max"] = high.fillna(np.inf).mask(held, setpoint)
        part["name"] = [f"{kind} {index}" for index in table.index]
        part["cost"] = pd.Series([_cost(net, kind, at) for at in table.index], table.index, object)
        parts.append(part)
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def _fixed(net: Any) -> pd.Series:
    """Return the MW that static generators, storage and DC lines feed in, by bus."""
    sgen = net.sgen[net.sgen["in_service"] & (_column(net.sgen, "controllable", 0) == 0)]
    storage, lines = (net[kind][net[kind]["in_service"]] for kind in ("storage", "dcline"))
    sent, forward = lines["p_mw"].abs(), lines["p_mw"] >= 0
    arriving = sent * (1 - lines["loss_percent"] / 100) - lines["loss_mw"]
    parts = [
        (sgen["bus"], sgen["p_mw"] * sgen["scaling"]),
        (storage["bus"], -storage["p_mw"] * storage["scaling"]),
        (lines["from_bus"], (-sent).where(forward, arriving)),
        (lines["to_bus"], arriving.where(forward, -sent)),
    ]
    buses, mw = (np.concatenate(column) for column in zip(*parts, strict=True))
    return (
        pd.Series(mw, buses.astype(int), float)
        .groupby(level=0)
        .agg(lambda each: each.sum(skipna=False))
    )


def _refuse_unknown(net: Any, source: str) -> None:
    for kind, table in net.items():
        if isinstance(table, pd.DataFrame) and "in_service" in table and kind not in KNOWN:
            names = table.index[table["in_service"].astype(bool)]
            networks.refuse(source, kind, names, "Take it out of service, or replace it.")
    for kind in ("load", "storage"):
        flexible = net[kind]["in_service"] & (_column(net[kind], "controllable", 0) > 0)
        remedy = "Set controllable to False, or model it as a generator."
        networks.refuse(source, f"controllable {kind}", net[kind].index[flexible], remedy)


def convert(original: Any, source: str) -> Grid:
    """Return the grid of a pandapower network, whose bus indices are its bus numbers."""
    pandapower = networks.library("pandapower")
    with networks.asking("pandapower", source):
        _refuse_unknown(original, source)
        net = copy.deepcopy(original)
        units, fed = _units(net), _fixed(net)
        for kind in ("sgen", "storage", "dcline"):
            net[kind]["in_service"] = False  # What is left at the buses is their demand.
        net.tcsc = net.tcsc.iloc[:0]  # Even out of service, they stop a DC power flow.
        pandapower.rundcpp(net)

        bus, index = np.real(net._ppc["bus"]), net.bus.index.to_numpy()
        node, supplied = net._pd2ppc_lookups["bus"][index], bus[:, 1] != 4
        switched_on = net.bus["in_service"].to_numpy(bool)
        cut_off = index[switched_on & ~supplied[node]]
        for kind in ("gen", "sgen", "storage", *DEMANDS):
            stranded = original[kind]["in_service"] & original[kind]["bus"].isin(cut_off)
            remedy = "No slack reaches its bus. Add one there, or take it out of service."
            networks.refuse(source, kind, original[kind].index[stranded], remedy)
        index, node = (each[switched_on & supplied[node]] for each in (index, node))
        ends = original.dcline[["from_bus", "to_bus"]].isin(index).all(axis=1)
        loose = original.dcline.index[original.dcline["in_service"] & ~ends]
        networks.refuse(source, "dcline", loose, "Both its buses must be supplied.")

        # Nodes that pandapower adds, such as star points, are numbered after the network's own.
        number = np.full(len(bus), -1)
        number[node[::-1]] = index[::-1]
        number[number < 0] = net.bus.index.max() + 1 + np.arange((number < 0).sum())
        # Buses that closed switches fuse into one node keep their numbers, tied to the first.
        fused = number[node] != index
        ties = pd.DataFrame({"from_bus": number[node[fused]], "to_bus": index[fused]})
        ties = ties.assign(reactance=0.0, shift=0.0, rating=np.inf, live=True, name="closed switch")
        branches = pd.concat([_branches(net, number, supplied), ties], ignore_index=True)

        numbers, none = np.r_[number[supplied], index[fused]], np.zeros(fused.sum())
        buses = Buses(
            bus=numbers,
            demand=np.r_[(bus[:, 2] + bus[:, 4])[supplied], none],
            fixed=fed.reindex(numbers, fill_value=0.0).to_numpy(),
            reference=np.r_[bus[supplied, 1], none] == 3,
            name=np.array(net.bus["name"].reindex(numbers).astype(object).fillna("").tolist(), str),
        )
        units["live"] = units["live"].astype(bool) & units["bus"].isin(numbers)
    unset = numbers[~np.isfinite(buses.demand + buses.fixed)]
    networks.refuse(source, "the power at bus", unset, "Give each element there a finite p_mw.")
    held = units["name"][units["live"] & units["held"]]
    networks.note(source, "the", held, "not controllable or no max_p_mw, so held at p_mw.")
    generators = networks.generators_from(units, units["cost"].tolist(), source)
    return Grid(buses, networks.branches_from(branches, source), generators, float(net.sn_mva))
