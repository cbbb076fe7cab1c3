"""What stands for a user's own process in a policy that was loaded without it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyhydro.display import number, some_names
from pyhydro.errors import InputError, ModelWarning, warn
from pyhydro.system.horizon import Horizon
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.lattice import Lattice
from pyhydro.uncertainty.lattices.sources import sample_process
from pyhydro.uncertainty.models.quantized import Quantized

CHECKED_PATHS = 500


@dataclass(frozen=True, eq=False)
class LostProcess:
    lattice: Lattice
    name: str
    """Of its class. Before format 5 a file did not say, nor whether there was a process at all."""
    history: History | None = None

    @property
    def series(self) -> tuple[str, ...]:
        return self.lattice.series

    def discretize(self, horizon: Horizon) -> Lattice:
        return self.lattice

    def restored(self, process: Any, horizon: Horizon) -> Any:
        """From the process, or from the whole model that had it."""
        model = (
            process
            if hasattr(process, "discretize")
            else Quantized(process=process, history=self.history)
        )
        if tuple(model.series) != self.series:
            raise InputError(
                f"process has the series {some_names(model.series)}, but the policy was trained on "
                f"{some_names(self.series)}. Give the same one, and with a price the whole Joint."
            )
        drawn = sample_process(model, horizon, CHECKED_PATHS, 0).values.mean(axis=1)
        trained = self.lattice._mean_values.mean(axis=0)
        allowed = 0.05 * np.abs(trained) + 6 * drawn.std(axis=0) / np.sqrt(CHECKED_PATHS)
        for k in np.flatnonzero(np.abs(drawn.mean(axis=0) - trained) > allowed)[:1]:
            raise InputError(
                f'process gives "{self.series[k]}" a mean of {number(drawn[:, k].mean(), 3)}, but '
                f"the policy was trained on {number(trained[k], 3)}. Give the same one. To try the "
                "policy on another, give simulate its paths."
            )
        return model

    def warn(self, what: str) -> None:
        process = f"the process {self.name}" if self.name else "any process behind it"
        warn(
            f"{what} from the policy's lattice: a policy file holds no code, and so not {process}. "
            "Give that again, with load_policy(path, process=...).",
            ModelWarning,
        )
