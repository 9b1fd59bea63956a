"""Made-up holdings in the layouts of brokers, funds and administrators."""

# ruff: noqa: E501

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from riskfixk import RiskfixkError
from riskfixk.files import ReadOptions, load_holdings
from riskfixk.instruments import INSTRUMENTS
from riskfixk.instruments.base import NO_DATE, Term

ASSETS = ["AAA", "BBB", "CCC", "ESZ6", "US91282CAB12", "BRK-B", "0700.HK"]


def read(text, **keywords):
    return load_holdings(io.BytesIO(text.encode()), **{"assets": ASSETS} | keywords)


def said(data):
    """Spell each position in one line: its name, and its fields but for the price and weight."""
    names = "type quantity value notional currency value_currency multiplier underlying strike"
    table = data.filter(["asset", *names.split(), "expiry", "against", "coupon"])
    if "value_currency" in table:
        own = table["currency"].replace(["GBp", "GBX"], "GBP")
        table["value_currency"] = table["value_currency"].mask(table["value_currency"] == own)
    spell = {float: "{:.10g}".format, pd.Timestamp: "{:%Y-%m-%d}".format}
    return [
        " ".join(spell.get(type(cell), str)(cell) for cell in row if pd.notna(cell))
        for row in table.astype(object).to_numpy().tolist()
    ]


LAYOUTS = {
    "long headers, an option, a bill and two kinds of cash": (
        '''"Positions for account Individual ...123 as of 09:15 PM ET, 2026/01/15"

"Symbol","Description","Qty (Quantity)","Price","Price Chng % (Price Change %)","Mkt Val (Market Value)","Gain $ (Gain/Loss $)","% of Acct (% of Account)","Security Type",
"AAA","ALPHA INC","100","$50.00","1%","$5,000.00","$10.00","30%","ETFs & Closed End Funds",
"AAA 03/20/2026 55.00 C","CALL ALPHA INC $55 EXP 03/20/26","-1","$1.20","1%","-$120.00","$1.00","N/A","Option",
"912797AB1","US TREASURY BILL 0% 06/18/2026","10,000","$98.10","0%","$9,810.00","$1.00","58%","Fixed Income",
"Futures Cash","--","--","--","--","$100.00","--","--","Cash and Money Market",
"Cash & Cash Investments","--","--","--","--","$2,000.00","--","12%","Cash and Money Market",
"Account Total","--","--","--","0%","$16,790.00","$12.00","--","--",
''',
        """AAA share 100 5000 USD
        AAA 03/20/2026 55.00 C call -1 -120 USD 100 AAA 55 2026-03-20
        912797AB1 bond 10000 9810 USD 2026-06-18 0
        Futures Cash cash 100 100 USD
        Cash & Cash Investments cash 2000 2000 USD""",
    ),
    "cash and margin as kinds of account": (
        """Account Number,Symbol,Description,Quantity,Last Price,Current Value,Type
X1,CORE**,HELD IN MONEY MARKET,,,$300.00,Cash,
X1,AAA,ALPHA,10,$50.00,$500.00,Cash,
X1,COWS,US CASH COWS ETF,10,$60.00,$600.00,Cash,
X1, -BBB260320P17.5,BBB MAR 20 2026 $17.50 PUT,2,$0.50,$100.00,Margin,
X1,Pending Activity,,,,$-25.00,,
""",
        """CORE** cash 300 300 USD
        AAA share 10 500 USD
        COWS share 10 600 USD
        -BBB260320P17.5 put 2 100 USD 100 BBB 17.5 2026-03-20
        Pending Activity cash -25 -25 USD""",
    ),
    "a statement with trades, shares, options and profits": (
        """Account Statement for 123 since 1/2/26 through 1/15/26

Account Trade History
,Exec Time,Spread,Side,Qty,Pos Effect,Symbol,Exp,Strike,Type,Price,Net Price
,1/2/26 14:17:49,STOCK,BUY,+50,TO OPEN,CCC,,,STOCK,10,10

Equities
Symbol,Description,Qty,Trade Price,Mark,Mark Value
AAA,Alpha,+50,9.00,10.00,$500.00
,OVERALL TOTALS,,,,$500.00

Options
Symbol,Option Code,Exp,Strike,Type,Qty,Trade Price,Mark,Mark Value
AAA,AAA260320P9,20 MAR 26,9,PUT,-2,.52,.60,($120.00)
,OVERALL TOTALS,,,,,,,($120.00)

Profits and Losses
Symbol,Description,P/L Open,P/L %,Mark Value
AAA,Alpha,$34.00,1%,$380.00

Account Summary
Net Liquidating Value,"$5,380.00"
""",
        """AAA share 50 500 USD
        AAA 2026-03-20 9 put put -2 -120 USD 100 AAA 9 2026-03-20""",
    ),
    "sections with headers of their own, lots, and a table of performance": (
        """Mark-to-Market Performance Summary,Header,Asset Category,Symbol,Prior Quantity,Current Quantity,Prior Price,Current Price,Mark-to-Market P/L Position
Mark-to-Market Performance Summary,Data,Stocks,AAA,5,30,49,50,3
Mark-to-Market Performance Summary,Data,Stocks,CCC,5,0,49,50,3
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Open,Quantity,Mult,Close Price,Value
Open Positions,Data,Summary,Stocks,USD,AAA,-,30,1,50,1500
Open Positions,Data,Lot,Stocks,USD,AAA,"2025-01-02, 10:00:00",10,,50,500
Open Positions,Data,Lot,Stocks,USD,AAA,"2025-02-03, 10:00:00",20,,50,1000
Open Positions,Total,,Stocks,USD,,,,,,1500
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Close Price,Value
Open Positions,Data,Summary,Equity and Index Options,USD,BBB 20MAR26 30 C,1,100,2,200
Open Positions,Data,Summary,Futures,USD,ESZ6,-1,50,6000,-300000
""",
        """AAA share 30 1500 USD
        BBB 20MAR26 30 C call 1 200 USD 100 BBB 30 2026-03-20
        ESZ6 future -1 -300000 USD 50""",
    ),
    "longs and shorts in sections of their own, and a projection with the same columns": (
        """Projected Income,Header,Symbol,Quantity,Price,Value
Projected Income,Data,AAA,30,50,1500
Projected Income,Data,CCC,30,50,1500
Long Open Positions,Header,Symbol,Quantity,Close Price,Value
Long Open Positions,Data,AAA,30,50,1500
Short Open Positions,Header,Symbol,Quantity,Close Price,Value
Short Open Positions,Data,BBB,-10,20,-200
""",
        "AAA 30 1500\nBBB -10 -200",
    ),
    "pence in a header": (
        """Fund & Share Account
Total value:,"£3,730.00"

Code,Stock,Units held,Price (pence),Value (£),Cost (£),Gain/loss (£)
AAA,Alpha plc,"1,000",123.00,"1,230.00",900.00,330.00
BBB,Beta plc,100,"2,500.00","2,500.00","2,000.00",500.00
,Totals,,,"3,730.00","2,900.00",830.00
""",
        "AAA 1000 1230 GBp\nBBB 100 2500 GBp",
    ),
    "pence and dollars in the cells, and values in pounds": (
        """Symbol,Name,Qty,Price,Market Value £,Book Cost
AAA,Alpha,1000,123.00p,"£1,230.00",£900.00
BBB,Beta,10,$125.00,"£1,000.00",£900.00
""",
        "AAA 1000 1230 GBp\nBBB 10 1000 USD GBP",
    ),
    "pence that only the arithmetic shows": (
        "Ticker,Ccy,Shares,Price,Value\nAAA,GBP,1000,123,1230\nBBB,USD,10,125,1250\n",
        "AAA 1000 1230 GBp\nBBB 10 1250 USD",
    ),
    "a local value in pence, with its code in the cell": (
        """Product,Symbol/ISIN,Amount,Closing,Local value,Value in EUR
CASH & CASH FUND & FTX CASH (EUR),,,,EUR 12.50,"12,50"
ALPHA,AAA,100,"250,00",GBX 25000.00,"290,00"
BETA,BBB,10,"20,00",USD 200.00,"170,00"
""",
        """CASH & CASH FUND & FTX CASH (EUR) cash 12.5 12.5 EUR
        AAA share 100 250 GBX
        BBB share 10 200 USD""",
    ),
    "a currency beside each amount, and a bond in percent": (
        """Depotübersicht vom 15.01.2026
ISIN;Wertpapiername;Stück/Nominale;Einstandskurs;Währung;Bewertungskurs;Währung;Kurswert;Währung;Gewinn/Verlust;Währung
AAA;Alpha;10;40,00;EUR;50,00;USD;425,00;EUR;25,00;EUR
BBB;Beta;20;40,00;EUR;60,00;EUR;1.200,00;EUR;400,00;EUR
DE0001102580;2,5% Bund 15.02.2035;5.000;99,00 %;EUR;98,00 %;EUR;4.900,00;EUR;-50,00;EUR
;Depot-Gesamtwert;;;;;;6.525,00;EUR;375,00;EUR
""",
        """AAA share 10 425 USD EUR
        BBB share 20 1200 EUR
        DE0001102580 bond 5000 4900 EUR 2035-02-15 0.025""",
    ),
    "converted values that no header marks": (
        "Namn;Valuta;Antal;Senaste kurs;Marknadsvärde\nAAA;SEK;10;100,00;1000,00\n"
        "BBB;USD;10;20,00;1874,00\nCCC;USD;5;30,00;1405,50\n",
        "AAA 10 1000 SEK\nBBB 10 1874 USD SEK\nCCC 5 1405.5 USD SEK",
    ),
    "a fund that does not name its own currency": (
        """Ticker,Name,Asset Class,Market Value,Weight (%),Shares,Price,Market Currency
AAA,ALPHA,Equity,"6,000.00",60.00,100,60.00,JPY
BBB,BETA,Equity,"4,000.00",40.00,100,40.00,EUR
""",
        "AAA 100 6000 JPY book\nBBB 100 4000 EUR book",
    ),
    "a fund whose cash shows its currency": (
        """Emittententicker,Name,Anlageklasse,Marktwert,Gewichtung (%),Nominalwert,Nominale,Kurs,Marktwährung
AAA,ALPHA,Aktien,"9.900,00","99,00","9.900,00","100,00","99,00",JPY
USD,USD CASH,Geldmarkt,"100,00","1,00","100,00","100,00","100,00",USD
ESZ6,INDEX DEC 26,Futures,"0,00","0,00","300.000,00","1,00","6.000,00",USD
""",
        "AAA share 100 9900 JPY USD\nUSD cash 100 100 USD\nESZ6 future 1 300000 USD 50",
    ),
    "an administrator's two rows of headers": (
        """,,,,Local,,Base,
Security ID,Long/Short,Ccy,Quantity,Price,Market Value,Price,Market Value
AAA,L,EUR,100,50,5000,58.5,5850
BBB,S,USD,200,10,2000,10,2000
""",
        "AAA 100 5000 EUR\nBBB -200 -2000 USD",
    ),
    "shorts under a heading, and headings that carry subtotals": (
        """Security,Shares,Value
Long positions,,7000
AAA,100,5000
BBB,100,2000
Short positions
CCC,10,300
Total short positions,,300
""",
        "AAA 100 5000\nBBB 100 2000\nCCC -10 -300",
    ),
    "sectors with subtotals that have no word for it": (
        "Holding,Shares,Value\nTechnology,,7000\nAAA,100,5000\nBBB,100,2000\nEnergy,,300\nCCC,10,300\n",
        "AAA 100 5000\nBBB 100 2000\nCCC 10 300",
    ),
    "a spreadsheet's subtotals": (
        "Ticker,Value\nAAA,10\nAAA,20\nAAA Total,30\nBBB,5\nBBB Total,5\nGrand Total,35\n",
        "AAA 30\nBBB 5",
    ),
    "a total on top": ("Ticker,Value\nPortfolio,30\nAAA,10\nBBB,20\n", "AAA 10\nBBB 20"),
    "a fund called Total": (
        "asset,value\nAAA,100\nBBB,200\nTotal Return Fund,300\n",
        "AAA 100\nBBB 200\nTotal Return Fund 300",
    ),
    "cash that equals the sum above it": (
        "Ticker,Shares,Value\nAAA,1,100\nBBB,1,200\nCash,,300\n",
        "AAA share 1 100\nBBB share 1 200\nCash cash 300 300",
    ),
    "lots under their sum, with dates for names": (
        "Symbol,Qty #,Last Price $,Value $\nAAA,30,50,1500\n 01/15/2024,10,50,500\n"
        " 03/20/2024,20,50,1000\nBBB,5,10,50\n 01/15/2024,5,10,50\nCASH,,,70\nTOTAL,,,1620\n",
        "AAA share 30 1500 USD\nBBB share 5 50 USD\nCASH cash 70 70 USD",
    ),
    "lots of which the first happens to be the sum of the others": (
        "Symbol,Acquired,Quantity\nAAA,2024-01-15,30\nAAA,2024-02-15,10\nAAA,2024-03-15,20\n",
        "AAA 60",
    ),
    "a summary row with no date over its lots": (
        "Symbol,Acquired,Quantity\nAAA,Various,30\nAAA,2024-02-15,10\nAAA,2024-03-15,20\n",
        "AAA 30",
    ),
    "thousands in a header": ("Ticker,Value ($000)\nAAA,12\nBBB,3.5\n", "AAA 12000 USD\nBBB 3500 USD"),
    "thousands in a title": ("Amounts in thousands\nTicker,Value\nAAA,12\nBBB,3\n", "AAA 12000\nBBB 3000"),
    "thousands that only the arithmetic shows": (
        "Ticker,Shares,Price,Value\nAAA,10000,51.23,512\nBBB,2000,20.4,41\n",
        "AAA 10000 512000\nBBB 2000 41000",
    ),
    "a profit under the plainer header": (
        "Ticker,Qty,Last,Value,Amount\nAAA,10,50,12,500\nBBB,20,10,-7,200\n",
        "AAA 10 500\nBBB 20 200",
    ),
    "units under a vague header": (
        "Financial Instrument,Position,Market Price,Market Value\nAAA,10,50,500\nBBB,-20,10,-200\n",
        "AAA 10 500\nBBB -20 -200",
    ),
    "a value under a header in an unknown language": (
        "Ticker,Qty,Price,Arvo\nAAA,10,50,500\nBBB,20,10,200\n",
        "AAA 10 500\nBBB 20 200",
    ),
    "a sign on the value alone": (
        "Ticker,Shares,Value\nAAA,10,500\nBBB,20,(200)\n",
        "AAA 10 500\nBBB -20 -200",
    ),
    "longs and shorts in two columns": (
        "Ticker,Long Qty,Short Qty\nAAA,10,\nBBB,,20\nCCC,5,2\n",
        "AAA 10\nBBB -20\nCCC 3",
    ),
    "a future with no class and no value": (
        "Ticker,Market Value,Notional Value\nAAA,200,200\nESZ6,0,1000\n",
        "AAA share 200\nESZ6 future 1000",
    ),
    "a future whose value is its profit": (
        "Symbol,Type,Qty,Price,Multiplier,Market Value\nAAA,Stock,1,5,1,5\nESZ6,Future,2,6000,50,-1250\n",
        "AAA share 1 5\nESZ6 future 2 600000 50",
    ),
    "a bond fund and a cash fund with prices": (
        "Ticker,Asset Class,Shares\nAAA,Fixed Income,10\nBBB,Cash,20\nCCC,Equity,5\n",
        "AAA 10\nBBB 20\nCCC 5",
    ),
    "bonds under their issuer's ticker, counted in thousands": (
        "Ticker,ISIN,Class,Quantity,Price,Value\nAAA,US0000000AA1,Corporate Bond,5,98,4900\n"
        "AAA,US0000000BB2,Stock,10,50,500\nT,US91282CAB12,Govt,1000,99,990\n",
        "US0000000AA1 bond 5000 4900\nAAA share 10 500\nUS91282CAB12 bond 1000 990",
    ),
    "other spellings of the tickers": (
        "Ticker,Value\nAAA UW Equity,1\nBRK/B,2\n700 HK,3\nNASDAQ:BBB,4\n91282CAB1,5\n",
        "AAA 1\nBRK-B 2\n0700.HK 3\nBBB 4\nUS91282CAB12 5",
    ),
    "a ticker of another market": ("Ticker,Value\nAAA,1\n700 JT,3\n", "AAA 1\n700 JT 3"),
    "a fund with no values, and its dollars": (
        "Name,Ticker,Weight,Shares Held,Local Currency\nALPHA,AAA,99.0,100,USD\nUS DOLLAR,-,1.0,50.5,USD\n",
        "AAA share 100 USD\nUS DOLLAR cash 50.5 USD",
    ),
    "the fund's own ticker has prices": (
        "Fund Ticker,Holding Ticker,Shares\nCCC,AAA,1\nCCC,ZZZ,2\n",
        "AAA 1\nZZZ 2",
    ),
    "the largest holdings, and then all": (
        "Top holdings\nTicker,Name,Value\nAAA,Alpha,9\n\nAll holdings\nTicker,Name,Value\nAAA,Alpha,9\nBBB,Beta,1\n",
        "AAA 9\nBBB 1",
    ),
    "closed positions under the same header": (
        "Open positions\nTicker,Name,Qty\nAAA,Alpha,9\n\nClosed positions\nTicker,Name,Qty\nBBB,Beta,1\nCCC,Gamma,1\n",
        "AAA 9",
    ),
    "a second header in another order": (
        "asset,quantity,value\nAAA,10,1000\n\nasset,value,quantity\nBBB,2000,20\n",
        "AAA 10 1000\nBBB 20 2000",
    ),
    "a table of cash": (
        "Ticker,Ccy,Qty\nAAA,USD,10\n\nCash balances\nCurrency,Balance\nEUR,500\nUSD,20\n",
        "AAA share 10 USD\nEUR cash 500 500 EUR\nUSD cash 20 20 USD",
    ),
    "a currency in each cell": (
        'Symbol,Market Value\nAAA,"$100,000"\nBBB,"¥15,000,000"\nCCC,"€50,000"\n',
        "AAA 100000 USD\nBBB 15000000 JPY\nCCC 50000 EUR",
    ),
    "currencies by name": (
        "Ticker,Currency,Qty\nAAA,US Dollar,1\nBBB,€,2\nCCC,GBp,3\n",
        "AAA 1 USD\nBBB 2 EUR\nCCC 3 GBp",
    ),
    "codes under an unknown header": ("Ticker,Denom,Qty\nAAA,USD,1\nBBB,JPY,2\n", "AAA 1 USD\nBBB 2 JPY"),
    "forwards, whose value is their profit and whose price is rounded": (
        "Ticker,Name,Class,Value,Notional,Quantity,Price,Currency\nJPY,JPY/USD,FX,3,3,-15000,0.01,USD\n"
        "X1,EUR/USD,FX Forward,12,1170,,,USD\nX2,Hedge,FX Forward,12,,,,USD\n",
        "JPY/USD forward -15000 3 JPY USD USD\nX1 forward 1170 EUR USD USD\nX2 forward USD",
    ),
    "all accounts together, after each": (
        "Account,Symbol,Quantity\nIRA,AAA,10\nJoint,AAA,5\nAll Accounts,AAA,15\n",
        "AAA 10\nAAA 5",
    ),
    "positions that are named like headings, and equal their neighbours": (
        "asset,type,underlying,quantity,value\nAAA,share,,10,\nPut,put,AAA,10,\nCall,call,AAA,-10,\n",
        "AAA share 10\nPut put 10 AAA\nCall call -10 AAA",
    ),
    "a class of assets with no prices": ("asset,value\nAAA,100\nBonds,100\n", "AAA 100\nBonds 100"),
    "our own types and decimals are believed": (
        "asset,type,value,coupon\nAAA,share,5,\nBBB,share,5,\nTotal,bond,10,0.04\nBond,bond,20,4\n",
        "AAA share 5\nBBB share 5\nTotal bond 10 0.04\nBond bond 20 4",
    ),
    "a forward that is named after one currency": (
        "Name;Type;Quantity;Currency;Strike;Expiry;Against\nUSD fwd;Forward;-100;USD;0,92;31.03.2026;EUR\n",
        "USD fwd forward -100 USD 0.92 2026-03-31 EUR",
    ),
    "tickers of digits": ("Name,Holding Ticker,Qty\nAlpha,7203,1\nBeta,6758,2\n", "7203 1\n6758 2"),
    "a count of rows below": ("Ticker,Qty\nAAA,1\n\nRows,1\n", "AAA 1"),
    "thousands commas and nothing else": (
        'asset,quantity\nAAA,"2,000"\nBBB,"-1,200"\nCCC,150\n',
        "AAA 2000\nBBB -1200\nCCC 150",
    ),
    "long and short as tax terms": (
        "Symbol,Term,Quantity\nAAA,Long,10\nAAA,Short,5\n",
        "AAA 15",
    ),
    "a fund that writes calls, and a cash fund that does not cost 1": (
        "Ticker,Name,Category,Units,Price\nAAA,Alpha,Covered Call,10,17\nLIQ,Money Market Fund,,2,250\n",
        "AAA share 10\nLIQ cash 500 500",
    ),
    "a value that is the only word of a future's profit": (
        "Symbol,Type,Qty,Multiplier,Market Value\nAAA,Stock,1,1,5\nESZ6,Future,2,50,-1250\n",
        "AAA share 1 5\nESZ6 future 2 50",
    ),
    "a list of objects": (
        '[{"symbol": "AAA", "qty": "5", "side": "short", "market_value": "-50"}]',
        "AAA -5 -50",
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(name):
    text, expected = LAYOUTS[name]
    reading = read(text)
    assert said(reading.data) == [line.strip() for line in expected.splitlines()]
    assert len(reading.warnings) == name.startswith("thousands in a")


@pytest.mark.parametrize("name", list(LAYOUTS)[:6])
def test_an_export_that_pandas_has_read_is_read_alike(name):
    text = LAYOUTS[name][0]
    frame = pd.read_csv(io.StringIO(text), names=range(15), skip_blank_lines=False)
    assert said(load_holdings(frame, assets=ASSETS).data) == said(read(text).data)


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_cleaned_table_reads_as_itself(name):
    cleaned = read(LAYOUTS[name][0]).data
    assert said(load_holdings(cleaned, assets=ASSETS).data) == said(cleaned)
    assert said(read(cleaned.to_csv(index=False)).data) == said(cleaned)


@pytest.mark.parametrize(
    "symbol",
    [
        "C     260116P00007500",
        "O:C260116P00007500",
        ".C260116P7.5",
        "C 01/16/2026 7.50 P",
        "C US 01/16/26 P7.5 Equity",
        "C 16JAN26 7.5 P",
        "C Jan 16 '26 $7.50 Put",
        "C Jan16'26 7.5 PUT",
        "C 1/16/2026 Put $7.50",
        "C 2026-01-16 7.5 put",
        "C/16F26P7.5:xcbf",
        "PUT (C) GAMMA 500 CORP JAN 16 26 $7.5 (100 SHS)",
    ],
)
def test_option_symbols(symbol):
    data = read(f'Symbol,Quantity,Price,Value\n"{symbol}",2,0.5,100\n').data
    assert said(data.drop(columns="asset").assign(asset="")) == [" put 2 100 100 C 7.5 2026-01-16"]


def test_listed_options_are_american_but_for_those_on_indices():
    data = read("Symbol,Quantity\nAAA260116P7,1\nSPXW260116P6000,1\n").data
    assert data[["underlying", "style", "multiplier"]].to_numpy().tolist() == [
        ["AAA", "american", 100],
        ["SPX", "european", 100],
    ]


def test_an_option_with_its_own_history_is_measured_by_it():
    data = read("Symbol,Quantity,Price,Value\nAAA260116P7,1,2,200\n", assets=["AAA260116P7"]).data
    assert said(data) == ["AAA260116P7 1 200 100"]


@pytest.mark.parametrize("header", ["side", "Long or Short", "position type", "B/S", "Position"])
@pytest.mark.parametrize("word", ["Short", "Sell Short", "Short Sale", "S"])
def test_a_short_is_short_however_it_is_marked(header, word):
    text = f"asset,{header},value\nAAA,Long,100\nBBB,{word},80\nCCC,Flat,0\n"
    assert read(text).data["value"].tolist() == [100, -80, 0]


REFUSED = {
    "asset,side,value\nAAA,Long,1\nBBB,Hedge,2\n": '"Hedge" in the column of sides',
    "asset,side,value\nAAA,Long,1\nBBB,Flat,2\n": '"Flat" in the column of sides',
    "Date,Ticker,Side,Quantity\n2026-01-15,AAA,Buy,5\n2026-01-16,AAA,Sell,2\n": "list of trades",
    "Date,Action,Symbol,Quantity,Amount\n2026-01-15,Buy,AAA,5,-50\n": "list of trades",
    "Symbol,Quantity,T. Price,Proceeds\nAAA,5,10,-50\n": "list of trades",
    "Symbol,Trade Date,Quantity\nAAA,2026-01-15,5\nAAA,2026-01-16,-2\n": "list of trades",
    "Ticker,Name,Value\nAAA,Alpha,1\nAAA,Omega,2\n": '"AAA Alpha" and "AAA Omega"',
    "Ticker,Value\nAAA LN,1\nAAA US,2\n": "different securities",
    "Ticker,Local Value,Base Value,Qty,Price\nAAA,50,50,5,10\nBBB,900,6,9,100\n": "several currencies",
    "Symbol,Type,Qty,Price,Value\nESZ6,Future,2,6000,-1337\n": "may be the profit",
    "As of 2026-01-15\nTicker,Name,Qty\nAAA,A,1\nAs of 2026-02-15\nTicker,Name,Qty\nAAA,A,2\n": "several dates",
    "Ticker,Type,Contracts\nESZ6,Future,1\n": "Nothing gives the size",
    "Date,Symbol,Quantity,Amount\n2026-01-13,AAA,10,-500\n2026-01-14,BBB,-1,20\n": "list of trades",
    "Date,Type,Symbol,Quantity\n2026-01-13,BUY,AAA,10\n2026-01-13,SELL,BBB,1\n": "list of trades",
    "Transactions\nSymbol,Name,Qty\nAAA,Alpha,5\n": "list of trades",
    "Ticker,Value\nTotal,5\n": "only totals",
}  # fmt: skip


@pytest.mark.parametrize("text", REFUSED)
def test_what_cannot_be_read_is_refused_by_cause(text):
    with pytest.raises(RiskfixkError, match=REFUSED[text]):
        read(text)


WARNED = {
    "Ticker,Value\nAAA,100\nBBB,200\nTotal,450\n": "450.00.*300.00",
    "Ticker,Qty,Price,Market Value\nAAA,1,10,10\nBBB,1,10,17\nCCC,1,5,5\n": 'not the quantity.*"BBB"',
    "Ticker,Strategy,Value\nAAA,Long,1\nBBB,Short,2\n": "may call some positions short",
    "Ticker,Qty\nAAA,1\nCount,7\n": 'statistics, not positions: "Count"',
    "Date,Ticker,Qty\n2026-01-13,AAA,1\n2026-01-14,BBB,1\n2026-01-15,AAA,-1\n": "list of trades",
    "Ticker,Qty,Price,Value\nAAA,1,5,5\n\nName,Value\nBBB,7\n": 'not read, and names "BBB"',
}  # fmt: skip


@pytest.mark.parametrize("text", WARNED)
def test_doubts_are_said(text):
    assert pd.Series(read(text).warnings, dtype=str).str.contains(WARNED[text]).sum() == 1


def test_a_profit_that_is_the_only_value_is_not_used():
    reading = read("Ticker,Qty,Price,Value\nAAA,10,50,37\nBBB,20,10,-9\nCCC,5,10,11\n")
    assert reading.data["value"].tolist() == [500, 200, 50]
    assert "may be a profit" in reading.warnings[0]


def test_the_markets_prices_show_thousands_where_the_file_has_none():
    text = "cusip,value,shares,put_call\nAAA,512,10000,\nBBB,41,2000,\nBBB,82,4000,Call\n"
    reading = read(text, prices=pd.DataFrame({"AAA": [55.0], "BBB": 19.0}))
    assert said(reading.data) == [
        "AAA share 10000 512000",
        "BBB share 2000 41000",
        "BBB call call 4000 82000 BBB",
    ]


def test_a_mapping_tells_apart_companies_that_share_a_ticker():
    text = "Ticker,Name,Value\nAAA,Alpha,1\nAAA,Omega,2\nXYZ,Xylo,3\n"
    data = read(text, mapping={"omega": "BBB", "XYZ": "CCC"}).data
    assert said(data) == ["AAA 1", "BBB 2", "CCC 3"]
    assert said(read(text, assets=[]).data) == ["AAA Alpha 1", "AAA Omega 2", "XYZ 3"]


def test_columns_can_be_named_or_left_out():
    text = "Report\nA,B,C,Value\nAAA,x,5,9\nBBB,y,7,9\n"
    assert said(read(text, columns={"asset": "B", "quantity": "C", "value": None}).data) == [
        "x 5",
        "y 7",
    ]
    with pytest.raises(RiskfixkError, match='No one column is headed "D"'):
        read(text, columns={"quantity": "D"})


def test_proposed_trades_may_be_a_list_of_trades():
    text = "Action,Symbol,Quantity\nBuy,AAA,5\nSell,BBB,2\n"
    assert said(read(text, changes=True).data) == ["AAA 5", "BBB -2"]


def test_a_new_instrument_and_its_terms_pass_through(monkeypatch):
    terms = {"cap_price": Term(np.nan), "reset": Term(NO_DATE)}
    monkeypatch.setitem(INSTRUMENTS, "capped", replace(INSTRUMENTS["share"], terms=terms))
    text = "asset,type,underlying,quantity,cap_price,reset\nX,capped,AAA,3,55.5,2026-03-20\n"
    assert read(text).data.to_numpy().tolist() == [["X", "capped", 3, "AAA", 55.5, "2026-03-20"]]


def test_a_header_row_picks_one_table():
    text = "Ticker,Qty,Price,Value\nAAA,1,5,5\n\nName,Value\nBBB,7\n"
    data = load_holdings(io.BytesIO(text.encode()), ReadOptions(header_row=4)).data
    assert said(data) == ["BBB 7"]


def test_the_sheet_of_positions_is_found_by_its_headers(tmp_path):
    trades = pd.DataFrame({"Symbol": ["AAA"] * 30, "Quantity": 1, "Proceeds": -5})
    with pd.ExcelWriter(tmp_path / "book.xlsx") as writer:
        trades.to_excel(writer, sheet_name="One", index=False)
        pd.DataFrame({"Symbol": ["BBB"], "Quantity": 7}).to_excel(
            writer, sheet_name="Two", index=False
        )
    assert said(load_holdings(tmp_path / "book.xlsx").data) == ["BBB 7"]


def test_days_under_an_unknown_header_are_not_added_up():
    rows = [f"{name},2026-0{month}-15,{month}\n" for month in (1, 2) for name in ("AAA", "BBB")]
    data = read("Ticker,Snapshot,Qty\n" + "".join(rows)).data
    assert data["quantity"].tolist() == [1, 1, 2, 2]
    assert data["date"].dt.month.tolist() == [1, 1, 2, 2]


def test_the_dates_of_last_prices_close_no_position():
    data = read("Symbol,Current Price,Date,Quantity\nAAA,5,2026-01-15,1\nBBB,6,2026-01-14,1\n").data
    assert data["date"].tolist() == [pd.Timestamp("2026-01-15")] * 2


def test_wide_positions_with_notes_errors_and_a_blank_day():
    reading = read(
        "date,AAA,BBB,note\n2026-01-15,1,2,start\n2026-01-16,#REF!,3,\n2026-01-19,,,sold\n"
    )
    assert said(reading.data) == ["AAA 1", "BBB 2", "AAA #REF!", "BBB 3", "AAA 0"]
    assert "blank on 2026-01-19" in reading.warnings[0]


def test_a_long_list_is_read_as_a_short_one_is():
    days = pd.bdate_range("2020-01-01", periods=2000)
    wide = pd.DataFrame(np.arange(6000.0).reshape(-1, 3), days, ASSETS[:3])
    whole, start = (load_holdings(part, assets=ASSETS).data for part in (wide, wide[:5]))
    pd.testing.assert_frame_equal(whole[:15], start)
    assert whole["value"].tolist() == list(range(6000))


def test_the_reading_is_told_in_a_few_lines():
    notes = read(LAYOUTS["long headers, an option, a bill and two kinds of cash"][0]).notes
    assert notes[0].endswith("1 share, 1 call, 1 bond and 2 in cash.")
    assert "add up to the file's total, 16,790.00" in notes[-1]
    assert len(notes) == 4


def test_a_warrant_is_not_its_underlying_in_silence():
    text = b"Symbol,Security Type,Quantity,Value\nAAA,Common Stock,100,1000\nAAA,Warrant,1000,500\n"
    warnings = load_holdings(io.BytesIO(text), assets=["AAA"]).warnings
    assert any('warrant "AAA"' in warning for warning in warnings)
