"""Writing to the terminal. Results go to standard output, and all else to standard error."""

import json
import re
from collections.abc import Iterable, Sequence
from typing import Any

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

# The progress bar shares this console, so that notices appear above the bar.
stderr = Console(stderr=True)

_CONTROL_CHARACTER = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """The text with its control characters spelled out, so that a name cannot drive a terminal."""
    return _CONTROL_CHARACTER.sub(lambda match: f"\\x{ord(match[0]):02x}", text)


def notify(message: str) -> None:
    """Write to standard error, without wrapping and without reading any markup."""
    stderr.print(Text(printable(message)), soft_wrap=True)


def print_lines(lines: Iterable[str]) -> None:
    print(printable("\n".join(lines)))


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(result, allow_nan=False))


def aligned(rows: Sequence[tuple[str, str]]) -> list[str]:
    """Labels and values as two columns."""
    width = max((cell_len(label) for label, _ in rows), default=0)
    return [f"{label}{' ' * (width - cell_len(label))}  {value}" for label, value in rows]


def tabulated(rows: Sequence[Sequence[str]]) -> list[str]:
    """Names to the left, and figures to the right."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        figures = "".join(f"  {gap}{cell}" for gap, cell in zip(gaps[1:], row[1:], strict=True))
        lines.append(f"{row[0]}{gaps[0]}{figures}".rstrip())
    return lines
