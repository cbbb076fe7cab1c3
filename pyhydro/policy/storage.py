"""What a policy file holds. `pyhydro.io.policy_file` reads it back."""

import warnings
from dataclasses import asdict
from typing import Any

import numpy as np

from pyhydro._version import __version__
from pyhydro.archive.cases import encode_case, encode_lattice, is_storable
from pyhydro.archive.container import write_archive
from pyhydro.case import Case
from pyhydro.errors import PyhydroWarning
from pyhydro.files import FilePath
from pyhydro.policy.training import Training
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Future

FORMAT = 4
"""Format 2 adds feasibility cuts, and what training measured. Both may be absent. From format 3,
water balances by block unless the case says otherwise. Format 4 adds fitted parameters, and lags
with a longer memory. It may have changes, forecasts and an endless horizon."""


def write_policy(
    path: FilePath, case: Case | None, program: Program, training: Training, rule: dict[str, Any]
) -> None:
    """`rule` is whatever the kind of policy needs to decide."""
    document = {
        "format": FORMAT,
        "version": __version__,
        "training": asdict(training),
        "states": [[state.kind, state.name] for state in program.states],
        "rule": rule,
    }
    if case is None:
        assert program.graph is not None
        document |= {"sof": program.graph.document, "source": program.source}
    else:
        document |= {"case": encode_case(case), "lattice": encode_lattice(program.lattice)}
    write_archive(path, document)
    if case is not None and not is_storable(case.uncertainty):
        warnings.warn(
            "a policy file holds no code, so it has the lattice of your own process but not the "
            "process. To simulate the loaded policy on that, pass it paths.",
            PyhydroWarning,
            stacklevel=3,
        )


def encode_future(future: Future) -> dict[str, Any]:
    if not isinstance(future, Cuts):
        return {"floor": future.floor, "planes": future.planes, "hessians": future.hessians}

    def rows() -> np.ndarray:
        return np.vstack([future.of(node).T for node in range(len(future.count))])

    data = {"floor": future.floor, "count": future.count, "cuts": rows}
    return data | ({"feasibility": encode_future(future.feasibility)} if future.feasibility else {})
