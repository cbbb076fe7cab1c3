"""The interface between SDDP and whatever runs its iterations.

A back end only iterates. The monitor keeps the log, applies the stopping rules and reports
progress, so those behave alike on every back end.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pyhydro.cluster import Scheduler
from pyhydro.policy.training import ProgressCallback
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.training.trainer import CurrentCuts, Monitor
from pyhydro.training.trial_states import HeadStart
from pyhydro.uncertainty.lattices.paths import Paths

__all__ = ["Backend", "CurrentCuts", "HeadStart", "Monitor", "Settings", "Trained"]


@dataclass(frozen=True)
class Settings:
    """A back end refuses a setting that it cannot honour."""

    seed: int
    threads: int | None
    lp_solver: str
    earlier_iterations: int = 0
    forward_passes: int | None = None
    scheduler: Scheduler = None
    whole_range: bool = False
    """Whether to train over the whole range of storage."""
    forward_paths: Callable[[int, int], Paths] | None = None
    """Draws so many paths of the process from a seed, with their nodes, for the forward passes."""
    head_start: HeadStart | None = None
    is_to_the_optimum: bool = False
    """Whether training goes on until the policy is proven optimal."""

    def random_stream(self) -> np.random.Generator:
        """Apart from any simulation's, and from those of the runs that this one resumes."""
        key = [1, self.earlier_iterations] if self.earlier_iterations else [1]
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


class Trained(NamedTuple):
    cuts: Sequence[Cuts]
    lp_solves: int
    lp_fallbacks: int
    lp_oversized: int = 0
    done_by: str = ""
    """Which part of the work was whose, if it was shared."""


class Backend(Protocol):
    @property
    def name(self) -> str: ...

    def train(
        self,
        program: Program,
        cuts: Sequence[Cuts],
        settings: Settings,
        monitor: Monitor,
        progress: ProgressCallback | None,
    ) -> Trained:
        """Iterates from the given cuts and lower bounds until the monitor says stop."""
