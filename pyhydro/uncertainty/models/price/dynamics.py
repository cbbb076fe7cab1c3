"""The price's two factors over one horizon, alone or tied to inflows."""

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.errors import InputError, ModelWarning, warn
from pyhydro.system.horizon import Horizon
from pyhydro.uncertainty.lattices.endless import check_whole_years
from pyhydro.uncertainty.models.dynamics import Dynamics, square_root
from pyhydro.uncertainty.models.price.factors import DAYS_A_YEAR, PriceParameters, years_of


class PriceDynamics(Dynamics):
    shocks = 2

    def __init__(
        self,
        name: str,
        fit: PriceParameters,
        horizon: Horizon,
        risk_neutral: bool = False,
        curve: Floats | None = None,
        has_level: bool = False,
    ) -> None:
        """The `curve` has the first stages' means. With a level of its own, it returns to that."""
        if horizon.dates is None:
            raise InputError("a price model needs the horizon's step and start. Add them.")
        self.series, self.stages, self.floor = (name,), horizon.stages, fit.floor
        years = years_of(horizon.dates)
        self._fit = fit.on(years[0])
        spans = np.diff(years, prepend=years[0])
        middle = {"day": 0.5, "week": 3.5, "month": 15.2}[str(horizon.step)] / DAYS_A_YEAR
        self._season = self._fit.season(years + middle)[horizon._sources]
        self._decay = np.column_stack([np.exp(-self._fit.kappa * spans), np.ones(len(spans))])
        self._drift = self._fit.drift(spans, risk_neutral)
        self._root = square_root(self._fit.covariance(spans))
        self._elapsed = years - years[0]
        self._risk_neutral = risk_neutral
        if horizon.repeat:
            self._check_periodic(horizon)
        self.has_curve = curve is not None
        if curve is not None:
            self._follow(curve - fit.floor, has_level, horizon)

    @property
    def means(self) -> Floats:
        """The expected price of each stage."""
        return self.floor + self._heights

    @property
    def spreads(self) -> Floats:
        """Its standard deviation."""
        variances = self._fit.covariance(self._elapsed).sum(axis=(1, 2))
        return self._heights * np.sqrt(np.expm1(np.maximum(variances, 0.0)))

    def responses(self, fading: float) -> Floats:
        """By stage: what a unit of its leading shock adds to the fading sum of prices to come."""
        responses, by_factor, heights = np.zeros(self.stages), np.zeros(2), self._heights
        for stage in reversed(range(self.stages)):
            by_factor = heights[stage] + by_factor
            responses[stage] = self.leading_shock(stage) @ self._root[stage] @ by_factor
            by_factor = fading * self._decay[stage] * by_factor
        return responses

    @property
    def _heights(self) -> Floats:
        """The means, above the floor."""
        fit, elapsed = self._fit, self._elapsed
        factors = fit.chi * np.exp(-fit.kappa * elapsed) + fit.xi
        factors += fit.drift(elapsed, self._risk_neutral).sum(axis=1)
        return np.exp(self._season + factors + fit.covariance(elapsed).sum(axis=(1, 2)) / 2)

    def _follow(self, curve: Floats, has_level: bool, horizon: Horizon) -> None:
        """After the curve's end, the model's own seasons and drift go on from its last price.

        Its distance from a level that is given then fades, as χ does.
        """
        written = horizon._written.stages
        if horizon.repeat and written - horizon.repeat < len(curve) < written:
            warn(
                "price: forward ends within the stages that repeat, so its last prices recur in "
                f"each round. To have them once, give {len(curve) + horizon.repeat} stages.",
                ModelWarning,
            )
        means, last = self._heights, len(curve) - 1
        ages = self._elapsed[len(curve) :] - self._elapsed[last]
        kept = np.exp(-self._fit.kappa * ages) if has_level else 1.0
        later = means[len(curve) :] * (curve[-1] / means[last]) ** kept
        self._season = self._season + np.log(np.r_[curve, later][horizon._sources] / means)

    def _check_periodic(self, horizon: Horizon) -> None:
        check_whole_years(horizon)
        if self._fit.sigma_xi or self._drift[:, 1].any():
            raise InputError(
                "price: its long-term factor wanders off, so no year repeats another. With the "
                "horizon's repeat, set sigma_xi, mu_xi and mu_xi_star to 0."
            )

    def start(self, paths: int, rng: np.random.Generator) -> Floats:
        return np.tile([self._fit.chi, self._fit.xi], (paths, 1))

    def advance(self, stage: int, factors: Floats, normals: Floats) -> Floats:
        return self._decay[stage] * factors + self._drift[stage] + normals @ self._root[stage]

    def values(self, stage: int, factors: Floats) -> Floats:
        return self.floor + np.exp(self._season[stage] + factors.sum(axis=1, keepdims=True))

    def factors_after(self, past: Floats) -> Floats:
        """Their conditional mean, given the last price."""
        stage, values = len(past) - 1, past[-1]
        fit, elapsed = self._fit, self._elapsed[stage : stage + 1]
        mean = np.array([fit.chi * np.exp(-fit.kappa * elapsed[0]), fit.xi])
        mean += fit.drift(elapsed, self._risk_neutral)[0]
        shares = fit.covariance(elapsed)[0].sum(axis=1)
        shares = shares / shares.sum() if shares.sum() > 0 else np.array([1.0, 0.0])
        surprise = np.log(np.maximum(values - self.floor, 1e-9)) - self._season[stage] - mean.sum()
        return mean + surprise * shares

    def leading_shock(self, stage: int) -> Floats:
        return self._of_unit_length(self._root[stage, 0])

    def tied(self, stage: int, own: Floats, known: Floats, share: Floats | float) -> Floats:
        """Its own normals, where a `known` part is that share of the leading shock's variance."""
        direction = self.leading_shock(stage)
        return own + np.outer(known + (np.sqrt(1 - share) - 1) * (own @ direction), direction)

    def given(self, known: Floats, shares: Floats, normals: Floats) -> Floats:
        """Prices that are so tied. Arrays are indexed [path, stage], and then by shock."""
        factors, prices = self.start(len(known), np.random.default_rng(0)), np.empty(known.shape)
        for stage in range(self.stages):
            if stage:
                own = self.tied(stage, normals[:, stage], known[:, stage], shares[:, stage])
                factors = self.advance(stage, factors, own)
            prices[:, stage] = self.values(stage, factors)[:, 0]
        return prices

    def expected(self, known: Floats, shares: Floats) -> Floats:
        """The mean of those."""
        medians = self.given(known, shares, np.zeros((*known.shape, 2)))
        covariances, variances = np.zeros((len(known), 2, 2)), np.zeros(known.shape)
        for stage in range(1, self.stages):
            root, decay = self._root[stage], self._decay[stage]
            leading = self.leading_shock(stage) @ root
            added = root @ root - shares[:, stage, None, None] * np.outer(leading, leading)
            covariances = np.outer(decay, decay) * covariances + added
            variances[:, stage] = covariances.sum(axis=(1, 2))
        return self.floor + (medians - self.floor) * np.exp(variances / 2)


class JointDynamics(Dynamics):
    """The price has the last two factors, and the last two shocks."""

    def __init__(self, inflows: Dynamics, price: PriceDynamics, correlation: float) -> None:
        self._inflows, self._price, self._correlation = inflows, price, correlation
        self.series, self.stages = inflows.series + price.series, inflows.stages
        self.shocks = inflows.shocks + price.shocks

    def start(self, paths: int, rng: np.random.Generator) -> Floats:
        return np.hstack([self._inflows.start(paths, rng), self._price.start(paths, rng)])

    def advance(self, stage: int, factors: Floats, normals: Floats) -> Floats:
        wet, own = normals[:, :-2], normals[:, -2:]
        known = self._correlation * wet @ self._inflows.leading_shock(stage)
        own = self._price.tied(stage, own, known, self._correlation**2)
        inflows = self._inflows.advance(stage, factors[:, :-2], wet)
        return np.hstack([inflows, self._price.advance(stage, factors[:, -2:], own)])

    def values(self, stage: int, factors: Floats) -> Floats:
        inflows = self._inflows.values(stage, factors[:, :-2])
        return np.hstack([inflows, self._price.values(stage, factors[:, -2:])])

    def factors_after(self, past: Floats) -> Floats:
        inflows = self._inflows.factors_after(past[:, :-1])
        return np.r_[inflows, self._price.factors_after(past[:, -1:])]
