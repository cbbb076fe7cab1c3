"""The reader's account of a table: what it took, what it left, and what it doubts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

MOST_LISTED = 6


@dataclass
class Notes:
    facts: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """Guesses that could give a wrong number. They are warnings too."""
    about_columns: list[str] = field(default_factory=list)
    """Doubts about which columns are series, which a user settles by naming some."""

    def __add__(self, other: "Notes") -> "Notes":
        return Notes(self.facts + other.facts, self.doubts + other.doubts, self.about_columns)

    def left_out(self, what: str, why: str) -> None:
        if what:
            self.facts.append(f"Left out {what}: {why}.")


def some_lines(lines: Iterable[int]) -> str:
    """Such as "lines 1 to 3, 9", or nothing."""
    runs: list[list[int]] = []
    for line in sorted(set(lines)):
        if runs and runs[-1][1] == line - 1:
            runs[-1][1] = line
        else:
            runs.append([line, line])
    spans = [f"{first} to {last}" if last > first else str(first) for first, last in runs]
    if not runs:
        return ""
    is_one = len(runs) == 1 and runs[0][0] == runs[0][1]
    return f"line {spans[0]}" if is_one else f"lines {_some(spans)}"


def some_columns(names: Sequence[str]) -> str:
    quoted = [f'"{name[:60]}"' for name in names]
    noun = "columns" if len(names) > 1 else "column"
    return f"the {noun} {_some(quoted)}" if names else ""


def _some(items: list[str]) -> str:
    listed, more = ", ".join(items[:MOST_LISTED]), len(items) - MOST_LISTED
    return f"{listed} and {more:,} more" if more > 0 else listed
