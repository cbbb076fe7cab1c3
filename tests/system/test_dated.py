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
        'bus = [{ name = "grid", demand = { file = "load.csv", column = "MW", scale = 2 } }]\n'
    )
    (tmp_path / "b.toml").write_text('format = 1\nbase = "base/a.toml"\nhorizon.blocks = 2\n')
    case = ph.read_case(tmp_path / "b.toml")
    assert expand(case.system.buses[0].demand, case.horizon).tolist() == [[101_211, 101_235]]
