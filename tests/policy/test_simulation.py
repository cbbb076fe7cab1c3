import numpy as np
import pytest
from scipy import stats

import pyhydro as ph
from pyhydro.simulation import groups, simulator
from tests.cases import example, long_case


@pytest.fixture(scope="module")
def valley():
    return ph.SDDP().train(example("valley"))


def test_tables_carry_names_and_units(valley):
    result = ph.simulate(valley, 5)
    assert result.storage.index.names == ["path", "stage"]
    assert result.generation.index.names == ["path", "stage", "block"]
    assert list(result.generation) == ["upper plant", "lower plant", "gas", "diesel", "solar"]
    assert list(result.transfers) == ["hills → city", "city → hills"]
    units = [table.attrs["unit"] for table in (result.storage, result.flow, result.prices)]
    assert units == ["hm³", "m³/s", "money/MWh"]


def test_costs_follow_from_the_tables(valley):
    result = ph.simulate(valley, 1, seed=3)
    hours = np.repeat([31, 29, 31, 30], 3) * 8
    export = valley.case.lattice.sample(1, 3).values[0, :, 2].repeat(3)
    first_tier = np.minimum(result.deficit["city"], 0.1 * result.demand["city"])
    hourly = (
        result.generation["gas"] * np.repeat([70, 70, 85, 95], 3)
        + result.generation["diesel"] * 240
        + result.deficit["hills"] * 900
        + first_tier * 600
        + (result.deficit["city"] - first_tier) * 2500
        + result.transfers["hills → city"] * 0.5
        + result.purchases["export"] * export
    )
    by_stage = (hourly * hours).groupby("stage").sum() + result.spill["lower"].to_numpy()
    end_value = 9000 * result.storage["upper"].iloc[-1]
    assert result.cost[0] == pytest.approx(by_stage @ 0.99 ** np.arange(4) - 0.99**4 * end_value)


@pytest.mark.parametrize("lp_solver", ["auto", "highs"])
def test_prices_and_water_values_of_a_case_solved_by_hand(lp_solver):
    """A flood fills the lake, so water is free; later it displaces gas at 30, discounted."""
    system = ph.System(
        buses=[ph.Bus("grid", demand=[4, 50])],
        reservoirs=[ph.Reservoir("lake", max=10, initial=0, inflow=[100, 0])],
        hydros=[ph.Hydro("dam", reservoir="lake", max_flow=20, productivity=2)],
        thermals=[ph.Thermal("dam", max=100, cost=30)],
    )
    case = ph.Case(system, ph.Horizon(stages=2, units="stage", discount=0.5))
    result = ph.simulate(ph.SDDP().train(case), 1, lp_solver=lp_solver)
    assert result.prices["grid"].tolist() == pytest.approx([0, 30], abs=1e-12)
    assert result.water_values["lake"].tolist() == pytest.approx([0, 60], abs=1e-12)
    assert result.spill["lake"].tolist() == pytest.approx([88, 0])
    assert list(result.generation) == ["dam (hydro)", "dam (thermal)"]
    assert result.mean == pytest.approx(0.5 * 30 * 30)


@pytest.mark.parametrize("lp_solver", ["auto", "highs"])
def test_worthless_water_is_kept_upstream_and_not_spilled(lp_solver):
    lakes = [
        ph.Reservoir("lower", max=10, initial=1, inflow=1),
        ph.Reservoir("upper", max=10, initial=5, inflow=1, spill_to="lower"),
    ]
    case = ph.Case(ph.System(reservoirs=lakes), ph.Horizon(stages=3, units="stage"))
    result = ph.simulate(ph.SDDP().train(case), 1, lp_solver=lp_solver)
    assert result.storage.to_numpy().ravel() == pytest.approx([2, 6, 3, 7, 4, 8], rel=1e-9)


def test_the_interval_is_students(valley):
    result = ph.simulate(valley, 12)
    assert result.interval == pytest.approx(stats.ttest_1samp(result.cost, 0).confidence_interval())


def test_no_gap_under_risk(valley):
    assert ph.simulate(valley, 10).gap is None


def test_sampled_paths_match_the_enumerated_tree():
    case = example("head")
    policy = ph.SDDP().train(case)
    sampled = ph.simulate(policy, 20_000, detail=0)
    exact = ph.simulate(policy, case.lattice.enumerate())
    assert abs(sampled.mean - exact.mean) < 2 * sampled.half_width
    assert exact.half_width == 0


def test_groups_of_paths_land_in_the_right_rows(monkeypatch):
    policy = ph.SDDP(iterations=10).train(long_case())
    whole = ph.simulate(policy, 50)
    monkeypatch.setattr(groups, "GROUP_NUMBERS", 100)
    grouped = ph.simulate(policy, 50, detail=20)
    assert grouped.cost.to_numpy() == pytest.approx(whole.cost.to_numpy())
    assert grouped.storage.to_numpy() == pytest.approx(whole.storage.loc[:19].to_numpy(), abs=1e-6)


def test_tables_that_would_not_fit_are_cut_short_with_a_warning(valley, monkeypatch):
    monkeypatch.setattr(simulator, "DEFAULT_TABLE_BYTES", 20_000)
    with pytest.warns(ph.PyhydroWarning, match="Costs cover all"):
        result = ph.simulate(valley, 100)
    assert len(result.cost) == 100 > result.detail == len(result.storage) / 4


def test_refusals(valley):
    with pytest.raises(ph.InputError, match="limit"):
        ph.simulate(valley, 10**12)
    with pytest.raises(ph.InputError, match="stages"):
        ph.simulate(valley, example("head").lattice.sample(3))
    with pytest.raises(ph.InputError, match="no tables"):
        _ = ph.simulate(valley, 2, detail=0).storage
    with pytest.raises(ph.InputError, match="trained policy"):
        ph.simulate(valley.case)
