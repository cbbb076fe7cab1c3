"""The arguments and options of the commands, each declared once."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class MethodName(StrEnum):
    SDDP = "sddp"
    HULL = "hull"
    QADP = "qadp"
    RI = "ri"
    STRO = "stro"
    MYOPIC = "myopic"
    FORESIGHT = "foresight"
    EXACT = "exact"
    RULE_CURVE = "rule_curve"
    WATER_VALUES = "water_values"


class BackendName(StrEnum):
    EMBEDDED = "embedded"
    JULIA = "julia"


class SourceName(StrEnum):
    LATTICE = "lattice"
    PROCESS = "process"
    HISTORY = "history"


class ForwardName(StrEnum):
    LATTICE = "lattice"
    PROCESS = "process"


class LpSolverName(StrEnum):
    AUTO = "auto"
    HIGHS = "highs"


def _positive(value: float | None) -> float | None:
    # Typer's own ranges let "nan" through.
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter(f"{value:g} is not a finite number above 0.")
    return value


def _share(value: float | None) -> float | None:
    if value is not None and (_positive(value) or 0) >= 1:
        raise typer.BadParameter(
            f"it is a share, so {value:g} would be {100 * value:g}%. For {value:g}%, give "
            f"--gap {value / 100:g}."
        )
    return value


Case = Annotated[
    str,
    typer.Argument(
        metavar="CASE",
        help="A case file, a bundled case's name, a NEWAVE deck, a PyPSA network's .nc file, or a "
        ".sof.json file.",
    ),
]
Method = Annotated[
    MethodName, typer.Option(help="exact solves the whole scenario tree, and suits small cases.")
]
Backend = Annotated[BackendName | None, typer.Option(help="What runs SDDP; embedded by default.")]
JuliaSolver = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Use the Julia back end with this solver, such as GLPK."),
]
JuliaAttributes = Annotated[
    list[str] | None,
    typer.Option(
        "--julia-attribute", metavar="NAME=V", help="An option of that solver. Repeat it."
    ),
]
LpSolver = Annotated[
    LpSolverName,
    typer.Option(help="The stage solver. auto is the compiled simplex, with HiGHS behind it."),
]
Stages = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Use N stages in place of the case's own.")
]
EquivalentsAfter = Annotated[
    int | None,
    typer.Option(
        min=0, metavar="N", help="Plan N stages by plant, and the rest by groups of lakes."
    ),
]
SheddingCost = Annotated[
    float | None,
    typer.Option(
        callback=_positive, metavar="C", help="Let a PyPSA network shed load at C per MWh."
    ),
]
Iterations = Annotated[int | None, typer.Option(min=1, metavar="N", help="Train for N iterations.")]
TimeLimit = Annotated[
    float | None,
    typer.Option(callback=_positive, metavar="S", help="Stop training after S seconds."),
]
Gap = Annotated[
    float | None,
    typer.Option(
        callback=_share,
        metavar="G",
        help="Stop when the policy's cost is within G of the bound; 0.01 is 1%.",
    ),
]
Forward = Annotated[
    ForwardName | None,
    typer.Option(help="Where SDDP's forward paths come from; lattice by default."),
]
Levels = Annotated[
    int | None, typer.Option(min=2, metavar="N", help="Grid points a state (hull, qadp).")
]
Samples = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Inner samples (stro, qadp).")
]
RuleCurve = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="For rule_curve: a dated table of hm³, a column a lake."),
]
WaterValues = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="For water_values: a table like water_value_table.csv."),
]
Simulate = Annotated[
    int,
    typer.Option("--simulate", min=0, metavar="N", help="Paths to simulate; 0 skips this."),
]
On = Annotated[SourceName, typer.Option(help="Where the simulated paths come from.")]
Threads = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Threads to use. The result does not depend on it."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to share the work with.")
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The seed of all random draws.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write the policy, tables, summary and report here."),
]
Resume = Annotated[
    Path | None,
    typer.Option(
        metavar="POLICY", help="Go on training a policy or a result folder, also from new volumes."
    ),
]
WarmStart = Annotated[
    Path | None,
    typer.Option(metavar="POLICY", help="Get a head start from the policy of a case that differs."),
]
Policy = Annotated[
    Path, typer.Argument(metavar="POLICY", help="A policy file, or a folder of results.")
]
Stage = Annotated[int | None, typer.Option(min=1, metavar="N", help="The stage; 1 by default.")]
Date = Annotated[
    str | None, typer.Option(metavar="YYYY-MM-DD", help="A day of the stage, in place of --stage.")
]
Storage = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=V", help="An opening volume, or a share like 60%. Repeat it."),
]
InTransit = Annotated[
    list[str] | None, typer.Option(metavar="NAME=V", help="The volume on its way to a reservoir.")
]
Recent = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=A,B,...", help="The earlier stages' inflows, the latest last."),
]
LastOutput = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=V", help="A ramping plant's output in the block before."),
]
Detailed = Annotated[
    bool,
    typer.Option(
        "--detailed", help="Simulate with the true, non-convex physics. It is far slower."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the text.")]
