import pytest
from matplotlib.figure import Figure

import pyhydro as ph
from tests.cases import example

# Markup, mathtext, a hidden legend label, and characters that the default font lacks.
AWKWARD = ("<script>alert(1)</script>", r"$\frac{$ & $x$", "_hidden", '三峡 "dam"')


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="session")
def valley():
    """Simulated on every path of its tree."""
    case = example("valley")
    return ph.simulate(ph.SDDP(iterations=15).train(case), case.lattice.enumerate())


@pytest.fixture(scope="session")
def awkward():
    """Hourly, with a battery, a pump, a soft limit, and awkward names throughout."""
    script, maths, hidden, chinese = AWKWARD
    system = ph.System(
        buses=[ph.Bus(maths, demand=[[30] * 12 + [90] * 12], deficit=[ph.Deficit(cost=900)])],
        reservoirs=[
            ph.Reservoir(script, max=9, initial=2, inflow=2, soft_min=8, soft_penalty=5),
            ph.Reservoir("W" * 150, max=0, initial=0),
        ],
        hydros=[ph.Hydro(chinese, reservoir=script, max_flow=40, productivity=1)],
        pumps=[ph.Pump("pump", to=script, max_flow=5, consumption=1.3)],
        thermals=[ph.Thermal(hidden, max=50, cost=10), ph.Thermal(maths, max=50, cost=90)],
        batteries=[
            ph.Battery(
                "battery",
                max=60,
                initial=20,
                max_charge=9,
                max_discharge=9,
                charge_efficiency=0.9,
                discharge_efficiency=0.9,
            )
        ],
    )
    horizon = ph.Horizon(stages=9, step="day", start="2027-03-01", blocks=24)
    return ph.simulate(ph.SDDP(iterations=8).train(ph.Case(system, horizon, name=script)), 2)
