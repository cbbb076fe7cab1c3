import re

import pytest

from pyhydro.errors import InputError
from pyhydro.system.components import Bus, Hydro, Line, Reservoir, Thermal
from pyhydro.system.system import System

GAS = Thermal("gas", max=1, cost="fuel")


def lake(name, **keys):
    return Reservoir(name, max=1, initial=0, **keys)


def plant(reservoir, **keys):
    return Hydro("dam", reservoir=reservoir, max_flow=1, productivity=1, **keys)


def test_the_only_bus_is_filled_in_without_touching_the_original():
    system = System(buses=[Bus("grid")], thermals=[GAS])
    assert system.thermals == (GAS.replace(bus="grid"),)
    assert GAS.bus is None
    assert system.series == ("fuel",)


def test_parallel_lines_and_names_shared_between_kinds_are_allowed():
    line = Line("a", "b", capacity=1)
    system = System([Bus("a"), Bus("b")], [lake("a")], lines=[line, line])
    assert len(list(system.components())) == 5


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"thermals": [GAS, GAS]}, 'thermal "gas": name is used 2 times'),
        ({"thermals": [GAS], "buses": []}, 'thermal "gas": bus is missing, and none'),
        ({"thermals": [GAS], "buses": [Bus("a"), Bus("b")]}, 'several. Choose from "a", "b"'),
        ({"thermals": [GAS.replace(bus="Grid")]}, 'bus "Grid" does not exist. Did you mean "grid"'),
        ({"thermals": GAS}, "thermals must be a list"),
        ({"thermals": [Bus("a")]}, "thermal 1 must be a table of keys, or a Thermal"),
        ({"thermal": [GAS]}, 'Did you mean "thermals"'),
        ({"lines": [Line("x", "grid", capacity=1)]}, 'line "x → grid": from "x" does not exist'),
        ({"reservoirs": [lake("a", spill_to="sea")]}, "For the sea, leave spill_to out"),
        ({"reservoirs": [lake("a", spill_to="a")]}, 'reservoir "a": spill_to closes a loop'),
        (
            {"reservoirs": [lake("lower")], "hydros": [plant("lowr")]},
            'hydro "dam": reservoir "lowr" does not exist. Did you mean "lower"?',
        ),
        (
            {
                "reservoirs": [lake("a", spill_to="b"), lake("b", spill_to="c"), lake("c")],
                "hydros": [plant("c", to="a")],
            },
            "loop in the cascade, b → c → a → b",
        ),
    ],
)
def test_a_bad_system_is_explained(groups, message):
    with pytest.raises(InputError, match=re.escape(message)):
        System(**{"buses": [Bus("grid")]} | groups)


def test_routes_that_part_and_meet_again_are_no_loop():
    lakes = [lake("a", spill_to="c"), lake("b", spill_to="c"), lake("c")]
    assert System([Bus("grid")], lakes, [plant("a", to="b")]).hydros[0].to == "b"
