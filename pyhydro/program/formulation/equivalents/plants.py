"""A group's plants on one bus, as one: their capacity, their run-of-river limits and their head."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.formulation.draft import Draft, Weighted
from pyhydro.program.formulation.equivalents.rivers import Pattern, Rivers
from pyhydro.program.program import AT_MOST, EQUAL, RHS, Label
from pyhydro.system.components import Hydro, Reservoir
from pyhydro.system.energy import best_productivity, dead_storage, full_volume, true_output
from pyhydro.system.equivalents import constrained
from pyhydro.system.profiles import expand
from pyhydro.system.steps import has_levels

CLASSES = 3
"""Run-of-river plants are sorted into so many, by how soon their turbines are full."""
PLENTY = 1e30
"""Stands for no limit where a share is taken."""


class Plant(NamedTuple):
    """Arrays are indexed [stage, block] or [stage, 1]."""

    hydro: Hydro
    productivity: Floats
    energy: Floats
    """MWh that it makes of each hm³ that leaves its lake, which other plants may share."""
    capacity: Floats
    """In MW, with a full lake."""
    fall: Floats
    """What that is less with an empty one."""
    base: Floats
    """The part of it that needs no water in the lake."""
    nominal: Floats
    """What the greatest flow would give at the whole productivity."""


def plants_of(draft: Draft, rivers: Rivers, name: str) -> list[Plant]:
    """They are alike in productivity, so their shares of the water matter only to their buses."""
    hydros, horizon, lake = rivers.plants[name], draft.horizon, rivers.lakes[name]
    empty = dead_storage(lake, horizon)
    full = empty + rivers.useful[name]
    shares = _shares([_flow_when_built(draft, x) for x in hydros])
    plants = []
    for hydro, share in zip(hydros, shares, strict=True):
        rate = best_productivity(hydro, horizon, full)[draft.stages, None]
        most = _capacity(draft, hydro, lake, full)
        fall = np.zeros(most.shape)
        if hydro.head or hydro._has_fall:
            fall = most - _capacity(draft, hydro, lake, empty)
        base, nominal = most - fall, most
        if hydro._has_fall:
            base, nominal = (_capacity(draft, hydro, lake, x) for x in (0.0, full_volume(lake)))
        energy = rate * share / horizon.volume_factor
        plants.append(Plant(hydro, rate, energy, most, fall, base, nominal))
    return plants


def _flow_when_built(draft: Draft, hydro: Hydro) -> Floats:
    """An outage takes a plant's capacity, and not its water's energy: other lakes release."""
    most = np.minimum(expand(hydro.max_flow, draft.horizon).max(axis=1), PLENTY)
    is_built = np.maximum.accumulate(most) > 0
    is_kept = np.maximum.accumulate(most[::-1])[::-1] > 0
    return (most.max() * (is_built & is_kept))[draft.stages, None]


def _capacity(draft: Draft, hydro: Hydro, lake: Reservoir, volume: float) -> Floats:
    flow = np.asarray(draft.by_block(hydro.max_flow))
    if hydro.productivity is None:
        return true_output(hydro, flow, np.asarray(volume))
    rate = np.asarray(draft.by_block(hydro.productivity))
    if hydro._has_fall:
        fall = np.asarray(draft.by_stage(hydro.capacity_fall))
        rate = rate * (1 - fall * (1 - volume / full_volume(lake)))
    return np.where(rate > 0, flow, 0.0) * rate


class Station:
    """Its energy is that of the group's release, and what its turbines take of the other water."""

    def __init__(
        self, draft: Draft, who: str, plants: Sequence[Plant], pattern: Pattern, release: Ints
    ) -> None:
        self._spill_line = "spill", who.removeprefix('group "').rpartition('"')[0]
        self._draft, self._who, self._plants, self._pattern = draft, who, plants, pattern
        builder = draft.builder
        self.run_of_river = builder.rows(
            Label(who, "run-of-river energy"), EQUAL, blocks=draft.steps
        )
        """Like a water balance, but in MWh."""
        segments = self._add_segments()
        released = sum(x.energy * pattern.released[x.hydro.reservoir] for x in plants)
        self._usable: Weighted = [(release, released), *segments]
        self._pools = _pools(draft, plants)
        self.outputs = [self._add_output(pool) for pool in self._pools]
        spill = builder.columns(Label(who, "spilled energy"), draft.steps)
        rows = self._add_energy_rows(Label(who, "energy"), EQUAL, 1.0)
        builder.add(rows, spill, 1.0)
        self._report_spill([(spill, 1.0), *((columns, 1 - usable) for columns, usable in segments)])

    def add_head(self, filling: Ints) -> None:
        """The upper sides of the envelope that each plant has, at the group's mean filling."""
        draft, label = self._draft, Label(self._who, "capacity at its head")
        for pool, columns in zip(self._pools, self.outputs, strict=True):
            most, fall = _summed(pool, "capacity", "fall")
            if fall.any() and np.isfinite(most).all():
                rows = draft.builder.rows(label, AT_MOST, most - fall, draft.blocks)
                draft.builder.add(rows, columns, 1.0)
                draft.builder.add(rows, filling, -fall)
        most, fall, base, nominal = _summed(self._plants, "capacity", "fall", "base", "nominal")
        if not fall.any() or np.isinf(most).any():
            return
        kept = np.divide(base, nominal, out=np.ones(most.shape), where=nominal > 0)
        label = Label(self._who, "energy at its head")
        rows = self._add_energy_rows(label, AT_MOST, kept.max(axis=1)[:, None])
        draft.builder.add(rows, filling.repeat(draft.blocks), -fall * draft.block_hours)
        of_dead_storage = (most - fall - base) * draft.block_hours
        draft.builder.increase(
            RHS, rows, of_dead_storage.reshape(len(most), len(rows), -1).sum(axis=2)
        )

    def _add_energy_rows(self, label: Label, sense: int, share: Floats | float) -> Ints:
        """The energy generated, less a share of the usable energy."""
        builder = self._draft.builder
        rows = builder.rows(label, sense, blocks=self._draft.steps)
        for columns in self.outputs:
            builder.add(rows, columns, self._draft.block_hours)
        for columns, weight in self._usable:
            builder.add(rows, columns, -share * weight)
        return rows

    def _add_segments(self) -> Weighted:
        """Of the run-of-river energy, each with the share that can be used. They fill in order."""
        draft, segments = self._draft, Weighted()
        for number, (width, usable) in enumerate(self._run_of_river_curve(), 1):
            label = Label(self._who, f"segment {number} of the run-of-river energy")
            shares = draft.step_volume(draft.steps) / draft.stage_volume
            columns = draft.builder.columns(label, draft.steps, upper=width * shares)
            draft.builder.add(self.run_of_river, columns, 1.0)
            segments.append((columns, usable))
        return segments

    def _run_of_river_curve(self) -> list[tuple[Floats, Floats]]:
        """As if the uncontrolled flows all rose and fell together."""
        draft, stores = self._draft, self._pattern.stores
        plants = [x for x in self._plants if x.hydro.reservoir not in stores]
        if not plants:
            return []
        usual = np.hstack(
            [x.energy * (self._pattern.uncontrolled(x.hydro.reservoir) + 1e-9) for x in plants]
        )
        most = np.column_stack([(x.capacity * draft.block_hours).sum(axis=1) for x in plants])
        curves = np.array(list(map(_saturation, usual, most)))
        return [(width[:, None], usable[:, None]) for width, usable in curves.transpose(2, 1, 0)]

    def _add_output(self, pool: Sequence[Plant]) -> Ints:
        draft, capacities = self._draft, [x.capacity for x in pool]
        label = Label(self._who, "generation", upper_key="capacity", measure="power")
        if len(pool) == 1:
            label = label._replace(owner=pool[0].hydro.label)
        columns = draft.builder.columns(label, draft.blocks, upper=np.sum(capacities, axis=0))
        for plant, share in zip(pool, _shares(np.minimum(capacities, PLENTY)), strict=True):
            rate = np.where(plant.productivity > 0, plant.productivity, np.inf)
            cost = draft.by_block(plant.hydro.cost) * draft.block_hours
            draft.builder.charge(("hydro", plant.hydro.name), columns, cost)
            draft.report("generation", "hydro", plant.hydro.name, columns, share)
            draft.report("flow", "hydro", plant.hydro.name, columns, share / rate)
        return columns

    def _report_spill(self, lost: Weighted) -> None:
        """Each lake is charged with a part, by its natural flow."""
        draft, rivers = self._draft, self._draft.once(Rivers)
        whole = sum(x.energy * rivers.passing[x.hydro.reservoir] for x in self._plants)
        for name in dict.fromkeys(x.hydro.reservoir for x in self._plants):
            volume = rivers.passing[name] / np.where(whole > 0, whole, np.inf)
            is_by_block = has_levels(rivers.lakes[name], draft.horizon)
            for table in ("spill", "block_spill") if is_by_block else ("spill",):
                entries = draft.place(table, "reservoir", name)
                for columns, weight in lost:
                    draft.add_to(entries, (table, "reservoir", name), columns, volume * weight)
            cost = draft.by_stage(rivers.lakes[name].spill_cost)
            for columns, weight in lost:
                draft.builder.charge(self._spill_line, columns, cost * volume * weight)


def _pools(draft: Draft, plants: Sequence[Plant]) -> list[list[Plant]]:
    """A plant that terms name, or that has a cost, has columns of its own. Others share theirs."""
    named = draft.once(_plants_apart)
    pools = [[x] for x in plants if x.hydro.name in named]
    pools.append([x for x in plants if x.hydro.name not in named])
    return [pool for pool in pools if pool]


def _summed(plants: Sequence[Plant], *keys: str) -> list[Floats]:
    return [np.sum([getattr(x, key) for x in plants], axis=0) for key in keys]


def _saturation(usual: Floats, most: Floats) -> Floats:
    """For plants of that usual and greatest energy: the width and usable share of each segment."""
    order = np.argsort(most / np.maximum(usual, 1e-300), kind="stable")
    order = order[usual[order] > 0]
    shares = usual[order] / usual.sum() if len(order) else np.zeros(0)
    middles = np.cumsum(shares) - shares / 2
    classes = np.arange(len(order)) if len(order) <= CLASSES else (CLASSES * middles).astype(int)
    curve, start, usable = np.zeros((2, CLASSES + 1)), 0.0, 1.0
    for number in np.unique(classes):
        share, full = shares[classes == number].sum(), most[order][classes == number].sum()
        if np.isinf(full):
            break
        curve[:, number] = max(full / share - start, 0.0), usable
        start, usable = max(full / share, start), usable - share
    curve[:, -1] = np.inf, usable * (usable > 1e-9)
    return curve


def _shares(sizes: Sequence[Floats] | Floats) -> Floats:
    total = np.sum(sizes, axis=0)
    return np.array(sizes) / np.where(total > 0, total, 1.0)


def _plants_apart(draft: Draft) -> set[str]:
    priced = (hydro.name for hydro in draft.system.hydros if hydro.cost != 0)
    return {*constrained(draft.system, "generation"), *constrained(draft.system, "flow"), *priced}
