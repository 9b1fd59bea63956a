"""The reasons a tail method can attach to an answer, and what each means for the user."""

import numpy as np

from riskfixk._messages import option
from riskfixk._types import OK, Bools, Statuses

ES_BELOW_VAR = "ES below VaR"
TIED_TAIL = "tied tail"
XI_AT_BOUND = "xi at bound"
CUT_SHORT = "cut short by xi range"
INFINITE_ES = "infinite ES"
INFINITE_MEAN = "infinite mean"
NOT_POSITIVE = "threshold not positive"
FEW_EXCESSES = "too few excesses"
BELOW_THRESHOLD = "VaR below threshold"
BEYOND_SAMPLE = "beyond the sample"
SORTED_SAMPLE = "sorted sample"
NO_FIT = "no fit"
UNBOUNDED = "unbounded interval"
ONE_SIGNED = "no gains"
PLAIN_FORM = "bias not reduced"

_EXPLANATIONS = {
    ES_BELOW_VAR: "VaR and ES are each unbiased, in different senses, and this far in the tail "
    "they cross. " + option("method", "fixedk-predictive") + " takes both from one distribution; "
    "its prior suits daily returns, so for other losses add " + option("xi_range", (-0.5, 0.5)),
    TIED_TAIL: "so many of the values in use are equal that no continuous tail fits them. If the "
    "losses are capped, pass "
    + option("censored_at")
    + ". If most are zero, raise the level or use "
    + option("method", "empirical"),
    XI_AT_BOUND: "the tail shape xi was held at an end of its allowed range. Pass a wider "
    + option("xi_range")
    + " to lift the bound",
    CUT_SHORT: "the data allow a tail shape xi outside its assumed range, which would move an end "
    "of the interval by over 10%. Unless you know the range to hold, widen it, as with "
    + option("xi_range", (-0.5, 0.9))
    + ". From 1 on the tail has no mean",
    INFINITE_MEAN: "the tail shape xi reaches 1, so a layer without a limit has no mean. Give it a "
    "limit, or end " + option("xi_range") + " below 1 if you know that to hold",
    INFINITE_ES: "the tail shape xi is 1 or more, so the tail has no mean",
    NOT_POSITIVE: "this method takes logarithms of the k + 1 largest losses, which must be "
    "positive. Lower " + option("k") + ', or use a method such as "fixedk" or "gpd"',
    FEW_EXCESSES: "fewer than 3 losses lie above the threshold. Lower it",
    BELOW_THRESHOLD: "at least k losses are expected beyond VaR, so the tail is extended below "
    "the k largest, which it was fitted to. Raise " + option("k") + " or the level",
    BEYOND_SAMPLE: "less than one loss of this size is expected in the sample, and this method "
    "cannot look past the largest. Use a method that extrapolates",
    SORTED_SAMPLE: "block maxima need the losses in time order, and these are sorted. Pass "
    + option("block_size", 1)
    + " if they are maxima already",
    NO_FIT: "the distribution could not be fitted to these losses. Try another k or method",
    UNBOUNDED: "the data set no limit on one side at this confidence",
    ONE_SIGNED: "this method's prior is for daily returns, and no value here is a gain. For "
    'claims and other amounts, use a method such as "fixedk"',
    PLAIN_FORM: "the bias-reduced interval does not exist for this k and level, so the plain "
    "one is given",
}


def explain(status: str) -> str:
    """Return a status followed by its meaning and the fix."""
    meaning = _EXPLANATIONS.get(status)
    return f"{status}: " + meaning if meaning else status


def flag(statuses: Statuses, where: Bools | np.bool_ | bool, reason: str) -> Statuses:
    """Return ``statuses`` with ``reason`` set where it applies and no earlier reason stands."""
    flagged = statuses.copy()
    if np.any(where):
        flagged[where & (statuses == OK)] = reason
    return flagged
