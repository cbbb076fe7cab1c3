"""Profiles: values that vary by stage and block, or that name an uncertain series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from pydantic import BaseModel
from pydantic_core import core_schema

from pyhydro.arrays import Bools, Floats
from pyhydro.errors import InputError
from pyhydro.system.changed import Changed, overlay, spells_of, unchanged, widened
from pyhydro.system.dated import DatedProfile, is_table
from pyhydro.system.horizon import Horizon
from pyhydro.system.values import is_list, looks_like_number, read_entries, read_name, read_number
from pyhydro.system.weather_years import WeatherYears

Profile = float | str | Sequence[float | Sequence[float]] | DatedProfile | Changed
"""A number; a list by stage, perhaps of lists by block; a series' name; or a dated table."""


@dataclass(frozen=True)
class Varies:
    """Marks an attribute as a profile, and says which values it may take."""

    signed: bool = False
    """Negative values are allowed."""
    unlimited: bool = False
    """inf is allowed."""
    by_block: bool = True
    """The value may differ between the blocks of a stage."""
    optional: bool = False
    certain: bool = False
    """It may not be an uncertain series."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self._read)

    def _read(self, value: Any) -> Profile | None:
        value = unchanged(value)  # A system applies its changes anew.
        if value is None and self.optional:
            return None
        if isinstance(value, str) and self.certain and not looks_like_number(value):
            raise InputError(
                "cannot be uncertain. Give a number, a list by stage or a dated table."
            )
        if isinstance(value, WeatherYears):
            self._read(value._dated)
            return value
        if isinstance(value, str) and not self.certain:
            return read_name(value)
        if isinstance(value, Mapping):
            raise InputError(
                "is a table of keys. In Python, give read_history(file), with any of the "
                "reader's options, such as scale; or a Series."
            )
        if is_table(value):
            dated = DatedProfile.of(value)
            for extreme in dated.extremes:
                self._read_one(extreme)
            return dated
        return read_entries(value, self._read_stage) if is_list(value) else self._read_one(value)

    def _read_stage(self, value: Any) -> float | tuple[float, ...]:
        if not is_list(value):
            return self._read_one(value)
        if not self.by_block and len(value) > 1:
            raise InputError("is a list by block, but this holds for a stage. Give one number.")
        return read_entries(value, self._read_one, "block")

    def _read_one(self, value: Any) -> float:
        return read_number(value, signed=self.signed, unlimited=self.unlimited)


@cache
def profile_keys(declared: type[BaseModel]) -> dict[str, Varies]:
    """Each with its rule."""
    fields = declared.model_fields
    return {key: x for key in fields for x in fields[key].metadata if isinstance(x, Varies)}


def check_shape(profile: Profile, horizon: Horizon) -> None:
    """Refuses a list by block whose length is not the horizon's number of blocks."""
    if spells_of(profile):
        overlay(profile, horizon)  # It refuses a horizon without dates.
    if isinstance(profile, Changed):
        check_shape(profile.usual, horizon)
        kept = overlay(profile, horizon)[0]
        if ((kept > 0) & (kept < 1) & np.isinf(expand(profile.usual, horizon))).any():
            raise InputError(
                "has no limit, so a change for part of a block or stage would have no effect on "
                "its mean. Give it a finite value."
            )
    if isinstance(profile, DatedProfile):
        profile.by_block(horizon._written)  # It refuses a table with gaps in the horizon.
    if not isinstance(profile, tuple | list):
        return
    for place, entry in enumerate(profile, 1):
        if np.ndim(entry) and np.size(entry) != horizon.blocks:
            raise InputError(
                f"entry {place} is a list of {np.size(entry)}, but the horizon has blocks = "
                f"{horizon.blocks}. Give one number a block, or one number for the whole stage."
            )


def expand(profile: Profile, horizon: Horizon) -> Floats:
    """The profile's values, indexed [stage, block]. A list shorter than the horizon repeats."""
    if isinstance(profile, str):
        raise InputError(f'"{profile}" is an uncertain series, so it has no fixed values.')
    if isinstance(profile, float | int):
        return np.full((horizon.stages, horizon.blocks), float(profile))
    if isinstance(profile, DatedProfile):
        return profile.by_block(horizon._written)[horizon._sources]
    if isinstance(profile, Changed):
        kept, added = overlay(profile, horizon)
        return kept * np.where(kept > 0, expand(profile.usual, horizon), 0.0) + added
    check_shape(profile, horizon)
    cycle = np.empty((min(len(profile), horizon.stages), horizon.blocks))
    for stage in range(len(cycle)):
        cycle[stage] = profile[stage]
    return cycle[horizon._sources % len(cycle)]


def is_dated(profile: Profile) -> bool:
    return bool(spells_of(profile)) or isinstance(profile, DatedProfile)


def dated_blocks(profile: Profile | None, horizon: Horizon) -> Bools:
    """The chronological blocks in which a table or a change gives the value, by [stage, block]."""
    blocks = np.zeros((horizon.stages, horizon.blocks), dtype=bool)
    if horizon._is_legacy or not horizon._is_chronological:
        return blocks
    if isinstance(unchanged(profile), DatedProfile):
        return ~blocks
    return overlay(profile, horizon)[0] < 1 if spells_of(profile) else blocks


def holds_at_close(profile: Profile | None, horizon: Horizon) -> bool:
    """Whether its dated values are those of the instants at which blocks close."""
    dated = [*spells_of(profile), unchanged(profile)]
    return not horizon._is_legacy and any(getattr(each, "at_close", False) for each in dated)


def extremes(profile: Profile) -> tuple[float, float]:
    """The least and greatest value of a fixed profile, whatever the horizon."""
    if isinstance(profile, DatedProfile):
        return profile.extremes
    if isinstance(profile, Changed):
        return widened(extremes(profile.usual), profile)
    entries = [profile] if isinstance(profile, float | int) else profile
    values = np.concatenate([np.atleast_1d(entry) for entry in entries])
    return float(values.min()), float(values.max())
