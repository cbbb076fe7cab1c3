"""Warnings of parts that can do nothing useful."""

import re
from pathlib import Path

import pytest

import pyhydro as ph
from pyhydro.cases import bundled
from pyhydro.cli.idle import warn_of_idle_parts
from tests.known_cases import case_file

GRID, ISLAND = ph.Bus("grid", demand=10), ph.Bus("island")
LAKE = ph.Reservoir("lake", max=20, initial=10, inflow=1)
EMPTY = ph.Reservoir("lake", max=20, initial=0)
POND = ph.Reservoir("pond", max=5, initial=0)
DAM = ph.Hydro("dam", bus="grid", reservoir="lake", max_flow=10, productivity=1)
GAS = ph.Thermal("gas", bus="grid", max=10, cost=5)
WIND = ph.Renewable("wind", bus="island", available=3)
SPOT = ph.Market("spot", bus="grid", price=[3, 9])
PUMP = ph.Pump("pump", bus="grid", to="lake", max_flow=1, consumption=2)
CELL = ph.Battery(
    "cell",
    bus="grid",
    max=4,
    initial=0,
    max_charge=1,
    max_discharge=1,
    charge_efficiency=1,
    discharge_efficiency=1,
)
TWO_BUSES, NO_DEMAND = [GRID, ISLAND], [ph.Bus("grid")]


def line(start, end, capacity=5):
    return ph.Line(start, end, capacity=capacity)


@pytest.fixture
def warnings_of(capsys):
    """Of a sound system, with some of its groups replaced."""

    def printed(groups, uncertainty=None, extra_stages=0):
        sound = {"buses": [GRID], "reservoirs": [LAKE], "hydros": [DAM], "thermals": [GAS]}
        horizon = ph.Horizon(2, units="stage", extra_stages=extra_stages)
        warn_of_idle_parts(ph.Case(ph.System(**sound | groups), horizon, uncertainty))
        return capsys.readouterr().err.splitlines()

    return printed


NO_PLANTS = {"reservoirs": [], "hydros": [], "thermals": []}
IDLE = [
    ('"spot": max_buy and max_sell', {"markets": [SPOT]}),
    ("no bus has demand", {"buses": NO_DEMAND}),
    ("no bus has demand", {"buses": NO_DEMAND, "markets": [SPOT.replace(max_buy=5)]}),
    (
        "no bus has demand",
        {"buses": NO_DEMAND, "reservoirs": [LAKE.replace(end_value=3)], "pumps": [PUMP]},
    ),
    ('"gas": max is 0', {"thermals": [GAS.replace(max=[0, 0, 7])]}),
    ('"dam": max_flow is 0', {"hydros": [DAM.replace(max_flow=0)]}),
    ('"pump": max_flow is 0', {"pumps": [PUMP.replace(max_flow=0)]}),
    ('"wind": available is 0', {"renewables": [WIND.replace(bus="grid", available=0)]}),
    ("capacity is 0", {"buses": TWO_BUSES, "lines": [line("grid", "island", 0)]}),
    ('"cell": max is no more', {"batteries": [CELL.replace(max=0)]}),
    ('"cell": max_charge is 0', {"batteries": [CELL.replace(max_charge=0)]}),
    ('"cell": max_discharge is 0', {"batteries": [CELL.replace(max_discharge=0)]}),
    ('"cell": it starts empty', {"buses": TWO_BUSES, "batteries": [CELL.replace(bus="island")]}),
    ('"wind": its power can reach no', {"buses": TWO_BUSES, "renewables": [WIND]}),
    ('"dam": its power can reach no', {"buses": TWO_BUSES, "hydros": [DAM.replace(bus="island")]}),
    ('no use at bus "island"', {"buses": TWO_BUSES, "lines": [line("grid", "island")]}),
    ('no power can reach bus "island"', {"buses": TWO_BUSES, "lines": [line("island", "grid")]}),
    ('"dam": reservoir "lake" never has', {"reservoirs": [EMPTY]}),
    ('"dam": reservoir "lake" never has', {"reservoirs": [EMPTY.replace(min=5, initial=5)]}),
    ('"dam": .* spill_first', {"reservoirs": [LAKE.replace(max=0, initial=0, spill_first=True)]}),
    ('"dam": .* max_outflow', {"reservoirs": [LAKE.replace(max_outflow=0)]}),
    (
        '"pump": reservoir "pond" never has',
        {"reservoirs": [LAKE, POND], "pumps": [PUMP.replace(reservoir="pond")]},
    ),
    ('"pump": no power', {"buses": TWO_BUSES, "pumps": [PUMP.replace(bus="island")]}),
    ('"town": it has demand', {"buses": [GRID, ph.Bus("town", demand=[0, 1])]}),
    ('"grid": it has demand', {"thermals": [], "hydros": [DAM.replace(productivity=0)]}),
    ('"lake": no plant draws', {"hydros": []}),
    ('"lake": no plant draws', {"hydros": [], "reservoirs": [LAKE.replace(end_value=3)]}),
    ('"pond": it starts empty', {"reservoirs": [LAKE, POND.replace(spill_to="lake")]}),
    (
        '"spot": the power that it buys',
        {"buses": TWO_BUSES, "markets": [SPOT.replace(bus="island", max_buy=1)]},
    ),
    (
        '"spot": no plant',
        {"buses": TWO_BUSES, "markets": [SPOT.replace(bus="island", max_buy=1, max_sell=1)]},
    ),
]
USEFUL = {
    "a gate": {"hydros": [DAM, DAM.replace(name="gate", productivity=0)]},
    "a gate on a bus of its own": {
        "buses": TWO_BUSES,
        "hydros": [DAM.replace(bus="island", productivity=0)],
    },
    "run of river": {"reservoirs": [LAKE.replace(max=0, initial=0)]},
    "fed by spill": {"reservoirs": [EMPTY, POND.replace(inflow=1, spill_to="lake")]},
    "fed from the sea": {"reservoirs": [EMPTY], "pumps": [PUMP]},
    "a plant that opens later": {"thermals": [GAS.replace(max=[0, 7])]},
    "a producer": {"buses": NO_DEMAND, "markets": [SPOT.replace(max_sell=5)]},
    "a buyer": NO_PLANTS | {"markets": [SPOT.replace(max_buy=10)]},
    "a battery that trades": NO_PLANTS
    | {"buses": NO_DEMAND, "markets": [SPOT.replace(max_buy=1, max_sell=1)], "batteries": [CELL]},
    "a battery that only empties": {"batteries": [CELL.replace(initial=4, max_charge=0)]},
    "closed pumped storage": {
        "buses": NO_DEMAND,
        "thermals": [],
        "markets": [SPOT.replace(max_buy=9, max_sell=9)],
        "reservoirs": [EMPTY, POND.replace(initial=5)],
        "hydros": [DAM.replace(to="pond")],
        "pumps": [PUMP.replace(reservoir="pond")],
    },
    "wind that only pumps": {
        "buses": TWO_BUSES,
        "renewables": [WIND],
        "pumps": [PUMP.replace(bus="island")],
    },
    "a net injection": {
        "buses": [GRID, ph.Bus("island", demand=-1)],
        "lines": [line("island", "grid")],
    },
    "a junction": {
        "buses": [*TWO_BUSES, ph.Bus("hub")],
        "renewables": [WIND],
        "lines": [line("island", "hub"), line("hub", "grid"), line("grid", "hub")],
    },
    "a reach with a least flow": {
        "reservoirs": [LAKE, POND.replace(max=0, min_outflow=1)],
        "hydros": [DAM.replace(to="pond")],
    },
    "water supply": {
        "buses": NO_DEMAND,
        "reservoirs": [EMPTY.replace(end_value=50)],
        "hydros": [],
        "pumps": [PUMP],
    },
}


@pytest.mark.parametrize(("expected", "groups"), IDLE, ids=[expected for expected, _ in IDLE])
def test_an_idle_part_gets_one_warning(warnings_of, expected, groups):
    (warning,) = warnings_of(groups)
    assert re.search(expected, warning)


@pytest.mark.parametrize("name", USEFUL)
def test_an_unusual_but_useful_system_gets_none(warnings_of, name):
    assert warnings_of(USEFUL[name]) == []


def test_extra_stages_and_every_outcome_count(warnings_of):
    assert warnings_of({"thermals": [GAS.replace(max=[0, 0, 7])]}, extra_stages=1) == []
    for wettest, expected in [(3, 0), (0, 1)]:
        stages = [{"outcomes": [[[0]]]}, {"outcomes": [[[0], [wettest]]]}]
        river = ph.Explicit(series=["river"], stage=stages)
        assert len(warnings_of({"reservoirs": [EMPTY.replace(inflow="river")]}, river)) == expected


@pytest.mark.parametrize("case", [*bundled(), case_file("head"), case_file("valley")])
def test_sound_cases_pass_the_check(run, case):
    result = run("check", case, "--stages", 3)
    assert result.stderr == "" and result.stdout.endswith("No fault was found.\n")


def test_check_solve_and_compare_warn_alike(run, monkeypatch):
    def fail(*_, **__):
        raise ph.SolveError("training began.")

    text = case_file("producer").read_text("utf-8")
    Path("case.toml").write_text(re.sub(r"max_sell.*", "", text))
    checked = run("check", "case.toml")
    assert checked.exit_code == 0 and "No fault" not in checked.stdout
    assert "2 warnings" in checked.stdout
    assert 'warning: case.toml: market "' in checked.stderr
    monkeypatch.setattr(ph.SDDP, "train", fail)
    for command in ("solve", "compare"):
        assert run(command, "case.toml").stderr == checked.stderr + "error: training began.\n"
