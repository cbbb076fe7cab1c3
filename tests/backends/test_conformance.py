"""What every back end must do. `make test-julia` runs it on the real SDDP.jl, with two solvers."""

import signal

import numpy as np
import pytest

import pyhydro as ph
from pyhydro.methods.sddp.verification import verify_backend
from tests import oracle
from tests.cases import example, long_case
from tests.dates.test_start import remembering, shortened
from tests.known_cases import OPTIMA
from tests.methods.test_hard_limits import END_TARGET, WEEK, long_target
from tests.methods.test_metamorphic import dry_spells
from tests.methods.test_risk_by_stage import with_risk_by_stage
from tests.own.weather import Past
from tests.program.test_equivalents import random_rivers
from tests.random_cases import random_case, to_case, with_ramps_across, with_trading
from tests.round_cases import optimum_if_feasible, round_case
from tests.weekly.test_endless import Seasons

JULIA = [
    pytest.param(ph.JuliaBackend(solver), id=solver, marks=pytest.mark.julia)
    for solver in ("HiGHS", "GLPK")
]


@pytest.fixture(params=["embedded", *JULIA])
def backend(request):
    return request.param


def on_seeds(count):
    """Other tests give the embedded back end many seeds, so here it gets a few."""
    runs = [pytest.param("embedded", seed) for seed in range(min(count, 2))] + [
        pytest.param(*julia.values, seed, id=f"{julia.id}-{seed}", marks=julia.marks)
        for julia in JULIA
        for seed in range(count)
    ]
    return pytest.mark.parametrize(("backend", "seed"), runs)


def assert_solved(case, optimum, backend):
    policy = ph.SDDP(backend=backend).train(to_case(case))
    assert policy.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6)
    assert policy.verdict.text == "Converged."
    # Without the tables, no cut of ours can make up for one of the back end's, but at a dead end.
    plain = ph.SDDP(backend=backend, whole_range=False).train(to_case(case))
    assert plain.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6)
    return policy


@pytest.mark.parametrize("name", OPTIMA)
def test_known_optima(backend, name):
    policy = ph.SDDP(backend=backend).train(example(name))
    assert policy.training.backend == getattr(backend, "name", backend)
    assert policy.training.lower_bound == pytest.approx(OPTIMA[name], rel=1e-6)
    assert policy.verdict.converged


@on_seeds(24)
def test_random_systems_give_their_optima_and_water_values(backend, seed):
    case = random_case(seed, risk=seed % 2, limits=seed % 3 == 0, rivers=seed % 4 > 1)
    values = assert_solved(case, oracle.optimum(case), backend).water_values
    step = 1e-3 * case["reservoir"][0]["initial"]
    for lake in case["reservoir"]:
        low, high = oracle.water_value_range(case, lake["name"], step)
        slack = 1e-5 * max(1, abs(low), abs(high))
        assert low - slack <= values[lake["name"]] <= high + slack


@pytest.mark.filterwarnings("ignore:.*as if a call could pass")
@on_seeds(10)
def test_variables_stocks_and_reserves(backend, seed):
    case = random_case(seed, risk=seed % 2, limits=seed % 3 > 0, rivers=seed % 4 > 1, own=True)
    assert_solved(case, oracle.optimum(case), backend)


@on_seeds(4)
def test_weather_years(backend, seed):
    past = Past(seed)
    policy = ph.SDDP(backend=backend).train(past.case())
    assert policy.objective == pytest.approx(oracle.optimum(past.written_out()), rel=1e-6)


@on_seeds(6)
def test_ramps_across_stages(backend, seed):
    case = with_ramps_across(random_case(seed, rivers=True), seed)
    assert_solved(case, oracle.optimum(case), backend)


@on_seeds(6)
def test_shapes_and_contracts(backend, seed):
    case = with_trading(random_case(seed, risk=seed % 2), seed)
    assert_solved(case, oracle.optimum(case), backend)


@on_seeds(4)
def test_equivalent_reservoirs(backend, seed):
    case = random_rivers(seed)
    policy = ph.SDDP(backend=backend, whole_range=False).train(case)
    assert policy.objective == pytest.approx(ph.Exact().train(case).objective, rel=1e-6)


def test_an_end_value_that_remembers_inflows(backend):
    longer = ph.SDDP().train(remembering(first={"a": 30, "b": 20}))
    short = shortened(longer.case, 2, end_value=longer.end_value(2))
    assert ph.SDDP(backend=backend).train(short).objective == pytest.approx(
        longer.objective, rel=1e-5
    )


@on_seeds(24)
def test_random_hard_limits(backend, seed):
    case = round_case(seed, 2, hard_limits=True)
    if seed % 4 == 1:
        case["risk"] = {"weight": 0.5, "tail": 0.3}
    if (optimum := optimum_if_feasible(case)) is None:
        with pytest.raises(ph.InfeasibleError, match="These limits cannot all hold"):
            ph.SDDP(backend=backend).train(to_case(case))
    else:
        policy = assert_solved(case, optimum, backend)
        assert ph.simulate(policy, policy.case.lattice.enumerate(), detail=0).broken_limits.empty


@pytest.mark.parametrize("backend", JULIA)
@pytest.mark.parametrize("penalty", [1e5, 1e6, 1e7, 1e8, 1e10, 1e13])
def test_a_large_penalty_leaves_the_bound_true(backend, penalty):
    case = example("valley")
    buses = [
        bus.replace(deficit=[{"cost": penalty}] * len(bus.deficit[:1])) for bus in case.system.buses
    ]
    case = case.replace(system=case.system.replace(buses=buses))
    optimum = ph.Exact().train(case).objective
    for seed in range(2):
        policy = ph.SDDP(backend=backend, seed=seed).train(case)
        assert policy.objective == pytest.approx(optimum, rel=1e-6)
    assert ("a penalty was too large" in policy.training.done_by) is (penalty > 1e5)


@pytest.mark.parametrize("backend", JULIA)
def test_a_penalty_that_blurs_our_own_solver_is_no_fault_of_julias(backend):
    case = to_case(dry_spells(1e14, 6, 100, 80) | {"risk": {"weight": 0.2, "tail": 0.5}})
    with pytest.warns(ph.PyhydroWarning, match="Lower it"):
        policy = ph.SDDP(backend=backend).train(case)
    assert policy.objective == pytest.approx(296.6112, rel=1e-3)  # By a dynamic programme.


@on_seeds(4)
def test_risk_by_stage(backend, seed):
    case = with_risk_by_stage(seed)
    assert_solved(case, oracle.optimum(case), backend)


@on_seeds(4)
def test_the_plan_for_large_trees_and_its_gap(backend, seed, large_plan):
    case = random_case(seed, risk=seed % 2, stages=4)
    policy, optimum = ph.SDDP(backend=backend, gap=0.01).train(to_case(case)), oracle.optimum(case)
    assert policy.training.stop == "gap" and policy.verdict.converged
    assert optimum - 0.01 * abs(optimum) <= policy.objective <= optimum + 1e-6 * abs(optimum)
    assert policy.verdict.expected_cost == pytest.approx(optimum, rel=0.02)


@pytest.mark.parametrize("backend", JULIA)
@pytest.mark.parametrize(("seed", "risk"), [(0, 0), (1, 0), (4, 0.3)])
def test_an_endless_horizon_and_its_tables(backend, seed, risk):
    seasons = Seasons(seed, risk)
    exact, policy = seasons.values(), ph.SDDP(backend=backend).train(seasons.case())
    optimum = exact[0][0, seasons.initial]
    assert optimum * (1 - 1e-3) <= policy.objective <= optimum * (1 + 1e-7)
    assert policy.verdict.converged
    steady = policy.water_value_table("lake", [0.5, 3.5, 6.5], node=1).iloc[-1]
    assert steady.tolist() == pytest.approx(-np.diff(exact[-1][0])[[0, 3, 6]], rel=0.05)


def test_water_values_hold_far_from_the_policys_paths(backend):
    case = ph.read_case("tutorial")
    lake, levels = case.system.reservoirs[0], [0.3, 11.3, 33.3, 49.3]
    table = ph.SDDP(backend=backend).train(case).water_value_table("lake", levels)
    for level, value in zip(levels, table.iloc[0], strict=True):
        system = case.system.replace(reservoirs=[lake.replace(initial=level)])
        exact = ph.Exact().train(case.replace(system=system)).water_values["lake"]
        assert value == pytest.approx(exact, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("backend", JULIA)
def test_a_limit_that_binds_only_after_forty_droughts(backend):
    least = 290 - 40 * 10 * WEEK
    policy = ph.SDDP(backend=backend, iterations=12).train(long_target(least + 1))
    result = ph.simulate(policy, ph.Paths(["river"], np.full((1, 40, 1), 10)))
    assert result.storage["lake"].iloc[-1] == pytest.approx(290)
    assert "made the feasibility cuts" in policy.training.done_by


@pytest.mark.parametrize("backend", JULIA)
def test_either_back_end_resumes_the_others_policy(backend):
    case = example("end_target")
    for first, second in ((backend, "embedded"), ("embedded", backend)):
        begun = ph.SDDP(backend=first, iterations=2).train(case)
        policy = ph.SDDP(backend=second).train(case, resume=begun)
        assert policy.training.history[:2] == begun.training.history
        assert policy.objective == pytest.approx(END_TARGET) and policy.verdict.converged
        assert "After iteration 2" in policy.training.done_by
        assert "SDDP.jl" in policy.training.done_by and "embedded" in policy.training.done_by


def test_a_warm_start_is_ahead_of_a_cold_one(backend):
    earlier = ph.SDDP(iterations=200).train(case := long_case(6, 10))
    warm = ph.SDDP(backend=backend, iterations=10).train(case, warm_start=earlier)
    cold = ph.SDDP(backend=backend, iterations=1).train(case)
    assert warm.training.iterations == 10
    assert cold.objective < warm.training.history[0][1] == warm.objective
    assert warm.objective == pytest.approx(earlier.objective, rel=0.02)


def test_the_installation_check(backend):
    assert [row.agrees for row in verify_backend(backend)] == [True] * 3


def test_the_policy_simulates_at_its_bound(backend):
    case = example("head")
    policy = ph.SDDP(backend=backend).train(case)
    assert ph.simulate(policy, case.lattice.enumerate()).mean == pytest.approx(OPTIMA["head"])
    exact = ph.Exact().train(case).water_values
    assert policy.water_values.to_numpy() == pytest.approx(exact.to_numpy(), rel=1e-5)


def test_forward_costs_are_those_of_the_policys_paths(backend):
    policy = ph.SDDP(backend=backend, iterations=400, forward_passes=40).train(example("head"))
    late = np.array(policy.training.forward_costs[200:])
    assert abs(late.mean() - OPTIMA["head"]) < 5 * late.std() / np.sqrt(len(late))


@pytest.mark.parametrize(
    ("options", "stop"),
    [
        ({"iterations": 4}, "iterations"),
        ({"iterations": 7, "forward_passes": 3}, "iterations"),
        ({"time_limit": 1e-9}, "time"),
        ({"gap": 0.2}, "gap"),
        ({"stop": ph.Stalled(3, 0.05)}, "stalled"),
    ],
)
def test_stopping_rules_and_progress(backend, options, stop):
    seen = []
    training = ph.SDDP(backend=backend, **options).train(long_case(4, 60), seen.append).training
    assert training.stop == stop
    assert training.iterations == options.get("iterations", training.iterations)
    assert [p.bound for p in seen if p.message is None] == [b for _, b in training.history]


def test_the_seed_decides(backend):
    runs = [
        ph.SDDP(backend=backend, iterations=4, seed=s).train(long_case(4, 9)) for s in (1, 1, 2)
    ]
    first, again, other = (run.training.forward_costs for run in runs)
    assert first == again != other


def test_ctrl_c_keeps_the_policy_so_far(backend, ctrl_c):
    def interrupt(progress):
        if progress.iteration == 3:
            signal.raise_signal(signal.SIGINT)

    policy = ph.SDDP(backend=backend, iterations=100).train(long_case(4, 9), interrupt)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert (policy.training.stop, policy.training.iterations) == ("interrupted", 3)
    assert policy.cost_to_go() == pytest.approx(policy.training.history[2][1], rel=1e-6)


def test_an_infeasible_stage_is_diagnosed(backend):
    system = ph.System(
        buses=[ph.Bus("grid", demand=[1, 9])], thermals=[ph.Thermal("gas", max=4, cost=1)]
    )
    with pytest.raises(ph.InfeasibleError, match=r'(?s)stage 2.*"gas": generation ≤ 4'):
        ph.SDDP(backend=backend).train(ph.Case(system, ph.Horizon(2, units="stage")))


@pytest.mark.parametrize(("name", "optimum"), [("electric", 381.853333), ("news_vendor", 5)])
def test_stochoptformat_problems(backend, shared, name, optimum):
    problem = ph.read_sof(shared / f"data/sddp_jl/problems/{name}.sof.json")
    assert ph.SDDP(backend=backend).train(problem).objective == pytest.approx(optimum, rel=1e-7)
