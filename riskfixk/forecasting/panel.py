"""From the user's data to clean arrays, and on to each asset's series and its days to forecast."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from riskfixk import units
from riskfixk._messages import option
from riskfixk._text import date_label
from riskfixk._types import Floats, Ints
from riskfixk.errors import RiskfixkError
from riskfixk.files import returns_frame
from riskfixk.forecasting.covariates import Target, read_covariates
from riskfixk.forecasting.options import Options
from riskfixk.schema import FROM_PRICES
from riskfixk.volatility.benchmark import ROUNDING

_NUMBERS = ("floating", "integer", "mixed-integer-float", "decimal", "empty")
_COMPUTABLE = (1e-100, 1e100)  # fourth powers of larger or smaller numbers do not fit in a float
_SMOOTH = 0.5  # an autocorrelation about zero that prices, their ratios and running totals exceed


@dataclass(frozen=True)
class Period:
    """The days that were asked for: from start to end, or only the one after the end."""

    start: object
    end: object
    tomorrow: bool

    def rows_of(self, index: "pd.Index[Any]") -> tuple[int, int]:
        """Return the first row of the index in the period, and the one after its last."""
        wrong = RiskfixkError(
            option("start", self.start) + " and " + option("end", self.end) + " must be labels "
            f"like those of the index, such as {date_label(index[-1])}."
        )
        start, end = _as_label(self.start), _as_label(self.end)
        if pd.api.types.is_numeric_dtype(index) and str in (type(start), type(end)):
            raise wrong
        try:
            first, stop = index.slice_locs(start, end)
        except (TypeError, ValueError, KeyError):
            raise wrong from None
        return int(first), int(stop)


TOMORROW = Period(None, None, tomorrow=True)


@dataclass(frozen=True)
class Panel:
    """Returns and covariates with a row for each asset and a column for each day, NaN if missing.

    A covariate that is known in advance has a further column for each day of the horizon that
    follows an asset's last return.
    """

    values: Floats
    index: "pd.Index[Any]"
    names: "pd.Index[str] | list[str]"
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    refused: Mapping[str, RiskfixkError] = field(default_factory=dict)  # they hold no numbers
    from_prices: bool = False  # known to be simple returns in decimal

    @property
    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values.T, self.index, self.names, copy=False)

    def take(self, names: Iterable[str]) -> "Panel":
        """Return these assets alone."""
        chosen = list(names)
        rows = pd.Index(self.names).get_indexer(pd.Index(chosen))
        if (rows < 0).any():
            raise KeyError(chosen[rows.argmin()])
        covariates = {name: values[rows] for name, values in self.covariates.items()}
        return replace(self, values=self.values[rows], names=chosen, covariates=covariates)

    def since(self, day: int) -> "Panel":
        """Return the days from this position on."""
        later = {name: values[:, day:] for name, values in self.covariates.items()}
        return replace(self, values=self.values[:, day:], index=self.index[day:], covariates=later)


@dataclass(frozen=True)
class Asset:
    """One position's returns, with the missing ones dropped, and the days to forecast."""

    name: str
    returns: Floats
    rows: Ints  # where each return stands in the panel's index
    days: range
    kind: str  # as stated, or else assumed
    covariates: Mapping[str, Floats]
    is_smooth: bool  # enough to be worth asking whether these are returns at all


def read_panel(
    returns: Any, options: Options, covariates: Mapping[str, Any] | None = None
) -> Panel:
    """Arrange the user's returns, and line up the covariates with them."""
    reading = returns_frame(returns)
    frame, refused = reading.data, {}
    for name in [name for name, dtype in frame.dtypes.items() if dtype.kind not in "fiu"]:
        frame = frame.copy(deep=False)
        try:
            frame[name] = _as_numbers(frame[name])
        except RiskfixkError as error:
            frame[name], refused[str(name)] = np.nan, error
    values = frame.to_numpy(np.float64, na_value=np.nan)
    target = Target(
        returns, pd.DataFrame(values, frame.index, frame.columns, copy=False), options.horizon
    )
    aligned = read_covariates(covariates or {}, target, options)
    # Rescaled returns keep their mark of origin.
    from_prices = bool(getattr(returns, "attrs", {}).get(FROM_PRICES)) and not (values < -1).any()
    warnings = (*reading.warnings, *target.warnings)
    return Panel(values.T, frame.index, frame.columns, aligned, warnings, refused, from_prices)


def assets_of(
    panel: Panel, options: Options, period: Period = TOMORROW
) -> tuple[list[Asset], dict[str, RiskfixkError]]:
    """Return the series that can be used, and the reason why each of the others cannot."""
    assets, refused, span = [], {}, period.rows_of(panel.index)
    values, every_row = np.ascontiguousarray(panel.values), np.arange(len(panel.index))
    lows, highs = values.min(axis=1).tolist(), values.max(axis=1).tolist()
    for position, name in enumerate(panel.names):
        returns, rows, low, high = values[position], every_row, lows[position], highs[position]
        if math.isnan(low):
            (rows,) = (~np.isnan(returns)).nonzero()
            returns = returns[rows]
            low, high = returns.min(initial=np.inf), returns.max(initial=-np.inf)
        try:
            if name in panel.refused:
                raise panel.refused[name]
            _check_length(name, len(returns), options, period)
            if math.isinf(low) or math.isinf(high):
                day = date_label(panel.index[rows[np.isinf(returns)][0]])
                raise RiskfixkError(
                    f"{name!r} is infinite on {day}, as happens after a price of zero: correct "
                    "the value, set it to NaN, or use price changes."
                )
            _check_magnitude(name, low, high)
            assets.append(_asset(name, position, returns, rows, panel, options, period, span))
        except RiskfixkError as error:
            refused[name] = error
    return assets, refused


def _asset(
    name: str,
    position: int,
    returns: Floats,
    rows: Ints,
    panel: Panel,
    options: Options,
    period: Period,
    span: tuple[int, int],
) -> Asset:
    index, needed = panel.index, options.needed
    if is_smooth := returns[1:].dot(returns[:-1]) > _SMOOTH * returns.dot(returns):
        units.refuse_prices(name, returns)
    first, stop = span if len(rows) == len(index) else rows.searchsorted(span).tolist()
    if period.tomorrow:  # later returns must not pass for the realized one
        days, known = range(max(stop, needed), stop + 1), stop
    else:
        days, known = range(max(first, needed), stop), len(returns)
    if not days:
        earliest = needed - 1 if period.tomorrow else needed
        asked = option("start", period.start) + " and " + option("end", period.end)
        raise RiskfixkError(
            f"{name!r} has no day to forecast with "
            + asked
            + f": choose dates from {date_label(index[rows[earliest]])} to "
            f"{date_label(index[rows[-1]])}."
        )
    covariates = {}
    for key, table in panel.covariates.items():
        if covariate := options.covariates.get(key):
            own = np.append(table[position, rows], table[position, len(index) :])
            covariates[key] = own[: known + options.horizon * covariate.in_advance]
            if covariate.required and np.isnan(covariates[key]).all():
                mend = option("volatility", "robust") + ", which needs closes alone."
                raise RiskfixkError(f"{name!r} has no {key}: supply them, or use " + mend)
    returns, rows, kind = returns[:known], rows[:known], options.kind
    if kind is None:  # the first window precedes every forecast
        kind = units.assumed_kind(returns[: options.window]) if options.horizon > 1 else "pnl"
    return Asset(
        name,
        -returns if options.side == "short" else returns,
        rows,
        days,
        kind,
        covariates,
        is_smooth,
    )


def _check_length(name: str, length: int, options: Options, period: Period) -> None:
    needed = options.needed if period.tomorrow else options.needed + 1
    if length < needed:
        what = "a forecast" if period.tomorrow else "a rolling forecast"
        residuals = " and out-of-sample residuals" if options.needed > options.window else ""
        raise RiskfixkError(
            f"{name!r} is too short: it has {length} returns, and {what} with "
            + option("window", options.window)
            + f"{residuals} needs {needed}. Pass more history or a smaller window."
        )


def _check_magnitude(name: str, low: float, high: float) -> None:
    largest = max(-low, high)
    if high - low <= ROUNDING * largest:
        raise RiskfixkError(
            f"{name!r} is constant ({low:g} throughout), so it has zero variance and no risk to "
            "measure: check that this is the right column."
        )
    if not _COMPUTABLE[0] < largest < _COMPUTABLE[1]:
        raise RiskfixkError(
            f"The largest value of {name!r} is {largest:g} in size, too extreme to compute with: "
            "correct it or change the unit."
        )


def _as_numbers(column: "pd.Series[Any]") -> Floats:
    present = column.dropna()
    if present.empty or pd.api.types.infer_dtype(present) in _NUMBERS:
        return np.asarray(present.astype(np.float64).reindex(column.index), dtype=np.float64)
    unreadable = present[pd.to_numeric(present.astype(str), errors="coerce").isna()]
    example = unreadable if len(unreadable) else present
    raise RiskfixkError(
        f"{column.name!r} holds text or other values that are not numbers, such as "
        f"{example.iloc[0]!r} on {date_label(example.index[0])}: convert it with pd.to_numeric."
    )


def _as_label(day: object) -> object:
    """Spell a plain date as text, which pandas takes for the whole day in any time zone."""
    return day.isoformat() if isinstance(day, date) and not isinstance(day, datetime) else day
