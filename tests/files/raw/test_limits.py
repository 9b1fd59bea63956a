"""A file past a limit is refused, before it takes the memory that the limit is there to save."""

import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import riskfixk as rk
from riskfixk.files import load_returns, load_table
from riskfixk.files.raw import limits


@pytest.mark.parametrize(
    ("limit", "message"),
    [("MAX_BYTES", "MB"), ("MAX_ROWS", "rows"), ("MAX_COLUMNS", "columns"), ("MAX_CELLS", "cells")],
)
@pytest.mark.parametrize("form", ["csv", "spaced", "xlsx", "parquet", "stata"])
def test_each_limit_holds_in_each_format(market, workbook, monkeypatch, limit, message, form):
    file = io.BytesIO()
    if form == "xlsx":
        file = workbook(Sheet=market.bars.head(12).itertuples())
    elif form in ("csv", "spaced"):
        market.bars.to_csv(file, sep="," if form == "csv" else " ", index=False)
    else:
        getattr(market.bars, f"to_{form}")(file)
    monkeypatch.setattr(limits, limit, 8)
    with pytest.raises(rk.RiskfixkError, match=f"limit of .* {message}"):
        load_returns(io.BytesIO(file.getvalue()))


def test_unpacked_size_is_limited(monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10**5)
    monkeypatch.setattr(limits, "MAX_ODS_BYTES", 10**5)
    packed = [gzip.compress(b" " * 10**6)]
    for member in ("[Content_Types].xml", "mimetype", "prices.csv"):
        book = io.BytesIO()
        with zipfile.ZipFile(book, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(member, b" " * 10**6)
        packed.append(book.getvalue())
    for data in packed:
        with pytest.raises(rk.RiskfixkError, match="Unpacked"):
            load_table(io.BytesIO(data))


@pytest.mark.parametrize(
    ("line", "count", "encoding", "message"),
    [
        ("2020-01-01" + ",1.5" * 240, 12_000, "utf-8", "cells"),
        ("2020-01-01" + "\t1.5" * 240, 6_000, "utf-16", "cells"),
        ("2020-01-01" + " 1.5" * 240, 12_000, "utf-8", "cells"),
        (" ".join(["1.5"] * 20_100), 140, "utf-8", "columns"),
    ],
    ids=["commas", "utf-16", "spaces", "wide"],
)
def test_large_text_is_refused_before_it_is_split(
    tmp_path, monkeypatch, line, count, encoding, message
):
    monkeypatch.setattr(limits, "MAX_CELLS", 10**6)
    monkeypatch.setattr("riskfixk.files.raw.delimited.decode", pytest.fail)
    (tmp_path / "large.txt").write_text(f"{line}\n" * count, encoding)
    with pytest.raises(rk.RiskfixkError, match=f"limit of .* {message}"):
        load_returns(tmp_path / "large.txt")


def test_a_long_line_among_short_ones_is_refused_before_it_is_split(monkeypatch):
    monkeypatch.setattr("csv.reader", pytest.fail)
    with pytest.raises(rk.RiskfixkError, match="limit of 20,000 columns"):
        load_returns(io.BytesIO(b"A,1\n" * 300 + b"1," * 20_000))


def repeated_text(rows=3000):
    return pa.DictionaryArray.from_arrays(np.zeros(rows, np.int32), ["x" * 20_000])


@pytest.mark.parametrize("reader", [load_returns, load_table, rk.read_forecasts])
@pytest.mark.parametrize("form", ["repeats", "in lists", "prefixes", "fixed length"])
def test_small_parquet_that_unpacks_past_the_limit_is_refused(monkeypatch, reader, form):
    note, options = repeated_text(), {}
    if form == "in lists":
        note = pa.ListArray.from_arrays(np.arange(3001, dtype=np.int32), note)
    if form == "prefixes":
        note = note.dictionary_decode()
        options = {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}}
    if form == "fixed length":
        note = note.dictionary_decode().cast(pa.binary(20_000))
    file = io.BytesIO()
    table = pa.table({"VaR": np.ones(3000), "note": note})
    pq.write_table(table, file, store_schema=False, **options)
    assert len(file.getvalue()) < 10**5  # and 60 MB unpacked
    monkeypatch.setattr(limits, "MAX_BYTES", 10**7)
    monkeypatch.setattr("riskfixk.files.raw.parquet._frame", pytest.fail)
    with pytest.raises(rk.RiskfixkError, match="Unpacked, the file is larger than the limit"):
        reader(io.BytesIO(file.getvalue()))


def test_the_values_in_lists_count_as_cells(monkeypatch):
    file = io.BytesIO()
    pq.write_table(pa.table({"close": [1.0, 2.0], "ticks": [[0] * 1000] * 2}), file)
    monkeypatch.setattr(limits, "MAX_CELLS", 1000)
    with pytest.raises(rk.RiskfixkError, match="limit of 1,000 cells"):
        load_table(io.BytesIO(file.getvalue()))


def test_an_opendocument_cell_repeated_past_the_limit_is_refused():
    from odfdo import Cell, Document, Row, Table

    document, row, table = Document("spreadsheet"), Row(repeated=10**6), Table("Prices")
    row.append_cell(Cell(1.5, repeated=1000))
    table.append_row(row)
    document.body.clear()
    document.body.append(table)
    file = io.BytesIO()
    document.save(file)
    tracemalloc.start()
    with pytest.raises(rk.RiskfixkError, match="limit of 100,000,000 cells"):
        load_table(io.BytesIO(file.getvalue()))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet", "xlsx"])
def test_what_was_saved_is_read_back_at_any_size(tmp_path, monkeypatch, suffix):
    returns = pd.Series(np.random.default_rng(0).normal(size=290))
    table = rk.rolling(returns, window=250, methods="empirical", volatility="none")
    for limit in ("MAX_BYTES", "MAX_ROWS", "MAX_CELLS"):
        monkeypatch.setattr(limits, limit, 5)
    rk.write_forecasts(table, tmp_path / f"f.{suffix}")
    assert rk.read_forecasts(tmp_path / f"f.{suffix}").equals(table)
    assert load_table(tmp_path / f"f.{suffix}").data.equals(table)


def test_a_csv_that_could_not_be_read_back_is_pointed_out(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 5)
    with pytest.warns(rk.RiskfixkWarning, match="too large to be read back"):
        rk.write_forecasts(pd.DataFrame({"VaR": np.arange(9.0)}), tmp_path / "f.csv")


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("{" + '"A":1,' * 100 + '"B":1}', "rows"),
        ("[" + '{"asset":"A","value":1},' * 100 + "{}]", "rows"),
        ("[" + ("[" + "1," * 200 + "1],") * 9 + "[]]", "cells"),
    ],
    ids=["pairs", "records", "lists"],
)
def test_json_is_counted_before_it_is_parsed(monkeypatch, text, unit):
    monkeypatch.setattr("json.loads", pytest.fail)
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    monkeypatch.setattr(limits, "MAX_CELLS", 1000)
    with pytest.raises(rk.RiskfixkError, match=f"limit of .* {unit}"):
        load_table(io.BytesIO(text.encode()))
