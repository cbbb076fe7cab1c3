"""One thread's room for sparse factors, which are nearly all of a tableau's memory.

Each chain makes its factors anew, so all stages can use the same room.
"""

import numpy as np

from pyhydro.solvers.simplex.etas import FACTORS
from pyhydro.solvers.simplex.tableau import Tableau


class Room(dict[str, np.ndarray]):
    def house(self, tableau: Tableau) -> Tableau:
        """The same tableau, with its factors here. Each use must begin with `forget_factors`."""
        shared = {}
        for name in "place", "value", "user", "user_value":
            own = getattr(tableau.inverse, name)
            if len(self.get(name, ())) < len(own):
                self[name] = np.zeros(2 * len(own), own.dtype)
            shared[name] = self[name][: len(own)]
        return tableau._replace(inverse=tableau.inverse._replace(**shared))


def forget_factors(tableau: Tableau) -> None:
    """The kernel would clear them by their entries, which another stage may have overwritten."""
    tableau.inverse.counts[FACTORS] = 0
    tableau.inverse.update_value.fill(0.0)
