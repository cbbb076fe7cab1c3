"""Synthetic river systems of any size, for testing speed."""

from typing import Any

import numpy as np

from pyhydro.case import Case
from pyhydro.options import check_count
from pyhydro.system.horizon import Horizon
from pyhydro.system.system import System
from pyhydro.uncertainty.models.resample import Resample

LAKES_A_RIVER = 10
HM3_A_MONTH = 2.63
"""Of one m³/s."""


def synthetic_cascade(reservoirs: int, stages: int = 24, outcomes: int = 20, seed: int = 0) -> Case:
    """Branching rivers of ten lakes each, which meet most of one demand. Stages are months.

    Args:
        reservoirs: The number of lakes.
        stages: The number of months.
        outcomes: Those of each stage.
        seed: The same seed gives the same result, on any number of threads.

    Returns:
        A case with synthetic inflows, for tests of speed.
    """
    # Imported here so that the module can also be run as a script.
    from pyhydro.cases.synthetic import rivers

    check_count("reservoirs", reservoirs, most=10_000)
    check_count("outcomes", outcomes, most=340)
    rng, names = np.random.default_rng(seed), [f"lake {k + 1}" for k in range(reservoirs)]
    local, productivity = rng.uniform(20, 120, reservoirs), rng.uniform(0.2, 1.2, reservoirs)
    flow, lakes, plants = local.copy(), [], []
    for k, name in enumerate(names):
        mouth = min((k // LAKES_A_RIVER + 1) * LAKES_A_RIVER, reservoirs) - 1
        below = None if k == mouth else min(k + int(rng.integers(1, 3)), mouth)
        if below is not None:
            flow[below] += flow[k]
        to = None if below is None else names[below]
        size = flow[k] * HM3_A_MONTH * rng.uniform(0.3, 5)
        lakes.append(
            {
                "name": name,
                "max": size,
                "initial": size / 10,
                "inflow": name,
                "spill_to": to,
                "end_value": 0,
            }
        )
        plants.append(
            {
                "name": name,
                "reservoir": name,
                "to": to,
                "max_flow": 1.6 * flow[k],
                "productivity": productivity[k],
            }
        )
    hydro = float(flow @ productivity)
    parts: dict[str, Any] = {
        "buses": [{"name": "grid", "demand": 1.4 * hydro, "deficit": [{"cost": 1500}]}],
        "thermals": [
            {"name": f"unit {k + 1}", "max": hydro / 20, "cost": 30 * 1.3**k} for k in range(10)
        ],
    }
    shapes = {
        name: (mean, 0.6, rng.uniform(0.1, 0.4), 0.5)
        for name, mean in zip(names, local, strict=True)
    }
    history = rivers(seed, outcomes, 12, shapes, memory=0.0, common=0.7)
    horizon: dict[str, Any] = {"stages": stages, "step": "month", "start": "2027-01-01"}
    groups: dict[str, Any] = parts | {"reservoirs": lakes, "hydros": plants}
    system = System(**groups)
    return Case(
        system,
        Horizon(**horizon),
        Resample().fit(history),
        name=f"Synthetic cascade of {reservoirs}",
    )
