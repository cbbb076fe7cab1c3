import numpy as np
import pandas as pd
import pytest

from pyhydro.errors import InputError
from pyhydro.uncertainty.histories.history import History


def counting(start, count, freq, name="river", **options):
    dates = pd.date_range(start, periods=count, freq=freq, **options)
    return pd.Series(np.arange(count, dtype=float), dates, name=name)


@pytest.mark.parametrize(
    ("freq", "step"), [("h", "hour"), ("D", "day"), ("W-FRI", "week"), ("ME", "month")]
)
def test_absent_rows_become_gaps(freq, step):
    series = counting("2001-01-01", 30, freq)
    history = History.of(series.drop(series.index[[4, 5, 20]])[::-1])
    dates = history.table.index
    assert history.step == step
    assert history.gaps.to_numpy().tolist() == [
        ["river", dates[4], dates[5], 2],
        ["river", dates[20], dates[20], 1],
    ]
    assert "3 missing" in repr(history)


def test_periods_cover_whole_years():
    table = History.of(counting("2001-11-01", 4, "MS").to_period()).by_period()
    assert table.index.tolist() == [
        (year, month) for year in (2001, 2002) for month in range(1, 13)
    ]
    assert table["river"].dropna().to_dict() == {
        (2001, 11): 0,
        (2001, 12): 1,
        (2002, 1): 2,
        (2002, 2): 3,
    }


def test_a_period_needs_two_thirds_of_its_days():
    series = counting("2001-01-01", 19, "D")
    series.iloc[[0, 1, 7, 8, 9]] = np.nan
    weeks = History.of(series).by_period("week")["river"]
    np.testing.assert_array_equal(weeks.iloc[:4], [4, np.nan, 16, np.nan])


def test_hours_average_to_local_days():
    hours = counting("2024-03-30", 24 + 23 + 3, "h", tz="Europe/Oslo")
    assert History.of(hours).by_period()["river"].dropna().tolist() == [11.5, 35]


def test_quarter_hours_average_to_hours():
    assert History.of(counting("2024-01-01", 8, "15min")).table["river"].tolist() == [1.5, 5.5]


def test_the_leap_day_shares_a_period():
    days = History.of(counting("2024-02-28", 3, "D")).by_period()["river"]
    assert days.dropna().to_dict() == {(2024, 59): 0.5, (2024, 60): 2}


@pytest.mark.parametrize("day", range(1, 8))
def test_weeks_on_any_weekday_are_neither_lost_nor_doubled(day):
    series = counting(f"2001-01-0{day}", 700, "7D")[:"2012"]
    weeks = History.of(series).by_period()["river"]
    for year, rows in series.groupby(series.index.year):
        assert weeks[year].tolist() == [*rows.iloc[:51], rows.iloc[51:].mean()]


def test_a_holiday_does_not_break_the_weeks():
    series = counting("2024-03-01", 8, "7D")
    moved = series.rename({pd.Timestamp("2024-03-29"): pd.Timestamp("2024-03-28")})
    assert History.of(moved).table["river"].to_dict() == series.to_dict()


def test_weeks_count_towards_months_by_their_days():
    weeks = pd.Series(range(52), pd.MultiIndex.from_product([[2001], range(1, 53)]))
    months = History.of(weeks).by_period("month")["inflow"]
    assert months[2001, 1] == pytest.approx((7 * (0 + 1 + 2 + 3) + 3 * 4) / 31)
    assert months[2001, 12] == pytest.approx((2 * 47 + 7 * (48 + 49 + 50) + 8 * 51) / 31)


@pytest.mark.parametrize("freq", ["D", "W-WED", "MS"])
def test_a_table_by_period_makes_the_same_history(freq):
    table = History.of(counting("2003-01-01", 500, freq)).by_period()
    pd.testing.assert_frame_equal(History.of(table).by_period(), table)


def test_join_and_select():
    early, late = counting("2001-01-01", 3, "MS", "a"), counting("2001-02-01", 59, "D", "b")
    joined = History.join([History.of(early), History.of(late)])
    np.testing.assert_array_equal(joined.table, [[0, np.nan], [1, 13.5], [2, 43]])
    assert joined.select(["b", "a"]).series == ("b", "a")


def test_weeks_on_different_weekdays_join_row_by_row():
    parts = [History.of(counting(f"2001-01-0{day}", 9, "7D", str(day))) for day in (2, 5)]
    assert History.join(parts).table.to_numpy().tolist() == [[week, week] for week in range(9)]


MONTHS = counting("2001-01-01", 5, "MS")


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: History.of(MONTHS).by_period("week"), "one value a month"),
        (lambda: History.of(MONTHS).select("rivr"), 'Did you mean "river"'),
        (lambda: History.join([MONTHS, MONTHS]), 'two series are called "river"'),
        (lambda: History.of(pd.concat([MONTHS, MONTHS])), "appears twice"),
        (lambda: History.of(MONTHS.reset_index(drop=True)), "needs a date"),
        (lambda: History.of(MONTHS.astype(str)), "not numeric"),
        (lambda: History.of(MONTHS.replace(2, np.inf)), "infinite on 2001-03-01"),
        (lambda: History.of(MONTHS[:0]), "empty"),
        (lambda: History.of(counting("2001-01-01", 5, "YS")), "365 days apart"),
        (lambda: History.of("river.csv"), "read_history"),
    ],
)
def test_mistakes_are_named(action, message):
    with pytest.raises(InputError, match=message):
        action()
