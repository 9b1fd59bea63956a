import numpy as np
import pandas as pd
import pytest

import riskfixk as rk
from riskfixk import schema

pytestmark = pytest.mark.filterwarnings("error::riskfixk.RiskfixkWarning")


def test_own_limits_in_money_and_as_shares(panel, held, historical):
    worst = -(panel @ pd.Series(held))[-500:].nsmallest(25)
    var, es = worst.iloc[4], worst.mean()
    limits = [1.001 * var, "1%", "ES@95%=1,000", "es@0.95 = 0.5%"]
    risk = rk.book(panel, held, nav=1000, limits=limits, **historical)
    assert risk.limits["risk"].tolist() == pytest.approx([var, var, es, es])
    assert risk.limits["allowed"].tolist() == pytest.approx([1.001 * var, 10, 1000, 5])
    assert risk.limits["result"].tolist() == ["within", "breach", "within", "breach"]
    assert not risk.within_limits


def test_ucits_is_twenty_percent_of_net_assets_at_99_percent_over_twenty_days(panel):
    own = rk.forecast(
        panel["B"], 0.99, window=500, horizon=20, kind="returns", **schema.RECOMMENDED
    )
    leverage = 0.2 / own["VaR"].item()
    for times, result in ((0.99, "within"), (1.01, "breach")):
        weights = {"B": times * leverage}
        row = rk.book(panel, weights, 0.95, value=1e6, window=500, limits="UCITS").limits.iloc[0]
        assert (row["limit"], row["result"]) == ("UCITS absolute", result)
        assert row["usage"] == pytest.approx(times)
    assert (row["rule"], row["sources"]) == ("ucits", "UCITS: CESR's guidelines 10-788.")


@pytest.mark.parametrize(
    "reference", ["A", {"A": 100}, pd.DataFrame({"asset": ["A"], "weight": [1]})]
)
def test_a_relative_limit_compares_with_a_reference_of_the_funds_size(panel, reference):
    limits = ["ucits", "ucits-absolute", "3x"]
    risk = rk.book(panel, {"A": 2500}, nav=1000, window=500, limits=limits, reference=reference)
    rows = risk.limits.set_index("limit")
    assert rows.loc[["UCITS relative", "3x"], "usage"].tolist() == pytest.approx([1.25, 2.5 / 3])
    assert rows.loc["UCITS absolute", "allowed"] == 200


def test_the_sec_rule_warns_of_less_than_three_years(panel, held):
    with pytest.warns(rk.RiskfixkWarning, match="750 business days.*uses 500"):
        risk = rk.book(panel, held, nav=1000, window=500, limits="sec-18f-4", scaling="root-time")
    assert risk.limits["risk"].item() == pytest.approx(20**0.5 * risk.total["VaR"][1], rel=0.05)
    assert "270.18f-4" in risk.limits["sources"].item()


def test_a_limit_without_a_forecast_is_not_within(panel):
    frozen = panel.assign(A=panel["A"].where(panel.index < "2020-03", 1e-4))
    with pytest.warns(rk.RiskfixkWarning):
        risk = rk.book(frozen, {"A": 1}, window=500, refit=2, limits=100)
    assert risk.limits["result"].item() == "unknown"
    assert not risk.within_limits
    assert "Cannot check the limit 100" in risk.to_html(backtest=False)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"limits": "ucits"}, "set nav"),
        ({"limits": "ucits-relative", "nav": 1}, "name it with reference"),
        ({"limits": "2x", "nav": 1000, "reference": "Z"}, 'reference.*No prices: "Z"'),
        ({"limits": "2x", "nav": 1000, "reference": {"A": -1}}, "more long than short"),
        *(({"limits": bad}, "is not known") for bad in ("basel", -5, 0, True, "", "1,5", np.nan)),
    ],
)
def test_limits_that_cannot_be_checked_are_refused(panel, held, historical, options, words):
    with pytest.raises(rk.RiskfixkError, match=words):
        rk.book(panel, held, **historical, **options)


def test_fund_rules_need_daily_returns(panel, held, historical):
    weekly = panel.set_axis(pd.date_range("2000", periods=600, freq="W"))
    with pytest.warns(match="7 days apart"), pytest.raises(rk.RiskfixkError, match="not daily"):
        rk.book(weekly, held, nav=1000, limits="ucits", **historical)


def test_a_limit_on_groups_holds_each_alone_and_can_warn(panel, held, historical):
    desks = {"A": "Oil, gas", "B": "Oil, gas", "C": "Rates", "D": "Rates"}
    alone = [
        -(panel[list(g)] @ pd.Series(held)[list(g)])[-500:].nsmallest(5).max() for g in ("AB", "CD")
    ]
    limits = [f"Group=oil, gas:{alone[0] / 0.9}", "group:1e6"]
    risk = rk.book(panel, held, groups=desks, limits=limits, warn_at="85%", **historical)
    assert risk.limits["risk"].tolist() == pytest.approx([alone[0], *alone])
    assert risk.limits["group"].tolist() == ["group=Oil, gas", "group=Oil, gas", "group=Rates"]
    assert risk.limits["result"].tolist() == ["warning", "within", "within"]
    assert risk.within_limits
    with pytest.raises(rk.RiskfixkError, match="without positions: choose from"):
        rk.book(panel, held, groups=desks, limits="group=Rate:5", **historical)


def test_a_limit_does_not_pass_on_a_figure_in_doubt(panel):
    options = {"window": 250, "volatility": "none", "methods": "fixedk", "confidence": None}
    with pytest.warns(rk.RiskfixkWarning):
        risk = rk.book(panel / 10, {"B": 1}, 0.9999, limits=["ES=1e6", 1e6], **options)
    assert risk.limits["status"].tolist() == ["ES below VaR", "ok"]
    assert risk.limits["result"].tolist() == ["unknown", "within"]
