import subprocess
import sys
from importlib.metadata import version


def test_the_version_is_the_installed_one():
    command = [sys.executable, "-m", "pyhydro", "--version"]
    assert subprocess.check_output(command, text=True) == f"pyhydro {version('pyhydro')}\n"


def test_help_lists_the_commands_and_options(run):
    assert "solve" in run("--help").stdout
    assert "--time-limit" in run("solve", "-h").stdout


def test_an_unknown_command_is_bad_input(run):
    result = run("slove")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "slove" in result.stderr
