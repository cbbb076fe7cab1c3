"""Warns of the parts of a case that can do nothing useful."""

import math

import numpy as np

from pyhydro.case import Case
from pyhydro.cli.output import notify
from pyhydro.program.program import Program
from pyhydro.system.idle import Spans, find_idle_parts
from pyhydro.uncertainty.lattice import Lattice

MOST_SHOWN = 8


def warn_of_idle_parts(problem: Case | Program, most: int | None = MOST_SHOWN) -> int:
    """Prints the first so many warnings, and returns the number of them all."""
    if not isinstance(problem, Case):
        return 0
    horizon, spans = problem.horizon.extended(), _spans(problem.lattice)
    messages = find_idle_parts(problem.system, horizon, spans, problem.end_value)
    where = f"{problem.source}: " if problem.source else ""
    for message in messages[:most]:
        notify(f"warning: {where}{message}")
    if hidden := len(messages) - len(messages[:most]):
        notify(f"warning: {where}and {hidden:,} more such parts, which pyhydro check lists.")
    return len(messages)


def _spans(lattice: Lattice) -> Spans:
    least = np.min([layer.values.min(axis=0) for layer in lattice.layers], axis=0)
    most = np.max([layer.values.max(axis=0) for layer in lattice.layers], axis=0)
    if lattice.lags is not None:  # The outcomes of these series are noise, not values.
        most[: lattice.lags.width] = math.inf
    return dict(zip(lattice.series, zip(least, most, strict=True), strict=True))
