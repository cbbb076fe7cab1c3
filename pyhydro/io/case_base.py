"""Lay a case file over its base."""

from pyhydro.io.case_move import move_what_is_inherited
from pyhydro.system.merging import Table, laid_over
from pyhydro.uncertainty.models.changing import inheritable

DECK = "deck"
"""In a document that rests on a NEWAVE deck: that deck's own horizon."""
NETWORK = "network"
"""The same for a PyPSA network."""


def over_base(base: Table, document: Table, source: str) -> Table:
    """A file without a base has an empty one."""
    if "uncertainty" in base:
        base["uncertainty"] = inheritable(base["uncertainty"], document.get("uncertainty", {}))
    merged = laid_over(base, document, source)
    if not base.keys() & {DECK, NETWORK}:  # They refuse another start.
        move_what_is_inherited(merged, base, document, source)
    return merged
