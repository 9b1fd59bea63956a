"""The fields of one asset: whose they are, which is its price, and which its high and low."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import permutations, product

import numpy as np

from riskfixk._messages import mend
from riskfixk._text import quoted
from riskfixk._types import Floats
from riskfixk._vocabulary import (
    HIGH,
    LOW,
    NO_FIELD,
    PRICES,
    TICKER,
    TICKER_DOT_FIELD,
    Meaning,
    meaning_of,
    words,
)
from riskfixk.files.columns.behaviour import Behaviour, Sample
from riskfixk.files.parsing.named_columns import Column, RawTable, must_choose, several_headed

_BETWEEN_WORDS = re.compile(r"""[\s_:|,()'"\[\]]+|\.(?=[A-Z][a-z])|(?<=[a-z]{3})\.""")
_MOST_PRICES_OF_ONE = 8
_FAR_APART = 25  # usual moves: more than any fund's premium over its net asset value
_MOST_COLUMNS = 15  # of a file of bars
_COLUMNS_SEARCHED = 6
_FEWEST_ROWS = 5
_NEARLY_ALWAYS = 0.97  # vendors' bars have slips
_MOSTLY = 0.7  # enough, where the headers say high and low as well
# A day's range is about two of its usual moves. A bid and an ask are closer, and bands wider.
_NARROWEST_RANGE = 0.5
_WIDEST_RANGE = 6


@lru_cache(maxsize=65_536)
def own_words(header: str) -> str:
    """Return the words of a header that name no field: AAPL in "AAPL.Adj Close"."""
    if qualified := TICKER_DOT_FIELD.fullmatch(header):
        return qualified["ticker"]
    parts = _BETWEEN_WORDS.split(header)
    return " ".join(
        part
        for part in parts
        if (meaning_of(part) in NO_FIELD and part.strip("-/.%"))
        or (TICKER.fullmatch(part) and not header.isupper())
        or (part.isupper() and "Close" in parts)  # a longer ticker, as in "CLOSE_Close"
    )


def owner_of(column: Column) -> tuple[str, ...]:
    """Return what a column's headers say besides its field, which is whose field it is."""
    return (*(label for label in column.labels if label != column.name), own_words(column.name))


def grouped_by_owner(columns: Iterable[Column]) -> dict[tuple[str, ...], list[Column]]:
    """Return each asset's fields."""
    groups: dict[tuple[str, ...], list[Column]] = {}
    for column in columns:
        groups.setdefault(owner_of(column), []).append(column)
    return groups


def asset_names(table: RawTable, columns: Sequence[Column]) -> list[str]:
    """Name each column by what sets it apart: a row of tickers, or its header less the field."""
    titles = [column.title for column in columns]
    if len(columns) == 1:
        return titles
    rows = [list(row) for row in zip(*(column.labels for column in columns), strict=True)]
    # A row of names says so in its first cell, or says nothing. Others give units or currencies.
    captions = table.columns[0].labels
    naming = [
        row
        for row, caption in zip(rows, captions, strict=False)
        if row != titles and (not caption or meaning_of(caption) in (Meaning.ASSET, Meaning.DATE))
    ]
    meanings = {column.meaning for column in columns}
    candidates = [titles, *naming]
    if meanings.isdisjoint(NO_FIELD) and (len(meanings) == 1 or meanings <= set(PRICES)):
        shortened = [own_words(title) for title in titles]
        is_clean = all(meaning_of(name) not in meanings or " " not in name for name in shortened)
        candidates = [*naming, shortened if is_clean else titles, titles]
    candidates += [*rows, [" ".join(filter(None, column.labels)) for column in columns]]
    for names in candidates:
        if all(names) and len(set(names)) == len(names):
            return names
    twice = next(title for title in titles if titles.count(title) > 1)
    raise several_headed(twice, [c for c in columns if c.title == twice], "column")


def best_prices(sample: Sample, columns: Sequence[Column]) -> list[Column]:
    """Return each asset's best price: the adjusted close, the close, the last, or any other."""
    prices = [column for column in columns if column.meaning in PRICES]
    prices = [column for column in prices if sample.may_be(column, Behaviour.LEVEL)] or prices
    if len(prices) <= _MOST_PRICES_OF_ONE:  # a previous close may be headed just "Close"
        prices = [c for c in prices if not any(sample.lags(c, p) for p in prices)] or prices
    by_owner = grouped_by_owner(prices)
    plain = [column for column in prices if _is_plain(column)]
    if len(grouped_by_owner(plain)) == 1:
        return _of_one_asset(sample, prices, plain, columns)
    prices = [c for c in prices if not is_adjusted_only(c) or _has_kin(sample, c, prices)] or prices
    found = plainest(_of_best_meaning(prices))
    for column in found:
        if (other := _contradicted_by(sample, column, by_owner[owner_of(column)])) is not None:
            if len(found) == 1:
                raise must_choose([column, other])
            sample.table.remarks.warnings.append(
                f"{quoted(' '.join(column.labels))} was read, but it does not move with "
                f"{quoted(' '.join(other.labels))}."
            )
    if len(found[0].labels) > 1:
        return _with_other_tickers(found, prices, columns)
    return _with_other_closes(sample, found, by_owner)


def plainest(found: list[Column]) -> list[Column]:
    """Prefer "Close" to "MA Close", and ask where two headers both name the field alone."""
    plain = [column for column in found if _is_plain(column)]
    if len({column.name for column in plain}) > 1:
        raise must_choose(plain)
    return plain or found


def quoted_price(column: Column, siblings: Sequence[Column]) -> Column:
    """Return the price at which the asset trades, where ``column`` may be an adjusted one."""
    quotes = [c for c in siblings if c.meaning in PRICES and c.meaning is not Meaning.ADJUSTED]
    if not quotes or (column.meaning in PRICES and column.meaning is not Meaning.ADJUSTED):
        return column
    return _of_best_meaning([c for c in quotes if _is_plain(c)] or quotes)[0]


def _is_plain(column: Column) -> bool:
    return not own_words(column.name) and Meaning.UNKNOWN not in map(meaning_of, words(column.name))


def _of_best_meaning(prices: list[Column]) -> list[Column]:
    best = min((PRICES.index(column.meaning) for column in prices), default=0)
    return [column for column in prices if column.meaning is PRICES[best]]


def _of_one_asset(
    sample: Sample, prices: list[Column], plain: list[Column], columns: Sequence[Column]
) -> list[Column]:
    """A header with further words outranks a plain one only if the values bear it out."""
    found = plainest(_of_best_meaning(plain))
    best = found[0]
    if (other := _contradicted_by(sample, best, plain)) is not None:
        raise must_choose([best, other])
    if len(found) > 1 or best.meaning is Meaning.ADJUSTED:
        return found
    for other in plain:
        if sample.distance(best, other) > _FAR_APART and sample.move_apart(best, other):
            raise must_choose([best, other])
    return [_adjusted_version(sample, best, columns) or _better(sample, best, prices) or best]


def _adjusted_version(sample: Sample, price: Column, columns: Sequence[Column]) -> Column | None:
    """Find "Split Adjusted Price" or "Adjprcwd". Of several, the one with dividends grows most."""

    def growth(column: Column) -> float:
        both = sample.together(column, price)
        return 0.0 if both is None else both[0, -1] / both[1, -1] * both[1, 0] / both[0, 0]

    proposed = [column for column in columns if _says_adjusted_price(column)]
    return max((c for c in proposed if sample.same_returns(c, price)), key=growth, default=None)


def _says_adjusted_price(column: Column) -> bool:
    if column.meaning is Meaning.OTHER:  # on account of "split" or "dividend"
        meanings = set(map(meaning_of, words(column.name)))
        return Meaning.ADJUSTED in meanings and len(meanings.intersection(PRICES)) > 1
    is_glued = column.meaning is Meaning.UNKNOWN and "adj" in column.name.casefold()
    return is_glued or column.meaning is Meaning.ADJUSTED


def _better(sample: Sample, price: Column, prices: list[Column]) -> Column | None:
    """Find "Official Close" beside "Last"."""
    above = [c for c in prices if PRICES.index(c.meaning) < PRICES.index(price.meaning)]
    agreed = [c for c in above if sample.follows(c, price) or sample.together(c, price) is None]
    if len(best := _of_best_meaning(agreed)) > 1:
        raise must_choose(best)
    return best[0] if best else None


def is_adjusted_only(column: Column) -> bool:
    """Tell whether a header says "adjusted" of something that it does not call a price."""
    if column.meaning is not Meaning.ADJUSTED:
        return False
    others = {meaning_of(word) for word in words(column.name)} - {Meaning.ADJUSTED}
    return bool(own_words(column.name)) and others.isdisjoint([*PRICES, Meaning.RETURN])


def _has_kin(sample: Sample, column: Column, prices: list[Column]) -> bool:
    """Tell whether "A Adjusted" has an "A Close", or the other prices are adjusted too."""
    quotes = [other for other in prices if other.meaning is not Meaning.ADJUSTED]
    if not quotes or any(owner_of(other) == owner_of(column) for other in quotes):
        return True
    return not all(sample.move_apart(column, other) for other in quotes[:10])


def _contradicted_by(sample: Sample, column: Column, siblings: list[Column]) -> Column | None:
    """Return the close that an adjusted close does not move with."""
    closes = [other for other in siblings if other.meaning in (Meaning.CLOSE, Meaning.LAST)]
    if column.meaning is not Meaning.ADJUSTED or not closes:
        return None
    return closes[0] if all(sample.move_apart(column, close) for close in closes) else None


def _with_other_closes(
    sample: Sample, found: list[Column], by_owner: dict[tuple[str, ...], list[Column]]
) -> list[Column]:
    """Add "SPX Close" to "AAPL Adj Close", unless the values show them to be one asset's."""
    if found[0].meaning is not Meaning.ADJUSTED:
        return found
    others = [
        column
        for owner, own in by_owner.items()
        if any(owner) and set(own).isdisjoint(found)
        for column in own
        if column.meaning is Meaning.CLOSE and sample.behaviour(column) is Behaviour.LEVEL
    ]
    others = [c for c in others if not any(sample.same_returns(c, read) for read in found[:20])]
    return sorted([*found, *others], key=lambda column: column.position)


def _with_other_tickers(
    found: list[Column], prices: list[Column], columns: Sequence[Column]
) -> list[Column]:
    """Add the best price of assets that lack the best field, such as an unadjusted index."""
    best: dict[tuple[str, ...], Column] = {}
    for column in sorted(prices, key=lambda column: PRICES.index(column.meaning)):
        best.setdefault(owner_of(column)[:-1], column)
    # A row of units differs from field to field, where a row of tickers spans several.
    fields = len({column.name for column in columns})
    if len(best) <= len(found) or len(best) * 2 > len(columns) + fields:
        return found
    return sorted(best.values(), key=lambda column: column.position)


def close_by_shape(sample: Sample, columns: Sequence[Column]) -> Column | None:
    """Find the close among an open, a high, a low and a close, whatever they are called."""
    if not 4 <= len(columns) <= _MOST_COLUMNS or not sample.is_dated:
        return None
    values = np.array([sample.values(column) for column in columns[:_COLUMNS_SEARCHED]])
    values = values[:, (values[:4] > 0).all(axis=0)]
    if values.shape[1] < _FEWEST_ROWS:
        return None
    inside = (values[:, None] <= values[None]).mean(axis=2) > _NEARLY_ALWAYS
    for low, high, first, last in permutations(range(len(values)), 4):
        if not (inside[low, [first, last]].all() and inside[[first, last], high].all()):
            continue
        opens, closes = values[first], values[last]
        move = np.mean(np.abs(np.diff(closes)))
        opens_near_last_close = np.mean(np.abs(opens[1:] - closes[:-1])) < 0.9 * move
        if opens_near_last_close and np.mean(values[high] - values[low]) < _WIDEST_RANGE * move:
            if _is_multiple(np.delete(values, [low, high, first, last], axis=0), closes):
                raise must_choose(columns)  # a second close, adjusted or not
            sample.table.remarks.notes.append(
                f"Column {quoted(columns[last].title)} was taken as the close, since the columns "
                "behave like open, high, low and close. " + mend("If it is not, set `column`.")
            )
            return columns[last]
    return None


def _is_multiple(others: Floats, closes: Floats) -> bool:
    ratios = others / closes
    return bool((np.median(np.abs(np.diff(ratios)), axis=1) < 1e-4 * np.median(ratios, 1)).any())


def high_and_low(
    sample: Sample, price: Column, siblings: Sequence[Column]
) -> tuple[Column, Column] | None:
    """Return the day's high and low among the other columns of a price's asset."""
    bars = [column for column in siblings if column.meaning is Meaning.BAR]
    highs = [column for column in bars if HIGH.within(column.name)]
    lows = [column for column in bars if LOW.within(column.name)]
    for high, low in sorted(product(highs, lows), key=_unlikeness):
        if _is_a_days_range(sample, high, low):
            return high, low
    unknown = [column for column in siblings if column.meaning is Meaning.UNKNOWN]
    for high, low in permutations([*highs, *lows, *unknown[:_MOST_COLUMNS]], 2):
        if _encloses(sample, high, low, price):
            return high, low
    return None


def _unlikeness(pair: tuple[Column, Column]) -> tuple[int, int]:
    """Rank "High" with "Low" first, then "Adj High" with "Adj Low", and a mixed pair last."""
    high, low = (words(column.name) for column in pair)
    return len(set(high) ^ set(low)), len(pair[0].name)


def _is_a_days_range(sample: Sample, high: Column, low: Column) -> bool:
    """Tell a day's high and low from those of 52 weeks."""
    both = sample.together(high, low)
    if both is None:
        return True
    highs, lows = np.log(both)
    move = np.abs(np.diff(highs + lows)).mean() / 2
    in_order = (highs >= lows).mean() > _MOSTLY
    return bool(in_order and np.median(highs - lows) <= _WIDEST_RANGE * move)


def _encloses(sample: Sample, high: Column, low: Column, price: Column) -> bool:
    values = sample.together(high, low, price)
    if values is None:
        return False
    highs, lows, closes = np.log(values)
    move, width = np.abs(np.diff(closes)).mean(), (highs - lows).mean()
    inside = ((lows <= closes) & (closes <= highs)).mean() > _NEARLY_ALWAYS
    return bool(inside and _NARROWEST_RANGE * move < width < _WIDEST_RANGE * move)
