"""No record vanishes: each line of the small deck is used, is named in the notes, or is refused."""

import re
import zipfile

import pandas as pd
import pytest

import pyhydro as ph
from pyhydro.exchange.newave.deck import Deck
from pyhydro.exchange.newave.document import deck_document
from pyhydro.exchange.newave.folder import Folder
from pyhydro.policy_file.differences import differences
from tests.newave.deck import FILES, HEADING, general, months, write_deck, yearly
from tests.newave.test_records import JANUARY, LAST, POST, at, blocks, part

REE = (
    f"heading\n{HEADING}   1 SUDESTE        1   7 2031\n   3 NORDESTE       2\n 999\n"
    " FICT. INDIVIDUAL.   0000\n"
)
WAY_BACK = f"\n\n{yearly(50, 60)}"


def read(folder, **changes):
    return ph.read_case(write_deck(folder, **changes))


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return read(tmp_path_factory.mktemp("deck"))


def name_of(value):
    return value[:16] if isinstance(value, str) else ""


def test_the_regions_and_their_first_aggregated_month(tmp_path):
    assert Deck(Folder(write_deck(tmp_path / "new", ree=REE))).regions == {
        1: ("SUDESTE", 1, pd.Timestamp("2031-07-01")),
        3: ("NORDESTE", 2, None),
    }
    assert Deck(Folder(write_deck(tmp_path / "old", ree=None))).regions == {}


@pytest.mark.parametrize(
    ("ree", "after", "note"),
    [
        (FILES["ree"], 12, "no months by plant are given"),
        (REE.replace(" 7 2031", "10 2031"), 15, "not joined in one month. Here all are in 10/2031"),
        (REE.replace("       2\n", "       2   7 2031\n").replace(" 7 2031", " 9 2030"), 2, None),
    ],
    ids=["no month", "one of two", "both"],
)
def test_a_deck_follows_its_own_equivalent_reservoirs(ree, after, note, tmp_path):
    case = read(tmp_path, ree=ree)
    assert case.equivalents.after == after
    assert list(case.equivalents.groups) == ["1 SUDESTE", "3 NORDESTE"]
    assert "ALTO" in case.equivalents.groups["1 SUDESTE"]
    notes = [x for x in case.notes if x.upper().startswith("REE.DAT")]
    assert [note in x for x in notes] == [True] * (note is not None)
    assert ph.read_case(tmp_path, equivalents_after=3).equivalents == case.equivalents.replace(
        after=3
    )


@pytest.mark.parametrize("slash", ["/", "\\"])
def test_a_zip_may_have_either_slash(slash, plain, tmp_path):
    with zipfile.ZipFile(tmp_path / "NW.zip", "w") as archive:
        archive.writestr(f"NW{slash}", "")
        for file in write_deck(tmp_path / "deck").iterdir():
            archive.writestr(f"NW{slash}{file.name}", file.read_bytes())
    case = ph.read_case(tmp_path / "NW.zip")
    assert differences(plain, case) == [] and case.notes == plain.notes


def test_a_zip_of_revisions_names_them(tmp_path):
    with zipfile.ZipFile(tmp_path / "NW.zip", "w") as archive:
        for name in ("first.zip", "second.zip"):
            archive.writestr(name, "")
    with pytest.raises(ph.InputError, match=r"holds other zips.* one of first\.zip, second\.zip"):
        ph.read_case(tmp_path / "NW.zip")


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("ree", FILES["ree"] + " FICT. INDIVIDUAL.   0000\n"),
        ("sistema", ("   2    2  EOL", f"   2    2  {'EOL':20}    7")),
        ("sistema", (WAY_BACK, f"\n   1  11               1{WAY_BACK[1:]}")),
        ("sistema", (WAY_BACK, f"\n  11   1{WAY_BACK[1:]}")),
        ("sistema", ("POS   ", "9999  ")),
        ("sistema", (" 999\n MERCADO", " 999  FIM\n MERCADO")),
        ("modif", FILES["modif"].lower()),
        ("modif", (" USINA    2 ", "USINA\t2 ")),
        ("modif", ("VOLCOTA  52.0", "VOLCOTA  5.2D+01")),
        ("modif", ("3 2031  100.00", "3 2031  100.00 100.00  ate 2040")),
        ("exph", FILES["exph"].replace("   50.0   2", f"{2:11}").replace("   30.0", " " * 7)),
        ("exph", ("   30.0   1  1", "   30.0")),
        ("term", ("\n   2 GAS", "\n\n   2 GAS")),
        ("dger", general().replace(f"{'ENTRY':21}   1\n", f"{'ENTRY':21}0001\n")),
    ],
    ids=name_of,
)
def test_another_way_of_writing_gives_the_same_case(name, change, plain, tmp_path):
    assert differences(plain, read(tmp_path, **{name: change})) == []


def test_a_999_within_a_line_ends_no_table(tmp_path):
    case = read(
        tmp_path,
        c_adic=("2031        10", "2031       999"),
        re=("120.00 LINHA\n", "1999.0 LINHA\n  1 10 2030 10 2030 0           99.00\n"),
    )
    assert at(case, "buses", "SE", "demand", JANUARY, 7) == [1439 * 1.3 - 10, 450 * 1.3 - 10]
    assert blocks(case, "constraints", "set 1 LINHA", "max", 1) == [351, 1999]
    assert blocks(case, "constraints", "set 1 LINHA", "max", 3) == [99, 99]


def test_a_cost_without_dates_is_for_the_first_month(tmp_path):
    changes = "    1     90.00\n    2     80.00           08 2030\n    3     70.00  12 2031\n"
    case = read(tmp_path, clast=("    1     90.00  08 2030  09 2030  CARVAO\n", changes))
    assert at(case, "thermals", "CARVAO", "cost", 0, 1) == [90, 100]
    assert at(case, "thermals", "GAS", "cost", 0, 1, 2) == [80, 80, 200]
    assert at(case, "thermals", "GNL", "cost", LAST - 1, LAST, POST) == [330, 70, 70]


def test_a_groups_repeated_line_replaces_the_first_and_its_start_may_be_blank(tmp_path):
    text = FILES["agrint"].replace("0.5000\n", "0.5000\n   1   1  11  2.0000\n")
    case = read(tmp_path, agrint=text.replace(" 7 2030", " " * 7))
    group = "constraints", "group 1 ENVIO"
    assert part(case, *group).terms == {"transfers": {"SE → HUB": 2, "NE → HUB": 0.5}}
    assert at(case, *group, "max", 0, 1, 2) == [90, 90, 2 * 70 + 100 + 1]
    assert any("AGRINT.DAT: line 4 is ignored, since a later one" in x for x in case.notes)


def test_of_a_least_outflows_two_values_the_first_holds(tmp_path):
    case = read(tmp_path, modif=("9 2030   30.00", "9 2030   30.00  12.00"))
    assert at(case, "reservoirs", "ALTO", "min_outflow", 2) == [30]
    assert any("least outflow of ALTO has a second value" in note for note in case.notes)


def test_a_least_generation_from_before_the_study_does_not_hold_in_it(tmp_path):
    case = read(tmp_path, ghmin=("  1   8 2030", "  1   1 PRE   0    99.0\n  1   8 2030"))
    assert at(case, "constraints", "least generation of ALTO", "min", 0, 1) == [0, 20]
    assert any("GHMIN.DAT: line 3 is ignored, since pre-study" in x for x in case.notes)


def test_losses_that_are_asked_for_and_not_given_are_noted(tmp_path):
    assert any("but the file has none" in note for note in read(tmp_path, loss="").notes)


def added(name, after, lines):
    """The change, and the number of the last line that it adds."""
    above = FILES[name][: FILES[name].index(after) + len(after)] + lines
    return name, (after, after + lines), above.count("\n")


@pytest.mark.parametrize(
    ("name", "change", "line", "why"),
    [
        (*added("ree", " 999\n", " FICT. INDIVIDUAL.   0001\n"), "fictitious twins never run"),
        (*added("ghmin", "999\n", "  1   9 2030  0    20.0\n"), "the last table has ended"),
        (*added("ghmin", "20.0\n", "  1   9 2032  0    20.0\n"), "the study has no such date"),
        (*added("c_adic", "   1  SE\n", f"PRE   {months(5, 8)}\n"), "pre-study years"),
        (*added("c_adic", "   1  SE\n", f"2029  {months(5, 8)}\n"), "the study has no such date"),
        (*added("c_adic", HEADING, f"  11\n2031  {months(5, 8)}\n"), "nothing in the study uses"),
        (*added("dsvagua", HEADING, f"2032    1{months(1, 7)}\n"), "the study has no such date"),
        (*added("modif", "ALTO\n", " CFUGA     1 2032   10.00\n"), "the study has no such date"),
        (*added("modif", "ALTO\n", " VAZMINT   1  PRE   10.00\n"), "the study has no such date"),
        (*added("expt", HEADING, "   2 GTMIN    10.00  1 2030  6 2030\n"), "the study has no such"),
        (*added("modif", "ALTO\n", " CDESVIO   2\n"), "the canal has no greatest flow"),
        (*added("expt", HEADING, "   9 GTMIN    10.00  1 2031\n"), "no plant of the study has"),
        (*added("expt", HEADING, "   2 GTMAX    10.00  1 2031\n"), 'the kind "GTMAX" is not known'),
        (*added("manutt", HEADING, f"{1:20}{'':20}01062030  30    100.00\n"), "the study has no"),
        (*added("clast", "CARVAO\n", "    9     90.00\n"), "no plant of the study has"),
        (*added("agrint", "0.5000\n", "   2   1  11  1.0000\n"), "the group has no limit"),
        (*added("agrint", "0.5000\n", "   1   1   2  1.0000\n"), "SE → NE is always shut"),
        (*added("re", "1   2\n", "  2     3\n"), "the set has no limit"),
        (*added("re", "LINHA\n", "  1  1 2030  2 2030 0 5.0\n"), "the study has no such date"),
        (*added("curva", "1500.00\n", "   3       1500.00\n"), "the REE has no curve"),
        (*added("curva", "1500.00\n", "   1       1600.00\n"), "an earlier one has the same"),
        (*added("penalid", HEADING, " DESVIO        9000.00\n"), "a later one has the same kind"),
        (*added("penalid", HEADING, " GHMIN            0.00\n"), "there is no price per MWh"),
        (*added("vazpast", HEADING, f"    9{'':13}{months(5, 10)}\n"), "no plant has the station"),
        (*added("loss", " XXXX\n", "    1   1  0.010\n"), "the losses of plants and of demand"),
        ("expt", ("XXXX\n", ""), 2, "a heading belongs there"),
        ("dger", general() + "ENTRY\nENTRY\nNOVA OPCAO              1\n", 107, "no such entry"),
    ],
    ids=name_of,
)
def test_a_line_that_is_not_used_is_named(name, change, line, why, tmp_path):
    start = f"{name.upper()}.DAT: line {line} is ignored, since {why}"
    assert any(note.startswith(start) for note in read(tmp_path, **{name: change}).notes)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("ree", REE.replace("7 2031", "  2031"), "line 4 needs both a month and a year"),
        ("ree", ("   3 NORDESTE", "   1 NORDESTE"), "line 5 lists 1 a second time"),
        ("c_adic", ("   1  SE", "   7  SE"), "subsystem 7 is not in SISTEMA.DAT"),
        ("c_adic", ("   1  SE\n", ""), "line 3 has a year's values, but no line above it says"),
        ("c_adic", ("      20\n", "    2O.0\n"), 'line 6 has "2O.0" .* no number for 12/POS'),
        ("c_adic", (" 999\n", ""), "the file is cut short"),
        ("sistema", (WAY_BACK, "\n"), "line 15 starts an interchange that has no limits for the"),
        ("patamar", (f"    {months(0.75, 8, form='.4f')}\n", ""), "line 8 starts a year, but 2030"),
        ("modif", ("USINA    2", "USNIA    2"), 'line 16 has "USNIA", which looks like a mistyped'),
        ("modif", ("3 2031  100.00", "3 2031 1 100.00"), "line 11 has more numbers than TURBMAXT"),
        ("modif", ("NUMMAQ   1  1", "NUMMAQ   1  6"), "line 18 .* has one out of range"),
        ("exph", ("   30.0   1  1", ""), "line 7 is incomplete"),
        ("exph", ("   3 FOZ", "     FOZ"), "line 6 lacks its codigo_usina"),
        ("agrint", ("12 2031", " " * 7), "line 11 has neither a first month nor a last"),
        ("agrint", ("  -1.", "  -2."), "line 10 has a negative limit other than -1"),
        ("clast", ("    2 CLASSE", "    1 CLASSE"), "line 4 lists 1 a second time"),
        ("conft", ("    2 GAS", "    1 GAS"), "line 4 lists 1 a second time"),
        ("adterm", ("GNL           2", "GNL           1"), "line 5 is an order for month 2"),
        ("penalid", ("                1", "            1"), "line 4 has a number outside its"),
        ("manutt", ("16092030", "31092030"), 'line 3 has "31092030" where a date like'),
        ("expt", ("   2 POTEF", "\t2 POTEF"), "line 3 has a tab"),
        ("dger", general().replace("ENTRY", "CVAR ", 1), "line 2 has CVAR, which must be entry 61"),
    ],
    ids=name_of,
)
def test_a_line_that_would_be_misread_is_refused(name, change, words, tmp_path):
    with pytest.raises(ph.InputError, match=f"{name.upper()}.DAT: {words}"):
        read(tmp_path, **{name: change})


def content(folder, **changes):
    try:
        document = deck_document(write_deck(folder, **changes))
    except ph.InputError:
        return None
    del document["uncertainty"]["history"]
    return document


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(FILES.keys() - {"dger", "selcor"}))
def test_no_record_can_be_blanked_without_effect(name, tmp_path):
    """The case or its notes must change, or it be refused. One note covers all of an idle plant."""
    whole, lines = content(tmp_path), FILES[name].split("\n")
    idle = [
        line
        for k, line in enumerate(lines)
        if re.search(r"\d\.|\d +\d", line)
        and content(tmp_path, **{name: "\n".join([*lines[:k], "", *lines[k + 1 :]])}) == whole
    ]
    of_the_twin, of_velha = ("2030    4", "2031    4", " VOLMAX   55"), "    4 CLASSE"
    as_the_last_year = [f"POS   {months(x, 8)}" for x in (20, 100)]
    assert [x for x in idle if not x.startswith((*of_the_twin, of_velha, *as_the_last_year))] == []
