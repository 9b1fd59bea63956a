"""The Basel and FRTB rules: traffic light, capital factors, desk limits and P&L attribution."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from riskfixk import schema
from riskfixk._checks import check_count, check_level
from riskfixk._text import counted
from riskfixk._types import Bools, Floats, Ints
from riskfixk.validation.series import Record, grouped, note_of
from riskfixk.validation.statistics.coverage import chance_of_at_most, count_distribution

YEAR = 250
_FEWEST_ZEROS = 60  # in fewer days, an illiquid asset may really not trade
BASEL_LEVEL = 0.99
ZONES = ("green", "amber", "red")
_ZONE_STARTS = (0.95, 0.9999)  # of amber and red, in the distribution of a correct model's count
# For at most 4, then 5 to 9, then 10 or more exceptions: Regulation 575/2013, Art. 366 and 325bf.
_MOST_WITHOUT_PENALTY = 4
_PLUS_FACTORS = (0.0, 0.40, 0.50, 0.65, 0.75, 0.85, 1.00)
_MULTIPLIERS = (1.50, 1.70, 1.76, 1.83, 1.88, 1.92, 2.00)
_DESK_LIMITS = {0.99: ("exceptions_99", 12), 0.975: ("exceptions_975", 30)}

# Regulation 2022/2059, Art. 9.
_GREEN_SPEARMAN, _RED_SPEARMAN = 0.80, 0.70
_GREEN_KS, _RED_KS = Fraction(9, 100), Fraction(12, 100)


class Rows(NamedTuple):
    """Some rows of the forecast table, and what was found on each."""

    positions: Ints
    columns: dict[str, np.ndarray]


@lru_cache(maxsize=256)
def zone_limits(days: int, level: float, overlap: int = 1) -> tuple[int, int]:
    """Return the smallest numbers of exceptions that are amber and that are red.

    A count is amber once a correct model stays at or below it with probability 95%, and red from
    99.99%. No exceptions are always green.

    Parameters
    ----------
    days : int
        The number of forecasts.
    level : float
        The level of VaR, such as 0.99.
    overlap : int
        The horizon in days, if a forecast is made every day. Above 1, the count is simulated.

    Examples
    --------
    >>> zone_limits(250, 0.99)
    (5, 10)
    >>> zone_limits(1000, 0.99, overlap=10)[0]
    22
    """
    days, p = check_count(days, "days"), round(1 - check_level(level), 15)
    if check_count(overlap, "overlap") > 1:
        cumulative = count_distribution(days, p, overlap)
    else:
        cumulative = np.asarray(special.bdtr(np.arange(days + 1), days, p), dtype=float)
    amber, red = (max(int(np.argmax(cumulative >= start)), 1) for start in _ZONE_STARTS)
    return amber, red


def zone(count: Ints | int, days: int, record: Record) -> Any:
    """Return the zone of one count among this many of a record's rows, or of each of many."""
    if not days:
        return None
    limits = zone_limits(days, record.level, record.overlap)
    return np.array(ZONES, dtype=object)[np.searchsorted(limits, count, side="right")]


def why_not_basel(record: Record) -> str:
    """Say why the rules for daily one-day forecasts do not apply, or nothing if they do."""
    if record.horizon > 1:
        return "the rules are for one-day forecasts"
    return "" if record.is_daily else "the rows are not daily"


def _outcomes(record: Record) -> dict[str, Floats]:
    """Return the P&L series that the table reports. One that is blank is still reported."""
    outcomes = {"actual": record.column("actual" if "actual" in record.table else "realized")}
    if "hypothetical" in record.table:
        outcomes["hypothetical"] = record.column("hypothetical")
        # A table with hypothetical P&L alone says so by a blank actual column beside it.
        tests_it = np.array_equal(record.column("realized"), outcomes["hypothetical"], True)
        if tests_it and np.isnan(outcomes["actual"]).all() and record.table["actual"].isna().all():
            del outcomes["actual"]
    return outcomes


def has_only_zeros(record: Record) -> bool:
    """Tell whether a P&L is zero on all the latest days at risk, as exported blanks are."""
    at_risk = record.var[-YEAR:] > 0
    for name in ("realized", "actual", "hypothetical"):
        pnl = record.column(name)[-YEAR:][at_risk]
        pnl = pnl[~np.isnan(pnl)]
        if len(pnl) >= _FEWEST_ZEROS and not pnl.any():
            return True
    return False


def missing_rows(record: Record) -> Bools:
    """Mark the rows that lack the VaR or one of the P&L series."""
    return np.asarray(np.isnan([record.var, *_outcomes(record).values()]).any(axis=0))


def _breaches(record: Record) -> dict[str, Bools]:
    """Mark each P&L series' exceptions, and its missing values, which the regulation counts too."""
    return {
        name: schema.is_exception(pnl, record.var) | np.isnan(pnl) | np.isnan(record.var)
        for name, pnl in _outcomes(record).items()
    }


def latest_year(record: Record) -> dict[str, Any]:
    """Count the latest 250 rows, or as many as there are."""
    year, waived, breaches = slice(-YEAR, None), record.flags("waived"), _breaches(record)
    counts = {name: int((days & ~waived)[year].sum()) for name, days in breaches.items()}
    count, dates = max(counts.values()), record.dates[year]
    days = len(dates)
    if record.overlap > 1:
        rule = "zone by simulation of overlapping outcomes"
        cumulative = chance_of_at_most(count, days, record.p, record.overlap)
    else:
        rule = "zone by the general rule"
        cumulative = float(special.bdtr(count, days, record.p))

    plus_factor = multiplier = np.nan
    if not record.is_daily:
        note = f"{rule}; no capital factors: {why_not_basel(record)}"
    elif days < YEAR:
        note = f"only {record.span(days)}: {rule}, no capital factors"
    elif record.level != BASEL_LEVEL:
        note = f"{rule}; capital factors apply at 99% only"
    else:
        step = int(np.clip(count - _MOST_WITHOUT_PENALTY, 0, len(_PLUS_FACTORS) - 1))
        plus_factor, multiplier, note = _PLUS_FACTORS[step], _MULTIPLIERS[step], ""
    if "in_advance" in record.table:
        late = int((~record.flags("in_advance") & ~np.isnan(record.var))[year].sum())
        note = note_of(note, f"{record.span(late)} computed afterwards" if late else "")
    return {
        **record.key,
        "start": dates[0],
        "end": dates[-1],
        "days": days,
        "actual": counts.get("actual", np.nan),
        "hypothetical": counts.get("hypothetical", np.nan),
        "missing": int(missing_rows(record)[year].sum()),
        "waived": int((np.any(list(breaches.values()), axis=0) & waived)[year].sum()),
        "exceptions": count,
        "cumulative_probability": cumulative,
        "zone": zone(count, days, record),
        "plus_factor": plus_factor,
        "multiplier": multiplier,
        "note": note,
    }


def has_a_year_of_days(record: Record) -> bool:
    return record.period == "day" and len(record.positions) >= YEAR


def rolling_light(record: Record) -> Rows:
    """Count every window of 250 days, labelled by its last day."""
    counted = [days & ~record.flags("waived") for days in _breaches(record).values()]
    running = np.pad(np.cumsum(counted, axis=1), ((0, 0), (1, 0)))
    counts: Ints = (running[:, YEAR:] - running[:, :-YEAR]).max(axis=0)
    if not has_a_year_of_days(record):
        counts = counts[:0]
    positions = record.positions[YEAR - 1 :][: len(counts)]
    return Rows(positions, {"exceptions": counts, "zone": zone(counts, YEAR, record)})


def exception_log(record: Record) -> Rows:
    """List the exceptions on each P&L series, those for a missing value and waived ones too."""
    outcomes = _outcomes(record)
    rows, series = np.nonzero(np.transpose(list(_breaches(record).values())))
    loss, var = -np.array(list(outcomes.values()))[series, rows], record.var[rows]
    causes = np.array(["loss above VaR", "P&L missing", "VaR missing"], dtype=object)
    columns = {
        "pnl": np.array(list(outcomes), dtype=object)[series],
        "loss": loss,
        "VaR": var,
        "ES": record.es[rows],
        "overshoot": loss - var,
        "cause": causes[np.where(np.isnan(var), 2, np.isnan(loss))],
        "waived": record.flags("waived")[rows],
    }
    return Rows(record.positions[rows], columns)


def desk_limit(desk: Sequence[Record]) -> dict[str, Any]:
    """Judge one desk, given its records at every level."""
    row: dict[str, Any] = desk[0].key_without("level")
    row |= {column: np.nan for column, _ in _DESK_LIMITS.values()}
    if reasons := [why_not_basel(record) for record in desk if not record.is_daily]:
        return {**row, "days": 0, "result": "not applicable", "note": reasons[0]}

    years = {record.level: latest_year(record) for record in desk if record.level in _DESK_LIMITS}
    days = min((year["days"] for year in years.values()), default=0)
    breaches, gaps = [], []
    for level, (column, limit) in _DESK_LIMITS.items():
        if level not in years:
            gaps.append(f"no VaR at {100 * level:g}%")
            continue
        row[column] = years[level]["exceptions"]
        if row[column] > limit:
            breaches.append(f"more than {limit} exceptions at {100 * level:g}%")
    if years and days < YEAR:
        gaps.append(f"only {desk[0].span(days)}")
    result = "fail" if breaches else "incomplete" if gaps else "pass"
    single = "one P&L series only" if len(_outcomes(desk[0])) < 2 else ""
    return {**row, "days": days, "result": result, "note": note_of(*breaches, *gaps, single)}


def spearman(first: Floats, second: Floats) -> float:
    """Return Spearman's correlation, or 0 if either series is constant."""
    return correlation(ranks(first), ranks(second))


def ranks(values: Floats) -> Floats:
    """Return centred average ranks, whose sums are exact: a boundary value stays on it."""
    _, where, ties = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((ties.cumsum() - ties / 2)[where] - len(values) / 2)


def correlation(first: Floats, second: Floats) -> float:
    size = np.sqrt((first @ first) * (second @ second))
    return float(first @ second / size) if size else 0.0


def kolmogorov_smirnov(first: Floats, second: Floats) -> Fraction:
    """Return the largest gap between the distributions of two samples of one size, exactly."""
    points = np.concatenate([first, second])
    a, b = (np.searchsorted(np.sort(x), points, side="right") for x in (first, second))
    return Fraction(int(np.abs(a - b).max()), len(first))


def attribution_zone(rho: float, ks: Fraction) -> str:
    if rho < _RED_SPEARMAN or ks > _RED_KS:
        return "red"
    return "green" if rho > _GREEN_SPEARMAN and ks < _GREEN_KS else "amber"


def has_attribution(table: pd.DataFrame) -> bool:
    """Tell whether a table has the P&L that serves this test alone."""
    return "risk_theoretical" in table


def attribution(desk: Sequence[Record]) -> dict[str, Any]:
    """Test whether the risk model's P&L explains the hypothetical one. A zone only if sure."""
    record = max(desk, key=lambda record: len(record.positions))
    both = np.array([record.column(name)[-YEAR:] for name in ("hypothetical", "risk_theoretical")])
    days, complete = both.shape[1], both[:, ~np.isnan(both).any(axis=0)]
    missing = days - complete.shape[1]
    lacking = f"a P&L is missing on {record.span(missing)}"
    row = {**record.key_without("level"), "days": days}
    if missing == days or not np.ptp(complete, axis=1).all():
        return {**row, "note": f"undefined: {lacking if missing else 'a P&L series is constant'}"}

    rho, ks = spearman(*complete), kolmogorov_smirnov(*complete)
    light = zone_eu = attribution_zone(rho, ks)
    row |= {"spearman": rho, "ks": float(ks)}
    if not record.is_daily:
        return {**row, "note": f"no zone: {why_not_basel(record)}"}
    if missing:
        return {**row, "note": f"no zone: {lacking}; the other days would be {light}"}
    if days < YEAR:
        return {**row, "note": f"no zone: the thresholds are set for {YEAR} days"}

    notes = []
    if light == "amber":
        zone_eu = "orange" if record.flags("standardised")[-1] else "yellow"
        if "standardised" not in record.table:
            notes.append("EU orange if the desk was on the standardised approach last quarter")
    if any(len(np.unique(pnl)) < days for pnl in both):
        notes.append("ties have average ranks, which may not be the EU rule")
    return {**row, "zone": light, "zone_eu": zone_eu, "note": note_of(*notes)}


def failures(records: Sequence[Record], mildest: str) -> Iterator[str]:
    """Name each result that is in this zone or a worse one, or that may be for want of values."""
    zones = ZONES[ZONES.index(mildest) :]
    varying = [
        part
        for part in records[0].key_without("asset", "level")
        if len({record.key[part] for record in records}) > 1
    ]
    for desk in grouped(records, across=["level"]):
        name = _name(desk[0], varying)
        for record in [record for record in desk if record.level == BASEL_LEVEL] or desk:
            yield from (f"{name} {trouble}" for trouble in _of_the_light(record, zones))
        limit = desk_limit(desk)
        if limit["result"] == "fail":
            yield f"{name} breaches a desk limit ({limit['note']})"
        if has_attribution(desk[0].table):
            tested = attribution(desk)
            if "zone" not in tested:
                yield f"{name} has no result in the P&L attribution test ({tested['note']})"
            elif tested["zone"] in zones:
                yield f"{name} is {tested['zone']} in the P&L attribution test"


def _name(record: Record, parts: list[str]) -> str:
    words = [f"horizon {record.horizon}" if x == "horizon" else str(record.key[x]) for x in parts]
    return f"{record.key['asset']} ({', '.join(words)})" if words else str(record.key["asset"])


def _of_the_light(record: Record, zones: Sequence[str]) -> Iterator[str]:
    year = latest_year(record)
    count, days = year["exceptions"], year["days"]
    tally = f"{counted(count, 'exception')} at {100 * record.level:g}% in {record.span(days)}"
    unforecast = min(record.warm_up, YEAR - days)
    if year["zone"] in zones:
        missing = f", counting {year['missing']:,} with a missing value" if year["missing"] else ""
        yield f"is {year['zone']}, with {tally}{missing}"
    elif zone(count + unforecast, days + unforecast, record) in zones:
        yield f"cannot be cleared: it has {tally}, and no VaR for {record.span(unforecast)} before"
    elif has_only_zeros(record):
        yield f"cannot be cleared: a P&L is zero throughout its latest {record.span(days)}"
