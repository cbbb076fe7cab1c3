"""What the report says in words and figures, as plain text."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyhydro._version import __version__
from pyhydro.policy.labels import (
    RARE_PATHS,
    count,
    gap_precision,
    handed_to_highs,
    in_currency,
    joined_stages,
    percent,
    proven_bounds,
)
from pyhydro.policy.policy import Policy
from pyhydro.program.rounding import NEGLIGIBLE
from pyhydro.report.timeline import as_array
from pyhydro.simulation import totals
from pyhydro.simulation.simulation import Simulation, first_water_values, simulated_gap
from pyhydro.uncertainty.scores.verdict import HEADINGS, shown_error


class Headline(NamedTuple):
    label: str
    value: str
    note: str


class Listing(NamedTuple):
    """A table with a name in its first column, and figures in the others."""

    heading: str
    note: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    to_fill: str = ""
    """The heading of a last, empty column, in which the reader may type."""


def amount(value: float) -> str:
    """About five significant digits, with large numbers in words."""
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            return f"{amount(value / size)}\N{NO-BREAK SPACE}{word}"
    text = f"{value:,.0f}" if abs(value) >= 1e4 else f"{round(value, 8):z,.5g}"
    return text.replace("-", "−")


def money(policy: Policy, value: float) -> str:
    currency = policy.case and policy.case.currency
    return amount(value) + (f" {currency}" if currency else "")


def share(probability: float) -> str:
    """A rare event must not read as an impossible one."""
    return "under 0.1%" if 0 < probability < 0.0005 else f"{probability:.1%}"


def subtitle(policy: Policy, simulation: Simulation | None) -> str:
    horizon, stages = policy.case and policy.case.horizon, policy._scope.stages
    text = count(stages, (horizon and horizon.step) or "stage")
    if horizon and horizon.start:
        text += f" from {horizon.start}"
    if repeat := policy._scope.repeat:
        text += f", of which the last {repeat:,} repeat for ever"
    text += f", by {policy.training.method}. "
    if joined := joined_stages(policy.case):
        text += f"{joined} "
    if simulation is None:
        return text + "The policy was not simulated."
    source = "" if simulation.on == "given" else f" of the {simulation._source}"
    text += f"Simulated on {count(simulation.paths, 'path')}{source}."
    if simulation._is_moved:
        text += f" The simulation starts in stage {simulation._stages[0]}, from the storage given."
    if simulation.convex is not None:
        text += " Each stage was dispatched in detail, under the true physics."
    elif unreal := simulation._unreal:
        text += f" This dispatch cannot quite be run. {'; '.join(unreal[:4])}."
    if simulation.detail == 0:
        text += " No tables were kept, so operation is not plotted."
    elif simulation.detail < simulation.paths:
        text += f" Plots of operation cover the first {simulation.detail:,}."
    return text


def headlines(policy: Policy, simulation: Simulation | None) -> Iterator[Headline]:
    """What the simulation shows, over the reported stages."""
    if simulation is None:
        return
    scope = policy._scope
    noun, sign = scope.objective
    note = _interval(simulation, sign)
    if sign > 0 > simulation.mean and policy.case is not None:
        note += " Revenue and end value outweigh the costs."
    label = f"Simulated {noun}"
    if scope.extra_stages:
        label += f", {count(scope.stages, 'stage')}"
    if scope.repeat:
        label += ", for ever"
    yield Headline(label, money(policy, sign * simulation.mean), note)
    if simulation.convex is not None:
        extra, half_width = simulation._extra_cost
        note = f"On the same paths. The true physics change it by {amount(sign * extra)}"
        note += f" ± {amount(half_width)}." if 0 < half_width < math.inf else "."
        yield Headline(f"Convex {noun}", money(policy, sign * simulation.convex.mean), note)
    if sign > 0 and policy.case is not None:
        note = "The probability that some demand is shed, at any time."
        if simulation.shortage_risk == 0:
            note = f"No demand is shed on the {count(simulation.paths, 'path')}."
        yield Headline("Shortage risk", share(simulation.shortage_risk), note)
    if chance := simulation._chance_of_breaking():
        note = f"Of paths, at no cost: {'; '.join(list(simulation._broken_chances)[:3])}."
        yield Headline("Hard limits broken", share(chance), note)


def quality(policy: Policy, simulation: Simulation | None) -> Iterator[Headline]:
    """How near the policy is to the best, over the whole horizon."""
    (noun, sign), verdict = policy._scope.objective, policy.verdict
    yield from _bounds(policy, noun, sign)
    if verdict and verdict.expected_cost is not None and verdict.gap is not None:
        label = f"Expected {policy._scope.bounded}"
        yield Headline(
            label, money(policy, sign * verdict.expected_cost), "Of following this policy."
        )
        yield Headline("Gap", percent(verdict.gap), f"Between those two: {gap_precision(verdict)}.")
    elif simulation is not None and not simulation._is_moved:
        if policy._scope.extra_stages:
            mean, half_width = simulation._whole
            note = f"± {amount(half_width)}, at 95%." if math.isfinite(half_width) else "One path."
            yield Headline(f"Simulated {noun}", money(policy, sign * mean), note)
        yield _gap(simulation)


def quality_scope(policy: Policy, simulation: Simulation | None) -> str:
    stages, extra = policy._scope.stages, policy._scope.extra_stages
    if simulation is not None and simulation._is_moved:
        return "These figures are from the case's own start, and not from that of the simulation."
    if not extra:
        return "These figures hold for the lattice on which it was trained."
    return (
        f"These figures cover all {stages + extra:,} stages, the {extra:,} "
        "extra ones included, so they cannot be set beside those above."
    )


def _interval(simulation: Simulation, sign: int) -> str:
    if simulation._weights is not None and not simulation.half_width:
        return "Over the whole tree, with no sampling error."
    if not math.isfinite(simulation.half_width):
        return "One path gives no interval."
    low, high = sorted(sign * end for end in simulation.interval)
    text = f"95% interval: {amount(low)} to {amount(high)}."
    if simulation._misses_rare_paths:
        text += f" {RARE_PATHS}"
    if simulation.on == "history":
        text += " Years overlap, so it is too narrow."
    return text


def _gap(simulation: Simulation) -> Headline:
    training = simulation.policy.training
    if interval := simulated_gap(simulation):
        return Headline("Gap", interval, "The 95% interval, from the simulated paths.")
    if training.lower_bound is None:
        reason = "This method proves no bound to measure it from."
    elif training.lower_bound == training.upper_bound:
        return Headline("Gap", "None", "The policy is optimal.")
    elif simulation.convex is not None:
        reason = "The bound holds for the convex model only."
    elif simulation._scope.risk_averse:
        reason = "The bound is risk-adjusted, and the mean is not."
    elif simulation.on != "lattice":
        reason = "The bound holds on the lattice only."
    else:
        reason = "These paths cannot show it."
    return Headline("Gap", "Not defined", reason)


def _bounds(policy: Policy, noun: str, sign: int) -> Iterator[Headline]:
    training = policy.training
    for label, value in proven_bounds(training, policy._scope.bounded, sign):
        yield Headline(label, money(policy, value), "Proven for the lattice.")
    if training.predicted is not None:
        note = "The method's own estimate, and no bound."
        yield Headline(f"Predicted {noun}", money(policy, sign * training.predicted), note)


def buses(policy: Policy, simulation: Simulation | None) -> Listing | None:
    if policy.case is None or not totals.has_many_lakes(policy.case):
        return None
    values = first_water_values(policy, simulation)
    volumes = simulation._opened_with() if simulation else None
    header, *rows = totals.totals_by_bus(policy.case, values, volumes)
    return Listing("The system by bus, at the start", totals.NOTE, header, rows)


def penalties(simulation: Simulation | None) -> Listing | None:
    if simulation is None:
        return None
    paid = simulation.penalties_paid.sort_values("mean", ascending=False, kind="stable")
    return Listing(
        "Penalties paid",
        "For passing soft limits, without discounting. The results above include them.",
        ("Limit", "Probability", in_currency(simulation.policy.case, "Mean (money)")),
        [(name, share(chance), amount(mean)) for name, chance, mean in paid.itertuples()],
    )


def limits(simulation: Simulation | None) -> Listing | None:
    if simulation is None or simulation._recording.limits is None:
        return None
    case = simulation.policy.case
    rows: list[tuple[str, ...]] = [
        (
            name,
            share(time),
            "" if math.isnan(price) else f"{amount(price)} {in_currency(case, unit)}",
        )
        for name, time, price, unit in simulation.limits.itertuples()
        if not abs(price) < NEGLIGIBLE
    ]
    note = "How often each is reached, and what one more unit of it would then save, on average."
    return Listing("Limits that bind", note, ("Limit", "Time", "Price"), rows)


def scores(policy: Policy) -> Listing | None:
    if policy.case is None or (found := policy.case._scores) is None:
        return None
    missed = {miss[:2] for miss in found.misses}
    rows: list[tuple[str, ...]] = [
        (
            str(name),
            *(shown_error(key, x) + " !" * ((name, key) in missed) for key, x in row.items()),
        )
        for name, row in found._errors().iloc[::-1].iterrows()
    ]
    note = (
        "The errors of the inflows that the policy was trained on, with ! where one is material. A "
        "positive one under Driest is a drought that is too mild, as a share of the mean flow."
    )
    return Listing("Inflows against the history", note, ("Series", *HEADINGS), rows)


def head_energy(simulation: Simulation | None) -> Listing | None:
    case = simulation.policy.case if simulation and simulation.detail else None
    if (
        not simulation
        or simulation.convex
        or not case
        or all(hydro.head is None for hydro in case.system.hydros)
    ):
        return None
    by_plant = simulation._stages.to_numpy() <= case._stages_by_plant
    hours, weights = simulation._horizon.block_hours * by_plant[:, None], simulation._detail_weights
    relaxed, true = (
        np.tensordot(hours, np.average(as_array(simulation, table), axis=0, weights=weights))
        for table in (simulation.generation, simulation.true_generation)
    )
    rows: list[tuple[str, ...]] = [
        (hydro.name, amount(planned), amount(real), f"{planned / real - 1:+z.2%}" if real else "")
        # Hydro plants come first in the table of generation.
        for hydro, planned, real in zip(case.system.hydros, relaxed, true, strict=False)
        if hydro.head is not None
    ]
    unit = simulation._scope.tables["unserved"].unit
    return Listing(
        "Head-dependent energy",
        "The optimisation relaxes head × flow. True energy uses the head curve, on the same flows "
        "and volumes. Both are means over the paths.",
        ("Plant", f"Relaxed ({unit})", f"True ({unit})", "Excess"),
        rows,
    )


def run(policy: Policy, simulation: Simulation | None) -> Iterator[tuple[str, str]]:
    training = policy.training
    yield "Method", f"{training.method}, with the {training.backend} back end"
    if training.done_by:
        yield "Who did what", training.done_by
    yield "Why it stopped", training.reason
    if training.iterations:
        yield "Training", f"{count(training.iterations, 'iteration')} in {training.seconds:,.2f} s"
    if handed := handed_to_highs(training):
        yield "Solved by HiGHS", handed
    if training.seed is not None:
        yield "Training seed", str(training.seed)
    if simulation is not None:
        yield "Simulation seed", str(simulation.seed)
    yield "Version", f"pyhydro {__version__}"
