"""Small synthetic PyPSA networks, and what PyPSA itself makes of them."""

import numpy as np
import pandas as pd

OPTIONS = {"include_objective_constant": False, "log_to_console": False, "io_api": "direct"}
OPTIONS |= {"solver_options": {"threads": 1}}


def optimum(n, snapshots=None, **keys):
    assert n.optimize(snapshots, **OPTIONS, **keys) == ("ok", "optimal")
    return n.objective


def running_cost(n):
    """Of the valley's results, without any water values."""
    hours = n.snapshot_weightings["objective"]
    return hours @ n.generators_t.p @ n.generators.marginal_cost


def valley(pypsa, days=4):
    """A lake and a battery on one bus, in steps of 6 hours. Demand is highest on the last days."""
    n, rng = pypsa.Network(), np.random.default_rng(0)
    n.set_snapshots(pd.date_range("2027-03-01", periods=4 * days, freq="6h"))
    n.snapshot_weightings.loc[:, :] = 6.0
    n.add("Bus", "grid")
    demand = np.linspace(40, 110, 4 * days) + rng.uniform(-15, 15, 4 * days)
    n.add("Load", "town", bus="grid", p_set=demand)
    n.add("Generator", "coal", bus="grid", p_nom=45, marginal_cost=20)
    n.add("Generator", "gas", bus="grid", p_nom=30, marginal_cost=60)
    n.add("Generator", "oil", bus="grid", p_nom=80, marginal_cost=200)
    lake = {"p_nom": 60, "max_hours": 40, "p_min_pu": 0, "efficiency_dispatch": 0.9}
    inflow = rng.uniform(2, 10, 4 * days)
    n.add("StorageUnit", "lake", bus="grid", inflow=inflow, state_of_charge_initial=600, **lake)
    n.add("Store", "cells", bus="grid", e_nom=90, e_initial=20, standing_loss=0.002)
    return n


class RandomNetwork:
    """It has all that is taken exactly. Each bus can shed and dump power, so it is feasible."""

    def __init__(self, pypsa, seed):
        self.rng, self.n = np.random.default_rng(seed), pypsa.Network()
        self.between = self.rng.uniform
        self.step = self.pick("day", "day", "day", "week", "month")
        self.add_snapshots()
        self.buses = [f"bus {i}" for i in range(self.pick(1, 3, 4))]
        self.add_buses()
        self.add_generators()
        for name in ("lake", "dam", "battery"):
            self.add_storage_unit(name)
        self.add_store()
        if len(self.buses) > 1:
            self.add_lines()
            self.add_links()

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def series(self, low, high):
        return self.between(low, high, self.pick(None, len(self.n.snapshots)))

    def sometimes(self, low, high):
        """Set in one snapshot."""
        values = np.full(len(self.n.snapshots), np.nan)
        values[self.rng.integers(len(values))] = self.between(low, high)
        return values

    def some_of(self, **keys):
        return {key: value for key, value in keys.items() if self.rng.random() < 0.4}

    def add(self, component, name, **keys):
        ends = dict(zip(("bus0", "bus1"), self.rng.permutation(self.buses).tolist(), strict=False))
        is_branch = component in ("Line", "Transformer", "Link")
        self.n.add(component, name, **(ends if is_branch else {"bus": ends["bus0"]}) | keys)

    def add_snapshots(self):
        count, self.hours = self.pick(7, 8, 10), {"day": 8, "week": 56, "month": 240}[self.step]
        self.n.set_snapshots(pd.date_range("2027-01-04", periods=count, freq=f"{self.hours}h"))
        # With uneven weights, snapshots straddle the stages' edges.
        hours = self.hours * self.pick(1.0, self.between(0.3, 1.5, count))
        factors = self.some_of(objective=self.series(0.5, 3), generators=self.series(0.5, 3))
        for key in ("objective", "stores", "generators"):
            self.n.snapshot_weightings[key] = hours * factors.get(key, 1)

    def add_buses(self):
        carrier = self.pick("AC", "AC", "DC")
        for bus in self.buses:
            self.n.add("Bus", bus, v_nom=self.pick(220, 380), carrier=carrier)
            self.add("Load", bus, bus=bus, p_set=self.between(20, 90, len(self.n.snapshots)))
            self.add("Generator", f"{bus} shed", bus=bus, p_nom=1e6, sign=1e-3, marginal_cost=0.5)
            dump = {"p_nom": 1e3, "sign": -1, "marginal_cost": self.between(5, 20)}
            self.add("Generator", f"{bus} dump", bus=bus, **dump)
        self.add("Load", "rooftops", sign=1, p_set=self.series(0, 150))
        self.add("Load", "closed", p_set=500, active=False)

    def add_generators(self):
        n, count = self.n, len(self.n.snapshots)
        n.add("Carrier", "coal", co2_emissions=0.34)
        for i in range(4):
            keys = self.some_of(
                p_min_pu=self.series(0, 0.2),
                p_max_pu=self.series(0.6, 1),
                p_set=self.sometimes(10, 15),
                e_sum_max=self.between(20, 30) * n.snapshot_weightings["generators"].sum(),
                efficiency=self.series(0.35, 0.5),
                carrier="coal",
            )
            keys |= {"p_nom": self.between(30, 50), "marginal_cost": self.series(10, 90)}
            self.add("Generator", f"plant {i}", **keys)
        most = self.between(0.9, 1.2) * 15 * (n.generators.carrier == "coal").sum()
        most *= n.snapshot_weightings["generators"].sum()
        if self.rng.random() < 0.5:
            limit = self.pick({}, {"type": "operational_limit", "carrier_attribute": "coal"})
            n.add("GlobalConstraint", "cap", sense="<=", constant=most, **limit)
        wind = {"p_max_pu": self.between(0, 1, count), "marginal_cost": self.pick(0, 0.5, -8)}
        self.add("Generator", "wind", p_nom=120, **wind)
        trade = {"p_min_pu": self.series(-1, -0.3), "p_max_pu": self.series(-0.2, 1)}
        self.add("Generator", "trade", p_nom=20, marginal_cost=self.series(10, 70), **trade)
        self.add("Generator", "retired", p_nom=500, active=False, committable=True)

    def add_storage_unit(self, name):
        power, hours = self.between(20, 40), self.between(0.5, 4) * self.hours
        keys = self.some_of(
            p_max_pu=self.series(0.5, 1),
            p_min_pu=self.pick(0, self.series(-1, -0.5)),
            efficiency_store=self.pick(0, 0.7, 0.85, 0.9),
            efficiency_dispatch=self.between(0.7, 1),
            standing_loss=self.series(0, 0.1 / self.hours),
            marginal_cost=self.series(0, 15),
            marginal_cost_storage=self.series(-1 / self.hours, 4 / self.hours),
            spill_cost=self.series(0, 10),
        )
        if name != "battery":
            keys["inflow"] = self.series(0, 45)
        keys["state_of_charge_initial"] = self.between(0.2, 0.9) * power * hours
        if self.rng.random() < 0.3:  # It can fall that low in one snapshot.
            first = np.r_[0.85 * keys["state_of_charge_initial"], [np.nan] * 20]
            keys["state_of_charge_set"] = first[: len(self.n.snapshots)]
            keys["p_max_pu"] = 4.0
        self.add("StorageUnit", name, p_nom=power, max_hours=hours, **keys)

    def add_store(self):
        size = self.between(10, 40) * self.hours
        keys = self.some_of(
            e_min_pu=self.series(0, 0.3),
            e_max_pu=self.series(0.6, 1),
            e_set=self.sometimes(0.35 * size, 0.55 * size),
            standing_loss=self.series(0, 0.1 / self.hours),
            marginal_cost=self.series(-5, 15),
            marginal_cost_storage=self.series(0, 4 / self.hours),
        )
        self.add("Store", "tank", e_nom=size, e_initial=self.between(0, 1) * size, **keys)

    def add_lines(self):
        for i in range(self.pick(2, 4, 5)):
            keys = self.some_of(s_max_pu=self.series(0.4, 1), v_ang_max=self.between(0.05, 0.5))
            typed = {"type": "Al/St 240/40 4-bundle 380.0", "length": self.between(20, 200)}
            keys |= self.pick(typed, {"x": self.between(5, 50), "r": self.between(1, 5)})
            keys |= {"s_nom": self.pick(0, *self.between(10, 50, 8)), "active": i != 3}
            self.add("Line", f"line {i}", **keys)
        keys = {"x": self.between(0.002, 0.02), "r": 0.001, "tap_ratio": self.between(0.9, 1.1)}
        typed = {"type": "160 MVA 380/110 kV"}
        self.add("Transformer", "transformer", **self.pick(keys | {"s_nom": 30}, typed))

    def add_links(self):
        for i in range(3):
            keys = self.some_of(
                efficiency=self.pick(0.9, self.series(0.5, 1.2)),
                p_min_pu=self.pick(-1, self.series(-1, 0.3)),
                p_max_pu=self.series(0.5, 1),
                marginal_cost=self.series(0, 5),
            )
            self.add("Link", f"link {i}", p_nom=self.between(5, 25), **keys)
        if self.rng.random() < 0.5:
            keys = {"bus2": self.pick(*self.buses), "efficiency2": self.series(-0.3, 0.6)}
            self.add("Link", "heat and power", p_nom=15, efficiency=0.5, **keys)
