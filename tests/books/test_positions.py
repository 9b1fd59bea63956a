"""Positions in money, as quantities and as weights, with groups, and rows that cannot be used."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import riskfixk as rk

pytestmark = pytest.mark.filterwarnings("error::riskfixk.RiskfixkWarning")


def test_money_quantities_and_weights_give_the_same_book(panel, prices, held, historical):
    money, last = pd.Series(held), prices.iloc[-1]
    expected = rk.book(panel, held, **historical).contributions

    def table(**columns):
        return pd.DataFrame(columns).rename_axis("Ticker").reset_index()

    for positions, options in (
        (money.rename(str.lower), {}),
        ({name: Decimal(amount) for name, amount in held.items()}, {}),
        (table(**{"Market value": money, "Shares": money / last}), {}),
        (money / last, {"prices": prices}),
        (money / last, {"prices": prices[::-1].reset_index()}),
        (money / last, {"prices": last.to_dict()}),
        (table(Quantity=money / last), {"prices": last}),
        (table(Quantity=money / last, Price=last), {}),
        (money / 1000, {"value": 1000}),
        (table(Weight=money / 1000, Value=2 * money), {"value": 1000}),
    ):
        found = rk.book(panel, positions, **options, **historical).contributions
        assert found["asset"].tolist() == expected["asset"].tolist()
        assert_allclose(found[["position", "ES"]], expected[["position", "ES"]])


def test_quantities_and_their_trade_are_valued_at_the_end_date(panel, prices, historical):
    options = {"end": "2022-01-31", **historical}
    risk = rk.book(panel, {"A": 10}, prices=prices, trade={"A": 10}, **options)
    assert risk.contributions["position"][0] == pytest.approx(10 * prices.loc["2022-01-31", "A"])
    assert_allclose(risk.trade["ES_after"], 2 * risk.total["ES"])


def test_one_error_names_every_bad_row(panel, historical):
    rows = [("A", 1), ("X", 2), ("B", "lots"), ("a", 4), ("Y", 5), ("C", None), ("D", np.inf)]
    with pytest.raises(rk.RiskfixkError) as raised:
        rk.book(panel, pd.DataFrame(rows, columns=["asset", "value"]), **historical)
    message = str(raised.value)
    assert 'No prices: "X" (row 1) and "Y" (row 4).' in message
    assert 'Listed more than once: "A" (row 0 and row 3).' in message
    assert '"B" ("lots" in row 2), "C" (nothing in row 5) and "D" ("inf" in row 6).' in message


def test_no_bad_row_is_left_to_a_count(panel, historical):
    names = [f"N{number}" for number in range(120)]
    with pytest.raises(rk.RiskfixkError) as raised:
        rk.book(panel, dict.fromkeys(names, 1), **historical)
    assert all(f'"{name}"' in str(raised.value) for name in names)


@pytest.mark.parametrize(
    ("positions", "options", "words"),
    [
        ({"A": "100"}, {}, "not a number"),
        ({"A": True}, {}, "not a number"),
        (pd.Series([1, 2], ["A", "A"]), {}, 'more than once: "A"'),
        ({}, {}, "at least one entry"),
        ([1, 2, 3, 4], {}, "a table or a mapping"),
        ({"A": 0}, {}, "Every amount"),
        ({"A": 60, "B": 40}, {"value": 1e6}, "write 0.6 for 60%.*nav"),
        ({"A": 1}, {"value": 1, "prices": {"A": 1}}, "leave one out"),
        ({"A": 1, "B": 1, "C": 1}, {"prices": {"A": 1, "B": -1}}, '"B" and "C" have no recent'),
        ({"A": 1}, {"trade": {"Z": 1}}, 'trade cannot be used. No prices: "Z"'),
        (pd.DataFrame({"asset": ["A"], "weight": [1.0]}), {}, "weights: give the book's value"),
        (pd.DataFrame({"asset": ["A"], "quantity": [1.0]}), {}, "need prices"),
        (
            pd.DataFrame({"asset": ["A"], "market value": [9.0]}),
            {"prices": {"A": 2}},
            "no column of",
        ),
        ({"A": 1}, {"groups": pd.DataFrame({"ES": ["x"]}, ["A"])}, 'cannot be called "ES"'),
        ({"A": 1}, {"groups": "sector"}, "no column of the positions"),
    ],
)
def test_positions_that_cannot_be_valued_are_refused(panel, historical, positions, options, words):
    with pytest.raises(rk.RiskfixkError, match=words):
        rk.book(panel, positions, **options, **historical)


def test_several_currencies_are_never_added_in_silence(panel, prices, historical):
    table = pd.DataFrame({"asset": ["A", "B"], "currency": ["USD", "EUR"]})
    with pytest.warns(rk.RiskfixkWarning, match="one currency"):
        rk.book(panel, table.assign(value=1.0), **historical)
    with pytest.raises(rk.RiskfixkError, match="one currency"):
        rk.book(panel, table.assign(quantity=1.0), prices=prices, **historical)


def test_groups_come_from_usual_headers_or_from_the_columns_named(panel, historical):
    table = pd.DataFrame(
        {
            "asset": ["A", "B", "C"],
            "Company": ["Alpha", "Beta", "Gamma"],
            "Sector": ["Oil", "Oil", None],
            "Rating": ["AA", "BB", "BB"],
            "value": 1.0,
        }
    )
    usual, named = (rk.book(panel, table, 0.99, groups=g, **historical) for g in (None, "rating"))
    assert usual.groups[["grouping", "group", "position"]].to_numpy().tolist() == [
        ["Sector", "(no group)", 1],
        ["Sector", "Oil", 2],
    ]
    assert named.contributions["Rating"].tolist() == ["AA", "BB", "BB"]


def test_assets_that_the_groups_leave_out_are_named_and_kept(panel, held, historical):
    with pytest.warns(rk.RiskfixkWarning, match='leaves out "C" and "D"'):
        risk = rk.book(panel, held, 0.99, groups={"A": "x", "B": "x"}, **historical)
    assert risk.groups["ES"].sum() == pytest.approx(risk.total["ES"].item())


@pytest.mark.parametrize("header", ["Multiplier", "Contract size", "Point value"])
def test_a_contract_multiplier_is_applied(panel, prices, historical, header):
    table = pd.DataFrame({"asset": ["A", "B"], "quantity": [2, 3], header: [50, 1]})
    risk = rk.book(panel, table, prices=prices, **historical)
    assert_allclose(risk.contributions["position"][:2], prices.iloc[-1][["A", "B"]] * [100, 3])


def test_a_date_for_each_position_does_not_drop_the_older_ones_in_silence(panel, historical):
    table = pd.DataFrame({"asset": ["A", "B", "C"], "date": panel.index[-3:], "value": 100})
    with pytest.warns(rk.RiskfixkWarning, match='count as closed: "A" and "B"'):
        rk.book(panel, table, **historical)
