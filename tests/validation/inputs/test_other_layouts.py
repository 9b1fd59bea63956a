"""Backtest files and frames as other people and tools write them."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import riskfixk as rk
from riskfixk import RiskfixkError, RiskfixkWarning, backtest, datasets, rolling
from riskfixk.validation import from_desk_file

DAYS = pd.bdate_range("2024-01-01", periods=40)
PNL = np.random.default_rng(0).uniform(-1, 1, 40)
PNL[[5, 17, 30]] = -2, -4, -2


def counts(frame, **options):
    table = backtest(frame, **options).regulatory
    return {(row.asset, row.method, row.level): row.exceptions for row in table.itertuples()}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("pnl", "var_95", "var_99"),
    [
        ("portfolio_return", "VaR_hist_95", "VaR_hist_99"),
        ("realized", "alpha(5%)", "alpha(1%)"),
        ("Returns", "Normal95", "Normal99"),
        ("log_ret", "q_0.05", "q_0.01"),
        ("Profit & Loss", "95% 1D HVaR", "99% 1D HVaR"),
        ("Gewinn/Verlust", "VaR_05", "VaR_01"),
        ("actualpnl", "VaR_95_250", "VaR_99_250"),
    ],
)
def test_headers_with_further_words_are_read(pnl, var_95, var_99):
    frame = pd.DataFrame({"when": DAYS, pnl: PNL, var_95: -1.5, var_99: -3.0})
    assert counts(frame) == {("desk", "model", 0.95): 3, ("desk", "model", 0.99): 1}


def test_columns_beside_the_forecast_are_not_taken_for_it():
    others = {
        "VaR_hist_99_breach": 0,
        "VaR_hist_99_x": (PNL < -3).astype(int),  # an unknown word, but the values are flags
        "VaR limit 99": 50.0,
        "Stressed VaR 99": 9.0,
        "VaR_99_10d": 9.0,
        "predicted_return": 0.1,
        "cumulative_return": PNL.cumsum(),
        "AAPL_return": -PNL,
    }
    frame = pd.DataFrame({**others, "portfolio_return": PNL, "VaR_hist_99": 3.0}, DAYS)
    assert counts(frame) == {("desk", "model", 0.99): 1}


def test_several_var_columns_are_methods_each_with_its_own_es():
    columns = {"ret": PNL, "VaR_hist_99": 3.0, "VaR_mc_99": 1.5, "CVaR_mc_99": 2.5}
    result = backtest(pd.DataFrame(columns, DAYS))
    rows = result.forecasts.drop_duplicates("method").set_index("method")[["VaR", "ES"]]
    np.testing.assert_array_equal(rows.loc[["hist", "mc"]], [[3, np.nan], [1.5, 2.5]])


def test_var_columns_with_a_pnl_each_are_desks():
    columns = {"PnL FX": PNL, "PnL Rates": PNL / 4, "VaR 99 FX": 1.5, "VaR 99 Rates": 1.5}
    found = counts(pd.DataFrame(columns, DAYS))
    assert found == {("fx", "model", 0.99): 3, ("rates", "model", 0.99): 0}


@pytest.mark.parametrize("header", ["Perdida real", "Verlust", "realized_loss", "损失"])
def test_a_column_of_losses_is_read_as_such_and_doubted_as_pnl(header):
    frame = pd.DataFrame({header: -PNL, "VaR 99": 1.5}, DAYS)
    assert counts(frame) == {("desk", "model", 0.99): 3}
    with pytest.warns(RiskfixkWarning, match=f"'loss': '{header}'"):
        from_desk_file(frame, columns={"actual": header})


def test_a_header_that_may_or_may_not_mean_losses_is_asked_about():
    with pytest.raises(RiskfixkError, match=r"'actual'.*'loss'"):
        from_desk_file(pd.DataFrame({"Perdas e ganhos": PNL, "VaR 99": 1.5}, DAYS))


def test_a_var_over_several_days_needs_its_horizon():
    frame = pd.DataFrame({"PnL": PNL, "PnL 10d": 3 * PNL, "VaR 99 10d": 5.0}, DAYS)
    with pytest.raises(RiskfixkError, match="horizon=10"):
        from_desk_file(frame)
    with pytest.warns(RiskfixkWarning, match="horizon=10"):
        from_desk_file(frame, columns={"var": "VaR 99 10d"})
    table = from_desk_file(frame, horizon=10).forecasts
    assert (table["horizon"] == 10).all() and (table["realized"] == 3 * PNL).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("pnl", ["realized", "PnL"])
def test_names_that_look_the_same_are_one_desk(pnl):
    names = ["Crédit EU", "Crédit\xa0EU", "Cre\u0301dit EU", "Crédit EU "] * 10
    frame = pd.DataFrame({"asset": names, pnl: PNL, "VaR": 1.5}, DAYS)
    assert counts(frame, level=0.99) == {("Crédit EU", "model", 0.99): 3}


@pytest.mark.parametrize("pnl", ["realized", "PnL"])
@pytest.mark.parametrize(
    "held",
    [
        lambda t: t[::-1],
        lambda t: t.assign(when=t["when"].dt.strftime("%d.%m.%Y")),
        lambda t: t.assign(when=t["when"].dt.date).set_index(["when", "Instrument"]),
        lambda t: pa.Table.from_pandas(t),
    ],
)
def test_a_long_frame_is_read_under_any_names_and_types(held, pnl):
    frame = pd.DataFrame({"when": DAYS, "Instrument": "A", pnl: PNL, "VaR": 1.5})
    frame = pd.concat([frame, frame.assign(Instrument="B", VaR=3.0)], ignore_index=True)
    log = backtest(held(frame), level=0.99).exceptions.sort_values(["asset", "date"])
    assert log["asset"].tolist() == ["A", "A", "A", "B"]
    assert log["date"].tolist() == DAYS[[5, 17, 30, 17]].tolist()


def test_a_model_column_that_names_the_version_in_force_does_not_split_the_count():
    frame = pd.DataFrame({"realized": PNL, "VaR": 1.5, "model": ["v1"] * 20 + ["v2"] * 20}, DAYS)
    assert counts(frame, level=0.99) == {("returns", "model", 0.99): 3}


def test_a_column_of_other_dates_does_not_date_the_rows():
    frame = pd.DataFrame({"realized": PNL, "VaR": 1.5, "fitted": DAYS[0]})
    assert backtest(frame, level=0.99).exceptions["date"].tolist() == [6, 18, 31]


def test_an_undated_long_frame_is_split_by_its_tickers():
    frame = pd.DataFrame({"realized": PNL, "VaR": 1.5, "ticker": ["A", "B"] * 20})
    assert counts(frame, level=0.99) == {("A", "model", 0.99): 1, ("B", "model", 0.99): 2}


def test_a_plain_var_outranks_those_with_further_words():
    columns = {"PnL": PNL, "VaR": 1.5, "VaR_FX_95": 9.0, "ES_FX_99": 9.0, "ES_Rates_99": 9.0}
    table = from_desk_file(pd.DataFrame(columns, DAYS), level=0.99).forecasts
    assert (table["VaR"] == 1.5).all() and table["ES"].isna().all()


def test_a_desk_whose_rows_stop_early_is_named():
    frame = pd.DataFrame({"realized": PNL, "VaR": 1.5, "level": 0.99}, DAYS)
    desks = [frame.assign(asset="A"), frame[:-2].assign(asset="B"), frame[:20].assign(asset="C")]
    (note,) = backtest(pd.concat(desks)).notes
    assert note.startswith("The rows of C end") and "2024-01-26" in note


@pytest.mark.parametrize("tags", [np.nan, ["v1"] * 150 + ["v2"] * 150], ids=["blank", "versions"])
def test_a_model_column_that_a_user_added_to_our_table_splits_nothing(tags):
    table = rolling(datasets.load("sp500").iloc[:550], 0.99, window=250, methods="empirical")
    assert list(backtest(table.assign(model=tags)).summary()["observations"]) == [300]


def levels_read(columns, /, **options):
    """Return each level's VaR, from a file of constant columns."""
    realized = 0.01 * np.random.default_rng(0).standard_normal(300)
    table = from_desk_file(pd.DataFrame({"realized": realized} | columns), **options).forecasts
    return table.groupby("level")["VaR"].first().to_dict()


@pytest.mark.parametrize("header", ["alpha({}%)", "alpha.{}.."])
def test_rugarchs_three_percent_is_two_and_a_half(header):
    columns = {header.format(1): -0.023, header.format(3): -0.02}
    with pytest.warns(rk.RiskfixkWarning, match="tested as 97.5% VaR: rugarch rounds"):
        assert levels_read(columns) == {0.975: 0.02, 0.99: 0.023}


@pytest.mark.filterwarnings("error")
def test_a_stated_level_settles_a_rounded_header():
    assert levels_read({"alpha(3%)": -0.02}, level=0.97) == {0.97: 0.02}
    assert levels_read({"alpha(0%)": -0.03, "alpha(1%)": -0.02}, level=0.999) == {0.999: 0.03}
    assert levels_read({"alpha(3%)": -0.02}, columns={"var@0.97": "alpha(3%)"}) == {0.97: 0.02}


def test_rugarchs_zero_percent_is_asked_about():
    with pytest.raises(rk.RiskfixkError, match=r"both 0\.5% and 0\.1%.*var@0\.995"):
        levels_read({"alpha(0%) (1)": -0.03, "alpha(0%) (2)": -0.04})
    with pytest.warns(rk.RiskfixkWarning, match="cannot be tested"):
        assert levels_read({"alpha(0%)": -0.03, "alpha(1%)": -0.02}) == {0.99: 0.02}


def test_bare_numbers_are_tail_percentages_only_if_var_falls_as_they_rise():
    found = levels_read({"VaR_1": 0.023, "VaR_2_5": 0.02, "VaR_5": 0.016})
    assert found == {0.95: 0.016, 0.975: 0.02, 0.99: 0.023}
    assert levels_read({"VaR_5": 0.016}, level=0.95) == {0.95: 0.016}
    for days_or_unclear in ({"VaR_1": 0.023, "VaR_10": 0.07}, {"VaR_5": 0.016}):
        with pytest.raises(rk.RiskfixkError, match="No column looks like a VaR"):
            levels_read(days_or_unclear)


def test_the_last_column_is_the_outcome_if_it_is_called_true():
    moves = np.random.default_rng(0).standard_normal(100)
    read = from_desk_file(pd.DataFrame({"mean_true": moves, "VaR99": -2.3}))
    assert read.forecasts["realized"].tolist() == moves.tolist()


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        ({"VaR95": 0.016}, {0.95: 0.016}),
        ({"VaR99": 0.5, "VaR95": 0.016, "ES": 0.03}, {0.95: 0.016}),
        ({"VaR95": 0.016, "VaR 95%": 0.017}, {}),
    ],
)
def test_naming_one_var_column_leaves_the_other_levels_to_be_found(others, expected):
    found = levels_read({"Risk": 0.023} | others, columns={"var@0.99": "Risk"})
    assert found == {0.99: 0.023} | expected


def test_naming_one_method_finds_that_methods_other_levels():
    columns = {"VaR_hist_99": 0.023, "VaR_mc_99": 0.03, "VaR_mc_95": 0.02, "VaR_hist_95": 0.016}
    assert levels_read(columns, columns={"var": "VaR_hist_99"}) == {0.95: 0.016, 0.99: 0.023}
