"""How well the filter fits each asset's latest window, for the report."""

import json

import numpy as np
import pandas as pd

from riskfixk._types import Floats
from riskfixk.volatility.model import Model
from riskfixk.volatility.windows import Filtered

_KEY = "riskfixk_filter"
_LAGS = 10


def describe(block: Filtered, model: Model) -> dict[str, float]:
    """Return the last day's parameters, and Ljung-Box p-values of its residuals and squares."""
    if np.isnan(block.sigma[-1]):
        return {}
    residuals = block.residuals[-1]
    return {
        **dict(zip(model.parameter_names, block.parameters.tolist(), strict=True)),
        "ljung_box": ljung_box(residuals),
        "ljung_box_squares": ljung_box(residuals**2),
    }


def ljung_box(values: Floats) -> float:
    """Return the p-value of no autocorrelation up to lag 10, on 10 degrees of freedom."""
    from scipy.special import chdtrc

    n, x = len(values), values - values.mean()
    if n <= _LAGS or not x.any():
        return np.nan
    lags = np.arange(1, _LAGS + 1)
    correlations = np.array([x[lag:] @ x[:-lag] for lag in lags]) / (x @ x)
    return float(chdtrc(_LAGS, n * (n + 2) * np.sum(correlations**2 / (n - lags))))


def attach(table: pd.DataFrame, by_asset: dict[str, dict[str, float]]) -> None:
    """Keep the diagnostics with the table."""
    # As one string, because pandas deep-copies attrs in nearly every operation.
    table.attrs[_KEY] = json.dumps(by_asset)


def filter_diagnostics(table: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each asset of a forecast table. It is empty for somebody else's table."""
    return pd.DataFrame.from_dict(
        json.loads(table.attrs.get(_KEY, "{}")), orient="index", dtype=float
    )
