"""Writing tables and reading them back."""

import csv
import io
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

from riskfixk import RiskfixkError
from riskfixk.files import (
    check_output,
    csv_text,
    json_text,
    load_table,
    read_forecasts,
    terminal_text,
    write_forecasts,
    write_tables,
    write_text,
)
from riskfixk.files.saving import metadata

SUFFIXES = ["csv", "json", "parquet", "xlsx"]
NAMES = [
    *["=cmd|' /C calc'!A0", "NA", "007", "+1", "-x", "@a", "'=b", "'c", " =d ", "\tTab", "1e5"],
    *["a,b;c", 'say "x"', "two\nlines\r", "\x1b[31m", "日経", "Infinity", "#N/A", "_x0041_", "nan"],
]


def example():
    """The table in version_1/. Those files stay as they are, so this must not change either."""
    count = len(NAMES)
    days = pd.bdate_range("2024-01-02", periods=count + 1).as_unit("us")
    table = pd.DataFrame(
        {
            "date": days[1:],
            "as_of": days[:-1],
            "asset": NAMES,
            "method": "fixedk",
            "level": 0.975,
            "VaR": [0.1 + 0.2, 5e-324, 1.7976931348623157e308, *(1 / n for n in range(3, count))],
            "ES": [np.inf, np.nan, -np.inf, *[2.0] * (count - 3)],
            "realized": [(-1) ** n * n / 700 for n in range(count)],
            "k": pd.array([None, *[50] * (count - 1)], dtype="Int64"),
            "status": "ok",
            "tail_probability": np.nan,
        }
    )
    table.attrs["riskfixk"] = {"window": 1000, "levels": [0.975], "refit": None}
    return table


def assert_same(found, table):
    found = found.astype(dict.fromkeys(found.select_dtypes("datetime"), "datetime64[us]"))
    pd.testing.assert_frame_equal(found, table, check_exact=True)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("form", ["rolling", "tomorrow", "undated"])
def test_round_trip_to_the_last_bit(tmp_path, suffix, form):
    table = example()
    table["mu"] = np.random.default_rng(0).normal(size=len(table)) * 10.0 ** np.arange(-10, 10)
    if form == "tomorrow":
        table["date"], table["realized"] = table["date"].where(table.index < 0), np.nan
    if form == "undated":
        table["date"], table["as_of"] = table.index + 1000, table.index + 999
    path = tmp_path / f"forecasts.{suffix}"
    write_forecasts(table, path)
    found = read_forecasts(path)
    assert_same(found, table)
    assert found.attrs == table.attrs
    assert_same(load_table(path).data, table)
    companions = ["forecasts.csv.riskfixk"] if suffix == "csv" else []
    assert sorted(os.listdir(tmp_path)) == [path.name, *companions]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_zones_and_categories_survive(tmp_path, suffix):
    table = example().head(3)
    table["date"] = table["date"].dt.tz_localize("Asia/Tokyo")
    table["method"] = table["method"].astype("category")
    write_forecasts(table, tmp_path / f"f.{suffix}")
    assert_same(read_forecasts(tmp_path / f"f.{suffix}"), table)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_files_of_format_version_1_still_open(suffix):
    assert_same(
        read_forecasts(Path(__file__).parent / "version_1" / f"forecasts.{suffix}"), example()
    )


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_newer_format_is_refused(tmp_path, monkeypatch, suffix):
    with monkeypatch.context() as patch:
        patch.setattr(metadata, "FORMAT_VERSION", metadata.FORMAT_VERSION + 1)
        write_forecasts(example(), tmp_path / f"f.{suffix}")
    with pytest.raises(RiskfixkError, match="Upgrade riskfixk"):
        read_forecasts(tmp_path / f"f.{suffix}")


def test_tables_saved_by_plain_pandas():
    table = example().iloc[[1, 2, 10]].reset_index(drop=True).assign(VaR=[0.25, 0.1 + 0.2, 1 / 3])
    for data in (
        table.to_csv().encode(),
        table.to_csv(index=False).encode(),
        table.set_index("date").rename_axis(None).to_csv().encode(),
        table.to_parquet(),
        table.set_index("date").to_parquet(),
    ):
        assert_same(read_forecasts(io.BytesIO(data)), table)
    german = table.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y", index=False).encode()
    pd.testing.assert_frame_equal(read_forecasts(io.BytesIO(german)), table, check_dtype=False)


def test_an_index_of_dates_is_saved(tmp_path):
    write_forecasts(example().set_index("date").rename_axis(None), tmp_path / "f.json")
    assert_same(read_forecasts(tmp_path / "f.json"), example())


def test_other_tables_are_not_forecasts(stream):
    with pytest.raises(RiskfixkError, match='needs a column "VaR"'):
        read_forecasts(stream("date,close\n2024-01-02,1\n"))
    with pytest.raises(RiskfixkError, match="no forecasts, only summary"):
        read_forecasts(stream(json_text({"summary": example()})))


def test_json_redirected_by_powershell_reads(stream):
    assert_same(read_forecasts(stream(json_text({"forecasts": example()}), "utf-16")), example())


def test_json_is_strict():
    text = json_text({"t": example()}, {"about": {"x": np.float64("nan"), "n": np.int64(3)}})
    document = json.loads(text, parse_constant=pytest.fail)
    assert (document["format_version"], document["about"]) == (2, {"x": None, "n": 3})
    assert [record["ES"] for record in document["t"][:4]] == ["Infinity", None, "-Infinity", 2.0]
    assert document["t"][0]["date"] == "2024-01-03"


def test_no_text_becomes_a_formula(tmp_path):
    table = pd.DataFrame({"=head": NAMES, "number": -1.5})
    rows = list(csv.reader(io.StringIO(csv_text(table), newline="")))
    assert not any(row[0].lstrip(" ").startswith(tuple("=+-@\t\r")) for row in rows)
    assert rows[1][1] == "-1.5"
    write_tables({"first": table, "second": table}, tmp_path / "t.xlsx")
    sheet = load_workbook(tmp_path / "t.xlsx")["second"]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert (sheet["A2"].value, sheet["B2"].value) == (NAMES[0], -1.5)


def test_an_input_is_never_overwritten(tmp_path, monkeypatch):
    prices = tmp_path / "prices.csv"
    prices.write_text("precious")
    (tmp_path / "soft.csv").symlink_to(prices)
    (tmp_path / "hard.csv").hardlink_to(prices)
    with prices.open("rb") as opened:
        monkeypatch.setattr("sys.stdin", opened)
        for name in ("prices.csv", "soft.csv", "hard.csv"):
            for source in (prices, str(tmp_path / "soft.csv"), opened, "-"):
                with pytest.raises(RiskfixkError, match="also an input"):
                    write_forecasts(example(), tmp_path / name, inputs=[None, source])
    assert prices.read_text() == "precious"


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "report.html"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(RiskfixkError, match="No space left"):
        write_text("new", path)
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["report.html"])


def test_rewriting_keeps_links_and_permissions(tmp_path):
    real, link = tmp_path / "real.txt", tmp_path / "link.txt"
    real.touch(mode=0o600)
    link.symlink_to(real)
    write_text("new", link)
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (
        True,
        "new",
        0o600,
    )


def test_places_that_cannot_be_written(tmp_path):
    with pytest.raises(RiskfixkError, match="folder does not exist"):
        check_output(tmp_path / "absent" / "f.csv")
    with pytest.raises(RiskfixkError, match="is a folder"):
        check_output(tmp_path)
    with pytest.raises(RiskfixkError, match=r"\.csv, \.json"):
        write_forecasts(example(), tmp_path / "f.doc")


def test_terminal_text():
    assert terminal_text("a\x1b]0;x\x07\r\n\x9b\u202eé日") == r"a\x1b]0;x\x07\r\n\x9b\u202eé日"
