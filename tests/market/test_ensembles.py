"""Forecasts keep their totals, and hide their members' futures."""

import warnings

import numpy as np
import pytest

import pyhydro as ph
from pyhydro.policy_file.differences import differences
from tests.market.producers import HISTORY, HM3_A_WEEK, PRICE, producer, weeks
from tests.marks import slow_after

MODELS = {
    "par": ph.PAR,
    "resample": ph.Resample,
    "markov": lambda **keys: ph.MarkovChain(3, **keys),
    "lattice": lambda **keys: ph.PAR(discretize="lattice", nodes=12, samples=6000, **keys),
}


def members(kind, seed):
    rng = np.random.default_rng(seed)
    count, stages = rng.choice([9, 25, 51]), rng.choice([8, 16, 26])
    peaks = rng.uniform(0.3, 0.7, (count, 1)) * stages
    melt = np.exp(-(((np.arange(stages) - peaks) / (stages / 8)) ** 2) / 2)

    def weather(memory):
        noise = rng.normal(size=(count, stages))
        for stage in range(1, stages):
            noise[:, stage] = (
                memory * noise[:, stage - 1] + (1 - memory**2) ** 0.5 * noise[:, stage]
            )
        return np.exp(0.6 * noise)

    def sharing(shares, error):
        return 200 * shares / shares.sum(axis=1, keepdims=True) * rng.normal(1, error, (count, 1))

    return {
        "snow": 2 + sharing(melt, 0),
        "uncertain snow": 2 + sharing(melt, 0.15),
        "snow and rain": 4 * weather(0.3) + sharing(melt, 0),
        "fitful snow": sharing(melt * weather(0.3), 0.05),
        "showers": 10 * weather(0),
        "spells": 10 * weather(0.85),
    }[kind]


@pytest.mark.parametrize("seed", slow_after(2, range(12)))
@pytest.mark.parametrize(
    "kind", ["snow", "uncertain snow", "snow and rain", "fitful snow", "showers", "spells"]
)
def test_totals_keep_their_mean_and_spread(kind, seed):
    flows, name = members(kind, seed), list(MODELS)[(seed + len(kind)) % 4]
    model = MODELS[name](forecast={"river": flows}, warn=False).fit(HISTORY)
    case = ph.Case(producer({"price": 20}), weeks(flows.shape[1] + 2), model)
    wanted = flows.sum(axis=1)
    for source in ("lattice", "process"):
        values = case.sample(4000, source, seed).values[:, :-2, 0]
        totals = values.sum(axis=1)
        assert totals.mean() == pytest.approx(wanted.mean(), rel=0.03)
        assert totals.std() == pytest.approx(wanted.std(), rel=0.25, abs=0.03 * wanted.mean())
        assert values.min() >= 0 and values.max() <= flows.max() * (1 + 1e-9)


def test_a_known_snow_pack_arrives_whole_on_every_path():
    melt = np.exp(-(((np.arange(16) - np.linspace(5, 11, 25)[:, None]) / 2) ** 2) / 2)
    melt[:, 0] = 0
    model = ph.PAR(forecast={"river": 2 + 300 * melt / melt.sum(axis=1)[:, None]}, warn=False)
    policy = ph.SDDP(iterations=100).train(
        ph.Case(producer({"price": 20}), weeks(16), model.fit(HISTORY))
    )
    result, volume = ph.simulate(policy, 300, on="process"), 332 * HM3_A_WEEK
    totals = result.inflow["lake"].groupby("path").sum() * HM3_A_WEEK
    assert totals.to_numpy() == pytest.approx(volume, rel=1e-3)
    # The lake ends full, and the rest is sold.
    assert -result.mean == pytest.approx((200 * 40 + (volume - 150) * 20) / 0.0036, rel=1e-3)
    assert policy.water_values["lake"] * 0.0036 == pytest.approx(20)


@pytest.mark.parametrize("name", ["par", "resample", "markov"])
def test_members_that_have_not_yet_differed_share_one_future(name):
    flows = np.full((16, 6), 5.0)
    flows[:, 3:] = np.linspace(1, 40, 16)[:, None]
    model = MODELS[name](forecast={"river": flows}, warn=False).fit(HISTORY)
    system = producer({"price": 20}, {"max": 60}, {"max_flow": 15})
    policy = ph.SDDP(iterations=30).train(case := ph.Case(system, weeks(6), model))
    early = ph.simulate(policy, paths := case.sample(200, "process")).storage.query("stage <= 3")
    assert early.groupby("stage").std().max().item() < 1e-6
    assert (
        -ph.simulate(ph.Foresight().train(case), paths).mean
        > -ph.simulate(policy, paths).mean + 1000
    )


def test_independent_stages_stay_unknown():
    """What a node tells of the next flow is no more than chance gives among so many members."""
    flows = 10 * np.exp(0.5 * np.random.default_rng(0).normal(size=(100, 8)))
    lattice = ph.Resample(forecast={"river": flows}, warn=False).fit(HISTORY).discretize(weeks(8))
    for chances, layer, own in list(
        zip(lattice.node_chances(), lattice.layers, flows.T, strict=True)
    )[1:]:
        told = layer.branching @ layer.values[:, 0] - own.mean()
        assert chances @ told**2 < 0.3 * own.var()


def test_too_few_members_are_told_of():
    model = ph.Resample(forecast={"river": [[10] * 8, [14] * 8, [20] * 8]}).fit
    with pytest.warns(ph.PyhydroWarning) as caught:
        ph.Myopic().train(ph.Case(producer({"price": 20}), weeks(8), model(HISTORY)))
    assert any("tell which of them is coming" in str(x.message) for x in caught)


def test_the_node_follows_from_the_volume_so_far():
    """Two flows of 12: one before the melt, and one after it."""
    early, late = [2, 60, 12, 2, 2], [2, 2, 12, 60, 2]
    flows = [np.array(x) * (1 + k / 100) for x in (early, late) for k in range(3)]
    model = ph.Resample(forecast={"river": flows}, warn=False).fit(HISTORY)
    system = producer({"price": 20}, {"max": 60}, {"max_flow": 30})
    policy = ph.SDDP(iterations=40).train(ph.Case(system, weeks(5), model))

    def flow(recent):
        start = ph.Start(stage=3, storage={"lake": 45}, recent=recent)
        return policy.decide(inflow={"river": 12.5}, start=start).flow["dam"]

    assert flow({"river": [2, 58]}) == 0 and flow({"river": [2, 2.5]}) > 10
    with pytest.warns(ph.PyhydroWarning, match="depends on what has come"):
        flow(None)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("first", [None, {"river": 30}])
def test_a_seasonal_volume_with_its_error(name, first):
    """The season ends three days into the ninth week."""
    season = {"volume": 120, "error": 18, "until": "2027-06-02"}
    model = MODELS[name](forecast={"river": season}, first=first, warn=False).fit(HISTORY)
    price = ph.SchwartzSmith(
        **PRICE, correlation=-0.4, **({} if name == "lattice" else {"nodes": 4})
    )
    case = ph.Case(producer(), weeks(12), ph.Joint(model, price))
    for source in ("lattice", "process"):
        totals = case.sample(4000, source).values[:, :9, 0] @ np.r_[[1] * 8, 3 / 7] * HM3_A_WEEK
        assert totals.mean() == pytest.approx(120, rel=0.02)
        assert totals.std() == pytest.approx(18, rel=0.2)


def test_snow_adds_to_the_usual_volume_and_survives_a_file(tmp_path):
    def case(snow):
        season = {"snow": snow, "normal_snow": 50, "error": 5, "until": "2027-05-30"}
        model = ph.Resample(forecast={"river": season}, warn=False).fit(HISTORY)
        return ph.Case(producer({"price": 20}), weeks(8), model)

    usual = case(50).sample(100, "history").values.sum(axis=1).mean() * HM3_A_WEEK
    assert case(80).lattice._mean_values.sum() * HM3_A_WEEK == pytest.approx(usual + 30)
    ph.Myopic().train(case(80)).save(tmp_path / "policy.npz")
    assert differences(ph.load_policy(tmp_path).case, case(80)) == []
    with pytest.warns(ph.PyhydroWarning, match="forecast of .* was for the earlier start"):
        assert (
            not case(80).replace(horizon=weeks(8).replace(start="2027-04-12")).uncertainty.forecast
        )


@pytest.mark.parametrize(
    ("season", "words"),
    [
        ({"volume": 100, "until": "2027-06-01"}, "error is missing"),
        ({"snow": 100, "error": 5, "until": "2027-06-01"}, "rain comes on top"),
        ({"volume": 100, "error": 5, "until": "2026-06-01"}, "within a year from the start"),
    ],
)
def test_a_bad_season_is_named(season, words):
    with pytest.raises(ph.InputError, match=f'forecast.*"river".*{words}'):
        ph.Resample(forecast={"river": season}, warn=False).fit(HISTORY).discretize(weeks(8))


RIVERS = HISTORY.assign(near=HISTORY["river"] * 0.5, far=HISTORY["river"].to_numpy()[::-1])


def test_a_neighbour_follows_a_volume_and_is_missed_beside_members():
    def case(forecast):
        return ph.Case(
            producer({"price": 20}), weeks(9), ph.Resample(forecast=forecast).fit(RIVERS)
        )

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*misses the history")
        season = {"volume": 120, "error": 12, "until": "2027-05-30"}
        totals = case({"river": season}).sample(3000).values[:, :8].sum(axis=1) * HM3_A_WEEK
        assert totals[:, 1] == pytest.approx(totals[:, 0] / 2, rel=1e-3)
        assert totals[:, 2].mean() == pytest.approx(RIVERS["far"].mean() * 8 * HM3_A_WEEK, rel=0.1)
        both = case(
            {"river": season, "far": season | {"volume": 30, "error": 1, "until": "2027-04-25"}}
        )
        assert both.lattice._mean_values[:3, 2].sum() * HM3_A_WEEK == pytest.approx(30)
        with pytest.warns(ph.PyhydroWarning, match="near has none, but moves with"):
            ph.Myopic().train(case({"river": [20, 20]}))


def test_a_later_start_heeds_the_inflows_without_a_price_and_the_price_without_them():
    flows = np.outer(np.linspace(5, 30, 16), np.ones(8))
    inflows = ph.Resample(forecast={"river": flows}, warn=False).fit(HISTORY)
    model = ph.Joint(inflows, ph.SchwartzSmith(**PRICE, nodes=9))
    policy = ph.Myopic().train(ph.Case(producer(), weeks(8), model))

    def means(**recent):
        result = ph.simulate(policy, 500, start=ph.Start(stage=4, recent=recent))
        return result.inflow["lake"].mean(), result.market_prices["spot"].mean()

    assert means(river=[6] * 3)[0] < 10 < 25 < means(river=[29] * 3)[0]
    assert means(river=[6] * 3)[1] == pytest.approx(44, rel=0.06)
    assert means(price=[44, 44, 37])[1] < 41 < 48 < means(price=[44, 44, 53])[1]
    with pytest.warns(ph.PyhydroWarning, match="has come, but the forecast's members had"):
        means(river=[50] * 3)
    with pytest.warns(ph.PyhydroWarning, match="the price is 200"):
        means(price=[44, 44, 200])
