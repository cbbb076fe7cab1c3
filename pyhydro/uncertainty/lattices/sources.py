"""Paths from a model's process or history, and their place on its lattice."""

from dataclasses import replace
from typing import Any

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.errors import InputError
from pyhydro.system.horizon import Horizon
from pyhydro.uncertainty.lattices.lattice import Lattice
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.lattices.seasons import windows

NO_HISTORY = (
    "the case's uncertainty has no history to simulate on. Fit a model to a history, or simulate "
    "on the lattice."
)


def kept(model: Any) -> Any:
    """The model as it is now, whatever it is fitted to later."""
    return model._kept() if hasattr(model, "_kept") else model


def sample_process(model: Any, horizon: Horizon, paths: int, seed: int) -> Paths:
    """A model that is only a lattice is its own process."""
    if hasattr(model, "sample"):
        sample = model.sample(horizon, paths, seed)
        return sample if isinstance(sample, Paths) else Paths(model.series, sample, "process")
    lattice = model.discretize(horizon)
    lattice = replace(lattice, layers=lattice.layers[: horizon.stages])
    return replace(lattice.sample(paths, seed), source="process")


def history_windows(model: Any, horizon: Horizon, most: int, seed: int) -> Paths:
    """The latest `most` windows. A model with a price adds that."""
    if hasattr(model, "_windows"):
        return model._windows(horizon, most, seed)
    if (history := getattr(model, "history", None)) is None:
        raise InputError(NO_HISTORY)
    return latest(windows(history, horizon), most)


def latest(paths: Paths, most: int) -> Paths:
    return paths.part(range(max(len(paths) - most, 0), len(paths)))


def locate(model: Any, lattice: Lattice, values: Floats, horizon: Horizon | None) -> Ints:
    """The node for true values: by the model's own rule if it has one, or else the nearest."""
    lattice = lattice._plain
    values = values[..., : len(lattice.series)]
    if hasattr(model, "_locate"):
        return model._locate(lattice, values, horizon)
    if hasattr(model, "locate") and (nodes := model.locate(values, horizon)) is not None:
        return nodes
    return nearest_nodes(lattice, values)


def nearest_nodes(lattice: Lattice, values: Floats) -> Ints:
    by_stage = zip(lattice.layers, values.swapaxes(0, 1), strict=False)
    return np.column_stack([layer.nearest(stage_values) for layer, stage_values in by_stage])
