"""A large system in a few figures: its largest lakes, and totals by bus."""

import math
from collections import defaultdict

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.display import number
from pyhydro.policy.energy import energy_of_water, productivity, usable_plants
from pyhydro.system.components import Reservoir
from pyhydro.system.profiles import Profile, expand

MANY_LAKES = 12
"""With more reservoirs than this, people get totals and the largest lakes."""
LARGEST = 8
NOTE = (
    "Demand is the mean, and plants count at their greatest. Storage is the energy that a bus's "
    "lakes give on the way to the sea, at full head."
)


NO_LIMIT = 1e9
"""Users write such a number for "no limit"."""


def has_many_lakes(case: Case | None) -> bool:
    return case is not None and len(case.system.reservoirs) > MANY_LAKES


def largest_reservoirs(case: Case) -> list[Reservoir]:
    """Those that can store water, from the largest down."""
    sizes = {lake.name: np.subtract(*_limits(case, lake)) for lake in case.system.reservoirs}
    lakes = [lake for lake in case.system.reservoirs if sizes[lake.name] < 0]
    return sorted(lakes, key=lambda lake: sizes[lake.name])


def totals_by_bus(case: Case, water_values: pd.Series | None = None) -> list[tuple[str, ...]]:
    """A heading, a row a bus, and one for them all. A water value is a mean, by lakes' sizes."""
    sums = _sums(case, water_values)
    if len(sums) > 1:
        sums.loc[len(sums)] = sums.sum()
    names = [bus.name for bus in case.system.buses] + ["All buses"]
    is_physical = case.horizon.units == "physical"
    power, energy, size = (" MW", " GWh", 1e3) if is_physical else ("", "", 1.0)
    heading = "Bus", f"Demand{power}", f"Hydro{power}", f"Thermal{power}", "Lakes"
    rows: list[tuple[str, ...]] = [
        (*heading, f"Storage{energy}", "Full", f"Water value{'/MWh' * is_physical}")
    ]
    for name, bus in zip(names, sums.to_dict("records"), strict=False):
        amounts = bus["demand"], bus["hydro"], bus["thermal"], bus["lakes"], bus["room"] / size
        shares = ["", ""]
        if 0 < bus["room"] < math.inf:
            shares = [f"{bus['stored'] / bus['room']:z.0%}", number(bus["worth"] / bus["room"], 4)]
        rows.append((name, *map(_rounded, amounts), *shares))
    return rows if water_values is not None else [row[:-1] for row in rows]


def _sums(case: Case, water_values: pd.Series | None) -> pd.DataFrame:
    system, limits = case.system, {x.name: _limits(case, x) for x in case.system.reservoirs}
    full = {name: most for name, (_, most) in limits.items()}
    sums: dict[str | None, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for bus in system.buses:
        sums[bus.name]["demand"] = _values(case, bus.demand).mean()
    for hydro in system.hydros:
        if power := productivity(hydro, full[hydro.reservoir]):
            sums[hydro.bus]["hydro"] += _values(case, hydro.max_flow).max() * power
    for thermal in system.thermals:
        sums[thermal.bus]["thermal"] += _values(case, thermal.max).max()
    energy_of = energy_of_water(case, usable_plants(case)[0], full)
    buses = _buses_of_lakes(case)
    for lake in system.reservoirs:
        (least, most), own = limits[lake.name], sums[buses[lake.name]]
        most = most if most < NO_LIMIT else math.inf
        if most > least and (energy := energy_of(lake.name)):
            own["lakes"] += 1
            own["room"] += (most - least) * energy
            own["stored"] += max(lake.initial - least, 0.0) * energy
            if water_values is not None and most < math.inf:
                own["worth"] += (most - least) * water_values[lake.name]
    columns = ["demand", "hydro", "thermal", "lakes", "room", "stored", "worth"]
    return pd.DataFrame(
        [[sums[x.name][key] for key in columns] for x in system.buses], None, columns
    )


def _buses_of_lakes(case: Case) -> dict[str, str | None]:
    """That of a lake's first plant, or else of the first one that its spill reaches."""
    plants = {hydro.reservoir: hydro.bus for hydro in reversed(case.system.hydros)}
    spills, buses = {lake.name: lake.spill_to for lake in case.system.reservoirs}, {}
    for name in spills:
        lake: str | None = name
        while lake is not None and lake not in plants:
            lake = spills[lake]
        buses[name] = None if lake is None else plants[lake]
    return buses


def _limits(case: Case, lake: Reservoir) -> tuple[float, float]:
    return float(_values(case, lake.min).min()), float(_values(case, lake.max).max())


def _values(case: Case, profile: Profile) -> Floats:
    """By reported stage. An uncertain series counts by its mean."""
    if not isinstance(profile, str):
        return expand(profile, case.horizon.extended())[: case.horizon.stages]
    lattice = case.lattice
    pairs = zip(lattice.node_chances(), lattice.layers[: case.horizon.stages], strict=False)
    return np.array(
        [p @ x.branching @ x.values[:, lattice.series.index(profile)] for p, x in pairs]
    )


def _rounded(amount: float) -> str:
    if math.isinf(amount):
        return "no limit"
    return f"{amount:,.0f}" if abs(amount) >= 100 else number(amount, 3)
