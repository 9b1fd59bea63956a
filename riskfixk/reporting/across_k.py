"""How tomorrow's forecast moves with k, the number of largest losses that the tail uses."""

from typing import Any

import pandas as pd

from riskfixk.forecasting import forecast_quietly
from riskfixk.schema import Settings
from riskfixk.tails.choice_of_k import PAPER_GRID
from riskfixk.tails.registry import point_method

_FEWEST_PER_EXCEEDANCE = 1.5  # a smaller k leaves VaR at the edge of the tail, or outside it
_LARGEST_SHARE = 0.3  # of the window: beyond it the losses are no longer a tail
_TABULATED_CONFIDENCE = (None, 0.95)


def forecast_across_k(
    returns: "pd.Series[float]", tomorrow: pd.DataFrame, options: dict[str, Any]
) -> pd.DataFrame | None:
    """Repeat the first row of ``tomorrow`` for each k of Müller and Wang's grid.

    ``options`` are those with which `forecast` made it. The result is None where k plays no part,
    or where each k would take seconds.
    """
    settings, first = Settings.of(tomorrow), tomorrow.iloc[0]
    if settings is None or _is_slow(settings) or point_method(first["method"]).k_rule != "default":
        return None
    fewest = _FEWEST_PER_EXCEEDANCE * (1 - first["level"])
    ks = [k for k in PAPER_GRID if fewest <= k / settings.window <= _LARGEST_SHARE]
    if len(ks) < 2:
        return None
    # The other models stay, since some of the options may be meant for them alone.
    options = options | {"methods": first["method"], "levels": first["level"]}
    tables = (forecast_quietly(returns, **options | {"k": k})[0] for k in ks)
    return pd.concat(table.iloc[:1] for table in tables)


def _is_slow(settings: Settings) -> bool:
    """Tell whether each k could need a calibration of its own, or a window's worth of fits."""
    calibrates = settings.xi_range is not None or settings.confidence not in _TABULATED_CONFIDENCE
    fits_daily = settings.engine == "arch" and settings.residuals != "in-sample"
    return calibrates or fits_daily or settings.expanding
