"""A public PyPSA network: our training beside PyPSA's year, and its rolling horizon with our cuts.

python benchmarks/network.py DATA
"""

import argparse
import json
import logging
import os
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa
from common import Run, flags, print_table, run_python, solve

import pyhydro as ph

SHEDDING_COST, WEEK = 1000, 168
HIGHS = {"solver_options": {"threads": 1}, "log_to_console": False, "io_api": "direct"}
HIGHS |= {"include_objective_constant": False}


def open_network(data: Path) -> pypsa.Network:
    """Its storage starts half full, and has a free end."""
    pypsa.options.general.allow_network_requests = False
    n = pypsa.Network(data / "pypsa/base_s_4_elec.nc")
    units = n.storage_units
    units["cyclic_state_of_charge"] = False
    units["state_of_charge_initial"] = 0.5 * units.p_nom * units.max_hours
    return n


def synthetic_years(n: pypsa.Network, years: int) -> pd.DataFrame:
    """Synthetic: the network's own daily inflows, with a factor for each year and each month."""
    own, rng = n.storage_units_t.inflow.resample("D").mean(), np.random.default_rng(0)
    days = pd.date_range(f"{2013 - years}-01-01", "2012-12-31")
    by_year = rng.normal(0, 0.15, (years, 1, 1))
    factors = np.exp(by_year + rng.normal(0, 0.25, (years, 12, own.shape[1])))
    factors /= factors.mean(axis=(0, 1))
    usual = own.to_numpy()[np.minimum(days.day_of_year, len(own)) - 1]
    wetness = factors[days.year - days.year[0], days.month - 1]
    return pd.DataFrame(usual * wetness, days, own.columns)


def train(n: pypsa.Network, args: argparse.Namespace) -> dict[str, float]:
    inflows = synthetic_years(n, args.years) if args.years else None
    case = ph.from_pypsa(n, shedding_cost=SHEDDING_COST, inflows=inflows)
    policy = ph.SDDP(threads=1, seed=args.seed, time_limit=args.time_limit).train(case)
    policy.save(args.policy)
    return {"cost": policy.objective, "converged": policy.verdict.converged}


def optimize(n: pypsa.Network, job: str, policy_file: Path) -> dict[str, float]:
    buses = n.buses.index
    n.add("Generator", buses + " shed", bus=buses, p_nom=1e6, marginal_cost=SHEDDING_COST)
    if job == "year":
        n.optimize(**HIGHS)
    else:
        policy = ph.load_policy(policy_file) if job == "valued" else None
        values = policy and (lambda n, snapshots: ph.add_water_values(n, policy, snapshots))
        n.optimize.optimize_with_rolling_horizon(horizon=WEEK, extra_functionality=values, **HIGHS)
    return {"cost": (n.generators_t.p * n.generators.marginal_cost).sum().sum()}


def run_job(args: argparse.Namespace) -> None:
    """It runs in a process of its own, so that its memory is known."""
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    n, start = open_network(args.data), time.perf_counter()
    output = os.dup(1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HiGHS prints its banner whatever it is told.
    result = train(n, args) if args.job == "train" else optimize(n, args.job, args.policy)
    os.write(output, json.dumps(result | {"seconds": time.perf_counter() - start}).encode())


def row(run: Run, year: Run, has_own_inflows: bool = True) -> str:
    cost, seconds = run.result["cost"], run.result["seconds"]
    excess = f"{cost / year.result['cost'] - 1:+z9.4%}" if has_own_inflows else " " * 9
    return (
        f"{cost / 1e6:12,.3f} {excess} {seconds:8.0f} {seconds / year.result['seconds']:6.2f} "
        f"{run.peak_megabytes:8,.0f} {run.peak_megabytes / year.peak_megabytes:6.2f}"
        + " not converged"
        * (not run.result.get("converged", True))
    )


def measure(args: argparse.Namespace, policy: Path) -> None:
    def job(name: str, *more: str) -> Run:
        return run_python(__file__, args.data, f"--job={name}", f"--policy={policy}", *more)

    solve("uruguay-m3", iterations=1, simulate=0)  # Fills the compiler's cache.
    year = job("year")
    rows = {"": "    cost (M)  over year  seconds  ratio  peak MB  ratio"}
    rows["PyPSA, the whole year"] = row(year, year)
    rows["PyPSA, by weeks"] = row(job("rolling"), year)
    for years in dict.fromkeys((0, args.years)):
        inflows = f"{years} synthetic years" if years else "known inflows"
        limit = {"time_limit": args.time_limit} if years and args.time_limit else {}
        training = job("train", *flags(years=years, seed=args.seed, **limit))
        rows[f"Training, {inflows}"] = row(training, year, not years)
        rows["  PyPSA by weeks, with those cuts" + " " * bool(years)] = row(job("valued"), year)
    print_table("base_s_4_elec.nc, from half full with a free end; one thread", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of the real data")
    parser.add_argument("--years", type=int, default=10, help="of inflows; 0 leaves that run out")
    parser.add_argument("--time-limit", type=float, help="in seconds, of that run's training")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--job", help=argparse.SUPPRESS)
    parser.add_argument("--policy", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.job:
        run_job(args)
        return
    with tempfile.TemporaryDirectory() as folder:
        measure(args, Path(folder, "policy.npz"))


if __name__ == "__main__":
    main()
