"""A plant whose greatest power falls with its lake."""

import pytest

import pyhydro as ph


def one_stage(volume, inflow, most=100, **keys):
    """The lake must close as it opened, so that the plant has just the inflow."""
    plant = {"productivity": 2, "max_flow": 10, "capacity_fall": 0.3} | keys
    lake = ph.Reservoir("lake", min=volume, max=most, initial=volume, inflow=inflow, end_value=0)
    system = ph.System(
        buses=[ph.Bus("grid", demand=100, deficit=[ph.Deficit(cost=1)])],
        reservoirs=[lake],
        hydros=[ph.Hydro("dam", reservoir="lake", **plant)],
    )
    return ph.Case(system, ph.Horizon(1, units="stage"))


@pytest.mark.parametrize(
    ("volume", "inflow", "power"),
    [(100, 10, 20), (50, 10, 17), (0, 10, 14), (50, 4, 8), (50, 7, 2 * 5 + 1.4 * 2)],
)
def test_the_power_by_hand(volume, inflow, power):
    result = ph.simulate(ph.SDDP().train(one_stage(volume, inflow)), 1)
    assert result.generation["dam"].iloc[0] == pytest.approx(power)
    assert result.mean == pytest.approx(100 - power)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"capacity_fall": 1}, "must be shares below 1"),
        ({"capacity_fall": "series"}, "must be shares below 1"),
        ({"max_flow": float("inf")}, "max_flow must be finite"),
        ({"productivity": None, "power": [[10, 20]]}, "needs a productivity"),
        ({"most": 0}, 'needs to know when reservoir "lake" is full'),
    ],
)
def test_bad_input_is_refused(keys, message):
    with pytest.raises(ph.InputError, match=message):
        one_stage(0, 10, **keys)
