import json
import re
import signal
from pathlib import Path

import pytest

import pyhydro as ph
from tests import oracle
from tests.known_cases import OPTIMA, case_dict, case_file


def edited_tutorial(old, new):
    text = case_file("tutorial").read_text(encoding="utf-8")
    assert old in text
    Path("edited.toml").write_text(text.replace(old, new), encoding="utf-8")
    return "edited.toml"


def test_json_has_the_promised_keys_and_values(run_json):
    result = run_json("solve", "tutorial", "--iterations", 30)
    assert set(result) == {
        *("method", "backend", "stop", "lower_bound", "upper_bound", "iterations", "seconds"),
        *("history", "lp_solves", "lp_fallbacks", "simulation", "water_values"),
        *("objective", "predicted", "gap", "steady_state_cost", "shortage_risk", "penalties"),
        *("verdict", "broken_limits", "lp_oversized", "convex", "inflow_model", "plan", "notes"),
        "equivalents",
        *("currency", "truncation_error", "done_by", "doubts", "stock_values", "start"),
    }
    assert [result[key] for key in ("method", "backend", "stop")] == [
        "sddp",
        "embedded",
        "iterations",
    ]
    assert result["iterations"] == len(result["history"]) == 30
    assert result["lower_bound"] == pytest.approx(OPTIMA["tutorial"], rel=1e-6)
    assert result["upper_bound"] is None
    assert result["history"][-1][1] == pytest.approx(result["lower_bound"])
    # An iteration solves at least one LP in each of three stages.
    assert result["lp_fallbacks"] == 0 and result["lp_solves"] >= 3 * 30

    simulation = result["simulation"]
    assert set(simulation) == {"paths", "mean", "half_width"}
    assert simulation["paths"] == 1000
    assert abs(simulation["mean"] - OPTIMA["tutorial"]) < 2 * simulation["half_width"]

    low, high = oracle.water_value_range(case_dict("tutorial"), "lake", 0.01)
    assert low - 1e-6 <= result["water_values"]["lake"] <= high + 1e-6


def test_exact_gives_both_bounds(run_json):
    result = run_json("solve", case_file("head"), "--method", "exact", "--simulate", 0)
    assert result["lower_bound"] == result["upper_bound"] == pytest.approx(OPTIMA["head"], rel=1e-6)
    assert (result["method"], result["simulation"]) == ("exact", None)


def test_one_path_has_no_interval(run, run_json):
    assert run_json("solve", "tutorial", "--simulate", 1)["simulation"]["half_width"] is None
    assert re.search(r"cost +[\d,.]+ \(1 path\)", run("solve", "tutorial", "--simulate", 1).stdout)


def test_stages_shortens_the_horizon(run_json):
    case = case_dict("tutorial")
    case["horizon"]["stages"] = 2
    result = run_json("solve", "tutorial", "--stages", 2, "--lp-solver", "highs", "--simulate", 0)
    assert result["lower_bound"] == pytest.approx(oracle.optimum(case), rel=1e-6)


def test_the_first_limit_reached_stops_the_training(run_json):
    words = "solve", "tutorial", "--iterations", 500, "--simulate", 0
    for stop, limit in {"time": ["--time-limit", 1e-9], "gap": ["--gap", 0.5]}.items():
        result = run_json(*words, *limit)
        assert result["iterations"] < 500 and result["stop"] == stop


def test_the_seed_fixes_the_result_on_any_number_of_threads(run_json):
    def simulated(seed, threads):
        options = "--iterations", 5, "--seed", seed, "--threads", threads
        return run_json("solve", case_file("valley"), *options)["simulation"]

    assert simulated(1, 1) == simulated(1, 2) != simulated(2, 1)


def test_the_text_gives_the_bound_interval_gap_and_water_values(run, tmp_path):
    text = run("solve", "tutorial").stdout
    assert re.search(r"Lower bound on cost +463\.5\n", text)
    assert re.search(r"Simulated cost +[\d.]+ ± [\d.]+ \(95% .* 1,000 paths\)\n", text)
    assert re.search(r"Gap +0\.00% \(exact, over the whole tree\)\n", text)
    assert "\nConverged.\n" in text
    assert re.search(r"Water values .*\(.+\)\n +lake +[\d.]+\n", text)
    assert not list(tmp_path.iterdir())


def test_extra_stages_get_a_cost_that_can_be_set_beside_the_bound(run):
    text = run("solve", edited_tutorial("stages = 3", "stages = 2\nextra_stages = 1")).stdout
    _, whole, reported, _ = text.split("\n\n")
    assert whole.startswith("Over all 3 stages") and reported.startswith("Over the 2 reported")
    assert re.search(r"Lower bound on cost +463\.5\n +Expected cost +463\.5\n", whole)
    assert float(re.search(r"Simulated cost +([\d.]+) ±", reported)[1]) < 400


def test_a_case_without_demand_speaks_of_profit(run):
    assert re.search(r"Upper bound on profit +131\.5\n", run("solve", "producer").stdout)
    text = run("solve", "producer", "--method", "exact").stdout
    assert re.search(r"Optimal profit +131\.5\nSimulated profit +1\d\d", text)


def test_a_risk_averse_bound_is_called_so(run):
    text = run("solve", case_file("valley"), "--method", "exact", "--simulate", 0).stdout
    assert re.search(r"Optimal risk-adjusted cost +23,456,305\n", text)


def test_names_are_printed_as_written(run):
    result = run("solve", edited_tutorial('"lake"', '"[/red] :smile:"'), "--simulate", 0)
    assert "[/red] :smile:" in result.stdout


def test_ctrl_c_keeps_the_policy_so_far(run, monkeypatch, ctrl_c):
    def interrupt(progress):
        if progress.iteration == 3:
            signal.raise_signal(signal.SIGINT)

    train = ph.SDDP.train
    monkeypatch.setattr(ph.SDDP, "train", lambda self, case, progress: train(self, case, interrupt))
    ended = run("solve", "tutorial", "--iterations", 100, "--json")
    result = json.loads(ended.stdout)
    assert (ended.exit_code, result["stop"], result["iterations"]) == (130, "interrupted", 3)


@pytest.mark.parametrize(
    "options",
    [
        "--iterations 0",
        "--stages -1",
        "--time-limit nan",
        "--gap 0",
        "--simulate -1",
        "--threads 0",
        "--seed -1",
        "--method simplex",
        "--lp-solver cplex",
        "--iterations 5 --method exact",
        "--time-limit 5 --method exact",
        "--gap 0.01 --method exact",
    ],
)
def test_a_bad_option_is_refused_by_name(run, options):
    result = run("solve", "tutorial", "--json", *options.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert options.split()[0] in result.stderr


def test_a_missing_case_is_bad_input(run):
    result = run("solve", "absent.toml")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "absent.toml" in result.stderr


def test_a_mistake_in_the_case_names_the_file_and_the_cure(run):
    result = run("solve", edited_tutorial('reservoir = "lake"', 'reservoir = "lak"'))
    assert (result.exit_code, result.stdout) == (2, "")
    assert re.fullmatch(r'error: edited\.toml: hydro "dam".*Did you mean "lake"\?\n', result.stderr)


def test_an_infeasible_case_is_a_failure_to_solve(run):
    case = edited_tutorial("demand = 45\ndeficit = [{ cost = 1000 }]", "demand = 500")
    result = run("solve", case, "--json")
    assert (result.exit_code, result.stdout) == (1, "")
    assert re.search(r"error: .*stage \d", result.stderr, re.IGNORECASE)


def test_a_sample_that_meets_no_drought_does_not_pass_for_precise(run):
    few, many = (
        run("solve", case_file("rare_drought"), "--simulate", n).stdout for n in (5, 50_000)
    )
    assert re.search(r"Expected cost +184\.87", few)
    assert "miss the rare costly ones" in few and "miss the rare" not in many


def test_a_gap_of_5_is_taken_for_a_slip(run):
    result = run("solve", "tutorial", "--gap", 5)
    assert result.exit_code == 2 and "--gap 0.05" in " ".join(result.stderr.split())


def test_no_rounding_noise_is_printed(run):
    text = run("solve", case_file("dear_extra_stages")).stdout
    assert re.search(r"Simulated profit +0 ± 0 ", text) and "e-" not in text


def test_broken_limits_are_printed_and_written(run, run_json):
    words = "solve", case_file("end_target"), "--method", "myopic", "--simulate", 20
    assert "Broken limit    100.0% of paths" in run(*words, "--out", "out").stdout
    assert Path("out/broken_limits.csv").read_text("utf-8").count("\n") == 21
    assert run_json(*words)["broken_limits"] == {'reservoir "lake": min': 1}


def test_a_folders_policy_keeps_its_verdict_and_a_loop_skips_the_check(run, monkeypatch):
    assert run("solve", "tutorial", "--iterations", 1, "--simulate", 0, "--out", "a").exit_code == 0
    assert ph.load_policy("a").training._cost is not None
    tested = []
    monkeypatch.setattr(
        "pyhydro.policy.cut_policy.retrained_values", lambda *_: tested.append(True)
    )
    for flags, tests in ((["--no-check"], 0), ([], 1)):
        assert run("decide", "a", "--inflow", "river=20", *flags).exit_code == 0
        assert len(tested) == tests
