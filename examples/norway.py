"""A Norwegian producer (Grini et al.): SDDP, rolling intrinsic and STRO(1-7) on the same paths.

Six lakes with heads sell at an uncertain price. The price model is assumed, with or without --data.
"""

import time
import warnings
from pathlib import Path

from common import Study  # First, as it may start Julia.

# isort: split
import pandas as pd
from scipy import stats

import pyhydro as ph

# The paper's inflows are private. Each lake takes an NVE station's runoff, scaled to the hm³ a year
# of Table 4. The pairing is arbitrary, and leaves out the two driest stations.
STATIONS = {
    "Gobotvatn": ("62.5", 134.6),
    "Storevatn": ("50.1", 57.6),
    "Svartevatn": ("41.1", 66.8),
    "Skjerjevatn": ("26.26", 61.3),
    "Hjortevatn": ("25.24", 60.9),
    "Smalevatn": ("24.9", 96.5),
}
HM3_A_YEAR = 365.25 * 86_400 / 1e6  # Of one m³/s.

TABLE_1 = {"SDDP": 131.5, "RI": 125, "STRO(1)": 127, "STRO(2)": 130.83}
TABLE_1 |= {"STRO(3)": 131.5, "STRO(4)": 131.5}
TABLE_5 = {"SDDP": 100, "RI": 97.546, "STRO(1)": 97.249, "STRO(2)": 98.115, "STRO(3)": 98.411}
TABLE_5 |= {"STRO(4)": 98.548, "STRO(5)": 98.611, "STRO(6)": 98.654, "STRO(7)": 98.674}


def real_inflows(folder: Path) -> pd.DataFrame:
    flows = {}
    for lake, (station, volume) in STATIONS.items():
        runoff = ph.read_history(folder / "norway" / f"{station}.txt", name=lake).table[lake]
        # A mean by month first, so that the record's extra autumn does not count twice.
        mean = runoff.groupby(runoff.index.month).mean().mean()
        flows[lake] = runoff / mean * volume / HM3_A_YEAR
    return pd.DataFrame(flows)


def make_case(study: Study) -> ph.Case:
    case = ph.read_case("norway", stages=study.size(6, 52, 52))
    assert isinstance(case.uncertainty, ph.Joint)
    inflows = case.uncertainty.inflows.replace(
        outcomes=1, nodes=study.size(10, 125, 125), samples=study.size(5000, 200_000, 200_000)
    )
    if study.data:
        inflows = inflows.fit(real_inflows(study.data))
    # The study ends in any season, so all water gets the worth of the case's last hm³: 30 a MWh.
    lakes = [lake.replace(end_value=last_slope(lake.end_value)) for lake in case.system.reservoirs]
    system = case.system.replace(reservoirs=lakes)
    return case.replace(system=system, uncertainty=ph.Joint(inflows, case.uncertainty.price))


def last_slope(points) -> float:
    (low, less), (high, more) = points[-2:]
    return round((more - less) / (high - low), -3)


def rolling_policies(case: ph.Case, most_samples: int) -> dict[str, ph.Policy]:
    stro = {f"STRO({n})": ph.STRO(samples=n).train(case) for n in range(1, most_samples + 1)}
    return {"RI": ph.RollingIntrinsic().train(case), **stro}


def three_stage_example(study: Study) -> pd.DataFrame:
    """Table 1, exactly: over every path, and over every draw of STRO's scenarios."""
    case = ph.read_case("producer")
    policies = {"SDDP": study.sddp().train(case), **rolling_policies(case, 4)}
    profits = {name: -policy.expected_cost() for name, policy in policies.items()}
    return pd.DataFrame({"profit": profits, "paper": TABLE_1}).rename_axis("method")


def sddp_summary(result: ph.Simulation) -> pd.DataFrame:
    """How near SDDP is to its bound, and how far the relaxed heads overstate the energy."""
    training = result.policy.training
    assert training.lower_bound is not None
    relaxed, true = (table.sum().sum() for table in (result.generation, result.true_generation))
    row = {
        "iterations": training.iterations,
        "seconds": training.seconds,
        "bound_millions": -training.lower_bound / 1e6,
        "revenue_millions": -result.mean / 1e6,
        "half_width": result.half_width / 1e6,
        "energy_overstated_percent": 100 * (relaxed / true - 1),
    }
    return pd.DataFrame([row], index=pd.Index(["SDDP"], name="method"))


def timed(study: Study, policy: ph.Policy, paths: ph.Paths) -> tuple[ph.Simulation, float]:
    started = time.perf_counter()
    return ph.simulate(policy, paths, threads=study.threads), time.perf_counter() - started


def revenues(results: dict[str, tuple[ph.Simulation, float]]) -> pd.DataFrame:
    """Table 5. The intervals are those of the paired differences from SDDP, and from RI."""
    earned = pd.DataFrame({name: -result.cost for name, (result, _) in results.items()})
    percent, paths = 100 * earned / earned["SDDP"].mean(), len(earned)
    over_sddp, over_ri = (percent.sub(percent[name], axis=0) for name in ("SDDP", "RI"))
    student = stats.t.ppf(0.975, paths - 1)
    columns = {
        "revenue_millions": earned.mean() / 1e6,
        "percent_of_sddp": percent.mean(),
        "half_width": student * over_sddp.sem(),
        "paper": pd.Series(TABLE_5),
        "over_ri": over_ri.mean(),
        "over_ri_half_width": student * over_ri.sem(),
        "spill_hm3": {name: run.spill.sum().sum() / paths for name, (run, _) in results.items()},
        "seconds_a_path": {name: seconds / paths for name, (_, seconds) in results.items()},
    }
    return pd.DataFrame(columns, index=earned.columns).rename_axis("method")


def with_a_known_price(study: Study, case: ph.Case) -> pd.DataFrame:
    """STRO against RI where only the inflows are uncertain, as in the paper's Table 1."""
    price = case.uncertainty.price.replace(sigma_chi=0, sigma_xi=0)
    inflows = case.uncertainty.inflows.replace(nodes=5, samples=1000)  # Neither uses the lattice.
    case = case.replace(uncertainty=ph.Joint(inflows, price))
    paths = case.sample(study.size(4, 60, 1000), on="process")
    methods = {"RI": ph.RollingIntrinsic()} | {f"STRO({n})": ph.STRO(samples=n) for n in (2, 5)}
    policies = {name: method.train(case) for name, method in methods.items()}
    return over_ri(ph.compare(policies, paths, threads=study.threads))


def on_lags(study: Study, case: ph.Case) -> ph.Case:
    """PAR is fitted to the process, and stands in for it. So all nodes go to the price."""
    process, years = case.uncertainty.inflows, ph.Horizon(200 * 52, "week", "1801-01-01")
    draws = pd.DataFrame(process.sample(years, 1).values[0], years.dates, process.series)
    inflows = ph.PAR(outcomes=8, max_order=1, annual=False, warn=False).fit(draws)
    price = case.uncertainty.price.replace(nodes=study.size(5, 60, 60))
    return case.replace(uncertainty=ph.Joint(inflows, price))


def against_ri(study: Study, case: ph.Case, papers: ph.Policy) -> pd.DataFrame:
    """What each lattice earns over RI, in per cent, on the same paths of the process."""
    model, sddp = (
        case.uncertainty,
        study.sddp(iterations=study.size(30, 600, 2000), whole_range=False),
    )
    wider = model.inflows.replace(nodes=study.size(10, 40, 125), outcomes=4, samples=None)
    policies = {
        "RI": ph.RollingIntrinsic().train(case),
        "SDDP, the paper's lattice": papers,
        "SDDP, 4 outcomes a node": sddp.train(
            case.replace(uncertainty=ph.Joint(wider, model.price))
        ),
        "SDDP, lags": sddp.train(on_lags(study, case)),
    }
    paths = case.sample(study.size(10, 1500, 5000), on="process", seed=1)
    return over_ri(ph.compare(policies, paths, threads=study.threads))


def over_ri(table: pd.DataFrame) -> pd.DataFrame:
    gain = {
        "over_ri": 0.0 - table["difference"],
        "over_ri_half_width": table["difference_half_width"],
    }
    return 100 * pd.DataFrame(gain) / -table.loc["RI", "mean"]


def draw_revenues(study: Study, table: pd.DataFrame) -> None:
    figure, (left, right) = study.figure(columns=2)
    left.errorbar(
        table.index, table["percent_of_sddp"], table["half_width"], fmt="o", label="pyhydro"
    )
    left.plot(table.index, table["paper"], "x", label="Grini et al.")
    left.set(ylabel="% of SDDP's revenue", title="Revenue, with paired 95% intervals")
    left.legend(loc="lower right")
    right.bar(table.index, table["seconds_a_path"])
    right.set(ylabel="Seconds a path", title="Time to simulate")
    for ax in (left, right):
        ax.tick_params(axis="x", rotation=45)
    study.save("revenues", figure)


def draw_operation(study: Study, result: ph.Simulation) -> None:
    figure, axes = study.figure(2, 2)
    for ax, table in zip(axes.flat, ("inflow", "prices", "storage", "generation"), strict=True):
        ph.plot.fan(result, table, ax=ax)
    study.save("operation", figure)


def main() -> None:
    # The paper's methods all share the relaxation of head × flow.
    warnings.filterwarnings("ignore", "this dispatch cannot quite be run")
    study = Study(__file__, __doc__)
    study.table("three_stage_example", three_stage_example(study), "the paper's own data")

    study.label = "real runoff, assumed prices" if study.data else "synthetic data"
    case = make_case(study)
    sddp = study.sddp(iterations=study.size(200, 2000, 2000), whole_range=False).train(case)
    result = ph.simulate(sddp, study.size(2000, 5000, 10_000), detail=500, threads=study.threads)
    study.table("sddp", sddp_summary(result))
    draw_operation(study, result)

    # As in the paper, the rolling methods run on the continuous process, and draw from it.
    policies = {"SDDP": sddp, **rolling_policies(case, 7)}
    paths = case.sample(study.size(10, 100, 1000), on="process")
    results = {name: timed(study, policy, paths) for name, policy in policies.items()}
    table = revenues(results)
    study.table("revenues", table)
    draw_revenues(study, table)
    study.table("against_ri", against_ri(study, case, sddp))
    study.table("known_price", with_a_known_price(study, case))


if __name__ == "__main__":
    main()
