"""Generates the synthetic series of the bundled cases: python -m pyhydro.cases.synthetic FOLDER.

None of them is measured data. They have only the published means, and plausible shapes.
"""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.files import write_text

FIRST_YEAR = 1901


def persistent_noise(rng: np.random.Generator, shape: tuple[int, ...], memory: float) -> Floats:
    """Standard normal AR(1) series along the first axis."""
    from scipy.signal import lfilter

    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=shape), axis=0)


def wave(phase: Floats, peak: float) -> Floats:
    """A cosine that is 1 at the peak; both are shares of its cycle."""
    return np.cos(2 * np.pi * (phase - peak))


def rivers(
    seed: int,
    years: int,
    periods: int,
    shapes: Mapping[str, tuple[float, float, float, float]],
    memory: float,
    common: float,
) -> pd.DataFrame:
    """Lognormal inflows. A shape is the mean, the seasonal swing and peak, and the spread."""
    rng, phase = np.random.default_rng(seed), (np.arange(years * periods) + 0.5) / periods
    weather, *own = persistent_noise(rng, (len(phase), len(shapes) + 1), memory).T
    table = {}
    for (name, (mean, swing, peak, spread)), local in zip(shapes.items(), own, strict=True):
        noise = np.sqrt(common) * weather + np.sqrt(1 - common) * local
        flow = np.exp(swing * wave(phase, peak) + spread * noise)
        table[name] = flow * mean / flow.mean()
    levels = [range(FIRST_YEAR, FIRST_YEAR + years), range(1, periods + 1)]
    names = ["year", "week" if periods == 52 else "month"]
    return pd.DataFrame(table, pd.MultiIndex.from_product(levels, names=names))


def uruguay_inflows() -> pd.DataFrame:
    """m³/s. Salto is Uruguay's half."""
    shapes = {
        "Bonete": (610, 0.55, 0.58, 1.1),
        "Palmar": (300, 0.6, 0.58, 1.2),
        "Salto": (2400, 0.4, 0.62, 0.75),
    }
    return rivers(1, years=40, periods=52, shapes=shapes, memory=0.85, common=0.6).round(1)


def uruguay_hours() -> pd.DataFrame:
    """MW, with the means of Porteiro et al.'s Table I: 1334 of demand and 570.4 of renewables."""
    rng, hours = np.random.default_rng(2), pd.date_range("2017-01-01", periods=8760, freq="h")
    day, year = (np.arange(8760) + 0.5) / 24, np.arange(8760) / 8760
    daily = 0.15 * wave(day, 0.72) + 0.07 * wave(2 * day, 0.78)
    demand = 1 + daily + 0.07 * wave(2 * year, 0.07) + 0.03 * persistent_noise(rng, (8760,), 0.98)
    wind = 1 / (
        1 + np.exp(0.55 - 1.3 * persistent_noise(rng, (8760,), 0.96) - 0.2 * wave(day, 0.05))
    )
    clear = np.maximum(wave(day, 0.53) + 0.2 * wave(year, 0.97), 0)
    solar = clear / (1 + np.exp(-1.2 - 1.2 * persistent_noise(rng, (8760,), 0.95)))
    table = pd.DataFrame({"demand": demand, "wind": wind, "solar": solar}, hours.rename("time"))
    return (table / table.mean() * [1334, 530.4, 40]).round(1)


def brazil_inflows() -> pd.DataFrame:
    """Energy, in MWmonth."""
    shapes = {
        "SE": (34_300, 0.58, 0.11, 0.25),
        "S": (9_000, 0.3, 0.68, 0.6),
        "NE": (8_000, 0.8, 0.13, 0.35),
        "N": (7_000, 1.05, 0.21, 0.3),
    }
    return rivers(3, years=60, periods=12, shapes=shapes, memory=0.75, common=0.3).round(0)


def cascade_inflows() -> pd.DataFrame:
    """m³/s. Itaparica's is incremental, and often negative like the real one."""
    shapes = {"Sobradinho": (2600, 0.8, 0.11, 0.33), "Itaparica": (330, 0.4, 0.25, 0.5)}
    table = rivers(4, years=71, periods=12, shapes=shapes, memory=0.7, common=0.3)
    return (table - [0, 230]).round(0)


def norway_inflows() -> pd.DataFrame:
    """m³/s, with the annual volumes of Grini et al.'s Table 4, and a melt in early summer."""
    volumes = {"Gobotvatn": 134.6, "Storevatn": 57.6, "Svartevatn": 66.8}
    volumes |= {"Skjerjevatn": 61.3, "Hjortevatn": 60.9, "Smalevatn": 96.5}
    shapes = {name: (volume / 31.56, 0.7, 0.52, 0.7) for name, volume in volumes.items()}
    return rivers(5, years=20, periods=52, shapes=shapes, memory=0.5, common=0.85).round(2)


def valley_inflows() -> pd.DataFrame:
    """m³/s, with a melt in early summer."""
    shapes = {"upper": (24, 0.9, 0.45, 0.35), "lower": (12, 0.5, 0.38, 0.4)}
    return rivers(6, years=60, periods=12, shapes=shapes, memory=0.55, common=0.8).round(1)


TABLES: dict[str, Callable[[], pd.DataFrame]] = {
    "uruguay-inflows-synthetic.csv": uruguay_inflows,
    "uruguay-hours-synthetic.csv": uruguay_hours,
    "brazil-inflows-synthetic.csv": brazil_inflows,
    "cascade-inflows-synthetic.csv": cascade_inflows,
    "norway-inflows-synthetic.csv": norway_inflows,
    "valley-inflows-synthetic.csv": valley_inflows,
}


def as_text(name: str) -> str:
    table = TABLES[name]().to_csv(lineterminator="\n", date_format="%Y-%m-%d %H:%M")
    return "# Synthetic data from pyhydro.cases.synthetic, not measurements.\n" + table


if __name__ == "__main__":
    for file_name in TABLES:
        write_text(Path(sys.argv[1]) / file_name, as_text(file_name))
