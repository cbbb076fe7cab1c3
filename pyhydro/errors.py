"""The errors and the warning that pyhydro raises. Each says where, why and what to do."""

from collections.abc import Iterable
from difflib import get_close_matches

INTERRUPTED_STATUS = 130
"""Of the command line, after Ctrl-C or SIGTERM."""


class PyhydroError(Exception):
    """The base of every error that pyhydro raises on purpose."""


class InputError(PyhydroError, ValueError):
    """A case, file or option is wrong. The command line exits with status 2."""


class SolveError(PyhydroError, RuntimeError):
    """A well-formed problem could not be solved. The command line exits with status 1."""


class InfeasibleError(SolveError):
    """No decision meets all the limits of a stage."""


class PyhydroWarning(UserWarning):
    """The result stands, but something about it deserves a look."""


def suggest(name: str, known: Iterable[str]) -> str:
    """The sentence that follows "does not exist": the nearest name, or else the choices."""
    names = list(known)
    folded = {known_name.casefold(): known_name for known_name in names}
    if close := get_close_matches(name.casefold(), folded, n=1):
        return f'Did you mean "{folded[close[0]]}"?'
    if not names:
        return "None is defined."
    shown = ", ".join(f'"{known_name}"' for known_name in names[:12])
    return f"Choose from {shown}{', ...' if len(names) > 12 else '.'}"
