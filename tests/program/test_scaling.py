"""Scaling is led by a program's own sizes."""

import numpy as np

import pyhydro as ph
from pyhydro.program.formulation import formulate
from pyhydro.program.scaling import scaled_stages
from pyhydro.system.end_cuts import EndCuts
from tests.program.test_equivalents import case_of, plant


def test_a_slope_that_is_only_rounding_does_not_move_the_units():
    names = "left", "right"
    lakes = [ph.Reservoir(name, max=20, initial=9, inflow="a") for name in names]
    case = case_of(lakes, [plant(name, 1, 20) for name in names])

    def column_units(slope):
        planes = np.array([[900.0, -30, -20], [500, -10, slope], [300, slope, -5]])
        cuts = EndCuts([("reservoir", name) for name in names], planes, 0.0, "stage")
        return scaled_stages(formulate(case.replace(end_value=cuts)))[-1].column

    assert np.array_equal(column_units(-1e-15), column_units(0.0))
