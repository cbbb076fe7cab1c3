"""Natural flows become incremental ones, under PAR, from the deck's recent inflows."""

import re

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.display import some_names
from pyhydro.exchange.newave import files
from pyhydro.exchange.newave.cascade import Cascade
from pyhydro.exchange.newave.deck import Deck, Table
from pyhydro.uncertainty.histories.history import History

LEAST_OUTCOMES = 20
BY_STATION = 2


def read_inflows(deck: Deck, cascade: Cascade) -> tuple[Table, dict[str, str | float]]:
    """The [uncertainty] table, and by plant its series, or its inflow if that never varies."""
    flows = _cut_at_zero(deck, "vazoes", _incremental(cascade, _history(deck, cascade)))
    varies = flows.max() > flows.min()
    inflows = {name: name if varies[name] else float(flows[name].iloc[0]) for name in flows}
    flows = flows.loc[:, varies]
    if flows.empty:
        raise deck.damaged("vazoes", "no plant's flow ever varies")
    deck.note(
        "dger",
        "inflows follow pyhydro's PAR, plant by plant. The deck's order, iterations, series and "
        "convergence test are not used.",
    )
    outcomes = max(deck.flag("num_aberturas"), LEAST_OUTCOMES)
    table = {"model": "par", "outcomes": outcomes, "history": History(flows, "month")}
    return table | _recent(deck, cascade, flows), inflows


def _history(deck: Deck, cascade: Cascade) -> pd.DataFrame:
    """By station, over the years that all plants have."""
    entries = [plant.entry for plant in cascade.plants.values()]
    start = int(deck.number("ano_inicial_historico", 1800, 2200))
    flows = files.natural_flows(
        deck.folder, 600 if deck.flag("tamanho_registro_arquivo_historico") else 320
    )
    first = int(np.nanmax([start, *(x.ano_inicio_historico or start for x in entries)]))
    year = deck.months[0].year
    last = int(np.nanmin([year - 1, *(x.ano_fim_historico or year - 2 for x in entries)]))
    rows: Floats = flows[12 * (first - start) : 12 * (last - start + 1)]
    if len(rows) < max(12 * (last - first + 1), 1):
        raise deck.damaged("vazoes", f"it does not cover the years from {first} to {last}")
    if any(x.ano_fim_historico > last or x.ano_inicio_historico < first for x in entries):
        deck.note("confhd", f"only the years that all plants have are used: {first} to {last}.")
    for plant in cascade.plants.values():
        if not 0 < plant.entry.posto <= rows.shape[1] or not rows[:, plant.entry.posto - 1].any():
            raise deck.damaged(
                "vazoes", f"station {plant.entry.posto}, of {plant.name}, has no flows"
            )
    dates = pd.date_range(f"{first}-01-01", periods=len(rows), freq="MS")
    return pd.DataFrame(rows, dates, range(1, rows.shape[1] + 1))


def _incremental(cascade: Cascade, natural: pd.DataFrame) -> pd.DataFrame:
    flows = {code: natural[plant.entry.posto] for code, plant in cascade.plants.items()}
    for code, below in cascade.below.items():
        if below in flows:
            flows[below] = flows[below] - natural[cascade.plants[code].entry.posto]
    return pd.DataFrame({cascade.plants[code].name: own for code, own in flows.items()})


def _cut_at_zero(deck: Deck, kind: str, flows: pd.DataFrame) -> pd.DataFrame:
    """A station can show less than those above it. NEWAVE takes no water out for that."""
    added = -flows.clip(upper=0).mean()
    if names := added[added > 0].sort_values(ascending=False).index.tolist():
        deck.note(
            kind,
            "negative incremental inflows are cut at 0, as in NEWAVE. That adds "
            f"{added.sum():,.1f} m³/s of water on average, at {some_names(names)}.",
        )
    return flows.clip(lower=0)


def _recent(deck: Deck, cascade: Cascade, past: pd.DataFrame) -> Table:
    """VAZPAST.DAT has the last twelve months, each in the column of its calendar month."""
    key = "considera_tendencia_hidrologica_calculo_politica"
    if deck.flag(key) != BY_STATION:
        key = "considera_tendencia_hidrologica_sim_final"
    if deck.flag(key) != BY_STATION:
        deck.note(
            "dger",
            "it asks for no recent inflows by station, so PAR starts from the history's end.",
        )
        return {}
    rows = deck.switched_on(key, "vazpast", "tendencia", "codigo_posto", "mes", "valor")
    stated = re.search(r"MESPLAN *= *(\d+) +ANOPLAN *= *(\d+)", deck.folder.text("vazpast"))
    if stated and (int(stated[1]), int(stated[2])) != (deck.months[0].month, deck.months[0].year):
        raise deck.damaged(
            "vazpast",
            f"it has the flows before {stated[1]}/{stated[2]} (MESPLAN and ANOPLAN), but the study "
            f"starts in {deck.months[0]:%m/%Y}",
        )
    rows = rows.drop_duplicates(["codigo_posto", "mes"])
    natural = rows.pivot(index="mes", columns="codigo_posto", values="valor")
    for plant in cascade.plants.values():
        if plant.entry.posto not in natural:
            raise deck.damaged(
                "vazpast", f"station {plant.entry.posto}, of {plant.name}, is not in it"
            )
    months = (deck.months[0].month - 1 + np.arange(12)) % 12 + 1
    recent = _incremental(cascade, natural.loc[months])[past.columns]
    return {"recent": _cut_at_zero(deck, "vazpast", recent).round(6).to_dict("list")}
