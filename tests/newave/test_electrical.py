"""Special electrical limits of the small deck, worked out by hand. Stage 0 is July 2030."""

import pytest

import pyhydro as ph
from tests.newave.deck import FILES, general, write_deck
from tests.newave.test_records import POST, at, blocks, part

LIMITS = """&RE; cod_rest;  formula
RE ;  1;   ger_usih(1)+ 0.5ger_usih(2)
RE ;  2;   1.0ener_interc(1,11) - 2 * ener_interc(11, 1) + ger_usit(1)
&RE ; 3;   ger_usih(1)

RE-HORIZ-PER ; 1;2030/07;2030/09
RE-HORIZ-PER ; 2;2030/01;2031/12
& Escoamento; não é um limite
RE-LIM-FORM-PER-PAT ; 1; 2030/08; 2030/12; 1; -1.1e30;    0.00
RE-LIM-FORM-PER-PAT ; 1; 2030/08; 2030/08; 2; -1.1e30;  199.90
RE-LIM-FORM-PER-PAT ; 2; 2030/07; 2030/07; 2;      40;  1.1e30
"""
FIRST, SECOND = ("constraints", "electrical limit 1"), ("constraints", "electrical limit 2")


def read(folder, *change, **others):
    files = {
        "dger": general({94: 1}),
        "penalid": FILES["penalid"]
        + f" ELETRI        3000.00{1:17}\n ELETRI        3100.00{3:17}\n",
        "indices.csv": "& Cards\nRESTRICAO-ELETRICA-ESPECIAL; ; Limites.csv\n",
        "limites.csv": LIMITS.replace(*change or ("", ""), 1),
    }
    return ph.read_case(write_deck(folder, **files | others))


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return read(tmp_path_factory.mktemp("deck"))


def test_the_terms_of_a_formula(case):
    assert part(case, *FIRST).terms == {"generation": {"ALTO (hydro)": 1, "MEIO (hydro)": 0.5}}
    assert part(case, *SECOND).terms == {
        "transfers": {"SE → HUB": 1, "HUB → SE": -2},
        "generation": {"CARVAO (thermal)": 1},
    }
    assert not any("imites.csv" in note or "special" in note for note in case.notes)


def test_a_limit_holds_in_its_blocks_and_within_its_horizon(case):
    """Elsewhere it is 1 MW beyond ALTO's 300 MW and half of MEIO's 100."""
    assert part(case, *FIRST).min is None
    assert at(case, *FIRST, "max", 0, 1, 2, 3, POST) == [351, 0, 0, 351, 351]
    assert blocks(case, *FIRST, "max", 1) == [0, 199.9]


def test_a_least_value(case):
    """Elsewhere it is 1 MW below twice the 60 MW that can come back."""
    assert part(case, *SECOND).max is None
    assert blocks(case, *SECOND, "min", 0) == [-121, 40]


def test_a_breach_costs_the_price_a_mwh_for_a_month(case):
    assert part(case, *FIRST).penalty == 3100 * 730.5


def test_a_blank_block_is_all_and_the_file_needs_no_index(tmp_path):
    text = LIMITS.replace("2030/12; 1;", "2030/12;  ;").replace("\n", ";;\n").lower()
    case = read(tmp_path, **{"indices.csv": None, "restricao-eletrica.csv": text})
    assert blocks(case, *FIRST, "max", 2) == [0, 0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("ger_usit(1)", "ger_pee(1)", "3 lines are ignored, since limit 2 has a term in ger_pee"),
        ("RE ;  2;", "&RE ;  2;", "since limit 2 has no RE record: 7, 11"),
        ("RE-HORIZ-PER ; 2", "&", "since limit 2 has no RE-HORIZ-PER record: 3, 11"),
        ("ger_usih(2)", "ger_usih(5)", "in limit 1, ger_usih(5) counts as 0"),
        ("ener_interc(11, 1)", "ener_interc(2,1)", "ener_interc(2,1) counts as 0"),
        (
            "2030/08; 2030/08",
            "2030/10; 2030/10",
            "line 10 is ignored, since the months are outside",
        ),
        ("&RE ; 3", "RHQ ; 3", "line 4 is ignored, since records of the kind RHQ"),
    ],
)
def test_what_is_not_used_is_noted(old, new, words, tmp_path):
    assert any(words in note for note in read(tmp_path, old, new).notes)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("199.90", "199,90", 'line 10 has "199,90" where a number belongs'),
        ("2030/09", "09/2030", 'line 6 has "09/2030" where a month like 2030/01 belongs'),
        ("2030/09", "2030/06", "line 6 ends before it starts"),
        ("+ 0.5ger", "+ 0,5ger", "line 2 has a formula that is no sum of terms"),
        ("(1)+ 0.5", "(1) 0.5", "line 2 has a formula that is no sum of terms"),
        ("(1,11)", "(1)", "line 3 has a formula that is no sum of terms"),
        ("(1,11)", "(1,12)", "subsystem 12 is not in SISTEMA.DAT"),
        ("2030/12; 1;", "2030/12; 3;", "line 9 is for block 3, and there are 2"),
        ("2030/12; 1;", "2030/12;", "line 9 must have 7 fields"),
        ("40;  1.1e30", "40;  30", "line 11 has a least value above its greatest"),
        ("&RE ; 3", "RE ; 1", "line 4 gives limit 1 a second formula"),
        ("RE ;  1;", "RE ,  1,", "line 2 has no semicolon"),
    ],
)
def test_a_damaged_line_is_named(old, new, words, tmp_path):
    with pytest.raises(ph.InputError, match=f"limites.csv: {words}"):
        read(tmp_path, old, new)


def test_a_file_that_is_missing_or_switched_off(tmp_path):
    with pytest.raises(ph.InputError, match=r"Limites\.csv is missing, and indices\.csv names it"):
        read(tmp_path / "named", **{"limites.csv": None})
    notes = read(tmp_path / "none", **{"limites.csv": None, "indices.csv": None}).notes
    assert any("special electrical limits, but indices.csv names no such" in x for x in notes)
    notes = read(tmp_path / "empty", **{"limites.csv": ""}).notes
    assert any("special electrical limits, but the file has none" in x for x in notes)
    off = read(tmp_path / "off", dger=general())
    assert "limites.csv" in off.notes[-1]
    assert not any(x.name.startswith("electrical") for x in off.system.constraints)
