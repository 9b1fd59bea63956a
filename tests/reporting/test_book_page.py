"""The book's report, its chart, and how it shows in a terminal and a notebook."""

import json
import re
from html import escape, unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import riskfixk as rk
from riskfixk.reporting.book import overview
from riskfixk.reporting.terminal import as_text

HOSTILE = "<script>document.title='x'</script> $a^$"


def text_of(page):
    body = re.sub(r"<style>.*?</style>", "", page, flags=re.DOTALL)
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", body)).split())


def section(page, title):
    return text_of(re.search(rf"<h2>{title} *</h2>(.*?)(<h2>|</main>)", page, re.DOTALL)[1])


def printed(book):
    return " ".join(as_text(overview(book)).split())


@pytest.fixture(scope="module")
def risk(panel):
    returns = panel.rename(columns={"A": HOSTILE})
    returns.iloc[-4:, -1] = np.nan
    with pytest.warns(rk.RiskfixkWarning) as _:
        return rk.book(
            returns,
            {HOSTILE: 800_000, "B": -100_000, "D": 300_000},
            window=300,
            horizon=2,
            volatility="ewma",
            scaling="root-time",
            groups={HOSTILE: "<b>", "B": "<b>", "D": "other"},
            episodes=["<i>=2021-06:2021-07"],
            shocks={"<u>{{7*7}}": {"prices": "-2%"}},
            trade={"C": 50_000},
            nav=1e6,
            limits=["ucits", 1000],
        )


@pytest.fixture(scope="module")
def page(risk):
    return risk.to_html()


def test_the_summary_gives_each_amount_with_its_share_of_net_assets(risk, page):
    summary, total = section(page, "Summary"), risk.total.iloc[1]
    ucits, loss = risk.limits.iloc[0], risk.stress["loss"].max()
    for words in (
        f"2-day 99% VaR {total['VaR']:,.0f} {total['VaR'] / 1e6:.2%} of net assets",
        f"2-day 99% ES {total['ES']:,.0f} {total['ES'] / 1e6:.1%} of net assets",
        "110.0% of net assets long and 10.0% of net assets short",
        f"UCITS absolute {ucits['usage']:.1%} breach {ucits['usage_after']:.1%} breach",
        "Breach of 2 limits UCITS absolute and 1000",
        f"<i> {loss:,.0f} {loss / 1e6:.2%}",
        "These positions have no price for the latest days",
    ):
        assert words in summary
    assert (
        f"20-day 99% VaR {ucits['risk']:,.0f} {ucits['risk'] / 1e6:.1%} 200,000 20.0%"
        in section(page, "Limits")
    )
    assert "Check the rule" in section(page, "Limits")
    assert not re.search(r"\bnan\b|\bNaT\b|\bNone\b", text_of(page))


def test_the_names_of_the_method_stay_in_its_section(page):
    jargon = re.compile(r"gpd-pooled|FZ0|\bk\b")
    assert len(set(jargon.findall(section(page, "Method")))) == 3
    assert not jargon.search(text_of(page[: page.index("<h2>Method")]))


@pytest.mark.parametrize(("losses", "words"), [(4, "threshold is 4"), (5, "must be reported")])
def test_a_ucits_fund_has_its_count_at_99_against_four_whatever_its_level(
    historical, losses, words
):
    days = pd.bdate_range("2020-01-01", periods=800)
    returns = pd.Series(np.tile([-0.01, 0.01], 400), days, name="A")
    returns.iloc[600 + 30 * np.arange(losses)] = -0.02 - np.arange(losses) / 100
    options = historical | {"nav": 1e6, "limits": "ucits", "episodes": []}
    page = rk.book(returns, {"A": 1e5}, 0.95, **options).to_html()
    count = f"Backtest of one-day 99% VaR: {losses} exceptions in the latest 250 days"
    assert count in section(page, "Summary") and words in section(page, "Summary")
    assert not re.search("multiplier|Plus factor|Zone|amber|green", text_of(page))


def test_in_chromium_the_summary_fits_one_screen_and_a_phone_needs_no_panning(page, chromium):
    sizes = {"laptop": (1280, 800), "phone": (375, 700)}
    frames = "".join(
        f'<iframe id="{name}" width="{width}" height="{height}" srcdoc="{escape(page)}"></iframe>'
        for name, (width, height) in sizes.items()
    )
    measure = """<script>onload = () => {
        const [wide, narrow] = [laptop.contentDocument, phone.contentDocument];
        const first = wide.querySelectorAll("#summary .figure, #summary table");
        document.body.textContent = JSON.stringify({
            bottoms: [...first].map(element => element.getBoundingClientRect().bottom),
            overflow: narrow.documentElement.scrollWidth - narrow.documentElement.clientWidth,
            title: wide.title,
            planted: wide.querySelectorAll("script, b, i, u").length,
            text: wide.querySelector("#summary").innerText,
            drawn: [...wide.images].map(image => image.naturalWidth > 0),
        })}</script>"""
    seen = json.loads(text_of(chromium(f"<!DOCTYPE html><meta charset=utf-8>{frames}{measure}")))
    assert len(seen["bottoms"]) >= 6 and max(seen["bottoms"]) <= 800
    assert seen["overflow"] == 0 and seen["drawn"] == [True] * 3
    assert seen["title"] == "Risk of the book after 2022-04-19" and seen["planted"] == 0
    assert all(name in seen["text"] for name in (HOSTILE, "<b>", "<i>", "<u>{{7*7}}"))


@pytest.fixture(scope="module")
def fund():
    folder = Path(__file__).parents[2] / "data" / "fund"
    curves = {code: folder / f"curve_{code.lower()}.csv" for code in ("EUR", "USD")}
    others = {"fx": folder / "rates.csv", "implied": folder / "implied.csv"}
    market = rk.read_market(folder / "prices.csv", curves=curves, **others)
    options = {"volatility": "none", "methods": "empirical", "window": 300, "confidence": None}
    return rk.book(
        market, pd.read_csv(folder / "holdings.csv"), 0.99, currency="EUR", nav=5e7, **options
    )


def test_a_fund_is_told_in_its_currency_with_its_leverage_and_kinds_of_risk(fund):
    text, rows = text_of(fund.to_html(backtest=False)), fund.contributions.set_index("asset")
    notionals = sum(abs(amount) for amount in rows["notional"].dropna())
    dollar = fund.factors.set_index("factor").loc["fx:USD", "VaR"]
    put = rows.loc["America500 put"]
    for words in (
        f"One-day 99% VaR EUR {fund.total['VaR'].item():,.0f}",
        f"Leverage EUR {notionals:,.0f} {notionals / 5e7:.1%} of net assets",
        "Exposure, EUR VaR, EUR ES, EUR",
        f"USD exchange rate {dollar:,.0f} ",
        f"America500 put put {put['value']:,.0f} ",
        f" {put['vega']:,.0f} {put['pv01']:,.0f} {put['carry']:,.0f} ",
        f"a carry of EUR {fund.carry:,.0f}",
    ):
        assert words in text
    assert max(map(len, as_text(overview(fund)).splitlines())) <= 100


def test_each_of_the_mornings_questions_is_answered_with_the_books_figures(panel, held, historical):
    asked = {"shocks": {"Slump": {"A": "-20%"}}, "others": "predicted", "reverse": 100}
    asked |= {"hedges": True, "reference": "C", "trade": {"A": 4000}, "since": panel.index[-30]}
    risk = rk.book(panel, held, 0.99, nav=1e5, currency="EUR", limits=100, **asked, **historical)
    text, stress = printed(risk), risk.stress.set_index("scenario")

    def cell(amount):
        return f"{amount:z,.2f} ({amount / 1e5:z.2%})"

    history = risk.change.set_index("cause").loc["history", "VaR"]
    implied = risk.moves.query("source == 'predicted'").set_index("factor")["change"]
    hedge, active = risk.hedges.iloc[0], risk.active.iloc[0]
    for words in (
        f"History (recent volatility) {cell(history)}",
        f"Slump {cell(stress.loc['Slump', 'loss'])} {cell(stress.loc['Slump', 'loss_after'])}",
        "the other factors move as history predicts",
        f"Slump implies: {implied.abs().idxmax()} {implied[implied.abs().idxmax()]:+.3g}%",
        "Reverse stress",
        "After the trade: Breach of the limit 100",
        f"{cell(hedge['position'])} {cell(hedge['ES_after'])}",
        f"The tracking error is {active['tracking_error']:.2%} a year",
    ):
        assert words in text
    loss = risk.stress_positions.query("scenario == 'Slump' and asset == 'A'")["loss"].item()
    page = risk.to_html(backtest=False)
    assert loss == pytest.approx(160) and "A 160.00 0.16%" in section(page, "Stress")
    assert not re.search(r"\bnan\b|\bNaT\b|\bNone\b|T00:00", text_of(page))


def test_units_of_different_assets_are_not_added_up(panel, historical):
    held, groups = {"A": 1300, "B": 4400}, {"A": "x", "B": "x"}
    text = printed(rk.book(100 * panel, held, 0.99, kind="pnl", groups=groups, **historical))
    assert "Units" in text and "A 1,300 " in text and "5,700" not in text and "Value" not in text


@pytest.fixture(scope="module")
def many():
    names = [f"N{number}" for number in range(60)]
    returns = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (500, 60)), columns=names)
    return returns.assign(N0=returns["N0"] / 1000)


@pytest.mark.parametrize("count", [18, 60])
def test_a_large_position_keeps_its_row_however_small_its_risk(many, historical, count):
    held = dict.fromkeys(many.columns[:count], 1e5) | {"N0": 2e5}
    risk = rk.book(many, held, 0.99, **historical)
    text = printed(risk)
    assert "N0 200,000" in text and f"Total {1e5 * (count + 1):,.0f}" in text
    rest = risk.contributions[[f" {name} " not in text for name in risk.contributions["asset"]]]
    assert rest.empty == (count == 18)
    if len(rest):
        sums = rest[["position", "VaR", "ES"]].sum()
        assert f"{len(rest)} others " + " ".join(f"{x:,.0f}" for x in sums) in text
        assert "In full at 99%: 60 positions" in risk.to_html()


def test_a_book_too_short_to_test_says_so(many, historical):
    risk = rk.book(many, {"N1": 1e5}, 0.99, **historical)
    assert "No backtest of one-day VaR" in section(risk.to_html(), "Summary")


def test_the_chart_draws_each_contribution_over_its_stand_alone_risk(risk):
    ax = risk.plot(level=0.975, ax=Figure().add_subplot())
    rows = risk.contributions.query("level == 0.975").sort_values("ES", ascending=False)
    widths = [bar.get_width() for bar in ax.patches]
    assert widths == pytest.approx([*rows["ES_standalone"], *rows["ES"]])
    with pytest.raises(rk.RiskfixkError, match="not in this book"):
        risk.plot(level=0.9)


def test_no_two_bars_have_one_label(panel, historical):
    long = [f"{'Global Equity Income ' * 2}{letter}{' Accumulating Euro' * 2}" for letter in "AB"]
    returns = panel.set_axis([*long, "C", "D"], axis=1)
    held = pd.DataFrame({"asset": [*long, "C", "C"], "value": 1e5, "desk": list("xxxy")})
    ax = rk.book(returns, held, 0.99, **historical).plot(ax=Figure().add_subplot())
    labels = {label.get_text() for label in ax.get_yticklabels()}
    assert len(labels) == 4 and {"C (x)", "C (y)"} <= labels


def test_a_notebook_shows_the_answer_with_names_as_text(risk):
    shown = risk._repr_html_()
    assert "2-day 99% VaR is" in shown and "<script" not in shown and HOSTILE in text_of(shown)
