import numpy as np
import pandas as pd
import pytest

import riskfixk as rk

pytestmark = pytest.mark.filterwarnings("error::riskfixk.RiskfixkWarning")


def test_no_size_on_a_fine_grid_is_better(panel, held, historical):
    table = rk.book(panel, held, 0.99, hedges=True, **historical).hedges
    assert table["ES_after"].is_monotonic_increasing
    days, sizes = panel[-500:], np.linspace(-4000, 4000, 2001)
    for row in table.itertuples():
        pnl = (days @ pd.Series(held)).to_numpy() + np.outer(sizes, days[row.asset])
        lowest = -np.sort(pnl)[:, :5].mean(axis=1).max()
        assert row.ES_after == pytest.approx(lowest, rel=1e-3)


@pytest.mark.parametrize(
    ("scale", "options"),
    [
        (1, {"methods": "fixedk"}),
        (1, {"scenarios": "blend"}),
        (1e-3, {"value": 1000, "horizon": 5, "paths": 256}),
    ],
)
def test_a_hedge_is_what_the_trade_then_reports(panel, scale, options):
    held = {"A": 700 * scale, "B": 300 * scale}
    options = {"levels": 0.99, "window": 500, "confidence": None, **options}
    for row in rk.book(panel, held, hedges=["A", "C"], **options).hedges.itertuples():
        trade = rk.book(panel, held, trade={row.asset: row.trade}, **options).trade
        assert row.ES_change < 0
        assert trade["ES_change"].item() == pytest.approx(row.ES_change)


def test_candidates_may_be_instruments_and_cash_is_no_hedge(market, fund, historical):
    shares, options = fund[:3], {"levels": 0.99, "currency": "EUR", **historical}
    cash = pd.DataFrame([{"asset": "Euros", "type": "cash", "currency": "EUR"}])
    candidates = pd.concat([fund[fund["type"].isin(["future", "put"])], cash])
    risk = rk.book(market, shares, hedges=candidates.drop(columns="quantity"), **options)
    rows = risk.hedges.set_index("asset")
    assert rows.loc["Euros", ["trade", "status"]].tolist() == [0, "carries no risk"]
    assert rows.loc["Future", "trade"] < 0 < rows.loc["Put", "trade"]
    trade = fund[fund["asset"] == "Put"].assign(quantity=rows.loc["Put", "trade"])
    after = rk.book(market, shares, trade=trade, **options).trade["ES_after"].item()
    assert after == pytest.approx(rows.loc["Put", "ES_after"])


def test_the_best_hedge_of_one_position_closes_it(panel, historical):
    row = rk.book(panel, {"A": 100}, 0.99, hedges=True, **historical).hedges.iloc[0]
    assert (row["trade"], row["ES_after"]) == pytest.approx((-100, 0))
    assert row["status"] == "ok"
