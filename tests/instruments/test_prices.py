"""Values and P&L against QuantLib's, and American options against a tree."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskfixk as rk
from riskfixk.books.fund import Fund
from riskfixk.books.revaluation import revalue
from riskfixk.instruments.base import Elapsed
from riskfixk.scenarios.historical import Scenarios, held_for

CASES = json.loads((Path(__file__).parent / "pricing.json").read_text("utf-8"))["cases"]
TODAY = pd.Timestamp("2025-01-15")


def par(rate):
    """The semi-annual par yield of a flat continuous rate."""
    return 2 * np.expm1(rate / 2)


def position_of(x):
    expiry = TODAY + pd.Timedelta(days=x.get("days", 0))
    if "face" in x:
        maturity = TODAY + pd.DateOffset(months=x["maturity_months"])
        return {"type": "bond", "quantity": x["face"], "coupon": x["coupon"], "expiry": maturity}
    if "buy_usd" in x:
        terms = {"against": "EUR", "strike": x["sell_eur"] / x["buy_usd"], "expiry": expiry}
        return {"type": "forward", "quantity": x["buy_usd"]} | terms
    if "pence" in x:
        return {"quantity": x["quantity"], "currency": "GBp"}
    size = {"quantity": x["quantity"], "multiplier": x["multiplier"]}
    if "settled_at" in x:
        return {"type": "future"} | size
    return size | {
        "type": x["right"],
        "strike": x["strike"],
        "expiry": expiry,
        "dividend": x.get("dividend"),
        "style": "american" if x["model"] == "American" else None,
        "underlying_type": "future" if x["model"] == "Black" else None,
    }


def market_of(before, after):
    """Calm days up to today, and the shocked market on the day after."""
    days = pd.bdate_range(end=TODAY + pd.Timedelta(days=1), periods=40)

    def table(read):
        return pd.DataFrame([read(before)] * 39 + [read(after)], days)

    def yields(currency):
        def read(x):
            rate = x.get(f"{currency.lower()}_rate", x.get("rate", 0.01))
            return {float(t): y for t, y in x["par"].items()} if "par" in x else {1.0: par(rate)}

        return table(read)

    return rk.Market(
        table(lambda x: {"S": x.get("underlying") or x.get("price") or x.get("pence") or 1.0}),
        table(lambda x: {"EURUSD": x.get("usd_per_eur", 1.1), "EURGBP": x.get("gbp_per_eur", 0.8)}),
        {currency: yields(currency) for currency in ("USD", "EUR")},
        table(lambda x: {"S": x.get("volatility", 0.2)}),
    )


def value_and_pnl(inputs, shocked, currency="USD"):
    row = {"asset": "X" if "face" in inputs else "S", "currency": "USD"} | position_of(inputs)
    held = Fund.of(market_of(inputs, inputs | shocked), pd.DataFrame([row]), currency=currency)
    history = held.positions.history
    valued = next(held.positions.holdings()).at(history, -2)
    months = pd.DateOffset(months=shocked.get("elapsed_months", 0))
    days = (TODAY + months - TODAY).days + shocked.get("elapsed_days", 0)
    shock = Scenarios(held_for(history.moves[:, -1:], history.shifts, 1))
    gains = revalue(valued.marks, replace(shock, elapsed=Elapsed(days, days / 365)))
    return valued.quantities @ valued.marks.values, gains.of(valued.quantities).item()


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_value_and_pnl_match_quantlib(case):
    found = value_and_pnl(case["inputs"], case["shocked"], case["currency"])
    is_american = case["inputs"].get("model") == "American"
    within = {"rel": 0.02} if is_american else {"abs": case["tolerance"], "rel": 0}
    assert found == pytest.approx((case["value"], case["pnl"]), **within)


def tree(sign, spot, strike, rate, dividend, volatility, years, steps=1000):
    up = np.exp(volatility * np.sqrt(years / steps))
    chance = (np.exp((rate - dividend) * years / steps) - 1 / up) / (up - 1 / up)
    values = np.zeros(steps + 2)
    for step in range(steps, -1, -1):
        held = np.exp(-rate * years / steps) * (chance * values[1:] + (1 - chance) * values[:-1])
        values = np.maximum(held, sign * (spot * up ** np.arange(-step, step + 1, 2) - strike))
    return values.item()


@pytest.mark.parametrize(
    ("right", "strike", "rate", "dividend", "volatility", "days"),
    [
        ("put", 100, 0.08, 0.0, 0.2, 182),
        ("put", 150, 0.05, 0.0, 0.2, 91),  # exercised at once
        ("put", 105, 0.001, 0.03, 0.6, 365),
        ("put", 100, -0.005, 0.0, 0.3, 182),
        ("put", 100, 0.05, 0.0, 0.3, 1),
        ("call", 90, 0.02, 0.08, 0.25, 182),
        ("call", 100, 0.0, 0.05, 0.25, 182),
        ("call", 100, 0.05, 0.0, 0.25, 365),
    ],
)
def test_an_american_option_is_worth_what_a_tree_says(
    right, strike, rate, dividend, volatility, days
):
    terms = {
        "right": right,
        "strike": strike,
        "days": days,
        "dividend": dividend,
        "model": "American",
    }
    state = {"underlying": 100.0, "rate": rate, "volatility": volatility}
    value, _ = value_and_pnl(terms | state | {"quantity": 1, "multiplier": 1}, {})
    sign = 1 if right == "call" else -1
    expected = tree(sign, 100, strike, rate, dividend, volatility, days / 365)
    assert value == pytest.approx(expected, rel=0.01)
