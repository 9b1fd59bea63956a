"""Several days of a book, against fresh paths on which the positions are left untouched."""

import numpy as np
import pandas as pd
import pytest

import riskfixk as rk

PLAIN = {"volatility": "none", "methods": "empirical", "window": 4000, "confidence": None}


def frame(moves):
    moves = moves - moves.mean(axis=0)
    return pd.DataFrame(moves, pd.bdate_range(end="2024-06-28", periods=len(moves)), ["A", "B"])


def untouched_var(paths, money):
    return np.quantile(-((1 + paths).prod(axis=1) - 1) @ money, 0.99)


def across_time_zones(rng, *shape):
    """A hears all of a day's news. B hears 60% of it on the next day."""
    news = rng.normal(0, 0.01, (*shape[:-1], shape[-1] + 1, 2)) * np.sqrt([0.6, 0.4])
    moves = [news[..., 1:, :].sum(axis=-1), news[..., :-1, 0] + news[..., 1:, 1]]
    return np.stack(moves, axis=-1) + rng.normal(0, 0.005, (*shape, 2))


@pytest.mark.parametrize("money", [(1, -1), (-1, 1), (3, -1)])
def test_long_and_short_legs_each_compound(money):
    rng = np.random.default_rng(14)
    returns = frame(rng.normal(size=(4000, 2)) * [0.01, 0.04])
    risk = rk.book(returns, dict(zip("AB", money, strict=True)), 0.99, horizon=20, **PLAIN)
    expected = untouched_var(returns.to_numpy()[rng.integers(0, 4000, (100_000, 20))], money)
    assert risk.total["VaR"].item() == pytest.approx(expected, rel=0.025)
    assert risk.lag_factor == 1


@pytest.mark.parametrize("volatility", ["none", "garch"])
@pytest.mark.parametrize(("money", "direction"), [((1, 1), 1), ((1, -1), -1)])
def test_a_market_that_hears_the_news_late_catches_up(money, direction, volatility):
    rng = np.random.default_rng(0)
    returns, held = frame(across_time_zones(rng, 4000)), dict(zip("AB", money, strict=True))
    risk = rk.book(returns, held, 0.99, horizon=10, **PLAIN | {"volatility": volatility})
    expected = untouched_var(across_time_zones(rng, 100_000, 10), money)
    assert risk.total["VaR"].item() == pytest.approx(expected, rel=0.06)
    if volatility == "none":
        assert direction * (risk.lag_factor - 1) > 0.1
        assert any(f"multiplied by {risk.lag_factor:.2f}" in note for note in risk.notes)


def test_an_inverse_fund_is_as_early_as_the_market_that_it_mirrors():
    returns = frame(across_time_zones(np.random.default_rng(0), 4000))
    plain = rk.book(returns, {"A": 1, "B": 1}, horizon=10, **PLAIN)
    mirrored = rk.book(returns * [-1, 1], {"A": -1, "B": 1}, horizon=10, **PLAIN)
    assert mirrored.lag_factor == pytest.approx(plain.lag_factor)


def test_a_trace_of_a_late_market_changes_next_to_nothing():
    returns = frame(across_time_zones(np.random.default_rng(0), 4000))
    risk = rk.book(returns, {"A": 1, "B": 1e-4}, horizon=10, **PLAIN)
    assert risk.lag_factor == pytest.approx(1, abs=1e-4)


def test_prices_that_all_trend_together_are_not_taken_for_a_lag():
    rng = np.random.default_rng(1)
    common = np.convolve(rng.normal(0, 0.01, 4001), [1, 0.3], "valid")
    returns = frame(common[:, None] + rng.normal(0, 0.005, (4000, 2)))
    assert rk.book(returns, {"A": 1, "B": 1}, horizon=10, **PLAIN).lag_factor == 1
