import numpy as np
import pandas as pd
import pytest

import riskfixk as rk

pytestmark = pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")


def test_the_measures_equal_a_direct_calculation_beside_the_accuracy(normal_model):
    table = normal_model(400)
    table.loc[[50, 51], "VaR"] = np.nan
    result = rk.backtest(table)
    row, var = result.procyclicality.iloc[0], table["VaR"]
    assert row["peak_to_trough"] == pytest.approx(var.max() / var.min())
    for days in (1, 5, 30):
        assert row[f"rise_{days}"] == pytest.approx((var / var.shift(days)).max() - 1)
    assert row["quantile_loss"] == result.summary()["quantile_loss"][0]


def test_what_cannot_be_measured_says_why(history):
    short = rk.backtest(history(20)).procyclicality.iloc[0]
    assert (short["rise_5"], short["note"]) == (0, "only 20 days")
    assert np.isnan(short["rise_30"])
    flat = rk.backtest(history(60, VaR=np.arange(60.0))).procyclicality.iloc[0]
    assert np.isnan(flat["peak_to_trough"]) and "not always positive" in flat["note"]
    weekly = history(60).set_axis(pd.date_range("2020-01-03", periods=60, freq="W-FRI"))
    assert rk.backtest(weekly).procyclicality["note"][0] == "no rises: the rows are not daily"


def test_the_report_shows_it(normal_model):
    page = rk.backtest(normal_model(300), simulations=99).to_html()
    assert "Procyclicality of 97.5% VaR" in page
    assert f">{np.exp(0.8):.1f}<" in page
