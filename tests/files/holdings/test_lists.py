import numpy as np
import pandas as pd
import pytest

from riskfixk import RiskfixkError, RiskfixkWarning
from riskfixk.files import load_holdings, read_weights

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "text",
    [
        "asset,weight\nNA,0.6\n007,-0.4\n",
        "NA,0.6\n007,-0.4\n",
        "NA 0.6\n007 -0.4\n",
        "NA: 0.6\n007: -0.4\n",
        "Titel;Gewicht\nNA;60%\n007;-40%\nSumme;20%\n",
        "Name,Ticker,Price,Weight (%)\nNorth,NA,10.5,60\nBond,007,99.5,-40\n",
        '{"NA": 0.6, "007": -0.4}',
    ],
)
def test_weights(stream, text):
    assert read_weights(stream(text)) == {"NA": 0.6, "007": -0.4}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("asset,weight\nA,0.5\nA,0.5\n", "two weights"),
        ('{"A": 0.5, "A": 0.5}', "two weights"),
        ("asset,weight\nA,0.5\nB,\nC,0.1\n", '"B"'),
        ("asset,weight\nA,0.5\nC,0.1\nB,\n", '"B"'),
        ("asset,weight\nB,half\nA,0.5\nC,0.1\n", "half"),
        ('{"A": "half"}', '"A"'),
        ("asset,x,y\nA,1,2\nB,3,4\n", "two columns"),
        ("asset,weight %\nA,0.5\nB,0.5\n", "fractions"),
    ],
)
def test_faulty_weights(stream, text, message):
    with pytest.raises(RiskfixkError, match=message):
        read_weights(stream(text))


def test_weights_in_one_row(stream):
    assert read_weights(stream("A,007\n0.6,-0.4\n")) == {"A": 0.6, "007": -0.4}


FUNDS = {
    "titles, sectors and a disclaimer": """Alpha Core ETF
Fund Holdings as of,"Jul 20, 2023"
Shares Outstanding,"1,200,000.00"
Stock,"-"
\xa0
Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Notional Value,Shares,Price,Currency,FX Rate
"AAA","ALPHA INC","Tech","Equity","60,000.00","60.00","60,000.00","600.00","100.00","USD","1.00"
"BBB","BETA CORP","Banks","Equity","40,000.00","40.00","40,000.00","800.00","50.00","USD","1.00"
\xa0
"The content is owned by us, and is provided for information only, since 2023."
""",
    "the fund first": "Fund Ticker,Security Identifier,Holding Ticker,Shares/Par Value,MarketValue,"
    "Weight,Date\nQQQ,037833100,AAA ,600,60000,60%,07/20/2023\n"
    "QQQ,594918104,BBB ,800,40000,40%,07/20/2023\n",
    "a share of net assets": "Holding,Symbol,% of Net Assets\nAlpha,AAA,60\nBeta,BBB,40\n",
    "a benchmark beside": "ISIN,Ticker,Benchmark Weight,Portfolio Weight,Active Weight\n"
    "US01,AAA,0.5,0.6,0.1\nUS02,BBB,0.5,0.4,-0.1\n",
    "sections and totals": "Ticker,Name,Weight %\nEquities,,\nAAA,Alpha,60\nBonds,,\nBBB,Beta,40\n"
    "Total portfolio,,100\n",
    "a total with no name": "ticker,weight\nAAA,0.6\nBBB,0.4\n,1.0\n",
    "maturities": "Ticker,Maturity,Weight\nAAA,2031-05-15,0.6\nBBB,,0.4\n",
    "a rank first": "#,Company,Symbol,Weight,Price\n1,Alpha,AAA,60%,10.5\n2,Beta,BBB,40%,99.5\n",
    "a row of units": "Ticker,Weight\n,fraction\nAAA,0.6\nBBB,0.4\n",
    "a no-break space": "Ticker;Gewicht\nAAA\xa0;0,6\nBBB;0,4\n",
}


@pytest.mark.parametrize("name", FUNDS)
def test_funds_lists(stream, name):
    assert read_weights(stream(FUNDS[name])) == {"AAA": 0.6, "BBB": 0.4}


def test_the_known_assets_pick_the_column_and_keep_their_rows(stream):
    text = "Ticker,ISIN,Weight\nTOTAL,FR01,0.6\nBBB,US02,0.4\n"
    assert list(read_weights(stream(text), assets=["FR01", "US02"])) == ["FR01", "US02"]
    assert list(read_weights(stream(text), assets=["Total", "BBB"])) == ["TOTAL", "BBB"]


@pytest.mark.parametrize("weights", [(60, 40), (60, 30), (7.4, 6.5), (130, -30), (50, -50)])
def test_weights_that_no_fund_holds_are_percentages_and_say_so(stream, weights):
    text = "asset,weight\nA,{}\nB,{}\n".format(*weights)
    with pytest.warns(RiskfixkWarning, match="read as percentages"):
        assert list(read_weights(stream(text)).values()) == [w / 100 for w in weights]


@pytest.mark.parametrize(
    ("text", "weights"),
    [("weight\nA,2\nB,1", [2, 1]), ("weight\nA,1500%\nB,1%", [15, 0.01]), ("value\nA,60", [60])],
)
def test_leverage_and_money_are_left_as_they_are(stream, text, weights):
    assert list(read_weights(stream(f"asset,{text}\n")).values()) == weights


def test_amounts_groups_and_sides(stream):
    text = (
        "Account,Symbol,Sector,Side,Quantity,Cost Price,Last Price,Book Value,Market Value,Ccy\n"
        "U1,7203,Cars,Long,100,9,10,900,1000,JPY\nU1,6758,Tech,Short,50,21,20,1050,1000,JPY\n"
    )
    holdings = load_holdings(stream(text)).data
    assert holdings.index.tolist() == [2, 3]
    assert holdings.drop(columns=["Account", "Side"]).to_dict("list") == {
        "asset": ["7203", "6758"],
        "quantity": [100, -50],
        "value": [1000, -1000],
        "price": [10, 20],
        "Sector": ["Cars", "Tech"],
        "currency": ["JPY", "JPY"],
    }


@pytest.mark.parametrize("row", range(3))
@pytest.mark.parametrize("cell", ["lots", ""])
def test_a_bad_amount_keeps_its_row(stream, row, cell):
    cells = [cell if i == row else 5 for i in range(3)]
    text = "asset,position\n" + "".join(f"{n},{c}\n" for n, c in zip("ABC", cells, strict=True))
    assert load_holdings(stream(text)).data["value"].astype(object).fillna("").tolist() == cells


def test_dated_holdings_wide_or_long_in_a_file_or_a_frame(stream):
    days = pd.to_datetime(["2024-01-15", "2024-01-16"])
    wide = pd.DataFrame({"A": [1.0, 2.0], "B": [np.nan, -3.0]}, days)
    long = pd.DataFrame({"date": days[[0, 1, 1]], "ticker": list("AAB"), "units": [1, 2, -3]})
    files = (stream(wide.to_csv()), stream(long.to_csv(index=False)))
    for given in (wide, long, long.set_index(["date", "ticker"]), *files):
        holdings = load_holdings(given, amounts="quantity").data
        assert holdings[["date", "asset", "quantity"]].to_numpy().tolist() == long.values.tolist()


@pytest.mark.parametrize("names", [["A", "B"], [7203, 6758]])
def test_a_frame_indexed_by_its_assets(names):
    holdings = load_holdings(pd.DataFrame({"mine": [10.0, -5.0]}, names)).data
    assert holdings.to_dict("list") == {"asset": list(map(str, names)), "value": [10, -5]}


def test_two_columns_that_could_each_be_the_value(stream):
    with pytest.raises(RiskfixkError, match="could each be the value"):
        load_holdings(stream("ticker,Market Value Local,Market Value USD\nA,100,1\nB,200,2\n"))


def test_a_column_headed_as_dates_is_read_or_refused(stream):
    text = "date,asset,quantity\n{},A,1\n{},B,2\n"
    dates = load_holdings(stream(text.format(45306, 45307))).data["date"]
    assert list(dates) == list(pd.to_datetime(["2024-01-15", "2024-01-16"]))
    with pytest.raises(RiskfixkError, match="not a date"):
        load_holdings(stream(text.format("week 1", "week 2")))


def test_our_own_columns_pass_through_a_frame_or_a_file(stream):
    held = pd.DataFrame(
        {
            "asset": ["A", "A put"],
            "type": ["share", "put"],
            "quantity": [100.0, -2.0],
            "currency": ["GBp", "USD"],
            "underlying": [None, "A"],
            "multiplier": [np.nan, 100],
            "strike": [np.nan, 95.5],
            "expiry": pd.to_datetime([None, "2026-03-20"]),
            "desk": ["x", "y"],
        }
    )
    pd.testing.assert_frame_equal(load_holdings(held).data, held)
    read = load_holdings(stream(held.to_csv(index=False))).data.reset_index(drop=True)
    pd.testing.assert_frame_equal(read, held, check_like=True)
