import math
import pickle
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyhydro.errors import InputError, PyhydroWarning
from pyhydro.system.components import (
    Battery,
    Bus,
    Deficit,
    Hydro,
    Line,
    Market,
    Renewable,
    Reservoir,
    Thermal,
)
from pyhydro.system.horizon import Horizon
from pyhydro.system.risk import Risk

GAS = Thermal("gas", max=10, cost=5)
LAKE = Reservoir("lake", max=10, initial=5)
DAM = Hydro("dam", reservoir="lake", max_flow=4, efficiency=0.9, head=[[0, 10], [10, 20]])
CELLS = Battery(
    "cells",
    max=4,
    initial=1,
    max_charge=1,
    max_discharge=1,
    charge_efficiency=0.9,
    discharge_efficiency=0.9,
)
TOWN = Bus("town", demand=3, deficit=[Deficit(cost=100)])
LINK = Line("a", "b", capacity=math.inf)
SUN = Renewable("sun", available=1)
SPOT = Market("spot", price=-3, max_sell=math.inf)
WEEKS = Horizon(stages=3, step="week", start="2027-01-04")
ALL = [GAS, LAKE, DAM, CELLS, TOWN, LINK, SUN, SPOT, WEEKS, Deficit(cost=1), Risk(0.5, 0.1)]


@pytest.mark.parametrize(
    ("part", "changes", "message"),
    [
        (GAS, {"cots": 1}, 'thermal "gas": unknown key "cots". Did you mean "cost"?'),
        (GAS, {"max": True}, 'thermal "gas": max must be a number, not true'),
        (GAS, {"max": -1}, "max must not be negative"),
        (GAS, {"max": 1e30}, "Write inf for no limit"),
        (GAS, {"max": 10**400}, "max must be within"),
        (GAS, {"min": math.inf}, "min must be finite"),
        (GAS, {"cost": [1, math.nan]}, "cost entry 2 must be a number, not NaN"),
        (GAS, {"cost": [[1, "2"]]}, 'cost entry 1 block 2 must be a number, not "2"'),
        (GAS, {"cost": [[[1]]]}, "cost entry 1 block 1 must be a number, not a list"),
        (GAS, {"cost": []}, "cost must not be an empty list"),
        (GAS, {"cost": np.array([True])}, "cost entry 1 must be a number, not true"),
        (GAS, {"cost": {"file": "a.csv"}}, "give read_history"),
        (GAS, {"name": 7}, "thermal: name must be text"),
        (GAS, {"name": " "}, "thermal: name must not be empty"),
        (LAKE, {"max": math.inf}, "max must be finite"),
        (LAKE, {"max": [[1, 2]]}, "max entry 1 is a list by block"),
        (LAKE, {"spill_first": "yes"}, "spill_first must be true or false"),
        (DAM, {"productivity": 1}, "productivity and efficiency are both given"),
        (DAM, {"head": None}, "head is missing"),
        (DAM, {"head": None, "efficiency": None}, "productivity is missing"),
        (DAM, {"efficiency": 90}, "For 90%, write 0.9"),
        (DAM, {"head": [[0, 1], [5, 2], [10, 9]]}, "head is not concave at point 2, [5, 2]"),
        (DAM, {"head": [[0, 1], [0, 2]]}, "head point 2 has volume 0"),
        (DAM, {"head": [[0, 2], [5, 1]]}, "must not fall"),
        (DAM, {"head": [0, 2]}, "head point 1 must be a pair"),
        (DAM, {"head": [[0, 2]]}, "two points"),
        (DAM, {"max_flow": [1, math.inf]}, "max_flow must be finite and not uncertain"),
        (DAM, {"min_flow": "river"}, "min_flow must be finite and not uncertain"),
        (CELLS, {"initial": 5}, 'battery "cells": initial (5) is above max (4)'),
        (CELLS, {"discharge_efficiency": 0}, "discharge_efficiency must be above 0"),
        (TOWN, {"deficit": [{"cost": 1}, {}]}, 'bus "town": deficit 2: cost is missing'),
        (TOWN, {"deficit": {"cost": 1}}, "Put it in square brackets"),
        (TOWN, {"demand": [1, -2]}, "demand must not be negative on a bus with deficit"),
        (LINK, {"to": "a"}, 'line "a → a": from and to are the same'),
        (LINK, {"from_": 1}, "line: from must be text"),
    ],
)
def test_a_bad_value_is_named(part, changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        part.replace(**changes)


def test_arrays_tuples_and_lists_are_the_same():
    expected = GAS.replace(cost=[[1, 2], [3, 4]])
    assert GAS.replace(cost=np.array([[1, 2], [3, 4]])) == expected
    assert GAS.replace(cost=((1, 2), np.array([3, 4], dtype=np.float32))) == expected


def test_a_line_takes_its_ends_three_ways():
    assert Line(**{"from": "a", "to": "b", "capacity": math.inf}) == LINK
    assert Line(from_="a", to="b", capacity=math.inf).name == "a → b"


def test_only_the_name_is_positional():
    with pytest.raises(InputError, match="takes name by position"):
        Thermal("gas", 10, 5)


def test_a_straight_head_curve_survives_rounding():
    assert len(DAM.replace(head=[[v / 10, 100 + v * 0.07] for v in range(50)]).head) == 50


def test_a_weight_without_a_tail_warns():
    with pytest.warns(PyhydroWarning, match="no effect without a tail"):
        Risk(weight=0.5)


@pytest.mark.parametrize("part", ALL, ids=lambda part: part.kind)
def test_declarations_are_frozen_described_and_picklable(part):
    assert pickle.loads(pickle.dumps(part)) == part
    for key, field in type(part).model_fields.items():
        assert field.description
        assert "unit" in field.json_schema_extra
        with pytest.raises(InputError, match="replace"):
            setattr(part, key, 1)


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4) | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner),
    max_leaves=5,
)


@given(st.sampled_from(ALL[:-1]), ANYTHING)
def test_any_value_is_taken_or_refused_with_its_component(part, value):
    for key in type(part).model_fields:
        try:
            changed = part.replace(**{key: value})
        except InputError as error:
            assert str(error).startswith(part.kind)
        else:
            assert changed.replace() == changed
