"""A larger unit of money for a stage whose cuts hold a vast penalty.

Beside a scaled slope of 1e9, the cost-to-go's own coefficient is too small to pivot on. A solver
would then avoid the penalty at any cost, and the next cut would be too high. A larger unit blurs
the ordinary costs, so it is used only where such a cut exists, and is no larger than that needs.
"""

from dataclasses import replace
from weakref import WeakSet

import numpy as np

from pyhydro.errors import TrainingWarning, warn
from pyhydro.program.program import COST, Program
from pyhydro.program.scaling import ScaledStage, scaled_stages
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Future

STEEPEST = 2.0**27
"""The greatest scaled slope that a solver is given."""
ROOM = 16
"""For a slope that outgrows the sum of the costs, as in a horizon that does not end."""
BLURRING = 2.0**10
"""In a unit that is more times larger than this, the tolerances reach the ordinary costs."""

_warned: WeakSet[Program] = WeakSet()


def may_be_steep(scaled: ScaledStage) -> bool:
    """Most programs have no cost that could make such a cut, and are spared the search for one."""
    return ROOM * scaled.reach.steepest > STEEPEST


def money_factor(scaled: ScaledStage, future: Future) -> float:
    """How many times larger the stage's unit of money has to be: a power of two, and mostly 1."""
    if not may_be_steep(scaled) or not isinstance(future, Cuts):
        return 1.0
    return float(np.exp2(np.ceil(np.log2(max(steepest_slope(scaled, future) / STEEPEST, 1.0)))))


def steepest_slope(scaled: ScaledStage, cuts: Cuts) -> float:
    """In scaled units."""
    is_cut = np.arange(cuts.planes.shape[2]) < cuts.count[:, None, None]
    slopes = np.abs(cuts.planes[:, 1:]).max(axis=(0, 2), where=is_cut, initial=0.0)
    return float((slopes * scaled.state_unit[: len(slopes)]).max(initial=0.0) / scaled.money)


def in_money_for(scaled: ScaledStage, future: Future) -> ScaledStage:
    """The same stage, in a unit of money that suits those cuts."""
    if (factor := money_factor(scaled, future)) == 1:
        return scaled
    stage, terms = scaled.stage, scaled.stage.terms
    terms = terms._replace(factor=terms.factor / np.where(terms.target == COST, factor, 1.0))
    stage = replace(stage, cost=stage.cost / factor, terms=terms)
    tilt, late = (
        scaled.tilt / factor,
        scaled.deferral._replace(costs=scaled.deferral.costs / factor),
    )
    return scaled._replace(stage=stage, money=scaled.money * factor, tilt=tilt, deferral=late)


def warn_if_blurred(program: Program, stage: int, future: Future) -> None:
    """Once for each program, however many solvers it has."""
    if program not in _warned and money_factor(scaled_stages(program)[stage], future) > BLURRING:
        _warned.add(program)
        warn(_blurring_message(program), TrainingWarning)


def _blurring_message(program: Program) -> str:
    stage = max(program.stages, key=lambda stage: stage.cost.max(initial=0.0))
    label = stage.structure.columns[stage.cost.argmax()]._replace(block=0)
    return (
        f"{program.source or 'case'}: the penalty on {label} is so vast that rounding may spoil "
        "the other costs, and the water values and prices that follow from them. Lower it: a "
        "million times the dearest plant's cost is nearly always enough."
    )
