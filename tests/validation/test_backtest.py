import dataclasses
from itertools import product

import numpy as np
import pandas as pd
import pytest

from backtests.size_and_power import forecasts, rejections
from riskfixk import Backtest, RiskfixkError, RiskfixkWarning, backtest, validation

NUMBERS = ["statistic", "pvalue", "pvalue_exact"]


def test_needs_only_realized_and_var_in_any_case():
    table = pd.DataFrame({"Realized": [-2.0, -1.0, 0.5], "VAR": 1})
    before = table.copy()
    result = backtest(table, level=0.99)
    assert result.forecasts["exception"].tolist() == [True, False, False]  # a tie is none
    assert result.forecasts["date"].tolist() == [1, 2, 3]
    assert "verdict" in repr(result)
    pd.testing.assert_frame_equal(table, before)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.notes = ()


@pytest.mark.parametrize(
    "dated",
    [
        lambda t: t,
        lambda t: t.rename_axis("Date").reset_index(),
        lambda t: t.set_axis(t.index.strftime("%Y-%m-%d")),
        lambda t: t.to_period("D"),
        lambda t: t.tz_localize("Asia/Tokyo"),
        lambda t: t.assign(date=t.index.strftime("%Y%m%d").astype(int)).reset_index(drop=True),
        lambda t: t.assign(asset="x").set_index("asset", append=True),
        lambda t: t.convert_dtypes(),
        lambda t: t.set_axis(t.index.strftime("%Y%m%d").astype(int)),
    ],
)
def test_dates_in_any_form_are_put_in_order(history, dated):
    log = backtest(dated(history(30, [2]).iloc[::-1])).forecasts
    assert log["exception"].idxmax() == 2
    assert str(log["date"][2]).startswith("2020-01-03")


def test_missing_days_are_never_quiet_days(history):
    table = history(260, [100])
    table.iloc[[0, 1, 50], 1] = np.nan
    table.iloc[60, 0] = np.nan
    table.attrs["riskfixk"] = {"window": 250}
    tomorrow = pd.DataFrame({"VaR": [1.0], "level": 0.99}, index=pd.DatetimeIndex([pd.NaT]))
    tomorrow.attrs = table.attrs
    with pytest.warns(RiskfixkWarning, match="missing on 2 rows"):
        result = backtest(pd.concat([table, tomorrow]))
    row = result.summary().iloc[0]
    assert (row.observations, row.missing, row.exceptions) == (256, 2, 1)
    assert result.regulatory["exceptions"][0] == 3
    assert any("2 rows before the first day" in note for note in result.notes)
    assert result.forecasts.attrs == table.attrs


@pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")
def test_a_method_without_forecasts_does_not_stop_the_rest(history):
    table = pd.concat([history(250, [9], method="a"), history(250, [9], method="b", VaR=np.nan)])
    result = backtest(table)
    assert result.summary()["verdict"].tolist() == ["pass", "inconclusive"]
    assert result.comparison.empty


@pytest.mark.parametrize("unit", [1e-12, 100, 1e12])
def test_results_do_not_depend_on_the_unit(normal_model, unit):
    table = normal_model(400, method="a")
    table = pd.concat([table, table.assign(method="b", VaR=table.VaR.mean(), ES=table.ES.mean())])
    scaled = table.assign(**{name: unit * table[name] for name in ("realized", "VaR", "ES")})
    first, second = (backtest(t, reference="t6", simulations=99) for t in (table, scaled))
    wanted = first.tests[NUMBERS].copy()
    wanted.loc[first.tests["test"] == "minimally_biased_absolute", "statistic"] *= unit
    np.testing.assert_allclose(second.tests[NUMBERS], wanted, rtol=1e-8)
    compared = ["rank", "dm_statistic", "mcs_pvalue"]
    pd.testing.assert_frame_equal(first.comparison[compared], second.comparison[compared])


def test_results_depend_on_the_seed_and_not_on_the_other_rows(normal_model):
    mine = normal_model(300, asset="mine", tail_shape=0.0)
    others = [normal_model(300, 1, asset="other"), normal_model(280, 2, asset="mine", level=0.95)]
    alone = backtest(mine).tests[NUMBERS]
    together = backtest(pd.concat([*others, mine])).tests
    np.testing.assert_array_equal(together[NUMBERS].tail(len(alone)), alone)
    assert not backtest(mine, seed=1).tests[NUMBERS].equals(alone)


def test_var_with_the_wrong_sign_gets_no_verdict(normal_model):
    table = normal_model(300)
    negated = table.assign(VaR=-table.VaR, ES=-table.ES)
    with pytest.raises(RiskfixkError, match="stored as a negative number"):
        backtest(negated)
    with pytest.raises(RiskfixkError, match="ES is negative"):
        backtest(table.assign(ES=-table.ES))
    settled = backtest(negated, sign="negative")
    pd.testing.assert_frame_equal(settled.forecasts, backtest(table).forecasts)
    with pytest.warns(RiskfixkWarning, match="check its sign"):
        backtest(pd.concat([table[:250], negated[250:]]))


@pytest.mark.filterwarnings("error")
def test_a_true_negative_var_is_taken_as_it_stands(normal_model):
    table = normal_model(300)
    gains = table.assign(realized=table.realized + 1, VaR=table.VaR - 1, ES=table.ES - 1)
    row = backtest(gains).summary().iloc[0]
    assert row.exceptions == (-table.realized > table.VaR).sum()
    assert np.isnan(row.fz0)


@pytest.mark.parametrize("factor", [100, 0.01])
def test_different_units_are_pointed_out(normal_model, factor):
    table = normal_model(300)
    with pytest.warns(RiskfixkWarning, match="different units"):
        backtest(table.assign(realized=factor * table.realized))


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda t: t.realized, {}, "DataFrame"),
        (lambda t: t[:0], {}, "empty"),
        (lambda t: t.drop(columns="VaR"), {}, "No column looks like a VaR"),
        (lambda t: t.assign(var=2.0), {}, "Two columns"),
        (lambda t: t.drop(columns="level"), {}, "level=0.99"),
        (lambda t: t.assign(level=99), {}, "write 0.99"),
        (lambda t: t, {"level": 0.01}, "write 0.99"),
        (lambda t: t, {"level": 0.95}, "not in the table"),
        (lambda t: t.assign(VaR="high"), {}, "holds text"),
        (lambda t: t.assign(realized=np.inf), {}, "infinite"),
        (lambda t: t.assign(realized=np.nan), {}, "nothing to test"),
        (lambda t: t.assign(asset=None), {}, "no asset"),
        (lambda t: pd.concat([t, t]), {}, "Duplicate date 2020-01-01"),
        (lambda t: t.assign(date="01/02/2020"), {}, "one sure way"),
        (lambda t: t.assign(date=pd.NaT), {}, "no date"),
        (lambda t: t.assign(waived="maybe"), {}, "yes or no"),
        (lambda t: t.assign(tail_probability=3), {}, "between 0 and 1"),
        (lambda t: t.assign(tail_probability=0.995), {}, "1 minus"),
        (lambda t: t, {"reference": "cauchy"}, "not a known distribution"),
        (lambda t: t, {"sign": "minus"}, "sign must be"),
        (lambda t: t, {"significance": 0.95}, "significance"),
        (lambda t: t, {"simulations": 10}, "at least 60"),
        (lambda t: t, {"calendar": "NYSE"}, "weekdays"),
        (lambda t: t, {"calendar": ["1999-01-04"]}, "No date"),
        (lambda t: t.reset_index(drop=True), {"calendar": "weekdays"}, "needs dates"),
        (lambda t: t, {"waived": {"FX": ["2020-01-02"]}}, "no asset"),
    ],
)
def test_bad_input_names_its_cause(history, spoil, options, message):
    with pytest.raises(RiskfixkError, match=message):
        backtest(spoil(history(30, [4])), **options)


@pytest.mark.parametrize(
    ("days", "exceptions", "es", "word", "reason"),
    [
        (1000, [70, 95, 260, 330, 480, 500, 690, 745, 900, 990], 1.5, "pass", "no evidence"),
        (1000, range(50, 1000, 100), 1.5, "pass", "strong evidence against them: duration"),
        (1000, range(10, 1000, 33), 1.5, "fail", "VaR is too low: 30 exceptions"),
        (1000, range(500, 520, 2), 1.5, "fail", "Exceptions come in clusters:"),
        (1000, range(50, 1000, 100), 1.1, "fail", "larger than ES says"),
        (1000, [], 1.5, "conservative", "Not tested: clustering and ES"),
        (50, [], 1.5, "inconclusive", "too short"),
        (50, range(0, 50, 9), 1.5, "fail", "VaR is too low"),
    ],
)
@pytest.mark.parametrize("reference", [None, "normal"])
def test_the_verdict_names_the_fault(history, days, exceptions, es, word, reason, reference):
    result = backtest(history(days, exceptions, ES=es), reference=reference)
    row, deciding = result.verdicts.iloc[0], result.tests.query("in_verdict")
    assert row.verdict == word
    assert reason in row.reason
    assert row.pvalue == min(1, 3 * deciding["pvalue_exact"].min())


def test_size_and_power_in_brief():
    rng = np.random.default_rng(1)
    size = rejections(forecasts(rng, "correct", 200, 250, 0.975))["rejected"]
    assert size.max() <= 0.10  # 5% and three standard errors
    assert size.mean() >= 0.025
    assert rejections(forecasts(rng, "normal", 20, 1000, 0.975))["rejected"]["verdict"] >= 0.7


def test_a_loss_equal_to_var_is_no_exception_in_any_table(history):
    table = history(250, [10])
    table.iloc[20:40, 0] = -1.0
    result = backtest(table)
    assert result.summary()["exceptions"][0] == result.regulatory["exceptions"][0] == 1
    assert result.tests.set_index("test")["statistic"]["binomial"] == len(result.exceptions) == 1


@pytest.fixture
def book(history):
    """Two assets and two models, interleaved by date as in a rolling run."""
    parts = [
        history(260, range(count), asset=asset, model=model)
        for count, (asset, model) in enumerate(product("BA", ["garch", "ewma"]))
    ]
    return pd.concat(parts).sort_index(kind="stable")


def test_every_table_tells_models_apart_in_a_last_column(book):
    result = backtest(book, simulations=99)
    found = result.summary()[["asset", "model", "exceptions"]].to_numpy().tolist()
    assert found == [["B", "garch", 0], ["B", "ewma", 1], ["A", "garch", 2], ["A", "ewma", 3]]
    for name in ("tests", "verdicts", "exceptions", "regulatory", "traffic_light", "desk_limits"):
        assert getattr(result, name).columns[-1] == "model", name


def test_a_selection_is_the_backtest_of_its_rows(book):
    chosen = backtest(book, simulations=99).select(asset="A", model=["ewma"])
    alone = backtest(book.query("asset == 'A' and model == 'ewma'"), simulations=99)
    pd.testing.assert_frame_equal(chosen.tests, alone.tests)
    pd.testing.assert_frame_equal(chosen.forecasts, alone.forecasts)
    with pytest.raises(RiskfixkError, match="which has 'A'"):
        chosen.select(asset="C")


def test_a_later_change_to_the_table_does_not_reach_the_result(history):
    table = history(30, [4])
    result = backtest(table)
    table.iloc[:, 0] = -9.0
    assert result.summary()["exceptions"][0] == 1


def test_showing_a_large_result_runs_no_tests_and_escapes_names(history, monkeypatch):
    result = backtest(pd.concat([history(5, asset=f"<b>{number}") for number in range(50)]))
    monkeypatch.setattr("riskfixk.validation.result.run_tests", None)
    assert "exceptions" in repr(result)
    assert "&lt;b&gt;0" in result._repr_html_()


@pytest.mark.filterwarnings("error")
def test_a_history_tells_forecasts_made_in_advance_from_the_rest(history):
    table = history(60, [5, 45], run=1, in_advance=np.arange(60) >= 40)
    table.iloc[-1, 0] = np.nan  # tomorrow
    result = backtest(table)
    counted = ["observations", "exceptions", "missing", "in_advance"]
    assert result.summary().loc[0, counted].tolist() == [59, 2, 0, 19]
    assert "40 days computed afterwards" in result.regulatory["note"][0]
    assert result.pending["date"].tolist() == [table.index[-1]]
    assert backtest(table, in_advance=True).summary().loc[0, counted].tolist() == [19, 1, 0, 19]

    table.loc[table.index[50], "in_advance"] = False  # a missed night
    with pytest.warns(RiskfixkWarning, match="missing on 1 row"):
        assert backtest(table, in_advance=True).regulatory["exceptions"][0] == 2


def test_the_released_names_still_work():
    assert (validation.evaluate, validation.Evaluation) == (backtest, Backtest)
