"""What the two share: a policy that steers each stage's LP, and reports only its real cost."""

from collections.abc import Mapping
from typing import Any

from pyhydro.case import Case
from pyhydro.display import some_names
from pyhydro.errors import InputError, InputWarning, suggest, warn
from pyhydro.policy.decider import Run, convex_solving
from pyhydro.policy.policy import Policy
from pyhydro.program.program import Program, Stage
from pyhydro.solvers.interface import Solutions
from pyhydro.system.components import Reservoir
from pyhydro.system.equivalents import stores_water
from pyhydro.training.passes import Decider


class GuidedPolicy(Policy):
    _has_value_function = False
    _plans_on_its_nodes = False
    _tree_price_columns = 0

    def _decider(self, run: Run) -> Decider:
        return self._deciding(self._program, convex_solving(run))

    def cost_to_go(self, *positional: Any, **keys: Any) -> float:
        """It has none."""
        raise InputError(f'method "{self.training.method}" expects no cost. Simulate it.')


def as_of(stage: Stage, answers: Solutions) -> Solutions:
    """Without the columns and rows that steered it."""
    columns, rows = len(stage.cost), len(stage.rhs)
    return answers._replace(primal=answers.primal[:, :columns], duals=answers.duals[:, :rows])


def guided_lakes(problem: Case | Program, given: Any, what: str) -> dict[str, Reservoir]:
    if not isinstance(problem, Case):
        raise InputError(f"a {what} needs a case, with lakes. This problem has none.")
    if not isinstance(given, Mapping) or not given:
        raise InputError(f'give a {what} for each lake by its name, as in {{"lake": ...}}.')
    lakes = {lake.name: lake for lake in problem.system.reservoirs}
    for name in given.keys() - lakes.keys():
        raise InputError(f'{what}: reservoir "{name}" does not exist. {suggest(str(name), lakes)}')
    if problem._grouping.joined:
        raise InputError(f"a {what} needs every stage by plant. Leave out the equivalents.")
    horizon = problem.horizon.extended()
    if bare := [
        name for name, x in lakes.items() if name not in given and stores_water(x, horizon)
    ]:
        warn(
            f"{some_names(bare)}: with no {what}, water there is spent as if it had no worth, "
            "which makes the method look worse than it is. Give one.",
            InputWarning,
        )
    if stocks := [stock.name for stock in problem.system.stocks]:
        warn(
            f"{some_names(stocks)}: a {what} guides only lakes, so a stock is spent as if it had "
            "no worth, which makes the method look worse than it is.",
            InputWarning,
        )
    return {name: lakes[name] for name in given}
