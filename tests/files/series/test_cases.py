"""Made-up files in the layouts of real downloads, whose right readings are in expected.json."""

import json
from pathlib import Path

import pytest

from riskfixk import RiskfixkError, RiskfixkWarning
from riskfixk._text import date_label
from riskfixk.files import load_losses, load_returns, read_weights

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text(encoding="utf-8"))


def assert_reads(data, facts):
    if "n" not in facts:
        assets = facts.get("columns", facts)
        assert list(data.columns) == list(assets)
        for name, own in assets.items():
            assert_reads(data[name].dropna(), own)
        return
    assert data.name == facts.get("column", data.name)
    assert len(data) == facts["n"]
    assert list(map(date_label, data.index[[0, -1]])) == [facts["first_date"], facts["last_date"]]
    assert list(data.iloc[[0, -1]]) == pytest.approx([facts["first_value"], facts["last_value"]])


@pytest.mark.parametrize(
    "name",
    [
        "bloomberg_adj_beta.xlsx",
        "tickers_like_calendar_words.csv",
        "spaced_year_mon_day.txt",
        "spaced_header_double_space.txt",
        "csmar_adjusted_ignored.csv",
        "csmar_numeric_codes.csv",
        "crsp_letter_codes.csv",
        "finam_date_time.csv",
        "fed_h10_unit_row_as_names.csv",
    ],
)
def test_the_file_settles_it(name):
    reading = load_returns(CASES / name)
    assert_reads(reading.data, EXPECTED[name])
    assert len(reading.warnings) == (name == "finam_date_time.csv")  # whose rows are not days


@pytest.mark.parametrize("name", ["boe_average_rate.csv", "bloomberg_yield_tenors.csv"])
def test_yields_are_asked_about(name):
    with pytest.raises(RiskfixkError, match="yields or prices"):
        load_returns(CASES / name)
    reading = load_returns(CASES / name, kind="levels")
    assert_reads(reading.data, EXPECTED[name]['with kind="levels"'])


def test_a_header_that_may_say_log_is_pointed_out():
    name = "log_glued_header.txt"
    assert 'kind="log"' in load_returns(CASES / name).warnings[0]
    reading = load_returns(CASES / name, kind="log")
    assert_reads(reading.data[["logaaa"]], EXPECTED[name]['with kind="log"'])


def test_repeated_dates_are_counted_and_one_row_can_be_kept():
    name = "bse_second_row_same_day.csv"
    with pytest.raises(RiskfixkError, match="1 date of 40") as refusal:
        load_returns(CASES / name)
    offered = [o.value for o in refusal.value.message.options if o.name == "repeated"]
    assert offered == ["first", "last"]
    first, last = (load_returns(CASES / name, repeated=keep).data for keep in offered)
    assert_reads(first, EXPECTED[name]["keeping the first row"])
    assert (1 + last["2023-01-27"]) / (1 + first["2023-01-27"]) == pytest.approx(167.57 / 166.32)


def test_japanese_era_dates():
    name = "japanese_era_dates.csv"
    assert_reads(load_returns(CASES / name, kind="levels").data, EXPECTED[name]["or"])


def test_a_cross_section_is_doubted():
    [warning] = load_returns(CASES / "cross_section_as_series.csv").warnings
    assert "unlike one asset's prices" in warning


def test_holdings():
    name = "holdings_percent_no_sign.csv"
    with pytest.warns(RiskfixkWarning, match=r"17\.2 \(1,720%\).*percentages"):
        assert read_weights(CASES / name) == pytest.approx(EXPECTED[name]["weights"])
    name = "holdings_fund_column_first.csv"
    assert read_weights(CASES / name) == pytest.approx(EXPECTED[name]["weights"])


@pytest.mark.parametrize(
    "name", ["claims_number_taken_as_loss.csv", "claims_cpi_adjusted_cost.csv"]
)
def test_claims(name):
    reading = load_losses(CASES / name)
    assert (len(reading.data), reading.data.min(), reading.data.max()) == (80, 100.85, 8613.43)
    assert reading.warnings == ()
