"""Lay a variant's tables over those of its base, by the case file's keys."""

from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from pyhydro.display import some_names
from pyhydro.errors import InputError, InputWarning, suggest, warn
from pyhydro.system.change import KINDS, Change
from pyhydro.system.changed import unchanged
from pyhydro.system.declaration import Declaration, located
from pyhydro.system.odd_changes import limit_side
from pyhydro.system.system import DECLARED, GROUPS, System
from pyhydro.system.values import FromPercent, is_list, show

Table = dict[str, Any]


class ByName(list[Table]):
    """Components that a file gives as tables by name, which merge into its base's."""


def list_components(document: Table) -> None:
    """Turns each [reservoir.lake] into an entry of a list, like [[reservoir]]."""
    for kind in DECLARED:
        tables = document.get(kind)
        if (
            isinstance(tables, dict)
            and tables
            and all(isinstance(x, dict) for x in tables.values())
        ):
            document[kind] = ByName(_named(kind, *pair) for pair in tables.items())


def table_of(given: Any) -> Any:
    """A declaration as the keys that it was given, with plain tables and lists inside."""
    if isinstance(given, Declaration):
        fields = type(given).model_fields
        keys = [key for key in fields if key in given.model_fields_set]
        own = {fields[key].alias or key: getattr(given, key) for key in keys}
        return table_of(own | (given.model_extra or {}))
    if isinstance(given, FromPercent):
        return given.share
    if isinstance(given, Mapping):
        return {"from" if key == "from_" else key: table_of(x) for key, x in given.items()}
    return list(map(table_of, given)) if isinstance(given, tuple | list) else unchanged(given)


def tables_of_system(system: System) -> Table:
    groups = GROUPS | {"change": "changes"}
    return {kind: table_of(getattr(system, group)) for kind, group in groups.items()}


def changed_system(system: System, tables: Table, source: str, has_moved: bool) -> System:
    """`tables` are by kind: components by name, which merge, or a list in place of all."""
    own = table_of(tables)
    list_components(own)
    for kind in (kind for kind in own if not is_list(own[kind])):
        example = '[{"hydro": "dam", ...}]' if kind == "change" else '{"name": {"key": value}}'
        raise InputError(f"{source}: {kind} must be like {example}, not {show(tables[kind])}.")
    with located(source):  # As dates, they can be held against the base's.
        own["change"] = [table_of(Change(**change)) for change in own.get("change", ())]
    merged = laid_over(tables_of_system(system), own, source)
    if has_moved:
        warn_of_old_volumes(merged, own, source)
    with located(source):
        groups = {group: merged[kind] for kind, group in GROUPS.items()}
        return System(**groups, changes=merged["change"])


def refuse_files(tables: Any) -> None:
    """A variant in Python reads no file. This names the call that does the same."""
    if isinstance(tables, list | tuple):
        for table in tables:
            refuse_files(table)
    if not isinstance(tables, Mapping):
        return
    # A component or a series may be called "file" too.
    if not isinstance(file := tables.get("file"), str | PurePath) or not PurePath(file).suffix:
        for key, value in tables.items():
            with located(str(key)):
                refuse_files(value)
        return
    options = {key: x for key, x in tables.items() if key not in ("file", "repeat", "uncertain")}
    words = [repr(str(file)), *(f"{key}={x!r}" for key, x in options.items())]
    call = f"read_history({', '.join(words)})"
    call = f"WeatherYears({call})" if tables.get("uncertain") else call
    unit = ' For amounts, name their unit, such as "MWh".' * (options.get("amounts") is True)
    raise InputError(f"changed reads no files. Give {call} in place of these keys.{unit}")


def laid_over(base: Table, document: Table, source: str) -> Table:
    if "groups" in document.get("equivalents", {}):  # Merged, they would list a lake twice.
        base.get("equivalents", {}).pop("groups", None)
    doubts, merged = list(_inherited_scales(base, document, "")), merged_tables(base, document)
    gone: list[tuple[str, str]] = []
    for kind in (kind for kind in DECLARED if isinstance(document.get(kind), ByName)):
        parts = merged[kind] = list(base.get(kind, []))
        for own in document[kind]:
            with located(f'{source}: {kind} "{_name(kind, own)}"'):
                doubts += _merge_into(parts, kind, own, gone)
    own_changes = document.get("change", [])
    kept = [x for x in base.get("change", []) if not _is_void(x, own_changes, gone)]
    merged["change"] = kept + own_changes
    doubts += [doubt for change in kept for doubt in _overriding(change, base, document)]
    for doubt in doubts:
        warn(f"{source}: {doubt}", InputWarning)
    return merged


def _named(kind: str, name: str, table: Table) -> Table:
    if kind != "line":
        own = {"name": name}
    elif len(ends := name.replace("→", "->").split("->")) == 2:
        own = {"from": ends[0].strip(), "to": ends[1].strip()}
    else:
        raise InputError(f'line "{name}": name a line by its buses, as in [line."a -> b"].')
    for key in (key for key in own if table.get(key, own[key]) != own[key]):
        raise InputError(f'{kind} "{name}": {key} is given by the table\'s heading. Leave it out.')
    return own | table


def _name(kind: str, part: Any) -> str:
    if not isinstance(part, dict):
        return ""
    return f"{part.get('from')} → {part.get('to')}" if kind == "line" else str(part.get("name"))


def _merge_into(
    parts: list[Table], kind: str, own: Table, gone: list[tuple[str, str]]
) -> list[str]:
    """Returns its doubts."""
    name, names = _name(kind, own), [_name(kind, part) for part in parts]
    if not isinstance(removes := own.pop("remove", False), bool):
        raise InputError(f"remove must be true or false, without quotes, not {show(removes)}.")
    if names.count(name) > 1:
        raise InputError(f"the base has several of that name. Give them all anew, as [[{kind}]].")
    if name not in names:
        fields = DECLARED[kind].model_fields
        is_whole = all((x.alias or key) in own for key, x in fields.items() if x.is_required())
        is_typo = name.casefold() in map(str.casefold, names)
        if removes or is_typo or (names and not is_whole):
            raise InputError(
                f"the base has no such {kind}. {suggest(name, names)}"
                + " To add one, give all its keys." * (not is_whole and not removes)
            )
        parts.append(own)
        return []
    place = names.index(name)
    inherited = parts.pop(place)
    if removes:
        gone.append((kind, name))
        return []
    parts.insert(place, merged_tables(inherited, own))
    place_of = f'{kind} "{name}": '
    return [*_inherited_scales(inherited, own, place_of), *_stale_spill(inherited, own, place_of)]


def _stale_spill(inherited: Table, own: Table, place: str) -> Iterator[str]:
    """A PyPSA network may limit a lake's spill to its inflow."""
    if "inflow" in own and "max_spill" in inherited.keys() - own.keys():
        yield (
            f"{place}it has another inflow than in its base, but keeps the base's max_spill. Give "
            "its own max_spill, which may be inf."
        )


def _is_void(change: Any, later: list[Any], gone: list[tuple[str, str]]) -> bool:
    """A base's change, if its component is gone, or it comes again with another value or end."""
    if not isinstance(change, dict):
        return False
    if any(_target(change, kind) == name for kind, name in gone):
        return True
    values = change.keys() - {"from", "to", "every", *KINDS}
    return any(
        all(own.get(key) == change.get(key) for key in ("from", "every", *KINDS))
        and own.keys() >= values
        and any(all(own.get(key) == change.get(key) for key in keys) for keys in (["to"], values))
        for own in later
        if isinstance(own, dict)
    )


def _target(change: Table, kind: str) -> str:
    return str(change.get(kind)).replace("->", "→")


def _changed_part(document: Table, kind: str, change: Table) -> Table:
    return next((x for x in document.get(kind, ()) if _name(kind, x) == _target(change, kind)), {})


def _overriding(change: Any, base: Table, document: Table) -> Iterator[str]:
    """A base's change holds over a new value too. That is plainly meant where it is tighter."""
    for kind in (kind for kind in KINDS if isinstance(change, dict) and kind in change):
        old, new = (_changed_part(own, kind, change) for own in (base, document))
        for key in sorted(change.keys() & new.keys() - {"from", "to", kind}):
            value, side = new[key], limit_side(key)
            are_numbers = all(isinstance(x, int | float) for x in (value, change[key]))
            if (
                are_numbers
                and value != old.get(key)
                and (not side or side * (change[key] - value) > 0)
            ):
                yield (
                    f'{kind} "{_name(kind, new)}": {key} is now {show(value)}, but on its dates '
                    f"the base's change still makes it {show(change[key])}. Give that change "
                    "again, with the value that it should have."
                )


def merged_tables(base: Table, table: Table) -> Table:
    merged = base | table
    for key in _shared_tables(base, table):
        merged[key] = merged_tables(base[key], table[key])
    return merged


def _shared_tables(base: Table, table: Table) -> list[str]:
    return [key for key in table if all(isinstance(x.get(key), dict) for x in (base, table))]


def _inherited_scales(base: Table, table: Table, place: str) -> Iterator[str]:
    """Another file may well have another unit."""
    is_new_file = "file" in base and table.get("file", base["file"]) != base["file"]
    for key, plain in (("scale", 1), ("amounts", False)) if is_new_file else ():
        if base.get(key, plain) != plain and key not in table:
            yield (
                f"{place.rstrip('.')} names another file than its base, but keeps the base's {key} "
                f"of {show(base[key])}. Give its own {key}, which may be {show(plain)}."
            )
    for key in _shared_tables(base, table):
        yield from _inherited_scales(base[key], table[key], f"{place}{key}.")


def tables_in(parts: Any) -> list[Table]:
    return [part for part in parts or () if isinstance(part, dict)]


def warn_of_old_volumes(merged: Table, own: Table, source: str) -> None:
    """Who gives some stores' volumes on a new day has likely forgotten the others'."""
    kinds = "reservoir", "stock"
    given = {
        (kind, str(x.get("name")))
        for kind in kinds
        for x in tables_in(own.get(kind))
        if "initial" in x
    }
    stores = [(kind, x) for kind in kinds for x in tables_in(merged.get(kind)) if x.get("max") != 0]
    old = [str(x.get("name")) for kind, x in stores if (kind, str(x.get("name"))) not in given]
    if given and old:
        warn(
            f"{source}: {some_names(old)}: the start has moved, but initial is still the base's. "
            "Give that day's volume.",
            InputWarning,
        )
