"""The book's report, its chart, and how it shows in a notebook."""

import os
import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import riskfixk as rk

HOSTILE = "<script>document.title='x'</script> $a^$"


def text_of(page):
    body = re.sub(r"<style>.*?</style>", "", page, flags=re.DOTALL)
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", body)).split())


@pytest.fixture(scope="module")
def risk(panel):
    returns = panel.rename(columns={"A": HOSTILE})
    returns.iloc[-4:, -1] = np.nan
    with pytest.warns(rk.RiskfixkWarning, match="no price for the latest days"):
        return rk.book(
            returns,
            {HOSTILE: 800_000, "B": -100_000, "D": 300_000},
            window=500,
            horizon=2,
            groups={HOSTILE: "<b>", "B": "<b>", "D": "other"},
            trade={"C": 50_000},
            nav=1e6,
            limits=["ucits", 1000],
        )


@pytest.fixture(scope="module")
def report(risk, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "book.html"
    risk.to_html(path)
    return path


def test_the_page_opens_with_the_answer_and_has_every_part(risk, report):
    page = report.read_text("utf-8")
    assert re.findall(r"<h2>(.*?) *</h2>", page) == [
        *("Answer", "Contributions", "Proposed trade", "Stress"),
        *("Limits", "Backtest", "Data and settings"),
    ]
    answer, total = text_of(page[: page.index("<h2>Contributions")]), risk.total.iloc[1]
    exceptions = risk.backtest(horizon=1).summary()["exceptions"].iloc[1]
    for words in (
        f"2-day 99% VaR is {total['VaR']:,.0f} and ES is {total['ES']:,.0f}",
        "1,100,000 long and 100,000 short",
        "Within the limit UCITS absolute",
        "Breach of the limit 1000",
        f"{exceptions} exception",
        "Backtest of 2-day 99% VaR",
        "1 warning These positions have no price for the latest days",
        "linear and in one currency",
    ):
        assert words in answer
    text = text_of(page)
    assert f"Total 1,000,000 {total['VaR']:,.0f} {total['ES']:,.0f} 100.0%" in text
    assert "is unconfirmed" in text and "2008 2008-09-15 2009-03-09 - - - - - not covered" in text
    assert not re.search(r"\bnan\b|\bNaT\b|\bNone\b", text)


def test_chromium_shows_the_page_and_a_hostile_name_as_text(report, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("needs Chromium on the PATH")
    command = [browser, "--headless", "--disable-gpu", "--disable-background-networking"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")  # Chromium does not start as root without it
    command += [f"--user-data-dir={tmp_path}", "--dump-dom", report.as_uri()]
    page = subprocess.run(command, capture_output=True, check=True, timeout=180).stdout.decode()
    assert "<title>Risk of the book after 2022-04-19</title>" in page
    assert f"{HOSTILE} contributes the most" in text_of(page)
    assert "<script" not in page and "<b>" not in page
    assert page.count('src="data:image/png') == page.count("src=") == 3


def test_a_large_book_shows_its_largest_positions_and_folds_the_rest(historical):
    names = [f"N{number}" for number in range(60)]
    returns = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (500, 60)), columns=names)
    groups = {name: name[-1] for name in names}
    risk = rk.book(returns, dict.fromkeys(names, 1e5), 0.99, groups=groups, **historical)
    text = text_of(risk.to_html())
    others = risk.contributions["ES"].sort_values(key=abs)[:40].sum()
    assert re.search(rf"40 others 4,000,000 \S+ {others:,.0f} ", text)
    assert text.index("by group") < text.index("40 others") < text.index("All 60 positions")
    assert "No backtest" in text  # the window takes the whole history


def test_the_chart_draws_each_contribution_over_its_stand_alone_risk(risk):
    ax = risk.plot(level=0.975, ax=Figure().add_subplot())
    rows = risk.contributions.query("level == 0.975").sort_values("ES", ascending=False)
    widths = [bar.get_width() for bar in ax.patches]
    assert widths == pytest.approx([*rows["ES_standalone"], *rows["ES"]])
    with pytest.raises(rk.RiskfixkError, match="not in this book"):
        risk.plot(level=0.9)


def test_a_notebook_shows_the_answer_with_names_as_text(risk):
    shown = risk._repr_html_()
    assert "2-day 99% VaR is" in shown and "<script" not in shown and HOSTILE in text_of(shown)
