import pytest

from pyhydro.exchange.pypsa.library import using_pypsa
from tests.networks.synthetic import valley


@pytest.fixture(autouse=True)
def pypsa():
    """The real library, kept off the network and quiet about its own future."""
    with using_pypsa() as library:
        yield library


@pytest.fixture
def n(pypsa):
    return valley(pypsa)
