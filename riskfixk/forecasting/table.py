"""The forecast table, filled in place so that a large book is never held twice, and its notes."""

import json
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from riskfixk import schema
from riskfixk._messages import Message
from riskfixk._text import listed
from riskfixk._types import OK, Floats, Ints
from riskfixk.forecasting.one_day import Rows
from riskfixk.forecasting.options import Plan
from riskfixk.forecasting.panel import Asset
from riskfixk.volatility.blocks import Filtered

Description = dict[str, Any]  # of how well the filter fits an asset's latest window

_LAGS = 10
_DIGITS = 8  # more would only lengthen the stored text
_TOMORROW = np.array([-1])  # a row that pandas fills with a missing value


class TableBuilder:
    """Collects rows in any order. The table runs by asset, date, model, method and level.

    A line is one day of one asset, and has a row for each model and case.
    """

    def __init__(self, assets: list[Asset], plans: list[Plan]) -> None:
        self._assets, self._plans = assets, plans
        self._lengths = np.array([len(asset.days) for asset in assets])
        shape = int(self._lengths.sum()), len(plans), len(plans[0].cases)
        # A factor stays at one on the rows of a model that does not take its covariate.
        self._numbers = {name: np.ones(shape) for name in {n for p in plans for n in p.computed}}
        self._status = np.zeros(shape, dtype=np.int16)
        self._status_codes = {OK: 0}

    def add(self, model: int, line: int, blocks: list[Rows]) -> None:
        """Write one model's rows on consecutive lines."""
        for rows in blocks:
            lines, line = slice(line, line + len(rows.status)), line + len(rows.status)
            for name, values in rows.numbers.items():
                self._numbers[name][lines, model] = values
            if (flagged := rows.status != OK).any():
                codes, reasons = pd.factorize(rows.status[flagged])
                known = [self._status_codes.setdefault(r, len(self._status_codes)) for r in reasons]
                self._status[lines, model][flagged] = np.array(known, dtype=np.int16)[codes]

    def finish(self, index: "pd.Index[Any]") -> pd.DataFrame:
        """Return the table. The builder is then spent."""
        lines, models, cases = self._status.shape
        plan, width = self._plans[0], models * cases
        columns: dict[str, Any] = {name: values.ravel() for name, values in self._numbers.items()}
        self._numbers = {}
        unused = np.isnan(columns["k"])
        columns["k"][unused] = 0
        columns["k"] = pd.arrays.IntegerArray(columns["k"].astype(np.int64), unused)

        names = [asset.name for asset in self._assets]
        methods, levels = zip(*plan.cases, strict=True)
        columns["date"] = _dates(index, self._assets, 0, width)
        columns["as_of"] = _dates(index, self._assets, 1, width)
        columns["asset"] = _strings(names, np.repeat(np.arange(len(names)), self._lengths * width))
        columns["method"] = _strings(list(methods), np.tile(np.arange(cases), lines * models))
        columns["level"] = np.tile(levels, lines * models)
        columns["status"] = _strings(list(self._status_codes), self._status.ravel())
        if models > 1:
            codes = np.tile(np.repeat(np.arange(models), cases), lines)
            columns["model"] = _strings([each.model.volatility for each in self._plans], codes)
        if plan.options.horizon > 1:
            columns["horizon"] = np.full(lines * width, plan.options.horizon)
        for covariate in {each for plan in self._plans for each in plan.model.given}:
            if covariate.count_column:
                counts = [_count(a, covariate.name, plan.options.horizon) for a in self._assets]
                columns[covariate.count_column] = np.concatenate(counts).repeat(width)
        return pd.DataFrame({name: columns[name] for name in schema.in_order(columns)}, copy=False)

    @property
    def all_ok(self) -> bool:
        return len(self._status_codes) == 1


class StatusCount(Message):
    """The warning that counts a table's statuses. Whoever joins tables counts them afresh."""


def sum_up_statuses(table: pd.DataFrame, rows: int = 0, all_methods: int = 0) -> StatusCount:
    """Return the sentence that counts the rows whose status is not "ok".

    If the table is part of a larger one, give that one's numbers of rows and methods.
    """
    flagged = table.loc[table["status"] != OK, ["status", "method", "VaR"]]
    counts = flagged["status"].value_counts()
    reasons = listed((f"{reason!r} ({count:,})" for reason, count in counts.items()), 5)
    empty = int(flagged["VaR"].isna().sum())
    methods = flagged["method"].unique()
    whose = (
        f" ({', '.join(methods)})"
        if len(methods) < (all_methods or table["method"].nunique())
        else ""
    )
    outcome = f"{empty:,} of them have no VaR" if empty else "All of them still have a VaR"
    return StatusCount(
        f"{len(flagged):,} of {rows or len(table):,} forecasts{whose} have a status other than "
        f'"ok": {reasons}. {outcome}; see the status column.'
    )


def _count(asset: Asset, covariate: str, horizon: int) -> Ints:
    """Return, for each of its forecasts, on how many days of the horizon a covariate is set."""
    before, days = np.append(0, np.cumsum(asset.covariates[covariate] > 0)), np.array(asset.days)
    counts: Ints = before[days + horizon] - before[days]
    return counts


def _dates(index: "pd.Index[Any]", assets: list[Asset], back: int, width: int) -> Any:
    """Return each row's date, or the date ``back`` returns before it. Tomorrow's is missing."""
    rows = []
    for asset in assets:
        known = asset.rows[asset.days.start - back : asset.days.stop - back]
        rows.append(known if len(known) else _TOMORROW)
    values = index.to_numpy() if index.dtype.kind in "iuf" else index.array
    return pd.api.extensions.take(values, np.concatenate(rows), allow_fill=True).repeat(width)


def _strings(words: list[str], codes: Any) -> Any:
    """Spell out codes in pandas' own string type, whichever that is, with no loop in Python."""
    return pd.Index(words).take(codes)


def describe(block: Filtered, rows: dict[str, int]) -> dict[str, Description]:
    """Return each asset's parameters, and autocorrelations of its residuals and their squares.

    ``rows`` says where each asset's last day is in the block.
    """
    descriptions: dict[str, Description] = {name: {} for name in rows}
    live = {name: row for name, row in rows.items() if not np.isnan(block.sigma[row])}
    if not live:
        return descriptions
    # Assets share a block only if their windows are of one size.
    residuals = np.array([block.residuals_of(row) for row in live.values()])
    names = block.model.parameter_names
    of_residuals, of_squares = _autocorrelations(residuals), _autocorrelations(residuals**2)
    for i, (name, row) in enumerate(live.items()):
        descriptions[name] = {
            "parameters": dict(zip(names, block.parameters[row].tolist(), strict=True)),
            "n": residuals.shape[1],
            "ljung_box": of_residuals[i],
            "ljung_box_squares": of_squares[i],
        }
    return descriptions


def _autocorrelations(samples: Floats) -> list[list[float]]:
    """Return those of each row: none for a row that is too short or constant."""
    if samples.shape[1] <= _LAGS:
        return [[] for _ in samples]
    x = samples - samples.mean(axis=1, keepdims=True)
    squares = np.einsum("ij,ij->i", x, x)
    products = [np.einsum("ij,ij->i", x[:, lag:], x[:, :-lag]) for lag in range(1, _LAGS + 1)]
    correlations = np.column_stack(products) / np.where(squares > 0, squares, 1)[:, None]
    rounded = correlations.round(_DIGITS).tolist()
    return [row if total > 0 else [] for row, total in zip(rounded, squares, strict=True)]


def _row(description: Description) -> dict[str, float]:
    """Return the parameters, and Ljung-Box p-values on as many degrees of freedom as lags."""
    if not description:
        return {}
    row = dict(description["parameters"])
    for test in ("ljung_box", "ljung_box_squares"):
        n = description["n"]
        terms = [r**2 / (n - lag) for lag, r in enumerate(description[test], start=1)]
        row[test] = chdtrc(_LAGS, n * (n + 2) * sum(terms)) if terms else np.nan
    return row


def filter_diagnostics(table: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each asset of a forecast table. It is empty for somebody else's table."""
    described = json.loads(table.attrs.get(schema.DIAGNOSTICS_KEY, "{}"))
    rows = {asset: _row(description) for asset, description in described.items()}
    return pd.DataFrame.from_dict(rows, orient="index", dtype=float)
