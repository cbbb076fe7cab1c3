"""Pipes, encodings, signals and a user's settings, each met by a process of its own."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import pyhydro as ph

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX pipes and signals")

PRELUDE = """
import os, runpy, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
"""
COMMAND = '\nrunpy.run_module("pyhydro", run_name="__main__")'
HIGHS = " --lp-solver highs --threads 1"


@pytest.fixture
def launch(tmp_path, monkeypatch):
    """Runs the command line, after any lines of Python."""
    monkeypatch.chdir(tmp_path)

    def launch(words, first="", stdout=subprocess.PIPE, stderr=subprocess.PIPE, **variables):
        command = [sys.executable, "-c", PRELUDE + first + COMMAND, *words.split()]
        return subprocess.run(command, stdout=stdout, stderr=stderr, env=os.environ | variables)

    return launch


def test_a_closed_pipe_loses_nothing(launch):
    reading, writing = os.pipe()
    os.close(reading)
    chatty = "from pyhydro.cli import progress; progress.FIRST_LINE_SECONDS = 0.01"
    with os.fdopen(writing, "wb") as pipe:
        assert launch("solve tutorial --out out" + HIGHS, chatty, pipe, pipe).returncode == 0
        ended = launch("export out cuts.csv", stdout=pipe)
    assert (ended.returncode, ended.stderr) == (0, b"")
    assert all(map(os.path.exists, ["out/report.html", "out/summary.json", "cuts.csv"]))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_result_that_cannot_be_printed_is_an_error(launch):
    with Path("/dev/full").open("wb") as full:
        ended = launch("check tutorial", stdout=full)
    assert ended.returncode == 2
    assert ended.stderr == b"error: standard output: No space left on device.\n"


def test_redirected_output_is_utf8(launch):
    rows = "".join(f"2020-{month:02}-01,{month}\n" for month in range(1, 13))
    Path("Łódź.csv").write_text(f"date,Włocławek\n{rows}", encoding="utf-8")
    ended = launch("history Łódź.csv", PYTHONIOENCODING="cp1252")
    assert "Włocławek" in ended.stdout.decode() and "Włocławek" in ended.stderr.decode()


ON_IMPORT = """
sys.addaudithook(lambda event, of: event == "import" and of[0] == "{}" and send())
"""
ON_CALL = """
import pyhydro.{0} as module
work = module.{1}
module.{1} = lambda *x, **keys: (sent or send(), work(*x, **keys))[1]
"""
PHASES = {
    "loading": ON_IMPORT.format("numpy"),
    "preparing": ON_CALL.format("methods.sddp.embedded", "_load_kernels"),
    "training": ON_CALL.format("training.trainer", "backward"),
    "saving": ON_CALL.format("methods.sddp.checkpoint", "Checkpoint.save_last"),
    "writing": ON_CALL.format("io.results", "write_workbook"),
    "leaving": "import atexit; atexit.register(lambda: (send(), sys.stdout.flush()))",
    "in a callback": """
class Litter:
    def __del__(self):
        send()
def _load_kernels(*_):
    Litter()
    for _ in range(600):
        time.sleep(0.1)
import time, pyhydro.methods.sddp.embedded as module
module._load_kernels = _load_kernels
""",
}


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C", "SIGTERM"])
@pytest.mark.parametrize("phase", PHASES)
def test_the_status_is_130_in_every_phase(launch, phase, number):
    send = f"sent = []\ndef send(): sent.append(1); signal.raise_signal({number})\n"
    quick = 'import pyhydro.report.html as html; html.render_report = lambda *_: ""\n'
    first = send + quick * (phase != "loading") + PHASES[phase]
    ended = launch("solve tutorial --simulate 0 --out out" + HIGHS, first)
    assert ended.returncode == 130 and b"Traceback" not in ended.stderr
    assert not list(Path("out").glob(".*"))
    if phase in ("training", "saving"):
        assert json.loads(Path("out/summary.json").read_bytes())["stop"] == "interrupted"


OUTCOMES = f"[[uncertainty.stage]]\noutcomes = [{[[k / 2] for k in range(60)]}]\n"
LONG_CASE = f"""
format = 1
horizon = {{ stages = 5, units = "stage" }}
bus = [{{ name = "grid", demand = 25, deficit = [{{ cost = 300 }}] }}]
reservoir = [{{ name = "lake", max = 80, initial = 30, inflow = "river" }}]
hydro = [{{ name = "plant", reservoir = "lake", max_flow = 25, productivity = 1 }}]
thermal = [{{ name = "gas", max = 9, cost = 10 }}]
[uncertainty]
model = "explicit"
series = ["river"]
{OUTCOMES * 5}"""
"""Large enough for cut selection and sampled outcomes, which have compiled parts too."""
SPY = """
from numba.core import event
class Compiling(event.Listener):
    on_start = on_end = lambda *_: os._exit(3)
event.register("numba:compile", Compiling())
import pyhydro.parallel
class Team(pyhydro.parallel.Team):
    def __init__(self, threads):
        super().__init__(threads)
        assert self.size == 1
pyhydro.parallel.Team = Team
"""


@pytest.mark.slow
def test_highs_on_one_thread_compiles_nothing_in_any_command(launch, tmp_path):
    Path("long.toml").write_text(LONG_CASE, encoding="utf-8")
    for words in [
        "solve long.toml --iterations 600 --simulate 20 --out out",
        "solve long.toml --iterations 5 --simulate 0 --warm-start out",
        "simulate out --simulate 20 --stage 2 --out later",
        "decide out --stage 2 --inflow river=3",
        "solve tutorial --method myopic --out myopic",
        "compare tutorial --methods sddp,hull,qadp,ri,stro,myopic,foresight,exact --simulate 5",
    ]:
        ended = launch(words + HIGHS, SPY, NUMBA_CACHE_DIR=str(tmp_path / "empty"))
        assert ended.returncode == 0, (words, ended.stderr.decode())
    assert {"selection", "sampled_outcomes"} <= ph.load_policy("out").training.plan.keys()


def test_the_tutorial_compiles_nothing(launch, tmp_path):
    """Looking for kept code starts a compilation, so this spies on one that gets further."""
    spy = SPY.replace("numba:compile", "numba:run_pass")
    ended = launch("solve tutorial --threads 1 --json", spy, NUMBA_CACHE_DIR=str(tmp_path / "none"))
    assert ended.returncode == 0
    assert json.loads(ended.stdout)["lower_bound"] == pytest.approx(463.5)


@pytest.mark.slow
def test_another_process_compiles_the_solver_for_the_readmes_example(launch, tmp_path):
    spy = """
from numba.core import event
class Compiling(event.Listener):
    on_end = lambda *_: None
    def on_start(self, pass_):
        assert "solve_chains" not in pass_.data["qualname"]
event.register("numba:run_pass", Compiling())
"""
    ended = launch("solve valley --threads 2", spy, NUMBA_CACHE_DIR=str(tmp_path / "none"))
    assert ended.returncode == 0 and ended.stdout.splitlines()[2:4] == [b"Converged.", b""]
    assert b"Compiling" in ended.stderr and b"warning" not in ended.stderr


def test_blas_starts_no_threads_of_its_own(launch):
    first = """
import atexit, threadpoolctl
atexit.register(lambda: print(threadpoolctl.ThreadpoolController().select(user_api="blas").info()))
"""
    printed = launch("--version", first, OPENBLAS_NUM_THREADS="2").stdout.decode()
    assert "'num_threads': 2" not in printed


@pytest.mark.parametrize("backend", ["module://not_installed", "not_a_name"])
def test_a_picture_needs_no_matplotlib_back_end(launch, backend):
    Path("matplotlibrc").write_text("text.usetex: True\nfont.family: Absent\n", encoding="utf-8")
    first = """
from pyhydro.report.canvas import png
assert png(lambda ax: ax.set_title("A title"), (2, 2), 20).startswith(b"\\x89PNG")
"""
    ended = launch("solve tutorial --simulate 0 --out out" + HIGHS, first, MPLBACKEND=backend)
    assert ended.returncode == 0 and ended.stderr.startswith(b"Wrote the report")
    assert "<figure>" in Path("out/report.html").read_text(encoding="utf-8")
