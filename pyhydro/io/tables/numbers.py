"""Read a column of written numbers: decimal and thousands marks, and marks for missing values."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.io.tables.options import Options

_MISSING = re.compile(
    r"[-–—.:?*_]*|#?n[/.]?[ad]\.?|#i/t|<na>|-?nan|null|none|nil|missing|no ?data|m|s[/.]?[di]\.?"
    r"|sin datos?|sem dados?|falha|ice|eqp|ssn",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_SPACES = " \u00a0\u202f\u2009'\u2019"
_FORMS = {
    decimal: re.compile(
        rf"[+-]?((\d+|[1-9]\d?\d?([{group}{_SPACES}]\d\d\d)+)([{decimal}]\d*)?|[{decimal}]\d+)"
        r"([eE][+-]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}
_TO_PLAIN = {
    ".": str.maketrans("", "", "," + _SPACES),
    ",": str.maketrans(",", ".", "." + _SPACES),
}
_ONE_GROUP = re.compile(r"-?\d{1,3}[.,]\d{3}")
_NINES = re.compile(r"9{2,}(\.9*)?|8{4,}(\.8*)?")
_FAR = 3  # a number this many times beyond all the others is not one of them


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


def is_number(text: str) -> bool:
    text = _bare(text)
    return any(form.fullmatch(text) for form in _FORMS.values())


def decimal_marks(cells: Iterable[str]) -> dict[str, str]:
    """Each decimal mark that some cell proves, with the first such cell."""
    proofs: dict[str, str] = {}
    for cell in dict.fromkeys(cells):
        text = _bare(cell)
        if not _has_point_and_exponent(text):
            fits = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
            if len(fits) == 1:
                proofs.setdefault(fits[0], cell)
    return proofs


def read_numbers(
    name: str, cells: Sequence[str], lines: Sequence[int], options: Options, usual: str | None
) -> Floats:
    """A column's values. `usual` is the decimal mark of the rest of the table, if it shows one."""

    def refuse(cell: str, why: str) -> InputError:
        return InputError(f'line {lines[cells.index(cell)]}, column "{name}": "{cell}" {why}')

    marks = {str(mark).strip() for mark in options.missing or ()}
    written = [cell for cell in dict.fromkeys(cells) if cell not in marks and not is_missing(cell)]
    proofs = {} if options.decimal else decimal_marks(written)
    if len(proofs) > 1:
        first, second = proofs.values()
        raise refuse(second, f'has another decimal mark than "{first}". Use one throughout.')
    decimal = options.decimal or next(iter(proofs), usual)

    value_of = {}
    for cell in written:
        readings = {n for mark in decimal or ".," if (n := _number(cell, mark)) is not None}
        if len(readings) > 1:
            raise refuse(
                cell, 'may have a decimal or a thousands mark. Give decimal="." or decimal=",".'
            )
        if not readings and is_number(cell):
            raise refuse(cell, f'does not fit decimal="{decimal}". Correct it, or the option.')
        if not readings:
            raise refuse(cell, f'is not a number. Correct it, or give missing="{cell}".')
        value_of[cell] = readings.pop()
    if not options.decimal and (stray := _stray_thousand(value_of)):
        raise refuse(
            stray,
            "is far above the other values if its mark is for thousands, as their decimal mark "
            f'implies. Correct it, or confirm with decimal="{decimal}".',
        )
    values = np.array([value_of.get(cell) for cell in cells], dtype=float)
    values[np.isin(values, [float(mark) for mark in marks if _PLAIN.fullmatch(mark)])] = np.nan

    if options.missing != ():
        while sentinel := _sentinel(values):
            value, certain = sentinel
            if not certain:
                raise refuse(
                    cells[int(np.argmax(values == value))],
                    f"looks like a mark for a gap. If it is, give missing={value:.12g}; "
                    "if it is a true value, give missing=[].",
                )
            values[values == value] = np.nan
    return values


def _bare(text: str) -> str:
    """Without a currency sign or a footnote's star, and with a plain minus sign."""
    if text[:1].isdigit() and text[-1].isdigit():
        return text
    text = re.sub(r"\s?(R?\$|[€£])\s?|\*$", "", text)
    return re.sub(r"^[−–]|^\((.*)\)$|^(\d.*)-$", r"-\1\2", text)


def _has_point_and_exponent(text: str) -> bool:
    return "e" in text.lower() and bool(_PLAIN.fullmatch(text))


def _number(cell: str, decimal: str) -> float | None:
    text = _bare(cell)
    if _has_point_and_exponent(text):
        return float(text)
    return float(text.translate(_TO_PLAIN[decimal])) if _FORMS[decimal].fullmatch(text) else None


def _stray_thousand(value_of: dict[str, float]) -> str | None:
    """A cell such as 13.125 among 12,5 and 14,1, which was probably typed with the wrong mark."""
    grouped = [c for c in value_of if abs(value_of[c]) >= 1000 and _ONE_GROUP.fullmatch(c)]
    others = [abs(value_of[cell]) for cell in value_of.keys() - grouped]
    if not grouped or len(others) < 10:
        return None
    least = min(grouped, key=lambda cell: abs(value_of[cell]))
    return least if abs(value_of[least]) > 50 * max(others) else None


def _sentinel(values: Floats) -> tuple[float, bool] | None:
    """An extreme value that may stand for a gap, such as -9999, and whether it surely does."""
    known = values[~np.isnan(values)]
    if not known.size:
        return None
    low, high = float(known.min()), float(known.max())
    if max(-low, high) >= 1e19:  # the fill values of scientific formats
        return (low if -low > high else high), False
    if low < 0:
        others = known[(known != low) & (known < 0)]
        ordinary = [value for value in np.unique(others) if not _is_nines(value)]
        repeated = np.count_nonzero(known == low) > 1
        if _is_nines(low) and low <= -99:
            if not ordinary or low < 10 * ordinary[0]:
                return low, True
            if low < _FAR * ordinary[0] or repeated:
                return low, False
        if low in (-1, -9) and repeated and not others.size:
            return low, False
    if high >= 999 and _is_nines(high):
        others = known[known != high]
        if others.size and (high > _FAR * others.max() or others.size < known.size - 1):
            return high, False
    return None


def _is_nines(value: float) -> bool:
    return bool(_NINES.fullmatch(f"{abs(value):.12g}"))
