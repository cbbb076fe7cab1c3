"""Starts Julia and calls the bridge. This is the only module that imports juliacall."""

import importlib
import importlib.util
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from pyhydro.errors import InputError, SolveError

PACKAGE = "PyHydroBridge"
STARTING = "Starting Julia. The first time, it installs and compiles for some minutes."
COMPILING = "Compiling Julia's packages. This happens once, and can take some minutes."

_bridge: Any = None


def is_installed() -> bool:
    return bool(sys.modules.get("juliacall") or importlib.util.find_spec("juliacall"))


def require_juliacall() -> None:
    if not is_installed():
        raise InputError(
            "the Julia back end needs juliacall, which is not installed. Install pyhydro with its "
            'extra, as in pip install ".[julia]"; Julia itself is then downloaded on first use. '
            "Or use the embedded back end, which needs nothing more."
        )


def start(threads: int, announce: Callable[[str], object]) -> None:
    """Loads Julia and the bridge, unless that has been done."""
    global _bridge
    require_juliacall()
    if _bridge is not None:
        return
    announce(STARTING)
    if "juliacall" not in sys.modules:
        # Both are read once, at import. Left unset, the count would be JULIA_NUM_THREADS.
        count = os.environ.setdefault("PYTHON_JULIACALL_THREADS", str(threads))
        if count != "1":
            os.environ.setdefault("PYTHON_JULIACALL_HANDLE_SIGNALS", "yes")  # Or threads crash.
    try:
        with output_to_stderr():
            _juliacall()
    except Exception as error:  # juliacall raises a plain Exception where it finds no Julia.
        raise SolveError(
            f"Julia did not start: {first_lines(error)}\nInstall Julia {accepted_versions()} and "
            "put it on the PATH, or let juliacall download it. In a script, import juliacall "
            "first, before pyhydro and any other library. The embedded back end needs no Julia."
        ) from None
    if hasattr(signal, "pthread_sigmask"):  # With threads, Julia would take these, and just exit.
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT, signal.SIGTERM])
    if not has_package(PACKAGE):
        folder = Path(__file__).parents[3] / "julia_env"
        raise SolveError(
            f"Julia's project, {evaluate('Base.active_project()')}, lacks pyhydro's own package. "
            f"Let juliapkg manage that project, or add {folder} to it with Pkg.develop."
        )
    _bridge = load(PACKAGE, announce)


def has_package(name: str) -> bool:
    """Here and in `load`, `name` must be a plain one, since it becomes Julia code."""
    return bool(evaluate(f'Base.identify_package("{name}") !== nothing'))


def load(name: str, announce: Callable[[str], object]) -> Any:
    if not evaluate(f'Base.isprecompiled(Base.identify_package("{name}"))'):
        announce(COMPILING)
    evaluate(f"import {name}", f"Julia could not load {name}")
    return evaluate(name)  # A call of its own, so that it sees the package.


def thread_count() -> int:
    return int(evaluate("Threads.nthreads()"))


def evaluate(code: str, failure: str = "Julia failed") -> Any:
    with _explaining(failure):
        return _juliacall().Main.seval(code)


def call(name: str, *arguments: Any) -> Any:
    """A function of the bridge."""
    with _explaining("SDDP.jl failed"):
        return getattr(_bridge, name)(*arguments)


@contextmanager
def _explaining(failure: str) -> Iterator[None]:
    try:
        with output_to_stderr():
            yield
    except _juliacall().JuliaError as error:
        raise SolveError(f"{failure}: {first_lines(error)}") from None


def _juliacall() -> ModuleType:
    return importlib.import_module("juliacall")


@contextmanager
def output_to_stderr() -> Iterator[None]:
    """juliapkg, Pkg and licensed solvers all log to standard output, which is for results."""
    sys.stdout.flush()
    with ExitStack() as undo:
        with suppress(OSError):  # There may be no such descriptors.
            undo.callback(os.close, saved := os.dup(1))
            undo.callback(os.dup2, saved, 1)
            os.dup2(2, 1)
        with redirect_stdout(sys.stderr):
            yield


def first_lines(error: BaseException | str) -> str:
    """An error's message without Julia's backtrace."""
    return " ".join(str(error).split("Stacktrace:")[0].split())[:500]


def accepted_versions() -> str:
    """Julia 1.12 needs OpenSSL 3.5, and must share Python's."""
    import ssl

    return "1.10.3 to 1.11" if ssl.OPENSSL_VERSION_INFO[:2] < (3, 5) else "1.10.3 or later"
