"""Runs the command line as `python -m pyhydro`."""

from pyhydro.cli import main

if __name__ == "__main__":
    main()
