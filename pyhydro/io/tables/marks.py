"""Numbers that stand for gaps, such as -9999, and others that do not fit their series."""

import re
from collections.abc import Sequence
from enum import Enum

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.io.tables import words
from pyhydro.io.tables.notes import Notes

_NINES = re.compile(r"9{2,}(\.9*)?|8{4,}(\.8*)?")
_OTHER_MARKS = re.compile(r"(\d)\1{2,}(\.\1*)?|9{2,}\d|3276[78]|65535|214748364[78]")
_FAR = 3  # a number this many times beyond all the others is not one of them
_SIGNED = "price|precio|preco|pris|temp|temperature|net|incremental"


class _Verdict(Enum):
    GAP, ASK, DOUBT = range(3)


def without_marks(name: str, values: Floats, lines: Sequence[int], notes: Notes) -> Floats:
    """One series, with NaN for each sure mark. A likely one is refused, a possible one doubted."""
    values = values.copy()
    while found := _suspect(values[~np.isnan(values)]):
        value, verdict = found
        rows = np.flatnonzero(values == value)
        if verdict is _Verdict.GAP:
            notes.facts.append(f'Took {value:.12g} in "{name}" as a gap, {_times(len(rows))}.')
            values[rows] = np.nan
            continue
        advice = [
            f"If it marks a gap, give missing={value:.12g}.",
            "If it is a true value, give missing=[].",
        ]
        if abs(value) < 99 and words.mentions(name, _SIGNED):
            advice.reverse()
        question = (
            f'line {lines[rows[0]]}, column "{name}": {value:.12g} occurs {_times(len(rows))}, and '
            f"is unlike the other values. {' '.join(advice)}"
        )
        if verdict is _Verdict.ASK:
            raise InputError(question)
        notes.doubts.append(question)
        break
    return values


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count:,} times"


def _suspect(known: Floats) -> tuple[float, _Verdict] | None:
    if not known.size:
        return None
    low, high = float(known.min()), float(known.max())
    if max(-low, high) >= 1e19:  # the fill values of scientific formats
        return (low if -low > high else high), _Verdict.ASK
    found = [(low, _of_lowest(low, known)), (high, _of_highest(high, known))]
    verdicts = [(value, verdict) for value, verdict in found if verdict is not None]
    return min(verdicts, key=lambda pair: pair[1].value, default=None)


def _of_lowest(low: float, known: Floats) -> _Verdict | None:
    others = known[known != low]
    is_repeated = len(others) < len(known) - 1
    if low >= 0:
        return _Verdict.DOUBT if low == 0 and is_repeated and _lacks_zeros(others, known) else None
    negatives = [value for value in np.unique(others[others < 0]) if not _is(_NINES, value)]
    if _is(_NINES, low) and low <= -99:
        if not negatives or low < 10 * negatives[0]:
            return _Verdict.GAP
        if low < _FAR * negatives[0] or is_repeated:
            return _Verdict.ASK
    ordinary = [value for value in np.unique(others[others < 0]) if not _is(_OTHER_MARKS, value)]
    if _is(_OTHER_MARKS, low) and (not ordinary or low < _FAR * ordinary[0]):
        return _Verdict.ASK
    if not is_repeated:
        return None
    is_alone = not (others < 0).any()
    if (is_alone and low in (-1, -9)) or (others.any() and -low > _FAR * abs(others).max()):
        return _Verdict.ASK
    is_apart = is_alone and low.is_integer() and len(set(others)) > 2
    return _Verdict.DOUBT if is_apart and (low <= -50 or len(known) - len(others) >= 5) else None


def _lacks_zeros(others: Floats, known: Floats) -> bool:
    """Whether the few zeros are far below a river that never nears them."""
    is_varied = len(np.unique(others)) >= 20 and len(others) >= 0.9 * len(known)
    if not is_varied:
        return False
    # Coarse rounding, as of a small river to whole numbers, gives true zeros.
    least, step = others.min(), np.diff(np.unique(others)).min()
    return bool(least > max(0.15 * np.median(others), 3 * step))


def _of_highest(high: float, known: Floats) -> _Verdict | None:
    others = known[known != high]
    if high <= 0:
        return None
    if not others.size:  # A gauge that was never read; or else a limit that stands for none.
        is_mark = high >= 999 and (_is(_NINES, high) or high in (32767, 65535))
        return None if not is_mark else _Verdict.DOUBT if high == 999 else _Verdict.ASK
    is_repeated, largest = len(others) < len(known) - 1, abs(others).max()
    if high >= 999 and _is(_NINES, high) and (high > _FAR * largest or is_repeated):
        return _Verdict.ASK
    if high >= 999 and _is(_OTHER_MARKS, high) and high > _FAR * largest > 0:
        return _Verdict.ASK
    # A plant that is either on or off has no pattern to be outside of.
    if not is_repeated or not largest or (len(set(others)) < 3 and len(others) < len(known) / 2):
        return None
    if high > 100 * largest:
        return _Verdict.ASK
    return _Verdict.DOUBT if high > 10 * largest else None


def _is(form: re.Pattern[str], value: float) -> bool:
    return bool(form.fullmatch(f"{abs(value):.12g}"))
