"""Turns errors and warnings into plain lines and exit statuses."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import typer

from pyhydro.cli.output import notify
from pyhydro.cli.progress import logging_long_work
from pyhydro.errors import INTERRUPTED_STATUS, InputError, PyhydroError, PyhydroWarning
from pyhydro.policy.policy import Policy

FAILED = 1
BAD_INPUT = 2


@contextmanager
def reporting_problems() -> Iterator[None]:
    """Wraps the body of every command. Only a bug in pyhydro gets past it as a traceback."""
    with warnings.catch_warnings(), logging_long_work():
        warnings.simplefilter("default", PyhydroWarning)
        warnings.showwarning = _show_warning
        try:
            yield
        except InputError as error:
            _fail(str(error), BAD_INPUT)
        except PyhydroError as error:
            _fail(str(error), FAILED)
        except MemoryError:
            _fail("out of memory. Use fewer stages, iterations or simulated paths.", FAILED)
        except OSError as error:
            if error.filename is None:
                raise  # Not about a file.
            _fail(f"{error.filename}: {error.strerror}.", BAD_INPUT)
        except BaseException as error:
            if _is_interrupt(error):
                _fail("interrupted.", INTERRUPTED_STATUS)
            raise


def exit_if_interrupted(*policies: Policy) -> None:
    """After their results, so that a script can tell those from a finished run's."""
    if any(policy.training.stop == "interrupted" for policy in policies):
        raise typer.Exit(INTERRUPTED_STATUS)


def _is_interrupt(error: BaseException | None) -> bool:
    """A library that is loading or compiling may raise another error in its place."""
    if error is None:
        return False
    return isinstance(error, KeyboardInterrupt) or _is_interrupt(error.__context__)


def _show_warning(message: Warning | str, *_where: object, **_how: object) -> None:
    notify("warning: " + " ".join(str(message).splitlines()))


def _fail(message: str, status: int) -> NoReturn:
    notify(f"error: {message}")
    raise typer.Exit(status)
