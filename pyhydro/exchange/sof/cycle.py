"""Lays out a policy graph whose last stages repeat."""

from typing import NamedTuple

import numpy as np

from pyhydro.errors import InputError
from pyhydro.exchange.sof.graph import TOLERANCE, Arcs, Level, in_order
from pyhydro.system.horizon import MOST_ROUND_DISCOUNT
from pyhydro.uncertainty.lattices.lattice import refuse_large_lattice


class Cycle(NamedTuple):
    levels: list[Level]
    """The last is a copy of the one to which the graph returns."""
    repeat: int
    discount: float
    weights: tuple[float, ...]
    """By level: what its costs are multiplied by, so that one discount serves for all."""


def lay_out_cycle(first: Arcs, arcs: dict[str, Arcs]) -> Cycle:
    groups, seen = [in_order(first)], set(first)
    while not seen & set(after := in_order({to for name in groups[-1] for to in arcs[name]})):
        if not after:
            raise _unsuited("it has both a cycle and an end")
        groups.append(after)
        seen |= set(after)
    loop = next((k for k, group in enumerate(groups) if set(after) <= set(group)), None)
    if loop is None:
        raise _unsuited(f'the successors of node "{groups[-1][0]}" are in different stages')
    levels, going_on = [], []
    for before, names in zip([None, *groups], [*groups, groups[loop]], strict=True):
        rows = [first] if before is None else [arcs[name] for name in before]
        refuse_large_lattice(1, len(rows), len(names))
        chances = np.array([[row.get(name, 0.0) for name in names] for row in rows])
        if np.ptp(totals := chances.sum(axis=1)) > TOLERANCE or not totals.all():
            raise _unsuited(f'the nodes before "{names[0]}" go on with different probabilities')
        levels.append(Level(names, chances / totals[:, None]))
        going_on.append(totals.mean())
    reached, repeat = np.cumprod(going_on), len(groups) - loop
    if (round_discount := reached[-1] / reached[loop]) > MOST_ROUND_DISCOUNT:
        raise InputError(
            f"its cycle goes on with the probability {round_discount:g}, so the sum may have no "
            f"limit. Make that at most {MOST_ROUND_DISCOUNT}."
        )
    discount = float(round_discount ** (1 / repeat))
    return Cycle(levels, repeat, discount, tuple(reached / discount ** np.arange(len(levels))))


def _unsuited(fault: str) -> InputError:
    return InputError(
        f"{fault}. A graph with a cycle must run in stages, of which the last leads back to one "
        "earlier stage. Restate it so, or unroll the cycle."
    )
