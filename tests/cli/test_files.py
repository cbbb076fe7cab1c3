import io
import json
from pathlib import Path

import pandas as pd
import pytest

import pyhydro as ph
from pyhydro.cases import bundled
from tests.known_cases import case_file


def test_out_then_simulate_then_resume(run, run_json):
    first = run_json("solve", case_file("head"), "--iterations", 2, "--simulate", 30, "--out", "a")
    summary = json.loads(Path("a/summary.json").read_text("utf-8"))
    assert (summary["version"], summary["seed"], summary["settings"]["iterations"]) == (
        ph.__version__,
        0,
        2,
    )
    assert pd.read_csv("a/cost.csv")["cost"].mean() == pytest.approx(first["simulation"]["mean"])
    storage = ph.simulate(ph.load_policy("a/policy.npz"), 30).storage["low"].xs(2, level="stage")
    row = pd.read_csv("a/storage.csv").query("stage == 2 and name == 'low'").iloc[0]
    assert (row["date"], row["unit"], row["mean"]) == (
        "2027-05-10",
        "hm³",
        pytest.approx(storage.mean()),
    )
    paths = pd.read_csv("a/paths.csv").query("table == 'storage' and stage == 2 and name == 'low'")
    assert paths["value"].to_numpy() == pytest.approx(storage.to_numpy())
    assert "Head-dependent producer" in Path("a/report.html").read_text("utf-8")

    assert (
        run_json("simulate", "a/policy.npz", "--simulate", 30)["simulation"] == first["simulation"]
    )
    again = ["--resume", "a/policy.npz", "--simulate", 0]
    assert (
        run_json("solve", case_file("head"), "--iterations", 3, *again, "--out", "a")["iterations"]
        == 5
    )
    assert not Path("a/storage.csv").exists() and not Path("a/policy.1.npz").exists()
    refused = run("solve", case_file("head"), "--stages", 2, *again)
    assert refused.exit_code == 2 and "stages was 3, and is now 2" in refused.stderr

    run("solve", "tutorial", "--method", "myopic", "--simulate", 0, "--out", "a")
    assert ph.load_policy("a/policy.1.npz").training.iterations == 5
    assert ph.load_policy("a/policy.npz").training.method == "myopic"


def test_names_stay_text_in_spreadsheets(run):
    text = case_file("tutorial").read_text("utf-8").replace('"lake"', '"=1+1"')
    Path("case.toml").write_text(text)
    run("solve", "case.toml", "--simulate", 3, "--out", "a")
    assert set(pd.read_csv("a/storage.csv")["name"]) == {"'=1+1"}
    assert not any(
        "\n=1+1" in (t := f.read_text("utf-8")) or ",=1+1" in t for f in Path("a").glob("*.csv")
    )


def test_nothing_is_written_without_out_and_a_bad_folder_costs_no_training(run):
    run("solve", "tutorial")
    assert not list(Path().iterdir())
    Path("file").touch()
    assert run("solve", "tutorial", "--out", "file").exit_code == 2


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled())
def test_new_copies_a_case_that_stands_alone(run, name):
    assert run("new", name, "mine").exit_code == 0
    assert ph.read_case(f"mine/{name}.toml").name == ph.read_case(name).name
    assert "exists already" in run("new", name, "mine").stderr


def test_history_prints_the_file_as_understood(run):
    days = [f"{day:02}/01/2020;{day},5" for day in range(1, 13) if day != 9]
    Path("flows.csv").write_text("\n".join(["fecha;río", *days]), encoding="cp1252")
    result = run("history", "flows.csv", "--dayfirst", "--step", "week")
    table = pd.read_csv(io.StringIO(result.stdout))
    assert table.to_dict("list") == {"year": [2020], "period": [1], "río": [4.5]}
    assert "1 missing" in result.stderr
    assert run("history", "flows.csv", "--dayfirst", "--step", "year").exit_code == 2


def test_the_tables_of_a_whole_tree_count_its_probabilities(tmp_path):
    stages = [{"outcomes": [[[25], [18]]], "probabilities": [[0.9, 0.1]]}]
    case = ph.read_case("tutorial", stages=1).replace(uncertainty=ph.Explicit(["river"], stages))
    policy = ph.SDDP().train(case)
    ph.write_results(tmp_path, policy, ph.simulate(policy, case.lattice.enumerate()))
    inflow = pd.read_csv(tmp_path / "inflow.csv").iloc[0]
    assert (inflow["mean"], inflow["p25"]) == pytest.approx((24.3, 25))
    assert pd.read_csv(tmp_path / "cost.csv")["probability"].tolist() == [0.9, 0.1]
