"""Where each number is in the arrays that the kernels share with Python. Imports no numba."""

# The terms whose weighted sum is the variance.
LEVEL, SLOW, FAST, DOWN, UP, TREND, EARNINGS = range(7)
TERMS = 7

# The signals that move log sigma: two from the asset's implied volatility, two from the market's.
SIGNALS_OF_EACH, SIGNALS = 2, 4

# What is estimated: the logarithm of each term's weight, the mean's two coefficients, and the slope
# of each signal.
CONST, PHI, SLOPES = TERMS, TERMS + 1, TERMS + 2
SIZE = SLOPES + SIGNALS

# The covariates.
RANGES, EVENTS, IMPLIED, MARKET_IMPLIED = range(4)

# Trading days from one earnings report to the next.
QUARTER = 63

# A day's state opens with the five moving averages, in the unit of the returns. It ends with the
# earnings term of that day and of each day in the quarter that follows.
AVERAGES = 5
TYPICAL_SIZE, MU_ERROR, LOG_SIGMA_ERROR, RANGE_FACTOR = range(AVERAGES, AVERAGES + 4)
IMPLIED_FACTOR, MARKET_FACTOR, EVENT_ERROR, GUESSED_FACTOR = range(AVERAGES + 4, AVERAGES + 8)
FIRST_EARNINGS = GUESSED_FACTOR + 1
STATE_SIZE = FIRST_EARNINGS + QUARTER

# What the covariate of events says of a day. Without a time, the move may come on either of two.
NO_EVENT, DAY_OF_EVENT, DAY_AFTER_EVENT, CERTAIN_MOVE = range(4)
