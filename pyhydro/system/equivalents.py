"""Equivalent reservoirs: which lakes the later stages join into stores of energy."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import PlainValidator

from pyhydro.errors import InputError, suggest
from pyhydro.system.components import Hydro, Reservoir
from pyhydro.system.declaration import Declaration, about
from pyhydro.system.energy import best_productivity, buses_of_lakes, energy_of_water, full_volume
from pyhydro.system.horizon import Horizon
from pyhydro.system.profiles import expand, extremes
from pyhydro.system.steps import has_levels, usual_steps
from pyhydro.system.system import System
from pyhydro.system.values import is_list, show, whole

Groups = Mapping[str, Sequence[str]]


def _read_groups(value: Any) -> dict[str, tuple[str, ...]] | None:
    if value is None:
        return None
    example = 'like { north = ["upper", "lower"] }'
    if not isinstance(value, Mapping) or not value:
        raise InputError(f"must be a table of lists of reservoirs, {example}, not {show(value)}.")
    for name, lakes in value.items():
        if not is_list(lakes) or not all(isinstance(lake, str) for lake in lakes):
            raise InputError(f'"{name}" must list reservoirs, {example}, not {show(lakes)}.')
    return {str(name): tuple(lakes) for name, lakes in value.items()}


class Equivalents(Declaration):
    """Plans the first stages by plant, and the later ones with each group as one store of energy.

    Examples:
        >>> Equivalents(12, groups={"north": ["upper", "lower"]}).after
        12
    """

    kind: ClassVar[str] = "equivalents"
    _positional: ClassVar[tuple[str, ...]] = ("after",)

    after: Annotated[int, whole(0, 1_000_000), about("so many stages are planned by plant")]
    groups: Annotated[
        Groups | None,
        PlainValidator(_read_groups),
        about("by name, a list of reservoirs; by default one group for each bus"),
    ] = None


class Grouping(NamedTuple):
    """What the later stages make of the groups."""

    joined: dict[str, list[str]]
    """By group, the reservoirs that are joined. Two or more of them store water."""
    apart: dict[str, str]
    """By reservoir, why it stays by plant although its group is joined, or could otherwise be."""


def check_groups(equivalents: Equivalents, system: System) -> None:
    known, homes = [lake.name for lake in system.reservoirs], dict[str, str]()
    for group, lakes in (equivalents.groups or {}).items():
        for lake in lakes:
            place = f'equivalents: groups: "{group}": reservoir "{lake}"'
            if lake not in known:
                raise InputError(f"{place} does not exist. {suggest(lake, known)}")
            if lake in homes:
                raise InputError(f'{place} is in "{homes[lake]}" already. List it once.')
            homes[lake] = group


def grouping(equivalents: Equivalents | None, system: System, horizon: Horizon) -> Grouping:
    """A group with one lake that stores has nothing to join, and stays as it is."""
    found = Grouping({}, {})
    if equivalents is None or equivalents.after >= horizon.stages:
        return found
    groups, reasons = (
        equivalents.groups or _by_bus(system),
        dict(_misfits(system, horizon, equivalents.after)),
    )
    stores = {x.name for x in system.reservoirs if stores_water(x, horizon)}
    wholes = [stores.intersection(lakes) - reasons.keys() for lakes in groups.values()]
    reasons |= dict.fromkeys(_singled_out(system, wholes), "a constraint is on its own storage")
    for name, lakes in groups.items():
        if len(stores.intersection(lakes)) < 2:
            continue
        found.apart.update({lake: reasons[lake] for lake in lakes if lake in reasons})
        fitting = [lake for lake in lakes if lake not in reasons]
        if len(stores.intersection(fitting)) > 1:
            found.joined[name] = fitting
    return found


def stores_water(lake: Reservoir, horizon: Horizon) -> bool:
    if isinstance(lake.min, str) or isinstance(lake.max, str):
        return True
    return bool(
        expand(lake.max, horizon).max() > min(expand(lake.min, horizon).min(), lake.initial)
    )


def _by_bus(system: System) -> Groups:
    groups, buses = defaultdict(list), buses_of_lakes(system)
    for lake in system.reservoirs:
        if (bus := buses[lake.name]) is not None:
            groups[bus].append(lake.name)
    return groups


def _misfits(system: System, horizon: Horizon, after: int) -> Iterator[tuple[str, str]]:
    """The reservoirs that a store of energy cannot stand for, and why."""
    for name, energy in energy_of_water(system, horizon).items():
        if not energy.any():
            yield name, "its water makes no power"
    for lake in system.reservoirs:
        plants = [hydro for hydro in system.hydros if hydro.reservoir == lake.name]
        if len({hydro.to for hydro in plants} | {lake.spill_to} - {None}) > 1:
            yield lake.name, "its water can go more than one way"
        profiles = [each for part in (lake, *plants) for each in part.profiles()]
        if any(isinstance(value, str) and key != "inflow" for key, value, _ in profiles):
            yield lake.name, "more than its inflow is uncertain"
        rates = [best_productivity(x, horizon, full_volume(lake)) for x in plants]
        if not all(np.allclose(rate, rates[0]) for rate in rates):
            yield lake.name, "its plants differ in productivity"
        is_odd = has_levels(lake, horizon) != (usual_steps(horizon) == horizon.blocks)
        if is_odd and horizon._is_chronological:
            yield lake.name, "its water balances in other steps than the horizon's"
        if lake.max_outflow is not None:
            yield lake.name, "it has a max_outflow"
        if lake.max_spill is not None or not isinstance(lake.spill_cost, float):
            yield lake.name, "it has a max_spill, or a spill_cost that varies"
        if lake.standing_loss != 0:
            yield lake.name, "it has a standing_loss"
        if lake.spill_above != 0 or any(x.run_above != 0 for x in plants):
            yield lake.name, "a rule depends on its level"
    yield from ((canal.reservoir, "a canal leaves it") for canal in system.canals)
    for lift in system._lifts:
        yield from ((lake, f"it has a {lift.kind}") for lake in (lift.reservoir, lift.to) if lake)
    for plant in (x for reserve in system.reserves for x in system._plants_of(reserve)):
        if isinstance(plant, Hydro):
            yield plant.reservoir, "its plant keeps a reserve"
    for table in ("spill", "level"):
        yield from ((x, f"a constraint is on its {table}") for x in constrained(system, table))
    named = constrained(system, "flow")
    for hydro in (x for x in system.hydros if x.name in named):
        is_bent = hydro._has_fall and _limits_its_flow(system, hydro, horizon, after)
        if is_bent or hydro.productivity is None or extremes(hydro.productivity)[0] == 0:
            yield hydro.reservoir, "a constraint is on a flow that its power does not tell"


def _limits_its_flow(system: System, hydro: Hydro, horizon: Horizon, after: int) -> bool:
    """In the joined stages. A limit that is there no less than the turbines' own does not."""
    most = expand(hydro.max_flow, horizon)[after:] * (1 - 1e-6)
    if any(hydro.name in x.use.get("flow", ()) for x in system.stocks):
        return True
    for own in system.constraints:
        if hydro.name in (system.owner_of("flow", x)[1] for x in own.terms.get("flow", ())):
            is_plain = own.terms == {"flow": {hydro.name: 1}} and own.min is None
            if not is_plain or own.max is None or isinstance(own.max, str):
                return True
            if (expand(own.max, horizon)[after:] < most).any():
                return True
    return False


def _singled_out(system: System, groups: Sequence[set[str]]) -> Iterator[str]:
    """A limit on one lake would bind its whole group. One on a whole group is meant to."""
    for constraint in system.constraints:
        names = constraint.terms.get("storage", ())
        lakes = {system.owner_of("storage", name)[1] for name in names}
        if not any(group and group <= lakes for group in groups):
            yield from lakes


def constrained(system: System, table: str) -> list[str]:
    """The reservoirs or hydro plants whose quantity in that table some terms have."""
    return [name for kind, name in system._named_by_terms(table) if kind in ("reservoir", "hydro")]
