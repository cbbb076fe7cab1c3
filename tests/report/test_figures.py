"""The numbers in the report's plots and tables."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plotly.graph_objects import Figure

import pyhydro as ph
from pyhydro.cli.describe import describe
from pyhydro.display import column
from pyhydro.report.chart import SHARES, exceeded
from pyhydro.report.html import render_report
from pyhydro.report.river import rivers
from pyhydro.training.statistics import extreme_costs, relative_gap
from tests.report.drawn import figures_of, text_of, traces_of


def reported(simulation):
    return figures_of(render_report(simulation.policy, simulation))


def thermal_year(horizon, demand):
    """The price is 10 up to 50 MW, and 70 above."""
    plants = [ph.Thermal("coal", max=50, cost=10), ph.Thermal("gas", max=50, cost=70)]
    case = ph.Case(ph.System([ph.Bus("town", demand=demand)], thermals=plants), horizon)
    return ph.simulate(ph.Myopic().train(case), 1)


@pytest.mark.parametrize("name", ["valley", "awkward"])
def test_plotly_knows_every_key(name, request):
    for figures in reported(request.getfixturevalue(name)).values():
        for figure in figures:
            traces = [{"type": "scatter"} | trace for trace in figure["data"]]
            assert len(Figure(traces, figure["layout"]).data) == len(traces) > 0


def test_each_week_holds_its_own_hours(awkward):
    title, weeks = next(x for x in reported(awkward).items() if "Dispatch by block" in x[0])
    path = int(title.split()[-1])
    for week, stages in zip(weeks, (slice(1, 7), slice(8, 9)), strict=True):
        traces = traces_of(week)
        stack = sum(np.array(x["y"]) for x in traces.values() if "stackgroup" in x)
        assert stack == pytest.approx(traces["Demand"]["y"], abs=1e-3)
        hidden = awkward.generation.loc[path].loc[stages, "_hidden"]
        assert traces["_hidden"]["y"][::2] == pytest.approx(hidden.to_numpy(), abs=1e-4)
        assert traces["Demand"]["x"][0] == f"2027-03-0{stages.start}T00:00:00"


def test_a_month_of_hours_is_cut_into_weeks():
    horizon = ph.Horizon(stages=1, step="month", start="2027-04-01", blocks=720)
    weeks = reported(thermal_year(horizon, [[1 + k / 10 for k in range(720)]]))
    demands = [traces_of(x)["Demand"]["y"][::2] for x in weeks["Dispatch by block: path 0"]]
    assert [len(x) for x in demands] == [168] * 4 + [48]
    assert demands[2][0] == pytest.approx(1 + 336 / 10)


def test_load_levels_count_by_their_hours_and_are_no_stripes():
    levels = {"blocks": 2, "block_shares": [0.25, 0.75], "block_kind": "load"}
    horizon = ph.Horizon(stages=30, step="day", start="2027-01-01", **levels)
    figures = reported(thermal_year(horizon, [[80, 20]]))
    prices = traces_of(figures["Duration of prices"][0])["town (marginal cost)"]
    assert prices["y"] == [70 if share <= 25 else 10 for share in prices["x"]]
    assert traces_of(figures["Dispatch: path 0, by stage"][0])["Demand"]["y"] == [35] * 60
    day = traces_of(figures["Price by block: path 0"][0])["town (marginal cost)"]
    assert day["y"] == [70, 70, 10, 10] and day["x"] == pytest.approx([0, 6, 6, 24], abs=0.1)


def test_a_duration_curve_weighs_the_paths_of_a_tree(valley, ax):
    shares, curve = ph.plot.duration(valley, "inflow", "upper", ax=ax).lines[0].get_data()
    weights = np.outer(valley._weights, valley.policy.case.horizon.hours).ravel()
    flows = valley.inflow["upper"].to_numpy()
    for share, flow in zip(shares / 100 * weights.sum(), curve, strict=True):
        assert weights[flows > flow + 1e-6].sum() - 1e-6 <= share
        assert weights[flows > flow - 1e-6].sum() + 1e-6 >= share


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(1, 4)), min_size=1, max_size=12))
def test_a_weight_counts_as_so_many_copies(pairs):
    values, weights = np.array(pairs).T
    copies = np.sort(values.repeat(weights))[::-1]
    places = np.ceil((SHARES / 100 * len(copies)).round(9)).astype(int).clip(1) - 1
    assert exceeded(1.0 * values, 1.0 * weights).tolist() == copies[places].tolist()


@pytest.mark.filterwarnings("ignore:training does not support")
def test_the_map_reads_out_the_water_value_table(valley):
    (figure,) = reported(valley)["Water value by storage: upper"]
    table = valley.policy.water_value_table("upper", per="MWh")
    for row, volume in zip(figure["data"][0]["text"], table.columns, strict=True):
        level, value = re.search(r", ([\d,.]+) hm³<br>Water value: (\S+)", row[2]).groups()
        assert float(level.replace(",", "")) == pytest.approx(volume, rel=1e-5)
        assert float(value.replace(",", "")) == pytest.approx(
            table.loc[3, volume], rel=1e-4, abs=1e-6
        )


@given(st.lists(st.floats(-1e13, 1e13), min_size=1, max_size=6))
def test_a_column_has_one_unit_and_loses_no_value(values):
    shown = [float(text.replace(",", "")) for text in column(values)]
    assert shown == pytest.approx(values, rel=0.051, abs=1e-8)
    assert np.abs(shown).max() == pytest.approx(np.abs(values).max(), rel=5.1e-4, abs=1e-8)


def test_a_column_is_written_in_full():
    assert column([1_304_412.2, 828_731.0, 0.0]) == ["1,304,412", "828,731", "0"]
    assert column([73.114, 5, 0.00123, np.nan]) == ["73.11", "5.00", "0.0012", ""]


def test_every_display_words_a_rare_risk_alike():
    flows = ph.Explicit(
        ["river"], [{"outcomes": [[[10], [0]]], "probabilities": [[0.9996, 0.0004]]}]
    )
    system = ph.System(
        [ph.Bus("town", demand=5, deficit=[ph.Deficit(cost=100)])],
        [ph.Reservoir("lake", max=0, initial=0, inflow="river")],
        [ph.Hydro("dam", reservoir="lake", max_flow=9, productivity=1)],
    )
    case = ph.Case(system, ph.Horizon(stages=1, units="stage"), flows)
    result = ph.simulate(ph.SDDP().train(case), case.lattice.enumerate())
    pages = render_report(result.policy, result), result._repr_html_()
    for text in map(text_of, [*pages, " ".join(describe(result.policy, result))]):
        assert "Shortage risk under 0.1% of paths shed some demand" in text
        assert "Simulated cost 0.2 " in text


def test_separate_rivers_are_drawn_apart():
    lakes = {"a1": "a2", "b1": "b2", "a2": None, "b2": None, "alone": None, "filled": None}
    system = ph.System(
        [ph.Bus("grid")],
        [ph.Reservoir(name, max=2, initial=1, spill_to=to) for name, to in lakes.items()],
        pumps=[ph.Pump("lift", reservoir="b2", to="filled", max_flow=1, consumption=1)],
    )
    case = ph.Case(system, ph.Horizon(stages=1, units="stage"))
    found = [sorted(lake.name for lake in river.lakes) for river in rivers(case)]
    assert found == [["b1", "b2", "filled"], ["a1", "a2"], ["alone"]]
    assert "The 3 rivers" in render_report(ph.Myopic().train(case))


@given(st.lists(st.integers(-50, 50), min_size=4, max_size=4))
def test_a_gaps_interval_holds_the_gap_of_any_cost_within(numbers):
    """With a negative bound, a higher cost can have a smaller gap."""
    bound, low, cost, high = sorted(numbers)
    gaps = [relative_gap(each, bound) for each in extreme_costs(low, high, bound)]
    assert min(gaps) - 1e-12 <= relative_gap(cost, bound) <= max(gaps) + 1e-12


def test_a_producer_sees_its_markets_price_and_not_its_own():
    system = ph.System(
        [ph.Bus("station")],
        thermals=[ph.Thermal("gas", max=50, cost=10)],
        markets=[ph.Market("spot", price=70, max_sell=20)],
    )
    result = ph.simulate(ph.Myopic().train(ph.Case(system, ph.Horizon(2, "day", "2027-01-01"))), 1)
    assert result.prices["station"].tolist() == pytest.approx([10, 10])
    figures = reported(result)
    assert set(traces_of(figures["Duration of prices"][0])["spot (market)"]["y"]) == {70}
    assert "Market price: spot" in figures and "Price: station" not in figures


@pytest.mark.filterwarnings("ignore::pyhydro.PyhydroWarning")
def test_maps_and_rivers_follow_a_later_start():
    policy = ph.SDDP(iterations=30).train(ph.read_case("valley", stages=5))
    start = ph.Start(stage=3, storage={"upper": 42, "lower": 80}, recent={"upper": [60, 60]})
    page = render_report(policy, ph.simulate(policy, 2, start=start))
    assert "420 hm³, 10% full" in page
    cells = figures_of(page)["Water value by storage: lower"][0]["data"][0]["text"]
    table = policy.water_value_table("lower", per="MWh", start=start)
    assert cells[0][0].startswith("2027-03-01") and len(cells[0]) == 3
    values = [[float(re.search(r"value: (\S+)", x)[1].replace(",", "")) for x in y] for y in cells]
    assert values == pytest.approx(table.to_numpy().T, rel=1e-4, abs=1e-6)


def test_a_back_test_is_not_called_todays_dispatch():
    policy = ph.Myopic().train(ph.read_case("valley", stages=2))
    assert "use decide" in text_of(render_report(policy, ph.simulate(policy, 9, on="history")))
    assert "use decide" not in text_of(render_report(policy, ph.simulate(policy, 9)))
