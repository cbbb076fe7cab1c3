"""Small synthetic cases, as the dicts that tomllib gives, for tests against the oracle.

Every stage is feasible from every state: the least inflow covers the minimum flow and any rise in
the minimum volume, demand or a market absorbs the must-run power, and all demand can be shed.
"""

import datetime
import math
import random
from itertools import pairwise

import numpy as np

import pyhydro as ph

LEAST_INFLOW = 3
LEAST_DEMAND = 25  # above the must-run power of three hydro and three thermal plants
VOLUME_OF_UNIT_FLOW = {"stage": 1, "day": 0.0864, "week": 0.6048, "month": 2.6}
HOURS = {"stage": 1, "day": 24, "week": 168, "month": 730}


def random_case(
    seed, *, risk=False, cost_scale=10, stages=None, limits=False, rivers=False, own=False
):
    """A random case. `cost_scale` is the size of its costs, or a (low, high) range to mix.

    A seed gives the same plants and lattice whatever the risk and the cost scale. `limits` adds
    pumps, soft limits, negative inflows, end-value tables and constraints. `rivers` adds unequal
    blocks, delays, evaporation, withdrawals, curves, ramps, canals, a meshed grid with losses, load
    levels and lakes with their own water balance. `own` adds variables, stocks, reserves and the
    costs of hydro plants, and makes penalties and coefficients vary.
    """
    draw = _Draw(seed, cost_scale, stages)
    case = {"format": 1, "name": f"Synthetic case {seed}", "horizon": draw.horizon()}
    case |= draw.system()
    if limits:
        case |= draw.limits(case)
    if rivers:
        _Rivers(draw, case).add()
        _add_time(random.Random(seed), case)
    if own:
        _Own(draw, case).add()
    case["uncertainty"] = draw.uncertainty()
    if risk:
        case["risk"] = {"weight": draw.pick(0.25, 0.5, 0.9), "tail": draw.pick(0.05, 0.3, 0.6)}
    return case


def _add_time(rng, case):
    horizon, rule = case["horizon"], case["constraint"][-1]
    horizon["warn"] = False
    if "level" in rule["terms"]:
        return
    if rng.random() < 0.3:
        horizon["block_kind"] = rng.choice(["load", "load", "chronological"])
    for lake in case["reservoir"]:
        if rng.random() < 0.25:
            lake["water_balance"] = rng.choice(["block", "stage"])


def with_ramps_across(case, seed):
    """Every plant's ramp then holds across stages. Its limits leave it room to meet that."""
    rng, horizon = random.Random(seed), case["horizon"]
    horizon |= {"ramp_across_stages": True, "block_kind": "chronological"}
    for kind, least, key in (
        ("hydro", "min_flow", "initial_flow"),
        ("thermal", "min", "initial_output"),
    ):
        for plant in case[kind]:
            plant.setdefault("ramp", rng.uniform(1, 6) / HOURS[horizon.get("step", "stage")])
            if "min_flow_penalty" not in plant:
                plant.pop(least, None)
            if rng.random() < 0.5:
                plant[key] = 0.0
    return case


def with_trading(case, seed):
    """Every market gets a shape, an offset and a contract. Prices and volumes may be negative."""
    rng, blocks = np.random.default_rng([seed, 29]), case["horizon"].get("blocks", 1)
    case["contract"] = []
    for market in case["market"]:
        if isinstance(market["price"], list):
            market["price"] = [float(np.mean(own)) for own in market["price"]]
        market["price_shape"] = [rng.uniform(0.3, 1.8, blocks).tolist()]
        market["price_offset"] = [rng.uniform(-5, 5, blocks).tolist()]
        terms = {"volume": rng.uniform(-20, 40, 2).tolist(), "price": rng.uniform(-5, 30)}
        case["contract"].append({"name": market["name"], "market": market["name"], **terms})
    return case


def with_running_losses(case, seed):
    """Stores leak, all plants and spills have costs, and the last stage may be cut short."""
    rng, horizon = np.random.default_rng([seed, 30]), case["horizon"]
    step = horizon.get("step", "stage")

    def by_block(low, high):
        return rng.uniform(low, high, (2, horizon["blocks"])).tolist()

    for part in case["renewable"] + case["battery"]:
        part["cost"] = by_block(-2, 15)
    for store in case["reservoir"] + case["battery"]:
        store |= {"min": 0, "standing_loss": by_block(0, 0.3 / HOURS[step])}
    for lake in case["reservoir"]:
        lake["spill_cost"] = by_block(0, 3 * HOURS[step] / VOLUME_OF_UNIT_FLOW[step])
    # The first lake is paid to spill, and has room to spill all that it must.
    case["reservoir"][0] |= {"max_spill": by_block(50, 90), "spill_first": False}
    case["reservoir"][0]["spill_cost"] = by_block(-30 * HOURS[step] / VOLUME_OF_UNIT_FLOW[step], 0)
    if step in ("day", "week"):
        hours = HOURS[step] * (horizon["stages"] - rng.integers(1, 8) / 8)
        midnight = datetime.datetime.combine(horizon["start"], datetime.time())
        horizon["end"] = midnight + datetime.timedelta(hours=float(hours))
    return case


def to_case(case):
    """The dict as a pyhydro case, built through the Python interface."""
    lines = [
        {"from_" if key == "from" else key: line[key] for key in line} for line in case["line"]
    ]
    system = ph.System(
        buses=[
            ph.Bus(**bus | {"deficit": [ph.Deficit(**tier) for tier in bus.get("deficit", [])]})
            for bus in case["bus"]
        ],
        reservoirs=[ph.Reservoir(**part) for part in case["reservoir"]],
        hydros=[ph.Hydro(**part) for part in case["hydro"]],
        thermals=[ph.Thermal(**part) for part in case["thermal"]],
        renewables=[ph.Renewable(**part) for part in case["renewable"]],
        batteries=[ph.Battery(**part) for part in case["battery"]],
        lines=[ph.Line(**line) for line in lines],
        markets=[ph.Market(**part) for part in case["market"]],
        contracts=case.get("contract", ()),
        variables=case.get("variable", ()),
        stocks=case.get("stock", ()),
        reserves=case.get("reserve", ()),
        pumps=[ph.Pump(**part) for part in case.get("pump", [])],
        canals=[ph.Canal(**part) for part in case.get("canal", [])],
        constraints=[ph.Constraint(**part) for part in case.get("constraint", [])],
    )
    lattice = ph.Explicit(series=case["uncertainty"]["series"], stage=case["uncertainty"]["stage"])
    risk = ph.Risk(**case.get("risk", {}))
    return ph.Case(system, ph.Horizon(**case["horizon"]), lattice, risk, case["name"])


class _Rivers:
    """Must-run power stays small, all new limits are soft, and water can always be bought."""

    def __init__(self, draw, case):
        self.draw, self.case = draw, case
        self.worth = draw.money() * draw.hours / draw.volume

    def add(self):
        draw, case = self.draw, self.case
        horizon, lakes = case["horizon"], case["reservoir"]
        if draw.chance(0.7):
            shares = [[draw.between(1, 4) for _ in range(draw.blocks)] for _ in range(2)]
            horizon["block_shares"] = draw.pick(shares, shares[0])
        if draw.chance(0.25):
            horizon["water_balance"] = "stage"
        for lake, plant in zip(lakes, case["hydro"], strict=True):
            self.lake(lake)
            self.plant(plant)
            self.fall(lake, plant)
        for plant in case["thermal"]:
            if draw.chance(0.5):
                plant["ramp"] = draw.between(0, 10) * draw.blocks / draw.hours
        case["canal"] = [self.canal(lakes)] if draw.chance(0.6) else []
        self.grid()
        self.energy()

    def delay(self, part, to, delay, before):
        draw = self.draw
        if to in part and draw.chance(0.8):
            part[delay] = (
                draw.pick(draw.between(0.05, 1.8), 1, 1 / draw.blocks)
                * 0.92 ** (draw.step == "month")
                * draw.hours
            )
            if draw.chance(0.5):
                part[before] = draw.between(1, 30)

    def lake(self, lake):
        draw = self.draw
        self.delay(lake, "spill_to", "spill_delay", "spill_before")
        if draw.chance(0.5):
            lake["withdrawal"] = draw.profile(0, 12)
            lake["withdrawal_penalty"] = draw.between(0.3, 3) * self.worth
            if lake["withdrawal_penalty"] > 2 * self.worth:  # In a third of them.
                lake["return_flow"] = 3.0
        if draw.chance(0.5):
            size = (
                1 if draw.step == "stage" else 86.4
            )  # The km² from which 1 mm a day is a unit flow.
            sloped = draw.chance(0.6)
            lake["area"] = [[0, 0.1 * size], [80 * draw.volume, 2 * size]] if sloped else size
            lake["evaporation"] = draw.profile(-0.5, 2, uncertain=0 if sloped else 0.3)
            lake["shortfall_penalty"] = 40 * self.worth

    def plant(self, plant):
        draw = self.draw
        self.delay(plant, "to", "delay", "flow_before")
        if "productivity" in plant and draw.chance(0.4):
            del plant["productivity"]
            plant["power"] = [[20, draw.between(22, 30)], [45, draw.between(32, 45)]]
        elif "productivity" in plant and draw.chance(0.6):
            plant["productivity"] = draw.profile(0.5, 1.5, uncertain=0)
        if draw.chance(0.5):
            plant["ramp"] = draw.between(0, 12) * draw.blocks / draw.hours

    def fall(self, lake, plant):
        is_known = not any(isinstance(x, str) for x in (lake["max"], plant["max_flow"]))
        if "productivity" in plant and is_known and lake["initial"] > 0:
            plant["capacity_fall"], lake["full"] = 0.3, 100 * self.draw.volume

    def canal(self, lakes):
        draw = self.draw
        canal = {"name": "canal", "reservoir": lakes[0]["name"], "max_flow": draw.profile(8, 20)}
        canal |= {
            "min_flow": draw.profile(0, 8),
            "min_flow_penalty": draw.between(0.3, 3) * self.worth,
        }
        canal |= {"to": lakes[-1]["name"]} if len(lakes) > 1 else {}
        self.delay(canal, "to", "delay", "flow_before")
        return canal

    def grid(self):
        draw, lines = self.draw, self.case["line"]
        if len(draw.buses) > 1:
            lines += [draw.line(draw.buses[-1], draw.buses[0])]
        for line in lines:
            if draw.chance(0.7):
                line["reactance"] = draw.between(0.05, 0.5)
            if draw.chance(0.5):
                line["capacity_back"] = draw.profile(2, 20)
            if draw.chance(0.5):
                line["loss"] = draw.between(0.01, 0.1)

    def energy(self):
        draw, case = self.draw, self.case
        hours, lake = draw.hours, case["reservoir"][0]["name"]
        terms = {"stored_energy": {"total": 1 / hours}, "energy_inflow": {"total": 0.3}}
        terms |= {"spill": {lake: -0.5 / draw.volume}}
        if case["canal"]:
            terms["canal_flow"] = {"canal": 1}
        if "water_balance" not in case["horizon"] and draw.chance(0.5):
            terms["level"] = {lake: 0.2 / draw.volume}
        rule = {"name": "reserve", "terms": terms, "min": draw.between(30, 90)}
        rule |= {"per": draw.pick("block", "stage"), "penalty": 0.3 * self.worth * draw.volume}
        case["constraint"] = [*case.get("constraint", []), rule]
        if draw.chance(0.4):
            price = draw.money()
            table = [[0, 0], [15 * hours, 45 * hours * price], [50 * hours, 70 * hours * price]]
            case["horizon"]["energy_end_value"] = draw.pick(table, price)
            for each in case["reservoir"]:
                each.pop("end_value", None)


class _Own:
    """A permit can always be bought for what a stock lacks, and every reserve has a penalty."""

    def __init__(self, draw, case):
        self.draw, self.case = draw, case

    def add(self):
        draw, case = self.draw, self.case
        self.vary_costs()
        for plant in case["hydro"]:
            if draw.chance(0.6):
                plant["cost"] = draw.profile(-0.3 * draw.money(), draw.money())
        case["variable"] = [
            {"name": "permits", "cost": draw.profile(0.5 * draw.money(), 3 * draw.money())},
            {"name": "offset", "cost": draw.profile(-draw.money(), draw.money())}
            | {"min": draw.profile(-6, 0), "max": draw.profile(1, 8)},
        ]
        case["stock"] = [self.stock(f"stock {k}") for k in range(draw.pick(1, 1, 2))]
        case["constraint"] = [*case.get("constraint", []), self.rule()]
        reserves = (self.reserve(f"reserve {k}") for k in range(draw.pick(1, 2, 3)))
        case["reserve"] = [reserve for reserve in reserves if reserve["plants"]]

    def known(self, low, high, by_block=True):
        return self.draw.profile(low, high, uncertain=0, by_block=by_block)

    def vary_costs(self):
        for tier in (tier for bus in self.case["bus"] for tier in bus.get("deficit", [])):
            tier["cost"] = self.draw.profile(tier["cost"] / 2, tier["cost"])
        for kind in "reservoir", "hydro", "canal", "constraint":
            for part in self.case.get(kind, []):
                for key in [key for key in part if key.endswith("penalty")]:
                    part[key] = self.known(part[key] / 2, part[key], by_block=kind != "reservoir")

    def stock(self, name):
        draw, case, size = self.draw, self.case, 30 * self.draw.hours
        plants = [x["name"] for x in case["thermal"] + case["hydro"][-1:]]
        use = {"generation": {x: self.known(0.2, 1) for x in plants}, "variable": {"permits": -1}}
        for table, kind, unit in (
            ("flow", "hydro", draw.hours / draw.volume),
            ("spill", "reservoir", draw.hours / draw.volume),
            ("pumping", "pump", -draw.hours / draw.volume),
            ("purchases", "market", 1),
            ("discharge", "battery", 1),
        ):
            if case.get(kind) and draw.chance(0.5):
                use[table] = {case[kind][0]["name"]: self.known(0.05 * unit, 0.4 * unit)}
        stock = {"name": name, "initial": draw.between(0.3, 1) * size, "use": use}
        for key, low, high in ("min", 0, 0.2), ("max", 0.4, 1.2), ("inflow", -0.1, 0.8):
            if draw.chance(0.6):
                stock[key] = draw.profile(low * size, high * size, by_block=False)
        # Worth no more than a permit costs, or they would be bought without end.
        return stock | ({"end_value": 0.1 * draw.cost_range[0]} if "max" in stock else {})

    def rule(self):
        draw, case = self.draw, self.case
        terms = {"variable": {"offset": self.known(0.5, 2)}}
        terms["generation"] = {case["hydro"][0]["name"]: self.known(-1, 1)}
        terms["stock"] = {"stock 0": self.known(0, 0.3 / draw.hours)}
        rule = {"name": "own rule", "terms": terms, "per": draw.pick("block", "stage")}
        penalty = self.known(0.3 * draw.hours * draw.money(), 2 * draw.hours * draw.money())
        return rule | {"min": draw.between(0, 15), "penalty": penalty}

    def reserve(self, name):
        """The oracle has the limits of a power curve and of a productivity, and no others."""
        draw, case = self.draw, self.case
        reserve = {
            "name": name,
            "demand": draw.profile(5, 40),
            "direction": draw.pick("up", "down"),
        }
        reserve["penalty"] = self.known(draw.money(), 4 * draw.money())
        reserve["duration"] = draw.pick(0, 0.5 * draw.hours)
        left_out = {"head", "capacity_fall"} | ({"power"} if reserve["duration"] else set())
        left_out |= {"min_flow_penalty"} if reserve["direction"] == "down" else set()
        plants = [x for x in case["hydro"] if not left_out & x.keys()]
        plants = [x for x in plants if "power" not in x or not isinstance(x.get("min_flow"), str)]
        plants += case["thermal"] + case["renewable"] + case["battery"]
        return reserve | {"plants": [x["name"] for x in plants if draw.chance(0.7)]}


class _Draw:
    def __init__(self, seed, cost_scale, stages):
        self.rng = random.Random(seed)
        self.between = self.rng.uniform
        self.cost_range = cost_scale if isinstance(cost_scale, tuple) else (cost_scale, cost_scale)
        self.stages = stages or self.pick(2, 3, 3, 3)
        self.blocks = self.pick(1, 1, 2, 3)
        self.step = self.pick("stage", "stage", "day", "week", "month")
        self.volume, self.hours = VOLUME_OF_UNIT_FLOW[self.step], HOURS[self.step]
        self.buses = [f"bus {i}" for i in range(self.pick(1, 1, 2, 3))]
        self.series = {}  # the range of each uncertain series

    def pick(self, *choices):
        return self.rng.choice(choices)

    def chance(self, probability):
        return self.rng.random() < probability

    def money(self):
        """The size of one cost, spread evenly over the orders of magnitude of the range."""
        low, high = self.cost_range
        return low * (high / low) ** self.rng.random()

    def profile(self, low, high, *, uncertain=0.2, by_block=True):
        """A number, a list by stage, a list by stage and block, or a new uncertain series."""
        if self.chance(uncertain):
            name = f"series {len(self.series)}"
            self.series[name] = low, high
            return name
        shape, length = self.pick("number", "stage", "block"), self.rng.randint(1, self.stages)
        if shape == "number":
            return self.between(low, high)
        if shape == "block" and by_block:
            return [[self.between(low, high) for _ in range(self.blocks)] for _ in range(length)]
        return [self.between(low, high) for _ in range(length)]

    def horizon(self):
        horizon = {"stages": self.stages, "blocks": self.blocks, "discount": self.pick(1, 0.9)}
        if self.step == "stage":
            return horizon | {"units": "stage"}
        start = datetime.date(self.pick(2027, 2028), self.pick(1, 2, 6, 12), 1)
        return horizon | {"step": self.step, "start": start}

    def system(self):
        producer = self.chance(0.25)
        lakes = [f"lake {i}" for i in range(self.pick(1, 2, 2, 3))]
        dams = [self.dam(name, lakes[i + 1 :], first=i == 0) for i, name in enumerate(lakes)]
        return {
            "bus": [{"name": name} if producer else self.bus(name) for name in self.buses],
            "reservoir": [lake for lake, _ in dams],
            "hydro": [plant for _, plant in dams],
            "thermal": self.several(self.thermal, 0 if producer else self.pick(1, 2, 3)),
            "renewable": self.several(self.renewable, self.pick(0, 0, 1)),
            "battery": self.several(self.battery, self.pick(0, 0, 1)),
            "line": [
                self.line(*ends)
                for pair in pairwise(self.buses)
                for ends in (pair, pair[::-1])
                if self.chance(0.8)
            ],
            "market": [self.market(bus) for bus in self.buses if producer or self.chance(0.3)],
        }

    def limits(self, case):
        lakes, worth = case["reservoir"], self.money() * self.hours / self.volume
        for lake, plant in zip(lakes, case["hydro"], strict=True):
            self.lake_limits(lake, worth)
            if self.chance(0.5):
                plant["min_flow"] = self.profile(5, 15, uncertain=0)
                plant["min_flow_penalty"] = self.between(0.5, 5) * worth
        pump = {
            "to": lakes[0]["name"],
            "max_flow": self.profile(2, 15),
            "consumption": self.between(0.2, 2),
        }
        if len(lakes) > 1 and self.chance(0.7):
            pump["reservoir"] = lakes[-1]["name"]
        terms = {
            "flow": {case["hydro"][0]["name"]: 1},
            "storage": {lakes[0]["name"]: -0.2 / self.volume},
            "generation": {plant["name"]: 0.5 for plant in case["thermal"]},
            "deficit": {self.buses[0]: 2},
        }
        per = self.pick("block", "stage")
        rule = {"name": "rule", "terms": terms, "per": per, "penalty": worth * self.volume}
        rule |= {
            "min": self.profile(5, 15, by_block=False),
            "max": self.profile(15, 25, by_block=per == "block"),
        }
        return {
            "pump": [{"name": "pump", "bus": self.pick(*self.buses)} | pump],
            "constraint": [rule],
        }

    def lake_limits(self, lake, worth):
        def by_stage(low, high):
            return self.profile(low, high, by_block=False)

        size = 80 * self.volume
        if self.chance(0.6):
            lake["soft_min"], lake["soft_max"] = by_stage(0, size / 4), by_stage(size / 4, size / 2)
            lake["soft_penalty"] = self.between(0.5, 3) * worth
        if self.chance(0.6):
            lake["min_outflow"], lake["max_outflow"] = by_stage(5, 20), by_stage(20, 30)
            lake["outflow_penalty"] = self.between(0.5, 3) * worth
        if self.chance(0.5):
            lake["inflow"], lake["shortfall_penalty"] = by_stage(-30, 30), 40 * worth
        if self.chance(0.5):
            steep, gentle = 3 * worth * size / 5, worth * size / 5
            lake["end_value"] = [[0, -gentle], [size / 5, steep], [size, steep + gentle]]

    def several(self, make, count):
        return [
            {"name": f"{make.__name__} {i}", "bus": self.pick(*self.buses)} | make()
            for i in range(count)
        ]

    def bus(self, name):
        costs = sorted(self.between(4, 10) * self.money() for _ in range(2))
        tiers = [{"cost": costs[0], "depth": 0.25}, {"cost": costs[1], "depth": 0.75}]
        return {
            "name": name,
            "demand": self.profile(LEAST_DEMAND, 80, uncertain=0.3),
            "deficit": self.pick(tiers, [{"cost": costs[1]}]),
        }

    def dam(self, name, downstream, first):
        """A reservoir and its plant. Only the first surely stores water and has a random inflow."""
        inflow = self.profile(LEAST_INFLOW, 40, uncertain=1 if first else 0.6, by_block=False)
        lake = {"name": name, "max": 0, "initial": 0, "inflow": inflow}
        plant = {"name": f"plant of {name}", "bus": self.pick(*self.buses), "reservoir": name}
        size = self.between(20, 80) * self.volume
        if stores := first or self.chance(0.6):
            lake |= self.storage(size)
        if stores and self.chance(0.3):
            points = [[0, 80], [0.3 * size, self.between(95, 105)], [size, 120]]
            plant |= {"efficiency": self.between(0.8, 0.95), "head": points}
        else:
            plant["productivity"] = self.between(0.5, 1.5)
        uncertain = 0 if "head" in plant else 0.2  # A head curve needs known limits on the flow.
        plant["max_flow"] = self.profile(15, 45, uncertain=uncertain)
        if self.chance(0.3):
            plant["min_flow"] = self.profile(0, LEAST_INFLOW / 2, uncertain=uncertain)
        if self.chance(0.3):
            lake["spill_cost"] = 0.1 * self.money() * self.hours / self.volume
        for part, key in (lake, "spill_to"), (plant, "to"):
            if downstream and self.chance(0.7):
                part[key] = self.pick(*downstream)
        return lake, plant

    def storage(self, size):
        lake = {"max": size, "initial": self.between(0.2, 0.7) * size}
        if self.chance(0.3):
            lake["max"] = self.profile(0.75 * size, size, uncertain=0.5, by_block=False)
        if self.chance(0.4):
            lake["min"] = self.profile(0.1 * size, 0.1 * size + self.volume, by_block=False)
        if self.chance(0.5):
            lake["end_value"] = self.between(0.3, 2) * self.money() * self.hours / self.volume
        return lake | {"spill_first": self.chance(0.2)}

    def thermal(self):
        money = self.money()
        plant = {"max": self.profile(8, 35), "cost": self.profile(money, 3 * money, uncertain=0.3)}
        return plant | ({"min": self.profile(0, 4)} if self.chance(0.3) else {})

    def renewable(self):
        return {"available": self.profile(0, 30, uncertain=0.6)}

    def battery(self):
        size = self.between(3, 15) * self.hours
        return {
            "min": self.pick(0, 0.1 * size),
            "max": size,
            "initial": self.between(0.1, 1) * size,
            "max_charge": self.between(3, 12),
            "max_discharge": self.between(3, 12),
            "charge_efficiency": self.pick(1, 0.9),
            "discharge_efficiency": self.pick(1, 0.85),
        }

    def line(self, start, end):
        cost = self.pick(0, 0.1) * self.money()
        return {"from": start, "to": end, "capacity": self.profile(0, 30), "cost": cost}

    def market(self, bus):
        money = self.money()
        return {
            "name": f"market at {bus}",
            "bus": bus,
            "price": self.profile(-0.5 * money, 4 * money, uncertain=0.7),
            "max_buy": self.profile(0, 15) if self.chance(0.5) else 0,
            "max_sell": self.profile(10, 60),
        }

    def uncertainty(self):
        stages, previous = [], 1
        for t in range(self.stages):
            nodes = self.pick(1, 2, 2, 3) if t else self.pick(1, 1, 2)
            counts = [self.pick(1, 2, 2, 3) if t else self.pick(1, 2) for _ in range(nodes)]
            stage = {
                "transition": [self.distribution(nodes, zeros=0.25) for _ in range(previous)],
                "outcomes": [[self.outcome() for _ in range(count)] for count in counts],
            }
            if self.chance(0.6):
                stage["probabilities"] = [self.distribution(count, zeros=0.1) for count in counts]
            stages.append(stage)
            previous = nodes
        return {"model": "explicit", "series": list(self.series), "stage": stages}

    def outcome(self):
        return [self.between(low, high) for low, high in self.series.values()]

    def distribution(self, count, zeros):
        """Probabilities that are 0 or else large enough for SDDP's sampling to find quickly."""
        weights = [0 if self.chance(zeros) else self.between(1, 2) for _ in range(count)]
        weights[self.rng.randrange(count)] = 1
        return [weight / math.fsum(weights) for weight in weights]
