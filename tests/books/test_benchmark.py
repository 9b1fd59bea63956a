import pickle

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import riskfixk as rk

pytestmark = pytest.mark.filterwarnings("error::riskfixk.RiskfixkWarning")


def test_the_active_book_is_the_book_less_its_reference(panel, held, historical):
    risk = rk.book(panel, held, nav=1000, reference={"A": 0.5, "B": 0.5}, **historical)
    active = pd.Series(held) - [500, 500, 0, 0]
    risk = pickle.loads(pickle.dumps(risk))
    direct = rk.book(panel, active, **historical)
    assert_allclose(risk.active[["VaR", "ES"]], direct.total[["VaR", "ES"]])
    parts = risk.active_contributions
    assert_allclose(parts[["active", "ES"]], direct.contributions[["position", "ES"]])
    assert_allclose(parts["position"] - parts["reference"], parts["active"])
    assert_allclose(risk.active["tracking_error"], (panel[-500:] @ active).std() * 250**0.5 / 1000)


def test_a_fund_that_holds_its_foreign_benchmark_has_no_active_risk(market, fund):
    options = {"currency": "EUR", "window": 500, "nav": 800 * 120 / 1.1}
    active = rk.book(market, fund[1:2], 0.99, reference="Ohio", **options).active
    assert active[["VaR", "tracking_error"]].iloc[0].tolist() == pytest.approx([0, 0], abs=1e-9)


def test_cash_in_a_reference_is_not_scaled_away(panel, historical):
    options = {"nav": 1000, "limits": "2x", **historical}
    risk = rk.book(panel, {"A": 1500}, reference={"A": 60, "Cash": 40}, **options)
    assert risk.limits["usage"].item() == pytest.approx(1.25)
    with pytest.warns(rk.RiskfixkWarning, match="the other 40% is cash"):
        risk = rk.book(panel, {"A": 1500}, reference={"A": 0.6}, **options)
    assert risk.limits["usage"].item() == pytest.approx(1.25)
    with pytest.warns(rk.RiskfixkWarning, match="add up to 60, and were scaled"):
        rk.book(panel, {"A": 1500}, reference={"A": 60}, **options)


@pytest.mark.parametrize("reference", [{"A": 3, "B": -2}, {"A": 1.5, "cash": -0.5}])
def test_a_fund_rule_refuses_a_leveraged_reference(panel, held, historical, reference):
    options = {"nav": 1000, "reference": reference, **historical}
    assert rk.book(panel, held, limits="2x", **options).within_limits
    with pytest.raises(rk.RiskfixkError, match="UCITS does not accept a leveraged reference"):
        rk.book(panel, held, limits="ucits", **options)
