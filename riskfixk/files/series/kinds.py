"""Tell what a column of numbers stands for: prices, yields, returns or P&L."""

import re
from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from riskfixk import units
from riskfixk._messages import mend, option
from riskfixk._text import listed, quoted
from riskfixk._types import Floats
from riskfixk._vocabulary import (
    BASIS_POINTS,
    LOG,
    MATURITY,
    NO_FIELD,
    PERCENT,
    PRICES,
    TICKER,
    Meaning,
    names_a_rate,
    names_a_tenor,
    names_a_yield,
)
from riskfixk.errors import RiskfixkError
from riskfixk.files.columns.behaviour import Behaviour, behaviour_of, median
from riskfixk.files.parsing.cell_types import as_text, is_nonzero, plain_number
from riskfixk.files.parsing.named_columns import Column, RawTable
from riskfixk.files.series.gather import AssetRows

DESCRIPTIONS = {
    "prices": "prices",
    "returns": "simple returns in decimal",
    "percent": "simple returns in percent",
    "log": "log returns in decimal",
    "log-percent": "log returns in percent",
    "pnl": "profit and loss",
    "losses": "losses, with their sign turned",
    "levels": "levels, differenced",
}
KINDS = tuple(DESCRIPTIONS)
OWN_UNIT = ("pnl", "losses", "levels")  # these stay in the file's unit
_ALIASES = {"yields": "levels", "yield": "levels", "price": "prices", "return": "returns"}

_LEVELS_OR_PRICES = mend("Set `kind=levels` to take differences, or `kind=prices`.")
_LARGEST_LOG_PRICE = 15  # a price of three million
# In percent. Most rates stay below the first; few, of high inflation, reach the last.
_USUAL_MEDIAN = 10
_USUAL_HIGHEST = 25
_HIGHEST_MEDIAN = 50
# Relative moves grow as one over the level for a yield (a power of 1), and hardly for a price.
_POWER = 0.7
_LEAST_SPAN = 2.5  # between the low and the high levels, for that to show
_FEWEST_VALUES = 250
_FEWEST_MOVES = 15
_LEAST_MOVE = 0.004  # typical, of a yield's level; rates of exchange and bond funds move less
_LONGEST_MATURITY = 360  # in months
_SINGLE_PRECISION = 1e-6  # in which some vendors store 4.231


def check_kind(kind: object) -> str | None:
    """Return a kind by its main name."""
    name = _ALIASES.get(str(kind).lower(), str(kind).lower())
    if kind is not None and name not in KINDS:
        raise RiskfixkError(option("kind") + f" must be one of {', '.join(KINDS)}, not {kind!r}.")
    return None if kind is None else name


def kinds_of(table: RawTable, assets: list[AssetRows], source: str, in_market: bool) -> list[str]:
    """Return the kind of each asset's values, or ask for it. A market may hold yields too."""
    series: dict[Column, list[AssetRows]] = {}
    for asset in assets:
        series.setdefault(asset.column, []).append(asset)
    in_panel = len(series) > 1 and any(column.meaning in NO_FIELD for column in series)
    kinds = {column: _infer_kind(own, in_panel) for column, own in series.items()}
    examples = {kind: column for column, kind in kinds.items()}
    if (yields := examples.pop("levels", None)) and not (in_market and set(examples) <= {"prices"}):
        raise RiskfixkError(
            f"Column {quoted(yields.title)} seems to hold yields. " + _LEVELS_OR_PRICES
        )
    if len(examples) > 1 and not set(examples).isdisjoint(["prices", *OWN_UNIT]):
        shown = " and ".join(f"{quoted(c.title)} like {kind}" for kind, c in examples.items())
        raise RiskfixkError(
            f"The columns differ in kind: {shown}. " + mend("Set `column` or `kind`.")
        )
    prices = [asset for asset in assets if kinds[asset.column] == "prices"]
    for asset in prices:
        if asset.column.meaning not in PRICES and _is_gross_return(asset.values):
            raise RiskfixkError(
                f"{quoted(asset.name)} scatters around 1, as ratios of prices do. Subtract 1 "
                "from them or, " + mend("if they are prices, set `kind=prices`.")
            )
    named_yields = _yields_among(table, prices, source, in_market)
    # The values cannot settle a header such as "logaaa". One ticker in a panel may start so.
    simple = [column for column, kind in kinds.items() if kind in ("returns", "percent")]
    if simple and all(re.match(r"(log|ln|Log|Ln)\w|l_?ret", column.name) for column in simple):
        table.remarks.warnings.append(
            f"Read as simple returns, though {quoted(simple[0].name)} may mean log returns. "
            + mend("If it does, set `kind=log` or `kind=log-percent`.")
        )
    return ["levels" if asset.name in named_yields else kinds[asset.column] for asset in assets]


def _infer_kind(assets: list[AssetRows], in_panel: bool) -> str:
    """Return the kind that the header and the values of the assets in one column agree on.

    ``in_panel`` says that the assets go by their names, so that NET, LOG and PCT are names too.
    """
    column, percent_signs = assets[0].column, assets[0].numbers.percent
    series = [asset.values for asset in assets]
    is_name = in_panel and column.meaning not in (*PRICES, Meaning.RATE)
    meaning = Meaning.UNKNOWN if is_name else column.meaning
    labels = [label for label in column.labels if not (is_name and TICKER.fullmatch(label))]
    says_percent = any("%" in label or PERCENT.within(label) for label in labels)
    logs = column.name in labels and LOG.within(column.name)
    subject = f"Column {quoted(column.title)}"
    wanders = 2 * sum(map(_wanders, series)) >= len(series)
    if meaning is Meaning.PNL and not wanders:
        return "pnl"
    if meaning is Meaning.LOSS:
        fix = "Set `kind=losses` if a loss is positive there, or `kind=pnl` if it is negative."
        raise RiskfixkError(f"{subject} seems to hold losses. " + mend(fix))
    if wanders and logs and np.median(series[0]) < _LARGEST_LOG_PRICE:
        fix = "Set `kind=levels` to take differences, which are log returns, or `kind=prices`."
        raise RiskfixkError(f"{subject} seems to hold logarithms of prices. " + mend(fix))
    # Returns are often saved under the header of the price that they were made from.
    scatters = (behaviour_of(values) is Behaviour.CHANGE for values in series[:20])
    if meaning in PRICES and not percent_signs and not all(scatters):
        return "prices"
    if wanders:
        if meaning in (Meaning.RETURN, Meaning.PNL):
            raise RiskfixkError(
                f"{subject} moves like a running total, not like each day's result. "
                + mend("Set `kind=prices` or `kind=levels` or `kind=returns` or `kind=pnl`.")
            )
        is_rate = meaning is Meaning.RATE and np.median(series[0]) < 50  # unlike a High Yield index
        return "levels" if is_rate or percent_signs or says_percent else "prices"

    decimal, percent = ("log", "log-percent") if logs else ("returns", "percent")
    if percent_signs:
        return percent
    pooled = np.concatenate(series)
    mostly_small = units.typical_size(pooled) < units.LARGEST_TYPICAL_RETURN
    small = mostly_small and pooled.min() >= -1
    if says_percent and not small:
        return percent
    if small and not (says_percent or meaning is Meaning.CHANGE):
        return decimal
    or_a_code = f" If {pooled.min():g} stands for no value, set " + option("missing") + "."
    raise RiskfixkError(
        f"{subject} runs from {pooled.min():.4g} to {pooled.max():.4g}, which leaves its unit "
        "open. "
        + mend(f"Set `kind={percent}` for returns in percent, `kind={decimal}` for decimals, ")
        + mend("or `kind=pnl` for money or points.")
        + (or_a_code if mostly_small and not small else "")
    )


def _wanders(values: Floats) -> bool:
    """Tell levels, which stay near their last value, from changes, which scatter around zero."""
    if (values > 0).all():
        return bool(
            2 * np.count_nonzero(values > units.LARGEST_TYPICAL_RETURN) > len(values)
        ) or _is_persistent(values)
    return _is_persistent(values) or bool((values > 0).mean() > 0.9 and np.median(values) > 1)


def _is_persistent(values: Floats) -> bool:
    scaled = values / (np.abs(values).max() or 1.0)
    return len(values) >= 10 and bool(np.abs(np.diff(scaled)).mean() < 0.25 * np.abs(scaled).mean())


def _is_gross_return(values: Floats) -> bool:
    """Tell whether positive values scatter around 1, as price ratios do and prices do not."""
    if len(values) < 30 or values.max() > 10 or abs(median(values) - 1) > 0.01:
        return False
    return bool(np.diff(values).std() > 1.2 * values.std() > 0)


def as_returns(asset: AssetRows) -> Floats:
    """Convert one asset's values, which have no gaps. Signs have already made 1% into 0.01."""
    values, kind = asset.levels, asset.kind
    if kind in ("percent", "log-percent") and not asset.numbers.percent:
        values = values / 100
    with np.errstate(over="ignore"):  # the caller refuses what is infinite
        if kind == "prices":
            return values[1:] / values[:-1] - 1
        if kind == "levels":
            return np.diff(values)
        if kind in ("log", "log-percent"):
            return np.expm1(values)
    return -values if kind == "losses" else values


class _Sign(Enum):
    """What suggests that a series is a yield."""

    NONE = auto()
    QUOTED_SO = auto()  # small, with few decimals, as cheap shares are too
    SLIGHT = auto()  # named so but too high, or behaving so under a price's header
    NAMED = auto()


def _yields_among(
    table: RawTable, prices: Sequence[AssetRows], source: str, in_market: bool
) -> set[str]:
    """Return the series of a market that are named as yields. Ask or warn about other doubts."""
    names = [as_text(c.cells[0]) for c in table.columns if c.names_one_asset]
    said = [source, *table.titles, *names]
    about_yields = any(map(names_a_yield, said)) or _are_maturities(table, prices)
    volumes = [column for column in table.columns if column.meaning is Meaning.OTHER]
    traded = any(column.share(is_nonzero) > 0.5 for column in volumes) if volumes else None
    signs = {asset.name: _sign(asset, about_yields, traded) for asset in prices}
    named = {name for name, sign in signs.items() if sign is _Sign.NAMED and in_market}
    signs = {quoted(name): sign for name, sign in signs.items() if name not in named}
    doubted = [name for name, sign in signs.items() if sign is not _Sign.NONE]
    quoted_so = sum(sign is _Sign.QUOTED_SO for sign in signs.values())
    if _Sign.NAMED in signs.values() or quoted_so > len(signs) / 2:
        raise RiskfixkError(
            f"The values of {listed(doubted, 3)} may be yields or prices. " + _LEVELS_OR_PRICES
        )
    if doubted:
        table.remarks.warnings.append(
            f"Read as prices, though quoted as yields are: {listed(doubted)}. "
            + mend("Yields need `kind=levels`.")
        )
    return named


def _are_maturities(table: RawTable, prices: Sequence[AssetRows]) -> bool:
    """Recognize a curve under bare numbers, such as 0.5, 1, 2 and 5, which do not just count."""
    if len(prices) < 3:
        return False
    rows = zip(*(asset.column.labels for asset in prices), strict=True)
    for row in ([plain_number(text) or np.nan for text in labels] for labels in rows):
        is_captioned = any(map(MATURITY.within, [*table.titles, *table.columns[0].labels]))
        steps = np.diff(row)
        if (
            (steps > 0).all()
            and row[-1] <= _LONGEST_MATURITY
            and (is_captioned or (steps != 1).any())
        ):
            return True
    return False


def _sign(asset: AssetRows, about_yields: bool, traded: bool | None) -> _Sign:
    """``traded`` says whether the file's volumes are above zero, and is None if it has none."""
    values, column = asset.values, asset.column
    level, headers = median(values), {asset.name, *column.labels}
    if level > _HIGHEST_MEDIAN:
        in_points = any(BASIS_POINTS.within(h) and not TICKER.fullmatch(h) for h in headers)
        return _Sign.SLIGHT if in_points else _Sign.NONE
    is_small = level <= _USUAL_MEDIAN and np.abs(values).max() <= _USUAL_HIGHEST
    if about_yields or any(names_a_tenor(h) or names_a_yield(h) or "%" in h for h in headers):
        return _Sign.NAMED if level <= _USUAL_HIGHEST else _Sign.SLIGHT
    if any(map(names_a_rate, headers)):
        return _Sign.NAMED if is_small else _Sign.SLIGHT
    if not is_small:
        return _Sign.NONE
    if column.meaning in (*PRICES, Meaning.BAR):
        in_points = column.meaning is not Meaning.ADJUSTED and _moves_in_points(values)
        return _Sign.SLIGHT if in_points or _is_untraded_quote(values, traded) else _Sign.NONE
    return _Sign.QUOTED_SO if _has_decimals(values, 3) or _moves_in_points(values) else _Sign.NONE


def _has_decimals(values: Floats, most: int) -> bool:
    return bool(np.allclose(values, values.round(most), _SINGLE_PRECISION, 0))


def _is_untraded_quote(values: Floats, traded: bool | None) -> bool:
    """Tell a yield under "Close" from a cheap share, which has a volume or is quoted in cents."""
    if traded or len(values) <= _FEWEST_MOVES or not _has_decimals(values, 3):
        return False
    if traded is None and (_has_decimals(values, 2) or np.median(values) < 1):
        return False
    return bool(np.median(np.abs(np.diff(values))) > _LEAST_MOVE * np.median(values))


def _moves_in_points(values: Floats) -> bool:
    """Tell whether moves keep their size as the level falls, as a yield's do and no price's."""
    values = values[values > 0]
    if len(values) < _FEWEST_VALUES:
        return False
    levels, moves = values[:-1], np.abs(np.diff(np.log(values)))
    low, high = levels <= np.quantile(levels, 1 / 3), levels >= np.quantile(levels, 2 / 3)
    span = np.median(levels[high]) / np.median(levels[low])
    return bool(span > _LEAST_SPAN and moves[low].mean() > span**_POWER * moves[high].mean())
