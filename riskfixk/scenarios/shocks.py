"""The user's own changes of some factors, and the moves of the others that history predicts."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskfixk._text import quoted
from riskfixk._types import Floats, Ints
from riskfixk._vocabulary import folded_name
from riskfixk.errors import RiskfixkError
from riskfixk.files import Reading, as_pandas
from riskfixk.files.shocks import NEEDS_COLUMNS, SHOCK_COLUMNS, load_shocks
from riskfixk.instruments.base import CURVE, FX, IMPLIED, PRICE
from riskfixk.market.factors import History, Shift

PERCENT, BASIS_POINTS, POINTS = "%", "bp", "points"

_CHANGE = re.compile(r"([-+]?) ?(\d*[.,]?\d+) ?(%|bps?|pts?|points?|pp)")
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")  # or a decimal comma: nothing tells
# For each kind of factor, what one of each unit that is not a percentage adds to its level.
_STEPS: dict[str, dict[str, float]] = {
    PRICE: {POINTS: 1.0},
    FX: {},
    CURVE: {BASIS_POINTS: 1e-4, POINTS: 0.01},
    IMPLIED: {POINTS: 0.01},
}
_EXAMPLES = {PRICE: "-20% or -5 points", FX: "-5%", CURVE: "+100bp", IMPLIED: "+50% or +10 points"}

# Variances of mixtures of the standardized factors, whose own are 1.
_NO_VARIANCE, _LITTLE_VARIANCE = 1e-8, 1e-3
_DAYS_FOR_A_FACTOR = 5  # with fewer, the regression on the shocked factors fits noise


class Shock(NamedTuple):
    target: str
    amount: float
    unit: str


def read_shocks(given: object) -> dict[str, list[Shock]]:
    """Read a mapping from scenarios to their targets and changes, or a table or a file of them."""
    given = load_shocks(given).warned() if isinstance(given, str | os.PathLike) else given
    given = given.data if isinstance(given, Reading) else as_pandas(given)
    rows: list[Any] = []
    if isinstance(given, pd.DataFrame):
        table = given.rename(columns=lambda name: str(name).strip().lower())
        if any(list(table.columns).count(name) != 1 for name in SHOCK_COLUMNS):
            raise RiskfixkError(NEEDS_COLUMNS)
        rows = table[list(SHOCK_COLUMNS)].dropna(how="all").to_numpy(object).tolist()
    elif isinstance(given, Mapping) and all(isinstance(x, Mapping) and x for x in given.values()):
        rows = [(name, *pair) for name, own in given.items() for pair in own.items()]
    if not rows:
        raise RiskfixkError(
            'The shocks need a name, a target and a change, as in {"Crash": {"prices": "-20%"}}.'
        )
    shocks: dict[str, list[Shock]] = {}
    spellings: dict[str, str] = {}  # so that a slip of case does not split a scenario in two
    for name, target, change in rows:
        if pd.isna(name) or pd.isna(target):
            raise RiskfixkError(
                f"The change {quoted(change)} lacks its scenario or target: add it."
            )
        found = _CHANGE.fullmatch(re.sub("[\u2212\u2013]", "-", str(change)).strip().lower())
        if not found or _THOUSANDS.fullmatch(found[2]):
            raise RiskfixkError(
                f"In {quoted(name)}, the change of {quoted(target)} is {quoted(change)}. Write a "
                "plain number with its unit, as text: -20%, +100bp or +5 points."
            )
        unit = {"%": PERCENT, "b": BASIS_POINTS, "p": POINTS}[found[3][0]]
        shock = Shock(str(target).strip(), float(found[1] + found[2].replace(",", ".")), unit)
        name = spellings.setdefault(folded_name(str(name)), str(name).strip())
        shocks.setdefault(name, []).append(shock)
    return shocks


def as_changes(shock: Shock, history: History, rows: Ints, has_levels: bool) -> Floats:
    """Return a shock as a change of each of these factors, of one kind, in its own shift."""
    kind, shifts = history.factors[rows[0]].kind, history.shifts[rows]
    levels = history.levels_on(-1)[rows] if has_levels else np.full(len(rows), np.nan)
    is_absolute, what = shifts == Shift.ABSOLUTE, f"The change of {quoted(shock.target)}"
    if shock.unit == PERCENT and kind != CURVE:
        changes = shock.amount / 100 * np.where(is_absolute, np.abs(levels), 1.0)
    elif shock.unit in _STEPS[kind]:
        changes = shock.amount * _STEPS[kind][shock.unit] / np.where(is_absolute, 1.0, levels)
    else:
        raise RiskfixkError(f"{what} cannot be in {shock.unit}: write it like {_EXAMPLES[kind]}.")
    if np.isnan(changes).any():
        raise RiskfixkError(
            f"{what} in {shock.unit} needs the level of {history.named(rows[np.isnan(changes)])}, "
            f"which is not known: write it in {POINTS if shock.unit == PERCENT else PERCENT}."
        )
    is_log = shifts == Shift.LOG
    if (changes[~is_absolute] < -1).any() or (changes[is_log] == -1).any():
        raise RiskfixkError(f"{what} leaves nothing of it, or less: write a smaller fall.")
    changes[is_log] = np.log1p(changes[is_log])
    return np.asarray(changes)


def as_written(changes: Floats, history: History) -> tuple[Floats, list[str]]:
    """Return changes with a row for each factor as a user writes them, and each row's unit."""
    units = [
        BASIS_POINTS if factor.kind == CURVE else POINTS if shift == Shift.ABSOLUTE else PERCENT
        for factor, shift in zip(history.factors, history.shifts, strict=True)
    ]
    amounts, is_log = changes.copy(), history.shifts == Shift.LOG
    amounts[is_log] = np.expm1(changes[is_log])
    scales = [{PERCENT: 100, BASIS_POINTS: 1e4, POINTS: 1}[unit] for unit in units]
    return amounts * np.array(scales)[:, None], units


class Prediction(NamedTuple):
    changes: Floats  # of all factors
    distance: float  # of the given ones, in daily standard deviations
    is_unstable: bool


@dataclass(frozen=True)
class Regression:
    """The mean change of all factors given that of some, by the covariance of unfiltered days.

    Prices are taken in logs, so that none is predicted to fall below zero.
    """

    window: History
    _decomposed: dict[bytes, tuple[Floats, Floats]] = field(default_factory=dict)

    @cached_property
    def _standardized(self) -> tuple[Floats, Floats]:
        """Rows whose products are correlations, and each factor's standard deviation."""
        logs = self._in_logs(self.window.moves)
        logs -= logs.mean(axis=1, keepdims=True)
        lengths = np.linalg.norm(logs, axis=1)
        logs /= np.where(lengths > 0, lengths, np.inf)[:, None]
        return logs, lengths / np.sqrt(logs.shape[1] - 1)

    def _in_logs(self, changes: Floats) -> Floats:
        logs, is_relative = changes.copy(), self.window.shifts == Shift.RELATIVE
        logs[is_relative] = np.log1p(np.maximum(changes[is_relative], -0.9999))
        return logs

    def given(self, changes: Floats) -> Prediction:
        """Fill in the changes that are NaN. A factor that never moved predicts nothing."""
        (days, deviations), is_free = self._standardized, np.isnan(changes)
        rows = np.flatnonzero(~is_free & (deviations > 0))
        has_few_days = len(rows) * _DAYS_FOR_A_FACTOR > days.shape[1]
        if has_few_days and not is_free.any():  # nothing to predict, and no distance to trust
            return Prediction(changes, np.nan, False)
        if (key := rows.tobytes()) not in self._decomposed:
            self._decomposed[key] = np.linalg.eigh(days[rows] @ days[rows].T)
        variances, mixtures = self._decomposed[key]
        sizes = mixtures.T @ (self._in_logs(changes)[rows] / deviations[rows])
        weights = sizes / np.where(variances > _NO_VARIANCE, variances, np.inf)
        means = deviations * (days @ (mixtures @ weights @ days[rows]))
        is_relative, squares = self.window.shifts == Shift.RELATIVE, sizes * weights
        means[is_relative] = np.expm1(means[is_relative])
        # Factors that move almost as one do no harm while they are also shocked as one.
        rests_on_little = squares[variances < _LITTLE_VARIANCE].sum() > squares.sum() / 2
        is_unstable = has_few_days or bool(rests_on_little) or any(variances <= _NO_VARIANCE)
        distance = float(np.sqrt(squares.sum()))
        return Prediction(np.where(is_free, means, changes), distance, is_unstable and any(is_free))
