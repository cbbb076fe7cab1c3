"""Policies on inflows that remember: they are optimal, they keep their fit, and they never peek."""

import dataclasses
import itertools

import numpy as np
import pytest

import pyhydro as ph
from tests import oracle
from tests.histories import gpar_history
from tests.marks import slow
from tests.methods.test_fitted_models import PLANTS, case_of
from tests.uncertainty.test_par import known_par


def by_the_equation(fit, period, past, running, noise):
    """The docstring's formula, for earlier totals indexed [lag, factor]."""
    forecast = fit.intercept[period] + fit.annual[period] @ running
    forecast = forecast + np.einsum("sfl,lf->s", fit.phi[period], past[: fit.phi.shape[-1]])
    return forecast + (noise - 1) * (fit.base[period] + fit.proportion[period] * forecast)


@pytest.mark.parametrize("lp_solver", ["auto", slow("highs")])
@pytest.mark.parametrize("risk", [{}, {"weight": 0.5, "tail": 0.4}])
@pytest.mark.parametrize("factors", [1, 2])
def test_sddp_on_par_equals_the_extensive_form_of_its_tree(factors, risk, lp_solver):
    history = known_par(200, np.tile([0.4, 0.2], (12, 1)), annual=0.2, mean=45, noise=5)
    model = ph.PAR(order=2, outcomes=3, factors=factors, first={"a": 45, "b": 30}).fit(history)
    case, fit = case_of(model, 4, "1900-01-01", ph.Risk(**risk)), model.parameters
    members = np.eye(factors)[fit.factor]
    totals = np.vstack([history.to_numpy(), [45, 30]]) @ members
    running = totals[0]
    for total in totals:
        running = running + (total - running) / 12

    branches, stages = [(totals[:-3:-1], running)], [{"outcomes": [[[45.0, 30.0]]]}]
    for month, layer in enumerate(case.lattice.layers[1:], 1):
        transition, inflows, later = np.kron(np.eye(len(branches)), layer.probability), [], []
        for (past, running), noise in itertools.product(branches, layer.values):
            inflows.append(by_the_equation(fit, month, past, running, noise))
            total = inflows[-1] @ members
            later.append((np.vstack([total, past]), running + (total - running) / 12))
        stages.append(
            {"transition": transition.tolist(), "outcomes": [[x.tolist()] for x in inflows]}
        )
        branches = later
    tree = PLANTS | {"horizon": {"stages": 4, "units": "stage"}, "risk": risk}
    tree["uncertainty"] = {"series": ["a", "b"], "stage": stages}

    policy = ph.SDDP(lp_solver=lp_solver).train(case)
    assert policy.objective == pytest.approx(oracle.optimum(tree), rel=1e-6)
    low, high = oracle.water_value_range(tree, "a", 0.01)
    assert low - 1e-3 <= policy.water_values["a"] <= high + 1e-3
    result = ph.simulate(policy, case.lattice.enumerate())
    assert result.inflow.xs(4, level="stage").to_numpy() == pytest.approx(
        np.array(inflows), rel=1e-5
    )


def test_a_decision_with_the_recent_inflows_is_the_simulated_one():
    history = known_par(200, np.tile([0.4, 0.2], (12, 1)), annual=0.3, mean=60, noise=6)
    case = case_of(ph.PAR(outcomes=3).fit(history), 6, "1900-01-01")
    policy, path = ph.SDDP().train(case), case.sample(1, "process", seed=3)
    result, inflows = ph.simulate(policy, path), path.table.loc[0]
    today = result.storage.loc[(0, 3)].to_dict(), inflows.loc[4].to_dict()
    with pytest.warns(ph.PyhydroWarning, match="as expected. Give those of all 3 stages"):
        policy.decide(*today, stage=4, recent=inflows.loc[3:3])
    with pytest.warns(ph.PyhydroWarning, match='"a" is negative, which its history never is'):
        policy.decide(*today, stage=4, recent=inflows.loc[:3].assign(a=[60, -9, 60]))
    decision = policy.decide(*today, stage=4, recent=inflows.loc[:3])
    assert decision.storage.tolist() == pytest.approx(result.storage.loc[(0, 4)].tolist())
    with pytest.raises(ph.InputError, match="4 values, but 3 stages come before"):
        policy.decide(*today, stage=4, recent=inflows.loc[:4])


QUICK = {"nodes": 4, "samples": 300}
MODELS = {
    "resample": ph.Resample(),
    **{
        f"markov {x}": ph.MarkovChain(3, classify=x)
        for x in ("pca", "kmeans", "quantile", "energy")
    },
    "gpar": ph.GPAR(**QUICK, outcomes=2, keep_mean=True),
    "stcs": ph.STCS(**QUICK),
    "stcs lags": ph.STCS(discretize="lags", outcomes=3),
    "pca_ar1": ph.PCAAR1(**QUICK),
    "par": ph.PAR(outcomes=3),
    "par lattice": ph.PAR(**QUICK, discretize="lattice"),
}
PRICE = ph.SchwartzSmith(kappa=2, sigma_chi=0.4, sigma_xi=0.1, rho=0, level=40)


def daily_case(name, priced=False):
    """Days on a weekly model, where a week's mean would tell of days to come."""
    model = MODELS[name].replace(warn=False).fit(gpar_history(12, periods=52))
    case = case_of(model)
    if priced:
        is_lattice = getattr(model, "discretization", "") == "lattice"
        model = ph.Joint(model, PRICE if is_lattice else PRICE.replace(nodes=2, samples=100))
    return dataclasses.replace(
        case, horizon=ph.Horizon(10, "day", "2027-04-02", units="stage"), uncertainty=model
    )


def seen(result):
    """A lake that is full or empty stays so whatever it foresees, but its water value does not."""
    return result.storage.join(result.water_values.add_suffix(" value"))


@pytest.mark.parametrize("priced", [False, True])
@pytest.mark.parametrize("name", [name if name == "par" else slow(name) for name in MODELS])
def test_no_decision_depends_on_a_later_value(name, priced):
    case, today = daily_case(name, priced), 8
    methods = [ph.SDDP(iterations=4)] + [ph.RollingIntrinsic(), ph.STRO(samples=2)] * (not priced)
    for policy, on in itertools.product(
        [x.train(case) for x in methods], ("lattice", "process", "history")
    ):
        drawn = case.sample(2, on)
        changed = drawn.values.copy()
        changed[:, today:] *= np.array([0.1, 4])[:, None, None]
        # The first pair keeps the nodes that came with the paths, and the second must find them.
        for paths in drawn, ph.Paths(drawn.series, drawn.values):
            one, other = (
                seen(ph.simulate(policy, dataclasses.replace(paths, values=values)))
                for values in (drawn.values, changed)
            )
            assert one.query("stage <= @today").to_numpy() == pytest.approx(
                other.query("stage <= @today").to_numpy()
            )
            assert not one.equals(other)


def costs_of(policy):
    return [ph.simulate(policy, 4, on=on).cost.tolist() for on in ("process", "history")]


@pytest.mark.parametrize("step", ["week", slow("month")])
@pytest.mark.parametrize("name", MODELS)
def test_no_later_fit_changes_a_policy(name, step, tmp_path, monkeypatch):
    model = MODELS[name].replace(warn=False).fit(gpar_history(12, periods=52))
    horizon = ph.Horizon(4, step, "2027-04-02", units="stage")
    policy = ph.SDDP(iterations=5).train(dataclasses.replace(case_of(model), horizon=horizon))
    before = costs_of(policy)
    model.fit(3 * gpar_history(12, periods=52, seed=1))
    assert costs_of(policy) == before
    policy.save(tmp_path / "policy.npz")
    monkeypatch.setattr(
        type(model), "_estimate", lambda *_: pytest.fail("it was fitted again"), raising=False
    )
    assert np.concatenate(costs_of(ph.load_policy(tmp_path / "policy.npz"))) == pytest.approx(
        np.concatenate(before)
    )


def test_forward_passes_on_the_process_meet_its_costs_and_keep_the_bound():
    """One node knows only the mean inflow, so on the lattice every path would cost the same."""
    case = case_of(ph.GPAR(nodes=1, warn=False).fit(gpar_history(40)), 6)
    policy = ph.SDDP(iterations=600, forward="process").train(case)
    assert policy.objective == pytest.approx(ph.Exact().train(case).objective, rel=1e-6)
    costs, result = policy.training.forward_costs[50:], ph.simulate(policy, 5000, on="process")
    assert np.mean(costs) == pytest.approx(result.mean, abs=4 * np.std(costs) / len(costs) ** 0.5)
    assert np.std(costs) == pytest.approx(result.cost.std(), rel=0.25)
    with pytest.raises(ph.InputError, match="has only a lattice"):
        ph.SDDP(forward="process").train(ph.read_case("tutorial"))


@pytest.mark.parametrize("factors", [1, 2])
def test_plans_over_many_stages_see_the_inflows_of_their_path(factors):
    """Where noise multiplies a lag, its matrix entry has a known part too."""
    case = case_of(ph.PAR(outcomes=3, factors=factors).fit(gpar_history(40)), 6)
    paths = case.sample(3, seed=1)
    result = ph.simulate(ph.Foresight().train(case), paths)
    for path, values in enumerate(paths.values):
        stages = [{"outcomes": [[row]]} for row in values.tolist()]
        known = case.replace(uncertainty=ph.Explicit(list(paths.series), stages))
        assert result.cost[path] == pytest.approx(ph.Exact().train(known).objective, rel=1e-7)
