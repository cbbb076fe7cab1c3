"""Rolling intrinsic and STRO (Grini et al.)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.case import Case
from pyhydro.errors import InputError
from pyhydro.methods.method import case_and_program, warn_if_risk_is_ignored
from pyhydro.methods.rolling.outlook import LatticeOutlook, ProcessOutlook, Situation
from pyhydro.options import check_count
from pyhydro.policy.decider import Run
from pyhydro.policy.policy import Policy
from pyhydro.policy.training import ProgressCallback, Training
from pyhydro.program.program import Program
from pyhydro.solvers.interface import Batch, Solutions, Want
from pyhydro.training.endless import refuse_endless
from pyhydro.training.passes import Decider
from pyhydro.trees.fan import Fan, FanModel, Scenarios
from pyhydro.trees.tree import check_fan_size, root_solution

Source = Literal["auto", "lattice", "process"]

MAX_ENUMERATED_SOLVES = 20_000


@dataclass(frozen=True, kw_only=True)
class RollingIntrinsic:
    """At each stage, plans for the expected future and carries out the plan's first step.

    Args:
        scenarios: Where futures come from: the "lattice" or the "process". "auto" is the lattice in
            a simulation on the lattice, and otherwise the process, if the case has one.
    """

    scenarios: Source = "auto"

    def train(self, case: Case | Program, progress: ProgressCallback | None = None) -> Policy:
        """Checks the case. All the work is done in simulation.

        Args:
            case: The case, or a problem from `read_sof`.
            progress: Called with a `Progress` as the work goes on.

        Returns:
            The policy.
        """
        return _prepare(case, "ri", None, self.scenarios)


@dataclass(frozen=True, kw_only=True)
class STRO:
    """At each stage, draws some futures and solves the two-stage program over them.

    Its decisions are random, and follow the simulation's seed.

    Args:
        samples: The number of futures.
        scenarios: Where futures come from: the "lattice" or the "process". "auto" is the lattice in
            a simulation on the lattice, and otherwise the process, if the case has one.
    """

    samples: int = 3
    scenarios: Source = "auto"

    def __post_init__(self) -> None:
        check_count("samples", self.samples)

    def train(self, case: Case | Program, progress: ProgressCallback | None = None) -> Policy:
        """Checks the case. All the work is done in simulation.

        Args:
            case: The case, or a problem from `read_sof`.
            progress: Called with a `Progress` as the work goes on.

        Returns:
            The policy.
        """
        return _prepare(case, "stro", self.samples, self.scenarios)


def _prepare(problem: Case | Program, method: str, samples: int | None, source: Source) -> Policy:
    case, program = case_and_program(problem)
    refuse_endless(program, "a rolling plan")
    if source not in ("auto", "lattice", "process"):
        raise InputError(f'scenarios must be "auto", "lattice" or "process", not {source!r}.')
    if source == "process" and not ProcessOutlook.suits(case):
        raise InputError(
            'scenarios = "process" needs a continuous model, or a process of your own that has '
            'sample_after. This case has only a lattice: use scenarios = "lattice".'
        )
    check_fan_size(program, samples or 1)
    warn_if_risk_is_ignored(program, "rolling intrinsic" if samples is None else "STRO")
    training = Training(method=method, stop="complete", reason="It needs no training.")
    return RollingPolicy(case, program, training, samples, source)


class RollingPolicy(Policy):
    _paths_a_group = (32, 128)
    _has_value_function = False

    def __init__(
        self,
        case: Case | None,
        program: Program,
        training: Training,
        samples: int | None,
        source: Source,
    ) -> None:
        """Without `samples`, it plans on the forecast."""
        super().__init__(case, program, training)
        self._samples, self._source = samples, source
        self._has_process = ProcessOutlook.suits(case)
        self._draws_samples = samples is not None or source == "process"
        self._plans_on_its_nodes = source == "lattice" or not self._has_process

    def _rule(self) -> dict[str, Any]:
        keys = {"samples": self._samples, "scenarios": self._source}
        return {"kind": "rolling", "foresees": not self._plans_on_its_nodes, **keys}

    def _decider(self, run: Run) -> Decider:
        program = self._program

        def decide(stage: int, batch: Batch, want: Want, paths: Ints | None = None) -> Solutions:
            model = FanModel(Fan(program, stage, self._samples or 1), run.may_break)
            outlook = self._outlook(run, stage)
            answers = Solutions.empty(program.stages[stage], len(batch.nodes), want)
            for item, path in enumerate(range(len(batch.nodes)) if paths is None else paths):
                # One stream for each path and stage, whatever the order and the threads.
                rng = np.random.default_rng([run.seed, 4, stage, run.first_path + path])
                problem = batch.take(np.array([item]))
                scenarios = self._scenarios(outlook, _situation(run, stage, problem, path), rng)
                highs = model.solve(problem, scenarios)
                answer = root_solution(program, stage, problem, highs, want, model.is_relaxed)
                if run.keeps_prices and want != Want.DECISION and not model.is_relaxed:
                    true = root_solution(program, stage, problem, model.solve_untilted(), want)
                    answer = answer._replace(duals=true.duals, slopes=true.slopes)
                answers.put(np.array([item]), answer)
            return answers

        return decide

    def _outlook(self, run: Run, stage: int) -> LatticeOutlook | ProcessOutlook:
        off_lattice = run.paths is not None and run.paths.source != "lattice"
        is_wanted = self._source == "process" or (self._source == "auto" and off_lattice)
        # Without a path, only the lags in the state say what the past inflows were.
        lacks_past = run.paths is None and stage > 0 and self._program.lattice.lags is not None
        if self.case is None or not is_wanted or not self._has_process or lacks_past:
            return LatticeOutlook(self._program.lattice, stage)
        return ProcessOutlook(self.case)

    def _scenarios(
        self,
        outlook: LatticeOutlook | ProcessOutlook,
        situation: Situation,
        rng: np.random.Generator,
    ) -> Scenarios:
        if self._samples is None:
            return outlook.forecast(situation, rng)
        values, weights = outlook.draw(situation, self._samples, rng)
        # Dry to wet, so that each scenario inherits the basis of one like it.
        order = np.argsort(values.sum(axis=(1, 2)), kind="stable")
        return Scenarios(values[order], weights[order])

    def expected_cost(self) -> float:
        """Over every path, and for STRO over every draw of scenarios too."""
        if self._samples is None:
            return super().expected_cost()
        program, samples, stages = self._program, self._samples, range(len(self._program.stages))
        models = [FanModel(Fan(program, stage, samples)) for stage in stages]
        outlooks = [LatticeOutlook(program.lattice, stage) for stage in stages]
        is_small = samples <= 8 and program.lattice.has_at_most(100)
        budget = iter(range(MAX_ENUMERATED_SOLVES if is_small else 0))

        def cost_from(stage: int, node: int, state: Floats) -> float:
            if stage == len(stages):
                return 0.0
            layer, total = program.lattice.layers[stage], 0.0
            for outcome in np.flatnonzero(layer.branching[node]):
                problem = Batch(layer.node[[outcome]], layer.values[[outcome]], state[None])
                _spend(budget)
                for chance, scenarios in outlooks[stage].every_draw(problem.nodes[0], samples):
                    _spend(budget)
                    highs = models[stage].solve(problem, scenarios)
                    answer = root_solution(program, stage, problem, highs, Want.DECISION)
                    later = cost_from(stage + 1, problem.nodes[0], answer.closing[0])
                    cost = answer.cost[0] + program.discount * later
                    total += layer.branching[node, outcome] * chance * cost
            return total

        return cost_from(0, 0, program.initial)


def _spend(budget: Iterator[int]) -> None:
    if next(budget, None) is None:
        raise InputError("the tree and its draws are too many to enumerate. Simulate instead.")


def _situation(run: Run, stage: int, problem: Batch, path: int) -> Situation:
    node = int(problem.nodes[0])
    if run.paths is None:
        return Situation(node, problem.values.repeat(stage + 1, axis=0), None)
    factors = None if run.paths.factors is None else run.paths.factors[path, stage]
    return Situation(node, run.paths.values[path, : stage + 1], factors)
