"""Lines: their two directions, their losses, and DC power flow."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Ints
from pyhydro.program.builder import DUAL, Uncertain
from pyhydro.program.formulation.draft import Draft, owner
from pyhydro.program.formulation.power import Balances
from pyhydro.program.formulation.switches import add_switch, greatest, shut_when_on
from pyhydro.program.program import EQUAL, Label
from pyhydro.system.components import Line
from pyhydro.system.grid import Loop, loops_of
from pyhydro.system.profiles import expand


class _Way(NamedTuple):
    """What is sent in one direction."""

    columns: Ints
    sign: float
    rents: list[tuple[Ints, float]]
    """The entries of the table of congestion that show what more of it would earn, or less."""


def add_lines(draft: Draft, balances: Balances) -> None:
    lines = draft.system.lines
    names, has_losses = Counter(line.name for line in lines), any(line.loss for line in lines)
    ways = [
        _add_line(draft, line, _owner(draft, line, names[line.name]), balances, has_losses)
        for line in lines
    ]
    loops = loops_of(lines)
    gaps = {k: _add_open_gap(draft, lines[k]) for k in sorted({k for x in loops for k in x})}
    for loop in loops:
        _add_loop(draft, loop, ways, gaps)


def _add_line(
    draft: Draft, line: Line, who: str, balances: Balances, has_losses: bool
) -> list[_Way]:
    ways = _add_ways(draft, line, who)
    transfers = draft.entries("transfers", "line", line.name)
    losses = draft.entries("losses", "line", line.name) if has_losses else None
    for way in ways:
        sender, receiver = (line.from_, line.to) if way.sign > 0 else (line.to, line.from_)
        _add_to_rows(draft, balances[sender], way, -1.0)
        _add_to_rows(draft, balances[receiver], way, 1 - line.loss)
        draft.builder.read_amount("congestion", way.rents[0][0], -line.cost)
        draft.add_to(transfers, ("transfers", "line", line.name), way.columns, way.sign)
        if losses is not None:
            draft.add_to(losses, ("losses", "line", line.name), way.columns, line.loss)
    if draft.is_detailed and line.loss and len(ways) == 2:
        _forbid_both_ways(draft, line, *ways)
    return ways


def _owner(draft: Draft, line: Line, namesakes: int) -> str:
    """Parallel lines have one name, and are numbered as in the tables."""
    if namesakes == 1:
        return owner("line", line.name)
    return owner("line", f"{line.name} ({draft.count('transfers', 'line', line.name) + 1})")


def _add_ways(draft: Draft, line: Line, who: str) -> list[_Way]:
    """With no loss and no cost, what comes back is just a negative flow."""
    builder, blocks = draft.builder, draft.blocks
    rent, rent_back = np.split(draft.entries("congestion", "line", line.name), 2)
    most, most_back = draft.by_block(line.capacity), draft.by_block(line._back)
    label = Label(who, "transfer", upper_key="capacity", measure="power")
    if line._back != 0 and not line.loss and not line.cost:
        net = builder.columns(
            label._replace(lower_key="capacity_back"), blocks, most_back * -1.0, most
        )
        return [_Way(net, 1.0, [(rent, 1.0), (rent_back, -1.0)])]
    ways = [_Way(builder.columns(label, blocks, upper=most), 1.0, [(rent, 1.0)])]
    if line._back != 0:
        label = Label(who, "transfer back", upper_key="capacity_back", measure="power")
        back = builder.columns(label, blocks, upper=most_back)
        ways.append(_Way(back, -1.0, [(rent_back, 1.0)]))
    for way in ways:
        name = who.partition(" ")[2][1:-1]
        builder.charge(("transmission", name), way.columns, line.cost * draft.block_hours)
    return ways


def _add_to_rows(draft: Draft, rows: Ints, way: _Way, coefficient: float) -> None:
    draft.builder.add(rows, way.columns, coefficient)
    _read_rent(draft, rows, way, coefficient)


def _read_rent(draft: Draft, rows: Ints, way: _Way, coefficient: float) -> None:
    """One more MW earns the duals of the rows that it enters."""
    for entries, sign in way.rents:
        draft.builder.read(
            "congestion", entries, DUAL, rows, sign * coefficient / draft.block_hours
        )


def _forbid_both_ways(draft: Draft, line: Line, forward: _Way, back: _Way) -> None:
    """At a negative price, the losses would burn power."""
    label = Label(owner("line", line.name), "one way at a time")
    most = greatest(draft, label.owner, "capacity", line.capacity)
    switches, rows = add_switch(draft, label, forward.columns, most)
    _read_rent(draft, rows, forward, 1.0)
    most = greatest(draft, label.owner, "capacity_back", line._back)
    _read_rent(draft, shut_when_on(draft, label, switches, back.columns, most), back, 1.0)


def _add_open_gap(draft: Draft, line: Line) -> Ints | None:
    """A line with no capacity either way is out of service, and lets its ends' angles differ."""
    if any(isinstance(draft.by_block(limit), Uncertain) for limit in (line.capacity, line._back)):
        return None
    is_out = expand(line.capacity, draft.horizon) + expand(line._back, draft.horizon) == 0
    if not is_out.any():
        return None
    label, free = Label(owner("line", line.name), "angle across it"), np.where(is_out, np.inf, 0.0)
    return draft.builder.columns(label, draft.blocks, -free[draft.stages], free[draft.stages])


def _add_loop(
    draft: Draft, loop: Loop, ways: list[list[_Way]], gaps: dict[int, Ints | None]
) -> None:
    lines = draft.system.lines
    label = Label(owner("line", lines[max(loop)].name), "reactance, around its loop")
    rows = draft.builder.rows(label, EQUAL, blocks=draft.blocks)
    for number, sign in loop.items():
        reactance = sign * (lines[number].reactance or 0.0)
        for way in ways[number]:
            _add_to_rows(draft, rows, way, way.sign * reactance)
        if (gap := gaps[number]) is not None:
            draft.builder.add(rows, gap, reactance)
