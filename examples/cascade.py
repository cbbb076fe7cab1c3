"""Convex-hull dynamic programming on two lakes in cascade, after Dias et al."""

from dataclasses import replace

from common import Study, opening_at, without_extra_years  # First, as it may start Julia.

# isort: split
import numpy as np
import pandas as pd

import pyhydro as ph

YEARS = slice("1931", "2001")  # The paper has 71 years, and does not say which.

study = Study(__file__, __doc__)
OPENINGS = study.size(2, 30, 30)
LEVELS = study.size(6, 11, 11)


def hull(case, levels):
    return ph.Hull(levels=levels, threads=study.threads).train(case)


def paper_case():
    case = ph.read_case("cascade")
    if not study.data:
        return case
    record = ph.read_history(study.data / "sao_francisco/incremental_inflows.csv")
    return replace(case, uncertainty=ph.Resample().fit(record.table.loc[YEARS]))


def median_inflows(case, years):
    """Every month at its median, indexed [stage, series]."""
    medians = case.uncertainty.history.by_period("month").groupby("period").median()
    return np.tile(medians.to_numpy(), (years, 1))


def run_tutorial():
    """Section 4: one lake, three stages and three levels."""
    case, label = ph.read_case("tutorial"), "the paper's example"
    policy, volumes = hull(case, 3), (0, 50, 100)
    costs = {t: [policy.cost_to_go({"lake": v}, stage=t) for v in volumes] for t in (3, 2, 1)}
    study.table("tutorial", pd.DataFrame(costs, volumes).T.rename_axis("stage"), label)
    bounds = {f"hull {n}": hull(case, n).training.upper_bound for n in (3, 6, 11, 21)}
    bounds["exact"] = ph.Exact().train(case).training.upper_bound
    study.table("tutorial_bounds", pd.Series(bounds).to_frame("cost"), label)


def vary_levels(case):
    """Section 5.2. With one scenario, SDDP is deterministic dual dynamic programming (DDDP)."""
    stages = [{"outcomes": [[month]]} for month in median_inflows(case, 5).tolist()]
    case = replace(case, uncertainty=ph.Explicit(series=case.uncertainty.series, stage=stages))
    upper, path = case.system.reservoirs[0], case.lattice.enumerate()
    volumes = np.linspace(upper.min, upper.max, OPENINGS).tolist()
    variants = [opening_at(case, volume) for volume in volumes]
    costs, bounds = {}, {}
    for levels in (6, 11, 21):
        policy, name = hull(case, levels), f"hull {levels}"
        curve = ph.water_value_curve(policy, upper.name, volumes, path, threads=study.threads)
        costs[name] = curve["cost"].tolist()
        bounds[name] = [policy.cost_to_go({upper.name: volume}) for volume in volumes]
    dual = [study.sddp().train(variant) for variant in variants]
    costs["DDDP"] = [policy.expected_cost() for policy in dual]
    bounds["DDDP"] = [policy.training.lower_bound for policy in dual]
    optima = [ph.Exact().train(variant).objective for variant in variants]
    costs["one LP"] = bounds["one LP"] = optima
    costs, bounds = (pd.DataFrame(columns, volumes) / 1e6 for columns in (costs, bounds))
    means = pd.DataFrame({"cost": costs.mean(), "bound": bounds.mean()})
    excess = 100 * means / means.loc["DDDP"] - 100
    study.table("levels", means.join(excess.add_suffix("_excess_percent")))
    figure, axes = study.figure(columns=2)
    for ax, table, title in zip(axes, (costs, bounds), ("Cost", "Upper bound"), strict=True):
        (100 * table.filter(like="hull").div(table["DDDP"], axis=0) - 100).plot(ax=ax, marker=".")
        ax.set(xlabel="Sobradinho's opening volume (hm³)", ylabel=f"{title} above DDDP (%)")
    study.save("levels", figure)


def vary_scenarios(case):
    """Section 5.3: the wettest, middle and driest five years, from three opening volumes."""
    policy, upper = hull(case, LEVELS), case.system.reservoirs[0]
    windows, shares, costs = case.sample(1000, on="history"), (0.29, 0.58, 0.96), {}
    order, catching_up = windows.values.sum(axis=(1, 2)).argsort(), []
    for name, row in {"wet": order[-1], "middle": order[len(order) // 2], "dry": order[0]}.items():
        path, volumes = windows.part(range(row, row + 1)), [share * upper.max for share in shares]
        curve = ph.water_value_curve(policy, upper.name, volumes, path, threads=study.threads)
        costs[name, windows.years[row]] = curve["cost"].to_numpy() / 1e6
        low, high = (
            ph.simulate(policy, path, storage={upper.name: x}).storage[upper.name].to_numpy()
            for x in (volumes[0], volumes[-1])
        )
        # The months until the emptiest start has caught up with the fullest.
        catching_up.append(np.append(np.abs(high - low) < 0.01 * upper.max, True).argmax() + 1)
    table = pd.DataFrame(costs, [f"{share:.0%} full" for share in shares]).T
    table["months_to_catch_up"] = catching_up
    study.table("scenarios", table.rename_axis(["scenario", "first_year"]))
    figure, axes = study.figure(columns=3)
    for ax, stage in zip(axes, (60, 59, 2), strict=True):
        ph.plot.cost_to_go(policy, upper.name, stage, ax=ax)
    study.save("cost_to_go", figure)


def run_complete(case, short):
    """Section 5.4: five extra years in training, and then five years of median inflows."""
    policy, series = hull(case, LEVELS), case.uncertainty.series
    runs = {
        name: ph.simulate(each, ph.Paths(series, [median_inflows(case, n)]), threads=study.threads)
        for name, each, n in [("five extra years", policy, 10), ("none", hull(short, LEVELS), 5)]
    }
    rows = {
        name: {"cost": run.mean / 1e6, "unserved_mwh": run.unserved.sum().sum()}
        | run.storage.iloc[-1].add_prefix("final_").to_dict()
        | {"train_seconds": run.policy.training.seconds}
        for name, run in runs.items()
    }
    study.table("median_inflows", pd.DataFrame(rows).T)
    figure, (left, right) = study.figure(columns=2)
    ph.plot.dispatch(runs["five extra years"], ax=left)
    for lake in case.system.reservoirs:
        volume = runs["five extra years"].storage.loc[0, lake.name]
        (100 * (volume - lake.min) / (lake.max - lake.min)).plot(ax=right)
    right.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    right.set(xlabel="Month", ylabel="Useful volume (%)")
    study.save("median_inflows", figure)

    sddp = study.sddp(iterations=study.size(20, 500, 2000), whole_range=False).train(case)
    paths = study.size(50, 2000, 2000)
    table = ph.compare({"SDDP": sddp, "hull": policy}, paths, threads=study.threads)
    table["ten_year_bound"] = [sddp.training.lower_bound, policy.training.upper_bound]
    money = ["mean", "half_width", "difference", "difference_half_width", "ten_year_bound"]
    study.table("against_sddp", (table[money] / 1e6).join(table["train_seconds"]))


def main():
    case = paper_case()
    short = without_extra_years(case)
    run_tutorial()
    vary_levels(short)
    vary_scenarios(short)
    run_complete(case, short)


if __name__ == "__main__":
    main()
