import dataclasses
from html import unescape

import pytest

import pyhydro as ph
from tests.cases import example
from tests.histories import gpar_history
from tests.known_cases import OPTIMA, case_file
from tests.methods.test_fitted_models import MODELS, case_of


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_a_decision_repeats_the_simulations(model):
    policy = ph.SDDP(iterations=20).train(case_of(model.fit(gpar_history(12)), stages=5))
    result = ph.simulate(policy, 1, on="history")
    decision = policy.decide(result.storage.loc[0, 2], result.inflow.loc[0, 3], date="2027-03-20")
    assert decision.stage == 3
    assert decision.cost == pytest.approx(result.stage_costs.loc[0, 3])
    assert decision.storage.to_numpy() == pytest.approx(result.storage.loc[0, 3].to_numpy())


@pytest.mark.parametrize("method", [ph.SDDP(), ph.Exact(), ph.RollingIntrinsic()])
def test_the_last_stage_of_the_tutorial_by_hand(method):
    decision = method.train(example("tutorial")).decide({"lake": 0}, {"river": 10}, stage=3)
    assert decision.generation.to_dict() == pytest.approx({"dam": 9, "coal": 20, "oil": 16})
    assert decision.water_values["lake"] == pytest.approx(0.9 * 20)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, '"river" is missing'),
        ({"inflow": {"rivr": 1}}, 'Did you mean "river"'),
        ({"inflow": {"river": 1}, "storage": {"lak": 1}}, 'Did you mean "lake"'),
        ({"inflow": {"river": 1}, "storage": {"lake": -1}}, "0 or more"),
        ({"inflow": {"river": 1}, "stage": 4}, "stage is 4"),
        ({"inflow": {"river": 1}, "date": "2027-01-01"}, "no dates"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(ph.InputError, match=message):
        ph.Myopic().train(example("tutorial")).decide(**keys)


def test_cuts_as_an_end_value_give_the_long_studys_optimum(tmp_path):
    ph.SDDP().train(example("valley")).save(tmp_path / "long.npz")
    text = case_file("valley").read_text(encoding="utf-8").replace("stages = 4", "stages = 1")
    (tmp_path / "twice.toml").write_text(text + '\n[end_value]\npolicy = "long.npz"\n')
    with pytest.raises(ph.InputError, match="count twice"):
        ph.read_case(tmp_path / "twice.toml")
    (tmp_path / "short.toml").write_text(
        (tmp_path / "twice.toml").read_text().replace("end_value = 9000", "")
    )
    policy = ph.SDDP().train(ph.read_case(tmp_path / "short.toml"))
    assert policy.objective == pytest.approx(OPTIMA["valley"], rel=1e-6)
    policy.save(tmp_path / "short.npz")
    assert ph.load_policy(tmp_path / "short.npz").cost_to_go() == pytest.approx(policy.objective)
    with pytest.raises(ph.InputError, match="2 nodes"):
        ph.load_policy(tmp_path / "long.npz").end_value(2)


def test_notebook_displays_keep_names_as_text():
    case, name = example("tutorial"), "<script>x</script>"
    lake = case.system.reservoirs[0].replace(name=name)
    system = case.system.replace(
        reservoirs=[lake], hydros=[case.system.hydros[0].replace(reservoir=name)]
    )
    policy = ph.SDDP().train(dataclasses.replace(case, system=system, name=name))
    history = ph.History.of(gpar_history(2).rename(columns={"a": name}))
    for shown in (policy.case, policy, policy.decide(inflow={"river": 9}), history):
        assert "&lt;script&gt;" in shown._repr_html_() and name not in shown._repr_html_()
    assert "Shortage risk" in ph.simulate(policy, 5)._repr_html_()


def test_a_verdict_is_measured_once_and_kept_in_the_file(tmp_path, monkeypatch):
    policy = ph.SDDP(iterations=150).train(ph.read_case("valley", stages=3))
    assert policy.training._cost is None and policy.verdict.gap is not None
    policy.save(tmp_path / "policy.npz")
    for name in ("_measure_cost", "_audit_tables"):
        monkeypatch.setattr(type(policy), name, lambda *_: pytest.fail("it measured again"))
    loaded = ph.load_policy(tmp_path / "policy.npz")
    assert loaded.verdict == policy.verdict and policy.verdict.text in unescape(
        loaded._repr_html_()
    )
