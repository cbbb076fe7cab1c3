"""The public names, which `pyhydro` loads when one is first used."""

from pyhydro._signatures import show_plainly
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
from pyhydro.methods.sddp.cut_file import NodeCuts
from pyhydro.methods.sddp.julia.backend import JuliaBackend
from pyhydro.methods.sddp.method import SDDP
from pyhydro.methods.sweep import sweep
from pyhydro.policy.checks.verdict import Verdict
from pyhydro.policy.decision import Decision
from pyhydro.policy.policy import Policy
from pyhydro.policy.start import Start
from pyhydro.policy.training import Progress, Training
from pyhydro.program.program import Program
from pyhydro.report import plot
from pyhydro.simulation.comparison import compare
from pyhydro.simulation.curves import water_value_curve
from pyhydro.simulation.simulation import Simulation
from pyhydro.simulation.simulator import simulate
from pyhydro.system.change import Change
from pyhydro.system.changed import Changed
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
from pyhydro.system.dated import DatedProfile
from pyhydro.system.end_cuts import EndCuts
from pyhydro.system.equivalents import Equivalents
from pyhydro.system.horizon import Horizon
from pyhydro.system.risk import Risk
from pyhydro.system.system import Named, System
from pyhydro.system.weather_years import WeatherYears
from pyhydro.training.stopping import Stalled, Stop
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.lattice import Lattice, Layer
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.models.autoregressive import GPAR, STCS, AutoregressiveParameters
from pyhydro.uncertainty.models.classifiers import (
    KMeansClassifier,
    PcaClassifier,
    QuantileClassifier,
)
from pyhydro.uncertainty.models.explicit import Explicit
from pyhydro.uncertainty.models.markov import MarkovChain, MarkovParameters
from pyhydro.uncertainty.models.par.model import PAR
from pyhydro.uncertainty.models.par.parameters import PARParameters
from pyhydro.uncertainty.models.pca_ar1 import PCAAR1, PcaAr1Parameters
from pyhydro.uncertainty.models.price.factors import PriceParameters
from pyhydro.uncertainty.models.price.joint import Joint
from pyhydro.uncertainty.models.price.model import SchwartzSmith
from pyhydro.uncertainty.models.quantized import Quantized
from pyhydro.uncertainty.models.resample import Resample
from pyhydro.uncertainty.scores.verdict import Miss, Scores

__all__ = [
    "GPAR",
    "PAR",
    "PCAAR1",
    "SDDP",
    "STCS",
    "STRO",
    "AutoregressiveParameters",
    "Battery",
    "Bus",
    "Canal",
    "Case",
    "Change",
    "Changed",
    "Constraint",
    "Contract",
    "DatedProfile",
    "Decision",
    "Deficit",
    "EndCuts",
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
    "KMeansClassifier",
    "Lattice",
    "Layer",
    "Line",
    "Market",
    "MarkovChain",
    "MarkovParameters",
    "Miss",
    "ModelWarning",
    "Myopic",
    "Named",
    "NodeCuts",
    "PARParameters",
    "Paths",
    "PcaAr1Parameters",
    "PcaClassifier",
    "Policy",
    "PriceParameters",
    "Program",
    "Progress",
    "Pump",
    "PyhydroError",
    "PyhydroWarning",
    "QuadraticADP",
    "QuantileClassifier",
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
    "Scores",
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

for _thing in [*(globals()[x] for x in __all__), *(getattr(plot, x) for x in plot.__all__)]:
    show_plainly(_thing)
