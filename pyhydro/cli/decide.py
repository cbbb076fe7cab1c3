"""`pyhydro decide`: one stage's dispatch and water values, from a saved policy."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from pyhydro.case import Case
from pyhydro.cli import options, pairs
from pyhydro.cli.bids import describe_bids
from pyhydro.cli.options import LpSolverName
from pyhydro.cli.output import print_json, print_lines, tabulated
from pyhydro.cli.problems import reporting_problems
from pyhydro.display import number, some_names
from pyhydro.errors import InputError, InputWarning, warn
from pyhydro.io.policies import load_policy
from pyhydro.io.readings import read_readings
from pyhydro.io.summary import summarize_bids, summarize_decision
from pyhydro.policy.decision import Decision
from pyhydro.policy.labels import Scope
from pyhydro.policy.start import Start
from pyhydro.simulation import outline
from pyhydro.simulation.totals import largest_reservoirs
from pyhydro.solvers.choice import choosing


def decide(
    file: options.Policy,
    stage: options.Stage = None,
    date: options.Date = None,
    storage: options.Storage = None,
    inflow: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=V", help="The value of an uncertain series in this stage."),
    ] = None,
    price: Annotated[float | None, typer.Option(metavar="P", help="The uncertain price.")] = None,
    table: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The same, in columns name, storage, inflow and price."),
    ] = None,
    recent: options.Recent = None,
    in_transit: options.InTransit = None,
    node: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="By default it follows from the values.")
    ] = None,
    as_json: options.Json = False,
    last_output: options.LastOutput = None,
    detailed: Annotated[
        bool, typer.Option("--detailed", help="Dispatch with the true physics and rules.")
    ] = False,
    bids: Annotated[
        bool, typer.Option("--bids", help="Add the hourly bid curves of --date, or the first day.")
    ] = False,
    weather_year: Annotated[
        int | None, typer.Option(metavar="YEAR", help="The past year whose weather it has.")
    ] = None,
    lp_solver: options.LpSolver = LpSolverName.AUTO,
    threads: options.Threads = None,
    check: Annotated[
        bool, typer.Option(help="Test the water values by more training, which takes a while.")
    ] = True,
) -> None:
    """Decide one stage with a saved policy: its dispatch and its water values.

    A flag overrides the table.
    """
    with reporting_problems(), choosing(lp_solver.value, threads):
        policy = load_policy(file)
        if (case := policy.case) is None:
            raise InputError("this policy has no case, and so no plants to dispatch. Simulate it.")
        read = {} if table is None else read_readings(table)
        volumes = read.get("storage", {}) | pairs.volumes(storage)
        values = _by_series(case, read.get("inflow", {}), read.get("price", {}))
        values |= _by_series(case, pairs.numbers("--inflow", inflow), {})
        if price is not None:
            values[_price_series(case)] = price
        start = start_from_flags(case, stage, date, volumes, in_transit, recent, last_output)
        decision = policy.decide(
            inflow=values,
            node=node,
            start=start,
            detailed=detailed,
            weather_year=weather_year,
            check=check,
        )
        warn_of_assumed_volumes(case, decision.stage, volumes)
        if as_json:
            print_json(summarize_decision(decision) | (summarize_bids(decision) if bids else {}))
        else:
            curves = describe_bids(case, decision) if bids else []
            print_lines([*_describe(case, policy._scope, decision), *curves])


def start_from_flags(
    case: Case | None,
    stage: int | None,
    date: str | None,
    volumes: dict[str, float | str],
    *flags: list[str] | None,
) -> Start:
    """The `flags` are --in-transit, --recent and --last-output."""
    in_transit, recent, last_output = flags
    return Start(
        stage=stage,
        date=date,
        storage=volumes or None,
        in_transit=pairs.numbers("--in-transit", in_transit) or None,
        recent=recent_by_series(case, recent),
        last_output=pairs.numbers("--last-output", last_output) or None,
    )


def recent_by_series(case: Case | None, flags: list[str] | None) -> dict[str, Any] | None:
    lakes = {x.name: x.inflow for x in case.system.reservoirs} if case else {}
    past = pairs.lists("--recent", flags).items()
    return {_series_of(case, name, lakes) if case else name: own for name, own in past} or None


def warn_of_assumed_volumes(case: Case, stage: int, given: Mapping[str, object]) -> None:
    stores = [x.name for x in largest_reservoirs(case)] + [x.name for x in case.system.stocks]
    if stage > 1 and (names := [name for name in stores if name not in given]):
        warn(
            f"{some_names(names)}: the initial amount is taken as this stage's too. Give today's "
            "with --storage.",
            InputWarning,
        )


def _by_series(
    case: Case, inflows: Mapping[str, Any], prices: Mapping[str, Any]
) -> dict[str, float]:
    """A lake's name stands for its inflow, and a market's for its price. So does a lake's price."""
    lakes = {x.name: x.inflow for x in case.system.reservoirs}
    markets = {x.name: x.price for x in case.system.markets}
    given = [(_series_of(case, name, lakes), value) for name, value in inflows.items()]
    for name, value in prices.items():
        is_lakes = name not in markets and (name in lakes or name in lakes.values())
        given.append((_price_series(case) if is_lakes else _series_of(case, name, markets), value))
    named: dict[str, float] = {}
    for series, value in given:
        if named.setdefault(series, value) != value:
            raise InputError(f'series "{series}" is given two values. Give it one.')
    return named


def _series_of(case: Case, name: str, profiles: Mapping[str, object]) -> str:
    own = None if name in case.lattice.series else profiles.get(name)
    return str(own) if isinstance(own, str) else name


def _price_series(case: Case) -> str:
    names = {str(market.price) for market in case.system.markets if isinstance(market.price, str)}
    if len(names) != 1:
        raise InputError(
            f"a price without a market needs one uncertain price, and this case has {len(names)}. "
            "Give each on its market's row of a table, or with --inflow SERIES=V."
        )
    return names.pop()


def _describe(case: Case, scope: Scope, decision: Decision) -> list[str]:
    noun, sign = scope.objective
    title = f"{scope.title}: stage {decision.stage}"
    if days := outline.days_of(case, decision.stage - 1):
        title += f", {days}"
    lines = [title]
    for part in outline.of_decision(decision):
        if len(part):
            lines += ["", *tabulated(outline.as_rows(part))]
    total = f"{number(sign * decision.cost)} {case.currency or ''}".strip()
    is_last = decision.stage == scope.stages + scope.extra_stages and not scope.repeat
    lines += ["", f"This stage's {noun}{', with any end value' * is_last}: {total}"]
    if case.horizon.blocks > 1:
        lines.append("Power and prices are means: --json has each block.")
    return lines
