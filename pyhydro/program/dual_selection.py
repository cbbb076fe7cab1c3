"""The program for dual selection, in which a stage may buy or sell a sliver of its opening water.

Where a stage's LP allows a range of water values, it trades until its value is as near to the
price as that range permits. So a price picks among the LP's optimal duals.

Each bus and reserve also has a trace more demand. Where the water values leave a range of prices,
that picks the price of one more MW, whichever basis the solver starts from.
"""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import coo_array, csr_array, hstack

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.program.program import (
    COST,
    LOWER,
    NONE,
    UPPER,
    Label,
    Program,
    Stage,
    Structure,
    Terms,
)
from pyhydro.program.scaling import keep_scaling, scaled_stages
from pyhydro.program.widening import with_series

MORE_DEMAND = 2e-8
"""In scaled units: above the solvers' tolerance, and far below a sliver."""

_Structures = dict[tuple[Structure, bytes], Structure]
"""Stages that shared a matrix still do."""

_known: WeakKeyDictionary[Program, Program] = WeakKeyDictionary()


def selection_program(program: Program) -> Program:
    """Its series are the program's, and then each state's price, least and greatest purchase."""
    if program not in _known:
        lattice, states = program.lattice, len(program.states)
        wider = with_series(lattice, "trade", 3 * states)
        natural, scaled, shared = [], [], _Structures()
        stores = np.flatnonzero(is_traded(program))
        for stage, own in zip(program.stages, scaled_stages(program), strict=True):
            first, unit = len(lattice.series), own.state_unit
            natural.append(_with_trades(stage, shared, stores, first, np.ones(states), 1.0))
            traded = _with_trades(own.stage, shared, stores, first, unit, own.money)
            traded = replace(traded, rhs=traded.rhs + _more_demand(stage))
            no_limit = np.r_[own.no_limit, np.inf * unit]
            scaled.append(
                own._replace(stage=traded, column=np.r_[own.column, unit], no_limit=no_limit)
            )
        selecting = replace(program, stages=tuple(natural), lattice=wider)
        keep_scaling(selecting, scaled)
        _known[program] = selecting
    return _known[program]


def is_traded(program: Program) -> Bools:
    """By state. Past inflows are not, and their weights would give each season its own matrix.

    Nor is a worst breach, which at 0 would put every problem on a kink.
    """
    return np.array(
        [state.kind not in ("lag", "memory", "breach") for state in program.states], dtype=bool
    )


def spread(numbers: Ints | Floats) -> Floats:
    """For each number a share from 0 to 1. They are in no simple ratio, so no sums of them tie."""
    return (1 + numbers) * (np.sqrt(5) - 1) / 2 % 1


def _more_demand(stage: Stage) -> Floats:
    more = np.zeros(len(stage.rhs))
    for table in stage.readouts.keys() & {"prices", "reserve_prices"}:
        rows = stage.readouts[table].weights.indices - len(stage.cost)
        more[rows] = MORE_DEMAND * (1 + spread(rows))
    return more


def _with_trades(
    stage: Stage, shared: _Structures, stores: Ints, first: int, unit: Floats, money: float
) -> Stage:
    states, width = len(unit), len(stage.cost)
    opening = stage.terms.where(np.isin(stage.terms.state, stores) & (stage.terms.series == NONE))
    weights = -opening.factor * unit[opening.state]
    if (key := (stage.structure, weights.tobytes())) not in shared:
        trades = coo_array((weights, (opening.position, opening.state)), (len(stage.rhs), states))
        shared[key] = replace(
            stage.structure,
            matrix=csr_array(hstack([stage.structure.matrix, trades])),
            columns=stage.structure.columns + (Label("trade", "purchase"),) * states,
            definitions=(),
        )
    offers = Terms(
        target=np.repeat([COST, LOWER, UPPER], states),
        position=np.tile(width + np.arange(states), 3),
        series=first + np.arange(3 * states),
        state=np.full(3 * states, NONE),
        factor=np.r_[unit / money, 1 / unit, 1 / unit],
    )
    cost, lower, upper = (np.pad(x, (0, states)) for x in (stage.cost, stage.lower, stage.upper))
    terms = Terms._make(map(np.concatenate, zip(stage.terms, offers, strict=True)))
    return Stage(shared[key], stage.rhs, cost, lower, upper, terms)
