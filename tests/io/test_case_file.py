import datetime
import math
import re
from pathlib import Path

import pytest

from pyhydro import InputWarning
from pyhydro import text as text_files
from pyhydro.cases import bundled
from pyhydro.errors import InputError
from pyhydro.io.case_file import MAX_BYTES, read_case

SAMPLE = Path(__file__).parent / "samples" / "case_format_1.toml"
TEXT = SAMPLE.read_text(encoding="utf-8")
RESAMPLED = """format = 1
base = "tutorial"
[horizon]
step = "month"
start = 2030-01-01
[uncertainty]
model = "resample"
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(text, name="case.toml"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")
        return name

    return write


@pytest.fixture
def flows(write):
    """A synthetic history, in which the river is 10 and then 20, and the brook starts late."""
    rows = [f"2001-{month:02}-01,10," for month in range(1, 13)]
    rows += [f"2002-{month:02}-01,20,3" for month in range(1, 13)]
    write("\n".join(["date,river,brook", *rows]), "data/flows.csv")


def first_outcomes(name):
    return read_case(name).lattice.layers[0].values.tolist()


def test_format_1():
    case = read_case(SAMPLE)
    assert (case.name, case.source, case.risk.tail) == ("Río Pequeño", str(SAMPLE), 0.2)
    assert case.horizon.start == datetime.date(2028, 2, 1)
    assert case.horizon.hours.tolist() == [29 * 24, 31 * 24]
    assert case.system.buses[0].demand == ((30, 50), 45)
    assert [tier.depth for tier in case.system.buses[0].deficit] == [0.25, 1]
    assert (case.system.lines[0].name, case.system.lines[0].capacity) == ("gorge → town", math.inf)
    assert case.system.hydros[0].head == ((0, 50), (40, 70), (80, 80))
    assert case.system.batteries[0].discharge_efficiency == 0.92
    assert case.lattice.enumerate().weights == pytest.approx([0.25, 0.45, 0.3])


@pytest.mark.parametrize("name", bundled())
def test_bundled_cases_load_and_shorten(name):
    case = read_case(name, stages=2)
    assert len(case.lattice.layers) == 2 + case.horizon.extra_stages


@pytest.mark.parametrize(
    ("name", "stages"),
    [("tutorial", 3), ("producer", 3), ("valley", 4), ("head", 3), ("brazil", 120)],
)
def test_reference_cases_load(shared, name, stages):
    assert len(read_case(shared / "cases" / f"{name}.toml").lattice.layers) == stages


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_from_windows_editors(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    case = read_case(tmp_path / "a.toml")
    assert (case.name, case.system) == ("Río Pequeño", read_case(SAMPLE).system)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("format = 1\n", "", "format is missing"),
        ("format = 1", "format = 2", "format 2 is newer than this pyhydro"),
        ("format = 1", "format = true", "format must be the whole number 1"),
        ("format = 1", "format = 1\nstages = 2", "Put it under [horizon]"),
        ("[[thermal]]", "[[thermals]]", 'unknown key "thermals". Did you mean "thermal"?'),
        ("[[thermal]]", "[thermal]", "double brackets, [[thermal]]"),
        ("[risk]", "[[risk]]", "risk must be one table"),
        ("tail = 0.2", 'tail = 0.2\nbase = "a"', "Move it above the first [header]"),
        ("tail = 0.2", "tail = 20", "risk: tail must be between 0 and 1"),
        ("tail = 0.2", "self = 1", 'risk: unknown key "self"'),
        ('name = "weir"\n', "", "reservoir 2: name is missing"),
        ("initial = 40\n", "", 'reservoir "lake": initial is missing'),
        ("initial = 40", "initial = nan", 'reservoir "lake": initial must be a number, not NaN'),
        ("initial = 40", 'initial = "40"', "without quotes"),
        ("min = 2\n", "min = 26\n", 'thermal "gas": min (26) is above max (25)'),
        ("[[12, 0]]", "[[12, 0, 0]]", 'renewable "sun": available entry 1 is a list of 3'),
        ('inflow = "river"', 'inflow = "rivr"', 'reservoir "lake": inflow: series "rivr"'),
        ("initial = 0", 'initial = 0\nspill_to = "lake"', "closes a loop in the cascade"),
        ("0.6, 0.4", "0.6, 0.5", "uncertainty: stage 2: the probabilities of node 2 sum to 1.1"),
        ("stages = 2", "stages = 3", "uncertainty: stage has 2 entries"),
        ('"explicit"', '"explict"', 'Did you mean "explicit"?'),
        ('model = "explicit"', "", "uncertainty: model is missing"),
        ("0.98", "0,98", "line 11 is not valid TOML"),
        ("0.98", "0,98", "Write numbers like 1234.5"),
        ("0.98", "98%", "without a unit"),
        ("0.98", ".98", "a digit on each side"),
        ("2028-02-01", "01/02/2028", "year-month-day"),
        ('"month"', "month", "Put text in quotes"),
        ('"month"', "“month”", "straight quotes"),
        ("= true", "= True", "lower case"),
        ("[80, 90]", "[80, 90", "missing comma, bracket or quote"),
        ("[[renewable]]\n", "", "Give each key once"),
        pytest.param("[80, 90]", "[" * 5000, "nested too deeply", id="deep"),
    ],
)
def test_a_slip_in_the_file_is_explained(write, right, wrong, message):
    assert right in TEXT
    with pytest.raises(InputError, match=r"(?s)^case\.toml: .*" + re.escape(message)):
        read_case(write(TEXT.replace(right, wrong, 1)))


def test_finding_the_file(write):
    Path("tutorial").mkdir()
    assert read_case("tutorial").source == "tutorial.toml"
    assert read_case(write(TEXT, "producer")).name == "Río Pequeño"
    write(TEXT, "mine.toml")
    for typed, message in [
        ("tutorail", 'Did you mean "tutorial"'),
        ("mine", 'Did you mean "mine.toml"'),
        ("other.toml", "does not exist"),
        (".", "folder"),
        (None, "a path or a bundled case"),
    ]:
        with pytest.raises(InputError, match=message):
            read_case(typed)


def test_a_huge_file_is_refused(tmp_path):
    with (tmp_path / "a.toml").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 20 MB"):
        read_case(tmp_path / "a.toml")


def test_bases_merge_tables_and_replace_arrays(write):
    write(TEXT, "old/first.toml")
    write('format = 1\nbase = "first.toml"\nthermal = []\n[risk]\ntail = 0.5', "old/second.toml")
    case = read_case(write("format = 1\nbase = 'old\\second.toml'\n[horizon]\nstages = 1"))
    assert (case.horizon.stages, case.horizon.blocks) == (1, 2)
    assert (case.risk.weight, case.risk.tail) == (0.5, 0.5)
    assert (len(case.system.thermals), len(case.system.hydros)) == (0, 2)


def test_faults_in_a_base_name_it(write):
    write('format = 1\nbase = "a.toml"')
    with pytest.raises(InputError, match=r"^case\.toml: base: a\.toml: the file does not exist"):
        read_case("case.toml")
    write('format = 1\nbase = "./case.toml"', "a.toml")
    with pytest.raises(InputError, match=r"loop, case\.toml → a\.toml → case\.toml"):
        read_case("case.toml")
    write(TEXT.replace("min = 2\n", "min = 26\n"), "a.toml")
    with pytest.raises(InputError, match=r'^case\.toml \(based on a\.toml\): thermal "gas"'):
        read_case("case.toml")


def test_one_history_file_gives_only_the_columns_in_use(write, flows):
    assert first_outcomes(write(RESAMPLED + 'history = "data/flows.csv"')) == [[10], [20]]


def test_a_file_is_read_once_however_many_series_name_it(write, flows, monkeypatch):
    opened, read_bytes = [], text_files.read_bytes
    monkeypatch.setattr(
        text_files, "read_bytes", lambda x, **_: opened.append(str(x)) or read_bytes(x)
    )
    text = """[uncertainty.history]
    river = { file = "data/flows.csv", column = "river" }
    brook = { file = "data/flows.csv", column = "brook", scale = 2 }
    dry = { file = "data/flows.csv", column = "river", missing = 10 }"""
    table = read_case(write(RESAMPLED + text)).uncertainty.history.table
    assert table.sum().to_dict() == {"river": 360, "brook": 72, "dry": 240}
    assert sum(name.endswith("flows.csv") for name in opened) == 2  # Once for each way to read it.


def test_history_paths_belong_to_the_file_that_states_them(write, flows):
    write(RESAMPLED + 'history.river = { file = "flows.csv", column = "river" }', "data/a.toml")
    text = 'format = 1\nbase = "data/a.toml"\n[uncertainty.history]\nriver.scale = 0.5'
    assert first_outcomes(write(text)) == [[5], [10]]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "uncertainty: history is missing"),
        ('histroy = "a.csv"', 'Did you mean "history"?'),
        ("history = 3", "history: give a file's name"),
        ('history = "data\\new.csv"', "write paths with /"),
        ('history = "a.csv"', "history: a.csv: the file does not exist"),
        (
            'history = { file = "data/flows.csv", column = "brook" }',
            "file needs the name of its series",
        ),
        ('history.river = { column = "river" }', 'series "river": file is missing'),
        ('history.river = { file = "data/flows.csv", colum = "a" }', 'Did you mean "column"?'),
        ('history.river = { file = "data/flows.csv", column = "rivr" }', 'Did you mean "river"?'),
        ('history.river = { file = "data/flows.csv", scale = "2" }', "scale must be a number"),
        ('history.river = { file = "data/flows.csv", encoding = 1252 }', "encoding must be text"),
        ('history.river = "data/flows.csv"', "column"),
        ('history = "data/flows.csv"\nfirst = 3', "first must be a table by name"),
        ('history = "data/flows.csv"\nfirst.rivr = 3', 'first: series "rivr" does not exist'),
    ],
)
def test_a_slip_in_the_history_is_explained(write, flows, line, message):
    with pytest.raises(InputError, match=r"^case\.toml.*" + re.escape(message)):
        read_case(write(RESAMPLED + line))


def test_a_series_may_go_by_the_merged_heading_in_its_column(write):
    rows = [f"{2001 + k // 12}-{k % 12 + 1:02}-01,{1.5 + k % 7},20.5,30.5" for k in range(72)]
    write("\n".join(["date,river,,load", ",North,East,", *rows]), "flows.csv")
    with pytest.warns(InputWarning, match="only the first is read"):
        case = read_case(write(RESAMPLED + 'history = "flows.csv"'))
    assert case.uncertainty.history.table["river"].iloc[:2].tolist() == [1.5, 2.5]
