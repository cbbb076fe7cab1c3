"""What each device of the training plan buys: it is switched off, and training gets the same time.

    python benchmarks/ablation.py DATA
    python benchmarks/ablation.py DATA --only small --device damping

It prints the manual's table. Each figure is the median over the seeds, and all but the last column
are set against the same seed's with the whole plan. Every run has one thread.
"""

import argparse
import dataclasses
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import cases
import numpy as np

import pyhydro as ph
from pyhydro.methods.sddp.embedded import EmbeddedBackend
from pyhydro.solvers.choice import stage_solver
from pyhydro.training.audit import Cells, TableChecker
from pyhydro.training.gap import policy_cost

LEVELS, AUDIT_PATHS, RISK_PATHS = 5, 20, 100


class Trial(NamedTuple):
    read: Callable[[Path], ph.Case]
    seconds: float | None
    """None is the default stop."""
    paths: int
    """Of the simulation, which are the same for every policy."""
    devices: tuple[str, ...] = ()
    """By default, all but those that have a trial of their own."""


def full_uruguay(data: Path) -> ph.Case:
    """Over half a year, the policy's own paths seldom see these lakes low."""
    case = ph.read_case(cases.uruguay(data), stages=26)
    lakes = [lake.replace(initial=lake.max) for lake in case.system.reservoirs]
    return case.replace(system=case.system.replace(reservoirs=lakes))


def reading(path_of: Callable[[Path], Path], **options: int) -> Callable[[Path], ph.Case]:
    return lambda data: ph.read_case(path_of(data), **options)


TRIALS = {
    "small": Trial(reading(cases.brazil, stages=60), 6, 3000),
    "national": Trial(reading(cases.brazil_plants, stages=12), 10, 600),
    "hourly": Trial(reading(partial(cases.uruguay, base="uruguay-m3"), stages=45), 6, 500),
    "risk-averse": Trial(reading(cases.brazil_risk, stages=60), 8, 0),
    "Uruguay, full lakes": Trial(full_uruguay, 3, 3000, ("exploration",)),
    "endless": Trial(reading(cases.brazil_endless), 4, 500, ("later_years",)),
    "small, long": Trial(reading(cases.brazil, stages=8), 12, 10_000, ("selection",)),
    "small, default stop": Trial(reading(cases.brazil, stages=12), None, 10_000, ("refinement",)),
}

OWN_TRIALS = {"selection", "refinement"}
"""The first trials are too short for the one, and never reach the other."""


@dataclasses.dataclass
class Without(EmbeddedBackend):
    device: str | None

    def plan(self, *arguments):
        plan = super().plan(*arguments)
        return dataclasses.replace(plan, **{self.device: None}) if self.device else plan


@cache
def case_of(name: str, data: Path) -> ph.Case:
    warnings.simplefilter("ignore", ph.PyhydroWarning)
    return TRIALS[name].read(data)


def cost_of(policy: ph.Policy, paths: int) -> float:
    """A simulation's mean says nothing of the risk-adjusted cost, so that is estimated."""
    if paths:
        return ph.simulate(policy, paths, detail=0, threads=1)._whole.mean
    program, rng = policy._program, np.random.default_rng(0)
    solver = stage_solver(program)
    return policy_cost(program, solver, policy._cuts, policy.objective, RISK_PATHS, rng).mean


def unsupported_share(policy: ph.Policy) -> float:
    """Of the largest lake's water values: those that an audit moves by over 5%."""
    program, ranges = policy._program, policy._ranges
    lake = ranges.largest_lakes()[0]
    cells = Cells(np.full(LEVELS, lake), ranges.levels(lake, LEVELS))
    checker = TableChecker(program, stage_solver(program), ranges)
    return checker.audit(policy._cuts, cells, AUDIT_PATHS, np.random.default_rng(0)).moved().mean()


def run(name: str, data: Path, device: str | None, seed: int) -> tuple[float, ...]:
    trial = TRIALS[name]
    method = ph.SDDP(time_limit=trial.seconds, backend=Without(device), seed=seed, threads=1)
    policy = method.train(case_of(name, data))
    cost = cost_of(policy, trial.paths)
    return policy.training.iterations, policy.objective, cost, unsupported_share(policy)


def devices_of(name: str, data: Path) -> list[str]:
    plan = ph.SDDP(iterations=1).train(case_of(name, data)).training.plan
    return list(TRIALS[name].devices or (device for device in plan if device not in OWN_TRIALS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of the real data")
    parser.add_argument("--only", choices=TRIALS, action="append")
    parser.add_argument("--device", action="append")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--processes", type=int, default=1, help="at most one for each core")
    args = parser.parse_args()
    print("| Case | Without | Iterations | Bound | Policy's cost | Unsupported cells |")
    print("| --- " * 6 + "|")
    with ProcessPoolExecutor(args.processes) as pool:
        for name in args.only or TRIALS:
            devices = [None, *(args.device or pool.submit(devices_of, name, args.data).result())]
            runs = [
                [pool.submit(run, name, args.data, device, seed) for seed in range(args.seeds)]
                for device in devices
            ]
            whole, *others = np.array([[each.result() for each in row] for row in runs])
            done, bound, cost, cells = np.median(whole, axis=0)
            money = f"{bound / 1e6:,.1f} M | {cost / 1e6:,.1f} M"
            print(f"| {name} | | {done:,.0f} | {money} | {cells:.0%} |")
            for device, own in zip(devices[1:], others, strict=True):
                done, bound, cost = np.median(own[:, :3] / whole[:, :3] - 1, axis=0)
                figures = (
                    f"{done:+z.0%} | {bound:+z.1%} | {cost:+z.1%} | {np.median(own[:, 3]):.0%}"
                )
                print(f"| | {device.replace('_', ' ')} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
