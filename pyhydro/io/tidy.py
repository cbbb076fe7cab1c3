"""Result tables in tidy form, and CSV in which names stay text."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.program.program import Table
from pyhydro.report.style import PERCENTILES, percentiles
from pyhydro.simulation.key_figures import key_figures
from pyhydro.simulation.planning import is_system_plan
from pyhydro.simulation.revenue import has_price_risk
from pyhydro.simulation.simulation import Simulation
from pyhydro.system.components.terms import ENERGIES, TOTAL

MAX_PATH_ROWS = 200_000


def tidy_names(case: Case | None, tables: Mapping[str, Table], detailed: bool) -> list[str]:
    """The names that `tidy_tables` gives, which are known before there is a simulation."""
    names = ["cost", "shortage"]
    if "penalties" in tables and tables["penalties"].names:
        names.append("penalties_paid")
    if case is not None and detailed:
        names += [*_result_names(case, tables), "paths", "limits"]
        names += ["revenue", "hedging"] * bool(case.system.markets)
        if is_system_plan(case):
            names += ["by_month", "by_year", "key_figures"]
    return names


def _result_names(case: Case, tables: Mapping[str, Table]) -> list[str]:
    names = [name for name, table in tables.items() if table.names]
    if case.horizon.blocks == 1:  # They would repeat storage and spill.
        names = [name for name in names if name not in ("level", "block_spill")]
    if any(hydro.head for hydro in case.system.hydros):
        names.append("head")
    if any(hydro.productivity is None for hydro in case.system.hydros):
        names.append("true_generation")
    return names


def tidy_tables(simulation: Simulation) -> Iterator[tuple[str, pd.DataFrame]]:
    """By file name. Each result table gives its statistics, and its first paths in `paths`."""
    costs = simulation.cost.to_frame()
    if simulation.years is not None:
        costs.insert(0, "start_year", simulation.years)
    if simulation._weights is not None:
        costs["probability"] = simulation._weights
    yield "cost", costs.reset_index()
    yield "shortage", simulation.shortage.reset_index()
    if len(paid := simulation.penalties_paid):
        yield "penalties_paid", paid.reset_index()
    case, tables = simulation.policy.case, simulation._scope.tables
    if case is None or not simulation.detail:
        return
    rows_a_path = len(simulation._stages) * sum(
        len(table.names) * table.blocks for table in tables.values()
    )
    first_paths = []
    for name in _result_names(case, tables):
        table = getattr(simulation, name)
        if name in ENERGIES and table.shape[1] > 1 and TOTAL not in table:
            table = table.assign(**{TOTAL: table.sum(axis=1)})  # Percentiles do not add up.
        values = table.to_numpy().reshape(simulation.detail, -1)
        labels = _labels(table.loc[0], simulation._horizon.dates, table.attrs["unit"])
        spread = percentiles(values, simulation._detail_weights)
        columns = {f"p{share:02}": row for share, row in zip(PERCENTILES, spread, strict=True)}
        yield name, labels.assign(mean=np.average(values, 0, simulation._detail_weights), **columns)
        first = values[: max(MAX_PATH_ROWS // rows_a_path, 1)]
        path, row = np.indices(first.shape).reshape(2, -1)
        first_paths.append(labels.iloc[row].assign(table=name, path=path, value=first.ravel()))
    paths = pd.concat(first_paths)
    yield "paths", paths[["table", "path", *paths.columns.drop(["table", "path"])]]
    yield "limits", simulation.limits.reset_index()
    if case.system.markets:
        yield "revenue", simulation.revenue.reset_index()
    if has_price_risk(simulation):
        yield "hedging", simulation.hedging.reset_index()
    if is_system_plan(case):
        yield from plan_tables(simulation)
        yield "key_figures", key_figures(simulation)


def plan_tables(simulation: Simulation) -> Iterator[tuple[str, pd.DataFrame]]:
    months = simulation.by_month.reset_index()
    yield "by_month", months.assign(date=months["date"].dt.strftime("%Y-%m-%d"))
    yield "by_year", simulation.by_year.reset_index()


def _labels(one_path: pd.DataFrame, dates: pd.DatetimeIndex | None, unit: str) -> pd.DataFrame:
    """A row for each stage, block and component. Block 0 stands for the whole stage."""
    rows = one_path.index.to_frame(index=False).reindex(columns=["stage", "block"], fill_value=0)
    if dates is not None:
        rows.insert(1, "date", dates.strftime("%Y-%m-%d")[rows["stage"] - rows["stage"].min()])
    names = pd.DataFrame({"name": one_path.columns, "unit": unit})
    return rows.merge(names, how="cross")


def to_csv(table: pd.DataFrame, digits: int = 10) -> str:
    table = table.rename(columns=as_text)
    for column in table.select_dtypes(exclude="number"):
        table[column] = table[column].map({text: as_text(text) for text in table[column].unique()})
    for place, kind in enumerate(table.dtypes):  # By place, since names may repeat.
        if kind == np.float64:
            table.isetitem(place, _as_digits(table.iloc[:, place].to_numpy(), digits))
    return table.to_csv(index=False, lineterminator="\n")


def _as_digits(numbers: Floats, digits: int) -> np.ndarray:
    """Several times faster than pandas' `float_format`. NaN is an empty cell."""
    return np.array(["" if x != x else f"{x:.{digits}g}" for x in numbers.tolist()], dtype=object)


def as_text(name: Any) -> Any:
    """A spreadsheet would run a cell that starts like a formula. An apostrophe stops it."""
    is_formula = isinstance(name, str) and name.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{name}" if is_formula else name
