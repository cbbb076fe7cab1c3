"""Values in a few words, so that nothing fills a notebook's screen with numbers."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

ROOM = 50
"""In characters. A list takes no more entries once it has filled that."""


def brief(value: Any) -> str:
    """As `repr`, but with only the start of a long list, and only the shape of an array."""
    if isinstance(value, np.ndarray):
        return f"<array of {' × '.join(map(str, value.shape)) or 1}>"
    if isinstance(value, Mapping):
        return f"{{{_leading((f'{key!r}: {brief(x)}' for key, x in value.items()), len(value))}}}"
    if isinstance(value, tuple | list):
        return f"[{_leading(map(brief, value), len(value))}]"
    return repr(float(value) if isinstance(value, float) else value)


def brief_fields(result: Any) -> str:
    """A dataclass of numbers and arrays, by its public fields."""
    names = [field.name for field in dataclasses.fields(result) if field.name[0] != "_"]
    values = {name: getattr(result, name) for name in names}
    shown = {name: f"{x:.4g}" if isinstance(x, float) else brief(x) for name, x in values.items()}
    return f"{type(result).__name__}({', '.join(f'{name}={x}' for name, x in shown.items())})"


def _leading(entries: Iterable[str], count: int) -> str:
    shown: list[str] = []
    for entry in entries:
        if len(", ".join(shown)) >= ROOM:
            return f"{', '.join(shown)}, … {count:,} in all"
        shown.append(entry)
    return ", ".join(shown)
