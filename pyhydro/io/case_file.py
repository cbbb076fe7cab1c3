"""Read a case file: TOML, format 1, which may start from a base case."""

import os
import re
import tomllib
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pyhydro.arrays import DAY
from pyhydro.case import Case
from pyhydro.cases import bundled
from pyhydro.errors import InputError, InputWarning, suggest, warn
from pyhydro.exchange.newave.document import deck_document
from pyhydro.exchange.newave.folder import is_deck
from pyhydro.exchange.pypsa.document import SNAPSHOTS, network_document
from pyhydro.exchange.pypsa.library import is_network
from pyhydro.io.brazil import brazil_document, is_brazil_folder
from pyhydro.io.case_base import DECK, NETWORK, over_base
from pyhydro.io.case_uncertainty import (
    Table,
    anchor_file,
    anchor_paths,
    read_table,
    read_uncertainty,
    resolve,
)
from pyhydro.io.history_file import HistoryReader
from pyhydro.io.policies import load_policy
from pyhydro.io.tables.advice import as_keys
from pyhydro.solvers import loading
from pyhydro.solvers.sizes import seems_sparse
from pyhydro.system.clock import stage_hours
from pyhydro.system.dated import DatedProfile
from pyhydro.system.declaration import Declaration, located
from pyhydro.system.end_cuts import EndCuts
from pyhydro.system.equivalents import Equivalents
from pyhydro.system.horizon import Horizon, stage_means
from pyhydro.system.inner import listed, replaced
from pyhydro.system.merging import list_components
from pyhydro.system.risk import Risk
from pyhydro.system.system import DECLARED, GROUPS, System
from pyhydro.system.values import show
from pyhydro.system.weather_years import WeatherYears
from pyhydro.text import read_text

FORMAT = 1
MAX_BYTES = 20_000_000
MAX_BASES = 32

_TABLES = ("horizon", "risk", "uncertainty", "end_value", "equivalents")
_NETWORK_KEYS = ("step", "shedding_cost")
_TOP_LEVEL = ("format", "name", "notes", "currency", "base", *_TABLES, *GROUPS, "change")

# What a line that TOML refuses may look like, and the usual cure.
_SYNTAX_ADVICE = (
    (r"[\u2018-\u201e]", 'Use straight quotes, as in "lake".'),
    (r"[\u00a0\u200b\u202f−–]", "Retype the line: it holds a typographic space or dash."),
    (r'"[^"]*\\', "Write paths with / or in single quotes."),
    (r"^\s*\[[^\[\]]+\]\s*(#.*)?$", "Give a table once, and components as in [[thermal]]."),
    (r"=\s*\d{1,4}[/.-]\d{1,2}[/.-]\d{1,4}", "Write dates as year-month-day, like 2027-01-31."),
    (r"=\s*-?\d+[, ]\d", "Write numbers like 1234.5, and lists in square brackets."),
    (r"=\s*-?(\.\d|\d+\.(\s|$))", "Put a digit on each side of the point, as in 0.5."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*-?[\d.]+\s*[%a-df-zA-DF-Z]", "Write numbers without a unit."),
    (r"=\s*(?!true|false|inf)[^\W\d]", "Put text in quotes."),
)


def read_case(
    source: str | os.PathLike[str],
    *,
    stages: int | None = None,
    equivalents_after: int | None = None,
    shedding_cost: float | None = None,
) -> Case:
    """Reads and checks a case.

    Args:
        source: A TOML file, a bundled case's name, a NEWAVE deck as a folder or a zip, a PyPSA
            network as a .nc file, or a folder with the public Brazilian data.
        stages: Overrides the horizon's number of stages.
        equivalents_after: Overrides the number of stages that are planned by plant, before
            `Equivalents` join the lakes.
        shedding_cost: For a PyPSA network: lets all load be shed at this cost, in money per MWh.

    Returns:
        The case, with its model fitted.

    Examples:
        >>> read_case("tutorial", stages=2).horizon.stages
        2
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a case is a path or a bundled case's name, not {show(source)}.")
    path = _find(Path(source), os.fspath(source))
    if shedding_cost is not None and not is_network(path):
        raise InputError(
            f"{_shown(path)}: a shedding cost is for a PyPSA network's own file. In a case file, "
            "give a bus deficit tiers, or write "
            'base = { file = "network.nc", shedding_cost = 1000 }.'
        )
    document, files = _read_with_bases(path, (), {"shedding_cost": shedding_cost}, stages)
    if equivalents_after is not None:
        document["equivalents"] = document.get("equivalents", {}) | {"after": equivalents_after}
    name, *bases = map(_shown, files)
    try:
        return _build(document, name)
    except InputError as error:
        # The key at fault may stand in any file of the chain.
        place = f"{name} (based on {', '.join(bases)})" if bases else name
        raise InputError(f"{place}: {str(error).removeprefix(f'{name}: ')}") from None


def _find(path: Path, typed: str) -> Path:
    """A file of that name comes before a bundled case."""
    cases = bundled()
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on an overlong name)
        return path
    if typed in cases and not is_brazil_folder(path) and not is_deck(path):
        return cases[typed]
    if re.fullmatch(r"[\w -]{0,200}", typed) and not (typed and path.exists()):
        nearby = [file.name for file in path.parent.glob("*.toml") if file.stem == typed]
        advice = suggest(typed, nearby or cases)
        raise InputError(f'"{typed}" is neither a file nor a bundled case. {advice}')
    return path


def _shown(path: Path) -> str:
    return path.name if path in bundled().values() else str(path)


def _read_with_bases(
    path: Path, derived: tuple[Path, ...], network_keys: Table, stages: int | None = None
) -> tuple[Table, tuple[Path, ...]]:
    """The document merged over its bases, and all their files, nearest first."""
    document, files, base = _read_document(path, network_keys), (*derived, path), Table()
    if stages is not None and document.keys() & {"horizon", "base"}:
        document["horizon"] = document.get("horizon", {}) | {"stages": stages}
    if "base" in document:
        with located(f"{_shown(path)}: base"):
            name, network_keys = _split_base(document.pop("base"))
            base, files = _read_with_bases(_find_base(name, files), files, network_keys)
    return over_base(base, document, _shown(path)), files


def _split_base(base: Any) -> tuple[Any, Table]:
    """A network may come with the keywords of from_pypsa."""
    if not isinstance(base, dict) or not is_network(str(base.get("file"))):
        return base, {}
    for key in base.keys() - {"file", *_NETWORK_KEYS}:
        raise InputError(f'unknown key "{key}". {suggest(key, _NETWORK_KEYS)}')
    return base["file"], {key: base[key] for key in base if key != "file"}


def _read_document(path: Path, network_keys: Table) -> Table:
    if is_network(path):
        document = network_document(path, **network_keys)
        return document | {NETWORK: document["horizon"]}
    if os.path.isdir(path) and is_brazil_folder(path):  # noqa: PTH112 (as in _find)
        return brazil_document(path)
    if is_deck(path):
        document = deck_document(path)
        return document | {DECK: document["horizon"]}
    text = read_text(path, max_bytes=MAX_BYTES)
    with located(_shown(path)):
        document = _parse(text)
        _check_format(document)
        list_components(document)
        _check_top_level(document)
        with located("uncertainty: history"):
            anchor_paths(document.get("uncertainty", {}), path.parent)
        for declared, part in _parts(document):
            profiles = listed(declared, part)
            for key in (key for key, x in profiles.items() if isinstance(x, dict)):
                anchor_file(profiles, key, path.parent)
        anchor_file(document.get("end_value", {}), "policy", path.parent)
    return document


def _find_base(name: Any, files: tuple[Path, ...]) -> Path:
    if not isinstance(name, str):
        raise InputError(f"give a file's name in quotes, not {show(name)}.")
    path = _find(resolve(name, files[-1].parent), name)
    if os.path.realpath(path) in map(os.path.realpath, files):
        loop = " → ".join(file.name for file in (*files, path))
        raise InputError(f"the bases form a loop, {loop}. Remove one of them.")
    if len(files) > MAX_BASES:
        raise InputError(f"a chain may have at most {MAX_BASES} bases. Merge some of them.")
    return path


def _parse(text: str) -> Table:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain_syntax(str(error), text)) from None
    except (RecursionError, ValueError):
        raise InputError("a list is nested too deeply, or a number is too long.") from None


def _explain_syntax(message: str, text: str) -> str:
    lines = text.split("\n")
    place = re.search(r"\(at line (\d+),", message)
    number = int(place[1]) if place else len(text.rstrip().split("\n"))
    line = lines[number - 1].strip()[:100]
    advice = next((cure for pattern, cure in _SYNTAX_ADVICE if re.search(pattern, line)), "")
    if message.startswith("Cannot overwrite") and not line.startswith("["):
        advice = "Give each key once, and start each component with a header like [[thermal]]."
    elif not place or message.startswith("Unclosed"):
        advice = "Look for a missing comma, bracket or quote, here or just above."
    reason = message.rpartition(" (at ")[0]
    return f"line {number} is not valid TOML ({reason}): {line}\n{advice}".rstrip()


def _check_format(document: Table) -> None:
    if "format" not in document:
        raise InputError(f"format is missing. Put format = {FORMAT} on the first line.")
    version = document["format"]
    if type(version) is int and version > FORMAT:
        raise InputError(
            f"format {version} is newer than this pyhydro, which reads format {FORMAT}. "
            "Upgrade pyhydro to read it."
        )
    if type(version) is not int or version != FORMAT:
        raise InputError(f"format must be the whole number {FORMAT}, not {version!r}.")


def _check_top_level(document: Table) -> None:
    singular = {group: kind for kind, group in GROUPS.items()}
    for key, value in document.items():
        if key not in _TOP_LEVEL:
            advice = suggest(singular.get(key, key), _TOP_LEVEL)
            if key in Horizon.model_fields:
                advice = "Put it under [horizon]."
            raise InputError(f'unknown key "{key}". {advice}')
        if key in _TABLES and not isinstance(value, dict):
            raise InputError(f"{key} must be one table, not {show(value)}. Head it with [{key}].")
        if key in (*GROUPS, "change") and not isinstance(value, list):
            raise InputError(
                f"{key} must be a list of tables, not {show(value)}. "
                f"Head each with double brackets, [[{key}]]."
            )
        if key in _TABLES or key in GROUPS:
            _check_strays(key, value if key in GROUPS else [value])


def _check_strays(header: str, tables: list[Any]) -> None:
    """TOML files a key under the header above it, which catches out those who append one."""
    own = DECLARED[header].model_fields if header in DECLARED else ()
    strays = {"format", "base", "currency", *GROUPS} - {"bus", "reservoir", *own}
    for table in tables:
        if isinstance(table, dict) and (found := strays & table.keys()):
            raise InputError(
                f'{header}: unknown key "{min(found)}". Move it above the first [header].'
            )


def _parts(document: Table) -> list[tuple[type[Declaration], Table]]:
    """The tables that may hold profiles."""
    tables: list[tuple[type[Declaration], Any]] = [(Risk, document.get("risk", {}))]
    tables += [(x, part) for kind, x in DECLARED.items() for part in document.get(kind, ())]
    return [(declared, part) for declared, part in tables if isinstance(part, dict)]


def _read_dated_profiles(document: Table, horizon: Horizon) -> None:
    """Those that are { file = ... }."""
    reader = HistoryReader(as_keys)

    def read(declared: type[Declaration], label: str, key: str, entry: Any) -> Any:
        if not isinstance(entry, dict):
            return entry
        with located(f"{label}: {key}"):
            if declared._unit_of(key) == "units/stage" and "amounts" in entry:
                return _amounts_by_stage(entry, reader, horizon.extended()._written)
            return _read_dated(entry, reader, horizon._unit(declared._unit_of(key)))

    for declared, part in _parts(document):
        part |= replaced(declared, part, partial(read, declared, declared._label_of(part)))


def _amounts_by_stage(entry: Table, reader: HistoryReader, horizon: Horizon) -> list[float]:
    """Rows that are amounts are summed: as MWh become MW, they become an amount an hour."""
    if entry.get("uncertain"):
        raise InputError("weather years cannot be amounts. Give each day its stage's amount.")
    table = DatedProfile.of(_read_dated(entry, reader, "MW"))
    hours = np.diff(stage_hours(horizon)) if entry["amounts"] else 1.0
    if not table.repeats and (day := table.first_day_lacking(horizon)) is not None:
        raise InputError(f"the table does not cover {day}. Extend it, or give repeat = true.")
    return (stage_means(table.by_block(horizon), horizon) * hours).tolist()


def _read_dated(entry: Table, reader: HistoryReader, unit: str) -> Any:
    flags = {key: entry.get(key, False) for key in ("repeat", "uncertain")}
    for key, flag in flags.items():
        if not isinstance(flag, bool):
            raise InputError(f"{key} must be true or false, without quotes, not {show(flag)}.")
    options = {key: x for key, x in entry.items() if key not in flags}
    table = read_table(options, reader=reader, unit=unit)
    if flags["uncertain"]:
        return WeatherYears(table)
    return replace(DatedProfile.of(table), repeats=True) if flags["repeat"] else table


def _build(document: Table, source: str) -> Case:
    if "horizon" not in document:
        raise InputError("horizon is missing. Add a [horizon] table with the number of stages.")
    horizon = Horizon(**document["horizon"])
    if DECK in document:
        _check_months(horizon, Horizon(**document[DECK]))
    if NETWORK in document:
        _check_snapshots(horizon, Horizon(**document[NETWORK]), document[SNAPSHOTS].is_cyclic)
    _read_dated_profiles(document, horizon)
    groups = {group: document.get(kind, ()) for kind, group in GROUPS.items()}
    system = System(**groups, changes=document.get("change", ()))
    risk = Risk(**document.get("risk", {}))
    uncertainty = None
    if "uncertainty" in document:
        if "history" in document["uncertainty"]:  # Reading and fitting it take time.
            loading.expect(seems_sparse(system, horizon))
        uncertainty = read_uncertainty(document["uncertainty"], _series_units(system, horizon))
    name = document.get("name", Path(source).stem)
    end_value = None
    if "end_value" in document:
        with located("end_value"):
            end_value = _read_end_value(document["end_value"], horizon)
    keys: Table = {"end_value": end_value, "source": source, "notes": document.get("notes", ())}
    keys["_snapshots"] = document.get(SNAPSHOTS)
    if "equivalents" in document:
        keys["equivalents"] = Equivalents(**document["equivalents"])
    return Case(system, horizon, uncertainty, risk, name, currency=document.get("currency"), **keys)


def _series_units(system: System, horizon: Horizon) -> dict[str, str]:
    """Each uncertain series, with the unit of a key that names it."""
    series = set(system.series)
    return {
        str(profile): horizon._unit(part._unit_of(key))
        for part in system.components()
        for key, profile, _ in part.profiles()
        if isinstance(profile, str) and profile in series
    }


def _check_months(horizon: Horizon, deck: Horizon) -> None:
    """A deck's data are lists by stage, which would otherwise shift or start again."""
    if any(getattr(horizon, key) != getattr(deck, key) for key in ("start", "step", "blocks")):
        raise InputError(
            "horizon: a deck fixes start, step and blocks. To change them, write it out with "
            "pyhydro new, and edit its lists too."
        )
    if horizon.extended()._written.stages > deck.extended().stages:
        raise InputError(
            f"horizon: the deck covers {deck.extended().stages} months, but stages and "
            f"extra_stages make {horizon.extended().stages}. Use fewer."
        )


def _check_snapshots(horizon: Horizon, network: Horizon, is_cyclic: bool) -> None:
    """So are a network's."""
    for key in ("start", "step", "blocks", "block_shares", "block_kind", "units", "end"):
        if getattr(horizon, key) != getattr(network, key):
            raise InputError(
                f"horizon: a PyPSA network fixes {key}. Change its snapshots, or for another step "
                'write base = { file = "network.nc", step = "day" }.'
            )
    if (stages := horizon.stages + horizon.extra_stages) > network.stages:
        raise InputError(
            f"horizon: the network covers {network.stages:,} stages, but stages and extra_stages "
            f"make {stages:,}. Use fewer."
        )
    if is_cyclic and stages < network.stages:
        warn(
            f"horizon: it ends after {stages:,} of the network's {network.stages:,} stages, so "
            "cyclic storage need not be back at its level, and may end empty. For a shorter cycle, "
            "cut the network's snapshots.",
            InputWarning,
        )


def _read_end_value(table: Table, horizon: Horizon) -> EndCuts:
    """Without `stage`, it is the stage of the longer study that ends when this one does."""
    for key in table.keys() - {"policy", "stage", "node"}:
        raise InputError(f'unknown key "{key}". {suggest(key, ["policy", "stage", "node"])}')
    if not isinstance(table.get("policy"), Path):
        raise InputError('policy is missing. Add it, as in policy = "study/policy.npz".')
    policy, stage, node = load_policy(table["policy"]), table.get("stage"), table.get("node")
    if stage is not None:
        return policy.end_value(stage, node)
    longer = policy.case.horizon.extended() if policy.case else None
    if longer is not None and longer.start and horizon.start:
        end, ends = horizon.extended().edges()[-1], longer.edges()[1:]
        if end in ends or (longer.repeat and end > ends[-1]):
            return policy.end_value(node=node, date=(end - DAY).item())
    raise InputError("no stage of the policy ends on this horizon's last day. Give stage.")
