"""Loads a saved policy."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from pyhydro.archive.cases import decode_case, decode_lattice
from pyhydro.archive.container import DamageError, read_archive
from pyhydro.case import Case
from pyhydro.errors import InputError
from pyhydro.files import FilePath
from pyhydro.io.result_folder import POLICY
from pyhydro.io.sof.reader import program_of
from pyhydro.methods.exact import ExactPolicy
from pyhydro.methods.rolling.foresight import ForesightPolicy
from pyhydro.methods.rolling.reoptimization import RollingPolicy
from pyhydro.policy.cut_policy import CutPolicy
from pyhydro.policy.gap import PolicyCost
from pyhydro.policy.policy import Policy
from pyhydro.policy.storage import FORMAT
from pyhydro.policy.training import Training
from pyhydro.program.formulation import formulate
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Future
from pyhydro.solvers.quadratics import Quadratics
from pyhydro.system.declaration import located


def policy_path(path: FilePath) -> Path:
    return Path(path, POLICY) if os.path.isdir(path) else Path(path)  # noqa: PTH112 (never raises)


def load_policy(path: FilePath) -> Policy:
    """A policy from `Policy.save`, with its case. It needs no other file.

    `path` may also be a folder of results.
    """
    document = read_archive(path := policy_path(path))
    with located(str(path)):
        try:
            if document["format"] > FORMAT:
                raise InputError(
                    f"format {document['format']} is newer than this pyhydro, which reads format "
                    f"{FORMAT}. Upgrade pyhydro to read it."
                )
            return _policy(document)
        except InputError:
            raise
        except (AttributeError, DamageError, IndexError, KeyError, TypeError, ValueError):
            raise InputError(
                "its parts do not fit together, so it was edited or damaged."
            ) from None


def _policy(document: dict[str, Any]) -> Policy:
    case, program = _problem(document)
    if document["states"] != [[state.kind, state.name] for state in program.states]:
        raise DamageError
    record, rule = document["training"], document["rule"]
    record["history"] = [tuple(pair) for pair in record["history"]]
    if record.get("_cost") is not None:
        record["_cost"] = PolicyCost(*record["_cost"])
    training = Training(**record)
    if rule["kind"] == "rolling":
        return RollingPolicy(case, program, training, rule["samples"], rule["scenarios"])
    if rule["kind"] != "cost-to-go":
        return {"exact": ExactPolicy, "foresight": ForesightPolicy}[rule["kind"]](
            case, program, training
        )
    layers = program.lattice.layers[: len(program.stages) - bool(program.repeat)]
    stored = zip(rule["stages"], layers, strict=True)
    futures = [_future(data, layer.nodes, len(program.states)) for data, layer in stored]
    if program.repeat:
        futures.append(futures[-program.repeat])
        if layers[-program.repeat].nodes != program.lattice.layers[-1].nodes:
            raise DamageError
    return CutPolicy(case, program, training, futures)


def _problem(document: dict[str, Any]) -> tuple[Case | None, Program]:
    if "sof" in document:
        return None, program_of(document["sof"], document["source"])
    if document["format"] < 3 and document["case"]["horizon"].get("blocks", 1) > 1:
        document["case"]["horizon"]["water_balance"] = "stage"  # It was trained on that model.
    case = decode_case(document["case"], decode_lattice(document["lattice"]))
    if len(case.lattice.layers) != case.horizon.extended().stages:
        raise DamageError
    return case, formulate(case)


def _future(data: dict[str, Any], nodes: int, states: int) -> Future:
    """Shapes are checked here, because compiled code trusts them."""
    if "hessians" in data:
        planes = _shaped(data["planes"], nodes, 1 + states)
        return Quadratics(
            planes, _shaped(data["hessians"], nodes, states, states), float(data["floor"])
        )
    cuts = _cuts(data, nodes, states)
    if "feasibility" in data:
        cuts.feasibility = _cuts(data["feasibility"], nodes, states)
    return cuts


def _cuts(data: dict[str, Any], nodes: int, states: int) -> Cuts:
    count, cuts = data["count"], Cuts(nodes, states, float(data["floor"]))
    if count.shape != (nodes,) or count.min() < 0:
        raise DamageError
    rows = _shaped(data.pop("cuts"), count.sum(), 1 + states)
    cuts.reserve(int(count.max()))
    for node, planes in enumerate(np.split(rows, count.cumsum()[:-1])):
        cuts.extend(node, planes)
    return cuts


def _shaped(array: np.ndarray, *shape: int) -> np.ndarray:
    if array.shape != shape or array.dtype != float or not np.isfinite(array).all():
        raise DamageError
    return array
