"""Finds where a convex dispatch does what no real plant could, and by how much energy."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.program.program import Program
from pyhydro.system.components import Battery, Hydro, Line, Pump, Thermal
from pyhydro.system.energy import true_output

MATTERS = 0.02
"""Of a component's energy, over all paths."""


class Dispatch(NamedTuple):
    """One stage, along some paths."""

    table: Callable[[str], Floats]
    """By name, indexed [path, block, component]."""
    mean_states: Floats


Measure = Callable[[Dispatch], tuple[Floats, Floats]]
"""By path and block: what is not real, and the whole of which that is a part."""


class Relaxation(NamedTuple):
    text: str
    """With a place for that share."""
    who: str
    measure: Measure


def relaxations_of(case: Case, program: Program) -> list[Relaxation]:
    return list(_Finder(case, program).relaxations())


class _Finder:
    def __init__(self, case: Case, program: Program) -> None:
        self._system, self._program = case.system, program

    def relaxations(self) -> Iterator[Relaxation]:
        system = self._system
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
    """`sums` are indexed [relaxation, unreal or whole]. The worst come first."""
    unreal, whole = sums.T
    shares = np.divide(unreal, whole, out=np.zeros(len(sums)), where=whole > 1e-6)
    order = np.argsort(-shares, kind="stable")
    return [
        f"{relaxations[k].who}: {relaxations[k].text.format(shares[k])}"
        for k in order[shares[order] > MATTERS]
    ]
