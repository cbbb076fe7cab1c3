"""Decides how many of a stage's outcomes a backward pass solves at each trial state."""

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import StageSolver
from pyhydro.training.sampled_sweep import SampledSweep, suits_sampling
from pyhydro.training.sweep import Sweep, Swept

FIRST_OUTCOMES = 4
"""Of each node, at each trial state."""
ITERATIONS_AN_OUTCOME = 500
"""One more is solved after so many iterations, so that in the end the cuts are exact."""
LEAST_STATES = 4
"""With fewer in a round, there is little to save."""


class Sampling:
    def __init__(self, program: Program, sweeps: list[Sweep], rng: np.random.Generator) -> None:
        self._rng = rng
        self._sampled = {
            sweep.stage: SampledSweep(program, sweep)
            for sweep in sweeps[1:]
            if suits_sampling(program, sweep.stage)
        }

    def share(self, stage: int, done: int) -> float:
        """Of a whole sweep's LPs. From a half up, the planes cost more than they save."""
        if stage not in self._sampled:
            return 1.0
        outcomes = FIRST_OUTCOMES + done / ITERATIONS_AN_OUTCOME
        share = outcomes / self._sampled[stage].outcomes_a_node
        return share if share < 0.5 else 1.0

    def solve(
        self, solver: StageSolver, stage: int, future: Cuts, states: Floats, done: int
    ) -> Swept | None:
        """None where a whole sweep is called for."""
        if (share := self.share(stage, done)) == 1 or len(states) < LEAST_STATES:
            return None
        runs = max(round(share * len(states)), 1)
        swept = self._sampled[stage].solve(solver, future, states, runs, self._rng)
        if swept is None:  # Only the solved LPs can show where a hard limit is met.
            del self._sampled[stage]
        return swept
