"""Read a column of written numbers: decimal and thousands marks, and marks for missing values."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.io.tables.advice import literal
from pyhydro.io.tables.notes import Notes
from pyhydro.io.tables.options import Options

_MISSING = re.compile(
    r"[-–—.:?*_]*|#?n[/.]?[ad]\.?|#i/t|<na>|-?nan|null|none|nil|missing|no ?data|m|s[/.]?[di]\.?"
    r"|sin datos?|sem dados?|falha|ice|eqp|ssn|n/e|l[üu]e?cke|lacune|mangler",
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
# Estimated, approved, provisional and the like. No letter that could mean thousands or millions.
_FLAGGED = re.compile(r"(.*\d) ?\(?([ABCDEIPRSUaepr])\)?")


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


def is_gap(text: str) -> bool:
    """Whether it is no value, as far as one cell can show."""
    return is_missing(text) or bool(re.fullmatch(r"-9{2,}([.,][09]*)?(e0)?", text))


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
    name: str,
    cells: Sequence[str],
    lines: Sequence[int],
    options: Options,
    usual: str | None,
    notes: Notes,
) -> Floats:
    """A column's values. `usual` is the decimal mark of the rest of the table, if it shows one."""

    def refuse(cell: str, why: str) -> InputError:
        return InputError(f'line {lines[cells.index(cell)]}, column "{name}": "{cell}" {why}')

    marks = {str(mark).strip() for mark in options.missing or ()}
    written = [cell for cell in dict.fromkeys(cells) if cell not in marks and not is_missing(cell)]
    if options.missing != ():
        written = _without_sentences(name, written, notes)
    plain = _without_flags(name, written, notes)
    proofs = {} if options.decimal else decimal_marks(plain.values())
    if len(proofs) > 1:
        first, second = proofs.values()
        cell = next(cell for cell in written if plain[cell] == second)
        raise refuse(cell, f'has another decimal mark than "{first}". Use one throughout.')
    decimal = options.decimal or next(iter(proofs), usual)

    value_of = {}
    for cell, text in plain.items():
        readings = {n for mark in decimal or ".," if (n := _number(text, mark)) is not None}
        if len(readings) != 1:
            raise refuse(cell, _fault(text, readings, decimal, written))
        value_of[cell] = readings.pop()
    if not options.decimal and (stray := _stray_thousand(value_of)):
        raise refuse(
            stray,
            "is far above the other values if its mark is for thousands, as their decimal mark "
            f'implies. Correct it, or confirm with decimal="{decimal}".',
        )
    values = np.array([value_of.get(cell) for cell in cells], dtype=float)
    values[np.isin(values, [float(mark) for mark in marks if _PLAIN.fullmatch(mark)])] = np.nan
    return values


def _without_sentences(name: str, written: list[str], notes: Notes) -> list[str]:
    """An exporter's error message, with no figure in it, is no mistyped number."""
    sentences = {cell for cell in written if cell.count(" ") >= 7 and not re.search(r"\d", cell)}
    if sentences:
        notes.doubts.append(f'took "{min(sentences)[:40]}..." in "{name}" as a gap.')
    return [cell for cell in written if cell not in sentences]


def _without_flags(name: str, written: list[str], notes: Notes) -> dict[str, str]:
    """By cell, as 2.6E gives 2.6. A letter that every value has could be a unit, and stays."""
    matches = {cell: _FLAGGED.fullmatch(cell) for cell in written if not cell[-1].isdigit()}
    flagged = {cell: match for cell, match in matches.items() if match and is_number(match[1])}
    letters = sorted({match[2] for match in flagged.values()})
    if len(flagged) == len(written) and len(letters) == 1:
        flagged = {}
    if flagged:
        notes.facts.append(f'Kept the values of "{name}" that are flagged {", ".join(letters)}.')
    return {cell: flagged[cell][1] if cell in flagged else cell for cell in written}


def _fault(text: str, readings: set[float], decimal: str | None, written: list[str]) -> str:
    if readings:
        own, other = ".," if "." in text else ",."
        # Beside 987, 1.234 is probably over a thousand. Beside 20.125 it is not.
        is_grouped = any(len(cell) == 3 and cell.isdecimal() for cell in written)
        first, second = (other, own) if is_grouped else (own, other)
        return (
            f'may have a decimal or a thousands mark. Give decimal="{first}" if it is '
            f'{_number(text, first):.12g}, or decimal="{second}" if it is '
            f"{_number(text, second):.12g}."
        )
    if is_number(text):
        return f'does not fit decimal="{decimal}". Correct it, or the option.'
    if any(map(str.isdigit, text)) and not text.startswith("#"):
        return "is not a number. Leave only its number in the cell."
    return f"is not a number. Correct it, or give missing={literal(text)} if it stands for a gap."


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
