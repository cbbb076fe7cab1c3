"""Uruguay by the hour (Porteiro et al.): models M1, M2 and M3, and what the battery is worth.

M1 balances power once a day, M2 every hour, and M3 adds a battery. The hourly demand, wind and
solar are synthetic, with or without --data.
"""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from common import Study  # First, as it may start Julia.

# isort: split
import pandas as pd

import pyhydro as ph

TABLE_III = pd.DataFrame(
    [[29, 318, 52.25, 54.91], [71, 1611, 79.33, 85.79], [99, 3127, 73.73, 78.58]],
    index=["M1", "M2", "M3"],
    columns=["paper_iterations", "paper_seconds", "paper_bound", "paper_simulated"],
)
MILLION = 1e6


def real_inflows(folder: Path) -> ph.History:
    file = folder / "uruguay" / "datos_originales.txt"
    shares = {"Bonete": 1, "Palmar": 1, "Salto": 0.5}  # Half of Salto Grande is Argentina's.
    return ph.History.join(
        [
            ph.read_history(file, column=f"APORTE-{lake.upper()}", name=lake, scale=share)
            for lake, share in shares.items()
        ]
    )


def make_cases(study: Study) -> dict[str, ph.Case]:
    days = study.size(14, 365, 365)
    cases = {name: ph.read_case(f"uruguay-{name.lower()}", stages=days) for name in TABLE_III.index}
    chain = cases["M1"].uncertainty
    assert isinstance(chain, ph.MarkovChain)
    if study.data:
        chain = chain.replace().fit(real_inflows(study.data))
    return {name: replace(case, uncertainty=chain) for name, case in cases.items()}


def by_the_papers_rule(study: Study, case: ph.Case, seed: int = 0) -> ph.Policy:
    """One path an iteration, until the bound stalls for five."""
    stop = ph.Stalled(iterations=5)
    return study.sddp(stop=stop, forward_passes=1, whole_range=False, seed=seed).train(case)


def to_convergence(study: Study, case: ph.Case, seed: int = 0) -> ph.Policy:
    """pyhydro's own training, until the bound rises by under 0.1% in 100 iterations."""
    limit = study.size(100, 3000, 10_000)
    return study.sddp(stop=ph.Stalled(), iterations=limit, seed=seed).train(case)


def on_cuts_of(policy: ph.Policy, cases: dict[str, ph.Case]) -> dict[str, ph.Policy]:
    """Other models run on one policy's water values, so that the luck of training is shared.

    Cuts made without a battery give no worth to the charge that is left at midnight.
    """
    with TemporaryDirectory() as folder:
        file = Path(folder, "cuts.json")
        ph.write_cuts(policy, file)
        return {name: ph.policy_from_cuts(case, file) for name, case in cases.items()}


def models_table(policies: dict[str, ph.Policy], comparison: pd.DataFrame) -> pd.DataFrame:
    """Table III, in millions of dollars."""
    rows = {
        name: {
            "iterations": policy.training.iterations,
            "seconds": policy.training.seconds,
            "bound": policy.training.lower_bound,
            "simulated": comparison.loc[name, "mean"],
            "half_width": comparison.loc[name, "half_width"],
        }
        for name, policy in policies.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index")
    table[["bound", "simulated", "half_width"]] /= MILLION
    return table.join(TABLE_III).rename_axis("model")


def savings_table(comparison: pd.DataFrame) -> pd.DataFrame:
    """Millions of dollars saved against M2, path by path. The second seed's is noise alone."""
    columns = {
        "saving": -comparison["difference"] / MILLION,
        "half_width": comparison["difference_half_width"] / MILLION,
        "paper": TABLE_III.loc["M2", "paper_simulated"] - TABLE_III["paper_simulated"],
    }
    return pd.DataFrame(columns, index=comparison.index).drop("M2").rename_axis("model")


def draw_training(
    study: Study, policies: dict[str, ph.Policy], savings: pd.DataFrame, suffix: str
) -> None:
    figure, (left, right) = study.figure(columns=2)
    for name, policy in policies.items():
        bounds = [bound / MILLION for _, bound in policy.training.history]
        left.plot(range(1, len(bounds) + 1), bounds, label=name)
    left.set(xlabel="Iteration", ylabel="Million dollars", title="Lower bound")
    left.legend()
    right.errorbar(savings["saving"], savings.index, xerr=savings["half_width"], fmt="o")
    right.axvline(0, color="grey", linewidth=0.8)
    right.set(xlabel="Million dollars", title="Saving against M2, with paired 95% intervals")
    right.invert_yaxis()
    study.save(f"bounds_and_savings{suffix}", figure)


def draw_week(study: Study, policies: dict[str, ph.Policy]) -> None:
    figure, axes = study.figure(rows=2)
    figure.set_figwidth(12)
    for ax, name in zip(axes, ("M2", "M3"), strict=True):
        ph.plot.week(ph.simulate(policies[name], 2, threads=study.threads), ax=ax)
        ax.set_ylabel(f"{name}: power (MW)")
    study.save("first_week", figure)


def experiment(study: Study, cases: dict[str, ph.Case], train, suffix: str) -> dict[str, ph.Policy]:
    """Trains the three models in one way, and compares them on the same paths."""
    trained = {name: train(study, case) for name, case in cases.items()}
    trained["M2, second seed"] = train(study, cases["M2"], seed=1)
    borrowed = on_cuts_of(trained["M2"], {f"{m} on M2's cuts": cases[m] for m in ("M1", "M3")})

    policies = {"M2": trained["M2"]} | trained | borrowed  # Differences are from the first.
    comparison = ph.compare(policies, study.size(100, 300, 1000), threads=study.threads)
    savings = savings_table(comparison)
    study.table(f"models{suffix}", models_table(trained, comparison))
    study.table(f"savings{suffix}", savings)
    draw_training(study, trained, savings, suffix)
    return trained


def main() -> None:
    study = Study(__file__, __doc__)
    if study.data:
        study.label = "real inflows, synthetic hourly series"
    cases = make_cases(study)
    experiment(study, cases, by_the_papers_rule, "")
    draw_week(study, experiment(study, cases, to_convergence, "_converged"))


if __name__ == "__main__":
    main()
