"""``riskfixk book``."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import riskfixk as rk
from backtests import example_book

PLAIN = "book prices.csv --window 300 --volatility none --methods empirical --level 0.99"
LISTED = f"{PLAIN} --positions AAA=6000,BBB=-2000"


@pytest.fixture
def expected(prices):
    options = {"window": 300, "volatility": "none", "methods": "empirical"}
    return rk.book(prices, {"AAA": 6000, "BBB": -2000}, 0.99, trade={"BBB": 2000}, **options)


def test_the_example_book_opens_with_the_answer_by_the_recommended_model(run, data):
    prices, positions = data / "example_prices.csv", data / "example_positions.csv"
    done = run("book --positions", positions, prices, "--plot", "chart.png")
    total = rk.book(rk.read_returns(prices), pd.read_csv(positions)).total.iloc[1]
    assert done.out.splitlines()[1].startswith(f"One-day 99% VaR is {total['VaR']:,.0f}.")
    for words in ("by sector", "Worst scenarios", "robust", "are not covered"):
        assert words in done.prose
    assert "warning" not in done.err
    assert Path("chart.png").read_bytes().startswith(b"\x89PNG")


def test_the_example_files_are_those_of_their_generator(data):
    assert pd.read_csv(data / "example_positions.csv").equals(example_book.positions())
    saved = pd.read_csv(data / "example_prices.csv", index_col="date")
    assert_allclose(saved, example_book.prices(), atol=0.0051, rtol=0)


@pytest.mark.parametrize(
    ("text", "more"),
    [
        ("asset,value\nAAA,6000\nBBB,-2000\n", "--trade BBB=2000"),
        (
            'Ticker;Side;Market value\naaa;Long;"6.000,00"\nbbb;Short;"2.000,00"\n',
            "--trade BBB=2e3",
        ),
        ("asset,weight\nAAA,60%\nBBB,-20%\n", "--value 10,000 --trade BBB=20%"),
        ("asset,shares\nAAA,{a}\nBBB,-{b}\n", "--trade BBB={b}"),
        ("asset,position\nAAA,{a}\nBBB,-{b}\n", "--quantities --trade BBB={b}"),
        ("date,AAA,BBB\n2023-01-02,1,1\n2023-07-14,6000,-2000\n", "--trade BBB=2000"),
    ],
)
def test_every_form_of_positions_gives_the_librarys_figures(run, expected, text, more):
    last = pd.read_csv("prices.csv").iloc[-1]
    units = {"a": 6000 / last["AAA"], "b": 2000 / last["BBB"]}
    Path("held.csv").write_text(text.format(**units))
    tables = run(f"{PLAIN} --positions held.csv --format json {more.format(**units)}").json
    assert_allclose(pd.DataFrame(tables["contributions"])["ES"], expected.contributions["ES"])
    assert_allclose(pd.DataFrame(tables["trade"])["ES_after"], expected.trade["ES_after"])


def test_csv_holds_the_contributions_or_the_table_named(run, expected):
    assert_allclose(run(f"{LISTED} --format csv").csv["VaR"], expected.contributions["VaR"])
    assert_allclose(run(f"{LISTED} --format csv --table total").csv["ES"], expected.total["ES"])


def test_every_table_can_be_shown_and_saved(run, prices):
    line = f"{LISTED} --limits 1,000,ES=2,000 --episodes June=2022-06:2022-06,2022-07:2022-07"
    shown = run(f"{line} --table total contributions groups diversification trade stress limits")
    for words in ("Groups: the table is empty", "June 2022-06-01", "2022-07-31", "ES=2,000"):
        assert words in shown.prose
    assert run(f"{line} --out book.xlsx").code == 0
    assert pd.read_excel("book.xlsx", "limits")["allowed"].tolist() == [1000, 2000]


def test_lists_take_spaces_and_leave_the_file_alone(run, prices):
    line = "book --window 300 --nav 10000 --positions NEW=6000,NEWER=-2000 --format csv"
    line += " --proxy NEW=AAA NEWER=BBB"
    limits = run(f"{line} --table limits --limits 100 200 1,000 5% ES@97.5%=7% prices.csv").csv
    assert limits["allowed"].tolist() == pytest.approx([100, 200, 1000, 500, 700])
    stress = run(f"{line} --table stress --episodes A=2022-06:2022-06 B=2022-07:2022-07 prices.csv")
    assert stress.csv["scenario"].tolist()[-2:] == ["A", "B"]


def test_a_breach_sets_the_exit_code_only_when_asked(run, expected):
    var = expected.total["VaR"].item()
    assert run(f"{LISTED} --limits {1.01 * var} --fail-on breach").code == 0
    assert run(f"{LISTED} --limits {0.99 * var}").code == 0
    failed = run(f"{LISTED} --limits {0.99 * var} --fail-on breach --report book.html")
    assert failed.code == 1
    assert "is allowed" in failed.err.splitlines()[-1]
    page = Path("book.html").read_text("utf-8")
    assert "Breach of the limit" in page and "SHA-256 of prices.csv" in page


@pytest.mark.parametrize("reference", ["aaa", "AAA=1", "reference.csv"])
def test_a_relative_limit_takes_an_asset_a_list_or_a_file(run, prices, reference):
    Path("reference.csv").write_text("asset,weight\nAAA,100%\n")
    line = f"{PLAIN} --positions AAA=3000 --nav 1000 --limits 2x --reference {reference}"
    assert run(f"{line} --format csv --table limits").csv["usage"].item() == pytest.approx(1.5)


def test_bad_rows_are_all_named_by_their_line(run, prices):
    Path("held.csv").write_text("asset,value\nAAA,1\nXYZ,2\nBBB,lots\n")
    done = run(f"{PLAIN} --positions held.csv")
    for words in ('"XYZ" (row 3)', '"lots" in row 4', "--proxy ASSET="):
        assert done.refused(words)


@pytest.mark.parametrize(
    ("line", "is_used"),
    [
        ("book --positions AAA=1", False),
        ("book --positions AAA=1,bbb=1", True),
        ("book --positions NEW=1 --proxy NEW=BBB", True),
        ("book --positions AAA=1 --trade BBB=1", True),
        ("book --positions AAA=1 --nav 1 --limits 2x --reference BBB", True),
        ("forecast --weights AAA=1", False),
        ("forecast --weights AAA=0.5,BBB=0.5", True),
        ("forecast", True),
    ],
)
def test_suspect_data_is_named_only_in_the_assets_that_are_used(run, prices, line, is_used):
    table = pd.read_csv("prices.csv", index_col=0)
    table.loc[table.index[10] :, "BBB"] /= 2  # long before the window
    table.to_csv("split.csv")
    done = run(f"{line} --window 100 --volatility none --methods empirical split.csv")
    assert done.code == 0
    assert ('"BBB" has suspect data' in done.err) == is_used


def test_a_proxy_stands_in_for_a_position_without_prices(run, expected):
    done = run(f"{PLAIN} --positions AAA=6000,NEW=-2000 --proxy NEW=BBB --format csv")
    assert_allclose(done.csv["ES"], expected.contributions["ES"])
    assert '"BBB" stands in for "NEW"' in done.err


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("--limits ucits", "set --nav"),
        ("--limits 2x --nav 1", "--reference"),
        ("--fail-on breach", "add --limits"),
        ("--episodes 2008", "choose other dates with --episodes"),
        ("--value 1000", "--nav"),
        ("--value 1000 --quantities", "leave it out"),
        ("--trade AAA=1,000", "commas only between"),
        ("--proxy AAA", "ASSET=OTHER"),
        ("--table risk", "no table"),
        ("--volatility range", "--volatility robust"),
    ],
)
def test_what_cannot_be_done_is_refused_in_flags(run, prices, more, words):
    assert run(f"{LISTED} {more}").refused(words)


def test_the_positions_are_never_written_over(run, prices):
    Path("held.csv").write_text("asset,value\nAAA,1\n")
    assert run(f"{PLAIN} --positions held.csv --out held.csv").code == 2
    assert Path("held.csv").read_text() == "asset,value\nAAA,1\n"


@pytest.mark.parametrize(
    ("more", "code"),
    [
        ("--fail-on breach", 0),
        ("--fail-on breach --trade AAA=200000", 1),
        ("--fail-on breach --warn-at 1%", 0),
        ("--fail-on warning --warn-at 1%", 1),
    ],
)
def test_a_trade_or_a_warning_level_can_fail_the_check(run, prices, more, code):
    done = run(f"{LISTED} --limits 1000 {more}")
    assert done.code == code
    assert ("after the trade" in done.err) == ("--trade" in more)


def test_the_mornings_questions_come_as_tables(run, prices):
    Path("shocks.csv").write_text('scenario,target,change\nFall,"desk=Oil, gas",-10%\n')
    Path("held.csv").write_text('asset,desk,value\nAAA,"Oil, gas",6000\nBBB,Rates,-2000\n')
    asked = "--shocks shocks.csv --reverse 1,000 --since previous --hedges BBB --nav 5000"
    asked += " --reference AAA=0.5,cash=0.5 --out book.xlsx --limits"
    run(f"{PLAIN} --positions held.csv {asked}", "ES=2,000,desk=Oil, gas:1,500,2x")
    tables = pd.read_excel("book.xlsx", sheet_name=None)
    assert tables["stress"]["loss"].tail(2).tolist() == pytest.approx([600, 1000])
    assert tables["limits"]["limit"].tolist() == ["ES=2,000", "desk=Oil, gas:1,500", "2x"]
    assert tables["active_contributions"]["active"].tolist() == [3500, -2000, -2500]
    assert (len(tables["change"]), len(tables["hedges"])) == (3, 1)
