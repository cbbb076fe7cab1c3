"""The files of a result folder, and how pyhydro tells its own from a user's.

A file is pyhydro's if it has the checksum that the summary records. An interrupted run leaves no
summary, and one from version 0.1 has no checksums, so there a file is known by how it starts.
"""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pyhydro.errors import InputError
from pyhydro.files import FilePath, starts_like
from pyhydro.io.workbook import is_own_workbook
from pyhydro.policy_file.container import is_policy
from pyhydro.program.formulation.tables import TABLES
from pyhydro.simulation.planning import UNITS

POLICY, SUMMARY, REPORT = "policy.npz", "summary.json", "report.html"
WORKBOOK = "results.xlsx"

_LABELS = "stage,(date,)?block,name,unit"
HEADINGS = {
    "initial_water_values": "reservoir,water_value,unit",
    "water_value_table": "stage,(date,)?reservoir,storage,water_value,unit,per_MWh,supported",
    "broken_limits": "path,stage,limit,amount",
    "cost": "path,(start_year,)?cost(,probability)?",
    "shortage": "stage,probability,energy",
    "penalties_paid": "limit,probability,mean",
    "limits": "limit,share,price,unit",
    "revenue": "path,year,days,without_contracts,contracts,with_contracts",
    "hedging": "share,mean,spread,bad_year",
    "by_month": f"date,bus,{','.join(UNITS)}",
    "by_year": f"year,bus,{','.join(UNITS)}",
    "key_figures": "figure,bus,year,value,unit",
    "paths": f"table,path,{_LABELS},value",
    **dict.fromkeys([*TABLES, "head", "true_generation"], f"{_LABELS},mean,p05,p25,p50,p75,p95"),
}
"""Every table that a run may write, with its first line as a regular expression."""

_OPENINGS = {f"{name}.csv": f"\ufeff{heading}\n" for name, heading in HEADINGS.items()}
_OPENINGS[REPORT] = (
    '<!doctype html>\n(.*\n){4,8}<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; img-src data:( blob:)?; style-src 'unsafe-inline'"
    "(; script-src( 'sha256-[^']*'){2})?\">\n"
)


def checked_folder(folder: FilePath, tables: Iterable[str]) -> Path:
    """Checks that a run with these tables would replace no user's file."""
    path = Path(folder)
    try:
        _refuse_to_replace(path, [POLICY, *_findings(tables)])
    except OSError as error:
        raise InputError(f"{path} cannot be used as a folder: {error.strerror}.") from None
    return path


def own_findings(folder: Path) -> list[Path]:
    """All that an earlier run wrote but its policy. The summary, which vouches, is first."""
    checksums, names = _recorded_checksums(folder), _findings(HEADINGS)[::-1]
    return [file for file in _files_named(folder, names) if _is_own(file, checksums)]


def checksums_of(folder: Path, tables: Iterable[str]) -> dict[str, str]:
    """What the summary records, by file name."""
    return {name: _checksum(folder / name) for name in _findings(tables) if name != SUMMARY}


def _findings(tables: Iterable[str]) -> list[str]:
    return [*(f"{name}.csv" for name in tables), REPORT, WORKBOOK, SUMMARY]


def _refuse_to_replace(folder: Path, names: Iterable[str]) -> None:
    checksums = _recorded_checksums(folder)
    foreign = [file for file in _files_named(folder, names) if not _is_own(file, checksums)]
    if not foreign:
        return
    first, *others = foreign
    also = f" The same goes for {', '.join(file.name for file in others)}." if others else ""
    raise InputError(
        f"{first} would be replaced by the results, but pyhydro did not write it, or it has been "
        f"changed since.{also} Choose another folder for the results, or move "
        f"{'those files' if others else 'the file'}."
    )


def _files_named(folder: Path, names: Iterable[str]) -> list[Path]:
    """Inflow.csv counts as inflow.csv everywhere, because on Windows and macOS it is."""
    present = sorted(folder.iterdir())
    exact = {file.name: file for file in present}
    folded = {file.name.casefold(): file for file in present}
    return [exact.get(name, folded[name]) for name in names if name in folded]


def _is_own(file: Path, checksums: dict[str, str] | None) -> bool:
    if file.is_symlink() or not file.is_file():
        return False
    name = file.name.casefold()
    if name == POLICY:
        return is_policy(file)
    if name == SUMMARY:
        return _read_summary(file) is not None
    if checksums is not None:
        return _checksum(file) == checksums.get(name)
    return is_own_workbook(file) if name == WORKBOOK else starts_like(file, _OPENINGS[name])


def _read_summary(file: Path) -> dict[str, Any] | None:
    """None where the file is missing, or is not pyhydro's."""
    try:
        summary = json.loads(file.read_bytes()) if file.is_file() else None
    except (RecursionError, ValueError):
        return None
    keys = {"format", "version", "tables", "paths_in_tables"}
    return summary if isinstance(summary, dict) and keys <= summary.keys() else None


def _recorded_checksums(folder: Path) -> dict[str, str] | None:
    checksums = (_read_summary(folder / SUMMARY) or {}).get("sha256")
    return checksums if isinstance(checksums, dict) else None


def _checksum(file: Path) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
