"""A market's files, made up in the layouts in which they are published."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskfixk as rk
from riskfixk.files import (
    ReadOptions,
    load_curves,
    load_implied,
    load_market,
    load_market_implied,
    load_rates,
)

DAYS = pd.bdate_range("2024-01-02", periods=60, name="date")


def walk(start, seed=0, size=0.01, digits=4):
    moves = np.random.default_rng(seed).normal(0, size, len(DAYS))
    return pd.Series((start * np.exp(moves.cumsum())).round(digits), DAYS)


def bars(close):
    opens = close.shift().fillna(close)
    high, low = np.maximum(opens, close) * 1.004, np.minimum(opens, close) * 0.996
    return pd.DataFrame({"Open": opens, "High": high, "Low": low, "Close": close}).round(4)


def save(name, columns, above="", **how):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(above + pd.DataFrame(columns).to_csv(lineterminator="\n", **how))
    return name


def assert_holds(frame, columns):
    assert list(frame.columns) == pytest.approx(list(columns))
    assert list(frame.index) == list(DAYS)
    np.testing.assert_allclose(frame, pd.DataFrame(columns), rtol=1e-12)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


SHARE, EURO, YEN = walk(80), walk(1.1, 1, 0.004), walk(150, 2, 0.004, 2)
SHORT, LONG, VIX = walk(5.3, 3, digits=2), walk(4.1, 4, digits=2), walk(15, 5, 0.05, 2)


def test_each_column_has_its_own_kind_of_change():
    oil = walk(20, 6).where(DAYS[30] != DAYS, -37.63)
    reading = load_market(save("p.csv", {"ACME": SHARE, "US10Y": LONG, "WTI": oil}))
    market = reading.data
    assert (reading.kind, market.absolute, market.adjusted) == ("prices", ("US10Y", "WTI"), None)
    assert_holds(market.prices, {"ACME": SHARE, "US10Y": LONG, "WTI": oil})
    moves = np.column_stack([SHARE.pct_change(), LONG.diff(), oil.diff()])[1:]
    np.testing.assert_allclose(market.returns, moves)
    assert '"US10Y" and "WTI"' in reading.warnings[0]


def test_a_lone_yield_is_in_units_only_if_the_user_says_so():
    save("p.csv", {"US10Y": LONG})
    found, stated = load_market("p.csv"), load_market("p.csv", kind="levels")
    assert (found.kind, stated.kind) == ("prices", "levels")
    assert found.data.absolute == stated.data.absolute == ("US10Y",)


@pytest.mark.parametrize("misprint", [0, -1, -999, -SHARE.iloc[30]])
def test_a_code_or_a_flag_does_not_put_a_share_in_points(misprint):
    save("p.csv", {"A": SHARE.where(DAYS[30] != DAYS, misprint), "B": YEN})
    with pytest.raises(rk.RiskfixkError, match='"A" has the price'):
        load_market("p.csv")
    assert load_market("p.csv", skip_nonpositive=True).data.absolute == ()


def test_a_folder_is_valued_as_quoted_and_moves_as_adjusted():
    quoted = SHARE * np.where(np.arange(60) < 30, 1.03, 1)
    save("prices/BP.L.csv", bars(quoted).assign(**{"Adj Close": SHARE}))
    save("prices/export.csv", {"Symbol": "7203", "Close": YEN.iloc[10:]})
    Path("prices/README.md").write_text("Prices")
    Path("prices/~$open.xlsx").write_text("A lock")
    market = load_market("prices", ranges=True).data
    assert_holds(market.prices, {"BP.L": quoted.round(4), "7203": YEN.iloc[10:]})
    assert_holds(market.adjusted, {"BP.L": SHARE, "7203": YEN.iloc[10:]})
    np.testing.assert_array_equal(market.returns["BP.L"], rk.read_returns("prices/BP.L.csv"))
    assert market.ranges.count().tolist() == [59, 0]


def test_a_series_may_go_on_in_another_file_that_agrees_with_it():
    early, late = save("a.csv", {"A": SHARE[:30]}), save("b.csv", {"A": SHARE[30:]})
    np.testing.assert_allclose(load_market([late, early]).data.returns["A"], SHARE.pct_change()[1:])
    with pytest.raises(rk.RiskfixkError, match=r'c.csv gives "A" as .* on 2024-01-30'):
        load_market([early, save("c.csv", {"A": SHARE[20:] * 1.02})])


def test_returns_are_handed_on_alone_but_not_joined_to_prices():
    reading = load_market(save("r.csv", {"A": SHARE.pct_change()[1:]}))
    assert (reading.kind, reading.data.prices) == ("returns", None)
    with pytest.raises(rk.RiskfixkError, match=r"r.csv seems to hold returns"):
        load_market(["r.csv", save("p.csv", {"B": SHARE})])


def test_another_file_takes_only_the_options_that_it_asks_for():
    save("p.csv", {"A": SHARE}, sep=";", decimal=",", date_format="%d/%m/%Y")
    Path("e.csv").write_text("ticker,date\nA,01/02/2024\n")
    options = ReadOptions(separator=";", decimal=",", date_order="dmy")
    curves = {"USD": save("c.csv", {"10 Yr": LONG}, date_format="%m/%d/%Y")}
    market = load_market("p.csv", options, curves=curves, events="e.csv").data
    assert_holds(market.curves["USD"], {10: LONG / 100})
    assert market.events["date"].tolist() == [pd.Timestamp("2024-02-01")]


def test_the_history_of_the_ecb_in_its_zip():
    table = pd.DataFrame({"USD": EURO, "JPY": YEN, "BGN": 1.9558, "CYP": "N/A", "": ""})
    with zipfile.ZipFile("download.zip", "w") as archive:
        archive.writestr("rates.csv", table[::-1].rename_axis("Date").to_csv())
    assert_holds(load_rates("download.zip").data, {"EURUSD": EURO, "EURJPY": YEN, "EURBGN": 1.9558})


@pytest.mark.parametrize("kept", [[0, 1, 2], [1], [0]])
def test_the_h10_keeps_each_direction_of_quotation(kept):
    series = [
        ("EURO AREA -- SPOT EXCHANGE RATE US$/EURO", "EUR", "USD", "RXI$US_N.B.EU", EURO, "EURUSD"),
        ("JAPAN -- SPOT EXCHANGE RATE, YEN/US$", "USD", "JPY", "RXI_N.B.JA", YEN, "USDJPY"),
        ("Nominal Broad Dollar Index", "Index", "NA", "JRXWTFB_N.B", SHARE, None),
    ]
    series = [series[i] for i in kept]
    rows = {
        "Series Description": [f'"{own[0]}"' for own in series],
        "Unit:": [f"Currency:_Per_{own[1]}" for own in series],
        "Multiplier:": ["1"] * len(series),
        "Currency:": [own[2] for own in series],
        "Unique Identifier: ": [f"H10/H10/{own[3]}" for own in series],
    }
    above = "".join(",".join([caption, *row]) + "\n" for caption, row in rows.items())
    columns = {own[3]: own[4].where(DAYS[9] != DAYS) for own in series}
    save("FRB_H10.csv", columns, above, index_label="Time Period", na_rep="ND")
    rates = load_rates("FRB_H10.csv").data.reindex(DAYS)
    assert_holds(rates, {own[5]: columns[own[3]] for own in series if own[5]})


@pytest.mark.parametrize(
    ("header", "pair"),
    [
        *[(h, "EURUSD") for h in ("DEXUSEU", "EUR/USD", "EURUSD=X", "eurusd", "EURUSD Curncy")],
        *[(h, "EURUSD") for h in ("USD per EUR", "EXR.D.USD.EUR.SP00.A", "EUR_USD Close")],
        *[(h, "USDJPY") for h in ("DEXJPUS", "JPY=X", "FX_USDJPY")],
        ("DEXCHUS", "USDCNY"),
        ("DEXSZUS", "USDCHF"),
    ],
)
def test_a_header_names_its_pair(header, pair):
    assert_holds(load_rates(save("fx.csv", {header: EURO})).data, {pair: EURO})


def test_a_pair_may_be_named_by_its_file_or_in_a_column():
    assert_holds(load_rates(save("EURUSD=X.csv", bars(EURO))).data, {"EURUSD": EURO})
    assert_holds(load_rates({"EUR/USD": save("x.csv", bars(EURO))}).data, {"EURUSD": EURO})
    long = pd.concat({"EUR/USD": EURO, "USD/JPY": YEN}, names=["pair"]).rename("rate")
    assert_holds(load_rates(save("fx.csv", long)).data, {"EURUSD": EURO, "USDJPY": YEN})


def test_bare_codes_need_their_base():
    save("fx.csv", {"USD": EURO, "JPY": YEN})
    with pytest.raises(rk.RiskfixkError, match="do not say which currency they are against"):
        load_rates("fx.csv")
    assert list(load_rates({"EUR": "fx.csv"}).data) == ["EURUSD", "EURJPY"]
    assert list(load_rates("in-CHF=fx.csv").data) == ["USDCHF", "JPYCHF"]
    assert list(load_rates(save("per_euro.csv", {"USD": EURO})).data) == ["EURUSD"]
    with pytest.raises(rk.RiskfixkError, match='cannot be against "USD"'):
        load_rates("USD=fx.csv")


def test_a_misprinted_rate_is_kept_and_pointed_out():
    reading = load_rates(save("fx.csv", {"EURUSD": EURO.where(DAYS[9] != DAYS, 11.02)}))
    assert reading.data["EURUSD"].max() == 11.02
    assert "2024-01-15" in reading.warnings[0]


def test_the_treasurys_yearly_files_are_joined():
    table = pd.DataFrame({"1 Mo": SHORT, "1.5 Month": SHORT[30:], "30 Yr": LONG})
    for number, part in enumerate([table[:5], table[5:30], table[30:]]):
        rows = part.dropna(axis=1)[::-1].rename_axis("Date")
        save(f"ust/{number}.csv", rows, date_format="%m/%d/%Y")
    expected = {1 / 12: SHORT / 100, 0.125: SHORT[30:] / 100, 30: LONG / 100}
    assert_holds(load_curves(["usd=ust"]).data["USD"], expected)


@pytest.mark.parametrize(
    "headers",
    [
        ("3M", "10Y"),
        ("0.25", "10"),
        ("DGS3MO", "DGS10"),
        ("RIFLGFCM03_N.B", "RIFLGFCY10_N.B"),
        ("EUR_3M", "EUR 10 Jahre"),
    ],
)
@pytest.mark.parametrize("unit", [1, 100])
def test_a_plain_curve_in_percent_or_decimals(headers, unit):
    save("c.csv", {headers[1]: LONG / unit, headers[0]: SHORT / unit})
    assert_holds(load_curves({"EUR": "c.csv"}).data["EUR"], {0.25: SHORT / 100, 10: LONG / 100})


def test_other_ways_to_write_a_curve():
    below_zero = SHORT - 5.7
    long = pd.concat({0.25: SHORT, 10: LONG}, names=["tenor"]).rename("yield")
    for columns, expected in [
        ({"2Y": below_zero}, {2: below_zero / 100}),
        ({"2Y": SHORT.astype(str) + "%"}, {2: SHORT / 100}),
        ({"2Y (bp)": SHORT * 100}, {2: SHORT / 100}),
        (long, {0.25: SHORT / 100, 10: LONG / 100}),
    ]:
        assert_holds(load_curves({"EUR": save("c.csv", columns)}).data["EUR"], expected)
    assert load_curves({"EUR": "2.5%", "USD": 0.04}).data == {"EUR": 0.025, "USD": 0.04}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"2Y": SHORT / 12}, "unit open"),  # Japan's in percent, or Turkey's in decimals
        ({"2Y": SHORT * 100}, "unit open"),
        ({"2Y (%)": SHORT / 100}, "unit open"),
        ({"3": SHORT, "6": SHORT, "12": LONG}, "maturities are not clear"),
        ({"T10Y2Y": LONG}, "maturities are not clear"),
        ({"12M": SHORT, "1Y": LONG}, "the same series"),
    ],
)
def test_a_curve_that_is_open_to_two_readings_is_refused(columns, message):
    with pytest.raises(rk.RiskfixkError, match=message):
        load_curves({"EUR": save("c.csv", columns)})


def test_a_flat_yield_in_the_wrong_unit_and_a_change_of_unit_are_caught():
    with pytest.raises(rk.RiskfixkError, match="not a decimal"):
        load_curves({"EUR": 4})
    save("c.csv", {"2Y": SHORT.where(DAYS[40] > DAYS, SHORT / 100)})
    assert "leaps on 2024-02-27" in load_curves({"EUR": "c.csv"}).warnings[0]


def test_the_vix_as_cboe_and_fred_give_it():
    save("VIX_History.csv", bars(VIX).rename(columns=str.upper), date_format="%m/%d/%Y")
    save("fred.csv", {"VIXCLS": VIX, "OVXCLS": VIX * 2}, index_label="observation_date")
    save("old.csv", bars(VIX).add_prefix("VIX "), "Data is provided as it is.\n")
    for path in ("VIX_History.csv", "fred.csv", "old.csv"):
        assert_holds(load_market_implied(path).data.to_frame(), {"VIX": VIX / 100})
    assert_holds(load_implied({"WTI": "fred.csv:OVX"}).data, {"WTI": VIX / 50})
    with pytest.raises(rk.RiskfixkError, match='Choose one of "VIX" and "OVX"'):
        load_implied("SPX=fred.csv")


def test_implied_volatilities_by_asset_in_either_unit():
    expected = {"A": VIX / 100, "LOW": VIX[::-1].to_numpy() / 10}
    long = pd.concat({name: pd.Series(own, DAYS) for name, own in expected.items()}, names=["id"])
    for columns in (
        expected,
        {"A": VIX, "LOW": expected["LOW"] * 100},
        {"A Close": SHARE, "A_iv": VIX, "LOW IV (%)": expected["LOW"] * 100},
        long.rename("implied vol").to_frame().assign(close=50.5),
        long.rename("volatility"),
    ):
        assert_holds(load_implied(save("iv.csv", columns)).data, expected)
    assert list(load_implied(save("ACME.csv", {"iv": VIX})).data) == ["ACME"]


def test_a_term_structure_is_named_by_its_asset():
    save("iv.csv", {"T73": VIX, "6M": VIX + 1, "M80": VIX + 5})
    expected = {"SPX:0.200000": VIX / 100, "SPX:0.500000": (VIX + 1) / 100}
    assert_holds(load_implied("SPX=iv.csv").data, expected)
    market = rk.read_market(save("p.csv", {"SPX": SHARE}), implied="SPX=iv.csv")
    assert list(market.implied_by_tenor()["SPX"]) == [0.2, 0.5]
