"""A synthetic table, written in any mix of the supported forms, reads back the same."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from pyhydro.io.history_file import read_history

DATE_FORMS = {
    "D": ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%Y", "%Y|%m|%d"],
    "W-THU": ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%G-W%V"],
    "MS": ["%Y-%m-%d", "%Y-%m", "%m/%Y", "%b-%Y", "%Y%m", "%Y|%m", "%Y|%B"],
    "h": ["%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M", "%Y|%m|%d|%H"],
}
NUMBER_FORMS = [("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("\u00a0", ",")]


@settings(max_examples=80)
@given(
    choose=st.data(),
    freq=st.sampled_from(list(DATE_FORMS)),
    year=st.integers(1900, 2030),
    seed=st.integers(0, 2**16),
    marks=st.sampled_from(NUMBER_FORMS),
    separator=st.sampled_from(",;\t| "),
    gap=st.sampled_from(["", "NA", "-", "-9999"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from([[], ["Caudales del río, 1931 a 2013", ""], ["# synthetic; 2024-01-01"]]),
    order=st.sampled_from([1, -1]),
    extras=st.sets(st.sampled_from(["flag", "units", "footer"])),
)
def test_round_trip(
    tmp_path_factory,
    choose,
    freq,
    year,
    seed,
    marks,
    separator,
    gap,
    encoding,
    title,
    order,
    extras,
):
    rng = np.random.default_rng(seed)
    dates = pd.date_range(f"{year}-01-01", periods=30, freq=freq)
    values = rng.lognormal(6, 2, (30, 2)).round(2)
    values[rng.random(values.shape) < 0.1] = np.nan
    form = choose.draw(st.sampled_from(DATE_FORMS[freq]))
    time_headings = (
        ["year", "month", "day", "hour"][: form.count("|") + 1] if "|" in form else ["date"]
    )
    flag = "flag" in extras

    def number(value):
        written = f"{value:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]})
        return gap if np.isnan(value) else written

    def line(cells):
        needs_quotes = [separator in cell or (separator == " " and not cell) for cell in cells]
        return separator.join(
            f'"{c}"' if q else c for c, q in zip(cells, needs_quotes, strict=True)
        )

    rows = [
        [*date.strftime(form).split("|"), *map(number, row), *["3"] * flag]
        for date, row in zip(dates, values, strict=True)
    ][::order]
    if "units" in extras:
        rows.insert(0, ["-"] * len(time_headings) + ["m³/s", "m³/s"] + ["-"] * flag)
    if "footer" in extras:
        rows.append(["Total", *[""] * (len(time_headings) - 1), "1", "2"])
    heading = [*time_headings, "Río", "Lago Azul", *["quality"] * flag]
    path = tmp_path_factory.getbasetemp() / "round_trip.txt"
    path.write_text("\n".join([*title, *map(line, [heading, *rows])]), encoding=encoding)

    table = read_history(path).table
    assert list(table.columns) == ["Río", "Lago Azul"]
    assert list(table.index) == list(dates)
    np.testing.assert_array_equal(table, values)
