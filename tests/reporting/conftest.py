import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import riskfixk as rk


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="session")
def made_up():
    """Return a maker of backtests of normal returns, whose true VaR is scaled for each method."""

    def made_up(assets=("A",), methods=None, days=300, **columns):
        rng = np.random.default_rng(0)
        dates = columns.pop("date", pd.bdate_range("2020-01-01", periods=days))
        parts = []
        for asset in assets:
            realized = rng.normal(0, 0.01, days)
            for method, scale in (methods or {"right": 1.0}).items():
                var = 0.02326 * scale * (1 + np.arange(days) / 1e4)
                values = {"realized": realized, "VaR": var, "ES": 1.146 * var, **columns}
                parts.append(
                    pd.DataFrame({"date": dates, "asset": asset, "method": method, **values})
                )
        return rk.backtest(pd.concat(parts, ignore_index=True), level=0.99, simulations=60)

    return made_up


@pytest.fixture(scope="session")
def panel():
    """Simulated returns of the assets A to D on 600 days."""
    path = Path(__file__).parents[1] / "books" / "cases" / "panel.csv"
    return pd.read_csv(path, index_col="date", parse_dates=True)


@pytest.fixture
def held():
    return {"A": 800.0, "B": -400.0, "C": 500.0, "D": 100.0}


@pytest.fixture
def historical():
    """The options of plain historical simulation, which is quick."""
    return {"volatility": "none", "methods": "empirical", "window": 500, "confidence": None}


@pytest.fixture
def chromium(tmp_path):
    """Return what opens a page in Chromium, and gives back its HTML once it has loaded."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("needs Chromium on the PATH")
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        f"--user-data-dir={tmp_path}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium does not start as root without it

    def opened(html):
        path = tmp_path / "page.html"
        path.write_text(html, "utf-8")
        command = [browser, *flags, "--dump-dom", path.as_uri()]
        return subprocess.run(command, capture_output=True, check=True, timeout=180).stdout.decode()

    return opened
