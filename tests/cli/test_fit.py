import json
from pathlib import Path

import pandas as pd
import pytest

import pyhydro as ph
from tests.uncertainty.test_par import PERSISTENT, known_par

CASE = """
format = 1
horizon = { stages = 12, step = "month", start = 2027-01-01 }
bus = [{ name = "grid", demand = 100, deficit = [{ cost = 500 }] }]
reservoir = [{ name = "lake", max = 900, initial = 400, inflow = "<a>", end_value = 1 }]
hydro = [{ name = "dam", reservoir = "lake", max_flow = 150, productivity = 1 }]
[uncertainty]
history = "past.csv"
"""


def write_case(keys):
    history = known_par(60, PERSISTENT).rename(columns={"a": "<a>"})
    ph.History.of(history).table.to_csv("past.csv")
    Path("case.toml").write_text(CASE + keys)


@pytest.mark.slow
def test_the_recommended_keys_make_a_case_that_has_no_miss(run, run_json):
    write_case('model = "resample"')
    warned = run("solve", "case.toml", "--iterations", 5, "--simulate", 5, "--out", "study")
    assert (
        'warning: case.toml: Resample misses the history: the lag-1 correlation of "<a>"'
        in warned.stderr
    )
    assert "Inflows: Resample misses the history" in (
        page := Path("study/report.html").read_text("utf-8")
    )
    assert "<a>" not in page
    summary = json.loads(Path("study/summary.json").read_text("utf-8"))
    assert summary["inflow_model"]["misses"][0]["statistic"] == "lag_1"

    printed = run("fit", "case.toml", "--out", "fit").stdout
    assert "the case's own" in printed and Path("fit/model_scores.png").is_file()
    assert list(pd.read_csv("fit/model_scores.csv"))[:3] == ["model", "series", "statistic"]
    write_case(printed.partition("[uncertainty]")[2])
    assert run_json("solve", "case.toml", "--iterations", 5)["inflow_model"]["misses"] == []


def test_a_base_accepts_the_misses_of_its_own_model_only(run):
    assert run("check", "cascade").stderr == ""
    Path("case.toml").write_text('format = 1\nbase = "cascade"\nuncertainty = { model = "markov" }')
    assert "MarkovChain misses the history" in run("check", "case.toml").stderr


@pytest.mark.slow
def test_a_file_is_fitted_as_it_is(run, run_json):
    write_case("")
    result = run_json("fit", "past.csv", "--column", "b")
    assert result["models"][result["recommended"]]["misses"] == 0
    assert result["models"]["resample"]["lag_1"] < -0.7
    refused = run("fit", "tutorial")
    assert refused.exit_code == 2 and "no history to score against" in refused.stderr
