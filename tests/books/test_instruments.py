"""A real book: currencies, cash, futures, forwards, bonds and options."""

import math
import warnings
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import riskfixk as rk
from riskfixk.books import forecast_book, rolling_book
from riskfixk.books.result import TABLES

pytestmark = pytest.mark.filterwarnings("error::riskfixk.RiskfixkWarning")

EURO = {"currency": "EUR", "window": 500}
PLAIN = EURO | {"volatility": "none", "methods": "empirical", "confidence": None}
FIGURES = ["VaR", "ES"]


def only(fund, *assets, **changes):
    return fund[fund["asset"].isin(assets)].assign(**changes)


def discount(par, years):
    """Bootstrap one curve, one half year at a time."""
    nodes = [1.0]
    for step in range(1, int(2 * years) + 2):
        coupon = np.interp(step / 2, [0.5, 2, 10], par) / 2
        nodes.append((1 - coupon * sum(nodes[1:])) / (1 + coupon))
    return math.exp(np.interp(years, np.arange(len(nodes)) / 2, np.log(nodes)))


def slow_value(x, settled_at, days, ageing):
    """The fund without its American put, in euros, on Friday 28 June 2024 or some days later."""
    usd, gbp, spot = 1 / x["EURUSD"], 1 / x["EURGBP"], x["Ohio"]
    shares = 1000 * x["Essen"] + 800 * spot * usd - 90 * x["Leeds"] * gbp
    years = (94 - days) / 365
    forward = -50_000 * (usd * discount(x["USD"], years) - 0.9 * discount(x["EUR"], years))
    first = 47 - (3 if days else 0)  # days to 15 August, counted 30/360
    coupons = sum(4000 * discount(x["USD"], (first + 180 * n) / 360) for n in range(14))
    note = coupons + 200_000 * discount(x["USD"], (first + 180 * 13) / 360)
    years = 175 / 365 - ageing
    present, deviation = 130 * discount(x["USD"], years), x["vol"] * math.sqrt(years)
    d = math.log(spot / present) / deviation + deviation / 2
    call = spot * NormalDist().cdf(d) - present * NormalDist().cdf(d - deviation)
    return shares + forward + usd * (30_000 - 150 * (spot - settled_at) + note - 400 * call)


def test_a_book_in_three_currencies_equals_a_slow_direct_calculation(quotes, market, fund):
    levels = pd.concat(
        [quotes["prices"], quotes["fx"], quotes["implied"].set_axis(["vol"], axis=1)], axis=1
    )
    today = dict(levels.iloc[-1]) | {c: y.iloc[-1].to_numpy() for c, y in quotes["curves"].items()}
    value, losses = slow_value(today, today["Ohio"], 0, 0), []
    for day in range(-500, 0):
        moved = dict(levels.iloc[-1] * levels.iloc[day] / levels.iloc[day - 1])
        for currency, yields in quotes["curves"].items():
            moved[currency] = today[currency] + (yields.iloc[day] - yields.iloc[day - 1]).to_numpy()
        losses.append(value - slow_value(moved, today["Ohio"], 3, 1 / 252))
    risk = rk.book(market, fund[fund["asset"] != "Put"], 0.99, **PLAIN)
    assert risk.total["ES"].item() == pytest.approx(np.sort(losses)[-5:].mean(), rel=1e-9)
    assert risk.total["VaR"].item() == pytest.approx(np.sort(losses)[-5], rel=1e-9)
    assert risk.contributions["value"].sum() == pytest.approx(value, rel=1e-12)
    assert risk.carry == pytest.approx(slow_value(today, today["Ohio"], 3, 1 / 252) - value)


def test_put_call_parity(quotes, fund):
    market = rk.Market(**quotes | {"curves": {"USD": 0.0}})
    options = only(fund, "Put", "Call", strike=125, style="european", quantity=[-2, 2])
    forward = only(fund, "Ohio", "Dollars", quantity=[200, -200 * 125])
    first, second = (rk.book(market, held, **PLAIN) for held in (options, forward))
    assert_allclose(first.total[FIGURES], second.total[FIGURES], rtol=1e-9)
    assert first.contributions.query("level == 0.99")["delta"].sum() == pytest.approx(200)


def test_a_forward_hedges_its_cash(quotes, market, fund):
    held = only(fund, "Dollars", "Forward", quantity=[50_000, -50_000])
    still = rk.Market(**quotes | {"curves": {"USD": 0.0, "EUR": 0.0}})
    assert_allclose(rk.book(still, held, **EURO).total[FIGURES], 0, atol=1e-9)
    risk = rk.book(market, held, 0.99, **EURO)
    assert 0 < risk.total["ES"].item() < 0.08 * risk.contributions["ES_standalone"].min()


def test_pence_equal_pounds(quotes, market, fund):
    in_pounds = rk.Market(**quotes | {"prices": quotes["prices"] / [1, 1, 100]})
    expected = rk.book(in_pounds, only(fund, "Leeds", currency="GBP"), **EURO).contributions
    for code in ("GBp", "GBX"):
        found = rk.book(market, only(fund, "Leeds", currency=code), **EURO).contributions
        assert_allclose(found[["value", "ES"]], expected[["value", "ES"]], rtol=1e-6)
    assert expected["value"][0] == pytest.approx(-9000 * 4.5 / 0.85)


def test_cash_has_risk_in_every_currency_but_the_books(market, fund):
    cash = only(fund, "Dollars")
    risks = {c: rk.book(market, cash, **EURO | {"currency": c}) for c in ("USD", "EUR", "GBP")}
    assert not risks["USD"].total[FIGURES].to_numpy().any()
    assert risks["EUR"].total["VaR"].min() > 0
    assert risks["GBP"].contributions["value"][0] == pytest.approx(30_000 / 1.1 * 0.85)


def test_only_the_gain_of_a_future_carries_its_currency(market, fund):
    risk = rk.book(market, only(fund, "Future"), 0.99, **EURO)
    assert risk.contributions[["value", "position"]].iloc[0].tolist() == pytest.approx(
        [0, -18_000 / 1.1]
    )
    assert risk.factors.set_index("factor").loc["fx:USD", "ES"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    "options", [{}, {"horizon": 5}, {"scenarios": "blend", "methods": "fixedk"}]
)
def test_doubling_doubles_and_the_order_of_rows_does_not_matter(market, fund, options):
    once = rk.book(market, fund, **EURO | options)
    twice = rk.book(market, fund.assign(quantity=2 * fund["quantity"]), **EURO | options)
    shuffled = rk.book(market, fund.sample(frac=1, random_state=0), **EURO | options)
    for name in TABLES:
        assert_frame_equal(getattr(shuffled, name), getattr(once, name), check_exact=True)
    for name in ("total", "contributions", "factors", "stress"):
        assert_allclose(
            getattr(twice, name)[FIGURES].astype(float),
            2 * getattr(once, name)[FIGURES].astype(float),
            rtol=1e-7,
            atol=1e-7,
        )
    assert (once.total["VaR_low"] < once.total["VaR"]).all()
    assert (once.total["VaR"] < once.total["VaR_high"]).all()


@pytest.mark.parametrize("horizon", [1, 5])
@pytest.mark.parametrize("scenarios", ["joined", "blend"])
@pytest.mark.parametrize("without", [[], ["Put", "Call"]], ids=["options", "linear"])
def test_each_past_day_is_the_book_of_the_close_before(
    quotes, market, fund, horizon, scenarios, without
):
    held, options = (
        fund[~fund["asset"].isin(without)],
        EURO | {"horizon": horizon, "scenarios": scenarios},
    )
    table = rolling_book(market, held, 0.99, start="2024-06-07", end="2024-06-11", **options)
    assert len(table) == 3
    for _, row in table.iterrows():
        known = {name: quotes[name][: row["as_of"]] for name in ("prices", "fx", "implied")}
        known["curves"] = {c: yields[: row["as_of"]] for c, yields in quotes["curves"].items()}
        then = forecast_book(rk.Market(**known), held, 0.99, **options).iloc[0]
        assert row[FIGURES].tolist() == pytest.approx(then[FIGURES].tolist(), rel=1e-7)


def test_outcomes_are_the_changes_in_value_and_a_coupon_is_no_loss(market, fund):
    held = only(fund, "Essen", "Leeds", "Forward", "Put", "Note").replace(
        "2031-02-15", "2030-12-15"
    )
    table = rolling_book(market, held, 0.99, start="2024-06-11", **PLAIN)
    first, last = (rk.book(market, held, 0.99, end=day, **PLAIN) for day in ("2024-06-10", None))
    coupon = 4000 / market.fx.loc["2024-06-17", "EURUSD"]
    gain = last.contributions["value"].sum() - first.contributions["value"].sum() + coupon
    assert table["realized"].sum() == pytest.approx(gain, abs=1e-6)


@pytest.mark.parametrize("scenarios", ["joined", "blend"])
@pytest.mark.parametrize("horizon", [1, 5])
def test_positions_groups_and_kinds_of_factor_each_add_up(market, fund, scenarios, horizon):
    risk = rk.book(
        market, fund, groups=["currency", "type"], scenarios=scenarios, horizon=horizon, **EURO
    )
    total = risk.total.set_index("level")[FIGURES]
    for rows in (
        risk.contributions,
        risk.factors,
        *(p for _, p in risk.groups.groupby("grouping")),
    ):
        assert_allclose(rows.groupby("level")[FIGURES].sum(), total, rtol=1e-10)
    kinds = ["prices", "fx:GBP", "fx:USD", "curve:EUR", "curve:USD", "implied"]
    assert risk.factors["factor"][:8].tolist() == [*kinds, "cross effects", "carry"]
    assert risk.scenarios == risk.settings.scenarios == scenarios
    without = rk.book(market, fund[1:], scenarios=scenarios, horizon=horizon, **EURO).total["ES"]
    closing = risk.contributions.query("asset == 'Essen'")["ES_closing"].to_numpy()
    assert_allclose(risk.total["ES"] + closing, without, rtol=1e-6)


def test_the_dollars_own_risk_is_apart_from_that_of_american_shares(quotes, market, fund):
    risk = rk.book(market, only(fund, "Ohio"), 0.99, **PLAIN)
    share, dollar = quotes["prices"]["Ohio"].pct_change(), (1 / quotes["fx"]["EURUSD"]).pct_change()
    worst = ((1 + share) * (1 + dollar))[-500:].nsmallest(5).index
    parts = [-x[worst].mean() * 96_000 / 1.1 for x in (share, dollar, share * dollar)]
    assert_allclose(risk.factors["ES"], parts, rtol=1e-7)


def test_the_blend_is_the_mean_of_both_views(quotes, market):
    held, returns = {"Essen": 3e5, "Leeds": 2e5}, quotes["prices"].pct_change()[-500:]
    options = rk.forecasting.Options.of(window=500, volatility="robust")
    series = np.array([returns["Essen"], returns["Leeds"], returns[list(held)] @ [0.6, 0.4]])
    found = rk.forecasting.filter_latest(series, options)
    views = found.mu[:, None] + found.sigma[:, None] * found.residuals
    expected = rk.estimate(-np.array([3e5, 2e5, 5e5]) @ views / 2, 0.99, method="fixedk")
    risk = rk.book(market, held, 0.99, window=500, scenarios="blend", methods="fixedk")
    assert risk.total[FIGURES].iloc[0].tolist() == pytest.approx([expected.var, expected.es])


def test_highs_and_lows_reach_a_book_through_the_blend():
    returns, ranges = rk.datasets.load("sp500").to_frame(), rk.datasets.load_ranges("sp500")
    risk = rk.book(returns, {"sp500": 1}, 0.99, volatility="range", ranges=ranges)
    model = {"methods": "gpd-pooled", "confidence": None}
    views = [
        rk.forecast(returns, 0.99, volatility="range", ranges=ranges, **model)["VaR"].item(),
        rk.forecast(returns, 0.99, volatility="robust", **model)["VaR"].item(),
    ]
    assert risk.scenarios == "blend"
    assert risk.total["VaR"].item() == pytest.approx(np.mean(views), rel=0.03)
    assert risk.total["VaR"].item() != pytest.approx(views[1], rel=0.01)


def test_a_bought_option_never_loses_more_than_it_is_worth(market, fund):
    risk = rk.book(market, only(fund, "Call", quantity=4, expiry="2024-08-30"), horizon=20, **PLAIN)
    assert (risk.total["ES"] < risk.contributions["value"]).all()
    assert (risk.total["ES"] > 0.8 * risk.contributions["value"]).all()


def test_sensitivities_are_the_changes_in_value(quotes, market, fund):
    def values(**changes):
        return rk.book(rk.Market(**quotes | changes), fund, 0.99, **PLAIN).contributions.set_index(
            "asset"
        )

    rows = values()
    curves = {currency: yields + 1e-4 for currency, yields in quotes["curves"].items()}
    assert_allclose(
        rows["pv01"].fillna(0), values(curves=curves)["value"] - rows["value"], atol=1e-8
    )
    vega = 100 * (values(implied=quotes["implied"] + 1e-4)["value"] - rows["value"])
    assert_allclose(rows["vega"].fillna(0), vega, rtol=1e-3)
    slope = 1e4 * (values(prices=quotes["prices"] * 1.0001)["value"] - rows["value"])
    assert_allclose(rows["position"][["Put", "Call"]], slope[["Put", "Call"]], rtol=1e-3)


def test_a_bond_and_an_option_start_from_their_own_price(market, fund):
    held = only(fund, "Note", "Put", "Call", price=[91.0, 7.5, None], volatility=[None, None, 0.4])
    risk = rk.book(market, held, 0.99, **EURO | {"currency": "USD"})
    values = risk.contributions.set_index("asset")["value"]
    assert values["Note"] == pytest.approx(200_000 * (0.91 + 0.04 * 133 / 360))
    assert values["Put"] == pytest.approx(500 * 7.5)
    dearer = rk.Market(market.prices, curves=market.curves, implied=market.implied * 1.6)
    alone = rk.book(dearer, only(fund, "Call"), 0.99, window=500)
    assert values["Call"] == pytest.approx(alone.contributions["value"].item())
    assert any("spread risk is not covered" in note and "Note" in note for note in risk.notes)


def test_a_bond_with_prices_uses_them_per_100(market):
    bond = {
        "asset": "Essen",
        "type": "bond",
        "quantity": 1e5,
        "coupon": 0.036,
        "expiry": "2030-06-28",
    }
    risk = rk.book(market, pd.DataFrame([bond]), **PLAIN)
    share = rk.book(market, {"Essen": 80_000}, **PLAIN)
    assert risk.carry == pytest.approx(30)
    assert_allclose(risk.total[FIGURES], share.total[FIGURES] - 30)


def test_a_value_in_the_books_currency_keeps_its_exchange_rate_risk(market, fund):
    expected = rk.book(market, only(fund, "Ohio"), **PLAIN).total
    row = {"asset": ["Ohio"], "currency": "USD"}
    for held in (row | {"value": 96_000}, row | {"value": 96_000 / 1.1, "value_currency": "EUR"}):
        assert_allclose(rk.book(market, pd.DataFrame(held), **PLAIN).total["ES"], expected["ES"])


def test_a_trade_takes_its_terms_from_the_position_of_that_name(market, fund):
    risk = rk.book(market, fund, trade={"Leeds": 9000, "Put": 5}, **PLAIN)
    after = fund.assign(
        quantity=fund["quantity"] + 9000 * fund["asset"].eq("Leeds") + 5 * fund["asset"].eq("Put")
    )
    assert_allclose(risk.trade["ES_after"], rk.book(market, after, **PLAIN).total["ES"])


def test_a_backtest_holds_todays_book_as_it_is(market, fund):
    risk = rk.book(market, fund, 0.99, **PLAIN | {"window": 250})
    past = risk.backtest().forecasts
    assert len(past) == 309
    assert risk.total["ES"].item() == pytest.approx(
        rk.estimate(-past["realized"][-250:], 0.99, method="empirical").es
    )


def test_a_contract_is_settled_when_it_expires(market, fund):
    held = only(fund, "Essen", "Call", expiry=[None, "2024-06-14"])
    with pytest.warns(rk.RiskfixkWarning, match='expired.*"Call"'):
        table = rolling_book(market, held, 0.99, start="2024-06-13", **PLAIN)
    alone = rolling_book(market, only(fund, "Essen"), 0.99, start="2024-06-13", **PLAIN)
    assert np.isclose(table["ES"], alone["ES"]).tolist() == [False] * 2 + [True] * 10


def test_one_error_names_every_row_that_cannot_be_priced(quotes, fund):
    market = rk.Market(quotes["prices"], fx=quotes["fx"][["EURUSD"]], curves={"EUR": 0.03})
    more = pd.DataFrame(
        [
            {"asset": "Swap", "type": "swap", "quantity": 1},
            {
                "asset": "Old",
                "type": "future",
                "quantity": 1,
                "underlying": "Ohio",
                "expiry": "2024-03-15",
            },
            {"asset": "Odd", "type": "cash", "quantity": 1, "currency": "Shells"},
            {
                "asset": "Percent",
                "type": "bond",
                "quantity": 1,
                "coupon": 4,
                "expiry": "2030-01-01",
            },
            {
                "asset": "Bare",
                "type": "call",
                "quantity": 1,
                "underlying": "Ohio",
                "expiry": "2030-01-01",
            },
        ]
    )
    with pytest.raises(rk.RiskfixkError) as raised:
        rk.book(market, pd.concat([fund, more], ignore_index=True), **EURO)
    for words in (
        'No exchange rate of GBP: "Leeds"',
        'No yield curve of USD: "Forward" (row 5), "Note" (row 6), "Put" (row 7) and "Call"',
        'implied volatility for options on "Ohio": "Put"',
        'type is not known: "Swap" ("swap" in row 9)',
        'Expired by 2024-06-28: "Old"',
        '"SHELLS" is not known: "Odd"',
        'not a decimal rate: "Percent"',
        'No strike: "Bare"',
    ):
        assert words in str(raised.value)


def test_an_option_may_borrow_an_implied_volatility(market, fund):
    held = only(fund, "Call", underlying="Essen", strike=85, volatility=0.3)
    with pytest.raises(rk.RiskfixkError, match="implied:ASSET"):
        rk.book(market, held, **EURO)
    risk = rk.book(market, held, 0.99, proxies={"implied:Essen": "Ohio"}, **EURO)
    assert risk.factors.set_index("factor").loc["implied", "ES"] != 0


def test_several_currencies_need_the_books_to_be_named(market, fund):
    with pytest.raises(rk.RiskfixkError, match=r'"EUR", "GBP" and "USD".*currency='):
        rk.book(market, fund, window=500)


@pytest.mark.parametrize(("currency", "quoted", "own"), [("GBP", 450, 4.5), ("GBp", 4.5, 450)])
def test_the_holdings_own_price_settles_pence_and_pounds(quotes, fund, currency, quoted, own):
    market = rk.Market(**quotes | {"prices": quotes["prices"] * quoted / 450})
    with pytest.warns(rk.RiskfixkWarning, match='"Leeds".*pence'):
        risk = rk.book(market, only(fund, "Leeds", currency=currency, price=own), 0.99, **PLAIN)
    assert risk.contributions["value"].item() == pytest.approx(-9000 * 4.5 / 0.85)


def test_a_price_that_the_holdings_contradict_is_refused(market, fund):
    with pytest.raises(rk.RiskfixkError, match=r'"Essen" \(3 times\)'):
        rk.book(market, only(fund, "Essen", price=240), **PLAIN)


def test_quantities_from_before_a_split_are_valued_at_their_own_price(quotes, market):
    price = quotes["prices"]["Essen"]
    days = pd.to_datetime(["2024-05-31", "2024-06-14"])
    held = pd.DataFrame(
        {
            "date": days,
            "asset": "Essen",
            "quantity": [10, 100],
            "price": price[days].to_numpy() * [10, 1],
        }
    )
    with pytest.warns(rk.RiskfixkWarning, match="split"):
        table = rolling_book(market, held, 0.99, **PLAIN)
    assert_allclose(table["realized"], 100 * price.diff()["2024-06-03":])


@pytest.mark.parametrize(
    ("asset", "changes", "options", "words"),
    [
        ("Forward", {"strike": 1.1}, {}, "upside down"),
        ("Call", {"strike": 1.3}, {}, "far from the price"),
        ("Future", {"multiplier": None}, {}, "no multiplier"),
        ("Note", {"price": 0.0097}, {}, "cannot give"),
        ("Essen", {}, {"nav": 10_000}, "net asset value of 10,000"),
    ],
)
def test_terms_that_seem_wrong_get_a_warning(market, fund, asset, changes, options, words):
    with pytest.warns(rk.RiskfixkWarning, match=words):
        rk.book(market, only(fund, asset, **changes), **PLAIN | options)


def test_weights_beside_a_net_asset_value_are_not_taken_for_money(market):
    with pytest.raises(rk.RiskfixkError, match=r"seem to be weights.*value"):
        rk.book(market, {"Essen": 0.6, "Ohio": 0.4}, nav=1e6, **PLAIN)


def test_dask_gives_the_same_real_book(market, fund):
    distributed = pytest.importorskip("distributed")
    options = EURO | {"scenarios": "blend"}
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        there = rk.book(market, fund, executor=client, **options)
    here = rk.book(market, fund, **options)
    assert_frame_equal(there.contributions, here.contributions, check_exact=True)


def test_a_foreign_future_by_notional_needs_no_price_and_adds_no_currency_risk(market, fund):
    expected = rk.book(market, only(fund, "Future"), **PLAIN).total["ES"]
    held = pd.DataFrame(
        [{"asset": "New", "type": "future", "notional": -18_000, "currency": "USD"}]
    )
    assert_allclose(rk.book(market, held, proxies={"New": "Ohio"}, **PLAIN).total["ES"], expected)


def test_a_trade_in_a_name_that_several_contracts_share_is_refused(market, fund):
    held = only(fund, "Put", "Call", asset="Option")
    with pytest.raises(rk.RiskfixkError, match="Several contracts have this name"):
        rk.book(market, held, trade={"Option": 1}, **PLAIN)


def test_cash_does_not_turn_a_trade_in_money_into_quantities(market):
    held = pd.DataFrame(
        [{"asset": "Essen", "value": 1000}, {"asset": "Cash", "type": "cash", "quantity": 5}]
    )
    risk = rk.book(market, held, trade={"Ohio": 500}, **PLAIN)
    after = rk.book(market, {"Essen": 1000, "Ohio": 500}, **PLAIN)
    assert_allclose(risk.trade["ES_after"], after.total["ES"])


def test_a_london_ticker_in_pounds_is_questioned(quotes):
    market = rk.Market(quotes["prices"].add_suffix(".L"), quotes["fx"])
    held = pd.DataFrame([{"asset": "Leeds.L", "quantity": 10, "currency": "GBP"}])
    with pytest.warns(rk.RiskfixkWarning, match="write GBp"):
        rk.book(market, held, **PLAIN)


@pytest.mark.parametrize("methods", ["gpd-pooled", "fixedk"])
def test_a_concentrated_books_var_rises_on_its_holdings_reporting_day(quotes, methods):
    days = quotes["prices"].index
    reports = pd.DatetimeIndex([*days[-40::-40], "2024-07-01"]).sort_values()
    moves = quotes["prices"].pct_change().fillna(0)
    moves.loc[reports[:-1], "Essen"] = 0.08 * (-1.0) ** np.arange(len(reports) - 1)
    prices, held = (1 + moves).cumprod(), {"Essen": 9e5, "Ohio": 1e5}

    def book(last):
        dates = [*reports[:-1], pd.Timestamp(last)]
        market = rk.Market(
            prices, events=pd.DataFrame({"asset": "Essen", "date": dates, "time": "before"})
        )
        with warnings.catch_warnings(action="ignore"):
            return rk.book(market, held, 0.99, window=500, methods=methods)

    reporting, quiet = book("2024-07-01"), book("2024-07-15")
    assert reporting.total["VaR"].item() > 3 * quiet.total["VaR"].item()
    note = '"Essen" may report within the horizon.'
    assert (note in reporting.notes, note in quiet.notes) == (True, False)


def test_a_floor_is_not_lost_in_a_blend(market):
    with pytest.raises(rk.RiskfixkError, match="floor goes with"):
        rk.book(market, {"Essen": 1, "Ohio": 1}, window=250, floor=500, scenarios="blend")
