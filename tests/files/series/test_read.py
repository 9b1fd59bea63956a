"""Kinds, options, refusals and warnings of the reader."""

import io
import json
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

from riskfixk import RiskfixkError, RiskfixkWarning
from riskfixk.files import ReadOptions, load_returns, read_returns

ISO = "{d:%Y-%m-%d}"


def dated(values, header="close", dates=None, separator=","):
    dates = pd.bdate_range("2024-01-01", periods=len(values)).date if dates is None else dates
    rows = [("date", header), *zip(dates, values, strict=True)]
    return io.BytesIO("".join(f"{a}{separator}{b}\n" for a, b in rows).encode())


@pytest.mark.parametrize(
    ("header", "template", "kind"),
    [
        ("return", "{r!r}", None),
        ("XYZ", "{r!r}", None),
        ("Return (%)", "{percent!r}", None),
        ("Change %", "{percent!r}%", None),
        ("log_return", "{log!r}", None),
        ("Log return, percent", "{log_percent!r}", None),
        ("x", "{percent!r}", "percent"),
        ("x", "{percent!r}%", "percent"),
        ("x", "{percent!r}%", "returns"),
        ("x", "{log!r}", "log"),
        ("x", "{log_percent!r}", "log-percent"),
        ("loss", "{loss!r}", "losses"),
    ],
)
def test_every_kind_of_return_becomes_simple_and_decimal(market, stream, header, template, kind):
    r = market.bars.r
    extra = {"percent": 100 * r, "log": np.log1p(r), "log_percent": 100 * np.log1p(r), "loss": -r}
    text = f'date,"{header}"\n' + market.lines(f"{ISO},{template}", **extra)
    np.testing.assert_allclose(read_returns(stream(text), kind=kind), r, rtol=1e-12)


@pytest.mark.parametrize("header", ["Return", "Return %"])
def test_spreadsheet_percent_format_is_not_divided_again(market, workbook, header):
    rows = [["Date", header], *zip(market.bars.d, market.bars.r, strict=True)]
    returns = read_returns(workbook({"B": "0.00%"}, Sheet=rows))
    np.testing.assert_allclose(returns, market.bars.r, rtol=1e-14)


def test_pnl_keeps_its_unit_in_any_spelling():
    cells = ['"$1,200.50"', '"($2,000.00)"', "−3.5", "4.25-", "-$5", "1.5e3", "-", "2.5K"]
    assert read_returns(dated(cells, "P&L")).tolist() == [
        1200.5,
        -2000,
        -3.5,
        -4.25,
        -5,
        1500,
        2500,
    ]


@pytest.mark.parametrize("sign", ["", "%"])
def test_levels_are_differenced_across_gaps(sign):
    cells = [f"0.25{sign}", f"-0.25{sign}", ".", f"0.5{sign}"]
    assert read_returns(dated(cells), kind="levels").tolist() == pytest.approx([-0.5, 0.75])


@pytest.mark.parametrize("head", ["", "r\n", "Daily returns, 2024\n\nr\n"])
@pytest.mark.parametrize("mark", [".", ","])
def test_undated_single_column(market, stream, head, mark):
    returns = read_returns(stream(head + market.lines("{r:.6f}").replace(".", mark)))
    assert returns.index.equals(pd.RangeIndex(60))
    np.testing.assert_allclose(returns, market.bars.r, atol=1e-6)


def test_undated_prices_and_a_pandas_index(market, stream):
    for text in (market.lines("{c}"), market.bars.c.rename(None).to_csv()):
        np.testing.assert_array_equal(read_returns(stream(text)), market.returns)


def test_standard_input(market, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(dated(market.bars.c)))
    reading = load_returns("-")
    assert reading.notes[0] == (
        'Read column "close" of standard input as prices: 59 returns, '
        "from 2024-01-02 to 2024-03-22."
    )


@pytest.mark.parametrize(
    "word", ["", "null", "NA", "#N/A N/A", "#VALUE!", ".", "-", "n/d", "ND", "None", "#NV"]
)
def test_a_return_spans_a_missing_price(word):
    reading = load_returns(dated([100, word, 110]))
    assert reading.data.to_dict() == {pd.Timestamp("2024-01-03"): pytest.approx(0.1)}
    assert "Skipped 1 line without a value (3)." in reading.notes


def test_each_asset_of_a_panel_has_its_own_days(stream):
    text = "date,A,B\n2024-01-02,100,\n2024-01-03,,50\n2024-01-04,110,55\n2024-01-05,121,\n"
    np.testing.assert_allclose(read_returns(stream(text)), [[0.1, 0.1], [0.1, np.nan]])


def test_long_panel_with_numeric_codes_chooses_assets_and_field(market, stream):
    text = "permno,date,open,close\n" + "".join(
        market.lines(f"{code},{{d:%Y%m%d}},{{x}},{{c}}") for code in ("007", "10107", "9")
    )
    panel = read_returns(stream(text), column=["9", "007", "open"])
    assert list(panel.columns) == ["9", "007"]
    np.testing.assert_array_equal(panel["007"], market.other)


# The file, the flag that its refusal must name, the option that settles it, and the first return.
AMBIGUOUS = {
    "day or month first": (
        "date,close\n01/02/2024,100\n01/03/2024,110\n",
        "date_order",
        {"date_order": "mdy"},
        0.1,
    ),
    "year first or last": (
        "date,close\n20-01-14,100\n20-01-15,110\n",
        "date_order",
        {"date_order": "ymd"},
        0.1,
    ),
    "odd dates": (
        "date,close\n2024_002,100\n2024_003,110\n",
        "date_format",
        {"date_format": "%Y_%j"},
        0.1,
    ),
    "thousands or decimals": (
        "date;close\n2024-01-02;800\n2024-01-03;1.000\n",
        "decimal",
        {"decimal": ","},
        0.25,
    ),
    "scale of money": (
        "date;pnl\n2024-01-02;1,250\n2024-01-03;-2,500\n",
        "decimal",
        {"decimal": "."},
        1250,
    ),
    "one number or two": ("100,5\n201,0\n", "decimal", {"decimal": ","}, 1),
    "percent or money": (
        "date,x\n2024-01-02,1.5\n2024-01-03,-2.5\n",
        "kind",
        {"kind": "percent"},
        0.015,
    ),
    "returns that are not decimal": (
        "date,return\n2024-01-02,0.5\n2024-01-03,-0.7\n",
        "kind",
        {"kind": "percent"},
        0.005,
    ),
    "percent header over decimals": (
        "date,ret %\n2024-01-02,0.01\n2024-01-03,-0.02\n",
        "kind",
        {"kind": "returns"},
        0.01,
    ),
    "yield or price": (
        "date,X10\n2024-01-02,4.25\n2024-01-03,4.5\n",
        "kind=.levels",
        {"kind": "yields"},
        0.25,
    ),
    "sign of losses": (
        "date,loss\n2024-01-02,5\n2024-01-03,-3\n",
        "kind=.losses",
        {"kind": "losses"},
        -5,
    ),
    "negative price": (
        "date,close\n2024-01-02,20\n2024-01-03,-37\n",
        "2024-01-03.*kind=.levels",
        {"kind": "levels"},
        -57,
    ),
    "no close": (
        "date,Open,High,Volume\n2024-01-02,100,101,5\n2024-01-03,110,111,6\n",
        "column",
        {"column": "open"},
        0.1,
    ),
    "previous close only": (
        "date,Prev Close\n2024-01-02,100\n2024-01-03,110\n",
        "column",
        {"column": 1},
        0.1,
    ),
    "unnamed columns": ("2024-01-02,100,5\n2024-01-03,110,7\n", "column", {"column": "1"}, 0.1),
    "equal headers": (
        "date,close,close\n2024-01-02,1,100\n2024-01-03,2,110\n",
        "column",
        {"column": 2},
        0.1,
    ),
    "unknown word": (
        "date,close\n2024-01-02,100\n2024-01-03,halt\n2024-01-04,110\n",
        "line 3.*missing=.halt",
        {"missing": "halt"},
        0.1,
    ),
    "odd separator": (
        "date~close\n2024-01-02~100\n2024-01-03~110\n",
        "separator",
        {"separator": "~"},
        0.1,
    ),
}


@pytest.mark.parametrize("name", AMBIGUOUS)
def test_ambiguity_names_the_option_that_settles_it(stream, name):
    text, flag, options, first = AMBIGUOUS[name]
    with pytest.raises(RiskfixkError, match=flag):
        read_returns(stream(text))
    assert read_returns(stream(text), **options).iloc[0] == pytest.approx(first)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,close\n2024-01-02,100,5\n2024-01-03,101,5\n", "Line 2 has 3 fields"),
        ("date,close\n2024-01-02,100\n2024-01-02,101\n2024-01-03,99\n", "two values on 2024-01-02"),
        ("date,close\n2024-02-28,100\n2024-02-30,101\n", '"2024-02-30" in line 3'),
        ("date,close\n2024-02-27,99\n2024-02-28,100\n2024-0x-01,101\n", '"2024-0x-01" in line 4'),
        ("date,close\n13/01/2024,100\n01/14/2024,101\n", "date_order"),
        ("date;close\n2024-01-02;100,5\n2024-01-03;101.5\n", "decimal mark"),
        ("date,close\n2024-01-02,100\n2024-01-03,inf\n", "not a finite number"),
        ("date,r\n2024-01-02,1.5%\n2024-01-03,-0.02\n", "no percent sign"),
        ('date,close\n2024-01-02,100\n2024-01-03,"101\n2024-01-04,102\n', "Line 3 opens a quote"),
        ("date,close\n2024-01-02,100\n", "too few values"),
        ("date,close\n", "no rows"),
        ("date,close,r\n2024-01-02,0,1\n2024-01-03,5,1\n", "price 0 on 2024-01-02"),
        ("date,name\n2024-01-02,a\n", "No column holds numbers"),
    ],
)
def test_faulty_files_say_where(stream, text, message):
    with pytest.raises(RiskfixkError, match=message):
        read_returns(stream(text))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "bananas"}, "prices, returns"),
        ({"kind": "returns", "column": "big"}, "kind=.percent"),
        ({"column": "Clos"}, '"close" and "big"'),
        ({"sheet": "x"}, "not a workbook"),
        ({"encoding": "klingon"}, "not an encoding"),
        ({"encoding": "utf-32"}, "encoding"),
        ({"timezone": "Mars/Olympus"}, "not a time zone"),
        ({"decimal": ";"}, "decimal"),
        ({"separator": "ab"}, "one character"),
        ({"date_order": "dym"}, "dmy, mdy or ymd"),
        ({"date_format": "%Q"}, "date_format"),
        ({"header_row": 99}, "header_row"),
    ],
)
def test_bad_options(stream, options, message):
    with pytest.raises(RiskfixkError, match=message):
        read_returns(stream("date,close,big\n2024-01-02,100,-2\n2024-01-03,101,1\n"), **options)


def test_other_columns_reveal_the_decimal_mark(stream):
    text = 'Data,Último,Var%\n02.01.2024,"800","0,1%"\n03.01.2024,"1.000","25,0%"\n'
    assert read_returns(stream(text)).tolist() == [0.25]


def test_running_totals_and_price_ratios_are_not_taken_as_they_come(market):
    with pytest.raises(RiskfixkError, match="running total"):
        read_returns(dated(market.bars.c - 500, "PnL"))
    with pytest.raises(RiskfixkError, match="scatters around 1"):
        read_returns(dated(market.bars.r + 1, "XYZ"))


@pytest.mark.parametrize("layout", ["%d/%m/%Y", "%m/%d/%Y"])
def test_monthly_dates_show_their_order_by_their_spacing(layout):
    months = pd.date_range("2020-01-01", periods=30, freq="MS")
    reading = load_returns(dated(range(100, 130), dates=months.strftime(layout)))
    assert list(reading.data.index) == list(months[1:])
    assert "31 days apart" in reading.warnings[0]


@pytest.mark.parametrize("years", [(1928, 2024), (1950, 1965), (1998, 2001), (2024, 2030)])
def test_two_digit_years_form_one_span(years):
    days = pd.to_datetime([f"{year}-03-15" for year in range(years[0], years[1] + 1)])
    file = dated(range(100, 100 + len(days)), dates=days.strftime("%m/%d/%y"))
    assert list(load_returns(file).data.index) == list(days[1:])


@pytest.mark.parametrize("scale", [1, 1000])
def test_epochs_on_both_sides_of_1970(scale):
    days = pd.date_range("1969-06-01", "1975-01-01", freq="5D")
    epochs = [int(day.timestamp()) * scale for day in days]
    assert list(load_returns(dated([100] * len(days), dates=epochs)).data.index) == list(days[1:])


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Europe/London", "Australia/Sydney"])
def test_local_midnights_written_in_utc(zone):
    days = pd.bdate_range("2024-03-01", periods=80)
    epochs = [int(day.timestamp()) for day in days.tz_localize(zone)]
    guessed = load_returns(dated(range(100, 180), dates=epochs))
    told = load_returns(dated(range(100, 180), dates=epochs), ReadOptions(timezone=zone))
    assert list(guessed.data.index) == list(told.data.index) == list(days[1:])
    assert "timezone" in guessed.warnings[0]
    assert told.warnings == ()


def test_hourly_prices_keep_their_times_and_say_so():
    hours = pd.date_range("2024-01-02", periods=72, freq="h")
    with pytest.warns(RiskfixkWarning, match="60 minutes apart"):
        assert list(read_returns(dated(range(100, 172), dates=hours)).index) == list(hours[1:])


def test_dates_half_converted_by_a_spreadsheet_are_refused(market, workbook):
    days = [
        pd.Timestamp(d.year, d.day, d.month) if d.day <= 12 else f"{d:%d/%m/%Y}"
        for d in market.bars.d
    ]
    with pytest.raises(RiskfixkError, match="swapped"):
        read_returns(workbook(Sheet=[["Date", "Close"], *zip(days, market.bars.c, strict=True)]))


def test_choice_of_sheet(market, workbook):
    sheets = {
        name: [["Date", "Close"], *zip(market.bars.d, market.bars[name], strict=True)]
        for name in "cx"
    }
    with pytest.warns(RiskfixkWarning, match=r'sheet "c".*"x".*sheet'):
        np.testing.assert_array_equal(read_returns(workbook(**sheets)), market.returns)
    for sheet in ("X", 1, "1"):
        np.testing.assert_array_equal(read_returns(workbook(**sheets), sheet=sheet), market.other)
    with pytest.raises(RiskfixkError, match='"c" and "x"'):
        read_returns(workbook(**sheets), sheet="y")


def test_zero_prices_are_skipped_only_without_trading_or_on_request(stream):
    text = (
        "date,open,high,close\n2024-01-02,99,101,100\n2024-01-03,{0},{0},0\n2024-01-04,9,111,110\n"
    )
    for bars, options in ((0, {}), (100, {"skip_nonpositive": True})):
        with pytest.warns(RiskfixkWarning, match="2024-01-03"):
            assert read_returns(stream(text.format(bars)), **options).tolist() == [
                pytest.approx(0.1)
            ]
    with pytest.raises(RiskfixkError, match=r"2024-01-03.*skip_nonpositive"):
        read_returns(stream(text.format(100)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: np.r_[c[:30], c[30:] / 4], r"split: -7\d% on 2024-02-12 \(4 for 1\)"),
        (lambda c: np.r_[c[:30], c[30:] * 10], r"\(1 for 10\)"),
        (lambda c: np.r_[c[:30], c[30] * 10, c[31:]], "bad price"),
        (lambda c: np.r_[c[:30], [c[29]] * 8, c[38:]], "no change in 8 rows from 2024-02-12"),
        (lambda c: np.r_[c[:20], [np.nan] * 20, c[40:]], "gap of 31 days from 2024-01-26"),
    ],
)
def test_suspect_data_is_pointed_out_and_left_alone(market, change, message):
    prices = change(market.bars.c.to_numpy())
    with pytest.warns(RiskfixkWarning, match=message):
        returns = read_returns(dated(prices))
    prices = prices[~np.isnan(prices)]
    np.testing.assert_array_equal(returns, prices[1:] / prices[:-1] - 1)


def test_placeholders_for_missing_returns(market):
    values = np.r_[(100 * market.bars.r).round(2), -99.99]
    with pytest.warns(RiskfixkWarning, match="missing"):
        read_returns(dated(values), kind="percent")
    assert len(read_returns(dated(values), kind="percent", missing="-99.99")) == 60


def test_shuffled_and_repeated_rows(market, stream):
    lines = market.lines(ISO + ",{c}").splitlines(keepends=True)
    reading = load_returns(stream("date,close\n" + "".join(lines[30:] + lines[:31])))
    np.testing.assert_array_equal(reading.data, market.returns)
    assert ["out of order" in reading.warnings[0], "repeated" in reading.warnings[1]] == [True] * 2


def test_names_reach_no_terminal_as_escapes(market):
    reading = load_returns(dated(market.bars.c, "\x1b[2Jx\u202e"))
    assert reading.data.name == "\x1b[2Jx\u202e"
    assert r"\x1b[2Jx\u202e" in reading.notes[0]


# What the four files that leave a choice need, and the words in which they must ask for it.
CHOICES = {
    "fred_dot_dgs10.csv": ("levels", "kind=.levels"),
    "fred_empty_wti.csv": ("levels", "2020-04-20.*kind=.levels"),
    "nasdaq_wti_negative.csv": ("levels", "2020-04-20.*kind=.levels"),
    "french_factors_daily.CSV": ("percent", "kind=.percent"),
}


def test_real_downloads(shared_data):
    def check(series, facts, kind):
        series = series.dropna()
        first, last = facts["first_value"], facts["last_value"]
        assert series.index[-1] == pd.Timestamp(facts["last_date"])
        if kind == "percent":
            assert (len(series), series.index[0]) == (
                facts["n_obs"],
                pd.Timestamp(facts["first_date"]),
            )
            assert [series.iloc[0], series.iloc[-1]] == pytest.approx([first / 100, last / 100])
            return
        assert len(series) == facts["n_obs"] - 1
        assert 0 < (series.index[0] - pd.Timestamp(facts["first_date"])).days <= 4
        reached = first + series.sum() if kind == "levels" else first * (1 + series).prod()
        assert reached == pytest.approx(last, rel=1e-10)

    folder = shared_data / "vendor-files"
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    assert len(expected) == 24
    warnings.simplefilter("ignore", RiskfixkWarning)
    for name, facts in expected.items():
        path, (kind, question) = folder / name, CHOICES.get(name, (None, None))
        if question:
            with pytest.raises(RiskfixkError, match=question):
                read_returns(path)
        key = facts.get("summary_is_for", facts["column"])
        data = read_returns(path, kind=kind)
        check(data[key] if data.ndim > 1 else data, facts, kind)
        if kind != "percent":  # differences show the scale, which returns would hide
            check(read_returns(path, column=key, kind="levels"), facts, "levels")
        for column, more in (facts.get("other_columns", {}) | facts.get("per_ticker", {})).items():
            check(read_returns(path, column=column, kind=kind), more, kind)
        for sheet, more in facts.get("other_sheets", {}).items():
            check(read_returns(path, sheet=sheet), more, kind)
