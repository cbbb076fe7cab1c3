"""Rules that depend on the level, and the envelope of head × flow."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import pyhydro as ph
from tests.market.producers import producer, weeks
from tests.marks import slow_after


def random_lake(seed, stages, blocks):
    """A plant, a canal that feeds a second plant, and a spillway, each with its own threshold."""
    rng, steps = np.random.default_rng(seed), stages * blocks
    most, least = 10.0, rng.uniform(0, 2)
    data = {
        "price": rng.uniform(-10, 50, steps),
        "inflow": rng.uniform(0, 6, steps),
        "thresholds": rng.uniform(0, most, (3, stages)) * (rng.random((3, stages)) < 0.8),
        "flows": rng.uniform(2, 12, 2),
        "limits": (least, most),
        "initial": rng.uniform(least, most),
        "end": rng.uniform(-5, 25),
    }
    (plant, canal, crest), by_block = data["thresholds"], lambda key: data[key].reshape(stages, -1)
    lake = {"min": least, "max": most, "initial": data["initial"], "inflow": by_block("inflow")}
    system = ph.System(
        buses=[ph.Bus("grid")],
        markets=[ph.Market("spot", price=by_block("price"), max_sell=100)],
        reservoirs=[
            ph.Reservoir("lake", **lake, spill_above=crest, end_value=data["end"]),
            ph.Reservoir("intake", max=0, initial=0),
        ],
        hydros=[
            ph.Hydro(
                "dam", reservoir="lake", max_flow=data["flows"][0], productivity=1, run_above=plant
            ),
            ph.Hydro("mill", reservoir="intake", max_flow=100, productivity=0.5),
        ],
        canals=[
            ph.Canal(
                "tunnel", reservoir="lake", to="intake", max_flow=data["flows"][1], run_above=canal
            )
        ],
    )
    return ph.Case(system, ph.Horizon(stages, units="stage", blocks=blocks)), data


def brute_force(data, blocks):
    """The best profit over every choice of which routes are open. Columns are volumes."""
    steps, (least, most) = len(data["price"]), data["limits"]
    thresholds, price = data["thresholds"].repeat(blocks, axis=1), data["price"]
    untouched = data["initial"] + data["inflow"].cumsum() / blocks
    gone = np.tile(np.tril(np.ones((steps, steps))), 3)
    gains = np.r_[price, 0.5 * price.clip(min=0), 0 * price] - data["end"]
    sizes, best = np.r_[data["flows"] / blocks, 1e3].repeat(steps), -np.inf
    # Routes open in the order of their thresholds, so a step's choice is a level to stay above.
    for floors in itertools.product(*(np.unique([0, *own]) for own in thresholds.T)):
        bounds = np.column_stack([0 * sizes, sizes * (thresholds <= floors).ravel()])
        limits = np.r_[untouched - np.maximum(floors, least), most - untouched]
        if (found := linprog(-gains, np.vstack([gone, -gone]), limits, bounds=bounds)).success:
            best = max(best, data["end"] * untouched[-1] - found.fun)
    return best


@pytest.mark.parametrize("seed", slow_after(12, range(60)))
def test_a_detailed_stage_equals_brute_force(seed):
    case, data = random_lake(seed, 1, 3)
    policy = ph.SDDP().train(case)
    assert -ph.simulate(policy, 1, detailed=True).mean == pytest.approx(
        brute_force(data, 3), abs=1e-4
    )
    assert -policy.decide(detailed=True).cost == pytest.approx(brute_force(data, 3), abs=1e-4)


@pytest.mark.parametrize("seed", slow_after(6, range(40)))
def test_the_true_optimum_lies_between_the_relaxation_and_the_detailed_policy(seed):
    case, data = random_lake(seed, 2, 2)
    policy, best = ph.SDDP().train(case), brute_force(data, 2)
    result = ph.simulate(policy, 1, detailed=True)
    assert -result.mean - 1e-5 <= best <= -policy.objective + 1e-5
    flows = [result.flow["dam"], result.canal_flow["tunnel"], result.block_spill["lake"]]
    is_low = result.level["lake"].to_numpy() < data["thresholds"].repeat(2, axis=1) - 1e-6
    assert np.abs(np.array(flows)[is_low]).max(initial=0) < 1e-6


def licence(**lake):
    lake = {"min": 2, "max": 12, "initial": 7, "inflow": 0, "end_value": 0} | lake
    system = producer({"price": 10}, lake, {"max_flow": 100, "run_above": 8})
    return ph.SDDP().train(ph.Case(system, ph.Horizon(1, units="stage")))


def test_the_relaxation_is_the_convex_hull_and_its_breach_is_told():
    """A lake of 7 is a mix of a full one that lets 4 go, and an empty one: half of each."""
    policy = licence()
    assert -policy.objective == pytest.approx(10 * 4 / 2)
    with pytest.warns(ph.PyhydroWarning, match="runs below its run_above for 100.0% of the time"):
        ph.simulate(policy, 1)
    with pytest.warns(ph.PyhydroWarning, match='breaks a rule on the level: hydro "dam"'):
        policy.decide()
    assert policy.decide(detailed=True).flow["dam"] == 0
    assert ph.compare({"only": policy}, 1, detailed=True).loc["only", "mean"] == 0
    assert -licence(initial=12).objective == pytest.approx(40)


def test_a_summer_level_comes_from_a_change():
    summer = ph.Change(hydro="dam", from_="2027-04-12", to="2027-04-25", run_above=150)
    system = producer({"price": 50}, {"inflow": 5, "end_value": 0}, changes=[summer])
    result = ph.simulate(ph.SDDP().train(ph.Case(system, weeks(4))), 1, detailed=True)
    assert result.flow["dam"].tolist() == pytest.approx([10, 0, 0, 10])
    early = ph.Change(hydro="dam", from_="2027-04-12", to="2027-04-24", run_above=150)
    with pytest.warns(ph.PyhydroWarning, match="86% of a block in stage 3.*blocks = 7"):
        ph.SDDP().train(ph.Case(system.replace(changes=[early]), weeks(4)))


def with_head(max_flow, top=200, blocks=1):
    lake = {"max": 100, "inflow": 10, "min": [0] * 7 + [50], "end_value": 0, "max_outflow": 15}
    plant = {"max_flow": max_flow, "productivity": None, "efficiency": 0.9}
    plant["head"] = [[0, 340], [top, 340 + 0.3 * top]]
    return ph.SDDP().train(ph.Case(producer({"price": 40}, lake, plant), weeks(8, blocks=blocks)))


@pytest.mark.parametrize("blocks", [1, 3])
def test_what_cannot_be_reached_adds_nothing_to_the_envelope(blocks):
    tight = with_head(15, 100)
    for other in with_head(20, blocks=blocks), with_head(24, 400, blocks):
        assert other.objective == pytest.approx(tight.objective, rel=1e-6)
    assert ph.simulate(tight, 1, detailed=True).mean >= tight.objective


@pytest.mark.parametrize(
    ("name", "warns", "costs"),
    [
        ("wide_envelope", True, [-2296360.89, -2333656.19, -2456797.46]),
        ("negative_shaped_price", True, [-2206020.86, -2271740.35, -2295758.08]),
        ("ensemble_and_price", True, [-2994941.55, -2696408.44, -2213104.95]),
        ("chain_and_price", False, [-2482848.42, -2667184.6, -2537062.53]),
    ],
)
def test_policies_of_format_4_run_as_they_were_trained(name, warns, costs, recwarn):
    """The costs are that release's own, on the lattice and on the same values without nodes."""
    policy = ph.load_policy(Path(__file__).parents[1] / "data" / "format-4" / f"{name}.npz")
    assert any("earlier release" in str(x.message) for x in recwarn) == warns
    paths = policy.case.sample(3)
    found = [
        ph.simulate(policy, x).cost.tolist() for x in (paths, ph.Paths(paths.series, paths.values))
    ]
    assert found == [pytest.approx(costs, rel=1e-6)] * 2
