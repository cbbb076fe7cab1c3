"""Whether a variant of a case can be valued on that case's paths, or needs its own."""

import numpy as np

from pyhydro.case import Case
from pyhydro.errors import InputError, ResultWarning, warn
from pyhydro.policy_file.differences import Difference, differences
from pyhydro.program.program import Program
from pyhydro.uncertainty.lattices.weather import WeatherLattice
from pyhydro.uncertainty.models.explicit import Explicit
from pyhydro.uncertainty.models.moving import BY_SERIES
from pyhydro.uncertainty.models.price.joint import price_model

_OF_THE_LATTICE = "nodes", "outcomes", "samples", "quantizer", "scaling", "seed"


def check_comparable(first: Case | Program, variant: Case | Program) -> None:
    if variant is first or not isinstance(first, Case) or not isinstance(variant, Case):
        return
    for key in ("start", "step", "stages", "repeat", "discount"):
        own, wanted = (getattr(x.horizon.extended(), key) for x in (variant, first))
        if own != wanted:
            raise InputError(
                f"its horizon has {key} = {own}, and the first case's {wanted}, so their costs "
                "cannot be compared path by path. Give them one horizon."
            )
    if first.currency and variant.currency and first.currency != variant.currency:
        raise InputError(
            f"its money is {variant.currency}, and the first case's {first.currency}. Use one."
        )
    if lacking := [name for name in variant.system.series if name not in first.lattice.series]:
        raise InputError(
            f'it has the uncertain series "{lacking[0]}", which the first case\'s paths lack. Put '
            "this case first."
        )


def expects_otherwise(first: Case | Program, variant: Case | Program) -> bool:
    """Whether its future differs, and not just its model: its mean prices, forecast or years."""
    one, other = (_weather_years(x) for x in (first, variant))
    if one and other and one != other:
        return True
    changes = _changes(first, variant)
    if any(x.is_under("uncertainty", key) and _sides(x) for x in changes for key in BY_SERIES):
        return True
    if not changes or not isinstance(first, Case) or not isinstance(variant, Case):
        return False
    price, own = price_model(first._model), price_model(variant._model)
    if price is None or own is None:
        return False
    horizon = first.horizon.extended()
    return not np.allclose(price._dynamics(horizon).means, own._dynamics(horizon).means, rtol=1e-3)


def warn_of_shared_paths(
    name: str, first: Case | Program, variant: Case | Program, of_models: bool = False
) -> None:
    """Another inflow model is usually meant to be tried on the first one's paths."""
    changes = [x for x in _changes(first, variant) if x.place[-1] not in _OF_THE_LATTICE]
    is_written = isinstance(getattr(variant, "uncertainty", None), Explicit)
    keys = [x for x in changes if x.place[1:2] in [(key,) for key in ("price", *BY_SERIES)]]
    for change in (changes if of_models or is_written else list(filter(_sides, keys)))[:1]:
        warn(
            f"{name}: {change}. Whatever is uncertain in it still takes the first case's inflows "
            "and prices, so the difference shows what its policy is worth there. Say whether you "
            "mean that, with own_paths (--own-paths or --shared-paths).",
            ResultWarning,
        )


def _weather_years(problem: Case | Program) -> list[int]:
    lattice = problem.lattice
    if not isinstance(lattice, WeatherLattice) or not lattice.weather.has_tables:
        return []
    return lattice.weather.years[lattice.weather.is_known.any(axis=0)].tolist()


def _changes(first: Case | Program, variant: Case | Program) -> list[Difference]:
    if variant is first or not isinstance(first, Case) or not isinstance(variant, Case):
        return []
    return [change for change in differences(first, variant) if change.is_under("uncertainty")]


def _sides(change: Difference) -> bool:
    """A key that only one of two models has is no difference until it is set."""
    return change.old is not None or change.new is not None
