"""Inflows and a price together."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.errors import InputError
from pyhydro.system.horizon import Horizon
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.lattice import Lattice, product, refuse_large_lattice
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.lattices.quantization import LatticeKeys, quantize
from pyhydro.uncertainty.lattices.sources import kept, locate, sample_process
from pyhydro.uncertainty.models.dynamics import Dynamics
from pyhydro.uncertainty.models.inflow_process import InflowProcess
from pyhydro.uncertainty.models.price.model import SchwartzSmith


@dataclass(frozen=True, eq=False)
class Joint:
    """An inflow model and a price model as one uncertainty.

    A continuous inflow process is quantised together with the price, under its own lattice keys.
    Any other model keeps its nodes, and each is paired with every node of the price's lattice.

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
        if self.price.correlation and not self._is_one_process:
            raise InputError(
                'price: correlation needs the model "par", "gpar", "stcs" or "pca_ar1", with '
                'discretize = "lattice". Use one of them, or drop correlation.'
            )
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
        return self._with_prices(sample_process(self.inflows, horizon, paths, seed), horizon, seed)

    def discretize(self, horizon: Horizon) -> Lattice:
        """The form in which the methods train on it.

        Args:
            horizon: The stages to cover.

        Returns:
            A `Lattice`: the nodes, outcomes and transitions of every stage.
        """
        if self._is_one_process:
            return self.price._on_its_curve(quantize(self, horizon, self.inflows), horizon)
        inflows, nodes = self.inflows.discretize(horizon), self.price.nodes
        widest = max(inflows.layers, key=lambda layer: layer.nodes * len(layer.node))
        refuse_large_lattice(horizon.stages, widest.nodes * nodes, len(widest.node) * nodes)
        return product(inflows, self.price.discretize(horizon))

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
        return _JointDynamics(*parts, self.price.correlation or 0.0)

    def _with_prices(self, inflows: Paths, horizon: Horizon, seed: int) -> Paths:
        """Adds sampled prices. Their seed differs from the inflows', to keep them independent."""
        own_seed = int(np.random.SeedSequence([seed, 1]).generate_state(1)[0])
        prices = self.price.sample(horizon, len(inflows), own_seed)
        values = np.concatenate([inflows.values, prices.values], axis=2)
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
        prices = self.price.discretize(horizon)
        inflow_node = locate(
            self.inflows, self.inflows.discretize(horizon), values[..., :-1], horizon
        )
        price_node = locate(self.price, prices, values[..., -1:], horizon)
        return inflow_node * np.array([layer.nodes for layer in prices.layers]) + price_node


def inflow_model(model: Any) -> Any:
    return model.inflows if isinstance(model, Joint) else model


def price_model(model: Any) -> SchwartzSmith | None:
    price = model.price if isinstance(model, Joint) else model
    return price if isinstance(price, SchwartzSmith) else None


class _JointDynamics(Dynamics):
    """The price has the last two factors, and the last two shocks."""

    def __init__(self, inflows: Dynamics, price: Dynamics, correlation: float) -> None:
        self._inflows, self._price, self._correlation = inflows, price, correlation
        self.series, self.stages = inflows.series + price.series, inflows.stages
        self.shocks = inflows.shocks + price.shocks

    def start(self, paths: int, rng: np.random.Generator) -> Floats:
        return np.hstack([self._inflows.start(paths, rng), self._price.start(paths, rng)])

    def advance(self, stage: int, factors: Floats, normals: Floats) -> Floats:
        wet, own = normals[:, :-2], normals[:, -2:]
        direction, correlation = self._price.leading_shock(stage), self._correlation
        short_term = own @ direction
        tied = correlation * wet @ self._inflows.leading_shock(stage)
        tied += np.sqrt(1 - correlation**2) * short_term
        own = own + np.outer(tied - short_term, direction)
        inflows = self._inflows.advance(stage, factors[:, :-2], wet)
        return np.hstack([inflows, self._price.advance(stage, factors[:, -2:], own)])

    def values(self, stage: int, factors: Floats) -> Floats:
        inflows = self._inflows.values(stage, factors[:, :-2])
        return np.hstack([inflows, self._price.values(stage, factors[:, -2:])])

    def factors_after(self, past: Floats) -> Floats:
        inflows = self._inflows.factors_after(past[:, :-1])
        return np.r_[inflows, self._price.factors_after(past[:, -1:])]
