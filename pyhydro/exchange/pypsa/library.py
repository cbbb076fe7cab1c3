"""Loads PyPSA when it is needed, and has it open a network's file."""

import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pyhydro.errors import InputError
from pyhydro.files import FilePath
from pyhydro.system.values import show

Network = Any
"""A `pypsa.Network`."""


def is_network(path: FilePath) -> bool:
    return Path(path).suffix.lower() == ".nc"


@contextmanager
def using_pypsa() -> Iterator[Any]:
    """The library, without its look for updates, its log lines and its notices to programmers."""
    # Without a handler here, PyPSA would set up the logging of the whole program.
    root, own, handler = logging.getLogger(), logging.getLogger("pypsa"), logging.NullHandler()
    level = own.level
    with warnings.catch_warnings():
        for category in DeprecationWarning, PendingDeprecationWarning, FutureWarning:
            warnings.simplefilter("ignore", category)
        warnings.filterwarnings("ignore", "numpy.ndarray size changed")
        try:
            import pypsa
        except ImportError:
            raise InputError(
                "reading a PyPSA network needs pypsa. In your copy of pyhydro, run: "
                'pip install ".[pypsa]"'
            ) from None
        root.addHandler(handler)
        own.setLevel(logging.ERROR)
        try:
            with pypsa.option_context("general.allow_network_requests", False):
                yield pypsa
        finally:
            root.removeHandler(handler)
            own.setLevel(level)


def open_network(pypsa: Any, source: Network | FilePath) -> Network:
    if isinstance(source, pypsa.Network):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"give a pypsa.Network or the path of a .nc file, not {show(source)}.")
    if not is_network(source):
        raise InputError("only .nc files are read. Open it with pypsa.Network, and pass that.")
    if not os.path.isfile(path := os.path.expanduser(source)):  # noqa: PTH111, PTH113 (never raise)
        raise InputError("the file does not exist. Check its name and folder.")
    network = pypsa.Network()
    try:
        network.import_from_netcdf(Path(path).resolve())
    except MemoryError:
        raise
    except Exception as error:  # PyPSA and netCDF have no errors of their own for a bad file.
        reason = str(error).strip().partition("\n")[0][:120]
        raise InputError(
            f"PyPSA cannot read this file ({type(error).__name__}: {reason}). Check that it is "
            "whole, and was written by a network's export_to_netcdf."
        ) from None
    return network
