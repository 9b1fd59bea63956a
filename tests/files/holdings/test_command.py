"""Holdings through ``riskfixk book`` and `rk.read_positions`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskfixk as rk
from riskfixk.cli import main

PLAIN = {"window": 250, "volatility": "none", "methods": "empirical"}
EXPORT = """Positions
Symbol;Name;Qty;Price;Market Value;Other
AAA;Alpha;10;50,00;500,00;7
XX1;Beta;-20;50,00;-1.000,00;9
Cash;;;;300,00;
Total;;;;-200,00;
"""
HELD = {"AAA": 500, "BBB": -1000, "Cash": 300}


@pytest.fixture
def prices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    walks = np.exp(np.random.default_rng(0).normal(0, 0.01, (300, 2)).cumsum(axis=0))
    days = pd.bdate_range("2024-01-01", periods=300, name="date")
    prices = pd.DataFrame(50 * walks / walks[-1], days, ["AAA", "BBB"])
    prices.to_csv("prices.csv")
    Path("held.csv").write_text(EXPORT)
    return prices


@pytest.fixture
def book(prices, capsys):
    """Return the positions that the command used, or else its error."""

    def run(flags):
        model = "--window 250 --volatility none --methods empirical --level 0.99 --out out.csv"
        if main(f"book prices.csv {model} {flags}".split()):
            return capsys.readouterr().err.splitlines()[-1]
        return pytest.approx(pd.read_csv("out.csv").set_index("asset")["position"].to_dict())

    return run


@pytest.mark.parametrize("saved", ["clean.csv", "clean.xlsx", "clean.parquet", "clean.json"])
def test_saved_positions_are_read_again(book, saved):
    assert book(f"--positions held.csv --map XX1=BBB --save-positions {saved}") == HELD
    assert book(f"--positions {saved}") == HELD


def test_positions_are_not_saved_over_their_source(book):
    assert "held.csv" in book("--positions held.csv --save-positions held.csv")
    assert Path("held.csv").read_text() == EXPORT


@pytest.mark.parametrize("text", ["name,column\nBeta,BBB\n", "XX1;BBB\n"])
def test_a_mapping_may_be_a_file(book, text):
    Path("map.csv").write_text(text)
    assert book("--positions held.csv --map map.csv") == HELD


def test_a_column_is_named_outright(book):
    Path("held.csv").write_text("Symbol,Qty,Other\nAAA,1,7\n")
    assert book("--positions held.csv --positions-column quantity=Other") == {"AAA": 350}


def test_the_positions_have_reading_options_of_their_own(book):
    Path("held.csv").write_text("Symbol,Qty\nAAA,1\n\nSymbol;Qty\nBBB;1,000\n")
    flags = "--positions held.csv --positions-header-row 4 --positions-separator ;"
    assert "--positions-decimal" in book(flags)
    assert book(f"{flags} --positions-decimal ,") == {"BBB": 50}


def test_an_option_of_the_prices_outranks_a_custom(book):
    Path("held.csv").write_text('Symbol,Qty\nAAA,"2,000"\n')
    assert book("--positions held.csv") == {"AAA": 100_000}
    pd.read_csv("prices.csv").to_csv("prices.csv", index=False, decimal=",")
    assert book("--positions held.csv --decimal ,") == {"AAA": 100}


def test_values_in_local_currencies_are_not_added_up(book):
    Path("held.csv").write_text("Symbol,Ccy,Qty,Price,Value\nAAA,USD,1,50,50\nBBB,JPY,1,50,50\n")
    assert "--fx" in book("--positions held.csv")


def test_a_book_takes_what_read_positions_returns(prices):
    market = rk.Market(prices)
    positions = rk.read_positions("held.csv", market, mapping={"XX1": "BBB"})
    assert "add up to the file's total, -200.00" in positions.attrs["reading"]
    risk = rk.book(market, positions, 0.99, **PLAIN)
    assert risk.contributions.set_index("asset")["position"].to_dict() == pytest.approx(HELD)
