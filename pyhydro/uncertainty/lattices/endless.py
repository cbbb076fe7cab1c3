"""Lattices for a horizon whose last stages repeat for ever."""

from dataclasses import replace

import numpy as np

from pyhydro.errors import InputError
from pyhydro.system.calendar import PERIODS
from pyhydro.system.horizon import Horizon
from pyhydro.uncertainty.lattices.lattice import Lattice


def check_whole_years(horizon: Horizon) -> None:
    """For a model with seasons."""
    if horizon.repeat and horizon.step and horizon.repeat % (year := PERIODS[horizon.step]):
        raise InputError(
            f"the model has seasons, so the stages that repeat must be whole years. Set the "
            f"horizon's repeat to {year}, or a multiple of that."
        )


def looped(lattice: Lattice, horizon: Horizon) -> Lattice:
    """For a lattice that is given stage by stage: with the horizon's copies of its last ones."""
    written, copies = horizon._written.stages, horizon._copies
    if not copies or len(lattice.layers) < written:
        return lattice
    last = lattice.layers[written - 1]
    first, *others = lattice.layers[written - copies : written]
    if len(first.transition) not in (1, last.nodes) or lattice.lags is not None:
        raise InputError(
            f"with repeat, stage {written - copies + 1} follows stage {written}, so its transition "
            f"needs a row for each of that one's {last.nodes} nodes. Give both stages before it "
            "the same nodes."
        )
    transition = np.broadcast_to(first.transition, (last.nodes, first.nodes))
    layers = *lattice.layers[:written], replace(first, transition=transition), *others
    return replace(lattice, layers=layers)
