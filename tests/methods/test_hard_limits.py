"""Hard limits: feasibility cuts, cases that are truly infeasible, and paths that break a limit."""

import dataclasses

import numpy as np
import pytest

import pyhydro as ph
from tests.cases import example
from tests.marks import slow_after
from tests.random_cases import to_case
from tests.round_cases import optimum_if_feasible, round_case

END_TARGET = 9_516_142.222
WEEK = 0.6048  # hm³ from 1 m³/s


@pytest.fixture(scope="module")
def careful():
    return ph.SDDP().train(example("end_target"))


def drought(inflow):
    """One path, drier than any of the lattice."""
    return ph.Paths(["river"], np.array([[[10], [10], [10], [inflow]]]))


@pytest.mark.parametrize("method", [ph.SDDP(), ph.SDDP(lp_solver="highs"), ph.Exact()])
@pytest.mark.parametrize(
    ("name", "optimum"), [("end_target", END_TARGET), ("impossible_outcome", 5_933_653.333)]
)
def test_feasible_cases_are_solved(name, optimum, method):
    case = example(name)
    policy = method.train(case)
    assert policy.objective == pytest.approx(optimum, rel=1e-8)
    assert ph.simulate(policy, case.lattice.enumerate()).mean == pytest.approx(optimum, rel=1e-8)


@pytest.mark.parametrize("seed", slow_after(30, range(60)))
def test_sddp_solves_what_the_extensive_form_solves(seed):
    case = round_case(seed, 2, hard_limits=True)
    if seed % 4 == 1:
        case["risk"] = {"weight": 0.5, "tail": 0.3}
    method = ph.SDDP(lp_solver="highs" if seed % 6 == 2 else "auto", whole_range=seed % 6 == 0)
    if (optimum := optimum_if_feasible(case)) is None:
        with pytest.raises(ph.InfeasibleError, match="These limits cannot all hold"):
            method.train(to_case(case))
        return
    policy = method.train(to_case(case))
    assert policy.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6)
    assert ph.simulate(policy, policy.case.lattice.enumerate(), detail=0).broken_limits.empty


@pytest.mark.slow
def test_the_random_limits_bind_and_sometimes_contradict():
    limited, free = (
        [optimum_if_feasible(round_case(seed, 2, hard_limits=hard)) for seed in range(60)]
        for hard in (True, False)
    )
    assert 3 <= limited.count(None) <= 20
    assert sum(a is not None and a > b + 1 for a, b in zip(limited, free, strict=True)) >= 5


@pytest.mark.parametrize("seed", [0, 3, 4, 5])
def test_so_does_the_training_of_a_large_tree(seed, large_plan):
    case = round_case(seed, 2, hard_limits=True, stages=6)
    if (optimum := optimum_if_feasible(case)) is None:
        with pytest.raises(ph.InfeasibleError):
            ph.SDDP().train(to_case(case))
    else:
        assert ph.SDDP().train(to_case(case)).objective == pytest.approx(optimum, rel=1e-4)


def long_target(initial):
    """40 weeks, of which each may be dry once in a hundred. Only 40 dry weeks in a row bind."""
    case, stages = example("end_target"), 40
    lake = case.system.reservoirs[0].replace(min=[0] * (stages - 1) + [290], initial=initial)
    week = {"outcomes": [[[10], [120]]], "probabilities": [[0.01, 0.99]]}
    return ph.Case(
        case.system.replace(reservoirs=[lake]),
        case.horizon.replace(stages=stages),
        ph.Explicit(["river"], [week] * stages),
    )


def test_a_run_of_droughts_that_no_path_samples_is_still_provided_for():
    least = 290 - 40 * 10 * WEEK
    policy = ph.SDDP().train(long_target(least + 1))
    result = ph.simulate(policy, ph.Paths(["river"], np.full((1, 40, 1), 10)))
    assert result.storage["lake"].iloc[-1] == pytest.approx(290)
    with pytest.raises(ph.InfeasibleError, match="stage 40 is infeasible"):
        ph.SDDP().train(long_target(least - 1))


@pytest.mark.parametrize("method", [ph.SDDP(), ph.Exact()])
def test_an_infeasible_case_names_its_limits_and_the_keys_that_soften_them(method):
    case = example("end_target")
    dam = case.system.hydros[0].replace(min_flow=[15, 15, 0, 0], max_flow=200)
    lake = case.system.reservoirs[0].replace(min=[0, 0, 0, 160])
    with pytest.raises(ph.InfeasibleError) as raised:
        method.train(
            dataclasses.replace(case, system=case.system.replace(hydros=[dam], reservoirs=[lake]))
        )
    for part in ("stage 4", "closing volume ≥ 160 (min)", "flow ≥ 15 (min_flow)"):
        assert part in str(raised.value)
    assert "soft_min" in str(raised.value) and "min_flow_penalty" in str(raised.value)
    assert "deficit" not in str(raised.value)


def test_feasibility_cuts_are_saved_and_resumed(careful, tmp_path):
    careful.save(tmp_path / "policy.npz")
    loaded, paths = ph.load_policy(tmp_path / "policy.npz"), careful.case.lattice.enumerate()
    for policy in (loaded, ph.SDDP(iterations=1).train(careful.case, resume=loaded)):
        assert ph.simulate(policy, paths).mean == pytest.approx(END_TARGET)


def test_they_go_with_an_end_value(careful):
    short = example("end_target", stages=2)
    lake = short.system.reservoirs[0].replace(min=0)
    short = dataclasses.replace(
        short, system=short.system.replace(reservoirs=[lake]), end_value=careful.end_value(2)
    )
    assert ph.SDDP().train(short).objective == pytest.approx(END_TARGET)


def test_what_cannot_hold_them_says_so(careful, tmp_path):
    with pytest.warns(ph.PyhydroWarning, match="lacks this policy's feasibility cuts"):
        ph.write_cuts(careful, tmp_path / "cuts.json")


@pytest.mark.parametrize("method", [ph.Hull(), ph.QuadraticADP()])
def test_the_grid_methods_explain_an_infeasible_point(method):
    with pytest.raises(ph.InfeasibleError, match=r"(?s)soft_min.*case itself may be feasible"):
        method.train(example("end_target"))


@pytest.mark.parametrize("method", [ph.Hull(), ph.QuadraticADP(), ph.SDDP()])
def test_an_outcome_of_probability_zero_changes_nothing(method):
    case = example("impossible_outcome")
    without = ph.Explicit(["river"], [{"outcomes": [[[30]]]}, {"outcomes": [[[30], [60]]]}])
    costs = [
        method.train(x).cost_to_go() for x in (case, dataclasses.replace(case, uncertainty=without))
    ]
    assert costs[0] == pytest.approx(costs[1])


@pytest.mark.parametrize("lp_solver", ["auto", "highs"])
@pytest.mark.parametrize("method", [ph.SDDP(), ph.Exact()])
def test_off_the_lattice_a_broken_limit_is_reported(method, lp_solver):
    # The policy counts on 10 m³/s in the last week, and gets 4.
    policy = method.train(example("end_target"))
    with pytest.warns(ph.PyhydroWarning, match='1 of 1 paths .* reservoir "lake": min'):
        result = ph.simulate(policy, drought(4), lp_solver=lp_solver)
    ((path, stage, limit, amount),) = result.broken_limits.itertuples(index=False)
    assert (path, stage, limit) == (0, 4, 'reservoir "lake": min')
    assert amount == pytest.approx(150 - result.storage.loc[(0, 4), "lake"])
    assert amount == pytest.approx(150 - result.storage.loc[(0, 3), "lake"] - 4 * WEEK)
    assert result.flow.loc[(0, 4), "dam"] == 0 and 0 < amount <= 6 * WEEK + 1e-6


@pytest.mark.parametrize(
    "method", [ph.SDDP(), ph.Exact(), ph.RollingIntrinsic(), ph.STRO(), ph.Foresight()]
)
def test_a_target_out_of_reach_is_missed_by_as_little_as_can_be(method):
    case = example("end_target")
    lake = case.system.reservoirs[0].replace(min=[0, 0, 0, 170])
    policy = method.train(dataclasses.replace(case, system=case.system.replace(reservoirs=[lake])))
    paths = ph.Paths(["river"], np.zeros((1, 4, 1)))
    with pytest.warns(ph.PyhydroWarning, match="could not meet"):
        result = ph.simulate(policy, paths)
    assert result.broken_limits["amount"].tolist() == pytest.approx(
        [170 - result.storage["lake"].iloc[-1]]
    )
    if not isinstance(method, ph.RollingIntrinsic | ph.STRO):  # These count on better weeks.
        assert result.storage["lake"].tolist() == pytest.approx([150] * 4)


def test_a_comparison_says_who_broke_a_limit(careful):
    with pytest.warns(ph.PyhydroWarning, match="does not look out"):
        table = ph.compare({"sddp": careful, "myopic": ph.Myopic().train(careful.case)}, 20)
    assert table["broken_limits"].tolist() == [0, 1]
    assert np.isnan(table.loc["myopic", ["gap", "paired_gap"]]).all()


def test_decisions_at_the_edge(careful):
    with pytest.warns(ph.PyhydroWarning, match="no decision is sure"):
        decision = careful.decide({"lake": 100}, {"river": 10}, stage=2)
    assert decision.storage["lake"] == pytest.approx(100 + 10 * WEEK)
    with pytest.raises(ph.InfeasibleError, match="soft_min"):
        careful.decide({"lake": 100}, {"river": 10}, stage=4)


def test_the_table_is_empty_where_the_target_is_out_of_reach(careful):
    table = careful.water_value_table("lake", [120, 130, 140, 150])
    least = 150 - 10 * WEEK * np.arange(4, 0, -1)
    assert np.array_equal(table.isna(), table.columns.to_numpy() < least[:, None])


def test_demand_that_a_bus_without_a_deficit_tier_cannot_meet_is_a_shortage():
    case = example("end_target", stages=2)
    lake = case.system.reservoirs[0].replace(min=0, initial=40)
    system = case.system.replace(buses=[ph.Bus("grid", demand=100)], reservoirs=[lake])
    policy = ph.Myopic().train(dataclasses.replace(case, system=system))
    with pytest.warns(ph.PyhydroWarning, match="power balance"):
        result = ph.simulate(policy, ph.Paths(["river"], np.array([[[10], [10]]])))
    # The first week empties the lake. In the second, the plants give 70 MW and the river 6.
    assert result.shortage["energy"].tolist() == pytest.approx([0, 24 * 168])
    assert result.shortage_risk == 1
