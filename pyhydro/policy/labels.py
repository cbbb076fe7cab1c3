"""How results are named for people."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pyhydro.case import Case
from pyhydro.policy.checks.verdict import Verdict
from pyhydro.policy.training import Training
from pyhydro.program.program import Program, Table


class Scope(NamedTuple):
    """All that a report, a summary or a file needs to know of the problem behind a result."""

    title: str
    noun: str
    sign: int
    """With `noun`, as from `objective_of`."""
    stages: int
    """Those that are reported."""
    extra_stages: int
    repeat: int
    risk_averse: bool
    is_first_stage_known: bool
    tables: Mapping[str, Table]

    @classmethod
    def of(cls, case: Case | None, program: Program, first: int = 0) -> "Scope":
        """From a first stage, counted from 0."""
        return cls(
            (case and case.name) or program.source or "Case",
            *objective_of(case or program),
            program.reported_stages - first,
            program.extra_stages,
            program.repeat,
            program.risk_averse,
            not np.ptp(program.lattice.layers[first].values, axis=0).any(),
            program.tables,
        )

    @property
    def objective(self) -> tuple[str, int]:
        return self.noun, self.sign

    @property
    def bounded(self) -> str:
        """The word for what a bound is on."""
        return f"risk-adjusted {self.noun}" if self.risk_averse else self.noun


def objective_of(problem: Case | Program) -> tuple[str, int]:
    """The word for the objective, and the sign that turns a cost into it."""
    if isinstance(problem, Program):
        is_profit = problem.sense < 0
    else:
        is_profit = all(_is_zero(bus.demand) for bus in problem.system.buses)
    return ("profit", -1) if is_profit else ("cost", 1)


def proven_bounds(training: Training, noun: str, sign: int) -> list[tuple[str, float]]:
    """Labels and values. A lower bound on cost is an upper bound on profit."""
    bounds = training.lower_bound, training.upper_bound
    if bounds[0] is not None and bounds[0] == bounds[1]:
        return [(f"Optimal {noun}", sign * bounds[0])]
    sides = zip(("Lower", "Upper") if sign > 0 else ("Upper", "Lower"), bounds, strict=True)
    return [(f"{side} bound on {noun}", sign * bound) for side, bound in sides if bound is not None]


def percent(share: float) -> str:
    """A gap that is not zero must not read as zero."""
    return "under 0.01%" if 0 < share < 0.00005 else f"{share:z.2%}"


def gap_precision(verdict: Verdict) -> str:
    assert verdict.gap_interval is not None
    low, high = verdict.gap_interval
    if verdict.proven:
        return "exact, over the whole tree"
    if high < 0.00005:
        return f"estimated on {count(verdict._paths, 'path')}"
    return f"estimated; 95% interval {low:z.2%} to {high:z.2%}"


def handed_to_highs(training: Training) -> str | None:
    """Only where it is enough to matter to the speed."""
    for number, reason in (
        (training.lp_oversized, "their stages are too large for the compiled solver"),
        (training.lp_fallbacks, "the compiled solver could not certify them"),
    ):
        if number > 0.001 * training.lp_solves:
            return f"{number:,} of {count(training.lp_solves, 'LP')}, because {reason}."
    return None


def joined_stages(case: Case | None) -> str | None:
    """What a reader must know of a result, if some of its stages have equivalent reservoirs."""
    if case is None or not case._grouping.joined:
        return None
    groups = case._grouping.joined
    return (
        f"From stage {case._stages_by_plant + 1:,}, {sum(map(len, groups.values())):,} reservoirs "
        f"are joined into {count(len(groups), 'store')} of energy. Bounds and costs are those of "
        "that model, and there a lake's or plant's figures are only shares of its group's."
    )


def in_currency(case: Case | None, unit: str | None) -> str:
    """Tables keep the unit "money", on which programs rely. People get the case's name for it."""
    return (unit or "").replace("money", (case and case.currency) or "money")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _is_zero(profile: object) -> bool:
    if isinstance(profile, tuple | list):
        return all(map(_is_zero, profile))
    return isinstance(profile, float | int) and profile == 0
