"""The worth of the water that is left after the last stage."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.errors import PyhydroWarning
from pyhydro.program.formulation.draft import Draft, owner
from pyhydro.program.formulation.energy import energies
from pyhydro.program.formulation.transit import INSTANT
from pyhydro.program.program import AT_LEAST, COST, EQUAL, TRANSIT_STEP, Label
from pyhydro.system.end_cuts import EndCuts
from pyhydro.system.energy import dead_storage


class _Stock(NamedTuple):
    """weights · columns − dead."""

    columns: Ints
    weights: Floats
    dead: float = 0.0


def add_end_values(draft: Draft) -> None:
    """For the last stage. Water that is still on its way counts for the lake that it will reach."""
    lakes, horizon = draft.system.reservoirs, draft.horizon
    left = {lake.name: _left_in(draft, "reservoir", lake.name) for lake in lakes}
    for lake in lakes:
        stock = _Stock(left[lake.name], np.ones(len(left[lake.name])))
        has_transit = len(stock.columns) > 1
        _add_worth(draft, owner("reservoir", lake.name), lake.end_value, stock, has_transit)
    if horizon.energy_end_value != 0 and lakes:
        energy = [draft.once(energies)[lake.name].item() for lake in lakes]
        stock = _Stock(
            np.concatenate(list(left.values())),
            np.repeat(energy, [len(columns) for columns in left.values()]),
            float(np.dot(energy, [dead_storage(lake, horizon) for lake in lakes])),
        )
        _add_worth(draft, "stored energy", horizon.energy_end_value, stock, may_pass=True)
    if draft.case.end_value is not None:
        _add_end_cuts(draft, draft.case.end_value)


def _left_in(draft: Draft, kind: str, name: str) -> Ints:
    """The column of a store's last level, and then those of the water on its way to it."""
    table = "storage" if kind == "reservoir" else "battery_level"
    ((columns, _),) = draft.quantities[table, kind, name]
    due = [each for each, _ in draft.quantities.get(("in_transit", kind, name), ())]
    return np.concatenate([columns[-1:], *due])


def _add_worth(
    draft: Draft, who: str, worth: float | Sequence[Sequence[float]], stock: _Stock, may_pass: bool
) -> None:
    """Where the stock `may_pass` the end of a table, more is worth nothing, or less as before."""
    builder, credit = draft.builder, -draft.horizon.discount
    if isinstance(worth, float | int):
        builder.increase(COST, stock.columns, credit * worth * stock.weights)
        if stock.dead:
            builder.columns(Label(who, "dead storage"), 1, 1.0, 1.0, -credit * worth * stock.dead)
        return
    # The table is concave, so the stock fills its segments in order.
    amounts, worths = np.array(worth).T
    widths, slopes = np.diff(amounts), np.diff(worths) / np.diff(amounts)
    if may_pass:
        widths, slopes = np.r_[widths, np.inf], np.r_[slopes, min(slopes[-1], 0.0)]
    total = builder.rows(Label(who, "end value"), EQUAL, amounts[0] + stock.dead)
    builder.add(total, stock.columns, stock.weights)
    builder.columns(Label(who, "first point of the end value"), 1, 1.0, 1.0, credit * worths[0])
    for number, (width, slope) in enumerate(zip(widths, slopes, strict=True), 1):
        label = Label(who, f"segment {number} of the end value")
        builder.add(total, builder.columns(label, upper=width, cost=credit * slope), -1.0)


def _add_end_cuts(draft: Draft, cuts: EndCuts) -> None:
    """A longer study's cuts, as rows of the last stage."""
    builder = draft.builder
    label, count = Label("end value", "cost after the horizon"), len(cuts.planes)
    cost = builder.columns(label, lower=cuts.floor, cost=draft.horizon.discount)
    rows = builder.rows(label, AT_LEAST, cuts.planes[None, :, 0], count)
    builder.add(rows, cost, 1.0)
    stocks = _stocks_of(draft, cuts.states)
    _subtract_slopes(draft, rows, stocks, cuts.planes)
    if cuts.feasibility is not None:
        remedy = "make the longer study's hard limits soft"
        label = Label("end value", "storage for the hard limits that follow", remedy=remedy)
        rows = builder.rows(label, AT_LEAST, cuts.feasibility[None, :, 0], len(cuts.feasibility))
        _subtract_slopes(draft, rows, stocks, cuts.feasibility)


def _stocks_of(draft: Draft, states: Sequence[Sequence[str]]) -> list[Ints]:
    """The columns of each state of the cuts. Water that is due later than they know has arrived."""
    stocks = {(kind, name): np.zeros(0, dtype=np.int64) for kind, name in states}
    for kind, name in list(stocks):
        if kind == "transit":
            continue
        stocks[kind, name], *due = _left_in(draft, kind, name)[:, None]
        if due:
            steps = sum(own.startswith(name + TRANSIT_STEP) for _, own in stocks)
            _warn_of_longer_delays(draft, name, steps)
        for step, column in enumerate(due, 1):
            key = "transit", f"{name}{TRANSIT_STEP}{step}"
            key = key if key in stocks else (kind, name)
            stocks[key] = np.r_[stocks[key], column]
    return list(stocks.values())


def _warn_of_longer_delays(draft: Draft, lake: str, steps: int) -> None:
    """For cuts that know of water on its way to the lake for so many steps."""
    assert draft.case.end_value is not None
    known = [0.0, *draft.case.end_value.steps, np.inf][steps]
    if draft.system._longest_delay(lake) > known + INSTANT:
        warnings.warn(
            f"{draft.case.source or 'case'}: end_value: the longer study has shorter travel times "
            f'to "{lake}", so some water on its way at the end counts as if it had arrived. Give '
            "both studies the same delays.",
            PyhydroWarning,
            stacklevel=2,
        )


def _subtract_slopes(draft: Draft, rows: Ints, stocks: list[Ints], planes: Floats) -> None:
    for columns, slopes in zip(stocks, planes.T[1:], strict=True):
        for column in columns[:, None]:
            draft.builder.add(rows, column, -slopes[None])
