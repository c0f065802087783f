import json

import pandas as pd
import pytest

from redispatch.cli import main
from redispatch.paper import reproduce


@pytest.fixture(scope="module")
def run():
    return reproduce()


def test_table_1_has_the_papers_rounds(run):
    ours = run.table1.dropna(subset="violation MW").reset_index()
    assert list(zip(ours["round"], ours["outage"], ours["branches"], strict=True)) == [
        (0, "(23,25)", "(26,30)"),
        (0, "(26,25)", "(26,30)"),
        (1, "(26,25)", "(26,30)"),
        (2, "none", "none"),
    ]
    assert list(ours["violation MW"][:2]) == pytest.approx([12.8, 11.5], abs=1)


def test_table_2_is_near_the_papers(run):
    mean, std = run.table2.loc["mean"], run.table2.loc["std"]
    assert list(mean["PCE exact"][:2]) == pytest.approx([200.322, 279.927], rel=0.005)
    assert std.loc[12, "PCE exact"] == pytest.approx(2.907, rel=0.02)
    for column in ("PCE exact", "PCE sampled"):
        assert (mean[column] - mean["MC"]).abs().max() < 0.2


def test_the_command_writes_inputs_that_solve_to_the_same_cost(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["paper", "--samples", "500", "--out", "."]) == 0
    assert "(23,25)" in capsys.readouterr().out
    assert (tmp_path / "figure1.png").read_bytes().startswith(b"\x89PNG")
    assert len(pd.read_csv("table1.csv")) == 5 and len(pd.read_csv("table2.csv")) == 6
    assert json.loads((tmp_path / "monte-carlo/result.json").read_text())["status"] == "secure"

    again = "solve case.m --forecasts forecasts.csv --units units.csv --check sampled --out again"
    assert main(again.split()) == 0
    first, second = (
        json.loads((tmp_path / d / "result.json").read_text()) for d in ("pce", "again")
    )
    assert second["expected_cost"] == pytest.approx(first["expected_cost"], rel=1e-6)
