"""What a network's case takes, what it warns of, and what it refuses."""

import sys

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph
from tests.networks.synthetic import optimum, valley


def cost_of(case):
    return ph.Exact().train(case).objective


def test_a_week_and_a_day_are_two_stages_and_the_network_stays_as_it_is(pypsa):
    n = valley(pypsa, days=8)
    n.add("Bus", "far")
    n.add("Line", ["a", "b"], bus0="grid", bus1="far", s_nom=9, type="48-AL1/8-ST1A 20.0", length=5)
    before, case = n.copy(), ph.from_pypsa(n)
    assert n.equals(before)
    assert case.horizon.hours.tolist() == [168, 24]
    assert cost_of(case) == pytest.approx(optimum(n))


def test_water_is_in_megawatt_hours_and_the_notes_say_so(n):
    case = ph.from_pypsa(n, "day")
    policy = ph.SDDP().train(case)
    result = ph.simulate(policy, 1)
    assert policy.water_values.attrs["unit"] == "money/MWh"
    assert (result.storage.attrs["unit"], result.inflow.attrs["unit"]) == ("MWh", "MW")
    assert "MWh of state_of_charge" in case.notes[0]


def test_a_solved_cyclic_network_keeps_its_optimum(n):
    n.storage_units["cyclic_state_of_charge"], n.stores["e_cyclic"] = True, True
    cost = optimum(n)
    with pytest.warns(ph.PyhydroWarning, match="cyclic, so they start and must end at the last"):
        assert cost_of(ph.from_pypsa(n, "day")) == pytest.approx(cost)


def test_cyclic_storage_otherwise_starts_and_ends_half_full(n):
    n.storage_units["cyclic_state_of_charge"] = True
    with pytest.warns(ph.PyhydroWarning, match=r"60 MW \(lake\): they are cyclic.* half full"):
        case = ph.from_pypsa(n, "day")
    n.storage_units["cyclic_state_of_charge"] = False
    n.storage_units["state_of_charge_initial"] = 1200.0
    n.storage_units_t.state_of_charge_set.loc[n.snapshots[-1], "lake"] = 1200.0
    assert cost_of(case) == pytest.approx(optimum(n))


def test_shedding_costs_what_a_generator_at_that_price_would(n):
    n.remove("Generator", ["oil", "gas"])
    n.add("Load", "rooftops", bus="grid", p_set=np.r_[-50.0, np.zeros(15)])
    with pytest.raises(ph.InfeasibleError, match="--shedding-cost, or shedding_cost in Python"):
        ph.SDDP().train(ph.from_pypsa(n, "day"))
    case = ph.from_pypsa(n, "day", shedding_cost=700)
    n.add("Generator", "shed", bus="grid", p_nom=1e4, marginal_cost=700)
    assert cost_of(case) == pytest.approx(optimum(n))


def test_snapshots_without_dates_count_by_their_weights(pypsa):
    n = pypsa.Network()
    n.add("Bus", "grid")
    n.add("Load", "town", bus="grid", p_set=10)
    n.add("Generator", "gas", bus="grid", p_nom=20, marginal_cost=50)
    case = ph.from_pypsa(n)
    assert cost_of(case) == pytest.approx(500)
    assert "no dates" in case.notes[-1]


@pytest.mark.parametrize(
    ("component", "keys", "told"),
    [
        ("Generator", {"committable": True, "p_min_pu": 0.4}, "committable is ignored"),
        ("Generator", {"ramp_limit_up": 0.1}, "ramp_limit_up is ignored"),
        ("Generator", {"ramp_limit_down": [np.nan] * 15 + [0.2]}, "ramp_limit_down is ignored"),
        ("Generator", {"marginal_cost_quadratic": 0.1}, "they cost too little"),
        ("Generator", {"e_sum_min": 10}, "e_sum_min is ignored"),
        ("Generator", {"e_sum_max": 10, "p_min_pu": -1}, "e_sum_max is ignored"),
        ("Generator", {"maintainable": True}, "maintainable is ignored"),
        ("StorageUnit", {"p_set": 1}, "p_set is ignored"),
        ("StorageUnit", {"p_store_set": 1}, "p_store_set is ignored"),
        ("StorageUnit", {"efficiency_store": [0.8, 0.9] * 8}, "its mean is taken"),
    ],
)
def test_what_is_left_out_is_named_with_its_size(n, component, keys, told):
    n.add(component, "x", bus="grid", p_nom=35, **keys)
    with pytest.warns(ph.PyhydroWarning, match=rf"1 of {component}, 35 MW \(x\): .*{told}") as seen:
        case = ph.from_pypsa(n)
    assert [str(x.message) for x in seen] == [f"PyPSA network: {case.notes[1]}"]


def test_a_global_constraint_that_is_no_cap_is_named(n):
    n.add("GlobalConstraint", "floor", sense=">=", constant=5000)
    with pytest.warns(ph.PyhydroWarning, match=r"\(floor\): .* co2_emissions >= 5,000 is ignored"):
        ph.from_pypsa(n)


def test_weights_that_change_prices_or_dates_are_named(n):
    n.snapshot_weightings["stores"] = 1.0
    with pytest.warns(ph.PyhydroWarning) as seen:
        ph.from_pypsa(n)
    assert "weights are 6 times the stores'" in str(seen[0].message)
    assert "up to 75 hours off" in str(seen[1].message)


def test_an_input_that_a_later_pypsa_adds_is_named_too(n):
    table = n.components["Generator"]
    defaults = table.defaults
    defaults.loc["inertia"] = defaults.loc["marginal_cost"]
    try:
        table.static["inertia"] = [0.0, 3.0, 0.0]
        with pytest.warns(ph.PyhydroWarning, match=r"30 MW \(gas\): inertia is ignored"):
            ph.from_pypsa(n)
    finally:
        defaults.drop("inertia", inplace=True)


@pytest.mark.parametrize(
    ("component", "keys", "told"),
    [
        ("Generator", {"p_nom": 7, "p_nom_extendable": True}, r"7 MW \(x\).*fix_optimal_capac"),
        ("Generator", {"p_nom": 7, "marginal_cost": {0: 0, 0.5: 9, 1: 20}}, "a piecewise curve"),
        ("Generator", {"p_nom": 7, "p_set": 9}, "at least 9 and at most 7"),
        ("Generator", {"p_nom": 7, "p_max_pu": [1, np.inf] * 8}, "p_max_pu is not a number at"),
        ("Generator", {"bus": "grd"}, 'bus "grd" does not exist'),
        ("StorageUnit", {"p_nom": 7, "sign": -1}, "sign is set"),
        ("Store", {"e_nom": 7, "e_min_pu": -1}, "between 0 and a finite capacity"),
        ("Link", {"p_nom": 7, "delay": 6}, "delay is set"),
        ("Process", {"p_nom": 7}, "State them as links"),
        ("Line", {"s_nom": 7, "x": 0}, 'Line "x" is in a loop'),
    ],
)
def test_what_cannot_be_taken_is_refused(n, component, keys, told):
    n.add("Bus", "far")
    n.add("Line", "old", bus0="grid", bus1="far", s_nom=9, x=1)
    is_branch = component in ("Link", "Process", "Line")
    n.add(
        component, "x", **({"bus0": "grid", "bus1": "far"} if is_branch else {"bus": "grid"}) | keys
    )
    with pytest.raises(ph.InputError, match=f"^PyPSA network: .*{told}"):
        ph.from_pypsa(n)


def test_periods_and_scenarios_are_refused(n):
    other = n.copy()
    n.set_scenarios({"wet": 0.5, "dry": 0.5})
    other.set_investment_periods([2030, 2040])
    for network, told in (n, "2 scenarios"), (other, "2 investment periods"):
        with pytest.raises(ph.InputError, match=told):
            ph.from_pypsa(network)


def years_of(*flows):
    days = pd.date_range("2001-01-01", f"{2000 + len(flows)}-12-31")
    return pd.DataFrame({"lake": np.array(flows, float)[days.year - 2001]}, days)


def test_with_a_history_one_stage_costs_the_mean_of_its_years(n):
    case, costs = ph.from_pypsa(n, inflows=ph.Resample(warn=False).fit(years_of(1, 11))), []
    for flow in (1.0, 11.0):
        n.storage_units_t.inflow["lake"] = flow
        costs.append(optimum(n))
    assert cost_of(case) == pytest.approx(np.mean(costs))


def test_a_history_must_name_units_and_be_in_megawatts(n):
    with pytest.raises(ph.InputError, match=r'no active storage unit.+Did you mean "lake"'):
        ph.from_pypsa(n, inflows=years_of(6).set_axis(["lak"], axis=1))
    with pytest.warns(ph.PyhydroWarning, match="a mean of 140 .* Check that the history is in MW"):
        ph.from_pypsa(n, inflows=years_of(140))


def test_without_pypsa_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pypsa", None)
    with pytest.raises(ph.InputError, match=r"\.\[pypsa\]"):
        ph.from_pypsa("network.nc")
