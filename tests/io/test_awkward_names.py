"""Synthetic tables with awkward but ordinary names and layouts read back whole, or are refused."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

import pyhydro as ph

NAMES = [
    *("Qa", "Cod Lake", "Rio do Estado", "Fox River at Pine ID", "Notes Creek", "Grade", "Status"),
    *("Total", "Min River", "Media Luna", "Max", "Annual Brook", "Stage", "Data", "Time", "Paso"),
    *("Day", "Ano", "Mes", "Hora", "May", "Mar", "Junio", "169", "2001", "H1", "To", "Index"),
    *("Station 3", "Lat", "m3/s", "Río Negro", "Upper"),
]
ABOVE = [
    [],
    ["Gauge:;Invented", "Datum:", "valid from:;Height:", "01.12.1990;312,4", "Values:"],
    ["Synthetic flows, 1931 to 2013", ""],
    ["station;name;Brook", "data;first;2021-01-13"],
]
BELOW = [[], ["", "1906-2020;6,1"], ["Mean;5,5"], ["Source: synthetic"]]
MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905


def side_by_side(table, heading, form, attributes=()):
    rows = [[*day.strftime(form).split("|"), *row] for day, row in table.iterrows()]
    extra = [[key, *[""] * form.count("|"), *[x] * table.shape[1]] for key, x in attributes]
    return [[*heading, *table.columns], *extra, *rows]


def stacked(table, by_date):
    rows = [[day.year, name, day.month, x] for name in table for day, x in table[name].items()]
    rows = sorted(rows, key=lambda row: (row[0], row[2])) if by_date else rows
    return [["year", "station", "month", "flow"], *rows]


def grids(table):
    years = table.groupby(table.index.year)
    rows = [[name, year, *own[name]] for name in table for year, own in years]
    return [["station", "year", *MONTHS], *rows]


LAYOUTS = {
    "dated": lambda table: side_by_side(table, ["date"], "%Y-%m-%d"),
    "parts": lambda table: side_by_side(table, ["year", "month"], "%Y|%m"),
    "unknown part": lambda table: side_by_side(table, ["Year", "Mth."], "%Y|%m"),
    "attributes": lambda table: side_by_side(
        table, ["Station"], "%d.%m.%Y", [("Unit", "m3/s"), ("Interpolation", "Linear")]
    ),
    "stacked": lambda table: stacked(table, by_date=False),
    "interleaved": lambda table: stacked(table, by_date=True),
    "grids": grids,
}


@pytest.mark.slow
@settings(max_examples=300)
@given(
    names=st.lists(st.sampled_from(NAMES), min_size=2, max_size=4, unique=True),
    layout=st.sampled_from(list(LAYOUTS)),
    above=st.sampled_from(ABOVE),
    below=st.sampled_from(BELOW),
    size=st.sampled_from([30, 300, 2000]),
    decimals=st.sampled_from([0, 1, 2]),
    seed=st.integers(0, 999),
)
def test_none_changes_silently(tmp_path_factory, names, layout, above, below, size, decimals, seed):
    dates = pd.date_range("2011-01-01", periods=36, freq="MS")
    values = (size * np.random.default_rng(seed).lognormal(0, 0.4, (36, len(names)))).round(
        decimals
    )
    written = pd.DataFrame(values, dates, names).map(
        lambda x: f"{x:.{decimals}f}".replace(".", ",")
    )
    lines = [";".join(map(str, row)) for row in LAYOUTS[layout](written)]
    path = tmp_path_factory.getbasetemp() / "awkward.csv"
    path.write_text("\n".join([*above, *lines, *below]), encoding="utf-8")
    try:
        with warnings.catch_warnings(action="ignore"):
            table = ph.read_history(path).table
    except ph.InputError:
        event("refused")
        assert above or below or not set(names) <= {"Qa", "Min River", "Stage", "Upper", "Total"}
        return
    assert list(table.columns) == names and list(table.index) == list(dates)
    np.testing.assert_array_equal(table, values)
