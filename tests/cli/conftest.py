import io
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from riskfixk.cli import main

DATA = Path(__file__).resolve().parents[2] / "data"


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def csv(self):
        assert self.code == 0, self.err
        return pd.read_csv(io.StringIO(self.out))

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    @property
    def prose(self):
        """The output without its line breaks."""
        assert self.code == 0, self.err
        return " ".join(self.out.split())

    def refused(self, words):
        """Tell whether this was bad input, told in one last line that holds these words."""
        assert (self.code, self.out) == (2, ""), self.err
        return words in self.err.splitlines()[-1]


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """Run the command line in a scratch folder. A string is split at its spaces."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RISKFIXK_DEBUG", "1")

    def run(line, *more):
        code = main([*line.split(), *map(str, more)])
        return Run(code, *capsys.readouterr())

    return run


@pytest.fixture
def prices(tmp_path):
    """Write two assets to prices.csv and the first to one.csv, and return their returns."""
    moves = np.random.default_rng(0).standard_t(4, (400, 2)) / 100
    days = pd.bdate_range("2022-01-03", periods=400, name="date")
    table = pd.DataFrame(100 * np.cumprod(1 + moves, axis=0), days, ["AAA", "BBB"]).round(4)
    table.to_csv(tmp_path / "prices.csv")
    table["AAA"].to_csv(tmp_path / "one.csv")
    return (table / table.shift() - 1).iloc[1:]


@pytest.fixture
def data():
    return DATA
