"""An independent extensive form: the right answer for a small case.

It takes a case as the plain dict that tomllib gives, with explicit uncertainty or none, and shares
no code with pyhydro. A linear expression is a list of (column, coefficient) terms.

Where it can, it takes another road than pyhydro: water on its way is a list of parcels and no
state, a grid has angles and no loops, and a curve is a mix of its points and not of segments.
"""

import calendar
import copy
import datetime
import math
from collections import defaultdict
from itertools import pairwise

import numpy as np
import scipy.sparse
from scipy.optimize import linprog


class OracleError(Exception):
    """The extensive form has no optimum."""


def optimum(case):
    """The least risk-adjusted, discounted cost of the case."""
    lp = LinearProgram()
    state = {}
    for kind in ("reservoir", "battery", "stock"):
        for store in case.get(kind, []):
            initial = store.get("initial", 0)
            state[kind, store["name"]] = lp.variable(initial, initial)
    state["parcels"] = list(parcels_before(lp, case))
    for kind, key in ("hydro", "initial_flow"), ("thermal", "initial_output"):
        for plant in (x for x in case.get(kind, []) if key in x):
            before = lp.variable(plant[key], plant[key])
            state["ramp", plant["name"]] = before, block_lengths(case["horizon"], 0)[-1]
    unit = money_unit(case)
    return unit * lp.minimize(future_cost(lp, case, 0, 0, state, unit))


def water_value_range(case, reservoir, step):
    """The fall in cost per unit of initial volume, for `step` more and for `step` less.

    The cost is convex in the volume, so every valid water value lies between the two.
    """

    def cost_with(change):
        changed = copy.deepcopy(case)
        lake = next(lake for lake in changed["reservoir"] if lake["name"] == reservoir)
        lake["limits_from"] = lake.get("initial", 0)  # The limits within a stage stay as they are.
        lake["initial"] = lake.get("initial", 0) + change
        return optimum(changed)

    less, same, more = cost_with(-step), cost_with(0), cost_with(step)
    return (same - more) / step, (less - same) / step


def future_cost(lp, case, t, previous_node, state, unit):
    """The risk-adjusted cost from stage t (counted from 0) on, in that stage's money."""
    if t == case["horizon"]["stages"]:
        return times(-1 / unit, worth_at_the_end(lp, case, state))
    outcomes = []
    for probability, node, seen in branches(case, t, previous_node):
        stage = Stage(lp, case, t, seen, state)
        later = future_cost(lp, case, t + 1, node, stage.closing, unit)
        cost = times(1 / unit, stage.cost) + times(case["horizon"].get("discount", 1), later)
        outcomes.append((probability, cost))
    risk = {key: known_value(profile, t, 0) for key, profile in case.get("risk", {}).items()}
    return risk_measure(lp, risk, outcomes)


def parcels_before(lp, case):
    """A parcel has its lake, the times between which it arrives, and its volume."""
    k = volume_factor(case["horizon"])
    routes = [
        (x, "to", "delay", "flow_before") for x in case.get("hydro", []) + case.get("canal", [])
    ]
    routes += [(x, "spill_to", "spill_delay", "spill_before") for x in case.get("reservoir", [])]
    for part, to, delay, before in routes:
        if part.get(before):
            yield part[to], 0, part[delay], [(lp.variable(1, 1), k * part[before] * part[delay])]


def arriving(parcels, lake, start, end):
    return [
        term
        for to, first, last, volume in parcels
        if to == lake and min(end, last) > max(start, first)
        for term in times((min(end, last) - max(start, first)) / (last - first), volume)
    ]


def worth_at_the_end(lp, case, state):
    horizon, worth, energy = case["horizon"], [], []
    end = sum(stage_hours(horizon, t) for t in range(horizon["stages"]))
    for lake in case.get("reservoir", []):
        name = lake["name"]
        left = [(state["reservoir", name], 1), *arriving(state["parcels"], name, end, math.inf)]
        worth += table_worth(lp, lake.get("end_value", 0), left)
        if "energy_end_value" in horizon:
            live = [*left, (lp.variable(1, 1), -dead_storage(case, lake))]
            energy += times(energy_of(case, name, horizon["stages"] - 1), live)
    worth += [(state["stock", x["name"]], x.get("end_value", 0)) for x in case.get("stock", [])]
    return worth + table_worth(lp, horizon.get("energy_end_value", 0), energy)


def table_worth(lp, table, amount):
    """The best mix of a table's points that has this amount, or less: these tables never fall."""
    if not isinstance(table, list):
        return times(table, amount)
    shares = [lp.variable() for _ in table]
    lp.equal([(share, 1) for share in shares], 1)
    lp.at_most(times(-1, amount) + [(s, x) for s, (x, _) in zip(shares, table, strict=True)], 0)
    return [(share, worth) for share, (_, worth) in zip(shares, table, strict=True)]


def volume_factor(horizon):
    return 1 if horizon.get("units") in ("stage", "energy") else 0.0036


def block_lengths(horizon, t):
    shares = horizon.get("block_shares", [1] * horizon.get("blocks", 1))
    shares = shares[t % len(shares)] if isinstance(shares[0], list) else shares
    return [stage_hours(horizon, t) * share / sum(shares) for share in shares]


def is_by_load(horizon):
    shares = horizon.get("block_shares", [1])
    is_unequal = any(len(set(x)) > 1 for x in (shares if isinstance(shares[0], list) else [shares]))
    usual = "load" if is_unequal and horizon.get("water_balance") == "stage" else "chronological"
    return horizon.get("blocks", 1) > 1 and horizon.get("block_kind", usual) == "load"


def is_by_block(horizon, lake):
    usual = horizon.get("water_balance", "stage" if is_by_load(horizon) else "block")
    return lake.get("water_balance", "block" if lake["max"] == 0 else usual) == "block"


def known_value(profile, t, block):
    if isinstance(profile, list):
        profile = profile[t % len(profile)]
    return profile[block] if isinstance(profile, list) else profile


def all_values(case, profile):
    """Of a limit by stage, over the whole horizon."""
    stages = range(case["horizon"]["stages"])
    if not isinstance(profile, str):
        return [known_value(profile, t, 0) for t in stages]
    column, layers = case["uncertainty"]["series"].index(profile), case["uncertainty"]["stage"]
    return [values[column] for t in stages for node in layers[t]["outcomes"] for values in node]


def lake_of(case, name):
    return next(lake for lake in case["reservoir"] if lake["name"] == name)


def has_levels(horizon, lake):
    return is_by_block(horizon, lake) and not is_by_load(horizon)


def volume_range(case, lake):
    initial = lake.get("limits_from", lake.get("initial", 0))
    return min([*all_values(case, lake.get("min", 0)), initial]), max(all_values(case, lake["max"]))


def peak_of(case, part, key, sign=1):
    """An uncertain one may be three times its greatest outcome."""
    profile = part.get(key, 0)
    if isinstance(profile, str):
        return 3 * max(0, *(sign * x for x in all_values(case, profile)))
    stages, blocks = range(case["horizon"]["stages"]), range(case["horizon"].get("blocks", 1))
    return max(0, *(sign * known_value(profile, t, b) for t in stages for b in blocks))


def rain_on(case, lake):
    area = lake.get("area", 0)
    if isinstance(area, list):
        area = np.polyval(np.polyfit(*np.transpose(area), 1), volume_range(case, lake)[1])
    unit = 1 if volume_factor(case["horizon"]) == 1 else 1 / 24 / 1000 / 0.0036
    depth = peak_of(case, lake, "evaporation", -1) / (
        3 if isinstance(lake.get("evaporation"), str) else 1
    )
    return depth * area * unit


def from_above(case, lake):
    """A bound on what other lakes and pumps bring in a stage."""
    horizon = case["horizon"]
    hours, k = [stage_hours(horizon, t) for t in range(horizon["stages"])], volume_factor(horizon)
    longest, name = k * max(hours), lake["name"]

    def sent(volume, before, delay):
        return (1 + math.ceil(delay / min(hours))) * volume + k * before * delay

    def leaving(upper):
        least, most = volume_range(case, upper)
        flow = peak_of(case, upper, "inflow") + peak_of(case, upper, "return_flow")
        return most - least + (flow + rain_on(case, upper)) * longest + from_above(case, upper)

    total = sum(
        peak_of(case, x, "max_flow") * longest for x in case.get("pump", []) if x["to"] == name
    )
    for upper in (x for x in case["reservoir"] if x.get("spill_to") == name):
        total += sent(leaving(upper), upper.get("spill_before", 0), upper.get("spill_delay", 0))
    for route in (x for x in case.get("hydro", []) + case.get("canal", []) if x.get("to") == name):
        upper = lake_of(case, route["reservoir"])
        if upper.get("spill_to") != name or route.get("delay") or upper.get("spill_delay"):
            own = min(leaving(upper), peak_of(case, route, "max_flow") * longest)
            total += sent(own, route.get("flow_before", 0), route.get("delay", 0))
    return total


def dead_storage(case, lake):
    least = lake.get("min", 0)
    return 0 if isinstance(least, str) else min(all_values(case, least))


def energy_of(case, name, t):
    """From a unit of volume in a lake, by the best way to the sea. No plant may be closed."""
    if name is None:
        return 0
    lake = next(lake for lake in case["reservoir"] if lake["name"] == name)
    ways = [energy_of(case, lake.get("spill_to"), t)]
    for route in case.get("hydro", []) + case.get("canal", []):
        if route["reservoir"] == name:
            own = productivity_of(case, route, lake, t) / volume_factor(case["horizon"])
            ways.append(own + energy_of(case, route.get("to"), t))
    return max(ways)


def productivity_of(case, route, lake, t):
    if "power" in route:
        return max(power / flow for flow, power in route["power"] if flow)
    if "head" in route:
        full = math.inf if isinstance(lake["max"], str) else max(all_values(case, lake["max"]))
        return 0.00981 * route["efficiency"] * np.interp(full, *np.transpose(route["head"]))
    lengths = block_lengths(case["horizon"], t)
    values = [known_value(route.get("productivity", 0), t, b) for b in range(len(lengths))]
    return np.average(values, weights=lengths)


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
    if "end" in horizon and t == horizon["stages"] - 1:
        whole = horizon["end"] - datetime.datetime.combine(horizon["start"], datetime.time())
        return whole.total_seconds() / 3600 - sum(stage_hours(horizon, k) for k in range(t))
    if horizon["step"] != "month":
        return {"hour": 1, "day": 24, "week": 168}[horizon["step"]]
    start = datetime.date.fromisoformat(str(horizon["start"]))
    year, month = divmod(12 * start.year + start.month - 1 + t, 12)
    return 24 * calendar.monthrange(year, month + 1)[1]


def money_unit(case):
    """The middle of the case's costs on a log scale, since the solver's tolerances are absolute."""
    _, _, seen = next(branches(case, 0, 0))
    opening = defaultdict(int, parcels=[])
    sizes = [abs(cost) for _, cost in Stage(LinearProgram(), case, 0, seen, opening).cost if cost]
    return math.sqrt(min(sizes) * max(sizes)) if sizes else 1


class Stage:
    """The decisions and constraints of one node of the scenario tree."""

    def __init__(self, lp, case, t, seen, opening):
        self.lp, self.case, self.t, self.seen, self.opening = lp, case, t, seen, opening
        horizon = case["horizon"]
        self.blocks = range(horizon.get("blocks", 1))
        self.hours = stage_hours(horizon, t)
        self.h, self.k = block_lengths(horizon, t), volume_factor(horizon)
        start = sum(stage_hours(horizon, earlier) for earlier in range(t))
        self.spans = [(start + sum(self.h[:b]), start + sum(self.h[: b + 1])) for b in self.blocks]
        if is_by_load(horizon):
            self.spans = [(start, start + self.hours)] * len(self.blocks)
        self.at_once = defaultdict(list)  # by (reservoir, block): what arrives without delay
        self.cost, self.closing = [], {"parcels": list(opening["parcels"])}
        self.angles = defaultdict(lambda: lp.variable(-math.inf))  # by (bus, block)
        self.power = defaultdict(list)  # by (bus, block): what is put in
        self.water = defaultdict(list)  # by (reservoir, block): the volume that it gains
        self.turbined = defaultdict(list)  # by reservoir, as a volume
        self.named = defaultdict(list)  # by (quantity, name, block); block is None for a stage's

        # In this order, because the balances need all of their terms.
        for kind, add in [
            ("reservoir", self.add_reservoir),
            ("hydro", self.add_hydro),
            ("canal", self.add_flow),
            ("pump", self.add_pump),
            ("thermal", self.add_thermal),
            ("renewable", self.add_renewable),
            ("battery", self.add_battery),
            ("line", self.add_line),
            ("market", self.add_market),
            ("contract", self.add_contract),
            ("reservoir", self.balance_water),
            ("bus", self.balance_power),
            ("variable", self.add_variable),
            ("stock", self.add_stock),
            ("constraint", self.add_constraint),
        ]:
            for part in case.get(kind, []):
                add(part)
        for direction in "up", "down":
            self.add_reserves(
                [x for x in case.get("reserve", []) if x.get("direction", "up") == direction]
            )

    def value(self, part, key, block=None):
        """The value of a profile here. Every profile that may be left out defaults to 0."""
        profile = part.get(key, 0)
        if isinstance(profile, str):
            profile = [self.seen[profile]]  # With weather years, it is a list by block.
        if block is not None:
            return known_value(profile, self.t, block)
        values = [known_value(profile, self.t, block) for block in self.blocks]
        return values[0] if len(set(values)) == 1 else np.average(values, weights=self.h)

    def send(self, lake, block, volume, delay):
        start, end = self.spans[block]
        if delay:
            self.closing["parcels"].append((lake, start + delay, end + delay, volume))
        else:
            self.at_once[lake, block] += volume

    def add_ramp(self, part, columns):
        horizon, key = self.case["horizon"], ("ramp", part["name"])
        if "ramp" not in part or is_by_load(horizon):
            return
        blocks = list(zip(columns, self.h, strict=True))
        if horizon.get("ramp_across_stages"):
            blocks = [self.opening[key], *blocks] if key in self.opening else blocks
            self.closing[key] = blocks[-1]
        for (one, before), (other, after) in pairwise(blocks):
            for sign in 1, -1:
                self.lp.at_most([(one, sign), (other, -sign)], part["ramp"] * (before + after) / 2)

    def inject(self, part, block, column, coefficient=1):
        self.power[part.get("bus", self.case["bus"][0]["name"]), block].append(
            (column, coefficient)
        )

    def priced(self, block, lower, upper, price):
        """A power that is paid for by the hour."""
        column = self.lp.variable(lower, upper)
        self.cost.append((column, self.h[block] * price))
        return column

    def hold(self, terms, low, high, penalty):
        """low ≤ terms ≤ high, where a side may be None. With a penalty, it may be broken."""
        for sign, limit in (-1, low), (1, high):
            if limit is not None:
                excess = self.lp.variable(0, 0 if penalty is None else math.inf)
                self.cost.append((excess, penalty or 0))
                self.lp.at_most([*times(sign, terms), (excess, -1)], sign * limit)

    def optional(self, part, key, block=None):
        return self.value(part, key, block) if key in part else None

    def limits(self, part, keys, factor=1, block=None):
        return [factor * self.value(part, key, block) if key in part else None for key in keys]

    def add_pump(self, pump):
        for block in self.blocks:
            flow = self.lp.variable(0, self.value(pump, "max_flow", block))
            self.water[pump.get("reservoir"), block].append((flow, -self.k * self.h[block]))
            self.water[pump["to"], block].append((flow, self.k * self.h[block]))
            self.inject(pump, block, flow, -pump["consumption"])
            self.named["pumping", pump["name"], block].append((flow, 1))

    def add_variable(self, own):
        for block in self.blocks:
            most = self.value(own, "max", block) if "max" in own else math.inf
            value = self.priced(
                block, self.value(own, "min", block), most, self.value(own, "cost", block)
            )
            self.named["variable", own["name"], block].append((value, 1))

    def add_stock(self, stock):
        name, most = stock["name"], self.optional(stock, "max")
        left = self.lp.variable(self.value(stock, "min"), math.inf if most is None else most)
        taken = []
        for quantity, coefficients in stock["use"].items():
            size = self.k if quantity in ("flow", "canal_flow", "pumping") else 1
            for own in coefficients:
                whole = self.value(coefficients, own) * (1 if quantity == "spill" else self.hours)
                taken += times(whole, self.named[quantity, own, None])
                for block in self.blocks:
                    each = self.value(coefficients, own, block) * size * self.h[block]
                    taken += times(each, self.named[quantity, own, block])
        before = self.opening["stock", name]
        balance = self.lp.equal if most is None else self.lp.at_most
        balance([(left, 1), (before, -1), *taken], self.value(stock, "inflow"))
        self.closing["stock", name] = left
        self.named["stock", name, None].append((left, 1))

    def add_reserves(self, reserves):
        """Of one direction. Each plant keeps an amount for each reserve."""
        for block in self.blocks:
            kept, hours = defaultdict(list), defaultdict(int)
            for reserve in reserves:
                parts = [(self.lp.variable(), 1) for _ in reserve["plants"]]
                for name, part in zip(reserve["plants"], parts, strict=True):
                    kept[name].append(part)
                    hours[name] = max(hours[name], reserve.get("duration", 0))
                penalty = self.optional(reserve, "penalty", block)
                demand = self.value(reserve, "demand", block)
                self.hold(parts, demand, None, penalty and penalty * self.h[block])
            for name, parts in kept.items():
                self.keep_free(name, block, parts, reserves[0].get("direction", "up"), hours[name])

    def keep_free(self, name, block, parts, direction, hours):
        kinds = "hydro", "thermal", "renewable", "battery"
        ((kind, plant),) = ((k, x) for k in kinds for x in self.case[k] if x["name"] == name)
        sign, output = 1 if direction == "up" else -1, self.named["generation", name, block]
        keys = {"thermal": ("min", "max"), "hydro": ("min_flow", "max_flow")}
        keys |= {"renewable": ("", "available"), "battery": ("max_charge", "max_discharge")}
        limit = self.value(plant, keys[kind][sign > 0], block)
        if kind == "battery":
            limit *= sign
            output = self.named["discharge", name, block] + times(
                -1, self.named["charge", name, block]
            )
            rate = 1 / plant["discharge_efficiency"] if sign > 0 else plant["charge_efficiency"]
            room = times(-sign, self.named["battery_level", name, block]) + times(
                hours * rate, parts
            )
            self.lp.at_most(room, -plant.get("min", 0) if sign > 0 else plant["max"])
        elif kind == "hydro" and "power" in plant:
            limit = np.interp(limit, *np.transpose([[0, 0], *plant["power"]]))
        elif kind == "hydro":
            rate, lake = (
                self.value(plant, "productivity", block),
                lake_of(self.case, plant["reservoir"]),
            )
            limit *= rate
            is_by_block = has_levels(self.case["horizon"], lake)
            level = self.named[
                ("level", lake["name"], block) if is_by_block else ("storage", lake["name"], None)
            ]
            if sign > 0 and hours:
                needed = times(hours * self.k / rate, parts)
                self.lp.at_most(needed + times(-1, level), -volume_range(self.case, lake)[0])
        self.lp.at_most(times(sign, output) + parts, sign * limit)

    def add_constraint(self, rule):
        sums = [
            [
                term
                for quantity, coefficients in rule["terms"].items()
                for name in coefficients
                for when in (block, None)
                for term in times(
                    self.value(coefficients, name, block), self.named[quantity, name, when]
                )
            ]
            for block in self.blocks
        ]
        shares = [h / self.hours for h in self.h]
        if rule.get("per") == "stage":
            mean = [term for pair in zip(shares, sums, strict=True) for term in times(*pair)]
            self.hold(mean, *self.limits(rule, ("min", "max")), self.optional(rule, "penalty"))
            return
        for block, terms in enumerate(sums):
            penalty = (
                self.value(rule, "penalty", block) * shares[block] if "penalty" in rule else None
            )
            self.hold(terms, *self.limits(rule, ("min", "max"), 1, block), penalty)

    def add_reservoir(self, lake):
        name, volume = (
            lake["name"],
            self.lp.variable(self.value(lake, "min"), self.value(lake, "max")),
        )
        self.closing["reservoir", name] = volume
        self.named["storage", name, None].append((volume, 1))
        self.hold(
            [(volume, 1)],
            *self.limits(lake, ("soft_min", "soft_max")),
            self.optional(lake, "soft_penalty"),
        )
        for block in self.blocks:
            most = self.value(lake, "max_spill", block) if "max_spill" in lake else math.inf
            spill = self.lp.variable(0, most * self.k * self.h[block])
            self.cost.append((spill, self.value(lake, "spill_cost", block)))
            self.water[name, block].append((spill, -1))
            self.send(lake.get("spill_to"), block, [(spill, 1)], lake.get("spill_delay", 0))
            self.named["spill", name, None].append((spill, 1))
            self.add_losses(lake, block)
        energy, one = energy_of(self.case, name, self.t), self.lp.variable(1, 1)
        live = [(volume, 1), (one, -dead_storage(self.case, lake))]
        self.named["stored_energy", "total", None] += times(energy, live)
        self.named["energy_inflow", "total", None] += [
            (one, energy * self.k * self.value(lake, "inflow"))
        ]

    def add_losses(self, lake, block):
        name, water, one = lake["name"], self.water[lake["name"], block], self.lp.variable(1, 1)
        if "shortfall_penalty" in lake:
            missing = self.lp.variable()
            self.cost.append((missing, self.value(lake, "shortfall_penalty", block)))
            water.append((missing, 1))
        if "return_flow" in lake:
            water.append((one, self.value(lake, "return_flow", block) * self.k * self.h[block]))
        if "withdrawal" in lake:
            wanted = self.value(lake, "withdrawal", block) * self.k * self.h[block]
            taken = self.lp.variable(0, wanted)
            self.hold([(taken, 1)], wanted, None, self.optional(lake, "withdrawal_penalty", block))
            water.append((taken, -1))
        if "evaporation" in lake:
            area = [(one, lake["area"])]
            if isinstance(lake["area"], list):
                (low, small), (high, large) = lake["area"]
                ends = self.opening["reservoir", name], self.closing["reservoir", name]
                above = [(one, -low), *((end, 0.5) for end in ends)]
                area = [(one, small), *times((large - small) / (high - low), above)]
            days = self.h[block] if self.k == 1 else self.h[block] / 24 / 1000
            water += times(-self.value(lake, "evaporation", block) * days, area)

    def add_flow(self, part):
        """Returns each block's column and limits."""
        flows = []
        for block in self.blocks:
            low, high = self.value(part, "min_flow", block), self.value(part, "max_flow", block)
            volume = self.k * self.h[block]
            if "min_flow_penalty" in part:
                low, soft = 0, low * volume
            flow = self.lp.variable(low, high)
            if "min_flow_penalty" in part:
                self.hold([(flow, volume)], soft, None, self.value(part, "min_flow_penalty", block))
            is_canal = not {"productivity", "power", "head"} & part.keys()
            self.named["canal_flow" if is_canal else "flow", part["name"], block].append((flow, 1))
            self.water[part["reservoir"], block].append((flow, -volume))
            self.send(part.get("to"), block, [(flow, volume)], part.get("delay", 0))
            flows.append((flow, low, high))
        return flows

    def add_hydro(self, plant):
        head, flows = self.head(plant) if "head" in plant else None, self.add_flow(plant)
        self.add_ramp(plant, [flow for flow, _, _ in flows])
        products = []
        for block, (flow, low, high) in enumerate(flows):
            self.turbined[plant["reservoir"]].append((flow, self.k * self.h[block]))
            if "productivity" in plant:
                self.generate(plant, block, flow, self.value(plant, "productivity", block))
                if "capacity_fall" in plant:
                    self.add_fall(plant, block, flow, high)
            elif "power" in plant:
                points = [(self.lp.variable(), *point) for point in [[0, 0], *plant["power"]]]
                self.lp.equal([(share, 1) for share, _, _ in points], 1)
                self.lp.equal([(share, own) for share, own, _ in points] + [(flow, -1)], 0)
                for share, _, power in points:
                    self.generate(plant, block, share, power)
            else:
                first, last = self.head_range(plant)
                high = max(self.greatest_flow(plant, block), low)
                w = self.lp.variable(-math.inf)
                self.add_envelope([(w, 1)], [(flow, 1)], head, (first, last), (low, high))
                self.generate(plant, block, w, 0.00981 * plant["efficiency"])
                products.append((w, flow, low, high))
        lake = lake_of(self.case, plant["reservoir"])
        if products and "max_outflow" in lake and "outflow_penalty" not in lake:
            shares, (ws, qs, lows, highs) = (
                np.array(self.h) / self.hours,
                zip(*products, strict=True),
            )
            most = min(shares @ highs, self.peak(lake, "max_outflow"))
            means = (list(zip(columns, shares, strict=True)) for columns in (ws, qs))
            self.add_envelope(
                *means, head, (first, last), (shares @ lows, max(most, shares @ lows))
            )

    def generate(self, plant, block, column, megawatts):
        self.inject(plant, block, column, megawatts)
        self.named["generation", plant["name"], block].append((column, megawatts))
        self.cost.append((column, megawatts * self.h[block] * self.value(plant, "cost", block)))

    def add_envelope(self, product, flow, head, heads, flows):
        """sign × (head − a) × (flow − b) ≥ 0 at each corner (a, b)."""
        (first, last), (low, high) = heads, flows
        for sign, a, b in (1, first, low), (1, last, high), (-1, first, high), (-1, last, low):
            terms = [(head, b), *times(a, flow), *times(-1, product)]
            self.lp.at_most(times(sign, terms), sign * a * b)

    def head_range(self, plant):
        """From the emptiest opening to the emptiest close, and the same for the fullest."""
        lake = lake_of(self.case, plant["reservoir"])
        ends = zip(
            volume_range(self.case, lake), self.level_range(lake, self.blocks[-1]), strict=True
        )
        return [np.interp(sum(pair) / 2, *np.transpose(plant["head"])) for pair in ends]

    def level_range(self, lake, block):
        if block < self.blocks[-1] and has_levels(self.case["horizon"], lake):
            return volume_range(self.case, lake)
        return [
            pick(all_values(self.case, lake[key]))
            if isinstance(lake.get(key), str)
            else self.value(lake, key)
            for key, pick in (("min", min), ("max", max))
        ]

    def peak(self, part, key, block=None):
        is_known = not isinstance(part.get(key), str)
        return max(self.value(part, key, block), 0) if is_known else peak_of(self.case, part, key)

    def greatest_volume(self, lake, block, kept=None):
        least, most = volume_range(self.case, lake)
        blocks = [block] if is_by_block(self.case["horizon"], lake) else self.blocks
        volume = most - (least if kept is None else kept) + from_above(self.case, lake)
        for own in blocks:
            flow = sum(self.peak(lake, key, own) for key in ("inflow", "return_flow"))
            volume += (flow + rain_on(self.case, lake)) * self.k * self.h[own]
        return max(volume, 0)

    def greatest_outflow(self, lake):
        is_hard = "max_outflow" in lake and "outflow_penalty" not in lake
        return self.peak(lake, "max_outflow") * self.k * self.hours if is_hard else math.inf

    def greatest_flow(self, part, block, kept=None):
        lake = lake_of(self.case, part["reservoir"])
        volume = self.greatest_volume(lake, block, kept)
        if {"productivity", "power", "head"} & part.keys():
            volume = min(volume, self.greatest_outflow(lake))
        return min(self.peak(part, "max_flow", block), volume / self.k / self.h[block])

    def add_fall(self, plant, block, flow, most):
        """The flow beyond filling × max_flow loses that share of its power."""
        key, beyond = ("reservoir", plant["reservoir"]), self.lp.variable()
        (lake,) = (x for x in self.case["reservoir"] if x["name"] == plant["reservoir"])
        half = most / lake["full"] / 2
        mean = [(self.opening[key], -half), (self.closing[key], -half)]
        self.lp.at_most([(flow, 1), (beyond, -1), *mean], 0)
        self.lp.at_most([(beyond, 1), (flow, -1)], 0)
        rate = self.value(plant, "productivity", block)
        self.generate(plant, block, beyond, -rate * plant["capacity_fall"])

    def head(self, plant):
        least, most = volume_range(self.case, lake_of(self.case, plant["reservoir"]))
        volumes = [least, *(x for x, _ in plant["head"] if least < x < most), most]
        curve = np.transpose(plant["head"])
        points = [(self.lp.variable(), x, np.interp(x, *curve)) for x in volumes]
        key, head = ("reservoir", plant["reservoir"]), self.lp.variable(-math.inf)
        mean = [(self.opening[key], -0.5), (self.closing[key], -0.5)]
        self.lp.equal([(share, 1) for share, _, _ in points], 1)
        self.lp.equal([(share, volume) for share, volume, _ in points] + mean, 0)
        self.lp.equal([(share, metres) for share, _, metres in points] + [(head, -1)], 0)
        return head

    def add_thermal(self, plant):
        outputs = []
        for block in self.blocks:
            low, high, cost = (self.value(plant, key, block) for key in ("min", "max", "cost"))
            output = self.priced(block, low, high, cost)
            outputs.append(output)
            self.inject(plant, block, output)
            self.named["generation", plant["name"], block].append((output, 1))
        self.add_ramp(plant, outputs)

    def add_renewable(self, plant):
        for block in self.blocks:
            most = self.value(plant, "available", block)
            self.generate(plant, block, self.lp.variable(0, most), 1)

    def lasting(self, store, block):
        return math.exp(self.h[block] * math.log1p(-self.value(store, "standing_loss", block)))

    def add_battery(self, battery):
        level = self.opening["battery", battery["name"]]
        for block in self.blocks:
            charge = self.lp.variable(0, self.value(battery, "max_charge", block))
            discharge = self.lp.variable(0, self.value(battery, "max_discharge", block))
            after = self.lp.variable(battery.get("min", 0), battery["max"])
            stored = (charge, self.h[block] * battery["charge_efficiency"])
            drawn = (discharge, -self.h[block] / battery["discharge_efficiency"])
            self.cost.append((discharge, self.h[block] * self.value(battery, "cost", block)))
            self.lp.equal([(level, self.lasting(battery, block)), stored, drawn, (after, -1)], 0)
            self.inject(battery, block, discharge)
            self.inject(battery, block, charge, -1)
            level = after
            for key, column in (
                ("charge", charge),
                ("discharge", discharge),
                ("battery_level", after),
            ):
                self.named[key, battery["name"], block].append((column, 1))
        self.closing["battery", battery["name"]] = level

    def add_line(self, line):
        back = "capacity_back" if "capacity_back" in line or "reactance" not in line else "capacity"
        for block in self.blocks:
            net = []
            for key, sign in ("capacity", 1), (back, -1):
                flow = self.priced(block, 0, self.value(line, key, block), line.get("cost", 0))
                sender, receiver = (line["from"], line["to"])[::sign]
                self.power[sender, block].append((flow, -1))
                self.power[receiver, block].append((flow, 1 - line.get("loss", 0)))
                net.append((flow, sign))
            is_out = not any(self.value(line, key, block) for key in ("capacity", back))
            if "reactance" in line and not is_out:
                fall = [(self.angles[line["from"], block], -1), (self.angles[line["to"], block], 1)]
                self.lp.equal(times(line["reactance"], net) + fall, 0)

    def block_price(self, market, block):
        price = self.value(market, "price", block)
        if "price_shape" in market:
            shape = self.value(market, "price_shape", block) / self.value(market, "price_shape")
            price += abs(price) * (shape - 1)
        return (
            price + self.value(market, "price_offset", block) - self.value(market, "price_offset")
        )

    def add_market(self, market):
        for block in self.blocks:
            price = self.block_price(market, block)
            for key, sign in ("max_buy", 1), ("max_sell", -1):
                traded = self.priced(block, 0, self.value(market, key, block), sign * price)
                self.inject(market, block, traded, sign)
                self.named["purchases", market["name"], block].append((traded, sign))

    def add_contract(self, contract):
        (market,) = (x for x in self.case["market"] if x["name"] == contract["market"])
        for block in self.blocks:
            margin = self.value(contract, "price", block) - self.block_price(market, block)
            self.priced(block, 1, 1, -margin * self.value(contract, "volume", block))

    def balance_water(self, lake):
        name = lake["name"]
        level, closing = self.opening["reservoir", name], self.closing["reservoir", name]
        limits, horizon = volume_range(self.case, lake), self.case["horizon"]
        if not is_by_block(horizon, lake) or is_by_load(horizon):
            limits = -math.inf, math.inf
        for block in self.blocks:
            after = closing if block == self.blocks[-1] else self.lp.variable(*limits)
            delayed = arriving(self.closing["parcels"], name, *self.spans[block])
            if is_by_load(horizon):
                share = self.h[block] / self.hours
                delayed = times(share, delayed)
                if is_by_block(horizon, lake):  # Each load level has its share of the change.
                    change = [(closing, share), (self.opening["reservoir", name], -share)]
                    self.lp.equal([(after, -1), (level, 1), *change], 0)
            gain = self.water[name, block] + self.at_once[name, block] + delayed
            inflow = self.k * self.h[block] * self.value(lake, "inflow", block)
            inflow += self.value(lake, "more_opening") * (block == 0)  # For finite differences.
            before = level, -self.lasting(lake, block)
            self.lp.equal([(after, 1), before, *times(-1, gain)], inflow)
            self.named["level", name, block].append((after, 1))
            level = after
        outflow = self.turbined[name] + self.named["spill", name, None]
        limits = self.limits(lake, ("min_outflow", "max_outflow"), self.k * self.hours)
        self.hold(outflow, *limits, self.optional(lake, "outflow_penalty"))
        if lake.get("spill_first"):
            self.lp.at_most([(closing, 1), *self.turbined[name]], self.value(lake, "max"))

    def balance_power(self, bus):
        for block in self.blocks:
            demand = self.value(bus, "demand", block)
            shed = [
                (
                    self.priced(
                        block, 0, tier.get("depth", 1) * demand, self.value(tier, "cost", block)
                    ),
                    1,
                )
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
