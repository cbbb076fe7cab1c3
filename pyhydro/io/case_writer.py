"""Writes a NEWAVE deck out as a case file and its history, for a user to edit."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pyhydro.exchange.newave.document import deck_document
from pyhydro.files import check_free, write_text
from pyhydro.io.case_file import FORMAT
from pyhydro.io.tidy import as_text

CASE, HISTORY = "case.toml", "inflows.csv"
HEADING = """\
# From a NEWAVE deck. Money is R$, volumes are useful hm³, and inflows are incremental m³/s.
# A list has an entry a month from the start, extra stages included, and inner lists one a block.
"""


def write_deck(deck: Path, folder: Path) -> list[Path]:
    """Returns the files, the case first."""
    files = [folder / CASE, folder / HISTORY]
    check_free(files)
    document = deck_document(deck)
    history = document["uncertainty"]["history"].table
    # Or the reader would take an inflow of exactly −1 or 999 for the mark of a gap.
    source: dict[str, Any] = {"file": HISTORY, "missing": []}
    if any(as_text(name) != name for name in history):
        source = {name: source | {"column": as_text(name)} for name in history}
    document["uncertainty"]["history"] = source
    folder.mkdir(parents=True, exist_ok=True)
    write_text(
        files[1], history.rename(columns=as_text).to_csv(lineterminator="\n", float_format="%.10g")
    )
    write_text(files[0], HEADING + "\n".join(_lines({"format": FORMAT} | document)) + "\n")
    return files


def _lines(document: Mapping[str, Any]) -> Iterator[str]:
    yield from (f"{key} = {_value(document[key])}" for key in ("format", "name", "currency"))
    yield from ["notes = [", *(f"  {_value(note)}," for note in document["notes"]), "]"]
    for key, value in document.items():
        if isinstance(value, Mapping) and value:
            yield from _table(key, value)
        elif isinstance(value, list) and key != "notes":
            for part in value:
                yield from ["", f"[[{key}]]", *toml_pairs(part)]


def _table(header: str, table: Mapping[str, Any]) -> Iterator[str]:
    inner = {key: value for key, value in table.items() if isinstance(value, Mapping)}
    yield from ["", f"[{header}]", *toml_pairs({k: x for k, x in table.items() if k not in inner})]
    for key, value in inner.items():
        yield from ["", f"[{header}.{key}]", *toml_pairs(value)]


def toml_pairs(table: Mapping[str, Any]) -> list[str]:
    return [
        f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else _value(key)} = {_value(value)}"
        for key, value in table.items()
    ]


def _value(value: Any) -> str:
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Mapping):
        return f"{{ {', '.join(toml_pairs(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return str(value).removesuffix(".0")
