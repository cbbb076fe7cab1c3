"""A producer re-plans every week for a year, as the inflows of a history come in.

Each week the case moves on: it opens at the volume that is left, knows the week's inflow and price,
and gets a forecast. Last week's policy gives the training a head start. All data are synthetic, and
the forecast is the truth with errors that grow with its range.
"""

import datetime

from common import Study  # First, as it may start Julia.

# isort: split
import numpy as np
import pandas as pd

import pyhydro as ph

START, FORECAST_WEEKS, MEMBERS = datetime.date(2027, 1, 1), 3, 9
OUTAGE = ph.Change(hydro="plant", from_="2027-08-02", to="2027-08-15", max_flow=0)
PRICES = ph.SchwartzSmith(kappa=3, sigma_chi=0.4, sigma_xi=0.1, rho=0, nodes=3)


def forward_curve(start: datetime.date, weeks: int) -> np.ndarray:
    days = pd.date_range(start, periods=weeks, freq="7D").day_of_year.to_numpy()
    return 40 * np.exp(0.2 * np.cos(2 * np.pi * days / 365))


def system_at(volume: float) -> ph.System:
    worth = [[0, 0], [60, 3.9e6], [160, 7.5e6]]
    return ph.System(
        buses=[ph.Bus("station")],
        reservoirs=[ph.Reservoir("lake", max=160, initial=volume, inflow="river", end_value=worth)],
        hydros=[ph.Hydro("plant", reservoir="lake", max_flow=35, productivity=4.5)],
        markets=[ph.Market("spot", price="price", max_sell=200, price_shape=[[1.15, 0.85]])],
        changes=[OUTAGE],
    )


def case_of_week(week: int, volume: float, past: ph.History, seen: pd.DataFrame, stages: int):
    """`seen` has the true inflow and price of each week."""
    start, rng = START + datetime.timedelta(weeks=week), np.random.default_rng(week)
    coming = seen["river"].to_numpy()[week : week + 1 + FORECAST_WEEKS]
    errors = 0.2 * rng.normal(size=(1 + MEMBERS, len(coming))).cumsum(axis=1)
    members = coming * np.exp(errors[0] + errors[1:])
    keys = {"first": {"river": coming[0]}, "forecast": {"river": members}, "warn": False}
    inflows = ph.PAR(order=1, annual=False, outcomes=5, **keys).fit(past)
    curve = forward_curve(start, stages)
    curve *= (seen["price"].iloc[week] / curve[0]) ** np.exp(-3 * np.arange(stages) / 52)
    horizon = ph.Horizon(stages, "week", start, blocks=2, discount=0.999)
    uncertainty = ph.Joint(inflows, PRICES.replace(forward=curve, samples=500))
    return ph.Case(system_at(volume), horizon, uncertainty, currency="EUR")


def true_year(weeks: int) -> tuple[ph.History, pd.DataFrame]:
    """The history but for its last years, and what then happens."""
    flows = ph.read_case("norway").uncertainty.history.by_period("week").sum(axis=1)
    years = flows.index.get_level_values("year")
    past, later = flows[years < years.max() - 1], flows[years >= years.max() - 1]
    horizon = ph.Horizon(weeks + FORECAST_WEEKS, "week", START)
    prices = PRICES.replace(forward=forward_curve(START, horizon.stages)).sample(horizon, 1, seed=1)
    seen = {"river": later.to_numpy()[: horizon.stages], "price": prices.values[0, :, 0]}
    return ph.History.of(past.to_frame("river")), pd.DataFrame(seen)


def hindsight(seen: pd.DataFrame, weeks: int, opening: float, closing: float) -> float:
    """The most that those weeks could have earned, and still left that volume."""
    system = system_at(opening)
    least = [0.0] * (weeks - 1) + [closing]
    lake = system.reservoirs[0].replace(inflow=list(seen["river"]), min=least, end_value=0)
    market = system.markets[0].replace(price=list(seen["price"]))
    system = system.replace(reservoirs=[lake], markets=[market])
    return -ph.Exact().train(ph.Case(system, ph.Horizon(weeks, "week", START, blocks=2))).objective


def main() -> None:
    study = Study(__file__, __doc__, takes_data=False)
    weeks, stages = study.size(6, 52, 52), study.size(20, 52, 104)
    method = study.sddp(iterations=study.size(20, 60, 200))
    (past, seen), policy, rows = true_year(weeks), None, []
    volume = opening = 100.0
    for week in range(weeks):
        case = case_of_week(week, volume, past, seen, stages)
        policy = method.train(case, warm_start=policy)
        decision = policy.decide()
        row = {"date": case.horizon.start, **seen.iloc[week], "opening": volume}
        row |= {"flow": decision.flow["plant"].mean(), "spill": decision.spill["lake"]}
        row["water_value"] = decision.water_values["lake"] * 0.0036 / 4.5
        rows.append(row | {"profit": -decision.cost, "seconds": policy.training.seconds})
        volume = decision.storage["lake"]
    table = pd.DataFrame(rows).set_index("date")
    study.table("weeks", table)
    profits = {"Re-planning": table["profit"].sum()}
    profits["Hindsight"] = hindsight(seen, weeks, opening, volume)
    study.table("profits", pd.DataFrame({"profit": profits}).rename_axis("plan"))
    draw(study, table)


def draw(study: Study, table: pd.DataFrame) -> None:
    figure, (left, right) = study.figure(columns=2)
    left.plot(table["opening"])
    left.set(ylabel="Opening storage (hm³)", ylim=(0, 165))
    right.step(table.index, table["price"], where="post", label="Price")
    right.step(table.index, table["water_value"], where="post", label="Water value")
    right.set_ylabel("EUR/MWh")
    right.legend()
    figure.autofmt_xdate()
    study.save("a_year_of_weeks", figure)


if __name__ == "__main__":
    main()
