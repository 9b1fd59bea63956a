"""Choose the columns that hold each asset's series, and tell assets from one asset's fields.

Among tickers, LOW and CLOSE are tickers too, and among names, so is High Yield.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from riskfixk._messages import mend, option
from riskfixk._text import quoted
from riskfixk._types import Floats
from riskfixk._vocabulary import (
    CALENDAR_PARTS,
    IDENTIFIER,
    LOG,
    NO_FIELD,
    PRICES,
    RATIO,
    SERIES,
    TICKER,
    Meaning,
    is_headed_as_identifier,
    names_field_alone,
    words,
)
from riskfixk.errors import RiskfixkError
from riskfixk.files.columns.behaviour import LONG_NUMBER, Behaviour, Sample
from riskfixk.files.columns.fields import (
    best_prices,
    close_by_shape,
    is_adjusted_only,
    own_words,
    owner_of,
    plainest,
)
from riskfixk.files.parsing.cell_types import as_text, plain_number
from riskfixk.files.parsing.find_dates import holds_calendar_part, holds_dates
from riskfixk.files.parsing.named_columns import Column, RawTable, choices, must_choose
from riskfixk.files.parsing.numbers import is_numeric

_FIRST_FOR_KIND = {
    "returns": (Meaning.RETURN,),
    "log": (Meaning.RETURN,),
    "percent": (Meaning.RETURN, Meaning.CHANGE),
    "log-percent": (Meaning.RETURN,),
    "pnl": (Meaning.PNL,),
    "losses": (Meaning.LOSS,),
    "levels": (Meaning.RATE,),
}
OF_LEVELS = ("prices", "levels")
_NOT_A_SERIES = (Behaviour.NOISE, Behaviour.CONSTANT)
_MANY_ASSETS = 8  # among so many, one more name is likelier than a field
_FIELDS_COMPARED = 8
# In usual moves. A high lies about two from its low, and an open about one from its close.
_NEAR = 4
_VERY_NEAR = 1.3
_MAY_BE_IN_A_NAME = (Meaning.OTHER, Meaning.CHANGE)


def value_columns(table: RawTable, *taken: Column | None) -> list[Column]:
    """Return the numeric columns, without dates and counters of rows."""
    positions = {position for column in taken if column for position in column.positions}
    found = [c for c in table.columns if c.position not in positions and is_numeric(c)]
    return [column for column in found if not _is_bookkeeping(column)] or found[-1:]


def note_unread(table: RawTable, *used: Column | None) -> None:
    """Name every other column of numbers."""
    positions = {position for column in used if column for position in column.positions}
    if unread := [c for c in table.columns if c.position not in positions and is_numeric(c)]:
        taken = {column.name for column in used if column}  # such as PX_LAST under each ticker
        unread = [
            replace(c, name=" ".join(c.labels).strip()) if c.name in taken else c for c in unread
        ]
        names = choices(unread, most=len(unread))
        table.remarks.notes.append(mend("Not read, unless named by `column`: ") + f"{names}.")


def _is_bookkeeping(column: Column) -> bool:
    if column.fractions is not None:
        return False
    if holds_dates(column) or holds_calendar_part(column):
        return True
    if column.share(lambda cell: as_text(cell).removesuffix(".0").isdecimal()) < 1:
        return False
    if column.meaning is Meaning.DATE and not (column.name.isupper() and len(column.name) <= 3):
        return True  # such as a time of day, where DAY or DT might be a ticker
    start = np.array([plain_number(cell) or 0 for cell in column.cells[:20]])
    counts = start[0] in (0, 1) and bool((np.diff(start) == 1).all())
    if column.position == 0:
        return counts or (not column.name and bool(column.labels))
    return counts and len(start) > 10


def best_columns(
    sample: Sample, columns: Sequence[Column], kind: str | None, *, one_asset: bool = False
) -> list[Column]:
    """Return the columns to read when the user has named none.

    ``one_asset`` says that they are known to be one asset's fields, as in a long panel.
    """
    if not columns:
        raise RiskfixkError(
            f"No column holds numbers. The columns are {choices(sample.table.columns)}. If they "
            "were split wrongly, set " + option("separator") + " or " + option("header_row") + "."
        )
    series = _of_the_kind(sample, _without_counts(sample, columns, kind, one_asset), kind)
    if not one_asset and (assets := _as_assets(sample, series)):
        found = _unless_bars(sample, assets)
    else:
        found = _by_header(sample, series, kind) or _without_a_header(sample, series)
    if not one_asset:
        if len(found) == len(series):
            _warn_of_unnamed_counts(sample, found, [c for c in columns if c not in series])
        _warn_of_lost_assets(sample, found, series)
    return found


def _without_counts(
    sample: Sample, columns: Sequence[Column], kind: str | None, one_asset: bool
) -> list[Column]:
    """Drop volumes, identifiers and units, which do not move as any asset does."""
    has_value = any(column.meaning is Meaning.VALUE for column in columns)

    def is_count(column: Column) -> bool:
        if column.meaning in PRICES and own_words(column.name):  # such as "Last Size"
            return sample.behaviour(column) is Behaviour.NOISE and sample.is_whole(column)
        if column.meaning in SERIES or column.meaning is Meaning.BAR:
            return False
        if has_value and column.variety == 1:  # a unit or a scale, as statistical offices add
            return column.meaning is not Meaning.VALUE
        if is_headed_as_identifier(column.name) and sample.is_whole(column):
            return not sample.wanders(column)  # as "Fund #2" does, priced in whole yen
        behaviour = sample.behaviour(column)
        if behaviour is Behaviour.CONSTANT:
            is_code = column.variety == 1 and abs(sample.values(column)[-1]) > 1
            return one_asset or (is_code and sample.is_whole(column))
        if behaviour is Behaviour.NOISE and kind not in ("losses", "pnl"):
            is_judged = sample.is_dated or column.meaning is not Meaning.UNKNOWN
            return one_asset or (is_judged and sample.is_whole(column))
        if not sample.is_whole(column):
            return False
        values = sample.values(column)
        return _is_serial(values) or (sample.seldom_changes(column) and values[-1] > LONG_NUMBER)

    kept = [column for column in columns if not is_count(column)]
    if all(sample.behaviour(column) in _NOT_A_SERIES for column in kept):
        return list(columns)
    return kept


def _is_serial(values: Floats) -> bool:
    steps = np.diff(values)
    return len(steps) > 10 and values.min() >= 1000 and set(steps) in ({1}, {-1})


def _of_the_kind(sample: Sample, columns: list[Column], kind: str | None) -> list[Column]:
    """Where the user has said what to read, drop the fields that hold the other kind."""
    if kind is None:
        return columns
    wanted, other = Behaviour.CHANGE, Behaviour.LEVEL
    if kind in OF_LEVELS:
        wanted, other = other, wanted
    if not any(c.meaning in NO_FIELD and sample.behaviour(c) is wanted for c in columns):
        return columns
    return [c for c in columns if c.meaning in NO_FIELD or sample.behaviour(c) is not other]


def _by_header(sample: Sample, columns: list[Column], kind: str | None) -> list[Column]:
    """Return the columns whose headers name the best field, if any does."""
    for meaning in (*_FIRST_FOR_KIND.get(kind or "", ()), *SERIES):
        found = [column for column in columns if column.meaning is meaning]
        if not found:
            continue
        if meaning in PRICES:
            # In a language that we half know, the one word for "price" may head the open.
            has_unknown = any(column.meaning in NO_FIELD for column in columns)
            is_vague = meaning is Meaning.PRICE and has_unknown
            close = close_by_shape(sample, columns) if is_vague else None
            found = [close] if close else best_prices(sample, columns)
            return _agreed(sample, found, meaning, columns)
        if meaning is Meaning.RETURN:
            found = [c for c in found if sample.may_be(c, Behaviour.CHANGE)] or found
            logs = (kind or "").startswith("log")
            found = [column for column in found if LOG.within(column.name) == logs] or found
        return _agreed(sample, plainest(found), meaning, columns)
    return []


def _agreed(
    sample: Sample, found: list[Column], meaning: Meaning, columns: list[Column]
) -> list[Column]:
    """Ask, if the values belie the header and another column may be the series instead."""
    rivals = [
        column
        for column in columns
        if column.meaning in (*NO_FIELD, Meaning.VALUE)
        and sample.behaviour(column) in (Behaviour.LEVEL, Behaviour.CHANGE)
    ]
    if meaning in PRICES:
        is_belied = all(sample.behaviour(column) in _NOT_A_SERIES for column in found)
        if len(found) == 1 and is_adjusted_only(found[0]):  # such as "Adjusted EBITDA"
            is_belied = all(sample.move_apart(found[0], rival) for rival in rivals)
    else:  # such as a return on equity, or a yield beside a price
        is_belied = all(sample.behaviour(c) in (Behaviour.LEVEL, *_NOT_A_SERIES) for c in found)
        is_belied &= meaning not in (Meaning.RATE, Meaning.LOSS)
    if rivals and is_belied:
        raise must_choose([*found, *rivals])
    return found


def _without_a_header(sample: Sample, columns: list[Column]) -> list[Column]:
    """Return the series where no header names one."""
    found = [column for column in columns if column.meaning in (*NO_FIELD, Meaning.VALUE)]
    if found and not _are_bars(sample, columns):
        return _unless_bars(sample, found)
    if len(columns) == 1 and _may_stand_alone(sample, columns[0]):
        return columns
    close = close_by_shape(sample, columns)
    if close is None or close not in found:
        raise must_choose(columns)
    return [close]


def _may_stand_alone(sample: Sample, column: Column) -> bool:
    """Tell whether the only numbers are a series, though headed "Change" or "High Beta Index"."""
    if column.meaning is Meaning.CHANGE:
        return True
    if not own_words(column.name) or sample.behaviour(column) in _NOT_A_SERIES:
        return False
    if column.meaning is Meaning.OTHER:
        if sample.behaviour(column) is Behaviour.TOO_FEW or sample.is_whole(column):
            return False
        sample.table.remarks.warnings.append(
            f"{quoted(column.title)} is the only column of numbers, so it was read, though its "
            "header does not suggest a price or a return."
        )
    return True


def _unless_bars(sample: Sample, columns: list[Column]) -> list[Column]:
    """Return columns of unknown meaning as assets, unless they behave like one asset's bars."""
    if close := close_by_shape(sample, columns):
        return [close]
    if len(columns) > 1 and not any(column.name for column in columns):
        raise must_choose(columns)
    return columns


def _warn_of_unnamed_counts(sample: Sample, read: list[Column], dropped: list[Column]) -> None:
    """Where assets go by their names, say which of them only the values spoke against."""
    names = [column for column in dropped if column.meaning is Meaning.UNKNOWN and column.name]
    names = [column for column in names if not is_headed_as_identifier(column.name)]
    if len(read) == 1:  # beside which a constant is its code
        names = [column for column in names if column.variety > 1]
    if names and read[0].meaning is Meaning.UNKNOWN:
        _warn_of_unread(sample, names, "as the values are like counts or codes")


def _warn_of_unread(sample: Sample, columns: list[Column], why: str) -> None:
    fix = mend("If there are assets among them, name all the assets in `column`.")
    sample.table.remarks.warnings.append(f"Not read, {why}: {choices(columns)}. " + fix)


def _as_assets(sample: Sample, columns: Sequence[Column]) -> list[Column]:
    """Return the assets, if the columns are a panel, or else nothing."""
    if _are_bars(sample, columns):
        return []
    fields = [column for column in columns if column.meaning in SERIES]
    peers = _peers(sample, columns, fields)
    if not fields and not peers:
        peers = _named_like_fields(columns)
    if peers:
        assets = _among(sample, peers, columns)
        bare = [c for c in assets if c.meaning in NO_FIELD or not own_words(c.name)]
        count = sum(column.meaning is not Meaning.OTHER for column in columns)
        is_enough = len(peers) > 1 or all(column.meaning is Meaning.RATE for column in fields)
        if not fields or (is_enough and set(fields) <= set(assets) and 2 * len(bare) >= count):
            return assets
    _ask_if_two_tickers(sample, columns)
    return []


def _among(sample: Sample, peers: list[Column], columns: Sequence[Column]) -> list[Column]:
    """Return the peers, with the columns that behave like them and may be named as they are."""
    usual, peer_names = _usual_behaviour(sample, peers), {column.name for column in peers}
    are_tickers = sum(name == name.upper() for name in peer_names) > len(peer_names) / 2
    has_prices = any(column.meaning in PRICES for column in columns)

    def is_asset(column: Column) -> bool:
        if column.meaning in (*NO_FIELD, Meaning.VALUE) or column.name in peer_names:
            return True
        if usual is not Behaviour.TOO_FEW and not sample.may_be(column, usual):
            return False
        if column.meaning is Meaning.RATE:  # asked about later, unless it is a price's own yield
            return not (has_prices and names_field_alone(column.name))
        if _belies_its_header(sample, column) or (
            are_tickers and _is_ticker(sample, column, peers)
        ):
            return True
        return own_words(column.name) not in peer_names and _is_name(column, len(peers))

    return list(filter(is_asset, columns))


def _are_bars(sample: Sample, columns: Sequence[Column]) -> bool:
    """Tell whether columns headed open, high, low or close really are one asset's."""
    plain = [column for column in columns if not own_words(column.name)]
    bars = [column for column in plain if column.meaning is Meaning.BAR][:_FIELDS_COMPARED]
    if any(sample.behaviour(column) is Behaviour.TOO_FEW for column in bars):
        return len(bars) > 1 and len(columns) - len(plain) < _MANY_ASSETS
    prices = [column for column in plain if column.meaning in PRICES][:_FIELDS_COMPARED]
    return any(
        column in bars and sample.distance(column, other) < _NEAR and sample.follows(column, other)
        for column, other in permutations([*bars, *prices], 2)
    )


def _warn_of_lost_assets(sample: Sample, read: list[Column], columns: Sequence[Column]) -> None:
    """Point out columns that were not read, though nothing but a header spoke against them."""
    usual, chosen = _usual_behaviour(sample, read), set(read)
    alike = [c for c in columns if c not in chosen and sample.behaviour(c) is usual]
    if len(read) > 1:
        lost = [] if usual is Behaviour.TOO_FEW else _lost_from_a_panel(read, alike)
    else:
        lost = [] if _are_bars(sample, columns) else _lost_beside(sample, read[0], alike, columns)
    if lost:
        _warn_of_unread(sample, lost, "going by the headers")


def _lost_from_a_panel(read: list[Column], alike: list[Column]) -> list[Column]:
    owners = {owner_of(column) for column in read}
    lost = [column for column in alike if owner_of(column) not in owners]
    if any(column.meaning in NO_FIELD for column in read):
        return [column for column in alike if column in lost or not any(owner_of(column))]
    # Where each asset's header names a field, a ratio is one more field.
    return [c for c in lost if any(owner_of(c)) and not RATIO.within(c.name)]


def _lost_beside(
    sample: Sample, read: Column, alike: list[Column], columns: Sequence[Column]
) -> list[Column]:
    if read.meaning in NO_FIELD:  # a panel of two, perhaps
        named = [c for c in alike if c.meaning in _MAY_BE_IN_A_NAME and own_words(c.name)]
        return [c for c in named if own_words(c.name) != read.name and not sample.follows(c, read)]
    if _is_one_capital_word(read):  # which may be a ticker
        return [c for c in alike if _stands_apart(sample, c, read) and not RATIO.within(c.name)]
    peers = [c for c in _peers(sample, alike, [read]) if not sample.is_copy(c, read)]
    outnumber = len(peers) > 1 and len(peers) > len(columns) / 2
    lost = peers if outnumber or _may_be_a_name(read) else []
    if read.meaning in PRICES and own_words(read.name) and " " in read.name:
        owned = [c for c in alike if c.meaning in PRICES and owner_of(c) != owner_of(read)]
        lost += [column for column in owned if sample.move_apart(column, read)]
    return lost


def _peers(sample: Sample, columns: Sequence[Column], fields: list[Column]) -> list[Column]:
    """Return the columns that name no field and are not computed from one, as an average is."""
    prices = [column for column in fields if column.meaning in PRICES][:_FIELDS_COMPARED]
    return [
        column
        for column in columns
        if column.meaning in NO_FIELD
        and not any(sample.follows(column, p) and not sample.is_copy(column, p) for p in prices)
    ]


def _named_like_fields(columns: Sequence[Column]) -> list[Column]:
    """Return columns such as "Open Text" and "World Net", unless they are one asset's fields."""
    found = [column for column in columns if column.meaning in (Meaning.BAR, Meaning.CHANGE)]
    names = [own_words(column.name) for column in found]
    return found if all(names) and len(set(names)) == len(names) else []


def _usual_behaviour(sample: Sample, columns: Sequence[Column]) -> Behaviour:
    return Counter(map(sample.behaviour, columns[:50])).most_common(1)[0][0]


def _is_one_capital_word(column: Column) -> bool:
    """Tell whether a header is written as tickers are. CLOSE is, but CLSPRC is too long."""
    return bool(re.fullmatch("[A-Z]{1,5}" if column.meaning in PRICES else "[A-Z]+", column.name))


def _belies_its_header(sample: Sample, column: Column) -> bool:
    """Tell whether a "year" or an "id" holds fractions, or a "ratio" scatters around zero."""
    if RATIO.within(column.name):
        return sample.behaviour(column) is Behaviour.CHANGE
    counts = any(terms.match(column.name) for terms in (*CALENDAR_PARTS, IDENTIFIER))
    return counts and not sample.is_whole(column)


def _is_ticker(sample: Sample, column: Column, peers: Sequence[Column]) -> bool:
    """Tell whether a field's word, on a column that behaves like the assets, is a ticker."""
    if not _is_one_capital_word(column):
        return False
    if column.meaning is Meaning.OTHER:
        if RATIO.within(column.name):  # which wanders as a price does
            return len(peers) >= _MANY_ASSETS and bool(TICKER.fullmatch(column.name))
        if sample.seldom_changes(column) or (
            sample.is_whole(column) and not sample.is_whole(peers[0])
        ):
            return False
    if column.meaning in (Meaning.RETURN, Meaning.PNL, Meaning.LOSS):
        # Beside a few others, RET may be the series and they its factors.
        return len(peers) >= _MANY_ASSETS or sample.behaviour(column) is Behaviour.LEVEL
    return sample.behaviour(column) is not Behaviour.TOO_FEW or bool(TICKER.fullmatch(column.name))


def _is_name(column: Column, peers: int) -> bool:
    """Tell "Gold Price", an asset among a few others, from "Close Brothers", one among many."""
    if peers >= _MANY_ASSETS and column.meaning is not Meaning.OTHER:
        return _may_be_a_name(column) or bool(own_words(column.name))
    return column.meaning in (Meaning.PRICE, Meaning.BAR) and bool(own_words(column.name))


def _may_be_a_name(column: Column) -> bool:
    name = re.sub(r"[(（\[].*", "", column.name)  # less its unit
    # In a script without spaces, the word for price is part of the name.
    is_longer = (len(words(name)) == 1 and len(name) > 4) or bool(own_words(name))
    return column.meaning in PRICES and is_longer and not names_field_alone(name)


def _ask_if_two_tickers(sample: Sample, columns: Sequence[Column]) -> None:
    """Stop at CLOSE beside DAY or OPEN, when both are written as tickers and move on their own."""
    meanings = PRICES if any(c.meaning in SERIES for c in columns) else (Meaning.VALUE,)
    prices = [c for c in columns if c.meaning in meanings and _is_one_capital_word(c)]
    if not prices or sample.behaviour(prices[0]) is Behaviour.TOO_FEW:
        return
    rivals = [
        column
        for column in columns
        if column.meaning is not Meaning.RATE
        and not (column.meaning is Meaning.OTHER and _may_be_as_headed(sample, column))
        and _stands_apart(sample, column, prices[0])
    ]
    if rivals:
        raise must_choose([prices[0], *rivals])


def _may_be_as_headed(sample: Sample, column: Column) -> bool:
    """Tell whether the values allow that a column is the ratio or the count that it says."""
    return RATIO.within(column.name) or sample.is_whole(column)


def _stands_apart(sample: Sample, column: Column, field: Column) -> bool:
    """Tell whether a column is written and behaves like a field, but is not tied to it."""
    if column.name != column.name.upper() or "_" in column.name:
        return False
    is_tied = (sample.is_copy, sample.follows, sample.same_returns)
    is_alike = sample.behaviour(column) is sample.behaviour(field)
    is_beside = column.meaning is Meaning.BAR and 0 < sample.distance(column, field) < _VERY_NEAR
    return is_alike and not (is_beside or any(test(column, field) for test in is_tied))
