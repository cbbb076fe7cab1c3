import pandas as pd
import pytest

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def costs(out):
    return pd.read_csv(out / "methods.csv").pivot(index="opening", columns="method", values="mean")


def test_planning_lies_between_foresight_and_myopia(costs):
    assert (costs.idxmin(axis=1) == "foresight").all()
    assert (costs["quadratic ADP"] < costs["myopic"]).all()


def test_a_full_lake_lowers_every_cost(out, label, costs):
    assert (costs.loc[8200] < costs.loc[0]).all()
    expected = pd.read_csv(out / "predictions.csv", index_col="opening").drop(columns="data")
    assert (expected.loc[8200] < expected.loc[0]).all()


def test_the_rivers_move_together_and_states_persist(out):
    component = pd.read_csv(out / "first_component.csv", index_col=0)["value"]
    weights = component[["Bonete", "Palmar", "Salto"]]
    assert weights.min() > 0
    assert weights.sum() == pytest.approx(1)
    staying = pd.read_csv(out / "persistence.csv")[["PCA", "k-means"]]
    assert (staying > 1 / 5).all(axis=None)


@pytest.mark.parametrize(("name", "rows"), [("grid_sizes", 2), ("historical_years", 4)])
def test_variants_give_distinct_policies_of_similar_cost(out, label, name, rows):
    table = pd.read_csv(out / f"{name}.csv")
    assert table["mean"].nunique() == rows
    assert table["excess_percent"].abs().max() < 5
    assert set(table["data"]) == {label}


@pytest.mark.parametrize("name", ["hydrologic_states", "methods", "grid_sizes", "historical_years"])
def test_the_figure_is_written(out, name):
    assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.julia
def test_the_back_ends_agree(on_both):
    """With Bonete empty. With it full, costs come from droughts that ten iterations may miss."""
    julia, embedded = (table.loc[0, "SDDP's bound"] for table in on_both("predictions"))
    assert julia == pytest.approx(embedded, rel=0.15)
    julia, embedded = (table.query("method == 'SDDP'").loc[0] for table in on_both("methods"))
    assert julia["mean"] == pytest.approx(embedded["mean"], rel=0.05)
