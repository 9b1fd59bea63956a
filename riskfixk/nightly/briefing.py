"""What a person wants to know next morning: new exceptions, changes in VaR, the traffic light."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk.nightly.night import Night
from riskfixk.validation import Backtest, backtest
from riskfixk.validation.basel import YEAR


@dataclass(frozen=True)
class Briefing:
    """The state of the assets that are not dormant."""

    latest: pd.DataFrame  # each one's newest forecasts, with ``previous_VaR`` and ``change``
    exceptions: pd.DataFrame  # those that became known tonight, the furthest beyond VaR first
    year: Backtest | None  # of the latest 250 outcomes, unless there are none yet


def brief(night: Night) -> Briefing:
    """Sum up a night."""
    recent = _latest_year(night)
    has_outcomes = recent["realized"].notna().any()
    settled = night.settled
    exceptions = settled[schema.is_exception(settled["realized"], settled["VaR"])]
    overshoot = (-exceptions["realized"] / exceptions["VaR"].abs()).to_numpy()
    exceptions = exceptions.iloc[np.argsort(-overshoot, kind="stable")].reset_index(drop=True)
    year = backtest(recent, sign="positive") if has_outcomes else None
    return Briefing(_with_changes(recent), exceptions, year)


def _latest_year(night: Night) -> pd.DataFrame:
    """Cut a long history down to the rows that the traffic light counts, and those after them."""
    history, settings = night.history, night.history.settings
    table, codes = history.table, history.asset_codes
    rows_a_day = len(settings.volatility) * len(settings.methods) * len(settings.levels)
    from_the_end = pd.Series(codes).groupby(codes).cumcount(ascending=False).to_numpy()
    is_active = ~history.assets.isin(night.attention.dormant)[codes]
    recent = table[is_active & (from_the_end < rows_a_day * (YEAR + settings.horizon))]
    recent.attrs = {key: value for key, value in table.attrs.items() if key != schema.RECORD_KEY}
    return recent


def _with_changes(recent: pd.DataFrame) -> pd.DataFrame:
    by_series = recent.groupby(schema.key_of(recent), sort=False)["VaR"]
    latest = recent.assign(previous_VaR=by_series.shift())[recent["date"].isna()]
    previous = latest["previous_VaR"].where(latest["previous_VaR"] > 0)
    return latest.assign(change=latest["VaR"] / previous - 1).reset_index(drop=True)
