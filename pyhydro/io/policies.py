"""Opens whatever the command line calls a POLICY, as a policy of the method that made it."""

import os
from pathlib import Path
from typing import Any

from pyhydro.exchange.sof.reader import program_of
from pyhydro.files import FilePath
from pyhydro.io.result_folder import POLICY
from pyhydro.methods.exact import ExactPolicy
from pyhydro.methods.practice.rule_curve import RulePolicy
from pyhydro.methods.practice.value_table import Worth
from pyhydro.methods.practice.water_values import TablePolicy
from pyhydro.methods.rolling.foresight import ForesightPolicy
from pyhydro.methods.rolling.reoptimization import RollingPolicy
from pyhydro.options import check_count
from pyhydro.policy.cut_policy import CutPolicy
from pyhydro.policy.policy import Policy
from pyhydro.policy.training import training_from
from pyhydro.policy_file.document import reading_policy
from pyhydro.trees.tree import check_fan_size
from pyhydro.uncertainty.models.own_process import LostProcess


def policy_path(path: FilePath) -> Path:
    return Path(path, POLICY) if os.path.isdir(path) else Path(path)  # noqa: PTH112 (never raises)


def load_policy(path: FilePath, *, process: Any = None) -> Policy:
    """Opens what `Policy.save` has written. It needs no other file.

    Args:
        path: The file, or a folder of results.
        process: The process of your own that it was trained on, which a file cannot hold.

    Returns:
        The policy, with its case.
    """
    with reading_policy(policy_path(path), program_of, process) as (case, program, record, rule):
        parts = case, program, training_from(record)
        if rule["kind"] == "cost-to-go":
            return CutPolicy(*parts, rule["stages"])
        if rule["kind"] == "rolling":
            if rule["samples"] is not None:
                check_count("samples", rule["samples"])
                check_fan_size(program, rule["samples"])
            if rule.get("foresees", rule["scenarios"] == "process") and isinstance(
                lost := case and case._model, LostProcess
            ):
                lost.warn("this policy will draw its futures")
            return RollingPolicy(*parts, rule["samples"], rule["scenarios"])
        if rule["kind"] == "rule curve":
            return RulePolicy(*parts, dict(rule["targets"]), rule["spill"])
        if rule["kind"] == "table":
            return TablePolicy(*parts, {name: Worth(*own) for name, *own in rule["worths"]})
        return {"exact": ExactPolicy, "foresight": ForesightPolicy}[rule["kind"]](*parts)
