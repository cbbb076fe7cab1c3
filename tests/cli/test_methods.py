import pytest


@pytest.mark.parametrize("method", ["hull", "qadp", "ri", "stro", "myopic", "foresight"])
def test_every_method_solves_and_prints(run, run_json, method):
    result = run_json("solve", "producer", "--method", method, "--simulate", 20)
    assert result["method"] == method and result["water_values"]["lake"] > 0
    assert (result["upper_bound"] is not None) == (method == "hull")
    assert (result["predicted"] is not None) == (method == "qadp")
    assert (
        "Simulated profit" in run("solve", "producer", "--method", method, "--simulate", 2).stdout
    )


def test_levels_reach_the_hull(run_json):
    result = run_json("solve", "tutorial", "--method", "hull", "--levels", 3)
    assert result["upper_bound"] == pytest.approx(597.81, abs=0.01)


def test_compare(run, run_json):
    words = (
        "compare",
        "producer",
        "--methods",
        "sddp,ri,stro,hull",
        "--samples",
        4,
        "--simulate",
        40,
    )
    methods = run_json(*words)["methods"]
    assert methods["stro"]["difference"] == pytest.approx(0, abs=1e-9)
    assert methods["ri"]["difference"] > 0 and methods["ri"]["p_value"] < 0.05
    assert "Mean profit" in run(*words).stdout


@pytest.mark.parametrize("words", [["--methods", "sdp"], ["--methods", "ri", "--levels", 3]])
def test_compare_refuses(run, words):
    assert run("compare", "producer", *words).exit_code == 2
