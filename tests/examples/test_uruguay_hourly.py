import pandas as pd
import pytest

pytestmark = pytest.mark.slow


@pytest.fixture(params=["", "_converged"])
def suffix(request):
    return request.param


@pytest.fixture
def models(out, suffix):
    return pd.read_csv(out / f"models{suffix}.csv", index_col="model")


@pytest.fixture
def savings(out, suffix):
    return pd.read_csv(out / f"savings{suffix}.csv", index_col="model")


def test_bounds_lie_below_simulated_costs(models):
    assert list(models.index) == ["M1", "M2", "M3", "M2, second seed"]
    assert (models["bound"] < models["simulated"] + models["half_width"]).all()


@pytest.mark.parametrize("model", ["M1", "M3"])
def test_relaxations_of_m2_cost_less(models, savings, model):
    assert models.loc[model, "bound"] < models.loc["M2", "bound"]
    for name in (model, f"{model} on M2's cuts"):
        assert savings.loc[name, "saving"] > savings.loc[name, "half_width"]


def test_the_battery_saves_more_than_training_noise(savings):
    assert savings.loc["M3", "saving"] > abs(savings.loc["M2, second seed", "saving"])


def test_results_are_labelled_and_drawn(out, label, models, savings):
    assert {*models["data"], *savings["data"]} == {label}
    drawn = {file.stem for file in out.glob("*.png")}
    assert drawn == {"bounds_and_savings", "bounds_and_savings_converged", "first_week"}


@pytest.mark.julia
def test_the_back_ends_agree(on_both):
    julia, embedded = on_both("models_converged")
    assert julia["bound"].to_dict() == pytest.approx(embedded["bound"].to_dict(), rel=0.005)
    assert julia["simulated"].to_dict() == pytest.approx(embedded["simulated"].to_dict(), rel=0.01)
