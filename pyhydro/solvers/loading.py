"""Gets the compiled solver ready: from disk, from another process, or by compiling it here.

It has a dense and a sparse form, and a case needs one. Numba is imported only when it is used.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

_is_loaded: dict[bool, bool] = {}
"""By whether the form is the sparse one. One that is False has been looked for on disk."""
_compilers: ContextVar[dict[bool, subprocess.Popen[bytes]] | None] = ContextVar(
    "compilers", default=None
)


class _NotCompiledError(Exception):
    pass


def is_compiled(sparse: bool) -> bool:
    """If so, it is loaded."""

    def refuse() -> None:
        raise _NotCompiledError

    if sparse not in _is_loaded:
        _is_loaded[sparse] = False
        with suppress(_NotCompiledError):
            _load(sparse, refuse)
    return _is_loaded[sparse]


def load(sparse: bool, announce: Callable[[], None]) -> None:
    """Calls `announce` first if it has to be compiled."""
    if is_compiled(sparse):
        return
    announce()
    for form, process in (_compilers.get() or {}).items():
        if form != sparse:
            process.kill()
        process.wait()
    _load(sparse, lambda: None)


def _load(sparse: bool, before_compiling: Callable[[], None]) -> None:
    from pyhydro.jit import on_compiling
    from pyhydro.solvers.compiled import warm_up

    with on_compiling(before_compiling):
        warm_up(sparse)
    _is_loaded[sparse] = True


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """For a command that will train, and has a core to spare. It leaves no process behind."""
    compilers: dict[bool, subprocess.Popen[bytes]] = {}
    token = _compilers.set(compilers)
    try:
        yield
    finally:
        _compilers.reset(token)
        for process in compilers.values():
            process.kill()
            process.wait()


def expect(sparse: bool) -> None:
    """Within `compiling_ahead`, has another process compile that form and leave it on disk."""
    compilers = _compilers.get()
    if compilers is None or compilers or is_compiled(sparse):
        return
    from pyhydro.jit import can_keep_code

    if not can_keep_code():
        return
    # It lives for seconds, of which collecting garbage and tidying up would take a seventh.
    code = "import gc, os; gc.disable(); from pyhydro.solvers.compiled import warm_up; "
    code += f"warm_up({sparse}); os._exit(0)"
    with suppress(OSError):  # It is then compiled here, as it is if that process fails.
        compilers[sparse] = subprocess.Popen(
            [sys.executable, "-P", "-c", code],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},  # This very copy.
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
