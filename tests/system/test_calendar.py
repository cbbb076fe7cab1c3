import numpy as np
import pandas as pd
import pytest

from pyhydro.system.calendar import PERIODS, period_of, start_of


@pytest.mark.parametrize(
    ("day", "step", "period"),
    [
        ("2023-01-07", "week", 0),
        ("2023-01-08", "week", 1),
        ("2023-12-23", "week", 50),
        ("2023-12-24", "week", 51),
        ("2024-12-31", "week", 51),
        ("2024-02-28", "day", 58),
        ("2024-02-29", "day", 58),
        ("2024-03-01", "day", 59),
        ("2023-03-01", "day", 59),
        ("2024-12-31", "day", 364),
        ("2024-12-31", "month", 11),
    ],
)
def test_period_of(day, step, period):
    assert period_of(pd.DatetimeIndex([day]), step).tolist() == [period]


@pytest.mark.parametrize("step", PERIODS)
@pytest.mark.parametrize("year", [1900, 2023, 2024])
def test_a_period_starts_on_its_first_day(step, year):
    days = pd.date_range(f"{year}-01-01", f"{year}-12-31")
    periods, first = np.unique(period_of(days, step), return_index=True)
    assert periods.tolist() == list(range(PERIODS[step]))
    assert list(start_of(np.full(len(periods), year), periods, step)) == list(days[first])
