"""Finds where a convex dispatch does what no real plant could, and by how much energy."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.errors import ResultWarning, warn
from pyhydro.policy.readout import solution_vectors, weighed
from pyhydro.program.program import Program
from pyhydro.program.rounding import NEGLIGIBLE
from pyhydro.solvers.interface import Batch, Solutions
from pyhydro.system.components import Battery, Canal, Hydro, Line, Pump, Thermal
from pyhydro.system.energy import true_output
from pyhydro.system.profiles import expand

MATTERS = 0.02
"""Of a component's energy, over all paths."""
_RULE = "it {} below its {}_above for {{:.1%}} of the time in which that holds"


class Dispatch(NamedTuple):
    """One stage, along some paths."""

    table: Callable[[str], Floats]
    """By name, indexed [path, block, component]."""
    mean_states: Floats
    stage: int

    @classmethod
    def of(cls, program: Program, stage: int, batch: Batch, answers: Solutions) -> "Dispatch":
        vectors = solution_vectors(batch, answers)

        @cache
        def table(name: str) -> Floats:
            weights, offset = program.stages[stage].readouts[name]
            return program.tables[name].arrange(weighed(vectors, weights) + offset)

        return cls(table, (batch.states + answers.closing) / 2, stage)


Measure = Callable[[Dispatch], tuple[Floats, Floats]]
"""By path and block: what is not real, and the whole of which that is a part."""


class Relaxation(NamedTuple):
    text: str
    """With a place for that share."""
    who: str
    measure: Measure
    is_rule: bool = False
    """Any breach of one matters."""


def relaxations_of(case: Case, program: Program) -> list[Relaxation]:
    return list(_Finder(case, program).relaxations())


class _Finder:
    def __init__(self, case: Case, program: Program) -> None:
        self._system, self._program, self._horizon = case.system, program, case.horizon.extended()

    def relaxations(self) -> Iterator[Relaxation]:
        system = self._system
        yield from self._level_rules()
        for number, hydro in enumerate(system.hydros):
            if hydro.productivity is None:
                yield self._curve(number, hydro)
            if hydro.min_stable_flow:
                yield _unstable(hydro, "flow", number, hydro.min_stable_flow)
        for number, thermal in enumerate(system.thermals, len(system.hydros)):
            if thermal.min_stable:
                yield _unstable(thermal, "generation", number, thermal.min_stable)
        for number, battery in enumerate(system.batteries):
            if battery.charge_efficiency * battery.discharge_efficiency < 1:
                yield self._battery(number, battery)
        for number, pump in enumerate(system.pumps):
            if plants := [k for k, hydro in enumerate(system.hydros) if pump._reverses(hydro)]:
                yield _pump(number, pump, plants)
        for number, line in enumerate(system.lines):
            if line.loss and line._back != 0:
                yield self._line(number, line)

    def _level_rules(self) -> Iterator[Relaxation]:
        system, horizon = self._system, self._horizon
        tables: dict[str, Sequence[Hydro | Canal]] = {
            "flow": system.hydros,
            "canal_flow": system.canals,
        }
        for table, routes in tables.items():
            for number, route in enumerate(routes):
                if route.run_above != 0:
                    volumes = expand(route.run_above, horizon)
                    measure = self._below(volumes, route.reservoir, table, number)
                    yield Relaxation(_RULE.format("runs", "run"), route.label, measure, True)
        for number, lake in enumerate(system.reservoirs):
            if lake.spill_above != 0:
                volumes, by_block = expand(lake.spill_above, horizon), self._level_column(lake.name)
                if by_block is None:
                    measure = self._below(volumes[:, -1:], lake.name, "spill", number)
                else:
                    measure = self._below(volumes, lake.name, "block_spill", by_block)
                yield Relaxation(_RULE.format("spills", "spill"), lake.label, measure, True)

    def _level_column(self, lake: str) -> int | None:
        names = self._program.tables["level"].names
        return names.index(lake) if lake in names else None

    def _below(self, thresholds: Floats, lake: str, table: str, number: int) -> Measure:
        """The time in which water leaves a lake that is too low, of that in which a rule holds."""
        levels, column = "level", self._level_column(lake)
        if column is None:
            levels, column = "storage", self._program.tables["storage"].names.index(lake)

        def measure(dispatch: Dispatch) -> tuple[Floats, Floats]:
            threshold, level = thresholds[dispatch.stage], dispatch.table(levels)[..., column]
            is_open = dispatch.table(table)[..., number] > NEGLIGIBLE
            holds = np.ones((len(level), self._horizon.blocks)) * (threshold > 0)
            return holds * (is_open & (level < threshold * (1 - 1e-6))), holds

        return measure

    def _curve(self, number: int, hydro: Hydro) -> Relaxation:
        lake = self._program.state_named(hydro.reservoir)

        def measure(dispatch: Dispatch) -> tuple[Floats, Floats]:
            flow, planned = (dispatch.table(name)[..., number] for name in ("flow", "generation"))
            true = true_output(hydro, flow, dispatch.mean_states[:, [lake]])
            return np.abs(planned - true), np.maximum(true, 1e-3 * planned)

        curve = "power curve" if hydro.head is None else "head × flow"
        return Relaxation(
            f"its output is {{:.0%}} off that of its true {curve}", hydro.label, measure
        )

    def _battery(self, number: int, battery: Battery) -> Relaxation:
        def measure(dispatch: Dispatch) -> tuple[Floats, Floats]:
            charge, discharge = (dispatch.table(x)[..., number] for x in ("charge", "discharge"))
            return np.minimum(charge, discharge), charge

        return Relaxation("it discharges during {:.0%} of its charging", battery.label, measure)

    def _line(self, number: int, line: Line) -> Relaxation:
        def measure(dispatch: Dispatch) -> tuple[Floats, Floats]:
            net, lost = (dispatch.table(name)[..., number] for name in ("transfers", "losses"))
            return lost - line.loss * np.abs(net), lost

        return Relaxation(
            "{:.0%} of its losses come from sending both ways at once", line.label, measure
        )


def _unstable(plant: Hydro | Thermal, table: str, number: int, stable: float) -> Relaxation:
    def measure(dispatch: Dispatch) -> tuple[Floats, Floats]:
        output = dispatch.table(table)[..., number]
        return output * (output < stable * (1 - 1e-6)), output

    return Relaxation("{:.0%} of its output is below its least stable one", plant.label, measure)


def _pump(number: int, pump: Pump, plants: list[int]) -> Relaxation:
    def measure(dispatch: Dispatch) -> tuple[Floats, Floats]:
        pumped = dispatch.table("pumping")[..., number]
        return np.minimum(pumped, dispatch.table("flow")[..., plants].sum(axis=-1)), pumped

    return Relaxation("{:.0%} of its water is turbined as it is pumped", pump.label, measure)


def those_that_matter(relaxations: list[Relaxation], sums: Floats) -> list[str]:
    """`sums` are indexed [relaxation, unreal or whole]. Rules come first, then the worst."""
    unreal, whole = sums.T
    shares = np.divide(unreal, whole, out=np.zeros(len(sums)), where=whole > 1e-6)
    is_rule = np.array([each.is_rule for each in relaxations], dtype=bool)
    order = np.lexsort([-shares, ~is_rule])
    return [
        f"{relaxations[k].who}: {relaxations[k].text.format(shares[k])}".replace(
            " 0.0%", " under 0.1%"
        )
        for k in order[(shares > MATTERS * ~is_rule)[order]]
    ]


def warn_of_relaxations(findings: Sequence[str]) -> None:
    if findings:
        more = f"; and {len(findings) - 4:,} more" if len(findings) > 4 else ""
        warn(
            f"this dispatch cannot quite be run. {'; '.join(findings[:4])}{more}. A detailed "
            "simulation (--detailed, or detailed=True) has the true physics and their cost.",
            ResultWarning,
        )


def warn_of_broken_rules(
    case: Case, program: Program, stage: int, problem: Batch, answer: Solutions
) -> None:
    if not (rules := [x for x in relaxations_of(case, program) if x.is_rule]):
        return
    dispatch = Dispatch.of(program, stage, problem, answer)
    if rules := [rule for rule in rules if rule.measure(dispatch)[0].any()]:
        warn(
            f"this dispatch breaks a rule on the level: {', '.join(x.who for x in rules[:6])}. "
            "Decide with --detailed, or detailed=True, which keeps it.",
            ResultWarning,
        )
