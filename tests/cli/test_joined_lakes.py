from pathlib import Path

import pytest

JOINED = "From stage 2, 2 reservoirs are joined into 1 store of energy"
TWO_LAKES = """format = 1
horizon = { stages = 3, units = "stage" }
bus = [{ name = "grid", demand = 20, deficit = [{ cost = 10 }] }]
reservoir = [
  { name = "large", max = 50, initial = 50, end_value = 0 },
  { name = "small", max = 5, initial = 0, end_value = 0 },
]
hydro = [
  { name = "a", reservoir = "large", max_flow = 10, productivity = 1 },
  { name = "b", reservoir = "small", max_flow = 10, productivity = 1 },
]
"""


@pytest.fixture
def two_lakes(run):
    """Synthetic. Half the demand is shed by plant, and none where the lakes are one store."""
    Path("two.toml").write_text(TWO_LAKES)
    return "two.toml"


def test_the_flag_adds_equivalents_and_overrides_the_files(run_json, two_lakes):
    plain, joined = (run_json("solve", two_lakes, *x) for x in ([], ["--equivalents-after", 1]))
    assert (plain["equivalents"], plain["lower_bound"]) == (None, pytest.approx(300))
    assert joined["equivalents"] == {"after": 1, "groups": {"grid": ["large", "small"]}}
    assert joined["lower_bound"] == pytest.approx(100)
    Path(two_lakes).write_text(TWO_LAKES + "equivalents.after = 2")
    assert run_json("solve", two_lakes)["lower_bound"] == pytest.approx(200)
    assert run_json("solve", two_lakes, "--equivalents-after", 3)["equivalents"] is None


def test_every_result_says_that_lakes_are_joined(run, two_lakes):
    for command in (["solve", "--out", "out"], ["check"], ["compare"]):
        text = run(*command, two_lakes, "--equivalents-after", 1).stdout
        assert JOINED in " ".join(text.split()), command
    assert JOINED in Path("out/report.html").read_text("utf-8")
    assert JOINED in " ".join(run("simulate", "out").stdout.split())


def test_check_says_why_a_lake_stays_by_plant(run, two_lakes):
    canal = 'canal = [{ name = "c", reservoir = "small", max_flow = 1 }]'
    Path(two_lakes).write_text(TWO_LAKES + canal)
    text = run("check", two_lakes, "--equivalents-after", 1).stdout
    assert "No lakes are joined" in text and '"small" stays by plant: a canal leaves it' in text


def test_own_groups_replace_those_of_the_base(run_json, two_lakes):
    Path(two_lakes).write_text(TWO_LAKES + 'equivalents = { after = 1, groups.a = ["large"] }')
    own = 'format = 1\nbase = "two.toml"\nequivalents.groups.b = ["large", "small"]'
    Path("own.toml").write_text(own)
    assert run_json("solve", "own.toml")["equivalents"]["groups"] == {"b": ["large", "small"]}
