"""A horizon whose last stages repeat for ever, against value iteration."""

import json
import random

import numpy as np
import pytest

import pyhydro as ph
from pyhydro.policy.stages import stage_meant
from pyhydro.training.audit import SUPPORT
from tests.backends.test_payload import optimum_of
from tests.cases import example
from tests.histories import gpar_history
from tests.marks import slow
from tests.methods.test_fitted_models import case_of

MERIT = np.r_[0, np.cumsum([10] * 3 + [45] * 2 + [200] * 3)]
"""The cost of so much demand that water does not meet."""


class Seasons:
    """One lake of whole numbers under a two-node chain. Its values share no code with pyhydro."""

    def __init__(self, seed, risk=0.0):
        rng = random.Random(seed)
        self.repeat, self.risk = rng.randint(1, 3), risk
        self.stages, self.discount = self.repeat + rng.randint(1, 2), rng.uniform(0.8, 0.95)
        self.size, self.initial = rng.randint(8, 20), rng.randint(0, 7)
        self.demand = [rng.randint(5, 8) for _ in range(self.stages)]
        self.flows = [
            [[rng.randint(low, low + 5) for _ in range(2)] for low in (0, 4)] for _ in self.demand
        ]
        self.moves = [[[x, 1 - x] for x in (rng.random(), rng.random())] for _ in self.demand]
        self.moves[0] = self.moves[0][:1]

    def case(self):
        system = ph.System(
            buses=[ph.Bus("bus", demand=self.demand, deficit=[{"cost": 200}])],
            reservoirs=[ph.Reservoir("lake", max=self.size, initial=self.initial, inflow="q")],
            hydros=[ph.Hydro("dam", reservoir="lake", max_flow=8, productivity=1)],
            thermals=[ph.Thermal("coal", max=3, cost=10), ph.Thermal("gas", max=2, cost=45)],
        )
        stages = [
            {"transition": moves, "outcomes": np.array(flows)[..., None]}
            for moves, flows in zip(self.moves, self.flows, strict=True)
        ]
        horizon = ph.Horizon(self.stages, units="stage", discount=self.discount, repeat=self.repeat)
        risk = ph.Risk(weight=self.risk, tail=1e-6) if self.risk else None
        return ph.Case(system, horizon, ph.Explicit(["q"], stages), risk)

    def values(self):
        """By stage, indexed [node before, opening volume]."""
        values = [np.zeros((2, self.size + 1))] * self.stages
        for _ in range(400):
            for t in reversed(range(self.stages)):
                later = values[t + 1 if t + 1 < self.stages else self.stages - self.repeat]
                costs = np.array(
                    [[self.best(t, q, later[n]) for q in self.flows[t][n]] for n in (0, 1)]
                )
                mean = np.array(self.moves[t]) @ costs.mean(axis=1)
                values[t] = (1 - self.risk) * mean + self.risk * costs.max(axis=(0, 1))
        return values

    def best(self, t, inflow, later):
        releases = np.arange(self.demand[t] + 1)
        left = np.arange(self.size + 1)[:, None] + inflow - releases
        total = MERIT[self.demand[t] - releases] + self.discount * later[left.clip(0, self.size)]
        return np.where(left >= 0, total, np.inf).min(axis=1)


@pytest.mark.parametrize(("seed", "risk"), [(0, 0), (1, 0), (2, 0), (3, 0), (4, 0.3)])
def test_the_bound_and_the_water_values_agree_with_value_iteration(seed, risk):
    seasons = Seasons(seed, risk)
    exact, policy = seasons.values(), ph.SDDP(threads=1).train(seasons.case())
    optimum, after = exact[0][0, seasons.initial : seasons.initial + 2]
    assert optimum * (1 - 1e-3) <= policy.objective <= optimum * (1 + 1e-9)
    # A whole volume is a kink, which cuts that are not quite exact may put a hair to one side.
    last_unit = -np.diff(exact[0][0])[max(seasons.initial - 1, 0)]
    assert 0.99 * (optimum - after) - 0.01 <= policy.water_values["lake"] <= 1.01 * last_unit + 0.01
    steady = policy.water_value_table("lake", [0.5, 3.5, 6.5], node=1).iloc[-1]
    assert steady.tolist() == pytest.approx(-np.diff(exact[-1][0])[[0, 3, 6]], rel=SUPPORT)
    assert policy.verdict.expected_cost == pytest.approx(optimum, rel=5e-3)
    if not risk:
        result = ph.simulate(policy, 2000)
        assert abs(result.mean - optimum) < 2 * result.half_width
        assert 0 < result.truncation_error < 2e-3 * optimum
        assert len(result.storage.loc[0]) == seasons.stages


def test_the_gap_of_a_rough_policy_is_that_of_its_simulation():
    policy = ph.SDDP(iterations=6).train(Seasons(1).case())
    result, verdict = ph.simulate(policy, 20_000, detail=0), policy.verdict
    assert not verdict.converged and verdict.gap > 0.1
    assert verdict.expected_cost == pytest.approx(result.mean, rel=0.02)


@pytest.mark.parametrize(("initial", "discount"), [(300, 0.98), slow(1000, 0.99), (200, 0.9)])
def test_a_cost_that_begins_after_many_rounds_is_found(initial, discount):
    """The lake covers the shortfall of 5 until it is empty. Gas then costs 250 in every stage."""
    case = example("endless_full_lake")
    system = case.system.replace(reservoirs=[case.system.reservoirs[0].replace(initial=initial)])
    case = case.replace(system=system, horizon=case.horizon.replace(discount=discount))
    weight = discount ** (initial / 5)
    early, policy = ph.SDDP(iterations=10).train(case), ph.SDDP().train(case)
    assert early.verdict.converged is False and policy.verdict.converged
    assert policy.objective == pytest.approx(250 * weight / (1 - discount), rel=1e-3)
    assert policy.verdict.expected_cost == pytest.approx(policy.objective, rel=1e-3)
    assert policy.water_values["lake"] == pytest.approx(50 * weight, rel=0.01)


@pytest.mark.parametrize(("initial", "penalty"), [(100, 1e6), slow(70, 1e6), slow(150, 1e9)])
def test_a_dear_shortage_counts_though_the_discount_has_left_almost_nothing(initial, penalty):
    """The lake gives one unit a stage until it is empty."""
    system = ph.System(
        buses=[ph.Bus("grid", demand=11, deficit=[{"cost": penalty}])],
        reservoirs=[ph.Reservoir("lake", max=initial + 10, initial=initial, inflow=9)],
        hydros=[ph.Hydro("dam", reservoir="lake", max_flow=10, productivity=1)],
        thermals=[ph.Thermal("gas", max=1, cost=30)],
    )
    policy = ph.SDDP().train(ph.Case(system, ph.Horizon(1, units="stage", discount=0.9, repeat=1)))
    value = penalty * 0.9**initial
    assert policy.objective == pytest.approx((30 + value) / 0.1, rel=0.005)
    assert policy.water_values["lake"] == pytest.approx(value, rel=0.02)
    assert ph.simulate(policy, 2, detail=0).mean == pytest.approx((30 + value) / 0.1, rel=0.005)


def test_the_shared_case(shared):
    policy = ph.SDDP().train(ph.read_case(shared / "cases/endless.toml"))
    assert policy.objective == pytest.approx(2867.807, rel=0.002)
    assert policy.water_values["r"] == pytest.approx(22.355, rel=0.002)


def test_a_policy_is_saved_resumed_and_asked_in_any_year(tmp_path):
    seasons = Seasons(0)
    ph.SDDP(iterations=30).train(case := seasons.case()).save(tmp_path / "policy.npz")
    policy = ph.SDDP(iterations=3000).train(case, resume=ph.load_policy(tmp_path))
    assert policy.objective == pytest.approx(seasons.values()[0][0, seasons.initial], rel=0.01)
    soon, late = (
        policy.decide({"lake": 4}, {"q": 3}, stage=seasons.stages + rounds * seasons.repeat)
        for rounds in (1, 100)
    )
    assert late.water_values["lake"] == soon.water_values["lake"]
    one, two = (ph.simulate(policy, 1100, threads=n, detail=0).cost for n in (1, 2))
    assert one.tolist() == two.tolist()


def test_water_in_transit_goes_round_the_cycle():
    """It is that of a long horizon, whose end is discounted to nothing."""
    system = ph.System(
        buses=[ph.Bus("bus", demand=[4, 9], deficit=[{"cost": 10}])],
        reservoirs=[
            ph.Reservoir("upper", max=9, initial=5, inflow=[3, 1], end_value=0),
            ph.Reservoir("lower", max=0.5, initial=0, end_value=0),
        ],
        hydros=[
            ph.Hydro("a", reservoir="upper", to="lower", max_flow=5, productivity=1, delay=2.5),
            ph.Hydro("b", reservoir="lower", max_flow=5, productivity=2),
        ],
    )
    horizon = ph.Horizon(2, units="stage", discount=0.8)
    long = ph.Exact().train(ph.Case(system, horizon.replace(stages=90))).objective
    endless = ph.SDDP(iterations=2000).train(ph.Case(system, horizon.replace(repeat=2)))
    assert endless.objective == pytest.approx(long, rel=1e-4)


@pytest.mark.parametrize(
    "model",
    [
        ph.Resample(first={"a": 9, "b": 9}),
        ph.MarkovChain(2, initial_state=1),
        ph.PAR(order=1, annual=False, outcomes=4, forecast={"a": [20, 30]}),
        ph.GPAR(nodes=4, outcomes=2, samples=8000, first={"a": 20, "b": 9}),
    ],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.filterwarnings("ignore:.*forecast. b has none")
def test_fitted_models_agree_with_a_long_horizon(model):
    case = case_of(model.fit(gpar_history(12)), 12)
    horizon = case.horizon.replace(discount=0.9)
    endless, long = (
        ph.SDDP(iterations=200).train(case.replace(horizon=horizon.replace(**keys)))
        for keys in ({"repeat": 12}, {"stages": 60})
    )
    assert endless.objective == pytest.approx(long.objective, rel=0.04)
    for on in ("process", "history"):
        assert np.isfinite(ph.simulate(endless, 5, on=on).mean)
    assert stage_meant(endless.case, endless._program, None, "2095-03-20") == 15


def test_stochoptformat_has_the_cycle_and_its_cuts_come_back(tmp_path):
    seasons, file = Seasons(3), tmp_path / "cycle.sof.json"
    optimum = seasons.values()[0][0, seasons.initial]
    ph.write_sof(seasons.case(), file)
    totals = [sum(x["successors"].values()) for x in json.loads(file.read_text())["nodes"].values()]
    assert totals[-1] == pytest.approx(seasons.discount**seasons.repeat) and totals[0] == 1
    policy = ph.SDDP().train(problem := ph.read_sof(file))
    assert policy.objective == pytest.approx(optimum, rel=1e-3)
    ph.write_cuts(policy, tmp_path / "cuts.json")
    for target in (problem, seasons.case()):
        read = ph.policy_from_cuts(target, tmp_path / "cuts.json")
        assert read.cost_to_go() == pytest.approx(policy.objective)


def test_julias_arrays_unrolled_by_their_loop_give_the_optimum():
    case = Seasons(0).case()
    lake = case.system.reservoirs[0].replace(inflow=[2, 9, 4])
    case = case.replace(system=case.system.replace(reservoirs=[lake]), uncertainty=None)

    def unrolled(payload):
        cycle = payload.stages[payload.loop - 1 :]
        rounds = int(np.log(1e-4) / np.log(payload.discount ** len(cycle)))
        return payload._replace(stages=payload.stages + rounds * cycle)

    assert optimum_of(case, unrolled) == pytest.approx(ph.SDDP().train(case).objective, rel=1e-3)


@pytest.mark.parametrize(
    "method", [ph.Exact(), ph.Hull(), ph.QuadraticADP(), ph.STRO(), ph.Foresight()], ids=repr
)
def test_methods_that_need_an_end_say_so(method):
    with pytest.raises(ph.InputError, match="needs a horizon that ends"):
        method.train(Seasons(0).case())


def test_what_cannot_repeat_is_refused_or_warned_of():
    year = ph.Horizon(12, "month", "2027-01-01", units="stage", discount=0.9, repeat=12)
    for keys, words in [
        ({"discount": 1}, "needs a discount"),
        ({"repeat": 13}, "only 12 stages"),
        ({"extra_stages": 2}, "no end for extra_stages"),
    ]:
        with pytest.raises(ph.InputError, match=words):
            year.replace(**keys)
    case = case_of(ph.Resample().fit(gpar_history(8))).replace(horizon=year)
    price = ph.SchwartzSmith(kappa=1, sigma_chi=0.2, sigma_xi=0.1, rho=0, level=30)
    for keys, words in [
        ({"horizon": year.replace(repeat=5)}, "must be whole years"),
        ({"uncertainty": ph.Joint(case.uncertainty, price)}, "wanders off"),
        ({"uncertainty": case.uncertainty.replace(forecast={"a": [9] * 7})}, "at most 6 stages"),
    ]:
        with pytest.raises(ph.InputError, match=words):
            _ = case.replace(**keys).lattice
    outage = ph.Change(hydro="a", from_="2027-03-01", to="2027-03-31", max_flow=0)
    with pytest.warns(ph.PyhydroWarning, match="recurs in each round"):
        case.replace(system=case.system.replace(changes=[outage]))
    case.replace(system=case.system.replace(changes=[outage]), horizon=year.replace(stages=15))
    with pytest.warns(ph.PyhydroWarning, match="end values are not used"):
        case.replace(horizon=year.replace(energy_end_value=5))
