"""A missing value never turns a failed check into a passed one."""

import numpy as np
import pandas as pd
import pytest

from riskfixk import RiskfixkError, RiskfixkWarning, backtest

pytestmark = pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")


@pytest.fixture
def desk(history):
    table = history(300, [100, 200], asset="good").rename(columns={"VaR": "var_99"})
    pnl = table.pop("realized")
    table = table.drop(columns=["ES", "level"])
    return table.assign(actual_pnl=pnl, hypothetical_pnl=pnl, risk_theoretical_pnl=1.01 * pnl)


def test_a_sound_desk_has_no_failures(desk):
    assert backtest(desk).failures("amber") == []
    assert backtest(desk.drop(columns="actual_pnl")).failures("amber") == []


@pytest.mark.parametrize("column", ["actual_pnl", "hypothetical_pnl", "var_99"])
def test_a_desk_with_a_blank_column_is_red(desk, column):
    with pytest.warns(RiskfixkWarning, match="missing on 300 rows, first for blank"):
        result = backtest(pd.concat([desk, desk.assign(asset="blank", **{column: np.nan})]))
    assert result.regulatory["exceptions"].tolist() == [2, 250]
    assert result.failures()[0].startswith("blank is red, with 250 exceptions")


def test_a_column_that_is_blank_for_every_desk_is_not_taken_as_absent(desk):
    assert backtest(desk.assign(hypothetical_pnl=np.nan)).regulatory["zone"][0] == "red"
    with pytest.raises(RiskfixkError, match="actual P&L is empty"):
        backtest(desk.assign(actual_pnl=np.nan))


def test_one_blank_cell_does_not_clear_a_red_attribution(desk):
    desk["risk_theoretical_pnl"] *= -1
    desk.iloc[200, -1] = np.nan
    with pytest.warns(RiskfixkWarning, match="attribution test has no zone"):
        result = backtest(desk)
    assert result.attribution["spearman"][0] == pytest.approx(-1)
    (failure,) = result.failures()
    assert "missing on 1 day; the other days would be red" in failure


@pytest.mark.parametrize(
    "spoil",
    [
        lambda t: t.assign(risk_theoretical_pnl=np.nan),
        lambda t: t.assign(risk_theoretical_pnl=0.0),
        lambda t: t.drop(columns="hypothetical_pnl"),
        lambda t: t.tail(200),
    ],
)
def test_an_attribution_test_that_cannot_be_made_fails(desk, spoil):
    (failure,) = backtest(spoil(desk)).failures()
    assert "no result in the P&L attribution test" in failure


def test_blanking_the_first_vars_does_not_clear_their_exceptions(history):
    table = history(250, range(12))
    table.iloc[:12, 1] = np.nan
    result = backtest(table)
    assert result.regulatory["zone"][0] == "green"
    assert "cannot be cleared" in result.failures()[0]
    assert backtest(history(250, [9]), shift=1).failures("amber") == []
    assert backtest(pd.concat([table, history(500).iloc[250:]])).failures("amber") == []


@pytest.mark.parametrize("column", ["actual_pnl", "hypothetical_pnl"])
def test_blanks_exported_as_zeros_do_not_clear_a_desk(desk, column):
    desk = desk.drop(columns="risk_theoretical_pnl")
    with pytest.warns(RiskfixkWarning, match="zeros stand for missing values"):
        result = backtest(desk.assign(**{column: 0.0}))
    assert result.failures()[0].startswith("good cannot be cleared: a P&L is zero")
    dormant = desk.assign(actual_pnl=0.0, hypothetical_pnl=0.0, var_99=0.0)
    assert backtest(dormant, sign="positive").failures() == []
