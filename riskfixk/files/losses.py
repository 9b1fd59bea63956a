"""Read a column of losses, such as insurance claims."""

import numpy as np
import pandas as pd

from riskfixk._messages import option
from riskfixk._text import counted, quoted
from riskfixk._vocabulary import IDENTIFIER, PRICES, RATIO, Meaning, is_headed_as_identifier, words
from riskfixk.errors import RiskfixkError
from riskfixk.files.columns.behaviour import Behaviour, behaviour_of
from riskfixk.files.columns.choose import note_unread, value_columns
from riskfixk.files.options import AUTOMATIC, Reading, ReadOptions
from riskfixk.files.parsing.find_dates import find_date_column, holds_calendar_part
from riskfixk.files.parsing.find_table import find_table
from riskfixk.files.parsing.named_columns import Column, RawTable, choices, must_choose
from riskfixk.files.parsing.numbers import note_blanks, numbers_or_nan, read_numbers
from riskfixk.files.raw.source import Source, opened
from riskfixk.files.series.suspect_data import placeholders

_FEWEST_JUDGED = 30
_FEW_COUNTS = 10  # different values, in a column that counts the claims of each policy
# Losses have a long upper tail: the largest lies far more than this many times further above the
# median than the smallest lies below. Serial numbers, years and ages spread evenly.
_EVEN_SPREAD = 1.5


def load_losses(
    source: Source, options: ReadOptions = AUTOMATIC, *, column: str | int | None = None
) -> "Reading[pd.Series[float]]":
    """Read one column of losses as they stand, in the file's order. Dates play no part."""
    with opened(source) as content:
        table = find_table(content, options)
        chosen = _loss_column(table) if column is None else table.find(column, "column")
        values = read_numbers(table, chosen).certain()
        absent = np.isnan(values)
        if absent.all():
            raise RiskfixkError(f"Column {quoted(chosen.title)} has no values.")
    remarks, values = table.remarks, values[~absent]
    note_blanks(table, absent)
    remarks.warnings += [remark + "." for remark in placeholders(values)]
    is_price = chosen.meaning in PRICES and behaviour_of(values) is not Behaviour.NOISE
    is_result = chosen.meaning in (Meaning.RETURN, Meaning.PNL)
    is_label = column is None and _may_be_a_label(table, chosen)
    if is_price or is_result or is_label or values.max() <= 0:
        remarks.warnings.append(
            f"Column {quoted(chosen.title)} may not hold losses. "
            "It was read as it stands, so its largest values count as the worst."
        )
    headline = (
        f"Read column {quoted(chosen.title)} of {content.name} as losses: "
        f"{counted(len(values), 'value')} from {values.min():.6g} to {values.max():.6g}."
    )
    losses = pd.Series(values, name=chosen.name or None)
    return remarks.reading(losses, content.name, headline, "losses")


def _loss_column(table: RawTable) -> Column:
    dates = find_date_column(table) if table.options.date_column is not None else None
    columns = value_columns(table, dates)
    headed = [column for column in table.columns if column.meaning is Meaning.LOSS]
    if headed and not any(column.sample for column in headed):
        return headed[0]  # which is empty, and no other column stands in for it
    if not columns:
        raise RiskfixkError(f"No column holds numbers. The columns are {choices(table.columns)}.")
    amounts = [column for column in columns if not _is_headed_as_label(table, column)] or columns
    named = [column for column in amounts if column.meaning is Meaning.LOSS]
    found = [column for column in named if not _is_like_labels(table, column)] or amounts
    if len(found) != 1:
        raise must_choose(columns, "Several columns hold numbers.", "one")
    is_label = _is_headed_as_label(table, found[0]) and _is_like_labels(table, found[0])
    if is_label or holds_calendar_part(found[0]):
        raise RiskfixkError(
            f"Column {quoted(found[0].title)} seems to date, number or count the losses. No other "
            "holds amounts. To read it all the same, set " + option("column", found[0].title) + "."
        )
    note_unread(table, found[0])
    return found[0]


def _may_be_a_label(table: RawTable, column: Column) -> bool:
    """Doubt a label's header, or its values where an empty column may have held the losses."""
    if column.name and _is_headed_as_label(table, column):
        return True
    has_empty = any(not other.sample for other in table.columns)
    return has_empty and column.meaning is not Meaning.LOSS and _is_like_labels(table, column)


def _is_headed_as_label(table: RawTable, column: Column) -> bool:
    """Tell whether a header says that it numbers, counts or divides, and the values agree."""
    if RATIO.within(column.name):
        return True
    says_so = is_headed_as_identifier(column.name) or IDENTIFIER.match(column.name)
    says_so |= "year" in words(column.name)[-1:]
    return says_so and not (np.nan_to_num(numbers_or_nan(table, column)) % 1).any()


def _is_like_labels(table: RawTable, column: Column) -> bool:
    """Tell whether whole numbers are few, or spread evenly, as no losses are."""
    values = numbers_or_nan(table, column)
    values = values[~np.isnan(values)]
    if len(values) < _FEWEST_JUDGED or (values % 1).any() or values.min() < 0:
        return False
    lowest, median, highest = np.quantile(values, [0, 0.5, 1])
    is_even = highest - median < _EVEN_SPREAD * (median - lowest)
    return bool(is_even or len(np.unique(values)) <= _FEW_COUNTS)
