import os
import subprocess
import sys
from contextlib import suppress
from types import SimpleNamespace

import pytest

import pyhydro as ph
from pyhydro.cli.progress import training_bar


def test_off_a_terminal_only_notices_are_shown(capsys):
    with training_bar(10, None, ph.read_case("tutorial")) as report:
        report(SimpleNamespace(iteration=0, seconds=0, bound=None, message="Compiling…"))
        report(SimpleNamespace(iteration=1, seconds=0.1, bound=5.0, message=None))
    assert capsys.readouterr() == ("", "Compiling…\n")


def test_a_terminal_gets_a_bar_and_standard_output_does_not():
    pty = pytest.importorskip("pty")
    screen, terminal = pty.openpty()
    options = "solve", "tutorial", "--iterations=7", "--lp-solver=highs", "--simulate=0"
    with subprocess.Popen(
        [sys.executable, "-m", "pyhydro", *options],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "100"},
    ) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # Linux reports the far end's closing as an error.
            while chunk := os.read(screen, 4096):
                shown += chunk
        os.close(screen)
        printed = process.stdout.read()
    assert process.returncode == 0, shown
    assert b"iteration 7, bound" in shown
    assert b"\x1b" not in printed
