"""Small cases that many tests use."""

from pathlib import Path

import pyhydro as ph


def example(name, **options):
    return ph.read_case(Path(__file__).parent / "data" / "cases" / f"{name}.toml", **options)


def long_case(stages=12, outcomes=120, risk=None):
    """Two lakes in a cascade with synthetic inflows, on a tree too large to enumerate."""
    inflows = [[[(7 * k) % 23, (5 * k) % 11] for k in range(outcomes)]]
    system = ph.System(
        buses=[ph.Bus("grid", demand=[40, 50, 45], deficit=[ph.Deficit(cost=300)])],
        reservoirs=[
            ph.Reservoir("upper", max=80, initial=30, inflow="upper", spill_to="lower"),
            ph.Reservoir("lower", max=30, initial=10, inflow="lower"),
        ],
        hydros=[
            ph.Hydro("upper", reservoir="upper", to="lower", max_flow=25, productivity=1),
            ph.Hydro("lower", reservoir="lower", max_flow=30, productivity=0.7),
        ],
        thermals=[ph.Thermal(f"unit {k}", max=6, cost=10 * k) for k in range(1, 5)],
    )
    uncertainty = ph.Explicit(series=["upper", "lower"], stage=[{"outcomes": inflows}] * stages)
    return ph.Case(system, ph.Horizon(stages=stages, units="stage"), uncertainty, risk)
