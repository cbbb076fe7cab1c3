import pytest

from pyhydro.methods.sddp import verification
from tests.known_cases import OPTIMA, case_file


def test_an_export_solves_to_the_same_optimum(run, run_json):
    assert "bound =" in run("export", "producer", "out.sof.json").stdout
    assert run_json("solve", "out.sof.json")["objective"] == pytest.approx(OPTIMA["producer"])
    assert "Lower bound on cost" in run("solve", "out.sof.json").stdout


@pytest.mark.parametrize("target", ["missing/out.json", "case.toml"])
def test_a_bad_target_is_refused(run, target):
    assert run("export", "producer", target).exit_code == 2


def test_check_summarises_a_case(run):
    printed = run("check", case_file("valley")).stdout
    assert "reservoirs 2" in printed and "48 paths" in printed
    assert run("check").exit_code == 2


def test_check_passes_a_sound_back_end_and_fails_an_unsound_one(run, monkeypatch):
    assert "agrees on every case" in run("check", "--backend", "embedded").stdout
    monkeypatch.setattr(verification, "ITERATIONS", 1)
    result = run("check", "--backend", "embedded")
    assert result.exit_code == 1 and "DIFFERS" in result.stdout
