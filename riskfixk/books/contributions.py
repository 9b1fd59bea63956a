"""Where a book's risk comes from.

Each past day is one scenario, with every factor's move of that day at tomorrow's volatility. A
position's part is its loss in the scenarios that make up the book's tail. Arrays have an axis for
the part (a position or a group), the level and the measure.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import betainc

from riskfixk._messages import option
from riskfixk._text import counted
from riskfixk._types import Floats
from riskfixk.books.groups import UNGROUPED
from riskfixk.books.outlook import Outlook
from riskfixk.books.revaluation import PnL
from riskfixk.books.snapshot import Snapshot
from riskfixk.books.total import MEASURES, BookModel
from riskfixk.errors import warn
from riskfixk.instruments.base import FX, IMPLIED, PRICE

CARRY, CROSS_EFFECTS = "carry", "cross effects"

_FEWEST_SCENARIOS = 5  # in the tail: with fewer, one day decides the split
_MANY_PARTS = 250  # two full simulations for each take about two seconds
_FEW_PATHS = 4096  # a quarter of the usual number, and so twice the simulation error


@dataclass(frozen=True)
class Split:
    contributions: pd.DataFrame
    groups: pd.DataFrame
    diversification: pd.DataFrame
    factors: pd.DataFrame
    notes: list[str]
    outlook: Outlook  # with its factors filtered, which is the slow part


def split(today: Snapshot, total: pd.DataFrame, model: BookModel) -> Split:
    """Split the forecast ``total`` of a book among its positions and groups."""
    valued, groupings = today.valued, list(today.positions.groupings)
    money, (levels, totals) = valued.marks.exposures, totals_of(total)
    labels = today.positions.rows.reindex(columns=groupings)
    if "type" in labels or "currency" in labels:
        labels = labels.fillna({"type": "share", "currency": today.positions.data.currency})
    rows = labels.astype(object).fillna(UNGROUPED).astype(str)
    rows = rows.assign(asset=today.positions.rows["asset"], position=today.by_row(money))
    groups, members = _groups(rows, groupings)
    marks = valued.rows, valued.contract_of
    positions = sparse.csr_array((valued.lots, marks), shape=(len(rows), len(money)))
    parts = sparse.csr_array(sparse.vstack([positions, members @ positions]))

    outlook = in_full = today.outlook(model)
    _warn_of_unfiltered(outlook)
    scenarios = outlook.scenarios(today.quantities)
    per_unit = _split_of(scenarios, today.quantities, outlook.carry, levels, totals)
    factors = _by_kind_of_factor(outlook, today.quantities, scenarios, levels, totals)
    contributions = (parts @ per_unit.reshape(len(money), -1)).reshape(-1, *totals.shape)

    whole, notes = totals, _thin_tails(levels, scenarios.rows.shape[1])
    if len(reporting := np.flatnonzero(outlook.factor_view.has_event)):
        counted_in = "" if model.blend else ", but the joined total does not know"
        notes.append(
            f"{outlook.window.named(reporting)} may report within the horizon{counted_in}."
        )
    if _is_too_slow(model, parts.shape[0]) and not outlook.spans_horizon:
        outlook = today.outlook(model.changed(paths=_FEW_PATHS))
        whole = outlook.figures(today.quantities)[0]  # on the same paths, whose noise then cancels
        notes.append(
            f"In a book this large, the stand-alone and closing figures use {_FEW_PATHS:,} "
            "simulated paths. To give them as many as the total, set " + option("paths") + "."
        )
    without = outlook.figures(today.quantities, -parts)
    without[abs(parts).sum(axis=1) == 0] = whole
    figures = {
        "": contributions,
        "_share": _shares(contributions, totals),
        "_standalone": outlook.figures(np.zeros(len(money)), parts),
        "_closing": _difference(without, whole),
    }
    own = {suffix: values[: len(rows)] for suffix, values in figures.items()}
    own["_marginal"] = np.full((len(rows), *totals.shape), np.nan)
    per_money = per_unit / np.where(money == 0, np.nan, money)[:, None, None]
    own["_marginal"][valued.rows] = per_money[valued.contract_of]
    one_by_one = own["_standalone"].sum(axis=0)
    benefit = {"": totals, "_standalone": one_by_one, "_benefit": _difference(one_by_one, totals)}
    by_position = _by_part(rows[["asset", "position"]], levels, own)
    more = {name: rows[name] for name in groupings}
    more |= {name: own for name, own in _descriptions(today, outlook).items() if name not in more}
    return Split(
        by_position.assign(**{name: np.tile(own, len(levels)) for name, own in more.items()}),
        _by_part(groups, levels, {suffix: all_[len(rows) :] for suffix, all_ in figures.items()}),
        _by_level(levels, benefit),
        factors,
        notes,
        in_full,
    )


def by_asset(book: Snapshot, outlook: Outlook, totals: Floats) -> pd.DataFrame:
    """Return each asset's ``position`` and its parts of these totals, and nothing that is slow."""
    levels, valued = np.array(outlook.model.options.levels), book.valued
    parts = np.zeros((0, *totals.shape))
    if len(valued.rows):
        scenarios = outlook.scenarios(book.quantities)
        per_unit = _split_of(scenarios, book.quantities, outlook.carry, levels, totals)
        parts = valued.lots[:, None, None] * per_unit[valued.contract_of]
    rows = book.positions.rows[["asset"]].assign(position=book.by_row(valued.marks.exposures))
    return summed(_by_part(rows.iloc[valued.rows], levels, {"": parts}))


def summed(contributions: pd.DataFrame) -> pd.DataFrame:
    """Add up the rows of each asset and level. A part that is not known stays so."""
    figures = contributions.set_index(["asset", "level"])[["position", *MEASURES]]
    keys = figures.index.names
    return figures.groupby(keys).sum().mask(figures.isna().groupby(keys).any())


def side_by_side(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """Compare two results of `by_asset`, with the largest change in ES first at each level."""
    rows = before.index.union(after.index)
    before, after = (table.reindex(rows, fill_value=0.0) for table in (before, after))
    columns = {"position_before": before["position"], "position_after": after["position"]}
    for name in MEASURES:
        columns |= {f"{name}_before": before[name], f"{name}_after": after[name]}
        columns[f"{name}_change"] = after[name] - before[name]
    table = pd.DataFrame(columns).reset_index()
    return table.iloc[np.lexsort((-table["ES_change"].abs(), table["level"]))].reset_index(
        drop=True
    )


def _warn_of_unfiltered(outlook: Outlook) -> None:
    window = outlook.window
    is_unfiltered = ~outlook.factor_view.is_filtered & (window.is_price | window.moves.any(axis=1))
    if is_unfiltered.any():
        warn(
            f"The model cannot filter {window.named(np.flatnonzero(is_unfiltered))}. Their past "
            "returns count as they stand, and they may have no stand-alone risk."
        )


def _descriptions(today: Snapshot, outlook: Outlook) -> dict[str, Any]:
    """Return each position's value and, unless all are shares, what else there is to say of it."""
    marks, rows = today.valued.marks, today.positions.rows
    found: dict[str, Any] = {"value": today.by_row(marks.values)}
    types = rows.reindex(columns=["type"]).iloc[:, 0].astype(object).fillna("share").astype(str)
    if (types != "share").any():
        figures = {"notional": marks.notionals, "carry": outlook.carry, **marks.sensitivities()}
        found |= {"type": types} | {name: today.by_row(own) for name, own in figures.items()}
    return found


def _by_kind_of_factor(
    outlook: Outlook, quantities: Floats, scenarios: PnL, levels: Floats, totals: Floats
) -> pd.DataFrame:
    """Split the total by repricing with one kind of factor moved at a time."""
    kinds: dict[str, list[int]] = {}
    for row, (kind, name, _) in enumerate(outlook.window.factors):
        label = {PRICE: "prices", IMPLIED: IMPLIED}.get(kind, f"{kind}:{name}")
        kinds.setdefault(label, []).append(row)
    names = sorted(kinds, key=lambda label: (label != "prices", not label.startswith(FX), label))
    whole, carry = scenarios.of(quantities), quantities @ outlook.carry
    pnl = [whole] if len(names) == 1 else []
    if len(names) > 1:
        pnl = [outlook.scenarios(quantities, np.array(kinds[n])).of(quantities) for n in names]
        names, pnl = [*names, CROSS_EFFECTS], [*pnl, whole - sum(pnl)]
    if carry or not names:
        names, pnl = [*names, CARRY], [*pnl, np.zeros(len(whole))]
    ones, carries = np.ones(len(names)), carry * (np.array(names) == CARRY)
    parts = _split_of(
        PnL(np.array(pnl), np.arange(len(names)), ones), ones, carries, levels, totals
    )
    figures = {"": parts, "_share": _shares(parts, totals)}
    return _by_part(pd.DataFrame({"factor": names}), levels, figures)


def _shares(parts: Floats, totals: Floats) -> Floats:
    return parts / np.where(np.isfinite(totals) & (totals != 0), totals, np.nan)


def _split_of(
    pnl: PnL, quantities: Floats, carry: Floats, levels: Floats, totals: Floats
) -> Floats:
    """Return the risk of a quantity of one of each part, by level and measure."""
    per_unit = np.empty((len(quantities), *totals.shape))
    for (level, measure), amount in np.ndenumerate(totals + quantities @ carry):
        weights = _WEIGHTS[MEASURES[measure]](pnl.rows.shape[1], float(levels[level]))
        per_unit[:, level, measure] = _per_unit(pnl, quantities, weights, float(amount)) - carry
    return per_unit


def _per_unit(pnl: PnL, quantities: Floats, by_rank: Floats, total: float) -> Floats:
    """Return each contract's risk for a quantity of one. Over the book they add up to ``total``.

    The total comes from a fitted tail, and may span several days. Its difference from the
    scenarios' own figure is shared out in proportion to each contract's loss beyond its mean.
    Those add up to a positive amount even where the losses themselves do not.
    """
    if total == 0:
        return np.zeros(len(quantities))
    weights = np.empty(len(by_rank))
    weights[np.argsort(pnl.of(quantities), kind="stable")] = by_rank
    losses = -pnl.weighted(weights)
    surprises = losses + pnl.weighted(np.full(len(weights), 1 / len(weights)))
    gap = total - quantities @ losses
    if not np.isfinite(gap) or not quantities @ surprises > 0:
        return np.full(len(quantities), np.nan)
    per_unit: Floats = losses + surprises * (gap / (quantities @ surprises))
    return per_unit


def shortfall_weights(count: int, level: float) -> Floats:
    """Return the weights, worst scenario first, whose mean loss is the scenarios' own ES."""
    mass = round(count * (1 - level), 9)
    weights: Floats = np.clip(mass - np.arange(count), 0, 1) / mass
    return weights


def quantile_weights(count: int, level: float) -> Floats:
    """Return Harrell and Davis's weights, worst scenario first.

    They spread VaR over the neighbouring scenarios, since the split of a single one is noise.
    """
    edges = np.linspace(0, 1, count + 1)
    weights: Floats = np.diff(betainc((count + 1) * (1 - level), (count + 1) * level, edges))
    return weights


_WEIGHTS = {"VaR": quantile_weights, "ES": shortfall_weights}


def _is_too_slow(model: BookModel, parts: int) -> bool:
    """Tell whether to simulate fewer paths for each part. The user's own number always holds."""
    return model.options.simulated and model.options.paths is None and parts > _MANY_PARTS


def trade_table(total: pd.DataFrame, traded: pd.DataFrame | None) -> pd.DataFrame:
    """Compare the forecasts before and after a trade. Without a trade the table has no rows."""
    levels, before = totals_of(total)
    if traded is None:
        levels, before, after = levels[:0], before[:0], before[:0]
    else:
        after = totals_of(traded)[1]
    figures = {"_before": before, "_after": after, "_change": _difference(after, before)}
    return _by_level(levels, figures)


def totals_of(total: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return the levels, and the measures at each by the first model and method."""
    count = total["level"].nunique()  # the table runs by model, method and level
    measures = np.column_stack([total[name] for name in MEASURES])
    return total["level"].to_numpy(float)[:count], measures[:count]


def _groups(rows: pd.DataFrame, groupings: list[str]) -> tuple[pd.DataFrame, sparse.csr_array]:
    """Return a row for each group of each grouping, and a matrix that marks its positions."""
    labels: list[tuple[str, str]] = []
    codes = np.empty((len(groupings), len(rows)), dtype=np.int64)
    for place, grouping in enumerate(groupings):
        own, names = pd.factorize(rows[grouping], sort=True)
        codes[place] = len(labels) + own
        labels += [(grouping, name) for name in names]
    marks = codes.ravel(), np.tile(np.arange(len(rows)), len(groupings))
    members = sparse.csr_array((np.ones(codes.size), marks), shape=(len(labels), len(rows)))
    held = rows["position"].to_numpy()
    groups = pd.DataFrame(labels, columns=["grouping", "group"], dtype=str)
    return groups.assign(position=members @ held, gross=members @ np.abs(held)), members


def _by_part(labels: pd.DataFrame, levels: Floats, figures: dict[str, Floats]) -> pd.DataFrame:
    """Return a row for each level and part. ``figures`` goes by the endings of the columns."""
    table = pd.concat([labels] * len(levels), ignore_index=True)
    table.insert([*table, "position"].index("position"), "level", np.repeat(levels, len(labels)))
    columns = {
        measure + suffix: values[:, :, place].T.ravel()
        for suffix, values in figures.items()
        for place, measure in enumerate(MEASURES)
    }
    return pd.concat([table, pd.DataFrame(columns)], axis=1)


def _by_level(levels: Floats, figures: dict[str, Floats]) -> pd.DataFrame:
    columns = {
        measure + suffix: values[:, place]
        for place, measure in enumerate(MEASURES)
        for suffix, values in figures.items()
    }
    return pd.DataFrame({"level": levels, **columns})


def _difference(first: Floats, second: Floats) -> Floats:
    with np.errstate(invalid="ignore"):  # ES can be infinite
        return first - second


def _thin_tails(levels: Floats, count: int) -> list[str]:
    return [
        f"At {100 * level:.10g}% the split rests on the worst {count * (1 - level):.2g} of "
        f"{counted(count, 'day')}, so it is rough. A lower level or a longer window steadies it."
        for level in levels
        if round(count * (1 - level)) < _FEWEST_SCENARIOS
    ]
