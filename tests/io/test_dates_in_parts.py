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
        (["Station: A", "2022-05-17", *HOURS, "Station: B", "2022-05-18", *HOURS], "another st"),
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
