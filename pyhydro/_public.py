"""The public names, which `pyhydro` loads when one is first used."""

from pyhydro._version import __version__
from pyhydro.case import Case
from pyhydro.cases.cascades import synthetic_cascade
from pyhydro.errors import (
    InfeasibleError,
    InputError,
    InputWarning,
    ModelWarning,
    PyhydroError,
    PyhydroWarning,
    ResultWarning,
    SolveError,
    TrainingWarning,
)
from pyhydro.exchange.pypsa.document import from_pypsa
from pyhydro.exchange.pypsa.rolling import add_water_values
from pyhydro.exchange.sddp_jl import policy_from_cuts, read_cuts, write_cuts
from pyhydro.exchange.sof.export import write_sof
from pyhydro.exchange.sof.reader import read_sof
from pyhydro.fitting import compare_models, score
from pyhydro.io.case_file import read_case
from pyhydro.io.case_writer import write_case
from pyhydro.io.history_file import read_history
from pyhydro.io.policies import load_policy
from pyhydro.io.results import write_results
from pyhydro.methods.exact import Exact
from pyhydro.methods.hull import Hull
from pyhydro.methods.myopic import Myopic
from pyhydro.methods.practice.rule_curve import RuleCurve
from pyhydro.methods.practice.water_values import WaterValues
from pyhydro.methods.qadp import QuadraticADP
from pyhydro.methods.rolling.foresight import Foresight
from pyhydro.methods.rolling.reoptimization import STRO, RollingIntrinsic
from pyhydro.methods.sddp.julia.backend import JuliaBackend
from pyhydro.methods.sddp.method import SDDP
from pyhydro.methods.sweep import sweep
from pyhydro.policy.checks.verdict import Verdict
from pyhydro.policy.decision import Decision
from pyhydro.policy.policy import Policy
from pyhydro.policy.start import Start
from pyhydro.policy.training import Progress, Training
from pyhydro.report import plot
from pyhydro.simulation.comparison import compare
from pyhydro.simulation.curves import water_value_curve
from pyhydro.simulation.simulation import Simulation
from pyhydro.simulation.simulator import simulate
from pyhydro.system.change import Change
from pyhydro.system.components import (
    Battery,
    Bus,
    Canal,
    Constraint,
    Contract,
    Deficit,
    Hydro,
    Line,
    Market,
    Pump,
    Renewable,
    Reserve,
    Reservoir,
    Stock,
    Thermal,
    Variable,
)
from pyhydro.system.equivalents import Equivalents
from pyhydro.system.horizon import Horizon
from pyhydro.system.risk import Risk
from pyhydro.system.system import System
from pyhydro.system.weather_years import WeatherYears
from pyhydro.training.stopping import Stalled, Stop
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.models.autoregressive import GPAR, STCS
from pyhydro.uncertainty.models.explicit import Explicit
from pyhydro.uncertainty.models.markov import MarkovChain
from pyhydro.uncertainty.models.par.model import PAR
from pyhydro.uncertainty.models.pca_ar1 import PCAAR1
from pyhydro.uncertainty.models.price.joint import Joint
from pyhydro.uncertainty.models.price.model import SchwartzSmith
from pyhydro.uncertainty.models.quantized import Quantized
from pyhydro.uncertainty.models.resample import Resample

__all__ = [
    "GPAR",
    "PAR",
    "PCAAR1",
    "SDDP",
    "STCS",
    "STRO",
    "Battery",
    "Bus",
    "Canal",
    "Case",
    "Change",
    "Constraint",
    "Contract",
    "Decision",
    "Deficit",
    "Equivalents",
    "Exact",
    "Explicit",
    "Foresight",
    "History",
    "Horizon",
    "Hull",
    "Hydro",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "Joint",
    "JuliaBackend",
    "Line",
    "Market",
    "MarkovChain",
    "ModelWarning",
    "Myopic",
    "Paths",
    "Policy",
    "Progress",
    "Pump",
    "PyhydroError",
    "PyhydroWarning",
    "QuadraticADP",
    "Quantized",
    "Renewable",
    "Resample",
    "Reserve",
    "Reservoir",
    "ResultWarning",
    "Risk",
    "RollingIntrinsic",
    "RuleCurve",
    "SchwartzSmith",
    "Simulation",
    "SolveError",
    "Stalled",
    "Start",
    "Stock",
    "Stop",
    "System",
    "Thermal",
    "Training",
    "TrainingWarning",
    "Variable",
    "Verdict",
    "WaterValues",
    "WeatherYears",
    "__version__",
    "add_water_values",
    "compare",
    "compare_models",
    "from_pypsa",
    "load_policy",
    "plot",
    "policy_from_cuts",
    "read_case",
    "read_cuts",
    "read_history",
    "read_sof",
    "score",
    "simulate",
    "sweep",
    "synthetic_cascade",
    "water_value_curve",
    "write_case",
    "write_cuts",
    "write_results",
    "write_sof",
]
