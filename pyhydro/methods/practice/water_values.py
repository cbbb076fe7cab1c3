"""A user's own table of water values, as the worth of each stage's closing water."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any, Literal

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.case import Case
from pyhydro.errors import InputError, InputWarning, warn
from pyhydro.methods.method import case_and_program
from pyhydro.methods.practice.guided import GuidedPolicy, as_of, guided_lakes
from pyhydro.methods.practice.value_table import Worth, worth_of
from pyhydro.policy.decider import Solving
from pyhydro.policy.policy import Policy
from pyhydro.policy.training import ProgressCallback, Training
from pyhydro.program.program import EQUAL, Label, Program, Stage, Structure
from pyhydro.program.widening import with_rows
from pyhydro.solvers.interface import Batch, Solutions, Want
from pyhydro.system.declaration import prefixed
from pyhydro.training.lower_bounds import no_future
from pyhydro.training.passes import Decider


@dataclass(frozen=True, eq=False)
class WaterValues:
    """Values each stage's closing water by your own table. That worth is no part of its cost.

    In the last stage, a lake that has an end value goes by that.

    Args:
        tables: By reservoir, a pandas table with a column for each volume in hm³. Its rows are
            stages from 1, dates, or in an index named "week" or "month" those of the year. Between
            its volumes a value is interpolated. One number holds at all times and levels.
        per: "volume" for money per hm³, or "MWh". By default it is "volume", unless the table's
            `.attrs["unit"]` says otherwise.
        at: Whether a row holds at its stage's "close" or "opening". By default it is the close,
            but for a table from `Policy.water_value_table`.

    Examples:
        >>> import pyhydro as ph
        >>> policy = ph.WaterValues({"lake": 15}).train(ph.read_case("tutorial"))
        >>> policy.expected_cost() >= ph.Exact().train(policy.case).objective
        True
    """

    tables: Mapping[str, Any]
    per: Literal["volume", "MWh"] | None = None
    at: Literal["close", "opening"] | None = None

    def __post_init__(self) -> None:
        if self.per not in (None, "volume", "MWh"):
            raise InputError(f'per must be "volume" or "MWh", not {self.per!r}.')
        if self.at not in (None, "close", "opening"):
            raise InputError(f'at must be "close" or "opening", not {self.at!r}.')

    def train(self, case: Case | Program, progress: ProgressCallback | None = None) -> Policy:
        """Checks the tables against the case. It needs no training.

        Args:
            case: The case.
            progress: It is never called.

        Returns:
            The policy.
        """
        lakes = guided_lakes(case, self.tables, "table of water values")
        source, program = case_and_program(case)
        assert source is not None
        for name in sorted(program.transit_states().keys() - lakes.keys())[:1]:
            warn(
                f'water on its way to "{name}" has no worth, since that has no table. So the plant '
                "above it runs too little. Give it a table, or one number.",
                InputWarning,
            )
        worths = {}
        for name, lake in lakes.items():
            with prefixed(f'the water values of "{name}" '):
                worths[name] = worth_of(self.tables[name], lake, source, self.per, self.at)
        training = Training(method="water_values", stop="complete", reason="It needs no training.")
        return TablePolicy(source, program, training, worths)


class TablePolicy(GuidedPolicy):
    def __init__(
        self, case: Case | None, program: Program, training: Training, worths: Mapping[str, Worth]
    ) -> None:
        super().__init__(case, program, training)
        self._worths = dict(worths)

    def _rule(self) -> dict[str, Any]:
        return {"kind": "table", "worths": [[name, *own] for name, own in self._worths.items()]}

    def _deciding(self, program: Program, solving: Solving) -> Decider:
        steered = solving(_steered(self, program), no_future(self._program))
        held = _held(self, program)

        def decide(stage: int, batch: Batch, want: Want, paths: Ints | None = None) -> Solutions:
            answers = steered(stage, batch, want, paths)
            pairs = zip(
                self._worths.values(),
                (answers.closing[:, x].sum(axis=1) for x in held),
                strict=True,
            )
            cost = answers.cost + sum(worth.of(stage, volumes) for worth, volumes in pairs)
            return as_of(program.stages[stage], answers._replace(cost=cost))

        return decide


def _held(policy: TablePolicy, program: Program) -> list[list[int]]:
    """By lake, its states: water that is on its way there counts as if it had come."""
    due = program.transit_states()
    return [[program.state_named(name), *due.get(name, ())] for name in policy._worths]


@lru_cache(maxsize=2)  # Each group of paths asks anew.
def _steered(policy: TablePolicy, program: Program) -> Program:
    """A lake's closing volume fills slices, whose values fall from the bottom up."""
    lakes, worths = _held(policy, program), list(policy._worths.values())
    widths = np.concatenate([np.diff(np.r_[x.starts, np.inf]) for x in worths])
    slices = -np.repeat(np.eye(len(lakes)), [len(x.starts) for x in worths], axis=1)

    @cache
    def steered(structure: Structure) -> Structure:
        rows: Floats = np.zeros((len(lakes), structure.matrix.shape[1]))
        for row, states in zip(rows, lakes, strict=True):
            row[structure.closing[states]] = 1.0
        label = Label("water values", "slice")
        return with_rows(structure, np.hstack([rows, slices]), [EQUAL] * len(lakes), label)

    def with_worth(number: int, stage: Stage) -> Stage:
        return replace(
            stage,
            structure=steered(stage.structure),
            rhs=np.pad(stage.rhs, (0, len(lakes))),
            cost=np.concatenate([stage.cost, *(-x.values[number] for x in worths)]),
            lower=np.pad(stage.lower, (0, len(widths))),
            upper=np.r_[stage.upper, widths],
        )

    return replace(program, stages=tuple(with_worth(*pair) for pair in enumerate(program.stages)))
