"""Reaches all of a declaration's profiles, also those inside its deficit tiers and its terms."""

from collections.abc import Callable, Mapping
from typing import Any

from pyhydro.system.declaration import Declaration
from pyhydro.system.profiles import profile_keys

Replace = Callable[[str, Any], Any]
"""Takes a profile's name in messages, and the profile. It returns that, or another."""


def replaced(declared: type[Declaration], table: Mapping[str, Any], new: Replace) -> dict[str, Any]:
    """The keys of the table in which some profile is now another.

    The table may be a declaration's keys, or a case file's, which have not been checked.
    """
    keys = {key: new(key, table[key]) for key in profile_keys(declared) if key in table}
    for key in _WALKS.keys() & table.keys():
        keys[key] = _WALKS[key](key, table[key], new)
    return {key: value for key, value in keys.items() if value is not table[key]}


def listed(declared: type[Declaration], table: Mapping[str, Any]) -> dict[str, Any]:
    """The table's profiles, by their names in messages."""
    found: dict[str, Any] = {}
    replaced(declared, table, found.setdefault)
    return found


def _in_tiers(key: str, tiers: Any, new: Replace) -> Any:
    def changed(number: int, tier: Any) -> Any:
        table = vars(tier) if isinstance(tier, Declaration) else tier
        if not isinstance(table, Mapping) or "cost" not in table:
            return tier
        if (cost := new(f"{key} {number}: cost", table["cost"])) is table["cost"]:
            return tier
        update = {"cost": cost}
        return tier.replace(**update) if isinstance(tier, Declaration) else tier | update

    if not isinstance(tiers, list | tuple):
        return tiers
    own = tuple(changed(*pair) for pair in enumerate(tiers, 1))
    return tiers if all(x is y for x, y in zip(own, tiers, strict=True)) else own


def _in_terms(key: str, terms: Any, new: Replace) -> Any:
    if not isinstance(terms, Mapping) or not all(isinstance(x, Mapping) for x in terms.values()):
        return terms
    own = {
        table: {name: new(f'{key}: {table} "{name}"', x) for name, x in coefficients.items()}
        for table, coefficients in terms.items()
    }
    is_same = all(x is terms[table][name] for table in own for name, x in own[table].items())
    return terms if is_same else own


_WALKS = {"deficit": _in_tiers, "terms": _in_terms, "use": _in_terms}
