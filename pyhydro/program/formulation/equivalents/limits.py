"""The limits of a group's lakes, added up as energy. Each keeps its own penalty."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.formulation.draft import Draft, owner
from pyhydro.program.formulation.equivalents.rivers import Pattern, Rivers
from pyhydro.program.program import AT_LEAST, AT_MOST, Label
from pyhydro.system.profiles import Profile


class _Need(NamedTuple):
    """One lake's part in a limit, indexed [stage, 1]."""

    label: Label
    penalty: Profile | None
    volume: Floats
    energy: Floats


def add_least_release(draft: Draft, who: str, pattern: Pattern, release: Ints) -> None:
    if needs := list(_outflow_needs(draft, pattern)):
        remedy = "add a penalty to its lakes' min_outflow and its plants' min_flow"
        is_hard = any(need.penalty is None for need in needs)
        label = Label(who, "least outflow", remedy=remedy * is_hard, measure="energy")
        _add_sum(draft, label, AT_LEAST, release, needs)


def add_soft_storage(draft: Draft, who: str, pattern: Pattern, stored: Ints, room: Floats) -> None:
    rivers = draft.once(Rivers)
    for key, hard, sense in (("soft_min", "min", AT_LEAST), ("soft_max", "max", AT_MOST)):
        needs = []
        for lake in (rivers.lakes[name] for name in pattern.members):
            if (limit := getattr(lake, key)) is not None:
                soft, end = (np.asarray(draft.by_stage(x)) for x in (limit, getattr(lake, hard)))
                volume, label = np.maximum(sense * (soft - end), 0.0), Label(lake.label, key)
                needs.append(
                    _Need(label, lake.soft_penalty, volume, volume * rivers.energy[lake.name])
                )
        if needs:
            label = Label(who, key, measure="energy")
            _add_sum(draft, label, sense, stored, needs, start=room * (sense == AT_MOST))


def _add_sum(
    draft: Draft,
    label: Label,
    sense: int,
    columns: Ints,
    needs: list[_Need],
    start: Floats | float = 0.0,
) -> None:
    row = draft.builder.rows(label, sense, start + sense * sum(need.energy for need in needs))
    draft.builder.add(row, columns, 1.0)
    for need in needs:
        if need.penalty is not None and need.volume.any():
            violation = draft.violation(need.label, need.penalty, most=need.volume)
            per_volume = need.energy / np.where(need.volume > 0, need.volume, np.inf)
            draft.builder.add(row, violation, sense * per_volume)


def _outflow_needs(draft: Draft, pattern: Pattern) -> Iterator[_Need]:
    """What each limit adds to those before it, since the same water serves a whole stretch.

    Below a store, it counts on the mean of the water that joins in between.
    """
    passing = draft.once(Rivers).passing
    least = dict.fromkeys(pattern.stores, np.zeros(draft.stage_volume.shape))
    limits = [(name, *each) for name in pattern.members for each in _least_flows(draft, name)]
    for name, label, penalty, flow in sorted(limits, key=lambda x: x[2] is not None):
        volume, stores = (
            flow * draft.stage_volume - pattern.uncontrolled(name),
            pattern.feeders[name],
        )
        whole = sum(passing[store] for store in stores)
        more = {x: np.maximum(volume * passing[x] / whole - least[x], 0.0) for x in stores}
        least |= {store: least[store] + extra for store, extra in more.items()}
        if np.any(list(more.values())):
            energy = np.sum([pattern.own_energy[store] * x for store, x in more.items()], axis=0)
            yield _Need(label, penalty, np.sum(list(more.values()), axis=0), energy)


def _least_flows(draft: Draft, name: str) -> Iterator[tuple[Label, Profile | None, Floats]]:
    rivers, turbined = draft.once(Rivers), np.zeros(draft.stage_volume.shape)
    if (lake := rivers.lakes[name]).min_outflow is not None:
        flow = np.asarray(draft.by_stage(lake.min_outflow))
        yield Label(owner("reservoir", name), "min_outflow"), lake.outflow_penalty, flow
    for hydro in rivers.plants[name]:
        if (flow := np.asarray(draft.by_stage(hydro.min_flow))).any():
            turbined = turbined + flow
            yield Label(owner("hydro", hydro.name), "min_flow"), hydro.min_flow_penalty, turbined
