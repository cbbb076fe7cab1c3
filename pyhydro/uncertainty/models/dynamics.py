"""A continuous Markov process over one horizon, stepped a stage at a time."""

from abc import ABC, abstractmethod

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.options import check_count
from pyhydro.uncertainty.lattices.paths import Paths, check_path_count


class Dynamics(ABC):
    """Factors, indexed [path, factor], hold all that the future depends on."""

    series: tuple[str, ...]
    stages: int
    shocks: int
    """The standard normal numbers that one step takes."""

    @abstractmethod
    def start(self, paths: int, rng: np.random.Generator) -> Floats:
        """The factors of the first stage."""

    @abstractmethod
    def advance(self, stage: int, factors: Floats, normals: Floats) -> Floats:
        """The factors of a stage, from those of the stage before."""

    @abstractmethod
    def values(self, stage: int, factors: Floats) -> Floats:
        """The series that the factors stand for."""

    @abstractmethod
    def factors_after(self, past: Floats) -> Floats:
        """The factors that best explain one path's values so far, indexed [stage, series]."""

    def observing(self, stage: int, factors: Floats, values: Floats) -> Floats:
        """A stage's factors, had it had those values."""
        raise NotImplementedError

    def leading_shock(self, stage: int) -> Floats:
        """Weights of unit length on the normals: the surprise to which others may be tied."""
        return np.eye(self.shocks)[0]

    def _of_unit_length(self, weights: Floats) -> Floats:
        """For `leading_shock`. Where all weights are 0, the first normal serves."""
        length = np.linalg.norm(weights)
        return weights / length if length else np.eye(self.shocks)[0]

    def continued(self, stage: int, factors: Floats, rng: np.random.Generator) -> Floats:
        """Values of the later stages, indexed [path, stage, series], given a stage's factors."""
        values = np.empty((len(factors), self.stages - stage - 1, len(self.series)))
        for later in range(stage + 1, self.stages):
            factors = self._step(later, factors, rng)
            values[:, later - stage - 1] = self.values(later, factors)
        return values

    def sample(self, paths: int, seed: int) -> Paths:
        check_path_count(paths, self.stages, 2 * len(self.series))
        check_count("seed", seed, least=0)
        rng = np.random.default_rng(seed)
        first = self.start(paths, rng)
        factors = np.empty((self.stages, *first.shape))
        values = np.empty((self.stages, paths, len(self.series)))
        for stage in range(self.stages):
            factors[stage] = self._step(stage, factors[stage - 1], rng) if stage else first
            values[stage] = self.values(stage, factors[stage])
        return Paths(self.series, values.swapaxes(0, 1), "process", factors=factors.swapaxes(0, 1))

    def _step(self, stage: int, factors: Floats, rng: np.random.Generator) -> Floats:
        return self.advance(stage, factors, rng.standard_normal((len(factors), self.shocks)))


def square_root(covariance: Floats) -> Floats:
    """The symmetric root, which unlike Cholesky's exists for a singular covariance too."""
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.sqrt(np.maximum(variances, 0))[..., None, :]) @ axes.swapaxes(-1, -2)
