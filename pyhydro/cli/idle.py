"""Warns of the parts of a case that can do nothing useful."""

import math

import numpy as np

from pyhydro.case import Case
from pyhydro.cli.output import notify
from pyhydro.program.program import Program
from pyhydro.system.idle import Spans, find_idle_parts
from pyhydro.uncertainty.lattice import Lattice


def warn_of_idle_parts(problem: Case | Program) -> int:
    """Prints the warnings, and returns their number."""
    if not isinstance(problem, Case):
        return 0
    horizon, spans = problem.horizon.extended(), _spans(problem.lattice)
    messages = find_idle_parts(problem.system, horizon, spans, problem.end_value)
    where = f"{problem.source}: " if problem.source else ""
    for message in messages:
        notify(f"warning: {where}{message}")
    return len(messages)


def _spans(lattice: Lattice) -> Spans:
    least = np.min([layer.values.min(axis=0) for layer in lattice.layers], axis=0)
    most = np.max([layer.values.max(axis=0) for layer in lattice.layers], axis=0)
    if lattice.lags is not None:  # The outcomes of these series are noise, not values.
        most[: lattice.lags.width] = math.inf
    return dict(zip(lattice.series, zip(least, most, strict=True), strict=True))
