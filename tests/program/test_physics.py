import dataclasses
import warnings

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph
from pyhydro.cases import bundled, synthetic
from tests.cases import example
from tests.random_cases import random_case, to_case


def by_stage(series):
    return series.groupby(["path", "stage"]).mean()


@pytest.mark.parametrize("seed", range(12))
def test_every_balance_closes_in_every_block(seed):
    case = to_case(random_case(seed, limits=True))
    system, result = case.system, ph.simulate(ph.SDDP(iterations=10).train(case), 6)
    hours, blocks = np.tile(case.horizon.hours, 6), case.horizon.blocks
    volume = case.horizon.volume_factor * hours

    water = result.inflow.mul(volume, axis=0) - result.spill
    power = result.deficit - result.demand
    for lake in system.reservoirs:
        water[lake.name] += result.violations.get(f"{lake.label}: shortfall", 0)
        if lake.spill_to:
            water[lake.spill_to] += result.spill[lake.name]
    for plants, flows in ((system.hydros, result.flow), (system.pumps, result.pumping)):
        for plant in plants:
            for name, sign in ((plant.reservoir, -1), (plant.to, 1)):
                if name:
                    water[name] += sign * volume * by_stage(flows[plant.name])
    for lake in system.reservoirs:
        opening = result.storage[lake.name].groupby("path").shift(1, fill_value=lake.initial)
        assert np.allclose(result.storage[lake.name], opening + water[lake.name], atol=1e-6)

    for plant in (*system.hydros, *system.thermals, *system.renewables):
        power[plant.bus] += result.generation[plant.name]
    for pump in system.pumps:
        power[pump.bus] -= pump.consumption * result.pumping[pump.name]
    for market in system.markets:
        power[market.bus] += result.purchases[market.name]
    for line in system.lines:
        power[line.to] += result.transfers[line.name]
        power[line.from_] -= result.transfers[line.name]
    for battery in system.batteries:
        charge, discharge = result.charge[battery.name], result.discharge[battery.name]
        power[battery.bus] += discharge - charge
        net = charge * battery.charge_efficiency - discharge / battery.discharge_efficiency
        level = battery.initial + (net * hours.repeat(blocks) / blocks).groupby("path").cumsum()
        assert np.allclose(result.battery_level[battery.name], level, atol=1e-5)
    assert np.abs(power.to_numpy()).max() < 1e-6


def dry_days(name):
    """Three days of a bundled Uruguayan model with low lakes, on a tree that can be solved."""
    case = ph.read_case(name, stages=3)
    lakes = [lake.replace(initial=lake.initial / 30) for lake in case.system.reservoirs]
    days = [{"outcomes": [[[100, 50, 600], [500, 300, 3000]]]}] * 3
    inflows = ph.Explicit(series=["Bonete", "Palmar", "Salto"], stage=days)
    return ph.Case(case.system.replace(reservoirs=lakes), case.horizon, inflows)


@pytest.mark.slow
def test_the_order_of_the_three_uruguayan_models():
    m1, m2, m3 = (dry_days(f"uruguay-m{k}") for k in (1, 2, 3))
    empty = m3.system.replace(batteries=[m3.system.batteries[0].replace(max=0)])
    cases = m1, m2, m3, dataclasses.replace(m3, system=empty)
    daily, hourly, battery, no_battery = (ph.SDDP().train(case).objective for case in cases)
    assert daily < hourly and battery < hourly
    assert no_battery == pytest.approx(hourly, rel=1e-7)
    assert battery == pytest.approx(ph.Exact().train(m3).objective, rel=1e-6)


def test_the_synthetic_series_come_from_their_generator_and_match_table_one():
    folder = bundled()["uruguay-m1"].parent
    for name, make in synthetic.TABLES.items():
        assert "Synthetic" in (folder / name).read_text(encoding="utf-8")[:20]
        stored = ph.read_history(folder / name).table.to_numpy()
        assert stored == pytest.approx(make().to_numpy(), abs=0.11)
    means = ph.read_history(folder / "uruguay-hours-synthetic.csv").table.mean()
    assert (means["demand"], means["wind"] + means["solar"]) == pytest.approx(
        (1334, 570.4), abs=0.01
    )


def test_true_generation_follows_the_curve_and_the_relaxed_one_is_no_less():
    result = ph.simulate(ph.SDDP().train(example("head")), 20)
    mean_volume = (45 + result.storage.loc[(0, 1), "high"]) / 2
    head = 220 + (mean_volume - 20) * 22 / 40
    assert result.head.loc[(0, 1), "high plant"] == pytest.approx(head)
    expected = 0.00981 * 0.9 * head * result.flow.loc[(0, 1), "high plant"]
    assert result.true_generation.loc[(0, 1), "high plant"] == pytest.approx(expected)
    # At a negative price the envelope errs the other way.
    excess = (result.generation - result.true_generation)[result.prices["plant"] > 0].to_numpy()
    assert excess.min() > -1e-7 and excess.max() > 0.01


def one_lake(stages=3, extra_stages=0, cost=(5, 4, 3), **keys):
    system = ph.System(
        buses=[ph.Bus("grid", demand=10, deficit=[ph.Deficit(cost=100)])],
        reservoirs=[ph.Reservoir("lake", **{"max": 20, "initial": 10} | keys)],
        hydros=[ph.Hydro("dam", reservoir="lake", max_flow=10, productivity=1)],
        thermals=[ph.Thermal("gas", max=10, cost=cost)],
    )
    return ph.Case(system, ph.Horizon(stages, units="stage", extra_stages=extra_stages))


def test_a_negative_inflow_is_paid_for_only_when_there_is_no_other_way():
    result = ph.simulate(ph.SDDP().train(one_lake(inflow=[0, -14, 0])), 2, detail=1)
    assert result.flow["dam"].tolist() == pytest.approx([0, 0, 0], abs=1e-9)
    assert result.violations.iloc[:, 0].tolist() == pytest.approx([0, 4, 0])
    assert result.penalties_paid.loc['reservoir "lake": shortfall'].tolist() == pytest.approx(
        [1, 800]
    )
    assert result.mean == pytest.approx(120 + 800)


def test_sao_francisco_runs_through_its_negative_inflows(shared):
    history = ph.read_history(shared / "data/sao_francisco/incremental_inflows.csv")
    system = ph.System(reservoirs=[ph.Reservoir("weir", max=0, initial=0, inflow="Itaparica")])
    case = ph.Case(system, ph.Horizon(12, "month", "2027-01-01"), ph.Resample().fit(history))
    result = ph.simulate(ph.SDDP(iterations=2).train(case), on="history")
    assert (result.violations.to_numpy() > 1e-9).sum() == 283


def test_extra_stages_are_trained_but_not_reported():
    policy = ph.SDDP().train(one_lake(stages=2, extra_stages=1, cost=(3, 4, 9)))
    result = ph.simulate(policy, 1)
    assert result.storage["lake"].tolist() == pytest.approx([10, 10], rel=1e-9)
    assert (policy.objective, result.mean, result.gap) == pytest.approx((70, 70, 0))
    assert result.stage_costs.shape == (1, 2)


def test_a_drained_lake_is_warned_of_unless_its_end_is_cared_for():
    with pytest.warns(ph.PyhydroWarning, match='drain.*"lake".*end_value.*extra_stages'):
        ph.simulate(ph.SDDP().train(one_lake()), 1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for case in (one_lake(end_value=0), one_lake(extra_stages=1), one_lake(inflow=10)):
            ph.simulate(ph.SDDP().train(case), 1)


def test_shortage_covers_every_path():
    case = one_lake(stages=2, initial=0)
    lake = case.system.reservoirs[0].replace(inflow="river")
    system = case.system.replace(reservoirs=[lake], thermals=[])
    rain = ph.Explicit(series=["river"], stage=[{"outcomes": [[[10], [10], [10], [6]]]}] * 2)
    case = ph.Case(system, case.horizon, rain)
    result = ph.simulate(ph.SDDP().train(case), case.lattice.enumerate(), detail=0)
    assert result.shortage_risk == pytest.approx(1 - 0.75**2)
    expected = pd.DataFrame({"probability": [0.25] * 2, "energy": [1.0] * 2})
    assert result.shortage.to_numpy() == pytest.approx(expected.to_numpy())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: one_lake(end_value=[[0, 0], [5, 1], [20, 90]]), "not concave at point 2"),
        (lambda: one_lake(end_value=[[0, 0], [5, 1]]), "end_value covers volumes from 0 to 5"),
        (lambda: one_lake(soft_min=5), "soft_penalty is missing"),
        (lambda: one_lake(outflow_penalty=5), "no limit to act on"),
        (lambda: one_lake(min_outflow=5, max_outflow=4), "above max_outflow"),
        (lambda: ph.Constraint("c", terms={"flwo": {"dam": 1}}, max=1), 'Did you mean "flow"'),
        (lambda: ph.Constraint("c", terms={"flow": {"dam": 1}}), "both missing"),
        (
            lambda: one_lake().system.replace(
                constraints=[ph.Constraint("c", terms={"generation": {"gass": 1}}, max=1)]
            ),
            'constraint "c".*Did you mean "gas"',
        ),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ph.InputError, match=message):
        make()


def test_a_hard_constraint_is_named_when_it_cannot_hold():
    case = one_lake()
    rule = ph.Constraint("river life", terms={"flow": {"dam": 1}}, min=11)
    with pytest.raises(ph.InfeasibleError, match='constraint "river life": min'):
        ph.SDDP().train(dataclasses.replace(case, system=case.system.replace(constraints=[rule])))


@pytest.mark.parametrize("table", ["storage", "spill"])
def test_no_water_is_bought_to_avoid_a_constraints_penalty(table):
    system = ph.System(
        reservoirs=[ph.Reservoir("r", max=100, initial=10, inflow="q")],
        constraints=[ph.Constraint("c", terms={table: {"r": 1}}, min=50, penalty=1000)],
    )
    case = ph.Case(
        system, ph.Horizon(1, units="stage"), ph.Explicit(["q"], [{"outcomes": [[[-0.001]]]}])
    )
    assert ph.Exact().train(case).objective == pytest.approx(40_001)
