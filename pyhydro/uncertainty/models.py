"""The uncertainty models, by their names in case files and policy files."""

from typing import Any

from pyhydro.uncertainty.autoregressive import GPAR, STCS
from pyhydro.uncertainty.explicit import Explicit
from pyhydro.uncertainty.markov import MarkovChain
from pyhydro.uncertainty.par.model import PAR
from pyhydro.uncertainty.pca_ar1 import PCAAR1
from pyhydro.uncertainty.resample import Resample

MODELS: dict[str, Any] = {
    "explicit": Explicit,
    "resample": Resample,
    "markov": MarkovChain,
    "par": PAR,
    "gpar": GPAR,
    "stcs": STCS,
    "pca_ar1": PCAAR1,
}
"""One with `fit` also takes `history`."""
