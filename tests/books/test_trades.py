import pickle

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import riskfixk as rk

pytestmark = pytest.mark.filterwarnings("error::riskfixk.RiskfixkWarning")


@pytest.mark.parametrize("trade", [{"A": 900}, {"C": 900}])
def test_every_figure_after_a_trade_is_that_of_the_traded_book(panel, trade):
    held = pd.Series({"A": 500.0, "B": 300.0})
    options = {"window": 500, "confidence": None, "groups": {"A": "X", "B": "Y", "C": "X"}}
    options |= {"limits": ["ES=1e6", "group=X:40"], "shocks": {"Fall": {"group=X": "-10%"}}}
    risk = rk.book(panel, held, 0.99, trade=trade, **options)
    risk = pickle.loads(pickle.dumps(risk))
    after = rk.book(panel, held.add(pd.Series(trade), fill_value=0), 0.99, **options)
    assert_allclose(
        risk.trade_contributions.sort_values("asset")["ES_after"], after.contributions["ES"]
    )
    assert_allclose(risk.stress[["VaR_after", "loss_after"]], after.stress[["VaR", "loss"]])
    assert_allclose(risk.limits["risk_after"], after.limits["risk"])
    assert risk.limits["result_after"].tolist() == after.limits["result"].tolist()


def test_a_traded_underlying_is_in_the_currency_of_its_contracts(market, fund, historical):
    options = {"levels": 0.99, "currency": "EUR", **historical}
    risk = rk.book(market, fund[fund["asset"] == "Put"], trade={"Ohio": 100}, **options)
    bought = risk.trade_contributions.set_index("asset").loc["Ohio", "position_after"]
    assert bought == pytest.approx(100 * 120 / 1.1)
    with pytest.warns(rk.RiskfixkWarning, match='"Leeds" are taken to be in EUR'):
        rk.book(market, fund[:2], trade={"Leeds": 100}, **options)


def test_a_trade_that_no_one_desk_can_be_charged_with_gets_a_warning(panel, historical):
    held = pd.DataFrame({"asset": ["A", "A"], "desk": ["X", "Y"], "value": [500, 300]})
    options = {"limits": "desk=Y:1e6", **historical}
    with pytest.warns(rk.RiskfixkWarning, match='More than one desk holds "A"'):
        rk.book(panel, held, trade={"A": 300}, **options)
    with pytest.warns(rk.RiskfixkWarning, match='No limit on a desk counts "B"'):
        rk.book(panel, held, trade={"B": 300}, **options)
    row = rk.book(panel, held, trade=held[1:], **options).limits.iloc[0]
    assert row["risk_after"] == pytest.approx(2 * row["risk"])
