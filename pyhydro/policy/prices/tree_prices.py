"""The duals of a small tree's extensive form. They price any path that is run optimally."""

import threading
from typing import NamedTuple
from weakref import WeakKeyDictionary

import highspy
import numpy as np

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.program import extent
from pyhydro.program.extensive import Level, extensive_form, node_weights
from pyhydro.program.opening import Opening
from pyhydro.program.program import VALUED, Program
from pyhydro.program.scaling import nudges, scaled_stages
from pyhydro.solvers.highs_model import Status, new_model, optimize
from pyhydro.solvers.interface import Batch, Solutions
from pyhydro.uncertainty.lattices.lattice import Lattice, Layer

OFF_TREE = -1
MAGNIFICATION = 1e4
"""Costs are multiplied by this, or the solver's tolerance would swamp an unlikely node's."""
LEAST_WEIGHT = 1e-8
SUBOPTIMAL = 1e-6


class _Nodes(NamedTuple):
    """One stage's tree nodes, in scaled units and their own money."""

    layer: Layer
    keys: Ints
    """parent × the layer's outcomes + outcome, in rising order."""
    primal: Floats
    reduced: Floats
    duals: Floats
    """NaN at a node that counts too little to have any."""


class TreePrices:
    def __init__(self, program: Program, first: int, stages: list[_Nodes]) -> None:
        self._program, self._stages = program, dict(enumerate(stages, first))

    def reprice(self, stage: int, batch: Batch, parents: Ints, answers: Solutions) -> Ints:
        """Gives the tree's duals to the answers that fit them, and returns their tree nodes."""
        nodes, scaled = self._stages[stage], scaled_stages(self._program)[stage]
        outcomes = nodes.layer._numbers_of(batch.nodes, batch.values)
        keys = parents * len(nodes.layer.node) + outcomes
        found = np.minimum(nodes.keys.searchsorted(keys), len(nodes.keys) - 1)
        fits = (parents != OFF_TREE) & (outcomes >= 0) & (nodes.keys[found] == keys)
        fits &= self._is_optimal(stage, batch, found, answers.primal / scaled.column)
        duals = nodes.duals[found[fits]]
        answers.duals[fits] = duals * scaled.money / scaled.row
        answers.slopes[fits] = scaled.stage.slopes(batch.values[fits], duals) * scaled.money
        return np.where(fits, found, OFF_TREE)

    def _is_optimal(self, stage: int, batch: Batch, found: Ints, primal: Floats) -> Bools:
        """Complementary slackness: whatever has a price in the tree is at its limit here too."""
        nodes, lp = self._stages[stage], scaled_stages(self._program)[stage].stage
        data = lp.realize(batch.values, batch.states)
        slack = primal @ lp.structure.matrix.T - data.rhs
        loss = np.abs(nodes.reduced[found] * (primal - nodes.primal[found])).sum(axis=1)
        loss += np.abs(nodes.duals[found] * slack).sum(axis=1)
        return loss <= SUBOPTIMAL * (1 + np.abs(nodes.duals[found]).sum(axis=1))


_known: WeakKeyDictionary[Program, tuple[object, list[_Nodes] | None]] = WeakKeyDictionary()
"""For the opening that was last asked for."""
_lock = threading.Lock()


def tree_prices(program: Program, opening: Opening, most_columns: int) -> TreePrices | None:
    """None for a large tree, one of more variables than that, or one with no optimum."""
    sizes = opening.future(program.lattice).tree_sizes()
    widths = [len(stage.cost) for stage in program.stages[opening.stage :]]
    if sum(sizes) > extent.SMALL_TREE or np.dot(sizes, widths) > most_columns:
        return None
    with _lock:
        if program not in _known or _known[program][0] != opening.key:
            _known[program] = opening.key, _solve(program, opening)
        stages = _known[program][1]
    return None if stages is None else TreePrices(program, opening.stage, stages)


def _solve(program: Program, opening: Opening) -> list[_Nodes] | None:
    layers = [layer._distinct for layer in opening.future(program.lattice).layers]
    tree = Lattice(program.lattice.series, tuple(layers)).tree()
    pairs = list(zip(layers, tree, strict=True))
    levels = [Level(parent, chance, x.values[outcome]) for x, (parent, outcome, chance) in pairs]
    if (solution := _optimum(program, opening, levels)) is None:
        return None
    primal = np.array(solution.col_value)
    reduced, duals = (np.array(x) / MAGNIFICATION for x in (solution.col_dual, solution.row_dual))
    weights, stages, row, column = node_weights(program, levels, duals), [], 0, 0
    for stage, (layer, (parent, outcome, _)) in enumerate(pairs):
        count, (height, width) = (
            len(parent),
            program.stages[opening.stage + stage].structure.matrix.shape,
        )
        weight = weights[stage][:, None] * program.discount**stage
        weight[weight < LEAST_WEIGHT] = np.nan
        rows, columns = slice(row, row + count * height), slice(column, column + count * width)
        stages.append(
            _Nodes(
                layer,
                parent * len(layer.node) + outcome,
                primal[columns].reshape(count, width),
                reduced[columns].reshape(count, width) / weight,
                duals[rows].reshape(count, height) / weight,
            )
        )
        row, column = rows.stop, columns.stop
    return stages


def _optimum(
    program: Program, opening: Opening, levels: list[Level]
) -> highspy.HighsSolution | None:
    stages = scaled_stages(program)[opening.stage :]
    is_lake = np.array([state.kind in VALUED for state in program.states], dtype=bool)
    # With a little more water in every stage, the duals value one more unit, if there is room.
    for gift in (is_lake * nudges(program), 0.0):
        lp = extensive_form(program, stages, levels, opening.state, gift)
        highs = new_model(lp._replace(cost=MAGNIFICATION * lp.cost))
        if optimize(highs) == Status.kOptimal:
            return highs.getSolution()
    return None
