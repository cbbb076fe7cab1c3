"""MODIF, whose values follow their keyword in free format."""

import re
from collections.abc import Callable
from difflib import get_close_matches
from typing import Any, NamedTuple

from pyhydro.exchange.newave.layouts.lines import Line, Lines, as_real, as_whole

_Form = tuple[Callable[[str], Any], ...]


class Change(NamedTuple):
    plant: int
    keyword: str
    values: list[Any]
    """Empty for a kind that is not known."""
    further: list[float]
    """The numbers that follow those."""
    line: Line


def _year(word: str) -> int | str:
    return word.upper() if word.upper() in ("PRE", "POS") else as_whole(word)


def _among(least: int, most: int) -> Callable[[str], int]:
    return lambda word: least + range(least, most + 1).index(as_whole(word))


_DATE, _VOLUME, _SET = (_among(1, 12), _year), (as_real, str), _among(1, 5)
DATED: dict[str, _Form] = {
    **dict.fromkeys(["VMAXT", "VMINT", "VMINP"], (*_DATE, *_VOLUME)),
    **dict.fromkeys(["CFUGA", "CMONT", "VAZMINT", "VAZMAXT"], (*_DATE, as_real)),
    **dict.fromkeys(["TURBMINT", "TURBMAXT"], (*_DATE, as_real)),
}
_FORMS: dict[str, _Form] = {
    **DATED,
    **dict.fromkeys(["VOLMIN", "VOLMAX"], _VOLUME),
    **dict.fromkeys(["VAZMIN", "PRODESP", "TEIF", "IP", "PERDHIDR"], (as_real,)),
    **dict.fromkeys(["VOLCOTA", "COTAREA"], (as_real,) * 5),
    "USINA": (as_whole,),
    "NUMCNJ": (_among(0, 5),),
    "NUMMAQ": (as_whole, _SET),
    "POTEFE": (as_real, _SET),
    "COEFEVAP": (as_real, _among(0, 12)),
    "CDESVIO": (as_whole, as_real),
}


def modif(lines: Lines) -> dict[str, Any]:
    lines.skip_heading(2)
    changes, plant = [], None
    for line in lines.until_the_end():
        keyword, *words = _words(line)
        if keyword == "CDESVIO" and len(_numbers(words)) == 1:
            lines.ignore(line, "the canal has no greatest flow")
            continue
        values = _values(line, keyword, words)
        if keyword == "USINA":
            plant = values[0]
        elif keyword not in _FORMS and get_close_matches(keyword, ["USINA"], cutoff=0.75):
            # The records below it would go to the plant above.
            raise line.fault(f'has "{keyword}", which looks like a mistyped USINA')
        elif plant is None:
            raise line.fault(f'has the record "{keyword}", but no USINA above it')
        else:
            further = _numbers(words[len(values) :]) if values else []
            changes.append(Change(plant, keyword, values, further, line))
    return {"changes": changes}


def _words(line: Line) -> list[str]:
    """The keyword comes in capitals, and a unit may be quoted."""
    keyword, *rest = line.text.split(maxsplit=1)
    return [keyword.upper(), *re.findall(r"'[^']*'|[^\s']+", "".join(rest))]


def _values(line: Line, keyword: str, words: list[str]) -> list[Any]:
    form = _FORMS.get(keyword, ())
    try:
        return [read(word) for read, word in zip(form, words[: len(form)], strict=True)]
    except ValueError:
        record = " ".join([keyword, *words[: len(form)]])
        raise line.fault(
            f'has the record "{record}", which lacks a number or has one out of range. It takes '
            f"{len(form)} values"
        ) from None


def _numbers(words: list[str]) -> list[float]:
    """Up to the first word, which starts a comment."""
    numbers = []
    for word in words:
        try:
            numbers.append(as_real(word))
        except ValueError:
            break
    return numbers
