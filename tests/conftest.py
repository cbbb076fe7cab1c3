from pathlib import Path

import pytest
from hypothesis import settings

# No deadline: the first example may wait for the stage solver to compile.
settings.register_profile("pyhydro", derandomize=True, deadline=None, database=None)
settings.load_profile("pyhydro")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference cases that sits beside the project."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the reference data in ../shared, which is not part of the project")
    return folder
