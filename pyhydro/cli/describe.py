"""The result of a run, as a few lines for people."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from pyhydro.case import Case
from pyhydro.cli.output import aligned, tabulated
from pyhydro.display import chance, number, some_names
from pyhydro.policy.doubts import doubts_of
from pyhydro.policy.labels import (
    Scope,
    count,
    in_currency,
    joined_stages,
)
from pyhydro.policy.policy import Policy
from pyhydro.policy.summary import Figure, Summary
from pyhydro.program.program import Program
from pyhydro.simulation import planning, totals
from pyhydro.simulation.simulation import Simulation
from pyhydro.simulation.summary import summary_of
from pyhydro.solvers.choice import oversized_stages
from pyhydro.uncertainty.models.price.joint import inflow_model


def describe(policy: Policy, simulation: Simulation | None) -> list[str]:
    """Doubts about the case are only counted here, since the run has warned of each."""
    summary = summary_of(policy, simulation)
    return [
        _title(policy.case, policy._scope),
        *summary.training,
        *([policy.verdict.text] if policy.verdict else []),
        *([joined] if (joined := joined_stages(policy.case)) else []),
        *_inflow_misses(policy.case),
        *_doubts(policy),
        *_notes(policy.case),
        "",
        *_figures(summary),
        *_plan(simulation),
        *_water_values(summary),
        *_stock_values(summary),
    ]


def _figures(summary: Summary) -> list[str]:
    """They stand together only if they cover the same stages."""
    whole, reported = _rows(summary.quality()), _rows([*summary.outlook(), *summary.penalties()])
    rows = aligned(whole + reported)
    if not summary.headings:
        return rows
    blocks = zip(summary.headings, (rows[: len(whole)], rows[len(whole) :]), strict=True)
    return [x for head, own in blocks if own for x in ["", head, *(f"  {y}" for y in own)]][1:]


def _rows(figures: Iterable[Figure]) -> list[tuple[str, str]]:
    return [row for x in figures for row in [(x.label, x.line), ("", x.remark)] if row[1]]


def _plan(simulation: Simulation | None) -> list[str]:
    if (
        simulation is None
        or not simulation.detail
        or not planning.is_system_plan(simulation.policy.case)
    ):
        return []
    months, years = planning.marginal_costs(simulation, 12), planning.years(simulation)
    return [
        "",
        "Marginal cost",
        *tabulated(months),
        "",
        *tabulated(years),
        planning.scope(simulation),
    ]


def _doubts(policy: Policy) -> list[str]:
    if not (doubts := len(policy._doubts)):
        return []
    return [f"The case leaves {count(doubts, 'doubt')} about these results: see pyhydro check."]


def _notes(case: Case | None) -> list[str]:
    if case is None or not case.notes:
        return []
    notes = count(len(case.notes), "note")
    return [f"The case has {notes}, such as what it leaves out: see pyhydro check."]


def _inflow_misses(case: Case | None) -> list[str]:
    if case is None or case._scores is None or not (misses := case._scores.misses):
        return []
    return [
        f"The inflows miss {count(len(misses), 'statistic')} of the history: see pyhydro check."
    ]


def _title(case: Case | None, scope: Scope) -> str:
    title = f"{scope.title}: {count(scope.stages, 'stage')}"
    if scope.repeat:
        title += f", of which the last {scope.repeat:,} repeat for ever"
    if scope.extra_stages:
        title += f", and {count(scope.extra_stages, 'extra stage')}"
    return title + (f". Money is in {case.currency}." if case and case.currency else "")


def describe_comparison(
    policies: Mapping[str, Policy], table: pd.DataFrame, are_variants: bool
) -> list[str]:
    first = next(iter(policies.values()))
    noun, sign = first._scope.objective

    def shown(value: float, form: str) -> str:
        return "" if math.isnan(value) else format(value, form)

    what = "Case" if are_variants else "Method"
    rows = [[what, f"Mean {noun}", "±", "Gap", "Difference", "±", "p", "Train s", "Simulate s"]]
    for name, row in table.iterrows():
        rows.append(
            [
                str(name),
                number(sign * row["mean"]),
                number(row["half_width"]),
                shown(row["paired_gap"], "z.2%"),
                number(sign * row["difference"]),
                number(row["difference_half_width"]),
                shown(row["p_value"], ".3f"),
                f"{row['train_seconds']:.2f}",
                f"{row['simulate_seconds']:.2f}",
            ]
        )
    if extra := table.attrs["extra_stages"]:
        reported = ["Without extra", *(number(sign * mean) for mean in table["reported_mean"])]
        rows = [[*row, cell] for row, cell in zip(rows, reported, strict=True)]
    notes = [f"Differences and their paired t-tests are against {table.index[0]}."]
    if own := table.attrs["own_paths"]:
        notes.append(f"On their own inflows and prices, from the same draws: {', '.join(own)}.")
    if extra:
        notes.append(
            f"{noun.capitalize()}s include the {count(extra, 'extra stage')}, except in the last "
            "column, which favours emptying the lakes."
        )
    notes += [
        f"{name} broke a hard limit on {chance(x)} of paths, at no cost, so it cannot be ranked."
        for name, x in table["broken_limits"].items()
        if x
    ]
    if are_variants:
        notes += _training_errors(policies)
    elif table.attrs["certified_gap"] is not None:
        notes.append(f"The proven bounds are {table.attrs['certified_gap']:z.2%} apart.")
    notes += dict.fromkeys(filter(None, (joined_stages(x.case) for x in policies.values())))
    title = f"{first._scope.title}: {count(table.attrs['paths'], 'path')}"
    return [title, "", *tabulated(rows), "", *notes]


def _training_errors(policies: Mapping[str, Policy]) -> list[str]:
    """A variant can look better only because its policy is nearer to its best."""
    excesses = [
        policy.verdict.expected_cost - (policy.training.lower_bound or 0.0)
        for policy in policies.values()
        if policy.verdict and policy.verdict.expected_cost is not None
        if not policy._scope.risk_averse  # Its gap says nothing of the mean.
    ]
    if len(excesses) < len(policies):
        return ["The intervals cover the paths, and not how far each policy is from its best."]
    if not any(policy.verdict and policy.verdict.gap for policy in policies.values()):
        return []
    return [
        f"Beyond the intervals, training can put a difference off by up to "
        f"{number(max(map(abs, excesses)), 2)}."
    ]


def _equivalents(case: Case) -> list[str]:
    joined, apart = case._grouping
    none = "No lakes are joined: that takes a stage after `after`, and a group with two stores."
    return [
        joined_stages(case) or none,
        *(f"- {group}: {some_names(lakes)}" for group, lakes in joined.items()),
        *(f'- "{lake}" stays by plant: {why}.' for lake, why in apart.items()),
    ]


def describe_problem(case: Case | None, program: Program, warnings: int) -> list[str]:
    layers, paths = program.lattice.layers, program.lattice.tree_sizes()[-1]
    widest = max(program.stages, key=lambda stage: len(stage.cost))
    rows = [] if case is None else list(case._facts().items())
    rows += [
        (
            "Lattice",
            f"up to {count(max(layer.nodes for layer in layers), 'node')} and "
            f"{count(max(len(layer.node) for layer in layers), 'outcome')} a stage; "
            + (count(int(paths), "path") if paths < 1e9 else "over a billion paths"),
        ),
        (
            "Stage LP",
            f"{count(len(widest.cost), 'variable')}, {count(len(widest.rhs), 'row')}, "
            f"{count(len(program.states), 'state')}",
        ),
    ]
    if large := oversized_stages(program):
        note = (
            f"HiGHS takes {count(large, 'stage')}, which the compiled one would solve more slowly"
        )
        rows.append(("Solver", note))
    table = []
    if case is not None and totals.has_many_lakes(case):
        lakes = [lake.name for lake in totals.largest_reservoirs(case)]
        rows.append(("Largest lakes", some_names(lakes) or "none can store water"))
        table = _by_bus(case)
    if case is not None and case.equivalents is not None:
        table += ["", *_equivalents(case)]
    if case is not None and case.notes:
        table += ["", "Notes", *(f"- {note}" for note in case.notes)]
    verdict = "No fault was found."
    if case is not None and case._scores is not None:
        table += ["", case._scores._findings()]
        if case._scores.misses and inflow_model(case._model).warn:
            verdict = "No other fault was found."
    if doubts := len(doubts_of(case, program)):
        verdict = (
            f"The results may not be what you mean: see the {count(doubts + warnings, 'warning')}."
        )
    elif warnings:
        verdict = f"Part of the case can do nothing useful: see the {count(warnings, 'warning')}."
    return [_title(case, Scope.of(case, program)), "", *aligned(rows), *table, "", verdict]


def _by_bus(case: Case, *at_the_start: Any) -> list[str]:
    return ["", *tabulated(totals.totals_by_bus(case, *at_the_start))] if case.system.buses else []


def _water_values(summary: Summary) -> list[str]:
    values, case, before, after = summary.water_values, summary.policy.case, [], []
    if values.empty:
        return []
    title = f"Water values at the start ({in_currency(case, values.attrs['unit'])})"
    if case is not None and totals.has_many_lakes(case):
        lakes = [lake.name for lake in totals.largest_reservoirs(case)[: totals.LARGEST]]
        lakes = lakes or list(values.index[: totals.LARGEST])
        before = _by_bus(case, values, summary.opening_volumes)
        after = [f"  and {len(values) - len(lakes):,} other reservoirs: see --out or --json"]
        values = values[lakes]
    rows = [(f"  {name}", number(value)) for name, value in values.items()]
    return [*before, "", title, *aligned(rows), *after]


def _stock_values(summary: Summary) -> list[str]:
    if (values := summary.stock_values).empty:
        return []
    title = f"Stock values at the start ({in_currency(summary.policy.case, values.attrs['unit'])})"
    return ["", title, *aligned([(f"  {name}", number(x)) for name, x in values.items()])]
