"""Parses a deck's files with inewave, and refuses what that would pass over in silence.

inewave stops at a blank line, and takes a mistyped number for a blank.
"""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyhydro.errors import InputError
from pyhydro.io.newave.folder import Folder

_NUMBERS = re.compile(r"(?:[-+\d /.]|POS|PRE)*")
_SEEDS = "SEMENTE FORWARD", "SEMENTE BAC"
_END = re.compile(r"\s*9{3,4}\s*")


class _Layout(NamedTuple):
    parser: str
    heading: int = 0
    """The lines before the records."""
    numbers: tuple[tuple[int, int], ...] = ()
    """The columns of a record that hold only numbers."""
    ends: int = 0
    """The lines of nines that a whole file has, at least."""
    later: tuple[tuple[int, int], ...] = ()
    """The same as `numbers`, after the first line of nines. Headings there have no digit first."""
    edges: tuple[int, ...] = ()
    """Columns that no number may cross, or inewave would read a part of it."""


_LAYOUTS = {
    "dger": _Layout("Dger", 0, ((21, 25),)),
    "sistema": _Layout("Sistema", ends=4),
    "patamar": _Layout("Patamar"),
    "ree": _Layout("Ree", 3, ((0, 4), (16, 22)), 1),
    "confhd": _Layout("Confhd", 2, ((0, 5), (18, 42), (48, 72)), edges=(35, 41)),
    "modif": _Layout("Modif", 2),
    "exph": _Layout("Exph", 3, ((0, 4), (17, 66))),
    "dsvagua": _Layout("Dsvagua", 2, ((0, 100),), 1),
    "vazpast": _Layout("Vazpast", 3, ((0, 5), (18, 140))),
    "conft": _Layout("Conft", 2, ((0, 5), (18, 27), (33, 40))),
    "term": _Layout("Term", 2, ((0, 4), (18, 136))),
    "clast": _Layout("Clast", 2, ((0, 5), (30, 300)), 1, ((0, 34),)),
    "expt": _Layout("Expt", 2, ((0, 4), (10, 35)), edges=(19,)),
    "manutt": _Layout("Manutt", 2, ((17, 20), (40, 63)), edges=(62,)),
    "adterm": _Layout("Adterm", 2, ((0, 5), (20, 90)), 1),
    "c_adic": _Layout("Cadic", 2, ends=1),
    "agrint": _Layout("Agrint", 3, ((0, 21),), 2, ((0, 45),)),
    "re": _Layout("Re", 2, ((0, 46),), 2, ((0, 22),)),
    "ghmin": _Layout("Ghmin", 2, ((0, 24),), 1, edges=(17, 23)),
    "penalid": _Layout("Penalid", 2, ((13, 45),), edges=(14, 22)),
    "cvar": _Layout("Cvar"),
    "curva": _Layout("Curva", ends=2),
}


def damaged(folder: Folder, kind: str, fault: str) -> InputError:
    return InputError(f"{folder.name(kind)}: {fault}. Mend it, or take it from the published deck.")


def parse(folder: Folder, kind: str, why: str = "") -> Any:
    layout, lines = _LAYOUTS[kind], folder.text(kind, why).rstrip().split("\n")
    if len(lines) < max(layout.heading, 2) or sum(map(_is_end, lines)) < layout.ends:
        raise damaged(folder, kind, "the file is cut short")
    _check_numbers(folder, kind, lines)
    if kind == "re":  # inewave reads only the first 10 of a limit's 15 columns.
        lines = [
            re.sub(r"^( *\d[\d ]{17,19}\d )( +)([\d.]+)", _to_the_left, line) for line in lines
        ]
    if kind == "dger":  # Some versions have these lines, which would shift all after them.
        lines = [line for line in lines if not line.upper().startswith(_SEEDS)]
    if layout.heading:
        lines[layout.heading :] = [line for line in lines[layout.heading :] if line.strip()]
    return _parsed(folder, kind, layout.parser, "\n".join(lines) + "\n")


def _check_numbers(folder: Folder, kind: str, lines: list[str]) -> None:
    layout = _LAYOUTS[kind]
    columns, is_later = layout.numbers, False
    for number, line in enumerate(lines[layout.heading :], layout.heading + 1):
        if "\t" in line.strip() and kind != "dger":
            raise damaged(folder, kind, f"line {number} has a tab, but columns count by spaces")
        if _is_end(line) and layout.later:
            columns, is_later = layout.later, True
        is_text = is_later and not line.strip()[:1].isdigit()
        is_text |= kind == "dger" and (number == 1 or line.upper().startswith("VOLUME INICIAL"))
        for start, stop in () if is_text or _is_end(line) else columns:
            if not _NUMBERS.fullmatch(line[start:stop]):
                words = (x for x in line[start:stop].split() if not _NUMBERS.fullmatch(x))
                fault = f'line {number} has "{next(words, "")[:40]}" where numbers belong'
                raise damaged(folder, kind, fault)
        for edge in layout.edges:
            if re.fullmatch(r"[\d.]{2}", line[edge - 1 : edge + 1]):
                raise damaged(folder, kind, f"line {number} has a number outside its columns")


def records(folder: Folder, kind: str, table: Any, *needed: str) -> pd.DataFrame:
    """A table of inewave's, in which the needed columns have no blank. It may be empty."""
    if table is None or not len(table):
        return pd.DataFrame(columns=list(needed))
    for row, column in np.argwhere(table[list(needed)].isna().to_numpy())[:1]:
        known = " ".join(str(x) for x in table.iloc[row].dropna().iloc[:3])
        raise damaged(folder, kind, f'the record "{known}" lacks its {needed[column]}')
    return table


def registry(folder: Folder) -> pd.DataFrame:
    """HIDR.DAT, by the code of the plant."""
    data = folder.bytes("hidr")
    if len(data) not in (size * count for size in (792, 832) for count in (320, 600)):
        raise damaged(
            folder, "hidr", f"{len(data):,} bytes are no whole table of 320 or 600 plants"
        )
    return _parsed(folder, "hidr", "Hidr", data).cadastro


def natural_flows(folder: Folder, stations: int) -> np.ndarray:
    """VAZOES.DAT, indexed [month, station − 1]. inewave takes 17 s over these plain integers."""
    data = folder.bytes("vazoes")
    if not data or len(data) % (4 * stations):
        raise damaged(
            folder, "vazoes", f"its size is no whole number of months of {stations} stations"
        )
    return np.frombuffer(data, "<i4").reshape(-1, stations).astype(float)


def _to_the_left(match: re.Match[str]) -> str:
    return match[1] + match[3] + match[2] if len(match[1]) == 22 else match[0]


def _is_end(line: str) -> bool:
    return _END.fullmatch(line) is not None


def _parsed(folder: Folder, kind: str, parser: str, content: str | bytes) -> Any:
    try:
        from inewave import newave
    except ImportError:
        raise InputError(
            "reading a NEWAVE deck needs inewave. In your copy of pyhydro, run: "
            'pip install ".[newave]"'
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about its own interface.
            return getattr(newave, parser).read(content)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise damaged(folder, kind, f"it cannot be read ({error})") from None
