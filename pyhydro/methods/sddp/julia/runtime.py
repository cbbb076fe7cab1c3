"""Starts Julia and loads the bridge. This is the only module that imports juliacall."""

import importlib
import importlib.util
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from functools import cache
from pathlib import Path
from typing import Any

from pyhydro.errors import InputError, SolveError

# juliapkg installs HiGHS with the rest. These are added when they are first asked for.
KNOWN_SOLVERS = {
    "Clp": "e2554f3b-3117-50c0-817c-e040a3ddf72d",
    "GLPK": "60bf3e95-4087-53dc-ae20-288a0d20c6a6",
    "Gurobi": "2e9cd046-0924-5485-92f1-d5272153d98b",
}


STARTING = "Starting Julia. Its first start takes some minutes."


def is_installed() -> bool:
    return bool(sys.modules.get("juliacall") or importlib.util.find_spec("juliacall"))


def require_juliacall() -> None:
    if not is_installed():
        raise InputError(
            "the Julia back end needs juliacall, which is not installed. Install pyhydro with its "
            'extra, as in pip install ".[julia]"; Julia itself is then downloaded on first use. '
            "Or use the embedded back end, which needs nothing more."
        )


def start(threads: int) -> Any:
    require_juliacall()
    if "juliacall" not in sys.modules:
        # Both are read once, at import. Left unset, the count would be JULIA_NUM_THREADS.
        count = os.environ.setdefault("PYTHON_JULIACALL_THREADS", str(threads))
        if count != "1":
            os.environ.setdefault("PYTHON_JULIACALL_HANDLE_SIGNALS", "yes")  # Or threads crash.
    return _load()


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


def bridge(threads: int) -> Any:
    """The Julia module of bridge.jl, in a Julia that runs that many threads."""
    module = start(threads)
    if threads > 1 and (running := thread_count(module)) != threads:
        raise InputError(
            f"threads is {threads}, but Julia is running with {running}, which cannot change. "
            f"Restart Python with PYTHON_JULIACALL_THREADS={threads}."
        )
    return module


def thread_count(module: Any) -> int:
    return int(module.seval("Threads.nthreads()"))


def optimizer(module: Any, solver: str, threads: int) -> Any:
    """`solver` must be a plain name, which the back end has checked: it becomes Julia code."""
    if module.seval(f'Base.identify_package("{solver}") === nothing'):
        if solver not in KNOWN_SOLVERS:
            raise InputError(
                f'the Julia package "{solver}" is not installed. Add it with juliapkg.add, or '
                f"choose from HiGHS, {', '.join(KNOWN_SOLVERS)}."
            )
        module.seval("import Pkg")
        module.seval(f'Pkg.add(name = "{solver}", uuid = "{KNOWN_SOLVERS[solver]}")')
    # Two calls, so that the second sees the package.
    module.seval(f"import {solver}")
    if solver == "Gurobi" and threads == 1:  # Or each node takes a licence. Threads cannot share.
        return module.seval("let env = Gurobi.Env(); () -> Gurobi.Optimizer(env); end")
    return module.seval(f"{solver}.Optimizer")


def as_julia_predicate(module: Any, function: Callable[[float, float], bool]) -> Any:
    return module.seval("f -> (a, b) -> PythonCall.pyconvert(Bool, f(a, b))")(function)


def is_julia_error(error: BaseException) -> bool:
    return isinstance(error, getattr(sys.modules.get("juliacall"), "JuliaError", ()))


def first_lines(error: BaseException) -> str:
    """An error's message without Julia's backtrace."""
    return " ".join(str(error).split("Stacktrace:")[0].split())[:500]


def bridge_source() -> Path:
    """A wheel carries the file beside this one; a checkout has it at the top."""
    here = Path(__file__)
    packaged = here.with_name("bridge.jl")
    return packaged if packaged.exists() else here.parents[4] / "julia_env" / "bridge.jl"


def accepted_versions() -> str:
    """Julia 1.12 needs OpenSSL 3.5, and must share Python's."""
    import ssl

    return "1.10.3 to 1.11" if ssl.OPENSSL_VERSION_INFO[:2] < (3, 5) else "1.10.3 or later"


@cache
def _load() -> Any:
    try:
        with output_to_stderr():
            juliacall = importlib.import_module("juliacall")
            module = juliacall.newmodule("PyHydro")
            module.seval("import PythonCall")
            module.seval(bridge_source().read_text(encoding="utf-8"))
    except Exception as error:  # juliacall raises a plain Exception where it finds no Julia.
        raise SolveError(
            f"Julia did not start: {first_lines(error)}\nInstall Julia {accepted_versions()} and "
            "put it on the PATH, or let juliacall download it. In a script, import juliacall "
            "first, before pyhydro and any other library. The embedded back end needs no Julia."
        ) from None
    return module
