"""Turns errors and warnings into plain lines and exit statuses."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import typer

from pyhydro.cli.output import notify
from pyhydro.errors import InputError, PyhydroError, PyhydroWarning

FAILED = 1
BAD_INPUT = 2


@contextmanager
def reporting_problems() -> Iterator[None]:
    """Wraps the body of every command. Only a bug in pyhydro gets past it as a traceback."""
    with warnings.catch_warnings():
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
                raise  # Not about a file. Typer ends quietly on a closed pipe.
            _fail(f"{error.filename}: {error.strerror}.", BAD_INPUT)


def _show_warning(message: Warning | str, *_where: object, **_how: object) -> None:
    notify("warning: " + " ".join(str(message).splitlines()))


def _fail(message: str, status: int) -> NoReturn:
    notify(f"error: {message}")
    raise typer.Exit(status)
