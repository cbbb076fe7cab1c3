"""One stage's decision, for the day on which it has to be taken."""

import warnings
from typing import Any

import pandas as pd

from pyhydro.case import Case
from pyhydro.display import html_card
from pyhydro.errors import PyhydroWarning
from pyhydro.policy.readout import solution_vectors, without_noise
from pyhydro.policy.wording import objective_of
from pyhydro.program.program import Program
from pyhydro.solvers.diagnosis import conflict, explain_infeasible
from pyhydro.solvers.interface import Batch, Solutions


class Decision:
    """One stage's decision, from `Policy.decide`.

    It has the tables of a `Simulation` as attributes, such as `generation` and `water_values`. Each
    is a Series by component, or a DataFrame by block where the stage has several. Its `stage` and
    `node` count from 1.
    """

    def __init__(
        self, case: Case | None, program: Program, stage: int, problem: Batch, answer: Solutions
    ) -> None:
        self._case, self._program, self._opening = case, program, problem.states[0]
        self.stage, self.node = stage + 1, int(problem.nodes[0]) + 1
        answer = without_noise(program, stage, answer)
        self.cost = float(answer.cost[0])
        """Of this stage alone."""
        self._tables: dict[str, Any] = {}
        vector = solution_vectors(problem, answer)
        for name, (weights, offset) in program.stages[stage].readouts.items():
            names, unit, blocks, _ = program.tables[name]
            values = program.tables[name].arrange(vector @ weights.T + offset)[0]
            table = pd.DataFrame(values, pd.RangeIndex(1, blocks + 1, name="block"), list(names))
            self._tables[name] = table if blocks > 1 else table.iloc[0].rename(name)
            self._tables[name].attrs["unit"] = unit

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._tables:
            raise AttributeError(f"a Decision has no {name}")
        return self._tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._tables]

    def __repr__(self) -> str:
        noun, sign = objective_of(self._case or self._program)
        return (
            f"<Decision for stage {self.stage} at node {self.node}: {noun} {sign * self.cost:z.6g}>"
        )

    def _repr_html_(self) -> str:
        shown: dict[str, Any] = {
            name: self._tables[name]
            for name in ("water_values", "storage", "generation")
            if name in self._tables
        }
        noun, sign = objective_of(self._case or self._program)
        facts = {noun.capitalize(): f"{sign * self.cost:z,.6g}"}
        return html_card(f"Decision for stage {self.stage}", facts, shown)


def check_limits(program: Program, stage: int, problem: Batch, answer: Solutions) -> None:
    """Today's hard limits must hold. For later ones, a wet season may yet come."""
    if not len(answer.infeasible):
        return
    if conflict(program, stage, problem):
        raise explain_infeasible(program, stage, problem)
    warnings.warn(
        "from this storage, no decision is sure to meet the hard limits of later stages. This one "
        "comes as near as it can, and its prices and water values leave that risk out.",
        PyhydroWarning,
        stacklevel=3,
    )
