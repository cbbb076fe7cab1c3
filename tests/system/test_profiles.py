import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyhydro.errors import InputError
from pyhydro.system.horizon import Horizon
from pyhydro.system.profiles import expand

NUMBER = st.integers(-9, 9)


@given(st.lists(NUMBER | st.lists(NUMBER, min_size=2, max_size=2), min_size=1), st.integers(1, 9))
def test_a_list_is_cycled_or_cut_to_the_horizon(profile, stages):
    by_block = [entry if isinstance(entry, list) else [entry, entry] for entry in profile]
    values = expand(profile, Horizon(stages=stages, blocks=2, units="stage"))
    assert values.tolist() == (by_block * stages)[:stages]


def test_a_number_fills_the_horizon():
    assert expand(4, Horizon(stages=2, blocks=3, units="stage")).tolist() == [[4] * 3] * 2


def test_a_list_by_block_must_have_every_block():
    with pytest.raises(InputError, match="entry 2 is a list of 1, but the horizon has blocks = 2"):
        expand([[1, 2], [3]], Horizon(stages=2, blocks=2, units="stage"))
