from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import riskfixk as rk

pytestmark = pytest.mark.filterwarnings("error::riskfixk.RiskfixkWarning")

MEASURES = ["VaR", "ES"]


def test_each_cause_is_its_mean_effect_over_all_orders(panel, prices, historical):
    counts = [{"A": 10, "B": -4, "C": 0}, {"A": 12, "B": 0, "C": 5}]
    ends = ["2022-01-14", None]

    def var(holdings, market, history):
        money = (pd.Series(counts[holdings]) * prices[: ends[market]].iloc[-1]).dropna()
        return -np.sort(panel[: ends[history]][money.index][-500:] @ money)[4]

    expected = np.zeros(3)
    for order in permutations(range(3)):
        state = [0, 0, 0]
        for cause in order:
            before, state[cause] = var(*state), 1
            expected[cause] += (var(*state) - before) / 6
    books = [
        rk.book(panel, held, 0.99, prices=prices, end=end, **historical)
        for held, end in zip(counts, ends, strict=True)
    ]
    table = rk.books.explain(*books)
    assert table["cause"].tolist() == ["holdings", "market", "history"]
    assert_allclose(table["VaR"], expected, atol=1e-9)

    dated = pd.DataFrame(counts, pd.Index(["2022-01-14", "2022-02-01"], name="date"))
    dated = dated.reset_index().melt("date", var_name="asset", value_name="quantity")
    one = rk.book(panel, dated, 0.99, prices=prices, since="2022-01-14", **historical)
    assert_allclose(one.change[MEASURES], table[MEASURES], atol=1e-9)
    assert_allclose(one.movers["ES_change"], rk.books.explain(*books, by="position")["ES_change"])


@pytest.mark.parametrize("model", [{"scenarios": "blend"}, {"methods": "fixedk"}])
def test_causes_and_movers_add_up_and_unchanged_holdings_get_zero(quotes, fund, model):
    """The note's price is the same on both days, so its fitted spread is not."""
    fund = fund.assign(price=np.where(fund["asset"] == "Note", 96.0, np.nan))
    options = {"currency": "EUR", "window": 500, "confidence": None, **model}
    then, now = (rk.book(rk.Market(**quotes), fund, end=e, **options) for e in ("2024-06-26", None))
    change = now.total[MEASURES].to_numpy() - then.total[MEASURES].to_numpy()
    table, movers = rk.books.explain(then, now), rk.books.explain(then, now, by="position")
    assert_allclose(table.groupby("level")[MEASURES].sum(), change, rtol=1e-9)
    assert_allclose(movers.groupby("level")[["VaR_change", "ES_change"]].sum(), change, rtol=1e-9)
    assert (table.set_index("cause").loc["holdings", MEASURES] == 0).all(axis=None)


def test_books_whose_data_hold_only_their_own_assets_are_compared(panel, historical):
    then = rk.book(panel[["A", "B"]][:-1], {"A": 1, "B": 2}, 0.99, **historical)
    now = rk.book(panel[["A", "C"]], {"A": 1, "C": 5}, 0.99, **historical)
    table = rk.books.explain(then, now).set_index("cause")["VaR"]
    assert table.sum() == pytest.approx(now.total["VaR"].item() - then.total["VaR"].item())
    assert table["market"] == 0


def test_a_contract_that_expires_in_between_is_the_markets_doing(market, fund, historical):
    fund.loc[fund["asset"] == "Call", "expiry"] = "2024-06-27"
    options = {"levels": 0.99, "currency": "EUR", **historical}
    then = rk.book(market, fund, end="2024-06-26", **options)
    now = rk.book(market, fund[fund["asset"] != "Call"], **options)
    change = now.total["ES"].item() - then.total["ES"].item()
    assert rk.books.explain(then, now)["ES"].sum() == pytest.approx(change)


@pytest.mark.parametrize("other", [{"levels": 0.95}, {"window": 400}, {"currency": "USD"}])
def test_books_of_different_terms_are_refused(panel, held, historical, other):
    first, second = (rk.book(panel, held, **historical | own) for own in ({}, other))
    with pytest.raises(rk.RiskfixkError, match=f"cannot be compared.*the same {next(iter(other))}"):
        rk.books.explain(first, second)


@pytest.mark.parametrize(
    ("since", "words"),
    [("2030-01-01", "before the last close"), ("2020-06-01", "forecast at both closes")],
)
def test_a_date_that_cannot_be_compared_is_refused(panel, held, historical, since, words):
    with pytest.raises(rk.RiskfixkError, match=words):
        rk.book(panel, held, since=since, **historical)
