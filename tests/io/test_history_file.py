"""Each form of table that the reader takes or refuses. All the numbers here are synthetic."""

from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pyhydro.errors import InputError
from pyhydro.io.history_file import read_history

ENGLISH = "Jan;Feb;Mar;Apr;May;Jun;Jul;Aug;Sep;Oct;Nov;Dec"
SPANISH = "Enero;Febrero;Marzo;Abril;Mayo;Junio;Julio;Agosto;Setiembre;Octubre;Noviembre;Diciembre"
PORTUGUESE = "JAN;FEV;MARÇO;ABR;MAI;JUN;JUL;AGO;SET;OUT;NOV;DEZ"
OCTOBER_FIRST = "Oct;Nov;Dec;Jan;Feb;Mar;Apr;May;Jun;Jul;Aug;Sep"
ONE, TWO = (";".join(map(str, range(first, first + 12))) for first in (1, 13))


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "river.csv").write_text(text, encoding="utf-8")
        return read_history(tmp_path / "river.csv", **options)

    return read


def daily(*cells, heading="date;flow"):
    return "\n".join([heading, *(f"2001-01-{13 + i};{cell}" for i, cell in enumerate(cells))])


def values(history):
    return history.table.iloc[:, 0].tolist()


@pytest.mark.parametrize(
    "text",
    [
        "date,flow\n2001-01-13,1200.5\n2001-01-14,7\n",
        "date,flow\n2001-01-14,7\n2001-01-13,1200.5",
        'date, flow\n"2001-01-13", "1,200.5"\n\n"2001-01-14", "7"\n,\n',
        "sep=;\nfecha;flow\n13/01/2001;1.200,5\n14/01/2001;7\n",
        "date|flow\n1/13/2001|1 200,5\n1/14/2001|7\n",
        "Date        flow\n13-Jan-2001  1200,5\n14-Jan-2001     7\n",
        "date time flow\n2001-01-13 09:00 1200.5\n2001-01-14 09:00 7\n",
        'date,flow\n"Jan 13, 2001",1.2005E3\n"Jan 14, 2001",7\n',
        "data;flow\n13 de janeiro de 2001;1200,5\n14 de janeiro de 2001;7\n",
        "# date flow\n20010113 1200.5\n20010114 7\n",
        "year,month,day,flow\n2001,1,13,1200.5\n2001,1,14,7\n",
        "year,day of year,flow\n2001,13,1200.5\n2001,14,7\n",
        "River gauge, 2001\nExported;2024-05-06\n\ndate;flow\n;m³/s\n"
        "2001-01-13;1200,5\n# recalibrated\n2001-01-14;7\nMean;603,75\nSource: synthetic\n",
        "site_no\tdate\tflow\tflow_cd\n15s\t20d\t14n\t10s\n"
        "0123\t2001-01-13\t1200.5\tA:e\n0123\t2001-01-14\t7\tP\n",
        "time;flow;Quality\n2001-01-13 23:00:00Z;1200,5;3\n2001-01-14 23:00:00Z;7;2\n",
        "YYYY-MM-DD;hh:mm;flow\n2001-01-13;--:--;1200.500\n2001-01-14;--:--;7.000\n",
        "date,statistic,flow,QualityCode\n2001-01-13,mean,1200.5,1\n2001-01-14,mean,7,2\n",
        ",date,flow\n0,2001-01-13,1200.5\n1,2001-01-14,7\n",
        "date,flow\n2001-01-13,1200.5\ndate,flow\n2001-01-14,7\n",
        'date,flow,remark\n2001-01-13,1200.5,"ice,\nthen 2 floods"\n2001-01-14,7,\n',
    ],
)
def test_ordinary_files_read_as_a_clean_one(read, text):
    expected = {"flow": {pd.Timestamp("2001-01-13"): 1200.5, pd.Timestamp("2001-01-14"): 7}}
    assert read(text).table.to_dict() == expected


def by_month(form):
    return "\n".join(
        form.format(y=2001 + i // 12, m=i % 12 + 1, name=SPANISH.split(";")[i % 12], v=i + 1)
        for i in range(24)
    )


@pytest.mark.parametrize(
    "text",
    [
        f"Year;{ENGLISH}\n2001;{ONE}\n2002;{TWO}",
        f"Año;{SPANISH};Total\n2002;{TWO};222\n2001;{ONE};78\nPromedio;{ONE};150",
        f"Vazões 2001-2002\n;{PORTUGUESE};Média\n2001;{ONE};6,5\n2002;{TWO};18,5\nMLT;{ONE}",
        f"year;{ONE}\n2001;{ONE}\n2002;{TWO}",
        f"2001;{ONE}\n2002;{TWO}".replace(";", "  "),
        f"posto;ano;{PORTUGUESE}\n169;2001;{ONE}\n169;2002;{TWO}",
        "month;2001;2002;Mean\n"
        + "\n".join(f"{m};{i};{i + 12};{i + 6}" for i, m in enumerate(ENGLISH.split(";"), 1)),
        "year,month,flow\n" + by_month("{y},{m},{v}"),
        "mes,año,flow\n" + by_month("{name},{y},{v}"),
        "year,month,flow\n"
        + by_month("{y},{m},{v}")
        .replace("2002,1,", "X")
        .replace("2002", "")
        .replace("X", "2002,1,"),
        by_month("{y} {m} {v}"),
        by_month("{y}-{m:02};{v}"),
        by_month("{y}{m:02};{v}"),
        by_month("{name} {y};{v}"),
        by_month("01/{m}/{y};{v}"),
        by_month("{m}/1/{y};{v}"),
    ],
)
def test_monthly_layouts(read, text):
    history = read(text)
    assert history.table.shape == (24, 1)
    assert history.table.index[0] == pd.Timestamp("2001-01-01")
    assert history.step == "month"
    assert values(history) == list(range(1, 25))


@pytest.mark.parametrize(
    ("labels", "options", "start"),
    [
        (("2001", "2002"), {"water_year": "end"}, "2000-10-01"),
        (("2001", "2002"), {"water_year": "start"}, "2001-10-01"),
        (("2001/02", "2002/03"), {"water_year": "start"}, "2001-10-01"),
        (("1998-99", "1999-00"), {}, "1998-10-01"),
    ],
)
def test_water_years(read, labels, options, start):
    history = read(f"year;{OCTOBER_FIRST}\n{labels[0]};{ONE}\n{labels[1]};{TWO}", **options)
    assert history.table.index[0] == pd.Timestamp(start)
    assert values(history) == list(range(1, 25))


@pytest.mark.parametrize(
    ("heading", "february", "march"),
    [("year;month", "2001;2", "2001;3"), ("date", "2001-02", "2001-03")],
)
def test_a_grid_of_months_and_days(read, heading, february, march):
    days, first, second = (";".join(map(str, range(*r))) for r in ((1, 32), (28,), (28, 59)))
    history = read(f"{heading};{days};Mean\n{february};{first};;;;13.5\n{march};{second};43")
    assert list(history.table.index) == list(pd.date_range("2001-02-01", "2001-03-31"))
    assert values(history) == list(range(59))


def test_a_grid_with_its_columns_reversed(read):
    lines = [f"Year;{ENGLISH}", f"2001;{ONE}", f"2002;{TWO}"]
    text = "\n".join(";".join(line.split(";")[::-1]) for line in lines)
    assert values(read(text)) == list(range(1, 25))


def test_aligned_headings_may_hold_spaces(read):
    text = "Date  Upper Lake  Rio do Estado\n" + "\n".join(
        f"2001-01-1{i} 1 {i}.5" for i in range(9)
    )
    assert read(text).series == ("Upper Lake", "Rio do Estado")


def test_iso_weeks_keep_their_numbers(read):
    weeks = read("year,week,flow\n2020,51,1\n2020,52,2\n2020,53,4\n2021,1,8").by_period()["flow"]
    assert weeks.dropna().to_dict() == {(2020, 51): 1, (2020, 52): 3, (2021, 1): 8}


@pytest.mark.parametrize("mark", ["", "NA", "#N/A", "-", "s/d", "Ice", "-9999", "-999,9", "-99"])
def test_marks_for_gaps(read, mark):
    history = read(daily("5", mark, "7"))
    np.testing.assert_array_equal(values(history), [5, np.nan, 7])
    assert history.gaps["first"].tolist() == [pd.Timestamp("2001-01-14")]


def test_negative_inflows_are_values(read):
    assert values(read(daily("-99", "−60", "(5)", "40"))) == [-99, -60, -5, 40]


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        (daily("1.234", "987"), "line 2.*decimal=", {"decimal": ","}, [1234, 987]),
        (daily("1.234", "987"), "line 2.*decimal=", {"decimal": "."}, [1.234, 987]),
        ('date,q\n2001-01-13,"1,234"\n2001-01-14,5', "decimal=", {"decimal": "."}, [1234, 5]),
        ("02/01/2001;1\n01/01/2001;2", "line 1.*dayfirst=", {"dayfirst": True}, [2, 1]),
        ("13/01/31;1\n14/01/31;2", "first_year=", {"first_year": 1931}, [1, 2]),
        (
            daily("1", "2") + "\n2001-01-14;4",
            "lines 3 and 4.*duplicates=",
            {"duplicates": "mean"},
            [1, 3],
        ),
        (daily("1", "dry", "3"), 'line 3.*missing="dry"', {"missing": "dry"}, [1, np.nan, 3]),
        (daily("1", "9999", "3"), "missing=9999", {"missing": 9999}, [1, np.nan, 3]),
        (daily("-1", "-1", "3"), r"missing=\[\]", {"missing": []}, [-1, -1, 3]),
        (daily("-999", "-200", "3"), "missing=-999", {"missing": [-999]}, [np.nan, -200, 3]),
        ("year,period,q\n2001,1,5\n2001,2,6", "step=", {"step": "week"}, [5, 6]),
        (
            "date,place,q\n2001-01-13,a,1\n2001-01-13,b,2\n2001-01-14,a,3\n2001-01-14,b,4",
            "series_column=",
            {"series_column": "place", "column": "b"},
            [2, 4],
        ),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(read, text, message, options, expected):
    with pytest.raises(InputError, match=f"river.csv: .*{message}"):
        read(text)
    np.testing.assert_array_equal(values(read(text, **options)), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("date,flow\n", "no row has both"),
        ("date,flow\n2001-01-13,1,5\n2001-01-14,2,5", "line 2 has 3 cells"),
        ("date a b\n2001-01-13 1 2\n2001-01-14   3\n2001-01-15 4 5", "line 3 has 2 cells"),
        (daily("1,5", "2.5"), "line 3.*another decimal mark"),
        (daily("1", "2") + "\n2001-01-1x;3", 'line 4: "2001-01-1x" is not a date'),
        ("date;q\n2001-01-1x;3\n2001-01-14;1\n2001-01-15;1", "line 2"),
        (daily("1", "2") + "\n;3", "line 4"),
        ("date,q\n2001-02-28,1\n2001-02-29,2", "line 3.*no day 29"),
        ("13/01/2001;1\n01/14/2001;2", "line 1 has the day first"),
        ("year,month,q\n2001,12,1\n2001,13,2", 'line 3: the month "13"'),
        ("year,flow\n2001,5.5\n2002,6.5", "no month, week or day"),
        (f"year;{OCTOBER_FIRST}\n2001;{ONE}\n2002;{TWO}", "water_year="),
        (f"year;{ENGLISH.replace('May', 'Mar')}\n2001;{ONE}", "each month once"),
        (daily("1", "2") + "\ndate;level\n2001-01-15;3", "line 4: a second table"),
        (daily("1;2", "3;4", heading="date;a;a"), 'two series are called "a"'),
        (daily(*(f"{i},5" for i in range(12)), "13.125"), "line 14.*far above"),
        (daily("1E;2", "3E;4", heading="date;a;b"), '"1E" is not a number'),
        (f"2001;{ONE};78\n2002;{TWO};222", "no month, week or day"),
        ("\n".join(f"2001-{m:02}-{d}1,5" for m in (1, 2, 3) for d in range(3)), "10 days apart"),
        (daily("1", "1e999"), "line 3"),
    ],
)
def test_a_broken_table_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_column_scale_and_name(read):
    text = daily("1;10;x", "2;20;3", heading="date;upper;lower;other")
    assert read(text, column=["lower", "upper"]).series == ("lower", "upper")
    table = read(text, column="lower", scale=0.5, name="half").table
    assert table.to_dict("list") == {"half": [5, 10]}
    with pytest.raises(InputError, match='Did you mean "lower"'):
        read(text, column="lowr")
    with pytest.raises(InputError, match="needs one series"):
        read(text, column=["lower", "upper"], name="both")


def test_station_numbers_can_head_columns(read):
    assert read(daily("1;2", "3;4", heading="date;169;2001")).series == ("169", "2001")


@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("form", ["offset", "utc", "local", "two columns", "hour ending", "count"])
def test_hours_keep_their_place_through_daylight_saving(read, day, order, form):
    hours = pd.date_range(day, periods=80, freq="h", tz="Europe/Oslo")
    count = pd.Series(1, hours).groupby(hours.date).cumsum()
    heading, write = {
        "offset": ("time", pd.Timestamp.isoformat),
        "utc": ("time", lambda t: f"{t.tz_convert('UTC'):%Y-%m-%dT%H:%MZ}"),
        "local": ("time", lambda t: f"{t:%m/%d/%Y %I:%M %p}"),
        "two columns": ("date;time", lambda t: f"{t:%d.%m.%Y;%H:%M}"),
        "hour ending": ("date;hour", lambda t: f"{t:%Y-%m-%d};{t.hour + 1}"),
        "count": ("date;hour", lambda t: f"{t:%Y-%m-%d};{count[t]}"),
    }[form]
    rows = [f"{write(hour)};{value}" for value, hour in enumerate(hours)]
    text = "\n".join([f"{heading};price", *rows[::order]])
    histories = [read(text, timezone="Europe/Oslo")]
    if form in ("offset", "utc"):
        histories.append(read(text))
    elif day == "2024-10-26":
        with pytest.raises(InputError, match="timezone="):
            read(text)
    for history in histories:
        assert list(history.table.index.tz_convert("UTC")) == list(hours.tz_convert("UTC"))
        assert values(history) == list(range(80))


def test_a_time_that_the_zone_skips_is_refused(read):
    text = (
        "time,price\n2024-03-31 00:00,0\n2024-03-31 01:00,1\n2024-03-31 02:00,2\n2024-03-31 03:00,3"
    )
    with pytest.raises(InputError, match=r"line 4.*skip this hour"):
        read(text, timezone="Europe/Oslo")
    assert values(read(text, timezone="+01:00")) == [0, 1, 2, 3]
    assert values(read(text.replace(",2\n", ",\n"), timezone="Europe/Oslo")) == [0, 1, 3]


def test_hours_that_run_to_24(read):
    grid = "date;" + ";".join(f"H{h}" for h in range(1, 25)) + f"\n2001-01-13;{ONE};{TWO}"
    rows = "\n".join(f"2001-01-13 {h:02}:00;{h}" for h in range(1, 25))
    for history in (read(grid), read(rows)):
        assert list(history.table.index) == list(pd.date_range("2001-01-13", periods=24, freq="h"))
        assert values(history) == list(range(1, 25))


def test_excel(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "rivers.xlsx"
    book.active.append(["Synthetic flows"])
    rows = [["Gauge"], [], ["date", "flow"], [datetime(2001, 1, 1), 1.234], ["2001-01-02", "2,5"]]
    book.create_sheet("Upper")
    for row in rows:
        book["Upper"].append(row)
    book.save(path)
    assert values(read_history(path)) == [1.234, 2.5]

    book.copy_worksheet(book["Upper"])["B4"] = 9
    book.save(path)
    with pytest.raises(InputError, match="sheet="):
        read_history(path)
    assert values(read_history(path, sheet="Upper Copy")) == [9, 2.5]

    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="damaged"):
        read_history(path)


def test_pandas_tables():
    series = pd.Series([1.234, -9999, 3.0], pd.period_range("2001-01", periods=3, freq="M"))
    columns = pd.DataFrame({"year": 2001, "month": [1, 2, 3], "inflow": series.to_numpy()})
    dated = series.to_timestamp()
    sources = [series, dated, columns, columns.set_index(["year", "month"]), read_history(series)]
    for source in [*sources, dated.tz_localize("Asia/Tokyo"), dated.to_frame()]:
        table = read_history(source, scale=2).table
        assert table["inflow"].dropna().to_dict() == {dated.index[0]: 2.468, dated.index[2]: 6}


def test_a_mistyped_year_does_not_fill_memory(read):
    names, row = ",".join("abcdefgh"), ",1" * 8
    times = ["1801-01-01 00:00", "2201-01-01 00:00", "2201-01-01 01:00", "2201-01-01 02:00"]
    with pytest.raises(InputError, match="limit"):
        read("\n".join([f"time,{names}", *(time + row for time in times)]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "column", "step", "rows", "missing", "mean"),
    [
        ("exports/04195820.txt", None, "day", 7346, 0, 546.935),
        ("exports/BulkenDognVerdier.csv", None, "day", 47117, 0, 66.266),
        ("brazil/hist_0.csv", None, "month", 83 * 12, 0, None),
        ("brazil/hist_1.csv", None, "month", 83 * 12, 12, None),
        ("uruguay/datos_originales.txt", "APORTE-SALTO", "week", 116 * 52, 0, None),
        ("uruguay/datosProcHistorico.xlt", "ESHY1", "week", 114 * 52, 0, None),
        ("sao_francisco/incremental_inflows.csv", "Itaparica", "month", 86 * 12, 0, None),
        ("norway/62.5.txt", None, "day", 5235, 0, None),
        ("oil/wti_futures.csv", "F17", "week", 268, 0, None),
    ],
)
def test_real_files(shared, file, column, step, rows, missing, mean):
    history = read_history(shared / "data" / file, column=column)
    assert (history.step, history.table.shape) == (step, (rows, 1))
    assert history.gaps["count"].sum() == missing
    if mean:
        assert history.table.mean().item() == pytest.approx(mean, abs=5e-4)
