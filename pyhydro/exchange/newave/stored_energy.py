"""Stored energy by equivalent reservoir: useful volumes times accumulated productivities."""

from collections import defaultdict
from collections.abc import Mapping

from pyhydro.exchange.newave.chains import Chains
from pyhydro.exchange.newave.deck import Deck
from pyhydro.exchange.newave.plant import HM3_AN_HOUR, Plant

HM3_A_MONTH = 2.63
"""Of 1 m³/s, as NEWAVE rounds it."""


def energy_by_region(chains: Chains) -> dict[int, dict[int, float]]:
    """By real plant and equivalent reservoir: the MWh for which a hm³ there counts.

    It is at the heads of the first month with full lakes, and with all plants built.
    """
    own = {k: x.productivity()[0] for k, x in chains.plants.items() if x.max_flow().any()}
    energies = defaultdict[int, dict[int, float]](lambda: defaultdict(float))
    for code, productivity in chains.accumulated(own).items():
        plant, real = chains.plants[code], chains.plants[chains.real(code)]
        # A twin that holds a part of the lake takes that share of every hm³, which is linear.
        share = plant.useful / real.useful if real.stores else 1.0
        energies[chains.real(code)][plant.entry.ree] += share * productivity / HM3_AN_HOUR
    return dict(energies)


def stored_by_region(chains: Chains, shares: Mapping[int, float]) -> dict[int, float]:
    """In MWmonth, in the first month, with each lake and twin at a share of its useful volume."""
    plants = chains.existing()
    own = {k: x.productivity(shares[k])[0] for k, x in plants.items() if x.max_flow()[0]}
    accumulated, stored = chains.accumulated(own), defaultdict[int, float](float)
    for code, plant in plants.items():
        stored[plant.entry.ree] += shares[code] * plant.useful * accumulated[code] / HM3_A_MONTH
    return dict(stored)


def opening_share(deck: Deck, plant: Plant, regions: list[int]) -> float:
    """Of the useful volume. DGER.DAT may give one for each of the equivalent reservoirs."""
    is_by_plant, percent = (
        deck.flag("calcula_volume_inicial"),
        plant.entry.volume_inicial_percentual,
    )
    if not is_by_plant:
        percents = dict(zip(regions, deck.general.volume_inicial_subsistema, strict=False))
        percent = percents.get(plant.entry.ree)
    if percent is None or not 0 <= percent <= 100:
        fault = f"the initial volume of {plant.name} is not from 0 to 100%"
        if is_by_plant:
            raise deck.damaged("confhd", fault)
        fault += f". It needs one for each of {len(regions)} equivalent reservoirs"
        raise deck.damaged("dger", fault)
    return float(percent) / 100


def note_stored_energy(deck: Deck, chains: Chains, names: Mapping[int, str]) -> None:
    """The figures to hold against those in NEWAVE's own report, PMO.DAT."""
    shares = {k: opening_share(deck, x, list(names)) for k, x in chains.plants.items()}
    opening = stored_by_region(chains, shares)
    full = stored_by_region(chains, dict.fromkeys(shares, 1.0))
    figures = (f"{x} {opening[k]:,.1f} of {full[k]:,.1f}" for k, x in names.items() if k in full)
    deck.note(
        "confhd",
        "by NEWAVE's rules the equivalent reservoirs open with these MWmonth, of those when full: "
        f"{'; '.join(figures)}. Results and security curves are linear in the volumes, so they "
        "agree with these rules where lakes are full, and differ where they are not.",
    )
