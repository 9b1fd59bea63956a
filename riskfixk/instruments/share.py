"""A share, a fund, or anything else that is worth its price."""

from riskfixk._types import Floats
from riskfixk.instruments.base import Instrument, Quotes, Terms, needs_its_price


def _value(terms: Terms, quotes: Quotes) -> Floats:
    return quotes.price(terms["underlying"])


SHARE = Instrument(name="share", needs=needs_its_price, value=_value, proportional=True)
