"""Instruments that follow one price: shares and funds, and futures."""

from riskfixk._types import Floats
from riskfixk.instruments.base import (
    NO_DATE,
    Instrument,
    Quotes,
    Term,
    Terms,
    needs_its_price,
    not_positive,
)

CONTRACT_SIZE = Term(1.0, assumed="With no multiplier, each contract counts as one unit")


def _price(terms: Terms, quotes: Quotes) -> Floats:
    worth: Floats = terms["multiplier"][:, None] * quotes.price(terms["underlying"])
    return worth


def _gain_since_settlement(terms: Terms, quotes: Quotes) -> Floats:
    """A future is settled every day, so only its gain is exposed to its currency."""
    return _price(terms, quotes) - _price(terms, quotes.at_close)


SHARE = Instrument(
    name="share",
    needs=needs_its_price,
    value=_price,
    terms={"multiplier": Term(1.0)},
    faults=lambda terms: not_positive(terms, "multiplier"),
    proportional=True,
)

FUTURE = Instrument(
    name="future",
    needs=needs_its_price,
    value=_gain_since_settlement,
    terms={"multiplier": CONTRACT_SIZE, "expiry": Term(NO_DATE)},
    faults=SHARE.faults,
    exposure=_price,
    sized_by_notional=True,
)
