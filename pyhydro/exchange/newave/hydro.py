"""Reservoirs, plants and canals, with the penalties on their limits."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.display import some_names
from pyhydro.exchange.newave.cascade import SEA, Cascade
from pyhydro.exchange.newave.chains import Chains
from pyhydro.exchange.newave.deck import Deck, Table, profile
from pyhydro.exchange.newave.grid import Grid
from pyhydro.exchange.newave.penalties import Penalties
from pyhydro.exchange.newave.plant import HM3_AN_HOUR, Plant
from pyhydro.exchange.newave.stored_energy import (
    energy_by_region,
    note_stored_energy,
    opening_share,
)
from pyhydro.system.energy import HOURS_A_MONTH

SPILL_COST = 1.0
"""In R$/hm³, so that water is kept or turbined where it makes no difference."""
LARGE_SWING = 150.0
"""In MW. Such plants have four fifths of what heads change in Brazil, and each takes six rows."""
MAXIMUM, MINIMUM = (1, 2), (1, 3)
"""The entries of DGER.DAT under which a limit of each side counts."""


class Rivers:
    def __init__(self, deck: Deck, grid: Grid, cascade: Cascade) -> None:
        self._deck, self._grid, self._cascade = deck, grid, cascade
        self._chains = Chains(deck, cascade)
        self.buses, self._names = self._read_regions()
        self.energy_by_region = energy_by_region(self._chains)
        self._falling = {code for code, x in cascade.plants.items() if x.swing() >= LARGE_SWING}
        self.energy = {SEA: 0.0}
        """By plant: MWh from a hm³ on its way to the sea, with all plants built."""
        for code in cascade.downstream_first:
            plant = cascade.plants[code]
            own = plant.productivity()[0] * plant.max_flow().any() / HM3_AN_HOUR
            self.energy[code] = own + self.energy[cascade.below[code]]
        self.penalties = Penalties(deck, self._chains, grid.deficit_cost)
        self._uses = self._read_uses()

    def penalty(self, key: str, plant: Plant) -> float:
        """In R$/MWh, for a key of PENALID.DAT."""
        return self.penalties.per_mwh(key, plant)

    def turbine_limit(self, plant: Plant) -> Floats:
        """The flow that TURBMAXT allows, which is at most what the machines take."""
        if self._deck.flag("restricao_turbinamento") not in MAXIMUM:
            return plant.max_flow()
        return np.minimum(plant.max_flow(), plant.dated("TURBMAXT", np.inf))

    def parts(self, inflows: Mapping[str, str | float]) -> Table:
        plants = self._cascade.plants
        self._note()
        note_stored_energy(self._deck, self._chains, self._names)
        return {
            "reservoir": [self._reservoir(code, inflows[x.name]) for code, x in plants.items()],
            "hydro": [self._hydro(code) for code, x in plants.items() if x.max_flow().any()],
            "canal": list(self._canals()),
        }

    def _to(self, key: str, code: int) -> Table:
        below = self._cascade.below[code]
        return {} if below == SEA else {key: self._cascade.plants[below].name}

    def _reservoir(self, code: int, inflow: str | float) -> Table:
        plant = self._cascade.plants[code]
        most = plant.dated("VMAXT", plant.useful) * plant.exists
        table = {"name": plant.name, "max": profile(most), "initial": self._initial(plant, most)}
        if plant.has("VMAXT") and plant.useful:
            table["full"] = round(plant.useful, 6)
        if not most.any():  # A deck's run-of-river plants may shift water between load levels.
            table["water_balance"] = "stage"
        table |= {"inflow": inflow, **self._to("spill_to", code), "spill_cost": SPILL_COST}
        table["shortfall_penalty"] = self._shortfall_penalty
        if (least := np.minimum(plant.dated("VMINT", 0.0), most)).any():
            table |= {
                "soft_min": profile(least),
                "soft_penalty": self.penalties.on_volume(plant, self.energy[code]),
            }
        if plant.evaporation().any() and plant.area():
            table |= {"evaporation": profile(plant.evaporation()), "area": plant.area()}
        taken = plant.filling_flow() - self._uses[code]
        if taken.max() > 0:
            table["withdrawal"] = profile(np.maximum(taken, 0.0))
            table["withdrawal_penalty"] = self.penalties.on_withdrawal(plant)
        if taken.min() < 0:
            table["return_flow"] = profile(np.maximum(-taken, 0.0))
        return table | self._outflow_limits(code) | self._energy_by_bus(code)

    def _energy_by_bus(self, code: int) -> Table:
        """Water counts otherwise than in any case where it passes a twin, or a head that varies."""
        special = {*self._cascade.twins.values(), *self._falling}
        if special.isdisjoint(self._chains.down_from(code)):
            return {}
        energies = defaultdict[str, float](float)
        for region, energy in self.energy_by_region[code].items():
            energies[self.buses[region]] += energy
        return {"energy_by_bus": {bus: round(float(x), 4) for bus, x in energies.items()}}

    @cached_property
    def _shortfall_penalty(self) -> float:
        """Above what any water can be worth, so that it is paid only where a river runs dry."""
        as_power = self._grid.deficit_cost * max(*self.energy.values(), 1.0)
        withdrawn = map(self.penalties.on_withdrawal, self._cascade.plants.values())
        return round(2 * max(as_power, *withdrawn))

    def _initial(self, plant: Plant, most: Floats) -> float:
        deck = self._deck
        volume = plant.useful * opening_share(deck, plant, list(self.buses)) * plant.exists[0]
        if volume > most.max() + 1e-6:
            deck.note(
                "confhd",
                f"{plant.name} opens at its flood volume, {volume - most.max():,.0f} hm³ lower.",
            )
        return round(float(min(volume, most.max())), 6)

    def _outflow_limits(self, code: int) -> Table:
        deck, plant, table = self._deck, self._cascade.plants[code], Table()
        least = plant.dated("VAZMINT", plant.data["vazao_minima_historica"]) * plant.exists
        least = np.maximum(least, 0.0) * (not deck.flag("desconsidera_vazao_minima"))
        if least.any():
            table["min_outflow"] = profile(least)
        if plant.has("VAZMAXT") and deck.flag("restricao_defluencia"):
            table["max_outflow"] = profile(np.maximum(plant.dated("VAZMAXT", 1e6), least))
        return table and table | {"outflow_penalty": self.penalties.on_flow("VAZMIN", plant)}

    def _hydro(self, code: int) -> Table:
        plant, limits = self._cascade.plants[code], self._deck.flag("restricao_turbinamento")
        # With a price, TURBMAXT is a soft constraint of its own.
        most = plant.max_flow() if self.penalties.has("TURBMX") else self.turbine_limit(plant)
        table = Table(name=plant.name, bus=self.buses[plant.entry.ree], reservoir=plant.name)
        rate = plant.productivity()
        if code in self._falling:
            rate, fall = plant.falling_productivity()
            most = np.minimum(most, plant.installed() * plant.availability() / rate)
            table["capacity_fall"] = profile(fall)
        table |= {**self._to("to", code), "max_flow": profile(most), "productivity": profile(rate)}
        if limits in MINIMUM and (least := np.minimum(plant.dated("TURBMINT", 0.0), most)).any():
            table |= {
                "min_flow": profile(least),
                "min_flow_penalty": self.penalties.on_flow("TURBMN", plant),
            }
        return table

    def _canals(self) -> Iterator[Table]:
        deck, plants = self._deck, self._cascade.plants
        for plant in plants.values():
            if plant.canal is None:
                continue
            to, most = plant.canal
            if to not in plants:
                raise deck.damaged(
                    "modif",
                    f"the canal of {plant.name} leads to plant {to}, which is not in the study",
                )
            if deck.flag("canal_desvio"):
                yield {
                    "name": f"{plant.name} canal",
                    "reservoir": plant.name,
                    "to": plants[to].name,
                    "max_flow": most,
                }

    def _read_regions(self) -> tuple[dict[int, str], dict[int, str]]:
        """By equivalent reservoir, its bus and its name. Before 2016 each was a subsystem."""
        deck, grid = self._deck, self._grid
        used = {plant.entry.ree for plant in self._chains.plants.values()}
        if not deck.folder.has("ree") and used <= grid.names.keys():
            return grid.names, grid.names
        deck.file("ree")  # It is an error if that is missing.
        for code in used - deck.regions.keys():
            raise deck.damaged("ree", f"it lacks the equivalent reservoir {code}")
        buses = {code: grid.name("ree", x.subsystem) for code, x in deck.regions.items()}
        return buses, {code: x.name or f"{code}" for code, x in deck.regions.items()}

    def _read_uses(self) -> dict[int, Floats]:
        """By plant: the water that is added above it, which is negative where it is taken."""
        deck = self._deck
        uses = defaultdict[int, Floats](lambda: deck.constant(0))
        rows = deck.switched_on("outros_usos_da_agua", "dsvagua", "desvios", "codigo_usina", "data")
        for code, own in self._cascade.own("dsvagua", rows).groupby("codigo_usina"):
            if own["valor"][own["data"] >= deck.months[0]].isna().any():
                raise deck.damaged("dsvagua", f"a flow of plant {code} is blank")
            by_month = own.groupby("data")["valor"].sum().reindex(deck.months, fill_value=0.0)
            uses[code] = deck.repeating_the_last_year(by_month.to_numpy(float))
        return uses

    def _note(self) -> None:
        deck, plants = self._deck, self._cascade.plants
        installed = np.array([x.installed()[0] for x in plants.values()])
        available = np.array([(x.max_flow() * x.productivity())[0] for x in plants.values()])
        swings = {code: x.swing() for code, x in plants.items()}
        followed = sum(swings[code] for code in self._falling)
        deck.note(
            "hidr",
            f"of {installed.sum():,.0f} MW installed at the start, {available.sum():,.0f} are "
            "available at mean heads and after outages. From full lakes to empty, "
            f"{len(self._falling)} plants lose {followed:,.0f} MW with their heads. The others' "
            f"heads are fixed, though they would lose {sum(swings.values()) - followed:,.0f} MW. "
            "Tailwaters do not rise with the flow.",
        )
        if unrated := [x.name for x in plants.values() if x.lacks_nominal_head()]:
            deck.note(
                "hidr",
                f"turbines of {some_names(unrated)} have no nominal head, so their flow is not "
                "corrected for the head.",
            )
        ponds = {
            x.name: x.pondage * self.energy[k]
            for k, x in plants.items()
            if not x.stores and x.pondage > 0
        }
        if ponds:
            deck.note(
                "hidr",
                f"{len(ponds)} plants with daily or weekly regulation store nothing from month to "
                f"month, as in NEWAVE: {sum(ponds.values()) / HOURS_A_MONTH:,.0f} MWmonth.",
            )
        if unused := [
            x.name
            for x in plants.values()
            if x.data["desvio"] in plants and not (x.canal and deck.flag("canal_desvio"))
        ]:
            deck.note(
                "hidr",
                f"the canals of {some_names(unused)} are not switched on, so only their stations' "
                f"flows show them.",
            )
        limits = deck.flag("restricao_turbinamento")
        switches = {
            "VAZMAXT": deck.flag("restricao_defluencia"),
            "TURBMAXT": limits in MAXIMUM,
            "TURBMINT": limits in MINIMUM,
        }
        if off := [
            key
            for key, is_on in switches.items()
            if not is_on and any(x.has(key) for x in plants.values())
        ]:
            deck.note(
                "modif", f"the records {', '.join(off)} are ignored: the deck switches them off."
            )
