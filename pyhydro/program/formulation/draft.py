"""A run of stages while it is being formulated: its builder, clock, states and result tables."""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.case import Case
from pyhydro.errors import InputError
from pyhydro.program.builder import PRIMAL, Amount, Builder, Uncertain
from pyhydro.program.program import Label, Stage, State, Table
from pyhydro.system.profiles import expand


class _Kind(NamedTuple):
    physical_unit: str
    stage_unit: str
    by_block: bool


TABLES = {
    "storage": _Kind("hm³", "volume", False),
    "inflow": _Kind("m³/s", "volume/stage", False),
    "spill": _Kind("hm³", "volume", False),
    "water_values": _Kind("money/hm³", "money/volume", False),
    "unserved": _Kind("MWh", "energy", False),
    "penalties": _Kind("money", "money", False),
    "violations": _Kind(
        "hm³, or a constraint's own unit", "volume, or a constraint's own unit", False
    ),
    "pumping": _Kind("m³/s", "volume/stage", True),
    "flow": _Kind("m³/s", "volume/stage", True),
    "generation": _Kind("MW", "power", True),
    "curtailment": _Kind("MW", "power", True),
    "demand": _Kind("MW", "power", True),
    "deficit": _Kind("MW", "power", True),
    "prices": _Kind("money/MWh", "money/energy", True),
    "transfers": _Kind("MW", "power", True),
    "purchases": _Kind("MW", "power", True),
    "battery_level": _Kind("MWh", "energy", True),
    "charge": _Kind("MW", "power", True),
    "discharge": _Kind("MW", "power", True),
}


class Draft:
    def __init__(self, case: Case, stages: range) -> None:
        self.case, self.system, self.horizon = case, case.system, case.horizon.extended()
        self.builder = Builder(len(stages), len(case.lattice.series))
        self.is_last = stages.stop == self.horizon.stages
        self.blocks = self.horizon.blocks
        self.states: list[State] = []
        self.lagged: dict[str, Ints] = {}
        """The column of each series that TS-SDDP carries as a state."""
        self.stages = slice(stages.start, stages.stop)
        self.block_hours: Floats = self.horizon.hours[self.stages, None] / self.blocks
        self.block_volume: Floats = self.horizon.volume_factor * self.block_hours
        """The volume that a unit of flow carries in a block."""
        self.quantities: dict[tuple[str, str, str], list[tuple[Ints, Floats | float]]] = {}
        """By table, kind and name: the columns and weights that make up a quantity."""
        self._members: dict[str, list[tuple[str, str]]] = {name: [] for name in TABLES}

    def by_block(self, profile: Any) -> Amount:
        if isinstance(profile, str):
            if profile in self.lagged:
                raise InputError(
                    f'{self.case.source or "case"}: with discretize = "lags", series "{profile}" '
                    "may only be a reservoir's inflow: only there is it sure to keep convexity. "
                    'Use discretize = "lattice".'
                )
            return Uncertain(self.case.lattice.series.index(profile))
        return expand(profile, self.horizon)[self.stages]

    def by_stage(self, profile: Any, combine: Callable[..., Floats] = np.mean) -> Amount:
        amount = self.by_block(profile)
        return amount if isinstance(amount, Uncertain) else combine(amount, axis=1, keepdims=True)

    def add_state(self, state: State, closing: Ints) -> int:
        self.states.append(state)
        return self.builder.state(closing)

    def entries(self, table: str, kind: str, name: str) -> Ints:
        """Gives a component a column in a result table."""
        members, blocks = self._members[table], self._blocks_of(table)
        members.append((kind, name))
        return np.arange(blocks) + (len(members) - 1) * blocks

    def report(
        self, table: str, kind: str, name: str, columns: Ints, weight: Floats | float = 1.0
    ) -> Ints:
        """Shows weight × the columns in a result table."""
        entries = self.entries(table, kind, name)
        self.builder.read(table, entries, PRIMAL, columns, weight)
        self.quantities.setdefault((table, kind, name), []).append((columns, weight))
        return entries

    def limit(
        self,
        label: Label,
        sense: int,
        amount: Amount,
        penalty: Floats | float | None,
        blocks: int = 1,
        size: Floats | float = 1.0,
    ) -> Ints:
        """Rows that are hard, or soft at a penalty on size × the excess."""
        label = label if penalty is None else label._replace(remedy="")
        rows = self.builder.rows(label, sense, amount, blocks)
        if penalty is not None:
            self.builder.add(rows, self.violation(label, penalty, blocks, size), sense)
        return rows

    def violation(
        self, label: Label, penalty: Floats | float, blocks: int = 1, size: Floats | float = 1.0
    ) -> Ints:
        """Columns whose cost is reported as a penalty."""
        name = f"{label.owner}: {label.quantity}"
        columns = self.builder.columns(
            label._replace(quantity=f"violation of {label.quantity}"), blocks, cost=penalty * size
        )
        self.report("violations", "limit", name, columns, size)
        self.report("penalties", "limit", name, columns, penalty * size)
        return columns

    def tables(self) -> dict[str, Table]:
        physical = self.horizon.units == "physical"
        return {
            name: Table(
                _distinct_names(self._members[name]),
                kind.physical_unit if physical else kind.stage_unit,
                self._blocks_of(name),
            )
            for name, kind in TABLES.items()
        }

    def finish(self) -> list[Stage]:
        tables = self.tables().items()
        return self.builder.build({name: len(table.names) * table.blocks for name, table in tables})

    def _blocks_of(self, table: str) -> int:
        return self.blocks if TABLES[table].by_block else 1


def owner(kind: str, name: str) -> str:
    return f'{kind} "{name}"'


def _distinct_names(members: list[tuple[str, str]]) -> tuple[str, ...]:
    """Plain names, with the kind or a number added only where two would be alike."""
    by_name, by_member = Counter(name for _, name in members), Counter(members)
    seen: Counter[tuple[str, str]] = Counter()
    names = []
    for kind, name in members:
        seen[kind, name] += 1
        suffix = seen[kind, name] if by_member[kind, name] > 1 else kind
        names.append(name if by_name[name] == 1 else f"{name} ({suffix})")
    return tuple(names)
