"""Which devices a program gets, with their numbers. benchmarks/ablation.py shows what each buys."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.parallel import Team
from pyhydro.program.extent import FEW_STORES, has_small_tree
from pyhydro.program.program import NONE, Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, StageSolver
from pyhydro.training.cuts import Cutter, Trials
from pyhydro.training.effort import stage_seconds
from pyhydro.training.log import Log, PlanRecord
from pyhydro.training.passes import Decider, Sampler
from pyhydro.training.ranking import Ranking, run_count
from pyhydro.training.refinement import Refinement
from pyhydro.training.sampled_outcomes import SampledOutcomes
from pyhydro.training.samplers import by_risk, plain, stratified
from pyhydro.training.selection import Selection
from pyhydro.training.trial_states import Damping, Exploration, LaterYears, Levelling, Redeciding

Samplers = Callable[[int, np.random.Generator], Sampler]
"""Makes one for so many paths."""

FIRST_WITNESSES = 50
GROWTH_FOR_MANY_LAKES = 0.6
"""Their cost-to-go keeps rising, so that only the last rounds' cuts count. Those must be many."""


@dataclass
class Rounds:
    """How many forward paths go together, before one backward pass serves them all.

    A cut inherits the error of all later stages' cuts at the time that it is made, so single passes
    leave mostly stale cuts. In a round, every cut is made on the next stage's whole new batch.
    Rounds also share Python's work among many LPs, and give threads and clusters enough to do.
    """

    program: Program
    _: KW_ONLY
    growth: float = 0.12
    endless_growth: float = 0.7
    """A backward pass reaches one more round of an endless horizon, so that needs many."""
    single_passes: int = 4
    """At first the policy changes too quickly for many trial states from one policy to pay."""
    many_nodes: int = 20
    paths_for_many_nodes: int = 8
    """Moving to another node costs a new factorisation, which several states can share."""
    large_stage_seconds: float = 4e-3
    paths_for_large_stages: int = 20
    """With this many, a large stage's LPs take several times as long as a trip to a cluster."""
    most_paths: int = 400
    most_numbers: int = 25_000_000
    """Keeps the cuts of one round, over all stages and nodes, to 200 MB."""

    @property
    def largest(self) -> int:
        nodes = sum(layer.nodes for layer in self.program.lattice.layers)
        return min(self.most_paths, self.most_numbers // (nodes * (1 + len(self.program.states))))

    def paths(self, done: int) -> int:
        program, layers = self.program, self.program.lattice.layers
        size = max(int(self.growth * done), math.isqrt(done))
        if program.repeat:
            size = min(size, int(self.endless_growth * (1 - program.cycle_discount) * done))
        if done and max(layer.nodes for layer in layers) >= self.many_nodes:
            size = max(size, self.paths_for_many_nodes)
        elif done < self.single_passes:
            size = 1
        elif stage_seconds(program, len(layers) - 1) >= self.large_stage_seconds:
            size = max(size, min(2 * done, self.paths_for_large_stages))
        return max(min(size, self.largest), 1)


@dataclass
class Importance:
    """Forward paths that draw by the risk measure's weights (Dias Garcia et al., 2023).

    Nested risk puts nearly all its weight on long runs of costly outcomes, which plain paths hardly
    ever meet. Plain ones still train the policy where it will really go, and a few keep to one kind
    of run, in case the cuts have not yet seen that it is costly.
    """

    log: Log
    _: KW_ONLY
    period: int = 8
    """Of so many paths, one is plain and one is such a run."""

    def __post_init__(self) -> None:
        self.ranking = Ranking(self.log.program)

    def sampler(self, uniforms: Floats) -> Sampler:
        turn, place = np.divmod(self.log.iterations + np.arange(uniforms.shape[1]), self.period)
        runs = np.where(place == self.period // 2, turn % run_count(self.log.program), NONE)
        return by_risk(self.ranking, uniforms, (place < self.period - 1) & (runs == NONE), runs)


@dataclass
class Plan:
    """With no device, it is the textbook's algorithm."""

    log: Log
    rng: np.random.Generator
    forward_passes: int | None = None
    samplers: Samplers | None = None
    """In place of the lattice's."""
    _: KW_ONLY
    rounds: Rounds | None = None
    importance: Importance | None = None
    later_years: LaterYears | None = None
    damping: Damping | None = None
    levelling: Levelling | None = None
    redeciding: Redeciding | None = None
    exploration: Exploration | None = None
    sampled_outcomes: SampledOutcomes | None = None
    selection: Selection | None = None
    refinement: Refinement | None = None

    def record(self) -> PlanRecord:
        return {name: _keywords(device) for name, device in _keywords(self).items() if device}

    def paths(self) -> int:
        """Of the next round."""
        return self.forward_passes or (self.rounds.paths(self.log.iterations) if self.rounds else 1)

    def sampler(self, paths: int) -> Sampler:
        if self.samplers is not None:
            return self.samplers(paths, self.rng)
        uniforms = stratified(self.log.program, paths, self.rng)
        if self.importance is not None:
            return self.importance.sampler(uniforms)
        return plain(self.log.program, uniforms)

    def cutter(self, solver: StageSolver) -> Cutter:
        ranking = self.importance.ranking if self.importance else None
        return Cutter(self.log.program, solver, self.sampled_outcomes, self.selection, ranking)

    def trial_states(
        self, decide: Decider, states: Floats, problems: Sequence[Batch]
    ) -> list[Trials]:
        """For a round whose paths had those opening states, indexed [stage, path, state]."""
        if self.damping is not None:
            self.damping.damp(states)
        if self.levelling is not None:
            self.levelling.level(states)
        trials = self.around(decide, states)
        return self.redeciding.split(trials, problems) if self.redeciding else trials

    def around(self, decide: Decider, states: Floats) -> list[Trials]:
        """Those states, and any of exploration paths."""
        far = None
        if self.exploration is not None:
            far = self.exploration.states(decide, self._work(states.shape[1]))
        near = list(states)
        if self.later_years is not None:
            near = [self.later_years.trials(*numbered) for numbered in enumerate(states)]
        return list(map(Trials, near, states[:, :0] if far is None else far))

    def _work(self, paths: int) -> float:
        """In sweeps. A sampled LP starts further from its optimum, and its planes take time too."""
        if self.sampled_outcomes is None:
            return paths
        return paths * min(4 * self.sampled_outcomes.share(len(self.log.program.stages) - 1), 1.0)


def make_plan(
    log: Log,
    cuts: Sequence[Cuts],
    rng: np.random.Generator,
    *,
    whole_range: bool,
    is_warm: bool = False,
    forward_passes: int | None = None,
    samplers: Samplers | None = None,
    threads: int | None = 1,
) -> Plan:
    """`is_warm` is for a run that starts from an earlier policy's cuts or states."""
    program, ranges = log.program, log.ranges
    plan = Plan(log, rng, forward_passes, samplers)
    exploring, sampling, refining, returning = rng.spawn(4)
    # A small tree is solved exactly, which takes single passes and every cut.
    is_large, has_many_lakes = not has_small_tree(program), len(ranges.lakes) > FEW_STORES
    if is_large:
        growth = GROWTH_FOR_MANY_LAKES if has_many_lakes else Rounds.growth
        plan.rounds = None if forward_passes else Rounds(program, growth=growth)
        plan.selection = Selection(program, cuts, Team(threads), log.lp_solver)
    if program.risk_averse and samplers is None:
        plan.importance = Importance(log)
    if program.repeat:
        plan.later_years = LaterYears(log, returning)
    if not whole_range:
        return plan
    if (refinement := Refinement(log, refining)).is_worthwhile:
        plan.refinement = refinement
    if len(ranges.stores):
        plan.exploration = Exploration(log, exploring)
    if plan.selection is not None:
        for stage in range(1, len(cuts)):  # A resumed policy has cuts to protect already.
            plan.selection.protect(stage - 1, ranges.draw(stage, FIRST_WITNESSES, exploring))
    if is_large and not is_warm:
        plan.damping = Damping(log, until=Damping.first if has_many_lakes else Damping.until)
    if is_large and has_many_lakes:
        plan.levelling = Levelling(log)
        plan.redeciding = None if program.repeat else Redeciding()
    if is_large and (sampled := SampledOutcomes(log, sampling)).sweeps:
        plan.sampled_outcomes = sampled
    return plan


def _keywords(instance: Any) -> dict[str, Any]:
    return {x.name: getattr(instance, x.name) for x in fields(instance) if x.kw_only}
