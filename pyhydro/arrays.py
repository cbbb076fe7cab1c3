"""Names for the array types that every layer passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

DAY, MONTH, YEAR = (np.timedelta64(1, unit) for unit in ("D", "M", "Y"))
"""Steps between dates. From 2.5, NumPy warns of a bare number there."""
