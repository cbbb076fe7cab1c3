import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from typer.testing import CliRunner

import pyhydro as ph
from pyhydro.cli import app
from pyhydro.simulation import comparison
from tests.cases import example
from tests.known_cases import case_file

# The lake holds 100 hm³, or 100 / 0.0036 MWh. It fetches 40 now, or 60 in the extra stages.
NOW, LATER = 40 * 100 / 0.0036, 60 * 100 / 0.0036
DEAR = case_file("dear_extra_stages")


@pytest.fixture(scope="module")
def policies():
    case = ph.read_case(DEAR)
    return {"sddp": ph.SDDP().train(case), "myopic": ph.Myopic().train(case)}


def test_emptying_the_lake_before_the_extra_stages_does_not_win(policies):
    table = ph.compare(policies, 3)
    assert table["mean"].tolist() == pytest.approx([-LATER, -NOW])
    assert table["difference"].tolist() == pytest.approx([0, LATER - NOW])
    assert table["reported_mean"].tolist() == pytest.approx([0, -NOW])
    assert table.attrs["costs"]["sddp"] == pytest.approx([-LATER] * 3)


def test_the_command_line_says_that_extra_stages_count():
    words = ["compare", str(DEAR), "--methods", "sddp,myopic", "--simulate", "3"]
    text = CliRunner().invoke(app, words).stdout
    rows = {line.split()[0]: line.split() for line in text.splitlines() if line}
    assert (rows["sddp"][1], rows["myopic"][1]) == ("1,666,667", "1,111,111")
    assert "include the 2 extra stages" in text and "e-" not in text
    result = json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)
    assert result["extra_stages"] == 2
    assert result["methods"]["sddp"]["mean"] == pytest.approx(-LATER)


def test_boxes_side_by_side_include_extra_stages(policies):
    def means(results):
        ax = ph.plot.cost_distributions(results, profit=True, ax=Figure().subplots())
        marks = [line.get_xdata()[0] for line in ax.lines if line.get_marker() == "D"]
        return marks, "extra stages" in ax.get_xlabel()

    runs = {name: ph.simulate(policy, 3) for name, policy in policies.items()}
    for results in (runs, ph.compare(policies, 3)):
        assert means(results) == (pytest.approx([LATER, NOW]), True)
    # One box ranks nothing, and goes with the simulation's own mean.
    assert means({"sddp": runs["sddp"]}) == (pytest.approx([0], abs=1e-6), False)


def compare_costs(monkeypatch, first, second, paths=None):
    """Compares two policies for the tutorial, as if their paths had cost so much."""
    costs, policy = iter([first, second]), ph.Myopic().train(example("tutorial"))

    def simulate(*arguments, **keys):
        result = ph.simulate(*arguments, **keys)
        result._whole_costs = next(costs)
        return result

    monkeypatch.setattr(comparison, "simulate", simulate)
    return ph.compare({"a": policy, "b": policy}, paths or len(first)).loc["b"]


STEPS = np.linspace(1, 2, 8)


@pytest.mark.parametrize(
    ("first", "second"),
    [(1e9 * STEPS, 1e9 * STEPS * (1 + 1e-11)), (0 * STEPS, 1e-13 * STEPS)],
    ids=["large costs", "costs of zero"],
)
def test_rounding_is_no_difference(monkeypatch, first, second):
    assert stats.ttest_rel(second, first).pvalue < 1e-4
    row = compare_costs(monkeypatch, first, second)
    assert (row["difference"], row["difference_half_width"]) == (0, 0)
    assert np.isnan(row["p_value"])


def test_a_small_but_real_difference_is_tested(monkeypatch):
    first, second = 1e3 * STEPS, 1e3 * STEPS + 1e-4 * STEPS**4
    row = compare_costs(monkeypatch, first, second)
    assert row["p_value"] == pytest.approx(stats.ttest_rel(second, first).pvalue)


def test_rounding_does_not_make_a_constant_difference_a_sample(monkeypatch):
    row = compare_costs(monkeypatch, STEPS, STEPS + 0.1 + 1e-15 * STEPS)
    assert row["difference"] == pytest.approx(0.1) and np.isnan(row["p_value"])


def test_a_large_unit_of_money_hides_no_difference():
    case = ph.read_case(DEAR)
    market = case.system.markets[0].replace(price=[40e-15, 40e-15, 60e-15, 60e-15])
    case = ph.Case(case.system.replace(markets=[market]), case.horizon)
    table = ph.compare({"sddp": ph.SDDP().train(case), "myopic": ph.Myopic().train(case)}, 2)
    assert table.loc["myopic", "difference"] * 1e15 == pytest.approx(LATER - NOW)


def test_a_policy_that_draws_samples_has_an_error_on_a_whole_tree():
    case = ph.read_case("producer")
    stro, paths = ph.STRO(samples=1).train(case), case.lattice.enumerate()
    result = ph.simulate(stro, paths)
    assert 0 < abs(result.mean - stro.expected_cost()) < result.half_width
    table = ph.compare({"ri": ph.RollingIntrinsic().train(case), "stro": stro}, paths)
    errors = table[["half_width", "difference_half_width"]]
    assert (errors.loc["ri"] == 0).all() and (errors.loc["stro"] > 0).all()
