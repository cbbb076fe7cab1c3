"""Exchanges cuts with SDDP.jl. Their names and money are those of the StochOptFormat file."""

import numpy as np

from pyhydro.case import Case
from pyhydro.errors import InputWarning, warn
from pyhydro.exchange.sof.export import node_names, state_names
from pyhydro.files import FilePath, check_replaceable, starts_like, write_text
from pyhydro.json_file import read_json
from pyhydro.methods.method import case_and_program
from pyhydro.methods.sddp.cut_file import (
    FileUnits,
    NodeCuts,
    add_file_cuts,
    discounts,
    format_cuts,
    parse_cuts,
)
from pyhydro.methods.sddp.ties import with_ties_settled
from pyhydro.policy.cut_policy import CutPolicy
from pyhydro.policy.policy import Policy
from pyhydro.policy.training import Training
from pyhydro.program.program import Program
from pyhydro.system.declaration import located
from pyhydro.training.lower_bounds import empty_cuts

_OPENING = r'\[\{"node": '


def read_cuts(path: FilePath) -> dict[str, NodeCuts]:
    """Reads a file of SDDP.jl's `write_cuts_to_file`.

    Args:
        path: The file's path.

    Returns:
        By node, the cuts' `states`, `intercepts` and `slopes`, in the file's units.
    """
    document = read_json(path)
    with located(str(path)):
        return parse_cuts(document)


def policy_from_cuts(problem: Case | Program, path: FilePath) -> Policy:
    """The policy that an SDDP.jl cut file gives for a problem.

    Args:
        problem: A case, or a problem from `read_sof`.
        path: The file's path.

    Returns:
        The policy. No bound is claimed for others' cuts.
    """
    case, program = case_and_program(problem)
    cuts, nodes = empty_cuts(program), read_cuts(path)
    with located(str(path)):
        add_file_cuts(cuts, nodes, _units(program))
    training = Training(method="sddp", stop="loaded", reason="The cuts were read from a file.")
    return CutPolicy(case, program, training, with_ties_settled(program, cuts))


def write_cuts(policy: Policy, path: FilePath) -> None:
    """Writes a file for SDDP.jl's `read_cuts_from_file`.

    Args:
        policy: A policy that has cuts.
        path: The file's path.
    """
    check_replaceable(path, "a cut file of pyhydro's", lambda file: starts_like(file, _OPENING))
    pools = policy._cut_pools()
    write_text(path, format_cuts(pools, _units(policy._program)))
    if any(pool.feasibility is not None for pool in pools):
        warn(
            f"{path} lacks this policy's feasibility cuts, which the format has no place for. A "
            "policy read from it can run into the hard limits. policy.save keeps them.",
            InputWarning,
        )


def _units(program: Program) -> FileUnits:
    # A graph that was read discounts by its arcs, and so keeps each node's own money.
    money = discounts(program) if program.graph is None else np.ones(len(program.stages))
    if program.graph is not None and program.graph.weights:
        money = money / program.graph.weights
    factors = np.outer(money * program.sense, np.ones(1 + len(program.states)))
    return FileUnits(node_names(program), state_names(program), factors)
