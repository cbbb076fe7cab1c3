"""Damped trial states, sampled outcomes and presolve: quicker, and still right."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest

import pyhydro as ph
from pyhydro.program.formulation import formulate
from pyhydro.program.presolve import presolved_stages
from pyhydro.solvers import sizes
from pyhydro.solvers.choice import stage_solver
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, Want
from pyhydro.solvers.simplex.etas import PIVOTS
from pyhydro.training.drift import drifting_lakes
from pyhydro.training.log import Log
from pyhydro.training.ordering import distinct_in_order
from pyhydro.training.sampled_outcomes import SampledOutcomes
from pyhydro.training.sweep import sweeps_of
from pyhydro.training.trial_states import Damping, Levelling


def lakes(seed=0, stages=4, outcomes=30, nodes=1, risk=None, **keys):
    """Two lakes above an intake, with synthetic inflows. The last series is the price of gas."""
    rng = np.random.default_rng(seed)
    system = ph.System(
        buses=[ph.Bus("grid", demand=30, deficit=[{"cost": 90}])],
        thermals=[ph.Thermal("gas", max=8, cost="price"), ph.Thermal("must", min=2, max=2, cost=3)],
        reservoirs=[
            ph.Reservoir("a", max=30, initial=9, inflow="a", spill_to="intake", **keys),
            ph.Reservoir("b", max=20, initial=4, inflow="b", spill_to="intake"),
            ph.Reservoir("intake", min=1, max=1, initial=1),
        ],
        hydros=[
            ph.Hydro("a", reservoir="a", to="intake", max_flow=9, productivity=1),
            ph.Hydro("b", reservoir="b", to="intake", max_flow=7, productivity=0.7),
            ph.Hydro("low", reservoir="intake", max_flow=14, productivity=1.2),
        ],
    )
    layers = [
        {
            "transition": rng.dirichlet(np.ones(nodes), nodes if stage else 1).tolist(),
            "outcomes": [
                [[*rng.gamma(2, 2 + node, 2), 10.0 + 9 * node] for _ in range(outcomes)]
                for node in range(nodes)
            ],
        }
        for stage in range(stages)
    ]
    uncertainty = ph.Explicit(series=["a", "b", "price"], stage=layers)
    return ph.Case(system, ph.Horizon(stages, units="stage"), uncertainty, risk or ph.Risk())


@pytest.mark.parametrize("lp_solver", ["auto", "highs"])
@pytest.mark.parametrize(("seed", "nodes"), [(0, 1), (1, 1), (2, 3)])
@pytest.mark.parametrize("spread", [0.05, 1], ids=["near", "far"])
def test_a_sampled_plane_is_below_the_cost_and_exact_where_solved(seed, nodes, lp_solver, spread):
    policy = ph.SDDP(iterations=20).train(lakes(seed, nodes=nodes))
    program, future, rng = policy._program, policy._cuts[1], np.random.default_rng(seed)
    solver, sweep = stage_solver(program, lp_solver), sweeps_of(program)[1]
    sampled = SampledOutcomes(Log(program), rng).sweeps[1]
    for runs in 1, 3, 12, 5:  # More planes than there is room for.
        states, others = rng.uniform(0, 20, (2, 12, 3))
        states += (1 - spread) * (15 - states)
        found = sampled.solve(solver, future, states, runs, rng).tangents
        true, elsewhere = (
            sweep.solve(solver, future, x).tangents[:, :, 0] for x in (states, others)
        )
        shortfall = true - found[:, :, 0]
        assert shortfall.min() > -1e-6
        assert (shortfall < 1e-6).sum(axis=1).min() >= runs
        assert (
            found[:, :, 0] + np.vecdot(found[:, :, 1:], others - states) < elsewhere + 1e-6
        ).all()


@pytest.mark.parametrize("nodes", [1, 3])
@pytest.mark.parametrize(("spread", "changes"), [(0.01, "states"), (100, "values")])
def test_a_sweep_mostly_changes_whichever_is_nearer(nodes, spread, changes):
    policy = ph.SDDP(iterations=5).train(lakes(nodes=nodes))
    program, future = policy._program, policy._cuts[1]
    solver, layer = stage_solver(program, "auto"), program.lattice.layers[1]
    states = 1 + spread * np.linspace([0, 0, 0], [1, 1, 0], 6)
    swept = sweeps_of(program)[1].solve(solver, future, states)
    assert np.diff(getattr(swept.batch, changes), axis=0).any(axis=1).mean() > 0.8
    assert np.count_nonzero(np.diff(swept.batch.nodes)) == nodes - 1
    for point, state in enumerate(states):
        batch = Batch(layer.node, layer.values, np.tile(state, (len(layer.node), 1)))
        alone = solver.solve(1, future, batch, Want.VALUE)
        assert swept.tangents[:, point, 0] == pytest.approx(alone.objective, abs=1e-6)


@pytest.mark.parametrize("distinct", [1, 2, 40])
def test_the_compiled_tour_is_the_plain_one(distinct):
    rng = np.random.default_rng(0)
    states = rng.uniform(0, 20, (distinct, 3))[rng.integers(distinct, size=60)]
    sampled, before = SampledOutcomes(Log(formulate(lakes())), rng), states.copy()
    assert np.array_equal(sampled.distinct_in_order(1, states), distinct_in_order(states))
    assert np.array_equal(states, before)


def test_an_uncertain_cost_within_a_node_rules_sampling_out():
    program = formulate(lakes())
    program.lattice.layers[1].values[0, 2] += 1
    assert list(SampledOutcomes(Log(program), None).sweeps) == [2, 3]


@pytest.mark.parametrize("risk", [None, ph.Risk(weight=0.5, tail=0.2)], ids=["mean", "averse"])
def test_sampled_training_nears_the_extensive_form_from_below(risk):
    case = lakes(stages=3, outcomes=28, risk=risk)
    exact, policy = ph.Exact().train(case), ph.SDDP(iterations=600).train(case)
    assert policy.training.lp_solves < 0.6 * 600 * 2 * 28
    assert exact.objective * 0.999 < policy.objective <= exact.objective * (1 + 1e-9)
    assert policy.water_values.to_numpy() == pytest.approx(exact.water_values.to_numpy(), rel=0.02)


def test_sampling_keeps_to_hard_limits():
    case = lakes(stages=3, outcomes=28, min_outflow=2.5)
    exact, policy = ph.Exact().train(case), ph.SDDP(iterations=400).train(case)
    assert policy._cuts[0].feasibility is not None
    assert exact.objective * 0.999 < policy.objective <= exact.objective * (1 + 1e-9)


def test_sampling_gives_one_result_on_any_number_of_threads():
    case = lakes(outcomes=120)
    one, three = (ph.SDDP(iterations=80, threads=n).train(case) for n in (1, 3))
    assert one._cuts[0].of(0).tobytes() == three._cuts[0].of(0).tobytes()


def test_damping_by_hand():
    damping = Damping(log := Log(formulate(lakes(stages=2))))
    states = np.array([[[9.0, 4, 1]], [[19.0, 14, 1]]])
    damping.damp(states)
    assert states[:, 0] == pytest.approx(np.array([[9, 4, 1], [12, 7, 1]]))
    states = np.array([[[9.0, 4, 1]] * 2, [[2.0, 7, 1]] * 2])
    log.record(0, [0] * 10, 0)
    damping.damp(states)
    assert states[1] == pytest.approx(np.array([[2, 7, 1], [9, 7, 1]]))


def test_levelling_by_hand():
    """Lakes of 30 and 20 that hold 20 together are equally full with 12 and 8."""
    levelling = Levelling(log := Log(formulate(lakes(stages=2))))
    states = np.array([[[9.0, 4, 1]] * 2, [[2.0, 18, 1]] * 2])
    log.record(0, [0] * 10, 0)
    levelling.level(states)
    assert states[0] == pytest.approx(np.array([[9, 4, 1]] * 2))
    assert states[1] == pytest.approx(np.array([[2, 18, 1], [9, 11, 1]]))


def test_a_national_bound_has_no_flat_start(shared):
    """Textbook SDDP is still 15% short after 40 iterations, on a flat step."""
    case = ph.read_case(shared / "cases/brazil_plants.toml", stages=24)
    training = ph.SDDP(iterations=3).train(case).training
    assert training.lower_bound > 7051e6  # Novomodelo's, after 40 iterations.
    assert training.lp_fallbacks + training.lp_oversized < 0.001 * training.lp_solves


def test_the_national_optimum_over_two_stages(shared):
    case = ph.read_case(shared / "cases/brazil_plants.toml", stages=2)
    assert ph.SDDP(iterations=30).train(case).objective == pytest.approx(482_273_008.19, rel=1e-6)


@pytest.mark.slow
def test_the_verdict_on_many_lakes_says_what_it_cannot_know(shared):
    """The gap is 0.15%, but Balbina's value of about 1,600 later rises to over 2,050."""
    policy = ph.SDDP(iterations=80).train(
        ph.read_case(shared / "cases/brazil_plants.toml", stages=5)
    )
    assert policy.verdict.gap < 0.01

    def verdict_with(drifting):
        policy.training = dataclasses.replace(policy.training, _drifting=drifting, _unsettled=0.0)
        return policy._judge()

    assert "Of 64 lakes only a few" in verdict_with([]).text
    verdict = verdict_with(["furnas"])
    assert "by over 10% for furnas" in verdict.text and not verdict.converged


def test_drift_by_hand():
    program = formulate(ph.synthetic_cascade(7, 2, 3))
    now, then = np.array([[900.0, 900, 900, 900, 900, 900, 1], [900, 850, 700, 900, 900, 900, 2]])

    def drifting(slopes, earlier=()):
        return drifting_lakes(Log(program, slopes=slopes, earlier_drift=earlier))

    assert drifting({1: 0 * now, 50: then, 70: now, 100: now}) == ["lake 3"]
    assert drifting({90: now, 100: now}, ["lake 5"]) == ["lake 5"]
    assert drifting({50: now, 100: now}, ["lake 5"]) == []


@pytest.mark.slow
def test_a_flat_bound_alone_does_not_end_training(monkeypatch):
    """Here the bound looks flat from the first iteration on."""
    monkeypatch.setattr(ph.Stalled, "check", lambda *_: ph.Stop("stalled", "Flat."))
    case = lakes(stages=3, outcomes=28)
    assert ph.SDDP().train(case).objective > 0.98 * ph.Exact().train(case).objective


def test_presolve_takes_out_an_intake_and_keeps_its_water_value():
    case = lakes(stages=2, outcomes=3)
    limit = ph.Constraint("cap", terms={"flow": {"a": 1}}, max=6)
    case = dataclasses.replace(case, system=case.system.replace(constraints=[limit]))
    program = formulate(case)
    left, whole = presolved_stages(program)[0].reduction, program.stages[0]
    assert left.states.tolist() == [0, 1]
    assert (len(left.rows), len(left.columns)) == (len(whole.rhs) - 1, len(whole.cost) - 2)
    policy, exact = ph.SDDP().train(case), ph.Exact().train(case)
    assert policy.objective == pytest.approx(exact.objective)
    assert policy.water_values.to_dict() == pytest.approx(exact.water_values.to_dict())
    assert policy.water_values["intake"] > 0
    simulation = ph.simulate(policy, 5)
    assert simulation.storage["intake"].to_numpy() == pytest.approx(1)
    assert simulation.generation["must"].to_numpy() == pytest.approx(2)


def test_stages_that_go_to_highs_by_size_are_counted(monkeypatch, tmp_path):
    monkeypatch.setattr(sizes, "MAX_ROWS", 3)
    ph.SDDP(iterations=3).train(lakes(outcomes=3)).save(tmp_path / "policy.npz")
    training = ph.load_policy(tmp_path / "policy.npz").training
    assert (training.lp_oversized, training.lp_fallbacks) == (training.lp_solves, 0)


@pytest.mark.parametrize(
    ("lakes", "blocks", "is_ours"),
    [(5, 672, True), (150, 24, True), (150, 48, False), (5, 3000, False)],
)
def test_the_solver_is_chosen_by_lakes_and_blocks(lakes, blocks, is_ours):
    case = ph.synthetic_cascade(lakes, stages=2, outcomes=2)
    program = formulate(case.replace(horizon=case.horizon.replace(blocks=blocks)))
    assert sizes.is_oversized(program, 1) != is_ours


def test_blocks_that_are_all_alike_do_not_stall_the_simplex():
    """Together they cost what one block does. Left to stall, it takes six pivots for each row."""
    case = ph.synthetic_cascade(150, stages=2, outcomes=3)
    buses = [bus.replace(demand=1.3 * bus.demand) for bus in case.system.buses]
    case = case.replace(system=case.system.replace(buses=buses))

    def solved(blocks, name):
        program = formulate(case.replace(horizon=case.horizon.replace(blocks=blocks)))
        solver, future = stage_solver(program, name), Cuts(1, len(program.states), 0.0)
        swept = sweeps_of(program)[1].solve(solver, future, program.initial[None])
        return solver, swept.answers.objective

    solver, costs = solved(8, "auto")
    assert costs.min() > 0 and costs == pytest.approx(solved(1, "highs")[1], rel=1e-9)
    assert not solver.fallbacks and not solver.oversized
    [tableau] = solver._tableaus.values()
    assert tableau.inverse.counts[PIVOTS] < 4 * tableau.first_slot


OWN_MODEL = """
import sys, highspy, pyhydro as ph

def solve_own():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 3)
    highs.addVariable(1, 2, 1)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal

if sys.argv[1] == "first":
    solve_own()
case = ph.read_case("tutorial")
for method in ph.Exact(), ph.SDDP(lp_solver="highs", threads=2):
    assert round(method.train(case).objective, 6) == 463.5
solve_own()
"""


@pytest.mark.parametrize("order", ["first", "last"])
def test_a_users_own_highs_models_keep_their_threads(order):
    subprocess.run([sys.executable, "-c", OWN_MODEL, order], check=True)
