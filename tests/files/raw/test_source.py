"""Paths, and the errors that name them."""

import io

import pandas as pd
import pytest

import riskfixk as rk


def test_a_tilde_is_the_home_folder_only_before_a_slash(tmp_path, monkeypatch):
    (tmp_path / "home").mkdir()
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    for name, place in (("~f.csv", "~f.csv"), ("~/f.csv", "home/f.csv")):
        rk.write_forecasts(pd.DataFrame({"VaR": [1.5]}), name)
        assert (tmp_path / place).is_file()
        assert rk.read_forecasts(name)["VaR"].tolist() == [1.5]


def test_an_error_keeps_its_options_and_defuses_the_name(tmp_path):
    path = tmp_path / "a\u202eb.csv"
    path.write_text("date,close\n2024-01-02,1\n")
    with pytest.raises(rk.RiskfixkError, match=r"a\\u202eb.csv: This is not a workbook") as caught:
        rk.read_returns(path, sheet="Prices")
    assert [option.name for option in caught.value.message.options] == ["sheet"]


@pytest.mark.parametrize(
    ("start", "export"),
    [
        (b'<?xml version="1.0"?>\n<a/>', "CSV as its format"),
        (b'<FlexQueryResponse queryName="x">', "CSV as its format"),
        (b'<informationTable xmlns="urn:x">', "13F data sets"),
        (bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c"), "PROC EXPORT"),
        (b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!", "PROC EXPORT"),
    ],
)
def test_xml_and_sas_are_refused_with_the_export_to_use(start, export):
    with pytest.raises(rk.RiskfixkError, match=export):
        rk.read_returns(io.BytesIO(start))
