"""What is seen in the stage that is decided: its values, its node, and whether the future fits."""

from collections.abc import Mapping

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.display import number, some_names
from pyhydro.errors import InputError, ResultWarning, suggest, warn
from pyhydro.options import check_count
from pyhydro.policy.past import (
    in_a_forecast,
    known_at_the_start,
    warn_of_a_far_price,
    warn_of_unlike_values,
)
from pyhydro.program.opening import Opening
from pyhydro.program.program import Program
from pyhydro.solvers.interface import Batch
from pyhydro.system.declaration import located
from pyhydro.system.values import read_by_name
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.lattices.weather import MEAN_YEAR, WeatherLattice
from pyhydro.uncertainty.models.fitted import HistoryModel
from pyhydro.uncertainty.models.forecast.layers import seasonal_statistics
from pyhydro.uncertainty.models.inflow_process import InflowProcess
from pyhydro.uncertainty.models.price.joint import inflow_model

FAR_INFLOW = 0.5
"""Of the history's standard deviation in that season."""


def path_so_far(
    case: Case | None,
    program: Program,
    opening: Opening,
    inflow: Mapping[str, float] | None,
    weather_year: int | None,
) -> Paths:
    """Today's values in every stage, but for a past that lags or a forecast's nodes remember."""
    lattice, series = program.lattice, program.lattice._plain.series
    known = {} if opening.stage else known_at_the_start(lattice._plain)
    today = _today(series, known, inflow)
    warn_of_unlike_values(case, dict(zip(series, today[:, None], strict=True)))
    path = Paths(series, np.tile(today, (1, len(program.stages), 1)))
    if isinstance(lattice, WeatherLattice):
        years = np.full((1, len(program.stages)), MEAN_YEAR)
        years[0, opening.stage] = _year(lattice, opening.stage, weather_year)
        path = lattice._with_years(path, years)
    elif weather_year is not None:
        raise InputError("this case has no weather years. Leave weather_year out.")
    is_remembered = lattice.lags is not None or in_a_forecast(case, opening.stage)
    return opening.joined_to(path) if is_remembered else path


def _year(lattice: WeatherLattice, stage: int, given: int | None) -> int:
    if given is not None:
        check_count("weather_year", given, least=MEAN_YEAR, most=9999)
    elif lattice.weather.has_tables and lattice.weather.is_known[stage, 1:].sum() > 1:
        _warn(
            "this dispatch is for the mean of the weather years, which is smoother than any of "
            f"them. Give weather_year (--weather-year): a past year, or {MEAN_YEAR} for that mean."
        )
    return given or MEAN_YEAR


def own_node(case: Case | None, program: Program, opening: Opening, problem: Batch) -> int:
    """A node that has this very outcome comes before the `problem`'s, which is the nearest."""
    layer, nearest = program.lattice._plain.layers[opening.stage], int(problem.nodes[0])
    today = problem.values[:, : layer.values.shape[1]]
    is_same = np.isclose(layer.values, today, rtol=1e-9, atol=0).all(axis=1)
    chances = np.bincount(layer.node, opening.chances @ layer.branching * is_same, layer.nodes)
    is_fitted = case is not None and isinstance(inflow_model(case._model), HistoryModel)
    if (
        not chances.any()
        or (is_fitted and chances[nearest] > 0)
        or in_a_forecast(case, opening.stage)
    ):
        return nearest
    if len(nodes := np.flatnonzero(chances) + 1) > 1 and _has_future(program, opening.stage):
        _warn(
            f"these values occur at the nodes {', '.join(map(str, nodes[:8]))}, whose futures "
            f"differ. This decision is that of node {chances.argmax() + 1}. Give node."
        )
    return int(chances.argmax())


def warn_of_another_future(case: Case | None, program: Program, stage: int, problem: Batch) -> None:
    """The future is that of the node, however far today's values are from it."""
    if case is not None and _has_future(program, stage):
        warn_of_a_far_price(case, stage, int(problem.nodes[0]), problem.values[0])
        model, layer = inflow_model(case._model), program.lattice.layers[stage]
        if isinstance(model, HistoryModel) and (columns := _unheeded(model, case, stage)):
            _warn_if_far(case, stage, columns, problem.values[0], layer.values[layer._is_possible])


def _has_future(program: Program, stage: int) -> bool:
    return bool(program.repeat) or stage < len(program.stages) - 1


def warn_of_untrained_lags(
    case: Case | None, program: Program, stage: int, today: Floats, trained: Paths
) -> None:
    """Cuts heed a lagged inflow, but are tight only near those at which they were made."""
    if case is None or not _has_future(program, stage):
        return
    if isinstance(model := inflow_model(case._model), HistoryModel):
        unheeded = _unheeded(model, case, stage)
        columns = [k for k in range(len(model.series)) if k not in unheeded]
        _warn_if_far(case, stage, columns, today, trained.values[:, stage])


def _warn_if_far(
    case: Case, stage: int, columns: list[int], today: Floats, planned: Floats
) -> None:
    model = inflow_model(case._model)
    spread = seasonal_statistics(model.history, case.horizon.extended(), stage)[1][stage]
    for column in columns:
        value, low, high = today[column], planned[:, column].min(), planned[:, column].max()
        if abs(value - np.clip(value, low, high)) > FAR_INFLOW * spread[column] + 1e-9 * abs(value):
            span = " to ".join(dict.fromkeys(number(x, 4) for x in (low, high)))
            _warn(
                f'the inflow of "{model.series[column]}" is {number(value, 4)}, but this '
                f"decision's water values expect the future that follows {span}. Plan again from "
                "this stage, with today's inflow as first, and today's forecast."
            )
            return


def _unheeded(model: HistoryModel, case: Case, stage: int) -> list[int]:
    """The series whose future today's value would move, but can only by way of the node."""
    has_lags, ensemble = case.lattice.lags is not None, model._ensemble(case.horizon.extended())
    if isinstance(model, InflowProcess) and not has_lags:
        return list(range(len(model.series)))
    is_forecast = ensemble is not None and stage < len(ensemble.values) - has_lags
    return ensemble.columns.tolist() if ensemble and is_forecast else []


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


def _warn(message: str) -> None:
    warn(message, ResultWarning)
