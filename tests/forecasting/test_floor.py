"""The floor from a long unfiltered window."""

import numpy as np
import pytest

import riskfixk as rk

pytestmark = pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")

CALM = {"start": "2007-01", "end": "2008-01", "window": 500, "methods": ("fixedk", "gpd")}


@pytest.mark.parametrize("side", ["long", "short"])
def test_the_floor_is_historical_simulation(sp500, side):
    plain, floored = (rk.rolling(sp500, side=side, floor=days, **CALM) for days in (None, 1200))
    unfiltered = CALM | {"window": 1200, "volatility": "none", "methods": "empirical"}
    history = rk.rolling(sp500, side=side, **unfiltered).set_index(["date", "level"])
    for name in ("VaR", "ES"):
        floor = plain.join(history[name].rename("floor"), on=["date", "level"])["floor"]
        np.testing.assert_allclose(floored[name], np.maximum(plain[name], floor), rtol=1e-12)
    changed = (floored[["VaR", "ES"]] != plain[["VaR", "ES"]]).any(axis=1)
    assert floored["floored"].equals(changed)
    assert 0.5 < changed.mean() < 1
    assert floored["tail_probability"].notna().equals(-floored["realized"] > floored["VaR"])


def test_over_several_days_it_comes_from_overlapping_horizons(sp500):
    returns = sp500[:"2006"]
    with pytest.warns(rk.RiskfixkWarning, match="reaches back before the first return"):
        row = rk.forecast(returns, 0.99, horizon=10, floor=2520).iloc[0]
    losses = -np.expm1(np.log1p(returns).rolling(10).sum().dropna())
    assert row["VaR"] == pytest.approx(np.quantile(losses, 0.99, method="inverted_cdf"))
    assert row["VaR_low"] < row["VaR"] <= row["VaR_high"]


def test_a_book_has_the_floor_of_its_own_past_and_a_blend_refuses_one(sp500):
    returns, terms = sp500[:"2006"].to_frame(), {"floor": 1800, "confidence": None}
    alone = rk.forecast(returns, 0.99, **terms).iloc[0]
    book = rk.book(returns, {"sp500": 100}, 0.99, episodes=[], **terms)
    assert alone["floored"] and book.total["VaR"].item() == pytest.approx(100 * alone["VaR"])
    with pytest.raises(rk.RiskfixkError, match="floor goes with"):
        rk.book(returns, {"sp500": 100}, 0.99, episodes=[], scenarios="blend", **terms)
