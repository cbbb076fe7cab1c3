import copy
import gzip
import json
import math
import warnings

import jsonschema
import pytest
from referencing import Registry
from referencing.jsonschema import DRAFT7
from typer.testing import CliRunner

import pyhydro as ph
from pyhydro.cli import app
from pyhydro.methods.sddp.verification import verification_cases
from tests import oracle
from tests.cases import example
from tests.histories import gpar_history
from tests.known_cases import OPTIMA, VALLEY_WITHOUT_RISK
from tests.marks import slow_after
from tests.methods.test_fitted_models import case_of
from tests.random_cases import random_case, to_case


def exported(case, folder):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ph.PyhydroWarning)
        ph.write_sof(case, folder / "case.sof.json")
    return folder / "case.sof.json"


@pytest.mark.parametrize("name", OPTIMA)
def test_round_trip(name, tmp_path):
    optimum = VALLEY_WITHOUT_RISK if name == "valley" else OPTIMA[name]
    problem = ph.read_sof(exported(example(name), tmp_path))
    assert ph.SDDP().train(problem).objective == pytest.approx(optimum, rel=1e-6)
    again = ph.read_sof(exported(problem, tmp_path))
    assert ph.Exact().train(again).objective == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("rivers", [False, True])
@pytest.mark.parametrize("seed", slow_after(3, range(10)))
def test_round_trip_of_random_systems(seed, rivers, tmp_path):
    case = random_case(seed, rivers=rivers)
    problem = ph.read_sof(exported(to_case(case), tmp_path))
    assert ph.SDDP().train(problem).objective == pytest.approx(oracle.optimum(case), rel=1e-6)


@pytest.mark.parametrize("factors", [1, 2])
def test_round_trip_of_a_long_memory(factors, tmp_path):
    case = case_of(ph.PAR(order=2, outcomes=2, factors=factors).fit(gpar_history(30)))
    read = ph.Exact().train(ph.read_sof(exported(case, tmp_path)))
    assert read.objective == pytest.approx(ph.Exact().train(case).objective)


def test_what_the_format_or_its_reader_loses_is_warned_of(tmp_path):
    _, averse, lagged = verification_cases()
    with pytest.warns(ph.PyhydroWarning, match="lambda = 1 - weight, beta = tail"):
        ph.write_sof(averse, tmp_path / "a.json")
    with pytest.warns(ph.PyhydroWarning, match="multiplies a state"):
        ph.write_sof(lagged, tmp_path / "b.json")
    read = ph.Exact().train(ph.read_sof(tmp_path / "b.json"))
    assert read.objective == pytest.approx(ph.Exact().train(lagged).objective)


def test_exports_validate(shared, tmp_path):
    def schema(name):
        return json.loads((shared / f"data/sddp_jl/schemas/{name}.schema.json").read_text("utf-8"))

    sof = schema("sof-1")
    address = sof["properties"]["subproblems"]["additionalProperties"]["properties"]["subproblem"]
    registry = Registry().with_resource(address["$ref"], DRAFT7.create_resource(schema("mof.1.7")))
    validator = jsonschema.Draft7Validator(sof, registry=registry)
    for case in (example("tutorial"), example("head", stages=2), verification_cases()[2]):
        assert not list(validator.iter_errors(json.loads(exported(case, tmp_path).read_text())))
    ph.write_cuts(ph.SDDP(iterations=3).train(example("head")), tmp_path / "cuts.json")
    cuts = json.loads((tmp_path / "cuts.json").read_text())
    assert jsonschema.Draft7Validator(schema("cuts")).is_valid(cuts)


def test_exports_avoid_the_traps_of_the_julia_reader(tmp_path):
    system = ph.System(
        buses=[ph.Bus("grid", demand=5)],
        reservoirs=[ph.Reservoir("lake", min=2, max=9, initial=1, inflow=3)],
        markets=[ph.Market("spot", price="price", max_buy=9, max_sell=1e4)],
    )
    prices = ph.Explicit(series=["price"], stage=[{"outcomes": [[[700], [700], [900]]]}] * 2)
    path = tmp_path / "case.sof.json"
    bound = ph.write_sof(ph.Case(system, ph.Horizon(2, blocks=2, units="stage"), prices), path)
    document = json.loads(path.read_text())
    assert bound == pytest.approx(900 * 1e4, rel=1e-12)
    assert repr(document["root"]["successors"]) == "{'(1, 1)': 1.0}"
    chances = [each["probability"] for each in document["nodes"]["(1, 1)"]["realizations"]]
    assert chances == pytest.approx([2 / 3, 1 / 3])
    stage = document["subproblems"]["stage 1"]
    objective = stage["subproblem"]["objective"]["function"]
    products = [(t["variable_1"], t["variable_2"]) for t in objective["quadratic_terms"]]
    assert len({name for pair in products for name in pair}) == 4 and not objective["affine_terms"]
    bounded = {c["function"].get("name") for c in stage["subproblem"]["constraints"]}
    assert not bounded & {
        *stage["random_variables"],
        *stage["state_variables"]["reservoir:lake"].values(),
    }


def affine(**terms):
    listed = [{"variable": name, "coefficient": value} for name, value in terms.items()]
    return {"type": "ScalarAffineFunction", "terms": listed, "constant": 0}


def subproblem(objective, *rows):
    """Over the stock in, the stock out, and a sale, none of which is negative."""
    signs = [{"type": "Variable", "name": name} for name in ("stock", "sale")]
    constraints = [{"function": f, "set": {"type": "GreaterThan", "lower": 0}} for f in signs]
    constraints += [{"function": f, "set": {"type": "LessThan", "upper": b}} for f, b in rows]
    model = {
        "version": {"major": 1, "minor": 2},
        "variables": [{"name": name} for name in ("held", "stock", "sale")],
        "objective": {"sense": "max", "function": objective},
        "constraints": constraints,
    }
    return {"state_variables": {"x": {"in": "held", "out": "stock"}}, "subproblem": model}


# Buy up to 10 at 1. Then: sell at 2 and stop, or the stock doubles and goes on; or go straight to
# the last market, which pays 3; or the process ends. No state has an upper bound.
GRAPH = {
    "version": {"major": 1, "minor": 0},
    "root": {"state_variables": {"x": 0}, "successors": {"buy": 1}},
    "nodes": {
        "buy": {"subproblem": "buy", "successors": {"early": 0.2, "grow": 0.3, "late": 0.4}},
        "early": {"subproblem": "early"},
        "grow": {"subproblem": "grow", "successors": {"late": 0.5}},
        "late": {"subproblem": "late"},
    },
    "subproblems": {
        "buy": subproblem(affine(stock=-1), (affine(stock=2), 20)),
        "early": subproblem(affine(sale=2), (affine(sale=1, stock=1, held=-1), 0)),
        "grow": subproblem(affine(), (affine(stock=0.5, held=-1), 0)),
        "late": subproblem(affine(sale=3), (affine(sale=1, held=-1), 0)),
    },
}


def read(document, folder):
    (folder / "graph.sof.json").write_text(json.dumps(document))
    return ph.read_sof(folder / "graph.sof.json")


@pytest.mark.parametrize("method", [ph.SDDP(), ph.SDDP(lp_solver="highs"), ph.Exact()])
def test_a_graph_with_skips_ends_and_different_subproblems(method, tmp_path):
    profit = 10 * (-1 + 0.2 * 2 + 0.3 * 2 * 0.5 * 3 + 0.4 * 3)
    assert method.train(read(GRAPH, tmp_path)).objective == pytest.approx(profit)


def vector(kind, terms, **more):
    scalar = {"variable": "stock", "coefficient": 2}
    return {"type": kind, terms: [{"output_index": 1, "scalar_term": scalar}], **more}


VARIABLES = {"type": "VectorOfVariables", "variables": ["stock", "sale"]}
PRODUCT = {"variable_1": "rate", "variable_2": "stock", "coefficient": 1}


@pytest.mark.parametrize(
    ("function", "domain", "bought"),
    [
        (VARIABLES, {"type": "Reals", "dimension": 2}, 10),
        (VARIABLES, {"type": "HyperRectangle", "lower": [0, 0], "upper": [7, math.inf]}, 7),
        (
            vector("VectorAffineFunction", "terms", constants=[1]),
            {"type": "HyperRectangle", "lower": [-math.inf], "upper": [13]},
            6,
        ),
        ({"type": "Variable", "name": "stock"}, {"type": "Parameter", "value": 3}, 3),
        (
            vector(
                "VectorQuadraticFunction",
                "affine_terms",
                constants=[-12],
                quadratic_terms=[{"output_index": 1, "scalar_term": PRODUCT}],
            ),
            {"type": "Nonpositives", "dimension": 1},
            2,
        ),
    ],
)
def test_every_linear_set_is_read(function, domain, bought, tmp_path):
    document = copy.deepcopy(GRAPH)
    model = document["subproblems"]["buy"]["subproblem"]
    rate = {"type": "Variable", "name": "rate"}
    model["variables"].append({"name": "rate"})
    model["constraints"].append({"function": rate, "set": {"type": "Parameter", "value": 4}})
    model["constraints"].append({"function": function, "set": domain})
    assert ph.Exact().train(read(document, tmp_path)).objective == pytest.approx(1.5 * bought)


def test_an_even_chance_of_ending_is_a_discount(tmp_path):
    document = copy.deepcopy(GRAPH)
    document["nodes"]["buy"]["successors"] = {"grow": 0.5}
    problem = read(document, tmp_path)
    assert (problem.discount, ph.SDDP().train(problem).objective) == (0.5, pytest.approx(5))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"late": {"subproblem": "late"',
            '"late": {"successors": {"buy": 1}, "subproblem": "late"',
            "cycle",
        ),
        ('"GreaterThan"', '"Integer"', '"Integer" is not linear'),
        ('"early": 0.2', '"early": 0.9', "sum to between"),
        ('"early": 0.2', '"erly": 0.2', 'Did you mean "early"'),
        ('"sense": "max"', '"sense": "min"', "one sense"),
        ('"upper": 20', '"upper": NaN', "finite number"),
        ('"root"', '"rot"', "'root' is missing"),
        ('"nodes": {', '"nodes": [{', "not valid JSON"),
    ],
)
def test_bad_files(tmp_path, old, new, message):
    (tmp_path / "bad.json").write_text(json.dumps(GRAPH).replace(old, new, 1))
    with pytest.raises(ph.InputError, match=f"bad.json.*{message}"):
        ph.read_sof(tmp_path / "bad.json")


def test_cuts_that_sddp_jl_wrote(shared):
    folder = shared / "data/sddp_jl/cuts"
    heights = ph.read_cuts(folder / "convex.cuts.json")["1"].heights({"x": 0})
    assert (len(heights), round(heights[9], 2)) == (221, 358_382.31)
    inventory = ph.read_cuts(folder / "three_stage_inventory.cuts.json")
    for node, expected in {"1": [55_500], "2": [28_000], "3": []}.items():
        assert inventory[node].heights({"x": 10}) == pytest.approx(expected, rel=1e-12)
    empty = ph.read_cuts(folder / "model_infeasible_node_2.cuts.json")
    assert {name: len(node.intercepts) for name, node in empty.items()} == {"1": 0, "2": 0}


def test_a_cases_cuts_serve_the_case_and_its_export(tmp_path):
    case = example("head")
    ph.write_cuts(ph.SDDP().train(case), tmp_path / "cuts.json")
    problem = ph.read_sof(exported(case, tmp_path))
    for each in (case, problem):
        policy = ph.policy_from_cuts(each, tmp_path / "cuts.json")
        assert ph.simulate(policy, each.lattice.enumerate()).mean == pytest.approx(OPTIMA["head"])
    with pytest.raises(ph.InputError, match="not in the problem"):
        ph.policy_from_cuts(example("tutorial"), tmp_path / "cuts.json")


def test_cuts_of_a_maximum_bound_its_profit(tmp_path):
    ph.write_cuts(ph.SDDP().train(read(GRAPH, tmp_path)), tmp_path / "cuts.json")
    nodes = ph.read_cuts(tmp_path / "cuts.json")
    assert set(nodes) == set(GRAPH["nodes"])
    assert nodes["buy"].heights({"x": 10}).min() == pytest.approx(25)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{}", "not an SDDP.jl cut file"),
        ('[{"node": "1", "multi_cuts": [{}]}]', "SINGLE_CUT"),
        ('[{"node": "1", "single_cuts": [{"intercept": null, "coefficients": {}}]}]', "numbers"),
    ],
)
def test_bad_cut_files(tmp_path, text, message):
    (tmp_path / "cuts.json").write_text(text)
    with pytest.raises(ph.InputError, match=message):
        ph.read_cuts(tmp_path / "cuts.json")


def test_a_packed_export_keeps_its_arcs_of_probability_zero(tmp_path):
    stages = [
        {"transition": [[0.5, 0.5]], "outcomes": [[[10]], [[20]]]},
        *[{"transition": [[1, 0], [0, 1]], "outcomes": [[[5]], [[25]]]}] * 2,
    ]
    case, path = (
        ph.read_case("tutorial").replace(uncertainty=ph.Explicit(["river"], stages)),
        tmp_path / "a.sof.json.gz",
    )
    for _ in range(2):
        ph.write_sof(case, path)
    nodes = json.loads(gzip.decompress(path.read_bytes()))["nodes"]
    assert nodes["(1, 1)"]["successors"] == {"(2, 1)": 1, "(2, 2)": 0}
    printed = json.loads(CliRunner().invoke(app, ["solve", str(path), "--json"]).stdout)
    assert printed["objective"] == pytest.approx(ph.Exact().train(case).objective)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(ph.InputError, match="damaged"):
        ph.read_sof(path)
