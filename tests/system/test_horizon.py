import calendar
import datetime
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyhydro.errors import InputError
from pyhydro.system.horizon import Horizon


def test_physical_and_stage_units():
    weeks = Horizon(stages=2, step="week", start="2027-01-04")
    assert weeks.hours.tolist() == [168, 168]
    assert weeks.volume_factor == 3600 / 1e6
    assert list(weeks.dates) == [pd.Timestamp("2027-01-04"), pd.Timestamp("2027-01-11")]
    plain = Horizon(stages=2, units="stage")
    assert (plain.hours.tolist(), plain.volume_factor, plain.dates) == ([1, 1], 1, None)
    with pytest.raises(InputError, match="step and start are needed"):
        plain.periods("month")


@given(st.dates(max_value=datetime.date(9000, 1, 1)).filter(lambda date: date.day <= 28))
def test_months_have_their_calendar_hours_and_follow_each_other(start):
    horizon = Horizon(stages=26, step="month", start=start)
    days = [calendar.monthrange(date.year, date.month)[1] for date in horizon.dates]
    assert horizon.hours.tolist() == [24 * count for count in days]
    assert set(np.diff(horizon.periods("month")) % 12) == {1}


@pytest.mark.parametrize(
    ("step", "start", "statistics", "periods"),
    [
        ("month", "2027-12-15", "month", [11, 0, 1]),
        ("month", "2027-12-25", "month", [0, 1, 2]),
        ("week", "2026-12-30", "week", [0, 1, 2]),
        ("week", "2027-01-22", "month", [0, 1, 1]),
        ("day", "2027-12-30", "week", [51, 51, 0]),
    ],
)
def test_periods(step, start, statistics, periods):
    assert Horizon(stages=3, step=step, start=start).periods(statistics).tolist() == periods


@pytest.mark.parametrize(
    "start", ["2027-03-01", pd.Timestamp("2027-03-01"), np.datetime64("2027-03-01")]
)
def test_forms_of_a_date(start):
    assert Horizon(stages=1, step="day", start=start).start == datetime.date(2027, 3, 1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"stages": 0}, "stages must be a whole number from 1"),
        ({"stages": 2.5}, "stages must be a whole number"),
        ({"stages": 10**9}, "to 20,000"),
        ({"stages": 20_000, "blocks": 744}, "stages × blocks"),
        ({"step": "monthly"}, 'step cannot be "monthly". Did you mean "month"?'),
        ({"step": None}, "step is missing"),
        ({"start": None}, "start is missing"),
        ({"start": "01/02/2027"}, "start must be a date as year-month-day"),
        ({"start": 2027}, "start must be a date"),
        ({"start": pd.NaT}, "start must be a date"),
        ({"start": "2027-01-01T06:00"}, "start must be a date without a time"),
        ({"start": "2027-01-31"}, "start is 2027-01-31, but not every month"),
        ({"start": "9999-12-01"}, "past the year 9999"),
        ({"discount": 1.05}, "discount must be between 0 and 1"),
    ],
)
def test_a_bad_horizon_is_explained(keys, message):
    with pytest.raises(InputError, match="^horizon: .*" + re.escape(message)):
        Horizon(**{"stages": 3, "step": "month", "start": "2027-01-01"} | keys)
