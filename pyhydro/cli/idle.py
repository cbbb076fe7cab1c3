"""Warns of the parts of a case that can do nothing useful."""

from pyhydro.case import Case
from pyhydro.cli.output import notify
from pyhydro.program.program import Program
from pyhydro.system.idle import find_idle_parts

MOST_SHOWN = 8


def warn_of_idle_parts(problem: Case | Program, most: int | None = MOST_SHOWN) -> int:
    """Prints the first so many warnings, and returns the number of them all."""
    if not isinstance(problem, Case):
        return 0
    horizon, spans = problem.horizon.extended(), problem._spans
    messages = find_idle_parts(problem.system, horizon, spans, problem.end_value)
    where = f"{problem.source}: " if problem.source else ""
    for message in messages[:most]:
        notify(f"warning: {where}{message}")
    if hidden := len(messages) - len(messages[:most]):
        notify(f"warning: {where}and {hidden:,} more such parts, which pyhydro check lists.")
    return len(messages)
