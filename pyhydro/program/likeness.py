"""Whether one program's cuts hold for another."""

import numpy as np

from pyhydro.program.program import Program, Stage
from pyhydro.uncertainty.lattices.lattice import Layer


def is_same_problem(old: Program, new: Program) -> bool:
    return has_same_future(old, new, first=0)


def has_same_future(old: Program, new: Program, first: int = 1) -> bool:
    """Whether they agree in all that comes after the first stage."""
    if _outline(old) != _outline(new):
        return False
    later = (zip(x.stages[first:], x.lattice.layers[first:], strict=True) for x in (old, new))
    return all(
        one.shape == other.shape and np.allclose(one, other, rtol=1e-12, atol=0)
        for before, now in zip(*later, strict=True)
        for one, other in zip(_arrays(*before), _arrays(*now), strict=True)
    )


def _outline(program: Program) -> tuple[object, ...]:
    states = [(state.kind, state.name) for state in program.states]
    risk = [program.risk_at(stage) for stage in range(1, len(program.stages))]
    return len(program.stages), states, program.discount, risk, program.repeat


def _arrays(stage: Stage, layer: Layer) -> list[np.ndarray]:
    structure, matrix = stage.structure, stage.structure.matrix
    return [
        *(matrix.data, matrix.indices, matrix.indptr, structure.sense, structure.closing),
        *(stage.rhs, stage.cost, stage.lower, stage.upper, *stage.terms),
        *(layer.transition, layer.node, layer.probability, layer.values),
    ]
