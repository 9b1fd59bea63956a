from dataclasses import fields

import numpy as np
import pytest

import riskfixk as rk
from riskfixk.volatility.benchmark import Benchmark, Lookback, halted_days, measure

RETURNS = rk.datasets.load("sp500").to_numpy()


def alone(window):
    return measure(Lookback(window, np.array([0]), np.array([len(window)]), 250))


@pytest.mark.parametrize("growing", [False, True])
def test_a_window_measures_the_same_alone_and_among_others(growing):
    returns = np.concatenate([RETURNS[:300], np.zeros(20), RETURNS[300:400]])
    starts = np.zeros(170, int) if growing else np.arange(170)
    lookback = Lookback(returns, starts, np.arange(250, 420) - starts, 250)
    together = measure(lookback)
    for row in (0, 54, 55, 64, 169):
        single = alone(lookback.of(row))
        for field in fields(Benchmark):
            ours, theirs = getattr(together, field.name)[row], getattr(single, field.name)[0]
            np.testing.assert_allclose(np.ravel(ours)[: theirs.size], theirs, rtol=1e-12)


def test_it_is_historical_simulation_and_a_bad_price_hardly_moves_it():
    window = RETURNS[1000:2000].copy()
    clean = alone(window)
    var = clean.loss_at(clean.rank_of(0.01)) - clean.median
    assert var == pytest.approx(-np.sort(window)[9])
    window[-5:-3] = 9.0, -0.9
    spoiled = alone(window)
    assert spoiled.long_run == pytest.approx(clean.long_run, rel=0.03)
    assert spoiled.calm < 1.5 * clean.calm < 0.01 * spoiled.shaken
    assert spoiled.extreme & spoiled.undone & ~clean.extreme & ~clean.undone


def test_halts_are_runs_too_long_for_holidays_or_chance():
    window = RETURNS[:500].copy()
    window[10:14] = window[100:130] = window[300:312] = 0.0
    assert list(np.flatnonzero(halted_days(window))) == [*range(100, 130), *range(300, 312)]
    illiquid = RETURNS[:1000] * (np.random.default_rng(0).random(1000) < 0.1)
    assert not halted_days(illiquid).any()
