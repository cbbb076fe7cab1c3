"""Checks a back end on small synthetic cases, against the embedded one and the extensive form."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyhydro.case import Case
from pyhydro.methods.exact import Exact
from pyhydro.methods.sddp.backend import Backend
from pyhydro.methods.sddp.method import SDDP
from pyhydro.policy.decider import Run
from pyhydro.system.components import Battery, Bus, Deficit, Hydro, Market, Reservoir, Thermal
from pyhydro.system.horizon import Horizon
from pyhydro.system.risk import Risk
from pyhydro.system.system import System
from pyhydro.training.evaluation import tree_value
from pyhydro.uncertainty.lattices.lags import Lags
from pyhydro.uncertainty.lattices.lattice import Lattice
from pyhydro.uncertainty.models.explicit import Explicit

TOLERANCE = 1e-6
ITERATIONS = 150


class Comparison(NamedTuple):
    case: str
    exact: float
    embedded: float
    bound: float
    """The back end's lower bound."""
    policy: float
    """The exact cost of following the cuts that it returned."""

    @property
    def agrees(self) -> bool:
        return bool(np.allclose([self.bound, self.policy], self.exact, rtol=TOLERANCE, atol=0))


def verify_backend(backend: str | Backend, *more: Case) -> Iterator[Comparison]:
    for case in (*verification_cases(), *more):
        policy = SDDP(backend=backend, iterations=ITERATIONS).train(case)
        others = (method.train(case) for method in (Exact(), SDDP(iterations=ITERATIONS)))
        bounds = [float(each.training.lower_bound or 0) for each in (*others, policy)]
        followed = tree_value(policy._program, policy._decider(Run()))
        yield Comparison(case.name, bounds[0], bounds[1], bounds[2], followed)


def verification_cases() -> list[Case]:
    """Between them they use everything that crosses to a back end."""
    system = System(
        buses=[Bus("grid", demand=[[40, 70]], deficit=[Deficit(cost=900)])],
        reservoirs=[Reservoir("lake", min=30, max=400, initial=25, inflow="river", end_value=4e3)],
        hydros=[Hydro("dam", reservoir="lake", max_flow=150, productivity=0.5)],
        thermals=[Thermal("gas", min="must run", max="available", cost=80)],
        batteries=[
            Battery(
                "store",
                max=900,
                initial=100,
                max_charge=9,
                max_discharge=9,
                charge_efficiency=0.9,
                discharge_efficiency=0.9,
            )
        ],
        markets=[Market("export", price="price", max_sell=30)],
    )
    horizon = Horizon(3, "week", "2027-01-04", blocks=2, discount=0.9)
    dry, wet = [[30, 0, 35, 95], [55, 5, 20, 60]], [[120, 2, 40, 25]]
    stages = [
        {"outcomes": [[[90, 0, 30, 50], [60, 0, 30, 70]]]},
        {"transition": [[0.3, 0.7]], "outcomes": [dry, wet]},
        {"transition": [[0.8, 0.2], [0.4, 0.6]], "outcomes": [dry, wet]},
    ]
    chain = Explicit(series=["river", "must run", "available", "price"], stage=stages)
    layers = chain.discretize(horizon).layers
    intercept, phi = np.array([[1.0], [0.3], [0.3]]), np.array([0.0, 0.01, 0.01])[:, None, None]
    lags = Lags.of_last_values(("river",), intercept, phi)
    by_stage = Risk(weight=[0.6, 0.0, 0.3], tail=[0.7, 1.0, 0.2])
    return [
        Case(system, horizon, chain, name="Markov chain"),
        Case(system, horizon, chain, by_stage, name="risk averse"),
        Case(system, horizon, Lattice(tuple(chain.series), layers, lags), name="lagged inflow"),
    ]
