"""For each candidate, the size of the trade that lowers a book's ES most.

Every size is forecast with the model of the total, so the answer is what that trade then reports.
A refitted tail is not smooth in the size, so the search is on ever finer grids, not by slopes.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from riskfixk._types import OK, Floats, Ints
from riskfixk.books.groups import one_or_several
from riskfixk.books.holding import Positions
from riskfixk.books.outlook import Outlook
from riskfixk.books.snapshot import Snapshot
from riskfixk.books.trades import read_trade
from riskfixk.files import Reading, as_pandas

NO_RISK, UNBOUNDED = "carries no risk", "no best size"

_TRIED = "tried as a hedge"  # a column that marks the candidates' rows among the positions'
# Around the trade of least variance, in trades that would double the variance that it leaves.
_FIRST_GRID = 0.25 * np.sinh(np.linspace(-3.5, 3.5, 29))
_FINER = np.array([-3, -2, -1, 1, 2, 3]) / 4  # of the last grid's step
_REFINEMENTS, _DIPS = 3, 2


def read_candidates(given: object, book: Positions) -> Positions | None:
    """Return one unit of each: of every position for True, of names, or of a table's rows."""
    if given is None or given is False:
        return None
    given = as_pandas(given)
    if isinstance(given, pd.DataFrame):
        headers = {str(name).strip().lower() for name in given.columns}
        if headers.isdisjoint(["quantity", "value", "notional", "weight"]):
            given = given.assign(**{"quantity" if "quantity" in book.rows else "value": 1.0})
    elif not isinstance(given, Reading):
        held = book.rows["asset"].iloc[next(book.holdings()).rows]
        given = dict.fromkeys(held if given is True else one_or_several(given), 1.0)
    found = read_trade(given, book, subject="hedges")
    amounts = found.rows.filter(["quantity", "value"])
    return replace(found, rows=found.rows.assign(**amounts.mask(amounts.notna(), 1.0)))


def hedge_table(
    today: Snapshot, candidates: Positions, known: Outlook, totals: Floats, value: float | None
) -> pd.DataFrame:
    """Return a row for each level and candidate, the best first."""
    rows = candidates.rows.assign(**{_TRIED: True})
    # Something new can change the book's trading days, so each is tried on its own.
    is_held = rows["asset"].isin(today.positions.rows["asset"].iloc[today.valued.rows])
    batches = [rows[is_held], *(rows.loc[[row]] for row in rows.index[~is_held])]
    tables = []
    for batch in filter(len, batches):
        both = today.positions.plus(replace(candidates, rows=batch))
        book = Snapshot.take(both, known.model.options.needed)
        valued = book.valued
        is_tried = book.positions.rows[_TRIED].notna().to_numpy()[valued.rows]
        tried = book.positions.rows.iloc[valued.rows[is_tried]].reindex(columns=["asset", "value"])
        held = np.bincount(valued.contract_of, valued.lots * ~is_tried).astype(float)
        contracts, lots = valued.contract_of[is_tried], valued.lots[is_tried]
        in_money = tried["value"].notna().to_numpy()
        for level, (_, before) in zip(known.model.options.levels, totals, strict=True):
            outlook = book.outlook(known.model.changed(levels=level)).sharing(known)
            sizes, (var, es), statuses = _best_sizes(outlook, held, contracts)
            columns: dict[str, Any] = {"asset": tried["asset"].to_numpy(), "level": level}
            columns["trade"] = sizes / lots / np.where(in_money, value or 1.0, 1.0)
            columns["unit"] = np.where(in_money, "weight" if value else "value", "quantity")
            columns["position"] = sizes * valued.marks.exposures[contracts]
            with np.errstate(invalid="ignore"):  # ES can be infinite
                columns |= {"ES_before": before, "ES_after": es, "ES_change": es - before}
            tables.append(pd.DataFrame(columns | {"VaR_after": var, "status": statuses}))
    return pd.concat(tables).sort_values(["level", "ES_after"], kind="stable", ignore_index=True)


def _best_sizes(outlook: Outlook, held: Floats, contracts: Ints) -> tuple[Floats, Floats, Any]:
    """Return the best quantity of each of these contracts, VaR and ES with it, and a status."""
    centres, widths = _least_variance(outlook, held, contracts)
    each = np.arange(len(contracts))[:, None]

    def shortfalls(sizes: Floats) -> Floats:
        """A figure in doubt is never the best, lest the search seek out the model's failures."""
        figures, statuses = outlook.judged(held, _trades(contracts, sizes, len(held)))
        es = np.where(np.isin(statuses[:, 0], accepted), figures[:, 0, 1], np.nan)
        return np.where(np.isnan(es), np.inf, es).reshape(sizes.shape)

    accepted = [OK, outlook.judged(held)[1][0, 0]]
    sizes = centres[:, None] + widths[:, None] * _FIRST_GRID
    sizes = np.sort(np.column_stack([sizes, np.zeros(len(each)), -held[contracts]]), axis=1)
    found, steps = shortfalls(sizes), np.gradient(sizes, axis=1)
    is_unbounded = np.isin(found.argmin(axis=1), [0, sizes.shape[1] - 1]) & (widths > 0)
    is_unbounded &= sizes[each[:, 0], found.argmin(axis=1)] != -held[contracts]
    dips = np.argsort(found, axis=1, kind="stable")[:, :_DIPS]
    sizes, found, steps = (values[each, dips] for values in (sizes, found, steps))
    for _ in range(_REFINEMENTS):
        near = sizes[:, :, None] + steps[:, :, None] * _FINER
        values = np.dstack([found, shortfalls(near)])
        best = values.argmin(axis=2)[:, :, None]
        sizes = np.take_along_axis(np.dstack([sizes, near]), best, axis=2)[:, :, 0]
        found, steps = values.min(axis=2), steps / 4
    has_risk = (widths > 0) | (centres != 0)
    sizes = np.where(has_risk, sizes[each[:, 0], found.argmin(axis=1)], 0.0)
    figures, statuses = outlook.judged(held, _trades(contracts, sizes, len(held)))
    statuses = np.select([~has_risk, is_unbounded], [NO_RISK, UNBOUNDED], statuses[:, 0])
    return sizes, figures[:, 0].T, statuses


def _trades(contracts: Ints, sizes: Floats, count: int) -> sparse.csr_array:
    """Return a row for each size. Their first axis is that of the contracts."""
    marks = np.arange(sizes.size), np.repeat(contracts, sizes.size // len(contracts))
    return sparse.csr_array((sizes.ravel(), marks), shape=(sizes.size, count))


def _least_variance(outlook: Outlook, held: Floats, contracts: Ints) -> tuple[Floats, Floats]:
    """Return the trade of least variance in each, and the further one that would double that."""
    book = outlook.past.of(held)
    own = outlook.past.of(_trades(contracts, np.ones(len(contracts)), len(held)))
    book, own = book - book.mean(), own - own.mean(axis=1, keepdims=True)
    moves = np.abs(own).max(axis=1) > 1e-10 * np.abs(outlook.marks.exposures[contracts])
    squares = np.where(moves, (own**2).sum(axis=1), np.inf)
    centres = -(own @ book) / squares
    return centres, np.sqrt(np.maximum(book @ book / squares - centres**2, 0))
