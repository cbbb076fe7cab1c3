"""Dates in headings, banners and titles, and what must not be taken for one. All synthetic."""

import calendar

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph

HOURS = [f"{hour},{hour - 1}" for hour in range(1, 25)]
MONTHS = list(calendar.month_abbr)[1:]


@pytest.fixture
def read(tmp_path):
    def read(*lines, saved_as="utf-8", **options):
        (tmp_path / "river.csv").write_text("\n".join(lines), encoding=saved_as)
        return ph.read_history(tmp_path / "river.csv", **options)

    return read


def dated(history, column=0):
    return history.table.iloc[:, column].dropna().to_dict()


def counting(start, count, freq="D", **keys):
    return {t: k for k, t in enumerate(pd.date_range(start, periods=count, freq=freq, **keys))}


def joined(*cells, by=","):
    return by.join(map(str, cells))


@pytest.mark.parametrize(
    "title",
    [
        ["Output on 17 May 2022"],
        ["# Date: 2022-05-17"],
        ["Issued:,16/05/2022,,17/05/2022,Prices"],
        ["Station number 20220101", "2022年5月17日", "Printed 2024-01-13"],
    ],
)
def test_a_day_in_the_title(read, title):
    assert dated(read(*title, "Hour,Output", *HOURS)) == counting("2022-05-17", 24, "h")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["Exported 2024-01-13", "Hour,q", *HOURS], "no row has both"),
        (["2022-05-17 and 2022-05-18", "Hour,q", *HOURS], "Keep only the one"),
        (["Gauge at 1850 m", "Month,q", *(f"{m},5" for m in MONTHS)], "no row has both"),
        (["2022-05-17", "Hour,q", *HOURS, "2022-05-1x", "Hour,q", *HOURS], "line 29.*start again"),
        (["2022-05-17", "Hour,a", *HOURS, "2022-05-18", "Hour,b", *HOURS], "line 28.*other head"),
        (
            ["Station: A", "2022-05-17", *HOURS, "Station: B", "2022-05-18", *HOURS],
            "another station",
        ),
        (["2022-05-17", "Hour,q", *HOURS[:9], "1O,9", *HOURS[10:]], 'line 12: "1O"'),
    ],
)
def test_banners_that_leave_the_date_open(read, lines, message):
    with pytest.raises(ph.InputError, match=message):
        read(*lines)


def test_series_down_and_hours_across_under_a_title(read):
    lines = ["Prices;30/10/2022", joined("", *range(1, 26), by=";")]
    lines += [joined(name, *range(k, k + 25), by=";") for name, k in (("North", 0), ("South", 50))]
    history = read(*lines, timezone="Europe/Madrid")
    assert history.series == ("North", "South")
    assert dated(history) == counting("2022-10-30", 25, "h", tz="Europe/Madrid")


def test_a_date_in_the_corner_of_each_block(read):
    later = [f"{hour},{hour + 23}" for hour in range(1, 25)]
    history = read("2022-05-17,Load", *HOURS, "2022-05-18,Load", *later)
    assert history.series == ("Load",) and dated(history) == counting("2022-05-17", 48, "h")


def test_months_under_their_year(read):
    lines, truth = [], counting("2021-12-01", 62)
    for day, value in truth.items():
        lines += [f"Year {day.year}", f"{day:%B}", "Day,q"] * (day.day == 1) + [
            f"{day.day},{value}"
        ]
    assert dated(read(*lines)) == truth


@pytest.mark.parametrize(
    ("heading", "periods"),
    [("Month", MONTHS[9:] + MONTHS[:9]), ("Week", [*range(40, 53), *range(1, 40)])],
)
def test_water_years_under_banners_are_asked_about(read, heading, periods):
    lines = ["Water year 2001", f"{heading},q", *(f"{x},{k}" for k, x in enumerate(periods))]
    with pytest.raises(ph.InputError, match="water_year="):
        read(*lines)
    history = read(*lines, water_year="end")
    assert list(dated(history).values()) == list(range(len(periods)))
    assert min(dated(history)).year == 2000


@pytest.mark.parametrize("blank", [(), (4, 6)])
def test_a_yearbook_page_of_fixed_widths(read, blank):
    truth = {
        day: k + 0.5 for day, k in counting("1987-01-01", 365).items() if day.month not in blank
    }
    cells = {(day.month, day.day): value for day, value in truth.items()}
    lines = ["Printed 2019/04/29     YEAR 1987", "DAY" + "".join(f"{m:>8}" for m in MONTHS)]
    lines += [
        f"{d:3}" + "".join(f"{cells.get((m, d), ''):>8}" for m in range(1, 13))
        for d in range(1, 32)
    ]
    assert dated(read(*lines, "TOTAL" + "     1.0" * 12)) == truth


@pytest.mark.parametrize("padding", ["-99.99", "888", "0"])
@pytest.mark.parametrize(
    "heading", [[], [joined("Year", "Miesiac", *(f"P{d}" for d in range(1, 32)))]]
)
def test_months_that_are_padded_to_31_days(read, padding, heading):
    truth = {day: k + 1 for day, k in counting("2021-01-01", 365).items()}
    cells = {(day.month, day.day): value for day, value in truth.items()}
    rows = [
        joined(2021, m, *(cells.get((m, d), padding) for d in range(1, 32))) for m in range(1, 13)
    ]
    assert dated(read(*heading, *rows)) == truth
    rows[1] = rows[1].removesuffix(padding) + "45"
    with pytest.raises(ph.InputError, match="no day"):
        read(*heading, *rows, grid=True)


def test_bare_columns_that_may_be_hours_are_doubted(read):
    rows = [joined(f"2021-01-1{3 + d}", *range(24 * d, 24 * d + 24)) for d in range(3)]
    with pytest.warns(ph.PyhydroWarning, match="grid=True"):
        read(*rows)
    assert dated(read(*rows, grid=True)) == counting("2021-01-13", 72, "h")


@pytest.mark.parametrize("form", ["01/{:02}/2022", "{:02}/01/2022"])
def test_a_row_for_each_month_and_time_of_day(read, form):
    lines = [joined("Posto", "Data", "Hora", *(f"Cota{d:02}" for d in range(1, 32)))]
    for month, first, count in ((1, 0, 31), (2, 31, 28), (3, 59, 31)):
        for time, more in (("07:00", -0.5), ("17:00", 0.5)):
            lines.append(
                joined(99, form.format(month), time, *np.arange(first, first + count) + more)
            )
    assert dated(read(*lines)) == counting("2022-01-01", 90)


def test_amounts_of_parts_of_a_day_add_up(read):
    rows = [f"{t},6" for t in counting("2021-01-13", 11, "6h")]
    assert list(dated(read("time,rain", *rows, amounts="mm")).values()) == [24, 24]


@pytest.mark.parametrize("form", ["{} / {} 2021", "{}/{} 2021"])
def test_months_in_two_languages(read, form):
    names = [("Januar", "Janvier"), ("Februar", "Février"), ("März", "Mars")]
    rows = [f"{form.format(*pair)};{k}" for k, pair in enumerate(names)]
    assert dated(read("Monat / Mois;q", *rows)) == counting("2021-01-01", 3, "MS")


@pytest.mark.parametrize("is_one_line", [False, True])
def test_a_web_page_under_another_name(read, is_one_line):
    lines = ['<html><meta charset="euc-kr"><style>td {width: 20px}</style><table>']
    lines += ['<tr><th rowspan=2>date<th colspan="2">flows', "<tr><th>가람<th>A &amp; B"]
    lines += [
        f"<tr><td>{day:%F}</td><td>{k}</td><td>7</td></tr>"
        for day, k in counting("2021-01-13", 5).items()
    ]
    history = read(*["".join(lines)] if is_one_line else lines, saved_as="euc-kr")
    assert history.series == ("가람", "A & B") and dated(history) == counting("2021-01-13", 5)


def test_tabs_that_pad_do_not_move_the_headings(read):
    rows = [f"{day:%F}\t\t{k}\t\t7\t\t8" for day, k in counting("2021-01-13", 5).items()]
    history = read("Date\t\tA long name\tAnother one\tC", *rows)
    assert history.table.mean().to_dict() == {"A long name": 2, "Another one": 7, "C": 8}


@pytest.mark.parametrize(
    "fact",
    ["Drainage area: 1950 km2", "Altitud 1850 msnm", "Datum NAVD 1988", "(c) 2023", "Area,1950"],
)
def test_a_fact_about_the_gauge_is_no_year(read, fact):
    months = ["Month,q", *(f"{name},{k}" for k, name in enumerate(MONTHS))]
    with pytest.raises(ph.InputError, match="no row has both"):
        read(fact, *months)
    assert dated(read(fact, "Mean flows of 2021", *months)) == counting("2021-01-01", 12, "MS")


@pytest.mark.parametrize("fact", ["Gauge opened", "Run date", "Fecha de consulta:", "Auction date"])
def test_another_day_does_not_date_the_hours(read, fact):
    with pytest.raises(ph.InputError, match="no row has both"):
        read(f"{fact} 1987-05-23", "Hour,q", *HOURS)


@pytest.mark.parametrize(
    ("titles", "are_one"),
    [
        (["Station: Upper Year 2021 page 1", "Station: Upper Year 2022 page 2"], True),
        (["Upper river 2021", "Lower river 2022"], False),
        (["Unit 1 in 2021", "Unit 2 in 2022"], False),
        (["Agency\nRain\nYear 2021", "Agency\nFlow\nYear 2022"], False),
    ],
)
def test_blocks_under_other_titles(read, titles, are_one):
    lines = []
    for year, title in enumerate(titles):
        lines += [title, "Month,q", *(f"{name},{12 * year + k}" for k, name in enumerate(MONTHS))]
    if not are_one:
        with pytest.raises(ph.InputError, match="series_column=0"):
            read(*lines)
    assert dated(read(*lines, series_column=None if are_one else 0)) == counting(
        "2021-01-01", 24, "MS"
    )


def test_a_water_year_that_names_its_months(read):
    lines = [f"{name},{k}" for k, name in enumerate(MONTHS[9:] + MONTHS[:9])]
    history = read("WATER YEAR OCTOBER 2021 TO SEPTEMBER 2022", "Month,q", *lines)
    assert dated(history) == counting("2021-10-01", 12, "MS")
    with pytest.warns(ph.PyhydroWarning, match="calendar year"):
        read("Water year,Month,q", *(f"2021,{name},1.5" for name in MONTHS))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["December 2023", "Day,q", *(f"{d},5" for d in [*range(20, 32), 1, 2])], "end of a month"),
        (["2024-03-20", "Hour,q", *HOURS, "2024-03-14", *HOURS, "2024-03-15"], "rows above it"),
        (["Year,Month,q", "2019,2024-01-01,1", "2019,2024-02-01,2"], '"Year" says 2019'),
        (
            ["date,q", *(f"2024-01-{d},5" for d in range(10, 20)), "Highest", "1995-03-15,9"],
            "extremes",
        ),
        (["2022-05-17", "Period,q", *HOURS], 'step="hour"'),
    ],
)
def test_dates_that_disagree_with_their_rows(read, lines, message):
    with pytest.raises(ph.InputError, match=message):
        read(*lines)


def test_a_short_day_across_and_two_bare_months(read):
    lines = ["27/03/2022", joined("", *range(1, 24), by=";"), joined("Price", *range(23), by=";")]
    history = read(*lines, timezone="Europe/Madrid")
    assert dated(history) == counting("2022-03-27", 23, "h", tz="Europe/Madrid")
    months = [
        joined(1931, 1, *range(31), by=" "),
        joined(1931, 2, *range(31, 59), *[-99.99] * 3, by=" "),
    ]
    assert dated(read(*months)) == counting("1931-01-01", 59)


def test_a_footnote_in_a_page_and_names_over_several_columns(read):
    rows = "".join(f"<tr><td>2024-03-1{d}<td>1{d}<sup><a>1</a></sup>" for d in (3, 4))
    history = read(f"<h2>Flows</h2><table><tr><th>Date<th>m<sup>3</sup>/s{rows}")
    assert history.table.to_dict("list") == {"m3/s": [13, 14]}
    history = read(
        ",Upper,,Lower,", "Date,Level,Flow,Level,Flow", "2024-03-14,1,2,3,4", "2024-03-15,1,2,3,4"
    )
    assert history.series == ("Upper Level", "Upper Flow", "Lower Level", "Lower Flow")
