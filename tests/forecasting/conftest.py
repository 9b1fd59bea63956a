import pandas as pd
import pytest

import riskfixk as rk


@pytest.fixture(scope="session")
def sp500():
    return rk.datasets.load("sp500")


@pytest.fixture
def returns(sp500):
    """Forty days to forecast with a window of 250."""
    return sp500.iloc[2200:2490].copy()


@pytest.fixture(scope="session")
def assert_same():
    """Compare two forecast tables to 1e-9."""

    def compare(left, right):
        left, right = left.reset_index(drop=True), right.reset_index(drop=True)
        assert len(left)
        pd.testing.assert_frame_equal(left, right, rtol=1e-9, atol=1e-14)

    return compare
