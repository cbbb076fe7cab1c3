"""Equivalent reservoirs, against the model by plant and an extensive form written by hand."""

import random
import warnings

import numpy as np
import pytest
from scipy.optimize import linprog

import pyhydro as ph
from tests.marks import slow_after
from tests.random_cases import random_case, to_case

GRID = ph.Bus("grid", demand=[30, 45, 60, 40], deficit=[ph.Deficit(cost=500)])
GAS = [ph.Thermal("gas", max=10, cost=20), ph.Thermal("oil", max=12, cost=[70, 90])]
FLOWS = [(1.0, 0.5), (6.0, 9.0), (14.0, 3.0)]

HEAD = {"productivity": None, "efficiency": 1.0, "head": [[0, 120], [20, 200]]}
TWINS = {
    "plain": ({}, {}),
    "dated limits": ({"min": [2, 6, 0, 3], "max": [20, 14, 20, 18]}, {"max_flow": [8, 0, 5, 8]}),
    "soft volumes": ({"soft_min": 9, "soft_max": 13, "soft_penalty": 40}, {}),
    "least outflow": ({"min_outflow": 7, "outflow_penalty": 300}, {}),
    "hard least outflow": ({"min_outflow": 2}, {}),
    "least flow": ({}, {"min_flow": 3, "min_flow_penalty": 900}),
    "losses": ({"evaporation": 0.2, "area": 9, "withdrawal": 3, "withdrawal_penalty": 200}, {}),
    "return flow": ({"return_flow": [2, 0]}, {}),
    "end value": ({"end_value": [[0, 0], [8, 2000], [20, 2500]]}, {}),
    "head": ({}, HEAD),
    "falling capacity": ({}, {"capacity_fall": 0.4}),
    "the same, with dead storage": ({"min": 9, "full": 25}, {"capacity_fall": 0.4}),
}


def case_of(lakes, plants, after=None, groups=None, flows=FLOWS, **parts):
    """Synthetic: four stages, each with three equally likely pairs of inflows."""
    horizon = ph.Horizon(4, units="stage", discount=0.9, **parts.pop("horizon", {}))
    parts = {"buses": [GRID], "thermals": GAS} | parts
    inflows = ph.Explicit(["a", "b"], [{"outcomes": [flows]}] * 4)
    equivalents = None if after is None else ph.Equivalents(after, groups=groups)
    system = ph.System(reservoirs=lakes, hydros=plants, **parts)
    return ph.Case(system, horizon, inflows, equivalents=equivalents)


def lake(name, most, initial, **keys):
    return ph.Reservoir(name, max=most, initial=initial, **{"end_value": 0} | keys)


def plant(name, productivity, most, **keys):
    return ph.Hydro(name, reservoir=name, productivity=productivity, max_flow=most, **keys)


def optimum(case):
    return ph.Exact().train(case).objective


def river(after):
    """Two lakes, and below them a small run-of-river plant with a tributary of its own."""
    lakes = [
        lake("top", 30, 20, inflow="a", spill_to="mid", evaporation=0.1, area=5),
        lake("mid", 12, 2, spill_to="weir", min_outflow=5, outflow_penalty=150),
        lake("weir", 0, 0, inflow="b"),
    ]
    plants = [plant("top", 2, 9, to="mid"), plant("mid", 1, 14, to="weir"), plant("weir", 0.5, 7)]
    return case_of(lakes, plants, after)


class River:
    """The extensive form of `river`. Water gives 3.5 at the top, and 1.5 in the middle."""

    def __init__(self, after):
        self.after, self.costs, self.bounds, self.equal, self.at_most = after, [], [], [], []
        self.branch(0, 1.0, self.column(20, 20), self.column(2, 2))

    def column(self, low=0, high=None, cost=0.0):
        self.costs.append(cost)
        self.bounds.append((low, high))
        return len(self.costs) - 1

    def branch(self, stage, weight, top, mid):
        for a, b in FLOWS if stage < 4 else ():
            own, step = weight / 3, self.by_plant if stage < self.after else self.joined
            closing = self.column(0, 30), self.column(0, 12)
            power = step(a, b, (top, mid), closing, self.column(0, 5, 150 * own))
            others = (10, 20), (12, [70, 90][stage % 2]), (None, 500)
            power |= {self.column(0, most, cost * own): 1 for most, cost in others}
            self.equal.append((power, GRID.demand[stage]))
            self.branch(stage + 1, 0.9 * own, *closing)

    def by_plant(self, a, b, opening, closing, lacking):
        first, second, third = (self.column(0, most) for most in (9, 14, 7))
        out, below = self.column(), self.column()
        self.equal.append(({closing[0]: 1, opening[0]: -1, out: 1}, a - 0.5))
        self.equal.append(({closing[1]: 1, opening[1]: -1, out: -1, below: 1}, 0))
        self.at_most += [({first: 1, out: -1}, 0), ({second: 1, below: -1}, 0)]
        self.at_most += [({third: 1, below: -1}, b), ({below: -1, lacking: -1}, -5)]
        return {first: 2, second: 1, third: 0.5}

    def joined(self, a, b, opening, closing, lacking):
        release, power = self.column(), self.column(0, 2 * 9 + 14 + 0.5 * 7)
        stored = {closing[0]: 3.5, closing[1]: 1.5, opening[0]: -3.5, opening[1]: -1.5}
        self.equal.append((stored | {release: 1}, 3.5 * (a - 0.5)))
        self.equal.append(({closing[0]: 1 / 30, closing[1]: -1 / 12}, 0))
        self.at_most.append(({power: 1, release: -1}, 0.5 * min(b, 7)))
        self.at_most.append(({release: -1, lacking: -1.5}, -1.5 * 5))
        return {power: 1}

    def optimum(self):
        def arrays(rows):
            matrix = np.zeros((len(rows), len(self.costs)))
            for row, (terms, _) in zip(matrix, rows, strict=True):
                row[list(terms)] = list(terms.values())
            return matrix, [rhs for _, rhs in rows]

        return linprog(self.costs, *arrays(self.at_most), *arrays(self.equal), self.bounds).fun


@pytest.mark.parametrize("after", range(5))
@pytest.mark.parametrize("method", [ph.Exact(), ph.SDDP(), ph.SDDP(lp_solver="highs")])
def test_the_joined_model_equals_an_independent_extensive_form(method, after):
    assert method.train(river(after)).objective == pytest.approx(River(after).optimum(), rel=1e-7)


def test_joining_that_river_changes_its_cost():
    assert optimum(river(0)) < 0.99 * optimum(river(None))


def random_rivers(seed):
    """Six lakes in two groups or none, on two buses, with whatever a store can stand for."""
    rng, names = random.Random(seed), [f"lake {k}" for k in range(6)]
    lakes, plants, groups = [], [], {}
    for k, name in enumerate(names):
        to, most = rng.choice([*names[k + 1 :], None]), rng.choice([0, 20, 20, 20]) if k > 1 else 20
        lake_keys, plant_keys = TWINS[
            rng.choice([x for x in TWINS if most and "hard" not in x] or ["losses"])
        ]
        own = lake(
            name, most, most * rng.random(), inflow=rng.choice(["a", "b", -0.5, 2]), spill_to=to
        )
        lakes.append(own.replace(spill_cost=rng.choice([0, 0.1]), **lake_keys | {"min": 0}))
        own = plant(
            name, rng.uniform(0.1, 1), rng.uniform(3, 15), to=to, bus=rng.choice(["grid", "hills"])
        )
        plants.append(own.replace(delay=rng.choice([0, 0, 0.7]), **plant_keys))
        groups.setdefault(
            rng.choice(["west", "east", "east", name]) if k > 1 else "west", []
        ).append(name)
    parts = {"buses": [GRID, ph.Bus("hills")], "thermals": [x.replace(bus="grid") for x in GAS]}
    parts["lines"] = [ph.Line(from_="hills", to="grid", capacity=12)]
    horizon = {"blocks": rng.choice([1, 2]), "water_balance": rng.choice(["block", "stage"])}
    horizon["warn"] = False
    case = case_of(lakes, plants, rng.randrange(4), groups, horizon=horizon, **parts)
    return case.replace(risk=ph.Risk(0.5, 0.4) if seed % 3 == 0 else ph.Risk())


@pytest.mark.parametrize("seed", slow_after(10, range(40)))
def test_sddp_runs_a_random_joined_case_at_its_optimum(seed):
    case = random_rivers(seed)
    assert "west" in case._grouping.joined
    policy = ph.SDDP(whole_range=False).train(case)
    figures = [policy.objective, policy.verdict.expected_cost]
    assert figures == pytest.approx([optimum(case)] * 2, rel=1e-6)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "this dispatch cannot quite be run")
        result = ph.simulate(policy, 10)
    assert result.energy_balance["energy"].sum() == pytest.approx(0.0, abs=1e-6)
    assert result.cost_by_source["cost"].sum() == pytest.approx(result.mean)


@pytest.mark.parametrize("seed", range(6))
def test_with_one_lake_a_group_it_is_the_model_by_plant(seed):
    case = to_case(random_case(seed, limits=True, rivers=True))
    groups = {x.name: [x.name] for x in case.system.reservoirs}
    alone = case.replace(equivalents=ph.Equivalents(0, groups=groups))
    assert optimum(alone) == pytest.approx(optimum(case), rel=1e-9)


@pytest.mark.parametrize("blocks", [1, 2])
@pytest.mark.parametrize("below", ["sea", "lake", "group"])
@pytest.mark.parametrize("name", TWINS)
def test_lakes_that_are_alike_lose_nothing_by_being_joined(name, below, blocks):
    """By symmetry they are run alike. They feed the sea, a lake by plant, or another group."""
    lake_keys, plant_keys = TWINS[name]
    lakes, plants, groups = [], [], {"upper": ["left", "right"]}
    for side in groups["upper"]:
        to = {"sea": None, "lake": "low", "group": f"low {side}"}[below]
        lakes.append(lake(side, 20, 12, inflow="a", spill_to=to).replace(**lake_keys))
        plants.append(plant(side, 1.5, 8, to=to).replace(**plant_keys))
    for low in {"sea": [], "lake": ["low"], "group": ["low left", "low right"]}[below]:
        lakes.append(lake(low, 10, 5, inflow="b"))
        plants.append(plant(low, 0.5, 12))
        groups.setdefault("lower", []).append(low)
    horizon = {"blocks": blocks}
    by_plant, joined = (case_of(lakes, plants, x, groups, horizon=horizon) for x in (None, 1))
    assert list(joined._grouping.joined) == ["upper", "lower"][: 1 + (below == "group")]
    assert optimum(joined) == pytest.approx(optimum(by_plant), rel=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_a_store_of_lakes_in_a_chain_only_relaxes_them_and_makes_no_energy(seed):
    rng, names = random.Random(seed), ["first", "second", "third"]
    rates, lakes, plants = [rng.uniform(0.2, 2) for _ in names], [], []
    for name, to, rate in zip(names, [*names[1:], None], rates, strict=True):
        most = rng.uniform(3, 30)
        lakes.append(lake(name, most, most * rng.random(), inflow=rng.choice("ab"), spill_to=to))
        plants.append(plant(name, rate, rng.uniform(5, 20), to=to))
    costs = [optimum(case_of(lakes, plants, after)) for after in (0, 2, None)]
    assert np.all(np.diff(costs) >= -1e-7 * costs[-1])

    case, energy = case_of(lakes, plants, 0), np.cumsum(rates[::-1])[::-1]
    result = ph.simulate(ph.Exact().train(case), 20)
    stored = (result.storage @ energy).unstack().to_numpy()
    drawn = -np.diff(stored, prepend=energy @ [x.initial for x in lakes]).ravel()
    made = result.generation[names].sum(axis=1).to_numpy() + result.spill.to_numpy() @ rates
    assert made == pytest.approx(drawn + result.inflow.to_numpy() @ energy, abs=1e-6)


def test_water_on_its_way_at_the_join_still_arrives():
    """None can be turbined on the way, so all 2 + 3 units give 1 each, in place of a deficit."""
    lakes = [lake("top", 5, 2, spill_to="low", spill_delay=1, spill_before=3), lake("low", 9, 0)]
    bus = ph.Bus("grid", demand=[0, 0, 0, 10], deficit=[ph.Deficit(cost=1)])
    for after in range(3):
        case = case_of(lakes, [plant("low", 1, 9)], after, buses=[bus], thermals=[])
        assert case._grouping.joined
        assert optimum(case) == pytest.approx(0.9**3 * (10 - 5))


@pytest.mark.parametrize(("table", "most"), [("generation", 5), ("flow", 10)])
def test_a_constraint_on_one_plant_leaves_the_others_free(table, most):
    lakes = [lake("left", 99, 99), lake("right", 99, 99)]
    plants = [plant("left", 0.5, 20), plant("right", 1, 20)]
    limit = ph.Constraint("line", terms={table: {"left": 1}}, max=most)
    case = case_of(lakes, plants, 0, constraints=[limit])
    power = ph.simulate(ph.Exact().train(case), 1).generation[["left", "right"]]
    assert power.to_numpy() == pytest.approx(np.tile([5, 20], (4, 1)))


@pytest.mark.parametrize(
    "limit",
    [
        {"terms": {"generation": {"left": 1}}, "min": 10, "penalty": 100},
        {"terms": {"generation": {"left": 1}}, "max": 5},
        {"terms": {"flow": {"left": 1, "right": 1}}, "min": 20, "penalty": 100},
        {"terms": {"flow": {"left": 1}}, "max": 8},
    ],
)
def test_a_constraint_does_not_lift_a_falling_capacity(limit):
    """The lakes can hold no more than half of what is full."""
    lakes = [lake(name, 50, 50, full=100, inflow=10) for name in ("left", "right")]
    plants = [plant(x.name, 1, 10, capacity_fall=0.2) for x in lakes]
    constraints = [ph.Constraint("limit", **limit)]
    by_plant, joined = (case_of(lakes, plants, x, constraints=constraints) for x in (None, 0))
    assert optimum(joined) == pytest.approx(optimum(by_plant), rel=1e-7)


def test_a_constraint_on_one_lakes_storage_leaves_the_others_free():
    lakes = [lake(name, 20, 20, inflow="a") for name in ("left", "right", "kept")]
    plants = [plant(x.name, 1, 20) for x in lakes]
    limit = ph.Constraint("beach", terms={"storage": {"kept": 1}}, min=18, per="stage")
    by_plant, joined = (case_of(lakes, plants, x, constraints=[limit]) for x in (None, 0))
    assert joined._grouping.apart == {"kept": "a constraint is on its own storage"}
    assert optimum(joined) == pytest.approx(optimum(by_plant), rel=1e-7)


def test_a_lake_whose_plants_differ_in_productivity_stays_by_plant():
    lakes = [lake(name, 20, 10, inflow="a") for name in ("left", "right", "mixed")]
    plants = [plant(x.name, 1, 9) for x in lakes]
    plants.append(ph.Hydro("old", reservoir="mixed", productivity=0.2, max_flow=30))
    by_plant, joined = (case_of(lakes, plants, after) for after in (None, 0))
    assert joined._grouping.apart == {"mixed": "its plants differ in productivity"}
    assert optimum(joined) == pytest.approx(optimum(by_plant), rel=1e-7)


def test_an_outage_takes_a_plants_capacity_and_not_the_others_energy():
    """In stage 2 the right lake's 10 units must all give power, though the left plant is out."""
    lakes = [lake("left", 20, 0), lake("right", 20, 10)]
    plants = [plant("left", 1, [20, 0, 20, 20]), plant("right", 1, 20)]
    bus = ph.Bus("grid", demand=[0, 15, 0, 0], deficit=[ph.Deficit(cost=1)])
    assert optimum(case_of(lakes, plants, 0, buses=[bus], thermals=[])) == pytest.approx(0.9 * 5)


def test_a_joined_lakes_water_value_is_a_finite_difference_of_the_cost():
    case, step = river(0), 1e-3
    values = ph.SDDP().train(case).water_values
    for number, own in enumerate(case.system.reservoirs[:2]):
        lakes = list(case.system.reservoirs)
        lakes[number] = own.replace(initial=own.initial + step)
        fuller = case.replace(system=case.system.replace(reservoirs=lakes))
        assert values[own.name] == pytest.approx((optimum(case) - optimum(fuller)) / step, rel=1e-4)
    assert values["top"] / values["mid"] == pytest.approx(3.5 / 1.5)


def test_a_stores_spill_is_booked_as_spill():
    lakes = [lake(name, 5, 5, inflow=9, spill_cost=2) for name in ("left", "right")]
    case = case_of(lakes, [plant(x.name, 1, 4) for x in lakes], 0)
    costs = ph.simulate(ph.SDDP().train(case), 1).cost_by_source["cost"].groupby("kind").sum()
    assert costs["spill"] == pytest.approx(2 * 2 * 5 * (1 + 0.9 + 0.81 + 0.729))
    assert "end value" not in costs


def test_a_stored_policy_keeps_its_model(tmp_path):
    policy = ph.SDDP().train(river(2))
    policy.save(tmp_path / "policy.npz")
    loaded = ph.load_policy(tmp_path / "policy.npz")
    assert loaded.case.equivalents == ph.Equivalents(2)
    assert list(ph.simulate(loaded, 9).cost) == list(ph.simulate(policy, 9).cost)
    with pytest.raises(ph.InputError, match="equivalents: after was 2, and is now 1"):
        ph.SDDP().train(river(1), resume=loaded)


def test_a_decision_in_a_joined_stage_says_so():
    policy, inflow = ph.SDDP().train(river(2)), {"a": 6, "b": 9}
    with pytest.warns(ph.PyhydroWarning, match="no dispatch by plant. From stage 3, 3 reservoirs"):
        policy.decide(stage=3, inflow=inflow)


def test_a_detailed_simulation_is_refused():
    with pytest.raises(ph.InputError, match="needs every stage by plant"):
        ph.simulate(ph.SDDP().train(river(2)), 2, detailed=True)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"x": ["tpo"]}, 'reservoir "tpo" does not exist. Did you mean "top"'),
        ({"x": ["top"], "y": ["top"]}, 'reservoir "top" is in "x" already'),
        ({"x": "top"}, '"x" must list reservoirs'),
        (["top", "mid"], "groups must be a table of lists"),
    ],
)
def test_bad_groups_are_refused(groups, message):
    with pytest.raises(ph.InputError, match=message):
        river(None).replace(equivalents=ph.Equivalents(1, groups=groups))
