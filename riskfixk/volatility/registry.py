"""The one table of volatility models, and the step from the user's options to a model."""

from dataclasses import replace
from typing import Any

from riskfixk._checks import check_choice, check_count
from riskfixk._messages import option
from riskfixk.errors import RiskfixkError
from riskfixk.volatility.model import Model
from riskfixk.volatility.models.ewma import Ewma
from riskfixk.volatility.models.garch import Egarch, Garch, Gjr
from riskfixk.volatility.models.robust import Range, Robust
from riskfixk.volatility.models.unfiltered import Unfiltered

FAMILIES: dict[str, type[Model]] = {
    family.volatility: family for family in (Garch, Gjr, Egarch, Robust, Range, Ewma, Unfiltered)
}

ENGINES = ("auto", "compiled", "arch")
MEANS = ("ar", "constant", "zero")


def family_named(volatility: object) -> type[Model]:
    """Return the entry of this name. None stands for "none"."""
    name = "none" if volatility is None else volatility
    return FAMILIES[check_choice(name, "volatility", FAMILIES)]


def owner_of(keyword: str) -> type[Model] | None:
    """Return the first model that has an option or a covariate of this name."""
    for family in FAMILIES.values():
        if keyword in family.own_options() or any(keyword == c.name for c in family.covariates):
            return family
    return None


def make_model(
    mean: str | None = None,
    lags: int | None = None,
    volatility: str | None = "garch",
    engine: str = "auto",
    **own: Any,
) -> Model:
    """Check the user's options and settle the defaults."""
    family = family_named(volatility)
    for name in own.keys() - family.own_options().keys():
        owner = owner_of(name)
        assert owner is not None
        if own.pop(name) != owner.own_options()[name]:
            raise _no_use_for(option(name), family, owner.volatility)
    mean, lags = _settle_mean(family, mean, lags)
    model = family(constant=mean != "zero", lags=lags, **own)
    return replace(model, engine=_settle_engine(model, check_choice(engine, "engine", ENGINES)))


def _settle_mean(family: type[Model], mean: str | None, lags: int | None) -> tuple[str, int]:
    if lags is not None:
        lags = check_count(lags, "lags", 0)
    if mean is None:
        mean = family.means[0] if lags is None else "ar"
    mean = check_choice(mean, "mean", MEANS)
    if lags is None:
        lags = 1 if mean == "ar" else 0
    if lags and mean != "ar":
        ar, given = option("mean", "ar"), option("lags", lags)
        raise RiskfixkError(given + " needs " + ar + f", not {mean!r}: leave one of them out.")
    if mean == "ar" and not lags:
        mean = "constant"
    if mean not in family.means:
        raise _no_use_for(option("mean", mean), family)
    return mean, lags


def _settle_engine(model: Model, asked: str) -> str:
    able = list(model.engines)
    if not able:
        raise _no_use_for(option("lags", model.lags), type(model))
    if asked in able:
        return asked
    if asked == "auto" or not model.estimated:
        return able[0]
    mend = "write " + option("engine", "auto") + " for this model."
    raise RiskfixkError(option("engine", asked) + f" cannot fit {model}: " + mend)


def _no_use_for(setting: str, family: type[Model], instead: str = "garch") -> RiskfixkError:
    fault = option("volatility", family.volatility) + " has no use for " + setting
    return RiskfixkError(
        fault + ": leave that out, or choose " + option("volatility", instead) + "."
    )
