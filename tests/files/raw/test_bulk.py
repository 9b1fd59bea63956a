"""A long file is split by Arrow, and reads just as it does line by line."""

import numpy as np
import pandas as pd
import pytest

from riskfixk import RiskfixkError
from riskfixk.files import load_returns
from riskfixk.files.options import AUTOMATIC
from riskfixk.files.parsing.find_table import find_table
from riskfixk.files.raw import delimited
from riskfixk.files.raw.grid import TextCells
from riskfixk.files.raw.source import opened

MOVES = np.random.default_rng(0).normal(0, 0.01, (150, 3))
DAYS = pd.bdate_range("2020-01-01", periods=150, name="date")
WIDE = pd.DataFrame((900 * np.exp(MOVES.cumsum(0))).round(2), DAYS, ["A", "007", "C"])
LONG = WIDE.rename_axis(columns="ticker").stack().rename("close")
REGULAR = {
    "wide": WIDE.to_csv(),
    "long": LONG.to_csv(),
    "undated": WIDE["A"].to_csv(index=False),
    "german": WIDE[::-1].to_csv(sep=";", decimal=",", date_format="%d.%m.%Y"),
    "thousands in doubt": (WIDE * 20)
    .round()
    .to_csv(sep=";", float_format=lambda x: f"{x / 1e3:.3f}"),
    "three decimals": (WIDE / 7).to_csv(float_format="%.3f"),
    "quoted": LONG.map("{:,.2f}".format).to_csv(quoting=1, lineterminator="\r\n"),
    "padded": WIDE.to_csv().replace(",", " , "),
    "young": WIDE.assign(A=WIDE["A"][70:]).to_csv(na_rep="#N/A"),
    "titles": "Prices\n\n" + WIDE.round().to_csv(sep="\t", float_format="%d") + "\nSource: made up",
}
SLIPS = [
    lambda line: line.replace("9", "x"),
    lambda line: line.replace(".", ",", 1),
    lambda line: line.rstrip() + "e999\n",
    lambda line: line[:11] + "\n",
    lambda line: line[10:],
    lambda line: '"' + line,
    lambda line: line + line,
    lambda line: "\n" + line,
    lambda line: "Total,1,2,3\n" + line,
    lambda line: line.rstrip() + ",5\n",
    lambda line: line.replace("-0", "-9", 1),
]


def outcome(source):
    try:
        reading = load_returns(source)
    except RiskfixkError as error:
        return str(error)
    return reading.data.to_csv(), reading.notes, reading.warnings


@pytest.mark.parametrize("text", REGULAR.values(), ids=REGULAR)
def test_a_file_and_each_slip_in_its_middle_read_as_line_by_line(stream, monkeypatch, text):
    lines = text.splitlines(keepends=True)
    texts = [text, *("".join([*lines[:75], slip(lines[75]), *lines[76:]]) for slip in SLIPS)]
    line_by_line = [outcome(stream(own)) for own in texts]
    monkeypatch.setattr(delimited, "_BULK_CHARACTERS", 0)
    with opened(stream(text)) as content:
        assert isinstance(find_table(content, AUTOMATIC).columns[-1].cells, TextCells)
    assert [outcome(stream(own)) for own in texts] == line_by_line


def test_a_bad_cell_in_a_large_file_is_named(stream):
    days = pd.bdate_range("1990-01-01", periods=3000)
    frame = pd.DataFrame(np.resize(WIDE, (3000, 30)), days).add_prefix("S").astype(object)
    frame.iloc[1234, 17] = "9O1.5"
    with pytest.raises(RiskfixkError, match=r'"9O1.5" in line 1236, column "S17"'):
        load_returns(stream(frame.to_csv()))
