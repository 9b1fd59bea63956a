"""The public reader of holdings, and that of a mapping from their identifiers to prices."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from riskfixk.errors import RiskfixkError
from riskfixk.files.holdings.load import load_holdings
from riskfixk.files.options import ReadOptions, Remarks
from riskfixk.files.parsing.cell_types import as_text
from riskfixk.files.raw.formats import read_grid
from riskfixk.files.raw.source import Source, opened


def read_positions(
    source: "Source | pd.DataFrame",
    prices: Any = None,
    *,
    columns: Mapping[str, str | int | None] | None = None,
    mapping: Mapping[str, str] | None = None,
    currency: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read holdings as a broker or a fund exported them, for `book`.

    Parameters
    ----------
    source : str, path, binary file object or DataFrame
        Delimited text, a workbook, Parquet or JSON.
    prices : Market or DataFrame, optional
        Prices or returns by asset. Positions are matched to their columns, and checked by them.
    columns : mapping, optional
        Headers by what they hold, as in ``{"value": "Ending MV"}``. None leaves a column out.
    mapping : mapping, optional
        Columns of prices by ticker, ISIN, CUSIP or name, as in ``{"US0378331005": "AAPL"}``.
    currency : str, optional
        The book's currency. It settles a sign that several currencies share, such as $.
    **options
        Those of `read_returns` for reading a file, such as ``sheet`` and ``decimal``.

    Returns
    -------
    DataFrame
        A row for each position, labelled by its line. ``attrs["reading"]`` says what was read.

    Raises
    ------
    RiskfixkError
        If the file is ambiguous or lists trades.

    Examples
    --------
    >>> import io
    >>> import riskfixk as rk
    >>> file = io.BytesIO(b"Symbol,Side,Qty\\nABC,Short,100\\nABC,Short,50\\n")
    >>> rk.read_positions(file)[["asset", "quantity"]]
      asset  quantity
    2   ABC    -150.0
    """
    quotes = pd.DataFrame(getattr(prices, "prices", prices))
    reading = load_holdings(
        source,
        ReadOptions(**options),
        assets=quotes.columns,
        columns=columns,
        mapping=mapping,
        prices=quotes,
        currency=currency,
    ).warned()
    reading.data.attrs["reading"] = "\n".join(reading.notes)
    return reading.data


def read_pairs(source: Source) -> list[tuple[str, str]]:
    """Read identifiers and their columns of prices. A header is one more pair, and does no harm."""
    with opened(source) as content:
        # With no numbers in it, a list shows its separator only by having two cells in a row.
        for separator in (",", ";", "\t") if content.form == "text" else (None,):
            grid = read_grid(content, ReadOptions(separator=separator), Remarks())
            rows = [[as_text(cell) for cell in row if cell != ""] for row in grid.rows]
            if {len(row) for row in rows} - {0, 1} == {2}:
                return [(row[0], row[1]) for row in rows if len(row) == 2]
        raise RiskfixkError("A mapping has two columns: identifiers, and columns of prices.")
