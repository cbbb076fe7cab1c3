"""A policy's own rule, with each stage dispatched under the true physics."""

from typing import Any

from pyhydro.policy.decider import Run
from pyhydro.policy.physics import check_method, detailed_program, detailed_solving
from pyhydro.policy.policy import Policy
from pyhydro.training.passes import Decider


class DetailedPolicy(Policy):
    _paths_a_group = (4, 250)

    def __init__(self, policy: Policy) -> None:
        check_method(policy.training.method)
        super().__init__(policy.case, detailed_program(policy.case), policy.training)
        self._convex = policy

    def _decider(self, run: Run) -> Decider:
        return self._convex._deciding(self._program, detailed_solving)

    def _priced(self, decide: Decider, run: Run, paths: int) -> Decider:
        return decide

    def _rule(self) -> dict[str, Any]:
        raise TypeError("It is the policy behind this one that is saved.")
