"""The result of a run, as a few lines for people."""

import math
from typing import TYPE_CHECKING

from pyhydro.cli.output import aligned, number

if TYPE_CHECKING:
    from pyhydro import Case, Policy, Simulation


def describe(case: "Case", policy: "Policy", simulation: "Simulation | None") -> list[str]:
    training = policy.training
    noun, sign = ("cost", 1) if _has_demand(case) else ("profit", -1)
    rows = _bounds(policy, f"risk-adjusted {noun}" if case.risk.weight else noun, sign)
    if simulation is not None:
        rows += _simulated(simulation, noun, sign)
    return [
        f"{case.name or case.source}: {_count(case.horizon.stages, 'stage')}",
        f"Trained by {training.method} in {training.seconds:,.2f} s. {training.reason}",
        "",
        *aligned(rows),
        *_water_values(policy),
    ]


def _has_demand(case: "Case") -> bool:
    return not all(_is_zero(bus.demand) for bus in case.system.buses)


def _is_zero(profile: object) -> bool:
    return all(map(_is_zero, profile)) if isinstance(profile, tuple | list) else profile == 0


def _bounds(policy: "Policy", noun: str, sign: int) -> list[tuple[str, str]]:
    lower, upper = policy.training.lower_bound, policy.training.upper_bound
    if lower is not None and lower == upper:
        return [(f"Optimal {noun}", number(sign * lower))]
    # A lower bound on cost is an upper bound on profit.
    sides = ("Lower", "Upper")[::sign]
    return [
        (f"{side} bound on {noun}", number(sign * bound))
        for side, bound in zip(sides, (lower, upper), strict=True)
        if bound is not None
    ]


def _simulated(simulation: "Simulation", noun: str, sign: int) -> list[tuple[str, str]]:
    mean, paths = number(sign * simulation.mean), _count(simulation.paths, "path")
    if simulation.on != "lattice":
        paths += f" of the {simulation.on}"
    if math.isfinite(simulation.half_width):
        text = f"{mean} ± {number(simulation.half_width)} (95% interval of the mean, {paths})"
    else:
        text = f"{mean} ({paths})"
    rows = [(f"Simulated {noun}", text)]
    if simulation.on == "history" and (steady := simulation.steady_state_cost) is not None:
        rows.append((f"Middle year's {noun}", number(sign * steady.mean())))
    if simulation.gap is not None:
        rows.append(("Gap", f"{simulation.gap:z.2%}"))
    return rows


def _water_values(policy: "Policy") -> list[str]:
    values = policy.water_values
    if values.empty:
        return []
    rows = [(f"  {name}", number(value)) for name, value in values.items()]
    return ["", f"Water values at the start ({values.attrs['unit']})", *aligned(rows)]


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
