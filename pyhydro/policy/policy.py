"""Policies: rules that decide a stage from its node, its outcome and its opening state."""

import datetime
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from pyhydro.arrays import Bools, Floats
from pyhydro.case import Case
from pyhydro.display import html_card
from pyhydro.errors import InputError, PyhydroWarning, SolveError
from pyhydro.files import FilePath
from pyhydro.options import check_count
from pyhydro.policy.checks.verdict import Verdict
from pyhydro.policy.decider import Run
from pyhydro.policy.decision import (
    Decision,
    check_limits,
    opening_state,
    path_so_far,
    set_in_transit,
    stage_meant,
    warn_of_a_far_price,
)
from pyhydro.policy.end_value import end_cuts
from pyhydro.policy.prices.handover import Trader
from pyhydro.policy.prices.pricing import PricedDecider
from pyhydro.policy.prices.tree_prices import tree_prices
from pyhydro.policy.training import Training
from pyhydro.policy.water_table import as_frame, energies, store_units, table_volumes
from pyhydro.policy.wording import Scope, joined_stages, proven_bounds
from pyhydro.policy_file.document import Stored, write_policy
from pyhydro.program.extent import has_small_tree
from pyhydro.program.program import Program
from pyhydro.program.rounding import cleaned, value_noise, value_unit
from pyhydro.program.scaling import nudges
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, Want
from pyhydro.system.end_cuts import EndCuts
from pyhydro.training.audit import UNSETTLED_CELLS, Cells
from pyhydro.training.endless import refuse_endless
from pyhydro.training.evaluation import discounted, follow_paths
from pyhydro.training.passes import Decider, expected_value
from pyhydro.training.ranges import LEVELS, Ranges
from pyhydro.training.survey import Survey, survey_optimum, survey_seconds
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.lattices.sources import locate

BLURRED = 0.1
"""A water value whose noise is above this share of it, and of a typical one, is in doubt."""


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
    _skipped = 0
    """For a copy that starts later: the stages before its first."""

    def __init__(self, case: Case | None, program: Program, training: Training) -> None:
        self.case, self.training = case, training
        self._program = program
        self._surveys: dict[tuple[int, bytes, int | None], Survey] = {}

    def __repr__(self) -> str:
        return f"<Policy by {self.training.method}: {self.training.reason}>"

    @abstractmethod
    def _decider(self, run: Run) -> Decider:
        """A fresh decider, so that no result depends on what was solved before."""

    @abstractmethod
    def _rule(self) -> dict[str, Any]:
        """What a policy file must hold, beside the case, to decide alike."""

    def _repr_html_(self) -> str:
        training, title = self.training, self._scope.title
        noun, sign = self._scope.objective
        facts = {
            "Method": f"{training.method}, {training.seconds:,.2f} s. {training.reason}",
            **dict(proven_bounds(training, self._scope.bounded, sign)),
            f"Predicted {noun}": training.predicted and sign * training.predicted,
            "Training": self.verdict and self.verdict.text,
            "Model": joined_stages(self.case),
        }
        return html_card(f"Policy for {title}", facts, {"water_values": self.water_values})

    def save(self, path: FilePath) -> None:
        """Writes one file, with the case in it, for `load_policy`.

        Args:
            path: The file's path.
        """
        write_policy(path, Stored(self.case, self._program, asdict(self.training), self._rule()))

    def decide(
        self,
        storage: Mapping[str, float] | None = None,
        inflow: Mapping[str, float] | None = None,
        *,
        stage: int | None = None,
        date: datetime.date | str | None = None,
        node: int | None = None,
        seed: int = 0,
        in_transit: Mapping[str, float | Sequence[float]] | None = None,
        recent: Mapping[str, Sequence[float]] | None = None,
    ) -> Decision:
        """The dispatch and water values of one stage.

        It warns where more training would move a water value by over 10%, and where no decision is
        sure to meet the hard limits of later stages.

        Args:
            storage: The opening volumes in hm³, by reservoir, that differ from the initial ones.
            inflow: The value of every uncertain series, in m³/s or for a price in money a MWh. In
                the first stage, those that the case states may be left out.
            stage: From 1; by default the first.
            date: A day of that stage, in place of `stage`.
            node: From 1. By default it follows from the inflows.
            seed: For a policy that draws futures, as STRO does.
            in_transit: The hm³ on their way to each lake: a list by the block in which they are
                due, or one volume that is spread evenly over the travel time.
            recent: The inflows of the stages before, the latest last, for a model that remembers
                them, as `PAR` does.

        Returns:
            A `Decision`, with the tables of a simulation.

        Examples:
            >>> import pyhydro as ph
            >>> policy = ph.SDDP().train(ph.read_case("tutorial"))
            >>> decision = policy.decide({"lake": 30}, {"river": 13}, stage=2)
            >>> round(decision.generation.sum())
            45
        """
        program = self._program
        stage = self._stage_meant(stage, date)
        path = self._located(path_so_far(self.case, program, stage, inflow, recent))
        state = opening_state(program, self._ranges, storage)
        set_in_transit(self.case, program, state, in_transit, stage)
        assert path.nodes is not None
        if node is not None:
            check_count("node", node, most=program.lattice.layers[stage - 1].nodes)
            path.nodes[0, stage - 1] = node - 1
        if (lags := program.lattice.lags) is not None:
            state[: len(lags.initial)] = lags.state_after(path.values[:, : stage - 1])[0]
        outcome = program.lattice.outcomes_of(path.values)[:, stage - 1]
        problem = Batch(path.nodes[:, stage - 1], outcome, state[None])
        run = Run(seed=seed, paths=None if self._sees_the_future else path, may_break=True)
        decide = PricedDecider(
            self._decider(run), 1, len(self._program.stages), None, self._trader(run)
        )
        answer = decide(stage - 1, problem, Want.DETAIL, np.zeros(1, dtype=np.int64))
        check_limits(program, stage - 1, problem, answer)
        self._warn_if_unsupported(stage - 1, problem)
        if self.case is not None and stage > self.case._stages_by_plant:
            message = f"this is no dispatch by plant. {joined_stages(self.case)}"
            warnings.warn(message, PyhydroWarning, stacklevel=2)
        if self._plans_on_its_nodes:
            warn_of_a_far_price(self.case, program, stage - 1, problem)
        return Decision(self.case, program, stage - 1, problem, answer)

    def water_value_table(
        self,
        reservoir: str,
        levels: int | Sequence[float] = LEVELS,
        per: Literal["volume", "MWh"] = "volume",
        *,
        node: int | None = None,
    ) -> pd.DataFrame:
        """What one more unit in a reservoir is worth, by stage and opening volume.

        A value is the expectation before the stage's inflow is known, in that stage's money. Other
        stores hold their initial volumes. It is NaN where some hard limit may not be met.

        Args:
            reservoir: The reservoir's name.
            levels: A number of even steps from empty to full, or the volumes themselves, in hm³.
            per: "volume" gives money a hm³. "MWh" divides that by the energy which a hm³ gives on
                its way to the sea.
            node: That of the stage before, from 1. By default the nodes count by their
                probabilities.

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
        program, state = self._program, self._program.state_named(reservoir)
        if node is not None:
            check_count("node", node, most=max(layer.nodes for layer in program.lattice.layers))
        volumes = table_volumes(self._ranges, state, reservoir, levels)
        divisor, unit = self._per(per, state, volumes)
        values, unsupported, moved = self._survey(
            state, volumes, None if node is None else node - 1
        )
        if unsupported is not None and moved > UNSETTLED_CELLS:
            warnings.warn(
                f'training does not support {unsupported.mean():.0%} of the table of "{reservoir}"'
                ': .attrs["unsupported"] lists those cells. Train for longer.',
                PyhydroWarning,
                stacklevel=2,
            )
        return as_frame(Survey(values / divisor, unsupported), volumes, unit or "")

    @cached_property
    def verdict(self) -> Verdict | None:
        """Whether SDDP's training has converged, and its gap. It is None for other methods."""
        return self._judge()

    @property
    def _scope(self) -> Scope:
        return Scope.of(self.case, self._program)

    @property
    def _problem(self) -> Case | Program:
        """What it was trained on."""
        return self.case or self._program

    def _stage_meant(self, stage: int | None, date: datetime.date | str | None) -> int:
        return stage_meant(self.case, self._program, stage, date)

    def _judge(self) -> Verdict | None:
        return None

    @cached_property
    def _ranges(self) -> Ranges:
        return Ranges(self._program)

    def _per(self, per: str, state: int, volumes: Floats) -> tuple[Floats, str | None]:
        """What a store's values are divided by, and their unit then."""
        if per not in ("volume", "MWh"):
            raise InputError(f'per must be "volume" or "MWh", not {per!r}.')
        if per == "volume":
            return np.ones(1), store_units(self._program, state)[1]
        if np.isnan(divisor := self._energies(state, volumes)).all():
            name = self._program.states[state].name
            raise InputError(f'"{name}" feeds no plant, so its water has no value a MWh.')
        return divisor, self._program.tables["prices"].unit

    def _energies(self, state: int, volumes: Floats) -> Floats:
        if self.case is None:
            raise InputError("this policy has no case, and so no plants to give energy.")
        return energies(self.case, self._program, self._ranges, state, volumes)

    def _survey(self, state: int, volumes: Floats, node: int | None = None) -> Survey:
        if not self._has_value_function:
            raise InputError(
                f'method "{self.training.method}" keeps no value function. Find its water values '
                "by simulation, with pyhydro.water_value_curve(policy, reservoir)."
            )
        if (key := (state, volumes.tobytes(), node)) not in self._surveys:
            self._surveys[key] = self._read_cells(
                Cells(np.full(len(volumes), state), volumes, node)
            )
        return self._surveys[key]

    @property
    def _has_affordable_tables(self) -> bool:
        """Whether to make tables that nobody has asked for by name."""
        return self._has_value_function and has_small_tree(self._program)

    def _table_seconds(self, lake: int) -> float:
        """The rough work for a lake's usual table."""
        return survey_seconds(self._program, LEVELS)

    def _read_cells(self, cells: Cells) -> Survey:
        return survey_optimum(self._program, self._ranges, self._decider(Run()), cells)

    def _warn_if_unsupported(self, stage: int, problem: Batch) -> None:  # noqa: B027
        """Only a learned cost-to-go can be."""

    def _priced(self, decide: Decider, run: Run, paths: int) -> Decider:
        """The same decisions, with the study's prices on the first so many paths."""
        program, tree = self._program, None
        if has_small_tree(program):
            tree = tree_prices(program, self._tree_price_columns)
        # The first stage that is not reported still prices the limits of the one before.
        return PricedDecider(decide, paths, program.reported_stages, tree, self._trader(run))

    def _trader(self, run: Run) -> Trader | None:
        return None

    def end_value(self, stage: int, node: int | None = None) -> EndCuts:
        """The cost after a stage, by this policy's cuts.

        Args:
            stage: From 1.
            node: From 1. It is needed where the stage has several.

        Returns:
            The `end_value` for a shorter study's `Case`.
        """
        end_value = end_cuts(self.case, self._program, self._cut_pools(), stage, node)
        if self.verdict is not None and not self.verdict.converged:
            warnings.warn(
                f"the end value comes from a policy that may not be right. {self.verdict.text}",
                PyhydroWarning,
                stacklevel=2,
            )
        return end_value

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
        paths = paths.select(lattice.series)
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

    @cached_property
    def water_values(self) -> pd.Series:
        """By reservoir, what one more hm³ of initial volume would save, in money."""
        program = self._program
        is_lake = np.array([state.kind == "reservoir" for state in program.states], dtype=bool)
        nudge = is_lake * nudges(program)
        try:
            slopes = self._initial_slopes(program.initial + nudge)
        except SolveError:  # The case has no room for more water.
            slopes = self._initial_slopes(program.initial)
        names = [state.name for state in program.states if state.kind == "reservoir"]
        slopes = cleaned(slopes, value_unit(program))
        if self.training.method == "sddp":
            self._warn_if_blurred(slopes, is_lake)
        values = pd.Series(0.0 - slopes[is_lake], pd.Index(names, name="reservoir"), float)
        if "water_values" in program.tables:
            values.attrs["unit"] = program.tables["water_values"].unit
        return values.rename("water value")

    def _warn_if_blurred(self, slopes: Floats, is_lake: Bools) -> None:
        program = self._program
        noise = value_noise(program, self.training.lower_bound or 0.0)
        is_blurred = is_lake & (noise > BLURRED * np.maximum(np.abs(slopes), value_unit(program)))
        if is_blurred.any():
            names = ", ".join(f'"{program.states[k].name}"' for k in np.flatnonzero(is_blurred))
            warnings.warn(
                f"{program.source or 'case'}: rounding may spoil the water values of {names}, "
                "whose water is worth too little beside the whole cost. Look for a vast volume, "
                "or a vast penalty that is paid, and make it smaller.",
                PyhydroWarning,
                stacklevel=4,
            )

    def cost_to_go(
        self, storage: Mapping[str, float] | None = None, stage: int = 1, node: int = 1
    ) -> float:
        """The cost that the policy expects from the opening of a stage.

        Args:
            storage: The opening volumes in hm³, by reservoir, that differ from the initial ones.
            stage: From 1.
            node: That of the stage before, from 1.

        Returns:
            That cost, in the stage's own money.
        """
        program = self._program
        check_count("stage", stage, most=len(program.stages))
        check_count("node", node, most=len(program.lattice.layers[stage - 1].transition))
        state = program.typical_lags(stage - 1, program.state_with(storage))
        return expected_value(program, self._decider(Run()), state, stage - 1, node - 1)[0]

    def expected_cost(self) -> float:
        """The mean cost of following the policy, without sampling error. It needs a small tree."""
        refuse_endless(self._program, "the exact cost")
        program, paths = self._program, self._program.lattice.enumerate()
        costs, _ = follow_paths(program, self._decider(Run(paths=paths)), paths)
        return float(np.average(discounted(program, costs), weights=paths.weights))

    def _initial_slopes(self, state: Floats) -> Floats:
        return expected_value(self._program, self._decider(Run()), state)[1]
