"""A producer with three lakes and a pump: snow, a licence, bids, a hedge and a back-test.

The plants and the forward prices are made up. With --data, the inflows are three NVE stations', and
the price's volatility and daily shape are those of Nord Pool's system price in 2018.
"""

import warnings

from common import Study  # First, as it may start Julia.

# isort: split
import numpy as np
import pandas as pd

import pyhydro as ph

STATIONS = {"upper": ("41.1", 130.61), "side": ("26.26", 31.12), "lower": ("25.24", 96.82)}
"""With each one's catchment in km²."""
START, MELT_ENDS = "2027-04-05", "2027-07-25"
SHARES = [0.25, 0.45, 0.3]
"""Of the week's hours: the dearest, the middle and the cheapest."""
PRODUCTS = [
    {"from": "2027-04-05", "to": "2027-04-11", "price": 46},
    {"from": "2027-04-01", "to": "2027-04-30", "price": 44},
    {"from": "2027-04-01", "to": "2027-06-30", "price": 37},
    {"from": "2027-07-01", "to": "2027-09-30", "price": 31},
    {"from": "2027-10-01", "to": "2027-12-31", "price": 48},
    {"from": "2028-01-01", "to": "2028-12-31", "price": 44},
]


def inflows(study: Study) -> pd.DataFrame:
    if study.data:
        files = {
            x: study.data / "norway" / f"{station}.txt" for x, (station, _) in STATIONS.items()
        }
        runoff = {
            lake: ph.read_history(file, name=lake).table[lake] for lake, file in files.items()
        }
        return pd.DataFrame(
            {lake: runoff[lake] * km2 / 86.4 for lake, (_, km2) in STATIONS.items()}
        )
    rng, weeks = np.random.default_rng(0), pd.date_range("2000-01-03", periods=15 * 52, freq="7D")
    melt = 0.4 + 2 * np.exp(-(((weeks.day_of_year.to_numpy() - 160) / 45) ** 2))
    noise = rng.normal(size=(len(weeks), 1)) + 0.4 * rng.normal(size=(len(weeks), 3))
    wetness = pd.DataFrame(noise, weeks, list(STATIONS)).ewm(alpha=0.4).mean()
    return np.exp(wetness) * np.outer(melt, [11, 2.5, 7])


def prices(study: Study) -> tuple[ph.SchwartzSmith, list[float]]:
    """The model, and the shape by load level. One year cannot show the tie, so it is assumed."""
    keys = {"forward": PRODUCTS, "seasonality": [[0.2, 0.03]], "correlation": -0.5, "nodes": 7}
    if not study.data:
        price = ph.SchwartzSmith(kappa=4, sigma_chi=0.5, sigma_xi=0.12, rho=0, **keys)
        return price, [1.15, 1.0, 0.87]
    spot = ph.read_history(study.data / "exports" / "elspot_2018.csv", column="SYS")
    hours = spot.table.iloc[: 52 * 168, 0].to_numpy().reshape(52, 168)
    duration = -np.sort(-hours / hours.mean(axis=1, keepdims=True)).mean(axis=0)
    levels = np.split(duration, (168 * np.cumsum(SHARES[:-1])).round().astype(int))
    return ph.SchwartzSmith(spot=spot, sigma_xi=0.12, **keys), [own.mean() for own in levels]


def make_system(shape: list[float]) -> ph.System:
    def worth(size: float, megawatts: float) -> list[list[float]]:
        """42 a MWh for the lower half of a lake, and 30 for the upper."""
        half = size / 2 * megawatts / 0.0036
        return [[0, 0], [size / 2, 42 * half], [size, 72 * half]]

    return ph.System(
        buses=[ph.Bus("station")],
        markets=[ph.Market("spot", price="price", price_shape=[shape], max_buy=40, max_sell=300)],
        reservoirs=[
            ph.Reservoir(
                "upper",
                max=260,
                initial="30%",
                inflow="upper",
                spill_to="lower",
                end_value=worth(260, 4.6),
            ),
            ph.Reservoir(
                "side",
                max=40,
                initial="30%",
                inflow="side",
                spill_to="lower",
                end_value=worth(40, 3),
            ),
            ph.Reservoir("lower", max=60, initial="50%", inflow="lower", end_value=worth(60, 1.8)),
        ],
        hydros=[
            ph.Hydro("upper", reservoir="upper", to="lower", max_flow=30, productivity=2.8),
            ph.Hydro("side", reservoir="side", to="lower", max_flow=7, productivity=1.2),
            ph.Hydro("lower", reservoir="lower", max_flow=48, productivity=1.8),
        ],
        pumps=[ph.Pump("pump", reservoir="lower", to="upper", max_flow=8, consumption=3.5)],
        # The licence: in summer, the side lake may not be drawn below 70%.
        changes=[ph.Change(hydro="side", from_="2027-05-31", to="2027-08-29", run_above=28)],
        contracts=[ph.Contract("a year's hedge", volume=30, price=43)],
    )


def with_snow(case: ph.Case, share: float) -> ph.Case:
    """The melt brings that share of the usual volume, to within 12%."""
    season = case.replace(horizon=case.horizon.replace(stages=16)).sample(100, "history").table
    usual = season.groupby("path").sum().mean() * 0.6048
    forecast = {
        lake: {"volume": share * usual[lake], "error": 0.12 * usual[lake], "until": MELT_ENDS}
        for lake in STATIONS
    }
    model = case.uncertainty
    return case.replace(uncertainty=ph.Joint(model.inflows.replace(forecast=forecast), model.price))


def back_test(study: Study, policy: ph.Policy) -> pd.DataFrame:
    """In the true physics, against two kinds of practice that the policy itself has tuned."""
    case, levels = policy.case, ph.simulate(policy, 300, threads=study.threads).storage
    curves = {lake: own.groupby("stage").median().tolist() for lake, own in levels.items()}
    tables = {lake: policy.water_value_table(lake) for lake in STATIONS}
    policies = {
        "SDDP": policy,
        "Its table of water values": ph.WaterValues(tables).train(case),
        "Its median as a rule curve": ph.RuleCurve(curves, spill=False).train(case),
    }
    table = ph.compare(policies, on="history", detailed=True, threads=study.threads)
    return in_millions(table)


def in_millions(table: pd.DataFrame) -> pd.DataFrame:
    columns = {"profit": -table["mean"], "gain": 0.0 - table["difference"]}
    return pd.DataFrame(columns | {"half_width": table["difference_half_width"]}) / 1e6


def draw(study: Study, result: ph.Simulation, bids: pd.DataFrame) -> None:
    figure, ((storage, side), (hedging, curves)) = study.figure(2, 2)
    ph.plot.fan(result, "storage", "upper", ax=storage)
    ph.plot.fan(result, "storage", "side", ax=side)
    ph.plot.hedging(result, ax=hedging)
    curve = bids.loc[bids.index[0][0]]
    steps = np.r_[curve["price"].clip(0, 80), 80]
    curves.stairs(curve["MW"], steps, baseline=None)
    curves.set(title="Tomorrow's bid", xlabel="Price (EUR/MWh)", ylabel="Sale (MW)")
    study.save("producer", figure)


def main() -> None:
    # Training relaxes the licence. The back-test keeps it.
    warnings.filterwarnings("ignore", "this dispatch cannot quite be run")
    warnings.filterwarnings("ignore", "training does not support|these cuts come")
    study = Study(__file__, __doc__)
    study.label = "real inflows, made-up plants" if study.data else "synthetic data"
    price, shape = prices(study)
    history = inflows(study)
    model = ph.PAR(
        outcomes=study.size(5, 15, 30),
        max_order=1,
        first=history[history.index.month == 4].median().to_dict(),
    )
    horizon = ph.Horizon(
        study.size(24, 52, 52), "week", START, blocks=3, block_shares=SHARES, block_kind="load"
    )
    case = ph.Case(make_system(shape), horizon, ph.Joint(model.fit(history), price), currency="EUR")

    sddp = study.sddp(iterations=study.size(30, 300, 1000))
    study.table("back_test", back_test(study, sddp.train(case)))

    shares = {"usual snow": 1.0, "heavy snow": 1.3}
    policies = {name: sddp.train(with_snow(case, x)) for name, x in shares.items()}
    study.table("snow", in_millions(ph.compare(policies, 500, on="process", threads=study.threads)))

    policy = policies["heavy snow"]
    result = ph.simulate(policy, study.size(500, 2000, 5000), on="process", threads=study.threads)
    study.table("revenue", result.revenue.groupby("year").mean())
    study.table("hedging", result.hedging / 1e6)
    bids = policy.decide().hourly_bids("2027-04-06")
    study.table("bids", bids.loc[bids.index[0][0]])
    policy.cut_table().to_csv(study.out / "cuts.csv", index=False)
    draw(study, result, bids)


if __name__ == "__main__":
    main()
