"""What the inflows and prices before a stage say of its lags and of its node."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyhydro.arrays import Bools, Floats
from pyhydro.case import Case
from pyhydro.display import number, some_names
from pyhydro.errors import InputError, InputWarning, suggest, warn
from pyhydro.options import check_count
from pyhydro.program.opening import Opening
from pyhydro.program.program import Program
from pyhydro.system.declaration import located
from pyhydro.system.values import read_lists_by_name
from pyhydro.uncertainty.histories.record import unlike
from pyhydro.uncertainty.lattices.lattice import Lattice
from pyhydro.uncertainty.lattices.sources import locate
from pyhydro.uncertainty.lattices.weather import YEAR
from pyhydro.uncertainty.models.fitted import HistoryModel
from pyhydro.uncertainty.models.price.joint import Joint, inflow_model, price_model

FAR_PRICE = 0.1
FAR_VOLUME = 0.05
"""Of a forecast's mean total."""


def after_stage(case: Case, program: Program, stage: int, node: int | None, recent: Any) -> Opening:
    """What is known of inflows and prices at the close of a stage, which counts from 1."""
    opening, known = Opening.of(program, stage), known_at_the_start(program.lattice)
    given = read_lists_by_name({} if recent is None else recent)
    if stage == 1 and program.lattice.lags is not None:
        given = {name: (x,) for name, x in known.items() if name != YEAR} | given
    return after_values(opening, case, program, node, given, knows_today=False)


def known_at_the_start(lattice: Lattice) -> dict[str, float]:
    """The first stage's values that the case itself states."""
    layer = lattice.layers[0]
    values = layer.values[layer._is_possible]
    pairs = zip(lattice._path_series, values.T, strict=False)
    return {name: float(own[0]) for name, own in pairs if np.ptp(own) == 0}


def after_values(
    opening: Opening,
    case: Case | None,
    program: Program,
    node: int | None,
    given: Any,
    knows_today: bool,
) -> Opening:
    """After those recent values, and that node, which counts from 1."""
    with located("recent"):
        recent = _read_recent(given, case, program, opening.stage)
    state, past = opening.state.copy(), opening.past.copy()
    for name, own in recent.items():
        past[opening.stage - len(own) :, program.lattice.series.index(name)] = own
    if (lags := program.lattice.lags) is not None:
        state[: len(lags.initial)] = lags.state_after(past[None])[0]
    opening = replace(opening, state=state, past=past)
    is_counted, fits = in_a_forecast(case, opening.stage), None
    if node is not None:
        check_count("node", node, most=len(opening.chances))
        fits = np.arange(len(opening.chances)) == node - 1
    elif recent and len(opening.chances) > 1:
        fits = _nodes_after(past, set(recent), case, program)
    _warn_of_the_past(recent, program, opening.stage, knows_today, fits is not None, is_counted)
    if case is not None and is_counted and recent:
        _warn_of_a_far_volume(case, past)
    if fits is None:
        return opening
    price = case and price_model(case._model)
    if case and price and price.name in recent and not knows_today:
        warn_of_a_far_price(case, opening.stage - 1, int(fits.argmax()), past[-1])
    chances = fits * (opening.chances if opening.chances[fits].any() else 1.0)
    return replace(opening, chances=chances / chances.sum())


def in_a_forecast(case: Case | None, stage: int) -> bool:
    """Whether that stage's node follows from the volume that has come so far."""
    model = None if case is None else inflow_model(case._model)
    if case is None or not isinstance(model, HistoryModel) or not model.forecast:
        return False
    ensemble = model._ensemble(case.horizon.extended())
    return bool(ensemble and 0 < stage < len(ensemble.members) and ensemble.nodes[stage - 1].any())


def warn_of_unlike_values(case: Case | None, values: Mapping[str, Any]) -> None:
    history = None if case is None else getattr(case._model, "history", None)
    for name, past in () if history is None else history.table.items():
        if name in values and (doubt := unlike(values[name], past.min(), past.max())):
            _warn(f'an inflow of "{name}" {doubt}')


def _read_recent(
    recent: Any, case: Case | None, program: Program, stage: int
) -> dict[str, tuple[float, ...]]:
    given, series = (
        read_lists_by_name({} if recent is None else recent),
        program.lattice._plain.series,
    )
    for name, own in given.items():
        if name not in series:
            raise InputError(f'series "{name}" does not exist. {suggest(name, series)}')
        if len(own) > stage:
            raise InputError(
                f'"{name}" has {len(own)} values, but {stage} stages come before this one. '
                "What came before the horizon belongs in the model's own key, recent."
            )
    warn_of_unlike_values(case, given)
    return given


def _nodes_after(
    past: Floats, given: set[str], case: Case | None, program: Program
) -> Bools | None:
    """Those that fit the series that are given, if those are enough to tell."""
    lattice = program.lattice._plain
    values = lattice._mean_values.copy()
    values[: len(past)] = past[:, : len(lattice.series)]
    model, horizon = (None, None) if case is None else (case._model, case.horizon.extended())
    stage = len(past) - 1
    layer, node = lattice.layers[stage], locate(model, lattice, values[None], horizon)[0, stage]
    numbers = np.arange(layer.nodes)
    if given == set(lattice.series):
        return numbers == node
    if not isinstance(model, Joint) or model._is_one_process or horizon is None:
        return None
    each = layer.nodes // model._inflow_lattice(horizon).layers[stage].nodes
    if model.price.name in given:
        return np.isclose(layer.centres[:, -1], layer.centres[node, -1])
    return numbers // each == node // each if given >= set(model.inflows.series) else None


def _warn_of_the_past(
    recent: Mapping[str, Sequence[float]],
    program: Program,
    stage: int,
    knows_today: bool,
    has_node: bool,
    is_counted: bool,
) -> None:
    lags, series = program.lattice.lags, program.lattice.series
    if lags is not None and (lags.has_long_memory or not knows_today):
        needed = stage if lags.has_long_memory else min(stage, 1)
        if short := [x for x in series[: lags.width] if len(recent.get(x, ())) < needed]:
            wanted = f"those of all {stage} stages so far" if needed > 1 else "the last stage's"
            _warn(
                f"the inflows of {some_names(short)} before stage {stage + 1} are taken as "
                f"expected. Give {wanted} as recent."
            )
    elif is_counted and (knows_today or has_node):
        if max(map(len, recent.values()), default=0) < stage:
            _warn(
                "what the forecast has still to bring depends on what has come, which is taken as "
                f"expected. Give the inflows of all {stage} stages so far as recent."
            )
    elif recent and knows_today:
        _warn("this policy remembers only today's inflows, so recent has no effect.")
    elif recent and not has_node:
        _warn(
            "recent has no effect: this policy remembers at most a node, and to find that takes "
            "the last value of every series."
        )


def warn_of_a_far_price(case: Case, stage: int, node: int, values: Floats) -> None:
    """For one stage's values of all series."""
    if (model := price_model(case._model)) is None:
        return
    column = case.lattice.series.index(model.name)
    price, planned = values[column], case.lattice.layers[stage].centres[node, column]
    if abs(price - planned) > FAR_PRICE * (planned - model.parameters.floor):
        _warn(
            f"the price is {price:.4g}, but the water values expect the future that "
            f"follows {planned:.4g}, the price of its node. Plan again, with today's forward curve."
        )


def _warn_of_a_far_volume(case: Case, past: Floats) -> None:
    ensemble = inflow_model(case._model)._ensemble(case.horizon.extended())
    volumes = ensemble.members.sum(axis=2) * ensemble.weights[:, None]
    planned, weights = volumes[: len(past)].sum(axis=0), ensemble.weights[: len(past)]
    come = weights @ past[:, ensemble.columns].sum(axis=1)
    beyond = abs(come - come.clip(planned.min(), planned.max()))
    if beyond > FAR_VOLUME * volumes.sum(axis=0).mean():
        _warn(
            f"a volume of {number(come, 3)} has come, but the forecast's members had "
            f"{number(planned.min(), 3)} to {number(planned.max(), 3)} by then, so what it expects "
            "next no longer fits. Plan again, with today's forecast."
        )


def _warn(message: str) -> None:
    warn(message, InputWarning)
