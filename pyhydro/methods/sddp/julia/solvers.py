"""Loads the LP solver that SDDP.jl is to use, and checks its attributes."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from pyhydro.errors import InputError, SolveError, suggest
from pyhydro.methods.sddp.julia import runtime

Value = bool | int | float | str

# juliapkg installs HiGHS with the rest. These are added when they are first asked for.
KNOWN_SOLVERS = {
    "Clp": "e2554f3b-3117-50c0-817c-e040a3ddf72d",
    "GLPK": "60bf3e95-4087-53dc-ae20-288a0d20c6a6",
    "Gurobi": "2e9cd046-0924-5485-92f1-d5272153d98b",
}
MOST_PIVOTS = 1_000_000
"""Far more than a solve needs. A solver can cycle for ever, where not even Ctrl-C is seen."""
DEFAULTS: dict[str, dict[str, Value]] = {
    "Clp": {"MaximumIterations": MOST_PIVOTS},
    "GLPK": {"it_lim": MOST_PIVOTS},
    "HiGHS": {
        "simplex_iteration_limit": MOST_PIVOTS,
        "threads": 1,  # Or it asks the system for its cores before every solve.
        "presolve": "off",
        "primal_feasibility_tolerance": 1e-9,
        "dual_feasibility_tolerance": 1e-9,
    },
}
OR_HIGHS = "Or use HiGHS, the default, which needs no licence."


class Solver(NamedTuple):
    optimizer: Any
    attributes: dict[str, Value]


def load_julia_solver(
    name: str, attributes: Mapping[str, Value], threads: int, announce: Callable[[str], object]
) -> Solver:
    """`name` must be a plain one, which the back end has checked: it becomes Julia code."""
    if name == "GLPK" and runtime.thread_count() > 1:
        raise InputError("GLPK is not thread-safe. Start Julia with one thread.")
    try:
        if not runtime.has_package(name):
            _install(name, announce)
        runtime.load(name, announce)
        optimizer = _optimizer(name, threads)
    except SolveError as error:
        raise SolveError(f"{error}\nInstall {name}.jl as its README says. {OR_HIGHS}") from None
    given = {key: _accepted(name, optimizer, key, value) for key, value in attributes.items()}
    if name == "HiGHS":  # Or it would insist on an earlier model's `threads`.
        runtime.evaluate("HiGHS.Highs_resetGlobalScheduler(1)")
    return Solver(optimizer, DEFAULTS.get(name, {}) | given)


def _install(name: str, announce: Callable[[str], object]) -> None:
    if name not in KNOWN_SOLVERS:
        raise InputError(
            f'the Julia package "{name}" is not installed. '
            f"{suggest(name, ['HiGHS', *KNOWN_SOLVERS])} Add any other with juliapkg.add."
        )
    announce(f"Installing {name}.jl.")
    add = f'Pkg.add(name = "{name}", uuid = "{KNOWN_SOLVERS[name]}")'
    runtime.evaluate("import Pkg")
    runtime.evaluate(add, f"{name}.jl could not be installed")


def _optimizer(name: str, threads: int) -> Any:
    if not runtime.evaluate(f"isdefined({name}, :Optimizer)"):
        raise InputError(f'the Julia package "{name}" is no solver: it has no Optimizer.')
    code = f"{name}.Optimizer"
    if name == "Gurobi" and threads == 1:  # Or each node takes a licence. Threads cannot share.
        code = "let env = Gurobi.Env(); () -> Gurobi.Optimizer(env); end"
    runtime.evaluate(f"({code})(); nothing", f"{name} did not start")
    return runtime.evaluate(code)


def _accepted(name: str, optimizer: Any, key: str, value: Value) -> Value:
    """Solvers tell 60 from 60.0, and users need not."""
    if not (refusal := runtime.call("refusal", optimizer, key, value)):
        return value
    if type(value) is int:
        if not (other := runtime.call("refusal", optimizer, key, float(value))):
            return float(value)
        refusal = other if "Float" in refusal else refusal
    raise InputError(
        f"{name} refuses the attribute {key} = {value!r}. Look up its name and its values in "
        f"{name}'s manual. It said: {runtime.first_lines(refusal)}"
    )
