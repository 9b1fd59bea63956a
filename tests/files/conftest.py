import io
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def market():
    """Sixty days of bars that cross 1,000 and a new year, with an adjusted close."""
    rng = np.random.default_rng(4)
    close = (1000 * np.exp(np.cumsum(rng.normal(0, 0.012, 60)) - 0.01)).round(2)
    previous = np.r_[995.25, close[:-1]]
    opening = (previous * (1 + rng.normal(0, 0.003, 60))).round(2)
    bars = pd.DataFrame(
        {
            "d": pd.bdate_range("2023-11-20", periods=60),
            "o": opening,
            "h": (np.maximum(opening, close) * (1 + rng.uniform(0, 0.006, 60))).round(2),
            "l": (np.minimum(opening, close) * (1 - rng.uniform(0, 0.006, 60))).round(2),
            "c": close,
            "p": previous,
            "raw": (close * np.where(np.arange(60) < 30, 1.03, 1)).round(2),
            "v": rng.integers(10**5, 10**7, 60),
            "x": (50 * np.exp(np.cumsum(rng.normal(0, 0.02, 60)))).round(2),
            "r": close / previous - 1,
        }
    )
    assert close.min() < 1000 < close.max()

    def lines(template, **extra):
        """Fill in a template for each day."""
        days = bars.assign(**extra).to_dict("records")
        return "".join(template.format(**day) + "\n" for day in days)

    returns = pd.Series(close[1:] / close[:-1] - 1, index=pd.DatetimeIndex(bars.d[1:]))
    other = bars.x.to_numpy()[1:] / bars.x.to_numpy()[:-1] - 1
    return SimpleNamespace(bars=bars, lines=lines, returns=returns, other=other)


@pytest.fixture(scope="session")
def stream():
    return lambda text, encoding="utf-8": io.BytesIO(text.encode(encoding))


@pytest.fixture(scope="session")
def workbook():
    """Build an xlsx stream from lists of rows, one for each sheet."""
    from openpyxl import Workbook

    def build(formats=None, **sheets):
        book = Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(list(row))
            for letter, number_format in (formats or {}).items():
                for cell in sheet[letter]:
                    cell.number_format = number_format
        buffer = io.BytesIO()
        book.save(buffer)
        buffer.seek(0)
        return buffer

    return build
