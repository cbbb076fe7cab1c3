"""A document as TOML, with a table for each component and its lists on one line."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any


def toml_text(document: Mapping[str, Any]) -> str:
    """Empty tables and lists are left out."""
    plain = {key: x for key, x in document.items() if not isinstance(x, Mapping | list)}
    lines = toml_pairs(plain)
    if notes := document.get("notes"):
        lines += ["notes = [", *(f"  {_value(note)}," for note in notes), "]"]
    for key, value in document.items():
        if isinstance(value, Mapping) and value:
            lines += _table(key, value)
        elif isinstance(value, list) and key != "notes":
            lines += [line for part in value for line in ("", f"[[{key}]]", *toml_pairs(part))]
    return "\n".join(lines) + "\n"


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
