"""The result of a run as plain data: the object that `--json` prints."""

import json
import math
from typing import Any

from pyhydro.case import Case
from pyhydro.io.tidy import plan_tables
from pyhydro.policy.checks.verdict import Verdict
from pyhydro.policy.decision import Decision
from pyhydro.policy.policy import Policy
from pyhydro.policy.summary import Simulated, Summary
from pyhydro.simulation import outline
from pyhydro.simulation.planning import is_system_plan
from pyhydro.simulation.simulation import Simulation
from pyhydro.simulation.summary import summary_of
from pyhydro.training.statistics import Estimate


def summarize(policy: Policy, simulation: Simulation | None = None) -> dict[str, Any]:
    """What ran, its bounds, its simulated cost and its water values. Revenue is negative."""
    summary, training = summary_of(policy, simulation), policy.training
    simulated = summary.simulated
    return {
        "method": training.method,
        "backend": training.backend,
        "done_by": training.done_by,
        "stop": training.stop,
        "lower_bound": _finite(training.lower_bound),
        "upper_bound": _finite(training.upper_bound),
        "objective": _finite(policy.objective),
        "predicted": _finite(training.predicted),
        "iterations": int(training.iterations),
        "seconds": float(training.seconds),
        "history": [[float(seconds), _finite(bound)] for seconds, bound in training.history],
        "lp_solves": int(training.lp_solves),
        "lp_fallbacks": int(training.lp_fallbacks),
        "lp_oversized": int(training.lp_oversized),
        "simulation": simulated and _cost(simulated.paths, simulated.cost),
        "convex": simulated and _convex(simulated),
        "gap": None if simulation is None else _finite(simulation.gap),
        "verdict": None if policy.verdict is None else _verdict(policy.verdict),
        "broken_limits": simulated and simulated.broken_limits,
        "steady_state_cost": simulated and _finite(simulated.steady_state_cost),
        "shortage_risk": simulated and simulated.shortage_risk,
        "penalties": simulated and simulated.penalties["mean"].to_dict(),
        "inflow_model": _inflow_model(policy),
        "plan": None if simulation is None else _plan(simulation),
        "truncation_error": simulated and simulated.truncation_error,
        "start": _start(summary) if summary.is_moved else None,
        "currency": policy.case and policy.case.currency,
        "notes": list(policy.case.notes) if policy.case else [],
        "doubts": policy._doubts,
        "equivalents": _equivalents(policy.case),
        "water_values": {name: _finite(value) for name, value in summary.water_values.items()},
        "stock_values": {name: _finite(value) for name, value in summary.stock_values.items()},
    }


def summarize_decision(decision: Decision) -> dict[str, Any]:
    """A table by block has a list for each component."""
    assert decision._case is not None
    horizon, lakes = decision._case.horizon.extended(), outline.of_decision(decision)[0]
    tables = {
        name: table.to_dict("list") if table.ndim == 2 else table.to_dict()
        for name, table in decision._tables.items()
        if table.size
    }
    opening, full, _, per_energy = (lakes.iloc[:, k] for k in range(4))
    by_lake = {"opening": opening, "percent_full": full, "water_values_per_MWh": per_energy}
    return {
        "stage": decision.stage,
        "date": horizon.start and str(horizon.edges()[decision.stage - 1]),
        "node": decision.node,
        "cost": decision.cost,
        **{key: {name: _finite(x) for name, x in own.items()} for key, own in by_lake.items()},
        **tables,
    }


def summarize_bids(decision: Decision) -> dict[str, Any]:
    """A curve's first step has no price."""
    assert decision._case is not None
    tables = {"bids": decision.bids}
    if decision._case.horizon.start is not None:
        tables["hourly_bids"] = decision.hourly_bids().rename(
            index=lambda x: x.isoformat(), level=0
        )
    return {
        name: [row | {"price": _finite(row["price"])} for row in x.reset_index().to_dict("records")]
        for name, x in tables.items()
    }


def summarize_comparison(table: Any, key: str = "methods") -> dict[str, Any]:
    rows = {name: {k: _finite(value) for k, value in row.items()} for name, row in table.iterrows()}
    totals = ("paths", "lower_bound", "upper_bound", "certified_gap", "extra_stages", "own_paths")
    return {total: table.attrs[total] for total in totals} | {key: rows}


def _start(summary: Summary) -> dict[str, Any]:
    return {"stage": summary.opening.stage + 1, "storage": summary.opening_volumes}


def _equivalents(case: Case | None) -> dict[str, Any] | None:
    if case is None or not case._grouping.joined:
        return None
    return {"after": case._stages_by_plant, "groups": case._grouping.joined}


def _verdict(verdict: Verdict) -> dict[str, Any]:
    keys = ("converged", "text", "expected_cost", "gap", "gap_interval", "proven")
    return {key: getattr(verdict, key) for key in keys}


def _inflow_model(policy: Policy) -> dict[str, Any] | None:
    if policy.case is None or (scores := policy.case._scores) is None:
        return None
    misses = [miss._asdict() | {"size": _finite(miss.size)} for miss in scores.misses]
    return {"verdict": scores.verdict, "misses": misses}


def _plan(simulation: Simulation) -> dict[str, Any] | None:
    if not simulation.detail or not is_system_plan(simulation.policy.case):
        return None
    tables = {name: json.loads(x.to_json(orient="records")) for name, x in plan_tables(simulation)}
    return {"paths": simulation.detail, **tables}


def _convex(simulated: Simulated) -> dict[str, Any] | None:
    if simulated.convex is None or simulated.extra_cost is None:
        return None
    extra, half_width = map(_finite, simulated.extra_cost)
    more = {"extra_cost": extra, "extra_half_width": half_width}
    return _cost(simulated.paths, simulated.convex) | more


def _cost(paths: int, cost: Estimate) -> dict[str, Any]:
    return {"paths": int(paths), "mean": _finite(cost.mean), "half_width": _finite(cost.half_width)}


def _finite(value: float | None) -> float | None:
    """JSON has neither NaN nor infinity, so both become null."""
    return float(value) if value is not None and math.isfinite(value) else None
