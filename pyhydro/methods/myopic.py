"""The myopic policy: the cheapest decision for today, with no thought for tomorrow."""

from dataclasses import dataclass

from pyhydro.case import Case
from pyhydro.methods.method import case_and_program
from pyhydro.policy.cut_policy import CutPolicy
from pyhydro.policy.policy import Policy
from pyhydro.policy.training import ProgressCallback, Training
from pyhydro.program.program import Program
from pyhydro.training.lower_bounds import no_future


@dataclass(frozen=True)
class Myopic:
    """Minimises each stage's own cost, and gives stored water no worth.

    It is a yardstick: what a policy saves over this one is the worth of planning.
    """

    def train(self, case: Case | Program, progress: ProgressCallback | None = None) -> Policy:
        """Gives the rule that minimises each stage's own cost.

        Args:
            case: The case, or a problem from `read_sof`.
            progress: Called with a `Progress` as the work goes on.

        Returns:
            The policy.
        """
        source, program = case_and_program(case)
        training = Training(method="myopic", stop="complete", reason="It needs no training.")
        return CutPolicy(source, program, training, no_future(program))
