"""The reader's messages name options as Python does. These respell them for other interfaces."""

import json
import re
import shlex
from collections.abc import Callable
from dataclasses import fields

from pyhydro.io.tables.options import Options

Spelling = Callable[[str], str]

_KEYS = [field.name for field in fields(Options)]
_KEYS += ["column", "encoding", "scale", "separator", "sheet"]
_TEXT = r'"(?:[^"\\]|\\.)*"'
_ONE = rf"{_TEXT}|True|False|-?\d+(?:\.\d+)?(?:e[+-]?\d+)?"
_OPTION = re.compile(rf"(?<![\w\"/])({'|'.join(_KEYS)})=({_ONE}|\[(?:(?:{_ONE})(?:, )?)*\])?")
_FLAGS = {
    ("dayfirst", "True"): "--dayfirst",
    ("dayfirst", "False"): "--monthfirst",
    ("grid", "True"): "--grid",
    ("grid", "False"): "--no-grid",
    ("missing", "[]"): "--no-missing",
}


def literal(value: object) -> str:
    """A text, number or list as an option's value, in a form that Python and TOML share."""
    return json.dumps(value, ensure_ascii=False)


def as_keywords(message: str) -> str:
    return message


def as_flags(message: str) -> str:
    def flag(match: re.Match[str]) -> str:
        key, value = match.groups()
        name = "--file-step" if key == "step" else "--" + key.replace("_", "-")
        if (key, value) in _FLAGS:
            return _FLAGS[key, value]
        if value is None:
            return f"{name} " if _has_repr_after(match) else name
        items = re.findall(_ONE, value)
        return " ".join(f"{name} {shlex.quote(_unquoted(item))}" for item in items)

    return _OPTION.sub(flag, message)


def as_keys(message: str) -> str:
    """For a case file, in which they stand beside the file's name."""

    def pair(match: re.Match[str]) -> str:
        key, value = match.groups()
        if value is None:
            return f"{key} = " if _has_repr_after(match) else key
        return f"{key} = {value.lower() if value in ('True', 'False') else value}"

    given = next((match for match in _OPTION.finditer(message) if match[2]), None)
    place = (
        f' Options go beside the file, as in {{ file = "...", {pair(given)} }}.' if given else ""
    )
    return _OPTION.sub(pair, message) + place


def _has_repr_after(match: re.Match[str]) -> bool:
    """As in step='year', where a message repeats a wrong value that `_OPTION` does not take in."""
    return match.string.startswith("'", match.end())


def _unquoted(item: str) -> str:
    try:
        return json.loads(item) if item.startswith('"') else item
    except ValueError:
        return item[1:-1]
