"""A large system in a few figures: its largest lakes, and totals by bus."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.display import number
from pyhydro.system.changed import overlay
from pyhydro.system.components import Hydro, Reservoir
from pyhydro.system.energy import (
    HOURS_A_MONTH,
    best_productivity,
    buses_of_lakes,
    counted_energy,
    true_output,
)
from pyhydro.system.horizon import stage_means
from pyhydro.system.profiles import Profile, expand, extremes

MANY_LAKES = 12
"""With more reservoirs than this, people get totals and the largest lakes."""
LARGEST = 8
NOTE = (
    "Demand is the mean, and plants count at their greatest. Storage is the energy that a bus's "
    "lakes give on the way to the sea, at full head, unless the case splits it between buses."
)


NO_LIMIT = 1e9
"""Users write such a number for "no limit"."""


def has_many_lakes(case: Case | None) -> bool:
    return case is not None and len(case.system.reservoirs) > MANY_LAKES


def largest_reservoirs(case: Case) -> list[Reservoir]:
    """Those that can store water, from the largest down."""
    sizes = {lake.name: np.subtract(*limits_of(case, lake)) for lake in case.system.reservoirs}
    lakes = [lake for lake in case.system.reservoirs if sizes[lake.name] < 0]
    return sorted(lakes, key=lambda lake: sizes[lake.name])


def totals_by_bus(
    case: Case, water_values: pd.Series | None = None, volumes: Mapping[str, float] | None = None
) -> list[tuple[str, ...]]:
    """A heading, a row a bus, and one for them all. A water value is a mean, by lakes' sizes."""
    sums = _sums(case, water_values, volumes or {})
    if len(sums) > 1:
        sums.loc[len(sums)] = sums.sum()
    names = [bus.name for bus in case.system.buses] + ["All buses"]
    is_physical = case.horizon.units != "stage"
    power, energy, size = (" MW", " GWh", 1e3) if is_physical else ("", "", 1.0)
    if is_physical and case.horizon.step == "month":
        energy, size = " MWmonth", HOURS_A_MONTH
    heading = "Bus", f"Demand{power}", f"Hydro{power}", f"Thermal{power}", "Lakes"
    value = "Water value/MWh" if is_physical else "Water value"
    rows: list[tuple[str, ...]] = [(*heading, f"Storage{energy}", "Full", value)]
    for name, bus in zip(names, sums.to_dict("records"), strict=False):
        amounts = bus["demand"], bus["hydro"], bus["thermal"], bus["lakes"], bus["room"] / size
        shares = ["", ""]
        if 0 < bus["room"] < math.inf:
            shares = [f"{bus['stored'] / bus['room']:z.0%}", number(bus["worth"] / bus["room"], 4)]
        rows.append((name, *map(_rounded, amounts), *shares))
    return rows if water_values is not None else [row[:-1] for row in rows]


def storage_by_bus(case: Case) -> Floats:
    """The MWh of each bus's lakes when they are full."""
    return _sums(case, None, {})["room"].to_numpy()


def _sums(case: Case, water_values: pd.Series | None, volumes: Mapping[str, float]) -> pd.DataFrame:
    system, limits = case.system, {x.name: limits_of(case, x) for x in case.system.reservoirs}
    full = {name: most for name, (_, most) in limits.items()}
    sums: dict[str | None, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for bus in system.buses:
        demand = _values(case, bus.demand)
        sums[bus.name]["demand"] = stage_means(demand, case.horizon).mean()
    for hydro in system.hydros:
        sums[hydro.bus]["hydro"] += _greatest_output(case, hydro, full[hydro.reservoir])
    for thermal in system.thermals:
        sums[thermal.bus]["thermal"] += _values(case, thermal.max).max()
    counted, buses = counted_energy(system, case._trained_horizon), buses_of_lakes(system)
    for lake in system.reservoirs:
        least, most = limits[lake.name]
        most = most if most < NO_LIMIT else math.inf
        energies = {bus: x[0] for bus, x in counted[lake.name].items() if x[0] and most > least}
        sums[buses[lake.name]]["lakes"] += bool(energies)
        for name, energy in energies.items():
            own, share = sums[name], energy / sum(energies.values())
            own["room"] += (most - least) * energy
            own["stored"] += max(volumes.get(lake.name, lake.initial) - least, 0.0) * energy
            if water_values is not None and most < math.inf:
                own["worth"] += (most - least) * water_values[lake.name] * share
    columns = ["demand", "hydro", "thermal", "lakes", "room", "stored", "worth"]
    return pd.DataFrame(
        [[sums[x.name][key] for key in columns] for x in system.buses], None, columns
    )


def _greatest_output(case: Case, hydro: Hydro, volume: float) -> float:
    flows = _values(case, hydro.max_flow).max(axis=1)
    if hydro.power is not None:
        reached = np.minimum([flow for flow, _ in hydro.power], flows.max())
        return float(true_output(hydro, reached, reached).max())
    rates = best_productivity(hydro, case.horizon, volume)
    return float((flows[rates > 0] * rates[rates > 0]).max(initial=0.0))


def limits_of(case: Case, lake: Reservoir) -> tuple[float, float]:
    """Empty and full. A seasonal max counts at its greatest, even where the horizon is short."""
    most = _values(case, lake.max).max() if isinstance(lake.max, str) else extremes(lake.max)[1]
    return float(_values(case, lake.min).min()), float(lake.full or most)


def _values(case: Case, profile: Profile) -> Floats:
    """Indexed [reported stage, block]. An uncertain series counts by its mean."""
    if not isinstance(profile, str):
        return expand(profile, case._trained_horizon)[: case.horizon.stages]
    lattice = case.lattice
    kept, added = overlay(profile, case._trained_horizon)
    means = lattice._mean_outcomes[:, [lattice.series.index(profile)]]
    return (kept * means + added)[: case.horizon.stages]


def _rounded(amount: float) -> str:
    if math.isinf(amount):
        return "no limit"
    return f"{amount:,.0f}" if abs(amount) >= 100 else number(amount, 3)
