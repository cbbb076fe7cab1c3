"""The uncertainty models, by their names in case files and policy files."""

from typing import Any

from pyhydro.uncertainty.models.autoregressive import GPAR, STCS
from pyhydro.uncertainty.models.explicit import Explicit
from pyhydro.uncertainty.models.markov import MarkovChain
from pyhydro.uncertainty.models.par.model import PAR
from pyhydro.uncertainty.models.pca_ar1 import PCAAR1
from pyhydro.uncertainty.models.resample import Resample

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
