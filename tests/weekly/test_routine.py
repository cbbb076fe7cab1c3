"""The commands of a producer's week, the balances, and the workbook."""

from pathlib import Path

import openpyxl
import pytest

import pyhydro as ph
from tests.cli.conftest import run, run_json  # noqa: F401
from tests.random_cases import random_case, to_case

# ruff: noqa: F811
CASE = """format = 1
currency = "NOK"
bus = [{ name = "station" }]
reservoir = [{ name = "=lake", min = 2, max = 12, initial = 7, inflow = "q", end_value = 20000 }]
hydro = [{ name = "dam", reservoir = "=lake", max_flow = 10, productivity = 1.8 }]
market = [{ name = "spot", price = "p", max_sell = 99 }]
horizon = { stages = 2, step = "day", start = 2027-01-04 }
[uncertainty]
model = "explicit"
series = ["q", "p"]
stage = [{ outcomes = [[[1, 50]]] }, { outcomes = [[[1, 30], [1, 70]]] }]
"""
"""A hm³ gives 500 MWh, so water is worth 40 a MWh. The plant gives 432 MWh a day."""


@pytest.fixture
def study(run):
    Path("case.toml").write_text(CASE)
    assert run("solve", "case.toml", "--out", "study", "--simulate", 40).exit_code == 0


def test_decide_takes_flags_or_a_table(study, run, run_json):
    today = run_json("decide", "study")
    assert (today["date"], today["cost"]) == ("2027-01-04", pytest.approx(-432 * 50))
    assert today["percent_full"] == {"=lake": 50}
    assert today["water_values_per_MWh"] == pytest.approx({"=lake": 40})
    flags = "--date", "2027-01-05", "--storage", "=lake=20%", "--inflow", "q=2.5", "--price", 39
    by_flags = run_json("decide", "study", *flags)
    assert by_flags["storage"] == pytest.approx({"=lake": 4.216}) and by_flags["flow"]["dam"] == 0
    Path("now.csv").write_text("Name;Storage;Inflow;Price\n=lake;4;2,5\nspot;;;39\n")
    assert run_json("decide", "study", "--stage", 2, "--table", "now.csv") == by_flags
    Path("now.csv").write_text("name,storage,inflow,price\n=lake,20%,2.5,39\n")
    assert run_json("decide", "study", "--stage", 2, "--table", "now.csv") == by_flags
    book = openpyxl.Workbook()
    for row in (["name", "storage", "inflow", "price"], ["=lake", 0.2, 2.5, 39]):
        book.active.append(row)
    book.active["A2"].data_type, book.active["B2"].number_format = "s", "0%"
    book.save("now.xlsx")
    assert run_json("decide", "study", "--stage", 2, "--table", "now.xlsx") == by_flags
    text = run("decide", "study").stdout
    assert "This stage's profit: 21,600 NOK" in text and "Value (NOK/MWh)" in text
    assert "initial amount is taken" in run("decide", "study", *flags[:2], *flags[4:]).stderr


@pytest.mark.parametrize(
    ("table", "flags", "words"),
    [
        ("", ["--storage", "=lake=4,5"], '"4,5" is not a number'),
        ("", ["--storage", "4"], "as in --storage lake=120"),
        ("", ["--storage", "=lake=120%"], "cannot hold"),
        ("", ["--stage", 2], "Give today's value of each series: q, p"),
        ("name,level\n=lake,4", [], 'the column "level" is unknown'),
        ("name,storage\n=lake,4,5", [], "more cells than headings"),
        ("name;storage\n=lake;4.500", [], "decimal or a thousands mark. Write plain"),
        ("name,storage\n=lake,4\n=lake,5", [], "several rows"),
        ("=lake,4", [], "headings are missing"),
    ],
)
def test_decide_names_bad_input(table, flags, words, run):
    Path("case.toml").write_text(CASE)
    ph.SDDP().train(ph.read_case("case.toml")).save("policy.npz")
    Path("now.csv").write_text(table)
    result = run("decide", "policy.npz", *flags, *(["--table", "now.csv"] if table else []))
    assert result.exit_code == 2 and words in result.stderr


@pytest.mark.slow
def test_next_week_starts_from_the_folder(study, run, run_json):
    first = run_json("simulate", "study", "--simulate", 0)["lower_bound"]
    Path("next.toml").write_text(CASE.replace("initial = 7", "initial = 9"))
    resumed = run_json("solve", "next.toml", "--resume", "study", "--out", "study", "--simulate", 0)
    assert resumed["lower_bound"] == pytest.approx(first - 2 * 20000)
    assert ph.load_policy("study/policy.1.npz").objective == first
    Path("next.toml").write_text(CASE.replace("20000", "10000"))
    assert "--warm-start" in run("solve", "next.toml", "--resume", "study").stderr
    warm = run_json("solve", "next.toml", "--warm-start", "study")
    assert warm["lower_bound"] == pytest.approx(-(432 * 100 + 10000 * (7 + 2 * 0.0864 - 1.728)))
    assert "needs paths" in run("simulate", "study", "--stage", 2, "--simulate", 0).stderr
    later = "--stage", 2, "--storage", "=lake=2", "--out", "later", "--simulate", 30
    assert "From stage 2" in run("simulate", "study", *later).stdout
    assert Path("later/storage.csv").read_text("utf-8").splitlines()[1].startswith("2,2027-01-05")


@pytest.mark.parametrize("flags", [[], ["--detailed"]])
def test_a_simulation_from_another_storage_has_that_storages_water_values(run, run_json, flags):
    Path("case.toml").write_text(CASE.replace("[[[1, 50]]]", "[[[0, 50]]]"))
    ph.SDDP().train(ph.read_case("case.toml")).save("policy.npz")
    words = "simulate", "policy.npz", "--storage", "=lake=2.1", "--simulate", 4, *flags
    # Nearly empty, one more hm³ is sold today at 50 a MWh, or tomorrow at 70 or else kept at 40.
    assert run_json(*words)["water_values"] == pytest.approx({"=lake": 500 * 55})
    assert "27,500" in run(*words, "--out", "low").stdout
    assert "27500" in Path("low/initial_water_values.csv").read_text("utf-8")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("max_flow = 10", "max_flow = inf", "Give it a finite value"),
        ("start = 2027-01-04", "start = 2028-01-04", "outside the horizon"),
        ("start = 2027-01-04", "start = 2026-01-04, repeat = 1, discount = 0.9", "is ignored"),
    ],
)
def test_no_change_is_lost_silently(run, old, new, words):
    change = "[[change]]\nhydro = 'dam'\nfrom = 2027-01-04T06:00:00\nto = 2027-01-04\nmax_flow = 0"
    Path("case.toml").write_text(CASE.replace(old, new) + change)
    assert words in run("check", "case.toml").stderr


def test_variants_are_valued_against_the_first(run, run_json):
    Path("case.toml").write_text(CASE)
    start = 'format = 1\nbase = "case.toml"\n'
    Path("out.toml").write_text(
        start + 'change = [{ hydro = "dam", to = 2027-01-04, max_flow = 0 }]'
    )
    outage = run_json("compare", "case.toml", "out.toml")["cases"]["out.toml"]
    assert outage["difference"] == pytest.approx(432 * 10) and not outage["difference_half_width"]
    assert "-4,320" in run("compare", "case.toml", "out.toml").stdout
    Path("late.toml").write_text(CASE.replace("2027-01-04", "2027-01-05"))
    assert "Give them one horizon" in run("compare", "case.toml", "late.toml").stderr
    Path("euro.toml").write_text(start + 'currency = "EUR"')
    assert "its money is EUR" in run("compare", "case.toml", "euro.toml").stderr
    Path("dear.toml").write_text(CASE.replace("70", "90"))
    assert "first case's inflows and prices" in run("compare", "case.toml", "dear.toml").stderr


@pytest.mark.slow
def test_the_report_and_the_workbook_speak_to_a_producer(study, run):
    page = Path("study/report.html").read_text("utf-8")
    order = "Today&#x27;s water values", "dispatch", "Energy balance", "by source", "The river"
    assert sorted(order, key=page.index) == list(order)
    assert "Profit in a bad case" in page and "NOK/MWh" in page and "money" not in page[:9000]
    book = openpyxl.load_workbook("study/results.xlsx")
    name, opening, full, _, per_energy, *_ = book["Water values today"][3]
    assert (name.value, name.data_type, opening.value, full.value) == ("=lake", "s", 7, 50)
    assert per_energy.value == pytest.approx(40) and book["Storage"]["C2"].data_type == "s"
    profits = sum(row[2] for row in list(book["Profit by source"].values)[2:])
    assert profits == pytest.approx(dict(list(book["Summary"].values)[1:])["Simulated profit"])
    assert run("simulate", "study", "--out", "study", "--simulate", 2).exit_code == 0
    book.save("study/results.xlsx")
    assert "changed since" in run("simulate", "study", "--out", "study").stderr


@pytest.mark.parametrize("seed", range(12))
def test_energy_and_money_balance(seed):
    case = to_case(random_case(seed, rivers=seed % 2 == 1, limits=seed % 3 == 0))
    result = ph.simulate(ph.SDDP().train(case), case.lattice.enumerate())
    energy, costs = result.energy_balance["energy"], result.cost_by_source["cost"]
    assert energy.sum() == pytest.approx(0, abs=1e-7 * energy.abs().sum())
    assert costs.sum() == pytest.approx(result.mean, abs=1e-7 * costs.abs().sum())


@pytest.mark.slow
def test_the_bundled_producer_keeps_water_and_the_battery_works():
    case = ph.read_case("norway")
    left = ph.simulate(ph.SDDP(iterations=20).train(case), 50).storage.xs(52, level="stage")
    assert left.sum(axis=1).mean() > 0.8 * sum(lake.initial for lake in case.system.reservoirs)
    result = ph.simulate(ph.SDDP(iterations=10).train(ph.read_case("uruguay-hourly")), 5)
    assert result.energy_balance.loc[("discharge", "battery"), "energy"] > 4 * 500
