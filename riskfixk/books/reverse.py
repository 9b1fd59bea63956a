"""Reverse stress of a book: the losses that were asked about, their moves and their chance."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from riskfixk._messages import option
from riskfixk._text import quoted
from riskfixk._types import Floats
from riskfixk.books.groups import one_or_several
from riskfixk.books.outlook import Outlook
from riskfixk.errors import RiskfixkError
from riskfixk.forecasting import Period


def read_losses(given: object, nav: float | None) -> dict[str, float]:
    """Read amounts such as 250000 or "5%", and name a scenario after each."""
    losses = {}
    for item in [] if given is None else one_or_several(given):
        text = str(item).replace(" ", "")
        digits = re.sub(r",(?=\d{3}(?!\d))", "", text.removesuffix("%"))
        if not 0 < (amount := float(pd.to_numeric(digits, errors="coerce"))) < np.inf:
            raise RiskfixkError(
                f"The loss {quoted(item)} cannot be read. Give "
                + option("reverse")
                + " a positive amount such as 250000, or a share of net assets such as 5%."
            )
        if not text.endswith("%"):
            losses[f"reverse {amount:,.10g}"] = amount
        elif nav:
            losses[f"reverse {text}"] = amount / 100 * nav
        else:
            mend = "needs the fund's net asset value: set " + option("nav") + "."
            raise RiskfixkError(f"A loss of {quoted(item)} " + mend)
    return losses


def chance_of(loss: float, daily: Outlook, quantities: Floats) -> float:
    """Return the chance of this loss or more in one day, by the fitted tail: NaN below VaR."""
    books = daily.books(quantities)
    days = books.pnl.shape[1]
    books = replace(books, pnl=np.column_stack([books.pnl, -loss - books.carry]))
    table, _ = daily.model.forecast(
        books, pd.RangeIndex(days + 1), Period(days, days, tomorrow=False)
    )
    chances = table.sort_values("level")["tail_probability"].ffill()  # of the nearest level below
    return float(chances.iloc[-1])
