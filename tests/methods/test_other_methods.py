import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import linprog

import pyhydro as ph
from pyhydro.methods.hull import lower_hull
from pyhydro.methods.quadratic_fit import fit_convex_quadratic
from tests import oracle
from tests.cases import example, long_case
from tests.histories import gpar_history, stcs_history
from tests.known_cases import OPTIMA
from tests.marks import slow_after
from tests.methods.test_fitted_models import case_of
from tests.random_cases import random_case, to_case


@pytest.mark.parametrize("lp_solver", ["auto", "highs"])
def test_the_hull_reproduces_dias_tutorial_table(lp_solver):
    policy = ph.Hull(levels=3, lp_solver=lp_solver).train(example("tutorial"))
    table = [[policy.cost_to_go({"lake": v}, stage) for v in (0, 50, 100)] for stage in (3, 2, 1)]
    expected = [[484, 0, 0], [914, 323.69, 0], [1227, 597.81, 184.5]]
    assert np.array(table) == pytest.approx(np.array(expected), abs=0.006)
    assert policy.training.upper_bound == pytest.approx(597.81, abs=0.006)
    assert policy.training.lower_bound is None


def box(dimensions, levels):
    axes = np.meshgrid(*[np.linspace(0, 1, levels)] * dimensions)
    return np.column_stack([axis.ravel() for axis in axes])


@settings(max_examples=25)
@given(seed=st.integers(0, 999), dimensions=st.integers(1, 4), pieces=st.integers(1, 6))
def test_the_lower_hull_is_the_cheapest_mix_of_points(seed, dimensions, pieces):
    rng, points = np.random.default_rng(seed), box(dimensions, 4)
    lifted = np.column_stack([np.ones(len(points)), points])
    costs = 1e6 * (lifted @ rng.normal(size=(1 + dimensions, pieces))).max(axis=1)
    planes, inside = lower_hull(points, costs), np.r_[1, rng.random(dimensions)]
    mix = linprog(costs, A_eq=lifted.T, b_eq=inside).fun
    assert (planes @ inside).max() == pytest.approx(mix, abs=0.1)
    apart = np.abs(planes[:, None] - planes).max(axis=2) + np.eye(len(planes))
    assert apart.min() > 1e-3 and (pieces > 1 or len(planes) == 1)


def test_a_flat_set_gives_one_plane():
    assert lower_hull(box(2, 3), np.zeros(9)) == pytest.approx(np.zeros((1, 3)), abs=1e-12)


def test_the_hull_converges_to_deterministic_dual_dp():
    case = long_case(stages=12, outcomes=1)
    lakes = [lake.replace(inflow=[7.3, 26.1, 12.7]) for lake in case.system.reservoirs]
    case = ph.Case(case.system.replace(reservoirs=lakes), case.horizon)
    optimum = ph.SDDP().train(case).objective
    errors = [ph.Hull(levels=n).train(case).training.upper_bound / optimum - 1 for n in (6, 11, 21)]
    assert errors[0] > errors[1] > errors[2] > -1e-9
    assert errors[2] < errors[0] / 3


@pytest.mark.parametrize("seed", range(16))
def test_sddp_and_the_hull_bracket_the_optimum(seed):
    described = random_case(seed, risk=seed % 2, limits=seed % 4 == 0)
    case, optimum = to_case(described), oracle.optimum(described)
    slack = 1e-7 * abs(optimum)
    assert ph.SDDP(iterations=2).train(case).training.lower_bound <= optimum + slack
    assert ph.Hull(levels=3).train(case).training.upper_bound >= optimum - slack


@pytest.mark.parametrize("seed", slow_after(4, range(12)))
def test_foresight_is_below_the_optimum_and_every_policy_above(seed):
    described = random_case(seed, limits=seed % 3 == 0)
    case, optimum = to_case(described), oracle.optimum(described)
    slack = 1e-7 * abs(optimum)
    assert ph.Foresight().train(case).training.lower_bound <= optimum + slack
    methods = ph.Hull(levels=3), ph.QuadraticADP(levels=3), ph.Myopic(), ph.RollingIntrinsic()
    for method in methods:
        assert method.train(case).expected_cost() >= optimum - slack
    if case.lattice.has_at_most(8):  # Its draws multiply quickly.
        assert ph.STRO(samples=2).train(case).expected_cost() >= optimum - slack


@pytest.mark.parametrize("seed", range(6))
def test_foresight_is_each_paths_own_optimum(seed):
    described = random_case(seed, limits=seed % 2)
    case = to_case(described)
    paths = case.sample(3)
    costs = ph.simulate(ph.Foresight().train(case), paths).cost
    for values, cost in zip(paths.values, costs, strict=True):
        stages = [{"outcomes": [[list(row)]]} for row in values]
        certain = described | {"uncertainty": {"series": paths.series, "stage": stages}}
        assert cost == pytest.approx(oracle.optimum(certain), rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_stro_with_every_scenario_is_optimal_over_two_stages(seed):
    described = random_case(seed, stages=2)
    policy = ph.STRO(samples=9).train(to_case(described))
    cost = ph.simulate(policy, policy.case.lattice.enumerate()).mean
    assert cost == pytest.approx(oracle.optimum(described), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "expected"),
    [
        (ph.RollingIntrinsic(), -125),
        (ph.STRO(samples=1), -127),
        (ph.STRO(samples=2), -130.8333),
        (ph.STRO(samples=3), -131.5),
        (ph.STRO(samples=4), -131.5),
    ],
)
def test_grinis_table_by_enumeration_and_by_sampling(method, expected):
    policy = method.train(example("producer"))
    assert policy.expected_cost() == pytest.approx(expected, abs=1e-4)
    sampled = ph.simulate(policy, 300)
    assert abs(sampled.mean - expected) < 2 * sampled.half_width


def test_stro_is_the_same_on_any_number_of_threads():
    policy = ph.STRO(samples=2).train(long_case(4))
    assert ph.simulate(policy, 70, threads=1).cost.equals(ph.simulate(policy, 70, threads=3).cost)


@pytest.mark.parametrize("keys", [{"nodes": 1}, {"discretize": "lags", "outcomes": 1}])
@pytest.mark.parametrize("method", [ph.RollingIntrinsic(), ph.STRO(samples=2)])
def test_a_process_without_noise_is_foreseen_from_its_present_state(method, keys):
    """The lattice starts from another inflow, so only the true state can give the right plan."""
    model = ph.STCS(first={"a": 90, "b": 60}, **keys).fit(stcs_history(30, [15, 10]))
    case = case_of(model, stages=6)
    _ = case.lattice
    model.parameters._root[:] = 0
    values = [np.array([10.0, 5.0])]
    for month in range(1, 6):
        values.append(model.parameters.intercept[month] + model.parameters.phi[month] @ values[-1])
    path = ph.Paths(("a", "b"), np.array([values]))
    best = ph.simulate(ph.Foresight().train(case), path).mean
    assert ph.simulate(method.train(case), path).mean == pytest.approx(best)


def test_a_process_of_ones_own_is_continued_from_the_past():
    class Steady:
        series = ("a", "b")

        def sample(self, horizon, paths, seed):
            level = np.random.default_rng(seed).uniform(5, 90, (paths, 1, 2))
            return level.repeat(horizon.stages, axis=1)

        def sample_after(self, horizon, past, paths, seed):
            return np.tile(past[-1], (paths, horizon.stages - len(past), 1))

    case = case_of(ph.Quantized(Steady(), nodes=1), stages=5)
    methods = {"foresight": ph.Foresight(), "process": ph.STRO(samples=1)}
    methods["lattice"] = ph.STRO(samples=1, scenarios="lattice")
    table = ph.compare({name: m.train(case) for name, m in methods.items()}, 20, on="process")
    assert table.loc["process", "mean"] == pytest.approx(table.loc["foresight", "mean"])
    assert table.loc["lattice", "difference"] > 1


@settings(max_examples=15)
@given(seed=st.integers(0, 999), dimensions=st.integers(1, 4))
def test_the_fit_recovers_a_convex_quadratic_and_flattens_a_concave_one(seed, dimensions):
    rng, points = np.random.default_rng(seed), box(dimensions, 3)
    root, lifted = rng.normal(size=(1 + dimensions,) * 2), np.c_[np.ones(len(points)), points]
    costs = ((lifted @ root) ** 2).sum(axis=1)
    assert fit_convex_quadratic(points, costs) == pytest.approx(root @ root.T, abs=1e-8)
    form = fit_convex_quadratic(points, -(points**2).sum(axis=1))
    assert np.linalg.eigvalsh(form[1:, 1:]).min() >= -1e-12
    # The best convex fit to −x² on 0, ½, 1 is the line 1/12 − x.
    fitted = (lifted @ form * lifted).sum(axis=1)
    assert fitted == pytest.approx((1 / 12 - points).sum(axis=1), abs=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_tangents_in_the_simplex_give_clarabels_values(seed):
    case = to_case(random_case(seed))
    ours, clarabel = (ph.QuadraticADP(levels=3, lp_solver=s).train(case) for s in ("auto", "highs"))
    assert ours.training.predicted == pytest.approx(clarabel.training.predicted, rel=1e-6)
    assert ours.training.lp_fallbacks <= 0.02 * ours.training.lp_solves


def test_quadratic_adp_is_near_its_prediction_and_beats_myopic():
    case = long_case()
    policy = ph.QuadraticADP(levels={"upper": 7}).train(case)
    table = ph.compare({"qadp": policy, "myopic": ph.Myopic().train(case)}, 1000)
    assert table.loc["qadp", "mean"] == pytest.approx(policy.training.predicted, rel=0.15)
    assert table.loc["myopic", "t"] > 3
    assert policy.training.lp_solves == 11 * 7 * 3 * 10 + 120


def test_compare_pairs_the_paths():
    case = example("tutorial")
    methods = {"sddp": ph.SDDP(), "myopic": ph.Myopic(), "hull": ph.Hull(levels=3)}
    policies = {name: method.train(case) for name, method in methods.items()}
    table = ph.compare(policies, 50, seed=2)
    sddp, myopic = (ph.simulate(policies[name], 50, seed=2).cost for name in ("sddp", "myopic"))
    test, row = stats.ttest_rel(myopic, sddp), table.loc["myopic"]
    assert (row["t"], row["p_value"]) == pytest.approx((test.statistic, test.pvalue))
    assert row["gap"] == pytest.approx(1 - OPTIMA["tutorial"] / myopic.mean())
    assert table.attrs["certified_gap"] == pytest.approx(1 - 463.5 / 597.81, abs=1e-4)


@pytest.mark.parametrize("method", [ph.Exact(), ph.STRO(samples=4)])
def test_a_water_value_curve_follows_the_optimum(method):
    case, volumes = example("producer"), [2, 5, 8]
    curve = ph.water_value_curve(method.train(case), "lake", volumes, case.lattice.enumerate())
    optima = []
    for volume in volumes:
        system = case.system.replace(reservoirs=[case.system.reservoirs[0].replace(initial=volume)])
        optima.append(ph.SDDP().train(dataclasses.replace(case, system=system)).objective)
    assert curve["cost"].tolist() == pytest.approx(optima)
    assert curve.loc[5, "water_value"] == pytest.approx((optima[0] - optima[2]) / 6)


def test_refusals_and_warnings():
    lagged = case_of(ph.STCS(discretize="lags", outcomes=2).fit(gpar_history(12)))
    for method, case, message in (
        (ph.Hull(), lagged, "no grid can cover it"),
        (ph.Hull(levels=10**9), long_case(), "at most 200,000 points"),
        (ph.QuadraticADP(levels={"uper": 4}), long_case(), 'Did you mean "upper"'),
        (ph.STRO(samples=10**7), long_case(), "fewer samples"),
        (ph.STRO(scenarios="process"), long_case(), "only a lattice"),
    ):
        with pytest.raises(ph.InputError, match=message):
            method.train(case)
    with pytest.raises(ph.InputError, match="too many to enumerate"):
        ph.STRO().train(long_case()).expected_cost()
    with pytest.warns(ph.PyhydroWarning, match="no account of the case's risk"):
        ph.STRO().train(example("valley"))
