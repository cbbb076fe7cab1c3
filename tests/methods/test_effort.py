"""The checks and tables around a training solve nothing twice, and lose nothing by that."""

import copy
import dataclasses

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph
from pyhydro.io.tidy import to_csv
from pyhydro.policy import cut_policy
from pyhydro.program.dual_selection import selection_program
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.choice import stage_solver
from pyhydro.solvers.compiled import CompiledSolver
from pyhydro.training import gap, refinement, review
from pyhydro.training.audit import Cells, TableChecker
from pyhydro.training.convergence import Slowed
from pyhydro.training.cuts import Cutter
from pyhydro.training.log import Log, PolicyCost
from tests.cases import long_case
from tests.lakes import Lake


def calls_of(monkeypatch, owner, name):
    """The arguments of each call, as they come."""
    calls, original = [], getattr(owner, name)

    def noted(*arguments, **keys):
        calls.append(arguments)
        return original(*arguments, **keys)

    monkeypatch.setattr(owner, name, noted)
    return calls


@pytest.fixture(scope="module")
def settled():
    return ph.SDDP().train(Lake(0).case())


@pytest.mark.parametrize("risk", [None, ph.Risk(0.5, 0.2)])
def test_an_audit_values_its_cells_by_the_lps_that_cut_them(risk):
    policy = ph.SDDP(iterations=3).train(long_case(stages=5, outcomes=7, risk=risk))
    program, ranges, cuts = policy._program, policy._ranges, policy._cuts
    solver, cells, paths = stage_solver(program), Cells(*ranges.grid(ranges.lakes)), 4
    checker, cutter = TableChecker(program, solver, ranges), Cutter(program, solver, only_new=True)
    audit = checker.audit(cuts, cells, paths, np.random.default_rng(0), cutter)
    assert solver.solves <= 5 * (7 * (2 * len(cells.stores) + paths) + paths)
    assert audit.moved().any()
    assert audit.after == pytest.approx(checker.water_values(cuts, cells), abs=1e-6)


def test_a_slow_table_is_held_against_the_audit_that_ended_training(settled, monkeypatch, tmp_path):
    fresh = settled.water_value_table("lake")
    settled.save(tmp_path / "policy.npz")
    policy = ph.load_policy(tmp_path / "policy.npz")
    assert policy.training == settled.training
    policy.training._audited["lake"][2][3] += 1e4
    monkeypatch.setattr(cut_policy, "CHECK_SECONDS", 0.0)
    audits = calls_of(monkeypatch, TableChecker, "audit")
    table = policy.water_value_table("lake")
    assert not audits and (3, table.columns[3]) in table.attrs["unsupported"]
    assert table.to_numpy() == pytest.approx(fresh.to_numpy())
    # Other cells were not in that audit, so they get their own.
    policy.water_value_table("lake", 5)
    policy.water_value_table("lake", node=1)
    assert len(audits) == 2


def test_resumed_training_forgets_that_audit(settled):
    assert settled.training._audited
    assert not ph.SDDP(iterations=1).train(settled.case, resume=settled).training._audited


def test_the_reports_map_shows_the_folders_table(settled, monkeypatch, tmp_path):
    policy = copy.copy(settled)
    policy._known_tables = {}
    audits = calls_of(monkeypatch, TableChecker, "audit")
    report = ph.write_results(tmp_path, policy)
    assert len(audits) == 1 and "What one more unit in lake is worth" in report.read_text("utf-8")


def test_paths_are_simulated_only_once_the_tables_have_had_their_turn(monkeypatch):
    simulations = calls_of(monkeypatch, gap, "simulated_costs")
    settle, before = refinement.Refinement.settle, []

    def noted(*arguments):
        before.append(len(simulations))
        return settle(*arguments)

    monkeypatch.setattr(refinement.Refinement, "settle", noted)
    policy = ph.SDDP(gap=0.05).train(Lake(0).case())
    assert before[0] == 0 and policy.training._cost.simulated is not None


def test_if_the_first_simulation_disagrees_the_tables_get_another_turn(monkeypatch):
    measure, belied = review.policy_cost, []

    def belied_once(*arguments):
        cost = measure(*arguments)
        if cost.simulated is None or cost.paths == gap.LEAST_PATHS or belied:  # Not a glance.
            return cost
        belied.append(cost)
        return cost._replace(simulated=10 * cost.high)

    monkeypatch.setattr(review, "policy_cost", belied_once)
    turns = calls_of(monkeypatch, refinement.Refinement, "settle")
    assert ph.SDDP(gap=0.05).train(Lake(0).case()).training.stop == "gap"
    assert len(turns) == 2


def test_the_verdict_takes_no_estimate_that_lacks_its_simulation():
    class Measured:
        def check(self, log):
            return log.cost and ph.Stop("measured", "")

    policy = ph.SDDP(gap=1e-9, stop=Measured()).train(Lake(0).case())
    assert policy.training.stop == "measured" and policy.training._cost is None
    assert policy.verdict.gap is not None


def slowed_at(settled, bounds, mean, high, seconds=1.0, simulated=None):
    """The gaps are shares of the last bound."""
    bounds = bounds.tolist()
    log = Log(settled._program, bounds=bounds)
    log.iteration_seconds = seconds
    mean, high = (bounds[-1] * (1 + share) for share in (mean, high))
    return Slowed().reached(log, PolicyCost(mean, bounds[-1], high, 40, simulated or mean))


CREEPING = 1000 - 300 / np.arange(1, 121)


def test_a_long_run_ends_at_a_small_gap_while_its_bound_creeps(settled):
    assert slowed_at(settled, CREEPING, 0.008, 0.015).key == "stalled"


@pytest.mark.parametrize(
    "change",
    [
        {"mean": 0.012},
        {"high": 0.025},
        {"mean": np.inf, "high": np.inf},
        {"simulated": 1100},
        {"seconds": 0.1},
        {"bounds": CREEPING[:90]},
        {"bounds": 1000 - 900 / np.arange(1, 121)},
        {"bounds": 1e6 + np.arange(120)},
    ],
    ids=["gap", "interval", "dead end", "belied", "cheap", "early", "rising", "fixed cost"],
)
def test_but_not_otherwise(settled, change):
    assert not slowed_at(settled, **{"bounds": CREEPING, "mean": 0.008, "high": 0.015} | change)


@pytest.fixture(scope="module")
def hourly():
    return ph.SDDP(iterations=3).train(ph.read_case("uruguay-m3", stages=4))


def test_large_stages_of_one_shape_share_a_cold_start(hourly, monkeypatch):
    cold = calls_of(monkeypatch, CompiledSolver, "_cold_starts")
    ph.simulate(hourly, 200, detail=0)
    assert len(cold) < len(hourly._program.stages)


def test_their_prices_are_the_same_on_any_number_of_threads(hourly):
    one, three = (ph.simulate(hourly, 120, threads=threads) for threads in (1, 3))
    assert one.cost.equals(three.cost) and one.prices.equals(three.prices)


def test_inflows_that_remember_give_dual_selection_no_more_matrices():
    case = ph.read_case("uruguay", stages=8)
    case = dataclasses.replace(case, uncertainty=ph.PAR(outcomes=3).fit(case._model.history))
    program = ph.Myopic().train(case)._program
    assert any(state.kind == "lag" for state in program.states)
    own, twin = (
        {scaled.stage.structure for scaled in scaled_stages(each)}
        for each in (program, selection_program(program))
    )
    assert len(twin) == len(own) < 8


def test_csv_numbers_are_written_as_pandas_would():
    numbers = [0.1 + 0.2, -0.0, 1e22, 123456789012.0, np.nan, -np.inf, 1e-300, 3.0]
    table = pd.DataFrame({"name": "a,b", "value": numbers, "stage": range(8)})
    assert to_csv(table) == table.to_csv(index=False, lineterminator="\n", float_format="%.10g")
    assert table["value"].dtype == float
