"""A history of a real book: currencies, contracts that expire, coupons and announced events."""

import numpy as np
import pandas as pd
import pytest

import riskfixk as rk
from riskfixk.books import rolling_book
from riskfixk.cli import main
from riskfixk.nightly import marks, positions, runs
from tests.books import conftest as books

pytestmark = pytest.mark.usefixtures("any_warnings")

fund, quotes = books.fund, books.quotes

DAYS = pd.bdate_range(end="2024-06-28", periods=6)


def market_on(day, quotes, **others):
    cut = {name: quotes[name][:day] for name in ("prices", "fx", "implied")}
    curves = {code: curve[:day] for code, curve in quotes["curves"].items()}
    return rk.Market(**cut | {"curves": curves} | others)


@pytest.fixture
def options():
    return {"currency": "EUR", "levels": 0.99, "window": 500, "volatility": "ewma"}


def test_nights_through_an_expiry_and_a_coupon_equal_the_rolling_book(
    tmp_path, quotes, fund, options, assert_same_forecasts
):
    fund["expiry"] = pd.to_datetime(fund["expiry"])
    fund["asset"] = fund["asset"].replace({"Put": "Ohio 110", "Call": "Ohio 130"})
    fund.loc[fund["type"].isin(["put", "future"]), "expiry"] = DAYS[2]
    fund.loc[fund["type"] == "bond", "expiry"] = DAYS[3] + pd.DateOffset(years=5)
    path = tmp_path / "fund.parquet"
    for day in DAYS.delete(3):
        history = rk.update(path, market_on(day, quotes), positions=fund, start=DAYS[1], **options)
    past = rolling_book(market_on(DAYS[-1], quotes), fund, start=DAYS[1], **options)
    assert_same_forecasts(history[:-1], past)
    assert set(past["method"]) == {"gpd-pooled"}
    again = rolling_book(market_on(DAYS[-1], quotes), positions(history), **options)
    np.testing.assert_allclose(again[["VaR", "realized"]], past[["VaR", "realized"]])


def test_a_late_exchange_rate_is_waited_for_and_a_gone_curve_too(quotes, fund, options):
    history = rk.update(None, market_on(DAYS[0], quotes), positions=fund, start=DAYS[1], **options)
    late = market_on(
        DAYS[1], quotes, fx=quotes["fx"][: DAYS[0]], curves={"EUR": quotes["curves"]["EUR"]}
    )
    shares = fund[:1]
    history = rk.update(history, late, positions=shares)
    assert all(name in marks(history)["cause"].item() for name in ("fx:USD", "fx:GBP", "curve:USD"))
    history = rk.update(history, market_on(DAYS[2], quotes), positions=shares)
    whole = rolling_book(market_on(DAYS[1], quotes), fund, start=DAYS[1], **options)
    assert history["realized"].iloc[0] == pytest.approx(whole["realized"].item())
    assert runs(history)["doubts"].iloc[-1] == []
    with pytest.raises(rk.RiskfixkError, match='has currency="EUR"'):
        rk.update(history, market_on(DAYS[3], quotes), positions=shares, currency="USD")


def test_announced_events_reach_a_books_history(quotes, assert_same_forecasts):
    events = {"Essen": quotes["prices"].index[-3::-60]}
    options, held = {"levels": 0.99, "window": 500, "start": DAYS[2]}, {"Essen": 1e6}
    history = None
    for day in DAYS[1:]:
        history = rk.update(
            history, rk.Market(quotes["prices"][:day], events=events), positions=held, **options
        )
    past = rolling_book(rk.Market(quotes["prices"], events=events), held, **options)
    assert_same_forecasts(history[:-1], past)
    plain = rolling_book(rk.Market(quotes["prices"]), held, scenarios="blend", **options)
    assert not np.allclose(past["VaR"], plain["VaR"])


def test_the_command_settles_a_future_that_has_left_a_book_of_shares(
    tmp_path, monkeypatch, capsys, quotes
):
    monkeypatch.chdir(tmp_path)
    header = "asset,type,quantity,underlying,multiplier,expiry\nEssen,share,100,,,\n"
    prices = quotes["prices"].rename_axis("date")
    prices.loc[DAYS[1] :, "Ohio"] *= 1.2
    model = ["--window", "500", "--volatility", "ewma", "--start", "2024-06-22"]
    for day, row in [
        (DAYS[0], "Hedge,future,-3,Ohio,50,2024-09-20"),
        (DAYS[1], "Leeds,share,9,,,"),
    ]:
        prices[:day].to_csv("p.csv")
        (tmp_path / "held.csv").write_text(header + row)
        words = ["--positions", "held.csv", "--limits", "ucits", "--nav", "1000000"]
        assert (
            main(["update", "h.csv", "p.csv", *words, *model, "--strict", "--fail-on", "breach"])
            == 0
        )
    moves = prices.diff().loc[DAYS[1]]
    outcome = rk.read_forecasts("h.csv")["realized"].iloc[0]
    assert outcome == pytest.approx(100 * moves["Essen"] - 150 * moves["Ohio"])
    out = " ".join(capsys.readouterr().out.split())
    assert "New positions: Leeds. Closed positions: Hedge." in out
    assert f"The largest losses on 2024-06-24: Hedge {150 * moves['Ohio']:,.0f}" in out
    assert "Why the risk moved since 2024-06-21" in out
    assert ("UCITS threshold" in out, "multiplier" in out) == (True, False)
