"""Reads a user's table of one lake's water values into slices of volume, stage by stage."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from pyhydro.arrays import DAY, Floats, Ints
from pyhydro.case import Case
from pyhydro.errors import InputError, InputWarning, warn
from pyhydro.system.calendar import PERIODS
from pyhydro.system.components import Reservoir
from pyhydro.system.energy import energy_of_water
from pyhydro.system.horizon import Horizon
from pyhydro.system.values import read_number

SLICES, MOST_LEVELS = 60, 1000
NOTABLE_RISE = 0.02


class Worth(NamedTuple):
    starts: Floats
    """The volume at which each slice starts, from 0. The last has no end."""
    values: Floats
    """Indexed [stage, slice]."""

    def of(self, stage: int, volumes: Floats) -> Floats:
        filled = np.clip(volumes[:, None] - self.starts, 0, np.diff(np.r_[self.starts, np.inf]))
        return filled @ self.values[stage]


def worth_of(table: Any, lake: Reservoir, case: Case, per: str | None, at: str | None) -> Worth:
    horizon, attrs = case.horizon.extended(), getattr(table, "attrs", {})
    is_opening = at == "opening" or (at is None and "unsupported" in attrs)
    if isinstance(table, pd.DataFrame):
        levels, cells = _numbers(table, lake)
        values = cells[_rows(table.index, horizon, is_opening, case.horizon.extra_stages)]
    else:
        levels, values = np.zeros(1), np.full((horizon.stages, 1), read_number(table))
    if per == "MWh" or (per is None and attrs.get("unit", "").endswith("/MWh")):
        values = values * _energies(case, lake, levels)
    # What holds at an opening is in the next stage's money.
    worth = _sliced(levels, _falling(values, lake) * horizon.discount**is_opening)
    has_end = case.end_value is not None or horizon.energy_end_value != 0 or lake.end_value != 0
    if (has_end or is_opening) and not horizon.repeat:  # No stage opens after the last.
        worth.values[-1] = 0.0
    return worth


def _numbers(table: pd.DataFrame, lake: Reservoir) -> tuple[Floats, Floats]:
    try:
        levels, cells = table.columns.to_numpy(dtype=float), table.to_numpy(dtype=float)
    except (TypeError, ValueError):
        raise InputError("need volumes as their headings, and numbers in their cells.") from None
    if not 0 < len(set(levels)) == len(levels) <= MOST_LEVELS or not (levels >= 0).all():
        raise InputError(f"need 1 to {MOST_LEVELS:,} different volumes, none of them negative.")
    if np.isinf(cells).any() or np.isnan(cells).all(axis=1).any() or table.index.has_duplicates:
        raise InputError("have a row twice, or one without a finite number. Give each once.")
    least, most = lake._usable_range or (0.0, levels.max())
    if len(levels) > 1 and not least + (most - least) / 2 <= levels.max() <= 1.5 * most:
        _warn(lake, f"reach a volume of {levels.max():g}, but the lake holds {most:g}. Give hm³.")
    # A blank, as where a hard limit is at risk, takes its neighbours' values.
    order = np.argsort(levels)
    filled = pd.DataFrame(cells[:, order].T, levels[order]).interpolate(
        "index", limit_direction="both"
    )
    return levels[order], filled.to_numpy().T


def _rows(index: pd.Index, horizon: Horizon, is_opening: bool, extra: int) -> Ints:
    """That of each stage's close. One stage's opening is the close of the one before."""
    if isinstance(index, pd.DatetimeIndex):
        return _dated_rows(index, horizon, is_opening)
    what: Any = str(index.name or _unnamed(index, horizon)).lower()
    if what in ("week", "month"):
        if horizon.dates is None:
            raise InputError(f"are by {what}, so the horizon needs a step and a start.")
        wanted = horizon.periods(what) + 1
    elif what == "stage":
        wanted = _stages_listed(len(index), horizon, extra)
    else:
        raise InputError(f'have an index named "{index.name}". Name it "stage", "week" or "month".')
    if is_opening:
        wanted = np.r_[wanted[1:], wanted[-horizon.repeat if horizon.repeat else -1]]
    if ((rows := index.get_indexer(wanted)) < 0).any():
        raise InputError(f"have no row for {what} {wanted[rows.argmin()]}. Add it.")
    return rows


def _unnamed(index: pd.Index, horizon: Horizon) -> str:
    """Rows are stages, unless they may just as well be the periods of a calendar year."""
    step = horizon.step
    if step and horizon.start and len(index) in (12, 52, 53) and horizon.periods(step)[0]:
        raise InputError(
            f"have {len(index)} rows, which may count from the start or from January. Say which: "
            'name their index "stage", "week" or "month".'
        )
    return "stage"


def _stages_listed(rows: int, horizon: Horizon, extra: int) -> Ints:
    """A table of a year or more repeats its last year. A shorter one may lack only extra stages."""
    wanted, year = horizon._sources + 1, PERIODS.get(horizon.step or "", 0)
    if 0 < year <= rows:
        return np.where(wanted > rows, rows - (rows - wanted) % year, wanted)
    if horizon.stages - extra <= rows < horizon.stages and extra:
        warn(
            "a table of water values ends before the extra stages, so its last row holds in them.",
            InputWarning,
        )
        return np.minimum(wanted, rows)
    return wanted


def _dated_rows(index: pd.DatetimeIndex, horizon: Horizon, is_opening: bool) -> Ints:
    """A row holds from its date to the next one's."""
    if horizon.dates is None:
        raise InputError("are dated, so the horizon needs a step and a start.")
    days = index.tz_localize(None).to_numpy().astype("M8[D]")
    order, wanted = np.argsort(days), horizon._written.edges()[1:] - (not is_opening) * DAY
    places = days[order].searchsorted(wanted, "right") - 1
    last = days.max() + np.diff(days[order]).max(initial=0 * DAY) + is_opening * DAY
    if len(outside := wanted[(places < 0) | ((wanted >= last) & (len(days) > 1))]):
        raise InputError(f"run from {days.min()} to {days.max()}, and not to {outside[0]}. Add it.")
    return order[places][horizon._sources]


def _energies(case: Case, lake: Reservoir, levels: Floats) -> Floats:
    """Indexed [stage, level], with the other lakes as they open."""
    volumes, horizon = {x.name: x.initial for x in case.system.reservoirs}, case.horizon.extended()
    heights = levels if len(levels) > 1 else [lake.initial]
    own = [energy_of_water(case.system, horizon, volumes | {lake.name: x}) for x in heights]
    if not (energies := np.column_stack([each[lake.name] for each in own])).any():
        raise InputError("are per MWh, but its water makes no power. Give them per volume.")
    return energies


def _falling(values: Floats, lake: Reservoir) -> Floats:
    """An LP would fill the dearest slices first, wherever they lie."""
    falling = np.array([isotonic_regression(row, increasing=False).x for row in values])
    if (change := np.abs(falling - values).max(axis=1)).max() > NOTABLE_RISE * np.abs(
        values
    ).mean():
        _warn(
            lake, f"rise with the volume, most in stage {change.argmax() + 1}, and are evened out."
        )
    return falling


def _sliced(levels: Floats, values: Floats) -> Worth:
    """Each slice has the value of its middle. Beyond the table, the nearest value holds."""
    parts = max(SLICES // len(levels), 1)
    inner = np.interp(
        np.arange((len(levels) - 1) * parts + 1) / parts, np.arange(len(levels)), levels
    )
    starts = np.unique(np.r_[0.0, inner])
    middles = np.r_[(starts[:-1] + starts[1:]) / 2, starts[-1]]
    return Worth(starts, np.array([np.interp(middles, levels, row) for row in values]))


def _warn(lake: Reservoir, doubt: str) -> None:
    warn(f'the water values of "{lake.name}" {doubt}', InputWarning)
