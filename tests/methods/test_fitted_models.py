"""From a history to a simulated policy, on and off the lattice."""

import itertools

import numpy as np
import pytest

import pyhydro as ph
from tests import oracle
from tests.histories import gpar_history, stcs_history
from tests.marks import slow

PLANTS = {
    "bus": [{"name": "grid", "demand": 190, "deficit": [{"cost": 500}]}],
    "reservoir": [
        {"name": "a", "max": 150, "initial": 40, "inflow": "a", "spill_to": "b"},
        {"name": "b", "max": 60, "initial": 10, "inflow": "b"},
    ],
    "hydro": [
        {"name": "a", "reservoir": "a", "to": "b", "max_flow": 90, "productivity": 1},
        {"name": "b", "reservoir": "b", "max_flow": 140, "productivity": 0.5},
    ],
    "thermal": [{"name": str(k), "max": 20, "cost": 10 * k * k} for k in range(1, 5)],
}


def case_of(model, stages=3, start="2027-01-01", risk=None):
    system = ph.System(
        buses=PLANTS["bus"],
        reservoirs=PLANTS["reservoir"],
        hydros=PLANTS["hydro"],
        thermals=PLANTS["thermal"],
    )
    return ph.Case(system, ph.Horizon(stages, "month", start, units="stage"), model, risk)


@pytest.mark.parametrize("sampling", ["kmeans", "montecarlo"])
@pytest.mark.parametrize("risk", [{}, {"weight": 0.5, "tail": 0.4}])
@pytest.mark.parametrize("lp_solver", ["auto", slow("highs")])
def test_ts_sddp_equals_the_extensive_form_of_its_inflow_tree(sampling, risk, lp_solver):
    first = {"a": 45.0, "b": 30.0}
    model = ph.STCS(discretize="lags", phi="full", outcomes=3, sampling=sampling, first=first)
    case = case_of(model.fit(stcs_history(30, [15, 10])), stages=4, risk=ph.Risk(**risk))

    # The same tree without lags: a node for each history of the noise.
    inflows, stages = [np.array([45.0, 30.0])], [{"outcomes": [[[45.0, 30.0]]]}]
    for month, layer in enumerate(case.lattice.layers[1:], 1):
        intercept, phi = model.parameters.intercept[month], model.parameters.phi[month]
        transition = np.kron(np.eye(len(inflows)), layer.probability).tolist()
        pairs = itertools.product(inflows, layer.values)
        inflows = [noise * (intercept + phi @ last) for last, noise in pairs]
        stages.append({"transition": transition, "outcomes": [[b.tolist()] for b in inflows]})
    tree = PLANTS | {"horizon": {"stages": 4, "units": "stage"}, "risk": risk}
    optimum = oracle.optimum(tree | {"uncertainty": {"series": ["a", "b"], "stage": stages}})

    policy = ph.SDDP(lp_solver=lp_solver).train(case)
    assert policy.training.lower_bound == pytest.approx(optimum, rel=1e-6)
    assert ph.Exact().train(case).training.lower_bound == pytest.approx(optimum, rel=1e-6)
    result = ph.simulate(policy, case.lattice.enumerate())
    assert result.inflow.xs(4, level="stage").to_numpy() == pytest.approx(np.array(inflows))
    assert list(policy.water_values.index) == ["a", "b"]


MODELS = [
    ph.Resample(),
    ph.MarkovChain(3),
    ph.GPAR(nodes=6),
    ph.STCS(nodes=6, quantizer="kmeans", samples=500),
    ph.STCS(discretize="lags", outcomes=8, sampling="montecarlo"),
    ph.PCAAR1(nodes=6),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_off_the_lattice_a_stage_sees_the_true_values(model):
    history = gpar_history(12)
    case = case_of(model.fit(history), stages=36, start="2027-07-01")
    policy = ph.SDDP(iterations=5).train(case)
    assert ph.simulate(policy, 5).gap is not None

    process = ph.simulate(policy, 5, on="process", seed=4)
    drawn = model.sample(case.horizon, 5, 4).table
    assert process.gap is None
    assert process.inflow.to_numpy() == pytest.approx(drawn.to_numpy())

    past = ph.simulate(policy, on="history")
    assert past.gap is None
    assert past.years.tolist() == list(range(1700, 1709))
    assert past.inflow.loc[2].to_numpy() == pytest.approx(history.to_numpy()[30:66])
    middle = past.stage_costs.loc[:, 13:24].sum(axis=1)
    assert past.steady_state_cost.to_numpy() == pytest.approx(middle.to_numpy())


@pytest.mark.parametrize("model", MODELS[1:3], ids=lambda model: type(model).__name__)
def test_a_lattices_own_values_find_their_own_nodes(model):
    case = case_of(model.fit(gpar_history(30)), stages=6)
    policy, paths = ph.SDDP(iterations=20).train(case), case.sample(40)
    # In the other order, to show that series are matched by name.
    bare = ph.Paths(("b", "a"), paths.values[:, :, ::-1])
    assert ph.simulate(policy, bare).cost.equals(ph.simulate(policy, paths).cost)


def test_windows_with_gaps_are_reported():
    history = gpar_history(12)
    history.iloc[65, 0] = np.nan
    with pytest.warns(ph.PyhydroWarning, match="2 windows.*1704 to 1705"):
        assert len(case_of(ph.Resample().fit(history), 24).sample(99, "history")) == 9
    with pytest.raises(ph.InputError, match="no stretch without gaps"):
        case_of(ph.Resample().fit(history), 120).sample(99, "history")


def test_a_lagged_series_may_only_be_an_inflow():
    model = ph.STCS(discretize="lags", outcomes=2).fit(gpar_history(12))
    system = ph.System(buses=[ph.Bus("grid")], markets=[ph.Market("spot", price="a")])
    with pytest.raises(ph.InputError, match="may only be a reservoir's inflow"):
        ph.SDDP().train(ph.Case(system, ph.Horizon(2, "month", "2027-01-01"), model))


PRODUCER = """
format = 1
horizon = { stages = 5, step = "month", start = 2027-03-01, units = "stage" }
bus = [{ name = "plant" }]
reservoir = [{ name = "lake", max = 200, initial = 50, inflow = %s }]
hydro = [{ name = "dam", reservoir = "lake", max_flow = 150, productivity = 1 }]
market = [{ name = "spot", price = "spot", max_sell = 150 }]
[uncertainty]
%s
[uncertainty.price]
name = "spot"
%s
"""
GIVEN = "kappa = 2\nsigma_chi = 0.4\nsigma_xi = 0.1\nrho = 0\nlevel = 40"


@pytest.mark.parametrize(
    "parts",
    [
        ('"a"', 'model = "pca_ar1"\nhistory = "past.csv"\nnodes = 5', GIVEN),
        ('"a"', 'model = "markov"\nhistory = "past.csv"\nstates = 2', GIVEN + "\nnodes = 3"),
        ('"a"', 'model = "stcs"\nhistory = "past.csv"\ndiscretize = "lags"\noutcomes = 3', GIVEN),
        ("30", "", 'futures = "past.csv"\nmaturities = [1, 12]\nnodes = 3'),
    ],
)
def test_prices_from_a_case_file(tmp_path, parts):
    ph.History.of(gpar_history(12)).table.to_csv(tmp_path / "past.csv")
    (tmp_path / "case.toml").write_text(PRODUCER % parts)
    policy = ph.SDDP(iterations=60).train(ph.read_case(tmp_path / "case.toml"))
    result = ph.simulate(policy, 3000, detail=0)
    assert abs(result.mean - policy.training.lower_bound) < 2 * result.half_width
    assert ph.simulate(policy, 3000, on="process").mean == pytest.approx(result.mean, rel=0.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*windows of the history have gaps")
@pytest.mark.parametrize(
    ("name", "stages", "windows"), [("uruguay", 52, 116), ("brazil_gpar", 6, 82)]
)
def test_the_real_cases_train_and_simulate(shared, name, stages, windows):
    case = ph.read_case(shared / "cases" / f"{name}.toml", stages=stages)
    policy = ph.SDDP(iterations=150).train(case)
    on_lattice, on_process, on_history = (
        ph.simulate(policy, 2000, on=on, detail=0) for on in ("lattice", "process", "history")
    )
    # The paths' own mean, since `gap` is the verdict's, which does not depend on them.
    costs = on_lattice._whole_costs
    error = 4 * costs.std() / len(costs) ** 0.5
    assert 0.9 * (costs.mean() - error) < policy.objective < costs.mean() + error
    assert on_lattice.gap < 0.1
    assert on_process.mean == pytest.approx(on_lattice.mean, rel=0.3)
    assert on_history.paths == windows
