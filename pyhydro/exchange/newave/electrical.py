"""Special electrical limits: soft limits on sums of generation and interchange, from a CSV file."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyhydro.arrays import Bools, Floats
from pyhydro.exchange.newave import files
from pyhydro.exchange.newave.cascade import Cascade
from pyhydro.exchange.newave.deck import Deck, Table, profile
from pyhydro.exchange.newave.grid import Grid
from pyhydro.exchange.newave.hydro import Rivers
from pyhydro.exchange.newave.layouts.lines import Line, as_real, as_whole
from pyhydro.system.energy import HOURS_A_MONTH

KIND = "restricao-eletrica"
NO_LIMIT = 1e30
FORMULA, MONTHS, LIMITS = "RE", "RE-HORIZ-PER", "RE-LIM-FORM-PER-PAT"
_ALIASES = {"RE-LIM-FORM-PER": LIMITS}
_FIELDS = {FORMULA: 1, MONTHS: 2, LIMITS: 5}
"""After the record's kind and its limit's number."""
_TERM = re.compile(r"([-+])(?:(\d+\.?\d*|\.\d+)\*?)?([a-z_]+)\((\d+(?:,\d+)*)\)")
_FUNCTIONS = {"ger_usih": 1, "ger_usit": 1, "ener_interc": 2}
"""With the number of codes that each takes."""


class _Record(NamedTuple):
    line: Line
    fields: list[str]


class _Term(NamedTuple):
    factor: float
    function: str
    codes: tuple[int, ...]


class _Quantity(NamedTuple):
    table: str
    name: str
    most: float


class SpecialLimits:
    def __init__(
        self,
        deck: Deck,
        grid: Grid,
        cascade: Cascade,
        rivers: Rivers,
        thermals: Mapping[int, Table],
    ) -> None:
        self._deck, self._grid, self._rivers = deck, grid, rivers
        self._plants, self._thermals = cascade.plants, thermals

    def constraints(self) -> Iterator[Table]:
        for number, records in _by_limit(self._deck).items():
            if isinstance(table := self._constraint(number, records), str):
                lines = [record.line.number for own in records.values() for record in own]
                self._deck.ignore(KIND, lines, f"limit {number} {table}")
            else:
                yield table

    def _constraint(self, number: int, records: Mapping[str, list[_Record]]) -> Table | str:
        """Or the reason why there is none."""
        if lacking := [kind for kind in _FIELDS if kind not in records]:
            return f"has no {lacking[0]} record"
        formula, *others = records[FORMULA]
        if others:
            raise others[0].line.fault(f"gives limit {number} a second formula")
        terms = _terms(formula)
        if unknown := [term.function for term in terms if term.function not in _FUNCTIONS]:
            return f"has a term in {unknown[0]}, which is not modelled"
        if not (factors := self._factors(number, terms)):
            return "has no plant or line that runs"
        if not (sides := self._sides(records, factors)):
            return "sets no bound within the study"
        tables = defaultdict[str, Table](dict)
        for quantity, factor in factors.items():
            tables[quantity.table][quantity.name] = factor
        table = {"name": f"electrical limit {number}", "terms": dict(tables), **sides}
        return table | {"penalty": self._price(terms) * HOURS_A_MONTH}

    def _factors(self, number: int, terms: list[_Term]) -> dict[_Quantity, float]:
        factors = defaultdict[_Quantity, float](float)
        for term in terms:
            if quantity := self._quantity(term):
                factors[quantity] += term.factor
            else:
                written = f"{term.function}({','.join(map(str, term.codes))})"
                text = f"in limit {number}, {written} counts as 0: it never runs in the study."
                self._deck.note(KIND, text)
        return {quantity: factor for quantity, factor in factors.items() if factor}

    def _quantity(self, term: _Term) -> _Quantity | None:
        code = term.codes[0]
        if term.function == "ener_interc":
            name = self._grid.line_name(KIND, *term.codes)
            capacity = self._grid.capacities.get((code, term.codes[1]))
            return None if capacity is None else _Quantity("transfers", name, capacity.max())
        if term.function == "ger_usit" and (table := self._thermals.get(code)):
            return _Quantity("generation", f"{table['name']} (thermal)", np.max(table["max"]))
        plant = self._plants.get(code) if term.function == "ger_usih" else None
        if plant is not None and plant.max_flow().any():
            return _Quantity("generation", f"{plant.name} (hydro)", plant.installed().max())
        return None

    def _sides(
        self, records: Mapping[str, list[_Record]], factors: Mapping[_Quantity, float]
    ) -> Table:
        """A case has no infinite side, so a month without a limit has one out of reach."""
        reaches = np.array([quantity.most * factor for quantity, factor in factors.items()])
        beyond = {"min": reaches[reaches < 0].sum() - 1, "max": reaches[reaches > 0].sum() + 1}
        limits = zip(beyond, _limits(self._deck, records), strict=True)
        return {
            side: profile(np.where(np.isfinite(values), values, beyond[side]))
            for side, values in limits
            if np.isfinite(values).any()
        }

    def _price(self, terms: list[_Term]) -> float:
        """PENALID gives it by REE: we take the highest of its plants, or else of all."""
        codes = {term.codes[0] for term in terms if term.function == "ger_usih"}
        own = [plant for code, plant in self._plants.items() if code in codes]
        return max(self._rivers.penalty("ELETRI", plant) for plant in own or self._plants.values())


def _by_limit(deck: Deck) -> dict[int, dict[str, list[_Record]]]:
    """The records of each limit, by their kind."""
    limits = defaultdict[int, Any](lambda: defaultdict(list))
    for line in _lines(deck):
        kind, *fields = (x.strip() for x in next(csv.reader([line.text], delimiter=";")))
        if not fields:
            raise line.fault("has no semicolon between its fields, and no & before a comment")
        if (kind := _ALIASES.get(kind.upper(), kind.upper())) not in _FIELDS:
            deck.ignore(KIND, [line.number], f"records of the kind {kind} are not modelled")
            continue
        count = _FIELDS[kind]
        if len(fields) <= count or "".join(fields[count + 1 :])[:1] not in ("", "&"):
            raise line.fault(f"must have {count + 2} fields, as {kind} does")
        number = _converted(line, fields[0], as_whole)
        limits[number][kind].append(_Record(line, fields[1 : count + 1]))
    return limits


def _lines(deck: Deck) -> list[Line]:
    """Without the comments."""
    folder, index = deck.folder, deck.folder.name("indices")
    if not deck.flag("restricoes_eletricas_especiais"):
        return []
    if not folder.follow_index(KIND, "RESTRICAO-ELETRICA-ESPECIAL") and not folder.has(KIND):
        deck.note("dger", f"it asks for special electrical limits, but {index} names no such file.")
        return []
    lines = files.lines_of(folder, KIND, f", and {index} names it").take_while(lambda _: True)
    if not (records := [x for x in lines if x.text.strip('; \t"')[:1] not in ("", "&")]):
        deck.note(KIND, "the deck asks for special electrical limits, but the file has none.")
    return records


def _terms(formula: _Record) -> list[_Term]:
    written = "".join(formula.fields[0].lower().split())
    written = written if written.startswith(("+", "-")) else f"+{written}"
    terms = [
        _Term(float(sign + (factor or "1")), function, tuple(map(int, codes.split(","))))
        for sign, factor, function, codes in _TERM.findall(written)
    ]
    is_whole = all(_FUNCTIONS.get(x.function, len(x.codes)) == len(x.codes) for x in terms)
    if _TERM.sub("", written) or not is_whole:
        raise formula.line.fault(
            "has a formula that is no sum of terms like ger_usih(66) or 0.5ener_interc(2,1)"
        )
    return terms


def _limits(deck: Deck, records: Mapping[str, list[_Record]]) -> tuple[Floats, Floats]:
    """The least and the greatest, indexed [month, block]."""
    in_force = np.any([_months(deck, record) for record in records[MONTHS]], axis=0)
    least, most = (np.full((len(deck.months), deck.blocks), x) for x in (-np.inf, np.inf))
    for record in records[LIMITS]:
        months, line = in_force & _months(deck, record), record.line
        block = _converted(line, record.fields[2] or "0", as_whole)
        low, high = _bound(line, record.fields[3], -np.inf), _bound(line, record.fields[4], np.inf)
        if not 0 <= block <= deck.blocks:
            raise line.fault(f"is for block {block}, and there are {deck.blocks}")
        if low > high:
            raise line.fault("has a least value above its greatest")
        if not months.any():
            deck.ignore(KIND, [line.number], f"the months are outside the study or {MONTHS}")
        blocks = slice(block - 1, block) if block else slice(None)
        least[months, blocks], most[months, blocks] = low, high
    return least, most


def _bound(line: Line, word: str, none: float) -> float:
    value = _converted(line, word, as_real) if word else none
    return none if abs(value) >= NO_LIMIT else value


def _months(deck: Deck, record: _Record) -> Bools:
    first, last = record.fields[:2]
    start = _converted(record.line, first, _as_month, "a month like 2030/01")
    end = _converted(record.line, last, _as_month, "a month like 2030/01") if last else None
    if end is not None and end < start:
        raise record.line.fault("ends before it starts")
    return deck.between(start, end)


def _as_month(word: str) -> pd.Timestamp:
    if not (match := re.fullmatch(r"([12]\d{3}) */ *(\d\d?)", word)):
        raise ValueError(word)
    return pd.Timestamp(int(match[1]), int(match[2]), 1)


def _converted(line: Line, word: str, convert: Any, belongs: str = "a number") -> Any:
    try:
        return convert(word)
    except ValueError:
        raise line.fault(f'has "{word}" where {belongs} belongs') from None
