"""The baseline: SDDP as the textbooks give it, on HiGHS, for Brazil's four subsystems.

    python benchmarks/textbook.py DATA

Each stage has one warm-started model. An iteration samples one path, and adds one cut a stage.
It prints JSON, in which `highs_seconds` leaves out all the time spent in Python.
"""

import argparse
import json
import time
import warnings
from pathlib import Path

import cases
import highspy
import numpy as np

import pyhydro as ph


class Stage:
    """A month. Its first rows are the lakes' balances, and its first columns their storages."""

    def __init__(self, case: ph.Case, stage: int) -> None:
        self.highs = highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("threads", 1)
        system, self.seconds, self.solves = case.system, 0.0, 0
        self.lakes = len(system.reservoirs)
        self.storage = [highs.addVariable(ub=lake.max) for lake in system.reservoirs]
        self.future = highs.addVariable(obj=1)
        supply = {bus.name: highs.expr() for bus in system.buses}
        for lake, plant, kept in zip(system.reservoirs, system.hydros, self.storage, strict=True):
            turbined = highs.addVariable(ub=plant.max_flow)
            highs.addConstr(kept + turbined + highs.addVariable(obj=lake.spill_cost) == 0)
            supply[plant.bus] += turbined
        for plant in system.thermals:
            supply[plant.bus] += highs.addVariable(plant.min, plant.max, plant.cost)
        for line in system.lines:
            flow = highs.addVariable(ub=line.capacity, obj=line.cost)
            supply[line.from_] -= flow
            supply[line.to] += flow
        for bus in system.buses:
            demand = float(np.resize(bus.demand, stage + 1)[stage])
            for tier in bus.deficit:
                supply[bus.name] += highs.addVariable(ub=tier.depth * demand, obj=tier.cost)
            highs.addConstr(supply[bus.name] == demand)
        # In order of wetness, so that each LP starts near the last one's solution.
        self.inflows = np.array(sorted(case.lattice.layers[stage].values, key=sum))

    def solve(self, water: np.ndarray) -> highspy.HighsSolution:
        self.highs.changeRowsBounds(self.lakes, np.arange(self.lakes), water, water)
        self.solves += 1
        for _ in range(2):  # The second attempt is from scratch.
            started = time.perf_counter()
            self.highs.run()
            self.seconds += time.perf_counter() - started
            if self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return self.highs.getSolution()
            self.highs.clearSolver()
        raise RuntimeError("HiGHS found no optimum.")

    def expected(self, storage: np.ndarray) -> tuple[float, np.ndarray]:
        """The mean cost over all inflows, and its slope in the opening storages."""
        costs, slopes = [], []
        for inflow in self.inflows:
            slopes.append(self.solve(storage + inflow).row_dual[: self.lakes])
            costs.append(self.highs.getObjectiveValue())
        return np.mean(costs), np.mean(slopes, axis=0)

    def cut(self, storage: np.ndarray, cost: float, slope: np.ndarray) -> None:
        row = np.append(-slope, 1)
        size = np.abs(row).max()
        least = (cost - slope @ storage) / size
        self.highs.addRow(least, np.inf, len(row), np.arange(len(row)), row / size)


def train(case: ph.Case, iterations: int, seed: int) -> dict[str, float]:
    stages = [Stage(case, stage) for stage in range(case.horizon.stages)]
    opening = np.array([lake.initial for lake in case.system.reservoirs])
    rng, started = np.random.default_rng(seed), time.perf_counter()
    for _ in range(iterations):
        visited = [opening]
        for stage in stages[:-1]:
            solution = stage.solve(visited[-1] + rng.choice(stage.inflows))
            visited.append(np.array(solution.col_value[: stage.lakes]))
        for k in reversed(range(1, len(stages))):
            stages[k - 1].cut(visited[k], *stages[k].expected(visited[k]))
    return {
        "lower_bound": stages[0].expected(opening)[0],
        "seconds": time.perf_counter() - started,
        "highs_seconds": sum(stage.seconds for stage in stages),
        "lp_solves": sum(stage.solves for stage in stages),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of the real data")
    parser.add_argument("--stages", type=int, default=60)
    parser.add_argument("--iterations", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    warnings.simplefilter("ignore", ph.PyhydroWarning)
    case = ph.read_case(cases.brazil(args.data), stages=args.stages)
    print(json.dumps(train(case, args.iterations, args.seed)))


if __name__ == "__main__":
    main()
