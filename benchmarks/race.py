"""How much sooner than the peer one thread has its final bound, and a policy as cheap as its own.

A bound says little of a policy, so each tool's own simulator also runs its policy on the same
inflows. Ours is trained afresh for each of a geometric series of iteration counts.
"""

import argparse
import hashlib
import json
import math
import sys
import warnings
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import cases
import numpy as np
from common import HERE, SEEDS, flags, handed_share, print_table, run_python, solve

import pyhydro as ph

PATH_SEED = 1000
"""None of the training seeds."""
STANDARD_ERRORS = 2
"""Our mean cost must be below the peer's by so many, so that lucky paths cannot decide."""
IN_A_ROW = 3
"""So many checkpoints must all be cheaper, since a policy's cost does not fall steadily."""
TOLERANCE = 1e-6
"""Of a path over two stages. It is far below any standard error in the race."""


class Race(NamedTuple):
    stages: int
    their_iterations: int
    iterations: int
    """Ours: enough to pass the peer's bound."""
    first_checkpoint: int
    paths: int


class Checkpoint(NamedTuple):
    iterations: int
    seconds: float
    excess: float
    """The mean of our cost less the peer's, path by path, as a share of the peer's mean."""
    error: float
    """The standard error of that."""

    def is_cheaper(self) -> bool:
        return self.excess + STANDARD_ERRORS * self.error <= 0

    def __str__(self) -> str:
        cost = f"{self.excess:+.2%} (standard error {self.error:.2%})"
        return f"{self.seconds:.2f} s, {self.iterations:,} iterations: {cost}"


def add_peer_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--peer-python", help="without it, the peer is left out")
    parser.add_argument("--peer-results", type=Path, help="a JSON file in which to keep its run")


def run_peer(case: Path, python: str, iterations: int, paths: ph.Paths) -> dict[str, Any]:
    file = cases.FOLDER / "paths.npy"
    np.save(file, paths.values)
    options = flags(stages=paths.values.shape[1], iterations=iterations, paths=file)
    return run_python(HERE / "peer.py", case, *options, python=python).result


def kept_run(
    case: Path, python: str, iterations: int, paths: ph.Paths, file: Path | None
) -> dict[str, Any]:
    """The peer runs only if the file lacks a run of as many iterations on the same paths."""
    key = f"{iterations} iterations, paths {hashlib.sha256(paths.values.tobytes()).hexdigest()}"
    runs = json.loads(file.read_text()) if file and file.exists() else {}
    if key in runs:
        return runs[key] | {"file": file}
    runs[key] = run_peer(case, python, iterations, paths)
    if file:
        file.write_text(json.dumps(runs))
    return runs[key]


def path_costs(policy: ph.Policy, paths: ph.Paths) -> np.ndarray:
    return ph.simulate(policy, paths, detail=0, threads=1).cost.to_numpy()


def check_costs(path: Path, python: str) -> float:
    """Both tools solve two stages exactly, so any path's two costs may differ only by rounding."""
    case = ph.read_case(path, stages=2)
    paths = case.sample(50, seed=PATH_SEED)
    theirs = run_peer(path, python, 150, paths)["costs"]
    ours = path_costs(ph.SDDP(iterations=150, threads=1).train(case), paths)
    difference = np.abs(ours / theirs - 1).max()
    if not difference <= TOLERANCE:
        sys.exit(f"Over two stages, the two tools' costs of a path differ by {difference:.1e}.")
    return difference


def checkpoints(
    case: ph.Case, seed: int, first: int, paths: ph.Paths, their_costs: np.ndarray
) -> Iterator[Checkpoint]:
    for k in count():
        method = ph.SDDP(iterations=round(first * 2 ** (k / 2)), seed=seed, threads=1)
        policy = method.train(case)
        excess = (path_costs(policy, paths) - their_costs) / their_costs.mean()
        error = excess.std(ddof=1) / math.sqrt(len(excess))
        yield Checkpoint(policy.training.iterations, policy.training.seconds, excess.mean(), error)


def first_cheaper(series: Iterator[Checkpoint], time_limit: float) -> Checkpoint | None:
    cheaper = []
    for checkpoint in series:
        print(f"  {checkpoint}", file=sys.stderr)
        cheaper = [*cheaper, checkpoint] if checkpoint.is_cheaper() else []
        if len(cheaper) == IN_A_ROW:
            return cheaper[0]
        if not cheaper and checkpoint.seconds > time_limit:
            break
    return None


def race_to_bound(case: Path, race: Race, theirs: dict[str, Any]) -> None:
    target = theirs["lower_bound"]
    rows, times = {"Novomodelo": f"{their_time(theirs)} to {target:,.0f}"}, []
    for seed in SEEDS:
        options = {"stages": race.stages, "iterations": race.iterations, "seed": seed}
        ours = solve(case, **options, threads=1, simulate=0).result
        times.append(next((at for at, bound in ours["history"] if bound >= target), math.inf))
        rows[f"Seed {seed}"] = (
            f"{times[-1]:.2f} s. {race.iterations:,} iterations take {ours['seconds']:.1f} s, to "
            f"{ours['lower_bound']:,.0f}, with {handed_share(ours):.4%} of LPs handed to HiGHS"
        )
    rows["Median speed ratio"] = f"{theirs['seconds'] / median(times):.0f}"
    print_table(f"Novomodelo's bound after {theirs['iterations']} iterations: {case.name}", rows)


def race_to_cost(case: ph.Case, race: Race, paths: ph.Paths, theirs: dict[str, Any]) -> None:
    costs = np.array(theirs["costs"])
    rows, times = {"Novomodelo": f"{their_time(theirs)} to a mean of {costs.mean():,.0f}"}, []
    for seed in SEEDS:
        print(f"Seed {seed}: our cost less the peer's", file=sys.stderr)
        series = checkpoints(case, seed, race.first_checkpoint, paths, costs)
        found = first_cheaper(series, theirs["seconds"])
        times.append(found.seconds if found else math.inf)
        rows[f"Seed {seed}"] = str(found or "not within the peer's time")
    rows["Median speed ratio"] = f"{theirs['seconds'] / median(times):.1f}"
    print_table(f"A policy that costs no more than Novomodelo's, on {len(paths):,} paths", rows)


def their_time(theirs: dict[str, Any]) -> str:
    source = f" (an earlier run, from {theirs['file']})" if "file" in theirs else ""
    return f"{theirs['seconds']:.0f} s{source}"


def race_peer(path: Path, race: Race, python: str, results: Path | None) -> None:
    warnings.simplefilter("ignore", ph.PyhydroWarning)
    print(f"\nOver two stages, the tools' path costs agree to {check_costs(path, python):.0e}.")
    case = ph.read_case(path, stages=race.stages)
    paths = case.sample(race.paths, seed=PATH_SEED)
    theirs = kept_run(path, python, race.their_iterations, paths, results)
    race_to_bound(path, race, theirs)
    race_to_cost(case, race, paths, theirs)
