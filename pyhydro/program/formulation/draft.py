"""A run of stages while it is being formulated: its builder, clock, states and result tables."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.case import Case
from pyhydro.errors import InputError
from pyhydro.program.builder import PRIMAL, Amount, Builder, Uncertain
from pyhydro.program.formulation.tables import TABLES
from pyhydro.program.program import CostLine, Label, Stage, State, Table
from pyhydro.system.changed import overlay, spells_of, widened
from pyhydro.system.components import Hydro, Thermal
from pyhydro.system.equivalents import Groups
from pyhydro.system.horizon import block_shares_of, stage_means
from pyhydro.system.profiles import Profile, dated_blocks, expand, holds_at_close
from pyhydro.system.steps import usual_steps

Result = TypeVar("Result")
Weighted = list[tuple[Ints, Floats | float]]
"""Rows or columns, each run with its weights."""
_Member = tuple[str, str, int]
"""Of a result table: a kind, a name, and its number among those that have both."""


class Unit(NamedTuple):
    """A plant that may have a ramp, and be off or on."""

    plant: Hydro | Thermal
    columns: Ints
    """Its flow, or its output."""
    stable: float
    max_key: str


class Draft:
    def __init__(
        self,
        case: Case,
        stages: range,
        is_detailed: bool = False,
        groups: Groups | None = None,
        earlier: "Draft | None" = None,
    ) -> None:
        """Its result tables have the columns of the `earlier` draft's, which gets its new ones."""
        self.groups = groups or {}
        """The reservoirs that these stages join."""
        self.joined = {lake for lakes in self.groups.values() for lake in lakes}
        self.is_detailed = is_detailed
        """Whether to state the true physics, which are not convex."""
        self.case, self.system, self.horizon = case, case.system, case.horizon.extended()
        self.builder = Builder(len(stages), len(case.lattice.series))
        self.is_last = stages.stop == self.horizon.stages and not self.horizon.repeat
        self.blocks = self.horizon.blocks
        self.states: list[State] = []
        self.lagged: dict[str, Ints] = {}
        """The column of each series that TS-SDDP carries as a state."""
        self.stages = slice(stages.start, stages.stop)
        self.block_hours: Floats = self.horizon.block_hours[self.stages]
        self.shares: Floats = block_shares_of(self.horizon)[self.stages]
        self.block_volume: Floats = self.horizon.volume_factor * self.block_hours
        """The volume that a unit of flow carries in a block."""
        self.stage_volume: Floats = (
            self.horizon.volume_factor * self.horizon.hours[self.stages, None]
        )
        self.steps = usual_steps(self.horizon)
        """How often in a stage the water balances, unless a lake has steps of its own."""
        self.quantities: dict[tuple[str, str, str], Weighted] = {}
        """By table, kind and name: the columns and weights that make up a quantity."""
        self.constants: dict[tuple[str, str, str], list[Amount]] = {}
        """The parts of those quantities that no decision changes."""
        self.units: list[Unit] = []
        self._results: dict[object, Any] = {}
        self._members: dict[str, dict[_Member, int]] = (
            earlier._members if earlier else {name: {} for name in TABLES}
        )
        self._counts = Counter[tuple[str, str, str]]()

    def by_block(self, profile: Any) -> Amount:
        amount = self.unshaped(profile)
        if isinstance(amount, Uncertain) and (blocks := self.case.lattice._blocks_of(profile)):
            return replace(amount, series=np.array(blocks))
        return amount

    def unshaped(self, profile: Any) -> Amount:
        """By block, but an uncertain series has its stage's value in all, whatever the weather."""
        return self._amount(profile, lambda values: values[self.stages])

    def by_stage(self, profile: Any) -> Amount:
        """Its mean, or for a limit on a volume its value at the close."""
        if holds_at_close(profile, self.horizon):
            return self._amount(profile, lambda values: values[self.stages, -1:])
        return self._amount(
            profile, lambda values: stage_means(values, self.horizon)[self.stages, None]
        )

    def by_step(self, profile: Any, steps: int) -> Amount:
        """For one step a stage, or one a block."""
        return self.by_block(profile) if steps > 1 else self.by_stage(profile)

    def known(self, profile: Any, steps: int) -> Floats | float:
        """By step, of one that is never uncertain. A number stays one."""
        is_number = isinstance(profile, float | int)
        return profile if is_number else np.asarray(self.by_step(profile, steps))

    def step_volume(self, steps: int) -> Floats:
        return self.block_volume if steps > 1 else self.stage_volume

    def kept(self, standing_loss: Profile) -> Floats:
        """By stage and block: the share of a store's opening level that lasts to the close."""
        return (1 - np.asarray(self.by_block(standing_loss))) ** self.block_hours

    def dated_blocks(self, profile: Profile | None) -> Bools:
        """By stage and block of this draft. It is empty if the profile has none in any draft."""
        is_dated = dated_blocks(profile, self.horizon)
        return is_dated[self.stages] if self.blocks > 1 and is_dated.any() else is_dated[:0]

    def pour(self, rows: Ints, columns: Ints, volume: Floats | float) -> None:
        """Brings water to some balances. That of a whole stage is spread evenly over its blocks."""
        shares = self.shares if len(rows) > len(columns) else 1.0
        self.builder.add(rows, columns, -volume * shares)

    def _amount(self, profile: Any, taken: Callable[[Floats], Floats]) -> Amount:
        """Of a profile, or of values that are indexed [stage, block] already."""
        if isinstance(profile, np.ndarray):
            return taken(profile)
        if not isinstance(profile, str):
            return taken(expand(profile, self.horizon))
        if profile in self.lagged:
            raise InputError(
                f'{self.case.source or "case"}: with discretize = "lags", series "{profile}" '
                "may only be a reservoir's inflow: only there is it sure to keep convexity. "
                'Use discretize = "lattice".'
            )
        series = self.case.lattice.series.index(profile)
        if not spells_of(profile):
            return Uncertain(series)
        return Uncertain(series, *map(taken, overlay(profile, self.horizon)))

    def span(self, profile: Profile) -> tuple[float, float]:
        """The least and greatest value over the horizon, on the lattice and in the history."""
        if isinstance(profile, float | int):
            return profile, profile
        if not isinstance(profile, str):
            values = expand(profile, self.horizon)
            return values.min(), values.max()
        return widened(self.case._spans[profile], profile)

    def once(self, compute: Callable[["Draft"], Result]) -> Result:
        """For what many components need, and only the whole system gives."""
        if compute not in self._results:
            self._results[compute] = compute(self)
        return self._results[compute]

    def add_state(self, state: State, closing: Ints) -> int:
        self.states.append(state)
        return self.builder.state(closing)

    def entries(self, table: str, kind: str, name: str) -> Ints:
        """Gives a component a column in a result table."""
        self._counts[table, kind, name] += 1
        return self.place(table, kind, name, self._counts[table, kind, name])

    def place(self, table: str, kind: str, name: str, number: int = 1) -> Ints:
        """The entries of the first component of that name, or of a later one."""
        members, size = self._members[table], self._blocks_of(table) * TABLES[table].sides
        return np.arange(size) + members.setdefault((kind, name, number), len(members)) * size

    def count(self, table: str, kind: str, name: str) -> int:
        """How many components of that name have entries in a table so far."""
        return self._counts[table, kind, name]

    def report(
        self, table: str, kind: str, name: str, columns: Ints, weight: Floats | float = 1.0
    ) -> Ints:
        """Shows weight × the columns in a result table. One of a whole stage shows their sum."""
        entries = self.entries(table, kind, name)
        self.add_to(entries, (table, kind, name), columns, weight)
        return entries

    def add_to(
        self, entries: Ints, key: tuple[str, str, str], columns: Ints, weight: Floats | float
    ) -> None:
        """Adds more columns to a quantity that has its entries."""
        self.builder.read(key[0], entries, PRIMAL, columns, weight)
        self.quantities.setdefault(key, []).append((columns, weight))

    def add_constant(self, entries: Ints, key: tuple[str, str, str], amount: Amount) -> None:
        self.builder.read_amount(key[0], entries, amount)
        self.constants.setdefault(key, []).append(amount)

    def limit(
        self,
        label: Label,
        sense: int,
        amount: Amount,
        penalty: Profile | None,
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
        self,
        label: Label,
        penalty: Profile,
        blocks: int = 1,
        size: Floats | float = 1.0,
        most: Amount = np.inf,
        line: CostLine | None = None,
    ) -> Ints:
        """Columns whose cost is reported as a penalty."""
        name, cost = f"{label.owner}: {label.quantity}", self.known(penalty, blocks) * size
        line = line or ("penalty", f"{label.owner.partition(' ')[2][1:-1]}: {label.quantity}")
        label = Label(label.owner, f"violation of {label.quantity}")
        columns = self.builder.columns(label, blocks, upper=most)
        self.builder.charge(line, columns, cost)
        self.report("violations", "limit", name, columns, size)
        self.report("penalties", "limit", name, columns, cost)
        return columns

    def tables(self) -> dict[str, Table]:
        return {
            name: Table(
                _distinct_names(list(self._members[name])),
                self._unit_of(name),
                self._blocks_of(name),
                kind.sides,
                tuple(member[:2] for member in self._members[name]),
            )
            for name, kind in TABLES.items()
        }

    def _unit_of(self, table: str) -> str:
        unit = self.horizon._unit(TABLES[table].physical_unit, TABLES[table].stage_unit)
        if table == "violations" and any(x.penalty is not None for x in self.system.reserves):
            return f"{unit}, or a reserve's {self._unit_of('unserved')}"
        return unit

    def finish(self) -> list[Stage]:
        sizes = {name: len(x.names) * x.blocks * x.sides for name, x in self.tables().items()}
        return self.builder.build(sizes)

    def _blocks_of(self, table: str) -> int:
        return self.blocks if TABLES[table].by_block else 1


def owner(kind: str, name: str) -> str:
    return f'{kind} "{name}"'


def _distinct_names(members: list[_Member]) -> tuple[str, ...]:
    """Plain names, with the kind or a number added only where two would be alike."""
    by_name = Counter(name for _, name, _ in members)
    by_kind = Counter((kind, name) for kind, name, _ in members)
    return tuple(
        name if by_name[name] == 1 else f"{name} ({number if by_kind[kind, name] > 1 else kind})"
        for kind, name, number in members
    )
