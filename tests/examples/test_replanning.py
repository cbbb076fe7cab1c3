import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.slow


def test_each_week_opens_where_the_last_one_closed(out, label):
    weeks = pd.read_csv(out / "weeks.csv")
    gained = (weeks["river"] - weeks["flow"]) * 0.6048 - weeks["spill"]
    assert np.diff(weeks["opening"]) == pytest.approx(gained[:-1].to_numpy(), abs=1e-6)
    assert set(weeks["data"]) == {label} and (out / "a_year_of_weeks.png").exists()


def test_it_runs_in_the_hours_whose_price_is_above_the_water_value(out):
    weeks = pd.read_csv(out / "weeks.csv")
    assert (weeks.query("1.15 * price < 0.999 * water_value")["flow"] == 0).all()
    assert (weeks.query("1.15 * price > 1.001 * water_value")["flow"] >= 17.49).all()


def test_it_comes_near_hindsight_and_does_not_beat_it(out):
    replanned, best = pd.read_csv(out / "profits.csv")["profit"]
    assert 0.9 * best < replanned <= best * (1 + 1e-9)


@pytest.mark.julia
def test_the_back_ends_agree(on_both):
    julia, embedded = on_both("weeks")
    assert julia["water_value"].tolist() == pytest.approx(
        embedded["water_value"].tolist(), rel=0.03
    )
    assert julia["profit"].sum() == pytest.approx(embedded["profit"].sum(), rel=0.01)
