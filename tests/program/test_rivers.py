"""Water by the block, travel times, losses and grids: by hand, and against the oracle."""

import dataclasses
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest

import pyhydro as ph
from tests import oracle
from tests.marks import slow, slow_after
from tests.random_cases import random_case, to_case, with_ramps_across

CASES = Path(__file__).parents[1] / "data" / "cases"


def with_horizon(case, **changes):
    return dataclasses.replace(case, horizon=case.horizon.replace(**changes))


def run(system, stages=1, paths=1, **horizon):
    """In stage units, unless the horizon has a step."""
    units = {} if "step" in horizon else {"units": "stage"}
    policy = ph.SDDP().train(ph.Case(ph.System(**system), ph.Horizon(stages, **units, **horizon)))
    return policy, ph.simulate(policy, paths)


def values(table, name):
    return pytest.approx(table[name].tolist(), abs=1e-6)


def seller(price, **parts):
    return {
        "buses": [ph.Bus("grid")],
        "markets": [ph.Market("spot", price=price, max_sell=1e3)],
        **parts,
    }


@pytest.mark.parametrize("method", [ph.SDDP(), ph.Exact()], ids=["sddp", "exact"])
@pytest.mark.parametrize(
    ("name", "by_block", "by_stage"),
    [
        ("valley", 23_456_304.598, 23_453_525.833),
        slow("river", 198_043.3872, 197_597.6036),
        ("run_of_river", -24_000, -60_000),
        ("empty_pond", 0, -104_400),
    ],
)
def test_the_reference_cases(method, name, by_block, by_stage):
    case = with_horizon(ph.read_case(CASES / f"{name}.toml"), warn=False)
    assert method.train(case).objective == pytest.approx(by_block, rel=1e-6, abs=1e-6)
    lakes = [lake.replace(water_balance="stage") for lake in case.system.reservoirs]
    case = case.replace(system=case.system.replace(reservoirs=lakes))
    assert method.train(case).objective == pytest.approx(by_stage, rel=1e-6)


def test_the_oracle_agrees_on_the_river():
    case = tomllib.loads((CASES / "river.toml").read_text(encoding="utf-8"))
    assert oracle.optimum(case) == pytest.approx(198_043.3872, rel=1e-8)


@pytest.mark.parametrize("seed", slow_after(10, range(40)))
def test_every_key_against_the_oracle(seed):
    data = random_case(seed, rivers=True, limits=seed % 2, risk=seed % 5 == 0)
    case, optimum = to_case(data), oracle.optimum(data)
    policy = ph.SDDP(lp_solver="highs" if seed % 8 == 7 else "auto").train(case)
    assert ph.Exact().train(case).objective == pytest.approx(optimum, rel=1e-7, abs=1e-6)
    assert policy.objective == pytest.approx(optimum, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("seed", slow_after(8, range(24)))
def test_ramps_across_stages_against_the_oracle(seed):
    data = with_ramps_across(random_case(seed, rivers=True, risk=seed % 5 == 0), seed)
    case, optimum = to_case(data), oracle.optimum(data)
    assert ph.Exact().train(case).objective == pytest.approx(optimum, rel=1e-7, abs=1e-6)
    assert ph.SDDP().train(case).objective == pytest.approx(optimum, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("seed", range(40, 60))
def test_lakes_keep_their_limits_and_all_balances_close(seed):
    data = random_case(seed, rivers=True, limits=True)
    data["horizon"] |= {"water_balance": "block", "block_kind": "chronological"}
    for lake in data["reservoir"]:
        lake.pop("water_balance", None)
    case = to_case(data)
    result, hours = ph.simulate(ph.SDDP(iterations=8).train(case), 6), case.horizon.block_hours
    volumes = hours * case.horizon.volume_factor

    def by_block(table, name):
        return table[name].to_numpy().reshape(6, *hours.shape)

    def total(table, name):
        return table[name].to_numpy().reshape(6, -1).sum(axis=1) if name in table else 0

    def by_stage(table, name):
        return table[name].to_numpy().reshape(6, -1) if name in table else np.zeros((6, len(hours)))

    for lake, given in zip(case.system.reservoirs, data["reservoir"], strict=True):
        name, level = lake.name, by_block(result.level, lake.name)
        least = min([*oracle.all_values(data, given.get("min", 0)), lake.initial])
        assert (
            least - 1e-7
            <= level.min()
            <= level.max()
            <= max(oracle.all_values(data, given["max"])) + 1e-7
        )
        assert level[:, :, -1] == pytest.approx(by_stage(result.storage, name))
        assert by_block(result.block_spill, name).sum(axis=2) == pytest.approx(
            by_stage(result.spill, name)
        )
        flows = by_stage(result.inflow, name) - by_stage(result.withdrawal, name)
        flows += np.resize(oracle.all_values(data, given.get("return_flow", 0)), len(hours))
        gain = (
            flows @ volumes.sum(axis=1)
            - total(result.evaporation, name)
            - total(result.spill, name)
        )
        gain += total(result.violations, f'reservoir "{name}": shortfall')
        tables = {"hydro": result.flow, "canal": result.canal_flow, "pump": result.pumping}
        for route in (*case.system.hydros, *case.system.canals, *case.system.pumps):
            moved = (by_block(tables[route.kind], route.name) * volumes).sum(axis=(1, 2))
            gain += moved * ((route.to == name) - (route.reservoir == name))
            if route.to == name and route.kind != "pump":
                gain += route.flow_before * route.delay * case.horizon.volume_factor
        for above in (each for each in case.system.reservoirs if each.spill_to == name):
            gain += total(result.spill, above.name)
            gain += above.spill_before * above.spill_delay * case.horizon.volume_factor
        left = level[:, -1, -1] + by_stage(result.in_transit, name)[:, -1]
        assert left == pytest.approx(lake.initial + gain, abs=1e-5)

    supply = sum(
        result.table(x).sum(axis=1) for x in ("generation", "purchases", "discharge", "deficit")
    )
    use = sum(result.table(name).sum(axis=1) for name in ("demand", "charge", "losses"))
    use += result.pumping["pump"] * case.system.pumps[0].consumption
    assert supply.to_numpy() == pytest.approx(use.to_numpy(), abs=1e-5)


def two_lakes(**upper):
    """The upper plant must pass 12 in the first block only, and makes no power."""
    gate = {"min_flow": [[12, 0], 0], "max_flow": [[12, 0], 0], "productivity": 0}
    return seller(
        1,
        reservoirs=[
            ph.Reservoir("upper", max=99, initial=6, end_value=0),
            ph.Reservoir("intake", max=0, initial=0, end_value=0.25),
        ],
        hydros=[
            ph.Hydro("gate", reservoir="upper", to="intake", **gate, **upper),
            ph.Hydro("plant", reservoir="intake", max_flow=99, productivity=1),
        ],
    )


def test_water_arrives_over_its_blocks_span_moved_by_the_delay():
    """Six leave from 0 to 0.5 and arrive from 0.875 to 1.375: a quarter of them in stage 1."""
    _, result = run(two_lakes(delay=0.875), 2, blocks=2)
    assert values(result.flow, "plant") == [0, 3, 9, 0]
    assert values(result.in_transit, "intake") == [4.5, 0]


def test_water_on_its_way_at_the_start_and_at_the_end():
    """A flow of 4 arrives until 1.75. Half of the six arrives after it, and half after the end."""
    policy, result = run(two_lakes(delay=1.75, flow_before=4), 2, blocks=2)
    assert values(result.flow, "plant") == [4, 4, 4, 2 + 6]
    assert policy.objective == pytest.approx(-(7 + 3 + 0.25 * 3))


def test_todays_water_in_transit_can_be_given():
    policy, _ = run(two_lakes(delay=0.875), 2, blocks=2)
    assert values(policy.decide(stage=2, in_transit={"intake": [1, 2]}).flow, "plant") == [2, 4]
    assert values(policy.decide(stage=2, in_transit={"intake": 3.5}).flow, "plant") == [4, 3]
    with pytest.warns(ph.PyhydroWarning, match="on its way to intake"):
        policy.decide(stage=2)
    with pytest.raises(ph.InputError, match='no delayed route reaches "upper"'):
        policy.decide(in_transit={"upper": 3})


@pytest.mark.parametrize(
    "method",
    [
        ph.Hull(levels=3),
        ph.QuadraticADP(levels=3),
        ph.RollingIntrinsic(),
        ph.STRO(samples=2),
        ph.Foresight(),
    ],
    ids=lambda method: type(method).__name__,
)
def test_every_method_takes_water_in_transit(method):
    system = two_lakes(delay=0.875)
    system["reservoirs"][0] = ph.Reservoir(
        "upper", max=6, initial=6, spill_to="intake", spill_delay=0.3, end_value=0
    )
    case = ph.Case(ph.System(**system), ph.Horizon(2, blocks=2, units="stage"))
    assert ph.simulate(method.train(case), 1).mean == pytest.approx(-6, abs=1e-5)


def test_evaporation_and_withdrawal_by_hand():
    """In a day, 10 m³/s take 0.864 hm³. The area is 20 + v / 2 km² at the mean volume v."""
    keys = {"evaporation": 5, "area": [[0, 20], [100, 70]], "withdrawal": 10, "end_value": 1}
    lake = ph.Reservoir("lake", max=100, initial=80, **keys)
    policy, result = run({"reservoirs": [lake]}, step="day", start="2030-01-01", blocks=3)
    closing = (80 - 0.864 - 0.005 * (20 + 80 / 4)) / (1 + 0.005 / 4)
    assert [closing] == values(result.storage, "lake")
    assert [80 - 0.864 - closing] == values(result.evaporation, "lake")
    assert policy.water_values["lake"] == pytest.approx((1 - 0.005 / 4) / (1 + 0.005 / 4))


def test_a_dry_lake_lacks_what_would_evaporate_but_no_more():
    lake = ph.Reservoir("lake", max=9, initial=0, evaporation=2, area=1.5)
    assert values(run({"reservoirs": [lake]})[1].violations, 'reservoir "lake": shortfall') == [3]
    with pytest.raises(ph.InfeasibleError, match="add a withdrawal_penalty"):
        run({"reservoirs": [lake.replace(withdrawal=1)]})


def test_a_power_curve_unequal_blocks_and_a_ramp():
    """The flow may rise by 8 × ½. The second block is long and dear, and takes all that it can."""
    plant = ph.Hydro("plant", reservoir="lake", max_flow=20, power=[[10, 10], [20, 15]], ramp=8)
    system = seller(
        [[1, 9]], reservoirs=[ph.Reservoir("lake", max=99, initial=15, end_value=0)], hydros=[plant]
    )
    policy, result = run(system, blocks=2, block_shares=[1, 3])
    assert values(result.flow, "plant") == [12, 16] and values(result.generation, "plant") == [
        11,
        13,
    ]
    assert policy.objective == pytest.approx(-(0.25 * 11 + 0.75 * 9 * 13))
    assert result.limits.loc['hydro "plant": ramp', "price"] == pytest.approx(0.25 * 0.75 * 8 / 2)


def triangle(**changes):
    """Of what a sends to c, two thirds go straight there. So do a third of what b sends."""
    return {
        "buses": [ph.Bus("a"), ph.Bus("b"), ph.Bus("c", demand=90)],
        "thermals": [
            ph.Thermal("cheap", bus="a", max=200, cost=10),
            ph.Thermal("dear", bus="b", max=200, cost=30),
        ],
        "lines": [
            ph.Line("a", "b", capacity=99, reactance=1).replace(**changes),
            ph.Line("b", "c", capacity=99, reactance=1),
            ph.Line("c", "a", capacity=50, reactance=1),
        ],
    }


def test_dc_power_flow_with_its_prices():
    """One more MW at c takes two from b and one less from a. One more on the line swaps three."""
    _, result = run(triangle())
    assert result.generation.iloc[0].tolist() == pytest.approx([60, 30])
    assert result.transfers.iloc[0].tolist() == pytest.approx([10, 40, -50])
    assert result.prices.iloc[0].tolist() == pytest.approx([10, 30, 50])
    assert result.congestion.iloc[0].tolist() == pytest.approx([0, 0, 60])
    assert result.limits.to_dict("index") == {
        'line "c → a": capacity_back': {
            "share": 1,
            "price": pytest.approx(60),
            "unit": "money/energy",
        }
    }


def test_a_line_with_no_capacity_in_a_stage_is_out_of_service():
    _, result = run(triangle(capacity=[99, 0]), 2)
    assert values(result.generation, "cheap") == [60, 50]


def test_losses_either_way():
    system = {
        "buses": [ph.Bus("a", demand=[0, 18]), ph.Bus("b", demand=[45, 0])],
        "thermals": [
            ph.Thermal("a", bus="a", max=99, cost=[9, 50]),
            ph.Thermal("b", bus="b", max=99, cost=[50, 9]),
        ],
        "lines": [ph.Line("a", "b", capacity=99, capacity_back=10, loss=0.1, cost=1)],
    }
    _, result = run(system, 2)
    assert values(result.transfers, "a → b") == [50, -10] and values(result.losses, "a → b") == [
        5,
        1,
    ]
    assert values(result.prices, "b") == [10 / 0.9, 9]
    assert values(result.congestion, "a → b") == [0, 0.9 * 50 - 10]


def cascade():
    return {
        "buses": [
            ph.Bus("high", demand=99, deficit=[{"cost": 5}]),
            ph.Bus("low", demand=99, deficit=[{"cost": 5}]),
        ],
        "reservoirs": [
            ph.Reservoir("upper", min=2, max=40, initial=10, inflow=4),
            ph.Reservoir("lower", max=40, initial=6, inflow=1),
        ],
        "hydros": [
            ph.Hydro("top", bus="high", reservoir="upper", to="lower", max_flow=50, productivity=2),
            ph.Hydro("foot", bus="low", reservoir="lower", max_flow=50, productivity=1),
        ],
    }


def test_stored_energy_and_its_end_value():
    """Water is worth more kept than used, so the lakes end at 14 and 7."""
    policy, result = run(cascade(), energy_end_value=8)
    assert result.stored_energy.iloc[0].tolist() == pytest.approx([3 * 12, 7])
    assert result.energy_inflow.iloc[0].tolist() == pytest.approx([3 * 4, 1])
    assert policy.objective == pytest.approx(5 * 198 - 8 * 43)
    assert policy.water_values.tolist() == pytest.approx([24, 8])


def test_a_floor_on_total_stored_energy_has_its_price():
    floor = ph.Constraint("floor", terms={"stored_energy": {"total": 1}}, min=30)
    policy, result = run(cascade() | {"constraints": [floor]}, energy_end_value=1)
    assert result.stored_energy.sum(axis=1).item() == pytest.approx(30)
    assert policy.objective == pytest.approx(5 * (198 - 13) - 30)
    assert result.limits.loc['constraint "floor": min'].tolist()[:2] == pytest.approx([1, 4])


def test_the_price_of_a_full_lake_and_of_a_turbine():
    """Each unit that the lake cannot keep sells for 2, where the next stage would pay 10 × 0.9."""
    lake = ph.Reservoir("lake", max=5, initial=5, inflow=[3, 0], end_value=0)
    system = seller(
        [2, 10],
        reservoirs=[lake],
        hydros=[ph.Hydro("plant", reservoir="lake", max_flow=8, productivity=1)],
    )
    limits = run(system, 2, discount=0.9)[1].limits
    assert limits.loc['reservoir "lake": max'].tolist() == pytest.approx([0.5, 7, "money/volume"])
    system["hydros"] = [system["hydros"][0].replace(max_flow=4)]
    limits = run(system, 2, discount=0.9)[1].limits
    assert limits.loc['hydro "plant": max_flow'].tolist()[:2] == pytest.approx([1, 6])


def test_a_policy_from_before_keeps_its_water_balance():
    """The sample is run_of_river, as release 0.1 trained it."""
    with pytest.warns(ph.PyhydroWarning, match="trained by an earlier release"):
        policy = ph.load_policy(CASES.parent / "format-1" / "blocks.npz")
    assert ph.simulate(policy, 1).mean == pytest.approx(-60_000)
    with pytest.warns(ph.PyhydroWarning, match='trained with water_balance = "stage"'):
        resumed = ph.SDDP(iterations=1).train(
            ph.read_case(CASES / "run_of_river.toml"), resume=policy
        )
    assert resumed.objective == pytest.approx(-60_000)
    with pytest.raises(ph.InputError, match='needs water_balance = "block"'):
        _ = ph.simulate(policy, 1).level


def test_the_sample_of_policy_format_3():
    """It is the case with water on its way at the start and at the end."""
    policy = ph.load_policy(CASES.parent / "format-3" / "policy.npz")
    assert policy.expected_cost() == pytest.approx(-10.75)


def test_a_longer_studys_cuts_value_water_in_transit_as_arrived():
    system = two_lakes(delay=0.875)
    policy, _ = run(system, 2, blocks=2)
    system["reservoirs"][1] = ph.Reservoir("intake", max=0, initial=0)
    with warnings.catch_warnings(action="ignore"):
        end_value = policy.end_value(1)
    short = ph.Case(
        ph.System(**system), ph.Horizon(1, blocks=2, units="stage"), end_value=end_value
    )
    assert ph.Exact().train(short).objective == pytest.approx(-6)


LAKE, PLANT = {"max": 9, "initial": 1}, {"reservoir": "lake", "max_flow": 9}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: ph.Hydro("p", **PLANT, power=[[4, 2], [9, 9]]),
            r'"p": power is not concave at point 1',
        ),
        (
            lambda: ph.Hydro("p", **PLANT, power=[[4, 2]]),
            "power covers flows up to 4, but max_flow",
        ),
        (lambda: ph.Hydro("p", **PLANT, power=[[9, 2]], productivity=1), "are both given"),
        (lambda: ph.Hydro("p", **PLANT, productivity="head"), "cannot be an uncertain series"),
        (lambda: ph.Hydro("p", **PLANT, productivity=1, flow_before=3), "flow_before needs delay"),
        (lambda: ph.Thermal("t", max=9, cost=1, start_cost=5), "start_cost needs min_stable"),
        (lambda: ph.Thermal("t", max=9, cost=1, min_stable=10), "so it could never run"),
        (lambda: ph.Reservoir("lake", **LAKE, evaporation=3), '"lake": area is missing'),
        (lambda: ph.Reservoir("lake", **LAKE, area=[[0, 1], [4, 2], [9, 3]]), "area has 3 points"),
        (lambda: ph.Horizon(1, units="stage", block_shares=[1, 2]), "list of 2, but blocks is 1"),
        (
            lambda: ph.Horizon(1, units="stage", blocks=2, block_shares=[1, 0]),
            "block 2 has no length",
        ),
        (lambda: ph.Line("a", "b", capacity=1, reactance=0), '"a → b": reactance must be above 0'),
        (lambda: ph.Line("a", "b", capacity=1, loss=3), r"For 3%, write 0\.03"),
        (
            lambda: ph.System(**triangle(capacity=0)),
            '"a → b": capacity is 0, and with its reactance',
        ),
        (
            lambda: run(two_lakes(delay=2.5), 2, blocks=2),
            '"gate": delay is 2.5 stages, but the whole',
        ),
        (
            lambda: run(two_lakes(), blocks=2, energy_end_value=1),
            '"intake": end_value .* count twice',
        ),
    ],
)
def test_a_fault_names_its_component_and_key(make, message):
    with pytest.raises(ph.InputError, match=message):
        make()


def test_one_way_lines_around_a_loop_can_carry_nothing():
    system = triangle()
    system["lines"] = [line.replace(capacity_back=0) for line in system["lines"]]
    with pytest.raises(ph.InputError, match='line "a → b": capacity_back is 0'):
        ph.System(**system)
