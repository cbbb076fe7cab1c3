"""The benchmarks' cases, written from the public data that docs/studies.md lists."""

import atexit
import shutil
import tempfile
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import HERE

from pyhydro.io.deck_writer import write_deck
from pyhydro.io.toml_text import toml_pairs

FOLDER = Path(tempfile.mkdtemp())
atexit.register(shutil.rmtree, FOLDER)

LAKE_KEYS = {"name", "max", "initial", "inflow", "spill_to", "spill_cost"}
LAKE_KEYS |= {"min_outflow", "outflow_penalty", "shortfall_penalty"}


def write(name: str, document: dict[str, Any]) -> Path:
    path = FOLDER / f"{name}.toml"
    path.write_text("\n".join(toml_pairs({"format": 1, "name": name} | document)), "utf-8")
    return path


def brazil(data: Path) -> Path:
    """Four energy-equivalent reservoirs, 120 months, and 82 historical years a month."""
    return data / "brazil"


def brazil_lattice(data: Path) -> Path:
    """The same on Löhndorf and Shapiro's lattice."""
    model = {"model": "gpar", "nodes": 100, "samples": 100_000}
    keys = {"horizon": {"discount": 0.9906}, "uncertainty": model}
    return write("brazil-lattice", {"base": str(brazil(data).resolve())} | keys)


def brazil_risk(data: Path) -> Path:
    """The same as the operator plans it: autoregressive inflows, and CVaR in every month."""
    keys = {"horizon": {"discount": 0.9906}, "uncertainty": {"model": "par", "outcomes": 20}}
    keys["risk"] = {"weight": 0.4, "tail": 0.25}
    return write("brazil-risk", {"base": str(brazil(data).resolve())} | keys)


def brazil_endless(data: Path) -> Path:
    """The same with one year that repeats for ever."""
    keys = {"horizon": {"stages": 13, "repeat": 12, "discount": 0.98}}
    return write("brazil-endless", {"base": str(brazil(data).resolve())} | keys)


def uruguay(data: Path, base: str = "uruguay") -> Path:
    """A bundled case of Uruguay on the real inflows. Half of Salto Grande is Argentina's."""
    file = str((data / "uruguay/datos_originales.txt").resolve())
    history = {
        lake: {"file": file, "column": f"APORTE-{lake.upper()}", "scale": share}
        for lake, share in {"Bonete": 1, "Palmar": 1, "Salto": 0.5}.items()
    }
    keys = {"horizon": {"extra_stages": 0}, "uncertainty": {"history": history}}
    return write(f"{base}-real", {"base": base} | keys)


def producer(data: Path, blocks: int) -> Path:
    """A made-up river with a pump and a battery, over 52 weeks of so many blocks.

    The inflows and the hourly shape of the price are real.
    """
    shape = {"file": str((data / "exports/elspot_2018.csv").resolve()), "column": "SYS"}
    stations = {"top": ("16.75", 1.369), "middle": ("20.2", 1.6), "low": ("24.9", 1.5)}
    history = {
        lake: {"file": str((data / f"norway/{station}.txt").resolve()), "scale": scale}
        for lake, (station, scale) in stations.items()
    }
    spot = {"name": "spot", "price": "price", "max_sell": 400, "max_buy": 100, "price_shape": shape}
    keys = {"horizon": {"blocks": blocks}, "market": [spot], "uncertainty": {"history": history}}
    return write(f"producer-{blocks}", {"base": str(HERE / "producer.toml")} | keys)


def deck(data: Path) -> Path:
    """The deck of January 2018 without its post-study years, so that `stages` are all there are."""
    return write("deck", {"base": str((data / "newave").resolve()), "horizon": {"extra_stages": 0}})


def brazil_plants(data: Path) -> Path:
    """The deck of January 2018, cut down to what the peer can state too.

    It has one load block, fixed productivities and resampled inflows. It lacks evaporation,
    withdrawals, security curves, grouped limits, risk aversion and the post-study years.
    """
    case_file, inflows = write_deck(data / "newave", Path(tempfile.mkdtemp(dir=FOLDER)))
    deck = tomllib.loads(case_file.read_text("utf-8"))
    horizon = {key: deck["horizon"][key] for key in ("stages", "step", "discount")}
    shares = np.array(deck["horizon"]["block_shares"])

    def in_one_block(part: dict[str, Any]) -> dict[str, Any]:
        by_block = {key: np.array(value) for key, value in part.items() if np.ndim(value) == 2}
        return part | {key: (x * shares).sum(axis=1).tolist() for key, x in by_block.items()}

    parts = {kind: list(map(in_one_block, deck[kind])) for kind in ("bus", "line", "thermal")}
    parts["reservoir"] = [{key: x[key] for key in x if key in LAKE_KEYS} for x in deck["reservoir"]]
    parts["hydro"] = [x | {"productivity": np.mean(x["productivity"])} for x in deck["hydro"]]
    # January 1940 is the median January.
    first = pd.read_csv(inflows, index_col=0).loc["1940-01-01"].to_dict()
    model = {"model": "resample", "history": {"file": str(inflows), "missing": []}, "first": first}
    keys = {"horizon": horizon | {"start": "2018-01-01"}, "uncertainty": model}
    return write("brazil-plants", parts | keys)
