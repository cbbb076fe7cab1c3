import pandas as pd
import pytest

pytestmark = pytest.mark.slow


def test_the_tutorial_has_the_papers_values(out):
    table = pd.read_csv(out / "tutorial.csv", index_col="stage")
    assert table.loc[3, ["0", "50", "100"]].tolist() == pytest.approx([484, 0, 0], abs=1e-6)
    assert table.loc[1, "50"] == pytest.approx(597.8, abs=0.05)
    bounds = pd.read_csv(out / "tutorial_bounds.csv", index_col=0)["cost"]
    assert bounds["exact"] == pytest.approx(463.5)
    assert (bounds.diff().dropna() <= 1e-6).all()


def test_the_hull_falls_to_dual_dynamic_programming(out):
    table = pd.read_csv(out / "levels.csv", index_col=0)
    optimum = table.loc["one LP", "cost"]
    assert table.loc["DDDP", ["cost", "bound"]].tolist() == pytest.approx([optimum] * 2)
    hulls, slack = table.loc[["hull 6", "hull 11", "hull 21"]], 1e-6 * optimum
    assert (hulls["cost"] >= optimum - slack).all()
    assert (hulls["cost"] <= hulls["bound"] + slack).all()
    # Each grid contains the one before, so the bound cannot rise.
    coarse, middle, fine = hulls["bound"] - optimum
    assert coarse > middle > fine
    assert fine < 1e-3 * optimum


def test_more_water_costs_less(out):
    table = pd.read_csv(out / "scenarios.csv", index_col="scenario").filter(like="full")
    assert (table.loc["wet"] < table.loc["middle"]).all()
    assert (table.loc["middle"] < table.loc["dry"]).all()
    assert (table["96% full"] < table["29% full"]).all()


def test_extra_years_keep_water_in_the_lakes(out):
    table = pd.read_csv(out / "median_inflows.csv", index_col=0)
    final = table.filter(like="final_").sum(axis=1)
    assert final["five extra years"] > final["none"]
    assert table.loc["five extra years", "unserved_mwh"] == pytest.approx(0, abs=1e-3)


def test_the_hull_and_sddp_bracket_the_optimum(out):
    bounds = pd.read_csv(out / "against_sddp.csv", index_col=0)["ten_year_bound"]
    assert 0 < bounds["SDDP"] < bounds["hull"]


@pytest.mark.parametrize("name", ["levels", "cost_to_go", "median_inflows"])
def test_the_figure_is_written(out, name):
    assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.julia
def test_the_back_ends_agree(on_both):
    """Twenty iterations on different paths leave the bounds far from settled."""
    julia, embedded = (table.loc["SDDP"] for table in on_both("against_sddp"))
    assert julia["ten_year_bound"] == pytest.approx(embedded["ten_year_bound"], rel=0.2)
    assert julia["mean"] == pytest.approx(embedded["mean"], abs=embedded["half_width"])
