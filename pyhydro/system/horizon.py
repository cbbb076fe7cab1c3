"""The horizon: how many stages, how long each is, and where each falls in the year."""

import datetime
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pandas as pd

from pyhydro.arrays import DAY, Floats, Ints
from pyhydro.errors import InputError
from pyhydro.system.calendar import Step, period_of
from pyhydro.system.curves import EnergyValue
from pyhydro.system.declaration import Declaration, about
from pyhydro.system.values import (
    Flag,
    OptionalDate,
    PositiveFraction,
    choice,
    count,
    is_list,
    optional,
    read_entries,
    read_number,
    read_time,
    whole,
)

MAX_STAGES = 20_000
MAX_BLOCKS = 3_000
MAX_TOTAL_BLOCKS = 2_000_000
MOST_ROUND_DISCOUNT = 0.999

HM3_PER_FLOW_HOUR = 0.0036
_LONGEST_DAYS = {"day": 1, "week": 7, "month": 31}
_LEAST_SHARE = 1e-6


def _read_shares(value: Any) -> tuple[tuple[float, ...], ...]:
    def read_stage(stage: Any) -> tuple[float, ...]:
        shares = read_entries(stage, lambda x: read_number(x, signed=False), "block")
        if min(shares) <= _LEAST_SHARE * sum(shares):
            raise InputError(f"block {shares.index(min(shares)) + 1} has no length. Leave it out.")
        return shares

    by_stage = is_list(value) and any(map(is_list, value))
    return read_entries(value, read_stage) if by_stage else (read_stage(value),)


class Horizon(Declaration):
    """The stages of a study.

    Examples:
        >>> Horizon(stages=2, step="month", start="2028-01-01").hours
        array([744., 696.])
    """

    kind: ClassVar[str] = "horizon"
    _positional: ClassVar[tuple[str, ...]] = ("stages", "step", "start")

    stages: Annotated[int, count(MAX_STAGES), about("the number of stages")]
    step: Annotated[
        Annotated[Step, choice(*_LONGEST_DAYS)] | None,
        about('the length of a stage: "day", "week" or "month"'),
    ] = None
    start: Annotated[OptionalDate, about("the date on which the first stage starts")] = None
    blocks: Annotated[
        int, count(MAX_BLOCKS), about("the steps of time, or load levels, in a stage")
    ] = 1
    units: Annotated[
        Literal["physical", "energy", "stage"],
        choice("physical", "energy", "stage"),
        about(
            '"physical" for hm³, m³/s, MW and MWh; "energy" for water in MWh and MW too; "stage" '
            "to convert nothing"
        ),
    ] = "physical"
    discount: Annotated[PositiveFraction, about("the discount factor of one stage")] = 1.0
    extra_stages: Annotated[
        int, whole(0, MAX_STAGES), about("further stages that are trained but not reported")
    ] = 0
    block_shares: Annotated[
        Sequence[float] | Sequence[Sequence[float]] | None,
        optional(_read_shares),
        about("the blocks' relative lengths, or a repeating list of them by stage; else equal"),
    ] = None
    water_balance: Annotated[
        Literal["block", "stage"],
        choice("block", "stage"),
        about('lakes keep within their limits in every "block", or only at the end of a "stage"'),
    ] = "block"
    energy_end_value: Annotated[
        EnergyValue,
        about(
            "the worth of all lakes' stored energy at the end, or a concave list of [MWh, money]",
            "money/MWh",
        ),
    ] = 0.0
    repeat: Annotated[
        Annotated[int, count(MAX_STAGES)] | None,
        about("the last so many stages repeat for ever, which needs a discount below 1"),
    ] = None
    block_kind: Annotated[
        Annotated[Literal["chronological", "load"], choice("chronological", "load")] | None,
        about(
            'blocks are "chronological", or "load" levels; by default load levels where they are '
            'unequal and water_balance is "stage"'
        ),
    ] = None
    ramp_across_stages: Annotated[
        Flag, about("ramps also hold from a stage's last block to the next one's first")
    ] = False
    warn: Annotated[Flag, about("whether to warn where the blocks are too coarse for the data")] = (
        True
    )
    end: Annotated[
        Annotated[datetime.date | None, optional(read_time)],
        about("the instant at which a shorter last stage ends; a date means its 0:00"),
    ] = None

    _is_legacy: bool = False
    """For a policy before format 5, whose dated data must reach the blocks as they did then."""

    def extended(self) -> "Horizon":
        """The horizon that is trained, with the extra stages as ordinary ones.

        With `repeat`, it has one more round of the stages that repeat, which stands for them all.
        """
        if self.repeat and not self._copies:
            return self._as(_Looped, stages=self.stages + self.repeat)
        if not self.extra_stages:
            return self
        return self._as(Horizon, stages=self.stages + self.extra_stages, extra_stages=0)

    @property
    def _is_chronological(self) -> bool:
        if self.blocks == 1 or self._is_legacy:
            return True
        if self.block_kind is not None:
            return self.block_kind == "chronological"
        shares = np.array(self.block_shares or [[1.0]])
        return self.water_balance == "block" or not np.ptp(shares, axis=1).any()

    @property
    def _copies(self) -> int:
        """The last stages, where they only repeat those before them."""
        return 0

    @property
    def _sources(self) -> Ints:
        """For each stage, the one whose data it has."""
        stages = np.arange(self.stages)
        return stages - self._copies * (stages >= self.stages - self._copies)

    @property
    def _written(self) -> "Horizon":
        """Without the copies."""
        return self._as(Horizon, stages=self.stages - self._copies) if self._copies else self

    def _from(self, stage: int) -> "Horizon":
        """The reported stages from one on, counted from 0."""
        if stage == 0:
            return self
        shares = self.block_shares and np.roll(self.block_shares, -stage, axis=0).tolist()
        kind = "chronological" if self._is_chronological else "load"
        keys = {"stages": self.stages - stage, "repeat": None, "block_shares": shares}
        start = self.start and self.edges()[stage].item()
        return self._as(Horizon, **keys, start=start, block_kind=kind)

    def _as(self, kind: type["Horizon"], **changes: Any) -> "Horizon":
        horizon = kind(**{key: getattr(self, key) for key in self.model_fields_set} | changes)
        horizon._is_legacy = self._is_legacy
        return horizon

    @property
    def hours(self) -> Floats:
        """The length of each stage: hours, or 1 in stage units."""
        if self.units == "stage":
            return np.ones(self.stages)
        return (np.diff(self._instants) / np.timedelta64(1, "h"))[self._sources]

    @property
    def block_hours(self) -> Floats:
        """The length of each block, indexed [stage, block], in the unit of `hours`."""
        shares = np.array(self.block_shares or [[1.0] * self.blocks])
        shares = shares[self._sources % len(shares)]
        return self.hours[:, None] * shares / shares.sum(axis=1, keepdims=True)

    @property
    def volume_factor(self) -> float:
        """The volume that one unit of flow carries in one unit of `hours`."""
        return HM3_PER_FLOW_HOUR if self.units == "physical" else 1.0

    def _unit(self, physical: str, in_stages: str = "") -> str:
        """The name of a unit, in this horizon's own."""
        if self.units == "energy":
            return physical.replace("hm³", "MWh").replace("m³/s", "MW")
        return physical if self.units == "physical" else in_stages

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        """The first day of each stage, or None without a start."""
        return None if self.start is None else _index(self.edges()[:-1])

    def periods(self, step: Step) -> Ints:
        """Where the stages fall in the year.

        Args:
            step: "day", "week" or "month".

        Returns:
            Each stage's period, from 0.
        """
        if self.start is None:
            raise InputError(
                "horizon: step and start are needed to place the stages in the year. "
                'Add them, such as step = "month" and start = 2027-01-01.'
            )
        edges = self.edges()
        periods = period_of(_index(edges[:-1] + np.diff(edges) // 2), step)[self._sources]
        if self.step == step == "month":
            # Middle days would skip February after a mid-month start, so the month that holds
            # most of the stage is chosen once, for all stages.
            first = self.start.month - 1 + (self.start.day > 16)
            is_whole = (edges == self._whole_edges())[1:]
            return np.where(is_whole, (first + self._sources) % 12, periods)
        return periods

    def edges(self) -> np.ndarray:
        """The first day of each stage, and the day after the last."""
        edges = self._whole_edges()
        if self.end is None:
            return edges
        last_day = (np.datetime64(self.end, "us") - np.timedelta64(1, "us")).astype("datetime64[D]")
        return np.minimum(edges, last_day + DAY)

    @property
    def _instants(self) -> np.ndarray:
        """When each stage opens, and the last closes."""
        edges = self._whole_edges()
        return edges if self.end is None else np.minimum(edges, np.datetime64(self.end, "us"))

    def _whole_edges(self) -> np.ndarray:
        assert self.start is not None and self.step is not None
        steps = np.arange(self.stages + 1)
        if self.step == "month":
            months = np.datetime64(self.start, "M") + steps
            return months.astype("datetime64[D]") + (self.start.day - 1) * DAY
        return np.datetime64(self.start, "D") + steps * _LONGEST_DAYS[self.step]

    def _check(self) -> None:
        if self.block_kind == "load" and "water_balance" not in self.model_fields_set:
            vars(self)["water_balance"] = "stage"
        if self.stages * self.blocks > MAX_TOTAL_BLOCKS:
            raise InputError(
                f"stages × blocks is {self.stages * self.blocks:,}, and the limit is "
                f"{MAX_TOTAL_BLOCKS:,}. Use fewer stages or blocks."
            )
        for place, shares in enumerate(map(np.array, self.block_shares or ()), 1):
            if len(shares) != self.blocks:
                entry = f" entry {place}" if place > 1 else ""
                raise InputError(
                    f"block_shares{entry} is a list of {len(shares)}, but blocks is "
                    f"{self.blocks}. Give one number a block, or change blocks."
                )
        self._check_repeat()
        if self.units != "stage" and (self.step is None or self.start is None):
            raise InputError(
                f"{'step' if self.step is None else 'start'} is missing. "
                f"{self.units.capitalize()} units need a "
                'step and a start, such as step = "week" and start = 2027-01-04; with '
                'units = "stage" nothing is converted and neither is needed.'
            )
        if self.end is not None and self.units == "stage":
            raise InputError('with units = "stage", all stages have one length. Leave out end.')
        if self.start is None:
            return
        if self.step is None:
            raise InputError('start needs a step. Add step = "day", "week" or "month".')
        if self.step == "month" and self.start.day > 28:
            raise InputError(
                f"start is {self.start}, but not every month has a day {self.start.day}. "
                "Start monthly stages on a day from 1 to 28."
            )
        if self.edges()[-1] > np.datetime64(datetime.date.max):
            raise InputError("the stages run past the year 9999. Use an earlier start.")
        if self.end is not None:
            self._check_end()

    def _check_end(self) -> None:
        whole = self._as(Horizon, end=None).extended()._whole_edges()
        if np.datetime64(self.end, "us") <= whole[-2]:
            raise InputError(
                f"end is {self.end}, but the last stage opens on {whole[-2]}. Use fewer stages, "
                "with no extra_stages or repeat beyond the end."
            )
        if self.repeat and np.datetime64(self.end, "us") < whole[-1]:
            raise InputError("with repeat the horizon has no end. Leave out one of them.")

    def _check_repeat(self) -> None:
        if self.repeat is None:
            return
        if self.repeat > self.stages:
            raise InputError(
                f"repeat is {self.repeat:,}, but there are only {self.stages:,} stages. Lower "
                "repeat, or add stages."
            )
        if self.discount**self.repeat > MOST_ROUND_DISCOUNT:
            raise InputError(
                f"repeat needs a discount, or the endless sum has no limit: at most "
                f"{MOST_ROUND_DISCOUNT} over the {self.repeat:,} stages together. For 5% a year, "
                "give discount = 0.99906 a week, or 0.99594 a month."
            )
        if self.extra_stages:
            raise InputError("repeat leaves no end for extra_stages to follow. Set those to 0.")


class _Looped(Horizon):
    """An endless horizon as it is trained. After its last stage, its copies start again."""

    @property
    def _copies(self) -> int:
        return self.repeat or 0


def block_shares_of(horizon: Horizon) -> Floats:
    """Each block's share of its stage, indexed [stage, block]."""
    return horizon.block_hours / horizon.hours[:, None]


def stage_means(values: Floats, horizon: Horizon) -> Floats:
    """Of values indexed [..., stage, block]. One that is the same in all blocks stays exact."""
    means = (values * block_shares_of(horizon)).sum(axis=-1)
    return np.clip(means, values.min(axis=-1), values.max(axis=-1))


def _index(days: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(days.astype("datetime64[s]"))
