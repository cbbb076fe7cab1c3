"""Plots. Each draws on the Matplotlib axes `ax`, or on a new figure, and returns the axes."""

from pyhydro.report.costs import convergence, cost_distributions
from pyhydro.report.fans import duration, fan
from pyhydro.report.hedging import hedging
from pyhydro.report.models import annual_qq, markov_states, model_fan
from pyhydro.report.river import river
from pyhydro.report.scores import model_scores
from pyhydro.report.stacks import dispatch, week
from pyhydro.report.values import cost_to_go, water_value_curve, water_values

__all__ = [
    "annual_qq",
    "convergence",
    "cost_distributions",
    "cost_to_go",
    "dispatch",
    "duration",
    "fan",
    "hedging",
    "markov_states",
    "model_fan",
    "model_scores",
    "river",
    "water_value_curve",
    "water_values",
    "week",
]
