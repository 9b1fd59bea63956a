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
_TESTS = ("ljung_box", "ljung_box_squares")
_ROWS_AT_ONCE = 32  # so that the residuals stay in the processor's cache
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
    """Return each asset's parameters, and Ljung-Box p-values of its residuals and their squares.

    ``rows`` says where each asset's last day is in the block.
    """
    descriptions: dict[str, Description] = {name: {} for name in rows}
    has_fit = (~np.isnan(block.sigma)).tolist()
    live, names = [name for name in rows if has_fit[rows[name]]], block.model.parameter_names
    for first in range(0, len(live), _ROWS_AT_ONCE):
        assets = live[first : first + _ROWS_AT_ONCE]
        places = [rows[name] for name in assets]
        # Assets share a block only if their windows are of one size.
        residuals = block.residuals[places, -block.counts[places[0]] :]
        tests = _ljung_box(
            _autocorrelations(np.stack([residuals, np.square(residuals)])), residuals.shape[1]
        )
        found = zip(assets, block.parameters[places].tolist(), *tests.tolist(), strict=True)
        for name, parameters, plain, squared in found:
            fitted = dict(zip(names, parameters, strict=True))
            descriptions[name] = {"parameters": fitted, _TESTS[0]: plain, _TESTS[1]: squared}
    return descriptions


def _autocorrelations(samples: Floats) -> Floats:
    """Return those along the last axis: NaN for a sample that is too short or constant.

    The samples are centred in place.
    """
    n = samples.shape[-1]
    x = np.subtract(samples, samples.mean(axis=-1, keepdims=True), out=samples)
    if n <= _LAGS:
        return np.full((*x.shape[:-1], _LAGS), np.nan)
    products = [x[..., None, lag:] @ x[..., : n - lag, None] for lag in range(_LAGS + 1)]
    with np.errstate(invalid="ignore"):
        correlations: Floats = (
            np.concatenate(products[1:], axis=-1)[..., 0, :] / products[0][..., 0]
        )
    return correlations


def _ljung_box(correlations: Floats, n: int) -> Floats:
    """Return p-values, on as many degrees of freedom as lags."""
    terms = np.square(correlations) / np.maximum(n - np.arange(1, _LAGS + 1), 1)
    p_values: Floats = chdtrc(_LAGS, n * (n + 2) * terms.sum(axis=-1))
    return p_values


def _row(description: Description) -> dict[str, float]:
    row = dict(description.get("parameters", {}))
    for test in _TESTS if description else ():
        row[test] = description[test]
        if isinstance(row[test], list):  # earlier releases stored the autocorrelations
            row[test] = _ljung_box(row[test] or np.full(_LAGS, np.nan), description["n"])
    return row


def filter_diagnostics(table: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each asset of a forecast table. It is empty for somebody else's table."""
    described = json.loads(table.attrs.get(schema.DIAGNOSTICS_KEY, "{}"))
    rows = {asset: _row(description) for asset, description in described.items()}
    return pd.DataFrame.from_dict(rows, orient="index", dtype=float)
