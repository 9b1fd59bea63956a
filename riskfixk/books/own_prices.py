"""What a row says that it is worth, held against the market.

A bond's spread and an option's volatility are fitted to it. For anything else it is a check, which
finds pence, splits and the wrong company.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskfixk._text import date_label, listed, quoted
from riskfixk._types import Bools, Floats
from riskfixk.books.holding import BOOKS_CURRENCY, OWN_FIGURES, Holding, Positions, Valued
from riskfixk.errors import RiskfixkError, warn
from riskfixk.instruments.base import PRICE
from riskfixk.market.factors import History

_DOUBTFUL, _CONTRADICTED = 1.15, 1.5  # as a factor either way


def reconciled(positions: Positions) -> Positions:
    """Use up the columns ``own_price`` and ``own_value``, the latter still for the whole row."""
    rows = positions.rows
    # Contracts without those figures, so that a long file of dated rows still has few.
    bare = replace(positions, rows=rows.drop(columns=list(OWN_FIGURES), errors="ignore"))
    if rows.columns.intersection([*OWN_FIGURES, "volatility"]).empty:
        return bare
    own = rows.reindex(columns=OWN_FIGURES).to_numpy(float)
    history, new = bare.history, dict[str, Floats]()
    in_book = rows.reindex(columns=["value_currency"]).iloc[:, 0].eq(BOOKS_CURRENCY).to_numpy()
    ratios, by_value = np.full(len(rows), np.nan), np.zeros(len(rows), dtype=bool)
    minor, scalable, is_past = np.zeros((3, len(rows)), dtype=bool)
    for holding, day in zip(bare.holdings(), _days(bare, history), strict=True):
        holding = holding.after(history.date_of(day))
        valued = holding.at(history, day, strict=False)
        at = valued.rows
        price, value = own[at].T
        rates = valued.marks.quotes.rate(holding.contracts.terms["currency"])[valued.contract_of, 0]
        units = holding.contracts.minor_units[valued.contract_of]
        with np.errstate(all="ignore"):  # a row that could not be valued has a quantity of zero
            value = np.where(in_book[at], value, value * rates / units) / valued.lots
            value[holding.in_money | ~np.isfinite(value)] = np.nan
            for name, fitted in _fitted(valued, price, value / rates).items():
                new.setdefault(name, np.full(len(rows), np.nan))[at] = fitted
            ratios[at], by_value[at] = _ratios(holding, valued, price, value)
        minor[at], is_past[at] = units != 1, day < len(history.index) - 1
        scalable[at] = holding.contracts.marked("proportional")[valued.contract_of]
    factors = _corrections(rows, ratios, by_value, minor, is_past, scalable, bool(bare.data.market))
    if (factors != 1).any():
        given = rows.reindex(columns=["multiplier"]).iloc[:, 0].astype(float)
        new["multiplier"] = np.where(factors == 1, given, given.fillna(1) * factors)
    for name in new.keys() & rows.columns.drop("multiplier", errors="ignore"):  # fitted before
        new[name] = rows[name].fillna(pd.Series(new[name])).to_numpy(float)
    if not new:
        return bare
    return replace(bare, rows=bare.rows.assign(**new))


def _days(positions: Positions, history: History) -> list[int]:
    """Return the close that each date's own prices are of. Undated ones are of the last."""
    if history.dates is None or not len(positions.dates):
        return [len(history.index) - 1] * max(len(positions.dates), 1)
    return (history.dates.searchsorted(positions.dates, "right") - 1).clip(0).tolist()  # type: ignore[no-any-return]


def _fitted(valued: Valued, price: Floats, value: Floats) -> dict[str, Floats]:
    """Return, for each row, the terms with which it is worth what it says."""
    found: dict[str, Floats] = {}
    contracts = valued.marks.contracts
    for instrument, held, _ in contracts.repriced:
        if instrument.fit is None:
            continue
        rows = np.flatnonzero(np.isin(valued.contract_of, held) & (valued.lots != 0))
        if not len(rows):
            continue
        terms = {name: own[valued.contract_of[rows]] for name, own in contracts.terms.items()}
        terms |= {"own_price": price[rows], "own_value": value[rows]}
        for name, fitted in instrument.fit(terms, valued.marks.quotes).items():
            found.setdefault(name, np.full(len(price), np.nan))[rows] = fitted
            if (failed := np.isnan(fitted)).any():
                warn(
                    f"The own price of {listed(map(quoted, terms['asset'][failed]))} is one that "
                    "the market cannot give, so the market's is used. Check its unit and date."
                )
    return found


def _ratios(holding: Holding, valued: Valued, price: Floats, value: Floats) -> tuple[Floats, Bools]:
    """Return each row's own value, or else its own price, over the market's."""
    marks, own = valued.marks, valued.contract_of
    contracts = marks.contracts
    rows = [contracts.rows_of.get((PRICE, name), [-1])[0] for name in contracts.terms["underlying"]]
    quoted_at = np.append(marks.levels, np.nan)[rows]
    has_price = contracts.marked("linear") & contracts.terms["has_prices"] & (np.array(rows) >= 0)
    worth = np.where(contracts.marked("sized_by_notional"), marks.exposures, marks.values)
    by_value = ~np.isnan(value) & (value != 0)
    ratios = np.where(by_value, value / worth[own], price / quoted_at[own])
    is_checked = has_price[own] & ~holding.in_money & (valued.lots != 0) & (ratios > 0)
    return np.where(is_checked, ratios, np.nan), by_value


def _corrections(
    rows: pd.DataFrame,
    ratios: Floats,
    by_value: Bools,
    minor: Bools,
    is_past: Bools,
    scalable: Bools,
    strict: bool,
) -> Floats:
    """Return what each row's multiplier must be multiplied by, and say what was found."""
    distance = np.abs(np.log(ratios))
    is_hundred = np.abs(distance - np.log(100)) < np.log(_CONTRADICTED)
    # An own price in the other unit than the currency names is no sign that the market's is.
    own_is_odd = is_hundred & ~by_value & (minor == (ratios < 1))
    in_other_unit = is_hundred & ~own_is_odd & scalable
    contradicted = (distance > np.log(_CONTRADICTED)) & ~own_is_odd & ~in_other_unit
    was_split = contradicted & is_past & scalable
    contradicted &= ~was_split

    def named(chosen: Bools) -> str:
        firsts = rows[chosen].assign(ratio=ratios[chosen]).drop_duplicates("asset")
        when = [f" on {date_label(day)}" for day in firsts.get("date", [])] or [""] * len(firsts)
        parts = zip(firsts["asset"], firsts["ratio"], when, strict=True)
        return listed((f"{quoted(a)} ({ratio:.3g} times{day})" for a, ratio, day in parts), 50)

    differs = "The holdings' own prices or values differ from the market's: "
    if contradicted.any() and strict:
        raise RiskfixkError(
            f"{differs}{named(contradicted)}. Check the name, currency, multiplier and date of "
            "each. To go by the market alone, leave out the holdings' own prices and values."
        )
    if in_other_unit.any():
        warn(
            f"{differs}{named(in_other_unit)}, as pence and pounds do. The holdings' unit is used."
        )
    if was_split.any():
        warn(f"{differs}{named(was_split)}, as before a split. The holdings' own are used.")
    if (doubtful := (distance > np.log(_DOUBTFUL)) & ~in_other_unit & ~was_split).any():
        warn(
            f"{differs}{named(doubtful)}. The market's are used: check each one's unit, date and "
            "exchange rate."
        )
    return np.select([in_other_unit, was_split], [np.where(ratios < 1, 0.01, 100.0), ratios], 1.0)
