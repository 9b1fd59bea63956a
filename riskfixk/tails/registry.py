"""The one table of tail methods."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches

from riskfixk.errors import RiskfixkError
from riskfixk.tails import pooled
from riskfixk.tails.base import IntervalMethod, Method, PointMethod
from riskfixk.tails.classical import gev, gpd, hill, pareto_intervals, whole_sample
from riskfixk.tails.fixedk import methods as fixedk
from riskfixk.tails.per_sample import for_any_batch

POINT_METHODS: Mapping[str, PointMethod] = {
    method.name: for_any_batch(method)
    for method in (
        *fixedk.POINT_METHODS,
        hill.WEISSMAN,
        hill.DHF,
        gpd.GPD,
        gpd.GPD_PWM,
        gpd.EXPONENTIAL,
        gev.GEV,
        gev.GEV_PWM,
        gev.GUMBEL,
        gev.GUMBEL_PWM,
        whole_sample.EMPIRICAL,
        whole_sample.NORMAL,
        whole_sample.STUDENT_T,
        pooled.GPD_POOLED,
    )
}

INTERVAL_METHODS: Mapping[str, IntervalMethod] = {
    method.name: for_any_batch(method)
    for method in (
        *fixedk.INTERVAL_METHODS,
        hill.WEISSMAN_INTERVAL,
        hill.DHF_INTERVAL,
        gpd.GPD_PROFILE,
        pareto_intervals.GARDES_MAISTRE,
        pareto_intervals.GARDES_MAISTRE_BR,
        pareto_intervals.PENG_QI_LR,
        pareto_intervals.PENG_QI_TILTING,
        whole_sample.EMPIRICAL_INTERVAL,
    )
}

# "normal" with mean 0 and deviation 1, for a filter whose definition takes its shocks to be so.
STANDARD_NORMAL = for_any_batch(whole_sample.STANDARD_NORMAL)

# Every name once, with the fixed-k family first.
NAMES = tuple(
    dict.fromkeys(
        [
            *(method.name for method in (*fixedk.POINT_METHODS, *fixedk.INTERVAL_METHODS)),
            *POINT_METHODS,
            *INTERVAL_METHODS,
        ]
    )
)

DEFAULT_COMPARISON = (
    "fixedk",
    "fixedk-predictive",
    "weissman",
    "dhf",
    "gpd",
    "empirical",
    "normal",
    "student-t",
)

# A point method's own interval has the same name, but for these.
_OWN_INTERVALS = {
    "fixedk": "fixedk-lr",
    "fixedk-predictive": "fixedk-lr",
    "gpd-pooled": "fixedk-lr",
    "gpd": "gpd-profile",
    "empirical": None,  # a year at 99% has no upper end, so a forecast gets it only on request
}


def point_method(name: str) -> PointMethod:
    """Return the method of this name that estimates VaR and ES."""
    _check_name(name, POINT_METHODS, "point")
    return POINT_METHODS[name]


def interval_method(name: str) -> IntervalMethod:
    """Return the method of this name that gives confidence intervals."""
    _check_name(name, INTERVAL_METHODS, "interval")
    return INTERVAL_METHODS[name]


def own_interval(name: str) -> str | None:
    """Return the name of the interval method that goes with a point method, if it has one."""
    interval = _OWN_INTERVALS.get(name, name)
    return interval if interval in INTERVAL_METHODS else None


def methods_named(name: str) -> list[Method]:
    """Return the point method and the interval method of this name, as far as they exist."""
    _check_name(name, NAMES, "tail")
    return [table[name] for table in (POINT_METHODS, INTERVAL_METHODS) if name in table]


def _check_name(name: object, table: Collection[str], kind: str) -> None:
    if isinstance(name, str) and name in table:
        return
    close = get_close_matches(str(name).lower(), table, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise RiskfixkError(
        f"Unknown {kind} method {name!r}.{hint} The {kind} methods are {', '.join(table)}."
    )
