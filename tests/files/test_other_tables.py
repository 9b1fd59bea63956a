import io

import numpy as np
import pandas as pd
import pytest

from riskfixk import RiskfixkError
from riskfixk.files import ReadOptions, load_table, read_dates

DESKS = """Backtesting report;;;;;

Datum;Desk;Level;VaR 99%;Actual P&L;Comment
15.01.2024;NA;99%;1.200,50;(300,25);
16.01.2024;NA;99%;#N/A;-1.500,00;feed down
17.01.2024;NA;99%;;;
;NA;99%;1.100,00;12,00;
15.01.2024;007;97,5%;inf;1,00;
"""


def test_desk_file_keeps_every_row_and_its_missing_cells(stream):
    reading = load_table(stream(DESKS))
    table = reading.data
    assert list(table.columns) == ["Datum", "Desk", "Level", "VaR 99%", "Actual P&L", "Comment"]
    assert reading.date_column == "Datum"
    np.testing.assert_array_equal(table["Datum"].dt.day, [15, 16, 17, np.nan, 15])
    assert table["Desk"].tolist() == ["NA"] * 4 + ["007"]
    assert table["Level"].tolist() == [0.99] * 4 + [0.975]
    np.testing.assert_array_equal(table["VaR 99%"], [1200.5, np.nan, np.nan, 1100, np.inf])
    np.testing.assert_array_equal(table["Actual P&L"], [-300.25, -1500, np.nan, 12, 1])
    assert table["Comment"].dropna().tolist() == ["feed down"]


@pytest.mark.parametrize("row", [0, 2, 4])
@pytest.mark.parametrize(
    ("header", "full", "empty"),
    [
        ("pnl,var", "1.5,2.5", ","),
        ("pnl,var", "1.5,2.5", "NA,NA"),
        ("desk,pnl,var", "FX,1.5,2.5", "FX,,"),
        ("date,pnl,var", "2024-01-02,1.5,2.5", "2024-01-03,,"),
        ("date,pnl,var", "2024-01-02,1.5,2.5", ",1,2"),
    ],
)
def test_rows_with_missing_cells_survive_anywhere(stream, header, full, empty, row):
    if empty == "," and row != 2:
        empty = "NaN,"  # a line of bare separators at the edge is padding
    lines = [header, *[full] * row, empty, *[full] * (4 - row)]
    table = load_table(stream("\n".join(lines) + "\n")).data
    assert list(table.columns) == header.split(",")
    assert table.isna().any(axis=1).tolist() == [i == row for i in range(5)]


def test_a_stray_word_among_numbers_is_an_error_unless_the_column_is_text(stream):
    text = "date,unit,var\n2024-01-02,01,1\n2024-01-03,02,2\n2024-01-04,x,3\n"
    with pytest.raises(RiskfixkError, match='"x" in line 4'):
        load_table(stream(text))
    assert load_table(stream(text), text=["Unit"]).data["unit"].tolist() == ["01", "02", "x"]


def test_stacked_headers_keep_columns_apart(stream):
    text = ",VaR,,PnL\nDate,99%,97.5%,Actual\n2024-01-02,3,2,1\n2024-01-03,3,2,1\n"
    assert list(load_table(stream(text)).data.columns)[:3] == ["Date", "VaR 99%", "VaR 97.5%"]


@pytest.mark.parametrize(
    "text",
    [
        "2024-01-15\n2024-01-02\n2024-01-15\n",
        "waived\n02/01/2024\n15/01/2024",
        "Jan 2, 2024\nJan 15, 2024\n",
        "reason,date\nfeed,20240102\nNMRF,20240115\n",
        "2024-01-02,2024-01-15\n",
    ],
)
def test_lists_of_dates(stream, text):
    assert list(read_dates(stream(text))) == list(pd.to_datetime(["2024-01-02", "2024-01-15"]))


@pytest.mark.parametrize("mark", ["\t", ", ", " "])
@pytest.mark.parametrize("order", [1, -1])
def test_a_name_beside_a_date_is_not_its_weekday(stream, mark, order):
    rows = [("date", "asset"), ("2024-07-04", "AAA"), ("2024-12-25", "BBB"), ("2024-12-26", "CC")]
    table = load_table(stream("\n".join(mark.join(row[::order]) for row in rows))).data
    assert table["asset"].tolist() == ["AAA", "BBB", "CC"]
    assert table["date"].dt.day.tolist() == [4, 25, 26]


@pytest.mark.parametrize("header", ["", "date\n", "Ex date\n"])
@pytest.mark.parametrize("row", ["{:%A, %d %B %Y}", "{:%a %Y-%m-%d}", "{:%Y-%m-%d\t%a}"])
def test_a_list_of_dates_may_name_their_weekdays(stream, header, row):
    days = pd.bdate_range("2024-07-01", periods=6)
    assert list(read_dates(stream(header + "\n".join(map(row.format, days))))) == list(days)


def test_an_ambiguous_or_mistyped_date_in_a_list(stream):
    with pytest.raises(RiskfixkError, match="date_order"):
        read_dates(stream("02/01/2024\n"))
    assert read_dates(stream("02/01/2024\n"), ReadOptions(date_order="dmy"))[0].day == 2
    with pytest.raises(RiskfixkError, match="line 3"):
        read_dates(stream("2024-01-02\n2024-01-03\n2024-01-O4\n"))


def test_a_name_has_one_spelling_and_one_encoding(stream):
    text = "date,desk,var\n2024-01-02,Cr\u00e9dit,1\n2024-01-03,Cre\u0301dit,2\n"
    assert set(load_table(stream(text)).data["desk"]) == {"Cr\u00e9dit"}
    mixed = (text * 3).encode() + "2024-01-04,Cr\u00e9dit,3\n".encode("cp1252")
    with pytest.raises(RiskfixkError, match=r"line 10.*encoding"):
        load_table(io.BytesIO(mixed))


def test_names_that_look_the_same_are_one(stream):
    text = "date,desk,var\n2024-01-02,Rates Europe,1\n2024-01-03,Rates\xa0Europe\u200b,2\n"
    assert set(load_table(stream(text)).data["desk"]) == {"Rates Europe"}
