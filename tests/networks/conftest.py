import pytest

from pyhydro.exchange.pypsa.library import using_pypsa


@pytest.fixture(autouse=True)
def pypsa():
    """The real library, kept off the network and quiet about its own future."""
    with using_pypsa() as library:
        yield library
