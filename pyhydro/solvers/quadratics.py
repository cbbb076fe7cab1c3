"""The cost-to-go after a stage, as a convex quadratic for each node."""

from dataclasses import dataclass
from typing import ClassVar

from pyhydro.arrays import Floats


@dataclass(frozen=True, eq=False)
class Quadratics:
    """cost after a node = constant + gradient · x + ½ x · hessian x, at the closing state x."""

    planes: Floats
    """The constant and then the gradient, indexed [node, coefficient]."""
    hessians: Floats
    """Indexed [node, state, state], and positive semidefinite."""
    lower_bound: float
    """A value below all of them, within the states' bounds."""
    feasibility: ClassVar[None] = None
