"""Tables that invite a wrong reading. The files in tests/data/tables are synthetic."""

import re
import shlex
import warnings
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from typer.testing import CliRunner

import pyhydro as ph
from pyhydro.cli import app

TABLES = Path(__file__).parents[1] / "data" / "tables"
MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        (tmp_path / "river.csv").write_text("\n".join(lines), encoding="utf-8")
        return ph.read_history(tmp_path / "river.csv", **options)

    return read


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)))


def dated(history):
    return history.table.iloc[:, 0].dropna().to_dict()


def counting(start, count, freq="D", **keys):
    return dict(
        zip(pd.date_range(start, periods=count, freq=freq, **keys), range(count), strict=True)
    )


def days(values, form="{}"):
    dates = pd.date_range("2021-01-13", periods=len(values))
    return [f"{day:%Y-%m-%d},{form.format(x)}" for day, x in zip(dates, values, strict=True)]


@pytest.mark.parametrize(
    ("file", "options", "start", "rows", "means"),
    [
        ("mark_100.csv", {"missing": -100}, "2027-01-04", 5, {"flow": 0.25}),
        ("from_to_day.csv", {}, "2021-01-13", 6, {"Flow": 16}),
        ("hour_ending_stamp.csv", {}, "2021-01-13", 24, {"Load": 13}),
        ("preamble_dated.csv", {"name": "q"}, "2021-01-13", 8, {"q": 2.5}),
        ("stations_offset.csv", {}, "2021-01-13", 8, {"A": 10.5, "B": 900.5}),
        ("month_by_day_prefix.csv", {"name": "q"}, "2021-01-01", 90, {"q": 1443 / 90}),
        ("unknown_month_heading.csv", {}, "2021-06-21", 20, {"Flow": 7}),
        ("keyvalue_preamble.csv", {}, "2021-01-13", 8, {"keyvalue_preamble": 2.5}),
        ("attribute_rows.csv", {}, "2021-01-13", 6, {"Upper": 1.5, "Lower": 2.5}),
        ("hour_range.csv", {}, "2021-01-13", 36, {"SYS": 30}),
        ("zone_suffix.csv", {}, "2021-01-13", 8, {"Hydro [MW]": 103.5}),
        ("station_year_12.txt", {}, "1931-01-01", 36, {"1": 106.5, "2": 206.5}),
        ("two_row_heading.csv", {}, "1970-01-01", 8, {"Lake_A": 5, "Lake_B": 25}),
        ("compact_time.txt", {}, "2021-01-13", 8, {"compact_time": 2.5}),
        ("period_mean_row.csv", {}, "2019-01-01", 14, {"flow": 88 / 14}),
        ("year_by_53.csv", {"name": "q"}, "2019-01-03", 157, {"q": (3 * 1404 + 53.5) / 157}),
        ("month_num_by_year.csv", {"name": "q"}, "2019-01-01", 36, {"q": 7.1}),
        ("flag_suffix.csv", {}, "2021-01-13", 6, {"flow": 15.2 / 6}),
        ("serial_dates.csv", {}, "2021-01-01", 4, {"A": 1426, "B": 3.5}),
        ("true_minus_one.csv", {"missing": []}, "2027-01-04", 6, {"price": 2}),
        (
            "station_like_total.csv",
            {},
            "2021-01-01",
            6,
            {"Rio Verde": 14, "Media Luna": 54, "Min River": 94},
        ),
        (
            "dmy_cols.txt",
            {"date_column": [2, 3, 4], "date_format": "%d %m %Y"},
            "2021-01-13",
            8,
            {"dmy_cols": 2.5},
        ),
        ("dmy_cols.txt", {"date_column": [4, 3, 2]}, "2021-01-13", 8, {"dmy_cols": 2.5}),
        ("dmy_cols.txt", {"date_format": "%d %m %Y"}, "2021-01-13", 8, {"dmy_cols": 2.5}),
    ],
)
def test_each_kind_of_fault(file, options, start, rows, means):
    table = ph.read_history(TABLES / file, **options).table.tz_localize(None).dropna()
    assert (table.index[0], len(table)) == (pd.Timestamp(start), rows)
    assert table.mean().to_dict() == pytest.approx(means)


def test_names_like_flags_are_series_where_their_numbers_vary():
    assert len(ph.read_history(TABLES / "heading_like_flag.csv").series) == 5


def test_a_profile_follows_the_local_clock():
    local = pd.read_csv(TABLES / "utc_and_local.csv", index_col="local_time")["electricity"]
    policy = ph.SDDP().train(ph.read_case(TABLES / "utc_and_local.toml"))
    demand = ph.simulate(policy, 1).demand["grid"].to_numpy()
    assert demand.argmax() == 12
    assert demand == pytest.approx(local[local.index.str.startswith("2021-01-13")].to_numpy())


def test_a_daily_profile():
    policy = ph.SDDP().train(ph.read_case(TABLES / "daily_profile.toml"))
    assert ph.simulate(policy, 1).demand["grid"].tolist() == pytest.approx([13, 20])


@pytest.mark.parametrize(
    ("file", "advice", "mean"),
    [
        ("three_decimals.txt", "--decimal .", 22.625),
        ("stacked_flow_level.csv", "--series-column PARAM", 8.5),
        ("mark_100.csv", "--missing -100", 0.25),
        ("true_minus_one.csv", "--no-missing", 2),
    ],
)
def test_the_first_advice_of_the_command_line_gives_the_right_numbers(file, advice, mean):
    refused = run("history", TABLES / file)
    assert refused.exit_code == 2
    assert refused.stderr[refused.stderr.index(" --") + 1 :].startswith(advice)
    assert "duplicates" not in refused.stderr
    rows = run("history", TABLES / file, *shlex.split(advice)).stdout.splitlines()[1:]
    values = [float(cell) for row in rows if (cell := row.split(",")[2])]
    assert np.mean(values) == pytest.approx(mean)


def test_a_case_is_advised_in_its_own_terms_and_check_shows_the_reading(tmp_path):
    months = pd.date_range("2001-01", periods=24, freq="MS")
    rows = [f"{month:%Y-%m};{20 + k}.125;1" for k, month in enumerate(months)]
    (tmp_path / "q.csv").write_text("\n".join(["month;river;Quality", *rows, "Mean;31.625;1"]))
    text = (
        'format = 1\nbase = "tutorial"\nhorizon = {step = "month", start = 2027-01-01}\n'
        '[uncertainty]\nmodel = "resample"\nwarn = false\nhistory = '
    )
    (tmp_path / "a.toml").write_text(text + '"q.csv"')
    assert '{ file = "...", decimal = "." }' in run("check", tmp_path / "a.toml").stderr
    (tmp_path / "a.toml").write_text(text + '{ file = "q.csv", decimal = ".", heading_row = 1 }')
    shown = run("check", tmp_path / "a.toml").stdout
    assert 'Left out the column "Quality"' in shown and "Left out line 26" in shown


@pytest.mark.parametrize("mark", [-100, -777, -888, -998, -32768, 32767, 8888, 1e6])
def test_a_repeated_value_far_outside_its_series_is_questioned(read, mark):
    flows = [2.5, 3.5, mark, mark, 4.5, 1.5]
    with pytest.raises(ph.InputError, match=f"line 4.*missing={mark:.12g}"):
        read("date,q", *days(flows))
    assert read("date,q", *days(flows), missing=mark).table.mean().item() == 3


@pytest.mark.parametrize(
    "values",
    [[0, 0, 500, 500, 500], [500, 500, 0, 500], [-500, -500, -120, 80, 300], [0, 0, 0, -50, -50]],
)
def test_outages_and_price_floors_are_not_questioned(read, values):
    assert list(dated(read("date,q", *days(values))).values()) == values


def test_zeros_in_a_river_that_is_never_low_are_doubted(read):
    with pytest.warns(ph.PyhydroWarning, match="0 occurs 2 times"):
        assert read("date,q", *days([*range(100, 140), 0, 0])).table.min().item() == 0


@pytest.mark.parametrize(
    ("heading", "form", "options"),
    [
        ("t", "%Y%m%d%H%M", {}),
        ("t", "%Y%m%d%H", {}),
        ("t", "%Y%m%dT%H%M%S", {}),
        ("t", "%Y%m%d %H%M", {}),
        ("date,time", "%Y%m%d,%H%M", {}),
        ("date,hours", "%d.%m.%Y,%H-{end:%H}", {}),
        ("date,hours", "%d.%m.%Y,%H:%M-{end:%H:%M}", {}),
        ("t", "%d.%m.%Y %H:%M-{end:%H:%M}", {}),
        ("t", "%Y-%m-%d %H:%M EST", {}),
        ("end,start", "{end:%Y-%m-%d %H:%M},%Y-%m-%d %H:%M", {}),
        ("period_end", "{end:%Y-%m-%d %H:%M}", {}),
        ("t", "{end:%Y-%m-%d %H:%M}", {"dated_by": "end"}),
        ("t", "%H Uhr am %d.%m.%Y", {"date_format": "%H Uhr am %d.%m.%Y"}),
        ("t", "%y%j-%H", {"date_format": "%y%j-%H", "first_year": 1990}),
        ("Tag,Std", "%Y-%m-%d,%H", {"date_column": ["Tag", "Std"]}),
        ("a,b,c,d", "%Y,%m,%d,%H", {"date_column": [1, 2, 3, 4]}),
    ],
)
def test_ways_to_write_an_hour(read, heading, form, options):
    hours = counting("2021-01-13", 60, "h")
    rows = [f"{t.strftime(form.format(end=t + timedelta(hours=1)))},{k}" for t, k in hours.items()]
    history = read(f"{heading},load", *rows, **options)
    assert history.series == ("load",) and dated(history) == hours


@pytest.mark.parametrize(("first", "freq", "count"), [("01:00", "h", 48), ("00:05", "5min", 288)])
def test_times_that_run_to_midnight_are_asked_about(read, first, freq, count):
    rows = [f"{t},{k}" for t, k in counting(f"2021-01-13 {first}", count, freq).items()]
    for length in (count, 7):
        with pytest.raises(ph.InputError, match='dated_by="end"'):
            read("time,load", *rows[:length])


@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("form", ["clock at the end", "start plus one", "utc", "unix", "both"])
def test_hours_reach_their_zone(read, day, form):
    hours, hour = counting(day, 60, "h", tz="Europe/Oslo"), timedelta(hours=1)
    heading, write, options = {
        "clock at the end": ("hour ending", lambda t: f"{t + hour:%F %R}", {}),
        "start plus one": ("hour ending", lambda t: f"{t.tz_localize(None) + hour:%F %R}", {}),
        "utc": ("t", lambda t: f"{t.tz_convert('UTC'):%F %R}", {"timezone": "UTC"}),
        "unix": ("t", lambda t: f"{t.timestamp():.0f}", {"date_format": "unix"}),
        "both": ("time,local_time", lambda t: f"{t.tz_convert('UTC'):%F %R},{t:%F %R}", {}),
    }[form]
    options = {"timezone": "Europe/Oslo", "to_timezone": "Europe/Oslo"} | options
    history = read(f"{heading},load", *(f"{write(t)},{k}" for t, k in hours.items()), **options)
    assert dated(history) == hours and str(history.table.index.tz) == "Europe/Oslo"


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("time (UTC-3)", "12:00"), ("time GMT+01:30", "16:30"), ("time,zone", "15:00,UTC")],
)
def test_an_offset_that_the_table_states(read, heading, cell):
    rows = [f"2024-01-15 {cell},0", f"2024-01-15 {int(cell[:2]) + 1}{cell[2:]},1"]
    for options in ({"to_timezone": "UTC"}, {"timezone": "Asia/Tokyo"}):
        assert dated(read(f"{heading},p", *rows, **options)) == counting(
            "2024-01-15 15:00", 2, "h", tz="UTC"
        )


def test_standard_time_in_summer_is_doubted(read):
    with pytest.warns(ph.PyhydroWarning, match="says EST, but is read as EDT"):
        read("t,p", "2024-07-15 00:00 EST,1", "2024-07-15 01:00 EST,2", timezone="America/New_York")


@pytest.mark.parametrize(
    ("freq", "form", "length"),
    [("7D", "%F", "6D"), ("D", "%F", "0D"), ("D", "%F %R", "1D"), ("MS", "%F", None)],
)
def test_longer_rows_that_are_dated_by_their_end(read, freq, form, length):
    starts = counting("2024-01-01", 5, freq)
    ends = [t + (pd.Timedelta(length) if length else pd.offsets.MonthBegin()) for t in starts]
    assert dated(read("End date,q", *(f"{t:{form}},{k}" for k, t in enumerate(ends)))) == starts


@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("is_grid", [False, True])
def test_numbered_half_hours(read, day, is_grid):
    times = pd.date_range(day, periods=200, freq="30min", tz="Europe/London")
    rows = pd.DataFrame({"SETTLEMENT_DATE": times.date, "load": np.arange(200) // 2})
    rows.insert(1, "SETTLEMENT_PERIOD", rows.groupby("SETTLEMENT_DATE").cumcount() + 1)
    if is_grid:
        rows = rows.set_index(list(rows.columns[:2]))["load"].unstack()
        rows = rows.reindex(columns=range(1, 51))
    history = read(rows.to_csv(index=is_grid), timezone="Europe/London")
    assert dated(history) == counting(day, 100, "h", tz="Europe/London")


def test_series_with_their_own_dates_are_doubted(read):
    rows = [f"2020-0{k}-01,{k},2020-0{k + 1}-01,{k}" for k in (1, 2, 3)]
    with pytest.warns(ph.PyhydroWarning, match="If each series has its own"):
        read("date A,a,date B,b", *rows, column="b")
    assert min(dated(read("date A,a,date B,b", *rows, column="b", date_column=3))).month == 2


def test_a_year_on_european_clocks_shows_its_zone(read):
    hours = counting("2024-03-01", 6000, "h", tz="Europe/Helsinki")
    assert dated(read("time,load", *(f"{t:%F %R},{k}" for t, k in hours.items()))) == hours


@pytest.mark.parametrize("decimals", [2, 4, 9])
def test_serial_dates_with_hours(read, decimals):
    rows = [f"{44197 + k / 24:.{decimals}f},{k}" for k in range(72)]
    assert dated(read("date,load", *rows)) == counting("2021-01-01", 72, "h")


def test_the_rows_of_one_table_among_several(read):
    lines = ["date,level", *days([9, 9]), "name,flow", "x,y", *days([0, 1, 2]), "1,2"]
    with pytest.raises(ph.InputError, match="second table"):
        read(*lines)
    history = read(*lines, heading_row=4, first_row=6, last_row=8)
    assert history.series == ("flow",) and dated(history) == counting("2021-01-13", 3)
    assert read(*lines, heading_row=0, last_row=3).series == ("river",)


def test_grids_of_days_by_month_and_of_weeks_by_year(read):
    value = counting("2023-01-01", 731)
    rows = [
        f"{year},{day}," + ",".join(str(value.get(_day(year, m, day), "")) for m in range(1, 13))
        for year in (2023, 2024)
        for day in range(1, 32)
    ]
    assert dated(read(f"year,day,{MONTHS}", *rows)) == value
    weeks = read("Week,2019,2020", *(f"{k + 1},{k},{k + 52}" for k in range(52)))
    assert weeks.by_period().iloc[:, 0].tolist() == list(range(104))


def _day(*parts):
    return pd.to_datetime("-".join(map(str, parts)), format="%Y-%m-%d", errors="coerce")


def test_numbered_columns_that_may_be_stations_or_hours(read):
    lines = ["date," + ",".join(f"S{k + 1}" for k in range(24))]
    lines += days([",".join(map(str, range(k, k + 24))) for k in (0, 24)])
    with pytest.warns(ph.PyhydroWarning, match="grid=True"):
        assert len(read(*lines).series) == 24
    assert len(read(*lines, grid=False).series) == 24
    assert dated(read(*lines, grid=True)) == counting("2021-01-13", 48, "h")


def test_interleaved_series_are_not_averaged(read):
    rows = [f"2021-01-13 0{h}:{m},{x},{h}" for h in range(5) for m, x in (("00", "a"), ("05", "b"))]
    with pytest.raises(ph.InputError, match='series_column="place"'):
        read("time,place,flow", *rows)


def test_whatever_is_left_out_is_named(read):
    notes = " ".join(read("date,flow,Quality", *days([5, 6], "{},3"), "Total,11").notes)
    assert '"Quality"' in notes and "line 4" in notes
    with pytest.warns(ph.PyhydroWarning, match='"Cod Lake" is left out'):
        assert read("date,flow,Cod Lake", *days(range(8), "{},3")).series == ("flow",)


def workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


def test_a_workbook_whose_hours_drift(tmp_path):
    hours = counting("2024-01-01", 60, "h")
    short = [t.to_pydatetime() - timedelta(milliseconds=int(k > 9)) for t, k in hours.items()]
    path = workbook(tmp_path / "a.xlsx", [["time", "load"], *zip(short, range(60), strict=True)])
    assert dated(ph.read_history(path)) == hours
    assert dated(ph.History.of(pd.Series(range(60), short))) == hours
    (tmp_path / "a.csv").write_text("\n".join(f"{t},{k}" for k, t in enumerate(short)))
    assert dated(ph.read_history(tmp_path / "a.csv")) == hours


@pytest.mark.parametrize(("saved", "is_warned"), [(b"<v></v>", True), (b"<v>7</v>", False)])
def test_formulas_without_saved_values(tmp_path, saved, is_warned):
    rows = [["date", "q"], [datetime(2021, 1, 1), 6], [datetime(2021, 1, 2), "=B2+1"]]
    source = zipfile.ZipFile(workbook(tmp_path / "a.xlsx", rows))
    with source, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as copy:
        for name in source.namelist():
            copy.writestr(name, re.sub(rb"(?<=</f>)<v ?/?>(</v>)?", saved, source.read(name)))
    with warnings.catch_warnings(record=True, action="always") as caught:
        history = ph.read_history(tmp_path / "b.xlsx")
    assert ["first in B3" in str(x.message) for x in caught] == [True] * is_warned
    assert history.table["q"].sum() == (6 if is_warned else 13)


@pytest.mark.parametrize("style", ["YYYY-MM-DD", "General"])
@pytest.mark.parametrize(("is_1904", "serial"), [(False, 44197), (True, 42735)])
def test_an_old_workbook(tmp_path, style, is_1904, serial):
    book = xlwt.Workbook()
    book.dates_1904, sheet = is_1904, book.add_sheet("Flows")
    sheet.write(0, 0, "date")
    sheet.write(0, 1, "q")
    for k in range(4):
        sheet.write(k + 1, 0, serial + k, xlwt.easyxf(num_format_str=style))
        sheet.write(k + 1, 1, k)
    sheet.write(5, 0, serial + 4, xlwt.easyxf(num_format_str=style))
    sheet.row(5).set_cell_error(1, "#N/A!")
    book.save(path := tmp_path / "a.xls")
    assert dated(ph.read_history(path)) == counting("2021-01-01", 4)
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(ph.InputError, match="damaged"):
        ph.read_history(path)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*is unlike the other values")
@pytest.mark.parametrize(
    ("file", "column", "count", "mean"),
    [
        ("elspot_2018.csv", "SYS", 8760, 43.988543),
        ("entsoe_gen.csv", "Hydro Water Reservoir - Actual Aggregated [MW]", 8760, 1233.850228),
        ("nz_jade_inflows.csv", "Lake_Aviemore", 2080, 18.506353),
        ("newave_vazoes.txt", "1", 1056, 129.040720),
        ("hzb_day.csv", None, 6210, 1902.313276),
        ("ninja_wind.csv", "electricity", 8760, 0.331996),
    ],
)
def test_real_exports(shared, file, column, count, mean):
    table = ph.read_history(shared / "data/exports" / file, column=column).table
    assert (table.count().item(), table.mean().item()) == (count, pytest.approx(mean, abs=1e-6))


def test_a_first_row_at_midnight_among_hours_that_run_to_24(read):
    rows = [f"2021-01-13 {hour:02}:00,{hour}" for hour in range(25)]
    assert dated(read("time,load", *rows)) == counting("2021-01-12 23:00", 25, "h")


def test_milliseconds_around_1970(read):
    hours = counting("1969-01-01", 800, "D", tz="UTC")
    rows = [f"{1000 * day.timestamp():.0f},{k}" for day, k in hours.items()]
    assert dated(read("t,q", *rows, date_format="unix")) == counting("1969-01-01", 800)


def test_a_name_that_starts_with_a_tilde(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("~flows.csv").write_text("\n".join(days([0, 1])))
    assert dated(ph.read_history("~flows.csv")) == counting("2021-01-13", 2)
