import hashlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskfixk as rk
from riskfixk.tails.registry import DEFAULT_COMPARISON

pytestmark = pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")

QUICK = "--window 100 --volatility none --level 0.975 --simulations 99"


@pytest.fixture
def without_pictures(monkeypatch):
    monkeypatch.setattr("riskfixk.reporting.plots.canvas.picture", lambda *args, **options: b"")


def expected(returns, methods, **options):
    table = rk.rolling(returns, 0.975, window=100, volatility="none", methods=methods, **options)
    return rk.backtest(table, simulations=99)


def test_the_default_compares_eight_methods_and_leads_with_the_verdict(run):
    result = run("backtest --sample sp500 --start 2018-09-01 --level 0.99 --simulations 99")
    lines = result.out.splitlines()
    assert lines[0] == "Backtest of sp500: 82 days, from 2018-09-04 to 2018-12-31."
    assert lines[1].startswith("fixedk at 99%: ") and max(map(len, lines)) <= 100
    first = next(n for n, line in enumerate(lines) if line.startswith("---")) + 1
    assert tuple(line.split()[0] for line in lines[first : first + 8]) == DEFAULT_COMPARISON


def test_the_table_shows_the_librarys_numbers(run, prices):
    result = expected(prices["AAA"], ["normal", "empirical"])
    text = run(f"backtest one.csv {QUICK} --methods normal empirical").prose
    counts = result.tests.query("test == 'binomial'")["pvalue_exact"]
    for row, pvalue in zip(result.summary().itertuples(), counts, strict=True):
        assert f"{row.method} {row.verdict} {row.exceptions} {pvalue:.3f}" in text
        assert f"{row.zone_250} {row.quantile_loss:.4%} {row.fz0:.3f}" in text


def test_several_assets_are_summed_up(run, prices):
    summary = expected(prices, ["normal", "empirical"]).summary().query("method == 'normal'")
    text = run(f"backtest prices.csv {QUICK} --methods normal empirical").prose
    count, due = summary["exceptions"].sum(), summary["expected"].sum()
    assert "among 2 assets" in text and f" {count} {due:.1f} {count / due:.2f} " in text


def test_one_command_compares_models_and_names_the_usual_rivals(run, prices):
    models, methods = ["garch", "ewma", "none"], ["normal", "empirical"]
    table = rk.rolling(prices["AAA"], 0.975, window=250, volatility=models, methods=methods)
    line = "backtest one.csv --window 250 --level 0.975 --simulations 99"
    line += f" --volatility {' '.join(models)} --methods {' '.join(methods)}"
    result = run(line)
    for row in rk.backtest(table, simulations=99).summary().itertuples():
        assert f"{row.model}/{row.method} {row.verdict} {row.exceptions} " in result.prose
    assert result.out.splitlines()[1].startswith("garch/normal at 97.5%: ")
    assert "ewma/normal is RiskMetrics" in result.prose and "historical simulation" in result.prose
    assert max(map(len, result.out.splitlines())) <= 100
    best = rk.backtest(table, simulations=99).comparison.query("loss == 'fz0' and rank == 1")
    assert f"By FZ0 {best['model'].item()}/{best['method'].item()} is best" in result.prose


def test_pairs_are_tested_alone_and_as_they_are_in_the_grid(run, prices):
    line = "backtest one.csv --window 250 --level 0.975 --simulations 99"
    grid = run(f"{line} --volatility none ewma --methods empirical normal --format csv").csv
    pairs = run(f"{line} --pairs none/empirical EWMA/normal --format csv").csv
    assert pairs.equals(grid.iloc[[0, 3]].reset_index(drop=True))
    assert len(run(f"{line} --pairs none/empirical ewma/normal").out.splitlines()) <= 22
    assert run(f"{line} --pairs ewma/normal --methods gpd").refused("leave out --methods")
    assert run(f"{line} --pairs ewma").refused("MODEL/METHOD")


def test_any_result_can_be_written_as_a_page(run, prices):
    line = "forecast one.csv --window 100 --volatility none --method empirical"
    answer = run(line).out.splitlines()[0]
    assert run(f"{line} --out page.html").code == 0
    assert f"<p>{answer}</p>" in Path("page.html").read_text("utf-8")
    assert run(f"{line} --out page.html --format csv").refused("leave out --format")


@pytest.mark.parametrize("flags", ["--save-forecasts f.xlsx", "--table forecasts --out f.xlsx"])
def test_too_many_rows_for_a_workbook_are_refused_before_the_run(run, monkeypatch, flags):
    monkeypatch.setattr("riskfixk.cli.commands.backtest.rolling", pytest.fail)
    levels = ",".join(f"0.9{digits}" for digits in range(10, 90))
    line = f"backtest --sample sp500 --volatility none --window 100 --levels {levels} {flags}"
    result = run(f"{line} --methods normal empirical student-t")
    assert result.refused(f"{(5030 - 100) * 80 * 3:,}") and not Path("f.xlsx").exists()


def test_a_horizon_is_judged_by_its_count_and_gets_no_basel_figure(run, prices, without_pictures):
    line = "backtest one.csv --window 100 --volatility none --method normal --horizon 10"
    result = run(f"{line} --level 0.99 --scaling root-time --seed 1 --report r.html")
    assert "normal at 10-day 99%: " in result.prose and "Forecasts that overlap" in result.prose
    assert "Cluster p" not in result.prose and "warning" not in result.err
    page = Path("r.html").read_text("utf-8")
    assert "for the 10 days after 2023-07-14" in page and "Plus factor" not in page


def test_weeks_are_not_called_days(run, prices):
    weeks = pd.date_range("2015-01-02", periods=len(prices), freq="W-FRI", name="date")
    prices["AAA"].set_axis(weeks).rename("return").to_csv("weekly.csv")
    text = run(f"backtest weekly.csv {QUICK} --methods normal empirical").prose
    assert "299 weeks" in text and "day" not in text


def test_each_day_is_forecast_from_the_positions_of_the_close_before(run, prices, without_pictures):
    Path("held.csv").write_text(
        "date,asset,value\n2022-09-01,AAA,1000\n2023-01-03,AAA,500\n2023-01-03,BBB,-2000\n"
    )
    line = f"backtest prices.csv {QUICK} --method empirical --positions held.csv"
    assert "Backtest of book" in run(f"{line} --save-forecasts f.parquet --report r.html").prose
    table = rk.read_forecasts("f.parquet").set_index("date")
    for day, pnl in [
        ("2023-01-03", 1000 * prices["AAA"]),
        ("2023-01-04", 500 * prices["AAA"] - 2000 * prices["BBB"]),
    ]:
        own = rk.rolling(pnl, 0.975, window=100, volatility="none", methods="empirical")
        amounts = own.set_index("date").loc[day, ["VaR", "realized"]].tolist()
        assert table.loc[day, ["VaR", "realized"]].tolist() == pytest.approx(amounts)
    page = Path("r.html").read_text("utf-8")
    assert "the day after 2023-07-14" in page and "SHA-256 of held.csv" in page
    assert run(f"{line} --weights AAA=1").refused("not both")
    assert run("backtest prices.csv --quantities").refused("add --positions")


def test_saved_forecasts_validate_to_the_same_results(run, prices):
    line = f"backtest one.csv {QUICK} --method gpd --start 2022-09-01 --end 2023-06-30"
    summary = run(f"{line} --save-forecasts past.parquet --format csv").csv
    own = expected(prices["AAA"], "gpd", start="2022-09-01", end="2023-06-30").summary()
    np.testing.assert_allclose(summary[["exceptions", "fz0"]], own[["exceptions", "fz0"]], 1e-6)
    assert run("validate past.parquet --simulations 99 --format csv").csv.equals(summary)


def test_json_holds_every_table_and_table_picks_one(run, prices):
    line = f"backtest one.csv {QUICK} --method normal --seed 3 --significance 0.1"
    result = run(f"{line} --format json").json
    assert {"summary", "verdicts", "tests", "exceptions", "regulatory"} <= result.keys()
    assert result["test_settings"] == {"significance": 0.1, "simulations": 99, "seed": 3}
    assert "one.csv" in result["notes"][0]
    log = run(f"{line} --table exceptions --format csv").csv
    assert len(log) == result["summary"][0]["exceptions"] > 0


@pytest.mark.parametrize("more", ["--report r.html", "--format json", "--table tests exceptions"])
def test_many_assets_give_the_same_results_in_batches(run, monkeypatch, without_pictures, more):
    days = pd.bdate_range("2022-01-03", periods=160, name="date")
    moves = np.random.default_rng(0).standard_t(4, (160, 7)) / 100
    pd.DataFrame(moves, days, list("GFEDCBA")).to_csv("many.csv")
    line = f"backtest many.csv --kind returns {QUICK} --methods normal empirical {more}"
    results = []
    for rows in (10**9, 400):
        for name in ("_LARGE_TABLE", "_BATCH_ROWS"):
            monkeypatch.setattr(f"riskfixk.cli.commands.backtest.{name}", rows)
        done = run(line)
        results.append([done.prose, done.err, *map(Path.read_bytes, Path().glob("*.html"))])
    assert results[0] == results[1]


def test_every_table_fits_the_terminal(run, prices):
    names = "summary verdicts tests comparison exceptions regulatory desk-limits attribution"
    result = run(
        f"backtest one.csv {QUICK} --methods normal,gpd --table {names} traffic-light forecasts"
    )
    assert "kupiec" in result.prose and "Diebold-Mariano" in result.prose
    assert max(map(len, result.out.splitlines())) <= 100


def test_the_report_has_tomorrow_and_can_be_reproduced(run, prices):
    line = f"backtest one.csv {QUICK} --method gpd --report r.html --title Q3 --plot p.svg"
    assert run(line).code == 0
    page = Path("r.html").read_text("utf-8")
    tomorrow = rk.forecast(prices["AAA"], 0.975, window=100, volatility="none", methods="gpd")
    assert "for the day after 2023-07-14" in page and f"{tomorrow['VaR'][0]:.2%}" in page
    assert "<h1>Q3</h1>" in page and f"riskfixk {line}" in page
    assert hashlib.sha256(Path("one.csv").read_bytes()).hexdigest() in page
    assert "hardly moves with k" in page
    assert Path("p.svg").read_text("utf-8").count('id="axes_') == 3
