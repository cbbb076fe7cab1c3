"""The errors and the warnings that pyhydro raises. Each says where, why and what to do."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from inspect import currentframe
from traceback import walk_stack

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


class InputWarning(PyhydroWarning):
    """A case, file or option may not say what was meant."""


class ModelWarning(PyhydroWarning):
    """A model of inflows or prices, or its lattice, misses what it was fitted to."""


class TrainingWarning(PyhydroWarning):
    """Training does not support a result, or did not go as asked."""


class ResultWarning(PyhydroWarning):
    """A decision or a simulation needs care in reading, as when it passes a limit."""


def warn(message: str, category: type[PyhydroWarning]) -> None:
    """Points at the user's line that called pyhydro, however deep inside it the doubt arose."""
    modules = [frame.f_globals.get("__name__", "") for frame, _ in walk_stack(currentframe())]
    depth = 1 + max(k for k, name in enumerate(modules) if name.partition(".")[0] == "pyhydro")
    while modules[depth : depth + 1] in (["functools"], ["contextlib"]):  # as of a cached property
        depth += 1
    warnings.warn(message, category, stacklevel=depth + 1)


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
