"""Quadratic ADP on Uruguay's four dams, by the week, after Castellano et al."""

import warnings
from dataclasses import replace

from common import Study, opening_at, without_extra_years  # First, as it may start Julia.

# isort: split
import numpy as np
import pandas as pd

import pyhydro as ph

RIVERS = {"APORTE-BONETE": "Bonete", "APORTE-PALMAR": "Palmar", "APORTE-SALTO": "Salto"}
YEARS = slice("1909", "2013")  # The paper has 105 years.
CHAINS = {
    "PCA": {"classify": "pca"},
    "k-means": {"classify": "kmeans"},
    "seasonal PCA": {"classify": "pca", "seasonal": True},
    "seasonal quantiles": {"classify": "quantile"},
}
OPENING = "Bonete's opening volume (hm³)"

study = Study(__file__, __doc__)
PATHS = study.size(40, 1000, 1000)
GRIDS = study.size((3, 5), (3, 5, 10, 15), (3, 5, 10, 15))
GRID = study.size(3, 10, 10)
VOLUMES = np.linspace(0, 8200, study.size(2, 5, 11)).tolist()


def paper_case():
    """One year, after which water has no worth."""
    case = without_extra_years(ph.read_case("uruguay"))
    history = case.uncertainty.history
    if study.data:
        record = ph.read_history(study.data / "uruguay/datos_originales.txt", column=list(RIVERS))
        # Half of Salto Grande is Argentina's.
        history = ph.History(record.table.rename(columns=RIVERS).loc[YEARS] * [1, 1, 0.5])
    return ph.Case(case.system, case.horizon, ph.MarkovChain(5, initial_state=3).fit(history))


def quadratic_adp(case, levels=GRID):
    return ph.QuadraticADP(levels={"Bonete": levels}, threads=study.threads).train(case)


def compare(policies, paths):
    """Mean costs in millions, and paired differences in percent of the first policy's."""
    table = ph.compare(policies, paths, own_paths=False, threads=study.threads)
    excess = 100 * table[["difference", "difference_half_width"]] / table["mean"].iloc[0]
    excess.columns = ["excess_percent", "excess_half_width"]
    return pd.concat([table[["mean", "half_width"]] / 1e6, excess, table["train_seconds"]], axis=1)


def describe_chains(chains):
    pca = chains["PCA"].parameters
    weights = dict(zip(chains["PCA"].series, pca.classifier.component, strict=True))
    facts = {"variance share": pca.classifier.variance_share, "incomplete weeks": pca.incomplete}
    study.table("first_component", pd.Series(weights | facts).to_frame("value"))
    staying = {name: np.diag(chains[name].parameters.transition) for name in ("PCA", "k-means")}
    study.table("persistence", pd.DataFrame(staying, pd.RangeIndex(1, 6, name="state")))
    figure, axes = study.figure(columns=2)
    for ax, name in zip(axes, staying, strict=True):
        ph.plot.markov_states(chains[name], ax=ax).set_title(name, loc="left")
    study.save("hydrologic_states", figure)


def compare_methods(case):
    """The paper's figures 3 and 4, with SDDP added."""
    tables, estimates = {}, {}
    for volume in VOLUMES:
        variant = opening_at(case, volume)
        sddp = study.sddp(iterations=study.size(10, 300, 1000), whole_range=False).train(variant)
        adp = quadratic_adp(variant)
        yardsticks = {"myopic": ph.Myopic(), "foresight": ph.Foresight()}
        policies = {name: method.train(variant) for name, method in yardsticks.items()}
        tables[volume] = compare({"quadratic ADP": adp, "SDDP": sddp, **policies}, PATHS)
        estimates[volume] = adp.training.predicted / 1e6, sddp.training.lower_bound / 1e6
    table = pd.concat(tables, names=["opening"])
    expected = pd.DataFrame(estimates, ["ADP's prediction", "SDDP's bound"]).T
    study.table("methods", table)
    study.table("predictions", expected.rename_axis("opening"))
    figure, (left, right) = study.figure(columns=2)
    for name, rows in table.groupby("method", sort=False):
        left.plot(VOLUMES, rows["mean"], marker=".", label=name)
        right.errorbar(VOLUMES, rows["excess_percent"], rows["excess_half_width"], capsize=3)
    expected.plot(ax=left, style=["k--", "k:"])
    left.legend()
    left.set(xlabel=OPENING, ylabel="Annual cost (millions)")
    right.set(xlabel=OPENING, ylabel="Cost above quadratic ADP (%)")
    study.save("methods", figure)


def compare_by_opening(name, policies, paths):
    """A table at half-full lakes, and a figure over Bonete's range."""
    study.table(name, compare(policies, paths))
    curves = {
        label: ph.water_value_curve(policy, "Bonete", VOLUMES, paths, threads=study.threads)["cost"]
        for label, policy in policies.items()
    }
    costs, (figure, ax) = pd.DataFrame(curves), study.figure()
    (100 * costs.div(costs.iloc[:, 0], axis=0) - 100).plot(ax=ax, marker=".")
    ax.set(xlabel=OPENING, ylabel=f"Cost above {costs.columns[0]} (%)")
    study.save(name, figure)


def with_grid(case, **keys):
    """The case with another demand, or other tiers of deficit."""
    buses = [bus.replace(**keys) for bus in case.system.buses]
    return case.replace(system=case.system.replace(buses=buses))


def vary_demand(case):
    """How far the margin over the myopic rule rests on our assumed demand."""
    tables = {}
    for demand in study.size([764], [600, 700, 764, 850, 1000], [600, 700, 764, 850, 1000]):
        variant = with_grid(case, demand=demand)
        policies = {"myopic": ph.Myopic().train(variant), "ADP": quadratic_adp(variant)}
        tables[demand] = compare(policies, PATHS).loc["ADP"]
    study.table("against_myopic", pd.DataFrame(tables).T.rename_axis("demand"))


def explain_grids(case, grids):
    """Why a finer grid is no better: the same grids under a hull, and what each makes of water."""
    methods = {
        f"hull, {n} levels": ph.Hull(levels={"Bonete": n}, threads=study.threads) for n in GRIDS
    }
    methods["SDDP"] = study.sddp(iterations=study.size(10, 1000, 3000))
    others = {name: method.train(case) for name, method in methods.items()}
    study.table("grids_under_a_hull", compare(grids | others, PATHS))
    volumes, rows = np.linspace(0, 8200, 5).tolist(), {}
    for name, policy in (grids | {"SDDP": others["SDDP"]}).items():
        rows[name] = policy.water_value_table("Bonete", volumes, "MWh", others="initial").loc[13]
    # With no ADP at all: one parabola through SDDP's own costs, at each grid's points.
    by_volume = others["SDDP"].water_value_table("Bonete", [0], others="initial")
    per_mwh = rows["SDDP"].iloc[0] / by_volume.loc[13, 0]
    for count in GRIDS:
        points = np.linspace(0, 8200, count)
        starts = [ph.Start(stage=13, storage={"Bonete": x}) for x in points]
        costs = [others["SDDP"].cost_to_go(start=start) for start in starts]
        slope = np.polynomial.Polynomial.fit(points, costs, 2).deriv()
        rows[f"parabola on {count} of SDDP's costs"] = pd.Series(
            -per_mwh * slope(np.array(volumes)), volumes
        )
    study.table("water_values_in_week_13", pd.DataFrame(rows).T.rename(columns="{:.0f} hm³".format))


def operator_chain(case, years):
    """A seasonal chain on the operator's own classes, and the years with those classes attached."""
    record = ph.read_history(study.data / "uruguay/datosProcHistorico.xlt", column="ESHY1")
    labels = record.table.loc[YEARS, "ESHY1"].rank(method="dense").to_numpy(dtype=int) - 1
    states, before = labels.reshape(-1, 52), np.roll(labels, 1).reshape(-1, 52)
    stages = []
    for week in range(52):
        counts = pd.crosstab(before[:, week], states[:, week], normalize="index").to_numpy()
        inflows = [years.values[states[:, week] == state, week].clip(0) for state in range(5)]
        transition = counts.tolist() if week else [[0.2] * 5]
        stages.append({"outcomes": [rows.tolist() for rows in inflows], "transition": transition})
    variant = replace(case, uncertainty=ph.Explicit(series=years.series, stage=stages))
    return variant, replace(years, nodes=states, lattice=variant.lattice.fingerprint)


def run_history(case, chains):
    """The paper's figure 5. Each policy classifies the weeks by the rule of its own chain."""
    years = case.sample(105, on="history")
    cases = {name: replace(case, uncertainty=chain) for name, chain in chains.items()}
    if study.data:
        cases["operator's classes"], years = operator_chain(case, years)
    policies = {name: quadratic_adp(variant) for name, variant in cases.items()}
    compare_by_opening("historical_years", policies, years)


def main():
    if study.size(True, False, False):  # The quick form trains too little for its water values.
        warnings.filterwarnings("ignore", "training does not support")
    case = paper_case()
    history = case.uncertainty.history
    chains = {name: ph.MarkovChain(5, **keys).fit(history) for name, keys in CHAINS.items()}
    describe_chains(chains)
    compare_methods(case)
    grids = {f"{n} levels": quadratic_adp(case, n) for n in dict.fromkeys((GRID, *GRIDS))}
    compare_by_opening("grid_sizes", grids, PATHS)
    explain_grids(case, grids)
    vary_demand(case)
    run_history(case, chains)


if __name__ == "__main__":
    main()
