import json

import pytest
from typer.testing import CliRunner

from pyhydro.cli import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs the command line in an empty folder. An exception that escapes fails the test."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def run_json(run):
    def parsed(*words):
        result = run(*words, "--json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout, parse_constant=lambda word: pytest.fail(f"has {word}"))

    return parsed
