"""Trains a case at several values of one key, and compares the policies on the same paths."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from pyhydro.case import Case, PathSource
from pyhydro.display import number
from pyhydro.errors import InputError, ResultWarning, warn
from pyhydro.methods.method import Method
from pyhydro.methods.sddp.method import SDDP
from pyhydro.policy.policy import Policy
from pyhydro.simulation.comparison import compare
from pyhydro.simulation.variants import check_comparable
from pyhydro.system.brief import brief
from pyhydro.system.components.base import initial_share
from pyhydro.system.declaration import located
from pyhydro.system.system import GROUPS
from pyhydro.system.values import is_list, show


def sweep(
    case: Case,
    key: str,
    values: Iterable[Any],
    *,
    method: Method | None = None,
    paths: int = 200,
    on: PathSource = "lattice",
    seed: int = 0,
    own_paths: bool | None = None,
) -> pd.DataFrame:
    """Trains a variant of a case for each value of a key, and runs them all on the same paths.

    Args:
        case: The base of the variants.
        key: As in a case file, such as "reservoir.lake.max" or "risk.weight".
        values: In that key's unit. Differences are from the first.
        method: By default `SDDP()`.
        paths: The number of paths.
        on: Where paths are drawn: on the "lattice", the "process" or the "history".
        seed: The same seed gives the same result, on any number of threads.
        own_paths: As in `compare`.

    Returns:
        A row for each value: the mean `cost` with any extra stages, or a producer's `profit`; its
        `half_width`; its `difference` from the first, with that one's `difference_half_width`; and
        for SDDP whether it `converged`, and each lake's water value at the start.

    Examples:
        >>> import pyhydro as ph
        >>> table = ph.sweep(ph.read_case("tutorial"), "reservoir.lake.initial", [20, 60])
        >>> bool(table.loc[60, "difference"] < 0)
        True
    """
    if isinstance(values, str) or not isinstance(values, Iterable) or not (values := list(values)):
        raise InputError(f"values must be a list with some entries, not {show(values)}.")
    variants = [case.changed(**_tables(key, value)) for value in values]
    for value, variant in zip(values, variants, strict=True):
        with located(f"{key} = {show(value)}"):
            check_comparable(variants[0], variant)
    if not str(key).endswith(".initial"):
        _warn_of_other_volumes(key, variants)
    policies = {f"{key} {k}": (method or SDDP()).train(x) for k, x in enumerate(variants, 1)}
    compared = compare(policies, paths, on=on, seed=seed, own_paths=own_paths)
    noun, sign = next(iter(policies.values()))._scope.objective
    table = compared[["mean", "half_width", "difference", "difference_half_width"]].copy()
    table[["mean", "difference"]] = sign * table[["mean", "difference"]] + 0.0
    own = pd.DataFrame(map(_of_training, policies.values()), table.index)
    table = table.rename(columns={"mean": noun}).join(own)
    labels: list[Any] = [
        x if pd.api.types.is_scalar(x) or is_list(x) else k for k, x in enumerate(values, 1)
    ]
    table.index = pd.Index([brief(list(x)) if is_list(x) else x for x in labels], name=key)
    table.attrs = {"paths": compared.attrs["paths"], "own_paths": bool(compared.attrs["own_paths"])}
    return table


def _tables(key: str, value: Any) -> dict[str, Any]:
    """A component's name may hold points too."""
    place = str(key).split(".")
    if place[0] in GROUPS and len(place) > 2:
        place = [place[0], ".".join(place[1:-1]), place[-1]]
    if len(place) < 2 + (place[0] in GROUPS):
        raise InputError(
            f'key must be like "reservoir.lake.max" or "risk.weight", not {show(key)}.'
        )
    for name in reversed(place):
        value = {name: value}
    return value


def _warn_of_other_volumes(key: str, variants: list[Case]) -> None:
    """A share of a larger store is more water, which the difference would count as a gain."""
    for store in filter(initial_share, variants[0].system.components()):
        same = (x for each in variants for x in each.system.components() if x.label == store.label)
        if len(amounts := dict.fromkeys(number(vars(x)["initial"]) for x in same)) > 1:
            warn(
                f"{store.label} opens at {initial_share(store)}, so as {key} varies it opens with "
                f"{' or '.join(amounts)}, and the differences include that. To hold it fixed, give "
                "its initial as an amount.",
                ResultWarning,
            )


def _of_training(policy: Policy) -> dict[str, object]:
    if policy.verdict is None:
        return {}
    values = {f"water value of {name}": x for name, x in policy.water_values.items()}
    return {"converged": policy.verdict.converged, **values}
