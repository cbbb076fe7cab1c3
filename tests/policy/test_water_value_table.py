"""Water values over the whole range of storage, against an exact dynamic programme."""

import dataclasses
import functools
import warnings

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph
from tests.cases import example
from tests.lakes import Lake, alike, side_by_side
from tests.marks import slow_after
from tests.random_cases import to_case
from tests.round_cases import round_case


@functools.cache
def trained(name):
    return ph.SDDP().train(example(name))


def marks(table):
    marked = pd.DataFrame(False, table.index, table.columns)
    for cell in table.attrs["unsupported"]:
        marked.loc[cell] = True
    return marked.to_numpy()


def quiet_table(policy, name, levels=11):
    with warnings.catch_warnings(action="ignore", category=ph.PyhydroWarning):
        return policy.water_value_table(name, levels)


def is_far_off(table, exact):
    return np.abs(table.to_numpy() - exact) > 0.1 * np.maximum(exact, 0.1 * exact.mean())


@pytest.mark.parametrize("seed", slow_after(2, range(5)))
@pytest.mark.parametrize("rare", [False, True], ids=["seasons", "rare droughts"])
def test_the_defaults_give_the_bound_and_the_table(rare, seed):
    lake = Lake(seed, rare)
    policy = ph.SDDP(seed=seed).train(lake.case())
    assert 0.98 <= policy.objective / lake.optimum() <= 1 + 1e-6
    assert policy.verdict.converged
    for levels in (11, 24):
        table = policy.water_value_table("lake", levels)
        exact = lake.water_values(table.columns)
        assert np.isclose(table, exact, rtol=0.05, atol=1e-5).mean() >= 0.98


@pytest.mark.slow
def test_a_lake_that_opens_full():
    policy = trained("full_lake")
    assert policy.objective == pytest.approx(36.468, rel=1e-3)
    # At a whole volume the exact cost has a kink, and so two slopes that are both right.
    table = policy.water_value_table("r", [25.5, 125.5, 300.5, 575.5]).to_numpy()
    assert table[0, :3] == pytest.approx([84.03, 36.46, 14.97], rel=0.02)
    assert table[3, :3] == pytest.approx([958.5, 69.60, 20.00], rel=0.02)
    # A nearly full lake's worth lies in rare droughts. It is held to the 5% that a table promises.
    assert table[3, 3] == pytest.approx(0.206, rel=0.05)
    # At 84 a unit, water is dearer than two of the three thermal plants.
    burned = policy.decide({"r": 25}, {"q": 90}).generation
    assert burned[["t0", "t1"]].tolist() == pytest.approx([10, 10])


def test_a_rare_drought():
    policy = trained("rare_drought")
    assert policy.objective == pytest.approx(184.873, rel=1e-3)
    assert policy.water_values["r"] == pytest.approx(4.019, rel=1e-2)


def test_two_lakes():
    lakes = alike(2)
    policy = ph.SDDP().train(side_by_side(lakes))
    assert policy.objective == pytest.approx(sum(lake.optimum() for lake in lakes), rel=0.01)
    for number, lake in enumerate(lakes):
        table = policy.water_value_table(f"lake {number}")
        assert is_far_off(table, lake.water_values(table.columns)).mean() <= 0.02


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("options", [{"iterations": 5}, {"iterations": 300, "whole_range": False}])
def test_after_too_little_training_the_wrong_cells_are_marked(options, seed):
    lake = Lake(seed, rare=seed == 1)
    table = quiet_table(ph.SDDP(**options).train(lake.case()), "lake")
    wrong = is_far_off(table, lake.water_values(table.columns))
    assert wrong.any() and marks(table)[wrong].mean() > 0.95 and not marks(table).all()


def test_with_many_lakes_most_wrong_cells_are_marked():
    lakes = alike(8)
    policy = ph.SDDP(iterations=600).train(side_by_side(lakes))
    tables = [quiet_table(policy, f"lake {number}") for number in range(8)]
    wrong = np.array(
        [is_far_off(t, x.water_values(t.columns)) for t, x in zip(tables, lakes, strict=True)]
    )
    assert np.array([marks(table) for table in tables])[wrong].mean() > 0.75
    assert "mean simulated levels" in tables[0].attrs["others"]


def test_an_unsupported_table_and_decision_warn():
    policy = ph.SDDP(iterations=200, whole_range=False).train(example("full_lake"))
    with pytest.warns(ph.PyhydroWarning, match=r'does not support \d+% of the table of "r"'):
        assert (1, 0.0) in policy.water_value_table("r").attrs["unsupported"]
    with pytest.warns(ph.PyhydroWarning, match='does not support this decision.*"r" from'):
        policy.decide({"r": 25}, {"q": 90})


def test_an_impossible_storage_is_refused_and_one_below_the_minimum_is_questioned():
    with pytest.raises(ph.InputError, match='"lake" cannot hold 101: its max is 100'):
        trained("tutorial").decide({"lake": 101}, {"river": 10})
    case = example("tutorial")
    system = case.system.replace(reservoirs=[case.system.reservoirs[0].replace(min=10)])
    with pytest.warns(ph.PyhydroWarning, match="below its min of 10"):
        ph.Exact().train(dataclasses.replace(case, system=system)).decide(
            {"lake": 5}, {"river": 20}
        )


@pytest.mark.parametrize("seed", range(4))
def test_cells_are_slopes_of_the_exact_cost_to_go_by_node(seed):
    described = round_case(seed, outcomes=2, most_lakes=2)
    case = to_case(described | ({"risk": {"weight": 0.5, "tail": 0.4}} if seed % 2 else {}))
    exact, policy, volumes = ph.Exact().train(case), ph.SDDP().train(case), [1.3, 7.7]
    chances, mean = np.ones(1), policy.water_value_table("lake 0", volumes)
    for stage, layer in enumerate(case.lattice.layers, 1):
        by_node = []
        for node in range(1, len(chances) + 1):
            costs = [
                [exact.cost_to_go({"lake 0": v + d}, stage, node) for d in (0, 0.01)]
                for v in volumes
            ]
            by_node.append(-np.diff(costs).ravel() / 0.01)
            table = exact.water_value_table("lake 0", volumes, node=node)
            assert table.loc[stage].tolist() == pytest.approx(by_node[-1], abs=1e-3)
        assert mean.loc[stage].tolist() == pytest.approx(chances @ by_node, rel=0.05, abs=1e-3)
        chances = chances @ layer.transition


def test_per_mwh_follows_the_water_to_the_sea():
    policy = ph.Hull(levels=2).train(ph.read_case("uruguay", stages=2))
    for lake, productivity in {"Bonete": 0.228 + 0.130 + 0.243, "Salto": 0.225}.items():
        by_volume, by_energy = (policy.water_value_table(lake, 3, per) for per in ("volume", "MWh"))
        assert by_energy.to_numpy() * productivity / 0.0036 == pytest.approx(by_volume.to_numpy())
    assert (by_volume.attrs["unit"], by_energy.attrs["unit"]) == ("money/hm³", "money/MWh")
    assert by_volume.attrs["unsupported"] is None
    assert by_volume.columns.tolist() == [0, 750, 1500] and by_volume.index.tolist() == [1, 2]


def test_per_mwh_uses_the_head_at_each_level():
    policy = ph.Exact().train(example("head"))
    plant = policy.case.system.hydros[-1]
    assert plant.to is None
    by_volume, by_energy = (
        policy.water_value_table(plant.reservoir, 3, x) for x in ("volume", "MWh")
    )
    heads = np.interp(by_volume.columns, *np.transpose(plant.head))
    energy = 0.00981 * plant.efficiency * heads / 0.0036
    assert (by_energy * energy).to_numpy() == pytest.approx(by_volume.to_numpy())


def test_the_result_folder_has_the_table(tmp_path):
    policy = trained("tutorial")
    ph.write_results(tmp_path, policy)
    rows = pd.read_csv(tmp_path / "water_value_table.csv")
    written = rows.pivot_table("water_value", "stage", "storage").to_numpy()
    assert written == pytest.approx(policy.water_value_table("lake").to_numpy())
    assert 0.9 * rows["per_MWh"].to_numpy() == pytest.approx(rows["water_value"].to_numpy())
    assert set(rows["supported"]) == {"yes"}
    # In the last stage an empty lake's water replaces oil, at 20.
    assert rows.query("stage == 3 and storage == 0")["per_MWh"].tolist() == pytest.approx([20])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"reservoir": "lak"}, 'Did you mean "lake"'),
        ({"levels": 1}, "at least 2"),
        ({"levels": 10**9}, "the limit"),
        ({"levels": 2.5}, "a list of volumes"),
        ({"levels": []}, "a list of volumes"),
        ({"levels": [10, float("nan")]}, "finite"),
        ({"levels": [500]}, "cannot hold 500"),
        ({"per": "kWh"}, "volume"),
        ({"node": 2}, "node is 2"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(ph.InputError, match=message):
        trained("tutorial").water_value_table(**{"reservoir": "lake"} | keys)


def test_a_method_without_a_value_function_points_to_simulation():
    with pytest.raises(ph.InputError, match="water_value_curve"):
        ph.STRO().train(example("tutorial")).water_value_table("lake")


@pytest.mark.slow
def test_bonete_far_from_its_opening_volume(shared):
    case = ph.read_case(shared / "cases" / "uruguay.toml")
    table = quiet_table(ph.SDDP().train(case), "Bonete", [400, 7800])
    # From some thousands of iterations of the same case, with Bonete opening at each volume.
    assert table.loc[1].tolist() == pytest.approx([32_300, 9_020], rel=0.1)


def one_lake(stages, plants=({"max_flow": 30, "productivity": 1},), **keys):
    """A demand of 20, gas for half of it at 50, and a deficit at 500."""
    system = ph.System(
        buses=[ph.Bus("grid", demand=20, deficit=[ph.Deficit(cost=500)])],
        reservoirs=[ph.Reservoir("lake", **{"max": 30, "initial": 5, "end_value": 0} | keys)],
        hydros=[ph.Hydro(f"unit {k}", reservoir="lake", **own) for k, own in enumerate(plants)],
        thermals=[ph.Thermal("gas", max=10, cost=50)],
    )
    return ph.Case(system, ph.Horizon(stages, units="stage"))


@pytest.mark.parametrize("size", [30, 1e4, 1e5, 1e6, 1e9])
def test_a_vast_max_changes_no_value(size):
    policy = ph.SDDP().train(one_lake(1, max=size))
    table = policy.water_value_table("lake", [0, 5, 9.9, 15])
    assert table.loc[1].tolist() == pytest.approx([500, 500, 500, 50])
    assert policy.decide({"lake": 9.9}).prices["grid"] == pytest.approx(500)


def test_nor_on_a_large_tree():
    lake = Lake(3)
    lake.size = 2500  # More than all its inflows.
    case = lake.case()
    system = case.system.replace(reservoirs=[case.system.reservoirs[0].replace(max=999_999)])
    policy = ph.SDDP().train(dataclasses.replace(case, system=system))
    table = quiet_table(policy, "lake", [0, 20.5, 100.5, 300.5])
    assert is_far_off(table, lake.water_values(table.columns)).mean() <= 0.02
    result = ph.simulate(policy, 300)
    shed = result.deficit["bus"] > 0.01
    assert shed.any() and result.prices["bus"][shed].to_numpy() == pytest.approx(lake.deficit)


def test_per_mwh_counts_the_plants_that_can_run():
    plants = (
        {"max_flow": [30, 0, 0, 0], "productivity": 2},
        {"max_flow": [30, 0, 30, 0], "productivity": 1},
    )
    policy = ph.SDDP().train(one_lake(4, plants))
    by_volume, by_energy = (
        policy.water_value_table("lake", [2], per)[2] for per in ("volume", "MWh")
    )
    assert (by_volume / by_energy).tolist() == pytest.approx([2, 1, 1, np.nan], nan_ok=True)


@pytest.mark.parametrize("method", [ph.SDDP(), ph.Exact()])
def test_a_cell_on_the_edge_of_a_flood_limit_has_the_last_units_value(method):
    # 15 + 35 − 20 just fits, and the turbines run at the limit either way.
    case = one_lake(2, max=[15, 30], inflow=[10, 35], max_outflow=20, end_value=7)
    table = method.train(case).water_value_table("lake", [15, 16])
    assert table.loc[2].tolist() == pytest.approx([7, np.nan], nan_ok=True)


def test_an_end_value_from_an_unconverged_policy_warns():
    with pytest.warns(ph.PyhydroWarning, match="end value .* Not converged"):
        ph.SDDP(iterations=2).train(example("full_lake")).end_value(3)
