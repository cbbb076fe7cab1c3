"""What `solve` and `simulate` both end with: the simulation, the files and the printed result."""

from pathlib import Path
from typing import Any

from pyhydro.case import Case
from pyhydro.cli.describe import describe
from pyhydro.cli.output import notify, print_json, print_lines
from pyhydro.cli.progress import waiting_bar
from pyhydro.errors import InputError
from pyhydro.io.results import write_findings
from pyhydro.io.summary import summarize
from pyhydro.policy.physics import check_method, detailed_program
from pyhydro.policy.policy import Policy
from pyhydro.policy.start import Start
from pyhydro.program.program import Program
from pyhydro.simulation.planning import is_system_plan
from pyhydro.simulation.simulator import paths_that_fit, simulate
from pyhydro.uncertainty.lattices.paths import Paths

TABLE_BYTES = 400_000_000
_OF_THE_SIMULATION = "seed", "threads", "lp_solver", "scheduler", "detailed"


def simulated_program(
    problem: Case | Program, method: str, paths: int, detailed: bool
) -> Program | None:
    """That of a detailed simulation, whose faults must not wait until after the training."""
    if not detailed:
        return None
    if not paths:
        raise InputError("--detailed needs paths, but --simulate is 0. Leave one of them out.")
    check_method(method)
    return detailed_program(problem)


def finish(
    policy: Policy,
    paths: Paths | int | None,
    settings: dict[str, Any],
    out: Path | None,
    as_json: bool,
    start: Start | None = None,
) -> None:
    simulation = None
    if paths is not None:
        needs_tables = out is not None or is_system_plan(policy.case)
        detail = paths_that_fit(policy, TABLE_BYTES) if needs_tables else 0
        shared = {key: settings[key] for key in _OF_THE_SIMULATION if key in settings}
        with waiting_bar("Simulating"):
            simulation = simulate(policy, paths, detail=detail, start=start, **shared)
    with waiting_bar("Checking the policy"):
        result: Any = (summarize if as_json else describe)(policy, simulation)
    try:
        if out is not None:
            with waiting_bar("Writing"):
                report = write_findings(out, policy, simulation, settings)
    finally:  # The files come first, but one that fails does not cost the printed result.
        (print_json if as_json else print_lines)(result)
    if out is not None:
        notify(f"Wrote the report {report}, with the tables beside it.")
