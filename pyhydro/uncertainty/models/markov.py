"""Hydrologic Markov chains, whose states run from dry to wet."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated, ClassVar, Literal

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats, Ints
from pyhydro.errors import InputError
from pyhydro.system.brief import brief_fields
from pyhydro.system.declaration import about
from pyhydro.system.horizon import Horizon
from pyhydro.system.values import Flag, Seed, choice, count, optional, read_by_name
from pyhydro.uncertainty.histories.record import Record
from pyhydro.uncertainty.lattices.lattice import Lattice, Layer
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.lattices.seasons import Seasons
from pyhydro.uncertainty.models.classifiers import (
    Classifier,
    KMeansClassifier,
    PcaClassifier,
    QuantileClassifier,
)
from pyhydro.uncertainty.models.fitted import SeasonalModel, check_series

MAX_STATES = 100
GAP = -1


@dataclass(frozen=True, eq=False)
class MarkovParameters:
    """The fit of a `MarkovChain`. States count from 0, the driest."""

    transition: Floats
    """Indexed [state, next state]; for a seasonal chain, [period left, state, next state]."""
    classifier: Classifier
    """The rule that gives a period its state."""
    incomplete: int
    """The periods of the history in which some series is zero or negative."""
    _labels: Ints
    """The state of each period of the record."""

    def __repr__(self) -> str:
        return brief_fields(self)


class MarkovChain(SeasonalModel):
    """A state's outcomes are the history's own inflows in that state and period."""

    _positional: ClassVar[tuple[str, ...]] = ("states",)

    states: Annotated[int, count(MAX_STATES), about("the number of hydrologic states")] = 5
    classify: Annotated[
        Literal["pca", "kmeans", "quantile", "energy"],
        choice("pca", "kmeans", "quantile", "energy"),
        about('how a period gets its state: "pca", "kmeans", "quantile" or "energy"'),
    ] = "pca"
    weights: Annotated[
        Mapping[str, float] | None,
        optional(read_by_name),
        about('by series, its weight under "quantile", such as its dams\' power; equal by default'),
    ] = None
    seasonal: Annotated[
        Flag | None,
        about('a transition matrix for each period; the default under "quantile" and "energy"'),
    ] = None
    initial_state: Annotated[
        Annotated[int, count(MAX_STATES)] | None,
        about("the first stage's state, 1 being the driest; by default that of `first`, or drawn"),
    ] = None
    seed: Annotated[Seed, about("the seed of k-means")] = 0

    _energies: Mapping[str, float] | None = None
    """Under "energy", the weights that a case's plants give."""

    @property
    def parameters(self) -> MarkovParameters:
        """The fitted parameters, in the history's units."""
        _ = self._fitted
        return self._parameters

    @property
    def labels(self) -> pd.Series:
        """The state of each year and period of the history, from 1, and missing in gaps."""
        index = self.history.by_period(self._fitted.step).index
        states = pd.Series(self.parameters._labels, index, dtype="Int64", name="state")
        return states.where(states != GAP) + 1

    def discretize(self, horizon: Horizon) -> Lattice:
        """One node a state. On stages shorter than its period, the chain stays put in between.

        Args:
            horizon: The stages to cover.

        Returns:
            A `Lattice`: the nodes, outcomes and transitions of every stage.
        """
        if (model := self._for(horizon)) is not self:
            return model.discretize(horizon)
        periods, moves = Seasons.of(horizon, self._fitted.step)
        transition, outcomes = self.parameters.transition, cache(self._outcomes)
        layers = [self._first_layer(int(periods[0]))]
        for period, moved in zip(periods[1:].tolist(), moves[1:], strict=True):
            step = transition[period - 1] if transition.ndim == 3 else transition
            layers.append(_layer(step if moved else np.eye(self.states), outcomes(period)))
        return self._after_forecast(Lattice(self.series, tuple(layers)), horizon)

    def sample(self, horizon: Horizon, paths: int, seed: int = 0) -> Paths:
        """Independent paths over a horizon.

        Args:
            horizon: The stages to cover.
            paths: Their number.
            seed: The same seed gives the same result, on any number of threads.

        Returns:
            `Paths`, in the units of the series.
        """
        return replace(self.discretize(horizon).sample(paths, seed), source="process")

    def locate(self, values: Floats, horizon: Horizon) -> Ints:
        """The states of true values, by the chain's own rule.

        A stage that is shorter than the chain's period counts by the mean of the period so far.

        Args:
            values: True values, indexed [path, stage, series].
            horizon: The stages to cover.

        Returns:
            The states, from 0, indexed [path, stage].
        """
        model = self._for(horizon)
        periods, moves = Seasons.of(horizon, model._fitted.step)
        states = np.empty(values.shape[:2], dtype=np.int64)
        for stage in range(len(periods)):
            if moves[stage]:
                start = stage
            so_far = values[:, start : stage + 1].mean(axis=1)
            states[:, stage] = model.parameters.classifier.label(so_far, periods[[stage]])
        if ensemble := self._ensemble(horizon):  # It has its own nodes in its stages.
            found = ensemble.locate_in(self.discretize(horizon), values)
            states[:, : found.shape[1]] = found
        return states

    def _locate(self, lattice: Lattice, values: Floats, horizon: Horizon) -> Ints:
        return self.locate(values, horizon)

    def _nodes_of(self, values: Floats, stage: int, horizon: Horizon) -> Ints:
        periods = horizon.periods(self._fitted.step)
        return self.parameters.classifier.label(values, periods[[stage]])

    @property
    def _by_quantiles(self) -> bool:
        return self.classify in ("quantile", "energy")

    def _weighted_by(self, energies: Mapping[str, float]) -> "MarkovChain":
        """Under "energy", a copy that is fitted with those weights."""
        energies = {name: energies.get(name, 0.0) for name in self.series}
        if self.classify != "energy" or not any(energies.values()):
            return self
        classifier = self.parameters.classifier
        assert isinstance(classifier, QuantileClassifier)
        if np.allclose(classifier.weights * sum(energies.values()), list(energies.values())):
            self._energies = energies
            return self
        copy = self.model_copy()
        copy._energies = energies
        return copy._fit_quietly(self.history)

    def _check(self) -> None:
        if self.initial_state is not None and self.initial_state > self.states:
            raise InputError(f"initial_state must be from 1 to states ({self.states}).")
        if self.weights is None:
            return
        if self.classify != "quantile":
            raise InputError('weights apply only with classify = "quantile". Set it, or drop them.')
        if min(self.weights.values(), default=0) < 0 or not any(self.weights.values()):
            raise InputError("weights must not be negative, and one must be above 0.")

    def _estimate(self, record: Record) -> MarkovParameters:
        classifier, known = self._classifier(record), ~np.isnan(record.values).any(axis=1)
        labels = np.full(len(record.values), GAP)
        labels[known] = classifier.label(record.values[known], record.period[known])
        seasonal = self._by_quantiles if self.seasonal is None else self.seasonal
        transition = _transitions(labels, record, self.states, seasonal)
        incomplete = int((record.values <= 0).any(axis=1).sum())
        return MarkovParameters(transition, classifier, incomplete, labels)

    def _classifier(self, record: Record) -> Classifier:
        if self.classify == "pca":
            return PcaClassifier.fit(record, self.states)
        if self.classify == "kmeans":
            return KMeansClassifier.fit(record, self.states, self.seed)
        check_series("weights", self.weights, record.series)
        weights = self.weights or self._energies or dict.fromkeys(record.series, 1.0)
        if missing := [name for name in record.series if name not in weights]:
            raise InputError(
                f'weights has no entry for series "{missing[0]}". Give one; 0 is fine.'
            )
        by_series = np.array([weights[name] for name in record.series])
        return QuantileClassifier.fit(record, self.states, by_series)

    def _outcomes(self, period: int) -> list[Floats]:
        """By state. A state never seen in this period borrows from the nearest that have it."""
        record, outcomes = self._fitted, []
        apart = np.abs(record.period - period)
        apart = np.minimum(apart, record.periods - apart)
        for state in range(self.states):
            in_state = self.parameters._labels == state
            outcomes.append(record.values[in_state & (apart == apart[in_state].min())])
        # Castellano et al. replace negative inflows by zeros.
        return outcomes if self._by_quantiles else [np.maximum(x, 0) for x in outcomes]

    def _first_layer(self, period: int) -> Layer:
        """It has every state, so that a simulation may start in any of them."""
        outcomes = [self._with_first(values) for values in self._outcomes(period)]
        record, state = self._fitted, self.initial_state
        if self._first_is_known:
            outcomes = [values[:1] for values in outcomes]
            if state is None:
                state = 1 + self.parameters.classifier.label(outcomes[0], np.array([period]))[0]
        seen = self.parameters._labels[record.period == period]
        visits = np.bincount([state - 1] if state else seen[seen != GAP], minlength=self.states)
        return _layer(visits[None] / visits.sum(), outcomes)


def _layer(transition: Floats, outcomes: list[Floats]) -> Layer:
    counts = np.array([len(values) for values in outcomes])
    node = np.repeat(np.arange(len(counts)), counts)
    return Layer(transition, node, 1 / counts[node], np.vstack(outcomes))


def _transitions(labels: Ints, record: Record, states: int, seasonal: bool) -> Floats:
    """Counts, divided by the transitions out of each state."""
    counts = np.zeros((record.periods, states, states))
    rows = np.flatnonzero((labels[:-1] != GAP) & (labels[1:] != GAP))
    np.add.at(counts, (record.period[rows], labels[rows], labels[rows + 1]), 1)
    pooled = counts.sum(axis=0)
    if not pooled.sum(axis=1).all():
        raise InputError(
            f"state {pooled.sum(axis=1).argmin() + 1} of {states} never occurs in the history, "
            "which has too few distinct values. Use fewer states."
        )
    # A state never left in some period moves on as it does over the whole year.
    counts = np.where(counts.any(axis=2, keepdims=True), counts, pooled) if seasonal else pooled
    return counts / counts.sum(axis=-1, keepdims=True)
