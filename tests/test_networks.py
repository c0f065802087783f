"""pandapower and PyPSA networks, against those tools' own DC power flows."""

import json

import numpy as np
import pandapower as pp
import pandas as pd
import pypsa
import pytest

import redispatch as rd

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def flows_by_name(grid, outputs):
    buses, generators = grid.buses.table, grid.generators.table
    fed = generators["name"].map(outputs).groupby(generators["bus"]).sum()
    flows = grid.flows((buses["fixed"] - buses["demand"]).add(fed, fill_value=0))
    return flows.set_axis(grid.branches.name)


@pytest.fixture
def net():
    net = pp.create_empty_network(sn_mva=10)
    for index, kv in {10: 380, 11: 380, 3: 110, 4: 110, 5: 110, 6: 110, 8: 20, 9: 110}.items():
        pp.create_bus(net, kv, index=index, name=f"station {index}", in_service=index != 9)
    pp.create_ext_grid(net, 10, min_p_mw=-300, max_p_mw=300)
    pp.create_line(net, 10, 11, 60, "490-AL1/64-ST1A 380.0")
    for ends in [(3, 4), (4, 5), (3, 5), (3, 6), (4, 6)]:
        pp.create_line(net, *ends, 5 + sum(ends), "243-AL1/39-ST1A 110.0", max_loading_percent=80)
    net.line.loc[1, "parallel"], net.line.loc[4, "in_service"] = 2, False
    pp.create_switch(net, 6, 5, "l", closed=False)
    pp.create_switch(net, 5, 6, "b")
    pp.create_transformer(net, 10, 3, "160 MVA 380/110 kV", tap_pos=3)
    pp.create_transformer(net, 11, 4, "160 MVA 380/110 kV")
    pp.create_transformer(net, 11, 5, "160 MVA 380/110 kV", in_service=False)
    net.trafo.loc[1, "shift_degree"] = 4
    pp.create_transformer3w_from_parameters(
        net, 11, 5, 8, 380, 110, 20, 100, 80, 30, 12, 11, 10, 0.3, 0.3, 0.3, 30, 0.1, 2, 0
    )
    pp.create_impedance(net, 3, 5, 0.01, 0.3, 100)
    for bus, mw in {3: 40, 4: 55, 6: 30, 8: 12}.items():
        pp.create_load(net, bus, mw, scaling=0.9)
    pp.create_load(net, 4, 500, in_service=False)
    pp.create_gen(net, 5, 35, min_p_mw=0, max_p_mw=80, controllable=True)
    pp.create_gen(net, 3, 99, max_p_mw=99, in_service=False)
    pp.create_sgen(net, 4, 7)
    pp.create_sgen(net, 8, 3, min_p_mw=0, max_p_mw=9, controllable=True)
    pp.create_storage(net, 3, 4, 10)
    pp.create_shunt(net, 4, 1, p_mw=2)
    pp.create_ward(net, 5, 3, 0, 1, 0)
    pp.create_dcline(net, 11, 3, 20, 2, 0.5, 1, 1)
    pp.create_poly_cost(net, 0, "ext_grid", 20, cp2_eur_per_mw2=0.1)
    pp.create_poly_cost(net, 0, "gen", 30)
    pp.create_poly_cost(net, 1, "sgen", 5)
    return net


@pytest.mark.parametrize("as_file", [False, True])
def test_pandapower_flows(net, as_file, tmp_path):
    pp.to_json(net, tmp_path / "net.json")
    grid = rd.read_grid(tmp_path / "net.json" if as_file else net)
    assert net.res_bus.empty and net.sgen["in_service"].all()
    pp.rundcpp(net)
    outputs = {"ext_grid 0": net.res_ext_grid["p_mw"][0], "gen 0": 35, "sgen 1": 3}
    theirs = pd.concat(
        [
            net.res_line["p_from_mw"].drop(4).add_prefix("line "),
            net.res_trafo["p_hv_mw"].drop(2).add_prefix("trafo "),
            net.res_impedance["p_from_mw"].add_prefix("impedance "),
            net.res_trafo3w["p_hv_mw"].set_axis(["trafo3w 0 hv"]),
        ]
    )
    ours = flows_by_name(grid, outputs)
    np.testing.assert_allclose(ours[theirs.index], theirs, rtol=0, atol=1e-6)
    assert "line 4" not in ours and "trafo 2" not in ours

    rating = grid.branches.table.set_index("name")["rating"]
    assert 80 * abs(ours["line 1"]) / rating["line 1"] == pytest.approx(
        net.res_line["loading_percent"][1]
    )
    assert grid.generators.row.tolist() == [1, 2, 4] and grid.generators.linear.tolist() == [
        20,
        30,
        5,
    ]
    assert {5, 6} <= set(grid.buses.bus) and grid.buses.demand.sum() == pytest.approx(137 * 0.9 + 6)


def test_pandapower_elements_are_refused_by_name(net):
    pp.create_tcsc(net, 3, 4, 1, -10, 5, 140)
    with pytest.raises(rd.InputError, match="tcsc 0 cannot be represented"):
        rd.read_grid(net)
    net.tcsc["in_service"] = False
    pp.create_load(net, pp.create_bus(net, 110), 5, index=77)
    with pytest.raises(rd.InputError, match="load 77 cannot be represented. No slack"):
        rd.read_grid(net)


def test_a_json_file_may_name_no_code(net, tmp_path):
    document = json.loads(pp.to_json(net))
    document["_object"]["extra"] = {"_module": "fractions", "_class": "Fraction", "_object": "1"}
    (tmp_path / "net.json").write_text(json.dumps(document))
    with pytest.raises(rd.InputError, match="fractions.Fraction, and files are never executed"):
        rd.read_grid(tmp_path / "net.json")


@pytest.fixture
def network():
    n = pypsa.Network()
    n.add("Bus", ["north", "east", "south", "west"], v_nom=[380, 380, 110, 110])
    n.add(
        "Line",
        "a",
        bus0="north",
        bus1="east",
        type="Al/St 240/40 4-bundle 380.0",
        length=90,
        s_nom=900,
    )
    n.add(
        "Line",
        ["b", "c"],
        bus0="south",
        bus1="west",
        x=[8, 5],
        s_nom=200,
        s_max_pu=0.7,
        active=[True, False],
    )
    n.add("Transformer", "t", bus0="north", bus1="south", x=0.12, s_nom=300, tap_ratio=1.05)
    n.add("Transformer", "u", bus0="east", bus1="west", x=0.1, s_nom=250, phase_shift=3.0)
    n.add("Generator", "coal", bus="north", p_nom=400, marginal_cost=20, control="Slack")
    n.add(
        "Generator",
        ["old", "gas"],
        bus="west",
        p_nom=90,
        p_set=40,
        marginal_cost=50,
        active=[False, True],
    )
    n.add(
        "Load",
        ["x", "y", "z"],
        bus=["south", "east", "west"],
        p_set=[120, 50, 70],
        active=[True, True, False],
    )
    n.add("Link", "hvdc", bus0="north", bus1="west", p_set=25, efficiency=0.96, p_nom=50)
    n.add("StorageUnit", "lake", bus="south", p_set=-6)
    n.add("ShuntImpedance", "shunt", bus="south", g=1e-4)
    return n


@pytest.mark.parametrize("as_file", [False, True])
def test_pypsa_flows(network, as_file, tmp_path):
    network.export_to_netcdf(tmp_path / "n.nc")
    with pytest.warns(rd.InputWarning, match="Link hvdc, StorageUnit lake: held at p_set"):
        grid = rd.read_grid(tmp_path / "n.nc" if as_file else network)
    network.lpf()
    outputs = network.generators_t.p.iloc[0].add_prefix("Generator ")
    theirs = [*network.lines_t.p0.iloc[0][["a", "b"]], *network.transformers_t.p0.iloc[0]]
    np.testing.assert_allclose(flows_by_name(grid, outputs), theirs, rtol=0, atol=1e-6)
    assert grid.branches.row.tolist() == [1, 2, 4, 5] and grid.branches.rating[1] == 140
    assert rd.Study(grid).schedule.mean.sum() == pytest.approx(outputs.sum())

    row = dict(name="w", bus="south", kind="wind", mean=5, q05=5, q95=5, min=0, max=9)
    assert rd.read_forecast(pd.DataFrame([row]), grid=grid).plants.bus.tolist() == [3]


@pytest.mark.parametrize(
    ("kind", "attributes", "message"),
    [
        ("Link", dict(bus0="north", bus1="east", bus2="west"), "Link odd cannot"),
        ("Generator", dict(bus="north", p_nom_extendable=True), "Generator odd cannot"),
        ("GlobalConstraint", dict(constant=5), "GlobalConstraint odd cannot"),
        ("Load", dict(bus="north", p_set=pd.Series([1.0, 2.0])), "Load odd changes between"),
    ],
)
def test_pypsa_elements_are_refused_by_name(network, kind, attributes, message):
    network.set_snapshots([0, 1])
    network.add(kind, "odd", **attributes)
    with pytest.raises(rd.InputError, match=message):
        rd.read_grid(network)


def test_a_pypsa_line_that_may_carry_nothing_is_not_unlimited():
    network = pypsa.Network()
    network.add("Bus", ["a", "b"])
    network.add("Generator", "g", bus="a", p_nom=10)
    network.add("Line", "l", bus0="a", bus1="b", x=1, s_nom=10, s_max_pu=0)
    with pytest.raises(rd.InputError, match=r"Line l .* s_max_pu"):
        rd.read_grid(network)
