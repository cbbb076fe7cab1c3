"""Synthetic cases with outages, dated limits and tables, against the oracle hour by hour.

There each hour is a stage of its own, and its data are looked up here, without pyhydro.
"""

import copy
import datetime
import random
import warnings

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph
from tests import oracle
from tests.marks import slow_after

START, DAYS = datetime.datetime(2027, 3, 1), 3
HOURS = [START + datetime.timedelta(hours=k) for k in range(24 * DAYS)]
GROUPS = {"bus": "buses", "reservoir": "reservoirs", "hydro": "hydros", "thermal": "thermals"}
GROUPS |= {"renewable": "renewables", "line": "lines", "market": "markets"}
TOLERANCE = 0.02
"""The manual's."""


def dated_case(seed, roughness=1.0):
    """Components by kind, and changes. Every limit can be met, by spilling or shedding."""
    rng = random.Random(seed)

    def table(mean, swing):
        step = rng.choice([1, 1, 6, 24])
        values = [mean + roughness * swing * rng.uniform(-1, 1) for _ in HOURS[::step]]
        return pd.Series(values, pd.DatetimeIndex(HOURS[::step])).reindex(HOURS, method="ffill")

    lake = {"name": "lake", "max": 6, "initial": 3, "inflow": table(20, 15), "spill_to": "intake"}
    lake |= {"end_value": 15_000, "outflow_penalty": 40_000, "max_outflow": table(70, 30)}
    lake |= {"soft_min": table(2.5, 1), "soft_penalty": 9000} if rng.random() < 0.5 else {}
    grid = {"name": "town", "demand": table(90, 50), "deficit": [{"cost": 900}]}
    parts = {
        "bus": [{"name": "dam"}, {"name": "hub"}, grid],
        "reservoir": [lake, {"name": "intake", "max": 0, "initial": 0, "inflow": 5}],
        "hydro": [
            {"name": name, "bus": "dam", "reservoir": name, "max_flow": 50, "productivity": 0.7}
            for name in ("lake", "intake")
        ],
        "thermal": [{"name": "gas", "bus": "hub", "max": 70, "cost": table(80, 20)}],
        "renewable": [{"name": "wind", "bus": "town", "available": table(20, 20)}],
        "market": [{"name": "spot", "bus": "hub", "price": table(50, 40), "max_sell": 20}],
        "line": [
            {"from": one, "to": other, "capacity": 120, "reactance": rng.uniform(1, 2)}
            for one, other in (("dam", "hub"), ("hub", "town"), ("dam", "town"))
        ],
    }
    parts["hydro"][0]["to"] = "intake"
    kinds = [
        {"hydro": "lake", "max_flow": rng.choice([0, 20])},
        {"thermal": "gas", "max": rng.choice([0, 30])},
        {"line": "dam → town", "capacity": 0},
        {"reservoir": "lake", "max": 3.2},
        {"reservoir": "lake", "min_outflow": 35},
        {"market": "spot", "price": 200},
    ]
    changes = []
    for keys in rng.sample(kinds, rng.randint(1, 4)):
        step = rng.choice([1, 6, 24]) if roughness == 1 else 24
        first, last = sorted(rng.sample(range(0, len(HOURS) + 1, step), 2))
        times = (START + datetime.timedelta(hours=x) for x in (first, last))
        changes.append(keys | dict(zip(("from", "to"), times, strict=True)))
    return parts, changes


def by_the_hour(parts, changes, **horizon):
    """As a case for the oracle. A soft limit on volume is paid by the day, so by 24ths."""
    case = copy.deepcopy(parts)
    for kind, members in case.items():
        for part in members:
            part |= {key: x.tolist() for key, x in part.items() if isinstance(x, pd.Series)}
            name = part.get("name") or f"{part['from']} → {part['to']}"
            for change in (x for x in changes if x.get(kind) == name):
                (key,) = change.keys() - {kind, "from", "to"}
                usual = np.broadcast_to(part.get(key, 0), len(HOURS))
                is_changed = [change["from"] <= hour < change["to"] for hour in HOURS]
                part[key] = np.where(is_changed, change[key], usual).tolist()
            if "soft_penalty" in part:
                part["soft_penalty"] /= 24
    return case | {"horizon": {"stages": len(HOURS), "step": "hour", **horizon}}


def on_blocks(parts, changes, **horizon):
    system = ph.System(**{GROUPS[kind]: x for kind, x in parts.items()}, changes=changes)
    return ph.Case(system, ph.Horizon(DAYS, "day", START, **horizon))


@pytest.mark.parametrize("seed", slow_after(10, range(40)))
def test_hourly_blocks_cost_what_the_hourly_lp_does(seed):
    parts, changes = dated_case(seed)
    if seed % 2:
        parts["hydro"][0] |= {"delay": 2.5 * (seed % 4), "flow_before": 10, "ramp": 8}
        parts["thermal"][0] |= {"ramp": 6, "initial_output": 0}
    right = oracle.optimum(by_the_hour(parts, changes, ramp_across_stages=True))
    case = on_blocks(parts, changes, blocks=24, ramp_across_stages=True)
    assert ph.Exact().train(case).objective == pytest.approx(right, rel=1e-7)
    assert ph.simulate(ph.SDDP().train(case), 1).mean == pytest.approx(right, rel=1e-6)


COARSE = [
    {"blocks": 1},
    {"blocks": 4},
    {"blocks": 12, "water_balance": "stage"},
    {"blocks": 24, "water_balance": "stage"},
    {"blocks": 3, "block_shares": [1, 2, 3], "water_balance": "stage"},
]


def error_if_silent(parts, changes, horizon, right):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cost = ph.Exact().train(on_blocks(parts, changes, **horizon)).objective
    assert all(issubclass(x.category, ph.PyhydroWarning) for x in caught)
    return None if caught else abs(cost - right) / abs(cost)


@pytest.mark.parametrize("seed", slow_after(4, range(24)))
def test_coarser_blocks_come_near_that_cost_or_warn(seed):
    parts, changes = dated_case(seed, roughness=[1, 0.5, 0.2][seed % 3])
    right = oracle.optimum(by_the_hour(parts, changes))
    for horizon in COARSE:
        assert (error_if_silent(parts, changes, horizon, right) or 0) <= TOLERANCE, horizon


def test_data_that_hardly_vary_within_a_block_draw_no_warning():
    cases = [dated_case(seed, roughness=0.01) for seed in range(6)]
    errors = [error_if_silent(*x, {"blocks": 4}, oracle.optimum(by_the_hour(*x))) for x in cases]
    assert sum(error is not None for error in errors) >= 5
