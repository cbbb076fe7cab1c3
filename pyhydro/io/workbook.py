"""The results as one Excel workbook for people: means by stage, with a column a component."""

import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.archives import ZIP_DAMAGE
from pyhydro.files import atomic_file
from pyhydro.policy.labels import in_currency, objective_of, proven_bounds
from pyhydro.policy.policy import Policy
from pyhydro.policy.summary import Summary
from pyhydro.simulation import outline
from pyhydro.simulation.dating import CLOSING
from pyhydro.simulation.simulation import Simulation
from pyhydro.simulation.summary import summary_of
from pyhydro.system.horizon import block_shares_of

CREATOR = "pyhydro"
MAX_CELLS, MAX_COLUMNS = 200_000, 16_000
"""Of one sheet. A larger table is left to its CSV file."""
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")

Sheet = tuple[str, str, pd.DataFrame]
"""A title, a line that explains it, and the table."""


def write_workbook(
    path: Path, policy: Policy, simulation: Simulation | None, tables: Mapping[str, pd.DataFrame]
) -> None:
    """`tables` are those of the CSV files."""
    import openpyxl  # slow to load

    book = openpyxl.Workbook(write_only=True)
    book.properties.creator = CREATOR
    for title, note, table in _sheets(policy, simulation, tables):
        sheet = book.create_sheet(title)
        sheet.freeze_panes, sheet.sheet_format.defaultColWidth = "B3", 16
        sheet.column_dimensions["A"].width = 16 if table.index.name == "stage" else 36
        if table.size > MAX_CELLS or table.shape[1] > MAX_COLUMNS:
            note += " It is too large for a sheet: see its CSV file."
            table = table.iloc[:0, :0]
        table = table.reset_index(allow_duplicates=True)
        for row in ([note], table.columns, *table.itertuples(index=False)):
            sheet.append(list(_cells(sheet, row)))
    with atomic_file(path) as file:
        book.save(file)


def is_own_workbook(file: Path) -> bool:
    """A spreadsheet that saves it again puts its user's name there too."""
    try:
        with zipfile.ZipFile(file) as archive:
            if "docProps/core.xml" not in archive.namelist():
                return False
            with archive.open("docProps/core.xml") as part:
                properties = part.read(10_000)
    except ZIP_DAMAGE:
        return False
    return f">{CREATOR}</dc:creator>".encode() in properties and b"lastModifiedBy" not in properties


def _cells(sheet: Any, row: Iterable[Any]) -> Iterator[Any]:
    from openpyxl.cell import WriteOnlyCell

    for value in row:
        if isinstance(value, str):
            cell = WriteOnlyCell(sheet, _CONTROL.sub("\N{REPLACEMENT CHARACTER}", value))
            cell.data_type, cell.quotePrefix = "s", True  # Or =1+1 would be a formula.
            yield cell
        else:
            yield None if pd.isna(value) or value in (np.inf, -np.inf) else value


def _sheets(
    policy: Policy, simulation: Simulation | None, tables: Mapping[str, pd.DataFrame]
) -> Iterator[Sheet]:
    summary = summary_of(policy, simulation)
    yield "Summary", policy._scope.title, _summary(summary)
    if (case := policy.case) is None:
        return
    lakes, dispatch, others = outline.of_start(policy, simulation)
    stage, means = summary.opening.stage + 1, " Closing volumes and spill are means of the paths."
    yield (
        "Water values today",
        f"At the start of stage {stage}." + means * bool(len(dispatch)),
        lakes,
    )
    if len(dispatch):
        yield (
            "Dispatch today",
            f"Stage {stage}, as the mean of paths. Uses are negative.",
            dispatch,
        )
    if len(others):
        yield "Stocks and reserves today", f"Stage {stage}. {outline.OTHERS}", others
    if (values := tables.get("water_value_table")) is not None:
        values = values.assign(unit=[in_currency(case, unit) for unit in values["unit"]])
        yield "Water value table", "By stage and opening volume.", values.set_index("stage")
    if simulation is not None and simulation.detail:
        yield from _operation(simulation, tables)


def _summary(summary: Summary) -> pd.DataFrame:
    """Users' sheets may point at its cells, so new rows go last."""
    policy, simulated = summary.policy, summary.simulated
    noun, sign = policy._scope.objective
    rows: dict[str, Any] = {"Method": policy.training.method}
    if policy.verdict:
        rows["Verdict"] = policy.verdict.text
    rows["Currency"] = in_currency(policy.case, "money")
    bounded = policy._scope.bounded
    if summary.is_moved:
        bounded += ", from the case's own start"
    rows |= dict(proven_bounds(policy.training, bounded, sign))
    if simulated is not None:
        mean, half_width = simulated.cost
        rows |= {f"Simulated {noun}": sign * mean, "± at 95%": half_width}
        rows |= {"Paths": simulated.paths, "Shortage risk": simulated.shortage_risk}
        rows |= dict(zip(("The bound", "The simulation"), summary.headings, strict=False))
    cautions = [x.text for x in summary.notices() if x.is_doubt and x.text != rows.get("Verdict")]
    rows |= {f"Caution {k}": text for k, text in enumerate(cautions, 1)}
    return pd.DataFrame({"Value": pd.Series(rows, dtype=object)}).rename_axis("Item")


def _operation(simulation: Simulation, tables: Mapping[str, pd.DataFrame]) -> Iterator[Sheet]:
    case, (noun, sign) = simulation._case, objective_of(simulation._case)
    energy, scope = simulation.energy_balance, f"mean of {simulation.detail:,} paths."
    yield "Energy balance", f"In {energy.attrs['unit']}, as the {scope}", energy
    money = (sign * simulation.cost_by_source).rename(columns={"cost": noun})
    yield (
        f"{noun.capitalize()} by source",
        f"In discounted {in_currency(case, 'money')}, as the {scope}",
        money,
    )
    limits = simulation.limits.assign(unit=lambda x: [in_currency(case, own) for own in x["unit"]])
    yield "Limits that bind", "The share of the time, and the price then.", limits
    for name, table in simulation._scope.tables.items():
        if name in tables and name not in ("level", "block_spill", "battery_level"):
            note = f"In {in_currency(case, table.unit)}, as the {scope}"
            if name in CLOSING:
                note += " Each is at the close of the stage that starts on that date."
            if table.blocks > 1:
                note += " Blocks count by their lengths."
            yield name.replace("_", " ").capitalize(), note, _by_stage(simulation, name)


def _by_stage(simulation: Simulation, name: str) -> pd.DataFrame:
    horizon, values = simulation._horizon, simulation._recording.table(name)
    weights = None if simulation._weights is None else simulation._weights[: len(values)]
    means = np.average(values, axis=0, weights=weights)
    shares = block_shares_of(horizon) if means.shape[1] > 1 else np.ones(means.shape[:2])
    names = list(simulation._scope.tables[name].names)
    table = pd.DataFrame((means * shares[..., None]).sum(axis=1), simulation._stages, names)
    if horizon.dates is not None:
        table.insert(0, "date", horizon.dates.date, allow_duplicates=True)
    return table
