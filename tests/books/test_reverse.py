import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import riskfixk as rk

pytestmark = pytest.mark.filterwarnings("error::riskfixk.RiskfixkWarning")


@pytest.mark.parametrize("count", [4, 150])
def test_a_linear_book_has_the_closed_form_even_with_more_assets_than_days(count, historical):
    rng = np.random.default_rng(0)
    moves = 0.01 * (rng.normal(size=(100, count)) + rng.normal(size=(100, 1)))
    returns = pd.DataFrame(moves, pd.bdate_range("2020", periods=100)).add_prefix("S")
    held = pd.Series(rng.normal(1, 1, count), returns.columns)
    options = historical | {"window": 100}
    risk = rk.book(returns, held, 0.95, nav=count, reverse="10%", **options)
    towards = returns.cov() @ held
    variance, loss, moves = held @ towards, count / 10, risk.moves.set_index("factor")
    assert_allclose(moves["change"], -100 * loss * towards[moves.index] / variance, rtol=1e-8)
    assert_allclose(moves["share"], (held * towards)[moves.index] / variance, rtol=1e-6)
    assert moves["share"].abs().is_monotonic_decreasing
    (row,) = risk.stress.query("kind == 'reverse'").to_dict("records")
    assert (row["loss"], row["distance"]) == pytest.approx((loss, loss / variance**0.5))


def test_a_sold_straddle_loses_both_ways(market, fund, historical):
    options = fund[fund["type"].isin(["call", "put"])]
    straddle = options.assign(quantity=-10, strike=125, style="european")
    risk = rk.book(market, straddle, 0.99, reverse=15_000, **historical)
    answers = risk.stress.query("kind == 'reverse'")
    moves = risk.moves.pivot(index="factor", columns="scenario", values="change")
    assert sorted(np.sign(moves.loc["Ohio"])) == [-1, 1]
    assert answers["distance"].is_monotonic_increasing

    # Each answer, given as a shock, loses the amount.
    shocks = risk.moves.assign(
        scenario="as " + risk.moves["scenario"],
        target=risk.moves["factor"],
        change=risk.moves["change"].map("{:.12f}".format) + risk.moves["unit"],
    )
    again = rk.book(market, straddle, 0.99, shocks=shocks, **historical).stress
    assert again["loss"].tail(2).tolist() == pytest.approx([15_000, 15_000])


@pytest.mark.parametrize("methods", ["gpd-pooled", "fixedk-predictive"])
def test_the_chance_is_read_from_the_fitted_tail(panel, held, methods):
    options = {"window": 500, "methods": methods, "confidence": None}
    var = rk.book(panel, held, 0.995, **options).total["VaR"].item()
    row = rk.book(panel, held, 0.99, reverse=var, **options).stress.iloc[-1]
    assert row["probability"] == pytest.approx(0.005, rel=0.02)


def test_a_loss_beyond_the_books_value_has_no_answer(panel, historical):
    with pytest.warns(rk.RiskfixkWarning, match="found no move that loses 201"):
        risk = rk.book(panel, {"A": 100, "B": 100}, reverse=[199, 201], **historical)
    assert risk.stress["status"].tail(2).tolist() == ["ok", "no answer"]
    assert risk.moves["change"].min() >= -100


@pytest.mark.parametrize(("loss", "words"), [("5%", "set nav"), (-5, "positive"), ("x", "read")])
def test_bad_losses_are_refused(panel, held, historical, loss, words):
    with pytest.raises(rk.RiskfixkError, match=words):
        rk.book(panel, held, reverse=loss, **historical)
