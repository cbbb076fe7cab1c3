"""Writes a study's results into a folder."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pyhydro._version import __version__
from pyhydro.errors import InputError
from pyhydro.files import FilePath, write_text
from pyhydro.io.summary import summarize
from pyhydro.io.tidy import tidy_tables, to_csv
from pyhydro.policy.policy import Policy
from pyhydro.policy.simulation import Simulation
from pyhydro.policy.wording import title_of

FORMAT = 1
POLICY = "policy.npz"


def write_results(
    folder: FilePath,
    policy: Policy,
    simulation: Simulation | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Path:
    """Writes the policy, the tables, a summary and the report, and returns the report's path."""
    policy.save(prepare_folder(folder) / POLICY)
    return write_findings(Path(folder), policy, simulation, settings)


def prepare_folder(folder: FilePath, keep: FilePath | None = None) -> Path:
    """Makes the folder. An earlier policy there is renamed, unless it is the file to `keep`."""
    path = Path(folder)
    try:
        path.mkdir(parents=True, exist_ok=True)
        if (earlier := path / POLICY).exists() and not (keep and earlier.samefile(keep)):
            taken = {file.name for file in path.iterdir()}
            names = (f"policy.{number}.npz" for number in range(1, len(taken) + 1))
            earlier.rename(path / next(name for name in names if name not in taken))
    except OSError as error:
        raise InputError(f"{path} cannot be used as a folder: {error.strerror}.") from None
    return path


def write_findings(
    folder: Path, policy: Policy, simulation: Simulation | None, settings: Mapping[str, Any] | None
) -> Path:
    from pyhydro.report.html import render_report

    today = policy.water_values.rename("water_value").reset_index()
    tables = {"initial_water_values": today.assign(unit=policy.water_values.attrs.get("unit"))}
    tables |= {} if simulation is None else dict(tidy_tables(simulation))
    stale = _tables_listed(folder / "summary.json") - tables.keys()
    for name, table in tables.items():
        # The byte-order mark tells Excel that the file is UTF-8.
        write_text(folder / f"{name}.csv", "\ufeff" + to_csv(table))
    for name in stale:
        (folder / f"{name}.csv").unlink(missing_ok=True)
    summary = {
        "format": FORMAT,
        "version": __version__,
        "case": title_of(policy.case, policy._program),
        "seed": policy.training.seed if simulation is None else simulation.seed,
        "settings": dict(settings or {}),
        "tables": list(tables),
        "paths_in_tables": 0 if simulation is None else simulation.detail,
        **summarize(policy, simulation),
    }
    write_text(folder / "summary.json", json.dumps(summary, indent=1, allow_nan=False) + "\n")
    write_text(folder / "report.html", render_report(policy, simulation))
    return folder / "report.html"


def _tables_listed(summary: Path) -> set[str]:
    """Those of an earlier run, which must not pass for this one's."""
    try:
        return {name for name in json.loads(summary.read_bytes())["tables"] if name.isidentifier()}
    except (AttributeError, KeyError, OSError, TypeError, ValueError):
        return set()
