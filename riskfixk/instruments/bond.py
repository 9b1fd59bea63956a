"""Fixed-coupon and zero bonds: by their own history of prices, or else on the curve.

A quantity is face value. Time is counted 30/360, and coupons fall at even steps back from
maturity. Prices are clean and per 100, and values include accrued interest.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from riskfixk._types import Floats, Ints
from riskfixk.instruments.base import (
    CURVE,
    NO_DATE,
    PRICE,
    Fault,
    Instrument,
    Names,
    Quotes,
    Term,
    Terms,
)

_YEAR = 360
_FREQUENCIES = (1, 2, 4, 12)
_HIGHEST_COUPON = 0.3  # beyond this it is a percentage
_SPREADS = (-0.1, 1.0)  # a price that implies another one is not a price per 100
_NEWTON_STEPS = 25


def _needs(terms: Terms) -> list[tuple[str, Names]]:
    has_prices = terms["has_prices"]
    return [
        (PRICE, np.where(has_prices, terms["underlying"], np.array(None))),
        (CURVE, np.where(has_prices, np.array(None), terms["currency"])),
    ]


def _value(terms: Terms, quotes: Quotes) -> Floats:
    has_prices = terms["has_prices"]
    elapsed = _day_number(quotes.close + quotes.elapsed.days) - _day_number(quotes.close)
    if not has_prices.any():
        return _on_the_curve(terms, quotes, int(elapsed))
    clean = quotes.price(terms["underlying"][has_prices]) / 100
    # Interest that is paid meanwhile is cash, so it simply goes on accruing.
    interest = _accrued(terms, quotes) + terms["coupon"] * elapsed / _YEAR
    values = np.empty((len(has_prices), clean.shape[1]))
    values[has_prices] = clean + interest[has_prices, None]
    if not has_prices.all():
        values[~has_prices] = _on_the_curve(_taken(terms, ~has_prices), quotes, int(elapsed))
    return values


def _on_the_curve(terms: Terms, quotes: Quotes, elapsed: int) -> Floats:
    """Price all bonds as one matrix of payments times one of discount factors."""
    bonds, days, amounts = _payments(terms, quotes)
    days = np.maximum(days - elapsed, 0)
    amounts = amounts * np.exp(-np.nan_to_num(terms["fitted_spread"])[bonds] * days / _YEAR)
    currencies, currency_of = np.unique(terms["currency"], return_inverse=True)
    longest = days.max() + 1
    keys, column = np.unique(currency_of[bonds] * longest + days, return_inverse=True)
    payments = sparse.csr_array((amounts, (bonds, column)), shape=(len(currency_of), len(keys)))
    return np.asarray(
        payments @ quotes.discount(currencies[keys // longest], keys % longest / _YEAR)
    )


def _payments(terms: Terms, quotes: Quotes) -> tuple[Ints, Ints, Floats]:
    """Return the bond, the days to go and the amount of every payment after the close."""
    left, step = _days_left(terms, quotes), _step(terms)
    counts = np.where(terms["coupon"] == 0, 1, np.maximum(-(-left // step), 1))
    bonds = np.repeat(np.arange(len(left)), counts)
    from_last = np.arange(len(bonds)) - (np.cumsum(counts) - counts)[bonds]
    coupons = terms["coupon"] * step / _YEAR
    return bonds, left[bonds] - from_last * step[bonds], coupons[bonds] + (from_last == 0)


def _accrued(terms: Terms, quotes: Quotes) -> Floats:
    accrued: Floats = terms["coupon"] * (-_days_left(terms, quotes) % _step(terms)) / _YEAR
    return accrued


def _step(terms: Terms) -> Ints:
    """Return the days between coupons. A zero bond may give its frequency as 0."""
    return (_YEAR // np.maximum(terms["frequency"], 1)).astype(np.int64)


def _days_left(terms: Terms, quotes: Quotes) -> Ints:
    maturity = np.where(np.isnat(terms["expiry"]), quotes.close, terms["expiry"])
    return _day_number(maturity) - _day_number(quotes.close)


def _day_number(dates: Any) -> Ints:
    """Count days as if every month had 30."""
    months = np.asarray(dates).astype("datetime64[M]")
    day_of_month = (dates - months).astype("timedelta64[D]").astype(np.int64)
    number: Ints = 30 * months.astype(np.int64) + np.minimum(day_of_month, 29)
    return number


def _fit(terms: Terms, quotes: Quotes) -> dict[str, Floats]:
    """Find the continuously compounded spread over the curve that gives each bond its price."""
    spreads = np.zeros(len(terms["currency"]))
    dirty = terms["own_price"] / 100 + _accrued(terms, quotes)
    dirty = np.where(np.isnan(dirty), terms["own_value"], dirty)
    if (chosen := ~terms["has_prices"] & ~np.isnan(dirty)).any():
        bonds, days, amounts = _payments(own := _taken(terms, chosen), quotes)
        years = np.maximum(days, 1) / _YEAR
        present = amounts * quotes.discount(own["currency"][bonds], years)[:, 0]
        found, target = np.zeros(chosen.sum()), np.log(np.maximum(dirty[chosen], 1e-9))
        for _ in range(_NEWTON_STEPS):
            parts = present * np.exp(-found[bonds] * years)
            worth = np.bincount(bonds, parts)
            duration = np.bincount(bonds, parts * years) / worth
            found = np.clip(found + (np.log(worth) - target) / duration, *_SPREADS)
        spreads[chosen] = np.where(np.isin(found, _SPREADS), np.nan, found)
    return {"fitted_spread": spreads}


def _taken(terms: Terms, chosen: NDArray[Any]) -> Terms:
    return {name: values[chosen] for name, values in terms.items()}


def _faults(terms: Terms) -> list[Fault]:
    coupon = terms["coupon"]
    return [
        Fault(
            ~terms["has_prices"] & np.isnat(terms["expiry"]),
            "The bond has neither prices nor a maturity",
            "Add its history of prices, or its maturity under expiry.",
        ),
        Fault(
            (coupon < 0) | (coupon > _HIGHEST_COUPON),
            "The coupon is not a decimal rate",
            "Write 0.04 for 4%.",
        ),
        Fault(
            ~np.isin(terms["frequency"], _FREQUENCIES) & (coupon != 0),
            "The frequency is not known",
            "Write 1, 2, 4 or 12 payments a year.",
        ),
    ]


def _caveats(terms: Terms) -> list[Fault]:
    what = "Priced on the curve at a fixed spread, so spread risk is not covered"
    return [Fault(~terms["has_prices"], what, "To cover it, give a history of prices or a proxy.")]


BOND = Instrument(
    name="bond",
    needs=_needs,
    value=_value,
    terms={
        "expiry": Term(NO_DATE),
        "coupon": Term(0.0, assumed="With no coupon, a bond counts as a zero"),
        "frequency": Term(2.0),
        "fitted_spread": Term(np.nan),
    },
    faults=_faults,
    caveats=_caveats,
    fit=_fit,
)
