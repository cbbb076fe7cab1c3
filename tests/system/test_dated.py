import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyhydro as ph
from pyhydro.system.profiles import expand


def clock(year, zone=None):
    """A year of hours, each holding its own month, day and hour as MMDDHH."""
    hours = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:00", freq="h", tz=zone)
    return pd.Series(hours.month * 10_000 + hours.day * 100 + hours.hour, hours, dtype=float)


def blocks_of(table, *horizon, blocks=24):
    return expand(ph.Bus("grid", demand=table).demand, ph.Horizon(*horizon, blocks=blocks))


@pytest.mark.parametrize("zone", [None, "Europe/Oslo", "Australia/Sydney"])
@pytest.mark.parametrize(("table_year", "year"), [(2017, 2017), (2017, 2028), (2020, 2027)])
def test_leap_years_and_daylight_saving_shift_nothing(table_year, year, zone):
    expected = clock(year).to_numpy()
    expected = np.where(expected // 100 == 229, expected - 100, expected)
    found = blocks_of(clock(table_year, zone), len(expected) // 24, "day", f"{year}-01-01")
    assert found.ravel() == pytest.approx(expected, abs=1e-3)


@settings(max_examples=20)
@given(blocks=st.integers(1, 50), step=st.sampled_from(["day", "week", "month"]))
def test_blocks_are_time_weighted_means(blocks, step):
    table = clock(2027) % 97
    horizon = ph.Horizon(3, step, "2027-02-01")
    for start, hours, found in zip(
        horizon.dates,
        horizon.hours,
        blocks_of(table, 3, step, "2027-02-01", blocks=blocks),
        strict=True,
    ):
        slices = table[start:].to_numpy()[: int(hours)].repeat(blocks)
        assert found == pytest.approx(slices.reshape(blocks, -1).mean(axis=1))


def test_a_monthly_table_holds_through_its_month():
    table = pd.Series(np.arange(1.0, 13), pd.date_range("2020-01-31", periods=12, freq="ME"))
    found = blocks_of(table, 2, "week", "2027-01-27", blocks=1)
    assert found.ravel() == pytest.approx([(5 * 1 + 2 * 2) / 7, 2])


def counting(frequency, rows, start="2027-02-01"):
    """1, 2, 3 and so on. 1 February 2027 is a Monday, and that month has four whole weeks."""
    return pd.Series(np.arange(1.0, rows + 1), pd.date_range(start, periods=rows, freq=frequency))


def from_csv(table, folder):
    table.rename("MW").rename_axis("date").to_csv(folder / "load.csv")
    return ph.read_history(folder / "load.csv")


FORMS = {
    "series": lambda table, _: table,
    "in seconds": lambda table, _: table.set_axis(table.index.as_unit("s")),
    "in nanoseconds": lambda table, _: table.set_axis(table.index.as_unit("ns")),
    "with a zone": lambda table, _: table.tz_localize("Asia/Tokyo"),
    "file": from_csv,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("frequency", "rows", "step", "expected"),
    [
        # A run of whole numbers has the mean of its first and last.
        ("h", 1416, "day", [(1 + 24) / 2, (25 + 48) / 2]),
        ("h", 1416, "week", [(1 + 168) / 2, (169 + 336) / 2]),
        ("h", 1416, "month", [(1 + 672) / 2, (673 + 1416) / 2]),
        ("D", 59, "day", [1, 2]),
        ("D", 59, "week", [(1 + 7) / 2, (8 + 14) / 2]),
        ("D", 59, "month", [(1 + 28) / 2, (29 + 59) / 2]),
        ("7D", 9, "day", [1] * 7 + [2]),
        ("7D", 9, "week", [1, 2, 3, 4, 5, 6, 7, 8, 9]),
        ("7D", 9, "month", [(1 + 4) / 2, (7 * (5 + 6 + 7 + 8) + 3 * 9) / 31]),
        ("MS", 3, "day", [1] * 28 + [2]),
        ("MS", 3, "week", [1, 1, 1, 1, 2, 2, 2, 2, (3 * 2 + 4 * 3) / 7]),
        ("MS", 3, "month", [1, 2, 3]),
    ],
)
def test_a_table_of_any_step_serves_any_horizon(frequency, rows, step, expected, form, tmp_path):
    table = FORMS[form](counting(frequency, rows), tmp_path)
    found = blocks_of(table, len(expected), step, "2027-02-01", blocks=1)
    assert found.ravel() == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("year", "days"), [(2027, 8), (2028, 9)])
def test_week_52_lasts_to_the_end_of_its_year(year, days):
    table = counting("7D", 52, f"{year}-01-01")
    found = blocks_of(table, days + 2, "day", f"{year}-12-{31 - days}", blocks=1)
    assert found.ravel() == pytest.approx([51, *[52] * days, 1])


def test_a_daily_file_gives_weekly_demands(tmp_path):
    from_csv(9 + counting("D", 14, "2027-01-04"), tmp_path)
    (tmp_path / "case.toml").write_text(
        'format = 1\nhorizon = { stages = 2, step = "week", start = 2027-01-04 }\n'
        'bus = [{ name = "grid", demand = { file = "load.csv" } }]\n'
        'thermal = [{ name = "gas", max = 100, cost = 1 }]\n'
    )
    result = ph.simulate(ph.Myopic().train(ph.read_case(tmp_path / "case.toml")), 1)
    assert result.demand["grid"].tolist() == pytest.approx([13, 20])


def test_gaps_and_short_tables_are_named():
    table = clock(2027)
    table["2027-03-02 05:00":"2027-03-02 07:00"] = np.nan
    with pytest.raises(ph.InputError, match="gap on 2027-03-02 at 5:00"):
        blocks_of(table, 3, "day", "2027-03-01")
    with pytest.raises(ph.InputError, match="does not cover 2028-02-01"):
        blocks_of(table[:"2027-01-31"], 40, "day", "2028-01-01")
    with pytest.warns(ph.PyhydroWarning, match="1 single hours"):
        blocks_of(clock(2027).drop(pd.Timestamp("2027-03-28 02:00")), 1, "day", "2027-01-01")
    with pytest.raises(ph.InputError, match='"grid": demand has 2 columns'):
        ph.Bus("grid", demand=pd.concat([table, table], axis=1))


def test_a_case_file_reads_a_table_beside_the_file_that_names_it(tmp_path):
    (tmp_path / "base").mkdir()
    clock(2017).rename("MW").rename_axis("time").to_csv(tmp_path / "base/load.csv")
    (tmp_path / "base/a.toml").write_text(
        'format = 1\nhorizon = { stages = 1, step = "day", start = 2027-05-06 }\n'
        '[[bus]]\nname = "grid"\n'
        'demand = { file = "load.csv", column = "MW", scale = 2, repeat = true }\n'
    )
    (tmp_path / "b.toml").write_text('format = 1\nbase = "base/a.toml"\nhorizon.blocks = 2\n')
    case = ph.read_case(tmp_path / "b.toml")
    (blocks,) = expand(case.system.buses[0].demand, case.horizon)
    assert blocks == pytest.approx([100_811, 100_835], rel=1e-12)  # A Thursday too: 4 May.


def test_a_four_weekly_table_is_not_monthly():
    table = pd.Series(np.arange(14.0), pd.date_range("2027-01-15", periods=14, freq="28D"))
    weeks = expand(ph.Bus("grid", demand=table).demand, ph.Horizon(6, "week", "2027-01-29"))
    assert weeks.ravel() == pytest.approx([0, 0, 1, 1, 1, 1])
