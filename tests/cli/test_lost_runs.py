"""Locked files, signals and crashes cost no training, and mix no results."""

import errno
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


@pytest.fixture
def untrainable(monkeypatch):
    def fail(*_, **__):
        pytest.fail("the work began")

    monkeypatch.setattr("pyhydro.methods.sddp.embedded.EmbeddedBackend.train", fail)
    monkeypatch.setattr(sys.modules["pyhydro.cli.fit"], "compare_models", fail)


@pytest.mark.parametrize("command", ["solve tutorial", "fit producer"])
def test_a_read_only_folder_is_refused_before_the_work(run, monkeypatch, untrainable, command):
    def guarded(method):
        def call(path, *arguments, **keys):
            if "shut" in path.parts[:-1]:
                raise OSError(errno.EROFS, "Read-only file system", str(path))
            return method(path, *arguments, **keys)

        return call

    Path("shut").mkdir()
    for name in ("open", "mkdir"):  # Root may write anywhere, whatever the permissions.
        monkeypatch.setattr(Path, name, guarded(getattr(Path, name)))
    result = run(*command.split(), "--out", "shut")
    assert result.exit_code == 2 and "shut" in result.stderr and "Read-only" in result.stderr


def test_a_checkpoint_that_cannot_be_written_is_refused_before_training(untrainable, tmp_path):
    with pytest.raises(ph.InputError, match="folder that does not exist"):
        train(tmp_path / "missing" / "p.npz")


def test_the_result_is_printed_though_its_files_fail(run, monkeypatch, quick_report):
    def fail(path, *_):
        raise OSError(errno.ENOSPC, "No space left on device", str(path))

    monkeypatch.setattr("pyhydro.io.results.write_workbook", fail)
    result = run("solve", "tutorial", "--out", "out")
    assert result.exit_code == 2 and "463.5" in result.stdout and "No space" in result.stderr


OWNER = """
import sys
from pyhydro.io.folder_swap import owning
with owning("out"):
    print(flush=True)
    sys.stdin.read()
"""


def test_one_run_owns_a_folder_until_it_ends_or_is_killed(run, quick_report):
    policy = ph.SDDP().train(ph.read_case("tutorial"))
    ph.write_results("out", policy)
    before, pipes = contents(Path("out")), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", OWNER], **pipes) as owner:
        assert owner.stdout.readline()
        for command in ("solve tutorial", "simulate out"):
            result = run(*command.split(), "--out", "out")
            assert result.exit_code == 2 and "another run is writing to out" in result.stderr
        with pytest.raises(ph.InputError, match="another run"):
            ph.write_results("out", policy)
        assert all(Path("out", name).read_bytes() == own for name, own in before.items())
        owner.kill()
    assert run("solve", "tutorial", "--out", "out").exit_code == 0
    assert not list(Path("out").glob(".*"))


def test_a_run_owns_its_folder_while_it_trains(run, monkeypatch, quick_report):
    train = ph.SDDP.train

    def meddling(method, case, progress):
        policy = train(method, case, progress)
        with pytest.raises(ph.InputError, match="another run"):
            ph.write_results("out", policy)
        return policy

    monkeypatch.setattr(ph.SDDP, "train", meddling)
    assert run("solve", "tutorial", "--out", "out").exit_code == 0


@ON_POSIX
def test_files_are_drafted_with_their_folders_permissions(monkeypatch, tmp_path):
    """On Windows a file keeps those of the folder in which it was made."""
    modes, before = [], os.umask(0o022)

    def note_modes(*_):
        modes.extend(draft.stat().st_mode & 0o777 for draft in tmp_path.glob(".*.part"))
        return ""

    monkeypatch.setattr("pyhydro.report.html.render_report", note_modes)
    try:
        ph.write_results(tmp_path, ph.SDDP().train(ph.read_case("tutorial")))
    finally:
        os.umask(before)
    assert modes == [0o755]
    assert {file.stat().st_mode & 0o777 for file in tmp_path.iterdir()} == {0o644}
