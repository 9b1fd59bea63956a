"""A table comes back with its types, settings and diagnostics, whatever its dates are like."""

import datetime as dt
import json
import os

import dateutil.tz
import numpy as np
import pandas as pd
import pytest

import riskfixk as rk
from riskfixk.files import csv_text, json_text
from riskfixk.files.saving import safe_writing
from riskfixk.files.saving.safe_writing import check_room

SUFFIXES = ["csv", "json", "parquet", "xlsx"]
DAYS = pd.bdate_range("2023-03-20", periods=12)  # across a change of the clocks
INDEXES = {
    "dateutil": DAYS.tz_localize("dateutil/Europe/London"),
    "named zone": DAYS.tz_localize("America/Sao_Paulo"),
    "UTC": DAYS.tz_localize("UTC"),
    "offset": DAYS.tz_localize(dt.timezone(dt.timedelta(hours=-3, minutes=-30), "NST")),
    "seconds": DAYS.as_unit("s"),
    "nanoseconds": DAYS.as_unit("ns") + pd.Timedelta(34_200_000_000_007),
    "old": pd.bdate_range("1899-12-20", periods=12),
    "months": pd.period_range("2020-01", periods=12, freq="M"),
    "weeks": pd.period_range("2020-01-06", periods=12, freq="W"),
    "quarters": pd.period_range("2020Q1", periods=12, freq="Q-MAR"),
    "like dates": pd.Index(range(20230101, 20230113)),
    "fractions": pd.Index(np.arange(12) / 4),
    "arrow": pd.Index(DAYS.date, dtype="date32[pyarrow]"),
}


def table_on(index):
    """Eleven forecasts, of which the last is for a day that is not known yet."""
    dates = pd.Series(index[1:])
    table = pd.DataFrame({"date": dates.where(dates.index < 10), "as_of": index[:-1]})
    table = table.assign(asset="x", VaR=np.arange(11) / 7, run=1, in_advance=table.index > 4)
    table.attrs["riskfixk"] = {"model": "no filter"}
    return table


def round_trip(table, path):
    rk.write_forecasts(table, path)
    return rk.read_forecasts(path)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("name", INDEXES)
def test_dates_of_any_type_survive(tmp_path, suffix, name):
    table = table_on(INDEXES[name])
    found = round_trip(table, tmp_path / f"f.{suffix}")
    pd.testing.assert_frame_equal(found, table, check_exact=True)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("zone", [dateutil.tz.tzlocal(), dateutil.tz.tzoffset(None, 3600)])
def test_a_zone_without_a_name_keeps_its_instants(tmp_path, suffix, zone):
    table = table_on(DAYS.tz_localize(zone))
    assert list(round_trip(table, tmp_path / f"f.{suffix}")["as_of"]) == list(table["as_of"])


def test_a_dateutil_zone_of_format_version_1_opens(stream):
    table = table_on(INDEXES["dateutil"])
    document = json.loads(json_text({"forecasts": table})) | {"format_version": 1}
    then = "datetime64[us, tzfile('/usr/share/zoneinfo/Europe/London')]"
    document["column_types"]["forecasts"] |= {"date": then, "as_of": then}
    assert list(rk.read_forecasts(stream(json.dumps(document)))["as_of"]) == list(table["as_of"])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_settings_and_diagnostics_survive(tmp_path, suffix):
    table = rk.rolling(rk.datasets.load("sp500").tail(303), window=300, methods="empirical")
    found = round_trip(table, tmp_path / f"f.{suffix}")
    assert found.equals(table)
    assert found.attrs == table.attrs
    assert "sp500" in found.attrs["riskfixk_filter"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_table_with_no_rows_survives(tmp_path, suffix):
    table = table_on(DAYS).head(0)
    pd.testing.assert_frame_equal(round_trip(table, tmp_path / f"f.{suffix}"), table)


@pytest.mark.parametrize(
    ("index", "columns"),
    [
        (pd.period_range("2020-01", periods=2, freq="M"), ["date"]),
        (pd.Index(["rates", "credit"]), ["index"]),
        (pd.MultiIndex.from_arrays([["a", "b"], DAYS[:2]]), ["level_0", "date"]),
        (pd.Index([7, 3]), []),
    ],
)
def test_an_index_that_says_something_is_saved(tmp_path, index, columns):
    found = round_trip(pd.DataFrame({"VaR": [1.0, 2.0]}, index), tmp_path / "f.json")
    assert list(found) == [*columns, "VaR"]
    for position, name in enumerate(columns):
        assert list(found[name]) == list(index.get_level_values(position))


def test_numbers_are_spelled_as_python_does():
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=20_000) * 10.0 ** rng.integers(-9, 19, 20_000)
    numbers = [*numbers.tolist(), *numbers.round(2).tolist(), 0.0, -0.0, 1e-4, 1e9, 5e-324]
    assert csv_text(pd.DataFrame({"x": numbers})).split()[1:] == list(map(repr, numbers))


def test_the_csv_itself_is_a_bare_table(tmp_path):
    table = table_on(DAYS)
    rk.write_forecasts(table, tmp_path / "f.csv")
    assert pd.read_csv(tmp_path / "f.csv").shape == table.shape
    (tmp_path / "f.csv.riskfixk").unlink()
    pd.testing.assert_frame_equal(rk.read_forecasts(tmp_path / "f.csv"), table, check_dtype=False)


def test_settings_are_not_given_to_another_table_of_the_same_name(tmp_path):
    path = tmp_path / "f.csv"
    rk.write_forecasts(table_on(DAYS), path)
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert rk.read_forecasts(path).attrs == table_on(DAYS).attrs
    path.write_text("VaR\n1.5\n")
    with pytest.warns(rk.RiskfixkWarning, match="has changed since it was saved"):
        assert rk.read_forecasts(path).attrs == {}
    assert round_trip(pd.DataFrame({"VaR": [2.5]}), path).attrs == {}


def test_a_csv_keeps_its_settings_if_replacing_it_stops_halfway(tmp_path, monkeypatch):
    def replace_all_but_the_csv(scratch, target, replace=os.replace):
        if str(target).endswith(".csv"):
            raise KeyboardInterrupt
        replace(scratch, target)

    old, new = table_on(DAYS), table_on(DAYS).head(3)
    new.attrs["riskfixk"] = {"model": "another"}
    rk.write_forecasts(old, tmp_path / "f.csv")
    monkeypatch.setattr(os, "replace", replace_all_but_the_csv)
    with pytest.raises(KeyboardInterrupt):
        rk.write_forecasts(new, tmp_path / "f.csv")
    found = rk.read_forecasts(tmp_path / "f.csv")
    assert found.equals(old)
    assert found.attrs == old.attrs


def test_the_rows_of_a_worksheet_can_be_checked_before_the_work(tmp_path, monkeypatch):
    assert check_room("f.xlsx", 1_048_575) == "xlsx"
    assert check_room("f.csv", 10**9) == "csv"
    with pytest.raises(rk.RiskfixkError, match="1,048,576 rows, and a worksheet holds 1,048,575"):
        check_room("f.xlsx", 1_048_576)
    monkeypatch.setattr(safe_writing, "EXCEL_ROWS", 5)
    with pytest.raises(rk.RiskfixkError, match="Write Parquet or CSV"):
        rk.write_forecasts(table_on(DAYS), tmp_path / "f.xlsx")
