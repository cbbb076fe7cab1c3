"""One stage's decision, for the day on which it has to be taken."""

import datetime
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.case import Case
from pyhydro.display import html_card
from pyhydro.errors import InputError, ResultWarning, warn
from pyhydro.policy.bids import bid_curves, warn_of_rules_in_bids
from pyhydro.policy.hourly_bids import hourly_curves
from pyhydro.policy.labels import objective_of
from pyhydro.policy.readout import solution_vectors, without_noise
from pyhydro.program.program import Program
from pyhydro.solvers.diagnosis import conflict, explain_infeasible
from pyhydro.solvers.interface import Batch, Solutions
from pyhydro.training.passes import Decider


class Decision:
    """One stage's decision, from `Policy.decide`.

    It has the tables of a `Simulation` as attributes, such as `generation` and `water_values`. Each
    is a Series by component, or a DataFrame by block where the stage has several. Its `stage` and
    `node` count from 1.
    """

    def __init__(
        self,
        case: Case | None,
        program: Program,
        stage: int,
        problem: Batch,
        answer: Solutions,
        bidding: Callable[[Program], Decider] | None = None,
        day: datetime.date | str | None = None,
    ) -> None:
        self._case, self._program, self._opening = case, program, problem.states[0]
        self._problem, self._bidding, self._day = problem, bidding, day
        self.stage, self.node = stage + 1, int(problem.nodes[0]) + 1
        answer = without_noise(program, stage, answer)
        self.cost = float(answer.cost[0])
        """Of this stage alone."""
        self.profit = 0.0 - self.cost
        """The same, with the sign turned."""
        self._tables: dict[str, Any] = {}
        vector = solution_vectors(problem, answer)
        for name, (weights, offset) in program.stages[stage].readouts.items():
            names, unit, blocks, *_ = program.tables[name]
            values = program.tables[name].arrange(vector @ weights.T + offset)[0]
            table = pd.DataFrame(values, pd.RangeIndex(1, blocks + 1, name="block"), list(names))
            self._tables[name] = table if blocks > 1 else table.iloc[0].rename(name)
            self._tables[name].attrs["unit"] = unit
        if (bought := self._tables.get("purchases")) is not None:
            self._tables["sales"] = 0.0 - (bought.rename("sales") if bought.ndim == 1 else bought)
            self._tables["sales"].attrs = dict(bought.attrs)

    @cached_property
    def bids(self) -> pd.DataFrame:
        """By `block` and `market`, the steps of a curve: from each `price` up, so many `MW`.

        Purchases are negative. A curve gives what `decide` gives at that price and this node.
        """
        if self._case is None or not self._case.system.markets:
            raise InputError("this case has no market to bid in. Add one.")
        if self._bidding is None:
            raise InputError(
                "a detailed dispatch has no curve that only rises. Leave detailed out."
            )
        stage = self.stage - 1
        warn_of_rules_in_bids(self._case, stage)
        return bid_curves(self._case, self._program, stage, self._problem, self._bidding)

    def hourly_bids(self, day: datetime.date | str | None = None) -> pd.DataFrame:
        """The `bids` of one day, by `hour` and `market`.

        An hour has the mean curve of its blocks. Load levels have no hours of their own, so there
        each price has the curve of the level whose own price is nearest.

        Args:
            day: A day of this stage. By default it is that of the decision's date, or the first.

        Returns:
            A row a step, with its `price` and `MW`. Hours are dated by their start.
        """
        bids, prices = self.bids, self._tables["market_prices"]
        assert self._case is not None
        today = {name: np.atleast_1d(own) for name, own in prices.items()}
        horizon = self._case.horizon.extended()
        return hourly_curves(bids, today, horizon, self.stage - 1, day or self._day)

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
        facts = [(noun.capitalize(), sign * self.cost)]
        title, currency = f"Decision for stage {self.stage}", None
        if self._case is not None:
            horizon, currency = self._case.horizon.extended(), self._case.currency
            title += f", from {horizon.edges()[self.stage - 1]}" if horizon.start else ""
        return html_card(title, facts, shown, currency)


def check_limits(program: Program, stage: int, problem: Batch, answer: Solutions) -> None:
    """Today's hard limits must hold. For later ones, a wet season may yet come."""
    if not len(answer.infeasible):
        return
    if conflict(program, stage, problem):
        raise explain_infeasible(program, stage, problem)
    warn(
        "from this storage, no decision is sure to meet the hard limits of later stages. This one "
        "comes as near as it can, and its prices and water values leave that risk out.",
        ResultWarning,
    )
