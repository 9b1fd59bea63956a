import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskfixk as rk
from riskfixk.validation import MEANINGS, from_desk_file
from riskfixk.validation.verdict import ONE_DAY_TESTS

pytestmark = pytest.mark.filterwarnings("ignore::riskfixk.RiskfixkWarning")

HOSTILE = "</title><script>document.title='hit'</script><img src=x>\" ${{7*7}}$"
OUR_TAGS = {
    *("html", "head", "meta", "link", "title", "style", "body", "header", "nav", "main", "section"),
    *("h1", "h2", "h3", "p", "a", "strong", "span", "div", "details", "summary", "figure", "img"),
    *("figcaption", "table", "caption", "thead", "tbody", "tr", "th", "td"),
}


class Page(HTMLParser):
    """A page's elements, and the text of each main section by its heading."""

    def __init__(self, html):
        super().__init__()
        self.elements, self._texts = [], [[]]
        self.feed(html)
        self.sections = {texts[0]: " ".join(texts[1:]) for texts in self._texts}

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        if tag == "h2":
            self._texts.append([])

    def handle_data(self, data):
        if data.strip():
            self._texts[-1].append(data.strip())

    def values(self, name):
        return [attributes[name] for _, attributes in self.elements if name in attributes]


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """Return our own backtest of an asset with a hostile name, its next day and its report."""
    returns = rk.datasets.load("sp500").iloc[-520:].rename(HOSTILE)
    options = {"window": 250, "methods": ["gpd", "normal"], "levels": 0.99}
    result = rk.backtest(rk.rolling(returns, **options), simulations=60)
    tomorrow, path = rk.forecast(returns, **options), tmp_path_factory.mktemp("own") / "r.html"
    result.to_html(path, percent=True, forecast=tomorrow)
    return result, tomorrow, path


@pytest.fixture
def without_pictures(monkeypatch):
    monkeypatch.setattr("riskfixk.reporting.plots.canvas.picture", lambda *args, **options: b"")


def test_the_report_opens_with_the_verdict_and_the_dated_forecasts(own):
    result, tomorrow, path = own
    sections = Page(path.read_text("utf-8")).sections
    assert list(sections)[1:] == [
        *("Verdict", "Latest forecast", "Methods side by side", "Procyclicality", "Plots", "Tests"),
        *("Regulatory results", "Exceptions", "Filter diagnostics", "Data and settings"),
    ]
    verdict, last = result.verdicts.iloc[0], result.forecasts.query("method == 'gpd'").iloc[-1]
    assert sections["Verdict"].startswith(f"gpd at 99% {verdict.verdict} {verdict.reason}")
    assert re.search(
        f"the day after 2018-12-31 .* {tomorrow.VaR[0]:.2%} {tomorrow.VaR_low[0]:.2%} to .*"
        f"2018-12-31, the last day tested .* {last.VaR:.2%} {last.ES:.2%} {last.realized:.2%}",
        sections["Latest forecast"],
    )
    assert all(meaning in sections["Tests"] for meaning in map(MEANINGS.get, ONE_DAY_TESTS))
    for row in result.exceptions.query("method == 'gpd'").itertuples():
        line = f"{row.date:%Y-%m-%d} {row.loss:.2%} {row.VaR:.2%} {row.overshoot:.2%}"
        assert line in sections["Exceptions"]
    assert "Ljung-Box" in sections["Filter diagnostics"]
    assert "window=250" in sections["Data and settings"]


def test_the_page_refers_to_nothing_outside_itself(own):
    html = own[2].read_text("utf-8")
    page = Page(html)
    assert {tag for tag, _ in page.elements} <= OUR_TAGS
    assert [source[:22] for source in page.values("src")] == ["data:image/png;base64,"] * 3
    assert set(page.values("href")) - {"data:,"} <= {f"#{id}" for id in page.values("id")}
    assert "url(" not in html and "@import" not in html and "default-src 'none'" in html


def test_chromium_shows_the_report_and_a_hostile_name_as_text(own, chromium):
    page = Page(chromium(own[2].read_text("utf-8")))
    title, *headings = page.sections
    assert title == f"Backtest of {HOSTILE}" and headings[0] == "Verdict"
    assert own[0].verdicts["reason"][0] in page.sections["Verdict"]
    assert HOSTILE in page.sections["Filter diagnostics"]
    assert {tag for tag, _ in page.elements} <= OUR_TAGS and len(page.values("src")) == 3


def test_the_desk_report_gives_the_regulatory_results_and_cites_their_rules(without_pictures):
    frame = pd.read_csv(Path(__file__).parents[2] / "data" / "example_desks.csv")
    result = rk.backtest(from_desk_file(frame).forecasts, simulations=60)
    sections = Page(result.to_html()).sections
    assert "Red: Credit." in sections["Verdict"] and "Amber: Equities." in sections["Verdict"]
    for words in (
        "Credit 99% red 15 15 15 1 1.00 2.00",
        "Credit fail 15 33",
        "Equities amber yellow 0.760 0.076",
        "FRTB multiplier CRR Art. 325bf(6)",
        "Check each rule",
        "not a supervisor's approval",
    ):
        assert words in sections["Regulatory results"]
    assert "VaR missing" in sections["Each asset"] or "P&L missing" in sections["Each asset"]


def test_an_attribution_test_that_could_not_be_made_is_in_the_verdict(made_up, without_pictures):
    result = made_up(hypothetical=np.linspace(-0.01, 0.01, 300), risk_theoretical=np.nan)
    assert "P&L attribution unknown No zone for A." in Page(result.to_html()).sections["Verdict"]


def test_many_assets_open_with_an_overview_and_the_worst_first(made_up, without_pictures):
    table = made_up(range(12), days=250).forecasts
    table.loc[table["asset"] == 7, ["VaR", "ES"]] /= 3
    page = Page(rk.backtest(table, simulations=60).to_html())
    assert list(page.sections)[1:3] == ["Verdict", "Overview"]
    assert re.search(r"Zone 7 fail \d+ 2.5 (\S+ ){3}red", page.sections["Overview"])
    assert page.values("class").count("chapter") == 12 and not page.values("open")
    assert set(page.values("href")) - {"data:,"} <= {f"#{id}" for id in page.values("id")}


def test_models_are_told_apart(made_up, without_pictures):
    table = made_up(methods={"gpd": 1.0, "normal": 0.9}).forecasts.drop(columns="exception")
    low = table.assign(model="low", VaR=table["VaR"] / 3, ES=table["ES"] / 3)
    result = rk.backtest(pd.concat([low, table.assign(model="right")]), simulations=60)
    sections = Page(result.to_html()).sections
    assert sections["Verdict"].startswith("low/gpd at 99% fail")
    for row in result.summary().itertuples():
        line = f"{row.model}/{row.method} {row.verdict} {row.exceptions} "
        assert line in sections["Methods side by side"]
    listed = re.findall(r"\d{4}-\d\d-\d\d", sections["Exceptions"])
    assert len(listed) == (-low["realized"] > low["VaR"])[low["method"] == "gpd"].sum()


def test_event_days_are_counted_apart_for_every_model(made_up, without_pictures):
    table = made_up(["A", "B"]).forecasts.drop(columns="exception")
    is_event = (table["date"].dt.day == 15) & (table["asset"] == "A")
    table.loc[is_event, "realized"] = -0.05
    told = table.assign(model="told", event_days=is_event.astype(int))
    told.loc[is_event, ["VaR", "ES"]] *= 3
    result = rk.backtest(pd.concat([told, table.assign(model="plain")]), simulations=60)
    events, others = is_event.sum(), (-table["realized"] > table["VaR"])[~is_event]
    rest = f"{others.sum()} {len(others) / 100:.1f} {100 * others.mean():.2f}"
    overview = Page(result.to_html()).sections["Overview"]
    assert f"told/right 0 {events / 100:.1f} 0.00 {rest}" in overview
    assert f"plain/right {events} {events / 100:.1f} 100.00 {rest}" in overview


def test_two_horizons_get_a_verdict_each(made_up):
    table = made_up().forecasts.drop(columns="exception")
    sums = table["realized"].rolling(10).sum().shift(-9)
    unscaled = table.assign(horizon=10, realized=sums).iloc[:-9]
    result = rk.backtest(pd.concat([table.assign(horizon=1), unscaled]), simulations=60)
    verdict = Page(result.to_html()).sections["Verdict"]
    assert "right at one-day 99% pass" in verdict and "right at 10-day 99% fail" in verdict


def test_months_are_not_called_days(made_up, without_pictures):
    result = made_up(methods={"a": 1, "b": 0.8}, date=pd.date_range("1990", periods=300, freq="MS"))
    html = result.to_html()
    sections = Page(html).sections
    assert "300 months, from" in html and "Plus factor" not in html
    for title in ("Verdict", "Latest forecast", "Methods side by side", "Plots"):
        assert not re.search(r"\b[Dd]ays?\b", sections[title]), title


def test_a_history_shows_its_runs_and_the_forecast_still_ahead(without_pictures):
    returns = rk.datasets.load("sp500").iloc[-150:]
    options = {"window": 100, "volatility": "none", "methods": "normal", "levels": 0.99}
    history = rk.update(rk.rolling(returns.iloc[:-3], **options), returns.iloc[:-2])
    history = rk.update(rk.update(history, returns.iloc[:-1]), returns)
    sections = Page(rk.backtest(history, simulations=60).to_html(percent=True)).sections
    assert "2 made in advance and 48 computed afterwards" in sections["Verdict"]
    tomorrow = rk.forecast(returns, **options)["VaR"].item()
    assert re.search(f"day after 2018-12-31 .*? {tomorrow:.2%} ", sections["Latest forecast"])
    assert sections["Data and settings"].count(f" {rk.__version__} ") == 3


def test_a_funds_history_shows_its_limits_its_marked_days_and_no_banks_figures():
    names = ("sp500", "nasdaq")
    returns = pd.DataFrame({name: rk.datasets.load(name) for name in names}).iloc[-560:]
    held = {"positions": {"sp500": 6e4, "nasdaq": 4e4}, "nav": 1e6, "limits": ["ucits", 100]}
    options = {"window": 300, "volatility": "none", "methods": "empirical", "levels": 0.99}
    history = rk.update(None, returns[:-3], start=returns.index[300], **held, **options)
    history = rk.update(history, returns[:-2], **held)
    history = rk.update(history, returns[:-1], **held)
    history = rk.update(history, returns[:-1], withdraw=returns.index[-2], **held)
    before = (returns.iloc[-3] * [6e4, 4e4]).sum()
    returns.iloc[-3, 0] += 0.01
    returns.iloc[-1, 1] = np.nan
    history = rk.update(history, returns, restate=True, **held)
    html = rk.backtest(history, simulations=60).to_html()
    sections, year = Page(html).sections, history.dropna(subset="realized").tail(250)
    count = (-year["realized"] > year["VaR"]).sum()
    for words in (
        f"{count} exceptions in the latest 250 days That is above the UCITS threshold of 4",
        "Provisional: 1 outcome On 2018-12-31",
        "Limits on 2018-12-31: 100 (breach) Nights with a breach: 3 of 3",
    ):
        assert words in sections["Verdict"]
    assert "breach 3" in sections["Limits"] and "Each night's risk" in sections["Limits"]
    marked = sections["Marked days"]
    assert "provisional nasdaq" in marked and "withdrawn" in marked
    assert f"restated - {before:,.0f} {before + 600:,.0f}" in marked
    assert not re.search("multiplier|Plus factor|Traffic light", html)


def test_direction_marks_in_a_name_are_shown(made_up, without_pictures):
    html = made_up(["safe\u202etxt"], days=30).to_html()
    assert "\u202e" not in html and r"safe\u202etxt" in html


@pytest.mark.parametrize("realized", [[0.5], [-2.0, -2.0, np.nan]])
def test_the_barest_table_has_a_report(realized):
    result = rk.backtest(pd.DataFrame({"realized": realized, "VaR": 1.0}), level=0.99)
    sections = Page(result.to_html()).sections
    assert result.verdicts["reason"][0] in sections["Verdict"]
    assert f"day {len(realized)}, the last day tested" in sections["Latest forecast"]


def test_a_forecast_of_something_else_is_refused(own, tmp_path):
    result, tomorrow, _ = own
    for forecast, words in [
        (tomorrow.assign(asset="other"), "not in this backtest"),
        (result.forecasts, "past days"),
        (0.05, "must be a table"),
    ]:
        with pytest.raises(rk.RiskfixkError, match=words):
            result.to_html(tmp_path / "r.html", forecast=forecast)
    assert not list(tmp_path.iterdir())
