import pandas as pd
import pytest
from scipy import stats

pytestmark = pytest.mark.slow


@pytest.fixture
def read(out, label):
    def read(name):
        table = pd.read_csv(out / f"{name}.csv", index_col=0)
        assert set(table.pop("data")) == {label}
        return table

    return read


def test_both_models_fit_alike_and_keep_the_mean(read):
    models = read("inflow_models")
    gpar, stcs = models.pop("r_squared")[["GPAR", "STCS"]]
    assert gpar == pytest.approx(stcs, abs=0.01)
    assert models.drop("STCS").to_numpy() == pytest.approx(1, abs=0.02)
    assert (models.loc["STCS"] > models.loc["GPAR"]).all()  # A tangent lies above its curve.


def test_bounds_lie_below_simulated_costs(read):
    costs = read("costs_in_millions").dropna()
    assert len(costs) == 6
    assert (costs["lower_bound"] > 0).all()
    assert (costs["lower_bound"] < costs["simulated"] - costs["half_width"]).all()


def test_risk_aversion_raises_the_bound(read):
    bounds = read("costs_in_millions")["lower_bound"]
    assert bounds["STCS TS"] < bounds["STCS TS, λ = 0.15"] < bounds["STCS TS, λ = 0.25"]
    assert bounds["STCS MC 6"] < bounds["STCS MC 6, λ = 0.25"]
    assert bounds["GPAR MC 6"] < bounds["GPAR MC 6, λ = 0.15"]


def test_a_lattice_of_two_nodes_gives_a_worse_policy(read):
    test = read("simulated_tests").loc["GPAR MC 2 → GPAR MC 6"]
    assert test["saving"] > test["half_width"]


def test_historical_tests_pair_every_window(read):
    tests = read("historical_tests")
    means = read("costs_in_millions")["steady_state"]
    # Sixty years hold 58 windows of three.
    assert tests["paths"].tolist() == [58] * 7
    for pair, test in tests.iterrows():
        old, new = pair.split(" → ")
        assert test["saving"] == pytest.approx(means[old] - means[new])
        error = test["half_width"] / stats.t.ppf(0.975, 57)
        assert test["t"] == pytest.approx(test["saving"] / error)


@pytest.mark.parametrize(
    "name", ["inflows_se", "convergence", "risk_aversion", "cost_distributions"]
)
def test_figures_are_written(out, name):
    assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.julia
def test_the_back_ends_agree(on_both):
    """Both train along the same paths of the process, so only ties can part them."""
    julia, embedded = on_both("costs_in_millions")
    for column in ("lower_bound", "simulated", "steady_state"):
        expected = pytest.approx(embedded[column].to_dict(), rel=0.05, nan_ok=True)
        assert julia[column].to_dict() == expected
