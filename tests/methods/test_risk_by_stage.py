"""A weight and a tail that vary by stage are those of the step into that stage."""

import random

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph
from pyhydro.program.formulation import formulate
from pyhydro.simulation.summary import summary_of
from tests import oracle
from tests.random_cases import random_case, to_case

DRY_OR_WET = {"outcomes": [[[0], [10]]]}
WEEKS = {"step": "week", "start": "2027-01-04"}
# The dry outcome weighs 0.6 in the step into stage 1, then 0.5, and then 0.75.
RISK = ph.Risk(weight=[0.2, 0, 0.5], tail=[0.5, 0.1, 0.25])


def with_risk_by_stage(seed):
    """A random case with one neutral step, and lists of unlike lengths."""
    case, rng = random_case(seed, stages=3, rivers=seed % 4 == 3), random.Random(seed)
    weight, tail = rng.sample([0, 0.4, 0.9], 3), rng.sample([0.05, 0.3, 0.6], 2)
    return case | {"risk": {"weight": weight, "tail": tail}}


def river(risk, lake=0, initial=0, cost=(1, 2, 4), stages=3, **horizon):
    """Each stage needs 10, and its inflow is 0 or 10 with equal chances."""
    system = ph.System(
        buses=[ph.Bus("grid", demand=10)],
        reservoirs=[ph.Reservoir("lake", max=lake, initial=initial, inflow="river")],
        hydros=[ph.Hydro("dam", reservoir="lake", max_flow=10, productivity=1)],
        thermals=[ph.Thermal("gas", max=10, cost=cost)],
    )
    inflows = ph.Explicit(["river"], [DRY_OR_WET] * 8)
    return ph.Case(system, ph.Horizon(stages, units="stage", **horizon), inflows, risk)


def steps(case):
    program = formulate(case)
    return np.array([program.risk_at(stage) for stage in range(len(program.stages))])


@pytest.mark.parametrize(
    "method", [ph.Exact(), ph.SDDP(), ph.Hull(levels=5)], ids=lambda x: type(x).__name__
)
def test_a_case_worked_by_hand(method):
    """A lake of 20 opens with 4. Power costs 1, 2 and then 4.

    A unit held for stage 3 saves 0.75 × 4 = 3, up to 10 units, so those are kept in stage 2. With
    v ≤ 10 at its opening, stage 2 on costs 20 + 3 (10 − v) if dry and 2 (10 − v) if wet: on
    average 35 − 2.5 v. From 10 to 20 it costs 2 (20 − v) if dry and nothing if wet: 20 − v.
    A dry stage 1 so keeps its 4, for 10 + 25. A wet one keeps 10, and then costs 6 + 10.
    """
    policy = method.train(river(RISK, lake=20, initial=4))
    bound = policy.objective or policy.training.upper_bound
    assert bound == pytest.approx(0.6 * 35 + 0.4 * 16, rel=1e-9)
    assert policy.water_values["lake"] == pytest.approx(0.6 * 2.5 + 0.4 * 1, rel=1e-6)


@pytest.mark.parametrize("method", [ph.Exact(), ph.SDDP()], ids=lambda x: type(x).__name__)
@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_is_the_oracles(method, seed):
    case = with_risk_by_stage(seed)
    assert method.train(to_case(case)).objective == pytest.approx(oracle.optimum(case), rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_the_hull_meets_the_oracle_where_its_grid_holds_every_kink(seed):
    """All data are whole numbers, so the cost-to-go bends only at whole volumes."""
    rng = random.Random(seed)
    risk = {"weight": rng.sample([0, 0.3, 0.6, 1], 4), "tail": rng.sample([0.1, 0.4, 0.7], 3)}
    layers = [{"outcomes": [[[x] for x in rng.sample(range(12), 3)]]} for _ in range(4)]
    case = {kind: [] for kind in ("renewable", "battery", "line", "market")} | {
        "name": "One lake",
        "horizon": {"stages": 4, "units": "stage", "discount": 0.9},
        "bus": [{"name": "grid", "demand": 8}],
        "reservoir": [{"name": "lake", "max": 10, "initial": 3, "inflow": "river"}],
        "hydro": [{"name": "dam", "reservoir": "lake", "max_flow": 8, "productivity": 1}],
        "thermal": [{"name": "coal", "max": 3, "cost": 1}, {"name": "oil", "max": 8, "cost": 5}],
        "uncertainty": {"series": ["river"], "stage": layers},
        "risk": risk,
    }
    bound = ph.Hull(levels=11).train(to_case(case)).training.upper_bound
    assert bound == pytest.approx(oracle.optimum(case), rel=1e-6)


@pytest.mark.parametrize("method", [ph.Exact(), ph.SDDP()], ids=lambda x: type(x).__name__)
@pytest.mark.parametrize(
    ("weight", "price"), [([0, 0, 0.5], 6), ([0.5, 0, 0], 4), ([0, 0.5, 0], 4)]
)
def test_prices_weigh_the_next_stage_by_its_own_risk(method, weight, price):
    """A dry stage 2 with 12 in the lake meets its demand, and keeps 2 for a stage 3 at a cost of 8.

    Its price is then 8 × the weight of a dry stage 3, which is 0.75 or 0.5.
    """
    case = river(ph.Risk(weight, 0.25), lake=40, initial=12, cost=(0.1, 7, 8))
    paths = case.lattice.enumerate()
    prices = ph.simulate(method.train(case), paths).prices.to_numpy().reshape(-1, 3)
    is_dry = (paths.values[:, :2, 0] == 0).all(axis=1)
    assert prices[is_dry, 1] == pytest.approx([price, price], rel=1e-5)


@pytest.mark.parametrize("method", [ph.Exact(), ph.SDDP()], ids=lambda x: type(x).__name__)
def test_a_later_start_keeps_each_stages_risk(method):
    policy = method.train(river(RISK, lake=20, initial=4))
    later = summary_of(policy, ph.simulate(policy, 2, stage=2, storage={"lake": 4})).water_values
    assert later["lake"] == pytest.approx(2.5, rel=1e-6)


def test_a_short_list_repeats_through_the_extra_stages():
    """Without a lake, each stage costs 10 × its price × the weight of its dry outcome."""
    case = river(ph.Risk([1, 0], 0.5), stages=2, extra_stages=1)
    assert ph.Exact().train(case).objective == pytest.approx(10 + 0.5 * 20 + 40)


def test_an_endless_horizon_repeats_the_risk_of_the_stages_that_repeat():
    """The fourth entry is past the horizon, and is never used."""
    case = river(ph.Risk([0.2, 0, 0.5, 1], 0.5), repeat=2, discount=0.5)
    one_round = 0.5 * (0.5 * 20) + 0.25 * (0.75 * 40)
    optimum = 0.6 * 10 + one_round / (1 - 0.25)
    assert ph.SDDP(iterations=60).train(case).objective == pytest.approx(optimum, rel=1e-6)


def test_a_program_is_averse_if_some_stage_is():
    assert formulate(river(ph.Risk([0, 0, 0.5], 0.1))).risk_averse
    assert not formulate(river(ph.Risk([0, 0, 0, 0.5], 0.1))).risk_averse
    assert not formulate(river(ph.Risk([0.5, 0, 0], [1, 0.1, 0.1]))).risk_averse
    assert type(ph.Risk(0.5, 0.1).weight) is float


def daily_weights(days=21):
    """Their weekly means are 0.1, 0 and 0.5."""
    values = ([0.7] + [0.0] * 13 + [0.5] * 7)[:days]
    return pd.Series(values, pd.date_range("2027-01-04", periods=days, name="date"), name="weight")


@pytest.mark.parametrize("weight", [[0.1, 0, 0.5], daily_weights()], ids=["list", "dated"])
def test_the_risk_survives_a_policy_file(weight, tmp_path):
    case = river(ph.Risk(weight, [0.5, 0.25]), lake=20, blocks=2, block_shares=[1, 3], **WEEKS)
    ph.SDDP(iterations=2).train(case).save(tmp_path / "policy.npz")
    loaded = ph.load_policy(tmp_path / "policy.npz")
    expected = np.array([(0.1, 0.5), (0, 1), (0.5, 0.5)])
    assert np.array(loaded._program.risk) == pytest.approx(expected)
    assert ph.SDDP(iterations=1).train(case, resume=loaded).training.iterations == 3


def test_a_case_file_takes_lists_and_dated_tables(tmp_path):
    daily_weights().to_csv(tmp_path / "weights.csv")
    (path := tmp_path / "case.toml").write_text(
        'format = 1\nbase = "tutorial"\nhorizon = { step = "week", start = 2027-01-04 }\n'
        '[risk]\nweight = { file = "weights.csv" }\ntail = [0.5, 0.25]'
    )
    assert steps(ph.read_case(path)) == pytest.approx(np.array([(0.1, 0.5), (0, 1), (0.5, 0.5)]))
    assert steps(ph.read_case(path, stages=2)) == pytest.approx(np.array([(0.1, 0.5), (0, 1)]))
    (tmp_path / "weights.csv").unlink()
    with pytest.raises(ph.InputError, match=r"case.toml.*: risk: weight: .*weights.csv"):
        ph.read_case(path)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"weight": [0.5, 40]}, "weight entry 2 must be between 0 and 1, .* write 0.4"),
        ({"weight": [-0.1]}, "weight entry 1 must be between 0 and 1"),
        ({"tail": [0.5, 0]}, "tail entry 2 must be above 0"),
        ({"tail": []}, "tail must not be an empty list"),
        ({"tail": [[0.1, 0.2]]}, "tail entry 1 is a list by block"),
        ({"weight": "river"}, 'weight is "river", but cannot be an uncertain series'),
        ({"weight": "0.5"}, "weight must be a number.* without quotes"),
        ({"weight": None}, "weight must be a number"),
        ({"weight": 100 * daily_weights()}, "weight must be between 0 and 1, but is 70"),
        ({"tail": daily_weights()}, "tail must be above 0"),
        ({"weight": daily_weights(14)}, "weight does not cover 2027-01-18"),
    ],
)
def test_bad_input_is_named(keys, message):
    with pytest.raises(ph.InputError, match=f"^risk: {message}"):
        river(ph.Risk(**{"weight": 0.5, "tail": 0.1} | keys), **WEEKS)


def test_doubtful_input_draws_a_warning():
    with pytest.warns(ph.PyhydroWarning, match="no effect without a tail"):
        ph.Risk(weight=[0, 0.5])
    with pytest.warns(ph.PyhydroWarning, match="risk: weight: the dated table does not cover 2028"):
        river(ph.Risk(daily_weights(), 0.1), step="week", start="2028-01-04")


def test_an_export_says_how_to_give_the_risk(tmp_path):
    with pytest.warns(ph.PyhydroWarning, match="the weight and tail of the stage after it"):
        ph.write_sof(river(RISK), tmp_path / "a.sof.json")
    with pytest.warns(ph.PyhydroWarning, match=r"lambda = 0.75, beta = 0.1\), at the root node"):
        ph.write_sof(river(ph.Risk([0.25, 0.25], 0.1)), tmp_path / "a.sof.json")


def test_cuts_are_kept_only_if_the_later_steps_have_the_same_risk():
    old = ph.SDDP().train(river(RISK, lake=20, initial=4))
    first = river(RISK.replace(weight=[0, 0, 0.5]), lake=20, initial=4)
    assert ph.SDDP().train(first, resume=old).objective == pytest.approx(0.5 * 35 + 0.5 * 16)
    for weight in ([0.2, 0.1, 0.5], [0.2, 0, 0.4]):
        with pytest.raises(ph.InputError, match="risk: weight differs"):
            ph.SDDP().train(first.replace(risk=RISK.replace(weight=weight)), resume=old)
