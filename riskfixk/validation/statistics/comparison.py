"""Which forecast is better: scores, Diebold-Mariano, and the model confidence set.

A lower score is better, and the true forecast has the lowest on average.

Hansen, Lunde and Nason's bootstrap sees only the exceptions that happened. A year with few of them
flatters a VaR that is too low, and the bootstrap takes that luck for certainty. So a forecast is
dropped only if it also trails by more than it would if it were the truth.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from riskfixk import schema
from riskfixk._messages import option
from riskfixk._text import listed
from riskfixk._types import Floats
from riskfixk.errors import RiskfixkError
from riskfixk.validation.series import Record, note_of
from riskfixk.validation.statistics.coverage import overlapping
from riskfixk.validation.statistics.null_simulation import (
    BacktestSettings,
    Days,
    Histories,
    independent,
    ratio,
    simulated_pvalue,
)

Score = Callable[[Floats, Floats, Floats, float], Floats]

_MOST_ROWS = 500  # of the bootstrap, whose cost grows with them
_ROUNDING = 1e-12
# The second check is made on samples that expect fewer independent exceptions than this. With
# more, the bootstrap holds its level alone.
_ENOUGH_EXCEPTIONS = 30
# Just below a true VaR, losses are taken to be at least as frequent as in a Pareto tail of index 2
# (the heaviest with a variance), down to half of VaR but no further than the worst tenth of days.
_HEAVIEST_INDEX, _NEAR_MISSES, _TAIL_SHARE = 2, 4, 0.1

_FEWEST_DAYS = 20
_SAME_OUTCOME = 1e-6  # relative; a file may have rounded them
# Bartlett's weights over the overlap alone would miss a third of the variance that it causes.
_LAGS_PER_OVERLAP = 3


def quantile_loss(loss: Floats, var: Floats, es: Floats, p: float) -> Floats:
    """Score each day's VaR."""
    return np.asarray(np.maximum(loss - var, 0) - p * (loss - var))


def fz0(loss: Floats, var: Floats, es: Floats, p: float) -> Floats:
    """Score each day's VaR and ES together (Fissler-Ziegel, degree 0). ES must be positive."""
    es = np.where(np.isfinite(es) & (es > 0), es, np.nan)
    return np.asarray((np.maximum(loss - var, 0) / p + var) / es + np.log(es) - 1)


SCORES: dict[str, Score] = {"quantile_loss": quantile_loss, "fz0": fz0}


def daily_scores(record: Record, score: Score) -> Floats:
    return score(record.loss, record.var, record.es, record.p)


def mean_scores(record: Record) -> dict[str, float]:
    """Return each score's mean over the days that have one."""
    means = {}
    for name, score in SCORES.items():
        daily = daily_scores(record, score)
        scored = daily[~np.isnan(daily)]
        means[name] = float(scored.mean()) if len(scored) else np.nan
    return means


@dataclass(frozen=True, eq=False)
class Candidates:
    """Competing forecasts of the same losses, with a row for each day and a column for each."""

    loss: Floats  # one column
    var: Floats
    es: Floats
    score: Score
    p: float
    overlap: int

    def scores(self) -> Floats:
        return self.score(self.loss, self.var, self.es, self.p)

    @property
    def has_few_exceptions(self) -> bool:
        return len(self.loss) * self.p / self.overlap < _ENOUGH_EXCEPTIONS


def differ_by_a_constant(first: Floats, second: Floats) -> bool:
    return bool(np.ptp(first - second) <= _ROUNDING * np.abs(first).max())


def confidence_set_pvalues(group: Candidates, settings: BacktestSettings) -> Floats:
    """Return each candidate's p-value. They must come in the order of their mean scores."""
    scores = group.scores()
    pvalues = bootstrap_pvalues(scores, group.overlap, settings)
    if group.has_few_exceptions:
        totals = scores.sum(axis=0)
        for candidate in np.flatnonzero(pvalues < settings.significance):
            if_true = _chance_of_trailing(
                group, int(candidate), totals[candidate] - totals, settings
            )
            pvalues[candidate] = max(pvalues[candidate], if_true)
    return pvalues


def bootstrap_pvalues(scores: Floats, overlap: int, settings: BacktestSettings) -> Floats:
    """Return arch's model confidence set p-values for columns in order of their mean."""
    from arch.bootstrap import MCS

    # arch cannot studentize a constant difference. Such a column is a copy of a better one,
    # and shares its p-value, or is worse on every day.
    columns = scores.T
    twins = [
        next(i for i in range(j + 1) if differ_by_a_constant(columns[i], column))
        for j, column in enumerate(columns)
    ]
    distinct = sorted(set(twins))
    pvalues = np.ones(len(columns))
    if len(distinct) > 1:
        # A long sample is resampled as totals of consecutive days, which have the same means.
        days, rows = len(scores), min(len(scores), _MOST_ROWS)
        totals = np.add.reduceat(scores[:, distinct], np.arange(rows) * days // rows)
        block_days = max(np.sqrt(days), 2 * overlap)  # the first is arch's default
        block = max(int(block_days * rows / days), 1)
        mcs = MCS(totals, settings.significance, settings.simulations, block, seed=settings.seed)
        mcs.compute()
        pvalues[distinct] = mcs.pvalues["Pvalue"].sort_index().to_numpy()
    means = scores.mean(axis=0)
    worse = means - means[twins] > _ROUNDING * np.abs(scores).max()
    return np.where(worse, 0.0, pvalues[twins])


def _losses_if_true(
    group: Candidates, candidate: int, settings: BacktestSettings
) -> tuple[Histories, Floats]:
    """Simulate the largest losses, were this one the truth. Beyond VaR they are exponential."""
    days = Days.of(np.ones(len(group.loss), dtype=bool))
    if group.overlap > 1:  # whose near misses come in the same runs as the exceptions
        rate = group.p
        paths = overlapping(days, rate, group.overlap, settings)
    else:
        rate = max(min(_NEAR_MISSES * group.p, _TAIL_SHARE), group.p)
        paths = independent(days, rate, settings)
    var, es = group.var[paths.day, candidate], group.es[paths.day, candidate]
    mean_excess = np.where(np.isfinite(es) & (es > var), es - var, 0)
    odds = paths.share * rate / group.p  # below 1 on an exception
    near_miss = np.minimum(var * odds ** (-1 / _HEAVIEST_INDEX), var)
    return paths, np.where(odds < 1, var - mean_excess * np.log(odds), near_miss)


def _chance_of_trailing(
    group: Candidates, candidate: int, deficits: Floats, settings: BacktestSettings
) -> float:
    """Return how often a true forecast would trail one of the others by as much as this one does.

    Its quiet days are taken at their best for the others: with a loss below every VaR.
    """
    var, es, p = group.var, group.es, group.p
    on_quiet_days = group.score(var.min(axis=1, keepdims=True), var, es, p)
    paths, losses = _losses_if_true(group, candidate, settings)
    change = group.score(losses[:, None], var[paths.day], es[paths.day], p)
    change -= on_quiet_days[paths.day]
    totals = on_quiet_days.sum(axis=0) + np.column_stack([paths.total(x) for x in change.T])

    simulated = totals[:, [candidate]] - totals
    spread = simulated.std(axis=0)
    differs = spread > _ROUNDING * np.abs(totals).max()
    if not differs.any():
        return 0.0
    observed = ratio(deficits, spread)[differs].max()
    return simulated_pvalue(observed, ratio(simulated, spread)[:, differs].max(axis=1))


def diebold_mariano(first: Floats, second: Floats, horizon: int = 1) -> tuple[float, float]:
    """Return the statistic (negative favours ``first``) and its two-sided p-value.

    Bartlett weights cover ``horizon - 1`` lags, with Harvey, Leybourne and Newbold's correction.
    """
    n, difference = len(first), first - second
    if n <= horizon or differ_by_a_constant(first, second):
        return np.nan, np.nan
    centred = difference - difference.mean()
    lagged = sum((1 - j / horizon) * (centred[j:] @ centred[:-j]) for j in range(1, horizon))
    variance = (centred @ centred + 2 * lagged) / n
    correction = (n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n
    statistic = float(difference.mean() * np.sqrt(n * correction / variance))
    return statistic, float(2 * special.stdtr(n - 1, -abs(statistic)))


def is_named(record: Record, name: object) -> bool:
    """Tell whether a method, a model or a (model, method) pair names this series."""
    own = tuple(record.key[part] for part in schema.RIVAL_KEY if part in record.key)
    return name in own or (isinstance(name, tuple | list) and tuple(name) in (own, own[::-1]))


def check_against(records: Sequence[Record], against: object) -> None:
    if against is not None and not any(is_named(record, against) for record in records):
        parts = [part for part in schema.RIVAL_KEY if part in records[0].key]
        names = dict.fromkeys(repr(record.key[part]) for part in parts for record in records)
        raise RiskfixkError(
            option("against", against)
            + f" is not one of the methods or models, which are {listed(names, 20)}."
        )


def rank_forecasts(
    candidates: Sequence[Record], settings: BacktestSettings, against: object, horizon: int | None
) -> Iterator[dict[str, Any]]:
    """Compare the candidates of one asset, level and horizon on the days that all of them forecast.

    A row has ``no_exceptions`` if neither it nor the candidate that it is tested against has any.
    """
    for name, score in SCORES.items():
        days = {
            candidate: candidate.dates[~np.isnan(daily_scores(candidate, score))]
            for candidate in candidates
        }
        scored = [candidate for candidate in candidates if len(days[candidate])]
        if len(scored) < 2:
            continue
        common = reduce(
            pd.Index.intersection, (days[candidate] for candidate in scored)
        ).sort_values()
        for row in _ranked(scored, common, score, settings, against, horizon):
            yield {"loss": name, "days": len(common), **row}
        for candidate in candidates:
            if candidate not in scored:
                note = "undefined: no day can be scored"
                yield {**candidate.key, "loss": name, "days": 0, "note": note}


def _ranked(
    candidates: list[Record],
    days: "pd.Index[Any]",
    score: Score,
    settings: BacktestSettings,
    against: object,
    horizon: int | None,
) -> list[dict[str, Any]]:
    rows = [candidate.dates.get_indexer(days) for candidate in candidates]
    realized, var, es = (
        np.column_stack(
            [candidate.column(name)[at] for candidate, at in zip(candidates, rows, strict=True)]
        )
        for name in ("realized", "VaR", "ES")
    )
    if problem := _obstacle(realized):
        return [{**candidate.key, "note": f"undefined: {problem}"} for candidate in candidates]

    loss, p = -realized[:, :1], candidates[0].p
    order = np.argsort(score(loss, var, es, p).mean(axis=0), kind="stable")
    candidates = [candidates[i] for i in order]
    overlap = max(candidate.overlap for candidate in candidates)
    group = Candidates(loss, var[:, order], es[:, order], score, p, overlap)
    if horizon is None:
        horizon = _LAGS_PER_OVERLAP * overlap if overlap > 1 else 1

    scores = group.scores()
    means, in_set = scores.mean(axis=0), confidence_set_pvalues(group, settings)
    quiet = schema.is_exception(-loss, group.var).sum(axis=0) == 0
    anchor = next((j for j, candidate in enumerate(candidates) if is_named(candidate, against)), 0)
    results = []
    for j, candidate in enumerate(candidates):
        statistic, pvalue = diebold_mariano(scores[:, j], scores[:, anchor], horizon)
        no_exceptions = j != anchor and quiet[j] and quiet[anchor]
        remarks = []
        if j == anchor:
            remarks.append("the method that the others are tested against")
        elif np.isnan(statistic):
            remarks.append(
                "no Diebold-Mariano test: the difference is constant, or the horizon too long"
            )
        if no_exceptions:
            remarks.append("unreliable: without exceptions the smaller VaR always wins")
        elif group.has_few_exceptions and pvalue <= settings.significance <= in_set[j]:
            remarks.append("with so few exceptions, trust the confidence set over Diebold-Mariano")
        if in_set[:j].min(initial=1) < settings.significance <= in_set[j]:
            remarks.append(
                "in the set while better ones are not, only because its gap to the best is so "
                "uneven from day to day"
            )
        results.append(
            {
                **candidate.key,
                "mean_loss": means[j],
                "rank": 1 + int((means < means[j]).sum()),
                "against": candidates[anchor].key["method"],
                "against_model": candidates[anchor].key.get("model"),
                "dm_statistic": statistic,
                "dm_pvalue": pvalue,
                "mcs_pvalue": in_set[j],
                "in_mcs": bool(in_set[j] >= settings.significance),
                "note": note_of(*remarks),
                "no_exceptions": no_exceptions,
            }
        )
    return results


def _obstacle(realized: Floats) -> str:
    """Say why candidates with these outcomes, one in each column, cannot be compared."""
    if len(realized) < _FEWEST_DAYS:
        return f"fewer than {_FEWEST_DAYS} common days"
    if np.ptp(realized, axis=1).max() > _SAME_OUTCOME * np.abs(realized).max():
        return "the methods have different realized values"
    return ""
