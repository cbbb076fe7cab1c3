"""A program's feasibility problem, which measures how far a stage is from feasible.

Every row may be missed, and the only cost is the sum of the misses, in the program's scaled units.
That sum is convex in the opening state, so its tangent is a feasibility cut.
"""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack

from pyhydro.arrays import Floats
from pyhydro.program.program import COST, Program, Stage, Structure
from pyhydro.program.scaling import scaled_stages

_known: WeakKeyDictionary[Program, Program] = WeakKeyDictionary()


def feasibility_problem(program: Program) -> Program:
    if program not in _known:
        pairs = zip(program.stages, scaled_stages(program), strict=True)
        units = {stage.structure: scaled.row for stage, scaled in pairs}
        widened = {structure: _with_misses(structure, unit) for structure, unit in units.items()}
        stages = tuple(
            _priced_by_misses(stage, widened[stage.structure]) for stage in program.stages
        )
        _known[program] = replace(program, stages=stages)
    return _known[program]


def _with_misses(structure: Structure, unit: Floats) -> Structure:
    misses = diags_array(unit)
    return replace(
        structure,
        matrix=csr_array(hstack([structure.matrix, misses, -misses])),
        columns=structure.columns + 2 * structure.rows,
        definitions=(),
    )


def _priced_by_misses(stage: Stage, structure: Structure) -> Stage:
    misses = np.ones(2 * len(stage.rhs))
    return Stage(
        structure,
        stage.rhs,
        cost=np.r_[0 * stage.cost, misses],
        lower=np.r_[stage.lower, 0 * misses],
        upper=np.r_[stage.upper, np.inf * misses],
        terms=stage.terms.where(stage.terms.target != COST),
    )
