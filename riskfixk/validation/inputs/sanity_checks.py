"""Things about a forecast table that the reader of its backtest must be told."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import special

from riskfixk import schema
from riskfixk._messages import advice, option
from riskfixk._text import counted, listed, quoted
from riskfixk._types import Floats
from riskfixk.files import spacing_warnings
from riskfixk.validation import basel
from riskfixk.validation.basel import YEAR, has_only_zeros, missing_rows
from riskfixk.validation.inputs.column_roles import plain
from riskfixk.validation.inputs.forecast_table import is_implausible
from riskfixk.validation.series import Record, one_at_a_time

_FEWEST_FOR_LOOK_AHEAD = 30
# A rank correlation must be both large and far beyond chance.
_SMALLEST_CORRELATION, _SMALLEST_FALL = 0.3, 0.12
_STANDARD_ERRORS = 4.0
_CHANGE_OF_POSITION = 0.1  # of VaR on a typical day; volatility alone moves it less
# A historical quantile rises on few days. Most of them must be the worst days, beyond chance.
_WORST_DAYS_PER_EXCEPTION = 3
_SMALLEST_SHARE = 0.6
# A step between overlapping sums holds two days, and VaR answers only one of them.
_SMALLEST_CORRELATION_WITH_STEPS = 0.25

_FEWEST_DAYS = 20
_UNIT_RATIO = 10
_SHARE_IF_MOVED = 0.25
# Gains beyond VaR suggest a reversed sign when they outnumber the exceptions this many times,
# beyond chance. Shares and coins with the longest right tails stay below it.
_GAINS_PER_EXCEPTION = 5
_BY_CHANCE = 1e-3
_OPPOSED_CORRELATION = -0.5
# Sums of h days correlate at 1 - 1/h with the next one, and daily P&L at about 0.
_FEWEST_FOR_CORRELATION = 100
_OVERLAPPING_CORRELATION = 0.7
_SHARE_OF_EXPECTED_CORRELATION = 1 / 3

# A check counts the rows of a series that raise its doubt, or says whether the series does.
Check = Callable[[Record], int]
Sentence = Callable[[Record, int], str]


def looks_ahead(record: Record) -> bool:
    """Tell whether each VaR seems to have been computed after its outcome began.

    A true forecast is made before the day, so its change from the day before says nothing about
    that day's outcome in units of VaR. It answers the previous day's outcome instead.
    """
    return rows_ahead(record) > 0


def rows_ahead(record: Record) -> int:
    """Return the shift that would put each VaR beside the outcome that it is for."""
    if record.overlap > 1 and (rows := _rows_ahead_of_sums(record)):
        return rows
    return record.overlap if _knows_its_row(record) else 0


def _rows_ahead_of_sums(record: Record) -> int:
    """Find the rows on which the day that moved VaR enters the overlapping sums, and leaves them.

    If VaR is aligned, that day has just left. With trailing sums it has only just entered.
    """
    var = np.where(record.var > 0, record.var, np.nan)
    change, step = var[1:] / var[:-1] - 1, np.abs(np.diff(record.loss))
    usable = ~np.isnan(change) & ~np.isnan(step)
    days, overlap = int(usable.sum()), record.overlap
    if days < _FEWEST_FOR_LOOK_AHEAD + overlap:
        return 0
    changes, steps = np.zeros((2, len(usable)))
    changes[usable], steps[usable] = basel.ranks(change[usable]), basel.ranks(step[usable])
    padded = np.pad(steps, overlap)
    by_lag = np.array(
        [
            basel.correlation(changes, padded[start:][: len(steps)])
            for start in range(2 * overlap + 1)
        ]
    )
    entering, leaving = by_lag[: overlap + 1], by_lag[overlap:]
    rows = int(np.argmax(entering + leaving))
    bound = max(_SMALLEST_CORRELATION_WITH_STEPS, _STANDARD_ERRORS / np.sqrt(days))
    return rows if leaving[rows] > bound else 0


def _knows_its_row(record: Record) -> bool:
    var = np.where(record.var > 0, record.var, np.nan)
    loss = record.loss / var
    triples = np.array([var[1:] / var[:-1] - 1, loss[1:], loss[:-1]])
    usable = ~np.isnan(triples).any(axis=0)
    change, today, yesterday = triples[:, usable]
    if len(change) < _FEWEST_FOR_LOOK_AHEAD or not change.any():
        return False
    return (
        _moves_with(change, today, yesterday)
        or _jumps_with(change, today, yesterday, record.p)
        or _earlier_var_fits_better(change, np.abs(record.loss[1:][usable]))
    )


def _moves_with(change: Floats, today: Floats, yesterday: Floats) -> bool:
    """Look at the size of moves, which a GARCH follows, and at losses, which option prices do."""
    bound = max(_SMALLEST_CORRELATION, _STANDARD_ERRORS / np.sqrt(len(change)))
    changes = basel.ranks(change)
    for same_day, day_before in ((np.abs(today), np.abs(yesterday)), (today, yesterday)):
        correlation = basel.correlation(changes, basel.ranks(same_day))
        if correlation > bound and correlation > basel.correlation(
            changes, basel.ranks(day_before)
        ):
            return True
    return False


def _earlier_var_fits_better(change: Floats, size: Floats) -> bool:
    """Where positions change daily, a VaR that is a day early falls on the day of a large P&L."""
    if np.median(np.abs(change)) < _CHANGE_OF_POSITION:
        return False
    bound = max(_SMALLEST_FALL, _STANDARD_ERRORS / np.sqrt(len(change)))
    return bool(basel.spearman(change, size) < -bound)


def _jumps_with(change: Floats, today: Floats, yesterday: Floats, p: float) -> bool:
    share = min(_WORST_DAYS_PER_EXCEPTION * p, 0.25)
    largest = np.argsort(change)[-max(round(share * len(change)), 1) :]
    rises = largest[change[largest] > 0]
    worst = [loss > np.quantile(loss, 1 - share) for loss in (today, yesterday)]
    same_day, day_before = (int(days[rises].sum()) for days in worst)
    if same_day <= day_before or same_day < _SMALLEST_SHARE * len(rises):
        return False
    return bool(special.bdtrc(same_day - 1, len(rises), share) < _BY_CHANCE)


def doubts(records: Sequence[Record], *, is_own: bool) -> list[str]:
    """Return a sentence for each kind of doubt, naming the first series that raises it.

    ``is_own`` says that riskfixk made the table, so that its timing and sign need no guessing.
    """
    checks = _CHECKS if is_own else _CHECKS | _CHECKS_OF_OUTSIDE_TABLES
    first: dict[Check, Record] = {}
    totals = dict.fromkeys(checks, 0)
    for record in one_at_a_time(records):
        for check in checks:
            if count := check(record):
                first.setdefault(check, record)
                totals[check] += count
    # Our forecasts look ahead only if somebody has moved them. A few series of a book are chance.
    if is_own and totals[looks_ahead] < _SHARE_IF_MOVED * len(records):
        totals[looks_ahead] = 0
    found = [
        sentence(first[check], totals[check]) for check, sentence in checks.items() if totals[check]
    ]
    return [*found, *_lookalikes(records)]


def _among(record: Record, count: int) -> str:
    return f"{record} and {count - 1:,} more series" if count > 1 else str(record)


def _untested(record: Record) -> int:
    return len(record.positions) - record.n


def _other_pnl_missing(record: Record) -> int:
    return int((missing_rows(record) & record.present).sum())


def _attribution_missing(record: Record) -> int:
    if not basel.has_attribution(record.table):
        return 0
    both = [record.column(name)[-YEAR:] for name in ("hypothetical", "risk_theoretical")]
    return bool(np.isnan(both).any())


def _negated_var(record: Record) -> int:
    return int((record.var < 0).sum()) if is_implausible(record, record.var) else 0


def _es_below_var(record: Record) -> int:
    return int((record.es < record.var).sum())


def _differs_in_unit(record: Record) -> bool:
    """Percent against decimals, or thousands against units."""
    if record.n < _FEWEST_DAYS or has_only_zeros(record):
        return False
    typical, moves = (
        np.median(np.abs(record.var[record.present])),
        np.abs(record.loss[record.present]),
    )
    # Too large is judged by the largest move, because a skewed P&L can be tiny on a typical day.
    return bool(typical > _UNIT_RATIO * moves.max() or _UNIT_RATIO * typical < np.median(moves))


def looks_reversed(record: Record) -> bool:
    """A P&L that never loses, or whose gains and not its losses exceed VaR."""
    days = record.present & (record.var > 0)
    loss, var = record.loss[days], record.var[days]
    if len(loss) >= _FEWEST_DAYS and (loss <= 0).all() and (loss < 0).any():
        return True
    gains, exceptions = (int(schema.is_exception(pnl, var).sum()) for pnl in (loss, -loss))
    if gains <= _GAINS_PER_EXCEPTION * exceptions or exceptions > len(loss) * record.p:
        return False
    # A run of overlapping outcomes is one event.
    gains, exceptions = gains // record.overlap, -(-exceptions // record.overlap)
    return bool(special.bdtr(exceptions, gains + exceptions, 0.5) < _BY_CHANCE)


def _pnls_are_opposed(record: Record) -> bool:
    if "hypothetical" not in record.table:
        return False
    actual = record.column("actual" if "actual" in record.table else "realized")
    both = np.array([actual, record.column("hypothetical")])
    both = both[:, ~np.isnan(both).any(axis=0)]
    return both.shape[1] >= _FEWEST_DAYS and basel.spearman(*both) < _OPPOSED_CORRELATION


def _serial_correlation(record: Record) -> float:
    pairs = np.array([record.loss[1:], record.loss[:-1]])
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    return basel.spearman(*pairs) if pairs.shape[1] >= _FEWEST_FOR_CORRELATION else np.nan


def _overlaps_unstated(record: Record) -> bool:
    return record.horizon == 1 and _serial_correlation(record) > _OVERLAPPING_CORRELATION


def _lacks_its_overlap(record: Record) -> bool:
    bound = _SHARE_OF_EXPECTED_CORRELATION * (1 - 1 / record.overlap)
    return record.overlap > 1 and _serial_correlation(record) < bound


def _is_not_daily(record: Record) -> bool:
    return record.period != "day" and record.horizon == 1


_CHECKS: dict[Check, Sentence] = {
    _untested: lambda record, count: (
        f"VaR or the realized value is missing on {counted(count, 'row')}, first for {record}: "
        "the tests leave these days out, and the regulatory counts take them as exceptions."
    ),
    _other_pnl_missing: lambda record, count: (
        f"The actual or the hypothetical P&L is missing on {counted(count, 'row')}, first for "
        f"{record}: the regulatory counts take these days as exceptions. If no desk reports that "
        "P&L, remove its column."
    ),
    has_only_zeros: lambda record, count: (
        f"A P&L is zero on each of the latest days for {_among(record, count)}, though VaR is "
        "not. If the zeros stand for missing values, leave those cells empty."
    ),
    _attribution_missing: lambda record, count: (
        f"The P&L attribution test has no zone for {_among(record, count)}: the hypothetical or "
        f"the risk-theoretical P&L is missing within the latest {YEAR} days."
    ),
    _negated_var: lambda record, count: (
        f"VaR is negative on {counted(count, 'row')}, first for {record}, and exceeded on most: "
        "check its sign."
    ),
    _es_below_var: lambda record, count: (
        f"ES is below VaR on {counted(count, 'row')}, first for {record}."
    ),
    _differs_in_unit: lambda record, count: (
        f"VaR and the realized values differ so much in size for {_among(record, count)} that "
        "they may be in different units."
    ),
    looks_ahead: lambda record, count: (
        f"VaR seems to know its own day's move for {_among(record, count)}. Such look-ahead hides "
        "exceptions. If each VaR stands on the day it was computed, as those of arch and of a "
        "rolling window do, set " + option("shift", rows_ahead(record)) + "."
    ),
    _pnls_are_opposed: lambda record, count: (
        f"The actual and the hypothetical P&L move against each other for "
        f"{_among(record, count)}: one of them may hold losses as positive numbers."
    ),
}
_CHECKS_OF_OUTSIDE_TABLES: dict[Check, Sentence] = {
    looks_reversed: lambda record, count: (
        f"The sign of the P&L may be reversed for {_among(record, count)}: its large values are "
        "gains, and losses seldom or never reach VaR. If losses are positive in that column, "
        + advice(
            "name it loss, and if they are negative, name it pnl.",
            "use --map loss=NAME, and if they are negative, --map actual=NAME.",
        )
    ),
    _is_not_daily: lambda record, count: (
        f"{' '.join(spacing_warnings(record.dates))} Basel's figures are for daily rows, and are "
        f"not given for {_among(record, count)}."
    ),
    _overlaps_unstated: lambda record, count: (
        f"Each outcome is much like the one before for {_among(record, count)}, as sums over "
        "several days are. If they overlap, give the number of days with " + option("horizon") + "."
    ),
    _lacks_its_overlap: lambda record, count: (
        f"The outcomes of {_among(record, count)} look like those of single days. Each must cover "
        f"the same {record.horizon} days as its VaR, or hardly any will exceed it."
    ),
}


def _lookalikes(records: Sequence[Record]) -> Iterator[str]:
    """Point out a slip in a desk's name, which takes its rows out of that desk's count."""
    spellings: dict[str, dict[object, Record]] = {}
    for record in records:
        asset = record.key["asset"]
        spellings.setdefault(plain(asset), {}).setdefault(asset, record)
    for alike in spellings.values():
        if len(alike) < 2:
            continue
        dates = pd.concat([record.dates.to_series() for record in one_at_a_time(alike.values())])
        if dates.is_unique:  # two real desks would share days
            yield (
                f"{listed(map(quoted, alike))} are tested as separate desks. If they are one, "
                "spell it the same way on every row."
            )
