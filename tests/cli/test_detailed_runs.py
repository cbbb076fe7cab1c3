import json
from pathlib import Path

import pandas as pd
import pytest

RIVER = Path(__file__).parents[1] / "data" / "cases" / "river.toml"


@pytest.mark.slow
def test_a_detailed_run_gives_both_costs_and_every_table(run, run_json):
    Path("case.toml").write_text(
        RIVER.read_text(encoding="utf-8").replace(
            "max = 50.065", "max = 50.065\nmin_stable = 30\nstart_cost = 9"
        )
    )
    result = run("solve", "case.toml", "--simulate", 4, "--detailed", "--out", "out")
    assert "Detailed cost" in result.stdout and "Convex cost" in result.stdout
    summary = json.loads(Path("out/summary.json").read_text())
    new = {"level", "running", "starts", "congestion", "in_transit", "limits", "stored_energy"}
    assert new <= set(summary["tables"])
    convex = run_json("simulate", "out/policy.npz", "--simulate", 4)["simulation"]["mean"]
    assert summary["convex"]["mean"] == pytest.approx(convex)
    assert summary["convex"]["extra_cost"] == pytest.approx(summary["simulation"]["mean"] - convex)
    energy = pd.read_csv("out/stored_energy.csv").pivot_table("mean", "stage", "name")
    assert energy["total"].tolist() == pytest.approx((energy["a"] + energy["b"]).tolist())
    assert "Limits that bind" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_method_without_cuts_is_refused_before_it_trains(run):
    result = run("solve", "tutorial", "--method", "stro", "--detailed")
    assert result.exit_code == 2 and 'method "stro" keeps none' in result.stderr
