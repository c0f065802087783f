"""PyPSA networks, at one snapshot."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from redispatch.errors import InputError
from redispatch.grid import Buses, Grid
from redispatch.io import networks

KNOWN = {
    "Bus", "Line", "Transformer", "Generator", "Load", "ShuntImpedance", "StorageUnit", "Store",
    "Link", "Carrier", "LineType", "TransformerType", "Shape", "SubNetwork",
}  # fmt: skip


def load(path: Path) -> Any:
    """Return the network in a netCDF file."""
    pypsa = networks.library("pypsa")
    # Opening a file would otherwise look online for a newer PyPSA.
    offline = pypsa.option_context("general.allow_network_requests", False)
    with networks.asking("pypsa", str(path)), offline:
        return pypsa.Network(path.absolute())


def _table(network: Any, kind: str, source: str, *varying: str) -> pd.DataFrame:
    """Return a component's table, with attributes that may vary in time at their one value."""
    table = network.components[kind].static.copy()
    for attribute in varying:
        series = network.get_switchable_as_dense(kind, attribute)
        if (series.nunique(dropna=False) > 1).any():
            raise InputError(
                f"{source}: {attribute} of {kind} {series.nunique(dropna=False).idxmax()} changes "
                "between snapshots. Choose one with network.copy(snapshots=[...])."
            )
        table[attribute] = series.iloc[0]
    return table


def _refuse_unknown(network: Any, source: str) -> None:
    if network.has_scenarios:
        raise InputError(f"{source} has scenarios. Choose one with network.get_scenario(...).")
    for component in network.components.values():
        kind, table = component.name, component.static
        table = table[table["active"]] if "active" in table else table
        if kind not in KNOWN:
            networks.refuse(source, kind, table.index, "Remove it.")
        for flag in table.columns.intersection(
            ["p_nom_extendable", "s_nom_extendable", "e_nom_extendable", "committable"]
        ):
            networks.refuse(source, kind, table.index[table[flag]], f"Set its {flag} to False.")
        for port in table.filter(regex=r"^bus([2-9]|\d\d+)$"):
            networks.refuse(source, kind, table.index[table[port] != ""], "It has over two ports.")
        for port in table.columns.intersection(["bus", "bus0", "bus1"]):
            unknown = table.index[~table[port].isin(network.buses.index)]
            networks.refuse(source, kind, unknown, f"Its {port} is not a bus of the network.")
    direct = network.buses.index[network.buses["carrier"] == "DC"]
    on_direct = network.lines.index[network.lines["active"] & network.lines["bus0"].isin(direct)]
    networks.refuse(source, "Line", on_direct, "It joins DC buses. Model it as a Link.")


def convert(original: Any, source: str) -> Grid:
    """Return the grid of a PyPSA network.

    Buses keep their names as numbers if all are whole numbers, and are otherwise numbered from 1.
    """
    with networks.asking("pypsa", source):
        _refuse_unknown(original, source)
        network = original.copy()
        network.calculate_dependent_values()
        names = network.buses.index
        numeric = names.str.fullmatch(r"0|[1-9]\d{0,11}").all()
        number = pd.Series(names.astype(int) if numeric else np.arange(1, len(names) + 1), names)

        def by_bus(table: pd.DataFrame, mw: pd.Series, port: str = "bus") -> pd.Series:
            sums = mw.fillna(0)[table["active"]].groupby(table[port]).sum()
            return sums.reindex(names, fill_value=0.0)

        loads, shunts = _table(network, "Load", source, "p_set"), network.shunt_impedances
        demand = -by_bus(loads, loads["sign"] * loads["p_set"])
        demand -= by_bus(shunts, shunts["sign"] * shunts["g_pu"])
        links = _table(network, "Link", source, "p_set", "efficiency")
        fixed = by_bus(links, links["efficiency"] * links["p_set"], "bus1")
        fixed -= by_bus(links, links["p_set"], "bus0")
        held = [f"Link {name}" for name in links.index[links["active"]]]
        for kind in ("StorageUnit", "Store"):
            table = _table(network, kind, source, "p_set")
            fixed += by_bus(table, table["sign"] * table["p_set"])
            held += [f"{kind} {name}" for name in table.index[table["active"]]]

        parts = []
        for kind, varying in (("Line", []), ("Transformer", ["phase_shift"])):
            dynamic = [each for each in varying if each in network.components[kind].dynamic]
            table = _table(network, kind, source, "s_max_pu", *dynamic)
            closed = table.index[table["active"] & (table["s_max_pu"] <= 0)]
            networks.refuse(source, kind, closed, "Give it an s_max_pu above 0, or deactivate it.")
            columns = {
                "from_bus": table["bus0"].map(number),
                "to_bus": table["bus1"].map(number),
                "reactance": table["x_pu_eff"],
                "shift": table.get("phase_shift", 0.0),
                "rating": table["s_nom"] * table["s_max_pu"],
                "live": table["active"],
                "name": [f"{kind} {name}" for name in table.index],
            }
            parts.append(pd.DataFrame(columns))
        branches = pd.concat(parts, ignore_index=True)

        costs = ["marginal_cost_quadratic", "marginal_cost"]
        table = _table(network, "Generator", source, "p_min_pu", "p_max_pu", *costs)
        odd = table.index[table["active"] & (table["sign"] != 1)]
        networks.refuse(source, "Generator", odd, "Give it a sign of 1.")
        units = pd.DataFrame({"bus": table["bus"].map(number), "live": table["active"]})
        units["name"] = [f"Generator {name}" for name in table.index]
        for end in ("min", "max"):  # An unlimited generator's 0 times infinity is 0.
            units[f"p_{end}"] = (table["p_nom"] * table[f"p_{end}_pu"]).mask(
                table[f"p_{end}_pu"] == 0, 0
            )
        slack = names.isin(table["bus"][table["control"] == "Slack"])
        labels = np.array(names.tolist(), str)
        buses = Buses(
            number.to_numpy(), demand.to_numpy(float), fixed.to_numpy(float), slack, labels
        )
    networks.note(source, "the", held, "held at p_set, or at 0 where that is not set.")
    unrated = branches["name"][branches["live"].astype(bool) & ~(branches["rating"] > 0)]
    networks.note(source, "the", unrated, "no s_nom, so unlimited.")
    curves: list[Any] = list(np.c_[table[costs].to_numpy(float), np.zeros(len(table))])
    generators = networks.generators_from(units, curves, source)
    return Grid(buses, networks.branches_from(branches, source), generators, base_mva=1.0)
