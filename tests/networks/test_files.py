"""A network's file on the command line, and as the base of a case file."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
from typer.testing import CliRunner

import pyhydro as ph
from pyhydro.cli import app
from tests.networks.synthetic import optimum


def run(*words):
    return CliRunner().invoke(app, words, catch_exceptions=False)


@pytest.fixture(autouse=True)
def valley_file(n, tmp_path, monkeypatch):
    """It cannot meet its demand."""
    monkeypatch.chdir(tmp_path)
    n.remove("Generator", ["oil", "gas"])
    n.export_to_netcdf("valley.nc")


def with_shedding(n):
    n.add("Generator", "shed", bus="grid", p_nom=1e4, marginal_cost=700)
    return n


def test_the_error_leads_to_the_flag_that_solves_it(n):
    failed = run("solve", "valley.nc")
    assert failed.exit_code == 1 and "--shedding-cost" in failed.stderr
    saved = "--out", "study", "--simulate", "1"
    solved = run("solve", "valley.nc", "--shedding-cost", "700", "--json", *saved)
    assert json.loads(solved.stdout)["lower_bound"] == pytest.approx(optimum(with_shedding(n)))
    report = Path("study/report.html").read_text("utf-8")
    assert "MWh" in report and "hm³" not in report and "m³/s" not in report
    assert "state_of_charge" in run("check", "valley.nc").stdout


def test_a_case_file_changes_its_base(n):
    Path("case.toml").write_text(
        'format = 1\nbase = { file = "valley.nc", step = "day", shedding_cost = 700 }\n'
        "thermal.coal.cost = 35\n"
    )
    case = ph.read_case("case.toml")
    n.generators.loc["coal", "marginal_cost"] = 35
    assert case.horizon.stages == 4
    assert ph.Exact().train(case).objective == pytest.approx(optimum(with_shedding(n)))


def test_a_case_file_attaches_a_history(n):
    days = pd.date_range("2001-01-01", "2002-12-31", name="date")
    pd.Series(np.where(days.year == 2001, 1.0, 11.0), days, name="river").to_csv("inflows.csv")
    Path("case.toml").write_text(
        'format = 1\nbase = { file = "valley.nc", shedding_cost = 700 }\n'
        'reservoir.lake.inflow = "river"\n'
        'uncertainty = { model = "resample", warn = false, '
        'history = { file = "inflows.csv", missing = [] } }\n'
    )
    costs = []
    with_shedding(n)
    for flow in (1.0, 11.0):
        n.storage_units_t.inflow["lake"] = flow
        costs.append(optimum(n))
    assert ph.Exact().train(ph.read_case("case.toml")).objective == pytest.approx(np.mean(costs))


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ('base = "valley.nc"\nhorizon.step = "day"', "fixes step"),
        ('base = { file = "valley.nc", step = "day" }\nhorizon.stages = 5', "covers 4 stages"),
        ('base = { file = "valley.nc", step = "hour" }', 'step .*"day"'),
        ('base = { file = "valley.nc", shedding = 5 }', 'Did you mean "shedding_cost"'),
        ('base = { file = "valley.nc", shedding_cost = -5 }', "shedding_cost must not be negative"),
    ],
)
def test_a_case_file_cannot_move_the_snapshots(text, told):
    Path("case.toml").write_text(f"format = 1\n{text}\n")
    with pytest.raises(ph.InputError, match=told):
        ph.read_case("case.toml")


def test_a_new_inflow_does_not_keep_the_old_limit_on_spill_in_silence(n):
    n.storage_units["p_min_pu"] = -1.0
    n.export_to_netcdf("valley.nc")
    Path("case.toml").write_text('format = 1\nbase = "valley.nc"\nreservoir.lake.inflow = 50\n')
    with pytest.warns(ph.PyhydroWarning, match="keeps the base's max_spill"):
        ph.read_case("case.toml")


def test_a_shedding_cost_is_not_dropped_for_other_cases():
    result = run("check", "tutorial", "--shedding-cost", "700")
    assert result.exit_code == 2 and "deficit tiers" in result.stderr


@pytest.mark.parametrize("fault", ["missing", "empty", "text", "cut short", "weather"])
def test_a_bad_file_is_bad_input(fault):
    whole = Path("valley.nc").read_bytes()
    contents = {"empty": b"", "text": b"name,bus\n", "cut short": whole[: len(whole) // 2]}
    if fault in contents:
        Path("bad.nc").write_bytes(contents[fault])
    elif fault == "weather":
        xarray.Dataset({"rain": ("time", [1.0, 2.0])}).to_netcdf("bad.nc")
    result = run("check", "bad.nc")
    assert result.exit_code == 2 and result.stderr.startswith("error: bad.nc: ")


@pytest.mark.slow
def test_the_first_weeks_of_a_public_network(shared, pypsa):
    n = pypsa.Network(shared / "data/pypsa/base_s_4_elec.nc")
    with pytest.warns(ph.PyhydroWarning, match="8 of StorageUnit, 45,420 MW .* cyclic"):
        assert ph.from_pypsa(n).horizon.hours.sum() == 8760
    n.set_snapshots(n.snapshots[: 2 * 168 + 24])
    units = n.storage_units
    units["cyclic_state_of_charge"] = False
    units["state_of_charge_initial"] = 0.1 * units.p_nom * units.max_hours
    with warnings.catch_warnings(action="error", category=ph.PyhydroWarning):
        case = ph.from_pypsa(n, shedding_cost=1000)
    n.add("Generator", n.buses.index + " shed", bus=n.buses.index, p_nom=1e6, marginal_cost=1000)
    assert ph.SDDP().train(case).objective == pytest.approx(optimum(n), rel=1e-6)
