"""A policy that is started later, against a case that is moved there and trained anew."""

import copy
import datetime
import random

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph
from tests import oracle
from tests.histories import gpar_history
from tests.marks import slow_after
from tests.methods.test_fitted_models import case_of
from tests.random_cases import random_case, to_case, with_ramps_across

pytestmark = pytest.mark.filterwarnings("ignore:these values occur at the nodes")
WEEK = datetime.timedelta(days=7)


def weekly_case(seed):
    """A lake's least `min` defines its stored energy, so here that does not vary."""
    while (data := random_case(seed, stages=4, rivers=seed % 2))["horizon"].get("step") != "week":
        seed += 1000
    for lake in data["reservoir"]:
        lake |= {"min": 0, "max": max(oracle.all_values(data, lake["max"]))}
    for part in (*data["reservoir"], *data["hydro"], *data.get("canal", ())):
        part.pop("flow_before", part.pop("spill_before", None))
    if seed % 4 < 3:
        return data
    # A case takes the block before its start to be as long as its first stage's last.
    data["horizon"].pop("block_shares", None)
    return with_ramps_across(data, seed)


def moved_by_hand(data, start):
    """A week later, without pyhydro."""
    moved = copy.deepcopy(data)
    lists = "demand inflow min max min_flow max_flow cost available capacity capacity_back price"
    lists += " max_buy max_sell withdrawal evaporation productivity"
    for kind, parts in moved.items():
        for part in parts if isinstance(parts, list) else ():
            for key in (x for x in lists.split() if isinstance(part.get(x), list)):
                part[key] = [*part[key][1:], part[key][0]]
            if kind in ("reservoir", "battery"):
                part["initial"] = start.storage[part["name"]]
            if start.last_output and kind in ("hydro", "thermal"):
                key = "initial_flow" if kind == "hydro" else "initial_output"
                part[key] = start.last_output[part["name"]]
    horizon = moved["horizon"]
    horizon |= {"stages": 3, "start": horizon["start"] + WEEK}
    if isinstance((shares := horizon.get("block_shares", [1]))[0], list):
        horizon["block_shares"] = shares[::-1]
    first, second, *later = moved["uncertainty"]["stage"]
    before = first["transition"][0]
    chances = before if start.node is None else np.eye(len(before))[start.node - 1]
    second["transition"] = [(chances @ np.array(second["transition"])).tolist()]
    moved["uncertainty"]["stage"] = [second, *later]
    return moved


def random_start(data, policy, seed):
    rng, stores = random.Random(seed), [*data["reservoir"], *data["battery"]]
    plants = [*data["hydro"], *data["thermal"]] * data["horizon"].get("ramp_across_stages", False)
    return ph.Start(
        date=data["horizon"]["start"] + WEEK + datetime.timedelta(days=seed % 7),
        storage={x["name"]: x["max"] * rng.uniform(0.2, 1) for x in stores},
        node=rng.choice([None, 1]),
        in_transit=dict.fromkeys(policy._program.transit_states(), 0),
        last_output={x["name"]: rng.uniform(0, 5) for x in plants},
    )


@pytest.mark.parametrize("seed", slow_after(8, range(32)))
def test_a_later_start_has_the_value_and_first_decision_of_the_moved_case(seed):
    data = weekly_case(seed)
    policy = ph.Exact().train(to_case(data))
    start = random_start(data, policy, seed)
    moved = moved_by_hand(data, start)
    right, anew = oracle.optimum(moved), ph.SDDP().train(to_case(moved))
    assert anew.objective == pytest.approx(right, rel=1e-6)
    assert policy.cost_to_go(start=start) == pytest.approx(right, rel=1e-6)

    paths = policy._opening(start).typical_paths(policy.case.lattice, 1000, 0)
    whole = ph.Start(**vars(start) | {"node": None})
    assert ph.simulate(policy, paths, start=whole).mean == pytest.approx(right, rel=1e-6)

    today = dict(zip(paths.series, paths.values[0, 1], strict=True))
    node = paths.nodes[0, 1] + 1
    later, first = (
        policy.decide(inflow=today, node=node, start=start),
        anew.decide(None, today, node=node),
    )
    assert later.water_values.to_numpy() == pytest.approx(first.water_values, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("seed", slow_after(6, range(24)))
def test_sddp_goes_on_from_its_own_path_as_the_moved_case_does(seed):
    """Both break ties by one rule, so their decisions are the same too."""
    data = weekly_case(2 * seed)  # Nothing is in transit.
    policy = ph.SDDP().train(to_case(data))
    path = policy.case.sample(1, seed=seed)
    result = ph.simulate(policy, path)
    storage = {**result.storage.loc[(0, 1)], **result.battery_level.loc[0].loc[[1]].iloc[-1]}
    start = ph.Start(stage=2, storage=storage, node=path.nodes[0, 0] + 1)
    anew = ph.SDDP().train(to_case(moved_by_hand(data, start)))
    assert policy.cost_to_go(start=start) == pytest.approx(anew.objective, rel=1e-5)
    keys = {
        "inflow": dict(zip(path.series, path.values[0, 1], strict=True)),
        "node": path.nodes[0, 1] + 1,
    }
    later, first = policy.decide(**keys, start=start), anew.decide(**keys)
    assert later.storage.to_numpy() == pytest.approx(first.storage.to_numpy(), abs=1e-3)
    assert later.cost == pytest.approx(first.cost, rel=1e-4)
    assert later.prices.to_numpy() == pytest.approx(first.prices.to_numpy(), rel=1e-3, abs=1e-3)


@pytest.mark.filterwarnings("ignore:.* that was meant for")
@pytest.mark.parametrize("seed", range(8))
def test_replace_moves_every_list_as_by_hand(seed):
    data = weekly_case(seed)
    stores = {x["name"]: x["initial"] for x in (*data["reservoir"], *data["battery"])}
    case = to_case(data)
    moved = case.replace(horizon=case.horizon.replace(stages=3, start=case.horizon.start + WEEK))
    right = oracle.optimum(moved_by_hand(data, ph.Start(storage=stores)))
    assert ph.Exact().train(moved).objective == pytest.approx(right, rel=1e-6)


def remembering(start="2027-01-01", stages=4, **keys):
    model = ph.PAR(order=2, outcomes=6, warn=False, **keys).fit(gpar_history(40))
    return case_of(model, stages, start)


@pytest.mark.parametrize("recent", [{"a": [12, 15], "b": [9, 8]}, {"a": [60, 70], "b": [40, 45]}])
def test_recent_inflows_count_as_in_a_case_that_starts_after_them(recent):
    """The two cases draw other outcomes, with the same means and variances."""
    policy = ph.Exact().train(remembering())
    start = ph.Start(stage=3, recent=recent)
    later = ph.simulate(policy, 3000, start=start).inflow.groupby("stage").mean()
    moved = remembering("2027-03-01", 2, recent=recent)
    first = ph.simulate(ph.Myopic().train(moved), 3000).inflow.groupby("stage").mean()
    assert later.to_numpy() == pytest.approx(first.to_numpy(), rel=0.06)
    assert policy.cost_to_go(start=start) == pytest.approx(
        ph.Exact().train(moved).objective, rel=0.1
    )


def test_recent_inflows_give_the_node():
    policy = ph.SDDP().train(case_of(ph.MarkovChain(2, warn=False).fit(gpar_history(20))))
    for node, flow in (1, 10), (2, 90):
        start = ph.Start(stage=2, recent={"a": [flow], "b": [flow]})
        assert policy.cost_to_go(start=start) == policy.cost_to_go(stage=2, node=node)


def shortened(case, stages, **keys):
    system = case.system.replace(
        reservoirs=[x.replace(end_value=0) for x in case.system.reservoirs]
    )
    return case.replace(system=system, horizon=case.horizon.replace(stages=stages), **keys)


def test_an_end_value_on_lags_gives_the_longer_studys_cost(tmp_path):
    case = remembering(first={"a": 30, "b": 20})
    longer = ph.SDDP().train(case)
    ph.SDDP().train(shortened(case, 2, end_value=longer.end_value(2))).save(tmp_path / "short.npz")
    assert ph.load_policy(tmp_path / "short.npz").expected_cost() == pytest.approx(
        longer.objective, rel=1e-5
    )


@pytest.mark.parametrize("flows", [(15, 12), (60, 70)])
def test_an_end_value_on_lags_heeds_the_shorter_studys_own_inflows(flows):
    """That study is certain, and its plants are shut, so that it closes at known volumes."""
    case = remembering()
    longer = ph.SDDP().train(case)
    lakes = [x.replace(inflow=flows, end_value=0, initial=x.max) for x in case.system.reservoirs]
    system = ph.System(buses=[ph.Bus("grid")], reservoirs=lakes)
    short = ph.Case(
        system, case.horizon.replace(stages=2), end_value=longer.end_value(date="2027-02-28")
    )
    full = {lake.name: lake.max for lake in lakes}
    start = ph.Start(stage=3, storage=full, recent={"a": flows, "b": flows})
    assert ph.Exact().train(short).objective == pytest.approx(
        longer.cost_to_go(start=start), rel=0.02, abs=1
    )


def test_a_start_that_is_incomplete_or_given_twice_is_refused():
    system = ph.System(
        buses=[ph.Bus("grid", demand=5)], thermals=[ph.Thermal("coal", max=9, cost=1, ramp=1)]
    )
    policy = ph.SDDP().train(ph.Case(system, ph.Horizon(2, units="stage", ramp_across_stages=True)))
    assert policy.decide(start=ph.Start(stage=2, last_output={"coal": 4})).cost == pytest.approx(5)
    for keys, words in [
        ({"stage": 2}, r"last_output is missing for coal \(thermal\)"),
        ({"start": ph.Start(last_output={"coal": 4})}, "give the plant .* an initial_output"),
        ({"start": ph.Start(stage=2, last_output={"cole": 4})}, 'Choose from "coal'),
        ({"start": ph.Start(), "stage": 2}, "start and stage are both given"),
        ({"start": "2027-01-01"}, "must be a Start"),
    ]:
        with pytest.raises(ph.InputError, match=words):
            ph.simulate(policy, 1, **keys)


def flooded_river():
    """Synthetic and daily. It ends on Wednesday 6 January 2027, three days into a flood."""
    days = pd.date_range("1997-01-01", "2027-01-06")
    rain = pd.Series(np.random.default_rng(0).exponential(20, len(days)), days, name="river")
    flows = rain.ewm(alpha=0.05).mean()
    flows.iloc[-3:] = 40.0
    return flows


def on_the_river(model, horizon, **keys):
    system = ph.System(
        buses=[ph.Bus("grid", demand=40)],
        reservoirs=[ph.Reservoir("lake", max=9, initial=0, inflow="river", end_value=0)],
        hydros=[ph.Hydro("dam", reservoir="lake", max_flow=99, productivity=1)],
        thermals=[ph.Thermal("gas", max=99, cost=1)],
    )
    return ph.Case(system, horizon, model, **keys)


def test_par_starts_from_the_weeks_that_end_at_the_start():
    flows, horizon = flooded_river(), ph.Horizon(1, "week", "2027-01-07")
    model = ph.PAR(order=1, annual=False, warn=False).fit(flows)
    told = model.replace(recent={"river": [flows.iloc[-7:].mean()]})
    assert model.sample(horizon, 9).values == pytest.approx(told.sample(horizon, 9).values)


def test_an_end_value_heeds_the_days_of_its_week_before_the_short_studys_start():
    flows = flooded_river()
    model = ph.PAR(order=1, annual=False, outcomes=3, warn=False).fit(flows)
    longer = ph.SDDP().train(
        on_the_river(model, ph.Horizon(3, "week", "2027-01-04"), currency="EUR")
    )
    days = ph.Resample(forecast={"river": [26] * 4}, warn=False).fit(flows)
    short = on_the_river(days, ph.Horizon(4, "day", "2027-01-07"), end_value=longer.end_value(1))
    after = longer.cost_to_go(start=ph.Start(stage=2, recent={"river": [(3 * 40 + 4 * 26) / 7]}))
    assert ph.Exact().train(short).objective == pytest.approx(4 * 24 * (40 - 26) + after, rel=1e-3)
    with pytest.raises(ph.InputError, match="in EUR, but this case's money is NOK"):
        short.replace(currency="NOK")
