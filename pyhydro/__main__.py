"""Starts the command line, as `pyhydro` or as `python -m pyhydro`."""

import argparse
import signal
import sys

from pyhydro.errors import PyhydroError
from pyhydro.methods.sddp.julia import runtime


def main() -> None:
    # While libraries load there is nothing to save, and an exception would be a long traceback.
    if is_usual := signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    _start_julia_if_asked(sys.argv[1:])
    from pyhydro.cli import main as run

    if is_usual:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:  # So that files are tidied up.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    run()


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
