"""A deck from the folder to the report, damaged decks, and the published one."""

import dataclasses
import json
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph
from pyhydro.policy_file.differences import differences
from pyhydro.simulation import planning
from pyhydro.simulation.key_figures import key_figures
from pyhydro.simulation.totals import totals_by_bus
from tests import fuzzing
from tests.cli.conftest import run, run_json  # noqa: F401
from tests.newave.deck import FILES, HIDR, general, natural_flows, write_deck

# ruff: noqa: F811


def test_any_letter_case_a_zip_and_an_index_give_the_same_case(tmp_path):
    case = ph.read_case(deck := write_deck(tmp_path / "deck"))
    with zipfile.ZipFile(tmp_path / "NW.ZIP", "w") as archive:
        for file in deck.iterdir():
            name = "geral.d30" if file.name == "DGER.DAT" else file.name.title()
            archive.writestr(
                f"inner/{name}", file.read_bytes().replace(b"Synthetic", b"Sint\xe9tico")
            )
        archive.writestr("inner/caso.dat", "nomes.d30\n")
        archive.writestr("inner/NOMES.D30", f"{'DADOS GERAIS':28}: GERAL.D30\n")
    zipped = ph.read_case(tmp_path / "NW.ZIP")
    assert differences(case, zipped) == [] and zipped.name == "Sintético deck"


def test_a_written_case_is_the_deck(run):
    case = ph.read_case(write_deck(Path("deck"), confhd=("MEIO ", '=M"\\O')))
    assert run("new", "deck", "mine").exit_code == 0
    written = ph.read_case("mine/case.toml")
    assert differences(case, written) == [] and written.notes == case.notes
    assert "exists already" in run("new", "deck", "mine").stderr


def test_a_deck_is_a_base(tmp_path):
    write_deck(tmp_path / "deck")
    (file := tmp_path / "case.toml").write_text(
        'format = 1\nbase = "deck"\nrisk.weight = 0\nuncertainty.model = "resample"\n'
    )
    case = ph.read_case(file, stages=3)
    assert isinstance(case.uncertainty, ph.Resample) and case.horizon.stages == 3 and case.notes
    with pytest.raises(
        ph.InputError, match="covers 30 months, but stages and extra_stages make 31"
    ):
        ph.read_case(file, stages=19)
    file.write_text('format = 1\nbase = "deck"\nhorizon.start = 2030-08-01\n')
    with pytest.raises(ph.InputError, match="a deck fixes start, step and blocks"):
        ph.read_case(file)


@pytest.mark.slow
def test_the_summary_and_the_report_speak_of_subsystems(run, run_json):
    write_deck(Path("deck"))
    assert "- MODIF.DAT: 1 records are ignored" in run("check", "deck").stdout
    text = run("solve", "deck", "--iterations", 20, "--simulate", 30, "--out", "study").stdout
    assert all(
        x in text for x in ("Marginal cost", "2030-07", "Stored MWmonth", "2031 NE", "notes")
    )
    page = Path("study/report.html").read_text("utf-8")
    assert all(x in page for x in ("Marginal cost by month", "Deficit risk", "of the kind VMINP"))
    plan = json.loads(Path("study/summary.json").read_text("utf-8"))["plan"]
    saved = pd.read_csv("study/by_year.csv")
    assert [row["thermal"] for row in plan["by_year"]] == pytest.approx(saved["thermal"].tolist())
    order = ["Marginal cost in July 2030", "Stored energy by", "Beside an official", "Today&#x27;s"]
    assert sorted(order, key=page.index) == order
    figures = pd.read_csv("study/key_figures.csv").groupby("figure")["value"].sum()
    assert figures["Cost, in all"] == pytest.approx(figures.filter(like="Cost of").sum())
    assert run_json("simulate", "study/policy.npz", "--simulate", 3)["notes"]


def test_the_monthly_plan_by_hand():
    """A lake of 100 MWmonth gives 10 MW to north, whose gas can give 5 MW more."""
    month = 730.5 * 0.0036
    system = ph.System(
        buses=[
            ph.Bus("north", demand=[[12, 12], [19, 11], [10, 10]], deficit=[{"cost": 900}]),
            ph.Bus("south", demand=4),
        ],
        reservoirs=[
            ph.Reservoir(
                "lake", max=100 * month, initial=50 * month, inflow=8, return_flow=2, end_value=0
            )
        ],
        hydros=[ph.Hydro("dam", bus="north", reservoir="lake", max_flow=10, productivity=1)],
        thermals=[
            ph.Thermal("gas", bus="north", max=5, cost=100),
            ph.Thermal("coal", bus="south", max=9, cost=20),
        ],
    )
    horizon = ph.Horizon(3, "month", "2030-11-01", blocks=2, block_shares=[1, 3])
    result = ph.simulate(ph.SDDP().train(ph.Case(system, horizon)), 2)
    december = result.by_month.loc[("2030-12-01", "north")].to_dict()
    assert december == pytest.approx(
        {
            "marginal_cost": 900 / 4 + 75,
            "stored_energy": 50,
            "stored_percent": 50,
            "energy_inflow": 8,
        }
        | {"thermal": 5 / 4 + 3 / 4, "deficit": 1, "deficit_risk": 1}
    )
    year = result.by_year.loc[2030]
    assert year.loc["north", "marginal_cost"] == pytest.approx((30 * 100 + 31 * 300) / 61)
    assert year["deficit_risk"].to_dict() == {"north": 1, "south": 0, "total": 1}
    assert year.loc["total", "thermal"] == pytest.approx(6)
    assert result.by_month.loc[("2030-11-01", "total"), "marginal_cost"] == pytest.approx(1280 / 16)
    assert planning.first_month(result)[1:] == [
        ("north", *["100.00"] * 5),
        ("south", *["20.00"] * 5),
    ]
    assert planning.stored_energies(result)[2] == ("2030-12", "50%", "50%", "50")
    figures = key_figures(result).set_index(["figure", "bus", "year"])["value"]
    assert figures["Cost of deficit", "", ""] == pytest.approx(900 * 1 * 744)
    thermal = 100 * (2 * 720 + 2 * 744) + 20 * 4 * (720 + 744 + 744)
    assert figures["Cost of thermal plants", "", ""] == pytest.approx(thermal)
    assert figures["Marginal cost", "south", "2031"] == pytest.approx(20)
    with pytest.raises(ph.InputError, match="monthly stages"):
        _ = ph.simulate(ph.SDDP().train(ph.read_case("tutorial")), 1).by_year


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted({*FILES, "hidr", "vazoes"} - {"selcor", "loss", "penalid"}))
def test_a_missing_or_empty_file_is_named(name, tmp_path):
    with pytest.raises(ph.InputError, match=f"{name.upper()}.DAT is missing"):
        ph.read_case(write_deck(tmp_path, **{name: None}))
    with pytest.raises(ph.InputError, match=f"{name.upper()}.DAT: "):
        ph.read_case(write_deck(tmp_path, **{name: b""}))


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("hidr", HIDR[:-9], "no whole table"),
        ("vazoes", natural_flows()[:300].tobytes(), "does not cover the years from 1999 to 2028"),
        ("sistema", FILES["sistema"][:-300], "cut short"),
        ("sistema", ("     420", "     4z0"), "the load of SE has no number for 1/2031"),
        ("patamar", ("0.7500\n", "0.5500\n"), "do not sum to 1"),
        ("expt", ("6 2031", "6 2O31"), "line 5 has"),
        ("term", (" 10.00", " 10,00"), "line 3 has"),
        ("confhd", ("2     3", "2     9"), "MEIO flows to plant 9"),
        ("confhd", ("3     0", "3     1"), "flow in a circle"),
        ("modif", ("30.00", "3o.00"), "lacks a number"),
        ("modif", ("200.0 'h'", "200.0 'm'"), "has the unit M"),
        ("ghmin", ("   20.0", " 20000.5"), "line 3 has a number outside"),
        ("clast", ("09 2030", "07 2030"), "from 08/2030 ends before that"),
        ("expt", ("6 2031", "6 2030"), "ends before that"),
        ("vazpast", ("XXXX", "MESPLAN = 6 ANOPLAN = 2030"), "before 6/2030 .* starts in 07/2030"),
        ("vazpast", ("61.00", "61,00"), 'has "61,00"'),
        ("clast", (" 110.00", ""), "class 1 lacks a cost"),
        ("clast", ("09 2030", "09 2O30"), "line 10 has"),
        ("agrint", ("8 2030", "8 2O30"), "line 10 has"),
        ("vazpast", ("    2 ", "    9 "), "station 2, of MEIO, is not in it"),
        ("dger", general({5: 13}), "mes_inicio_estudo is blank, or not from 1 to 12"),
        ("dger", general({60: "x"}), "line 61"),
    ],
    ids=lambda x: x[:20] if isinstance(x, str) else "",
)
def test_a_damaged_file_is_named(name, change, words, tmp_path):
    with pytest.raises(ph.InputError, match=f"{name.upper()}.DAT: .*{words}"):
        ph.read_case(write_deck(tmp_path, **{name: change}))


def test_what_is_set_aside_is_noted(tmp_path):
    changes = {"manutt": ("16092030", "16122030"), "ghmin": (" 8 POS   1", " 9 2030  1")}
    case = ph.read_case(write_deck(tmp_path, **changes))
    notes = " ".join(case.notes)
    assert "maintenance after 2030 is ignored, as the deck asks: up to 97 MW" in notes
    assert "ALTO stop in 09/2030" in notes and '"NE surplus"' in notes
    (least,) = (x.min for x in case.system.constraints if x.name.startswith("least"))
    assert [list(x) for x in least[:4]] == [[0, 0], [20, 20], [15, 20], [0, 0]]


def test_a_flood_volume_does_not_make_a_lake_look_fuller(tmp_path):
    case = ph.read_case(write_deck(tmp_path, modif=("11 2031  80.000", " 7 2030  80.000")))
    assert totals_by_bus(case)[1][-1] == "50%"


def test_the_lines_of_seeds_shift_no_switch(tmp_path):
    lines = general().split("\n")
    lines[90:90] = f"{'SEMENTE FORWARD':21}   1", f"{'SEMENTE BACWARD':21}   1"
    seeded = ph.read_case(write_deck(tmp_path / "seeded", dger="\n".join(lines)))
    plain = ph.read_case(write_deck(tmp_path / "plain"))
    assert seeded.system.canals and seeded.notes == plain.notes


def test_a_blank_line_loses_no_record(tmp_path):
    spaced = write_deck(tmp_path / "spaced", expt=("9 2030\n", "9 2030\n\n"))
    assert differences(ph.read_case(write_deck(tmp_path / "plain")), ph.read_case(spaced)) == []


def test_without_inewave_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "inewave", None)
    with pytest.raises(ph.InputError, match=r"\.\[newave\]"):
        ph.read_case(write_deck(tmp_path))


def simplified(case, reference):
    """As brazil_plants is: one block, resampled inflows, and none of what its notes leave out."""

    def mean(values):
        own = np.array(values, dtype=float)
        shares = np.array(case.horizon.block_shares)
        return (own * shares).sum(axis=1).tolist() if own.ndim == 2 else values

    def thermal(plant):
        """The reference has no LNG orders, which fix the first two months of two plants."""
        least, most = mean(plant.min), mean(plant.max)
        if plant.name in ("LINHARES", "ST.CRUZ NOVA"):
            least, most = least[2], most[2]
        return plant.replace(min=least, max=most)

    system = case.system
    losses = {"evaporation", "area", "withdrawal", "withdrawal_penalty", "return_flow"}
    lakes = [
        ph.Reservoir(**{key: getattr(x, key) for key in x.model_fields_set - losses})
        for x in system.reservoirs
    ]
    system = system.replace(
        buses=[x.replace(demand=mean(x.demand)) for x in system.buses],
        lines=[x.replace(capacity=mean(x.capacity)) for x in system.lines],
        thermals=[thermal(x) for x in system.thermals],
        reservoirs=lakes,
        constraints=[],
    )
    history = case.uncertainty.history
    model = ph.Resample(first=history.table.loc["1940-01-01"]).fit(history)
    return dataclasses.replace(
        case, system=system, horizon=reference.horizon, uncertainty=model, risk=None
    )


@pytest.mark.slow
def test_the_published_deck_agrees_with_an_independent_reading(shared):
    case = ph.read_case(shared / "data/newave")
    assert any("of 100,518 MW installed" in note for note in case.notes)
    two_stages = simplified(case, ph.read_case(shared / "cases/brazil_plants.toml", stages=2))
    assert ph.Exact().train(two_stages).objective == pytest.approx(482_273_008.19, rel=0.01)


@pytest.mark.parametrize("method", fuzzing.METHODS)
def test_a_damaged_zip_of_any_compression(method, tmp_path):
    file = tmp_path / "deck.zip"
    file.write_bytes(fuzzing.zipped(fuzzing.deck_members(tmp_path), method))
    fuzzing.spoil(file, "DGER.DAT")
    with pytest.raises(ph.InputError, match=r"DGER\.DAT cannot be unpacked"):
        ph.read_case(file)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [fuzzing.deck, fuzzing.deck_zip])
def test_random_damage_gives_a_case_or_an_input_error(kind, request, tmp_path):
    fuzzing.refusals(kind, 6, request.config.getoption("--shift-seeds"), tmp_path)
