"""A damaged file gives a result or an InputError. `--shift-seeds` tries other damage."""

import json

import pytest

import pyhydro as ph
from tests import fuzzing

pytestmark = pytest.mark.filterwarnings("ignore")

TRIES = {
    fuzzing.case_file: 120,
    fuzzing.bundled_case: 25,
    fuzzing.moved_case: 40,
    fuzzing.policy: 25,
    fuzzing.policy_zip: 100,
    fuzzing.sheet: 40,
    fuzzing.workbook_zip: 40,
    fuzzing.old_workbook: 40,
    fuzzing.sof: 15,
    fuzzing.cut_file: 50,
}


@pytest.mark.parametrize("kind", TRIES, ids=lambda kind: kind.__name__)
def test_random_damage(kind, request, tmp_path):
    assert fuzzing.refusals(kind, TRIES[kind], request.config.getoption("--shift-seeds"), tmp_path)


@pytest.mark.parametrize("method", fuzzing.METHODS)
def test_a_damaged_workbook_of_any_compression(method, tmp_path):
    members = fuzzing.members_of(fuzzing.workbook())
    file = fuzzing.written(tmp_path / "book.xlsx", fuzzing.zipped(members, method))
    assert len(ph.read_history(file).table) == 8
    fuzzing.spoil(file, "xl/worksheets/sheet1.xml")
    with pytest.raises(ph.InputError, match=r"book\.xlsx.*damaged"):
        ph.read_history(file)


@pytest.mark.parametrize("method", fuzzing.METHODS)
def test_a_damaged_policy_of_any_compression(method, tmp_path):
    members = fuzzing.members_of((fuzzing.DATA / "format-5/policy.npz").read_bytes())
    file = fuzzing.written(tmp_path / "policy.npz", fuzzing.zipped(members, method))
    assert ph.load_policy(file).case
    fuzzing.spoil(file, "policy.json")
    with pytest.raises(ph.InputError, match=r"policy\.npz is cut short or damaged"):
        ph.load_policy(file)


def test_an_array_whose_header_is_left_open(tmp_path):
    members = fuzzing.members_of((fuzzing.DATA / "format-5/policy.npz").read_bytes())
    members |= {x: own.replace(b"}", b" ", 1) for x, own in members.items() if x.endswith(".npy")}
    with pytest.raises(ph.InputError, match="damaged"):
        ph.load_policy(fuzzing.written(tmp_path / "policy.npz", fuzzing.zipped(members)))


def test_a_list_for_a_name_in_a_moved_case(tmp_path):
    base = fuzzing.DATA / "cases/time/moved_start_base.toml"
    text = f"format = 1\nbase = '{base}'\nhorizon.start = 2027-01-11\n"
    text += "[[reservoir]]\nname = []\nmax = 1\ninitial = 0"
    with pytest.raises(ph.InputError, match="name"):
        ph.read_case(fuzzing.written(tmp_path / "case.toml", text))


@pytest.mark.parametrize(
    ("sample", "part", "key"),
    [("blocks", "training", "lower_bound"), ("rolling", "rule", "samples")],
)
def test_a_wrong_type_in_a_policy_is_found_on_loading(sample, part, key, tmp_path):
    members = fuzzing.members_of((fuzzing.DATA / f"format-1/{sample}.npz").read_bytes())
    document = json.loads(members["policy.json"])
    document[part][key] = "x"
    members["policy.json"] = json.dumps(document)
    with pytest.raises(ph.InputError, match=r"policy\.npz"):
        ph.load_policy(fuzzing.written(tmp_path / "policy.npz", fuzzing.zipped(members)))
