import io

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.optimize import minimize

import pyhydro as ph
from pyhydro.report.costs import convex_decreasing_fit
from tests.cases import example
from tests.histories import gpar_history
from tests.report.drawn import extent, legend, middles

USES = ("Charge", "Pumping", "Exports", "Sales")


def net_supply(ax, steps):
    layers = list(zip(ax.collections, legend(ax), strict=False))
    return [
        sum(np.ptp(extent(area, x)) * (-1 if name in USES else 1) for area, name in layers)
        for x in middles(ax, steps)
    ]


@pytest.mark.parametrize("bus", [None, "hills", "city"])
@pytest.mark.parametrize("path", [None, 3])
def test_the_stack_adds_up_to_demand(valley, ax, bus, path):
    assert ph.plot.dispatch(valley, bus, path, ax=ax) is ax
    city = np.array([180, 260, 340, 170, 250, 360] * 2)
    demand = {"hills": np.full(12, 40), "city": city, None: city + 40}[bus]
    assert net_supply(ax, 12) == pytest.approx(demand)
    assert ax.lines[0].get_ydata()[:-1] == pytest.approx(demand)


def test_a_week_has_pumps_and_the_battery(awkward, ax):
    ph.plot.week(awkward, stage=2, ax=ax)
    assert {"Pumping", "Charge", "Discharge"} <= set(legend(ax))
    assert net_supply(ax, 168) == pytest.approx(([30] * 12 + [90] * 12) * 7)
    level = awkward.battery_level.loc[0, "battery"].to_numpy()
    assert ax.figure.axes[1].lines[0].get_ydata() == pytest.approx(level[23 : 24 + 168])


def test_many_plants_are_grouped(ax):
    thermals = [ph.Thermal(f"unit {k}", max=1, cost=k + 1) for k in range(95)]
    system = ph.System(buses=[ph.Bus("grid", demand=60)], thermals=thermals)
    policy = ph.Myopic().train(ph.Case(system, ph.Horizon(stages=2, units="stage")))
    ph.plot.dispatch(ph.simulate(policy, 1), ax=ax)
    assert legend(ax) == ["Thermal (60 plants)", "Demand"]
    assert net_supply(ax, 2) == pytest.approx([60, 60])


def test_names_stay_text_and_settings_stay_put(awkward, ax):
    before = dict.copy(mpl.rcParams)
    ph.plot.dispatch(awkward, awkward.prices.columns[0], ax=ax)
    ax.figure.savefig(io.BytesIO())  # Bad mathtext raises here, and a missing glyph warns.
    assert {"_hidden", '<4E09><5CE1> "dam"'} <= set(legend(ax))
    assert r"\$\frac{\$ & \$x\$" in ax.get_title("left")
    assert dict.copy(mpl.rcParams) == before


def test_a_fan_weighs_the_paths_of_a_tree(valley, ax):
    ph.plot.fan(valley, "inflow", "upper", ax=ax)
    # Stage 2 has 50, 90, 260 and 520 with probabilities 0.2, 0.2, 0.3 and 0.3.
    assert ax.lines[0].get_ydata()[:2] == pytest.approx([140, 260])
    assert extent(ax.collections[1], middles(ax, 4)[1]) == pytest.approx([90, 520])
    assert ax.get_ylabel() == "Inflow (m³/s)"


def test_storage_starts_from_the_initial_total(valley, ax):
    (line,) = ph.plot.fan(valley, "storage", ax=ax).lines
    assert line.get_xdata()[0] == np.datetime64("2028-01-01")
    assert line.get_ydata()[0] == pytest.approx(760, rel=1e-12)


def mean_levels_after_stage_2(policy):
    tree = policy.case.lattice.enumerate()
    result = ph.simulate(policy, tree)
    means = (tree.weights @ result.storage.xs(2, level="stage")).to_dict()
    for name, levels in result.battery_level.items():
        means[name] = tree.weights @ levels.xs(2, level="stage").groupby("path").last()
    return means


def test_cost_to_go_agrees_with_the_policy(valley, ax):
    ph.plot.cost_to_go(valley.policy, "upper", 3, node=2, levels=3, ax=ax)
    means = mean_levels_after_stage_2(valley.policy)
    expected = [valley.policy.cost_to_go(means | {"upper": v}, 3, 2) for v in (100, 800, 1500)]
    assert ax.lines[0].get_ydata() == pytest.approx(expected)


def test_water_values_are_slopes_weighed_over_the_nodes(valley, ax):
    means = mean_levels_after_stage_2(valley.policy)

    def slope(volume, node):
        starts = (means | {"upper": volume + step} for step in (-0.01, 0.01))
        costs = [valley.policy.cost_to_go(start, 3, node) for start in starts]
        return (costs[0] - costs[1]) / 0.02

    ph.plot.water_values(valley.policy, "upper", levels=2, ax=ax)
    expected = [0.4 * slope(volume, 1) + 0.6 * slope(volume, 2) for volume in (450, 1150)]
    assert ax.collections[0].get_array()[:, 2].tolist() == pytest.approx(expected, rel=1e-5)


def test_infeasible_volumes_are_left_blank(ax):
    system = ph.System(
        buses=[ph.Bus("grid", demand=3)],
        reservoirs=[ph.Reservoir("lake", max=10, initial=10)],
        hydros=[ph.Hydro("dam", reservoir="lake", max_flow=9, productivity=1)],
    )
    policy = ph.Myopic().train(ph.Case(system, ph.Horizon(stages=2, units="stage")))
    costs = ph.plot.cost_to_go(policy, "lake", 2, levels=3, ax=ax).lines[0].get_ydata()
    assert np.isnan(costs).tolist() == [True, False, False]


def test_a_producer_sees_profit(ax):
    policy = ph.SDDP(iterations=6).train(example("producer"))
    ph.plot.convergence(policy, window=2, smooth=True, ax=ax)
    bound, forward, mean, _ = (line.get_ydata() for line in ax.lines)
    assert (ax.get_ylabel(), legend(ax)[0]) == ("Profit (money)", "Upper bound")
    assert bound[-1] == -policy.training.lower_bound
    assert mean[1:] == pytest.approx((forward[1:] + forward[:-1]) / 2)


@settings(max_examples=20)
@given(st.lists(st.integers(-20, 20), min_size=3, max_size=9))
def test_smoothing_solves_the_quadratic_program(numbers):
    values, eye = np.array(numbers, float), np.eye(len(numbers))
    rows = np.vstack([np.diff(eye, 2, axis=0), -np.diff(eye, axis=0)])
    best = minimize(
        lambda x: ((x - values) ** 2).sum() / 2,
        np.zeros(len(values)),
        jac=lambda x: x - values,
        constraints={"type": "ineq", "fun": lambda x: rows @ x, "jac": lambda x: rows},
        tol=1e-12,
    )
    assert convex_decreasing_fit(values) == pytest.approx(best.x, abs=1e-4)


def test_smoothing_recovers_a_long_curve():
    curve = 10 * np.exp(-np.arange(3000) / 400)
    fit = convex_decreasing_fit(curve + np.random.default_rng(0).normal(0, 1, 3000))
    assert np.abs(fit - curve).mean() < 0.1


def test_distributions_mark_the_means(valley, ax):
    def means(ax):
        return [line.get_xdata()[0] for line in ax.lines if line.get_marker() == "D"]

    assert means(ph.plot.cost_distributions({"a": valley}, ax=ax)) == pytest.approx([valley.mean])
    policies = {"sddp": valley.policy, "myopic": ph.Myopic().train(valley.policy.case)}
    table = ph.compare(policies, 20)
    other = ph.plot.cost_distributions(table, ax=Figure().subplots())
    assert means(other) == pytest.approx(table["mean"].tolist())
    with pytest.raises(ph.InputError, match="probabilities"):
        ph.plot.cost_distributions(ph.compare(policies, valley.policy.case.lattice.enumerate()))


def test_a_curve_is_drawn_with_its_interval(ax):
    table = pd.DataFrame({"water_value": [9.0, 4.0], "half_width": 1.0}, [0.0, 10.0])
    ph.plot.water_value_curve(table, unit="hm³", ax=ax)
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == {3, 5, 8, 10}
    assert ax.get_ylabel() == "Water value (money/hm³)"


def test_the_true_model_matches_its_history(ax):
    model = ph.GPAR().fit(gpar_history(300))
    simulated, past = ph.plot.model_fan(model, "b", ax=ax).lines[:2]
    assert simulated.get_ydata() == pytest.approx(past.get_ydata(), rel=0.1)
    dots = ph.plot.annual_qq(model, "a", ax=Figure().subplots()).lines[1].get_xydata()[15:-15]
    assert dots[:, 1] == pytest.approx(dots[:, 0], rel=0.1)


def test_markov_states_are_laid_out_by_year(ax):
    model = ph.MarkovChain(states=3).fit(gpar_history(20))
    cells = ph.plot.markov_states(model, ax=ax).collections[0].get_array()
    assert cells[4].tolist() == model.labels.iloc[48:60].tolist()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda s: ph.plot.fan(s, "storag"), 'Did you mean "storage"'),
        (lambda s: ph.plot.fan(s, "storage", "uper"), 'Did you mean "upper"'),
        (lambda s: ph.plot.fan(s, "prices"), "has no total"),
        (lambda s: ph.plot.fan(s, "pumping"), "is empty"),
        (lambda s: ph.plot.fan(s.policy, "storage"), "needs a simulation"),
        (lambda s: ph.plot.dispatch(s, "cty"), 'Did you mean "city"'),
        (lambda s: ph.plot.dispatch(s, path=s.paths), "tables cover"),
        (lambda s: ph.plot.week(s, stage=5), "stage is 5"),
        (lambda s: ph.plot.convergence(ph.Myopic().train(s.policy.case)), "no bounds"),
        (lambda s: ph.plot.water_values(ph.STRO().train(example("producer")), "lake"), "_curve"),
        (lambda s: ph.plot.cost_to_go(ph.Foresight().train(example("producer")), "lake"), "_curve"),
        (lambda s: ph.plot.model_fan(s.policy.case.uncertainty), "fitted to a history"),
        (lambda s: ph.plot.model_fan(ph.GPAR().fit(gpar_history(9))), "series is missing"),
        (lambda s: ph.plot.markov_states(ph.GPAR()), "MarkovChain"),
    ],
)
def test_mistakes_are_explained(valley, draw, message):
    with pytest.raises(ph.InputError, match=message):
        draw(valley)
