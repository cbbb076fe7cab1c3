"""The worth of the water that is left after the last stage."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.errors import InputError, InputWarning, warn
from pyhydro.program.formulation.draft import Draft, owner
from pyhydro.program.formulation.energy import energies
from pyhydro.program.formulation.memory import Lag
from pyhydro.program.formulation.transit import INSTANT
from pyhydro.program.program import AT_LEAST, AT_MOST, EQUAL, TRANSIT_STEP, Label
from pyhydro.system.end_cuts import EndCuts
from pyhydro.system.energy import dead_storage
from pyhydro.system.profiles import expand

END_VALUE = "end value", "water left at the end"
_LEVELS = {"reservoir": "storage", "battery": "battery_level", "stock": "stock"}
"""The table of each kind of store."""


class _Sum(NamedTuple):
    """weights · columns − dead."""

    columns: Ints
    weights: Floats
    dead: float = 0.0


def add_end_values(draft: Draft, lags: Mapping[str, Lag]) -> None:
    """For the last stage. Water that is still on its way counts for the lake that it will reach."""
    lakes, horizon = draft.system.reservoirs, draft.horizon
    left = {lake.name: _left_in(draft, "reservoir", lake.name) for lake in lakes}
    for lake in lakes:
        stock = _sum_of(left[lake.name])
        has_transit = len(stock.columns) > 1
        _add_worth(draft, owner("reservoir", lake.name), lake.end_value, stock, has_transit)
    if horizon.energy_end_value != 0 and lakes:
        energy = [draft.once(energies)[lake.name].item() for lake in lakes]
        stock = _Sum(
            np.concatenate(list(left.values())),
            np.repeat(energy, [len(columns) for columns in left.values()]),
            float(np.dot(energy, [dead_storage(lake, horizon) for lake in lakes])),
        )
        _add_worth(draft, "stored energy", horizon.energy_end_value, stock, may_pass=True)
    for own in draft.system.stocks:
        closing, worth = _left_in(draft, "stock", own.name), horizon.discount * own.end_value
        draft.builder.charge(("stock", own.name), closing, -worth)
    if draft.case.end_value is not None:
        _add_end_cuts(draft, draft.case.end_value, lags)


def _left_in(draft: Draft, kind: str, name: str) -> Ints:
    """The column of a store's last level, and then those of the water on its way to it."""
    ((columns, _),) = draft.quantities[_LEVELS[kind], kind, name]
    due = [each for each, _ in draft.quantities.get(("in_transit", kind, name), ())]
    return np.concatenate([columns[-1:], *due])


def _add_worth(
    draft: Draft, who: str, worth: float | Sequence[Sequence[float]], stock: _Sum, may_pass: bool
) -> None:
    """Where the stock `may_pass` the end of a table, more is worth nothing, or less as before."""
    builder, credit = draft.builder, -draft.horizon.discount
    if isinstance(worth, float | int):
        builder.charge(END_VALUE, stock.columns, credit * worth * stock.weights)
        if stock.dead:
            _priced(draft, Label(who, "dead storage"), 1.0, 1.0, -credit * worth * stock.dead)
        return
    # The table is concave, so the stock fills its segments in order.
    amounts, worths = np.array(worth).T
    widths, slopes = np.diff(amounts), np.diff(worths) / np.diff(amounts)
    if may_pass:
        widths, slopes = np.r_[widths, np.inf], np.r_[slopes, min(slopes[-1], 0.0)]
    total = builder.rows(Label(who, "end value"), EQUAL, amounts[0] + stock.dead)
    builder.add(total, stock.columns, stock.weights)
    _priced(draft, Label(who, "first point of the end value"), 1.0, 1.0, credit * worths[0])
    for number, (width, slope) in enumerate(zip(widths, slopes, strict=True), 1):
        label = Label(who, f"segment {number} of the end value")
        builder.add(total, _priced(draft, label, 0.0, width, credit * slope), -1.0)


def _priced(draft: Draft, label: Label, least: float, most: float, cost: float) -> Ints:
    column = draft.builder.columns(label, 1, least, most)
    draft.builder.charge(END_VALUE, column, cost)
    return column


def _add_end_cuts(draft: Draft, cuts: EndCuts, lags: Mapping[str, Lag]) -> None:
    """A longer study's cuts, as rows of the last stage."""
    builder, label = draft.builder, Label("end value", "cost after the horizon")
    cost = _priced(draft, label, cuts.floor, np.inf, draft.horizon.discount)
    stocks = _stocks_of(draft, cuts, lags)
    builder.add(_add_planes(draft, label, cuts.planes, stocks), cost, 1.0)
    if cuts.feasibility is not None:
        remedy = "make the longer study's hard limits soft"
        label = Label("end value", "storage for the hard limits that follow", remedy=remedy)
        _add_planes(draft, label, cuts.feasibility, stocks)


def _add_planes(draft: Draft, label: Label, planes: Floats, stocks: list[_Sum]) -> Ints:
    """The rows of: what is added to them ≥ a plane at the stocks."""
    intercepts = planes[:, 0] - planes[:, 1:] @ [stock.dead for stock in stocks]
    rows = draft.builder.rows(label, AT_LEAST, intercepts[None], len(planes))
    for stock, slopes in zip(stocks, planes.T[1:], strict=True):
        for column, weight in zip(stock.columns[:, None], stock.weights, strict=True):
            draft.builder.add(rows, column, -weight * slopes[None])
    return rows


def _stocks_of(draft: Draft, cuts: EndCuts, lags: Mapping[str, Lag]) -> list[_Sum]:
    """What stands for each state of the cuts."""
    stored, stocks = _stored(draft, cuts), []
    for kind, name in cuts.states:
        if kind == "lag":
            stocks.append(_sum_of(lags[name].column)._replace(dead=-lags[name].expected))
        elif kind == "output":
            stocks.append(_sum_of(_last_output(draft, name)))
        elif kind == "reservoir" and name in cuts.ranges:
            stocks.append(_within(draft, name, stored[kind, name], cuts.ranges[name][1]))
        else:
            stocks.append(_sum_of(stored[kind, name]))
    return stocks


def _sum_of(columns: Ints) -> _Sum:
    return _Sum(columns, np.ones(len(columns)))


def _stored(draft: Draft, cuts: EndCuts) -> dict[tuple[str, str], Ints]:
    """The columns of each store of the cuts. Water that is due later than they know has arrived."""
    stocks = {(kind, name): np.zeros(0, dtype=np.int64) for kind, name in cuts.states}
    for kind, name in [state for state in stocks if state[0] in _LEVELS]:
        stocks[kind, name], *due = _left_in(draft, kind, name)[:, None]
        if due:
            steps = sum(own.startswith(name + TRANSIT_STEP) for _, own in stocks)
            _warn_of_longer_delays(draft, name, steps)
        for step, column in enumerate(due, 1):
            key = "transit", f"{name}{TRANSIT_STEP}{step}"
            key = key if key in stocks else (kind, name)
            stocks[key] = np.r_[stocks[key], column]
    return stocks


def _within(draft: Draft, name: str, columns: Ints, highest: float) -> _Sum:
    """Beyond the volumes that they were made for, cuts would value water too highly."""
    (lake,) = (x for x in draft.system.reservoirs if x.name == name)
    most = (
        draft.span(lake.max)[1]
        if isinstance(lake.max, str)
        else expand(lake.max, draft.horizon)[-1, -1]
    )
    if most <= highest * (1 + 1e-9):
        return _sum_of(columns)
    label = Label(lake.label, "volume beyond the end value")
    beyond, row = draft.builder.columns(label), draft.builder.rows(label, AT_MOST, highest)
    draft.builder.add(row, np.r_[columns[0], beyond], np.array([1.0, -1.0]))
    return _Sum(np.r_[columns, beyond], np.r_[np.ones(len(columns)), -1.0])


def _last_output(draft: Draft, name: str) -> Ints:
    for plant, columns, *_ in draft.units:
        if name == f"{plant.name} ({plant.kind})":
            return columns[-1:]
    raise InputError(
        f"{draft.case.source or 'case'}: end_value needs the plant {name}, whose ramp holds "
        "across the longer study's stages. Add it."
    )


def _warn_of_longer_delays(draft: Draft, lake: str, steps: int) -> None:
    """For cuts that know of water on its way to the lake for so many steps."""
    assert draft.case.end_value is not None
    known = [0.0, *draft.case.end_value.steps.get(lake, ()), np.inf][steps]
    if draft.system._longest_delay(lake) > known + INSTANT:
        warn(
            f"{draft.case.source or 'case'}: end_value: the longer study has shorter travel times "
            f'to "{lake}", so some water on its way at the end counts as if it had arrived. Give '
            "both studies the same delays.",
            InputWarning,
        )
