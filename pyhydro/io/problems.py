"""Opens whatever the command line calls a CASE."""

from pyhydro.case import Case
from pyhydro.errors import InputError
from pyhydro.exchange.sof.reader import read_sof
from pyhydro.io.case_file import read_case
from pyhydro.program.program import Program


def read_problem(
    source: str,
    stages: int | None = None,
    equivalents_after: int | None = None,
    shedding_cost: float | None = None,
) -> Case | Program:
    """A case file, a bundled case, or a StochOptFormat file."""
    if not source.lower().endswith((".json", ".json.gz")):
        return read_case(
            source, stages=stages, equivalents_after=equivalents_after, shedding_cost=shedding_cost
        )
    if stages is not None:
        raise InputError("a StochOptFormat file fixes its stages. Leave --stages out.")
    if equivalents_after is not None:
        raise InputError("a StochOptFormat file has no lakes. Leave --equivalents-after out.")
    if shedding_cost is not None:
        raise InputError("a StochOptFormat file has no buses. Leave --shedding-cost out.")
    return read_sof(source)
