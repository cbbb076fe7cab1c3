"""Inflows and a price together."""

import sys
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.errors import InputError, PyhydroWarning
from pyhydro.system.horizon import Horizon
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.lattice import Lattice, refuse_large_lattice
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.lattices.quantization import LatticeKeys
from pyhydro.uncertainty.lattices.sources import (
    history_windows,
    kept,
    latest,
    locate,
    sample_process,
)
from pyhydro.uncertainty.models.dynamics import Dynamics
from pyhydro.uncertainty.models.forecast.layers import spliced
from pyhydro.uncertainty.models.inflow_process import InflowProcess
from pyhydro.uncertainty.models.price.backtest import (
    balanced,
    on_own_prices,
    repeated,
    warn_of_another_level,
)
from pyhydro.uncertainty.models.price.dynamics import JointDynamics
from pyhydro.uncertainty.models.price.lattice import fading_of, price_lattice
from pyhydro.uncertainty.models.price.model import SchwartzSmith
from pyhydro.uncertainty.models.price.spot import fit_tie
from pyhydro.uncertainty.models.price.tie import by_wetness, tied, wetness_of

FORECAST_NODES = 7
"""Of a price that shares the inflows' lattice, in stages where a forecast has its own nodes."""


@dataclass(frozen=True, eq=False)
class Joint:
    """An inflow model and a price model as one uncertainty.

    An inflow process on a lattice is quantised together with the price, under its own lattice keys.
    Any other model keeps its outcomes, and each is paired with every node of the price's lattice.

    Args:
        inflows: A fitted inflow model.
        price: The price model.
    """

    inflows: Any
    price: SchwartzSmith

    def __post_init__(self) -> None:
        if not isinstance(self.price, SchwartzSmith) or not hasattr(self.inflows, "discretize"):
            raise InputError("Joint takes an inflow model, and then a SchwartzSmith price model.")
        if self.price.name in self.inflows.series:
            raise InputError(f'price: name "{self.price.name}" is a series already. Rename one.')
        given = sorted(self.price.model_fields_set & set(LatticeKeys.model_fields))
        if given and self._is_one_process:
            raise InputError(
                f"price: {given[0]} has no effect, because the price shares the inflows' lattice. "
                "Set it on the inflow model."
            )

    @property
    def series(self) -> tuple[str, ...]:
        """The names of its uncertain series."""
        return (*self.inflows.series, self.price.name)

    @property
    def units(self) -> tuple[str, ...]:
        """A label for each series. Those that share one weigh as one in a lattice's distances."""
        return ("flow",) * len(self.inflows.series) + ("price",)

    @property
    def history(self) -> History | None:
        """The history to which the inflows were fitted."""
        return getattr(self.inflows, "history", None)

    @cached_property
    def correlation(self) -> float:
        """Of the shocks to the price and to the inflows: as given, or fitted to spot prices."""
        if self.price.correlation is not None or self.price.spot is None or self.history is None:
            return self.price.correlation or 0.0
        return fit_tie(self.price.spot, self.history, self._long_run, self.price.warn)

    def _long_run(self, correlation: float, horizon: Horizon, paths: int) -> Paths:
        price = self.price.replace(correlation=correlation, forward=None, sigma_xi=0.0)
        return Joint(self.inflows._in_the_long_run(), price).sample(horizon, paths)

    def sample(self, horizon: Horizon, paths: int, seed: int = 0) -> Paths:
        """Independent paths over a horizon.

        Args:
            horizon: The stages to cover.
            paths: Their number.
            seed: The same seed gives the same result, on any number of threads.

        Returns:
            `Paths`, in the units of the series.
        """
        if (dynamics := self._dynamics(horizon)) is not None:
            return dynamics.sample(paths, seed)
        inflows = sample_process(self.inflows, horizon, paths, seed)
        return self._with_prices(self.inflows, inflows, horizon, seed)

    def discretize(self, horizon: Horizon) -> Lattice:
        """The form in which the methods train on it.

        Args:
            horizon: The stages to cover.

        Returns:
            A `Lattice`: the nodes, outcomes and transitions of every stage.
        """
        if not self._is_one_process:
            return self._paired(self.inflows.discretize(horizon), self.price, horizon)
        lattice = price_lattice(self, self.price._dynamics(horizon), horizon, self.inflows)
        if (opening := self.inflows._forecast_lattice(lattice, horizon)) is None:
            return lattice
        return spliced(self._paired(opening, LatticeKeys(nodes=FORECAST_NODES), horizon), lattice)

    def _paired(self, inflows: Lattice, keys: LatticeKeys, horizon: Horizon) -> Lattice:
        nodes, dynamics = keys.nodes, self.price._dynamics(horizon)
        split = by_wetness(inflows, self.correlation)
        widest = max(split.layers, key=lambda layer: layer.nodes * len(layer.node))
        refuse_large_lattice(horizon.stages, widest.nodes * nodes, len(widest.node) * nodes)
        prices = price_lattice(self.price, dynamics, horizon, keys)
        fading = fading_of(horizon)
        return tied(inflows, prices, self.correlation, dynamics.responses(fading), fading)

    def _kept(self) -> "Joint":
        parts = kept(self.inflows), self.price._kept()
        copy = vars(self).get("_copy")
        if copy is None or copy.inflows is not parts[0] or copy.price is not parts[1]:
            vars(self)["_copy"] = Joint(*parts)
        return vars(self)["_copy"]

    @property
    def _is_one_process(self) -> bool:
        return isinstance(self.inflows, InflowProcess) and self.inflows.discretization == "lattice"

    def _dynamics(self, horizon: Horizon) -> Dynamics | None:
        if not isinstance(self.inflows, InflowProcess):
            return None
        parts = self.inflows._dynamics(horizon), self.price._dynamics(horizon)
        return JointDynamics(*parts, self.correlation)

    def _windows(self, horizon: Horizon, most: int, seed: int) -> Paths:
        """Each past year has its own prices, or else drawn ones that suit its weather."""
        years = history_windows(self.inflows, horizon, sys.maxsize, seed)
        own = self.price._own_years(horizon)
        if (paths := on_own_prices(years, own, self.price.paired)) is not None:
            warn_of_another_level(paths, self.price._dynamics(horizon).means)
            return latest(paths, most)
        # The history knows nothing of today's forecast.
        model = getattr(self.inflows, "_in_the_long_run", lambda: self.inflows)()
        years = repeated(latest(years, most), self.price.draws)
        return self._with_prices(model, years, horizon, seed)

    def _with_prices(self, model: Any, inflows: Paths, horizon: Horizon, seed: int) -> Paths:
        """For paths of that inflow model. The price's own shocks have another seed than theirs."""
        wetness = variances = np.zeros(inflows.values.shape[:2])
        if self.correlation:
            lattice = model.discretize(horizon)
            nodes = inflows.nodes if inflows.lattice == lattice.fingerprint else None
            nodes = locate(model, lattice, inflows.values, horizon) if nodes is None else nodes
            wetness, variances = wetness_of(lattice, inflows, nodes)
        tie = self.correlation * wetness, self.correlation**2 * variances
        rng = np.random.default_rng(int(np.random.SeedSequence([seed, 1]).generate_state(1)[0]))
        normals = np.zeros((horizon.stages, len(inflows), 2))
        normals[1:] = rng.standard_normal(normals[1:].shape)
        dynamics = self.price._dynamics(horizon)
        prices = dynamics.given(*tie, normals.swapaxes(0, 1))
        if inflows.years is not None:
            means, floor = dynamics.expected(*tie), dynamics.floor
            prices = floor + balanced(prices - floor, means - floor, inflows.values.sum(axis=2))
        values = np.concatenate([inflows.values, prices[..., None]], axis=2)
        return replace(inflows, series=self.series, values=values, nodes=None, lattice=None)

    def locate(self, values: Floats, horizon: Horizon) -> Ints | None:
        """The nodes of true values, where the lattice is a product.

        Args:
            values: True values, indexed [path, stage, series].
            horizon: The stages to cover.

        Returns:
            The nodes, from 0, indexed [path, stage]; or None, where the nearest serves.
        """
        if self._is_one_process:
            return None
        fresh = replace(self)  # The inflows may have been fitted again since the last call.
        return fresh._locate(self.discretize(horizon), values, horizon)

    def _inflow_lattice(self, horizon: Horizon) -> Lattice:
        """Every decision asks for it. It is kept, so this is for a copy that no fit changes."""
        known = vars(self).get("_last_lattice")
        if known is None or known[0] != horizon:
            known = vars(self)["_last_lattice"] = horizon, self.inflows.discretize(horizon)
        return known[1]

    def _locate(self, lattice: Lattice, values: Floats, horizon: Horizon) -> Ints:
        """The classes of wetness that a tie adds all have one future, so the first will do."""
        if self._is_one_process:
            return self.inflows._locate(lattice, values, horizon)
        own = self._inflow_lattice(horizon)
        nodes = locate(self.inflows, own, values[..., :-1], horizon)
        for stage, layer in enumerate(lattice.layers[: nodes.shape[1]]):
            each = layer.nodes // own.layers[stage].nodes
            distances = np.abs(values[:, stage, -1:] - layer.centres[:each, -1].round(9))
            nodes[:, stage] = each * nodes[:, stage] + distances.argmin(axis=1)
        return nodes


def inflow_model(model: Any) -> Any:
    return model.inflows if isinstance(model, Joint) else model


def price_model(model: Any) -> SchwartzSmith | None:
    price = model.price if isinstance(model, Joint) else model
    return price if isinstance(price, SchwartzSmith) else None


def past_prices(model: Any, horizon: Horizon, years: Ints) -> str | None:
    """In words, where the prices of those past years come from."""
    if (price := price_model(model)) is None:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PyhydroWarning)  # Drawing the paths has told of any gaps.
        own = price._own_years(horizon)
    is_own = own is not None and own.years is not None and np.isin(years, own.years).all()
    return "their own prices" if is_own else "drawn prices"
