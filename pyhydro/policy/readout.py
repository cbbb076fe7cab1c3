"""A stage's answers, made ready for the readouts of the result tables."""

import numpy as np
from scipy.sparse import csr_array

from pyhydro.arrays import Floats
from pyhydro.program.program import Program, with_parts
from pyhydro.program.rounding import cleaned
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.interface import Batch, Solutions


def without_noise(program: Program, stage: int, answers: Solutions) -> Solutions:
    scaled = scaled_stages(program)[stage]
    return answers._replace(
        cost=cleaned(answers.cost, scaled.money),
        primal=cleaned(answers.primal, scaled.column),
        duals=cleaned(answers.duals, scaled.money / scaled.row),
        slopes=cleaned(answers.slopes, scaled.money / scaled.state_unit),
    )


def solution_vectors(batch: Batch, answers: Solutions) -> Floats:
    """One row a problem, in the order that readouts weigh."""
    return np.hstack(
        [answers.primal, answers.duals, answers.slopes, with_parts(batch.values)[:, :-1]]
    )


def weighed(vectors: Floats, weights: csr_array) -> Floats:
    """SciPy would copy all the columns, and not only those that are used."""
    used = np.unique(weights.indices)
    return vectors[:, used] @ weights[:, used].T
