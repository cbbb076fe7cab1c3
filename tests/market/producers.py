"""Small producers, and their synthetic histories."""

import numpy as np
import pandas as pd

import pyhydro as ph

WEEKS = pd.date_range("1980-01-01", periods=30 * 52, freq="7D")
_WETNESS = pd.Series(np.random.default_rng(1).normal(size=len(WEEKS))).ewm(alpha=0.3).mean()
HISTORY = pd.DataFrame({"river": 14 * np.exp(_WETNESS.to_numpy())}, WEEKS)
HM3_A_WEEK = 0.6048
PRICE = {"kappa": 4, "sigma_chi": 0.55, "sigma_xi": 0.12, "rho": 0, "level": 44}


def producer(market=None, lake=None, plant=None, **others):
    lake = {"max": 200, "initial": 50, "inflow": "river", "end_value": 40 / 0.0036} | (lake or {})
    plant = {"max_flow": 10, "productivity": 1} | (plant or {})
    return ph.System(
        buses=[ph.Bus("grid")],
        markets=[ph.Market("spot", **{"price": "price", "max_sell": 1000} | (market or {}))],
        reservoirs=[ph.Reservoir("lake", **lake)],
        hydros=[ph.Hydro("dam", reservoir="lake", **plant)],
        **others,
    )


def run_of_river(**others):
    return producer(lake={"max": 0, "initial": 0}, plant={"max_flow": 1000}, **others)


def weeks(stages, **keys):
    return ph.Horizon(stages, "week", "2027-04-05", **keys)
