"""Yields under a price's header are doubted, and cheap shares and currencies are not."""

import numpy as np
import pandas as pd
import pytest

from riskfixk.files import load_returns

RNG = np.random.default_rng(0)
DAYS = pd.bdate_range("2023-01-02", periods=120, name="Date")
WALK = 4 + RNG.normal(0, 0.05, 120).cumsum()
VOLUME = RNG.integers(10**5, 10**7, 120)


@pytest.mark.parametrize(
    ("columns", "is_doubted"),
    [
        ({"Close": WALK.round(3)}, True),
        ({"Adj Close": WALK.round(3).astype("float32").astype(float), "Volume": 0}, True),
        ({"Close": WALK.round(2), "Volume": 0}, True),
        ({"CDS spread": (40 * WALK).round(1)}, True),
        ({"Close": WALK.round(2)}, False),
        ({"Close": WALK.round(3), "Volume": VOLUME}, False),
        ({"Close": WALK.round(4), "Volume": 0}, False),
        ({"NAV": (4 + WALK / 10).round(3)}, False),
    ],
)
def test_how_it_is_quoted_and_traded_tells_a_yield(stream, columns, is_doubted):
    reading = load_returns(stream(pd.DataFrame(columns, DAYS).to_csv()))
    assert ["Yields need" in warning for warning in reading.warnings] == [True] * is_doubted
