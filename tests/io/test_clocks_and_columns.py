"""Which hour a row is in, and which columns are series. All the numbers here are synthetic."""

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        (tmp_path / "river.csv").write_text("\n".join(lines), encoding="utf-8")
        return ph.read_history(tmp_path / "river.csv", **options)

    return read


def values(history):
    return history.table.iloc[:, 0].dropna().tolist()


def numbered(day, numbers, first=0):
    return [f"{day},{number},{first + k}" for k, number in enumerate(numbers)]


def days(*columns):
    dates = pd.date_range("2021-01-13", periods=len(columns[0]))
    return [",".join(map(str, row)) for row in zip(dates.date, *columns, strict=True)]


def test_a_day_of_23_hours_is_asked_about_only_where_clocks_change(read):
    def rows(first, second):
        return ["date,hour,q", *numbered(first, range(1, 24)), *numbered(second, range(1, 25), 23)]

    with pytest.raises(ph.InputError, match=r"only 23 hours.*timezone="):
        read(*rows("2023-09-24", "2023-09-25"))
    for zone, third in (("Pacific/Auckland", 3), ("+12:00", 2)):
        assert (
            read(*rows("2023-09-24", "2023-09-25"), timezone=zone).table["q"].dropna().index[2].hour
            == third
        )
    assert read(*rows("2023-07-12", "2023-07-13")).gaps["first"].tolist() == [
        pd.Timestamp("2023-07-12 23:00")
    ]


def test_a_record_that_stops_in_the_long_day(read):
    rows = numbered("2023-10-28", range(1, 25)) + numbered("2023-10-29", range(1, 9), 24)
    history = read("date,hour,q", *rows, timezone="Europe/Madrid")
    assert history.table["q"].tolist() == list(range(32))


def test_a_25th_hour_that_repeats_the_second(read):
    rows = numbered("2021-11-07", [1, 2, 25, *range(3, 25)])
    assert values(read("date,hour,q", *rows, timezone="America/Los_Angeles")) == list(range(25))
    by_clock = numbered("2021-03-14", [1, 2, *range(4, 25)]) + numbered("2021-11-07", range(1, 26))
    with pytest.raises(ph.InputError, match="25th hour"):
        read("date,hour,q", *by_clock, timezone="America/Los_Angeles")


def test_hours_that_show_neither_0_nor_24(read):
    lines = ["date,hour,q", *numbered("2021-01-13", range(1, 13))]
    with pytest.raises(ph.InputError, match="dated_by="):
        read(*lines)
    assert read(*lines, dated_by="end").table.index[0].hour == 0
    assert read(*lines, dated_by="start").table.index[0].hour == 1


def test_a_market_that_goes_over_to_quarter_hours(read):
    hourly = [f"2025-09-{d},{k + 1},{k}" for d in (29, 30) for k in range(24)]
    quarters = [f"2025-10-01,{k + 1},{k // 4}" for k in range(96)]
    assert values(read("date,period,q", *hourly, *quarters)) == 3 * list(range(24))
    ends = pd.date_range("2021-01-13", periods=200, freq="30min")[1:]
    ends = ends.append(pd.date_range(ends[-1], periods=25, freq="5min")[1:])
    rows = [f"{end},{(end - pd.Timedelta('1min')).hour}" for end in ends]
    table = read("end time,q", *rows).table
    assert table["q"].tolist() == table.index.hour.tolist()


@pytest.mark.parametrize("heading", ["Minute", "Interval"])
def test_quarters_in_a_column_of_their_own(read, heading):
    parts = [0, 15, 30, 45] if heading == "Minute" else [1, 2, 3, 4]
    rows = [f"2021-01-13,{hour + 1},{x},{hour}" for hour in range(24) for x in parts]
    assert values(read(f"Date,Hour,{heading},q", *rows)) == list(range(24))


def test_a_day_that_runs_through_midnight_is_refused(read):
    rows = [f"2021-01-{d},{hour % 24:02}:00,5" for d in (13, 14) for hour in range(7, 31)]
    with pytest.raises(ph.InputError, match="pass midnight"):
        read("date,time,q", *rows)


def test_an_index_holds_starts():
    hours = pd.date_range("2021-01-13 01:00", periods=30, freq="h")
    assert list(ph.read_history(pd.Series(range(30), hours)).table.index) == list(hours)


@pytest.mark.parametrize("count", [6, 30, 900])
def test_measurements_under_headings_like_times(read, count):
    rng, times = (
        np.random.default_rng(0),
        pd.date_range("2022-05-17 06:00", periods=count, freq="h"),
    )
    table = pd.DataFrame({"Timestamp": times, "Hour": times.hour, "Month": times.month})
    table["Day"], table["Hr"] = times.day_of_year, 62 + np.arange(count) % 30
    table["Stage (ft)"], table["Period"] = 1 + np.arange(count), rng.integers(5, 20, count)
    table["Mo"] = np.resize([3, 9, 4, 11, 2, 7], count)
    assert read(table.to_csv(index=False)).series == ("Hr", "Stage (ft)", "Period", "Mo")


def test_hours_of_sun_and_a_clock_beside_daily_rows(read):
    rows = days([3, 9, 4, 0], [62, 70, 55, 81], ["0700", "0800", "0700", "0700"])
    assert read("date,Hours,HR,PST", *rows).series == ("Hours", "HR")


@pytest.mark.parametrize("count", [8, 400])
def test_a_gauge_height_is_no_station(read, count):
    heights = np.resize([120, 120, 121, 120], count)
    assert read("Datum,Pegel,Abfluss", *days(heights, heights / 16)).series == ("Pegel", "Abfluss")


@pytest.mark.parametrize("names", ["AAABBB", "ABABAB"])
def test_stations_that_never_share_a_date(read, names):
    labels = [{"A": "Alder", "B": "Birch"}[name] for name in names]
    rows = days(labels, [k + 600 * (name == "B") for k, name in enumerate(names)])
    for heading in ("Gauge", "river"):
        assert read(f"date,{heading},q", *rows).table.count().to_dict() == {"Alder": 3, "Birch": 3}
    assert read("date,river,q", *rows, series_column=0).series == ("q",)
    with pytest.warns(ph.PyhydroWarning, match='series_column="Vassdrag"'):
        read("date,Vassdrag,q", *rows)


def test_a_second_station_below_the_first(read):
    rows = days(range(60))
    with pytest.raises(ph.InputError, match=r"another station.*last_row=32"):
        read("Station: Alder", "date,q", *rows[:30], "Station: Birch", "date,q", *rows[30:])
    with pytest.warns(ph.PyhydroWarning, match="another title"):
        read("Alder", "date,q", *rows[:45], "Birch", "date,q", *rows[45:])


def test_an_instrument_number_is_no_series_but_a_constant_limit_is(read):
    rows = days([4127] * 4, [50] * 4, [7] * 4, range(4))
    assert read("Date,LOGGER_NUMBER,Limit,NO,q", *rows).series == ("Limit", "NO", "q")


@pytest.mark.parametrize("mark", [99999.999, 9999, -777])
def test_a_gauge_of_nothing_but_marks(read, mark):
    rows = days(range(5), [mark] * 5)
    with pytest.raises(ph.InputError, match=f"missing={mark}"):
        read("date,Ash,Elm", *rows)
    assert read("date,Ash,Elm", *rows, missing=mark).table.count().tolist() == [5, 0]


@pytest.mark.parametrize("count", [4, 7, 9, 25])
def test_values_on_every_other_row(read, count):
    times = pd.date_range("2024-01-01", periods=96 * count, freq="15min")
    rows = [f"{t:%F;%R};{'' if t.minute % 30 else t.hour}" for t in times]
    assert values(read("Date;Time;Load", *rows)) == count * list(range(24))


@pytest.mark.parametrize("row", [0, 1, 7, 20])
@pytest.mark.parametrize("note", [",,Days under 15,4", ",,4", ",,read on 2024-05-06", ",Dry,4"])
def test_a_note_in_the_margin(read, row, note):
    lines = ["Date,Ash,Elm", *days(range(20), range(50, 70))]
    lines[row] += note
    assert read(*lines).table.mean().to_dict() == {"Ash": 9.5, "Elm": 59.5}


def test_a_small_table_beside_and_a_series_set_apart(read):
    rows = days(range(5))
    beside = [f"{row},,{month},3" for row, month in zip(rows, ("Jan", "Feb"), strict=False)]
    assert read("Date,Ash,,Month,Mean", *beside, *rows[2:]).series == ("Ash",)
    late = [f"{row},,3" for row in rows[3:]]
    assert read("Date,Ash,,Elm", *rows[:3], *late).series == ("Ash", "Elm")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("가람댐", "cp949"),
        ("댐", "cp949"),
        ("三峡", "gbk"),
        ("黒部", "shift_jis"),
        ("Дон", "cp1251"),
    ],
)
def test_a_name_in_another_code_page_is_doubted(tmp_path, name, encoding):
    (path := tmp_path / "a.csv").write_text("\n".join([f"date,{name}", *days([1, 2])]), encoding)
    with pytest.warns(ph.PyhydroWarning, match="another code page"):
        ph.read_history(path)
    assert ph.read_history(path, encoding=encoding).series == (name,)


@pytest.mark.parametrize("name", ["Vazão (m³/s)", "Estações", "Råån", "Temp °C", "Pääjärvi"])
def test_western_names_are_not(tmp_path, name):
    (path := tmp_path / "a.csv").write_text("\n".join([f"date,{name}", *days([1, 2])]), "cp1252")
    assert ph.read_history(path).series == (name,)


@pytest.mark.parametrize("form", ["2024.0,3.0,{d}.0,{h}.0", "45365,{h}"])
def test_parts_as_a_spreadsheet_writes_them(read, form):
    is_serial = "{d}" not in form
    rows = [form.format(d=14 + k // 24, h=k % 24 + 1) + f",{k}" for k in range(48)]
    rows[24:] = [row.replace("45365", "45366") for row in rows[24:]]
    table = read("Date,Period,q" if is_serial else "Year,Month,Day,Period,q", *rows).table
    assert table["q"].to_dict() == {
        t: k for k, t in enumerate(pd.date_range("2024-03-14", periods=48, freq="h"))
    }


@pytest.mark.parametrize(
    ("first", "message"),
    [("2021-01-13,n/a,0", 'the hour "n/a"'), ("NaN,1,0", '"NaN" is not a date')],
)
def test_one_bad_part_is_named(read, first, message):
    rows = numbered("2021-01-13", range(2, 25)) + numbered("2021-01-14", range(1, 25))
    with pytest.raises(ph.InputError, match=f"line 2: {message}"):
        read("date,period,q", first, *rows)


def test_a_station_that_is_spelt_in_two_ways(read):
    with pytest.warns(ph.PyhydroWarning, match="spell them alike"):
        read("date,station,q", *days(["Alder", "Alder", "ALDER", "ALDER"], range(4)))


def test_a_loggers_clock_that_strays(read):
    hours = pd.date_range("2021-01-13", periods=48, freq="h")
    rows = [f"{t - pd.Timedelta(seconds=2 * (k % 3 == 2))},{k}" for k, t in enumerate(hours)]
    assert read("time,q", *rows).table["q"].to_dict() == {t: k for k, t in enumerate(hours)}


def test_an_odd_row_does_not_silence_the_question_of_ends(read):
    minutes = [5, 10, 12, 14, 15, 20, 25, 30, 35, 40]
    with pytest.raises(ph.InputError, match="dated_by="):
        read("time,q", *(f"2021-01-13 00:{minute:02},5" for minute in minutes))


@pytest.mark.parametrize(
    "top", [["Hora final,q"], ["Till,q"], ["All times are hour ending", "t,q"]]
)
def test_other_words_for_an_end(read, top):
    assert read(*top, "2024-01-15 06:00,1", "2024-01-15 07:00,2").table.index[0].hour == 5


def test_zones_in_headings(read):
    rows = ["2024-07-15 00:00,1", "2024-07-15 01:00,2"]
    assert read("HourUTC,q", *rows, timezone="Europe/Oslo").table.index[0].hour == 2
    with pytest.warns(ph.PyhydroWarning, match="says EST"):
        read("time (EST),q", *rows, timezone="America/New_York")


def test_hours_numbered_by_what_the_clocks_show_at_their_ends(read):
    lines = ["Date,Hour,q", *numbered("2024-03-10", [1, *range(3, 25)])]
    with pytest.raises(ph.InputError, match="timezone="):
        read(*lines)
    assert read(*lines, timezone="America/New_York").table["q"].tolist() == list(range(23))


def test_a_day_of_hours_in_a_grid_of_quarters(read):
    rows = [
        ["Date", *range(1, 97)],
        ["2025-09-30", *range(24)],
        ["2025-10-01", *np.arange(96) // 4],
    ]
    assert values(read(*(",".join(map(str, row)) for row in rows))) == 2 * list(range(24))


def test_quantities_and_titles_that_follow_each_other(read):
    with pytest.warns(ph.PyhydroWarning, match='series_column="PARAM"'):
        read("date,PARAM,q", *days([1, 1, 2, 2], [5, 7, 6, 8]))
    rows = days(range(60))
    with pytest.warns(ph.PyhydroWarning, match="another title"):
        read("date,q", "Upper", *rows[:30], "Lower", *rows[30:])


def test_an_exporters_message_is_a_gap(read):
    with pytest.warns(ph.PyhydroWarning, match="as a gap"):
        history = read("date,q", *days([1, "The supplied time does not exist in this zone", 3]))
    assert values(history) == [1, 3]


@pytest.mark.parametrize("late", ["23:59", "24:00"])
def test_one_row_a_month_keeps_its_month_whatever_its_time(read, late):
    history = read("date,q", f"1995-11-30 {late},1", f"1995-12-31 {late},2", "1996-01-31 00:00,3")
    assert history.table.index.month.tolist() == [11, 12, 1]


def test_a_column_of_hours_ending_does_not_move_the_starts_beside_it(read):
    rows = [f"2024-01-15 {hour:02}:00,{hour + 1},{hour}.5" for hour in range(24)]
    table = read("Timestamp,Hour Ending,q", *rows).table
    assert table.to_dict("list") == {"q": [hour + 0.5 for hour in table.index.hour]}


def test_half_hours_whose_first_afternoon_is_blank(read):
    rows = [f"2021-01-13,{k + 1},{k // 2 if k < 24 else ''}" for k in range(48)]
    rows += [f"2021-01-14,{k + 1},{k // 2}" for k in range(48)]
    assert values(read("date,period,q", *rows)) == [*range(12), *range(24)]


def test_hours_counted_from_0_beside_minutes(read):
    rows = [f"2023-10-29,{hour},0,{hour}" for hour in range(25)]
    table = read("date,hour,minute,q", *rows, timezone="Europe/Madrid").table
    assert table["q"].tolist() == list(range(25)) and table.index[0].day == 29


def hourly_grid(*dates):
    rows = [[date, *range(100 * k + 50, 100 * k + 74)] for k, date in enumerate(dates)]
    return [",".join(map(str, row)) for row in [["date", *range(24)], *rows]]


def test_dates_with_and_without_midnight_keep_their_hours(read):
    dates = ["2021-01-13", *(f"2021-01-{day} 00:00:00" for day in (14, 15, 16, 13))]
    lines = hourly_grid(*dates)
    with pytest.raises(ph.InputError, match="lines 2 and 6 have a duplicate date"):
        read(*lines)
    expected = [100 * day + 50 + hour for day in range(4) for hour in range(24)]
    assert values(read(*lines, duplicates="first")) == expected


@pytest.mark.parametrize("is_grid", [True, False])
def test_hours_beside_dates_with_stray_times_are_no_duplicates(read, is_grid):
    dates = "2021-01-13 08:15", "2021-01-14 09:40"
    rows = [*numbered(dates[0], range(24), 50), *numbered(dates[1], range(24), 150)]
    lines = hourly_grid(*dates) if is_grid else ["date,hour,q", *rows]
    with pytest.raises(ph.InputError, match=r"give a time of day.*date_column="):
        read(*lines, duplicates="mean")
    history = read(*lines, date_column="date" if is_grid else ["date", "hour"])
    assert history.table.index[0] == pd.Timestamp("2021-01-13")
    assert values(history) == [*range(50, 74), *range(150, 174)]


@pytest.mark.parametrize(("first", "step"), [(5, "10s"), (25, "30s"), (0, "5s")])
def test_readings_seconds_apart_stay_in_their_hour(read, first, step):
    times = pd.date_range(f"2021-01-13 00:00:{first:02}", "2021-01-13 01:59:59", freq=step)
    assert values(read("time,q", *(f"{x},{10 + 10 * x.hour}" for x in times))) == [10, 20]


@pytest.mark.parametrize(
    ("top", "names"),
    [
        (["date,Load,Import,,Wind", ",,North,East,"], "Load|Import North|Import East|Wind"),
        (["date,Load,Wind,Import,", ",,,North,East"], "Load|Wind|Import North|Import East"),
        (["date,Load,Tie,Tie,Wind", ",,North,East,"], "Load|Tie North|Tie East|Wind"),
        ([",,Sun,Wind,", "date,Load,Made,Made,Gas"], "Load|Sun Made|Wind Made|Gas"),
    ],
)
def test_headings_on_two_lines_over_some_of_the_columns(read, top, names):
    table = read(*top, *days([1.5, 2.5], [3.5, 4.5], [5.5, 6.5], [7.5, 8.5])).table
    assert table.iloc[0].to_dict() == dict(zip(names.split("|"), [1.5, 3.5, 5.5, 7.5], strict=True))


def test_a_flag_below_a_merged_heading_does_not_rename_its_series(read):
    table = read("date,Flow,,Level", ",Value,Quality,", *days([1.5, 2.5], "AB", [3.5, 4.5])).table
    assert list(table) == ["Flow", "Level"]


@pytest.mark.parametrize(("heading", "sign"), [("hour", ""), ("時刻", "時")])
def test_a_day_written_once_beside_values_that_look_like_years(read, heading, sign):
    rows = [
        f"{'' if hour else f'2021-01-{13 + day}'},{hour}{sign},{1900 + 24 * day + hour}"
        for day in range(2)
        for hour in range(24)
    ]
    history = read(f"date,{heading},load", *rows)
    assert history.table.index[-1] == pd.Timestamp("2021-01-14 23:00")
    assert values(history) == list(range(1900, 1948))


def test_a_year_and_months_with_japanese_signs(read):
    heading = "," + ",".join(f"{day}日" for day in range(1, 32))
    rows = [
        f"{month}月," + ",".join(str(100 * month + day + 1) for day in range(length))
        for month, length in enumerate([31, 28, 31], 1)
    ]
    flows = read(heading, "2021年", *rows).table.iloc[:, 0]
    assert (len(flows), flows["2021-02-28"], flows["2021-03-01"]) == (90, 228, 301)


def test_a_title_s_day_as_a_workbook_holds_it(read):
    rows = [f"{hour:02}:00,{50 + hour}" for hour in range(24)]
    history = read("Report,2021-01-13T00:00:00", "time,load", *rows)
    assert history.table["load"]["2021-01-13 23:00"] == 73


def test_a_station_s_place_in_spanish_is_no_series(read):
    rows = days([-31.5] * 3, [-71.5] * 3, [1.5, 2.5, 3.5])
    assert list(read("fecha,latitud,longitud,caudal", *rows).table) == ["caudal"]


def test_a_merged_heading_still_names_its_first_column_with_a_warning(read):
    lines = "date,Load,Import,", ",,North,East", *days([1.5, 2.5], [3.5, 4.5], [5.5, 6.5])
    with pytest.warns(ph.InputWarning, match='only the first is read.*"Import North"'):
        assert read(*lines, column="Import").table["Import"].tolist() == [3.5, 4.5]


@pytest.mark.parametrize("top", [["time,load", ",kWh"], [",load", "time,kWh"]])
def test_amounts_are_doubted_where_their_unit_has_a_line_of_its_own(read, top):
    times = pd.date_range("2027-01-04", periods=192, freq="15min")
    history = read(*top, *(f"{x},250.5" for x in times), dated_by="start")
    system = ph.System(
        [ph.Bus("town", demand=history)], thermals=[ph.Thermal("gas", max=999, cost=1)]
    )
    with pytest.warns(ph.InputWarning, match="amount in kWh"):
        ph.Case(system, ph.Horizon(1, "day", "2027-01-04"))
