"""Limits on a sum over all snapshots, such as of CO₂. Each becomes a stock."""

from collections.abc import Iterator, Mapping

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.display import number
from pyhydro.exchange.pypsa.reading import Asset, Reading
from pyhydro.exchange.pypsa.storage import KEYS

Uses = list[tuple[Asset, Floats]]
"""Generators, each with what a unit of its output takes, by snapshot."""


def add_budgets(reading: Reading, kinds: Mapping[str, str]) -> None:
    """`kinds` says what each generator has become."""
    generators = [x for x in reading.assets("Generator") if x.name in kinds]
    for own in (x for x in generators if x["e_sum_max"] < np.inf):
        uses = [(own, np.ones(len(reading.time.hours)))]
        if not _add_stock(reading, f"{own.name}: e_sum_max", own["e_sum_max"], uses, kinds):
            reading.doubt(own, "e_sum_max is ignored, since their power or it may be negative.")
    for limit in reading.assets("GlobalConstraint"):
        is_cap = limit["sense"] == "<=" and limit["type"] in ("primary_energy", "operational_limit")
        is_plain = is_cap and not _counts_storage(reading, limit)
        uses = list(_uses(reading, limit, generators)) if is_plain else []
        if not is_plain or not _add_stock(reading, limit.name, limit["constant"], uses, kinds):
            reading.doubt(
                limit,
                f"{limit['type']} of {limit['carrier_attribute']} {limit['sense']} "
                f"{number(limit['constant'])} is ignored. Only a cap on what generators burn or "
                "give is taken.",
            )


def _rate(reading: Reading, limit: Asset, asset: Asset) -> float:
    """What a unit of the asset's carrier counts for."""
    carrier, attribute = asset["carrier"], limit["carrier_attribute"]
    if asset.component == "Store" and not carrier:
        carrier = reading.network.components["Bus"].static.loc[asset["bus"], "carrier"]
    if limit["type"] == "operational_limit":
        return float(carrier == attribute)
    carriers = reading.network.components["Carrier"].static
    return float(carriers.get(attribute, {}).get(carrier, 0.0))


def _counts_storage(reading: Reading, limit: Asset) -> bool:
    return any(
        _rate(reading, limit, asset) and not asset[keys.cyclic]
        for component, keys in KEYS.items()
        for asset in reading.assets(component)
    )


def _uses(
    reading: Reading, limit: Asset, generators: list[Asset]
) -> Iterator[tuple[Asset, Floats]]:
    for generator in generators:
        if rate := _rate(reading, limit, generator):
            is_fuel = limit["type"] == "primary_energy"
            efficiency = generator.series("efficiency")
            with np.errstate(divide="ignore"):
                yield generator, rate / (efficiency if is_fuel else np.ones(len(efficiency)))


def _add_stock(
    reading: Reading, name: str, amount: float, uses: Uses, kinds: Mapping[str, str]
) -> bool:
    """Returns whether it could: a stock may never run out, so nothing may give any back."""
    weights = reading.network.snapshot_weightings["generators"].to_numpy() / reading.time.hours
    terms = {}
    for generator, rates in uses:
        kind, use = kinds[generator.name], rates * weights / generator["sign"]
        if kind == "market" or not (np.isfinite(use) & (use >= 0)).all():
            return False
        terms[f"{generator.name} ({kind})"] = reading.time.profile(use)
    if terms and 0 <= amount < np.inf:
        reading.add("stock", name=name, initial=amount, use={"generation": terms})
    return amount >= 0
