"""The one table of tail methods."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import TypeVar

from riskfixk.errors import RiskfixkError
from riskfixk.tails import (
    dhf,
    empirical,
    fixedk,
    gardes_maistre,
    gev,
    gpd,
    gpd_profile,
    normal,
    peng_qi,
    student_t,
    weissman,
)
from riskfixk.tails.base import IntervalMethod, Method, PointMethod

POINT_METHODS: Mapping[str, PointMethod] = {
    method.name: method
    for method in (
        *fixedk.POINT_METHODS,
        weissman.WEISSMAN,
        dhf.DHF,
        gpd.GPD,
        gpd.GPD_PWM,
        gpd.EXPONENTIAL,
        gev.GEV,
        gev.GEV_PWM,
        gev.GUMBEL,
        gev.GUMBEL_PWM,
        empirical.EMPIRICAL,
        normal.NORMAL,
        student_t.STUDENT_T,
    )
}

INTERVAL_METHODS: Mapping[str, IntervalMethod] = {
    method.name: method
    for method in (
        *fixedk.INTERVAL_METHODS,
        weissman.WEISSMAN_INTERVAL,
        dhf.DHF_INTERVAL,
        gpd_profile.GPD_PROFILE,
        gardes_maistre.GARDES_MAISTRE,
        gardes_maistre.GARDES_MAISTRE_BR,
        peng_qi.PENG_QI_LR,
        peng_qi.PENG_QI_TILTING,
    )
}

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

_M = TypeVar("_M", bound=Method)


def point_method(name: str) -> PointMethod:
    """Return the method of this name that estimates VaR and ES."""
    return _look_up(name, POINT_METHODS, "point")


def interval_method(name: str) -> IntervalMethod:
    """Return the method of this name that gives confidence intervals."""
    return _look_up(name, INTERVAL_METHODS, "interval")


def _look_up(name: object, table: Mapping[str, _M], kind: str) -> _M:
    if isinstance(name, str) and name in table:
        return table[name]
    close = get_close_matches(str(name).lower(), table, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise RiskfixkError(
        f"Unknown {kind} method {name!r}.{hint} The {kind} methods are {', '.join(table)}."
    )
