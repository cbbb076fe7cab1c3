"""Three ways to give a week or month a hydrologic state, from 0 (driest) up."""

from dataclasses import dataclass

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.errors import InputError, ModelWarning, warn
from pyhydro.system.brief import brief_fields
from pyhydro.uncertainty.histories.record import MIN_YEARS, Record
from pyhydro.uncertainty.lattices.clustering import kmeans, nearest, principal_components


@dataclass(frozen=True, eq=False)
class PcaClassifier:
    """Quantiles of the first principal component of the log anomalies (Castellano et al.)."""

    medians: Floats
    """Indexed [period, series]."""
    component: Floats
    """Its absolute values sum to 1."""
    variance_share: float
    """Of the log anomalies, in that component."""
    thresholds: Floats
    """The component's values between one state and the next."""

    def __repr__(self) -> str:
        return brief_fields(self)

    @classmethod
    def fit(cls, record: Record, states: int) -> "PcaClassifier":
        anomalies = _complete_anomalies(record)
        axes, shares = principal_components(anomalies)
        component = axes[0] / np.abs(axes[0]).sum()
        thresholds = np.quantile(anomalies @ component, np.arange(1, states) / states)
        return cls(record.medians, component, float(shares[0]), thresholds)

    def label(self, values: Floats, periods: Ints) -> Ints:
        """A period in which some river is dry counts as the driest state."""
        is_dry = (values <= 0).any(axis=1)
        anomalies = np.log(np.where(values > 0, values, 1.0) / self.medians[periods])
        return np.where(is_dry, 0, np.searchsorted(self.thresholds, anomalies @ self.component))


@dataclass(frozen=True, eq=False)
class KMeansClassifier:
    """k-means clusters of the log anomalies (Castellano et al.)."""

    medians: Floats
    """Indexed [period, series]."""
    centres: Floats
    """Indexed [state, series]."""
    least: Floats
    """Each series' smallest positive value."""

    def __repr__(self) -> str:
        return brief_fields(self)

    @classmethod
    def fit(cls, record: Record, states: int, seed: int) -> "KMeansClassifier":
        centres = kmeans(_complete_anomalies(record), states, seed, starts=10)
        return cls(record.medians, centres, np.nanmin(record.positive, axis=0))

    def label(self, values: Floats, periods: Ints) -> Ints:
        """A dry river takes its smallest positive value, and the nearest centre decides."""
        anomalies = np.log(np.where(values > 0, values, self.least) / self.medians[periods])
        return nearest(anomalies, self.centres)


@dataclass(frozen=True, eq=False)
class QuantileClassifier:
    """Quantiles, period by period, of a weighted mean of the inflows (Porteiro et al.)."""

    weights: Floats
    """By series. They sum to 1."""
    thresholds: Floats
    """Indexed [period, boundary between states]."""

    def __repr__(self) -> str:
        return brief_fields(self)

    @classmethod
    def fit(cls, record: Record, states: int, weights: Floats) -> "QuantileClassifier":
        weights = weights / weights.sum()
        means = record.by_year(record.values @ weights)
        return cls(weights, np.nanquantile(means, np.arange(1, states) / states, axis=0).T)

    def label(self, values: Floats, periods: Ints) -> Ints:
        return ((values @ self.weights)[:, None] > self.thresholds[periods]).sum(axis=1)


Classifier = PcaClassifier | KMeansClassifier | QuantileClassifier


def _complete_anomalies(record: Record) -> Floats:
    shares = (record.values <= 0).sum(axis=0) / (~np.isnan(record.values)).sum(axis=0)
    worst = int(shares.argmax())
    message = (
        f'series "{record.series[worst]}" is zero or negative in {shares[worst]:.0%} of its '
        f'{record.step}s, which have no logarithm. classify = "quantile" takes any values.'
    )
    if shares[worst] > 0.5:
        raise InputError(message)
    if shares[worst] > 0.2:
        warn(message, ModelWarning)
    record.require_years(record.values > 0, MIN_YEARS, "above zero")
    return record.log_anomalies[~np.isnan(record.log_anomalies).any(axis=1)]
