"""From a frame as people hold it to a column of returns for each asset, on ascending dates."""

from collections.abc import Hashable
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk._text import counted, date_label, listed, quoted
from riskfixk._vocabulary import PRICES, Meaning, meaning_of
from riskfixk.errors import RiskfixkError, warn
from riskfixk.files.columns.behaviour import Behaviour, Sample, behaviour_of
from riskfixk.files.columns.choose import best_columns, value_columns
from riskfixk.files.columns.fields import asset_names, grouped_by_owner
from riskfixk.files.columns.long_panels import find_asset_column, rows_by_asset
from riskfixk.files.frames.convert import (
    as_dates,
    as_numbers,
    as_pandas,
    as_table,
    dated_by_its_columns,
    letter_codes_as_nan,
    ordered_by_its_count,
)
from riskfixk.files.options import Reading, Remarks
from riskfixk.files.parsing.dates import is_intraday, market_days
from riskfixk.files.parsing.find_dates import holds_dates
from riskfixk.files.parsing.named_columns import Column, choices
from riskfixk.files.parsing.numbers import is_numeric
from riskfixk.files.series.suspect_data import suspect_returns

_FEW_SHARED_DATES = 0.1  # of the rows; more, and the assets may be stamped at different hours
_FEWEST_COUNTS = 20  # a shorter run of gains can happen


def to_returns(prices: Any) -> "pd.Series[float] | pd.DataFrame":
    """Turn prices into simple returns, each from the asset's own previous price.

    Unlike ``pct_change``, this keeps the move after a day on which an asset did not trade, and
    does not invent a return of zero for that day.

    Parameters
    ----------
    prices : Series, DataFrame, array, or a table of polars or Arrow
        A column for each asset, or a long table of dates, assets and prices. The dates may be
        the index or a column, in any order. Among open, high, low, close and volume, the adjusted
        close is taken, or else the close.

    Returns
    -------
    Series or DataFrame
        Decimal returns, oldest first, with NaN where an asset has no price. One series of prices
        gives a Series, and a table gives a DataFrame.

    Raises
    ------
    RiskfixkError
        If a price is not a positive number, or a date repeats.

    Warns
    -----
    RiskfixkWarning
        About suspect data, such as a likely split or a bad price.

    Examples
    --------
    >>> import pandas as pd
    >>> import riskfixk as rk
    >>> prices = pd.DataFrame(
    ...     {"stock": [100, None, None, 95], "coin": [50, 51, 51, 51]},
    ...     index=pd.date_range("2024-01-05", periods=4),
    ... )
    >>> rk.to_returns(prices).round(2)
                stock  coin
    2024-01-06    NaN  0.02
    2024-01-07    NaN  0.00
    2024-01-08  -0.05  0.00
    """
    prices, remarks = as_pandas(prices), Remarks()
    frame = _price_columns(wide_frame(prices, "prices", remarks), remarks)
    values = np.column_stack([_positive(column) for _, column in frame.items()])
    levels = pd.DataFrame(values, frame.index, frame.columns)
    returns = (levels / levels.ffill().shift() - 1).dropna(how="all")
    if returns.empty:
        raise RiskfixkError("A return needs two prices, and no asset has them.")
    for warning in [*remarks.warnings, *suspect_returns(returns, from_prices=True)]:
        warn(warning)
    result: pd.Series[float] | pd.DataFrame = returns
    if np.ndim(prices) == 1 and returns.shape[1] == 1:
        result = returns.iloc[:, 0].rename(getattr(prices, "name", None))
    result.attrs[schema.FROM_PRICES] = True
    return result


def _price_columns(frame: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    """Return each asset's one column of prices."""
    if frame.shape[1] == 1:
        return frame
    table = as_table(frame, Remarks())  # whose warnings would name the options of a file
    dates = frame.index.tz_localize(None) if isinstance(frame.index, pd.DatetimeIndex) else None
    sample = Sample(table, dates)
    if frame.columns.nlevels == 1 and not _has_fields(sample):
        kept = [column for column in table.columns if not _is_count_or_text(sample, column)]
        if left_out := [column for column in table.columns if column not in kept]:
            remarks.warnings.append(f"Left out, as not prices: {choices(left_out)}.")
        return frame.iloc[:, [column.position for column in kept]] if kept else frame
    try:
        chosen = best_columns(sample, value_columns(table), "prices")
        names = asset_names(table, chosen)
    except RiskfixkError:
        raise RiskfixkError(
            "No column is clearly the price. Pass just the ones that are, out of "
            f"{choices(table.columns)}."
        ) from None
    if table.remarks.warnings:
        remarks.warnings.append(
            f"Only {choices(chosen)} seemed to hold prices. If others do, pass them on their own."
        )
    return frame.iloc[:, [column.position for column in chosen]].set_axis(names, axis=1)


def _has_fields(sample: Sample) -> bool:
    """Tell whether some asset has two columns that name prices, such as its open and its close."""
    prices = [c for c in sample.table.columns if c.meaning in (*PRICES, Meaning.BAR)]
    by_owner = grouped_by_owner(prices)
    pairs = (pair for own in by_owner.values() for pair in combinations(own, 2))
    return not all(sample.move_apart(*pair) for pair in pairs)


def _is_count_or_text(sample: Sample, column: Column) -> bool:
    if not is_numeric(column):
        return bool(column.sample)
    if column.meaning not in (Meaning.OTHER, Meaning.ASSET) or not sample.is_whole(column):
        return False
    return sample.behaviour(column) in (Behaviour.NOISE, Behaviour.CONSTANT)


def _positive(column: "pd.Series[Any]") -> "pd.Series[float]":
    prices = as_numbers(column)
    bad = prices[prices <= 0]
    if behaviour_of(np.asarray(prices, dtype=np.float64)) is Behaviour.CHANGE:
        raise RiskfixkError(
            f"{quoted(column.name)} scatters around zero, so it seems to hold returns already."
        )
    if len(bad):
        raise RiskfixkError(
            f"{quoted(column.name)} has the price {bad.iloc[0]:g}, which gives no return "
            f"(zero or below at {listed(map(date_label, bad.index), 3)}). Leave such days out with "
            "prices.where(prices > 0), or work with each asset's prices.dropna().diff()."
        )
    return prices


def returns_frame(returns: Any) -> Reading[pd.DataFrame]:
    """Return one column for each asset, named by a string, on a unique ascending index.

    The numbers are not touched. A column that is not numeric is passed on, to be refused by name.
    """
    remarks = Remarks()
    frame = wide_frame(returns, "returns", remarks)
    names = pd.Index([str(name) for name in frame.columns])
    if names.has_duplicates:
        raise RiskfixkError(
            f"Two columns are named {names[names.duplicated()][0]!r}: give each asset its own name."
        )
    frame = _without_counts(frame.set_axis(names, axis=1), remarks)
    headline = f"Read {counted(len(frame), 'row')} of {counted(frame.shape[1], 'asset')}."
    return remarks.reading(frame, "the returns", headline)


def wide_frame(data: Any, kind: str, remarks: Remarks) -> pd.DataFrame:
    """Arrange prices or returns, as ``kind`` says, with a row for each date."""
    frame = _as_frame(as_pandas(data), kind)
    if frame.empty:
        raise RiskfixkError(f"There are no {kind}: pass at least one column with values.")
    repeats_its_index = _is_dated(frame.index) and frame.index.has_duplicates
    frame = _dated(frame, remarks)
    if frame.shape[1] == 0:
        raise RiskfixkError(f"There are dates but no {kind}: add a column of them.")
    if frame.index.hasnans:
        if frame[frame.index.isna()].select_dtypes("number").notna().to_numpy().any():
            raise RiskfixkError("Some dates are missing: fill them in, or drop those rows.")
        frame = frame[frame.index.notna()]
    if frame.index.has_duplicates or any(dtype.kind != "f" for dtype in frame.dtypes):
        frame = _one_column_each(frame, kind, remarks, repeats_its_index)
    return _on_common_days(_ascending(letter_codes_as_nan(frame, remarks), remarks), remarks)


def _as_frame(data: Any, kind: str) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame(kind if data.name is None else str(data.name))
    try:
        dimensions = np.ndim(data)
    except ValueError:  # rows of unequal length
        dimensions = 0
    if dimensions not in (1, 2):
        raise RiskfixkError(
            f"{kind} must be a Series, a DataFrame, or an array with one column for each asset, "
            f"not this {type(data).__name__}. To read a file, use riskfixk.read_returns."
        )
    has_fields = isinstance(data, np.ndarray) and data.dtype.names is not None
    return pd.DataFrame(data, columns=[kind] if dimensions == 1 and not has_fields else None)


def _is_dated(index: "pd.Index[Any]") -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def _dated(frame: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    """Return the frame with its dates, wherever they were, as the index."""
    index = frame.index
    if _is_dated(index):
        return _without_date_columns(frame, remarks)
    if isinstance(index, pd.MultiIndex) and (labels := _levels_with_one_name(index)):
        return _dated(frame.droplevel(labels), remarks)
    is_numeric = pd.api.types.is_numeric_dtype(index)
    counts_rows = is_numeric and index.name is None
    spread_out = frame if counts_rows else frame.reset_index(allow_duplicates=True)
    dated = dated_by_its_columns(spread_out)
    if is_numeric and (dated is None or dated.shape[1] == frame.shape[1]):
        # No column holds dates. Ascending numbers stay the labels, whatever they stand for.
        frame = ordered_by_its_count(frame)
        if frame.index.is_unique and frame.index.is_monotonic_increasing:
            return frame
        return frame.set_axis(as_dates(index), axis=0)
    if dated is not None:
        if is_numeric and not counts_rows and index.is_unique:  # it only numbered the rows
            dated = dated.iloc[:, 1:]
        return _without_date_columns(dated, remarks)
    if isinstance(index, pd.MultiIndex):
        raise RiskfixkError(
            "The index has several levels, and none holds dates: use .unstack() to get one row "
            "for each day and one column for each asset."
        )
    return frame.set_axis(as_dates(index), axis=0)


def _levels_with_one_name(index: pd.MultiIndex) -> list[Hashable]:
    """Return the levels that only name the one asset, where another holds the dates."""
    levels = [index.unique(level) for level in range(index.nlevels)]
    if not any(map(_is_dated, levels)):
        return []
    return [j for j, level in enumerate(levels) if len(level) == 1 and not _is_dated(level)]


def _without_date_columns(frame: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    further = np.array([dtype.kind == "M" for dtype in frame.dtypes], dtype=bool)
    for j in np.flatnonzero([dtype.kind == "O" for dtype in frame.dtypes]).tolist():
        further[j] = holds_dates(as_table(frame.iloc[:100, [j]], remarks).columns[0])
    if not further.any():
        return frame
    remarks.notes.append(f"Further dates were not read: {listed(frame.columns[further])}.")
    return frame.loc[:, ~further]


def _one_column_each(
    frame: pd.DataFrame, kind: str, remarks: Remarks, repeats_its_index: bool
) -> pd.DataFrame:
    """Spread a long frame, which names each row's asset. Any other keeps its columns."""
    table = as_table(frame, remarks)
    dates = None
    if _is_dated(frame.index):
        dates = pd.DatetimeIndex(as_dates(frame.index)).tz_localize(None)
    key = find_asset_column(table, dates)
    if key is None:
        is_text = [dtype.kind != "f" and frame.shape[1] > 1 for dtype in frame.dtypes]
        labels = [is_text[c.position] and c.names_one_asset for c in table.columns]
        return frame.loc[:, ~np.array(labels)]
    rows = rows_by_asset(table, key)
    sample = Sample(table, dates, max(rows.values(), key=len))
    values = frame.iloc[:, _field_of(sample, key, kind).position]
    series = {}
    for name, own in rows.items():
        one = values.iloc[own] if dates is not None else values.iloc[own].reset_index(drop=True)
        _refuse_repeats(one.index, f" for {quoted(name)}")
        series[name] = one
    # An index is meant to label each row once, so reading it otherwise is worth a warning.
    (remarks.warnings if repeats_its_index else remarks.notes).append(
        f"The dates repeat, so {quoted(values.name)} was pivoted to a column for each value of "
        f"{quoted(key.title)}."
    )
    return pd.concat(series, axis=1, sort=True)


def _field_of(sample: Sample, key: Column, kind: str) -> Column:
    table = sample.table
    numeric = value_columns(table, key)
    try:
        [field] = best_columns(sample, numeric, kind, one_asset=True)
    except ValueError:  # none or several, or the reader's own question about them
        raise RiskfixkError(
            f"The rows belong to the assets in {quoted(key.title)}, but no column is clearly their "
            f"{kind}. Keep just one of {choices(numeric or table.columns)} beside the dates and "
            "the assets, or use .pivot()."
        ) from None
    if unread := [column for column in numeric if column is not field]:
        table.remarks.notes.append(f"Not read: {choices(unread)}.")
    return field


def _refuse_repeats(index: "pd.Index[Any]", whose: str = "") -> None:
    if index.has_duplicates:
        repeated = index[index.duplicated()].unique()
        raise RiskfixkError(
            f"There are duplicate dates{whose}, the first being {date_label(repeated[0])}: keep "
            f"one row for each ({counted(len(repeated), 'date')} in all). If the rows are "
            "different assets, name them in a column, or use .pivot(). If they are one asset's, "
            'drop_duplicates and index.duplicated take keep="first" or keep="last".'
        )


def _ascending(frame: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    index = frame.index
    if not _is_dated(index) and not (index.is_unique and index.is_monotonic_increasing):
        raise RiskfixkError(
            "The index holds numbers that repeat or fall, so the order in time is not clear: index "
            "by date, or put the oldest row first and call .reset_index(drop=True)."
        )
    _refuse_repeats(index)
    if index.is_monotonic_increasing:
        return frame
    if not index.is_monotonic_decreasing:
        remarks.warnings.append("The dates were out of order, and have been sorted.")
    return frame.sort_index()


def _on_common_days(frame: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    """Put daily bars that are stamped at different hours, as in different zones, on one row."""
    if not isinstance(frame.index, pd.DatetimeIndex) or frame.shape[1] < 2:
        return frame
    times = frame.index.tz_localize(None).to_numpy()
    days = times.astype("datetime64[D]")
    if np.count_nonzero(days[1:] == days[:-1]) <= _FEW_SHARED_DATES * len(days):
        return frame
    in_utc = times if frame.index.tz is None else frame.index.tz_convert(None).to_numpy()
    columns = []
    for _, column in frame.items():
        present = column.notna().to_numpy()
        at_midnight = (times == days)[present].all()
        own_days = days[present] if at_midnight else market_days(in_utc[present])
        dates = pd.DatetimeIndex(own_days, name=frame.index.name)
        if is_intraday(times[present]) or dates.has_duplicates:
            return frame
        columns.append(column[present].set_axis(dates.as_unit(frame.index.unit)))
    remarks.notes.append("The assets are stamped at different hours; each kept its market's date.")
    return pd.concat(columns, axis=1, sort=True).set_axis(frame.columns, axis=1)


def _without_counts(frame: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    """Leave out volumes and identifiers: never negative, and headed so or whole among fractions."""
    numeric = frame.loc[:, [dtype.kind in "fiu" for dtype in frame.dtypes]]
    has_losses = (numeric < 0).any().to_numpy(dtype=bool)

    def is_count(name: str) -> bool:
        values = numeric[name].dropna()
        if len(values) < _FEWEST_COUNTS:
            return False
        if meaning_of(name) in (Meaning.OTHER, Meaning.ASSET):
            return True
        is_whole = values.any() and not (values % 1).any()
        return bool(is_whole and (numeric.loc[:, has_losses].iloc[:, :1] % 1).any(axis=None))

    counts = list(filter(is_count, numeric.columns[~has_losses]))
    if len(counts) in (0, frame.shape[1]):
        return frame
    remarks.warnings.append(
        f"Left out, as never negative and not named like returns: {listed(map(quoted, counts))}."
    )
    return frame.drop(columns=counts)
