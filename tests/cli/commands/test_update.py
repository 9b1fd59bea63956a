"""The nightly command: what it prints, what it saves, and its exit codes."""

import json

import numpy as np
import pandas as pd
import pytest

import riskfixk as rk
from riskfixk.cli import main

QUICK = ("--window", "250", "--volatility", "none", "--method", "empirical", "--level", "0.99")


@pytest.fixture
def returns():
    """Two assets that never lose more than 1% after their first 250 days."""
    values = np.random.default_rng(3).normal(0, 0.01, (300, 2))
    values[250:] = values[250:].clip(-0.01, None)
    return pd.DataFrame(values, pd.bdate_range("2023-01-02", periods=300), ["AAA", "BBB"])


@pytest.fixture
def night(tmp_path, monkeypatch, capsys):
    """Save prices with these returns, and run the command on them."""
    monkeypatch.chdir(tmp_path)

    def run(returns, *words, history="history.parquet"):
        prices = 100 * (1 + returns).cumprod()
        prices.loc[pd.Timestamp("2022-12-30")] = 100
        prices.sort_index().rename_axis("date").to_csv("prices.csv")
        code = main(["update", history, "prices.csv", *words])
        out, err = capsys.readouterr()
        return code, " ".join(out.split()), err

    return run


def test_the_morning_has_exceptions_changes_and_lights(night, returns):
    assert night(returns[:290], *QUICK)[0] == 0
    returns.iloc[290, 1] = -0.08
    code, out, err = night(returns[:291], "--fail-on", "red", "--strict")
    history = rk.read_forecasts("history.parquet")
    before, now = history.query("asset == 'BBB'")["VaR"].tail(2)
    assert (code, "warning" in err) == (0, False)
    assert "Run 2, as of 2024-02-12: 2 forecasts made in advance, 2 outcomes recorded." in out
    assert f"2024-02-12 BBB 99% 8.00% {before:.2%}" in out
    assert f"BBB {now:.2%} {before:.2%} {now / before - 1:+.1%}" in out
    assert "Traffic lights: 2 green." in out
    assert rk.nightly.runs(history)["source"].tolist() == ["prices.csv"] * 2


def test_json_has_every_table(night, returns):
    night(returns[:290], *QUICK)
    returns.iloc[[260, 290], 0] = -0.08
    document = json.loads(night(returns[:291], "--format", "json")[1])
    assert [row["asset"] for row in document["forecasts"]] == ["AAA", "BBB"]
    assert [row["date"] for row in document["exceptions"]] == ["2024-02-12"]
    assert [(row["asset"], row["date"]) for row in document["restated"]] == [("AAA", "2024-01-01")]
    assert [row["exceptions"] for row in document["regulatory"]] == [1, 0]
    assert "--restate" in document["warnings"][-1]


def test_fail_on_saves_the_history_and_agrees_with_validate(night, returns, capsys):
    night(returns[:290], *QUICK)
    returns.iloc[290:296, 0] = -0.04 * np.arange(1, 7)
    code, out, err = night(returns[:296], "--fail-on", "red")
    assert (code, "--fail-on red: AAA is red, with 6 exceptions" in err) == (1, True)
    assert "10 computed afterwards" in out
    assert main(["validate", "history.parquet", "--fail-on", "red", "--simulations", "99"]) == 1
    assert "AAA is red, with 6 exceptions" in capsys.readouterr().err
    assert night(returns[:296], "--fail-on", "red")[0] == 1  # a second run does not clear it


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda returns: returns[:290], "have not been refreshed"),
        (lambda returns: returns[["AAA"]].assign(CCC=returns["BBB"]), 'latest day for "BBB"'),
        (lambda returns: returns.assign(CCC=returns["AAA"][200:]), 'skipped "CCC"'),
    ],
)
def test_strict_fails_an_incomplete_night(night, returns, change, reason):
    for history, words, code in (("a.parquet", [], 0), ("b.parquet", ["--strict"], 1)):
        night(returns[:290], *QUICK, history=history)
        found, _, err = night(change(returns), *words, history=history)
        assert (found, "warning" in err) == (code, True)
    assert reason in err.splitlines()[-1]


@pytest.mark.parametrize(("horizon", "code"), [("1", 0), ("3", 2)])
def test_a_backtest_in_money_continues_unless_its_days_were_compounded(
    night, returns, horizon, code
):
    night(returns[:290], *QUICK, history="other.parquet")
    model = [*QUICK, "--value", "1000", "--horizon", horizon, "--scaling", "root-time"]
    main(
        [
            "backtest",
            "prices.csv",
            *model,
            "--save-forecasts",
            "history.parquet",
            "--simulations",
            "99",
        ]
    )
    assert night(returns[:291], "--value", "1000")[0] == code
    last = rk.read_forecasts("history.parquet")["realized"].dropna().iloc[-1]
    assert (last == pytest.approx(1000 * returns["BBB"].iloc[290])) == (code == 0)


def test_a_book_is_judged_by_last_nights_positions(night, returns):
    night(returns[:290], *QUICK, "--positions", "AAA=1000,BBB=-500")
    assert night(returns[:291], "--positions", "AAA=3000")[0] == 0
    outcome = rk.read_forecasts("history.parquet")["realized"].iloc[-2]
    assert outcome == pytest.approx(returns.iloc[290] @ [1000, -500], rel=1e-9)


@pytest.mark.parametrize(
    ("before", "tonight", "amounts"),
    [
        (["--value", "1000"], ["--value", "1200"], [0, 1000]),
        (["--weights", "AAA=0.9,BBB=0.1"], ["--weights", "AAA=-1"], [0.9, 0.1]),
        (["--weights", "BBB=1", "--value", "50"], ["--weights", "AAA=1", "--value", "9"], [0, 50]),
    ],
)
def test_another_value_or_other_weights_leave_earlier_outcomes_alone(
    night, returns, before, tonight, amounts
):
    night(returns[:290], *QUICK, *before)
    returns.iloc[290] = -0.05, -0.08
    code, _, err = night(returns[:291], *tonight, "--strict")
    assert (code, "restated" in err) == (0, False)
    returns.iloc[285, 1] += 0.01
    assert night(returns[:292], *tonight, "--restate", "--strict")[0] == 0
    rows = rk.read_forecasts("history.parquet")[-8:-2]
    np.testing.assert_allclose(rows["realized"], returns[285:291] @ amounts)
    assert 0 <= rows["tail_probability"].iloc[-1] < 0.01


def test_a_backtest_starts_to_keep_its_value_once_that_is_confirmed(night, returns):
    night(returns[:290], *QUICK, history="other.parquet")
    saving = ["--save-forecasts", "history.parquet", "--simulations", "99"]
    main(["backtest", "prices.csv", *QUICK, "--value", "1000", *saving])
    codes = [
        night(returns[:days], "--value", value)[0]
        for days, value in [(291, "1100"), (291, "1000"), (292, "1100")]
    ]
    assert codes == [2, 0, 0]
    last = rk.read_forecasts("history.parquet")["realized"].iloc[-2]
    assert last == pytest.approx(1000 * returns["BBB"].iloc[291])


def test_strict_fails_until_a_missing_price_comes_or_its_market_is_said_to_be_closed(
    night, returns, tmp_path
):
    held = ["--positions", "AAA=1000,BBB=500", "--strict"]
    assert night(returns[:290], *QUICK, *held)[0] == 0
    returns.iloc[290, 0] = np.nan
    code, out, err = night(returns[:291], *held)
    assert (code, "--closed 2024-02-12" in err) == (1, True)
    assert 'In doubt: the outcome of 2024-02-12 is provisional, without a price for "AAA"' in out
    assert night(returns[:292], *held)[0] == 1
    (tmp_path / "holidays.csv").write_text("Ticker;Holiday\nAAA;12.02.2024\nAAA;25.12.2024\n")
    assert night(returns[:293], *held, "--closed", "holidays.csv")[0] == 0


def test_strict_fails_on_old_holdings(night, returns, tmp_path):
    (tmp_path / "held.csv").write_text("date,asset,value\n2024-02-09,AAA,1000\n")
    held = ["--positions", "held.csv", "--strict"]
    assert night(returns[:290], *QUICK, *held)[0] == 0
    code, _, err = night(returns[:291], *held)
    assert (code, err.splitlines()[-1]) == (
        1,
        "--strict: the positions are still those of 2024-02-09.",
    )
    assert night(returns[:292], *held, "--closed", "2024-02-12", "2024-02-13")[0] == 0


@pytest.mark.parametrize(
    ("history", "words", "message"),
    [
        ("history.parquet", ["--window", "260"], "has --window 250"),
        ("history.parquet", ["--out", "history.parquet"], "also an input"),
        ("new.parquet", ["--out", "new.parquet"], "same file"),
        ("history.parquet", ["--value", "1000"], "the same --value"),
        ("new.parquet", ["--value", "1000", "--horizon", "5"], "--positions ASSET=AMOUNT"),
        ("prices.csv", [], "also an input"),
        ("history.txt", [], ".parquet"),
    ],
)
def test_mistakes_change_nothing(night, returns, tmp_path, history, words, message):
    night(returns[:290], *QUICK)
    before = (tmp_path / "history.parquet").read_bytes()
    code, out, err = night(returns, *words, history=history)
    assert (code, out, message in err) == (2, "", True)
    assert (tmp_path / "history.parquet").read_bytes() == before
