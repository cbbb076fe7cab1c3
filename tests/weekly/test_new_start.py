"""Resuming from other volumes, warm starts, and simulating from a later stage."""

from dataclasses import replace
from statistics import fmean

import pytest

import pyhydro as ph
from pyhydro.methods.sddp.warm_start import _aligned_stages
from pyhydro.program.formulation import formulate
from pyhydro.simulation.summary import summary_of
from tests import oracle
from tests.histories import gpar_history
from tests.lakes import Lake
from tests.methods.test_fitted_models import case_of
from tests.random_cases import random_case, to_case


def opening_at(case, volume, **keys):
    first, *others = case.system.reservoirs
    lakes = [first.replace(initial=volume, **keys), *others]
    return case.replace(system=case.system.replace(reservoirs=lakes))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_thirty_iterations_from_another_level_reach_the_optimum(seed):
    lake = Lake(seed)
    case, exact = lake.case(), lake.costs_to_go()[0]
    old = ph.SDDP().train(case)
    for volume in (0, lake.size // 4, lake.size // 2):
        policy = ph.SDDP(iterations=30).train(opening_at(case, volume), resume=old)
        # A cost near zero rests on a run of droughts so rare that no share of it can be promised.
        slack = 0.005 * max(exact[volume], 0.01 * exact[0])
        assert exact[volume] - slack <= policy.objective <= exact[volume] * (1 + 1e-9) + 1e-6
        assert (
            policy.training.iterations == 30 and policy.case.system.reservoirs[0].initial == volume
        )


@pytest.mark.parametrize(
    ("model", "start"),
    [
        (ph.Resample(), {"first": {"a": 9, "b": 9}}),
        (ph.MarkovChain(2), {"initial_state": 1}),
        (ph.PAR(order=2, outcomes=3), {"first": {"a": 9, "b": 9}, "recent": {"a": [9, 9]}}),
        (ph.STCS(discretize="lags", outcomes=3), {"first": {"a": 300}}),
    ],
    ids=lambda x: type(x).__name__,
)
def test_new_first_values_keep_the_cuts(model, start):
    old = ph.SDDP().train(case := case_of(model.fit(gpar_history(10))))
    case = opening_at(case, 3).replace(uncertainty=model.replace(**start))
    assert ph.SDDP(iterations=1).train(case, resume=old)._cuts[1].most >= old._cuts[1].most
    policy = ph.SDDP().train(case, resume=old)
    assert policy.objective == pytest.approx(ph.Exact().train(policy.case).objective)
    assert policy.case.lattice.layers[0].values == pytest.approx(case.lattice.layers[0].values)


def test_a_price_model_keeps_the_cuts_unless_its_own_start_moves():
    inflows = ph.PAR(order=1, outcomes=2, first={"a": 30, "b": 20}).fit(gpar_history(10))
    price = ph.SchwartzSmith(kappa=2, sigma_chi=0.4, sigma_xi=0, rho=0, level=40, nodes=2)
    case = case_of(inflows)
    system = case.system.replace(markets=[ph.Market("spot", price="price", max_sell=50)])
    old = ph.SDDP().train(case := case.replace(system=system, uncertainty=ph.Joint(inflows, price)))
    drier = case.replace(uncertainty=ph.Joint(inflows.replace(first={"a": 9, "b": 9}), price))
    policy = ph.SDDP().train(drier, resume=old)
    assert policy.objective == pytest.approx(ph.Exact().train(policy.case).objective)
    dearer = case.replace(uncertainty=ph.Joint(inflows, price.replace(level=60)))
    with pytest.warns(ph.PyhydroWarning, match="serves as a warm start"):
        policy = ph.SDDP().train(dearer, resume=old)
    assert policy.objective == pytest.approx(ph.Exact().train(dearer).objective)
    old.decide(inflow={"price": 42})
    with pytest.warns(ph.PyhydroWarning, match="the price is 80, but .* follows 40,"):
        old.decide(inflow={"price": 80})


def test_a_start_that_alters_later_stages_keeps_no_cut():
    """Below its min, a lake may stay that low within later stages too."""
    model = ph.GPAR(nodes=3, samples=300, first={"a": 20, "b": 9}).fit(gpar_history(10))
    dry = case_of(model)
    low = opening_at(dry.replace(horizon=dry.horizon.replace(blocks=2)), 30, min=20)
    wet = dry.replace(uncertainty=model.replace(first={"a": 200, "b": 90}))
    for old, new in ((dry, wet), (low, opening_at(low, 5))):
        with pytest.warns(ph.PyhydroWarning, match="serves as a warm start"):
            policy = ph.SDDP().train(new, resume=ph.SDDP().train(old))
        assert policy.objective == pytest.approx(ph.Exact().train(new).objective, abs=1e-6)


@pytest.mark.filterwarnings("ignore:the warm start has no effect")
@pytest.mark.parametrize("seed", range(8))
def test_any_policy_may_give_a_warm_start_and_the_bound_stays_proven(seed):
    old, new = (random_case(k, rivers=seed % 2 == 1) for k in (seed + 50, seed))
    policy = ph.SDDP().train(to_case(new), warm_start=ph.SDDP(iterations=5).train(to_case(old)))
    assert policy.objective == pytest.approx(oracle.optimum(new), rel=1e-6)


def test_a_warm_start_is_aligned_by_date_and_beats_a_cold_one():
    case = case_of(ph.Resample().fit(gpar_history(10)), 24)
    old = ph.SDDP(iterations=100).train(case)
    moved = opening_at(case, 9).replace(horizon=case.horizon.replace(start="2029-06-01", stages=18))
    best = ph.SDDP(iterations=500).train(moved).objective
    # One short run is much a matter of luck, so these are means.
    methods = [ph.SDDP(iterations=10, seed=seed) for seed in range(10)]
    warm, cold = (
        fmean(method.train(moved, warm_start=x).objective for method in methods)
        for x in (old, None)
    )
    assert 0 < best - warm < (best - cold) / 2
    aligned = _aligned_stages(old, moved, formulate(moved))
    assert aligned.tolist() == list(range(5, 23))
    with pytest.raises(ph.InputError, match="--warm-start"):
        ph.SDDP().train(moved, resume=old)
    short = ph.SDDP(iterations=3).train(case.replace(horizon=case.horizon.replace(stages=3)))
    with pytest.warns(ph.PyhydroWarning, match="shares no dates"):
        ph.SDDP(iterations=1).train(moved, warm_start=short)


@pytest.mark.slow
def test_a_later_start_costs_what_the_dynamic_programme_says():
    lake = Lake(2)
    policy, stage = ph.SDDP().train(lake.case()), lake.stages - 4
    result = ph.simulate(policy, 20_000, stage=stage, storage={"lake": 11})
    assert abs(result.mean - lake.costs_to_go()[stage - 1][11]) < 2 * result.half_width
    first = result.storage.loc[0].index[0]
    assert first == result.shortage.index[0] == result.stage_costs.columns[0] == stage
    opened = (result.storage + result.spill + result.flow.to_numpy() - result.inflow).loc[
        (0, stage)
    ]
    assert opened["lake"] == pytest.approx(11) and result.gap is None


@pytest.mark.parametrize(
    "method", [ph.SDDP(), ph.Exact(), ph.RollingIntrinsic(scenarios="lattice"), ph.Foresight()]
)
def test_a_later_start_on_a_path_continues_that_path(method):
    case = case_of(ph.PAR(order=1, outcomes=2).fit(gpar_history(10)), 4)
    buses = [case.system.buses[0].replace(demand=[150, 90, 170])]
    case = case.replace(system=case.system.replace(buses=buses))
    policy, path = method.train(case), case.sample(1, "history")
    whole = ph.simulate(policy, path)
    storage = dict(whole.storage.loc[(0, 3)])
    with pytest.warns(ph.PyhydroWarning, match="before stage 4 are taken as expected"):
        later = ph.simulate(policy, path, date="2027-04-09", storage=storage)
    assert later.mean == pytest.approx(whole.stage_costs.loc[0, 4])
    assert later.inflow.to_numpy() == pytest.approx(whole.inflow.to_numpy()[3:])
    assert later.demand.iloc[0, 0] == 150


def test_a_case_is_replaced_like_any_declaration():
    case = ph.read_case("tutorial")
    assert case.replace(currency="NOK").replace(name="Mine").currency == "NOK"
    with pytest.raises(ph.InputError, match='Did you mean "horizon"'):
        case.replace(horizn=None)


def remembering(**horizon):
    case = case_of(ph.PAR(order=1, outcomes=3, first={"a": 45, "b": 30}).fit(gpar_history(40)), 4)
    return case.replace(horizon=case.horizon.replace(**horizon))


def test_foresight_from_a_later_stage_has_its_paths_water_values():
    policy = ph.Foresight().train(remembering())
    (lake, *_), step, recent = policy.case.system.reservoirs, 1e-3, {"a": [45, 20], "b": [30, 15]}
    starts = [
        ph.Start(stage=3, storage={lake.name: lake.initial + x}, recent=recent) for x in (0, step)
    ]
    tree = policy._opening(starts[0]).typical_paths(policy.case.lattice, 100, 0)
    low, high = (ph.simulate(policy, replace(tree, source="given"), start=x) for x in starts)
    value = summary_of(policy, low).water_values[lake.name]
    assert value == pytest.approx((low.mean - high.mean) / step, rel=1e-4)


def test_starts_that_would_mislead_are_refused():
    dry = ph.Start(stage=2, recent={"a": [9], "b": [9]})
    with pytest.raises(ph.InputError, match="do not follow from recent"):
        ph.simulate(ph.RollingIntrinsic().train(remembering()), 2, on="process", start=dry)
    endless = ph.Myopic().train(remembering(stages=12, repeat=12, discount=0.9))
    with pytest.raises(ph.InputError, match="stages as written"):
        ph.simulate(endless, 2, stage=13)
