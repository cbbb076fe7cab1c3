import signal
from pathlib import Path

import pytest
from hypothesis import Phase, settings

from tests.seeds import shift_seeds

# No deadline: the first example may wait for the stage solver to compile. No shrinking: the
# examples are mostly seeds, which shrink to nothing simpler, and slowly.
settings.register_profile(
    "pyhydro",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("pyhydro")


def pytest_addoption(parser):
    parser.addoption(
        "--shift-seeds",
        type=int,
        default=0,
        metavar="N",
        help="train as if every SDDP seed were N higher, to find tests that pass by luck",
    )
    parser.addoption(
        "--julia",
        action="store_true",
        help="run the tests that need SDDP.jl, which then fail if it is missing",
    )


def pytest_runtest_setup(item):
    if item.get_closest_marker("julia") and not item.config.getoption("--julia"):
        pytest.skip("needs SDDP.jl, and is run by make test-julia")


def pytest_configure(config):
    if shift := config.getoption("--shift-seeds"):
        shift_seeds(shift)


@pytest.fixture(scope="session", autouse=True)
def compiled_solver():
    """Until it is compiled, tiny cases go to HiGHS, and most tests would then not try it."""
    from pyhydro.solvers import loading

    loading.load(sparse=False, announce=lambda: None)


@pytest.fixture
def large_plan(monkeypatch):
    """Trains and judges a small tree as if it were large, so that the oracle can check that."""
    monkeypatch.setattr("pyhydro.program.extent.SMALL_TREE", 0)


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference cases that sits beside the project."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the reference data in ../shared, which is not part of the project")
    return folder


@pytest.fixture(autouse=True)
def no_log_lines(monkeypatch):
    """Whether a command takes long enough to log must not depend on the machine."""
    monkeypatch.setattr("pyhydro.cli.progress.FIRST_LINE_SECONDS", 3600)


@pytest.fixture
def ctrl_c():
    """Python's usual handler. A run that a shell started in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
