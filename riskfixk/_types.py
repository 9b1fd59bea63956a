"""Array aliases and the status that every layer shares."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Statuses = NDArray[np.object_]

OK = "ok"


def all_ok(count: int) -> Statuses:
    """Return ``count`` statuses, ready for a few to be overwritten with a short reason."""
    statuses = np.empty(count, dtype=object)
    statuses.fill(OK)
    return statuses
