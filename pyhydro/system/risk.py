"""Risk aversion: a mix of the mean and the mean of the costliest tail, nested stage by stage."""

import warnings
from typing import Annotated, ClassVar

from pyhydro.errors import PyhydroWarning
from pyhydro.system.declaration import Declaration, about
from pyhydro.system.values import Fraction, PositiveFraction


class Risk(Declaration):
    """Each step takes (1 − weight)·mean + weight·(mean of the costliest `tail` of probability)."""

    kind: ClassVar[str] = "risk"
    _positional: ClassVar[tuple[str, ...]] = ("weight", "tail")

    weight: Annotated[Fraction, about("the weight of the tail; 0 is risk neutral")] = 0.0
    tail: Annotated[PositiveFraction, about("the probability of the costliest tail")] = 1.0

    def _check(self) -> None:
        if self.weight > 0 and "tail" not in self.model_fields_set:
            message = "risk: weight has no effect without a tail. Add one, such as tail = 0.1."
            warnings.warn(message, PyhydroWarning, stacklevel=3)
