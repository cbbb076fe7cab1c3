"""The months that are planned by plant, and the equivalent reservoirs (REEs) of the others."""

from collections import defaultdict

from pyhydro.exchange.newave.cascade import Cascade
from pyhydro.exchange.newave.deck import Deck, Table

MONTHS_BY_PLANT = 12
"""For a deck that does not say, as in the operator's own runs since 2025."""


def read_equivalents(deck: Deck, cascade: Cascade) -> Table:
    """Without REE.DAT, the groups are the default ones: the subsystems."""
    groups = defaultdict[str, list[str]](list)
    for plant in cascade.plants.values() if deck.regions else ():
        code = plant.entry.ree
        groups[f"{code} {deck.regions[code].name}".strip()].append(plant.name)
    return {"after": _months_by_plant(deck)} | ({"groups": dict(groups)} if groups else {})


def _months_by_plant(deck: Deck) -> int:
    dates = {region.first_aggregated for region in deck.regions.values()}
    if not (given := [date for date in dates if date is not None]):
        deck.note(
            "ree",
            f"no months by plant are given, so the first {MONTHS_BY_PLANT} are planned by plant.",
        )
        return MONTHS_BY_PLANT
    if len(dates) > 1:
        deck.note(
            "ree", f"the REEs are not joined in one month. Here all are in {max(given):%m/%Y}."
        )
    return int((deck.months < max(given)).sum())
