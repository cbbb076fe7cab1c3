"""What is doubtful about a case that is valid: its physics, its blocks and its lattice."""

from weakref import WeakKeyDictionary

from pyhydro.case import Case
from pyhydro.errors import InputWarning, warn
from pyhydro.program.program import Program
from pyhydro.system.coarse import find_coarse_spots
from pyhydro.system.physics import find_odd_physics
from pyhydro.trees.resolution import hidden_by_blocks
from pyhydro.uncertainty.models.doubts import model_doubts
from pyhydro.uncertainty.weather.attach import weather_doubts

MOST_SHOWN = 8

_known: WeakKeyDictionary[Case, list[str]] = WeakKeyDictionary()


def doubts_of(case: Case | None, program: Program) -> list[str]:
    """A sentence or two for each. The blocks are measured only where no plain fault is found."""
    if case is None:
        return []
    if case not in _known:
        horizon, coarse = case.horizon.extended()._written, []
        if horizon.warn and not horizon._is_legacy:
            coarse = find_coarse_spots(case.system, horizon)
            coarse = coarse or list(filter(None, [hidden_by_blocks(case, program)]))
        lost = model_doubts(case._model, case.lattice._plain, case.horizon.extended())
        lost += weather_doubts(case.lattice, case.system, horizon, case._history)
        _known[case] = find_odd_physics(case.system, horizon, case._spans) + coarse + lost
    return _known[case]


def first_few(doubts: list[str]) -> list[str]:
    more = len(doubts) - MOST_SHOWN
    return doubts[:MOST_SHOWN] + [f"and {more:,} more such doubts, which pyhydro check lists."] * (
        more > 0
    )


def warn_of_doubts(case: Case, program: Program) -> None:
    for doubt in first_few(doubts_of(case, program)):
        warn(f"{case.source or 'case'}: {doubt}", InputWarning)
