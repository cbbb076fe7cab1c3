"""The table of water values by stage and opening volume."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.errors import InputError, TrainingWarning, warn
from pyhydro.options import check_count, check_positive
from pyhydro.program.program import Program
from pyhydro.system.energy import energy_of_water
from pyhydro.training.audit import UNSETTLED_CELLS, Cells
from pyhydro.training.ranges import Ranges
from pyhydro.training.table_check import CheckedTable

Others = Literal["expected", "initial"]
MOST_LEVELS = 1000
HELD = {
    "expected": "Other stores stand at their mean simulated levels of each stage.",
    "initial": "Other stores hold their initial volumes, or the nearest that the stage's "
    "limits allow.",
}


@dataclass(eq=False)
class WaterTables:
    """A policy's tables, for one way of holding the other stores."""

    case: Case | None
    program: Program
    ranges: Ranges
    first_stage: int
    others: Others
    read: Callable[[Ranges, Cells], CheckedTable]
    _checked: dict[tuple[int, bytes, int | None], CheckedTable] = field(default_factory=dict)

    def frame(
        self, reservoir: str, levels: int | Sequence[float], per: str, node: int | None
    ) -> pd.DataFrame:
        program, state = self.program, self.program.state_named(reservoir)
        if node is not None:
            check_count("node", node, most=max(layer.nodes for layer in program.lattice.layers))
        check_count("the stage of start", self.first_stage + 1, most=program.reported_stages)
        volumes = _volumes(self.ranges, state, reservoir, levels)
        divisor, unit = self.per(per, state, volumes)
        values, unsupported, moved = self.checked(state, volumes, node and node - 1)
        stages = pd.RangeIndex(1, len(values) + 1, name="stage")
        table = pd.DataFrame(values / divisor, stages, pd.Index(volumes, name="storage"))
        table, marks = table.iloc[self.first_stage :], None
        if unsupported is not None:
            cells = np.argwhere(unsupported[self.first_stage :])
            marks = [(int(table.index[t]), float(volumes[k])) for t, k in cells]
        if marks and moved > UNSETTLED_CELLS:
            warn(
                f"training does not support {len(marks) / table.size:.0%} of the table of "
                f'"{reservoir}": .attrs["unsupported"] lists those cells. Train for longer.',
                TrainingWarning,
            )
        table.attrs = {"unit": unit or "", "others": HELD[self.others], "unsupported": marks}
        return table

    def checked(self, state: int, volumes: Floats, node: int | None = None) -> CheckedTable:
        """For all reported stages. The node counts from 0."""
        if (key := (state, volumes.tobytes(), node)) not in self._checked:
            cells = Cells(np.full(len(volumes), state), volumes, node)
            self._checked[key] = self.read(self.ranges, cells)
        return self._checked[key]

    def per(self, per: str, state: int, volumes: Floats) -> tuple[Floats, str | None]:
        """What a store's values are divided by, and their unit then."""
        if per not in ("volume", "MWh"):
            raise InputError(f'per must be "volume" or "MWh", not {per!r}.')
        if per == "volume":
            return np.ones(1), store_units(self.program, state)[1]
        if np.isnan(divisor := self.energies(state, volumes)).all():
            name = self.program.states[state].name
            raise InputError(f'"{name}" feeds no plant, so it has no value per MWh.')
        return divisor, self.program.tables["prices"].unit

    def energies(self, state: int, volumes: Floats) -> Floats:
        """The MWh from a unit of a store, indexed [reported stage, volume]. NaN for nothing."""
        if self.case is None:
            raise InputError("this policy has no case, and so no plants to give energy.")
        program, system, horizon = self.program, self.case.system, self.case.horizon.extended()
        kind, name, *_ = program.states[state]
        if kind == "stock":
            return np.full((program.reported_stages, len(volumes)), np.nan)
        if kind == "battery":
            (battery,) = (each for each in system.batteries if each.name == name)
            return np.full((program.reported_stages, len(volumes)), battery.discharge_efficiency)
        held = np.array([self.ranges.held(stage) for stage in range(horizon.stages)]).T
        pairs = zip(program.states, held, strict=True)
        lakes = {x.name: own for x, own in pairs if x.kind == "reservoir"}
        by_volume = [energy_of_water(system, horizon, lakes | {name: x})[name] for x in volumes]
        result = np.transpose(by_volume)[: program.reported_stages]
        return np.where(result > 0, result, np.nan)


def _volumes(ranges: Ranges, state: int, name: str, levels: int | Sequence[float]) -> Floats:
    if isinstance(levels, int | np.integer):
        check_count("levels", levels, least=2, most=MOST_LEVELS)
        if not np.isfinite(ranges.highest[state] - ranges.lowest[state]):
            raise InputError(f'"{name}" has no limits to space levels between. List the volumes.')
        return ranges.levels(state, int(levels))
    if isinstance(levels, str) or np.ndim(levels) != 1 or not len(levels):
        raise InputError(f"levels must be a whole number or a list of volumes, not {levels!r}.")
    check_count("the number of levels", len(levels), most=MOST_LEVELS)
    for volume in levels:
        check_positive("each of levels", volume, allow_zero=True)
        ranges.check(state, volume)
    return np.array(levels, dtype=float)


def store_units(program: Program, state: int) -> tuple[str | None, str | None]:
    """Of the store's volume, and of its value."""
    if program.states[state].kind == "stock":
        return "units", program.tables["stock_values"].unit
    table = "battery_level" if program.states[state].kind == "battery" else "storage"
    if table not in program.tables:
        return None, None
    return program.tables[table].unit, f"money/{program.tables[table].unit}"
