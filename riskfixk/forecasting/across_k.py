"""How tomorrow's forecast moves with k, the number of largest losses that the tail uses."""

import pandas as pd

from riskfixk.forecasting.options import Options
from riskfixk.forecasting.panel import Panel, Period
from riskfixk.forecasting.run import forecast_panel
from riskfixk.tails.choice_of_k import PAPER_GRID
from riskfixk.tails.registry import point_method

_FEWEST_PER_EXCEEDANCE = 1.5  # a smaller k leaves VaR at the edge of the tail, or outside it
_LARGEST_SHARE = 0.3  # of the window: beyond it the losses are no longer a tail
_TABULATED_CONFIDENCE = (None, 0.95)


def forecast_across_k(
    panel: Panel, options: Options, period: Period, method: str, level: float
) -> pd.DataFrame | None:
    """Repeat the first model's forecast of one asset for each k of Müller and Wang's grid.

    The result is None where k plays no part, or where each k would take seconds: for a calibration
    of its own, or a window's worth of fits.
    """
    model, fewest = options.plans[0].model, _FEWEST_PER_EXCEEDANCE * (1 - level)
    calibrates = options.xi_range is not None or options.confidence not in _TABULATED_CONFIDENCE
    fits_daily = model.engines[model.engine].slow and options.residuals != "in-sample"
    ks = [k for k in PAPER_GRID if fewest <= k / options.window <= _LARGEST_SHARE]
    uses_k = point_method(method).k_rule == "default"
    if calibrates or fits_daily or options.expanding or len(ks) < 2 or not uses_k:
        return None
    each = (options.changed(methods=method, levels=level, k=k) for k in ks)
    return pd.concat(forecast_panel(panel, one, period)[0].iloc[:1] for one in each)
