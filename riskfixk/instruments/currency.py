"""Cash, and forwards that buy one currency for another."""

import numpy as np

from riskfixk._types import Floats
from riskfixk.instruments.base import (
    CURVE,
    FX,
    NO_DATE,
    Fault,
    Instrument,
    Names,
    Quotes,
    Term,
    Terms,
    not_positive,
    years_left,
)

_USUAL_DRIFT = 0.08  # of an exchange rate from a forward's strike


def _one(terms: Terms, quotes: Quotes) -> Floats:
    return np.ones((len(terms["currency"]), 1))


def _needs(terms: Terms) -> list[tuple[str, Names]]:
    is_dated = ~np.isnat(terms["expiry"])
    curves = [
        (CURVE, np.where(is_dated, terms[side], np.array(None))) for side in ("currency", "against")
    ]
    return [(FX, terms["against"]), *curves]


def _spot(terms: Terms, quotes: Quotes) -> Floats:
    return quotes.rate(terms["currency"]) / quotes.rate(terms["against"])


def _forward(terms: Terms, quotes: Quotes) -> Floats:
    """Receive one unit and pay the strike. Without a strike, it is struck at today's forward."""
    received, paid = _discounts(terms, quotes)
    strike = terms["strike"][:, None]
    if np.isnan(strike).any():
        then_received, then_paid = _discounts(terms, quotes.at_close)
        at_market = _spot(terms, quotes.at_close) * then_received / then_paid
        strike = np.where(np.isnan(strike), at_market, strike)
    worth: Floats = received - strike * paid / _spot(terms, quotes)
    return worth


def _discounts(terms: Terms, quotes: Quotes) -> tuple[Floats, Floats]:
    years = years_left(terms, quotes, quotes.elapsed.days / 365)
    return quotes.discount(terms["currency"], years), quotes.discount(terms["against"], years)


def _faults(terms: Terms) -> list[Fault]:
    same = Fault(
        terms["currency"] == terms["against"],
        "The forward pays the currency that it buys",
        "Put the one bought under currency, and the one paid under against.",
    )
    return [same, *not_positive(terms, "strike")]


def _doubts(terms: Terms, quotes: Quotes) -> list[Fault]:
    strike, spot = np.log(terms["strike"]), np.log(_spot(terms, quotes)[:, 0])
    is_inverse = np.abs(strike - spot) > np.maximum(_USUAL_DRIFT, 3 * np.abs(strike + spot))
    mend = "Write it in the currency paid, for one unit of the currency bought."
    return [Fault(is_inverse, "The strike of the forward seems to be upside down", mend)]


CASH = Instrument(name="cash", needs=lambda terms: [], value=_one)

FORWARD = Instrument(
    name="forward",
    needs=_needs,
    value=_forward,
    terms={
        "against": Term(""),  # the book's currency
        "strike": Term(np.nan, assumed="With no strike, a forward is struck at today's rate"),
        "expiry": Term(NO_DATE, assumed="With no expiry, a forward has no interest-rate risk"),
    },
    faults=_faults,
    doubts=_doubts,
    exposure=_one,
    sized_by_notional=True,
)
