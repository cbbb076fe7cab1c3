"""What a user can say to settle an ambiguous table."""

from dataclasses import dataclass
from datetime import tzinfo

from pyhydro.errors import InputError
from pyhydro.options import check_count
from pyhydro.uncertainty.histories.spacing import FIRST_YEAR, LAST_YEAR, STEPS, HistoryStep

_CHOICES = {
    "amounts": ("MWh", "hm³", "hm3", "mm", False),
    "dated_by": ("start", "end"),
    "dayfirst": (True, False),
    "decimal": (".", ","),
    "duplicates": ("first", "last", "mean"),
    "grid": (True, False),
    "step": STEPS,
    "water_year": ("start", "end"),
}


@dataclass(frozen=True)
class Options:
    """The options of `read_history`, which describes them. None leaves one to the file."""

    amounts: str | bool | None = None
    date_column: tuple[str | int, ...] | None = None
    date_format: str | None = None
    dated_by: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    duplicates: str | None = None
    first_row: int | None = None
    first_year: int | None = None
    grid: bool | None = None
    heading_row: int | None = None
    last_row: int | None = None
    missing: tuple[str | float, ...] | None = None
    series_column: str | int | None = None
    step: HistoryStep | None = None
    timezone: str | tzinfo | None = None
    to_timezone: str | tzinfo | None = None
    water_year: str | None = None

    def __post_init__(self) -> None:
        for key, choices in _CHOICES.items():
            if (value := getattr(self, key)) not in (None, *choices):
                shown = ", ".join(map(repr, choices))
                raise InputError(f"{key}={value!r} is unknown. Choose from {shown}.")
        if self.first_year not in (None, *range(FIRST_YEAR, LAST_YEAR)):
            raise InputError(f"first_year={self.first_year!r} is not a year such as 1931.")
        if not isinstance(self.date_format, str | None):
            raise InputError('the format must be text, as in date_format="%d.%m.%Y".')
        self._check_rows()

    def _check_rows(self) -> None:
        least = 1
        if self.heading_row is not None:
            check_count("heading_row=", self.heading_row, least=0)
            least = self.heading_row + 1
        if self.first_row is not None:
            check_count("first_row=", self.first_row, least)
            least = self.first_row
        if self.last_row is not None:
            check_count("last_row=", self.last_row, least)
