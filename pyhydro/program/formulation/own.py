"""Users' own variables, stocks and linear constraints."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.builder import SLOPE, Uncertain
from pyhydro.program.formulation.draft import Draft
from pyhydro.program.formulation.tables import TABLES
from pyhydro.program.program import AT_LEAST, AT_MOST, EQUAL, RHS, Label, State
from pyhydro.system.components import Constraint, Stock, Variable

Quantity = tuple[str, str, str]
"""A result table, and the kind and name of a component."""

_TWO_WAY = {"transfers", "purchases", "variable", "energy_inflow"}
"""The quantities that may be negative."""


def add_own(draft: Draft) -> None:
    """After all else, whose quantities they name."""
    for variable in draft.system.variables:
        _add_variable(draft, variable)
    for stock in draft.system.stocks:
        _add_stock(draft, stock)
    for constraint in draft.system.constraints:
        for key, sense in (("min", AT_LEAST), ("max", AT_MOST)):
            if getattr(constraint, key) is not None:
                _add_side(draft, constraint, key, sense)


def _add_variable(draft: Draft, variable: Variable) -> None:
    label = Label(variable.label, "value", "min", "max", remedy="lower min", measure="rate")
    most = np.inf if variable.max is None else draft.by_block(variable.max)
    value = draft.builder.columns(label, draft.blocks, draft.by_block(variable.min), most)
    cost = draft.by_block(variable.cost) * draft.block_hours
    draft.builder.charge(("variable", variable.name), value, cost)
    draft.report("variable", "variable", variable.name, value)


def _add_stock(draft: Draft, stock: Stock) -> None:
    builder, who, used = draft.builder, stock.label, ("stock_use", "stock", stock.name)
    remedy = "add a plant or a deficit tier that takes none of it, or give it more"
    label = Label(who, "closing amount", "min", "max", remedy=remedy, measure="amount")
    most = np.inf if stock.max is None else draft.by_stage(stock.max)
    closing = builder.columns(label, 1, draft.by_stage(stock.min), most)
    kept = State("stock", stock.name, stock.initial, 0.87, _most_of(draft, stock))
    state = draft.add_state(kept, closing)

    balance = builder.rows(Label(who, "balance"), EQUAL, draft.by_stage(stock.inflow))
    is_open = np.isinf(most) if not isinstance(most, Uncertain) else False
    lost = builder.columns(Label(who, "loss"), upper=np.where(is_open, 0.0, np.inf))
    builder.add(balance, np.r_[closing, lost], 1.0)
    builder.add_opening(balance, state, -1.0)
    entries = draft.entries(*used)
    for quantity, coefficient in _terms(draft, stock):
        taken = _by_entry(draft, quantity, coefficient) * _size(draft, quantity[0])
        for columns, weight in draft.quantities.get(quantity, ()):
            builder.add(balance, columns, taken * weight)
            draft.add_to(entries, used, columns, taken * weight)
        for amount in draft.constants.get(quantity, ()):
            builder.increase(RHS, balance, amount * -taken)
            draft.add_constant(entries, used, amount * taken)

    draft.report("stock", "stock", stock.name, closing)
    values = draft.entries("stock_values", "stock", stock.name)
    builder.read("stock_values", values, SLOPE, state, -1)


def _size(draft: Draft, table: str) -> Floats | float:
    """The MWh or hm³ for which a unit of a quantity stands."""
    kind = TABLES[table]
    if kind.physical_unit == "hm³":
        return 1.0
    hours = draft.block_hours if kind.by_block else draft.block_hours.sum(axis=1, keepdims=True)
    return hours * (draft.horizon.volume_factor if kind.physical_unit == "m³/s" else 1.0)


def _most_of(draft: Draft, stock: Stock) -> float:
    """Without a max, it still holds no more than it is given, unless some use adds to it."""
    is_refilled = any(draft.span(x)[0] < 0 for _, x in _terms(draft, stock))
    brought = max(draft.span(stock.inflow)[1], 0.0)
    is_endless = brought and draft.horizon.repeat
    if stock.max is not None or is_refilled or is_endless or stock.use.keys() & _TWO_WAY:
        return np.inf
    return stock.initial + brought * draft.horizon.stages


def _add_side(draft: Draft, constraint: Constraint, key: str, sense: int) -> None:
    by_block = constraint.per == "block" and any(
        TABLES[table].by_block for table in constraint.terms
    )
    blocks = draft.blocks if by_block else 1
    profile = getattr(constraint, key)
    limit = draft.by_block(profile) if by_block else draft.by_stage(profile)
    label = Label(constraint.label, key, remedy="add a penalty", measure="own")
    size = draft.shares if by_block else 1.0
    if constraint.worst_until is None:
        rows = draft.limit(label, sense, limit, constraint.penalty, blocks, size)
    else:
        rows = draft.builder.rows(label._replace(remedy=""), sense, limit)
        _add_worst_breach(draft, constraint, label, rows, sense)
    for quantity, coefficient in _terms(draft, constraint):
        if TABLES[quantity[0]].by_block:
            weights = draft.known(coefficient, draft.blocks) * (1.0 if by_block else draft.shares)
            _add_term(draft, rows, quantity, weights)
            continue
        weights = np.broadcast_to(draft.known(coefficient, blocks), (len(draft.shares), blocks))
        for block in range(blocks):  # A whole stage's quantity enters each block's row whole.
            _add_term(draft, rows[[block]], quantity, weights[:, [block]])


def _add_term(draft: Draft, rows: Ints, quantity: Quantity, weights: Floats | float) -> None:
    for columns, weight in draft.quantities.get(quantity, ()):
        draft.builder.add(rows, columns, weights * weight)
    for amount in draft.constants.get(quantity, ()):
        draft.builder.increase(RHS, rows, amount * -weights)


def _by_entry(draft: Draft, quantity: Quantity, coefficient: Any) -> Floats | float:
    return draft.known(coefficient, draft.blocks if TABLES[quantity[0]].by_block else 1)


def _add_worst_breach(
    draft: Draft, constraint: Constraint, label: Label, row: Ints, sense: int
) -> None:
    """A state holds the breach that the period has paid for. A stage pays for what goes beyond."""
    assert constraint.penalty is not None
    builder, own = draft.builder, Label(label.owner, f"worst breach of {label.quantity}")
    more, worst = draft.violation(label, constraint.penalty), builder.columns(own)
    name = f"{constraint.name}: {label.quantity}"
    state = draft.add_state(State("breach", name, 0.0, preference=-1.0), worst)
    builder.add(row, more, sense)
    builder.add_opening(row, state, sense)
    goes_on = 1 - np.asarray(draft.by_stage(constraint.worst_until))
    carried = builder.rows(own, EQUAL)
    builder.add(carried, worst, 1.0)
    builder.add(carried, more, -goes_on)
    builder.add_opening(carried, state, -goes_on)


def _terms(draft: Draft, part: Constraint | Stock) -> Iterator[tuple[Quantity, Any]]:
    buses = [bus.name for bus in draft.system.buses]
    for table, coefficients in part._terms.items():
        for name, coefficient in coefficients.items():
            kind, own = draft.system.owner_of(table, name)
            is_total = kind == "bus" and own not in buses
            for each in buses if is_total else [own]:
                yield (table, kind, each), coefficient
