"""Where a policy is asked from: the stage, what is stored then, and what came before."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.display import some_names
from pyhydro.errors import InputError, InputWarning, suggest, warn
from pyhydro.options import check_count, check_positive
from pyhydro.policy.past import after_values
from pyhydro.policy.stages import stage_meant
from pyhydro.program.opening import Opening
from pyhydro.program.program import Program
from pyhydro.system.clock import step_edges
from pyhydro.system.declaration import located, prefixed
from pyhydro.system.steps import arrival_steps
from pyhydro.system.system import GROUPS
from pyhydro.system.values import (
    Percent,
    is_list,
    read_by_name,
    read_entries,
    read_number,
    read_stock,
    show,
)
from pyhydro.training.ranges import Ranges


@dataclass(frozen=True, kw_only=True)
class Start:
    """The day, and how things stand on it. `simulate` and a policy's methods take it as `start`.

    Args:
        stage: From 1; by default the first.
        date: A day of that stage, in place of `stage`.
        storage: The opening volumes that differ from the initial ones, by reservoir, battery or
            stock: in hm³, MWh or its own unit, or as a share of the usable range, like "45%".
        in_transit: The hm³ on their way to each lake: a list by the block in which they are due, or
            one volume that is spread evenly over the travel time.
        recent: By series, the values of the stages before, the latest last.
        node: That of the stage before, from 1. By default it follows from `recent`, and otherwise
            the nodes count by their probabilities.
        last_output: With `ramp_across_stages`, by plant: its MW in the block before, or for a hydro
            plant its m³/s.

    Examples:
        >>> import pyhydro as ph
        >>> policy = ph.SDDP().train(ph.read_case("tutorial"))
        >>> today = ph.Start(stage=3, storage={"lake": "100%"})
        >>> ph.simulate(policy, 10, start=today).mean == policy.cost_to_go(start=today) == 0
        True
    """

    stage: int | None = None
    date: datetime.date | str | None = None
    storage: Mapping[str, float | str] | None = None
    in_transit: Mapping[str, float | Sequence[float]] | None = None
    recent: Mapping[str, Sequence[float]] | None = None
    node: int | None = None
    last_output: Mapping[str, float] | None = None


def start_from(start: Start | None, **keys: Any) -> Start:
    """For functions that take its keys one by one, too."""
    if not isinstance(start, Start | None):
        raise InputError(
            f'start must be a Start, as in Start(date="2027-01-11"), not {show(start)}.'
        )
    given = {key: value for key, value in keys.items() if value is not None}
    if start is not None and given:
        raise InputError(f"start and {min(given)} are both given. Put that in the Start.")
    return start or Start(**given)


def opening_of(
    start: Start, case: Case | None, program: Program, ranges: Ranges, knows_today: bool = False
) -> Opening:
    """A decision `knows_today`, and so needs less of the past."""
    opening = Opening.of(program, stage_meant(case, program, start.stage, start.date) - 1)
    state = opening.state.copy()
    _set_storage(state, start.storage, case, program, ranges)
    _set_in_transit(state, start.in_transit, case, program, opening.stage)
    _set_last_outputs(state, start.last_output, case, program, opening.stage)
    return after_values(opening.at(state), case, program, start.node, start.recent, knows_today)


def after_a_node(
    program: Program, stage: int, node: int | None, storage: Mapping[str, float] | None
) -> Opening:
    """The short form that `cost_to_go` takes. All else is as at the start, or as expected."""
    check_count("stage", stage, most=len(program.stages))
    opening = Opening.of(program, stage - 1)
    if node is None and len(opening.chances) > 1:
        _warn(f"this is the cost after node 1 of {len(opening.chances)}. Give node, or a Start.")
    check_count("node", node := 1 if node is None else node, most=len(opening.chances))
    return opening.after(node - 1).at(program.typical_lags(stage - 1, program.state_with(storage)))


def _set_storage(
    state: Floats, given: Any, case: Case | None, program: Program, ranges: Ranges
) -> None:
    for name, volume in ({} if given is None else given).items():
        store, what = program.state_named(name), f'the storage of "{name}"'
        if isinstance(volume, str) and case is not None:
            with prefixed(f"{what} "):
                volume = _volume_of(read_stock(volume), case, *program.states[store][:2])
        check_positive(what, volume, allow_zero=True)
        ranges.check(store, volume)
        if volume < (least := min(ranges.lowest[store], program.initial[store])) * (1 - 1e-9):
            _warn(
                f"{what}, {volume:g}, is below its min of {least:g}, where no training went. Check "
                "that it includes the dead storage."
            )
        state[store] = volume


def _volume_of(share: float, case: Case, kind: str, name: str) -> float:
    assert isinstance(share, Percent)
    return share.of(
        next(x for x in getattr(case.system, GROUPS[kind]) if x.name == name)._usable_range
    )


def _set_in_transit(
    state: Floats, given: Mapping[str, Any] | None, case: Case | None, program: Program, stage: int
) -> None:
    due, given = program.transit_states(), given or {}
    if stage and (assumed := [name for name in due if name not in given]):
        _warn(
            f"the water on its way to {some_names(assumed)} is taken to be as at the start of the "
            "horizon. Give today's as in_transit."
        )
    for name, volumes in given.items():
        if name not in due:
            raise InputError(f'in_transit: no delayed route reaches "{name}". {suggest(name, due)}')
        assert case is not None
        horizon, (lake,) = (
            case.horizon.extended(),
            (x for x in case.system.reservoirs if x.name == name),
        )
        edges = step_edges(horizon, arrival_steps(lake, horizon), stage)
        edges = np.r_[edges, [np.inf] * len(due[name])][: len(due[name]) + 1]
        with located(f'in_transit: "{name}"'):
            hours = np.diff(np.minimum(edges, case.system._longest_delay(name)))
            state[due[name]] = _by_step(volumes, hours)


def _by_step(volumes: Any, hours: Floats) -> Floats:
    if not is_list(volumes):
        return read_number(volumes, signed=False) * hours / hours.sum()
    if len(volumes) > (steps := len(hours)):
        raise InputError(f"has {len(volumes)} volumes, but all is due within {steps} steps.")
    listed = read_entries(volumes, lambda volume: read_number(volume, signed=False))
    return np.pad(listed, (0, steps - len(listed)))


def _set_last_outputs(
    state: Floats, given: Any, case: Case | None, program: Program, stage: int
) -> None:
    """The plants of equivalent reservoirs have no ramps."""
    places = {x.name: k for k, x in enumerate(program.states) if x.kind == "output"}
    with prefixed("last_output "):
        outputs = read_by_name(given or {}, lambda value: read_number(value, signed=False))
    for name, output in outputs.items():
        found = [own for own in places if name in (own, own.rpartition(" (")[0])]
        if len(found) != 1:
            raise InputError(
                f'last_output: "{name}" is not one plant whose ramp holds across stages. '
                f"{suggest(name, places)}"
            )
        state[places.pop(found[0])] = output
    if outputs and stage == 0:
        raise InputError(
            "last_output is for a later stage. For the first, give the plant in the case an "
            "initial_output, or an initial_flow."
        )
    if places and stage:
        raise InputError(
            f"last_output is missing for {some_names(list(places))}, whose ramp holds across "
            "stages. Give the output of the block before."
        )


def _warn(message: str) -> None:
    warn(message, InputWarning)
