"""The myopic policy: the cheapest decision for today, with no thought for tomorrow."""

from dataclasses import dataclass

from pyhydro.case import Case
from pyhydro.methods.method import case_and_program
from pyhydro.policy.cut_policy import CutPolicy
from pyhydro.policy.policy import Policy
from pyhydro.policy.training import ProgressCallback, Training
from pyhydro.program.program import Program
from pyhydro.recursion.floors import no_future


@dataclass(frozen=True)
class Myopic:
    """A yardstick: what a policy saves over this one is the worth of planning."""

    def train(self, case: Case | Program, progress: ProgressCallback | None = None) -> Policy:
        source, program = case_and_program(case)
        training = Training(method="myopic", stop="complete", reason="It needs no training.")
        return CutPolicy(source, program, training, no_future(program))
