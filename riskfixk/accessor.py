"""The ``.riskfixk`` accessor on Series and DataFrame."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from riskfixk.schema import DEFAULT_LEVELS

if TYPE_CHECKING:
    from riskfixk.validation import Backtest


@pd.api.extensions.register_series_accessor("riskfixk")
@pd.api.extensions.register_dataframe_accessor("riskfixk")
class RiskAccessor:
    """``returns.riskfixk``: VaR and ES of a Series or DataFrame. Nothing is kept between calls.

    Examples
    --------
    >>> import riskfixk as rk
    >>> returns = rk.datasets.load("sp500")
    >>> returns.riskfixk.forecast(0.99)["VaR"].round(3).tolist()
    [0.058]
    >>> len(returns.riskfixk.rolling(0.99, start="2018"))
    251
    >>> result = returns.riskfixk.backtest(0.99, start="2018", methods="fixedk")
    >>> result.summary()["exceptions"].tolist()
    [5]
    """

    def __init__(self, returns: "pd.Series[Any] | pd.DataFrame") -> None:
        self._returns = returns

    def forecast(
        self, levels: float | Iterable[float] = DEFAULT_LEVELS, **options: Any
    ) -> pd.DataFrame:
        """Forecast the next day. See `riskfixk.forecast` for the options."""
        from riskfixk.forecasting import forecast

        return forecast(self._returns, levels, **options)

    def rolling(
        self, levels: float | Iterable[float] = DEFAULT_LEVELS, **options: Any
    ) -> pd.DataFrame:
        """Forecast every past day. See `riskfixk.rolling` for the options."""
        from riskfixk.forecasting import rolling

        return rolling(self._returns, levels, **options)

    def backtest(
        self, levels: float | Iterable[float] = DEFAULT_LEVELS, **options: Any
    ) -> "Backtest":
        """Forecast every past day and test the forecasts.

        The options are those of `riskfixk.rolling`. Unless ``methods`` is given, the two fixed-k
        methods are compared with the six benchmarks.
        """
        from riskfixk.tails.registry import DEFAULT_COMPARISON
        from riskfixk.validation import backtest

        return backtest(self.rolling(levels, **{"methods": DEFAULT_COMPARISON, **options}))
