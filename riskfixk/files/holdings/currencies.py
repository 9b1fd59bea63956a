"""Find the currency of each position, and that of its value."""

import re
from math import isclose, isfinite, isnan, nan
from statistics import median

import numpy as np

from riskfixk._text import quoted
from riskfixk.errors import RiskfixkError
from riskfixk.files.holdings import vocabulary as say
from riskfixk.files.holdings.cells import texts
from riskfixk.files.holdings.columns import Layout, name_it
from riskfixk.files.holdings.rows import BOOK, Row

_ROUNDING = 0.015  # of a price, within which a value is its product with the quantity
_MOST_RATE_OF_A_PENNY = 0.3  # a pound buys more than this of any usual base currency


def ratio(row: Row, price: float) -> float:
    """Return a value over what its terms make it: 1 if all is as it seems, NaN if unknown."""
    size = {"share": 1, "bond": 0.01}.get(row.type, row.usual_multiplier)
    product = row.quantity * price * (row.multiplier if row.multiplier > 0 else size)
    return abs(row.value / product) if product and row.value else nan


def settle_currencies(rows: list[Row], layout: Layout, is_summed: bool) -> None:
    """Set ``currency``, ``value_currency`` and ``rate``. ``is_summed``: a total adds all values."""
    base = _base_currency(rows, layout)
    for row in rows:
        plain, own = row.currency, row.own_currency or row.currency
        row.price_in = _code(row.price_in, own, base, layout)
        said = _code(row.value_in, own or row.price_in, base, layout)
        row.currency = own or next((c for c in (row.price_in, said) if c not in ("", BOOK)), "")
        if row.currency == "GBP" and row.price_in in say.PENCE:
            row.currency = row.price_in
        # Beside a market's currency, a plain "Currency" is that of the amounts.
        row.value_currency = said or (plain if row.own_currency else "")
    _refuse_unnamed_currencies(rows, layout)

    rates = _rates(rows)
    at_par = [currency for currency, rate in rates.items() if rate == 1]
    is_converted = len(at_par) < len(rates) or _are_added_up(rows, layout, is_summed, bool(rates))
    if base == BOOK and is_converted:
        cash = {r.cash_currency for r in rows if r.type == "cash" and r.value == r.quantity} - {""}
        found = at_par if len(at_par) < len(rates) else list(cash)
        base = say.major(found[0]) if len(found) == 1 else BOOK
    for row in rows:
        row.rate = rates.get(row.currency, 1)
        if row.value_currency == BOOK or (is_converted and not row.value_currency):
            row.value_currency = base
        row.value_currency = row.value_currency or row.currency
        is_foreign = row.currency and say.major(row.value_currency) != say.major(row.currency)
        if is_foreign and row.currency in at_par:
            row.price_in = row.value_currency  # funds convert their prices too
        elif is_foreign and row.currency not in rates and row.price_in != row.value_currency:
            row.rate = nan
        if row.cash_currency:
            is_own = row.value == row.quantity or say.CURRENCY.match(layout.header("asset"))
            row.currency = row.cash_currency
            row.value_currency = row.currency if is_own else row.value_currency or base


def _code(mark: str, own: str, base: str, layout: Layout) -> str:
    """Return the currency that a sign stands for. $ is the row's own dollar, if it has one."""
    if mark in ("", "local", "base"):
        return {"": "", "local": own, "base": base}[mark]
    meant = say.SIGNS.get(mark, mark).split()
    found = next((c for c in (own, base, layout.request.currency) if c and c in meant), meant[0])
    if found not in (own, base, meant[0]):
        layout.table.remarks.warnings.append(
            f"{quoted(mark)} was read as {found}, the book's currency. If it is {meant[0]}, add a "
            'column headed "currency".'
        )
    return found


def _base_currency(rows: list[Row], layout: Layout) -> str:
    """Return the currency that the file reports in: from a column, a title, a header or a rate."""
    columns = [texts(c)[0] for c in layout.headed("currency") if say.BASE.within(c.name)]
    pattern = r"(?i:base|reporting|fund) (?i:currency)\W+([A-Z]{3})\b"
    titles = re.findall(pattern, "\n".join(layout.table.titles))
    headers = [say.mark_in(layout.header(role)) for role in ("value", "other_value")]
    at_one = {r.own_currency or r.currency for r in rows if r.fx == 1 and r.type != "forward"}
    found = [*columns, *titles, *headers, *(at_one if len(at_one) == 1 else ())]
    return next((code for code in found if code in say.CURRENCIES), BOOK)


def _refuse_unnamed_currencies(rows: list[Row], layout: Layout) -> None:
    """Refuse local values with no currencies, where a column of converted ones shows several."""
    other = layout.header("other_value")
    rates = [abs(r.other_value / r.value) for r in rows if r.value and not r.currency]
    rates = [rate for rate in rates if rate > 0]
    is_converted = say.mark_in(other) or say.BASE.within(other)
    is_mixed = rates and max(rates) > (1 + _ROUNDING) * min(rates)
    if is_converted and is_mixed and "value" not in layout.request.columns:
        raise RiskfixkError(
            f"{quoted(other)} shows that the positions are in several currencies, and no column "
            'says which. Add one, headed "currency". If the prices are converted too, set '
            + name_it("value", other)
            + "."
        )


def _rates(rows: list[Row]) -> dict[str, float]:
    """Return the rate at which each currency's values were converted, where the prices show it."""
    by_currency: dict[str, list[Row]] = {}
    for row in rows:
        if row.currency and isfinite(ratio(row, row.price)):
            by_currency.setdefault(row.currency, []).append(row)
    found = {currency: _common_ratio(group) for currency, group in by_currency.items()}
    are_local = list(found.values()).count(1) > 1
    rates = {}
    for currency, rate in found.items():
        first, *others = by_currency[currency]
        is_stated = say.major(first.value_currency) not in ("", say.major(currency))
        is_stated |= any(isclose(each, first.fx, rel_tol=0.03) for each in (rate, 1 / rate))
        # Else it takes several rows, and a number that is no multiplier.
        is_round = isnan(rate) or any(isclose(x, round(x), rel_tol=1e-3) for x in (rate, 1 / rate))
        is_shown = (others or len(found) > 1) and not (
            is_round or are_local or first.value_currency
        )
        if rate == 1 or (isfinite(rate) and (is_stated or is_shown)):
            rates[currency] = rate
    return rates


def _common_ratio(rows: list[Row]) -> float:
    """Return the ratio that most rows of a currency have, or NaN. Bonds accrue, so come last."""
    ratios = [ratio(row, row.price) for row in [r for r in rows if r.type != "bond"] or rows]
    slack = 3 * _ROUNDING if all(row.type == "bond" for row in rows) else _ROUNDING
    if say.major(rows[0].currency) == "GBP":
        ratios = [100 * each if each < _MOST_RATE_OF_A_PENNY else each for each in ratios]
    if 2 * sum(abs(each - 1) < slack for each in ratios) >= len(ratios):
        return 1
    middle = median(ratios)
    return middle if 2 * sum(abs(r / middle - 1) < slack / 2 for r in ratios) > len(ratios) else nan


def _are_added_up(rows: list[Row], layout: Layout, is_summed: bool, has_prices: bool) -> bool:
    """Tell whether a total or the weights show values beside several currencies to be in one."""
    values, weights = np.nan_to_num([(row.value, row.weight) for row in rows]).T
    currencies = np.array([row.currency for row in rows])
    sizes = sorted(np.abs(values[currencies == each]).sum() for each in set(currencies) - {""})
    if len(sizes) < 2 or not values.any() or all(row.value_currency for row in rows):
        return False
    shares = [each / (np.abs(each).sum() or 1) for each in (values, weights)]
    if not (is_summed or np.allclose(shares[0], shares[1], 0.01, 2e-4)):
        return False
    if any(say.MARKET_CURRENCY.within(column.name) for column in layout.roles):
        return True
    if has_prices or sizes[-2] < 0.01 * sum(sizes):  # so little would not show in the weights
        return False
    layout.table.remarks.warnings.append(
        "The file adds up its values as they stand, so they were read as all in one currency. "
        'If each is in its row\'s own, head them "local value".'
    )
    return True
