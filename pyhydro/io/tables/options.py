"""What a user can say to settle an ambiguous table."""

from dataclasses import dataclass
from datetime import tzinfo

from pyhydro.errors import InputError
from pyhydro.uncertainty._spacing import FIRST_YEAR, LAST_YEAR, STEPS, HistoryStep

_CHOICES = {
    "dayfirst": (True, False),
    "decimal": (".", ","),
    "duplicates": ("first", "last", "mean"),
    "step": STEPS,
    "water_year": ("start", "end"),
}


@dataclass(frozen=True)
class Options:
    """The options of `read_history`, which describes them. None leaves one to the file."""

    dayfirst: bool | None = None
    decimal: str | None = None
    duplicates: str | None = None
    first_year: int | None = None
    missing: tuple[str | float, ...] | None = None
    series_column: str | None = None
    step: HistoryStep | None = None
    timezone: str | tzinfo | None = None
    water_year: str | None = None

    def __post_init__(self) -> None:
        for key, choices in _CHOICES.items():
            if (value := getattr(self, key)) not in (None, *choices):
                shown = ", ".join(map(repr, choices))
                raise InputError(f"{key}={value!r} is unknown. Choose from {shown}.")
        if self.first_year not in (None, *range(FIRST_YEAR, LAST_YEAR)):
            raise InputError(f"first_year={self.first_year!r} is not a year such as 1931.")
