"""A reference portfolio, and the risk of the book against it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from riskfixk._messages import option
from riskfixk._text import quoted
from riskfixk.books.contributions import by_asset, totals_of
from riskfixk.books.holding import BOOKS_CURRENCY, Positions
from riskfixk.books.outlook import Outlook
from riskfixk.books.positions import read_positions
from riskfixk.books.snapshot import Snapshot
from riskfixk.books.total import MEASURES, BookModel
from riskfixk.books.trades import in_their_currencies
from riskfixk.errors import RiskfixkError, warn
from riskfixk.files import Reading, as_pandas
from riskfixk.market.names import match_assets

_CASH = "cash"
_SOLD = "sold as the reference"  # a column that marks its rows among the positions'
_ROUNDING = 0.01  # by which published weights may miss their whole


def read_reference(given: object, fund: Positions, nav: float) -> Positions:
    """Return a reference portfolio, or one asset, with as much money in it as the fund has.

    What weights leave of 1 is cash: scaled up, they would let the fund take more risk.
    """
    given = _typed({given: 1.0} if isinstance(given, str) else as_pandas(given), fund)
    held = read_positions(given, fund.data, subject="reference", any_scale=True)
    rows = held.latest(None).undated().rows
    net = rows["value"].sum()
    if not net > 0:
        raise RiskfixkError(option("reference") + " must hold more long than short.")
    if net < 1 - _ROUNDING:
        warn(f"The reference's weights add up to {net:.4g}, so the other {1 - net:.0%} is cash.")
        net = 1.0
    elif not any(abs(net / whole - 1) <= _ROUNDING for whole in (1, 100, nav)):
        warn(
            f"The reference's amounts add up to {net:,.6g}, and were scaled to the fund's size. "
            f"If part of it is cash, add a row named {quoted(_CASH)}."
        )
    rows = rows.assign(value=nav * rows["value"] / net, value_currency=BOOKS_CURRENCY)
    return Positions.of(in_their_currencies(rows, fund, "reference"), held.data)


def _typed(given: object, fund: Positions) -> object:
    """Mark as cash a row of that name, in a mapping or a list that has no column of types."""
    if isinstance(given, Mapping | pd.Series) and len(given):
        table = pd.DataFrame(list(given.items()), [""] * len(given), ["asset", "value"])
        given = Reading(table, "reference", (), ())
    if not isinstance(given, Reading) or "type" in given.data:
        return given
    is_cash = given.data["asset"].astype(str).str.strip().str.lower() == _CASH
    if not is_cash.any() or match_assets([_CASH], fund.data.assets):
        return given
    return replace(given, data=given.data.assign(type=np.where(is_cash, _CASH, "share")))


def check_unleveraged(reference: Snapshot, nav: float, rule: str) -> None:
    """Refuse shorts, borrowing and derivatives, by which a fund could raise its own limit."""
    marks = reference.valued.marks
    is_derivative = ~np.isnan(marks.notionals)
    if np.abs(reference.by_row(marks.exposures)).sum() > (1 + _ROUNDING) * nav or any(
        is_derivative
    ):
        raise RiskfixkError(
            f"{rule} does not accept a leveraged reference, and this one holds shorts, borrowing "
            "or derivatives. Give "
            + option("reference")
            + " long positions and cash alone, or use the absolute limit."
        )


def against(
    held: Positions, reference: Positions, model: BookModel, size: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the risk of a book less its reference, and that risk's split among the assets."""
    sold = replace(reference, rows=reference.rows.assign(value=-reference.rows["value"]))
    sold.rows[_SOLD] = True
    active = Snapshot.take(held.plus(sold), model.options.needed)
    outlook = active.outlook(model)
    total = outlook.total(active.quantities)
    own = Snapshot.take(reference, model.options.needed).total(model)
    table = total[["level", *MEASURES]].assign(
        **{f"{name}_reference": own[name] for name in MEASURES},
        tracking_error=_yearly_deviation(active, outlook) / size,
        status=total["status"],
    )
    parts = by_asset(active, outlook, totals_of(total)[1]).reset_index()
    rows, money = active.positions.rows, active.by_row(active.valued.marks.exposures)
    of_reference = pd.Series(0.0 - money * rows[_SOLD].notna()).groupby(rows["asset"]).sum()
    parts.insert(3, "reference", parts["asset"].map(of_reference))
    parts.insert(4, "active", parts["position"])
    parts["position"] += parts["reference"]
    whole = parts["level"].map(table.set_index("level")["ES"])
    parts["ES_share"] = parts["ES"] / whole.where(whole != 0)
    return table, parts.sort_values("level", kind="stable", ignore_index=True)


def _yearly_deviation(book: Snapshot, outlook: Outlook) -> float:
    """Return the standard deviation of tomorrow's scenarios, scaled to a year by root time."""
    daily = book.outlook(outlook.model.changed(horizon=1)).sharing(outlook)
    books = daily.books(book.quantities)
    pnl = daily.model.rescaled(books)[1] if books.scenarios is None else books.scenarios
    deviation = 0.0 if books.riskless[0] else pnl[0].std(ddof=1)
    return float(deviation * np.sqrt(book.valued.marks.rows_in_a_year))
