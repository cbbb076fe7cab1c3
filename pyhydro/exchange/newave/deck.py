"""A deck while it is being read: its files, its months, and the notes on what is left out."""

from collections import defaultdict
from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyhydro.arrays import Bools, Floats
from pyhydro.display import some_names
from pyhydro.errors import InputError
from pyhydro.exchange.newave import files
from pyhydro.exchange.newave.folder import Folder
from pyhydro.exchange.newave.layouts.grid import block_count
from pyhydro.exchange.newave.layouts.lines import LINE, Lines
from pyhydro.exchange.newave.layouts.years import POST_STUDY

MAX_YEARS = 30
OUTSIDE = "the study has no such date"
Table = dict[str, Any]


class Region(NamedTuple):
    """An equivalent reservoir, or REE."""

    name: str
    subsystem: int
    first_aggregated: pd.Timestamp | None
    """The first month that NEWAVE does not plan by plant. Older decks give none."""


class Deck:
    """Arrays by month cover the study, and then its post-study years."""

    def __init__(self, folder: Folder) -> None:
        self.folder, self.notes = folder, list[str]()
        self.opened: dict[str, Any] = {}
        """By file: its tables, as attributes."""
        self.taken = defaultdict[str, set[int]](set)
        """By file: the lines that `monthly` was given."""
        self._ignored = defaultdict[str, dict[int, str]](dict)
        self.general = files.general_data(folder, lines := files.lines_of(folder, "dger"))
        self._ignore_as_read("dger", lines)
        year = self.number("ano_inicio_estudo", 1900, 2200)
        month = self.number("mes_inicio_estudo", 1, 12)
        years = int(self.number("num_anos_estudo", 1, MAX_YEARS))
        self.stages = 12 * years - int(month) + 1
        total = self.stages + 12 * int(self.number("num_anos_pos_estudo", 0, MAX_YEARS))
        self.months = pd.date_range(f"{year:.0f}-{month:02.0f}-01", periods=total, freq="MS")
        self.is_post = np.arange(total) >= self.stages
        self.last_year = int(year) + years - 1
        self.blocks = block_count(files.lines_of(folder, "patamar"))
        if self.blocks > 1 and not self.flag("duracao_por_patamar"):
            raise self.damaged(
                "dger", "DURACAO POR PATAMAR is 0, and only durations by year are read"
            )
        self._readers = files.readers(self.blocks, years)
        self.regions = self._read_regions() if folder.has("ree") else {}
        """By code. Decks from before 2016 have no REE.DAT, and so none."""

    def file(self, kind: str, why: str = "") -> Any:
        """`why` says what needs it, should it be missing."""
        if kind not in self.opened:
            lines = files.lines_of(self.folder, kind, why)
            self.opened[kind] = SimpleNamespace(**self._readers[kind](lines))
            lines.ignore_the_rest("the last table has ended")
            self._ignore_as_read(kind, lines)
        return self.opened[kind]

    def _read_regions(self) -> dict[int, Region]:
        rows = self.records("ree", "rees", "codigo", "submercado")
        self.refuse_repeats("ree", rows, "codigo")
        return {
            int(row.codigo): Region(row.nome, int(row.submercado), self._first_aggregated(row))
            for row in rows.itertuples()
        }

    def _first_aggregated(self, row: Any) -> pd.Timestamp | None:
        month, year = row.mes_fim_individualizado, row.ano_fim_individualizado
        if not (month > 0 or year > 0):
            return None
        if not (1 <= month <= 12 and 1900 <= year <= 2200):
            raise self.damaged("ree", f"line {row.line} needs both a month and a year, or neither")
        return pd.Timestamp(int(year), int(month), 1)

    def number(self, key: str, least: float, most: float) -> float:
        """An entry of DGER.DAT that must be there."""
        value = getattr(self.general, key)
        if value is None or not least <= value <= most:
            raise self.damaged("dger", f"{key} is blank, or not from {least:g} to {most:g}")
        return float(value)

    def flag(self, key: str) -> int:
        """An entry of DGER.DAT. One that an older deck lacks is 0."""
        return int(getattr(self.general, key) or 0)

    def records(self, kind: str, table: str, *needed: str, why: str = "") -> pd.DataFrame:
        """A table in which the needed columns have no blank. It may be empty."""
        if not len(rows := getattr(self.file(kind, why), table)):
            return pd.DataFrame(columns=[*needed, LINE])
        for row, column in np.argwhere(rows[list(needed)].isna().to_numpy())[:1]:
            raise self.damaged(kind, f"line {rows[LINE].iloc[row]} lacks its {needed[column]}")
        return rows

    def switched_on(self, key: str, kind: str, table: str, *needed: str) -> pd.DataFrame:
        """Records that count only where an entry of DGER.DAT says so."""
        if not self.flag(key):
            return pd.DataFrame(columns=[*needed, LINE])
        return self.records(
            kind, table, *needed, why=f", and {self.folder.name('dger')} asks for it"
        )

    def damaged(self, kind: str, fault: str) -> InputError:
        return files.damaged(self.folder, kind, fault)

    def note(self, kind: str, text: str) -> None:
        self.notes.append(f"{self.folder.name(kind)}: {text}")

    def refuse_repeats(self, kind: str, rows: pd.DataFrame, key: str) -> None:
        by_line = rows.drop_duplicates(LINE)
        for line, code in by_line[by_line.duplicated(key)][[LINE, key]].to_numpy()[:1]:
            raise self.damaged(kind, f"line {line:.0f} lists {code:.0f} a second time")

    def ignore(self, kind: str, lines: Iterable[int], why: str) -> None:
        """A line is listed in the notes under the first reason that is given for it."""
        for line in lines:
            self._ignored[kind].setdefault(int(line), why)

    def _ignore_as_read(self, kind: str, lines: Lines) -> None:
        self._ignored[kind] = lines.ignored | self._ignored[kind]

    def notes_on_lines(self) -> list[str]:
        notes = []
        for kind, reasons in self._ignored.items():
            for why in set(reasons.values()):
                lines = sorted(line for line, own in reasons.items() if own == why)
                text = f"line {lines[0]} is ignored, since {why}."
                if len(lines) > 1:
                    text = f"{len(lines):,} lines are ignored, since {why}: {_ranges(lines)}."
                notes.append(f"{self.folder.name(kind)}: {text}")
        return notes

    def constant(self, value: float) -> Floats:
        return np.full(len(self.months), float(value))

    def between(self, start: Any, end: Any = None) -> Bools:
        """The study's months from one date to another, or to its end."""
        return (self.months >= start) & ~self.is_post & (pd.isna(end) or self.months <= end)

    def spell(self, kind: str, start: Any, end: Any) -> Bools:
        """The same for the two dates of a record."""
        if not pd.isna(end) and end < start:
            raise self.damaged(
                kind, f"a record from {start:%m/%Y} ends before that, in {end:%m/%Y}"
            )
        return self.between(start, end)

    def holding_the_last_month(self, values: Floats) -> Floats:
        """The post-study years are static."""
        return values[np.minimum(np.arange(len(values)), self.stages - 1)]

    def repeating_the_last_year(self, values: Floats) -> Floats:
        later = self.stages - 12 + self.months.month.to_numpy() - 1
        return values[np.where(self.is_post, np.maximum(later, 0), np.arange(len(values)))]

    def monthly(self, kind: str, rows: pd.DataFrame, what: str) -> Floats:
        """Of rows with `data` and `valor`. Without POS rows, the last year repeats."""
        self.taken[kind] |= set(rows[LINE])
        rows = rows.dropna(subset=["data", "valor"])
        keys = [(date.year, date.month) for date in rows["data"]]
        known = dict(zip(keys, rows["valor"], strict=True))
        if len(known) < len(keys):
            raise self.damaged(kind, f"{what} is given twice for one month")
        values = self.constant(np.nan)
        for stage, date in enumerate(self.months):
            year = min(date.year, self.last_year)
            own = (POST_STUDY, date.month) if self.is_post[stage] else (year, date.month)
            if (value := known.get(own, known.get((year, date.month)))) is None:
                raise self.damaged(kind, f"{what} has no number for {date.month}/{year}")
            values[stage] = value
        return values

    def by_block(self, kind: str, rows: pd.DataFrame, what: str) -> Floats:
        """The same for rows with `patamar` too, indexed [month, block]."""
        own = (rows[rows["patamar"] == block] for block in range(1, self.blocks + 1))
        return np.column_stack([self.monthly(kind, each, what) for each in own])


def _ranges(numbers: list[int]) -> str:
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return some_names([f"{x[0]}–{x[-1]}" if len(x) > 1 else f"{x[0]}" for x in runs], most=12)


def profile(values: Floats) -> Any:
    """As a case file has it: a number, or a list by stage, of lists where the blocks differ."""
    values = np.round(values, 6) + 0.0
    if np.ptp(values) == 0:
        return float(values.flat[0])
    if values.ndim == 2 and not np.ptp(values, axis=1).any():
        values = values[:, 0]
    return values.tolist()


def distinct_names(rows: pd.DataFrame) -> dict[int, str]:
    """By `codigo_usina`. Plants that share a name get their codes too."""
    names, codes = rows["nome_usina"].str.strip(), rows["codigo_usina"].astype(int)
    is_shared = names.duplicated(keep=False) | (names == "")
    named = names.mask(is_shared, (names + " " + codes.astype(str)).str.strip())
    return dict(zip(codes, named, strict=True))
