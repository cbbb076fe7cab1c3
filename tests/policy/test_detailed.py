"""Detailed simulation against brute force: every setting of the switches, solved by the oracle."""

import contextlib
import copy
import math
import random
from itertools import pairwise, product

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import pyhydro as ph
from tests import oracle
from tests.marks import slow_after
from tests.random_cases import to_case

BLOCKS = 3


def small_case(seed, stages=1):
    """Synthetic. Prices are sometimes negative, so that waste would pay."""
    between = random.Random(seed).uniform

    def by_block(low, high):
        return [[between(low, high) for _ in range(BLOCKS)] for _ in range(stages)]

    horizon = {"stages": stages, "blocks": BLOCKS, "units": "stage", "block_shares": [1, 2, 1.5]}
    lake = {"name": "lake", "max": 20, "initial": 10, "inflow": 3, "end_value": between(5, 30)}
    return {kind: [] for kind in ("thermal", "renewable", "battery", "line", "pump")} | {
        "name": "Synthetic",
        "horizon": horizon,
        "uncertainty": {"series": ["unused"], "stage": [{"outcomes": [[[0]]]}] * stages},
        "bus": [{"name": "grid", "demand": by_block(5, 30), "deficit": [{"cost": 200}]}],
        "market": [
            {
                "name": "spot",
                "price": by_block(-40, 60),
                "max_buy": 40 if seed % 2 else 6,
                "max_sell": 9,
            }
        ],
        "reservoir": [lake],
        "hydro": [{"name": "plant", "reservoir": "lake", "max_flow": 16, "productivity": 1}],
    }


def least_over(cases):
    """Each comes with a cost that its optimum lacks."""
    costs = []
    for case, extra in cases:
        with contextlib.suppress(oracle.OracleError):
            costs.append(oracle.optimum(case) + extra)
    return min(costs, default=math.inf)


def settings(data, *switches):
    """A switch takes a copy of the case and one setting a block, and returns the cost of starts."""
    for chosen in product(product((0, 1), repeat=BLOCKS), repeat=len(switches)):
        case = copy.deepcopy(data)
        yield case, sum(switch(case, on) or 0 for switch, on in zip(switches, chosen, strict=True))


def commitment(kind, low, high, stable):
    def switch(case, on):
        plant, later = case[kind][0], case["horizon"]["stages"] - 1
        plant[low] = [[plant[stable] * x for x in on]] + [0] * later
        plant[high] = [[plant[high] * x for x in on]] + [plant[high]] * later
        states = [plant.get("initially_on", True), *on]
        return plant.get("start_cost", 0) * sum(
            after > before for before, after in pairwise(states)
        )

    return switch


def either(first, second):
    def switch(case, on):
        for (kind, key), wanted in (first, 1), (second, 0):
            case[kind][0][key] = [[case[kind][0][key] * (x == wanted) for x in on]]

    return switch


def detailed(data, **options):
    return ph.simulate(ph.SDDP().train(to_case(data)), 1, detailed=True, **options)


def add_gas(data, seed):
    keys = {"min_stable": 12, "start_cost": 40 * (seed % 3), "initially_on": seed % 4 == 0}
    data["thermal"] = [{"name": "gas", "max": 20, "cost": 20, **keys}]


@pytest.mark.parametrize("seed", range(8))
def test_plants_that_are_off_or_stable(seed):
    data = small_case(seed)
    add_gas(data, seed)
    data["hydro"][0] |= {"min_stable_flow": 9, "start_cost": 15, "initially_on": False}
    switches = (
        commitment("thermal", "min", "max", "min_stable"),
        commitment("hydro", "min_flow", "max_flow", "min_stable_flow"),
    )
    result = detailed(data)
    assert result.mean == pytest.approx(least_over(settings(data, *switches)), abs=1e-5)
    assert result.convex.mean == pytest.approx(oracle.optimum(data), abs=1e-5)
    assert ((result.generation["gas"] > 1e-6) == (result.running["gas"] == 1)).all()


@pytest.mark.parametrize("seed", range(8))
def test_a_battery_and_a_pump_do_one_thing_at_a_time(seed):
    data = small_case(seed)
    keys = {
        "max_charge": 9,
        "max_discharge": 9,
        "charge_efficiency": 0.8,
        "discharge_efficiency": 0.9,
    }
    data["battery"] = [{"name": "pack", "max": 2, "initial": 1, **keys}]
    data["pump"] = [{"name": "pump", "to": "lake", "max_flow": 7, "consumption": 1.4}]
    switches = (
        either(("battery", "max_charge"), ("battery", "max_discharge")),
        either(("pump", "max_flow"), ("hydro", "max_flow")),
    )
    assert detailed(data).mean == pytest.approx(least_over(settings(data, *switches)), abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_a_lossy_line_sends_one_way_at_a_time(seed):
    data = small_case(seed)
    data["bus"].append({"name": "town", "demand": 2, "deficit": [{"cost": 200}]})
    data["line"] = [
        {"from": "grid", "to": "town", "capacity": 30, "capacity_back": 30, "loss": 0.2}
    ]
    data["market"][0]["bus"] = data["hydro"][0]["bus"] = "grid"
    switch = either(("line", "capacity"), ("line", "capacity_back"))
    assert detailed(data).mean == pytest.approx(least_over(settings(data, switch)), abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_a_stage_is_dispatched_against_the_policys_cuts(seed):
    data = small_case(seed, stages=2)
    add_gas(data, seed)
    result = detailed(data)
    later = result.policy.cost_to_go({"lake": result.storage["lake"].iloc[0]}, stage=2)
    best = least_over(settings(data, commitment("thermal", "min", "max", "min_stable")))
    assert result.stage_costs.iloc[0, 0] + later == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("seed", slow_after(2, range(6)))
def test_true_head_times_flow(seed):
    """With its closing volume fixed, the plant has a productivity. So that volume is searched."""
    data, curve = small_case(seed), [[0, 40], [9, 110], [20, 150]]
    data["hydro"] = [
        {"name": "plant", "reservoir": "lake", "max_flow": 16, "efficiency": 0.9, "head": curve}
    ]
    switches = []
    if seed > 3:
        data["hydro"][0]["min_stable_flow"] = 9
        switches = [commitment("hydro", "min_flow", "max_flow", "min_stable_flow")]

    def cost_at(closing):
        case = copy.deepcopy(data)
        plant = case["hydro"][0]
        plant["productivity"] = (
            0.00981 * 0.9 * np.interp((10 + closing) / 2, *np.transpose(plant.pop("head")))
        )
        case["constraint"] = [{"terms": {"storage": {"lake": 1}}, "min": closing, "max": closing}]
        return min(least_over(settings(case, *switches)), 1e9)

    start = min(np.linspace(0, 13, 14), key=cost_at)
    around = max(start - 1, 0), min(start + 1, 13)
    best = minimize_scalar(cost_at, bounds=around, options={"xatol": 1e-7}).fun
    result = detailed(data)
    assert result.mean == pytest.approx(min(best, cost_at(start)), abs=1e-4)
    assert result.generation["plant"].tolist() == pytest.approx(
        result.true_generation["plant"].tolist()
    )


def case_of(stages=1, blocks=1, **parts):
    return ph.Case(ph.System(**parts), ph.Horizon(stages, blocks=blocks, units="stage"))


def test_a_start_is_paid_across_stages_and_prices_follow_what_runs():
    gas = ph.Thermal("gas", max=20, cost=10, min_stable=8, start_cost=30, initially_on=False)
    bus = ph.Bus("grid", demand=[12, 12, 2, 12], deficit=[{"cost": 50}])
    result = ph.simulate(ph.SDDP().train(case_of(4, buses=[bus], thermals=[gas])), 2, detailed=True)
    assert result.starts.loc[0, "gas"].tolist() == pytest.approx([1, 0, 0, 1])
    assert result.stage_costs.loc[0].tolist() == pytest.approx([150, 120, 100, 150])
    assert result.prices.loc[0, "grid"].tolist()[:2] == pytest.approx([10, 10])
    assert result.gap is None and result.convex.mean == pytest.approx(380)


def test_a_slow_ramp_still_lets_a_plant_start():
    gas = ph.Thermal("gas", max=20, cost=10, min_stable=8, ramp=3)
    bus = ph.Bus("grid", demand=[[0, 20, 20]], deficit=[{"cost": 50}])
    policy = ph.SDDP().train(case_of(blocks=3, buses=[bus], thermals=[gas]))
    assert ph.simulate(policy, 1, detailed=True).generation["gas"].tolist() == pytest.approx(
        [0, 8, 9]
    )


def test_a_power_curve_is_followed_even_when_power_is_a_burden():
    plant = ph.Hydro(
        "plant", reservoir="lake", min_flow=10, max_flow=20, power=[[10, 10], [20, 12]]
    )
    parts = {"reservoirs": [ph.Reservoir("lake", max=0, initial=0, inflow=10)], "hydros": [plant]}
    policy = ph.SDDP().train(
        case_of(buses=[ph.Bus("grid")], markets=[ph.Market("spot", price=-1, max_sell=99)], **parts)
    )
    assert ph.simulate(policy, 1, detailed=True).mean == pytest.approx(10)
    with pytest.warns(ph.PyhydroWarning, match='hydro "plant": its output is 40% off'):
        ph.simulate(policy, 1, detail=0)


def test_a_dispatch_that_only_the_convex_model_can_meet_breaks_a_limit():
    gas = ph.Thermal("gas", max=20, cost=10, min_stable=8)
    policy = ph.SDDP().train(case_of(buses=[ph.Bus("grid", demand=3)], thermals=[gas]))
    with pytest.warns(ph.PyhydroWarning, match="trained on a convex model"):
        result = ph.simulate(policy, 1, detailed=True)
    assert result.broken_limits[["limit", "amount"]].to_numpy().tolist() == [
        ['bus "grid": power balance (demand)', pytest.approx(3)]
    ]
    with pytest.warns(ph.PyhydroWarning, match="100% of its output is below its least stable"):
        ph.simulate(policy, 1)


@pytest.mark.parametrize("price", [-5, 5])
@pytest.mark.filterwarnings("error")
def test_a_battery_that_burns_power_is_warned_of(price):
    keys = {
        "max_charge": 9,
        "max_discharge": 9,
        "charge_efficiency": 0.9,
        "discharge_efficiency": 0.9,
    }
    parts = {"batteries": [ph.Battery("pack", max=1, initial=1, **keys)], "buses": [ph.Bus("grid")]}
    policy = ph.SDDP().train(
        case_of(markets=[ph.Market("spot", price=price, max_buy=9, max_sell=9)], **parts)
    )
    warns = pytest.warns(ph.PyhydroWarning, match="discharges during 81% of its charging")
    with warns if price < 0 else contextlib.nullcontext():
        assert ph.simulate(policy, 1).mean == pytest.approx(-5 * 9 * 0.19 if price < 0 else -4.5)


def test_the_same_result_on_any_number_of_threads():
    policy = ph.SDDP(iterations=5).train(ph.read_case("norway", stages=3))
    one, three = (ph.simulate(policy, 9, detailed=True, threads=n) for n in (1, 3))
    assert one.cost.equals(three.cost) and one.flow.equals(three.flow)
    assert one.generation.to_numpy() == pytest.approx(one.true_generation.to_numpy(), abs=1e-5)


def test_what_cannot_be_simulated_in_detail_says_why():
    gas = ph.Thermal("gas", max=math.inf, cost=10, min_stable=8)
    case = case_of(buses=[ph.Bus("grid", demand=9)], thermals=[gas])
    with pytest.raises(ph.InputError, match='method "exact" keeps none'):
        ph.simulate(ph.Exact().train(case), 1, detailed=True)
    with pytest.raises(ph.InputError, match='thermal "gas": max is inf'):
        ph.simulate(ph.SDDP().train(case), 1, detailed=True)
