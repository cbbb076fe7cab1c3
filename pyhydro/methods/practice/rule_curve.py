"""The rule curve: each stage closes as near to it as it can."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.case import Case
from pyhydro.errors import InputError, InputWarning, warn
from pyhydro.methods.method import case_and_program
from pyhydro.methods.practice.guided import GuidedPolicy, as_of, guided_lakes
from pyhydro.policy.decider import Solving
from pyhydro.policy.policy import Policy
from pyhydro.policy.training import ProgressCallback, Training
from pyhydro.program.program import AT_MOST, COST, EQUAL, RHS, Label, Program, Stage, Structure
from pyhydro.program.scaling import scaled_stages
from pyhydro.program.widening import with_rows, with_series, with_terms
from pyhydro.solvers.interface import Batch, Solutions, Want
from pyhydro.system.components import Reservoir
from pyhydro.system.dated import DatedProfile
from pyhydro.system.declaration import prefixed
from pyhydro.system.horizon import Horizon
from pyhydro.system.profiles import Varies, expand
from pyhydro.system.values import Percent, is_list, read_stock
from pyhydro.training.lower_bounds import no_future
from pyhydro.training.passes import Decider

SLACK = 1e-8
"""In scaled units: how far an aim may give way to the next, so that rounding never blocks it."""


@dataclass(frozen=True, eq=False)
class RuleCurve:
    """Closes each stage as near to a curve as its limits and demand allow, then at least cost.

    No penalty for leaving the curve enters its cost, so it compares fairly with any other method.

    Args:
        curves: By reservoir, the closing volume to aim at, in hm³ or as a share like "80%": one for
            all stages, a list by stage, or a dated table.
        spill: Whether water may be spilled to come down to the curve.

    Examples:
        >>> import pyhydro as ph
        >>> policy = ph.RuleCurve({"lake": 20}).train(ph.read_case("tutorial"))
        >>> float(ph.simulate(policy, 10).storage["lake"].round().median())
        20.0
    """

    curves: Mapping[str, Any]
    spill: bool = True

    def train(self, case: Case | Program, progress: ProgressCallback | None = None) -> Policy:
        """Checks the curves against the case. It needs no training.

        Args:
            case: The case.
            progress: It is never called.

        Returns:
            The policy.
        """
        lakes = guided_lakes(case, self.curves, "rule curve")
        source, program = case_and_program(case)
        assert source is not None
        targets = {}
        for name, lake in lakes.items():
            with prefixed(f'the rule curve of "{name}" '):
                targets[name] = _by_stage(self.curves[name], lake, source.horizon.extended())
        training = Training(method="rule_curve", stop="complete", reason="It needs no training.")
        return RulePolicy(source, program, training, targets, self.spill)


def _by_stage(curve: Any, lake: Reservoir, horizon: Horizon) -> Floats:
    def volume(entry: Any) -> Any:
        share = read_stock(entry) if isinstance(entry, str) else entry
        return share.of(lake._usable_range) if isinstance(share, Percent) else share

    curve = [volume(entry) for entry in curve] if is_list(curve) else volume(curve)
    profile = Varies(by_block=False)._read(curve)
    assert profile is not None
    profile = replace(profile, at_close=True) if isinstance(profile, DatedProfile) else profile
    targets = expand(profile, horizon)[:, -1]
    if lake._usable_range and targets.max() > (most := lake._usable_range[1]) * (1 + 1e-9):
        raise InputError(f"rises to {targets.max():g}, but the lake holds {most:g}. Give hm³.")
    if lake._usable_range and 0 < targets.max() <= 1 < lake._usable_range[1] / 10:
        message = f'the rule curve of "{lake.name}" is in hm³, and never above 1. A share is "80%".'
        warn(message, InputWarning)
    return targets


class RulePolicy(GuidedPolicy):
    def __init__(
        self,
        case: Case | None,
        program: Program,
        training: Training,
        targets: Mapping[str, Floats],
        spill: bool,
    ) -> None:
        super().__init__(case, program, training)
        self._targets, self._spill = dict(targets), spill

    def _rule(self) -> dict[str, Any]:
        return {"kind": "rule curve", "targets": list(self._targets.items()), "spill": self._spill}

    def _deciding(self, program: Program, solving: Solving) -> Decider:
        """Three LPs in turn: the least shortage, the least distance, and the least cost."""
        steps, futures = _steps(self, program), no_future(self._program)
        *aims, cheapest = (solving(step, futures) for step in steps)

        def decide(stage: int, batch: Batch, want: Want, paths: Ints | None = None) -> Solutions:
            aimed = batch._replace(values=np.pad(batch.values, [(0, 0), (0, len(aims))]))
            for turn, (aim, step) in enumerate(zip(aims, steps, strict=False), -len(aims)):
                least, unit = (
                    aim(stage, aimed, Want.VALUE, paths).cost,
                    scaled_stages(step)[stage].money,
                )
                aimed.values[:, turn] = least + SLACK * (least + unit)
            return as_of(program.stages[stage], cheapest(stage, aimed, want, paths))

        return decide


@lru_cache(maxsize=2)  # Each group of paths asks anew.
def _steps(policy: RulePolicy, program: Program) -> list[Program]:
    """Each minimises its own aim. What those before it have reached are its last series."""
    states = [program.state_named(name) for name in policy._targets]
    targets, series = np.column_stack(list(policy._targets.values())), len(program.lattice.series)
    means = zip(program.stages, program.lattice._mean_outcomes[:, None], strict=True)
    costs = [(stage, stage.realize(mean, program.initial[None]).cost[0]) for stage, mean in means]
    aims = [np.array(_aims(*pair, len(states), policy._spill)) for pair in costs]
    aims = aims if any(own[0].any() for own in aims) else [own[1:] for own in aims]

    @cache
    def steered(structure: Structure, limited: bytes) -> Structure:
        picks = np.zeros((len(states), structure.matrix.shape[1]))
        picks[np.arange(len(states)), structure.closing[states]] = 1.0
        rows = np.hstack([picks, -np.eye(len(states)), np.eye(len(states))])
        limits = np.frombuffer(limited).reshape(-1, rows.shape[1])
        sense = [EQUAL] * len(states) + [AT_MOST] * len(limits)
        return with_rows(structure, np.vstack([rows, limits]), sense, _LABEL)

    def step(stage: Stage, target: Floats, own: Floats, turn: int) -> Stage:
        more, is_last = (0, 2 * len(states)), turn == len(own)
        stage = replace(
            stage,
            structure=steered(stage.structure, own[:turn].tobytes()),
            rhs=np.r_[stage.rhs, target, np.zeros(turn)],
            cost=np.pad(stage.cost, more) if is_last else own[turn],
            lower=np.pad(stage.lower, more),
            upper=np.pad(stage.upper, more, constant_values=np.inf),
            terms=stage.terms.where((stage.terms.target != COST) | is_last),
        )
        for k, row in enumerate(np.arange(len(stage.rhs) - turn, len(stage.rhs))[:, None]):
            stage = with_terms(stage, RHS, row, series + k, np.ones(1))
        return stage

    lattice, by_stage = (
        with_series(program.lattice, "reached", len(aims[0])),
        (program.stages, targets, aims),
    )
    return [
        replace(
            program,
            stages=tuple(step(*x, turn) for x in zip(*by_stage, strict=True)),
            lattice=lattice,
        )
        for turn in range(len(aims[0]) + 1)
    ]


_LABEL = Label("rule curve", "distance")


def _aims(stage: Stage, cost: Floats, lakes: int, may_spill: bool) -> tuple[Floats, Floats]:
    """The weights of the columns in shed demand and passed soft limits, and in the distance."""

    def read_by(*tables: str) -> Floats:
        is_read = np.zeros(len(stage.cost))
        for table in tables:
            is_read[stage.readouts[table].weights.indices] = 1.0
        return is_read

    shortage = np.maximum(cost, 0.0) * read_by("deficit", "violations")
    # A unit that is spilled can bring two lakes nearer, and no more.
    spill = (0.0 if may_spill else 3.0) * read_by("spill")
    return np.pad(shortage / (shortage.max() or 1.0), (0, 2 * lakes)), np.r_[
        spill, [1.0] * 2 * lakes
    ]
