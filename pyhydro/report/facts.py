"""What the report says in words and figures, as plain text."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pyhydro._version import __version__
from pyhydro.display import chance, column
from pyhydro.policy.labels import (
    count,
    handed_to_highs,
    in_currency,
)
from pyhydro.policy.policy import Policy
from pyhydro.policy.summary import Figure, Summary
from pyhydro.program.rounding import NEGLIGIBLE
from pyhydro.report.timeline import as_array
from pyhydro.simulation import totals
from pyhydro.simulation.simulation import Simulation
from pyhydro.uncertainty.scores.verdict import HEADINGS, shown_error


class Listing(NamedTuple):
    """A table with a name in its first column, and figures in the others."""

    heading: str
    note: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    to_fill: str = ""
    """The heading of a last, empty column, in which the reader may type."""


def with_columns(names: Iterable[str], *columns: Iterable[str]) -> list[tuple[str, ...]]:
    return list(zip(names, *columns, strict=True))


def subtitle(policy: Policy, simulation: Simulation | None) -> str:
    horizon, stages = policy.case and policy.case.horizon, policy._scope.stages
    text = count(stages, (horizon and horizon.step) or "stage")
    if horizon and horizon.start:
        text += f" from {horizon.start}"
    if repeat := policy._scope.repeat:
        text += f", of which the last {repeat:,} repeat for ever"
    text += f", by {policy.training.method}. "
    if simulation is None:
        return text + "The policy was not simulated."
    source = "" if simulation.on == "given" else f" of the {simulation._source}"
    text += f"Simulated on {count(simulation.paths, 'path')}{source}."
    if simulation._is_moved:
        text += f" The simulation starts in stage {simulation._stages[0]}, from the storage given."
    if simulation.convex is not None:
        text += " Each stage was dispatched in detail, under the true physics."
    if simulation.detail == 0:
        text += " No tables were kept, so operation is not plotted."
    elif simulation.detail < simulation.paths:
        text += f" Plots of operation cover the first {simulation.detail:,}."
    return text


def quality_scope(summary: Summary) -> str:
    stages, extra = summary.policy._scope.stages, summary.policy._scope.extra_stages
    if summary.is_moved:
        return "These figures are from the case's own start, and not from that of the simulation."
    if not extra:
        return "These figures hold for the lattice on which it was trained."
    return (
        f"These figures cover all {stages + extra:,} stages, the {extra:,} "
        "extra ones included, so they cannot be set beside those above."
    )


def lack_of_a_gap(summary: Summary) -> Iterator[Figure]:
    training, simulated = summary.policy.training, summary.simulated
    if not simulated or summary.is_moved or any(x.label == "Gap" for x in summary.quality()):
        return
    if training.lower_bound is None:
        reason = "This method proves no bound to measure it from."
    elif training.lower_bound == training.upper_bound:
        return
    elif simulated.convex is not None:
        reason = "The bound holds for the convex model only."
    elif summary.policy._scope.risk_averse:
        reason = "The bound is risk-adjusted, and the mean is not."
    elif simulated.on != "lattice":
        reason = "The bound holds on the lattice only."
    else:
        reason = "These paths cannot show it."
    yield Figure("Gap", "Not defined", remark=reason)


def buses(summary: Summary) -> Listing | None:
    if (case := summary.policy.case) is None or not totals.has_many_lakes(case):
        return None
    header, *rows = totals.totals_by_bus(case, summary.water_values, summary.opening_volumes)
    return Listing("The system by bus, at the start", totals.NOTE, header, rows)


def penalties(simulation: Simulation | None) -> Listing | None:
    if simulation is None:
        return None
    paid = simulation.penalties_paid.query("probability > 0")
    paid = paid.sort_values("mean", ascending=False, kind="stable")
    return Listing(
        "Penalties paid",
        "For passing soft limits, without discounting. The results above include them.",
        ("Limit", "Probability", in_currency(simulation.policy.case, "Mean (money)")),
        with_columns(paid.index, map(chance, paid["probability"]), column(paid["mean"])),
    )


def limits(simulation: Simulation | None) -> Listing | None:
    if simulation is None or simulation._recording.limits is None:
        return None
    table = simulation.limits.loc[lambda x: ~(x["price"].abs() < NEGLIGIBLE)]
    rows: list[tuple[str, ...]] = [
        (name, chance(time), "", "")
        if math.isnan(price)
        else (name, chance(time), *column([price]), in_currency(simulation.policy.case, unit))
        for name, time, price, unit in table.itertuples()
    ]
    note = "How often each is reached, and what one more unit of it would then save, on average."
    return Listing("Limits that bind", note, ("Limit", "Time", "Price", "Unit"), rows)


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
    # Hydro plants come first in the table of generation.
    plants = {x.name: k for k, x in enumerate(case.system.hydros) if x.head is not None}
    relaxed, true = relaxed[list(plants.values())], true[list(plants.values())]
    excess = [f"{a / b - 1:+z.2%}" if b else "" for a, b in zip(relaxed, true, strict=True)]
    rows = with_columns(plants, column(relaxed), column(true), excess)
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
