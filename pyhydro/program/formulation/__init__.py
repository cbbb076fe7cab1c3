"""The one formulation: each component's equations, written once into a Program."""

from itertools import pairwise

from pyhydro.case import Case
from pyhydro.errors import InputError
from pyhydro.program.formulation import (
    end_value,
    energy,
    lags,
    lines,
    memory,
    own,
    power,
    reserves,
    units,
    water,
)
from pyhydro.program.formulation.draft import Draft
from pyhydro.program.program import Program, StepRisk
from pyhydro.system.horizon import stage_means
from pyhydro.system.profiles import expand
from pyhydro.system.steps import balance_steps

MAX_STAGE_COLUMNS = 50_000_000
"""The most variables in all the stage LPs together."""


def formulate(case: Case, detailed: bool = False) -> Program:
    """The stage LPs of a case. A `detailed` program has the true physics, and is not convex.

    Its states are the convex program's, and then whether each plant is running.
    """
    _refuse_if_too_large(case)
    repeat, drafts = case.horizon.repeat or 0, _drafts(case, detailed)
    return Program(
        stages=tuple(stage for draft in drafts for stage in draft.finish()),
        states=tuple(drafts[-1].states),
        lattice=case.lattice,
        discount=case.horizon.discount,
        risk=_risk_by_stage(case),
        tables=drafts[-1].tables(),
        source=case.source,
        extra_stages=case.horizon.extra_stages,
        repeat=repeat,
        copies=repeat,
    )


def _drafts(case: Case, detailed: bool) -> list[Draft]:
    """The last stage is drafted apart, because the end value adds to its LP."""
    count, by_plant = case.horizon.extended().stages, case._stages_by_plant
    if detailed and by_plant < count:
        raise InputError(
            f"{case.source or 'case'}: a detailed simulation needs every stage by plant, but "
            "equivalents join the later ones. Train without them, or simulate without detail."
        )
    edges = sorted({0, by_plant, count if case.horizon.repeat else count - 1, count})
    # Result tables list their columns as the stages by plant do, even if there are none.
    earlier, drafts = None if by_plant else _draft(Draft(case, range(1))), []
    for start, stop in pairwise(edges):
        groups = case._grouping.joined if start >= by_plant else None
        earlier = _draft(Draft(case, range(start, stop), detailed, groups, earlier))
        drafts.append(earlier)
    return drafts


def _draft(draft: Draft) -> Draft:
    lags.add_lags(draft)
    balances = power.add_buses(draft)
    lakes = water.add_rivers(draft, balances)
    power.add_plants(draft, balances)
    lines.add_lines(draft, balances)
    energy.add_energies(draft)
    own.add_own(draft)
    remembered = memory.add_memory(draft)
    if draft.is_last:
        end_value.add_end_values(draft, remembered)
    units.add_units(draft)
    reserves.add_reserves(draft, lakes)
    return draft


def _risk_by_stage(case: Case) -> tuple[StepRisk, ...]:
    """A neutral step has one form, whichever of its two numbers makes it so."""
    horizon = case.horizon.extended()
    weights, tails = (
        stage_means(expand(profile, horizon), horizon).tolist()
        for profile in (case.risk.weight, case.risk.tail)
    )
    return tuple(step if step.is_averse else StepRisk() for step in map(StepRisk, weights, tails))


def _refuse_if_too_large(case: Case) -> None:
    system, horizon = case.system, case.horizon.extended()
    per_block = sum(part.kind not in ("reservoir", "constraint") for part in system.components())
    per_block += len(system.lines) + 2 * len(system.batteries)
    per_block += sum(1 + len(hydro.power or ()) for hydro in system.hydros)
    per_block += 2 * sum(balance_steps(lake, horizon) > 1 for lake in system.reservoirs)
    per_block += sum(len(bus.deficit) for bus in system.buses)
    per_block += sum(len(reserve.plants) for reserve in system.reserves)
    columns = horizon.stages * (per_block * horizon.blocks + 2 * len(system.reservoirs))
    if columns > MAX_STAGE_COLUMNS:
        raise InputError(
            f"{case.source or 'case'}: the stages hold about {columns:,} variables together, and "
            f"the limit is {MAX_STAGE_COLUMNS:,}. Use fewer stages or blocks, or merge plants."
        )
