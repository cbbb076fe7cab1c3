"""Risk aversion: a mix of the mean and the mean of the costliest tail, nested stage by stage."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from pyhydro.errors import InputError, InputWarning, warn
from pyhydro.system.declaration import Declaration, about
from pyhydro.system.profiles import Profile, Varies, extremes
from pyhydro.system.values import looks_like_number, read_fraction, read_positive_fraction, show


@dataclass(frozen=True)
class _FractionByStage(Varies):
    """A profile from 0 to 1, which is known in advance."""

    by_block: bool = False
    positive: bool = False

    def _read(self, value: Any) -> Profile | None:
        if not isinstance(value, str):
            return super()._read(value)
        if looks_like_number(value):
            return self._read_one(value)  # It says to drop the quotes.
        raise InputError(
            f"is {show(value)}, but cannot be an uncertain series. Give a number, a list by stage "
            "or a dated table."
        )

    def _read_one(self, value: Any) -> float:
        return read_positive_fraction(value) if self.positive else read_fraction(value)


class Risk(Declaration):
    """Each step takes (1 − weight)·mean + weight·(mean of the costliest `tail` of probability).

    Where they vary by stage, a stage's values are those of the step into it.
    """

    kind: ClassVar[str] = "risk"
    _positional: ClassVar[tuple[str, ...]] = ("weight", "tail")

    weight: Annotated[
        Profile, _FractionByStage(), about("the weight of the tail; 0 is risk neutral")
    ] = 0.0
    tail: Annotated[
        Profile, _FractionByStage(positive=True), about("the probability of the costliest tail")
    ] = 1.0

    def _check(self) -> None:
        if extremes(self.weight)[1] > 0 and "tail" not in self.model_fields_set:
            message = "risk: weight has no effect without a tail. Add one, such as tail = 0.1."
            warn(message, InputWarning)


def risk_profiles(risk: Risk) -> dict[str, Profile]:
    return {"weight": risk.weight, "tail": risk.tail}
