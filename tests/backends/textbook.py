"""A model of bridge.jl and SDDP.jl in Python, to test our side of it. It shows nothing of Julia."""

import json
from pathlib import Path

import highspy
import numpy as np

from tests.backends.test_payload import add_stage


def risk_adjusted(stage, costs):
    """The probabilities under SDDP.jl's EAVaR: the tail is filled from the costliest outcome."""
    (mean_weight,), (tail,) = stage["mean_weight"], stage["tail"]
    chances, left = mean_weight * stage["probability"], tail
    for outcome in np.argsort(costs)[::-1]:
        taken = min(left, stage["probability"][outcome])
        chances[outcome] += (1 - mean_weight) * taken / tail
        left -= taken
    return chances


class Textbook:
    """SDDP with one node a stage. Without the tilt, ties keep the least water."""

    def __init__(self, is_tilted=True, interrupted_after=None):
        self.is_tilted, self.interrupted_after, self.iterations = is_tilted, interrupted_after, 0

    def seval(self, code):
        return 2 if "nthreads" in code else (lambda f: f) if "->" in code else False

    def build(self, stages, initial, floor, *_):
        assert isinstance(stages, list)
        self.stages, self.initial, self.floor = stages, initial, floor
        self.cuts = [[] for _ in stages]
        return self

    def seed(self, number):
        self.rng = np.random.default_rng(number)

    def solve(self, number, outcome, state, tilt=0):
        stage, highs = self.stages[number], highspy.Highs()
        highs.silent()
        highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        opening = [highs.addVariable(x, x) for x in state]
        cost, closing = add_stage(highs, stage, outcome, opening)
        theta = highs.addVariable(self.floor if number + 1 < len(self.stages) else 0, np.inf)
        for height, slopes, point in self.cuts[number]:
            rise = highs.qsum(a * (x - b) for a, x, b in zip(slopes, closing, point, strict=True))
            highs.addConstr(theta >= height + rise)
        leaning = highs.qsum(tilt * a * x for a, x in zip(stage["tilt"], closing, strict=True))
        highs.minimize(cost + theta + leaning)
        slopes = highs.getSolution().col_dual[: len(state)]
        return highs.getObjectiveValue(), np.array(slopes), highs.vals(closing)

    def expected(self, number, state):
        stage = self.stages[number]
        answers = [self.solve(number, outcome, state) for outcome in range(len(stage["node"]))]
        chances = risk_adjusted(stage, [answer[0] for answer in answers])
        return [chances @ np.array([answer[k] for answer in answers]) for k in (0, 1)]

    def iterate(self):
        states = [self.initial]
        for number, stage in enumerate(self.stages[:-1]):
            outcome = self.rng.choice(len(stage["node"]), p=stage["probability"])
            states.append(self.solve(number, outcome, states[-1], 1 if self.is_tilted else -1)[2])
        for number in range(len(self.stages) - 1, 0, -1):
            self.cuts[number - 1].append((*self.expected(number, states[number]), states[number]))
        self.iterations += 1
        return self.expected(0, self.initial)[0]

    def train_serial(self, _, should_stop, *options):
        while not should_stop(bound := self.iterate(), bound):
            pass
        return [], [], self.iterations, False

    def train_threaded(self, _, iterations, *options):
        left = self.interrupted_after - self.iterations
        bounds = [self.iterate() for _ in range(min(iterations, left))]
        return bounds, bounds, self.iterations, left < iterations

    def write_cuts(self, _, path, selected, name="s1", money=1, unit=1):
        def written(height, slopes, point):
            slope, state = {name: slopes[0] * money / unit}, {name: point[0] * unit}
            return {"intercept": height * money, "coefficients": slope, "state": state}

        nodes = [
            {"node": f"({stage}, 1)", "single_cuts": [written(*cut) for cut in cuts]}
            for stage, cuts in enumerate(self.cuts, 1)
        ]
        Path(path).write_text(json.dumps(nodes))
