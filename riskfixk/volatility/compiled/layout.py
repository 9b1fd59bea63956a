"""Where each number stands in the arrays that Python and the kernels pass to each other."""

import math

import numpy as np

from riskfixk._types import Floats

# The parameters. GAMMA, the asymmetric one, is last so that a symmetric model can stop short.
CONST, PHI, OMEGA, ALPHA, BETA, GAMMA = range(6)
SIZE = 6
ENTRIES = SIZE * SIZE  # of a matrix, which is stored row by row

# A fit's summary holds the parameters, and then these.
DEVIANCE, CENTER, SCALE = range(SIZE, SIZE + 3)
SUMMARY_SIZE = SIZE + 3

MEAN_ABSOLUTE = math.sqrt(2 / math.pi)  # of a standard normal

# The columns of scratch space.
RETURNS, WEIGHTS, ADJOINT = range(3)
_MOST_LANES = 8


def scratch_space(days: int, columns: int = 3) -> Floats:
    """Return room for the columns, with a day before or after, and a spare one for alignment."""
    return np.zeros((columns, (days + 2) * _MOST_LANES))
