import dataclasses
import pickle
import re

import numpy as np
import pytest

from pyhydro.case import Case
from pyhydro.errors import InputError, PyhydroWarning
from pyhydro.system.components import Bus, Deficit, Hydro, Reservoir, Thermal
from pyhydro.system.horizon import Horizon
from pyhydro.system.risk import Risk
from pyhydro.system.system import System
from pyhydro.uncertainty.lattices.lattice import Lattice, Layer
from pyhydro.uncertainty.models.explicit import Explicit

HORIZON = Horizon(stages=2, blocks=2, units="stage")
WIND = Explicit(["low", "high"], [{"outcomes": [[[0, 1], [5, 6]]]}, {"outcomes": [[[-1, 3]]]}])
LAYER = Layer(np.ones((1, 1)), np.zeros(2, int), np.full(2, 0.5), np.array([[1.0], [2.0]]))


def gas(**keys):
    return System([Bus("grid")], thermals=[Thermal("gas", **{"max": 4, "cost": 1} | keys)])


def lake(head=((0, 1), (10, 2)), **keys):
    reservoir = Reservoir("lake", **{"max": 10, "initial": 5} | keys)
    dam = Hydro("dam", reservoir="lake", max_flow=1, efficiency=1, head=head)
    return System([Bus("grid")], [reservoir], [dam])


def test_a_case_without_uncertainty_has_one_path():
    case = Case(gas(), HORIZON)
    assert (case.risk, case.source, case.lattice.tree_sizes()) == (Risk(), None, [1, 1])
    assert case.lattice is case.lattice


def test_a_variant_has_its_own_lattice_and_a_case_travels():
    case = Case(gas(), HORIZON, WIND)
    assert len(dataclasses.replace(case, horizon=HORIZON.replace(stages=1)).lattice.layers) == 1
    assert pickle.loads(pickle.dumps(case)).system == case.system


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (gas(min=[1, [1, 5]]), 'thermal "gas": min (5) is above max (4) in stage 2, block 2'),
        (gas(cost=[[1, 2, 3]]), 'thermal "gas": cost entry 1 is a list of 3'),
        (gas(cost="hihg"), 'thermal "gas": cost: series "hihg" does not exist. Did you mean'),
        (gas(cost="12.5"), 'thermal "gas": cost: series "12.5" does not exist. For a number'),
        (gas(min="high"), 'thermal "gas": min (6) is above max (4) in stage 1, outcome 2'),
        (gas(max="low"), 'thermal "gas": max must not be negative, but series "low" is -1'),
        (lake(min=[1, 11]), 'reservoir "lake": min (11) is above max (10) in stage 2. '),
        (lake(initial=12), 'reservoir "lake": initial (12) is above max (10)'),
        (lake(max=[5, 11]), 'hydro "dam": head covers volumes from 0 to 10, but reservoir "lake"'),
        (lake([[2, 1], [10, 2]], min=2, initial=1), 'hydro "dam": head covers volumes from 2'),
        (System([Bus("a", demand="low", deficit=[Deficit(cost=1)])]), 'bus "a": demand must not'),
        (System(), "the system is empty"),
    ],
)
def test_a_conflict_names_file_component_and_key(system, message):
    with pytest.raises(InputError, match="^" + re.escape(f"a.toml: {message}")):
        Case(system, HORIZON, WIND, source="a.toml")


def test_two_series_are_compared_outcome_by_outcome():
    case = Case(gas(min="low", max="high"), HORIZON.replace(stages=1), WIND)
    assert case.lattice.tree_sizes() == [2]


def test_a_day_of_hours_without_its_inner_brackets_warns():
    with pytest.warns(PyhydroWarning, match='thermal "gas": cost has 24 entries'):
        Case(gas(cost=range(24)), Horizon(stages=7, blocks=24, units="stage"))


def test_a_users_model_is_checked_when_the_lattice_is_built():
    class Model:
        series = ("x",)

        def discretize(self, horizon):
            return Lattice(self.series, (LAYER,) * horizon.stages)

    case = Case(gas(min=1.5, max="x"), HORIZON, Model(), source="a.toml")
    with pytest.raises(InputError, match=r'^a\.toml: thermal "gas": min \(1.5\) is above max'):
        _ = case.lattice


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"probability": [0.5, 0.4]}, "sum to 0.9"),
        ({"probability": [0.5, np.nan]}, "include nan"),
        ({"values": [[1], [np.nan]]}, 'series "x" is nan in outcome 2'),
        ({"values": [1, 2]}, "shapes"),
        ({"node": [0, 1]}, "node must list every node"),
        ({"transition": [[1], [1]]}, "one row for each node"),
    ],
)
def test_a_given_lattice_is_checked(changes, message):
    lattice = Lattice(("x",), (LAYER, dataclasses.replace(LAYER, **changes)))
    with pytest.raises(InputError, match=f"^uncertainty: stage 2: .*{message}"):
        Case(gas(), HORIZON, lattice)


def test_arguments_in_the_wrong_order():
    with pytest.raises(InputError, match="system must be a System"):
        Case(HORIZON, gas())
    with pytest.raises(InputError, match="uncertainty must be a model"):
        Case(gas(), HORIZON, Risk())
