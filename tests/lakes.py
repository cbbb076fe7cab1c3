"""Synthetic lakes of whole numbers, and their exact dynamic programme.

With whole-number volumes, flows and limits, the cost-to-go bends only at whole numbers, so trying
every release from every level is exact. The programme shares no code with pyhydro.
"""

import random

import numpy as np

import pyhydro as ph
from pyhydro.policy.decider import Run
from pyhydro.solvers.interface import Batch, Want


class Lake:
    """One lake on one bus, with thermal plants and a deficit. `seed` draws all of it.

    Under risk aversion the cost-to-go also bends where two outcomes change places, which can be
    between whole numbers. The programme is then a hair above the optimum.
    """

    def __init__(self, seed, rare=False, averse=False):
        rng = random.Random(seed)
        self.stages, self.size = rng.randint(10, 24), rng.randint(60, 500)
        self.demand = rng.randint(30, 70)
        self.initial = int(self.size * (rng.uniform(0.85, 1) if rare else rng.random()))
        self.deficit, self.discount = rng.choice([800, 1500, 5000]), rng.choice([1, 1, 0.98])
        costs = sorted(rng.sample(range(10, 200), 1 if rare else 3))
        self.thermals = [(rng.randint(5, 12), cost) for cost in costs]
        self.inflows, self.chances = [], []
        drought, swing = rng.choice([0.02, 0.05, 0.1, 0.2]), rng.uniform(0.2, 0.7)
        for stage in range(self.stages):
            if rare:
                shares, chances = [0.15, 1, 1.7], [drought, *[(1 - drought) / 2] * 2]
            else:
                season = 1 + swing * np.cos(stage * np.pi / 6)
                shares, chances = season * np.array([0.5, 0.7, 0.9, 1.1, 1.5]), [0.2] * 5
            self.inflows.append([int(self.demand * share) for share in shares])
            self.chances.append(chances)
        if rare:  # Some run of droughts must be able to empty it.
            self.size = min(self.size, self.demand * self.stages // 4)
            self.initial = min(self.initial, self.size)
        self.risk = (
            (rng.choice([0.2, 0.4, 0.7]), rng.choice([0.1, 0.25, 0.5])) if averse else (0, 1)
        )

    def case(self):
        system = ph.System(
            buses=[ph.Bus("bus", demand=self.demand, deficit=[ph.Deficit(cost=self.deficit)])],
            reservoirs=[
                ph.Reservoir("lake", max=self.size, initial=self.initial, inflow="q", end_value=0)
            ],
            hydros=[ph.Hydro("dam", reservoir="lake", max_flow=self.demand, productivity=1)],
            thermals=[
                ph.Thermal(f"unit {cost}", max=most, cost=cost) for most, cost in self.thermals
            ],
        )
        stages = [
            {"outcomes": [[[inflow] for inflow in inflows]], "probabilities": [chances]}
            for inflows, chances in zip(self.inflows, self.chances, strict=True)
        ]
        horizon = ph.Horizon(self.stages, units="stage", discount=self.discount)
        return ph.Case(system, horizon, ph.Explicit(["q"], stages), ph.Risk(*self.risk))

    def stage_cost(self, extra_demand=0):
        """By release, from 0 to the demand."""
        merit = [cost for most, cost in self.thermals for _ in range(most)]
        merit += [self.deficit] * (self.demand + 1)
        missing = np.maximum(self.demand + extra_demand - np.arange(self.demand + 1), 0)
        return np.r_[0, np.cumsum(merit)][missing]

    def outcomes(self, stage):
        """The values of the uncertain series, a row an outcome."""
        return np.array(self.inflows[stage], float)[:, None]

    def outcome_costs(self, stage, extra_demand=0):
        """Indexed [outcome, release]."""
        return np.tile(self.stage_cost(extra_demand), (len(self.inflows[stage]), 1))

    def weighed(self, stage, costs):
        """The risk of costs that are indexed [outcome, level], by Rockafellar and Uryasev."""
        (weight, tail), chances = self.risk, np.array(self.chances[stage])
        at_risk = [each + chances @ np.maximum(costs - each, 0) / tail for each in costs]
        return (1 - weight) * chances @ costs + weight * np.min(at_risk, axis=0)

    def costs_to_go(self, more_demand=None):
        """Indexed [stage, opening level]. `more_demand` is by stage."""
        rows, levels = [np.zeros(self.size + 1)], np.arange(self.size + 1)
        for stage in reversed(range(self.stages)):
            costs, best = self.outcome_costs(stage, (more_demand or {}).get(stage, 0)), []
            for inflow, cost in zip(self.inflows[stage], costs, strict=True):
                left = levels[:, None] + inflow - np.arange(self.demand + 1)
                later = self.discount * rows[0][np.clip(left, 0, self.size)]
                best.append(np.where(left >= 0, cost + later, np.inf).min(axis=1))
            rows.insert(0, self.weighed(stage, np.array(best)))
        return np.array(rows[:-1])

    def optimum(self):
        return self.costs_to_go()[0, self.initial]

    def policy_cost(self, policy):
        """The exact cost of a policy's own decisions, from every state that they reach."""
        levels, steps, decide = np.array([float(self.initial)]), [], policy._decider(Run())
        for stage in range(self.stages):
            outcomes = self.outcomes(stage)
            values, opening = outcomes.repeat(len(levels), 0), np.tile(levels, len(outcomes))
            batch = Batch(np.zeros(len(values), int), values, opening[:, None])
            answers = decide(stage, batch, Want.DECISION)
            levels, leads_to = np.unique(answers.closing[:, 0].round(7), return_inverse=True)
            steps.append((stage, answers.cost, leads_to))
        later = np.zeros(len(levels))
        for stage, costs, leads_to in reversed(steps):
            totals = costs + self.discount * later[leads_to]
            later = self.weighed(stage, totals.reshape(len(self.inflows[stage]), -1))
        return later[0]

    def water_values(self, volumes):
        """Of one more unit, or of the last in a full lake. Indexed [stage, volume]."""
        below = np.minimum(np.floor(np.asarray(volumes) + 1e-9).astype(int), self.size - 1)
        return -np.diff(self.costs_to_go(), axis=1)[:, below]


class FuelledLake(Lake):
    """A risk-averse lake whose shortfall is bought at an uncertain price.

    That is dearest in the wettest outcomes, so the costly ones are not the dry ones.
    """

    def __init__(self, seed):
        super().__init__(seed, averse=True)
        self.inflows = [[flow // 2 for flow in flows] for flows in self.inflows]
        self.prices = [30, 15, 60, 140, 260]

    def case(self):
        case = super().case()
        fuel = ph.Thermal("fuel", max=self.demand, cost="price")
        stages = [{"outcomes": [self.outcomes(stage).tolist()]} for stage in range(self.stages)]
        return case.replace(
            system=case.system.replace(thermals=[fuel]),
            uncertainty=ph.Explicit(["q", "price"], stages),
        )

    def outcomes(self, stage):
        return np.column_stack([self.inflows[stage], self.prices]).astype(float)

    def outcome_costs(self, stage, extra_demand=0):
        return np.outer(self.prices, self.demand - np.arange(self.demand + 1))


def side_by_side(lakes):
    """Lakes on separate buses, with the same chances. Each keeps its own water values."""
    parts = {"buses": [], "reservoirs": [], "hydros": [], "thermals": []}
    for k, lake in enumerate(lakes):
        own, name = lake.case().system, f"lake {k}"
        parts["buses"].append(own.buses[0].replace(name=name))
        parts["reservoirs"].append(own.reservoirs[0].replace(name=name, inflow=name))
        parts["hydros"].append(own.hydros[0].replace(name=name, reservoir=name, bus=name))
        parts["thermals"] += [x.replace(name=f"{name} {x.name}", bus=name) for x in own.thermals]
    stages = [
        {"outcomes": [np.transpose([lake.inflows[t] for lake in lakes]).tolist()]}
        for t in range(lakes[0].stages)
    ]
    names = [lake.name for lake in parts["reservoirs"]]
    return ph.Case(ph.System(**parts), lakes[0].case().horizon, ph.Explicit(names, stages))


def alike(count):
    """Lakes of one horizon, for `side_by_side`."""
    lakes = [Lake(seed) for seed in range(count)]
    for lake in lakes:
        lake.stages, lake.discount = 10, 1
        lake.inflows, lake.chances = lake.inflows[: lake.stages], lake.chances[: lake.stages]
    return lakes
