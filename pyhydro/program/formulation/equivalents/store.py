"""A group's store of energy, and the water that enters and leaves it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.formulation.draft import Draft, owner
from pyhydro.program.formulation.equivalents.limits import add_least_release, add_soft_storage
from pyhydro.program.formulation.equivalents.plants import Plant, Station, plants_of
from pyhydro.program.formulation.equivalents.rivers import Pattern, Rivers
from pyhydro.program.formulation.lakes import (
    Inlet,
    Lake,
    add_inflow,
    add_return_flow,
    add_withdrawal,
    evaporated,
    most_evaporation,
)
from pyhydro.program.formulation.operating_limits import shortfall_price
from pyhydro.program.formulation.power import Balances
from pyhydro.program.program import EQUAL, RHS, Label
from pyhydro.system.components import Reservoir
from pyhydro.system.curves import area_line
from pyhydro.system.energy import dead_storage


def add_equivalents(draft: Draft, lakes: Mapping[str, Lake], buses: Balances) -> None:
    """Water runs between groups, and to and from the lakes that stay by plant."""
    stores = [_Store(draft, name, members, lakes, buses) for name, members in draft.groups.items()]
    homes = {lake: store for store in stores for lake in store.pattern.members}

    def inlet(name: str | None) -> Inlet:
        if name is None or name not in homes:
            return [] if name is None else [(lakes[name].balance, 1.0)]
        passed, reached = homes[name].pattern.way_from(name)
        is_held = reached is not None and homes.get(reached) is homes[name]
        last = homes[name].held(reached) if reached and is_held else inlet(reached)
        return [*homes[name].turbines(passed), *last]

    for name, store in homes.items():
        store.add_water(draft.once(Rivers).lakes[name], inlet(name))
        if (below := draft.once(Rivers).below[name]) not in store.pattern.members:
            _pour(draft, inlet(below), store.release, store.pattern.released[name])


def _pour(draft: Draft, inlet: Inlet, columns: Ints, volume: float) -> None:
    for rows, weight in inlet:
        draft.pour(rows, columns, volume * weight)


class _Store:
    """It counts the energy that its water gives all the way to the sea, in other groups too."""

    def __init__(
        self,
        draft: Draft,
        name: str,
        members: Sequence[str],
        lakes: Mapping[str, Lake],
        buses: Balances,
    ) -> None:
        self._draft, self._who, self._lakes = draft, owner("group", name), lakes
        self._rivers = rivers = draft.once(Rivers)
        self.pattern = Pattern(rivers, members)
        self._balance = draft.builder.rows(Label(self._who, "energy balance"), EQUAL)
        self.release = draft.builder.columns(Label(self._who, "release"), draft.steps)
        draft.builder.add(self._balance, self.release, 1.0)
        self._add_storage()
        self._add_shortfall()
        add_least_release(draft, self._who, self.pattern, self.release)
        self._plants = {lake: plants_of(draft, rivers, lake) for lake in self.pattern.members}
        self._stations = dict(self._add_stations(buses))

    def held(self, name: str) -> Inlet:
        return [(self._balance.repeat(self._draft.steps), self._rivers.energy[name])]

    def turbines(self, names: Sequence[str]) -> Inlet:
        """For water that runs through those members."""
        energies = defaultdict[str | None, Floats | float](float)
        for plant in (plant for name in names for plant in self._plants[name]):
            energies[plant.hydro.bus] += plant.energy
        return [(self._stations[bus].run_of_river, energy) for bus, energy in energies.items()]

    def add_water(self, lake: Reservoir, inlet: Inlet) -> None:
        """What a river may lose is taken from the store, wherever that is."""
        draft, held, own = self._draft, self.held(lake.name), self._lakes[lake.name]
        add_inflow(draft, lake, inlet if draft.span(lake.inflow)[0] >= 0 else held)
        add_return_flow(draft, lake, inlet)
        add_withdrawal(draft, lake, *held[0])
        if len(own.spill):
            _pour(draft, inlet, own.spill, 1.0)
        if lake.area is not None:
            at_zero, slope = area_line(lake.area)
            depth = np.asarray(evaporated(draft, lake, self._balance))
            key, energy = ("evaporation", "reservoir", lake.name), self._rivers.energy[lake.name]
            draft.builder.increase(RHS, self._balance, -energy * depth * at_zero)
            draft.builder.add(self._balance, own.closing, energy * depth * slope)
            draft.add_constant(draft.report(*key, own.closing, depth * slope), key, depth * at_zero)

    def _add_storage(self) -> None:
        """Each lake closes at the same share of the way from its least volume to its greatest."""
        draft, builder, energy = self._draft, self._draft.builder, self._rivers.energy
        stores = [self._rivers.lakes[name] for name in self.pattern.stores]
        least = [np.asarray(draft.by_stage(lake.min)) for lake in stores]
        widths = [
            np.asarray(draft.by_stage(x.max)) - low for x, low in zip(stores, least, strict=True)
        ]
        room = np.sum(
            [energy[x.name] * width for x, width in zip(stores, widths, strict=True)], axis=0
        )
        label = Label(self._who, "stored energy", "min", "max", measure="energy")
        stored = builder.columns(label, upper=room)
        builder.add(self._balance, stored, 1.0)
        for lake, low, width in zip(stores, least, widths, strict=True):
            own = self._lakes[lake.name]
            row = builder.definition(Label(lake.label, "filling"), own.closing, low)
            builder.add(row, stored, -width / np.where(room > 0, room, 1.0))
            builder.add_opening(self._balance, own.state, -energy[lake.name])
            builder.increase(RHS, self._balance, -energy[lake.name] * low)
        add_soft_storage(draft, self._who, self.pattern, stored, room)

    def _add_shortfall(self) -> None:
        """At the lake where a MWh of it costs least."""
        draft, rivers, offers = self._draft, self._rivers, []
        for lake in (rivers.lakes[name] for name in self.pattern.members):
            if (price := shortfall_price(draft, lake, most_evaporation(draft, lake))) is not None:
                offers.append((draft.span(price)[1] / rivers.energy[lake.name], price, lake.name))
        if offers:
            _, price, name = min(offers, key=lambda offer: (offer[0], offer[2]))
            shortfall = draft.violation(Label(owner("reservoir", name), "shortfall"), price)
            draft.builder.add(self._balance, shortfall, -rivers.energy[name])

    def _add_stations(self, buses: Balances) -> Iterator[tuple[str | None, Station]]:
        by_bus = defaultdict[str | None, list[Plant]](list)
        for plant in (plant for plants in self._plants.values() for plant in plants):
            by_bus[plant.hydro.bus].append(plant)
        has_heads = any(x.fall.any() for plants in by_bus.values() for x in plants)
        filling = self._add_mean_filling() if has_heads else None
        for bus, plants in by_bus.items():
            who = self._who if len(by_bus) == 1 else f"{self._who} at {bus}"
            station = Station(self._draft, who, plants, self.pattern, self.release)
            for columns in station.outputs:
                self._draft.builder.add(buses[bus], columns, 1.0)
            if filling is not None:
                station.add_head(filling)
            yield bus, station

    def _add_mean_filling(self) -> Ints:
        """Over the stage: the share of the energy that full lakes hold."""
        draft, builder, rivers = self._draft, self._draft.builder, self._rivers
        label = Label(self._who, "mean filling")
        filling, row = builder.columns(label, lower=-np.inf), builder.rows(label, EQUAL)
        for name in self.pattern.stores:
            energy, lake = rivers.energy[name], self._lakes[name]
            builder.add(row, filling, energy * rivers.useful[name])
            builder.add(row, lake.closing, -energy / 2)
            builder.add_opening(row, lake.state, -energy / 2)
            builder.increase(RHS, row, -energy * dead_storage(rivers.lakes[name], draft.horizon))
        return filling
