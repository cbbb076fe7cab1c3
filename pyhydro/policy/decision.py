"""One stage's decision, for the day on which it has to be taken."""

import datetime
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.display import html_card, some_names
from pyhydro.errors import InputError, PyhydroWarning, suggest
from pyhydro.options import check_count
from pyhydro.policy.results.recording import solution_vectors, without_noise
from pyhydro.policy.wording import objective_of
from pyhydro.program.program import Program
from pyhydro.solvers.diagnosis import conflict, explain_infeasible
from pyhydro.solvers.interface import Batch, Solutions
from pyhydro.system.calendar import PERIODS
from pyhydro.system.declaration import located
from pyhydro.system.horizon import Horizon, step_edges
from pyhydro.system.values import (
    is_list,
    read_by_name,
    read_date,
    read_entries,
    read_lists_by_name,
    read_number,
)
from pyhydro.training.ranges import Ranges
from pyhydro.uncertainty.histories.record import unlike
from pyhydro.uncertainty.lattices.lattice import Lattice
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.models.price.joint import price_model

FAR_PRICE = 0.1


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


def opening_state(program: Program, ranges: Ranges, storage: Mapping[str, float] | None) -> Floats:
    state = program.state_with(storage)
    for name, volume in ({} if storage is None else storage).items():
        store = program.state_named(name)
        ranges.check(store, volume)
        least = min(ranges.lowest[store], program.initial[store])
        if volume < least * (1 - 1e-9):
            warnings.warn(
                f'the storage of "{name}", {volume:g}, is below its min of {least:g}, where no '
                "training went. Check that it includes the dead storage.",
                PyhydroWarning,
                stacklevel=3,
            )
    return state


def set_in_transit(
    case: Case | None, program: Program, state: Floats, given: Mapping[str, Any] | None, stage: int
) -> None:
    """By the lake that it will reach: a list by coming step, or one volume to spread in time."""
    due = program.transit_states()
    if stage > 1 and (assumed := [name for name in due if name not in (given or {})]):
        warnings.warn(
            f"the water on its way to {some_names(assumed)} is taken to be as at the "
            "start of the horizon. Give today's as in_transit.",
            PyhydroWarning,
            stacklevel=3,
        )
    for name, volumes in ({} if given is None else given).items():
        if name not in due:
            raise InputError(f'in_transit: no delayed route reaches "{name}". {suggest(name, due)}')
        assert case is not None
        edges = np.r_[step_edges(case.horizon.extended(), stage - 1), [np.inf] * len(due[name])]
        hours = np.diff(np.minimum(edges[: len(due[name]) + 1], case.system._longest_delay(name)))
        with located(f'in_transit: "{name}"'):
            state[due[name]] = _by_step(volumes, hours)


def _by_step(volumes: Any, hours: Floats) -> Floats:
    if not is_list(volumes):
        return read_number(volumes, signed=False) * hours / hours.sum()
    if len(volumes) > (steps := len(hours)):
        raise InputError(f"has {len(volumes)} volumes, but all is due within {steps} steps.")
    listed = read_entries(volumes, lambda volume: read_number(volume, signed=False))
    return np.pad(listed, (0, steps - len(listed)))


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


def warn_of_a_far_price(case: Case | None, program: Program, stage: int, problem: Batch) -> None:
    """A price lasts, but the future is that of the node, however far today's price is from it."""
    model = None if case is None else price_model(case._model)
    has_future = program.repeat or stage < len(program.stages) - 1
    if model is None or not has_future:
        return
    column = program.lattice.series.index(model.name)
    price = problem.values[0, column]
    planned = program.lattice.layers[stage].centres[problem.nodes[0], column]
    if abs(price - planned) > FAR_PRICE * planned:
        _warn(
            f"the price is {price:.4g}, but this decision's water values expect the future that "
            f"follows {planned:.4g}, the price of its node. Plan again, with today's forward curve."
        )


def path_so_far(
    case: Case | None,
    program: Program,
    stage: int,
    inflow: Mapping[str, float] | None,
    recent: Mapping[str, Sequence[float]] | None,
) -> Paths:
    """Today's values, after the recent ones. Where lags remember more, it is as expected."""
    lattice, lags = program.lattice, program.lattice.lags
    known = _known_at_the_start(lattice) if stage == 1 else {}
    values = np.tile(_today(lattice.series, known, inflow), (1, len(program.stages), 1))
    with located("recent"):
        given = _recent(lattice.series, stage, recent)
    if lags is not None and lags.has_long_memory:
        values[:, : stage - 1] = lattice._mean_values[:, : stage - 1]
        if short := [x for x in lattice.series[: lags.width] if len(given.get(x, ())) < stage - 1]:
            _warn(
                f"this decision takes earlier inflows of {some_names(short)} to have been as "
                f"expected. Give those of all {stage - 1} stages so far as recent."
            )
    elif given:
        _warn("this policy remembers only today's inflows, so recent has no effect.")
        given = {}
    for name, own in given.items():
        values[0, stage - 1 - len(own) : stage - 1, lattice.series.index(name)] = own
    history = None if case is None else getattr(case._model, "history", None)
    for name, past in () if history is None else history.table.items():
        used = values[0, stage - 1 - len(given.get(name, ())) : stage, lattice.series.index(name)]
        if doubt := unlike(used, past.min(), past.max()):
            _warn(f'an inflow of "{name}" {doubt}')
    return Paths(lattice.series, values)


def _warn(message: str) -> None:
    warnings.warn(message, PyhydroWarning, stacklevel=4)


def _recent(series: tuple[str, ...], stage: int, recent: Any) -> dict[str, tuple[float, ...]]:
    given = read_lists_by_name({} if recent is None else recent)
    for name, own in given.items():
        if name not in series:
            raise InputError(f'series "{name}" does not exist. {suggest(name, series)}')
        if len(own) >= stage:
            raise InputError(
                f'"{name}" has {len(own)} values, but {stage - 1} stages come before this one. '
                "What came before the horizon belongs in the model's own key, recent."
            )
    return given


def _known_at_the_start(lattice: Lattice) -> dict[str, float]:
    """The first stage's values that the case itself states."""
    layer = lattice.layers[0]
    values = layer.values[layer._is_possible]
    pairs = zip(lattice.series, values.T, strict=True)
    return {name: float(own[0]) for name, own in pairs if np.ptp(own) == 0}


def _today(
    series: tuple[str, ...], known: dict[str, float], inflow: Mapping[str, float] | None
) -> Floats:
    with located("inflow"):
        given = known | read_by_name({} if inflow is None else inflow)
        for name in given.keys() - set(series):
            raise InputError(f'series "{name}" does not exist. {suggest(name, series)}')
        if missing := [name for name in series if name not in given]:
            raise InputError(
                f'series "{missing[0]}" is missing. Give today\'s value of each series: '
                f"{some_names(missing)}."
            )
    return np.array([given[name] for name in series])


def stage_meant(
    case: Case | None, program: Program, stage: int | None, date: datetime.date | str | None
) -> int:
    """From 1. Beyond an endless program, it is the stage that repeats there."""
    if stage is not None and date is not None:
        raise InputError("stage and date are both given. Give one of them.")
    if date is not None:
        stage = _stage_on(case, date)
    elif stage is None:
        stage = 1
    check_count("stage", stage, most=10**9 if program.repeat else len(program.stages))
    if stage <= len(program.stages):
        return stage
    return program.cycle[(stage - 1 - len(program.stages)) % program.repeat] + 1


def _stage_on(case: Case | None, date: datetime.date | str) -> int:
    if case is None or case.horizon.start is None:
        raise InputError("this case has no dates. Give the stage's number.")
    with located("date"):
        day = np.datetime64(read_date(date))
    horizon = case.horizon.extended()
    edges = horizon.edges()
    if horizon.repeat and day >= edges[-1]:
        return _later_stage(horizon, day)
    if not edges[0] <= day < edges[-1]:
        raise InputError(f"{day} is outside the horizon, {edges[0]} to {edges[-1] - 1}.")
    return int(np.searchsorted(edges, day, side="right"))


def _later_stage(horizon: Horizon, day: np.datetime64) -> int:
    """Whole years keep to the calendar, from which 52 weeks or 365 days would drift."""
    assert horizon.repeat is not None and horizon.step is not None
    edges, (years, rest) = horizon.edges(), divmod(horizon.repeat, PERIODS[horizon.step])
    if rest:
        first, last = pd.Timestamp(edges[0]), pd.Timestamp(day)
        months = 12 * (last.year - first.year) + last.month - first.month - (last.day < first.day)
        if horizon.step == "month":
            return 1 + int(months)
        return 1 + int((day - edges[0]) // np.diff(edges)[0])
    while day >= edges[-1]:
        day = np.datetime64(pd.Timestamp(day) - pd.DateOffset(years=years), "D")
    return int(np.searchsorted(edges, day, side="right"))
