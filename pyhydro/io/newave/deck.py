"""A deck while it is being read: its files, its months, and the notes on what is left out."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.arrays import Bools, Floats
from pyhydro.errors import InputError
from pyhydro.io.newave import files
from pyhydro.io.newave.folder import Folder

POST_STUDY = 9999
"""The year that inewave gives to a row marked POS."""
MAX_YEARS = 30
Table = dict[str, Any]


class Deck:
    """Arrays by month cover the study, and then its post-study years."""

    def __init__(self, folder: Folder) -> None:
        self.folder, self.notes = folder, list[str]()
        self.file = cache(lambda kind, why="": files.parse(folder, kind, why))
        self.general = self.file("dger")
        year = self.number("ano_inicio_estudo", 1900, 2200)
        month = self.number("mes_inicio_estudo", 1, 12)
        years = int(self.number("num_anos_estudo", 1, MAX_YEARS))
        self.stages = 12 * years - int(month) + 1
        total = self.stages + 12 * int(self.number("num_anos_pos_estudo", 0, MAX_YEARS))
        self.months = pd.date_range(f"{year:.0f}-{month:02.0f}-01", periods=total, freq="MS")
        self.is_post = np.arange(total) >= self.stages
        self.last_year = int(year) + years - 1
        self.blocks = self.file("patamar").numero_patamares
        if self.blocks not in range(1, 6):
            raise self.damaged("patamar", "the number of load blocks is not from 1 to 5")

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
        return files.records(self.folder, kind, getattr(self.file(kind, why), table), *needed)

    def switched_on(self, key: str, kind: str, table: str, *needed: str) -> pd.DataFrame:
        """Records that count only where an entry of DGER.DAT says so."""
        if not self.flag(key):
            return pd.DataFrame(columns=list(needed))
        return self.records(
            kind, table, *needed, why=f", and {self.folder.name('dger')} asks for it"
        )

    def damaged(self, kind: str, fault: str) -> InputError:
        return files.damaged(self.folder, kind, fault)

    def note(self, kind: str, text: str) -> None:
        self.notes.append(f"{self.folder.name(kind)}: {text}")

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
