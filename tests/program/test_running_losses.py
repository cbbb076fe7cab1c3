"""Standing losses, the costs of batteries, wind and spill, energy units and a short last stage."""

import datetime

import pytest

import pyhydro as ph
from tests import oracle
from tests.random_cases import random_case, to_case, with_running_losses

DAYS = {"step": "day", "start": "2027-01-01"}
GRID, GAS = ph.Bus("grid", demand=10), ph.Thermal("gas", max=10, cost=50)


@pytest.mark.parametrize("seed", range(20))
def test_random_cases_agree_with_the_oracle(seed):
    case = with_running_losses(random_case(seed), seed)
    assert ph.Exact().train(to_case(case)).objective == pytest.approx(oracle.optimum(case))


def test_a_battery_leaks_by_the_hour_and_pays_for_what_it_delivers():
    keys = {"max_charge": 0, "max_discharge": 10, "charge_efficiency": 1, "discharge_efficiency": 1}
    battery = ph.Battery("cells", max=100, initial=100, standing_loss=0.01, cost=5, **keys)
    wind = ph.Renewable("wind", available=2, cost=1)
    system = ph.System([GRID], thermals=[GAS], renewables=[wind], batteries=[battery])
    result = ph.simulate(ph.Exact().train(ph.Case(system, ph.Horizon(1, **DAYS))), 1)
    left = 100 * 0.99**24
    assert result.mean == pytest.approx(48 * 1 + left * 5 + (192 - left) * 50)


def test_in_energy_units_a_lake_holds_megawatt_hours():
    lake = ph.Reservoir("lake", max=500, initial=100, inflow=2, end_value=0)
    plant = ph.Hydro("plant", reservoir="lake", max_flow=20, productivity=0.9)
    horizon = ph.Horizon(2, **DAYS, units="energy", end="2027-01-02T06:00")
    policy = ph.Exact().train(ph.Case(ph.System([GRID], [lake], [plant], [GAS]), horizon))
    assert horizon.hours.tolist() == [24, 6]
    assert policy.objective == pytest.approx(50 * (10 * 30 - 0.9 * (100 + 2 * 30)))
    assert policy.water_values["lake"] == pytest.approx(45)
    assert policy.water_values.attrs["unit"] == "money/MWh"


def test_an_end_cuts_only_the_stage_that_it_falls_in():
    horizon = ph.Horizon(3, **DAYS, end=datetime.datetime(2027, 1, 3, 12))
    assert horizon.replace(stages=2).hours.tolist() == [24, 24]
    for keys in {"stages": 4}, {"extra_stages": 1}, {"repeat": 1, "discount": 0.9}:
        with pytest.raises(ph.InputError, match="the last stage opens on 2027-01-04"):
            horizon.replace(**keys)
