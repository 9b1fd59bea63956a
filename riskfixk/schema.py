"""The forecast table: its columns and their types, its key, its exceptions and its settings."""

import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, overload

import numpy as np
import pandas as pd

from riskfixk._text import listed, quoted
from riskfixk._types import OK, Bools, Floats
from riskfixk.errors import RiskfixkError

Kind = Literal["date", "text", "number", "count", "flag"]


@dataclass(frozen=True)
class ColumnType:
    """One column that a forecast table can have."""

    name: str
    kind: Kind
    amount: bool = False  # in the unit of the returns
    in_key: bool = False  # with the date, it tells one forecast from another


# In the table's order. A table has the later ones only if it was made with the option that
# needs them, so new columns go at the end.
COLUMNS = (
    ColumnType("date", "date"),  # the day that the forecast is for, or the first of several
    ColumnType("as_of", "date"),  # the day of the last return that it used
    ColumnType("asset", "text", in_key=True),
    ColumnType("method", "text", in_key=True),
    ColumnType("level", "number", in_key=True),
    ColumnType("VaR", "number", amount=True),
    ColumnType("ES", "number", amount=True),
    ColumnType("realized", "number", amount=True),
    ColumnType("mu", "number", amount=True),
    ColumnType("sigma", "number", amount=True),
    ColumnType("k", "count"),
    ColumnType("status", "text"),
    ColumnType("VaR_low", "number", amount=True),
    ColumnType("VaR_high", "number", amount=True),
    ColumnType("ES_low", "number", amount=True),
    ColumnType("ES_high", "number", amount=True),
    ColumnType("tail_shape", "number"),
    ColumnType("tail_probability", "number"),
    ColumnType("model", "text", in_key=True),  # with several volatility models
    ColumnType("horizon", "count", in_key=True),  # with a horizon of several days
    ColumnType("VaR_error", "number", amount=True),  # the standard error of simulating those days
    ColumnType("ES_error", "number", amount=True),
    ColumnType("run", "count"),  # in a history: which run made the forecast
    ColumnType("in_advance", "flag"),  # and whether it did so before the outcome was known
    ColumnType("events_factor", "number"),  # by which each input, if given, multiplied sigma
    ColumnType("implied_factor", "number"),
    ColumnType("market_implied_factor", "number"),
    ColumnType("event_days", "count"),  # days of the horizon on which an event may move the price
    ColumnType("floored", "flag"),  # with a floor: whether it raised VaR or ES
    ColumnType("outcome_status", "text"),  # in a history, once an outcome is not simply final
)

# What a bank's own table can have besides.
DESK_COLUMNS = (
    ColumnType("actual", "number", amount=True),
    ColumnType("hypothetical", "number", amount=True),
    ColumnType("risk_theoretical", "number", amount=True),
    ColumnType("waived", "flag"),
    ColumnType("standardised", "flag"),
    ColumnType("reference_law", "text"),
)

KEY = tuple(column.name for column in COLUMNS if column.in_key)
RIVAL_KEY = ("model", "method")  # the parts of the key in which rival forecasts differ
AMOUNTS = tuple(column.name for column in COLUMNS + DESK_COLUMNS if column.amount)
INTERVAL_COLUMNS = ("VaR_low", "VaR_high", "ES_low", "ES_high")
SIMULATION_COLUMNS = ("VaR_error", "ES_error")

DEFAULT_LEVELS = (0.975, 0.99)
RECOMMENDED = {"volatility": "robust", "methods": "gpd-pooled"}

# Keys of ``attrs``.
SETTINGS_KEY = "riskfixk"
DIAGNOSTICS_KEY = "riskfixk_filter"  # JSON: how well the filter fits each asset's latest window
RECORD_KEY = "riskfixk_record"  # of a history: the runs that made it
FROM_PRICES = "riskfixk_from_prices"  # on returns that are known to be decimal and simple

OUTCOME_STATUS = "outcome_status"
# Two of its reasons: an outcome lacks a price, and a day has turned out not to be one.
PROVISIONAL, NO_TRADING = "provisional", "no trading"

_BETWEEN_REASONS = "; "


def names_of(*kinds: Kind) -> tuple[str, ...]:
    """Return the names of all the columns of these kinds."""
    return tuple(column.name for column in COLUMNS + DESK_COLUMNS if column.kind in kinds)


def key_of(table: pd.DataFrame) -> list[str]:
    """Return the columns of this table whose values mark out one series of forecasts."""
    return [name for name in KEY if name in table.columns]


def in_order(names: Iterable[str]) -> list[str]:
    """Return column names in the table's order. Those that are not ours come last."""
    given = list(names)
    ours = [column.name for column in COLUMNS if column.name in given]
    return ours + [name for name in given if name not in ours]


@overload
def is_exception(realized: Floats, var: Floats) -> Bools: ...
@overload
def is_exception(realized: "pd.Series[Any]", var: "pd.Series[Any]") -> "pd.Series[bool]": ...
def is_exception(realized: Any, var: Any) -> Any:
    """Tell where the loss is strictly above VaR. Where either is missing, it is not."""
    return -realized > var


def has_mark(table: pd.DataFrame, mark: str) -> Bools:
    """Tell which outcomes of a history have this mark. A cause may follow it, after a colon."""
    if OUTCOME_STATUS not in table:
        return np.zeros(len(table), dtype=bool)
    statuses = table[OUTCOME_STATUS]
    marked = [
        status
        for status in statuses.dropna().unique()
        if any(reason.partition(":")[0] == mark for reason in reasons_in(status))
    ]
    return statuses.isin(marked).to_numpy()


def is_without_risk(table: pd.DataFrame) -> Bools:
    """Tell which days of a history test nothing: the book was flat, or there was no trading."""
    is_flat = (table["VaR"] == 0) & (table["realized"] == 0) & ("in_advance" in table)
    return is_flat.to_numpy(bool) | has_mark(table, NO_TRADING)


def reasons_in(status: str) -> list[str]:
    """Return the separate reasons in a cell of the status column: none if it is "ok"."""
    return [] if status == OK else status.split(_BETWEEN_REASONS)


def status_of(reasons: Iterable[str]) -> str:
    """Return the cell of the status column that gives these reasons, each once."""
    return _BETWEEN_REASONS.join(dict.fromkeys(reasons)) or OK


@dataclass(frozen=True)
class Settings:
    """How a forecast table was made. It travels as plain values in ``attrs["riskfixk"]``.

    Most fields are the options of `riskfixk.rolling`. The defaults are the values that held
    before each option existed, so a table of any release can be read.
    """

    model: str  # for display: the fields from ``volatility`` on define it
    engine: str = "compiled"
    window: int = 1000
    expanding: bool = False
    refit: int = 1
    residuals: str = "in-sample"
    side: str = "long"
    methods: tuple[str, ...] = ("fixedk",)
    levels: tuple[float, ...] = DEFAULT_LEVELS
    k: int | None = None
    xi_range: tuple[float, float] | None = None
    confidence: float | None = None
    intervals: dict[str, str] = field(default_factory=dict)  # of each method that has one
    skipped: dict[str, str] = field(default_factory=dict)  # assets left out, and why
    volatility: tuple[str, ...] = ("garch",)
    mean: str | None = None
    lags: int | None = None
    p: int = 1
    q: int = 1
    decay: float | None = None
    asymmetric: bool = False  # whether every model tells falls from rises
    uncertainty: str = "tail"
    horizon: int = 1
    scaling: str = "paths"
    kind: str | None = None  # as stated or, for several days, as assumed
    paths: int | None = None
    seed: int = 0
    drift: bool = False
    compounded: bool | None = None  # whether several days were compounded, or else summed
    period: str = "day"  # from one row to the next
    days_without_range: dict[str, int] = field(default_factory=dict)  # for each asset with any
    # The rest are stored only where they are set, so that a release which lacks them refuses only
    # the tables that it cannot continue.
    covariates: tuple[str, ...] = ()  # the optional ones that the run had
    model_options: dict[str, Any] = field(default_factory=dict)  # those with no field above
    floor: int | None = None
    currency: str | None = None  # of a book, as are the next two
    scenarios: str | None = None
    proxy_rule: str | None = None

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Settings | None":
        """Return a table's settings, or None for a table that has none."""
        stored = table.attrs.get(SETTINGS_KEY)
        if not isinstance(stored, dict) or "model" not in stored:
            return None
        return cls.from_plain(stored)

    @classmethod
    def from_plain(cls, stored: dict[str, Any]) -> "Settings":
        """Read what `as_plain` gave, in this release or an earlier one."""
        if "volatility" not in stored:
            stored = stored | _model_of_version_1(stored["model"])
        if unknown := [name for name in stored if name not in cls.__dataclass_fields__]:
            raise RiskfixkError(
                f"These forecasts have settings that this version of riskfixk does not know: "
                f"{listed(map(quoted, unknown))}. A later version may have made them: upgrade."
            )
        return cls(**{k: tuple(v) if isinstance(v, list) else v for k, v in stored.items()})  # type: ignore[arg-type]

    def as_plain(self) -> dict[str, Any]:
        """Return the settings in the types of JSON."""
        values, names = asdict(self), list(self.__dataclass_fields__)
        unset = [name for name in names[names.index("covariates") :] if not values[name]]
        return {
            k: list(v) if isinstance(v, tuple) else v for k, v in values.items() if k not in unset
        }

    def attach(self, table: pd.DataFrame) -> None:
        """Keep the settings with a table."""
        table.attrs[SETTINGS_KEY] = self.as_plain()

    def options(self) -> dict[str, Any]:
        """Return the keywords with which `rolling` or `forecast` repeats the run."""
        options = {name: value for name, value in asdict(self).items() if name not in _FINDINGS}
        options |= options.pop("model_options")
        options["engine"] = "arch" if self.engine == "arch" else "auto"
        if len(self.volatility) == 1:
            options["volatility"] = self.volatility[0]
        if self.confidence is None:
            del options["uncertainty"]
        # One interval on every row was either asked for, or is each method's own anyway.
        intervals = set(self.intervals.values())
        if len(intervals) == 1 and set(self.intervals) == set(self.methods):
            options["interval"] = intervals.pop()
        return options


# The settings that a run works out, and is not told.
_FINDINGS = (
    *("model", "intervals", "skipped", "asymmetric", "compounded", "period", "days_without_range"),
    *("covariates", "currency", "scenarios", "proxy_rule"),
)

# Format version 1 stored the model under these names alone. They are part of that format, and do
# not follow how models are shown today.
_UNFILTERED_IN_VERSION_1 = {"no filter": "zero", "constant mean, no volatility filter": "constant"}
_FAMILIES_IN_VERSION_1 = {"GARCH": "garch", "GJR-GARCH": "gjr", "EGARCH": "egarch"}
_MODEL_IN_VERSION_1 = re.compile(
    r"(?:AR\((?P<lags>\d+)\)-|(?P<mean>constant|zero)-mean )"
    r"(?P<family>GARCH|GJR-GARCH|EGARCH)\((?P<p>\d+),(?P<q>\d+)\)"
)


def _model_of_version_1(name: str) -> dict[str, Any]:
    """Migrate a model's stored name to its options. An unknown one gets no volatility."""
    if name in _UNFILTERED_IN_VERSION_1:
        return {"volatility": ["none"], "mean": _UNFILTERED_IN_VERSION_1[name]}
    found = _MODEL_IN_VERSION_1.fullmatch(str(name))
    if found is None:
        return {"volatility": []}
    volatility = _FAMILIES_IN_VERSION_1[found["family"]]
    return {
        "volatility": [volatility],
        "mean": found["mean"] or "ar",
        "lags": int(found["lags"] or 0),
        "p": int(found["p"]),
        "q": int(found["q"]),
        "asymmetric": volatility != "garch",
    }
