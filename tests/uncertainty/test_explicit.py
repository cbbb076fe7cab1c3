import math
import re

import numpy as np
import pytest

import pyhydro as ph
from pyhydro.errors import InputError
from pyhydro.system.horizon import Horizon
from pyhydro.uncertainty.models.explicit import Explicit

FORK = {"transition": [[0.25, 0.75]], "outcomes": [[[1]], [[2], [3]]]}


def stages(count):
    return Horizon(stages=count, units="stage")


def test_paths_have_the_products_of_their_probabilities():
    join = {"outcomes": [[[7], [8]]], "probabilities": [[0.1, 0.9]]}
    paths = Explicit(["river"], [FORK, join, FORK]).discretize(stages(2)).enumerate()
    assert paths.values[:, :, 0].tolist() == [[1, 7], [1, 8], [2, 7], [2, 8], [3, 7], [3, 8]]
    assert paths.weights == pytest.approx([0.025, 0.225, 0.0375, 0.3375, 0.0375, 0.3375])


def test_typed_thirds_are_made_exact():
    stage = {"outcomes": [[[1], [2], [3]]], "probabilities": [[0.333333] * 3]}
    layer = Explicit(["river"], [stage]).discretize(stages(1)).layers[0]
    assert layer.probability == pytest.approx([1 / 3] * 3, rel=1e-14)


def test_too_few_stages():
    with pytest.raises(InputError, match="horizon has 2 stages"):
        Explicit(["river"], [FORK]).discretize(stages(2))


def test_a_series_is_listed_once():
    with pytest.raises(InputError, match='series "a" is listed 2 times'):
        Explicit(["a", "a"], [{"outcomes": [[[1, 2]]]}])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transition": [[0.5, 0.6]]}, "the probabilities of transition row 1 sum to 1.1"),
        ({"transition": [[-0.5, 1.5]]}, "the probabilities of transition row 1 include -0.5"),
        ({"transition": [[1]]}, "transition row 1 is a list of 1"),
        ({"transition": [[1, 0], [0, 1]]}, "transition must have one row for each node"),
        ({"transition": [0.5, 0.5]}, "transition row 1 must be a list"),
        ({"transition": None}, "transition is missing"),
        ({"probabilities": [[1], [0.33, 0.66]]}, "the probabilities of node 2 sum to 0.99"),
        ({"probabilities": [[1], [1]]}, "probabilities has lists of [1, 1]"),
        ({"outcomes": [[1], [2]]}, "outcomes node 1 outcome 1 must be a list"),
        ({"outcomes": [[[1]], [[2, 3]]]}, "outcomes node 2 outcome 1 is a list of 2"),
        ({"outcomes": [[[1]], []]}, "outcomes node 2 must not be an empty list"),
        ({"outcomes": [[[1]], [[math.nan]]]}, "outcomes node 2 outcome 1 value 1 must be a num"),
        ({"probability": []}, 'unknown key "probability". Did you mean "probabilities"?'),
    ],
)
def test_a_bad_stage_is_named(changes, message):
    with pytest.raises(InputError, match=re.escape(f"uncertainty: stage 2: {message}")):
        Explicit(["river"], [{"outcomes": [[[1]]]}, FORK | changes])


def test_every_other_path():
    paths = ph.Paths(["q"], np.arange(5.0).reshape(5, 1, 1))
    assert paths.part(range(0, 5, 2)).values.ravel().tolist() == [0, 2, 4]
