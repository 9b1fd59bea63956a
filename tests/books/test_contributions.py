"""Contributions, stand-alone risk, closing a position and trading."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import riskfixk as rk
from riskfixk.books.contributions import quantile_weights

pytestmark = pytest.mark.filterwarnings("error::riskfixk.RiskfixkWarning")


@pytest.mark.parametrize("number", range(8))
def test_historical_es_and_its_split_match_riskfolio_and_skfolio(panel, peers, historical, number):
    case = peers["cases"][number]
    weights = dict(zip(panel, peers["weights"][case["book"]], strict=True))
    risk = rk.book(panel, weights, case["level"], **historical | {"window": case["last_rows"]})
    rows, total = risk.contributions, risk.total["ES"].item()
    for peer in (case["riskfolio"], case["skfolio"], case["closed_form"]):
        assert total == pytest.approx(peer["es"], abs=1e-9)
        assert_allclose(rows["ES"], peer["es_contributions"], rtol=0, atol=1e-9)
    peer = case["riskfolio"]
    assert_allclose(rows["ES_marginal"], peer["es_marginal"], rtol=0, atol=1e-9)
    assert_allclose(rows["ES_standalone"], peer["es_standalone"], rtol=0, atol=1e-9)
    assert_allclose(total + rows["ES_closing"], peer["es_without_each"], rtol=0, atol=1e-9)
    benefit = risk.diversification["ES_benefit"].item()
    assert benefit == pytest.approx(sum(peer["es_standalone"]) - peer["es"], abs=1e-9)


@pytest.mark.parametrize("horizon", [1, 10])
def test_positions_and_each_grouping_add_up_to_the_total(panel, held, horizon):
    groups = pd.DataFrame({"sector": list("xxyy"), "desk": list("uvuv")}, index=list("ABCD"))
    risk = rk.book(panel, held, window=500, horizon=horizon, groups=groups)
    total = risk.total.set_index("level")[["VaR", "ES"]]
    for rows in (risk.contributions, *(part for _, part in risk.groups.groupby("grouping"))):
        assert_allclose(rows.groupby("level")[["VaR", "ES"]].sum(), total, rtol=1e-12)
    x = risk.groups.query("group == 'x'")
    assert x[["position", "gross"]].to_numpy().tolist() == [[400, 1200]] * 2
    members = risk.contributions.query("sector == 'x'").groupby("level")["ES"].sum()
    assert_allclose(x["ES"], members)


def test_the_split_of_normal_returns_is_that_of_their_covariance(historical):
    covariance = 1e-4 * np.array([[1, 0.6, -0.3], [0.6, 4, 0], [-0.3, 0, 0.5]])
    returns = np.random.default_rng(1).multivariate_normal(np.zeros(3), covariance, 200_000)
    money = np.array([100.0, 60.0, 80.0])
    risk = rk.book(
        pd.DataFrame(returns, columns=list("ABC")),
        dict(zip("ABC", money, strict=True)),
        0.975,
        **historical | {"window": len(returns)},
    )
    shares = money * (covariance @ money) / (money @ covariance @ money)
    assert_allclose(risk.contributions["ES_share"], shares, atol=0.01)
    assert_allclose(risk.contributions["VaR_share"], shares, atol=0.04)


def test_var_is_smoothed_with_the_weights_of_harrell_and_davis(panel):
    losses = np.sort(panel["A"].to_numpy())[::-1]
    expected = stats.mstats.hdquantiles(losses, [0.975])[0]
    assert quantile_weights(len(losses), 0.975) @ losses == pytest.approx(expected)


def test_an_asset_that_has_just_turned_volatile_takes_the_larger_share(historical):
    returns = pd.DataFrame(np.random.default_rng(2).normal(0, 0.01, (1000, 2)), columns=["A", "B"])
    returns.loc[300:320, "B"] *= 4
    returns.loc[980:, "A"] *= 4
    filtered = rk.book(returns, {"A": 1, "B": 1}, 0.975).contributions["ES_share"]
    plain = rk.book(returns, {"A": 1, "B": 1}, 0.975, **historical | {"window": 1000})
    # The two are alike but for the time of their turbulence, so unfiltered they share evenly.
    assert plain.contributions["ES_share"][0] < 2 / 3 < filtered[0]


@pytest.mark.parametrize("horizon", [1, 5])
def test_closing_and_trading_give_the_book_that_results(panel, held, horizon):
    def total(positions):
        return rk.book(panel, positions, window=500, horizon=horizon, confidence=None).total["ES"]

    del held["D"]
    groups, trade = {"A": "x", "B": "y", "C": "y"}, {"B": 400, "D": -250}
    risk = rk.book(panel, held, window=500, horizon=horizon, groups=groups, trade=trade)
    now = risk.total["ES"].to_numpy()
    closing = risk.contributions.query("asset == 'A'")["ES_closing"]
    assert_allclose(now + closing, total({"B": -400, "C": 500}), rtol=1e-6)
    group = risk.groups.query("group == 'y'")
    assert_allclose(group["ES_standalone"], total({"B": -400, "C": 500}), rtol=1e-6)
    assert_allclose(now + group["ES_closing"], total({"A": 800}), rtol=1e-6)
    assert_allclose(risk.trade["ES_after"], total({"A": 800, "C": 500, "D": -250}), rtol=1e-6)
    assert_allclose(risk.trade["ES_change"], risk.trade["ES_after"] - now)


def test_a_large_book_gives_its_parts_fewer_paths_and_says_so(panel, held, monkeypatch):
    options = {"window": 500, "horizon": 5, "confidence": None}
    full = rk.book(panel, held, **options)
    monkeypatch.setattr("riskfixk.books.contributions._MANY_PARTS", 3)
    large, told = rk.book(panel, held, **options), rk.book(panel, held, paths=4096, **options)
    assert any("4,096 simulated paths" in note for note in large.notes)
    assert not any("simulated paths" in note for note in told.notes)
    assert large.contributions["ES"].equals(full.contributions["ES"])
    parts = ["VaR_standalone", "ES_standalone", "VaR_closing", "ES_closing"]
    assert_allclose(large.contributions[parts], told.contributions[parts])


def test_a_trade_that_closes_everything_leaves_no_risk(panel, held, historical):
    risk = rk.book(panel, held, trade={name: -money for name, money in held.items()}, **historical)
    assert risk.trade["ES_after"].tolist() == [0, 0]


def test_a_position_of_zero_keeps_its_row_and_needs_no_history(panel, held, historical):
    risk = rk.book(panel, held | {"sold": 0}, **historical)
    row = risk.contributions.query("asset == 'sold'")
    assert not row[["position", "VaR", "ES", "ES_standalone", "ES_closing"]].to_numpy().any()
    assert risk.total.equals(rk.book(panel, held, **historical).total)


def test_an_asset_that_the_model_cannot_filter_is_named_and_still_counts(panel):
    returns = panel.assign(bill=1e-4)
    with pytest.warns(rk.RiskfixkWarning, match='"bill"'):
        risk = rk.book(returns, {"A": 100, "bill": 1000}, 0.99, window=500)
    rows = risk.contributions.set_index("asset")
    assert rows.loc["bill", "ES"] == pytest.approx(-0.1)
    assert rows["ES"].sum() == pytest.approx(risk.total["ES"].item())


def test_a_split_that_rests_on_few_days_says_so(panel, held, historical):
    notes = rk.book(panel, held, **historical | {"window": 250}).notes
    assert [note[:42] for note in notes if "rough" in note] == [
        "At 99% the split rests on the worst 2.5 of"
    ]


def test_an_assets_steady_gain_lowers_its_contribution():
    returns = pd.DataFrame(np.random.default_rng(3).normal(0, 0.01, (1000, 2)), columns=["A", "B"])
    options = {"volatility": "none", "methods": "empirical", "mean": "constant"}
    before, after = (
        rk.book(returns + np.array([gain, 0]), {"A": 1, "B": 1}, 0.99, **options).contributions[
            "ES"
        ]
        for gain in (0, 0.005)
    )
    assert_allclose(after - before, [-0.005, 0], atol=1e-12)
