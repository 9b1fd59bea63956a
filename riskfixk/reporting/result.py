"""The public backtest: an evaluation that can also be drawn."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import pandas as pd

from riskfixk.validation import Evaluation, evaluate


class Backtest(Evaluation):
    """Tests, scores and regulatory verdicts."""


def backtest(
    forecasts: pd.DataFrame,
    *,
    level: float | None = None,
    sign: Literal["positive", "negative"] | None = None,
    reference: str | None = None,
    calendar: Iterable[Any] | None = None,
    waived: Iterable[Any] | Mapping[Any, Iterable[Any]] | None = None,
    significance: float = 0.05,
    simulations: int = 999,
    seed: int = 0,
) -> Backtest:
    """Backtest one-day VaR and ES forecasts, ours or anybody's."""
    result = evaluate(
        forecasts,
        level=level,
        sign=sign,
        reference=reference,
        calendar=calendar,
        waived=waived,
        significance=significance,
        simulations=simulations,
        seed=seed,
    )
    return Backtest(result.forecasts, result.settings, result.notes)
