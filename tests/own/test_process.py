"""A user's own process: scored, plotted, saved and loaded. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph


class Uniform:
    series = ("river",)

    def __init__(self, most=100):
        self.most = most

    def sample(self, horizon, paths, seed):
        return np.random.default_rng(seed).uniform(0, self.most, (paths, horizon.stages, 1))


class Foreseen(Uniform):
    def sample_after(self, horizon, past, paths, seed):
        return self.sample(horizon, paths, seed)[:, len(past) :]


SYSTEM = ph.System(
    buses=[ph.Bus("grid", demand=50)],
    reservoirs=[ph.Reservoir("intake", max=0, initial=0, inflow="river")],
    hydros=[ph.Hydro("plant", reservoir="intake", max_flow=100, productivity=1)],
    thermals=[ph.Thermal("gas", max=50, cost=10)],
)
MONTHS = pd.date_range("1901", "2000-12", freq="MS")
HISTORY = pd.Series(np.random.default_rng(1).uniform(0, 100, len(MONTHS)), MONTHS, name="river")


def saved(method, model, folder, horizon=None):
    policy = method.train(ph.Case(SYSTEM, horizon or ph.Horizon(3, units="stage"), model))
    with pytest.warns(ph.PyhydroWarning, match="holds no code"):
        policy.save(folder / "policy.npz")
    return policy


def test_it_is_scored_against_a_history():
    assert not ph.score(Uniform(), HISTORY).misses
    scores = ph.score(Uniform(150), HISTORY)
    assert {"mean", "spread"} <= {miss.statistic for miss in scores.misses}
    assert scores.verdict.startswith("Uniform misses")
    with pytest.raises(ph.InputError, match="give the history too"):
        ph.score(Uniform())


def test_it_is_plotted_beside_a_history():
    dots = ph.plot.annual_qq(Uniform(200), history=HISTORY).lines[1]
    assert np.mean(dots.get_ydata()) / np.mean(dots.get_xdata()) == pytest.approx(2, rel=0.05)
    assert "river" in ph.plot.model_fan(Uniform(), history=HISTORY).get_title("left")


def test_a_case_scores_it_and_keeps_its_history(tmp_path):
    model, horizon = (
        ph.Quantized(Uniform(150), history=HISTORY),
        ph.Horizon(3, "month", "2027-01-01"),
    )
    with pytest.warns(ph.PyhydroWarning, match="Uniform misses the history"):
        policy = saved(ph.SDDP(), model, tmp_path, horizon)
        _ = ph.Case(SYSTEM, horizon, model).lattice
    past = HISTORY[MONTHS.month <= 3].to_numpy()
    for each in policy, ph.load_policy(tmp_path):
        assert ph.simulate(each, on="history").inflow["intake"].to_numpy() == pytest.approx(past)


def test_a_loaded_policy_says_that_it_lacks_the_process(tmp_path):
    saved(ph.SDDP(), ph.Quantized(Uniform(), nodes=3), tmp_path)
    with pytest.warns(ph.PyhydroWarning, match="from the policy's lattice.* process Uniform"):
        assert ph.simulate(ph.load_policy(tmp_path), 10, on="process").on == "lattice"
    ph.load_policy(tmp_path).save(tmp_path / "again.npz")
    policy = ph.load_policy(tmp_path / "again.npz", process=Uniform())
    assert ph.simulate(policy, 20_000, on="process").mean == pytest.approx(3 * 12.5 * 10, rel=0.03)


def test_a_rolling_policy_says_so_when_it_is_loaded(tmp_path):
    saved(ph.STRO(samples=2), ph.Quantized(Foreseen(), nodes=3), tmp_path)
    with pytest.warns(ph.PyhydroWarning, match="will draw its futures from the policy's lattice"):
        ph.load_policy(tmp_path)
    assert ph.load_policy(tmp_path, process=Foreseen())._has_process


def test_another_process_is_refused(tmp_path):
    saved(ph.SDDP(), ph.Quantized(Uniform(), nodes=3), tmp_path)
    other = type("Other", (Uniform,), {"series": ("creek",)})()
    with pytest.raises(ph.InputError, match="has the series creek"):
        ph.load_policy(tmp_path, process=other)
    with pytest.raises(ph.InputError, match="but the policy was trained on"):
        ph.load_policy(tmp_path, process=Uniform(300))
    ph.SDDP().train(ph.read_case("tutorial")).save(tmp_path / "plain.npz")
    with pytest.raises(ph.InputError, match="not trained on a process of your own"):
        ph.load_policy(tmp_path / "plain.npz", process=Uniform())
