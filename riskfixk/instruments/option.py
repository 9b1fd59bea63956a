"""European and American options on shares, indices and futures.

European options follow Black, Scholes and Merton, or Black on a future. American ones add the
early-exercise premium of Barone-Adesi and Whaley (1987), Journal of Finance 42, 301-320.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from riskfixk._types import Floats
from riskfixk.instruments.base import (
    CURVE,
    IMPLIED,
    NO_DATE,
    PRICE,
    Fault,
    Instrument,
    Names,
    Quotes,
    Term,
    Terms,
    not_positive,
    years_left,
)
from riskfixk.instruments.share import CONTRACT_SIZE

_TINY = 1e-12  # stands for a price or a time of zero, at which the formulas have their limits
_VOLATILITIES = (0.005, 5.0)  # a price that implies another one is stale, or in another unit
_HIGHEST_DIVIDEND = 0.3
_FARTHEST_STRIKE = 3.5  # as a factor from the spot price
_HALVINGS, _NEWTON_STEPS = 50, 12
_CONTRACTS_AT_ONCE = 64  # their scenarios stay in the processor's cache
_BUMP = 1e-4


@dataclass(frozen=True)
class _Inputs:
    """What the formulas take, as arrays that broadcast to contracts by scenarios."""

    sign: int  # 1 for a call, -1 for a put
    spot: Floats
    strike: Floats
    discount: Floats
    kept: Floats  # the share of the spot price that is not paid out before expiry
    deviation: Floats  # volatility times the root of time


def _european(option: _Inputs) -> Floats:
    asset, cash = option.spot * option.kept, option.strike * option.discount
    deviation = option.sign * option.deviation
    d = np.log(asset / cash) / deviation + deviation / 2
    worth: Floats = option.sign * (asset * ndtr(d) - cash * ndtr(d - deviation))
    return worth


def _american(option: _Inputs) -> Floats:
    sign, strike, variance = option.sign, option.strike, option.deviation**2
    # Exercising early earns a call the dividends, and a put the interest.
    may_pay = (option.kept if sign > 0 else option.discount) < 1 - 1e-9
    interest = -np.log(option.discount)
    interest = np.where(np.abs(interest) < _TINY, _TINY, interest)
    slope = 2 * np.log(option.kept / option.discount) / variance - 1
    root = np.sqrt(slope**2 - 8 * interest / np.expm1(-interest) / variance)
    power = (sign * root - slope) / 2

    with np.errstate(all="ignore"):  # where it never pays, there is no critical price to find
        critical = strike * np.exp(sign * np.minimum(option.deviation, 1.0))
        for _ in range(_NEWTON_STEPS):
            d = np.log(critical * option.kept / (strike * option.discount)) / option.deviation
            d += option.deviation / 2
            unhedged = 1 - option.kept * ndtr(sign * d)
            unpaid = 1 - option.discount * ndtr(sign * (d - option.deviation))
            gap = critical * unhedged * (1 - 1 / power) - strike * unpaid
            bend = option.kept * np.exp(-d * d / 2) / (np.sqrt(2 * np.pi) * option.deviation)
            step = gap / (unhedged * (1 - 1 / power) + sign * bend / power)
            critical = np.clip(critical - step, critical / 4, critical * 4)
            if not (may_pay & (np.abs(step) > 1e-9 * critical)).any():
                break
        premium = sign * critical / power * unhedged * (option.spot / critical) ** power
        is_held = may_pay & (sign * (option.spot - critical) < 0) & np.isfinite(premium)
    held = _european(option) + np.where(is_held, premium, 0.0)
    worth: Floats = np.maximum(held, sign * (option.spot - strike))
    return worth


def _inputs(sign: int, terms: Terms, quotes: Quotes) -> tuple[_Inputs, Floats]:
    """Return the inputs at the market's volatility, and the root of the time left."""
    years = np.maximum(years_left(terms, quotes, quotes.elapsed.years), _TINY)
    discount, root = quotes.discount(terms["currency"], years), np.sqrt(years)[:, None]
    kept = np.exp(-terms["dividend"] * years)[:, None]
    if (on_future := terms["underlying_type"] == "future").any():
        kept = np.where(on_future[:, None], discount, kept)
    spot = np.maximum(quotes.price(terms["underlying"]), _TINY)
    deviation = quotes.volatility(terms["underlying"], years) * root
    return _Inputs(sign, spot, terms["strike"][:, None], discount, kept, deviation), root


def _at_own_volatility(sign: int, terms: Terms, quotes: Quotes) -> tuple[_Inputs, Floats]:
    option, root = _inputs(sign, terms, quotes)
    ratio = np.nan_to_num(terms["fitted_volatility_ratio"], nan=1.0)[:, None]
    return replace(option, deviation=option.deviation * ratio), root


def _premium(terms: Terms, option: _Inputs) -> Floats:
    """Return the price for one unit of the underlying."""
    is_american = terms["style"] == "american"
    if is_american.all():
        return _american(option)
    premium = _european(option)
    if is_american.any():
        arrays = (option.spot, option.strike, option.discount, option.kept, option.deviation)
        premium[is_american] = _american(_Inputs(option.sign, *(a[is_american] for a in arrays)))
    return premium


def _value(sign: int, terms: Terms, quotes: Quotes) -> Floats:
    values = []
    for first in range(0, len(terms["strike"]), _CONTRACTS_AT_ONCE):
        own = {name: each[first : first + _CONTRACTS_AT_ONCE] for name, each in terms.items()}
        premium = _premium(own, _at_own_volatility(sign, own, quotes)[0])
        values.append(own["multiplier"][:, None] * premium)
    return np.concatenate(values)


def _exposure(sign: int, terms: Terms, quotes: Quotes) -> Floats:
    """Return delta times the underlying."""
    option, _ = _at_own_volatility(sign, terms, quotes)
    bumped = _premium(terms, replace(option, spot=option.spot * [1 - _BUMP, 1 + _BUMP]))
    exposure: Floats = terms["multiplier"][:, None] * np.diff(bumped) / (2 * _BUMP)
    return exposure


def _sensitivities(sign: int, terms: Terms, quotes: Quotes) -> dict[str, Floats]:
    """Return delta in units of the underlying, and vega for one point of volatility."""
    option, root = _at_own_volatility(sign, terms, quotes)
    bumped = _premium(terms, replace(option, deviation=option.deviation + root * [-_BUMP, _BUMP]))
    vega = terms["multiplier"][:, None] * np.diff(bumped) / (2 * _BUMP) / 100
    return {
        "delta": _exposure(sign, terms, quotes) / option.spot,
        "vega": vega * quotes.rate(terms["currency"]),
    }


def _fit(sign: int, terms: Terms, quotes: Quotes) -> dict[str, Floats]:
    """Find each option's own volatility, as a multiple of the market's."""
    option, root = _inputs(sign, terms, quotes)
    price = terms["own_value"] / terms["multiplier"]
    price = np.where(np.isnan(terms["own_price"]), price, terms["own_price"])[:, None]
    low, high = (np.full_like(price, bound) for bound in _VOLATILITIES)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_dear = _premium(terms, replace(option, deviation=middle * root)) >= price
        low, high = np.where(is_dear, low, middle), np.where(is_dear, middle, high)
    implied = np.where((low > _VOLATILITIES[0]) & (high < _VOLATILITIES[1]), low, np.nan)
    own = np.where(np.isnan(terms["volatility"]), implied[:, 0], terms["volatility"])
    says_nothing = np.isnan(terms["volatility"]) & np.isnan(price[:, 0])
    ratio = own * (root / option.deviation)[:, 0]
    return {"fitted_volatility_ratio": np.where(says_nothing, 1.0, ratio)}


def _needs(terms: Terms) -> list[tuple[str, Names]]:
    underlying = terms["underlying"]
    return [(PRICE, underlying), (IMPLIED, underlying), (CURVE, terms["currency"])]


def _faults(terms: Terms) -> list[Fault]:
    return [
        *not_positive(terms, "strike", "multiplier", "volatility"),
        Fault(
            ~np.isin(terms["style"], ("european", "american")),
            "The style is not known",
            "Write european or american. Exotic options are not covered: give such a row a "
            "history of prices or a proxy, and the type share.",
        ),
        Fault(
            (np.abs(terms["dividend"]) > _HIGHEST_DIVIDEND)
            | (terms["volatility"] > _VOLATILITIES[1]),
            "The dividend yield or the volatility is not a decimal",
            "Write 0.02 for 2%.",
        ),
    ]


def _doubts(terms: Terms, quotes: Quotes) -> list[Fault]:
    moneyness = terms["strike"] / np.maximum(quotes.price(terms["underlying"])[:, 0], _TINY)
    is_far = np.abs(np.log(moneyness)) > np.log(_FARTHEST_STRIKE)
    mend = "Check that both are in the same unit, and from after the same splits."
    return [Fault(is_far, "The strike is far from the price of the underlying", mend)]


def _option(name: str, sign: int) -> Instrument:
    return Instrument(
        name=name,
        needs=_needs,
        value=partial(_value, sign),
        terms={
            "strike": Term(np.nan, required=True),
            "expiry": Term(NO_DATE, required=True),
            "multiplier": CONTRACT_SIZE,
            "style": Term("european"),
            "dividend": Term(0.0),
            "underlying_type": Term("share"),
            "volatility": Term(np.nan),
            "fitted_volatility_ratio": Term(np.nan),
        },
        faults=_faults,
        doubts=_doubts,
        exposure=partial(_exposure, sign),
        sensitivities=partial(_sensitivities, sign),
        fit=partial(_fit, sign),
        linear=False,
    )


CALL, PUT = _option("call", 1), _option("put", -1)
