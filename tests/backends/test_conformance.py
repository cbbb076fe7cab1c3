"""What every back end must do. The Julia half runs only on a real Julia."""

import importlib.util
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

import pyhydro as ph
from pyhydro.methods.sddp.verification import verify_backend
from tests import oracle
from tests.cases import example, long_case
from tests.known_cases import OPTIMA
from tests.methods.test_risk_by_stage import with_risk_by_stage
from tests.random_cases import random_case, to_case

JULIA = os.environ.get("PYTHON_JULIAPKG_EXE") or shutil.which("julia")
needs_julia = pytest.mark.skipif(
    not JULIA or importlib.util.find_spec("juliacall") is None,
    reason="needs Julia on the PATH and the juliacall package",
)


@pytest.fixture(params=["embedded", pytest.param("julia", marks=needs_julia)])
def backend(request):
    return request.param


@pytest.mark.parametrize("name", OPTIMA)
def test_known_optima(backend, name):
    training = ph.SDDP(backend=backend).train(example(name)).training
    assert training.backend == backend
    assert training.lower_bound == pytest.approx(OPTIMA[name], rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_random_systems(backend, seed):
    case = random_case(seed, risk=seed % 2, rivers=seed > 1)
    bound = ph.SDDP(backend=backend).train(to_case(case)).training.lower_bound
    assert bound == pytest.approx(oracle.optimum(case), rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_risk_by_stage(backend, seed):
    case = with_risk_by_stage(seed)
    bound = ph.SDDP(backend=backend).train(to_case(case)).training.lower_bound
    assert bound == pytest.approx(oracle.optimum(case), rel=1e-6)


def test_the_installation_check(backend):
    assert [row.agrees for row in verify_backend(backend)] == [True] * 3


def test_the_policy_simulates_at_its_bound(backend):
    case = example("head")
    policy = ph.SDDP(backend=backend).train(case)
    assert ph.simulate(policy, case.lattice.enumerate()).mean == pytest.approx(OPTIMA["head"])
    exact = ph.Exact().train(case).water_values
    assert policy.water_values.to_numpy() == pytest.approx(exact.to_numpy(), rel=1e-5)


@pytest.mark.parametrize(
    ("options", "stop"),
    [
        ({"iterations": 4}, "iterations"),
        ({"time_limit": 1e-9}, "time"),
        ({"gap": 0.2}, "gap"),
        ({"stop": ph.Stalled(3, 0.05)}, "stalled"),
    ],
)
def test_stopping_rules_and_progress(backend, options, stop):
    seen = []
    training = ph.SDDP(backend=backend, **options).train(long_case(4, 60), seen.append).training
    assert training.stop == stop
    assert training.iterations == options.get("iterations", training.iterations)
    assert [p.bound for p in seen if p.message is None] == [b for _, b in training.history]


def test_the_seed_decides(backend):
    runs = [
        ph.SDDP(backend=backend, iterations=4, seed=s).train(long_case(4, 9)) for s in (1, 1, 2)
    ]
    first, again, other = (run.training.forward_costs for run in runs)
    assert first == again != other


def test_ctrl_c_keeps_the_policy_so_far(backend, ctrl_c):
    def interrupt(progress):
        if progress.iteration == 3:
            signal.raise_signal(signal.SIGINT)

    policy = ph.SDDP(backend=backend, iterations=100).train(long_case(4, 9), interrupt)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert (policy.training.stop, policy.training.iterations) == ("interrupted", 3)
    assert policy.cost_to_go() == pytest.approx(policy.training.history[2][1], rel=1e-6)


def test_an_infeasible_stage_is_diagnosed(backend):
    system = ph.System(
        buses=[ph.Bus("grid", demand=[1, 9])], thermals=[ph.Thermal("gas", max=4, cost=1)]
    )
    with pytest.raises(ph.InfeasibleError, match=r'(?s)stage 2.*"gas": generation ≤ 4'):
        ph.SDDP(backend=backend).train(ph.Case(system, ph.Horizon(2, units="stage")))


@pytest.mark.parametrize(("name", "optimum"), [("electric", 381.853333), ("news_vendor", 5)])
def test_stochoptformat_problems(backend, shared, name, optimum):
    problem = ph.read_sof(shared / f"data/sddp_jl/problems/{name}.sof.json")
    assert ph.SDDP(backend=backend).train(problem).objective == pytest.approx(optimum, rel=1e-7)


@pytest.mark.skipif(not JULIA, reason="needs Julia on the PATH")
def test_the_bridges_own_julia_tests():
    script = 'import Pkg; Pkg.instantiate(); include("julia_env/test/runtests.jl")'
    finished = subprocess.run([JULIA, "--project=.", "-e", script], cwd=Path(__file__).parents[2])
    assert finished.returncode == 0
