"""Writes a study's results into a folder."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pyhydro._version import __version__
from pyhydro.case import Case
from pyhydro.files import FilePath, write_text
from pyhydro.io.folder_swap import draft_folder, making_way, move_in, owning
from pyhydro.io.result_folder import POLICY, REPORT, SUMMARY, WORKBOOK, checked_folder, checksums_of
from pyhydro.io.summary import summarize
from pyhydro.io.tidy import tidy_names, tidy_tables, to_csv
from pyhydro.io.workbook import write_workbook
from pyhydro.policy.policy import Policy
from pyhydro.program.program import Table
from pyhydro.simulation.simulation import Simulation
from pyhydro.simulation.summary import summary_of
from pyhydro.simulation.water_tables import tidy_water_values

FORMAT = 1


def write_results(
    folder: FilePath,
    policy: Policy,
    simulation: Simulation | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Path:
    """Writes the policy, tables, workbook, summary and report.

    It raises InputError, and writes nothing, if that would replace a file that is not pyhydro's,
    or if another run is writing to the folder.

    Args:
        folder: It is made if it does not exist.
        policy: A trained policy.
        simulation: That policy's simulation, if there is one.
        settings: Anything to record in the summary, as plain data.

    Returns:
        The report's path.
    """
    detailed = simulation is not None and simulation.detail > 0
    tables = table_names(
        policy.case, (simulation or policy)._scope.tables, simulation is not None, detailed
    )
    with owning(folder) as path, draft_folder(checked_folder(path, tables)) as draft:
        _write_findings(draft, policy, simulation, settings)
        policy.save(draft / POLICY)  # Last, so that it keeps what its verdict has measured.
        with making_way(path, tables):
            move_in(draft, path)
    return path / REPORT


def table_names(
    case: Case | None, tables: Mapping[str, Table], simulated: bool, detailed: bool = True
) -> list[str]:
    """The tables that `write_findings` may write. Each has its entry in `HEADINGS`."""
    simulation = [*tidy_names(case, tables, detailed), "broken_limits"] if simulated else []
    return ["initial_water_values", "water_value_table", *simulation]


def write_findings(
    folder: Path, policy: Policy, simulation: Simulation | None, settings: Mapping[str, Any] | None
) -> Path:
    """All but the policy, into a folder in which way has been made. Returns the report's path."""
    with draft_folder(folder) as draft:
        tables = _write_findings(draft, policy, simulation, settings)
        move_in(draft, checked_folder(folder, tables))  # Files may have come during the training.
    return folder / REPORT


def _write_findings(
    folder: Path, policy: Policy, simulation: Simulation | None, settings: Mapping[str, Any] | None
) -> list[str]:
    """Returns the names of the tables."""
    from pyhydro.report.html import render_report

    found = summary_of(policy, simulation)
    values = found.water_values
    today = values.rename("water_value").reset_index()
    tables = {"initial_water_values": today.assign(unit=values.attrs.get("unit"))}
    if (by_storage := tidy_water_values(policy, found.opening)) is not None:
        tables["water_value_table"] = by_storage
    if simulation is not None:
        tables.update(tidy_tables(simulation))
        if len(broken := simulation.broken_limits):
            tables["broken_limits"] = broken
    summary = {
        "format": FORMAT,
        "version": __version__,
        "case": policy._scope.title,
        "seed": policy.training.seed if simulation is None else simulation.seed,
        "settings": dict(settings or {}),
        "tables": list(tables),
        "paths_in_tables": 0 if simulation is None else simulation.detail,
        **summarize(policy, simulation),
    }
    for name, table in tables.items():
        # The byte-order mark tells Excel that the file is UTF-8.
        write_text(folder / f"{name}.csv", "\ufeff" + to_csv(table))
    write_text(folder / REPORT, render_report(policy, simulation))
    write_workbook(folder / WORKBOOK, policy, simulation, tables)
    summary["sha256"] = checksums_of(folder, tables)
    write_text(folder / SUMMARY, json.dumps(summary, indent=1, allow_nan=False) + "\n")
    return list(tables)
