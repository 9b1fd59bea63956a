# ruff: noqa
# mypy: ignore-errors
"""The former entry points, for callers that have not moved to `forecast_panel`."""

from types import SimpleNamespace as Space

import numpy as np
import pandas as pd

from riskfixk.forecasting.api import read_call
from riskfixk.forecasting.covariates import split_covariates
from riskfixk.forecasting.options import Options
from riskfixk.forecasting.panel import assets_of, read_panel
from riskfixk.forecasting.run import filter_latest, forecast_panel


class Plan:
    def __init__(self, plan):
        o, m = plan.options, plan.model
        self.meaning, self.scheme, self.used = plan.meaning, plan.scheme, plan.used
        self.levels, self.methods, self.horizon = (
            o.levels,
            o.methods,
            Space(days=o.horizon, simulated=o.simulated),
        )
        self.model = Space(**{"p": 1, "q": 1, "decay": None} | vars(m), volatility=m.volatility)
        self.model.family = Space(needs_ranges=m.volatility == "range")

    def __eq__(self, other):
        return self.meaning == other.meaning


def _options(given):
    others = split_covariates(given)[1]
    return Options.of(**{k: v for k, v in others.items() if k not in ("returns", "start", "end")})


def make_plans(given):
    return [Plan(plan) for plan in _options(given).plans]


def _panel(given):
    return read_panel(given["returns"], _options(given), split_covariates(given)[0])


def forecast_table(given, period, *, inspect_data=True):
    return forecast_panel(_panel(given), _options(given), period, inspect=inspect_data)


def prepare(given, period):
    assets, refused = assets_of(_panel(given), _options(given), period)
    if not assets:
        raise next(iter(refused.values()))
    return Space(assets=assets, refused=refused, plans=make_plans(given))


def aligned_ranges(ranges, returns, frame):
    panel = read_panel(returns, Options.of(volatility="range"), {"ranges": ranges})
    return pd.DataFrame(panel.covariates["ranges"].T, frame.index, frame.columns)


def forecast_quietly(returns, levels=(0.975, 0.99), **given):
    return forecast_panel(
        *read_call(returns, tomorrow=True, levels=levels, **{"confidence": 0.95} | given)
    )


def latest_residuals(frame, **given):
    found = filter_latest(np.ascontiguousarray(frame.to_numpy().T), _options(given))
    names = frame.columns.astype(str)
    return Space(
        mu=pd.Series(found.mu, names),
        sigma=pd.Series(found.sigma, names),
        residuals=pd.DataFrame(found.residuals.T, columns=names),
    )
