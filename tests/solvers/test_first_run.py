"""Before the solver is compiled: tiny cases on HiGHS, and compiling in another process."""

import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest

import pyhydro as ph
from pyhydro.cases import bundled
from pyhydro.program.formulation import formulate
from pyhydro.solvers import loading
from pyhydro.solvers.sizes import is_sparse, is_tiny, seems_sparse
from tests.random_cases import random_case, to_case


class CompilingError(Exception):
    pass


@contextmanager
def nothing_compiled():
    def compile_(*_):
        raise CompilingError

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(loading, "_is_loaded", {False: False, True: False})
        patch.setattr(loading, "_load", compile_)
        yield


def figures(case):
    policy = ph.SDDP().train(case)
    result = ph.simulate(policy, 200)
    lake = case.system.reservoirs[0].name
    return {
        "bound": policy.objective,
        "water values today": policy.water_values,
        "table": policy.water_value_table(lake),
        "costs": result.cost,
        **{name: result.table(name) for name in ("storage", "prices", "water_values")},
    }


@pytest.mark.filterwarnings("ignore::pyhydro.PyhydroWarning")
@pytest.mark.parametrize("source", ["tutorial", "producer", *range(12)])
def test_a_tiny_case_has_the_same_result_before_compiling(source):
    is_named = isinstance(source, str)
    case = ph.read_case(source) if is_named else to_case(random_case(source, stages=3))
    if not is_tiny(formulate(case)):
        pytest.skip("too large")
    with nothing_compiled():
        first = figures(case)
    for name, later in figures(case).items():
        size = np.nanmax(np.abs(later), initial=1.0) if np.ndim(later) else abs(later)
        assert np.allclose(first[name], later, rtol=0, atol=1e-5 * size, equal_nan=True), name


@pytest.mark.parametrize("options", [{"iterations": 2}, {"gap": 0.2}])
def test_training_that_ends_short_of_the_optimum_waits_for_the_solver(options):
    """Its cuts depend on the solver, and a seed must give one result."""
    with nothing_compiled(), pytest.raises(CompilingError):
        ph.SDDP(**options).train(ph.read_case("tutorial"))


@pytest.mark.parametrize("name", ["valley", "uruguay", "uruguay-hourly", "brazil"])
def test_the_form_of_the_solver_is_guessed_before_fitting(name):
    case = ph.read_case(bundled()[name], stages=2)
    assert seems_sparse(case.system, case.horizon) == is_sparse(formulate(case))


def test_no_process_compiles_unasked_or_outlives_the_command(monkeypatch):
    started, start = [], subprocess.Popen

    def idle(*_, **__):
        started.append(start([sys.executable, "-c", "import time; time.sleep(600)"]))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", idle)
    with nothing_compiled():
        ph.read_case("valley", stages=1)
        with loading.compiling_ahead():
            ph.read_case("tutorial")
            assert not started
            ph.read_case("valley", stages=1)
            ph.read_case("valley", stages=2)
    assert len(started) == 1 and started[0].poll() is not None
