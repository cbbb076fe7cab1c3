"""What planners read off a river: stored energy, end values, limits and warnings, all by hand."""

import pytest

import pyhydro as ph
from tests.program.test_rivers import run, seller

DAYS = {"step": "day", "start": "2027-01-01"}


@pytest.mark.parametrize(
    "plant",
    [
        {"max_flow": [50, 0], "productivity": 0.36},
        {"max_flow": 50, "productivity": [0.36, 0]},
        {"max_flow": [0, 50], "productivity": [0, 0.36]},
    ],
)
def test_an_outage_does_not_empty_the_stored_energy(plant):
    """10 hm³ at 100 MWh each are worth 50 a MWh at the end, and the market pays 10."""
    parts = seller(
        10,
        reservoirs=[ph.Reservoir("lake", max=10, initial=10)],
        hydros=[ph.Hydro("dam", reservoir="lake", **plant)],
    )
    policy, result = run(parts, 2, energy_end_value=50, **DAYS)
    assert policy.objective == pytest.approx(-50_000)
    assert result.stored_energy["grid"].tolist() == pytest.approx([1000, 1000])


def two_lakes(stages, delay, release, blocks=1, end_value=None):
    own = {} if end_value else {"end_value": 0}
    parts = seller(
        [1, 1, 10, 50],
        reservoirs=[
            ph.Reservoir("upper", max=10, initial=10, **own),
            ph.Reservoir("lower", max=50, initial=0, **own),
        ],
        hydros=[
            ph.Hydro(
                "a", reservoir="upper", to="lower", delay=delay, max_flow=release, productivity=1
            ),
            ph.Hydro("b", reservoir="lower", max_flow=[0, 0, 0, 99], productivity=1),
        ],
    )
    horizon = ph.Horizon(stages, units="stage", blocks=blocks)
    return ph.Case(ph.System(**parts), horizon, end_value=end_value)


@pytest.mark.parametrize("blocks", [1, 3])
@pytest.mark.parametrize(
    ("delay", "release", "optimum"),
    [(2, [0, 0, 10, 0], -100), (2, [0, 10, 10, 0], -510), (1, [0, 0, 10, 0], -600)],
)
def test_cuts_as_an_end_value_know_when_water_arrives(blocks, delay, release, optimum):
    """Water earns 50 in the lower plant only if it is there by stage 4."""
    long = ph.SDDP().train(two_lakes(4, delay, release))
    short = ph.SDDP().train(two_lakes(3, delay, release, blocks, long.end_value(stage=3)))
    assert (long.objective, short.objective) == pytest.approx((optimum, optimum))


def test_cuts_with_shorter_travel_times_are_warned_of():
    end_value = ph.SDDP().train(two_lakes(4, 0, 10)).end_value(stage=3)
    with pytest.warns(ph.PyhydroWarning, match='shorter travel times to "lower"'):
        ph.SDDP().train(two_lakes(3, 2, 10, end_value=end_value))


def test_one_volume_in_transit_is_spread_evenly_in_time():
    parts = seller(
        10,
        reservoirs=[ph.Reservoir(name, max=0, initial=0, end_value=0) for name in "ud"],
        hydros=[
            ph.Hydro("a", reservoir="u", to="d", delay=21, max_flow=50, productivity=1),
            ph.Hydro("b", reservoir="d", max_flow=99, productivity=1),
        ],
    )
    policy, _ = run(parts, 2, blocks=2, block_shares=[18, 6], **DAYS)
    decision = policy.decide(in_transit={"d": 20 * 21 * 0.0036})
    assert decision.flow["b"].tolist() == pytest.approx([20, 10])


def test_a_ramp_that_always_binds_has_a_share_of_one():
    parts = {
        "buses": [ph.Bus("grid", demand=100, deficit=[{"cost": 50}])],
        "thermals": [ph.Thermal("gas", max=[[0, 99, 99, 99]], cost=10, ramp=1)],
    }
    limits = run(parts, blocks=4, **DAYS)[1].limits
    assert limits.loc['thermal "gas": ramp', "share"] == pytest.approx(1)


def test_parallel_lines_keep_their_own_limits():
    parts = {
        "buses": [ph.Bus("a"), ph.Bus("b", demand=100)],
        "thermals": [
            ph.Thermal("coal", bus="a", max=500, cost=10),
            ph.Thermal("gas", bus="b", max=500, cost=50),
        ],
        "lines": [ph.Line("a", "b", capacity=20, cost=cost) for cost in (1, 5)],
    }
    prices = run(parts)[1].limits["price"]
    expected = {'line "a → b (1)": capacity': 39, 'line "a → b (2)": capacity': 35}
    assert prices.to_dict() == pytest.approx(expected)


def test_a_surplus_that_is_burnt_at_a_price_of_zero_is_warned_of():
    system = ph.System(
        buses=[ph.Bus("a"), ph.Bus("b", demand=10)],
        thermals=[ph.Thermal("coal", bus="a", min=30, max=500, cost=10)],
        lines=[ph.Line("a", "b", capacity=500, capacity_back=500, loss=0.1)],
    )
    case = ph.Case(system, ph.Horizon(1, units="stage"))
    with pytest.warns(ph.PyhydroWarning, match="both ways at once"):
        ph.simulate(ph.SDDP().train(case), 1)
