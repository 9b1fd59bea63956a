"""Settle the sign and the unit of each amount: quantity x price x multiplier gives the value."""

import re
from collections.abc import Sequence
from itertools import pairwise
from math import copysign, floor, inf, isfinite, isnan, log, log10, nan
from statistics import median

import pandas as pd

from riskfixk._text import listed, quoted
from riskfixk.errors import RiskfixkError
from riskfixk.files.holdings import vocabulary as say
from riskfixk.files.holdings.columns import Layout, name_it
from riskfixk.files.holdings.currencies import ratio, settle_currencies
from riskfixk.files.holdings.rows import AMOUNTS, BOOK, OPTIONS, Row, named

# Gross exposure, as a multiple of a fund's value. Few funds pass the first. None reaches the second
# without shorts, or the third with them.
USUAL_GROSS, _MOST_GROSS_LONG, _MOST_GROSS = 4, 10, 30
_LEAST_GROSS_IN_PERCENT = 5
_USUAL_MULTIPLIERS = (0.01, 5, 10, 20, 25, 50, 100, 250, 500, 1000)
_STALE = 0.03  # by which a price may differ from the one that a value was worked out with
_ACCRUED = 0.12  # the same for a bond, whose value may include a year's interest
_WEEKS_OLD = 0.4  # the same for a filing, against the market's latest price
_CONTRACTS = ("future", *OPTIONS)
_HAVE_NO_PRICE = ("cash", "forward", "swap")


def apply_sides(rows: list[Row]) -> None:
    """Make shorts negative. A file may sign only its quantities, or only its values."""
    linear = [row for row in rows if row.type not in ("future", "forward") and not row.price < 0]
    shorts = {row for row in linear if row.quantity * row.value < 0}
    if len({row.value < 0 for row in shorts}) > 1 or (shorts and _look_like_profits(rows)):
        shorts = set()
    for row in rows:
        is_short = say.side_of(row.side) < 0 if row.side else say.heads_shorts(row.heading)
        if is_short or row in shorts or (row.type == "future" and row.quantity < 0 < row.price):
            is_profit = row.type in ("future", "forward") and not isnan(row.notional)
            for name in (*AMOUNTS, "other_value"):
                if not (is_profit and name == "value"):
                    setattr(row, name, -abs(getattr(row, name)))


def _refuse_unknown_sides(rows: list[Row], layout: Layout) -> None:
    """Refuse a word that is no side, and an amount that is said to be flat."""
    sided = [(row, say.side_of(row.side)) for row in rows if row.side and row.type != "cash"]
    if bad := [row for row, side in sided if isnan(side) or (side == 0 and any(row.amounts))]:
        raise RiskfixkError(
            f"{listed(dict.fromkeys(quoted(row.side) for row in bad))} in the column of sides, "
            f"{quoted(layout.header('side'))}, does not say whether these are long or short: "
            f'{named(bad)}. Write "Long" or "Short".'
        )


def check_amounts(rows: list[Row], layout: Layout, is_summed: bool) -> None:
    """Let the rows check themselves, and leave each with the amounts that its type needs."""
    _refuse_unknown_sides(rows, layout)
    _make_weights_fractions(rows, layout)
    _take_exposures(rows, layout)
    step = _undo_thousands(rows, layout)
    settle_currencies(rows, layout, is_summed)
    found = [(row, _settle_unit(row, step)) for row in rows]
    remarks = layout.table.remarks
    for finding in dict.fromkeys(text for _, text in found if text not in ("", "off")):
        remarks.notes.append(
            f"{finding} for {named(row for row, text in found if text == finding)}."
        )
    if off := [row for row, text in found if text == "off"]:
        _doubt_values(off, rows, layout)
    # Say where values are shown to be local, or a book with no rates might add them up.
    is_mixed = len({row.value_currency for row in rows} - {""}) > 1
    is_shown = is_mixed and any(row.value_in or ratio(row, row.price) > 0 for row in rows)
    for row in rows:
        _finish(row, layout)
        is_own = row.value_currency in ("", say.major(row.currency) or BOOK)
        if row.type == "cash" and is_own and not isnan(row.value):
            row.quantity = row.value
        if (is_own and not is_shown) or (isnan(row.value) and isnan(row.notional)):
            row.value_currency = ""
    contracts = [r for r in rows if r.type == "future" or (r.type in OPTIONS and r.strike > 0)]
    unsized = [row for row in contracts if isnan(row.multiplier) and abs(row.quantity) > 0]
    # Plain quantities may count single units, of which the book warns.
    is_export = "value" in layout.used or say.CONTRACTS.within(layout.header("quantity"))
    if unsized and is_export and not layout.is_ours("type"):
        raise RiskfixkError(f'Nothing gives the size of {named(unsized)}. Add a "multiplier".')


def _make_weights_fractions(rows: list[Row], layout: Layout) -> None:
    """Tell weights in percent from fractions, where the cells have no percent sign."""
    header = layout.header("weight")
    if not header or layout.amounts(layout.used["weight"], "weight").percent:
        return
    is_needed = layout.request.amounts == "weight" or not layout.used.keys() & {"value", "quantity"}
    weights = pd.Series([row.weight for row in rows])
    gross = weights.abs().groupby([str(row.date) for row in rows]).sum().max()
    most = _MOST_GROSS if (weights < 0).any() else _MOST_GROSS_LONG
    is_marked = say.in_percent(header)
    if is_marked and is_needed and gross < _LEAST_GROSS_IN_PERCENT:
        raise RiskfixkError(
            f"The header {quoted(header)} says percent, but the weights look like fractions. Head "
            'them "weight", or write each with a percent sign.'
        )
    if is_marked or most < gross <= 100 * USUAL_GROSS:
        for row in rows:
            row.weight /= 100 if gross >= _LEAST_GROSS_IN_PERCENT else nan
        if is_needed and not is_marked:
            layout.table.remarks.warnings.append(
                f"The sizes of the weights add up to {gross:.6g} ({gross:,.0%}), which no fund "
                'holds, so they were read as percentages. To say so, head them "weight (%)". If '
                "that leverage is meant, write each with a percent sign, as in 740%."
            )


def _take_exposures(rows: list[Row], layout: Layout) -> None:
    """Put what is at risk in the place of the value, until `_finish`."""
    weighed = [row for row in rows if row.type != "future" and isfinite(row.weight * row.value)]
    whole, weight = sum(abs(r.value) for r in weighed), sum(abs(r.weight) for r in weighed)
    is_exposure = say.EXPOSURE.within(layout.header("notional"))
    for row in rows:
        if row.type == "future" and row.value == 0 != row.quantity:
            row.value = nan
        if row.type == "future" and whole and not isnan(row.notional):  # funds give it no weight
            row.weight = row.notional * weight / whole
        is_other = abs(abs(row.notional) - abs(row.value)) > _STALE * abs(row.value)
        if is_other and is_exposure and row.type == "share" and row.notional_in == row.value_in:
            row.value = row.quantity = nan  # its price does not give what is at risk
        lacks_value = isnan(row.value) and row.type != "forward"
        if not isnan(row.notional) and (row.type == "future" or lacks_value):
            row.value, row.value_in = row.notional, row.notional_in or row.value_in
        if "value" not in layout.used and "notional" in row.typed:
            row.typed["value"] = row.typed["notional"]


def _undo_thousands(rows: list[Row], layout: Layout) -> float:
    """Scale values that a title or the prices show to be in thousands, and return the factor."""
    header, remarks = layout.header("value"), layout.table.remarks
    if stated := say.scale_in(header):  # and so applied already
        return stated
    has_prices = "price" in layout.used
    ratios = [ratio(row, row.price if has_prices else row.quote) for row in rows]
    ratios = [each for each in ratios if 0 < each < inf]
    is_mixed = len({row.own_currency or row.currency for row in rows} - {"", "USD"}) > 0
    slack = _STALE if has_prices or is_mixed else _WEEKS_OLD  # a won is near a thousandth too
    units = re.findall(r"(?i)\bin \W?\w+(?: \w+)?|\(.{0,5}000s?\)", " ".join(layout.table.titles))
    for scale in (1e3, 1e6):
        is_shown = 2 * sum(abs(log(each * scale)) < slack for each in ratios) > len(ratios)
        if header and (is_shown or (not ratios and say.scale_in(" ".join(units)) == scale)):
            for row in rows:
                row.value *= scale
            why = "quantities times prices show" if is_shown else "the title says"
            said = f"{quoted(header)} was multiplied by {scale:,.0f}, as {why} that it should be."
            (remarks.notes if has_prices else remarks.warnings).append(said)
            return scale
    return 1


def _settle_unit(row: Row, step: float) -> str:
    """Find the multiplier, pence or lot that a value implies. Return what to say, or "off"."""
    price = row.quote if row.type == "future" and isnan(row.price) else row.price
    product = row.quantity * price * row.rate
    size = abs(row.value / product) if product and row.value else nan
    if row.value_currency in say.PENCE:  # a plain value beside GBX is in pounds unless shown not
        is_in_pence = size > 0.1 if size > 0 else bool(row.value_in)
        row.value_currency = "GBP"
        row.value, size = (row.value / 100, size / 100) if is_in_pence else (row.value, size)
    has_contracts = row.type == "future" and isfinite(row.multiplier * row.quantity)
    if has_contracts and isnan(size) and isnan(row.notional):
        row.value = nan  # it may be the profit, and the contracts say enough
    if row.type in _HAVE_NO_PRICE or not 0 < size < inf:
        return ""
    rounding = 0.005 / abs(price) + step / abs(row.value) / 2
    is_rough = row.type == "bond" or isnan(row.price)
    slack = min(rounding, 0.5) + (_ACCRUED if is_rough else _STALE)

    def is_near(factor: float) -> bool:
        return abs(size / factor - 1) <= slack

    if row.type == "bond":  # its quantity is its face value, and its price is per 100
        power, to_100 = 10.0 ** round(log10(size)), 10.0 ** round(log10(100 / abs(price)))
        row.multiplier = nan
        if is_near(power) and power != 0.01:
            row.quantity, row.price = row.quantity * power * 100 / to_100, price * to_100
        return "" if is_near(power) else "off"
    stated = row.multiplier if row.multiplier > 0 else 1
    if say.major(row.currency) == "GBP" and is_near(stated / 100):
        was, row.currency = row.currency, "GBp" if row.currency == "GBP" else row.currency
        return "" if was == row.currency else "Prices are in pence"
    if is_near(stated) or is_near(1):  # the quantity may count units though a lot has a size
        row.multiplier = stated if is_near(stated) else 1
        return ""
    is_contract = row.type in _CONTRACTS
    if row.multiplier > 0:
        if row.type != "future" or not isnan(row.notional):
            return "off"
        row.value = product * row.multiplier  # what stood there was its profit
        return ""
    usual = min(_USUAL_MULTIPLIERS, key=lambda each: abs(log(size / each)))
    rounded = round(size, 2 - floor(log10(size)))
    if isnan(row.price) and (is_near(usual) or not isnan(row.notional)):
        return ""  # the market's price is of another day, so the notional says more
    if is_near(usual) and (row.type != "future" or abs(size / usual - 1) < 0.01):
        row.multiplier = usual
    elif is_contract and (abs(size / rounded - 1) < 1e-4 or not isnan(row.notional)):
        row.multiplier = rounded
    else:
        return "off"
    return "" if is_contract else f"The values imply a multiplier of {row.multiplier:g}"


def _doubt_values(off: Sequence[Row], rows: list[Row], layout: Layout) -> None:
    header = layout.header("value") or layout.header("notional")
    said = f"{quoted(header)} is not the quantity times the price for {named(off)}. "
    if futures := [row for row in off if row.type == "future" and isnan(row.notional)]:
        raise RiskfixkError(
            said + f"It may be the profit of the futures {named(futures)}, whose size nothing "
            'gives. Add a column headed "multiplier" or "notional".'
        )
    is_vague = not say.MARKET_VALUE.within(header) and "value" not in layout.request.columns
    if is_vague and _look_like_profits(rows):
        for row in off:
            row.value = copysign(row.value / ratio(row, row.price), row.quantity)
        said += "It may be a profit, so that product was used. If it is the value, set "
    else:
        said += "Check their currencies, multipliers and prices, or name another column as in "
    layout.table.remarks.warnings.append(said + name_it("value", header) + ".")


def _look_like_profits(rows: list[Row]) -> bool:
    """A profit is a small part of the value, and another part in every row."""
    logs = sorted(log10(each) for row in rows if 0 < (each := ratio(row, row.price)) < inf)
    is_scattered = len(logs) > 1 and median(b - a for a, b in pairwise(logs)) > 0.002
    is_natural = any(abs(each - power) < 0.01 for each in logs for power in (0, -2, -3))
    is_one_currency = len({(row.currency, row.own_currency, row.price_in) for row in rows}) == 1
    return is_scattered and median(logs) < -0.1 and is_one_currency and not is_natural


def _finish(row: Row, layout: Layout) -> None:
    if row.price_in and row.currency and say.major(row.price_in) != say.major(row.currency):
        is_inverse = say.BASE.within(layout.header("fx"))  # else it is local money for one of base
        row.price *= 1 / row.fx if is_inverse and row.fx else row.fx
    is_fund = row.type == "cash" and any(map(say.CASH_NAMES.within, row.ids))
    if is_fund and row.price > 0 and row.price != 1:  # its units are no money
        row.value, row.quantity = row.quantity * row.price if isnan(row.value) else row.value, nan
    row.typed.pop("price", None)
    row.multiplier = row.multiplier or nan
    if row.type in _HAVE_NO_PRICE:
        row.price = nan
    if row.type == "forward" and not layout.is_ours("type"):  # its value is no measure of its size
        row.notional = nan if row.notional == row.value else row.notional
        row.value = nan if isnan(row.quantity) else row.value
    elif row.type != "forward":
        row.notional = nan
    if row.type == "future":
        row.notional, row.value = row.value, nan
        if isnan(row.multiplier) and not isnan(row.notional):
            row.quantity = nan  # contracts of an unknown size would be counted as single units
    elif row.type in OPTIONS and isnan(row.multiplier):
        row.multiplier = row.usual_multiplier
    elif row.type not in _CONTRACTS and row.multiplier == 1:
        row.multiplier = nan
