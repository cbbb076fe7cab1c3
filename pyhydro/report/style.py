"""What all plots share: colours, short names and percentiles."""

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
SKY, PURPLE, YELLOW, GREY, BLACK = "#56b4e9", "#cc79a7", "#f0e442", "#8c8c8c", "#000000"
GRID = "#e4e4e4"
_RAMP = "#ffffd9", "#c7e9b4", "#41b6c4", "#1d91c0", "#225ea8"

PERCENTILES = (5, 25, 50, 75, 95)
_LONGEST_NAME = 32


def expect(value: object, kind: type, what: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"this plot needs {what}, not {type(value).__name__}.")


def shortened(name: object) -> str:
    """Long names keep both ends, where they most often differ."""
    text, half = str(name), _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[:half]}…{text[1 - half :]}"


def short(value: float) -> str:
    """For a colour scale."""
    return f"{value:z,.6g}".replace("-", "−") if abs(value) < 1e6 else f"{value:,.0f}"


def mixed(colour: str, other: str, share: float) -> str:
    """That share of the way to the other colour."""
    parts = zip(bytes.fromhex(colour[1:]), bytes.fromhex(other[1:]), strict=True)
    return "#" + bytes(round(own + share * (more - own)) for own, more in parts).hex()


def ramp(count: int) -> list[str]:
    """So many colours, from pale to dark."""
    places = np.linspace(0, len(_RAMP) - 1.001, count).tolist()
    return [mixed(_RAMP[int(x)], _RAMP[int(x) + 1], x % 1) for x in places]


def percentiles(samples: Floats, weights: Floats | None = None) -> Floats:
    """Over the first axis. The paths of a whole tree count by their probabilities."""
    if weights is None:
        return np.percentile(samples, PERCENTILES, axis=0)
    return np.percentile(samples, PERCENTILES, axis=0, weights=weights, method="inverted_cdf")
