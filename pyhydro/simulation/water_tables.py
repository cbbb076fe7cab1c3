"""The water-value tables of a result folder, in tidy form."""

import numpy as np
import pandas as pd

from pyhydro.errors import TrainingWarning, warn
from pyhydro.policy.policy import Policy
from pyhydro.policy.water_table import store_units
from pyhydro.program.opening import Opening
from pyhydro.training.effort import sweep_seconds

TABLE_SECONDS = 60.0
"""The tables may take this long, or a quarter as long as the training."""


def tidy_water_values(policy: Policy, opening: Opening) -> pd.DataFrame | None:
    """A row for each lake, stage and level. None where there is nothing to tabulate."""
    if policy.case is None or not policy._has_affordable_tables or not len(policy._ranges.lakes):
        return None
    lakes, tabled = policy._ranges.lakes, tabled_lakes(policy)
    if (affordable := len(tabled)) < len(lakes):
        warn(
            f"water-value tables for all {len(lakes):,} lakes would take too long, so the folder "
            f"has {f'those of the {affordable:,} largest' if affordable else 'none'}. "
            "policy.water_value_table(name) gives any one.",
            TrainingWarning,
        )
    tables = [_table_of(policy, opening, lake) for lake in sorted(tabled.values())]
    return pd.concat(tables) if tables else None


def tabled_lakes(policy: Policy) -> dict[str, int]:
    """By name, from the largest down: the states of those whose tables are not too much work."""
    lakes = policy._ranges.largest_lakes()
    sweep = sweep_seconds(policy._program, policy._choice.lp_solver)
    budget = max(TABLE_SECONDS, policy.training.iterations * sweep / 4)
    seconds = np.cumsum([policy._table_seconds(lake) for lake in lakes])
    return {policy._program.states[lake].name: lake for lake in lakes[seconds <= budget]}


def _table_of(policy: Policy, opening: Opening, lake: int) -> pd.DataFrame:
    assert policy.case is not None
    volumes, dates = policy._ranges.levels(lake), policy.case.horizon.dates
    tables = policy._tables(opening=opening)
    values, unsupported, _ = tables.checked(lake, volumes)
    energy, stages = tables.energies(lake, volumes), np.arange(len(values)).repeat(len(volumes))
    columns = {
        "stage": stages + 1,
        **({} if dates is None else {"date": dates.strftime("%Y-%m-%d")[stages]}),
        "reservoir": policy._program.states[lake].name,
        "storage": np.tile(volumes, len(values)),
        "water_value": values.ravel(),
        "unit": store_units(policy._program, lake)[1],
        "per_MWh": (values / energy).ravel(),
        "supported": "" if unsupported is None else np.where(unsupported, "no", "yes").ravel(),
    }
    return pd.DataFrame(columns)[stages >= opening.stage]
