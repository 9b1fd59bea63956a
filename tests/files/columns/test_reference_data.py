"""Identifiers, sizes, expiries and rates, which are easily taken for something else."""

import numpy as np
import pandas as pd
import pytest

from riskfixk import RiskfixkError
from riskfixk.files import load_returns

DAYS = pd.bdate_range("2022-01-03", periods=500, name="date")
WALKS = (90 * np.exp(np.random.default_rng(1).normal(0, 0.01, (500, 3)).cumsum(0))).round(2)
A, B, C = (pd.Series(walk, DAYS) for walk in WALKS.T)


def assert_returns(data, prices):
    expected = pd.DataFrame({name: own.pct_change() for name, own in prices.items()})[1:]
    assert list(pd.DataFrame(data).columns) == list(prices)
    np.testing.assert_allclose(pd.DataFrame(data), expected)


@pytest.mark.parametrize(
    "code",
    [
        *["US98027NAV21", "DE000A0MAX12", "PL0000108197", "912828RET4", "BBG000PX1234", "B0PX123"],
        *["A0NAV1", "us98027nav21", "NAV.L", "RAW:xasx", "NET US Equity"],
    ],
)
def test_the_letters_of_an_identifier_name_no_field(stream, code):
    prices = {"US98007ABC06": A, code: B}
    assert_returns(load_returns(stream(pd.DataFrame(prices).to_csv())).data, prices)


@pytest.mark.parametrize("header", ["SHROUT", "EQY_SH_OUT", "SharesOutstanding", "Aktien"])
def test_shares_outstanding_are_no_asset(stream, header):
    shares = 4_100_000 - 20_000 * (np.arange(500) // 63)
    text = pd.DataFrame({"ACME": A, header: shares}).to_csv()
    assert_returns(load_returns(stream(text)).data, {"ACME": A})


def test_compustats_fields_are_one_asset(stream):
    fields = {"cshoc": 1e9, "prccd": A, "prchd": A * 1.01, "prcld": A * 0.99, "trfd": B / 80}
    reading = load_returns(stream(pd.DataFrame(fields).to_csv()))
    assert_returns(reading.data, {"prccd": A})
    np.testing.assert_allclose(reading.ranges, np.log(1.01 / 0.99))


def test_a_series_that_ended_long_ago_is_read_and_called_stale(stream):
    prices = {"X Index": A, "Y Index": B[:60].reindex(DAYS).ffill(), "Z Index": C}
    reading = load_returns(stream(pd.concat({"PX_LAST": pd.DataFrame(prices)}, axis=1).to_csv()))
    assert_returns(reading.data, prices)
    assert '"Y Index" has suspect data: stale' in reading.warnings[0]


def test_expiries_date_no_price(stream):
    expiry = DAYS + pd.offsets.MonthEnd(2)
    text = pd.DataFrame({"near": A, "expiry": expiry, "far": B}).to_csv(header=False)
    np.testing.assert_allclose(load_returns(stream(text), column=3).data, B.pct_change()[1:])


def test_blocks_without_a_header_are_named_by_their_tickers(stream):
    prices = {"X Comdty": A[100:], "Y Index": B}
    blocks = [
        own.reset_index().reindex(columns=["name", "date", 0, "gap"]) for own in prices.values()
    ]
    blocks = [b.assign(name=pd.Series([name])) for b, name in zip(blocks, prices, strict=True)]
    text = pd.concat(blocks, axis=1).to_csv(header=False, index=False)
    assert_returns(load_returns(stream(text)).data, prices)


def test_spaces_in_place_of_one_tab(stream):
    lines = pd.DataFrame({"X": A, "Y": B}).to_csv(sep="\t").splitlines(keepends=True)
    lines[40] = lines[40].replace("\t", "    ", 1)
    assert_returns(load_returns(stream("".join(lines))).data, {"X": A, "Y": B})


@pytest.mark.parametrize(
    ("name", "headers", "is_asked"),
    [
        ("curve.csv", ["0.5", "1", "5"], True),
        ("X Index (Overnight Effective Rate).csv", ["PX_LAST"], True),
        ("fed_funds.csv", ["Close"], True),
        ("funds.csv", ["1", "2", "3"], False),
        ("effective exchange rate.csv", ["Close"], False),
        ("rates.csv", ["EURPLN"], False),
    ],
)
def test_rates_are_not_taken_for_prices(tmp_path, name, headers, is_asked):
    levels = pd.DataFrame((WALKS / 23).round(5), DAYS).iloc[:, : len(headers)]
    levels.to_csv(tmp_path / name, header=headers)
    if is_asked:
        with pytest.raises(RiskfixkError, match="yields or prices"):
            load_returns(tmp_path / name)
    else:
        assert load_returns(tmp_path / name).kind == "prices"
