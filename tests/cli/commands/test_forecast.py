import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskfixk as rk

pytestmark = pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")

QUICK = "--window 250 --volatility none --method normal"
OPTIONS = {"window": 250, "volatility": "none", "methods": "normal"}


def test_the_sample_leads_with_the_answer_in_percent(run):
    result = run("forecast --sample sp500")
    row = rk.forecast(rk.datasets.load("sp500"), 0.99).iloc[0]
    assert result.out.splitlines()[0] == (
        f"sp500, the day after 2018-12-31: 99% VaR is {row.VaR:.2%} and ES is {row.ES:.2%}."
    )
    assert f"{row.VaR_low:.2%} to {row.VaR_high:.2%}" in result.out
    assert "Read the sample" in result.err and "Read" not in result.out


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (
            "--k 30 --xi-range -0.2 0.3 --confidence 0.9 --side short --end 2023-05-31",
            {"k": 30, "xi_range": (-0.2, 0.3), "confidence": 0.9, "side": "short"}
            | {"end": "2023-05-31"},
        ),
        (
            "--volatility gjr --mean zero --refit 7 --expanding --interval weissman --jobs 1",
            {"volatility": "gjr", "mean": "zero", "refit": 7, "expanding": True}
            | {"interval": "weissman"},
        ),
        (
            "--residuals out-of-sample --lags 0 --interval none --engine compiled",
            {"residuals": "out-of-sample", "lags": 0, "confidence": None},
        ),
        (
            "--volatility ewma none --decay 0.9 --uncertainty tail",
            {"volatility": ["ewma", "none"], "decay": 0.9, "uncertainty": "tail"},
        ),
        (
            "--horizon 5 --paths 2000 --seed 3 --drift",
            {"horizon": 5, "paths": 2000, "seed": 3, "drift": True},
        ),
        ("--horizon 5 --scaling root-time", {"horizon": 5, "scaling": "root-time"}),
    ],
)
def test_options_reach_the_library(run, prices, flags, options):
    result = run(f"forecast prices.csv --window 150 --method gpd --format json {flags}").json
    expected = rk.forecast(prices, window=150, methods="gpd", kind="returns", **options)
    assert result["settings"] == expected.attrs["riskfixk"]
    table = pd.DataFrame(result["forecasts"])
    assert list(table) == list(expected)
    np.testing.assert_allclose(
        table.filter(regex="VaR|ES").astype(float), expected.filter(regex="VaR|ES"), 1e-6
    )


def test_weights_and_value_give_money(run, prices):
    pnl = 2e6 * (0.6 * prices["AAA"] - 0.4 * prices["BBB"])
    expected = rk.forecast(pnl, 0.99, **OPTIONS)["VaR"].iloc[0]
    Path("weights.csv").write_text("asset,weight\nAAA,0.6\nBBB,-0.4\n")
    for weights in ("weights.csv", "AAA=0.6,BBB=-40%"):
        text = run(f"forecast prices.csv {QUICK} --weights {weights} --value 2,000,000").prose
        assert f"99% VaR is {expected:,.0f} " in text
        assert "in money, on a position of 2,000,000." in text


def test_returns_in_money_still_compound(run, prices):
    options = OPTIONS | {"horizon": 20}
    compounded = rk.forecast(prices["AAA"], kind="returns", **options)["VaR"]
    added = rk.forecast(prices["AAA"], kind="pnl", **options)["VaR"]
    result = run(f"forecast one.csv {QUICK} --horizon 20 --value 1000 --format json").json
    table = pd.DataFrame(result["forecasts"])
    assert (result["settings"]["kind"], result["settings"]["compounded"]) == ("pnl", True)
    np.testing.assert_allclose(table["VaR"], 1000 * compounded, 1e-6)
    assert not np.allclose(table["VaR"], 1000 * added, 0.01)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "Returns are compounded over 10 days, along"),
        ("--kind levels", "The amounts are added up over 10 days"),
        ("--scaling root-time", "scaled by the square root of time"),
    ],
)
def test_a_horizon_says_how_the_days_were_joined(run, prices, flags, words):
    text = run(f"forecast one.csv {QUICK} --horizon 10 {flags}").prose
    assert text.startswith("AAA, the 10 days after 2023-07-14: ") and "10-day losses" in text
    assert words in text
    assert ("standard error of the simulation" in text) == ("root-time" not in flags)


def test_weeks_are_not_called_days(run, prices):
    weeks = pd.date_range("2015-01-02", periods=len(prices), freq="W-FRI", name="date")
    prices["AAA"].set_axis(weeks).rename("return").to_csv("weekly.csv")
    text = run(f"forecast weekly.csv {QUICK}").prose
    assert "the week after" in text and "one-week losses" in text and "250 weeks" in text
    assert "day" not in text


@pytest.mark.parametrize("value", ["", "--value 1000"])
def test_a_var_above_the_whole_position_is_not_ok(run, value):
    moves = np.exp(np.random.default_rng(0).normal(0, 0.6, 400))
    days = pd.bdate_range("2022-01-03", periods=400, name="date")
    pd.Series(np.cumprod(moves), days, name="close").to_csv("coin.csv")
    table = run(f"forecast coin.csv {QUICK} --kind prices --level 0.999 {value} --format csv").csv
    assert table["VaR"][0] > (1000 if value else 1) and table["status"][0] != "ok"


def test_highs_and_lows_come_from_the_price_file(run, prices):
    close = 100 * (1 + prices["AAA"]).cumprod()
    reach = np.exp(prices["AAA"].abs() + np.random.default_rng(1).uniform(0, 0.005, len(close)))
    pd.DataFrame({"High": close * reach, "Low": close / reach, "Close": close}).to_csv("bars.csv")
    options = OPTIONS | {"volatility": "range", "ranges": 2 * np.log(reach).iloc[1:]}
    expected = rk.forecast(prices["AAA"].iloc[1:], **options)
    line = "--window 250 --volatility range --method normal"
    table = run(f"forecast bars.csv {line} --format csv").csv
    np.testing.assert_allclose(table["VaR"], expected["VaR"], 1e-5)
    assert run(f"forecast --sample sp500 nasdaq {line}").code == 0
    assert run(f"forecast one.csv {line}").refused("--volatility range needs")
    assert run(f"forecast prices.csv {line} --weights AAA=1").refused("--volatility robust")


def test_a_bad_tick_is_warned_of_once(run, prices):
    close = 100 * (1 + prices["AAA"]).cumprod()
    close.iloc[[50, 300]] *= 10  # the window holds only the second
    close.rename("close").to_csv("tick.csv")
    assert run(f"forecast tick.csv {QUICK}").err.count("has suspect data") == 1


def test_pnl_stays_in_the_files_unit(run, prices):
    prices["AAA"].rename("pnl").to_csv("pnl.csv")
    expected = rk.forecast(prices["AAA"], 0.99, **OPTIONS)["VaR"].iloc[0]
    text = run(f"forecast pnl.csv {QUICK} --kind pnl").prose
    assert f"VaR is {expected:.5f} " in text and "in the file's own unit" in text


def test_undated_returns_take_a_day_number(run, prices):
    prices["AAA"].rename("return").to_csv("plain.csv", index=False)
    expected = rk.forecast(prices["AAA"].iloc[:301], **OPTIONS)
    table = run(f"forecast plain.csv {QUICK} --end 300 --format csv").csv
    np.testing.assert_allclose(table["VaR"], expected["VaR"])


@pytest.mark.parametrize("suffix", ["csv", "json", "xlsx", "parquet"])
def test_out_writes_the_format_of_its_name(run, prices, suffix):
    result = run(f"forecast prices.csv {QUICK} --out next.{suffix}")
    assert (result.code, result.out) == (0, "")
    saved = rk.read_forecasts(f"next.{suffix}")
    np.testing.assert_allclose(saved["VaR"], rk.forecast(prices, **OPTIONS)["VaR"])


def test_a_wide_table_fits_the_terminal_and_a_text_file(run, prices):
    line = "forecast prices.csv --window 250 --volatility none --methods gpd dhf --value 1e12"
    shown = run(line)
    assert max(map(len, shown.out.splitlines())) <= 100
    assert len(re.findall(r"\d to \d", shown.out)) == 16
    assert run(f"{line} --out next.txt").code == 0 and Path("next.txt").read_text() == shown.out


def test_warnings_are_plain_lines(run, prices):
    prices.assign(BBB=prices["BBB"].iloc[-20:]).to_csv("short.csv")
    result = run(f"forecast short.csv {QUICK}")
    assert re.search(r"^warning: 1 of 2 assets were left out.*'BBB'", result.err, re.MULTILINE)
    assert result.code == 0 and ".py" not in result.err


def test_a_scheduler_does_the_work(run, prices):
    distributed = pytest.importorskip("distributed")
    line = f"forecast prices.csv {QUICK} --format csv"
    with distributed.LocalCluster(1, processes=False, dashboard_address=None) as cluster:
        remote = run(line, "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 0
    assert remote.out == run(line).out


def test_scheduler_troubles_name_the_fix(run, prices, monkeypatch):
    class Absent:
        def Client(*args, **options):
            raise OSError("timed out")

    line = f"forecast one.csv {QUICK} --scheduler cluster"
    monkeypatch.setitem(sys.modules, "distributed", Absent)
    assert run(line).refused("No Dask scheduler answers at cluster")
    assert run(f"{line} --jobs 2").refused("not both")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert run(line).refused("pip install 'dask[distributed]'")


def test_a_later_volatility_flag_overrides_an_earlier_one(run):
    repeated = run(f"forecast --sample sp500 --volatility gjr {QUICK}")
    assert repeated.out == run(f"forecast --sample sp500 {QUICK}").out


def test_a_calendar_and_the_vix_come_from_files_and_their_effect_is_told(run, prices):
    days = pd.bdate_range("2022-01-03", periods=400)
    name, dates = prices.columns[0], days[39::60]  # the last is the last close
    rows = [f"{name},{day:%m/%d/%Y},After Market Close" for day in dates]
    Path("calendar.csv").write_text("\n".join(["Symbol,Earnings Date,Time", *rows]))
    vix = pd.Series(20 + np.sin(np.arange(400) / 9), days.rename("observation_date"), name="VIXCLS")
    vix.to_csv("vix.csv")
    line = "forecast prices.csv --volatility robust --window 250 --events calendar.csv"
    line += " --market-implied vix.csv --floor 300"
    events = pd.DataFrame({"asset": name, "date": dates, "time": "after"})
    given = {"events": events, "market_implied": vix, "floor": 300}
    expected = rk.forecast(prices, volatility="robust", window=250, **given)
    np.testing.assert_allclose(run(line + " --format csv").csv["VaR"], expected["VaR"], rtol=1e-6)
    assert f"Assets with an announced event in the day ahead: {name}." in run(line).prose
    assert run(line, "--weights", f"{name}=1").refused("--positions")
