"""Limits that are constraints of their own: RE, GHMIN, TURBMAXT and CURVA."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.exchange.newave.cascade import Cascade
from pyhydro.exchange.newave.deck import POST_STUDY, Deck, Table, profile
from pyhydro.exchange.newave.hydro import Rivers
from pyhydro.exchange.newave.plant import HM3_AN_HOUR, Plant
from pyhydro.system.energy import HOURS_A_MONTH


def electrical_limits(deck: Deck, cascade: Cascade) -> Iterator[Table]:
    key = "restricoes_eletricas"
    members = cascade.own(
        "re", deck.switched_on(key, "re", "usinas_conjuntos", "conjunto", "codigo_usina")
    )
    limits = deck.switched_on(key, "re", "restricoes", "conjunto", "restricao")
    for number, own in limits.groupby("conjunto"):
        plants = [
            cascade.plants[code] for code in members["codigo_usina"][members["conjunto"] == number]
        ]
        if not (terms := _generation(plants)):
            deck.note("re", f"set {number} has no plant that runs, so its limit is ignored.")
            continue
        most = np.tile(sum(plant.installed() for plant in plants) + 1.0, (deck.blocks, 1)).T
        for row in own.itertuples():
            has_years = row.ano_inicio > 0 and row.ano_fim > 0
            if not (1 <= row.mes_inicio <= 12 and 1 <= row.mes_fim <= 12 and has_years):
                raise deck.damaged("re", f"a limit of set {number} lacks a date")
            dates = (
                pd.Timestamp(row.ano_inicio, row.mes_inicio, 1),
                pd.Timestamp(row.ano_fim, row.mes_fim, 1),
            )
            most[deck.spell("re", *dates), _blocks(deck, "re", row.patamar)] = row.restricao
        name = f"set {number} {own['motivo'].fillna('').iloc[0]}".strip()
        yield {"name": name, "terms": terms, "max": profile(deck.repeating_the_last_year(most))}


def least_generation(deck: Deck, cascade: Cascade, rivers: Rivers) -> Iterator[Table]:
    rows = deck.switched_on(
        "considera_ghmin", "ghmin", "geracoes", "codigo_usina", "data", "patamar", "geracao"
    )
    for code, own in cascade.own("ghmin", rows).groupby("codigo_usina"):
        plant, least = cascade.plants[code], _least_by_month(deck, own)
        if (last := max(own["data"])).year < deck.last_year:
            least[deck.months > last] = 0.0
            deck.note(
                "ghmin",
                f"the records of {plant.name} stop in {last:%m/%Y}, and its least generation is "
                "taken to stop with them.",
            )
        if least.any() and (terms := _generation([plant])):
            penalty = rivers.penalty("GHMIN", plant) * HOURS_A_MONTH
            name = f"least generation of {plant.name}"
            yield {"name": name, "terms": terms, "min": profile(least), "penalty": penalty}


def greatest_turbine_flows(cascade: Cascade, rivers: Rivers) -> Iterator[Table]:
    """TURBMAXT, where it is below what the machines take. Without a price it is in `max_flow`."""
    if not rivers.penalties.has("TURBMX"):
        return
    for plant in cascade.plants.values():
        if ((most := rivers.turbine_limit(plant)) < plant.max_flow()).any():
            price = rivers.penalties.on_flow("TURBMX", plant)
            yield {
                "name": f"greatest turbined flow of {plant.name}",
                "terms": {"flow": {plant.name: 1.0}},
                "max": profile(most),
                "penalty": round(price * HM3_AN_HOUR * HOURS_A_MONTH),
            }


def _least_by_month(deck: Deck, rows: pd.DataFrame) -> Floats:
    """A record holds until the next. Without POS records, the last year repeats."""
    least = np.zeros((len(deck.months), deck.blocks))
    records = sorted(rows.itertuples(), key=lambda row: row.data)
    for row in (row for row in records if row.data.year != POST_STUDY):
        least[deck.between(row.data), _blocks(deck, "ghmin", row.patamar)] = row.geracao
    least = deck.repeating_the_last_year(least)
    for row in (row for row in records if row.data.year == POST_STUDY):
        months = deck.is_post & (deck.months.month >= row.data.month)
        least[months, _blocks(deck, "ghmin", row.patamar)] = row.geracao
    return least


def security_curves(deck: Deck, cascade: Cascade, rivers: Rivers) -> Iterator[Table]:
    """The least stored energy of each equivalent reservoir, in MWh."""
    key = "curva_aversao"
    curves = deck.switched_on(key, "curva", "curva_seguranca", "codigo_ree", "data")
    prices = deck.switched_on(key, "curva", "custos_penalidades", "codigo_ree", "penalidade")
    if not len(curves):
        return
    is_once, month = deck.file("curva").configuracoes_penalizacao[:2]
    periods = {"worst_until": (1 * (deck.months.month == month)).tolist()} if is_once else {}
    for region, own in curves.groupby("codigo_ree"):
        lakes = {
            plant: round(float(rivers.energy_by_region[code][region]), 4)
            for code, plant in cascade.plants.items()
            if plant.stores and region in rivers.energy_by_region[code]
        }
        if not len(price := prices["penalidade"][prices["codigo_ree"] == region]):
            raise deck.damaged("curva", f"the curve of reservoir {region} has no penalty")
        shares = deck.monthly("curva", own, f"the curve of reservoir {region}") / 100
        room = sum(x.useful * x.exists * energy for x, energy in lakes.items())
        if lakes:
            terms = {"storage": {x.name: energy for x, energy in lakes.items()}}
            table = {"name": f"security curve {region}", "terms": terms, "per": "stage"}
            yield table | periods | {"min": profile(shares * room), "penalty": float(price.iloc[0])}
    text = "a curve is a share of its reservoir's stored energy, with that of its twins."
    if is_once:
        text += f" The worst breach of each year up to month {month} is paid as it arises."
    deck.note("curva", text)


def _generation(plants: list[Plant]) -> Table:
    names = {f"{plant.name} (hydro)": 1.0 for plant in plants if plant.max_flow().any()}
    return {"generation": names} if names else {}


def _blocks(deck: Deck, kind: str, block: int) -> slice:
    """Block 0 stands for them all."""
    if not 0 <= block <= deck.blocks:
        raise deck.damaged(kind, f"a record is for block {block}, and there are {deck.blocks}")
    return slice(None) if block == 0 else slice(int(block) - 1, int(block))
