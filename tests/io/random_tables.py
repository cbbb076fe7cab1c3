"""Synthetic records, written in layouts that publishers use. Nothing here knows the reader."""

import random
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

DAYS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%B %d, %Y", "%Y%m%d"]
CHANGES = {
    "Europe/Madrid": ["2023-03-26", "2023-10-29"],
    "Europe/London": ["2022-03-27", "2022-10-30"],
    "America/Chicago": ["2021-03-14", "2021-11-07"],
    "Pacific/Auckland": ["2023-09-24", "2023-04-02"],
}
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
TITLES = [[], [["Synthetic record of río Alto"]], [["Synthetic"], ["Exported 2024-05-16"], []]]


@dataclass
class Drawn:
    layout: str
    rows: list[list[str]]
    truth: pd.Series
    unstated: dict = field(default_factory=dict)
    """The options that the table leaves truly open, with their right values."""
    text: str = ""
    encoding: str = "utf-8"


def draw(seed, layouts=None):
    rng = random.Random(seed)
    layout = rng.choice(layouts or [*HOURLY, *DAILY])
    decimal, spelling = rng.choice(".,"), rng.choice(DAYS)
    record = _hours(rng, layout) if layout in HOURLY else _days(rng)
    record["date"] = record["start"].dt.strftime(spelling)
    record["cell"] = [f"{value:.2f}".replace(".", decimal) for value in record["value"]]
    hours = record["value"].groupby(record["hour"]).mean()
    drawn = Drawn(layout.__name__, layout(record, rng), hours)
    drawn.unstated = _unstated(record, layout, spelling)
    _write(drawn, rng)
    return drawn


def _values(rng, count):
    usual = rng.choice([3, 40, 2000])  # The last look like years.
    return (usual * np.random.default_rng(rng.getrandbits(32)).uniform(0.9, 1.1, count)).round(2)


def _days(rng):
    first = pd.Timestamp(rng.randint(1950, 2023), rng.choice([1, 1, 4, 10]), 1)
    days = pd.date_range(first, periods=rng.choice([45, 200, 400, 800]))
    return pd.DataFrame({"start": days, "hour": days, "value": _values(rng, len(days))})


def _hours(rng, layout):
    """From a midnight, over days that may hold a change of the clocks."""
    zone, minutes = rng.choice([None, *CHANGES]), rng.choice([60, 60, 30, 15])
    zone = None if layout in STEADY else zone
    count = rng.choice([2, 3, 9, 20])
    day = pd.Timestamp(rng.choice(CHANGES[zone]) if zone else "2019-06-10")
    first = day - pd.Timedelta(days=rng.randrange(count))
    span = pd.date_range(first, periods=count + 1, tz=zone)
    starts = pd.date_range(span[0], span[-1], freq=f"{minutes}min", inclusive="left")
    if layout in ROWS and starts[-1].date() != day.date():
        starts = starts[: len(starts) - rng.choice([0, 0, 5]) * 60 // minutes]
    record = pd.DataFrame({"start": starts, "value": _values(rng, len(starts))})
    record["hour"] = starts - pd.to_timedelta(starts.minute, "min")
    record["count"] = record.groupby(starts.date).cumcount() + 1
    record["clock"] = starts.strftime("%H:%M")
    record["end"] = [
        f"{m // 60:02}:{m % 60:02}" for m in 60 * starts.hour + starts.minute + minutes
    ]
    record["length"] = pd.Timedelta(minutes=minutes)
    return record


def _unstated(record, layout, spelling):
    unstated, starts = {}, record["start"]
    if spelling[1] in "dm" and "%b" not in spelling and (starts.dt.day <= 12).all():
        unstated["dayfirst"] = spelling[1] == "d"
    if layout is stamped_ends:
        unstated["dated_by"] = "end"
    has_doubles = starts.dt.tz_localize(None).duplicated().any()
    is_plain = layout in (stamped, date_and_clock, date_once, hhmm, day_banners) and not has_doubles
    if starts.dt.tz and not is_plain:
        unstated["timezone"] = str(starts.dt.tz)
    return unstated


def _write(drawn, rng):
    separator, rows = rng.choice(",;\t|"), drawn.rows
    if rng.random() < 0.3:
        width, row = max(map(len, rows)), rng.randrange(len(rows))
        note = rng.choice([["Days under 15", "4"], ["checked 2020-01-31"], ["7"]])
        rows[row] = [*rows[row], *[""] * (width + 1 - len(rows[row])), *note]
    indent = [""] * (rng.random() < 0.2)
    lines = [[f'"{x}"' if separator in x else x for x in indent + row] for row in rows]
    drawn.text = "\n".join(separator.join(line) for line in rng.choice(TITLES) + lines)
    drawn.encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])


def _long(record, headings, *columns):
    return [[*headings, "Flow"], *record[[*columns, "cell"]].astype(str).to_numpy().tolist()]


def _grid(record, down, across, corner):
    table = record.pivot(index=down, columns=across, values="cell").fillna("")
    table = table.reindex(index=record[down].unique(), columns=record[across].unique())
    return [[corner, *map(str, table.columns)], *([str(k), *row] for k, row in table.iterrows())]


def _blocks(record, by, banner, write):
    return [
        row
        for key, own in record.groupby(by, sort=False)
        for row in [[banner.format(key)], *write(own)]
    ]


def stamped(record, rng):
    return _long(record.assign(t=record["date"] + " " + record["clock"]), ["Time"], "t")


def stamped_ends(record, rng):
    ends = record["start"] + record["length"]
    if rng.random() < 0.5:  # as its start plus its length, and not as the clocks then show it
        ends = record["start"].dt.tz_localize(None) + record["length"]
    return _long(record.assign(t=ends.dt.strftime("%Y-%m-%d %H:%M")), ["Time"], "t")


def date_and_clock(record, rng):
    return _long(record, ["Date", "Time"], "date", "clock")


def date_once(record, rng):
    once = record.assign(date=record["date"].mask(record["date"].duplicated(), ""))
    return _long(once, ["Date", "Time"], "date", "clock")


def hhmm(record, rng):
    record = record.assign(clock=record["clock"].str.replace(":", ""))
    return _long(record, ["Date", rng.choice(["CET", "Time", "Kl"])], "date", "clock")


def ends_to_midnight(record, rng):
    ends = record["end"].replace("24:00", rng.choice(["24:00", "00:00", "23:59"]))
    return _long(record.assign(end=ends), ["Date", "Time"], "date", "end")


def counted(record, rng):
    return _long(record, ["Date", rng.choice(["Period", "Trading period"])], "date", "count")


def counted_after_parts(record, rng):
    starts = record["start"].dt
    record = record.assign(y=starts.year, m=starts.month, d=starts.day)
    return _long(record, ["Year", "Month", "Day", "Period"], "y", "m", "d", "count")


def counted_across(record, rng):
    return _grid(record, "date", "count", "Date")


def ends_across(record, rng):
    record = record.assign(end=record["end"].replace("24:00", rng.choice(["24:00", "00:00"])))
    return _grid(record, "date", "end", "Date")


def dates_across(record, rng):
    return _grid(record, "count", "date", rng.choice(["Hour", "Period", ""]))


def day_banners(record, rng):
    banner = rng.choice(["Day: {}", "Date {}", "Output of Heron Falls on {}"])
    banner = "Date {}" if record["date"].iloc[0].isdecimal() else banner
    return _blocks(record, "date", banner, lambda own: _long(own, ["Time"], "clock"))


def counted_under_banners(record, rng):
    return _blocks(record, "date", "Date: {}", lambda own: _long(own, ["Hour"], "count"))


def _with_parts(record):
    days = record["start"].dt
    named = days.strftime("%b")
    return record.assign(
        y=days.year, m=days.month, d=days.day, name=named, month=days.strftime("%B %Y")
    )


def plain_days(record, rng):
    return (
        _long(record, ["Date"], "date")[:1] + _long(record, [], "date")[1:][:: rng.choice([1, -1])]
    )


def month_banners(record, rng):
    return _blocks(_with_parts(record), "month", "{}", lambda own: _long(own, ["Day"], "d"))


def days_by_months_under_years(record, rng):
    def page(year):
        cells = dict(zip(zip(year["m"], year["d"], strict=True), year["cell"], strict=True))
        rows = [[str(d), *(cells.get((m, d), gap) for m in range(1, 13))] for d in range(1, 32)]
        return [["Day", *MONTHS], *rows, ["Mean", *["1"] * 12]]

    gap = rng.choice(["", "-", "-9999"])
    return _blocks(_with_parts(record), "y", rng.choice(["Year {}", "{}"]), page)


def days_under_years(record, rng):
    record = _with_parts(record).assign(
        day=record["start"].dt.strftime(rng.choice(["%d %b", "%d/%m", "%m-%d"]))
    )
    return _blocks(record, "y", "Year: {}", lambda own: _long(own, ["Date"], "day"))


def years_across(record, rng):
    record = _with_parts(record).assign(
        day=record["start"].dt.strftime(rng.choice(["%d %b", "%d.%m."]))
    )
    rows = _grid(record, "day", "y", "Date")
    order = dict(zip(record["day"], 32 * record["m"] + record["d"], strict=True))
    return rows[:1] + sorted(rows[1:], key=lambda row: order[row[0]])


def months_across(record, rng):
    return _grid(_with_parts(record), "d", "month", "Day")


def days_across(record, rng):
    return _grid(_with_parts(record), "month", "d", "Month")


def series_down(record, rng):
    return [["Station", *record["date"]], ["Alder", *record["cell"]]]


ROWS = [stamped, stamped_ends, date_and_clock, date_once, hhmm, ends_to_midnight, counted]
ROWS += [counted_after_parts, day_banners, counted_under_banners]
STEADY = [ends_across]  # A grid of clock times has no room for a repeated hour.
HOURLY = [*ROWS, *STEADY, counted_across, dates_across]
DAILY = [plain_days, month_banners, days_by_months_under_years, days_under_years, years_across]
DAILY += [months_across, days_across, series_down]
