"""Where each number is in the arrays that the kernels share with Python. Imports no numba."""

# The terms whose weighted sum is the variance.
LEVEL, SLOW, FAST, DOWN, UP, TREND, EARNINGS = range(7)
TERMS = 7

# What is estimated: the logarithm of each term's weight, and then the mean's two coefficients.
CONST, PHI = TERMS, TERMS + 1
SIZE = TERMS + 2

# Trading days from one earnings report to the next.
QUARTER = 63

# A day's state opens with the five moving averages, in the unit of the returns. It ends with the
# earnings term of that day and of each day in the quarter that follows.
AVERAGES = 5
TYPICAL_SIZE, MU_ERROR, LOG_SIGMA_ERROR, FIRST_EARNINGS = range(AVERAGES, AVERAGES + 4)
STATE_SIZE = FIRST_EARNINGS + QUARTER
