"""A case file that gives only what differs from its base: components by name, and a new start."""

from pathlib import Path

import pytest

import pyhydro as ph
from pyhydro.system.profiles import expand

BASE = """format = 1
horizon = { stages = 4, step = "week", start = 2027-01-04 }
bus = [{ name = "a", demand = [1, 2, 3, 4] }, { name = "b", demand = [5, 6] }]
line = [{ from = "a", to = "b", capacity = 9 }]
reservoir.lake = { min = 20, max = 120, initial = "45%" }
reservoir.tarn = { max = 9, initial = 9 }
thermal = [
  { name = "gas", bus = "a", max = 20, cost = 50 },
  { name = "oil", bus = "a", max = 9, cost = 90 },
]
change = [{ thermal = "oil", from = 2027-01-04, to = 2027-01-10, max = 0 }]
"""


@pytest.fixture
def over(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("base.toml").write_text(BASE)

    def read(lines, base="base.toml", **options):
        Path("case.toml").write_text(f'format = 1\nbase = "{base}"\n{lines}')
        return ph.read_case("case.toml", **options)

    return read


def demands(case):
    return [expand(bus.demand, case.horizon)[:, 0].tolist() for bus in case.system.buses]


def test_components_merge_by_name_and_keep_their_order(over):
    system = over(
        '[reservoir.lake]\nmax = 220\n[line."a -> b"]\ncapacity = 3\n[thermal.oil]\nremove = true\n'
        '[thermal.coal]\nbus = "b"\nmax = 5\ncost = 9'
    ).system
    assert [(x.name, x.initial) for x in system.reservoirs] == [("lake", 110), ("tarn", 9)]
    assert [x.name for x in system.thermals] == ["gas", "coal"] and not system.changes
    assert system.lines[0].capacity == 3


def test_a_change_that_is_given_again_replaces_the_bases(over):
    case = over('change = [{ thermal = "oil", from = 2027-01-04, to = 2027-01-10, max = 4 }]')
    assert expand(case.system.thermals[1].max, case.horizon)[:2, 0].tolist() == [4, 9]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("reservoir.lakes.initial = 5", 'no such reservoir. Did you mean "lake"'),
        ('thermal.Gas = { bus = "a", max = 1, cost = 1 }', 'Did you mean "gas"'),
        ("thermal.coal.remove = true", "no such thermal"),
        ('thermal.oil.remove = "yes"', "remove must be true or false"),
        ('thermal.oil.name = "diesel"', "given by the table's heading"),
        ("line.a.capacity = 1", "name a line by its buses"),
        ('reservoir.lake.initial = "4,5%"', 'a share like "45.5%"'),
        ('reservoir.lake.initial = "101%"', r"initial \(121\) is above max"),
        ("horizon.start = 2027-01-11", '"a": demand .* no value for 2027-02-01'),
        ("horizon.start = 2026-12-28", "no value for 2026-12-28"),
        ("horizon = { start = 2027-01-06, stages = 2 }", "does not fit weeks from 2027-01-06"),
    ],
)
def test_what_cannot_be_meant_is_refused(over, lines, words):
    with pytest.raises(ph.InputError, match=words):
        over(lines)


def test_lists_keep_their_dates_through_a_chain_of_bases(over):
    assert demands(over("horizon.start = 2027-01-11", stages=3)) == [[2, 3, 4], [6, 5, 6]]
    over("horizon = { start = 2027-01-11, stages = 3 }\nbus.b.demand = [7, 8, 9]")
    Path("case.toml").rename("second.toml")
    third = over("horizon = { start = 2027-01-18, stages = 2 }", "second.toml")
    assert demands(third) == [[3, 4], [8, 9]]
    days = over('horizon = { start = 2027-01-09, stages = 4, step = "day" }')
    assert demands(days) == [[1, 1, 2, 2], [5, 5, 6, 6]]


def test_a_volume_that_was_forgotten_is_named(over):
    with pytest.warns(ph.PyhydroWarning, match="tarn: the start has moved, but initial is still"):
        over('horizon = { start = 2027-01-11, stages = 2 }\nreservoir.lake.initial = "40%"')


def test_a_year_of_weeks_follows_the_calendar():
    system = ph.System([ph.Bus("grid", demand=range(1, 53))])
    case = ph.Case(system, ph.Horizon(3, "week", "2027-01-01"))
    assert demands(case.replace(horizon=case.horizon.replace(start="2041-12-24"))) == [[52, 1, 2]]


def test_a_forecast_and_a_forward_curve_lose_the_stages_that_have_passed():
    case = ph.read_case("norway", stages=3)
    name, (inflows, price) = (
        case.system.series[0],
        (case.uncertainty.inflows, case.uncertainty.price),
    )
    model = ph.Joint(
        inflows.replace(forecast={name: [[1, 2, 3], [2, 3, 4]]}),
        price.replace(forward=[30, 40, 50]),
    )
    case = case.replace(uncertainty=model)
    moved = case.replace(horizon=case.horizon.replace(start="2019-01-08")).uncertainty
    assert moved.inflows.forecast[name] == ((2, 3), (3, 4)) and moved.price.forward == (40, 50)
    with (
        pytest.raises(ph.InputError, match="forward ends before the new start"),
        pytest.warns(ph.PyhydroWarning, match="forecast .* left out"),
    ):
        case.replace(horizon=case.horizon.replace(start="2019-01-22"))


def test_a_shorter_outage_replaces_the_bases(over):
    case = over('change = [{ thermal = "oil", from = 2027-01-04, to = 2027-01-04, max = 0 }]')
    assert [change.to.day for change in case.system.changes] == [4]


@pytest.mark.parametrize(
    ("first", "then", "words"),
    [
        ("horizon.discount = 0.99", 'horizon.step = "day"', "discount: that counted by the week"),
        ("reservoir.tarn.min = [1, 2]", 'horizon.step = "day"', "close of every new stage"),
        (
            "horizon.ramp_across_stages = true\nthermal.gas = { ramp = 1, initial_output = 0 }",
            "horizon = { start = 2027-01-11, stages = 2 }",
            "initial_output: that was meant for 2027-01-04",
        ),
        (
            "horizon.blocks = 2\nthermal.gas.cost = [[1, 2]]",
            'horizon.step = "day"',
            "cost: that lists the blocks of weeks",
        ),
        (
            'change = [{ thermal = "gas", from = 2027-01-04, max = 15 }]',
            "thermal.gas.max = 10",
            "max is now 10, but .* still makes it 15",
        ),
    ],
)
def test_what_cannot_follow_the_new_case_is_named(over, first, then, words):
    over(first)
    Path("case.toml").rename("second.toml")
    with pytest.warns(ph.PyhydroWarning, match=words):
        over(then, "second.toml")


def test_a_share_of_limits_that_the_move_has_cut_is_refused(over):
    over("reservoir.lake.min = [0, 20, 20, 30]")
    Path("case.toml").rename("second.toml")
    with pytest.raises(ph.InputError, match="initial is a share, but"):
        over("horizon = { start = 2027-01-11, stages = 2 }", "second.toml")


def test_a_weeks_blocks_keep_their_weekdays():
    system = ph.System([ph.Bus("grid", demand=[[1, 2, 3, 4, 5, 6, 7]])])
    case = ph.Case(system, ph.Horizon(2, "week", "2027-01-04", blocks=7))
    for day, first in ("2027-01-06", 3), ("2027-01-03", 7):
        (week,) = case.replace(horizon=case.horizon.replace(start=day)).system.buses[0].demand
        assert week == tuple((first - 1 + k) % 7 + 1 for k in range(7))
