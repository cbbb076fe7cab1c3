"""Measures what a case's blocks hide of its dated data, by solving it on finer ones too.

Both solves know their future, which is in turn a dry, a middling and a wet one. They leave out
travel times.
"""

import math
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.case import Case
from pyhydro.display import number, some_names
from pyhydro.errors import InputError, PyhydroWarning
from pyhydro.program.extensive import extensive_form
from pyhydro.program.formulation import formulate
from pyhydro.program.program import Program
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.highs_model import Status, new_model, optimize
from pyhydro.system.changed import unchanged
from pyhydro.system.clock import stage_hours
from pyhydro.system.coarse import dated_values, finer_blocks
from pyhydro.system.components import Component
from pyhydro.system.horizon import MAX_BLOCKS, Horizon, block_shares_of, stage_means
from pyhydro.system.inner import replaced
from pyhydro.system.profiles import holds_at_close, is_dated
from pyhydro.system.steps import balance_steps
from pyhydro.system.system import GROUPS, System
from pyhydro.trees.tree import root_level
from pyhydro.uncertainty.lattices.lattice import Lattice, Layer
from pyhydro.uncertainty.weather.attach import sources_of
from pyhydro.uncertainty.weather.blocks import as_known
from pyhydro.uncertainty.weather.sources import Source

TOLERANCE = 0.02
"""Of the cost, or of all that is paid and earned for power if that is less."""
NOTABLE_SPREAD = 0.05
"""Where the cost cannot be measured: the spread that may be hidden, over the greatest value."""
MOST_VALUES = 2_000_000
"""Fine blocks × components."""
COARSE_COLUMNS, FINE_COLUMNS = 100_000, 40_000
"""In all paths together: a second or so for HiGHS. Beyond the latter, some stages stand for all."""
QUANTILES, WEIGHTS = np.array([0.05, 0.5, 0.95]), np.array([0.185, 0.63, 0.185])
"""Pearson and Tukey's three points. A mean year alone hides what a drought makes of a peak."""
_DELAYS = ("delay", "spill_delay", "flow_before", "spill_before")


def hidden_by_blocks(case: Case, program: Program) -> str | None:
    """A message, if finer blocks give another cost."""
    horizon = case.horizon.extended()._written._as(Horizon, repeat=None)
    profiles = (profile for part in case.system.components() for _, profile, _ in part.profiles())
    sources = sources_of(case.lattice, case.system, horizon, case._history)
    sources = [x for x in sources if x.is_table or x.is_power]  # Lakes even out a river's days.
    if (
        not (sources or any(map(is_dated, profiles)))
        or (fine := _finer(case.system, horizon)) is None
    ):
        return None
    paths, weights = _some_paths(case.lattice, horizon.stages)
    groups = _with_known_weather(case, horizon, sources, paths)
    hidden, stages = _hidden_spreads(groups[len(groups) // 2].system, horizon, fine)
    if not hidden:
        return None
    names = some_names(sorted(hidden, key=lambda name: -hidden[name]), 3)
    keys = finer_blocks(horizon) + ', water_balance = "block"' * (horizon.water_balance == "stage")
    start, end = (
        f"the blocks are too coarse for {names}",
        f"Set {keys} in [horizon], or warn = false to accept that.",
    )
    is_affordable = len(paths) * sum(len(x.cost) for x in program.stages) <= COARSE_COLUMNS
    if not is_affordable or (costs := _costs(case, groups, horizon, fine, stages)) is None:
        spread = max(hidden.values())
        text = f"{start}: averaging hides a spread of {spread:.0%} of the greatest value. {end}"
        return text if spread > NOTABLE_SPREAD else None
    cost, more, turnover = weights @ costs
    if math.isinf(more):
        return f"{start}: on {fine.blocks} blocks a stage, its limits cannot all be met. {end}"
    if abs(more) <= TOLERANCE * min(abs(cost), turnover or math.inf) + 1e-6 * (turnover + 1):
        return None
    on_paths = ", over a dry, a middling and a wet path," * (len(paths) > 1)
    share = f", which is {abs(more) / turnover:.0%} of the money for power" if turnover else ""
    return (
        f"{start}. On {fine.blocks} blocks a stage{on_paths} it costs about "
        f"{number(float(f'{abs(more):.2g}'))} {'more' if more > 0 else 'less'}{share}. {end}"
    )


def _finer(system: System, horizon: Horizon) -> Horizon | None:
    """Hours, as far as they fit. Lists by block keep their blocks, each cut into equal parts."""
    parts = list(system.components())
    most = min(MOST_VALUES // (horizon.stages * len(parts)), MAX_BLOCKS)
    hours, shares = np.diff(stage_hours(horizon)), block_shares_of(horizon)
    keys: dict[str, Any] = {"block_kind": "chronological", "block_shares": None}
    blocks = min(int(hours.max()), most)
    if any(_is_by_block(x) for part in parts for _, x, _ in part.profiles()):
        count = min(math.ceil((hours[:, None] * shares).max() - 1e-9), most // horizon.blocks)
        keys["block_kind"] = "chronological" if horizon._is_chronological else "load"
        keys["block_shares"], blocks = shares.repeat(count, axis=1), count * horizon.blocks
    keys["water_balance"] = (
        "block" if keys["block_kind"] == "chronological" else horizon.water_balance
    )
    return horizon._as(Horizon, **keys, blocks=blocks) if blocks >= horizon.blocks else None


def _is_by_block(profile: Any) -> bool:
    entries = unchanged(profile)
    return isinstance(entries, tuple) and any(isinstance(entry, tuple) for entry in entries)


def _hidden_spreads(
    system: System, coarse: Horizon, fine: Horizon
) -> tuple[dict[str, float], Ints]:
    """By dated profile: how much more it varies within a stage. Then the stages where any does."""
    steps = ([balance_steps(lake, x) for x in (coarse, fine)] for lake in system.reservoirs)
    is_blind = any(own < min(finer, coarse.blocks) for own, finer in steps)  # A lake sees no block.
    hidden, is_hiding = {}, np.zeros(coarse.stages, dtype=bool)
    for part, finer in zip(
        system.components(), _fitted(system, coarse, fine).components(), strict=True
    ):
        for (key, profile, _), (_, own, _) in zip(part.profiles(), finer.profiles(), strict=True):
            seen, values = dated_values(profile, coarse), dated_values(own, fine)
            if seen is not None and values is not None:
                more = np.abs(_spread(values, fine) - _spread(seen, coarse) * (not is_blind))
                if holds_at_close(profile, coarse) and fine.blocks > coarse.blocks:
                    more = _changes(values)  # A lake has a whole block's time to follow each.
                is_own = more > 1e-6 * (
                    greatest := np.abs(values).max(where=values < np.inf, initial=0)
                )
                is_hiding |= is_own
                if is_own.any():
                    hidden[f"{part.label}: {key}"] = float(more.mean() / (greatest or 1.0))
    return hidden, np.flatnonzero(is_hiding)


def _spread(values: Floats, horizon: Horizon) -> Floats:
    values = np.where(np.isfinite(values), values, 0.0)
    return np.sqrt(stage_means((values - stage_means(values, horizon)[:, None]) ** 2, horizon))


def _changes(values: Floats) -> Floats:
    """By stage: the greatest from one block to the next."""
    return np.abs(np.diff(values.ravel(), prepend=values[0, 0])).reshape(values.shape).max(axis=1)


def _some_paths(lattice: Lattice, stages: int) -> tuple[Floats, Floats]:
    """Indexed [path, stage, series], and their weights."""
    values = lattice.sample(100).values[:, :stages]
    totals = values[..., : len(lattice._plain.series)].sum(axis=1)
    if not np.ptp(values, axis=0).any():
        return values[:1], np.ones(1)
    wetness = (totals / np.maximum(np.abs(totals).mean(axis=0), 1e-300)).sum(axis=1)
    return values[np.argsort(wetness, kind="stable")[(QUANTILES * 100).astype(int)]], WEIGHTS


class _Group(NamedTuple):
    """Paths of the series that are left, and a system that they share."""

    system: System
    paths: Floats


def _with_known_weather(
    case: Case, horizon: Horizon, sources: list[Source], paths: Floats
) -> list[_Group]:
    """A path's weather becomes dated tables, which go on any blocks."""
    series, groups = case.lattice._plain.series, []
    if not sources:
        return [_Group(case.system, paths[..., : len(series)])]
    for path in paths:
        years = path[:, -1].astype(np.int64) if any(x.is_table for x in sources) else None
        system = as_known(
            case.system, horizon, sources, years, dict(zip(series, path.T, strict=False))
        )
        groups.append(_Group(system, path[None, :, : len(series)]))
    return groups


def _costs(
    case: Case, groups: list[_Group], coarse: Horizon, fine: Horizon, stages: Ints
) -> Floats | None:
    """By path: the cost, what finer blocks add to it, and the turnover. None if one is unknown."""
    costs, paths = [], sum(len(group.paths) for group in groups)
    for group in groups:
        try:
            program, finer = (formulate(_on_paths(case, group, x)) for x in (coarse, fine))
        except InputError:
            return None
        count = min(max(FINE_COLUMNS // paths // len(finer.stages[0].cost), 1), len(stages))
        sample = set(stages[((np.arange(count) + 0.5) * len(stages) / count).astype(int)].tolist())
        mixed = [(finer if t in sample else program).stages[t] for t in range(coarse.stages)]
        known, found = (
            np.array([_optimum(each, path) for path in group.paths])
            for each in (program, replace(program, stages=tuple(mixed)))
        )
        if np.isinf(known).any():
            return None
        more = (found[:, 0] - known[:, 0]) * len(stages) / count
        costs.append(np.column_stack([known[:, 0], more, known[:, 1]]))
    return np.vstack(costs)


def _on_paths(case: Case, group: _Group, horizon: Horizon) -> Case:
    layers = tuple(map(Layer.independent, group.paths.swapaxes(0, 1)))
    series, system = case.lattice._plain.series, _fitted(group.system, case.horizon, horizon)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PyhydroWarning)  # The case itself has given them.
        lattice = Lattice(series, layers) if series else None
        return Case(system, horizon, lattice, end_value=case.end_value)


def _fitted(system: System, own: Horizon, horizon: Horizon) -> System:
    """With lists for that horizon's blocks, and without travel times."""

    def repeated(_: str, profile: Any) -> Any:
        if not _is_by_block(profile):
            return profile
        count = horizon.blocks // own.blocks
        return [np.repeat(x, count) if np.ndim(x) else x for x in unchanged(profile)]

    def fitted(part: Component) -> Component:
        lists = replaced(type(part), vars(part), repeated)
        keys = lists | {key: 0.0 for key in _DELAYS if vars(part).get(key)}
        return part.replace(**keys) if keys else part

    groups = {group: list(map(fitted, getattr(system, group))) for group in GROUPS.values()}
    return system.replace(**groups)


def _optimum(program: Program, path: Floats) -> tuple[float, float]:
    """Its cost, which may be inf, and all that is paid or earned for power."""
    stages = scaled_stages(program)
    lp = extensive_form(program, stages, list(map(root_level, path)), program.initial)
    if optimize(highs := new_model(lp)) != Status.kOptimal:
        return math.inf, 0.0
    paid = lp.cost * np.array(highs.getSolution().col_value) * stages[0].money
    is_power = [
        np.isin(np.arange(len(stage.cost)), stage.readouts[table].weights.indices)
        for table in ("generation", "purchases", "deficit")
        for stage in program.stages
    ]
    return paid.sum(), np.abs(paid) @ np.concatenate(is_power).reshape(3, -1).any(axis=0)
