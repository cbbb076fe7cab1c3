"""Policies: rules that decide a stage from its node, its outcome and its opening state."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.errors import InputError, ResultWarning, TrainingWarning, warn
from pyhydro.files import FilePath
from pyhydro.options import check_count
from pyhydro.policy.checks.verdict import Verdict
from pyhydro.policy.cut_table import cut_table
from pyhydro.policy.decider import Run, Solving, convex_solving
from pyhydro.policy.decision import Decision, check_limits
from pyhydro.policy.doubts import doubts_of
from pyhydro.policy.end_value import end_cuts
from pyhydro.policy.labels import Scope, joined_stages
from pyhydro.policy.past import after_stage
from pyhydro.policy.physics import check_method, detailed_program, detailed_solving, widened
from pyhydro.policy.prices.dual_selection import DualSelector
from pyhydro.policy.prices.pricing import PricedDecider
from pyhydro.policy.prices.tree_prices import tree_prices
from pyhydro.policy.relaxations import warn_of_broken_rules
from pyhydro.policy.stages import stage_meant
from pyhydro.policy.start import Start, after_a_node, opening_of, start_from
from pyhydro.policy.summary import Summary
from pyhydro.policy.today import (
    own_node,
    path_so_far,
    warn_of_another_future,
    warn_of_untrained_lags,
)
from pyhydro.policy.training import Training
from pyhydro.policy.water_table import Others, WaterTables
from pyhydro.policy.water_values import opening_values, warn_if_blurred
from pyhydro.policy_file.document import Stored, write_policy
from pyhydro.program.extent import has_small_tree
from pyhydro.program.opening import Opening
from pyhydro.program.program import Program
from pyhydro.solvers.choice import chosen
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, Want
from pyhydro.system.end_cuts import EndCuts
from pyhydro.training.audit import Cells
from pyhydro.training.endless import refuse_endless
from pyhydro.training.evaluation import discounted, expected_states, follow_paths
from pyhydro.training.passes import Decider, expected_value
from pyhydro.training.ranges import LEVELS, Ranges
from pyhydro.training.table_check import CheckedTable, table_check_seconds, table_of_optimum
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.lattices.sources import locate


class Policy(ABC):
    """A rule that decides any stage from its storage and inflows. Every method returns one.

    Its `case` is what it was trained on, and its `training` has the bounds and the record.
    """

    _paths_a_group = (500, 10_000)
    """The least and most paths that are simulated together."""
    _sees_the_future = False
    _draws_samples = False
    _plans_on_its_nodes = True
    _has_value_function = True
    _tree_price_columns = 60_000
    """A tree of up to so many variables is solved whole, for its prices."""

    def __init__(self, case: Case | None, program: Program, training: Training) -> None:
        self.case, self.training = case, training
        self._program, self._choice = program, chosen()
        self._known_tables: dict[tuple[object, ...], WaterTables] = {}
        self._known_values: dict[tuple[object, ...], pd.Series] = {}

    def __repr__(self) -> str:
        return f"<Policy by {self.training.method}: {self.training.reason}>"

    @abstractmethod
    def _decider(self, run: Run) -> Decider:
        """A fresh decider, so that no result depends on what was solved before."""

    @abstractmethod
    def _rule(self) -> dict[str, Any]:
        """What a policy file must hold, beside the case, to decide alike."""

    def _deciding(self, program: Program, solving: Solving) -> Decider:
        """The same rule on a variant of its program, whose first columns and states are its own."""
        raise InputError(
            f'method "{self.training.method}" plans each decision anew, which is too slow for '
            "this. Train a policy with SDDP."
        )

    def _repr_html_(self) -> str:
        return Summary(self).card(f"Policy for {self._scope.title}", {})

    def save(self, path: FilePath) -> None:
        """Writes one file, with the case in it, for `load_policy`.

        Args:
            path: The file's path.
        """
        write_policy(path, Stored(self.case, self._program, asdict(self.training), self._rule()))

    def decide(
        self,
        storage: Mapping[str, float | str] | None = None,
        inflow: Mapping[str, float] | None = None,
        *,
        stage: int | None = None,
        date: datetime.date | str | None = None,
        node: int | None = None,
        seed: int = 0,
        in_transit: Mapping[str, float | Sequence[float]] | None = None,
        recent: Mapping[str, Sequence[float]] | None = None,
        start: Start | None = None,
        detailed: bool = False,
        weather_year: int | None = None,
        check: bool = True,
    ) -> Decision:
        """The dispatch and water values of one stage.

        It warns where more training would move a water value by over 10%, where the future that it
        expects does not fit today's values, and where later hard limits may not be met.

        Args:
            storage: As in `Start`.
            inflow: The value of every uncertain series, in m³/s or for a price in money per MWh. In
                the first stage, those that the case states may be left out.
            stage: As in `Start`.
            date: As in `Start`.
            node: This stage's, from 1. By default it follows from the inflows.
            seed: For a policy that draws futures, as STRO does.
            in_transit: As in `Start`.
            recent: As in `Start`.
            start: All of those in one.
            detailed: Whether to dispatch under the true physics and rules, as `simulate` can.
            weather_year: The past year whose weather the stage has; by default the mean of all.
            check: Whether to test the water values by more training, which takes far longer than
                the decision. Turn it off in a loop.

        Returns:
            A `Decision`, with the tables of a simulation.

        Examples:
            >>> import pyhydro as ph
            >>> policy = ph.SDDP().train(ph.read_case("tutorial"))
            >>> decision = policy.decide({"lake": 30}, {"river": 13}, stage=2)
            >>> round(decision.generation.sum())
            45
        """
        keys = {"stage": stage, "date": date, "in_transit": in_transit, "recent": recent}
        start, program = start_from(start, storage=storage, **keys), self._program
        opening = opening_of(start, self.case, program, self._ranges, knows_today=True)
        path = self._located(path_so_far(self.case, program, opening, inflow, weather_year))
        now = opening.stage
        assert path.nodes is not None
        outcome = program.lattice._outcomes_by_stage(path.values)(now)
        problem = Batch(path.nodes[:, now], outcome, opening.state[None])
        if node is not None:
            check_count("node", node, most=program.lattice.layers[now].nodes)
        problem.nodes[0] = (
            own_node(self.case, program, opening, problem) if node is None else node - 1
        )
        run = self._run(seed=seed, paths=None if self._sees_the_future else path, may_break=True)
        decide: Decider
        if detailed:
            check_method(self.training.method)
            solved = detailed_program(self.case)
            own = problem._replace(states=widened(solved, opening).state[None])
            decide = self._deciding(solved, detailed_solving)
        else:
            solved, own, selector = program, problem, self._dual_selector(run)
            decide = PricedDecider(self._decider(run), 1, len(program.stages), None, selector)
        answer = decide(now, own, Want.DETAIL, np.zeros(1, dtype=np.int64))
        check_limits(program, now, problem, answer)
        if self.case is not None and now < self.case._stages_by_plant:
            warn_of_broken_rules(self.case, solved, now, own, answer)
        if check:
            self._warn_if_unsupported(now, problem)
        elif program.lattice.lags is not None and self.training.method == "sddp":
            warn_of_untrained_lags(self.case, program, now, path.values[0, now], self._usual_paths)
        if self.case is not None and now >= self.case._stages_by_plant:
            message = f"this is no dispatch by plant. {joined_stages(self.case)}"
            warn(message, ResultWarning)
        if self._plans_on_its_nodes:
            warn_of_another_future(self.case, program, now, problem)
        bidding = None if detailed else partial(self._deciding, solving=convex_solving(run))
        return Decision(self.case, solved, now, own, answer, bidding, start.date)

    def water_value_table(
        self,
        reservoir: str,
        levels: int | Sequence[float] = LEVELS,
        per: Literal["volume", "MWh"] = "volume",
        *,
        node: int | None = None,
        others: Others = "expected",
        start: Start | None = None,
    ) -> pd.DataFrame:
        """What one more unit in a reservoir is worth, by stage and opening volume.

        A value is the expectation before the stage's inflow is known, in that stage's money. It is
        NaN where some hard limit may not be met.

        Args:
            reservoir: The reservoir's name, or a stock's.
            levels: A number of even steps from empty to full, or the volumes themselves, in hm³.
            per: "volume" gives money per hm³. "MWh" divides that by the energy which a hm³ gives on
                its way to the sea.
            node: That of the stage before, from 1. By default the nodes count by their
                probabilities.
            others: Where the other stores stand: at their mean simulated levels of that stage with
                "expected", and at their opening volumes with "initial".
            start: From where they are simulated or held. The table begins at its stage.

        Returns:
            A row a stage, from 1, and a column a volume. `.attrs["unsupported"]` lists the (stage,
            volume) of each cell that more training moves by over 5%, and with several stores of its
            neighbours too. It is None for a method that cannot be tested so.

        Examples:
            >>> import pyhydro as ph
            >>> policy = ph.SDDP().train(ph.read_case("tutorial"))
            >>> round(policy.water_value_table("lake", levels=[0, 50], per="MWh").loc[3, 0])
            20
        """
        opening = None if start is None else self._opening(start_from(start))
        return self._tables(others, opening).frame(reservoir, levels, per, node)

    @cached_property
    def verdict(self) -> Verdict | None:
        """Whether SDDP's training has converged, and its gap. It is None for other methods.

        What training has not measured is measured once, and `save` keeps it.
        """
        return self._judge()

    @property
    def _scope(self) -> Scope:
        return Scope.of(self.case, self._program)

    @property
    def _doubts(self) -> list[str]:
        """About its case."""
        return doubts_of(self.case, self._program)

    @property
    def _problem(self) -> Case | Program:
        """What it was trained on."""
        return self.case or self._program

    def _run(self, **keys: Any) -> Run:
        return Run(self._choice.lp_solver, **keys)

    def _stage_meant(self, stage: int | None, date: datetime.date | str | None) -> int:
        return stage_meant(self.case, self._program, stage, date)

    def _opening(self, start: Start) -> Opening:
        return opening_of(start, self.case, self._program, self._ranges)

    def _judge(self) -> Verdict | None:
        return None

    @cached_property
    def _usual_paths(self) -> Paths:
        return self._program.lattice.sample(500)

    @cached_property
    def _ranges(self) -> Ranges:
        return Ranges(self._program)

    def _tables(self, others: Others = "expected", opening: Opening | None = None) -> WaterTables:
        if not self._has_value_function:
            raise InputError(
                f'method "{self.training.method}" keeps no value function. Find its water values '
                "by simulation, with pyhydro.water_value_curve(policy, reservoir)."
            )
        if others not in ("expected", "initial"):
            raise InputError(f'others must be "expected" or "initial", not {others!r}.')
        opening = opening or Opening.of(self._program)
        if (key := (others, *opening.key)) not in self._known_tables:
            parts = self._holding(others, opening), opening.stage, others, self._read_cells
            self._known_tables[key] = WaterTables(self.case, self._program, *parts)
        return self._known_tables[key]

    def _holding(self, others: Others, opening: Opening) -> Ranges:
        program, ranges = self._program, self._ranges
        is_own = opening.is_that_of(program)
        if is_own and (others == "initial" or not ranges.has_others):
            return ranges
        if is_own and self.training._held:  # There its tables were refined.
            return ranges.around(np.array(self.training._held))
        means = expected_states(program, self._decider(self._run(may_break=True)), opening)
        if others == "initial":
            is_store = [state.kind != "lag" for state in program.states]
            for stage in range(opening.stage + 1, len(means)):
                means[stage, is_store] = ranges.nearest(stage, opening.state)[is_store]
        return ranges.around(means, opening)

    @property
    def _has_affordable_tables(self) -> bool:
        """Whether to make tables that nobody has asked for by name."""
        return self._has_value_function and has_small_tree(self._program)

    def _table_seconds(self, lake: int) -> float:
        """The rough work for a lake's usual table."""
        return table_check_seconds(self._program, LEVELS, self._choice.lp_solver)

    def _read_cells(self, ranges: Ranges, cells: Cells) -> CheckedTable:
        return table_of_optimum(self._program, ranges, self._decider(self._run()), cells)

    def _warn_if_unsupported(self, stage: int, problem: Batch) -> None:  # noqa: B027
        """Only a learned cost-to-go can be."""

    def _priced(self, decide: Decider, run: Run, paths: int) -> Decider:
        """The same decisions, with the study's prices on the first so many paths."""
        program, tree = self._program, None
        if not program.repeat:
            tree = tree_prices(
                program, run.opening or Opening.of(program), self._tree_price_columns
            )
        # The first stage that is not reported still prices the limits of the one before.
        return PricedDecider(decide, paths, program.reported_stages, tree, self._dual_selector(run))

    def _dual_selector(self, run: Run) -> DualSelector | None:
        return None

    def end_value(
        self,
        stage: int | None = None,
        node: int | None = None,
        *,
        date: datetime.date | str | None = None,
    ) -> EndCuts:
        """The cost after a stage, by this policy's cuts.

        Args:
            stage: From 1.
            node: From 1. It is needed where the stage has several.
            date: The shorter study's last day, in place of `stage`.

        Returns:
            The `end_value` for a shorter study's `Case`.
        """
        if stage is None and date is None:
            raise InputError("end_value needs a stage, or the date of its last day. Give one.")
        stage = self._stage_meant(stage, date)
        end_value = end_cuts(self.case, self._program, self._cut_pools(), stage, node)
        self._warn_if_unconverged("the end value comes")
        return end_value

    def cut_table(
        self,
        stage: int | None = None,
        *,
        date: datetime.date | str | None = None,
        node: int | None = None,
        recent: Mapping[str, Sequence[float]] | None = None,
    ) -> pd.DataFrame:
        """The cuts that value a stage's closing water, for a short-term model.

        Args:
            stage: From 1; by default the first.
            date: A day of that stage, in place of `stage`.
            node: That stage's, from 1. By default it follows from `recent`, or else all are listed.
            recent: By series, its values up to and with that stage, the latest last.

        Returns:
            A row a cut, with its `node`, that node's `probability` and any `price`, its `kind`, a
            `constant`, and a slope for each store. What follows is worth the least, among a node's
            cuts of the kind "value", of constant + slopes · closing volumes, in that stage's money.
            For a cut of the kind "feasibility" that sum must not be negative.
        """
        program, stage = self._program, self._stage_meant(stage, date)
        if self.case is None:
            raise InputError("this policy has no case, and so no lakes. Use write_cuts.")
        if stage == len(program.stages):
            raise InputError("the last stage has no cuts, only the end value. Give an earlier one.")
        pool = self._cut_pools()[stage - 1]
        after = after_stage(self.case, program, stage, node, recent)
        self._warn_if_unconverged("these cuts come")
        return cut_table(self.case, program, pool, after)

    def _warn_if_unconverged(self, what: str) -> None:
        if self.verdict is not None and not self.verdict.converged:
            message = f"{what} from a policy that may not be right. {self.verdict.text}"
            warn(message, TrainingWarning)

    def _cut_pools(self) -> list[Cuts]:
        pools = [pool for pool in getattr(self, "_cuts", ()) if isinstance(pool, Cuts)]
        if len(pools) < len(self._program.stages):
            raise InputError(
                f"a policy by {self.training.method} has no cuts. Train one with SDDP."
            )
        return pools

    def _located(self, paths: Paths) -> Paths:
        """The paths, with this policy's own series and node numbers."""
        lattice, case = self._program.lattice, self.case
        if paths.values.shape[1] != len(lattice.layers):
            raise InputError(
                f"the paths have {paths.values.shape[1]} stages, but the policy has "
                f"{len(lattice.layers)}. Draw them with its case's sample method."
            )
        if paths.lattice == lattice.fingerprint:
            return paths
        paths = lattice._own(paths)
        if paths.lattice == lattice.fingerprint:  # They lacked only the weather.
            return paths
        model, horizon = (None, None) if case is None else (case._model, case.horizon.extended())
        return replace(
            paths,
            nodes=locate(model, lattice, paths.values, horizon),
            # Another lattice's paths say nothing about this one's gap.
            source="given" if paths.source == "lattice" else paths.source,
            factors=paths.factors if paths.model is model else None,
        )

    @property
    def objective(self) -> float | None:
        """The lower bound on cost; for a StochOptFormat problem that maximises, its negative."""
        bound = self.training.lower_bound
        return None if bound is None else self._program.sense * bound

    @property
    def water_values(self) -> pd.Series:
        """By reservoir, what one more hm³ of initial volume would save, in money."""
        return self._water_values_at(Opening.of(self._program))

    @property
    def stock_values(self) -> pd.Series:
        """By stock, what one more unit of its initial amount would save, in money."""
        return self._water_values_at(Opening.of(self._program), "stock")

    def _water_values_at(self, opening: Opening, kind: str = "reservoir") -> pd.Series:
        if (key := (kind, *opening.key)) not in self._known_values:
            values = opening_values(self._program, opening, self._slopes_at, kind)
            self._known_values[key] = values
            if self.training.method == "sddp":
                warn_if_blurred(self._program, values, self.training.lower_bound or 0.0)
        return self._known_values[key]

    def cost_to_go(
        self,
        storage: Mapping[str, float] | None = None,
        stage: int = 1,
        node: int | None = None,
        *,
        start: Start | None = None,
    ) -> float:
        """The cost that the policy expects from the opening of a stage.

        Args:
            storage: The opening volumes in hm³, by reservoir, that differ from the initial ones.
            stage: From 1.
            node: That of the stage before, from 1; by default the first.
            start: All of those and more, in one. There the nodes count by their probabilities.

        Returns:
            That cost, in the stage's own money.
        """
        program = self._program
        if start is not None:
            keys = {"storage": storage, "stage": None if stage == 1 else stage, "node": node}
            opening = self._opening(start_from(start, **keys))
        else:
            opening = after_a_node(program, stage, node, storage)
        return expected_value(program, self._decider(self._run()), opening)[0]

    def expected_cost(self) -> float:
        """The mean cost of following the policy, without sampling error. It needs a small tree."""
        refuse_endless(self._program, "the exact cost")
        program, paths = self._program, self._program.lattice.enumerate()
        costs, _ = follow_paths(program, self._decider(self._run(paths=paths)), paths)
        return float(np.average(discounted(program, costs), weights=paths.weights))

    def _slopes_at(self, opening: Opening) -> Floats:
        return expected_value(self._program, self._decider(self._run()), opening)[1]
