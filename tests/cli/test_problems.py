import warnings

import pytest
import typer

from pyhydro.cli.problems import reporting_problems
from pyhydro.errors import InfeasibleError, InputError, PyhydroWarning


@pytest.mark.parametrize(
    ("error", "status", "line"),
    [
        (InputError('bus "[/b] :smile:" is unknown.'), 2, 'bus "[/b] :smile:" is unknown.'),
        (InputError("\x1b[2J"), 2, "\\x1b[2J"),
        (InfeasibleError("a long line " * 20 + "."), 1, "a long line " * 20 + "."),
        (PermissionError(13, "Permission denied", "a.toml"), 2, "a.toml: Permission denied."),
        (MemoryError(), 1, "out of memory. Use fewer stages, iterations or simulated paths."),
    ],
)
def test_an_error_is_one_plain_line_and_a_status(capsys, error, status, line):
    with pytest.raises(typer.Exit) as caught, reporting_problems():
        raise error
    assert caught.value.exit_code == status
    assert capsys.readouterr() == ("", f"error: {line}\n")


def test_a_bug_is_not_passed_off_as_the_users_mistake():
    with pytest.raises(KeyError), reporting_problems():
        raise KeyError("lake")


def test_a_warning_is_one_plain_line_and_is_not_repeated(capsys):
    with reporting_problems():
        for _ in range(2):
            warnings.warn('series "[red]x" has\na gap.', PyhydroWarning, stacklevel=1)
    assert capsys.readouterr() == ("", 'warning: series "[red]x" has a gap.\n')
