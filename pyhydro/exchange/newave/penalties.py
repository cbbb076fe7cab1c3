"""PENALID.DAT: the prices of soft limits, and how NEWAVE turns them into prices of water."""

from collections import defaultdict

import numpy as np

from pyhydro.exchange.newave.chains import Chains
from pyhydro.exchange.newave.deck import Deck
from pyhydro.exchange.newave.plant import HM3_AN_HOUR, Plant

USED = "DESVIO", "VAZMIN", "VOLMIN", "TURBMN", "TURBMX", "GHMIN", "ELETRI"
LEAST_PRODUCTIVITY = 0.05
"""For a penalty on water that gives no power."""


class Penalties:
    def __init__(self, deck: Deck, chains: Chains, deficit_cost: float) -> None:
        self._deficit_cost, self._prices = deficit_cost, _read(deck)
        plants = chains.existing()
        full = chains.accumulated({k: x.productivity_at(1.0)[0] for k, x in plants.items()})
        self._mean = float(np.mean([x.productivity()[0] for x in plants.values()] or 0.0))
        self._largest = max(full.values(), default=0.0)
        deck.note(
            "penalid",
            "as in NEWAVE, a penalty per MWh becomes one per hm³ by one productivity for all "
            f"plants: the mean, {self._mean:.4f} MW per m³/s, for outflows and turbined flows, and "
            f"the largest accumulated one, {self._largest:.3f}, for withdrawals. A least volume "
            "goes by the energy that its own lake's water gives down to the sea.",
        )

    def has(self, key: str) -> bool:
        return bool(self._prices[key])

    def per_mwh(self, key: str, plant: Plant) -> float:
        """Where the deck has none, the limit is as dear as a deficit."""
        prices = self._prices[key]
        return prices.get(plant.entry.ree, prices.get(None, self._deficit_cost))

    def on_flow(self, key: str, plant: Plant) -> float:
        """In R$/hm³, for VAZMIN, TURBMN and TURBMX."""
        return self._per_hm3(key, plant, self._mean)

    def on_withdrawal(self, plant: Plant) -> float:
        return self._per_hm3("DESVIO", plant, self._largest)

    def on_volume(self, plant: Plant, energy: float) -> float:
        """For a lake whose water gives so many MWh per hm³."""
        return self._per_hm3("VOLMIN", plant, energy * HM3_AN_HOUR)

    def _per_hm3(self, key: str, plant: Plant, productivity: float) -> float:
        return round(self.per_mwh(key, plant) * max(productivity, LEAST_PRODUCTIVITY) / HM3_AN_HOUR)


def _read(deck: Deck) -> dict[str, dict[int | None, float]]:
    """In R$/MWh, by key and equivalent reservoir. None stands for them all."""
    prices = defaultdict[str, dict[int | None, float]](dict)
    if not deck.folder.has("penalid"):
        deck.note("penalid", "the file is missing, so every limit is as dear as a deficit.")
        return prices
    rows = deck.records("penalid", "penalidades", "variavel", "patamar_penalidade")
    for row in rows.to_dict("records"):
        region, price = row["codigo_ree_submercado"], row["valor_R$_MWh"]
        if row["patamar_penalidade"] == 1 and price is not None and price > 0:
            key = int(region) if region is not None and region > 0 else None
            prices[row["variavel"]][key] = float(price)
    if others := sorted(set(rows["variavel"]) - set(USED)):
        deck.note("penalid", f"the penalties {', '.join(others)} are ignored.")
    if not len(rows):
        return prices
    is_second_tier = (rows["patamar_penalidade"] > 1) & rows["valor_R$_MWh"].notna()
    if (rows["valor_R$_hm3"].notna() | is_second_tier).any():
        deck.note("penalid", "penalties by the hm³, and second tiers, are ignored.")
    return prices
