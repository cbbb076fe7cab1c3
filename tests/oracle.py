"""An independent extensive form: the right answer for a small case.

It takes a case as the plain dict that tomllib gives, with explicit uncertainty or none, and shares
no code with pyhydro. A linear expression is a list of (column, coefficient) terms.
"""

import calendar
import copy
import datetime
import math
from collections import defaultdict

import scipy.sparse
from scipy.optimize import linprog


class OracleError(Exception):
    """The extensive form has no optimum."""


def optimum(case):
    """The least risk-adjusted, discounted cost of the case."""
    lp = LinearProgram()
    state = {}
    for kind in ("reservoir", "battery"):
        for store in case.get(kind, []):
            initial = store.get("initial", 0)
            state[kind, store["name"]] = lp.variable(initial, initial)
    unit = money_unit(case)
    return unit * lp.minimize(future_cost(lp, case, 0, 0, state, unit))


def water_value_range(case, reservoir, step):
    """The fall in cost per unit of initial volume, for `step` more and for `step` less.

    The cost is convex in the volume, so every valid water value lies between the two.
    """

    def cost_with(change):
        changed = copy.deepcopy(case)
        lake = next(lake for lake in changed["reservoir"] if lake["name"] == reservoir)
        lake["initial"] = lake.get("initial", 0) + change
        return optimum(changed)

    less, same, more = cost_with(-step), cost_with(0), cost_with(step)
    return (same - more) / step, (less - same) / step


def future_cost(lp, case, t, previous_node, state, unit):
    """The risk-adjusted cost from stage t (counted from 0) on, in that stage's money."""
    if t == case["horizon"]["stages"]:
        lakes = case.get("reservoir", [])
        worth = [end_worth(lp, lake, state["reservoir", lake["name"]], unit) for lake in lakes]
        return times(-1, worth)
    outcomes = []
    for probability, node, seen in branches(case, t, previous_node):
        stage = Stage(lp, case, t, seen, state)
        later = future_cost(lp, case, t + 1, node, stage.closing, unit)
        cost = times(1 / unit, stage.cost) + times(case["horizon"].get("discount", 1), later)
        outcomes.append((probability, cost))
    return risk_measure(lp, case.get("risk", {}), outcomes)


def end_worth(lp, lake, volume, unit):
    """A table's worth is the best mix of its points that has this volume."""
    table = lake.get("end_value", 0)
    if not isinstance(table, list):
        return volume, table / unit
    shares, worth = [lp.variable() for _ in table], lp.variable(-math.inf)
    lp.equal([(share, 1) for share in shares], 1)
    lp.equal([(volume, -1)] + [(share, v) for share, (v, _) in zip(shares, table, strict=True)], 0)
    lp.equal([(worth, -1)] + [(s, w / unit) for s, (_, w) in zip(shares, table, strict=True)], 0)
    return worth, 1


def branches(case, t, previous_node):
    """Yields the probability, node and series values of all that can happen in stage t."""
    if "uncertainty" not in case:
        yield 1, 0, {}
        return
    series, stage = case["uncertainty"]["series"], case["uncertainty"]["stage"][t]
    for node, reach in enumerate(stage.get("transition", [[1]])[previous_node]):
        outcomes = stage["outcomes"][node]
        for i, values in enumerate(outcomes):
            share = stage["probabilities"][node][i] if "probabilities" in stage else None
            probability = reach / len(outcomes) if share is None else reach * share
            if probability > 0:
                yield probability, node, dict(zip(series, values, strict=True))


def risk_measure(lp, risk, outcomes):
    """The mix of mean and tail mean, the latter in the form of Rockafellar and Uryasev."""
    weight = risk.get("weight", 0)
    total = [term for chance, cost in outcomes for term in times((1 - weight) * chance, cost)]
    if weight:
        threshold = lp.variable(-math.inf)
        total.append((threshold, weight))
        for chance, cost in outcomes:
            excess = lp.variable()
            lp.at_most([*cost, (threshold, -1), (excess, -1)], 0)
            total.append((excess, weight * chance / risk["tail"]))
    return total


def stage_hours(horizon, t):
    if horizon.get("units") == "stage":
        return 1
    if horizon["step"] != "month":
        return {"day": 24, "week": 168}[horizon["step"]]
    start = datetime.date.fromisoformat(str(horizon["start"]))
    year, month = divmod(12 * start.year + start.month - 1 + t, 12)
    return 24 * calendar.monthrange(year, month + 1)[1]


def money_unit(case):
    """The middle of the case's costs on a log scale, since the solver's tolerances are absolute."""
    _, _, seen = next(branches(case, 0, 0))
    opening = defaultdict(int)
    sizes = [abs(cost) for _, cost in Stage(LinearProgram(), case, 0, seen, opening).cost if cost]
    return math.sqrt(min(sizes) * max(sizes)) if sizes else 1


class Stage:
    """The decisions and constraints of one node of the scenario tree."""

    def __init__(self, lp, case, t, seen, opening):
        self.lp, self.case, self.t, self.seen, self.opening = lp, case, t, seen, opening
        horizon = case["horizon"]
        self.blocks = range(horizon.get("blocks", 1))
        self.hours = stage_hours(horizon, t)
        self.h = self.hours / len(self.blocks)
        self.k = 1 if horizon.get("units") == "stage" else 0.0036
        self.cost, self.closing = [], {}
        self.power = defaultdict(list)  # by (bus, block): what is put in
        self.water = defaultdict(list)  # by reservoir: the volume that arrives, less what leaves
        self.turbined = defaultdict(list)  # by reservoir, as a volume
        self.named = defaultdict(list)  # by (quantity, name, block); block is None for a stage's

        # In this order, because the balances need all of their terms.
        for kind, add in [
            ("reservoir", self.add_reservoir),
            ("hydro", self.add_hydro),
            ("pump", self.add_pump),
            ("thermal", self.add_thermal),
            ("renewable", self.add_renewable),
            ("battery", self.add_battery),
            ("line", self.add_line),
            ("market", self.add_market),
            ("reservoir", self.balance_water),
            ("bus", self.balance_power),
            ("constraint", self.add_constraint),
        ]:
            for part in case.get(kind, []):
                add(part)

    def value(self, part, key, block=None):
        """The value of a profile here. Every profile that may be left out defaults to 0."""
        profile = part.get(key, 0)
        if isinstance(profile, str):
            return self.seen[profile]
        if isinstance(profile, list):
            profile = profile[self.t % len(profile)]
        return profile[block] if isinstance(profile, list) else profile

    def inject(self, part, block, column, coefficient=1):
        self.power[part.get("bus", self.case["bus"][0]["name"]), block].append(
            (column, coefficient)
        )

    def priced(self, lower, upper, price):
        """A power that is paid for by the hour."""
        column = self.lp.variable(lower, upper)
        self.cost.append((column, self.h * price))
        return column

    def hold(self, terms, low, high, penalty):
        """low ≤ terms ≤ high, where a side may be None. With a penalty, it may be broken."""
        for sign, limit in (-1, low), (1, high):
            if limit is not None:
                excess = self.lp.variable(0, 0 if penalty is None else math.inf)
                self.cost.append((excess, penalty or 0))
                self.lp.at_most([*times(sign, terms), (excess, -1)], sign * limit)

    def limits(self, part, keys, factor=1, block=None):
        return [factor * self.value(part, key, block) if key in part else None for key in keys]

    def add_pump(self, pump):
        for block in self.blocks:
            flow = self.lp.variable(0, self.value(pump, "max_flow", block))
            self.water[pump.get("reservoir")].append((flow, -self.k * self.h))
            self.water[pump["to"]].append((flow, self.k * self.h))
            self.inject(pump, block, flow, -pump["consumption"])

    def add_constraint(self, rule):
        sums = [
            [
                term
                for quantity, coefficients in rule["terms"].items()
                for name, coefficient in coefficients.items()
                for when in (block, None)
                for term in times(coefficient, self.named[quantity, name, when])
            ]
            for block in self.blocks
        ]
        if rule.get("per") == "stage":
            sums = [times(1 / len(sums), [term for terms in sums for term in terms])]
        for block, terms in enumerate(sums):
            penalty = rule["penalty"] / len(sums) if "penalty" in rule else None
            self.hold(terms, *self.limits(rule, ("min", "max"), 1, block), penalty)

    def add_reservoir(self, lake):
        volume = self.lp.variable(self.value(lake, "min"), self.value(lake, "max"))
        self.closing["reservoir", lake["name"]] = volume
        spill = self.lp.variable()
        self.cost.append((spill, lake.get("spill_cost", 0)))
        self.water[lake["name"]].append((spill, -1))
        self.water[lake.get("spill_to")].append((spill, 1))
        self.named["storage", lake["name"], None].append((volume, 1))
        self.named["spill", lake["name"], None].append((spill, 1))
        self.hold(
            [(volume, 1)], *self.limits(lake, ("soft_min", "soft_max")), lake.get("soft_penalty")
        )
        if "shortfall_penalty" in lake:
            missing = self.lp.variable()
            self.cost.append((missing, lake["shortfall_penalty"]))
            self.water[lake["name"]].append((missing, 1))

    def add_hydro(self, plant):
        head = self.head(plant) if "head" in plant else None
        for block in self.blocks:
            low, high = self.value(plant, "min_flow", block), self.value(plant, "max_flow", block)
            if "min_flow_penalty" in plant:
                low, soft = 0, low * self.k * self.h
            flow = self.lp.variable(low, high)
            if "min_flow_penalty" in plant:
                self.hold([(flow, self.k * self.h)], soft, None, plant["min_flow_penalty"])
            self.named["flow", plant["name"], block].append((flow, 1))
            self.water[plant["reservoir"]].append((flow, -self.k * self.h))
            self.water[plant.get("to")].append((flow, self.k * self.h))
            self.turbined[plant["reservoir"]].append((flow, self.k * self.h))
            if head is None:
                self.inject(plant, block, flow, plant["productivity"])
                continue
            first, last = plant["head"][0][1], plant["head"][-1][1]
            w = self.lp.variable(-math.inf)
            # sign × (head − a) × (flow − b) ≥ 0 at each corner (a, b), with w for head × flow.
            for sign, a, b in (1, first, low), (1, last, high), (-1, first, high), (-1, last, low):
                self.lp.at_most(times(sign, [(head, b), (flow, a), (w, -1)]), sign * a * b)
            self.inject(plant, block, w, 0.00981 * plant["efficiency"])

    def head(self, plant):
        points = [(self.lp.variable(), volume, metres) for volume, metres in plant["head"]]
        key, head = ("reservoir", plant["reservoir"]), self.lp.variable(-math.inf)
        mean = [(self.opening[key], -0.5), (self.closing[key], -0.5)]
        self.lp.equal([(share, 1) for share, _, _ in points], 1)
        self.lp.equal([(share, volume) for share, volume, _ in points] + mean, 0)
        self.lp.equal([(share, metres) for share, _, metres in points] + [(head, -1)], 0)
        return head

    def add_thermal(self, plant):
        for block in self.blocks:
            low, high, cost = (self.value(plant, key, block) for key in ("min", "max", "cost"))
            output = self.priced(low, high, cost)
            self.inject(plant, block, output)
            self.named["generation", plant["name"], block].append((output, 1))

    def add_renewable(self, plant):
        for block in self.blocks:
            self.inject(plant, block, self.lp.variable(0, self.value(plant, "available", block)))

    def add_battery(self, battery):
        level = self.opening["battery", battery["name"]]
        for block in self.blocks:
            charge = self.lp.variable(0, battery["max_charge"])
            discharge = self.lp.variable(0, battery["max_discharge"])
            after = self.lp.variable(battery.get("min", 0), battery["max"])
            stored = (charge, self.h * battery["charge_efficiency"])
            drawn = (discharge, -self.h / battery["discharge_efficiency"])
            self.lp.equal([(level, 1), stored, drawn, (after, -1)], 0)
            self.inject(battery, block, discharge)
            self.inject(battery, block, charge, -1)
            level = after
        self.closing["battery", battery["name"]] = level

    def add_line(self, line):
        for block in self.blocks:
            flow = self.priced(0, self.value(line, "capacity", block), line.get("cost", 0))
            self.power[line["from"], block].append((flow, -1))
            self.power[line["to"], block].append((flow, 1))

    def add_market(self, market):
        for block in self.blocks:
            price = self.value(market, "price", block)
            for key, sign in ("max_buy", 1), ("max_sell", -1):
                traded = self.priced(0, self.value(market, key, block), sign * price)
                self.inject(market, block, traded, sign)

    def balance_water(self, lake):
        name = lake["name"]
        opening, closing = self.opening["reservoir", name], self.closing["reservoir", name]
        inflow = self.k * self.hours * self.value(lake, "inflow")
        self.lp.equal([(closing, 1), (opening, -1), *times(-1, self.water[name])], inflow)
        outflow = self.turbined[name] + self.named["spill", name, None]
        limits = self.limits(lake, ("min_outflow", "max_outflow"), self.k * self.hours)
        self.hold(outflow, *limits, lake.get("outflow_penalty"))
        if lake.get("spill_first"):
            self.lp.at_most([(closing, 1), *self.turbined[name]], self.value(lake, "max"))

    def balance_power(self, bus):
        for block in self.blocks:
            demand = self.value(bus, "demand", block)
            shed = [
                (self.priced(0, tier.get("depth", 1) * demand, tier["cost"]), 1)
                for tier in bus.get("deficit", [])
            ]
            self.named["deficit", bus["name"], block] += shed
            self.lp.equal(self.power[bus["name"], block] + shed, demand)


def times(factor, terms):
    return [(column, factor * coefficient) for column, coefficient in terms]


class LinearProgram:
    def __init__(self):
        self.bounds, self.equations, self.inequalities = [], [], []

    def variable(self, lower=0, upper=math.inf):
        self.bounds.append((lower, upper))
        return len(self.bounds) - 1

    def equal(self, terms, value):
        self.equations.append((terms, value))

    def at_most(self, terms, value):
        self.inequalities.append((terms, value))

    def minimize(self, terms):
        cost = self._matrix([(terms, 0)])[0].toarray()[0]
        rows = *self._matrix(self.inequalities), *self._matrix(self.equations)
        tight = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-10}
        result = linprog(cost, *rows, bounds=self.bounds, method="highs-ds", options=tight)
        if result.status != 0:
            raise OracleError(result.message)
        return result.fun

    def _matrix(self, rows):
        if not rows:
            return None, None
        entries = [(i, j, value) for i, (terms, _) in enumerate(rows) for j, value in terms]
        i, j, values = zip(*entries, strict=True)
        shape = len(rows), len(self.bounds)
        return scipy.sparse.csr_array((values, (i, j)), shape), [right for _, right in rows]
