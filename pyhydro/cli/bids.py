"""A decision's bid curves as text."""

from itertools import groupby

import pandas as pd

from pyhydro.case import Case
from pyhydro.cli.output import tabulated
from pyhydro.display import number
from pyhydro.policy.decision import Decision
from pyhydro.policy.labels import in_currency


def describe_bids(case: Case, decision: Decision) -> list[str]:
    """By hour, or without dates by block. Those in a row that have one curve are listed once."""
    is_dated = case.horizon.start is not None
    table = decision.hourly_bids() if is_dated else decision.bids
    unit = in_currency(case, decision.market_prices.attrs["unit"])
    rows = [["Hours" if is_dated else "Blocks", "Market", f"From price ({unit})", "Sell (MW)"]]
    for market, own in table.groupby(level="market", sort=False):
        curves = [(when, _steps(steps)) for when, steps in own.groupby(level=0)]
        for steps, run in groupby(curves, key=lambda curve: curve[1]):
            first, *_, last = 2 * [when for when, _ in run]
            span = f"{first.hour}–{last.hour + 1}" if is_dated else f"{first}–{last}"
            rows += [
                [*((span, str(market)) if k == 0 else ("", "")), *x] for k, x in enumerate(steps)
            ]
    title = f"Bids for {table.index[0][0]:%Y-%m-%d}" if is_dated else "Bids"
    return ["", title, *tabulated(rows), "A purchase is negative. --json has every digit."]


def _steps(curve: pd.DataFrame) -> list[tuple[str, str]]:
    """Of steps whose prices read the same, the last holds."""
    prices = ["any", *(f"{price:z.2f}" for price in curve["price"].iloc[1:])]
    return list(dict(zip(prices, (number(x, 4) for x in curve["MW"]), strict=True)).items())
