"""Locked files, signals and crashes cost no training, and mix no results."""

import os
import signal
import subprocess
import sys
import threading
from itertools import count
from pathlib import Path

import pytest
from typer.testing import CliRunner

import pyhydro as ph
from pyhydro.cli import app, progress
from tests.cases import long_case

ON_POSIX = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


@pytest.fixture
def lock(monkeypatch):
    """Makes renames fail as on Windows, where `is_locked(source, target)` says so."""
    replace = Path.replace
    monkeypatch.setattr("pyhydro.files.RETRY_SECONDS", (0, 0))

    def lock(is_locked):
        def guarded(source, target):
            if is_locked(source, Path(target)):
                raise PermissionError(13, "Access is denied", str(target))
            return replace(source, target)

        monkeypatch.setattr(Path, "replace", guarded)

    return lock


@pytest.fixture
def quick_report(monkeypatch):
    monkeypatch.setattr("pyhydro.report.html.render_report", lambda policy, _: repr(policy))


def train(path):
    method = ph.SDDP(iterations=4, checkpoint=path, checkpoint_seconds=0)
    return method.train(long_case(4, 9))


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def test_a_file_that_is_locked_for_a_moment_is_tried_again(lock, tmp_path):
    calls = count()
    lock(lambda *_: next(calls) < 2)
    train(tmp_path / "p.npz")
    assert ph.load_policy(tmp_path / "p.npz").training.iterations == 4


def test_training_outlasts_a_locked_checkpoint(lock, tmp_path):
    lock(lambda _, target: target.name == "p.npz")
    with pytest.warns(ph.PyhydroWarning) as caught:
        assert train(tmp_path / "p.npz").training.iterations == 4
    first, last = (str(warning.message) for warning in caught)
    assert "Training goes on" in first and "p.final.npz" in last
    assert ph.load_policy(tmp_path / "p.final.npz").training.iterations == 4


def test_whichever_rename_fails_the_folder_stays_as_it_was(lock, quick_report, tmp_path):
    old, new = (ph.SDDP().train(ph.read_case("tutorial", stages=n)) for n in (2, 3))
    ph.write_results(tmp_path, old)
    before = contents(tmp_path)
    for name in before:
        for side in (0, 1):
            # Only moves out of the folder, or only those into it from the draft.
            lock(
                lambda *pair, name=name, side=side: (
                    pair[side] == tmp_path / name and (not side or ".part" in str(pair[0]))
                )
            )
            with pytest.raises(ph.InputError, match="Access is denied"):
                ph.write_results(tmp_path, new)
            assert contents(tmp_path) == before
    assert len(list(tmp_path.iterdir())) == len(before)


@pytest.mark.slow
def test_a_run_that_dies_leaves_no_old_table_beside_its_policy(monkeypatch, quick_report, tmp_path):
    words = ["solve", "tutorial", "--out", str(tmp_path)]
    assert CliRunner().invoke(app, [*words, "--stages", "2"]).exit_code == 0
    before = contents(tmp_path)

    def fail(*_, **__):
        raise MemoryError

    with monkeypatch.context() as patch:
        patch.setattr(ph.SDDP, "train", fail)
        assert CliRunner().invoke(app, words).exit_code == 1
    assert contents(tmp_path) == before

    monkeypatch.setattr("pyhydro.io.results.write_workbook", fail)
    assert CliRunner().invoke(app, words).exit_code == 1
    after = contents(tmp_path)
    assert ph.load_policy(tmp_path).case.horizon.stages == 3 and after.pop("policy.npz")
    assert after.pop("policy.1.npz") == before.pop("policy.npz")
    assert after == {f"earlier.1/{name}": content for name, content in before.items()}


@ON_POSIX
def test_sigterm_saves(tmp_path):
    def terminate(progress):
        if progress.iteration == 3:
            signal.raise_signal(signal.SIGTERM)

    ph.SDDP(iterations=99, checkpoint=tmp_path / "p.npz").train(long_case(4, 9), terminate)
    training = ph.load_policy(tmp_path / "p.npz").training
    assert (training.stop, training.iterations) == ("interrupted", 3)
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


@ON_POSIX
@pytest.mark.parametrize("module", ["numpy", "numba"])
def test_ctrl_c_while_a_library_loads_gives_no_traceback(module):
    script = f"""
import runpy, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def interrupt(event, arguments):
    if event == "import" and arguments[0] == "{module}":
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(interrupt)
sys.argv[1:] = ["solve", "tutorial"]
runpy.run_module("pyhydro", run_name="__main__")
"""
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert finished.returncode in (130, -signal.SIGINT) and "Traceback" not in finished.stderr


@pytest.mark.parametrize(
    ("step", "line"),
    [("solve.draw_paths", "lattice"), ("finish.simulate", "Simulating")],
)
def test_long_work_logs_without_a_terminal(monkeypatch, step, line):
    module, name = step.split(".")
    module, logged = sys.modules[f"pyhydro.cli.{module}"], threading.Event()
    work = getattr(module, name)

    def slow(*arguments, **keys):
        logged.clear()
        assert logged.wait(60)
        return work(*arguments, **keys)

    monkeypatch.setattr(module, name, slow)
    monkeypatch.setattr(progress, "FIRST_LINE_SECONDS", 0.01)
    monkeypatch.setattr(progress, "LINE_SECONDS", 0.01)
    monkeypatch.setattr(progress, "notify", lambda text: line in text and logged.set())
    assert CliRunner().invoke(app, ["solve", "tutorial"]).exit_code == 0
