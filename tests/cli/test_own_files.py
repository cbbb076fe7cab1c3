"""No command replaces, deletes or renames a file that pyhydro did not write."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import pyhydro as ph
from pyhydro.io import results
from tests.cases import example
from tests.known_cases import case_file
from tests.marks import slow

MINE = "date,river\n2027-01-01,5\n"
SAMPLES = Path(__file__).parents[1] / "data" / "format-1"
OUT = Path("out")


@pytest.fixture
def solve(run, monkeypatch):
    """Solves into OUT. The report has no plots, which take most of the time."""
    monkeypatch.setattr("pyhydro.report.html.sections", lambda *_: {})
    OUT.mkdir()

    def solved(*words, case="tutorial", paths=2):
        return run("solve", case, "--iterations", 2, "--simulate", paths, "--out", OUT, *words)

    return solved


def contents(folder=OUT):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def without_checksums():
    """As version 0.1 wrote the folder."""
    summary = json.loads((OUT / "summary.json").read_text("utf-8"))
    del summary["sha256"]
    (OUT / "summary.json").write_text(json.dumps(summary))


EARLIER_RUNS = {
    "whole": lambda: None,
    "version 0.1": without_checksums,
    "interrupted": (OUT / "summary.json").unlink,
}


@pytest.mark.parametrize(
    "name",
    [
        "inflow.csv",
        "Inflow.CSV",
        "cost.csv",
        "paths.csv",
        "summary.json",
        "report.html",
        "policy.npz",
    ],
)
def test_a_file_in_the_way_stops_the_run_before_training(solve, monkeypatch, name):
    monkeypatch.setattr(ph.SDDP, "train", lambda *_, **__: pytest.fail("it trained"))
    (OUT / name).write_text(MINE)
    result = solve()
    assert (result.exit_code, result.stdout) == (2, "")
    assert str(OUT / name) in result.stderr and "Choose another folder" in result.stderr
    assert contents() == {name: MINE.encode()}


def test_files_of_the_right_type_are_not_mistaken_for_pyhydros(solve):
    np.savez(OUT / "policy.npz", weights=np.ones(3))
    (OUT / "summary.json").write_text('{"format": 1, "tables": ["inflow"]}')
    (OUT / "report.html").write_text('<!doctype html>\n<html lang="en">\n<head>\n')
    (OUT / "inflow.csv").write_text(MINE, encoding="utf-8-sig")
    before, result = contents(), solve()
    assert result.exit_code == 2 and all(name in result.stderr for name in before)
    assert contents() == before


def test_a_link_or_a_folder_is_in_the_way_too(solve):
    (OUT / "inflow.csv").symlink_to("unmounted.csv")
    (OUT / "policy.npz").mkdir()
    error = solve().stderr
    assert "inflow.csv" in error and "policy.npz" in error
    assert (OUT / "inflow.csv").is_symlink() and (OUT / "policy.npz").is_dir()


def test_simulate_and_write_results_refuse_too(run, solve):
    policy = ph.load_policy(SAMPLES / "policy.npz")
    policy.save(OUT / "policy.npz")
    (OUT / "inflow.csv").write_text(MINE)
    before = contents()
    assert run("simulate", SAMPLES / "policy.npz", "--out", OUT).exit_code == 2
    with pytest.raises(ph.InputError, match=r"inflow\.csv"):
        ph.write_results(OUT, policy, ph.simulate(policy, 2))
    assert contents() == before
    assert ph.write_results(OUT, policy, ph.simulate(policy, 2, detail=0)).exists()


def test_a_name_that_this_run_does_not_write_is_not_in_the_way(solve):
    (OUT / "pumping.csv").write_text(MINE)
    assert solve().exit_code == 0
    assert (OUT / "pumping.csv").read_text() == MINE


@pytest.mark.parametrize("earlier", EARLIER_RUNS)
@pytest.mark.parametrize("case", ["tutorial", slow(case_file("valley")), slow(case_file("head"))])
def test_a_folder_of_pyhydros_is_written_again(solve, case, earlier):
    solve(case=case)
    EARLIER_RUNS[earlier]()
    assert solve("--seed", 1, case=case).exit_code == 0
    EARLIER_RUNS[earlier]()
    assert solve(case=case, paths=0).exit_code == 0
    policies = {"policy.npz", "policy.1.npz", "policy.2.npz"}
    tables = {"initial_water_values.csv", "water_value_table.csv"}
    assert set(contents()) == {*tables, "report.html", "results.xlsx", "summary.json", *policies}


def test_the_sample_folder_of_format_1_is_written_again(solve):
    shutil.copytree(SAMPLES, OUT, dirs_exist_ok=True)
    assert solve().exit_code == 0
    assert "lake" in (OUT / "storage.csv").read_text("utf-8")


@pytest.mark.parametrize("earlier", EARLIER_RUNS)
def test_a_users_file_under_a_listed_name_is_neither_replaced_nor_deleted(solve, earlier):
    solve()
    EARLIER_RUNS[earlier]()
    (OUT / "inflow.csv").write_text(MINE)
    assert solve().exit_code == 2
    assert solve(paths=0).exit_code == 0
    assert (OUT / "inflow.csv").read_text() == MINE and not (OUT / "storage.csv").exists()


def test_an_edited_table_is_the_users(solve):
    solve()
    with (OUT / "cost.csv").open("a") as table:
        table.write("total,927\n")
    before, result = contents(), solve()
    assert result.exit_code == 2 and "cost.csv" in result.stderr and contents() == before
    # It stays the user's once the summary no longer lists it.
    assert [solve(paths=paths).exit_code for paths in (0, 0, 2)] == [0, 0, 2]
    assert contents()["cost.csv"] == before["cost.csv"]


def test_a_run_that_stopped_between_two_tables_can_be_run_again(solve, monkeypatch):
    def write_until_inflow(path, text, write=results.write_text):
        if path.name == "inflow.csv":
            raise MemoryError
        write(path, text)

    solve()
    with monkeypatch.context() as patch:
        patch.setattr(results, "write_text", write_until_inflow)
        assert solve(paths=5).exit_code == 1
    assert solve().exit_code == 0


def test_a_file_that_comes_during_training_is_kept_and_so_is_the_policy(solve, monkeypatch):
    def train_and_add_a_file(*arguments, train=ph.SDDP.train, **keys):
        (OUT / "inflow.csv").write_text(MINE)
        return train(*arguments, **keys)

    monkeypatch.setattr(ph.SDDP, "train", train_and_add_a_file)
    assert solve().exit_code == 2
    assert (OUT / "inflow.csv").read_text() == MINE
    assert ph.load_policy(OUT / "policy.npz").training.iterations == 2


def test_an_earlier_policy_takes_a_name_that_is_free_in_any_case(solve):
    solve(paths=0)
    (OUT / "Policy.1.npz").write_text(MINE)
    solve(paths=0)
    assert {"Policy.1.npz", "policy.2.npz"} <= set(contents())


def test_export_replaces_only_an_earlier_export(run):
    Path("mine.json").write_text('{"version": {"major": 1, "minor": 0}, "name": "mine"}')
    assert run("export", "tutorial", "a.json").exit_code == 0
    assert run("export", "producer", "a.json").exit_code == 0
    before = contents(Path())
    for source, target in [("tutorial", "mine.json"), ("a.json", "./a.json")]:
        result = run("export", source, target)
        assert result.exit_code == 2 and Path(target).name in result.stderr
    assert contents(Path()) == before


def test_cuts_replace_only_cuts(tmp_path):
    policy, file = ph.SDDP(iterations=2).train(example("tutorial")), tmp_path / "cuts.json"
    file.touch()  # As from tempfile.
    ph.write_cuts(policy, file)
    ph.write_cuts(policy, file)
    ph.write_sof(policy.case, tmp_path / "case.json")
    before = contents(tmp_path)
    with pytest.raises(ph.InputError, match=r"case\.json exists"):
        ph.write_cuts(policy, tmp_path / "case.json")
    assert contents(tmp_path) == before


def test_new_leaves_a_broken_link_alone(run):
    Path("tutorial.toml").symlink_to("unmounted.toml")
    assert run("new", "tutorial", ".").exit_code == 2
    assert Path("tutorial.toml").is_symlink()
