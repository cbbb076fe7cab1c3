"""What only the real Julia can show: its own tests, its solvers' errors, and the command line."""

import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import pyhydro as ph
from pyhydro.cli import app
from pyhydro.methods.sddp.julia import runtime
from tests.backends.test_julia_setup import PACKAGE
from tests.cases import example
from tests.known_cases import OPTIMA

pytestmark = pytest.mark.julia
SOLVE = [sys.executable, "-m", "pyhydro", "solve"]


def train(solver="HiGHS", **attributes):
    return ph.SDDP(backend=ph.JuliaBackend(solver, attributes)).train(example("valley"))


def test_the_bridges_own_tests():
    runtime.start(1, print)
    include = runtime.evaluate("file -> Base.include(Module(), file).n_passed")
    assert include(str(PACKAGE / "test" / "runtests.jl")) > 0  # A failure raises an error.


@pytest.mark.parametrize(
    ("solver", "attributes"),
    [("HiGHS", {"time_limit": 60, "presolve": "off", "random_seed": 3}), ("GLPK", {"tm_lim": 999})],
)
def test_attributes_are_taken_in_either_type_of_number(solver, attributes):
    assert train(solver, **attributes).objective == pytest.approx(OPTIMA["valley"], rel=1e-6)


@pytest.mark.parametrize(
    ("solver", "attributes", "error", "words"),
    [
        ("Highs", {}, ph.InputError, 'not installed. Did you mean "HiGHS"'),
        ("JuMP", {}, ph.InputError, "no solver"),
        ("HiGHS", {"presolv": "off"}, ph.InputError, "HiGHS refuses the attribute presolv"),
        ("HiGHS", {"presolve": "never"}, ph.InputError, "presolve = 'never'"),
        ("HiGHS", {"time_limit": -1}, ph.InputError, "time_limit = -1(?!.*Float)"),
        ("HiGHS", {"time_limit": "long"}, ph.InputError, "time_limit = 'long'"),
        ("GLPK", {"presolv": 1}, ph.InputError, "GLPK refuses the attribute presolv"),
        ("GLPK", {"it_lim": 1}, ph.SolveError, "GLPK keeps failing.*ITERATION_LIMIT.*drop"),
        ("HiGHS", {"dual_feasibility_tolerance": 0.9}, ph.SolveError, "HiGHS gave a wrong cut"),
        ("HiGHS", {"time_limit": 0}, ph.SolveError, "HiGHS keeps failing.*TIME_LIMIT.*drop"),
    ],
)
def test_a_solver_that_is_missing_or_fails_says_what_to_do(solver, attributes, error, words):
    with pytest.raises(error, match=words):
        train(solver, **attributes)


def test_the_command_line_keeps_the_solvers_log_out_of_its_json(tmp_path):
    flags = ["--julia-solver", "GLPK", "--julia-attribute", "msg_lev=3", "--json"]
    command = [*SOLVE, "tutorial", *flags, "--out", tmp_path]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    printed = json.loads(finished.stdout)
    assert "OPTIMAL LP SOLUTION FOUND" in finished.stderr
    assert (printed["backend"], printed["verdict"]["text"]) == ("julia", "Converged.")
    assert printed["objective"] == pytest.approx(463.5)
    assert printed["done_by"].startswith("SDDP.jl on GLPK")
    assert printed["done_by"] in Path(tmp_path, "report.html").read_text(encoding="utf-8")


def test_two_threads_reach_the_optimum_around_hard_limits():
    case = Path(__file__).parents[1] / "data" / "cases" / "end_target.toml"
    command = [*SOLVE, case, "--backend", "julia", "--threads", "2", "--json"]
    printed = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert printed["objective"] == pytest.approx(ph.Exact().train(example("end_target")).objective)


@pytest.mark.parametrize("threads", ["1", "2"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_the_policy_so_far(tmp_path, threads, number, ctrl_c):
    flags = ["--stages", "6", "--iterations", "9999", "--simulate", "0", "--threads", threads]
    command = [*SOLVE, "brazil", "--backend", "julia", *flags, "--json", "--out", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        next(line for line in run.stderr if b"teration" in line)
        run.send_signal(number)
        printed = json.loads(run.communicate(timeout=300)[0])
    assert printed["stop"] == "interrupted"
    assert ph.load_policy(tmp_path).training.iterations == printed["iterations"]


def test_the_manuals_commands():
    page = (PACKAGE.parents[1] / "docs" / "backends.md").read_text(encoding="utf-8")
    commands = re.findall(r"^pyhydro (.*julia.*)", page, re.MULTILINE)
    assert len(commands) == 3
    for command in commands:
        finished = CliRunner().invoke(app, command.split())
        assert finished.exit_code == 0 and re.search("Converged|agrees on every", finished.stdout)
