"""Finds the records that were read, but that the study has no use for."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from pyhydro.exchange.newave.cascade import Cascade
from pyhydro.exchange.newave.deck import OUTSIDE, POST_STUDY, Deck
from pyhydro.exchange.newave.layouts.lines import LINE

_BY_MONTH = ("sistema", "patamar", "c_adic")
"""The files whose tables by month are all taken through `Deck.monthly`."""


def note_unused(deck: Deck, cascade: Cascade) -> None:
    """It comes last, when all else has taken its records."""
    for kind, file in deck.opened.items():
        for rows in (x for x in vars(file).values() if isinstance(x, pd.DataFrame)):
            deck.ignore(kind, _outside_the_study(deck, kind, rows), OUTSIDE)
            if kind in _BY_MONTH and "data" in rows:
                left = set(rows[LINE]) - deck.taken[kind]
                deck.ignore(kind, left, "nothing in the study uses such a table")
    stations = [plant.entry.posto for plant in cascade.plants.values()]
    _note_strays(deck, "vazpast", "tendencia", "codigo_posto", stations, "no plant has the station")
    limited = _column(deck, "re", "restricoes", "conjunto")
    _note_strays(deck, "re", "usinas_conjuntos", "conjunto", limited, "the set has no limit")
    curved = _column(deck, "curva", "curva_seguranca", "codigo_ree")
    _note_strays(deck, "curva", "custos_penalidades", "codigo_ree", curved, "the REE has no curve")
    _note_repeats(deck, "curva", "custos_penalidades", ["codigo_ree"])
    _note_repeats(deck, "vazpast", "tendencia", ["codigo_posto", "mes"])
    _note_penalties(deck)


def _outside_the_study(deck: Deck, kind: str, rows: pd.DataFrame) -> set[int]:
    if (spans := _spans(kind, rows)) is None:
        return set()
    inside = {line for line, *span in zip(rows[LINE], *spans, strict=True) if _meets(deck, *span)}
    return set(rows[LINE]) - inside


def _spans(kind: str, rows: pd.DataFrame) -> tuple[Iterable[Any], Iterable[Any]] | None:
    """When each row starts and ends, if it has dates."""
    if "data" in rows:  # A least generation holds until the next.
        return rows["data"], [pd.NaT] * len(rows) if kind == "ghmin" else rows["data"]
    if "data_fim" in rows:
        return rows["data_inicio"], rows["data_fim"]
    if "duracao" in rows:
        days = pd.to_timedelta(rows["duracao"] - 1, unit="D")
        return rows["data_inicio"], rows["data_inicio"] + days
    if "data_entrada_operacao" in rows:
        return rows["data_entrada_operacao"], [pd.NaT] * len(rows)
    if "ano_fim" in rows:
        return _months(rows, "inicio"), _months(rows, "fim")
    return None


def _months(rows: pd.DataFrame, side: str) -> pd.Series:
    parts = {"year": rows[f"ano_{side}"], "month": rows[f"mes_{side}"], "day": 1}
    return pd.to_datetime(pd.DataFrame(parts), errors="coerce")


def _meets(deck: Deck, start: Any, end: Any) -> bool:
    """A blank date leaves its side open."""
    if start.year == POST_STUDY:
        return bool(deck.is_post.any())
    return not (start.year > deck.last_year or end < deck.months[0])


def _table(deck: Deck, kind: str, table: str) -> pd.DataFrame:
    return getattr(deck.opened[kind], table) if kind in deck.opened else pd.DataFrame()


def _column(deck: Deck, kind: str, table: str, key: str) -> list[int]:
    return list(_table(deck, kind, table).get(key, []))


def _note_strays(deck: Deck, kind: str, table: str, key: str, known: list[int], why: str) -> None:
    if len(rows := _table(deck, kind, table)):
        deck.ignore(kind, rows[LINE][~rows[key].isin(known)], why)


def _note_penalties(deck: Deck) -> None:
    """A kind has one price in each REE, whatever the block."""
    if len(rows := _table(deck, "penalid", "penalidades")):
        rows = rows[rows["patamar_penalidade"] == 1]
        has_price = rows["valor_R$_MWh"] > 0
        deck.ignore("penalid", rows[LINE][~has_price], "there is no price per MWh above 0")
        rows = rows[has_price]
        is_replaced = rows.duplicated(["variavel", "codigo_ree_submercado"], keep="last")
        deck.ignore("penalid", rows[LINE][is_replaced], "a later one has the same kind and REE")


def _note_repeats(deck: Deck, kind: str, table: str, keys: list[str]) -> None:
    if len(rows := _table(deck, kind, table)):
        deck.ignore(kind, rows[LINE][rows.duplicated(keys)], "an earlier one has the same code")
