"""Brazil's four subsystems, after Löhndorf and Shapiro: Markov-chain against time-series SDDP."""

from dataclasses import replace

from common import Study  # First, as it may start Julia.

# isort: split
import pandas as pd
from matplotlib.axes import Axes
from scipy import stats

import pyhydro as ph

study = Study(__file__, __doc__)
STAGES, ITERATIONS = study.size((36, 15), (120, 1000), (120, 1000))
FEW, NODES, MANY = study.size((2, 6, 12), (10, 100, 1000), (10, 100, 1000))
SAMPLES, PATHS, RUNS = study.size((500, 100, 1), (100_000, 2000, 1), (100_000, 2000, 5))
WINDOWS = 68

TS, TS_KMEANS, MC, MC_MANY = "STCS TS", "STCS TS k-means", f"STCS MC {NODES}", f"STCS MC {MANY}"
GPAR_FEW, GPAR, GPAR_MANY = (f"GPAR MC {nodes}" for nodes in (FEW, NODES, MANY))
TS_LEVELS = "STCS TS, fitted in levels"
NEUTRAL = [TS, TS_KMEANS, MC, GPAR_FEW, GPAR, GPAR_MANY]
AVERSE = [(TS, 0.05), (TS, 0.15), (GPAR, 0.15), (TS, 0.25), (MC, 0.25), (MC_MANY, 0.25)]

source = ph.read_case(study.data / "brazil" if study.data else "brazil")
assert isinstance(source.uncertainty, ph.Resample | ph.GPAR)
first, history = source.uncertainty.first, source.uncertainty.history.table.loc[:"2008"]
horizon = source.horizon.replace(stages=STAGES, extra_stages=0, discount=0.9906)
lakes = [lake.replace(end_value=0) for lake in source.system.reservoirs]
base = replace(source, system=source.system.replace(reservoirs=lakes), horizon=horizon)


def averse(name: str, weight: float) -> str:
    return f"{name}, λ = {weight}"


def fit(model: type, **keys: object) -> ph.GPAR | ph.STCS:
    papers = {"estimation": "logs"} if model is ph.STCS else {}
    return model(first=first, **papers | keys).fit(history)


def retitle(ax: Axes, title: str) -> None:
    ax.set_title(title, loc="left", pad=34)  # The legend lies under the title.


def check_models(models: dict[str, ph.GPAR | ph.STCS]) -> None:
    """R², and each model's long-run mean as a share of the history's."""
    rows = {}
    for name, model in models.items():
        inflows = model.sample(horizon.replace(stages=120), paths=2000).table.query("stage > 24")
        rows[name] = {"r_squared": model.parameters.r_squared, **inflows.mean() / history.mean()}
    study.table("inflow_models", pd.DataFrame(rows).T)
    for series in study.size(["SE"], history.columns, history.columns):
        figure, axes = study.figure(len(models), 2)
        for (name, model), row in zip(models.items(), axes, strict=True):
            for plot, ax in zip((ph.plot.model_fan, ph.plot.annual_qq), row, strict=True):
                retitle(plot(model, series, unit="MWmonth", ax=ax), f"{name}: {series}")
        study.save(f"inflows_{series.lower()}", figure)


def train(seed: int) -> dict[str, ph.Policy]:
    """Every policy by name. As in the paper, forward passes sample the process."""
    lags = {"discretize": "lags", "outcomes": NODES, "seed": seed}
    models = {TS: fit(ph.STCS, sampling="montecarlo", **lags), TS_KMEANS: fit(ph.STCS, **lags)}
    models[TS_LEVELS] = fit(ph.STCS, sampling="montecarlo", estimation="levels", **lags)
    for model, sizes in {ph.STCS: (NODES, MANY), ph.GPAR: (FEW, NODES, MANY)}.items():
        for nodes in sizes:
            name = f"{model.__name__} MC {nodes}"
            models[name] = fit(model, nodes=nodes, samples=SAMPLES, seed=seed)
    cases = {name: replace(base, uncertainty=m) for name, m in models.items()}
    method = study.sddp(
        iterations=ITERATIONS, forward_passes=1, forward="process", whole_range=False, seed=seed
    )
    policies = {name: method.train(cases[name]) for name in [*NEUTRAL, TS_LEVELS]}
    for name, weight in AVERSE:
        case = replace(cases[name], risk=ph.Risk(weight=weight, tail=0.1))
        policies[averse(name, weight)] = method.train(case)
    return policies


def plot_policies(policies: dict[str, ph.Policy], past: dict[str, ph.Simulation]) -> None:
    figure, axes = study.figure(2, 3)
    top = 3 * policies[GPAR].training.history[-1][1]  # Early paths cost far more.
    for ax, name in zip(axes.flat, NEUTRAL, strict=True):
        ph.plot.convergence(policies[name], window=min(ITERATIONS // 3, 100), smooth=True, ax=ax)
        retitle(ax, name)
        ax.set_ylim(0, top)
    study.save("convergence", figure)

    figure, (left, right) = study.figure(1, 2)
    for name in (averse(name, 0.25) for name in (TS, MC, MC_MANY)):
        bounds = [bound / 1e6 for _, bound in policies[name].training.history]
        left.plot(range(1, ITERATIONS + 1), bounds, label=name)
    left.set(xlabel="Iteration", ylabel="Risk-adjusted lower bound (millions)")
    for name in (TS, averse(TS, 0.05), GPAR):
        right.plot(past[name].storage["SE"].groupby("stage").mean() / 1e3, label=name)
    right.set(xlabel="Month of the historical window", ylabel="Mean storage in SE (GWmonth)")
    left.legend()
    right.legend()
    study.save("risk_aversion", figure)


def run(seed: int, futures: dict[str, ph.Paths], windows: ph.Paths) -> tuple:
    """One repetition, in millions: bounds, costs on the models' paths, and steady-state costs."""
    policies = train(seed)
    past = {name: ph.simulate(p, windows, threads=study.threads) for name, p in policies.items()}
    if seed == 0:
        plot_policies(policies, past)
    costs = {
        name: ph.simulate(policies[name], futures[name[:4]], detail=0, threads=study.threads).cost
        for name in NEUTRAL
    }
    bounds = pd.Series({name: policy.training.lower_bound for name, policy in policies.items()})
    steady = pd.DataFrame({name: result.steady_state_cost for name, result in past.items()})
    return bounds / 1e6, pd.DataFrame(costs) / 1e6, steady.set_axis(windows.years) / 1e6


def half_width(costs: pd.DataFrame) -> pd.Series:
    return costs.sem() * stats.t.ppf(0.975, len(costs) - 1)


def paired_tests(costs: pd.DataFrame, pairs: list[tuple[str, str]]) -> pd.DataFrame:
    """A positive saving means that the second policy is cheaper."""
    savings = pd.DataFrame({f"{old} → {new}": costs[old] - costs[new] for old, new in pairs})
    t, p_value = stats.ttest_1samp(savings, 0)
    table = pd.DataFrame({"saving": savings.mean(), "half_width": half_width(savings)})
    return table.assign(t=t, p_value=p_value, paths=len(costs))


models = {"GPAR": fit(ph.GPAR), "STCS": fit(ph.STCS)}
check_models(models | {"STCS, fitted in levels": fit(ph.STCS, estimation="levels")})
futures = {name: model.sample(horizon, PATHS, seed=100) for name, model in models.items()}

# The real record lacks 1983 in three series. The fits skip it; the windows take monthly means.
filled = history.fillna(history.groupby(history.index.month).transform("mean"))
windows = replace(base, uncertainty=ph.Resample().fit(filled)).sample(WINDOWS, on="history")

runs = [run(seed, futures, windows) for seed in range(RUNS)]
bounds, costs, steady = (sum(parts) / RUNS for parts in zip(*runs, strict=True))
summary = pd.DataFrame({"lower_bound": bounds}).assign(
    simulated=costs.mean(),
    half_width=half_width(costs),
    gap=1 - bounds / costs.mean(),
    steady_state=steady.mean(),
    steady_half_width=half_width(steady),
)
study.table("costs_in_millions", summary)
pairs = [(TS, MC), (TS, TS_KMEANS), (GPAR_FEW, GPAR), (GPAR, GPAR_MANY)]
study.table("simulated_tests", paired_tests(costs, pairs))

pairs = [(TS, MC), (TS, GPAR), (TS, averse(TS, 0.05)), (GPAR, averse(GPAR, 0.15))]
pairs += [(averse(TS, 0.15), GPAR), (TS, TS_LEVELS), (TS_LEVELS, GPAR)]
study.table("historical_tests", paired_tests(steady, pairs))
by_run = {f"run {k}": paired_tests(own[2], pairs)["saving"] for k, own in enumerate(runs, 1)}
study.table("historical_savings_by_run", pd.DataFrame(by_run))
gaps = history.index[history.isna().any(axis=1)].year.unique()
if len(gaps):
    touched = [year for year in steady.index if gaps.isin(range(year, year + STAGES // 12)).any()]
    study.table("historical_tests_without_gaps", paired_tests(steady.drop(touched), pairs))

figure, (left, right) = study.figure(1, 2)
for ax, table, names in [(left, costs, (TS, TS_KMEANS, MC)), (right, steady, (TS, MC, GPAR))]:
    for name in names:
        ax.ecdf(table[name], label=name)
    ax.legend()
left.set(xscale="log", xlabel="Discounted cost on STCS paths (millions)", ylabel="Cumulative share")
right.set(xscale="log", xlabel="Steady-state cost on the history (millions a year)")
study.save("cost_distributions", figure)
