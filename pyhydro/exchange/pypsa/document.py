"""A whole network as the content of a case file, and as a case."""

import os
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.case import Case, UncertaintyModel
from pyhydro.display import number
from pyhydro.errors import InputError, InputWarning, suggest, warn
from pyhydro.exchange.pypsa.attributes import check_attributes, refuse_what_cannot_be_planned
from pyhydro.exchange.pypsa.branches import add_lines, add_links
from pyhydro.exchange.pypsa.budgets import add_budgets
from pyhydro.exchange.pypsa.library import Network, open_network, using_pypsa
from pyhydro.exchange.pypsa.plants import add_buses, add_generators
from pyhydro.exchange.pypsa.reading import Reading, Table
from pyhydro.exchange.pypsa.storage import KEYS, add_storage
from pyhydro.exchange.pypsa.timeline import UNDATED, Timeline, is_dated
from pyhydro.files import FilePath
from pyhydro.system.calendar import Step
from pyhydro.system.declaration import located, prefixed
from pyhydro.system.horizon import Horizon
from pyhydro.system.system import GROUPS, System
from pyhydro.system.values import read_number, show
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.models.resample import Resample

UNITS = (
    "From PyPSA. Water is in MWh of state_of_charge, flows are in MW, and water values are for a "
    "MWh in store, before efficiency_dispatch."
)
SNAPSHOTS = "snapshots"
"""In a document: its `Snapshots`, which no case file can state."""
FAR_INFLOW = 2.0
"""A history whose mean is off the network's own by this factor may well be in other units."""


def from_pypsa(
    network: Network | FilePath,
    step: Step = "week",
    *,
    shedding_cost: float | None = None,
    inflows: History | pd.DataFrame | pd.Series | UncertaintyModel | None = None,
) -> Case:
    """A PyPSA network as a case. It warns of all that it leaves out, and lists that in `notes`.

    Storage units with inflow become reservoirs in MWh, so their water values are in money per MWh
    of `state_of_charge`. Other storage becomes batteries.

    Args:
        network: A `pypsa.Network` with fixed capacities, which stays as it is; or a .nc file.
        step: The length of a stage: "day", "week" or "month". Its snapshots are its blocks.
        shedding_cost: Lets all load be shed at this cost, in money per MWh.
        inflows: Makes inflows uncertain. It is a history in MW with a column for each storage unit
            that it covers, from which each stage draws a year; or a model that is fitted to one.

    Returns:
        The case. Without `inflows`, it has the network's own and is deterministic.
    """
    model = None if inflows is None else _inflow_model(inflows)
    document = network_document(network, step, shedding_cost, model)
    with located(source := _source_of(network)):
        system = System(**{group: document.get(kind, ()) for kind, group in GROUPS.items()})
    keys = {"name": document["name"], "notes": document["notes"], "source": source}
    keys["_snapshots"] = document[SNAPSHOTS]
    return Case(system, Horizon(**document["horizon"]), model, **keys)


def network_document(
    source: Network | FilePath,
    step: Step = "week",
    shedding_cost: float | None = None,
    inflows: UncertaintyModel | None = None,
) -> Table:
    """It warns of each way in which the case differs, and has those in its `notes`."""
    place = _source_of(source)
    with located(place), using_pypsa() as pypsa:
        with prefixed("shedding_cost "):
            cost = None if shedding_cost is None else read_number(shedding_cost, signed=False)
        network = open_network(pypsa, source)
        refuse_what_cannot_be_planned(network)
        reading = Reading(network, Timeline(network, step))
        check_attributes(reading)
        add_buses(reading, cost)
        add_budgets(reading, add_generators(reading))
        add_storage(reading, _uncertain_units(reading, inflows))
        add_lines(reading, pypsa)
        add_links(reading)
        doubts = [*reading.doubts(), *reading.time.doubts(), *_far_inflows(reading, inflows)]
    for doubt in doubts:
        warn(f"{place}: {doubt}", InputWarning)
    notes = [UNITS, *doubts]
    if not is_dated(network):
        notes.append(f"The snapshots have no dates, so the case starts on {UNDATED}.")
    name = network.name if network.name not in ("", "Unnamed Network") else Path(place).stem
    is_cyclic = any(x[keys.cyclic] for kind, keys in KEYS.items() for x in reading.assets(kind))
    times = {"horizon": reading.time.horizon(), SNAPSHOTS: reading.time.record(is_cyclic)}
    return {"name": name, "notes": notes, **times, **reading.parts}


def _source_of(network: Network | FilePath) -> str:
    return os.fspath(network) if isinstance(network, str | os.PathLike) else "PyPSA network"


def _inflow_model(inflows: Any) -> UncertaintyModel:
    if isinstance(inflows, History | pd.DataFrame | pd.Series):
        with located("inflows"):
            return Resample().fit(inflows)
    if not hasattr(inflows, "discretize"):
        raise InputError(
            f"inflows must be a history or a fitted model, not {show(inflows)}. For a file, give "
            "read_history(file)."
        )
    return inflows


def _uncertain_units(reading: Reading, inflows: UncertaintyModel | None) -> Collection[str]:
    if inflows is None:
        return ()
    if hasattr(inflows, "history") and not is_dated(reading.network):
        raise InputError("inflows: a history needs snapshots with dates, to find their seasons.")
    units = [unit.name for unit in reading.assets("StorageUnit")]
    for name in (name for name in inflows.series if name not in units):
        raise InputError(f'inflows: "{name}" is no active storage unit. {suggest(name, units)}')
    return inflows.series


def _far_inflows(reading: Reading, inflows: UncertaintyModel | None) -> Iterator[str]:
    if (history := getattr(inflows, "history", None)) is None:
        return
    table = history.table
    table = table[table.index.month.isin(reading.network.snapshots.month)]
    for unit in (x for x in reading.assets("StorageUnit") if x.name in table):
        own = np.average(unit.series("inflow"), weights=reading.time.hours)
        past = table[unit.name].mean()
        if own > 0 and (past > FAR_INFLOW * own or past < own / FAR_INFLOW):
            yield (
                f"{unit.label}: its history has a mean of {number(past, 3)} in these months, and "
                f"its own inflow {number(own, 3)} MW. Check that the history is in MW."
            )
