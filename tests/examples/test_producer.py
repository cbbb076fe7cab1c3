import pandas as pd
import pytest

pytestmark = pytest.mark.slow


def read(out, name):
    return pd.read_csv(out / f"{name}.csv", index_col=0)


def test_a_rule_curve_earns_less_and_more_snow_earns_more(out):
    assert read(out, "back_test").loc["Its median as a rule curve", "gain"] < 0
    snow = read(out, "snow").loc["heavy snow"]
    assert snow["gain"] > 10 * snow["half_width"]


def test_a_fair_hedge_keeps_the_mean_and_lifts_a_bad_year(out):
    hedging = read(out, "hedging")
    assert hedging["mean"].to_numpy() == pytest.approx(hedging["mean"].iloc[0])
    assert hedging.loc[0.5, "bad_year"] > hedging.loc[0, "bad_year"]


def test_the_bid_runs_from_the_pump_to_all_turbines(out, label):
    bids = read(out, "bids")
    assert bids["MW"].is_monotonic_increasing and set(bids["data"]) == {label}
    assert bids["MW"].iloc[[0, -1]].tolist() == pytest.approx([-8 * 3.5, 84 + 8.4 + 86.4])
