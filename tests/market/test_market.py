"""A market's tables: rates in any direction, curves with gaps, and numbers in the wrong unit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import riskfixk as rk
from riskfixk.market.curves import volatility_at

pytestmark = pytest.mark.filterwarnings("error::riskfixk.RiskfixkWarning")

DAYS = pd.bdate_range(end="2024-06-28", periods=301)
PLAIN = {"levels": 0.99, "window": 250, "volatility": "none", "methods": "empirical"}


def walk(last, size, seed):
    steps = np.random.default_rng(seed).normal(0, size, len(DAYS))
    return pd.Series(last * np.exp(steps.cumsum() - steps.sum()), DAYS)


PRICES = pd.DataFrame({"A": walk(100, 0.01, 0)})
DOLLAR, YEN = walk(1.1, 0.003, 1), walk(160, 0.003, 2)
CURVE = pd.DataFrame({tenor: walk(0.04, 0.01, 3) + tenor / 1000 for tenor in (1, 5, 10)})
BOND = pd.DataFrame(
    [{"asset": "X", "type": "bond", "quantity": 1e6, "coupon": 0.04, "expiry": "2031-01-15"}]
)


@pytest.mark.parametrize(
    "fx",
    [
        {"EURUSD": DOLLAR, "EURJPY": YEN},
        {"USD/JPY": YEN / DOLLAR},
        {"jpyusd": DOLLAR / YEN},
        {"USDEUR": 1 / DOLLAR, "EURJPY=X": YEN},
    ],
    ids=["cross", "inverse", "direct", "both"],
)
def test_inverses_and_crosses_follow(fx):
    held = pd.DataFrame([{"asset": "A", "quantity": 10, "currency": "JPY"}])
    risk = rk.book(rk.Market(PRICES, fx), held, currency="USD", **PLAIN)
    value = 10 * PRICES["A"] * DOLLAR / YEN
    losses = -value.iloc[-1] * value.pct_change()[-250:]
    assert risk.total["VaR"].item() == pytest.approx(losses.nlargest(3).iloc[-1])


def test_a_rates_move_on_an_exchange_holiday_counts_on_the_next_trading_day():
    open_days = DAYS.delete(np.arange(10, 290, 9))
    held = pd.DataFrame([{"asset": "A", "quantity": 10, "currency": "USD"}])
    market = rk.Market(PRICES.loc[open_days], {"EURUSD": DOLLAR})
    table = rk.books.rolling_book(market, held, currency="EUR", **PLAIN | {"window": 100})
    assert_allclose(table["realized"], (10 * PRICES["A"] / DOLLAR)[open_days].diff()[101:])


def test_one_negative_price_puts_no_other_asset_in_points():
    oil = walk(40, 0.02, 4) - 45
    market = rk.Market(PRICES.assign(Oil=oil))
    held = pd.DataFrame({"asset": ["A", "Oil"], "quantity": [10, 7]})
    pnl = 1000 * PRICES["A"].pct_change() + 7 * oil.diff()
    risk = rk.book(market, held, **PLAIN)
    assert risk.total["VaR"].item() == pytest.approx(-pnl[-250:].nsmallest(3).iloc[-1])


def test_adjusted_prices_give_the_moves_and_quoted_ones_the_value():
    quoted = PRICES.mul(np.where(np.arange(301) < 200, 4.0, 2.0), axis=0)
    held = pd.DataFrame({"asset": ["A"], "quantity": [10]})
    risk = rk.book(rk.Market(quoted, adjusted=PRICES), held, **PLAIN)
    assert_allclose(risk.total["ES"], rk.book(rk.Market(PRICES), {"A": 2000}, **PLAIN).total["ES"])


def test_a_missing_tenor_is_taken_from_its_neighbours_and_said():
    gappy = CURVE.copy()
    gappy.iloc[100:160, 1] = np.nan
    whole, filled = (
        rk.book(rk.Market(None, curves={"USD": c}), BOND, **PLAIN) for c in (CURVE, gappy)
    )
    assert_allclose(filled.total["ES"], whole.total["ES"])
    assert any("On 60 days, missing tenors of curve:USD" in note for note in filled.notes)


def test_a_flat_curve_is_not_riskless_in_silence():
    risk = rk.book(rk.Market(PRICES, curves={"USD": 0.04}), BOND, **PLAIN)
    assert risk.total["VaR"].item() == pytest.approx(-risk.carry)
    assert any("one fixed rate" in note for note in risk.notes)


def test_total_variance_is_linear_between_expiries():
    found = volatility_at(np.array([0.25, 1.0]), np.array([[0.3], [0.2]]), np.array([0.1, 0.5, 2]))
    assert_allclose(found[:, 0], [0.3, np.sqrt((0.0225 * 2 / 3 + 0.04 / 3) / 0.5), 0.2])


def test_implied_volatility_may_be_in_percent_and_by_expiry():
    call = {"asset": "C", "type": "call", "underlying": "A", "strike": 100, "multiplier": 1}
    held, volatility = (
        pd.DataFrame([call | {"quantity": 1, "expiry": "2024-08-30"}]),
        walk(0.2, 0.03, 5),
    )
    totals = [
        rk.book(rk.Market(PRICES, curves={"USD": 0.04}, implied=implied), held, **PLAIN)
        .total["ES"]
        .item()
        for implied in (
            {"A": volatility},
            {"a": 100 * volatility},
            {"A:0.25": volatility, "A:1": 2 * volatility},
        )
    ]
    assert totals == pytest.approx([totals[0]] * 3)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"fx": {"JPYEUR": YEN}}, "upside down.*head it EURJPY"),
        ({"fx": {"USD": DOLLAR}}, "names no pair"),
        ({"fx": {"EURUSD": DOLLAR - 1.1}}, "not positive"),
        ({"curves": {"USD": 100 * CURVE}}, "percent"),
        ({"curves": {"JPY": 100 * (CURVE - CURVE.mean() + 0.001)}}, "percent"),
        ({"curves": {"USD": 4}}, "write 0.04"),
        ({"curves": {"USD": CURVE.rename(columns="{} Yr".format)}}, "tenors in years"),
        ({"curves": CURVE}, "name each currency"),
        ({"prices": PRICES.pct_change()}, "hold returns"),
        ({"prices": PRICES.mask(PRICES.max() == PRICES, 0)}, "prices of zero"),
        ({"prices": PRICES.reset_index(drop=True)}, "must have dates"),
        ({"prices": "prices.csv"}, "read_market"),
    ],
)
def test_tables_that_cannot_be_right_are_refused(tables, words):
    with pytest.raises(rk.RiskfixkError, match=words):
        rk.Market(**{"prices": PRICES} | tables)


@pytest.mark.parametrize("pair", [{"EURUSD": 1 / DOLLAR}, {"EURGBP": DOLLAR * 1.06}])
def test_a_rate_near_one_that_seems_upside_down_gets_a_warning(pair):
    with pytest.warns(rk.RiskfixkWarning, match="upside down"):
        rk.Market(PRICES, pair)


def test_rates_that_ended_long_ago_are_refused():
    held = pd.DataFrame([{"asset": "A", "quantity": 10, "currency": "USD"}])
    with pytest.raises(rk.RiskfixkError, match='stale: "fx:USD"'):
        rk.book(rk.Market(PRICES, {"EURUSD": DOLLAR[:-20]}), held, currency="EUR", **PLAIN)
