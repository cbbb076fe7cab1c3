"""Opens each file of a deck: text by our own layouts, and DGER and HIDR by inewave."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.errors import InputError
from pyhydro.exchange.newave.folder import Folder
from pyhydro.exchange.newave.layouts import general, grid, hydro, limits, lines, modif, thermal
from pyhydro.exchange.newave.layouts.lines import Lines

Reader = Callable[[Lines], dict[str, Any]]


def readers(blocks: int, years: int) -> dict[str, Reader]:
    """Each gives a file's tables by name."""
    return {
        "sistema": grid.sistema,
        "patamar": grid.patamar,
        "c_adic": grid.c_adic,
        "agrint": partial(grid.agrint, blocks=blocks),
        "loss": grid.loss,
        "ree": hydro.ree,
        "confhd": hydro.confhd,
        "exph": hydro.exph,
        "dsvagua": hydro.dsvagua,
        "vazpast": hydro.vazpast,
        "modif": modif.modif,
        "conft": thermal.conft,
        "term": thermal.term,
        "clast": partial(thermal.clast, years=years),
        "expt": thermal.expt,
        "manutt": thermal.manutt,
        "adterm": partial(thermal.adterm, blocks=blocks),
        "re": limits.re,
        "ghmin": limits.ghmin,
        "penalid": limits.penalid,
        "curva": limits.curva,
        "cvar": limits.cvar,
    }


def damaged(folder: Folder, kind: str, fault: str) -> InputError:
    return lines.damaged(folder.name(kind), fault)


def lines_of(folder: Folder, kind: str, why: str = "") -> Lines:
    return Lines(folder.name(kind), folder.text(kind, why))


def general_data(folder: Folder, content: Lines) -> Any:
    return _parsed(folder, "dger", "Dger", general.entries(content))


def registry(folder: Folder) -> pd.DataFrame:
    """HIDR.DAT, by the code of the plant."""
    data = folder.bytes("hidr")
    if len(data) not in (size * count for size in (792, 832) for count in (320, 600)):
        raise damaged(
            folder, "hidr", f"{len(data):,} bytes are no whole table of 320 or 600 plants"
        )
    return _parsed(folder, "hidr", "Hidr", data).cadastro


def natural_flows(folder: Folder, stations: int) -> np.ndarray:
    """VAZOES.DAT, indexed [month, station − 1]. inewave takes 17 s over these plain integers."""
    data = folder.bytes("vazoes")
    if not data or len(data) % (4 * stations):
        raise damaged(
            folder, "vazoes", f"its size is no whole number of months of {stations} stations"
        )
    return np.frombuffer(data, "<i4").reshape(-1, stations).astype(float)


def _parsed(folder: Folder, kind: str, parser: str, content: str | bytes) -> Any:
    try:
        from inewave import newave
    except ImportError:
        raise InputError(
            "reading a NEWAVE deck needs inewave. In your copy of pyhydro, run: "
            'pip install ".[newave]"'
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about its own interface.
            return getattr(newave, parser).read(content)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise damaged(folder, kind, f"it cannot be read ({error})") from None
