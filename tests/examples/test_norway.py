import pandas as pd
import pytest

pytestmark = pytest.mark.slow


def read(out, name):
    return pd.read_csv(out / f"{name}.csv", index_col="method")


def test_the_three_stage_example_gives_table_1(out):
    profits = read(out, "three_stage_example")["profit"]
    assert list(profits.index) == ["SDDP", "RI", "STRO(1)", "STRO(2)", "STRO(3)", "STRO(4)"]
    assert list(profits) == pytest.approx([131.5, 125, 127, 130 + 5 / 6, 131.5, 131.5])


def test_sddp_earns_its_bound(out):
    sddp = read(out, "sddp").loc["SDDP"]
    assert sddp["revenue_millions"] == pytest.approx(sddp["bound_millions"], abs=sddp["half_width"])


def test_rolling_methods_come_near_sddp_and_do_not_beat_it(out):
    rolling = read(out, "revenues").drop("SDDP")
    assert list(rolling.index) == ["RI", *(f"STRO({n})" for n in range(1, 8))]
    assert (rolling["percent_of_sddp"] - rolling["half_width"] < 100).all()
    assert (rolling["percent_of_sddp"] > 97).all()  # The paper's worst is 97.2.


def test_with_a_known_price_stro_is_near_ri(out):
    over_ri = read(out, "known_price")["over_ri"]
    assert over_ri["RI"] == 0 and (over_ri.abs() < 3).all()


def test_every_lattice_comes_near_ri_on_the_process(out):
    over_ri = read(out, "against_ri")["over_ri"]
    assert len(over_ri) == 4 and over_ri["RI"] == 0 and (over_ri.abs() < 3).all()


def test_results_are_labelled_and_drawn(out, label):
    assert set(read(out, "revenues")["data"]) == {label}
    assert {file.stem for file in out.glob("*.png")} == {"operation", "revenues"}


@pytest.mark.julia
def test_the_back_ends_agree(on_both):
    julia, embedded = (table.loc["SDDP"] for table in on_both("sddp"))
    for column in ("bound_millions", "revenue_millions"):
        assert julia[column] == pytest.approx(embedded[column], rel=1e-3)
