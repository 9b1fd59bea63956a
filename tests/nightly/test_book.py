"""A book's history judges each forecast by the positions that it was made for."""

import numpy as np
import pandas as pd
import pytest

import riskfixk as rk
from riskfixk.books import forecast_book, rolling_book


def held_on(night):
    return {"A": 1000.0 + 50 * night, "B" if night % 2 else "C": -400.0}


def dated(returns, nights):
    rows = [(returns.index[n - 1], *item) for n in nights for item in held_on(n).items()]
    return pd.DataFrame(rows, columns=["date", "asset", "value"])


@pytest.mark.parametrize("options", [{}, {"horizon": 3, "scaling": "root-time"}])
def test_each_nights_positions_equal_the_backtest_of_dated_ones(
    tmp_path, returns, quick, assert_same_forecasts, options
):
    path, options = tmp_path / "book.parquet", quick | options
    for night in range(280, 286):
        history = rk.update(
            path, returns[:night], positions=held_on(night), start=returns.index[280], **options
        )
    positions, returns = dated(returns, range(280, 286)), returns[:285]
    tomorrow = forecast_book(returns, positions, confidence=None, **options)
    assert_same_forecasts(history, rolling_book(returns, positions, **options), tomorrow)
    assert history["in_advance"].all()


def test_the_outcome_is_that_of_last_nights_positions(returns, quick):
    history = rk.update(None, returns[:280], 0.99, positions={"A": 1000, "B": -500}, **quick)
    history = rk.update(history, returns[:281], positions={"C": 7000})
    by_hand = 1000 * returns["A"].iloc[280] - 500 * returns["B"].iloc[280]
    assert history["realized"].iloc[-2] == pytest.approx(by_hand, rel=1e-12)


def test_missed_nights_use_dated_positions(returns, quick, assert_same_forecasts):
    positions = dated(returns, range(275, 285))
    history = rk.update(None, returns[:280], positions=positions, **quick)
    history = rk.update(history, returns[:284], positions=positions)
    past = rolling_book(returns[:284], positions, **quick)
    assert_same_forecasts(history.dropna(subset="date"), past)


def test_missed_nights_without_dates_keep_the_last_known_positions(returns, quick):
    history = rk.update(None, returns[:280], 0.99, positions={"A": 1000}, **quick)
    history = rk.update(history, returns[:282], positions={"A": 1000})
    with pytest.warns(rk.RiskfixkWarning, match="positions on 2 missed nights are not known"):
        history = rk.update(history, returns[:285], positions={"A": 9000})
    np.testing.assert_allclose(history["realized"][:-1], 1000 * returns["A"][250:285], 1e-12)


def test_quantities_are_valued_at_each_close(returns, quick):
    prices = 50 * (1 + returns).cumprod()
    history = None
    for night in (280, 281, 284):
        history = rk.update(
            history, returns[:night], 0.99, positions={"A": 10}, prices=prices[:night], **quick
        )
    np.testing.assert_allclose(history["realized"][:-1], 10 * prices["A"].diff()[250:284], 1e-9)


def test_restated_prices_are_named_and_can_be_accepted(returns, quick):
    positions = dated(returns, [261])
    history = rk.update(None, returns[:280], 0.99, positions=positions, **quick)
    returns.loc["2024-01-10", ["A", "C"]] += 0.01  # C is not held
    with pytest.warns(rk.RiskfixkWarning, match=r'2024-01-10 \("A"\)'):
        history = rk.update(history, returns[:281], positions=positions, restate=True)
    [row] = rk.nightly.corrections(history).itertuples()
    assert row.now - row.before == pytest.approx(0.01 * held_on(261)["A"])


def test_books_and_assets_are_not_mixed(history, returns, quick):
    book = rk.update(None, returns[:280], positions={"A": 1}, **quick)
    with pytest.raises(rk.RiskfixkError, match="give tonight's positions"):
        rk.update(book, returns)
    with pytest.raises(rk.RiskfixkError, match="leave out positions"):
        rk.update(history, returns, positions={"A": 1})
    with pytest.warns(rk.RiskfixkWarning, match="not been refreshed"):
        assert rk.update(book, returns[:280], positions={"A": 2}).equals(book)
