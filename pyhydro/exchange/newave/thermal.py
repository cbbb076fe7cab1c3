"""Thermal plants: their limits through expansion and maintenance, and their costs."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.arrays import Bools, Floats
from pyhydro.display import some_names
from pyhydro.exchange.newave.deck import OUTSIDE, Deck, Table, distinct_names, profile
from pyhydro.exchange.newave.grid import Grid
from pyhydro.exchange.newave.layouts.lines import LINE

_KEYS = {
    "POTEF": "potencia_instalada",
    "FCMAX": "fator_capacidade_maximo",
    "TEIFT": "teif",
    "IPTER": "indisponibilidade_programada",
    "GTMIN": "geracao_minima",
}
LATER_YEARS = 13
"""In place of a month: the least generation after the first year."""
ROUNDING = 0.05
"""In MW."""


def read_thermals(deck: Deck, grid: Grid) -> tuple[dict[int, Table], dict[str, Floats]]:
    """The plants by code, and by bus their least output, indexed [month, block]."""
    plants = deck.records(
        "conft", "usinas", "codigo_usina", "submercado", "usina_existente", "classe"
    )
    deck.refuse_repeats("conft", plants, "codigo_usina")
    for status in set(plants["usina_existente"]) - {"EX", "EE", "NE", "NC"}:
        raise deck.damaged("conft", f'the status "{status}" is not EX, EE, NE or NC')
    reader, names = _Reader(deck, plants), distinct_names(plants) if len(plants) else {}
    tables, must_run, idle, lowered = {}, defaultdict[str, Any](float), [], {}
    for plant in plants.itertuples():
        name, (least, most) = names[plant.codigo_usina], reader.limits(plant)
        if plant.usina_existente == "NC" or not most.any():
            idle.append(name)
            continue
        if (excess := (least - most).max()) > ROUNDING:
            lowered[name] = excess
        bus = grid.name("conft", plant.submercado)
        least, most = reader.with_notice(plant.codigo_usina, np.minimum(least, most), most)
        table = {"name": name, "bus": bus, "min": profile(least), "max": profile(most)}
        tables[plant.codigo_usina] = table | {"cost": profile(reader.cost(plant.classe))}
        must_run[bus] = must_run[bus] + least
    if idle:
        deck.note(
            "conft", f"{len(idle)} plants can never run, and are left out: {some_names(idle)}."
        )
    if lowered:
        deck.note(
            "term",
            f"the least output of {some_names(list(lowered))} is lowered to what is available: by "
            f"up to {max(lowered.values()):,.0f} MW.",
        )
    reader.note_notice()
    return tables, must_run


class _Reader:
    def __init__(self, deck: Deck, plants: pd.DataFrame) -> None:
        self._deck, self._anticipated = deck, 0.0
        self._data = deck.records("term", "usinas", "codigo_usina", "mes", *_KEYS.values())
        self._costs = deck.records("clast", "usinas", "codigo_usina", "indice_ano_estudo")
        self._dated_costs = deck.records("clast", "modificacoes", "codigo_usina", "custo")
        deck.refuse_repeats("term", self._data, "codigo_usina")
        deck.refuse_repeats("clast", self._costs, "codigo_usina")
        self._changes = pd.DataFrame(columns=["codigo_usina", "tipo", LINE])
        if deck.folder.has("expt") or plants["usina_existente"].isin(["EE", "NE"]).any():
            needed = ["codigo_usina", "tipo", "modificacao", "data_inicio"]
            self._changes = deck.records(
                "expt", "expansoes", *needed, why=", and some plants expand"
            )
        needed = ["codigo_usina", "data_inicio", "duracao", "potencia"]
        self._works = deck.switched_on("num_anos_manutencao_utes", "manutt", "manutencoes", *needed)
        years = deck.flag("num_anos_manutencao_utes")
        self._is_scheduled = deck.months.year < deck.months[0].year + years
        works = sum(map(self._in_works, set(self._works["codigo_usina"])), deck.constant(0))
        if (later := works[~self._is_scheduled]).any():
            deck.note(
                "manutt",
                f"maintenance after {deck.months[0].year + years - 1} is ignored, as the deck "
                f"asks: up to {later.max():,.0f} MW. The usual rates apply then.",
            )
        needed = ["codigo_usina", "lag", "patamar"]
        self._ordered = deck.switched_on("despacho_antecipado_gnl", "adterm", "despachos", *needed)
        self._note_strays(plants)

    def _note_strays(self, plants: pd.DataFrame) -> None:
        deck, used = self._deck, plants[plants["usina_existente"] != "NC"]
        for kind, rows, key in (
            ("term", self._data, "codigo_usina"),
            ("expt", self._changes, "codigo_usina"),
            ("manutt", self._works, "codigo_usina"),
            ("adterm", self._ordered, "codigo_usina"),
            ("clast", self._costs, "classe"),
            ("clast", self._dated_costs, "classe"),
        ):
            is_stray = ~rows["codigo_usina"].isin(used[key])
            deck.ignore(kind, rows[LINE][is_stray], "no plant of the study has the code")
        for row in self._changes[~self._changes["tipo"].isin(_KEYS)].itertuples():
            deck.ignore("expt", [row.line], f'the kind "{row.tipo}" is not known')

    def limits(self, plant: Any) -> tuple[Floats, Floats]:
        """A year's schedule of maintenance takes the place of the usual rate."""
        deck, values = self._deck, self._registered(plant)
        if plant.usina_existente in ("EE", "NE"):  # These exist only as their expansion says.
            values["POTEF"][:] = values["GTMIN"][:] = 0.0
        scheduled = self._is_scheduled
        values["IPTER"][scheduled] = 0.0
        changes = self._changes[self._changes["codigo_usina"] == plant.codigo_usina]
        for row in changes[changes["tipo"].isin(_KEYS)].itertuples():
            values[row.tipo][deck.spell("expt", row.data_inicio, row.data_fim)] = row.modificacao
        in_service = values["POTEF"] * (1 - values["IPTER"] / 100)
        in_service = np.maximum(in_service - scheduled * self._in_works(plant.codigo_usina), 0.0)
        most = in_service * values["FCMAX"] / 100 * (1 - values["TEIFT"] / 100)
        return deck.holding_the_last_month(values["GTMIN"]), deck.holding_the_last_month(most)

    def cost(self, code: int) -> Floats:
        deck, own = self._deck, self._costs[self._costs["codigo_usina"] == code]
        by_year = own.set_index("indice_ano_estudo")
        years = np.minimum(deck.months.year, deck.last_year) - deck.months[0].year + 1
        costs = by_year.reindex(years, columns=["valor"])["valor"].to_numpy(float, copy=True)
        if np.isnan(costs).any():
            raise deck.damaged("clast", f"class {code} lacks a cost for some year")
        for row in self._dated_costs[self._dated_costs["codigo_usina"] == code].itertuples():
            costs[self._months_of_cost(row)] = row.custo
        return deck.holding_the_last_month(costs)

    def _months_of_cost(self, row: Any) -> Bools:
        """A change without any date is for the first month alone."""
        deck, first = self._deck, self._deck.months[0]
        if pd.notna(row.data_inicio):
            return deck.spell("clast", row.data_inicio, row.data_fim)
        return deck.between(first, first if pd.isna(row.data_fim) else row.data_fim)

    def with_notice(self, code: int, least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """By block. An LNG plant's first months have been ordered already."""
        least, most = (np.tile(x[:, None], self._deck.blocks) for x in (least, most))
        orders = self._ordered[self._ordered["codigo_usina"] == code]
        if len(orders):
            self._anticipated += most.max()
        for row in orders[orders["patamar"] <= self._deck.blocks].itertuples():
            if pd.isna(row.valor):
                raise self._deck.damaged("adterm", f"an order of plant {code} is blank")
            if row.lag > len(least):
                self._deck.ignore("adterm", [row.line], OUTSIDE)
                continue
            place = row.lag - 1, row.patamar - 1
            least[place] = most[place] = np.clip(row.valor, least[place], most[place])
            if abs(most[place] - row.valor) > ROUNDING:
                self._deck.note("adterm", f"orders of plant {code} are moved into its limits.")
        return least, most

    def note_notice(self) -> None:
        if self._anticipated:
            self._deck.note(
                "adterm",
                "LNG plants follow the orders already given, and then run without notice: "
                f"{self._anticipated:,.0f} MW.",
            )

    def _registered(self, plant: Any) -> dict[str, Floats]:
        deck, own = self._deck, self._data[self._data["codigo_usina"] == plant.codigo_usina]
        if plant.usina_existente == "NC":
            return {key: deck.constant(0) for key in _KEYS}
        if len(own) != LATER_YEARS:
            raise deck.damaged("term", f"plant {plant.codigo_usina} must be listed once")
        values = {key: deck.constant(own[column].iloc[0]) for key, column in _KEYS.items()}
        months = np.where(deck.months.year == deck.months[0].year, deck.months.month, LATER_YEARS)
        return values | {"GTMIN": own["geracao_minima"].to_numpy(float)[months - 1]}

    def _in_works(self, code: int) -> Floats:
        """The mean MW under maintenance."""
        months, total = self._deck.months, self._deck.constant(0)
        opens, days = (months - months[0]).days.to_numpy(), months.days_in_month.to_numpy()
        for row in self._works[self._works["codigo_usina"] == code].itertuples():
            start = (row.data_inicio - months[0]).days
            overlap = np.minimum(start + row.duracao, opens + days) - np.maximum(start, opens)
            total += row.potencia * np.maximum(overlap, 0) / days
        return total
