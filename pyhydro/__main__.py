"""Starts the command line, as `pyhydro` or as `python -m pyhydro`."""

import _thread
import argparse
import os
import signal
import sys
import threading
from typing import Any

from pyhydro.errors import INTERRUPTED_STATUS, PyhydroError
from pyhydro.methods.sddp.julia import runtime

_BLAS_THREADS = "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"


def main() -> None:
    signals = [x for x in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(x) != signal.SIG_IGN]
    _handle(signals, _exit_at_once)
    # Our own threads share out the work. BLAS would start more, beyond any --threads.
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
    _start_julia_if_asked(sys.argv[1:])
    from pyhydro.cli import main as run

    sys.unraisablehook = _repeat_a_lost_interrupt
    try:
        _handle(signals, signal.default_int_handler)  # So that files are tidied up.
        run()
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED_STATUS)
    finally:
        _handle(signals, _exit_at_once)


def _handle(signals: list[signal.Signals], handler: Any) -> None:
    for number in signals:
        signal.signal(number, handler)


def _exit_at_once(*_: object) -> None:
    """While libraries load or unload there is nothing to save, and they would print tracebacks."""
    os._exit(INTERRUPTED_STATUS)


def _repeat_a_lost_interrupt(unraisable: Any) -> None:
    """Python drops one that lands in a callback, and Numba's compiler makes many of those."""
    if issubclass(unraisable.exc_type, KeyboardInterrupt):
        threading.Timer(0.01, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(unraisable)


def _start_julia_if_asked(words: list[str]) -> None:
    """Julia needs its own C++ library, and NumPy, pandas and HiGHS would load the system's."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    parser.add_argument("--backend")
    parser.add_argument("--julia-solver", "--julia-attribute", dest="julia")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--help", "-h", action="store_true")
    try:
        flags = parser.parse_known_args(words)[0]
    except argparse.ArgumentError:
        return  # The command line will say what is wrong.
    is_asked = (flags.backend or (flags.julia and "julia")) == "julia"
    if is_asked and flags.threads > 0 and not flags.help and runtime.is_installed():
        try:
            runtime.start(flags.threads, lambda message: print(message, file=sys.stderr))
        except PyhydroError as error:
            sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
