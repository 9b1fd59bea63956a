"""Tell shares, cash, futures, forwards, bonds and options apart."""

import re
from math import isfinite, isnan, nan

from riskfixk._text import quoted
from riskfixk._vocabulary import words
from riskfixk.files.holdings import vocabulary as say
from riskfixk.files.holdings.cells import texts
from riskfixk.files.holdings.columns import Layout
from riskfixk.files.holdings.names import Assets
from riskfixk.files.holdings.rows import OPTIONS, Row
from riskfixk.files.holdings.symbols import COUPON, Option, day_in, option_in
from riskfixk.instruments import INSTRUMENTS

# Of "Equity" and "Future" the narrower word is right.
_NARROWEST_FIRST = ("swap", "option", "future", "forward", "cash", "bond", "share", "")
_TICKER = re.compile(r"[A-Za-z]{1,5}")
_PAIR = re.compile(r"\b([A-Z]{3})[/. -]?([A-Z]{3})\b")

_MOST_MARGIN = 0.2  # a future is worth nothing, or its profit: less than this part of its notional


def classify(rows: list[Row], layout: Layout) -> None:
    """Set each row's type, and the terms that its name gives."""
    _read_classes(rows, layout)
    assets = layout.request.assets
    is_face = say.FACE.within(layout.header("quantity"))
    for row in rows:
        row.is_given = bool(row.type)
        row.type = row.type or _type_of(row, is_face, has_values="value" in layout.used)
        if row.type in OPTIONS:
            _complete_option(row, assets)
        elif row.type == "bond" and not row.is_given:
            _complete_bond(row, assets)
        elif row.type == "forward" and not row.against and (pair := _pair_in(row)):
            # "EUR/USD" is an amount of euros, bought for dollars.
            row.cash_currency, row.against = pair
            row.asset = "/".join(pair) if row.asset in pair else row.asset
        elif row.type == "cash":
            row.cash_currency = "" if row.is_given and row.currency else say.currency_in(*row.ids)
            row.asset = row.name if row.name and row.asset == row.code else row.asset
        if row.type in ("cash", "forward"):
            row.match = ""
        row.underlying = assets.find(row.underlying) or row.underlying
        if not row.is_given and (row.type == "share" or row.match):
            row.underlying = ""  # a future's own prices are better than those of its index


def _read_classes(rows: list[Row], layout: Layout) -> None:
    """Note the kind that the columns of classes and the headings give each row."""
    classes = [list(texts(column)) for column in layout.headed("type")]
    if layout.is_ours("type"):
        # An unknown type among ours is the book's to refuse. Alone, such words are only groups.
        has_ours = any(word in INSTRUMENTS for word in classes[0])
        for row, word in zip(rows, classes[0], strict=True):
            is_unknown = bool(word) and not say.kind_of(word)
            has_terms = row.strike > 0 or row.underlying or row.expiry
            if word in INSTRUMENTS or (is_unknown and (has_ours or has_terms)):
                row.type = word
            elif is_unknown:
                said = f"{quoted(word)} is no type of instrument, so it was read as a share."
                layout.table.remarks.warnings.append(said)
    for cells in (*classes, [row.heading if say.is_label(row.heading) else "" for row in rows]):
        kinds = list(map(say.kind_of, cells))
        cash = [row for row, kind in zip(rows, kinds, strict=True) if kind == "cash"]
        is_account = len(cash) == len(rows) or "Margin" in cells or any(r.match for r in cash)
        if is_account and set(kinds) <= {"cash", ""}:  # Cash and Margin are kinds of account too
            continue
        for row, cell, kind in zip(rows, cells, kinds, strict=True):
            if row.match and kind in ("option", "swap") and not say.is_label(cell):
                continue  # "Covered Call" is a fund's strategy
            row.stated = min(row.stated, kind, key=_NARROWEST_FIRST.index)
            row.right = row.right or say.right_in(cell)
            if row.match and say.GEARED.within(cell):
                layout.table.remarks.warnings.append(
                    f"The warrant {quoted(row.asset)} moves with the prices of {quoted(row.match)}."
                    " If those are its underlying's, give it the type call and its terms."
                )


def _type_of(row: Row, is_face: bool, has_values: bool) -> str:
    """Go by the row's terms, then by the file's word for it, then by its name and its numbers."""
    if option_in(row.match):  # an option with a history of its own is measured by it
        return "share"
    if row.stated != "bond" and (option := _option_of(row)):
        return option.right
    if right := say.RIGHTS.get(row.right.lower()) or say.right_in(row.right):
        return right
    if row.stated == "forward" and (row.against or row.expiry or row.strike > 0):
        return "future" if row.match and not row.against else "forward"
    if row.stated == "forward" and (row.match or _pair_in(row) or not say.currency_in(*row.ids)):
        return "share" if row.match else "forward"
    if row.stated in ("swap", "option", "future"):
        return row.stated
    if _is_cash(row):
        return "cash"
    if row.strike > 0:
        return "option"  # of neither right, which the book refuses
    if _is_bond(row, is_face):
        return "bond"
    value = 0 if isnan(row.value) else row.value
    return "future" if has_values and abs(value) < _MOST_MARGIN * abs(row.notional) else "share"


def _is_cash(row: Row) -> bool:
    price = row.value / row.quantity if isnan(row.price) and row.quantity else row.price
    costs_one = abs(price - 1) < 0.002 or (price == 100 and row.value == row.quantity)
    currency, is_fund = say.currency_in(*row.ids), any(map(say.CASH_NAMES.within, row.ids))
    is_priced = isfinite(price) and price not in (0, 100) and not (costs_one or currency or is_fund)
    if row.strike > 0 or row.against:
        return False
    if row.stated in ("cash", "forward"):  # so may a security be, for being safe
        return not is_priced and (not row.match or row.asset in say.CURRENCIES)
    names = [text for text in row.ids if text]
    if row.match or is_priced or not names:
        return False
    # The word is in the names of companies and funds too, which do not cost 1.
    says_cash = [text for text in names if say.kind_of(text) == "cash"]
    if costs_one and (says_cash or currency or re.fullmatch("[A-Z]{3}XX", row.asset)):
        return True
    return (
        row.asset.endswith("**")  # the mark of a sweep fund
        or any(map(say.is_label, says_cash))
        or is_fund
        or any(terms.match(text) for terms in say.CURRENCY_NAMES.values() for text in names)
        or say.MAJOR_CURRENCIES.issuperset(names)
    )


def _is_bond(row: Row, is_face: bool) -> bool:
    """A bond fund is classed with bonds too, but has a ticker and a price per share."""
    has_ticker = bool(_TICKER.fullmatch(row.asset))
    has_terms = row.expiry is not None and row.coupon >= 0
    size = abs(row.value / (row.quantity * row.price)) if row.quantity and row.price else nan
    if abs(size - 1) < 0.02:
        return has_terms and not row.match
    if has_terms or (row.stated == "bond" and (isfinite(size) or not has_ticker)):
        return True
    is_dated = row.expiry is not None or any(map(COUPON.search, row.ids))
    return 0.009 < size < 0.0115 and (is_dated or (is_face and not has_ticker and not row.stated))


def _option_of(row: Row) -> Option | None:
    return next(filter(None, map(option_in, row.ids)), None)


def _pair_in(row: Row) -> tuple[str, str] | None:
    pairs = (pair for text in row.ids for pair in _PAIR.findall(text))
    return next((pair for pair in pairs if say.CURRENCIES.issuperset(pair)), None)


def _complete_option(row: Row, assets: Assets) -> None:
    row.style = row.style.lower()
    option = _option_of(row)
    if row.match and not (row.is_given and row.underlying):
        row.underlying = row.match
    if option:
        row.underlying = row.underlying or say.INDEX_ROOTS.get(option.root, option.root)
        row.strike = option.strike if isnan(row.strike) else row.strike
        row.expiry = row.expiry if row.is_given and row.expiry else option.expiry or row.expiry
    if row.is_given:
        return
    row.underlying, row.match = row.underlying or row.asset, ""
    if option and option.is_listed:
        row.usual_multiplier = 100
        row.style = row.style or ("european" if option.root in say.INDEX_ROOTS else "american")
    if {"fop", "futures", "future"} & {w for cell in row.kept.values() for w in words(str(cell))}:
        row.underlying_type = "future"
    if not option_in(row.asset) and (row.asset == row.underlying or assets.find(row.asset)):
        # Under its underlying's name, it would be taken for the shares.
        terms = [f"{row.expiry:%Y-%m-%d}" if row.expiry else "", f"{row.strike:g}", row.type]
        row.asset = " ".join([row.asset, *(term for term in terms if term not in ("", "nan"))])


def _complete_bond(row: Row, assets: Assets) -> None:
    if row.code:  # its issuer's ticker and name stand for other securities too
        own = [text for text in row.ids if re.search(r"\d", text) or assets.mapped(text)]
        row.asset, row.match = row.code, assets.find(*own)
    for found in filter(None, map(COUPON.search, row.ids)):
        row.coupon = float(found[1].replace(",", ".")) / 100 if isnan(row.coupon) else row.coupon
        day = day_in(found.string)[0]
        if day and (day.day > 12 or "/" not in found.string or row.currency in ("", "USD")):
            row.expiry = row.expiry or day
