"""Our cuts in PyPSA's own rolling horizon."""

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph
from tests.networks.synthetic import OPTIONS, optimum, running_cost, valley

DAY = 4
"""Snapshots."""


def trained(n, **keys):
    return ph.SDDP().train(ph.from_pypsa(n, "day", **keys))


def valued(policy, **keys):
    return {"extra_functionality": lambda n, own: ph.add_water_values(n, policy, own, **keys)}


def rolled(n, policy, horizon=DAY, overlap=0):
    keys = OPTIONS | (valued(policy) if policy else {})
    n.optimize.optimize_with_rolling_horizon(horizon=horizon, overlap=overlap, **keys)
    return running_cost(n)


@pytest.fixture
def n(n):
    """PyPSA spares the level that opens a window its standing loss, so there is none."""
    n.stores["standing_loss"] = 0.0
    return n


def test_the_first_window_costs_the_whole_optimum_also_with_a_loaded_policy(n, tmp_path):
    trained(n).save(tmp_path / "policy.npz")
    policy = ph.load_policy(tmp_path / "policy.npz")
    assert optimum(n, n.snapshots[:DAY], **valued(policy)) == pytest.approx(optimum(n))


def test_water_values_bring_windows_that_overlap_to_the_optimum(n):
    policy, plain, best = trained(n), n.copy(), optimum(n.copy())
    assert rolled(plain, None, 2 * DAY) > 1.05 * best
    assert rolled(n, policy, 2 * DAY, DAY) == pytest.approx(best)


def test_a_cyclic_policy_brings_the_storage_back_through_its_feasibility_cuts(n):
    n.storage_units["cyclic_state_of_charge"] = True
    with pytest.warns(ph.PyhydroWarning, match="cyclic"):
        policy = trained(n)
    with pytest.raises(ph.InputError, match=r"is cyclic, .* to the policy's 1,200"):
        rolled(n, policy)
    n.storage_units["cyclic_state_of_charge"] = False
    n.storage_units["state_of_charge_initial"] = 1200.0
    assert rolled(n, policy) == pytest.approx(policy.objective)
    assert n.storage_units_t.state_of_charge["lake"].iloc[-1] == pytest.approx(1200)


def with_lake(case, **keys):
    lake = case.system.reservoirs[0].replace(**keys)
    return case.replace(system=case.system.replace(reservoirs=[lake]))


def test_later_costs_and_the_end_value_are_discounted(n):
    case = with_lake(ph.from_pypsa(n, "day"), end_value=90)
    policy = ph.SDDP().train(case.replace(horizon=case.horizon.replace(discount=0.8)))
    first, last = (optimum(n, own, **valued(policy)) for own in np.split(n.snapshots, 4)[::3])
    n.snapshot_weightings["objective"] *= 0.8 ** np.arange(4).repeat(DAY)
    worth = np.r_[np.zeros(15), 0.8 * 90 / 6]
    n.storage_units_t.marginal_cost_storage["lake"] = -worth
    assert first == pytest.approx(optimum(n))
    assert last == pytest.approx(optimum(n, n.snapshots[-DAY:]) / 0.8**3)


def persistent_history():
    """By the week, so that a stage's inflow is as even as the network's."""
    weeks, rng = pd.date_range("2001-01-01", "2020-12-31", freq="7D"), np.random.default_rng(0)
    swings = pd.Series(rng.normal(0, 1, len(weeks))).ewm(alpha=0.15).mean()
    return pd.DataFrame({"lake": 6 * np.exp(2 * swings.to_numpy())}, weeks)


@pytest.mark.parametrize(
    "model", [ph.PAR(order=1, outcomes=3, warn=False), ph.MarkovChain(states=3, warn=False)]
)
def test_the_networks_own_inflow_tells_the_lag_or_the_node(pypsa, model):
    n = valley(pypsa, days=14)
    n.stores["standing_loss"] = 0.0
    policy = ph.SDDP().train(ph.from_pypsa(n, inflows=model.fit(persistent_history())))
    week = n.snapshots[: 7 * DAY]
    trained_on = policy.case.lattice.layers[0].values
    for flow in trained_on.min(), trained_on.max():  # There the cuts are exact.
        n.storage_units_t.inflow["lake"] = flow
        whole = optimum(n, week, **valued(policy))
        decision = policy.decide(inflow={"lake": flow})
        left = {**decision.storage, **decision.battery_level.iloc[-1]}
        later = policy.cost_to_go(start=ph.Start(storage=left, stage=2, recent={"lake": [flow]}))
        assert whole == pytest.approx(decision.cost + later)


def test_a_later_part_of_the_network_finds_its_stages(n):
    policy = trained(n)
    n.set_snapshots(n.snapshots[DAY:])
    assert optimum(n, n.snapshots[:DAY], **valued(policy)) == pytest.approx(optimum(n))


def test_a_window_that_does_not_fit_the_policy_is_refused(n, pypsa):
    policy = trained(n)

    def refuses(told, network, count=DAY, policy=policy):
        with pytest.raises(ph.InputError, match=f"^add_water_values: .*{told}"):
            ph.add_water_values(network, policy, network.snapshots[:count])

    longer = valley(pypsa, days=5)
    for count, told in (7, "6 hours before the end of stage 2.* whole days"), (20, "to 2027-03-04"):
        longer.optimize.create_model(longer.snapshots[:count], include_objective_constant=False)
        refuses(told, longer, count)
    n.optimize.create_model(n.snapshots[:DAY], include_objective_constant=False)
    refuses("not in MWh", n, policy=ph.SDDP().train(ph.read_case("tutorial")))
    refuses("has no cuts", n, policy=ph.Exact().train(policy.case))
    n.generators.loc["coal", "e_sum_max"] = 3000.0
    refuses(r'also depend on "coal: e_sum_max \(stock\)"', n, policy=trained(n))
    n.storage_units["max_hours"] = 50.0
    refuses("holds 3,000 MWh, but the policy was trained for 2,400", n)
    n.remove("StorageUnit", "lake")
    refuses('"lake" is no storage of this network', n)


def test_it_needs_the_model_of_those_snapshots_and_acts_once(n):
    policy, day = trained(n), n.snapshots[:DAY]
    with pytest.raises(ph.InputError, match="no model yet"):
        ph.add_water_values(n, policy, day)
    n.add("Store", "new", bus="grid", e_nom=5)
    n.optimize.create_model(day, include_objective_constant=False)
    with pytest.raises(ph.InputError, match="the model ends at"):
        ph.add_water_values(n, policy, n.snapshots)
    with pytest.warns(ph.PyhydroWarning, match=r"5 MWh \(new\): the policy does not know"):
        ph.add_water_values(n, policy, day)
    with pytest.raises(ph.InputError, match="already"):
        ph.add_water_values(n, policy, day)


@pytest.mark.filterwarnings("ignore:.*Time runs from")
@pytest.mark.parametrize("labels", ["integers", "a day is missing", "from noon"])
def test_a_part_finds_its_stages_where_labels_are_not_the_time(pypsa, labels, tmp_path):
    dates = pd.date_range("2027-03-01", periods=5 * DAY, freq="6h")
    index = {
        "integers": pd.RangeIndex(1, 4 * DAY + 1),
        "a day is missing": dates.delete(range(DAY, 2 * DAY)),
        "from noon": dates[2 : 4 * DAY + 2],
    }[labels]
    n = pypsa.Network()
    n.set_snapshots(index)
    n.snapshot_weightings.loc[:, :] = 6.0
    n.add("Bus", "grid")
    n.add("Load", "town", bus="grid", p_set=np.linspace(50, 110, len(index)))
    n.add("Generator", ["coal", "gas"], bus="grid", p_nom=[60, 90], marginal_cost=[30, 90])
    lake = {"p_nom": 60, "p_min_pu": 0, "max_hours": 40, "state_of_charge_initial": 900}
    n.add("StorageUnit", "lake", bus="grid", inflow=np.full(len(index), 3.0), **lake)
    trained(n).save(tmp_path / "policy.npz")
    policy = ph.load_policy(tmp_path / "policy.npz")
    n.set_snapshots(index[2 * DAY :])
    rest = optimum(n)
    n.set_snapshots(index[2 * DAY : 3 * DAY])
    assert optimum(n, n.snapshots, **valued(policy)) == pytest.approx(rest, rel=1e-5)
    if labels == "integers":
        n.set_snapshots(index[2 * DAY + 1 : 3 * DAY])
        with pytest.raises(ph.InputError, match="has no date"):
            optimum(n, n.snapshots, **valued(policy))


def test_the_cuts_follow_other_objective_weights(n):
    policy = trained(n)
    n.snapshot_weightings["objective"] *= 6.5
    assert optimum(n, n.snapshots[:DAY], **valued(policy)) == pytest.approx(optimum(n))


def test_a_short_last_month_has_its_own_season():
    horizon = ph.Horizon(3, "month", "2027-01-20", end="2027-04-01")
    assert horizon.periods("month").tolist() == [1, 2, 2]


def test_fewer_stages_than_a_cycle_are_doubted(n, tmp_path):
    n.storage_units["cyclic_state_of_charge"] = True
    n.export_to_netcdf(tmp_path / "n.nc")
    (tmp_path / "a.toml").write_text('format = 1\nbase = { file = "n.nc", step = "day" }')
    with pytest.warns(ph.PyhydroWarning) as told:
        ph.read_case(tmp_path / "a.toml", stages=2)
    assert any("may end empty" in str(each.message) for each in told)


def test_a_store_behind_a_turbine_says_what_its_values_are_for(n):
    n.add("Bus", "water")
    n.add("Store", "upper", bus="water", e_nom=300, e_initial=90)
    n.add("Link", "turbine", bus0="water", bus1="grid", efficiency=0.6, p_nom=8)
    with pytest.warns(ph.PyhydroWarning, match="those of what is stored"):
        ph.from_pypsa(n, "day")
