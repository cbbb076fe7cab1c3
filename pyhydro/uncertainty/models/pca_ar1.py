"""Grini et al.'s inflow model: an AR(1) for each principal component of normalised inflows."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.system.brief import brief_fields
from pyhydro.system.declaration import about
from pyhydro.system.values import count
from pyhydro.uncertainty.histories.record import Record
from pyhydro.uncertainty.lattices.clustering import principal_components
from pyhydro.uncertainty.models.one_lag import OneLagProcess

VARIANCE_KEPT = 0.95


@dataclass(frozen=True, eq=False)
class PcaAr1Parameters:
    """The fit of a `PCAAR1`. Its mean and standard deviation are in the history's units."""

    mean: Floats
    """Indexed [period, series], like `std`."""
    std: Floats
    """The standard deviation."""
    axes: Floats
    """Indexed [component, series]."""
    variance_share: float
    """Of the normalised inflows, in the components that are kept."""
    phi: Floats
    """By component, the share of its last score that remains."""
    sigma: Floats
    """The standard deviation of each component's errors."""

    def __repr__(self) -> str:
        return brief_fields(self)


class PCAAR1(OneLagProcess):
    """b = max(0, mean + std × (scores @ axes)), where score = phi × last score + sigma × error."""

    components: Annotated[
        Annotated[int, count(10_000)] | None,
        about("the principal components to keep; by default enough for 95% of the variance"),
    ] = None

    @property
    def parameters(self) -> PcaAr1Parameters:
        """The fitted parameters, in the history's units."""
        _ = self._fitted
        return self._parameters

    def _check(self) -> None:
        super()._check()
        self._refuse_lags("its inflow is clipped at zero, which is not linear in the last inflow")

    def _estimate(self, record: Record) -> PcaAr1Parameters:
        years = record.by_year(record.values)
        mean, std = np.nanmean(years, axis=0), np.nanstd(years, axis=0, ddof=1)
        normalised = _normalised(record.values, mean[record.period], std[record.period])
        if not np.nanmax(np.abs(normalised)):
            raise InputError(
                f'series "{record.series[0]}" is the same in every year, so there is nothing to '
                "fit. Give its values as a list in place of the series."
            )
        axes, shares = principal_components(normalised[~np.isnan(normalised).any(axis=1)])
        kept = self.components or int(np.searchsorted(np.cumsum(shares), VARIANCE_KEPT)) + 1
        if kept > len(axes):
            raise InputError(f"components is {kept}, but {len(axes)} series have only as many.")
        scores = normalised @ axes[:kept].T
        pairs = ~np.isnan(scores[1:] + scores[:-1]).any(axis=1)
        last, now = scores[:-1][pairs], scores[1:][pairs]
        phi = (last * now).sum(axis=0) / np.maximum((last * last).sum(axis=0), 1e-12)
        sigma = np.sqrt(((now - phi * last) ** 2).mean(axis=0))
        return PcaAr1Parameters(mean, std, axes[:kept], float(shares[:kept].sum()), phi, sigma)

    def _typical(self, period: int) -> Floats:
        return np.zeros(len(self.parameters.phi))

    def _advance(self, period: int, factors: Floats, normals: Floats) -> Floats:
        return self.parameters.phi * factors + self.parameters.sigma * normals

    def _values(self, period: int, factors: Floats) -> Floats:
        fit = self.parameters
        return np.maximum(fit.mean[period] + fit.std[period] * (factors @ fit.axes), 0)

    def _factors(self, period: int, values: Floats) -> Floats:
        fit = self.parameters
        return _normalised(values, fit.mean[period], fit.std[period]) @ fit.axes.T

    def _wetness(self, period: int) -> Floats:
        return self.parameters.sigma * self.parameters.axes.sum(axis=1)


def _normalised(values: Floats, mean: Floats, std: Floats) -> Floats:
    """A river that is always dry in some period has no anomaly there."""
    return (values - mean) / np.where(std > 1e-12 * np.abs(mean), std, np.inf)
