"""The peer: writes one of Brazil's cases in Novomodelo's format, trains it, and prints JSON.

    python benchmarks/peer.py CASE --stages 60 --iterations 300

It needs Python 3.12 or later, with pyhydro, pyarrow and novomodelo-python 0.23.2. With
`--stages 2` the bound is the optimum, which shows that both tools have the same problem.
With `--paths`, its own simulator then runs the policy on those inflows.
"""

import argparse
import json
import tempfile
import time
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import novomodelo
import numpy as np
import pandas as pd

import pyhydro as ph

HM3_AN_HOUR = 0.0036  # Of one m³/s.
NEVER = 1e4  # The price of the slacks that Novomodelo always has. It is above any deficit cost.
LIMITS = "evaporation", "filling_target", "fpha", "water_withdrawal"
FLOORS = "generation", "outflow", "storage", "turbined"
SLACKS = ["diversion_cost", "outflow_violation_above_cost", "spillage_cost"]
SLACKS += [f"{name}_violation_cost" for name in LIMITS]
SLACKS += [f"{name}_violation_below_cost" for name in FLOORS]


class Translation:
    """A case of one block, fixed productivities and resampled inflows, as Novomodelo's files.

    Novomodelo has only physical units. So a case in MWmonth gets months of 30 days, in which a
    volume is `self.volume` hm³ and a cost is `self.money` times the case's.
    """

    def __init__(self, case: ph.Case) -> None:
        self.case, self.system, self.stages = case, case.system, range(case.horizon.stages)
        self.is_physical = case.horizon.units == "physical"
        step = "MS" if self.is_physical else "30D"
        self.edges = pd.date_range(case.horizon.start, periods=len(self.stages) + 1, freq=step)
        self.money = 1 if self.is_physical else 720
        self.volume = 1 if self.is_physical else 720 * HM3_AN_HOUR
        self.per_flow_hour = HM3_AN_HOUR if self.is_physical else 1
        self.bus = {bus.name: k for k, bus in enumerate(self.system.buses)}
        self.lake = {lake.name: k for k, lake in enumerate(self.system.reservoirs)}
        plants = {plant.reservoir: plant for plant in self.system.hydros}
        self.plants = [plants.get(name) for name in self.lake]
        lines = {(line.from_, line.to): line for line in self.system.lines}
        self.links = [(line, lines[to, start]) for (start, to), line in lines.items() if start < to]

    def by_stage(self, profile: Any) -> np.ndarray:
        return np.resize(np.array(profile or 0, dtype=float), len(self.stages))

    def listed(self, parts: list[dict[str, Any]]) -> list[dict[str, Any]]:
        since = {"operational_start_date": str(self.edges[0].date())}
        return [{"id": k, "name": f"part {k}"} | since | part for k, part in enumerate(parts)]

    def hydro(self, lake: ph.Reservoir, plant: ph.Hydro | None) -> dict[str, Any]:
        flow = self.by_stage(plant and plant.max_flow).max()
        power = 1.001 * flow * plant.productivity if plant else 0
        limits = {"min_turbined_m3s": 0, "max_turbined_m3s": flow}
        limits |= {"min_generation_mw": 0, "max_generation_mw": power}
        group = {"id": 0, "name": "units", "bus_id": self.bus[plant.bus] if plant else 0}
        return {
            "downstream_id": self.lake.get(lake.spill_to),
            "reservoir": {"min_storage_hm3": 0, "max_storage_hm3": np.max(lake.max) * self.volume},
            "outflow": {"min_outflow_m3s": self.by_stage(lake.min_outflow).max()},
            "generation": {"model": "constant_productivity"} | limits,
            "unit_groups": [group | limits],
            "penalties": {
                "spillage_cost": lake.spill_cost * self.per_flow_hour,
                "outflow_violation_below_cost": (lake.outflow_penalty or 1) * self.per_flow_hour,
            },
        }

    def production(self, number: int, plant: ph.Hydro | None) -> dict[str, Any]:
        model = {"start_stage_id": 0, "model": "constant_productivity"}
        model["productivity_mw_per_m3s"] = plant.productivity if plant else 0
        return {"hydro_id": number, "selection_mode": "stage_ranges", "stage_ranges": [model]}

    def thermal(self, plant: ph.Thermal) -> dict[str, Any]:
        limits = {"min_mw": 0, "max_mw": np.max(plant.max)}
        cost = self.by_stage(plant.cost)[0]
        return {"bus_id": self.bus[plant.bus], "cost_per_mwh": cost, "generation": limits}

    def link(self, out: ph.Line, back: ph.Line) -> dict[str, Any]:
        ends = {"source_bus_id": self.bus[out.from_], "target_bus_id": self.bus[out.to]}
        capacity = {"direct_mw": np.max(out.capacity), "reverse_mw": np.max(back.capacity)}
        return ends | {"exchange_cost": out.cost, "capacity": capacity}

    def stage(self, stage: int) -> dict[str, Any]:
        start, end = self.edges[stage], self.edges[stage + 1]
        days = (end - start).days
        return {
            "id": stage,
            "start_date": str(start.date()),
            "end_date": str(end.date()),
            "blocks": [{"id": 0, "name": "all", "hours": 24 * days}],
            "num_openings": len(self.case.lattice.layers[stage].values),
            # Novomodelo discounts by the day.
            "annual_discount_rate_override": self.case.horizon.discount ** (-365.25 / days) - 1,
        }

    def penalties(self) -> dict[str, Any]:
        tiers = [{"cost": tier.cost, "depth_mw": 0.0} for tier in self.system.buses[0].deficit]
        tiers[-1]["depth_mw"] = None
        hydro = dict.fromkeys(SLACKS, NEVER) | {"turbined_cost": 0}
        if bought := self.system.reservoirs[0].shortfall_penalty:
            hydro["inflow_nonnegativity_cost"] = bought * self.per_flow_hour
        return {
            "bus": {"deficit_segments": tiers, "excess_cost": NEVER},
            "line": {"exchange_cost": NEVER},
            "hydro": hydro,
            "non_controllable_source": {"curtailment_cost": 0},
        }

    def config(self, iterations: int) -> dict[str, Any]:
        """The quickest settings that we have found."""
        may_buy = self.system.reservoirs[0].shortfall_penalty
        training = {
            "selection": {"method": "sampled", "forward_passes": 1},
            "stopping_rules": [{"type": "iteration_limit", "limit": iterations}],
            "scenario_source": {"openings": {"source": "file"}},
            "cut_selection": {"selection": {"method": "level1", "check_frequency": 1}},
            "parallelism": {"backward_scheduler": {"method": "by_scenario"}},
        }
        negative = {"method": "penalty" if may_buy else "none"}
        return {"modeling": {"inflow_non_negativity": negative}, "training": training}

    def documents(self, iterations: int) -> dict[str, Any]:
        lakes = self.system.reservoirs
        parts = {
            "buses": [{} for _ in self.bus],
            "hydros": list(map(self.hydro, lakes, self.plants)),
            "thermals": list(map(self.thermal, self.system.thermals)),
            "lines": [self.link(*pair) for pair in self.links],
        }
        models = [self.production(*pair) for pair in enumerate(self.plants)]
        opening = [
            {"hydro_id": k, "storage_hm3": x.initial * self.volume} for k, x in enumerate(lakes)
        ]
        graph = {"type": "finite_horizon", "annual_discount_rate": 0}
        return {f"system/{kind}": {kind: self.listed(own)} for kind, own in parts.items()} | {
            "system/hydro_production_models": {"production_models": models},
            "boundary_conditions": {"hydros": opening},
            "stages": {"policy_graph": graph, "stages": list(map(self.stage, self.stages))},
            "penalties": self.penalties(),
            "config": self.config(iterations),
        }

    def table(self, kind: str, **columns: list[Any]) -> pd.DataFrame:
        """Each column has one profile for each part of the kind."""
        values = {name: np.ravel([self.by_stage(x) for x in own]) for name, own in columns.items()}
        parts = len(next(iter(columns.values())))
        number, stage = np.indices((parts, len(self.stages)), dtype=np.int32).reshape(2, -1)
        return pd.DataFrame({f"{kind}_id": number, "stage_id": stage} | values)

    def inflows(self, stages: Iterable[np.ndarray], types: dict[str, str]) -> pd.DataFrame:
        """A row for each stage, outcome and lake, from each stage's values [outcome, series]."""
        series, lakes, rows = list(self.case.uncertainty.series), self.system.reservoirs, []
        columns = [series.index(lake.inflow) if lake.inflow else -1 for lake in lakes]
        for stage, values in enumerate(stages):
            flows = np.pad(values, [(0, 0), (0, 1)])[:, columns]
            outcome, lake = np.indices(flows.shape).reshape(2, -1)
            rows.append(np.column_stack([np.full(flows.size, stage), outcome, lake, flows.ravel()]))
        return pd.DataFrame(np.concatenate(rows), columns=list(types)).astype(types)

    def openings(self) -> pd.DataFrame:
        """With a mean of 0 and a deviation of 1, the noise is the inflow itself."""
        types = {"stage_id": "i4", "opening_index": "u4", "entity_index": "u4", "value": "f8"}
        return self.inflows((layer.values for layer in self.case.lattice.layers), types)

    def scenarios(self, paths: np.ndarray) -> pd.DataFrame:
        types = {"stage_id": "i4", "scenario_id": "i4", "hydro_id": "i4", "value_m3s": "f8"}
        return self.inflows(paths.swapaxes(0, 1), types)

    def deficit_depths(self) -> pd.DataFrame:
        """The last tier must be without a limit."""
        tiers, tables = self.system.buses[0].deficit, []
        for k, tier in enumerate(tiers):
            table = self.table("bus", depth_mw=[bus.demand for bus in self.system.buses])
            table["depth_mw"] *= tier.depth if k < len(tiers) - 1 else np.nan
            tables.append(table.assign(segment_index=np.int32(k)))
        return pd.concat(tables)

    def tables(self) -> dict[str, pd.DataFrame]:
        buses, lakes, thermals = self.system.buses, self.system.reservoirs, self.system.thermals
        return {
            "scenarios/noise_openings": self.openings(),
            "scenarios/inflow_seasonal_stats": self.table(
                "hydro", mean_m3s=[0] * len(lakes), std_m3s=[1] * len(lakes)
            ),
            "scenarios/load_seasonal_stats": self.table(
                "bus", mean_mw=[bus.demand for bus in buses], std_mw=[0] * len(buses)
            ),
            "constraints/penalty_overrides_bus_deficit": self.deficit_depths(),
            "constraints/hydro_bounds": self.table(
                "hydro",
                max_storage_hm3=[np.multiply(lake.max, self.volume).tolist() for lake in lakes],
                max_turbined_m3s=[plant and plant.max_flow for plant in self.plants],
                min_outflow_m3s=[lake.min_outflow for lake in lakes],
            ),
            "constraints/thermal_bounds": self.table(
                "thermal",
                min_generation_mw=[plant.min for plant in thermals],
                max_generation_mw=[plant.max for plant in thermals],
                cost_per_mwh=[plant.cost for plant in thermals],
            ),
            "constraints/line_bounds": self.table(
                "line",
                direct_mw=[out.capacity for out, _ in self.links],
                reverse_mw=[back.capacity for _, back in self.links],
            ),
        }

    def write(self, folder: Path, iterations: int) -> None:
        for name in "system", "scenarios", "constraints":
            (folder / name).mkdir()
        for name, document in self.documents(iterations).items():
            (folder / f"{name}.json").write_text(json.dumps(document))
        for name, table in self.tables().items():
            table.to_parquet(folder / f"{name}.parquet", index=False)


def train(translation: Translation, folder: Path) -> dict[str, Any]:
    study, events = novomodelo.Study(folder, threads=1), []
    started = time.process_time()
    study.train(on_iteration=events.append)
    cpu_seconds = time.process_time() - started
    return {
        "iterations": len(events),
        # The smaller of its wall and processor time, so that other work cannot flatter us.
        "seconds": min(events[-1]["wall_time_ms"] / 1000, cpu_seconds),
        "lower_bound": events[-1]["lower_bound"] / translation.money,
    }


def simulate(translation: Translation, folder: Path, paths: np.ndarray) -> list[float]:
    """Each path's discounted cost. The study is a new one, so the training never saw the paths."""
    file = folder / "scenarios/external_inflow_scenarios.parquet"
    translation.scenarios(paths).to_parquet(file, index=False)
    simulation = {
        "enabled": True,
        "selection": {"method": "replay"},
        "scenario_source": {"inflow": {"scheme": "external"}, "seed": 0},
        "cut_set": "all",  # Also those that its cut selection has set aside.
    }
    study = novomodelo.Study(folder, threads=1, config_overrides={"simulation": simulation})
    study.simulate(study.load_policy())
    summary = pd.read_parquet(Path(study.output_dir, "simulation/scenario_summary.parquet"))
    costs = summary.set_index("scenario_id")["discounted_immediate_cost"]
    return (costs.loc[range(len(paths))] / translation.money).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", type=Path)
    parser.add_argument("--stages", type=int, default=60)
    parser.add_argument("--iterations", type=int, default=100)
    parser.add_argument("--paths", type=Path, help="a .npy file, indexed [path, stage, series]")
    args = parser.parse_args()
    warnings.simplefilter("ignore", ph.PyhydroWarning)
    translation = Translation(ph.read_case(args.case, stages=args.stages))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        translation.write(folder, args.iterations)
        result = train(translation, folder)
        if args.paths:
            result["costs"] = simulate(translation, folder, np.load(args.paths))
    print(json.dumps(result))


if __name__ == "__main__":
    main()
