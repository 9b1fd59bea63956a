from importlib import import_module

import numpy as np
import pytest

import riskfixk as rk


@pytest.mark.parametrize(
    ("name", "column"), [("sp500", "Adj Close"), ("nasdaq", "Adj Close"), ("wti", "DCOILWTICO")]
)
def test_samples_are_the_returns_of_the_prices_that_arch_loads(name, column):
    expected = import_module(f"arch.data.{name}").load()[column].dropna().pct_change().dropna()
    returns = rk.datasets.load(name)
    assert returns.name == name
    assert returns.index.equals(expected.index)
    np.testing.assert_allclose(returns, expected, rtol=0, atol=1e-15)


def test_an_unknown_sample_lists_the_known_ones():
    with pytest.raises(rk.RiskfixkError, match="sp500, nasdaq, wti"):
        rk.datasets.load("dax")
