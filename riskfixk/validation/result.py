"""The result of a backtest, and its tables."""

import os
from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk._checks import check_choice, check_count
from riskfixk._messages import option
from riskfixk._text import listed
from riskfixk.errors import RiskfixkError, warn
from riskfixk.validation import basel
from riskfixk.validation.series import Record, TestResult, grouped, one_at_a_time, rows_of
from riskfixk.validation.statistics.comparison import check_against, mean_scores, rank_forecasts
from riskfixk.validation.statistics.null_simulation import BacktestSettings
from riskfixk.validation.statistics.procyclicality import procyclicality
from riskfixk.validation.verdict import decide, deciding_tests, run_tests

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS_SHOWN = 40
_FIRST_KEY = ("asset", "method", "level")  # any other part of the key goes at the end of a table
_DESK_LIMITS = ["asset", "method", "days", "exceptions_99", "exceptions_975", "result", "note"]
_ATTRIBUTION = ["asset", "method", "days", "spearman", "ks", "zone", "zone_eu", "note"]
_COMPARISON = [
    *("asset", "level", "loss", "method", "days", "mean_loss", "rank", "against"),
    *("dm_statistic", "dm_pvalue", "mcs_pvalue", "in_mcs", "note"),
]


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The tests, scores and regulatory results of a forecast table, with plots and a report.

    `backtest` makes one. Each table is computed when it is first used, and has the columns of the
    key: ``asset``, ``method`` and ``level``, and ``model`` and ``horizon`` if the forecasts do.

    Attributes
    ----------
    notes : tuple of str
        What was left out or assumed, and anything doubtful about the table.
    attrs : dict
        The ``attrs`` of the forecast table.
    settings : BacktestSettings
        The ``significance``, ``simulations`` and ``seed`` in force.

    Examples
    --------
    >>> import riskfixk as rk
    >>> returns = rk.datasets.load("sp500")["2017":"2018"]
    >>> var = 2.326 * returns.rolling(250).std().shift()
    >>> result = rk.backtest(returns.to_frame("realized").assign(VaR=var), level=0.99)
    >>> result.regulatory[["zone", "plus_factor"]]
      zone  plus_factor
    0  red          1.0
    >>> result.select(level=0.99).summary()["exceptions"].tolist()
    [15]
    >>> result.failures("red")[0]
    'returns is red, with 15 exceptions at 99% in 250 days'
    >>> ranking, axes, page = result.compare(), result.plot(), result.to_html()
    """

    _records: tuple[Record, ...]
    _pending: pd.DataFrame
    settings: BacktestSettings
    notes: tuple[str, ...]
    attrs: dict[Any, Any]
    _outcomes: dict[tuple[Any, ...], dict[str, TestResult]] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"Backtest\n{self._overview().to_string(index=False, max_rows=_MOST_ROWS_SHOWN)}"

    def _repr_html_(self) -> str:
        return self._overview().to_html(index=False, max_rows=_MOST_ROWS_SHOWN)

    def _overview(self) -> pd.DataFrame:
        """Return what a result shows of itself. The verdicts of a large book wait to be asked."""
        shown = [*self.key, "observations", "exceptions", "expected", "zone"]
        if len(self._records) - len(self._outcomes) > _MOST_ROWS_SHOWN:
            return _counts(self._records)[shown]
        return self.summary()[[*shown, "verdict"]]

    def _tested(self) -> Iterator[tuple[Record, dict[str, TestResult]]]:
        for record in one_at_a_time(self._records):
            key = tuple(record.key.values())
            if key not in self._outcomes:
                self._outcomes[key] = run_tests(record, self.settings)
            yield record, self._outcomes[key]

    @property
    def _later_key(self) -> list[str]:
        return [name for name in self.key if name not in _FIRST_KEY]

    def _arranged(self, table: pd.DataFrame) -> pd.DataFrame:
        last = self._later_key
        return table[[*table.columns.drop(last), *last]] if last else table

    def _dated(self, find: Callable[[Record], basel.Rows]) -> pd.DataFrame:
        """Put together the rows found in each series, under their dates and keys."""
        parts = [find(record) for record in one_at_a_time(self._records)]
        positions = np.concatenate([part.positions for part in parts])
        table = self._records[0].table[["date", *self.key]].take(positions).reset_index(drop=True)
        for name in parts[0].columns:
            table[name] = np.concatenate([part.columns[name] for part in parts])
        return self._arranged(table)

    @property
    def key(self) -> list[str]:
        """The columns that tell one series of forecasts from another."""
        return list(self._records[0].key)

    @property
    def period(self) -> str:
        """The step from one row to the next in most series: "day", "week", "month" and so on."""
        periods = [record.period for record in self._records]
        return max(dict.fromkeys(periods), key=periods.count)

    @property
    def run_settings(self) -> schema.Settings | None:
        """How riskfixk made the forecasts, or None if the table does not say."""
        return schema.Settings.of(self._with_attrs(pd.DataFrame()))

    def _with_attrs(self, table: pd.DataFrame) -> pd.DataFrame:
        table.attrs = deepcopy(self.attrs)
        return table

    @cached_property
    def series(self) -> pd.DataFrame:
        """The key of each series of forecasts, with its ``overlap`` if there is a horizon."""
        return pd.DataFrame(record.key | _overlap(record) for record in self._records)

    @cached_property
    def dates(self) -> "pd.Index[Any]":
        """The distinct dates that were tested, in order."""
        dates = self._records[0].dates
        for record in one_at_a_time(self._records):
            dates = dates.union(record.dates)
        return dates

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """The table that was tested, in order and without its warm-up, with ``exception``."""
        table = rows_of(self._records)
        table["exception"] = schema.is_exception(table["realized"], table["VaR"])
        return self._with_attrs(table)

    @cached_property
    def pending(self) -> pd.DataFrame:
        """The forecasts that were left out because their outcome is not yet known."""
        return self._with_attrs(self._pending.merge(self.series[self.key]))

    def select(self, **key: object) -> "Backtest":
        """Return the backtest of some of the series. Tests already made are not made again.

        Parameters
        ----------
        **key
            A value, or a list of values, for any columns of the key: ``select(level=0.99)``.

        Returns
        -------
        Backtest
        """
        records = self._records
        for name, wanted in key.items():
            check_choice(name, "key", self.key)
            values = list(wanted) if isinstance(wanted, list | tuple) else [wanted]
            present = list(dict.fromkeys(record.key[name] for record in records))
            if not values or any(value not in present for value in values):
                raise RiskfixkError(
                    option(name, wanted)
                    + f" is not in this backtest, which has {listed(map(repr, present))}."
                )
            records = tuple(record for record in records if record.key[name] in values)
        return replace(self, _records=records)

    def summary(self) -> pd.DataFrame:
        """Return one row for each series, with its counts, scores and verdict.

        ``zone`` is the traffic light of all ``observations``. ``zone_250`` is that of the latest
        250 days, counted as in ``regulatory``, and is missing if there are not 250 daily rows.
        ``missing`` counts the rows left out for want of a VaR or an outcome. The two scores are
        means over each series' own days; ``comparison`` uses common days. For a history,
        ``in_advance`` counts the observations that were forecast before their outcome was known.

        Returns
        -------
        DataFrame
        """
        return self._summary.copy()

    @cached_property
    def _summary(self) -> pd.DataFrame:
        table = _counts(self._records)
        table.insert(list(table).index("missing") + 1, "verdict", self.verdicts["verdict"])
        return table

    @cached_property
    def tests(self) -> pd.DataFrame:
        """Every test. ``pvalue`` is the textbook one; read ``pvalue_exact``, exact or simulated."""
        rows = []
        for record, outcomes in self._tested():
            deciding = deciding_tests(outcomes)
            for test, (_, *values, note) in outcomes.items():
                rows.append((*record.key.values(), test, *values, test in deciding, note))
        columns = [*self.key, *TestResult._fields[:-1], "in_verdict", "note"]
        return self._arranged(pd.DataFrame(rows, columns=columns))

    @cached_property
    def verdicts(self) -> pd.DataFrame:
        """Pass, fail, conservative or inconclusive, with a corrected p-value and the reason."""
        rows = [
            record.key | decide(record, outcomes, self.settings.significance)._asdict()
            for record, outcomes in self._tested()
        ]
        return self._arranged(pd.DataFrame(rows))

    @cached_property
    def exceptions(self) -> pd.DataFrame:
        """Every exception on actual and hypothetical P&L, with those for a missing value."""
        return self._dated(basel.exception_log)

    @cached_property
    def traffic_light(self) -> pd.DataFrame:
        """The regulatory count and zone of the 250 days up to each date."""
        return self._dated(basel.rolling_light)

    @cached_property
    def regulatory(self) -> pd.DataFrame:
        """The latest 250 days: counts, zone, the 1996 plus factor and the FRTB multiplier."""
        table = pd.DataFrame(map(basel.latest_year, one_at_a_time(self._records)))
        return self._arranged(table).astype({"actual": "Int64", "hypothetical": "Int64"})

    @cached_property
    def desk_limits(self) -> pd.DataFrame:
        """The FRTB desk limits: at most 12 exceptions at 99% and 30 at 97.5% in 250 days."""
        rows = map(basel.desk_limit, grouped(self._records, across=["level"]))
        table = pd.DataFrame(rows, columns=[*_DESK_LIMITS, *self._later_key])
        return table.astype({"exceptions_99": "Int64", "exceptions_975": "Int64"})

    @cached_property
    def attribution(self) -> pd.DataFrame:
        """The P&L attribution test; empty without a risk-theoretical P&L."""
        rows = []
        if basel.has_attribution(self._records[0].table):
            rows = [basel.attribution(desk) for desk in grouped(self._records, across=["level"])]
        return pd.DataFrame(rows, columns=[*_ATTRIBUTION, *self._later_key])

    @cached_property
    def procyclicality(self) -> pd.DataFrame:
        """VaR's peak-to-trough ratio and largest rise in 1, 5 and 30 days, beside its accuracy.

        A rise of 0.5 is 50%. A VaR in money also moves with the positions.
        """
        accuracy = _counts(self._records)[[*self.key, "exceptions", "expected", "quantile_loss"]]
        moves = pd.DataFrame(map(procyclicality, one_at_a_time(self._records)))
        return self._arranged(accuracy.join(moves))

    def failures(self, zone: Literal["amber", "red"] = "red") -> list[str]:
        """Name the regulatory checks that fail, as ``riskfixk validate --fail-on`` does.

        Parameters
        ----------
        zone : {"amber", "red"}
            The mildest zone that fails, in the traffic light and the P&L attribution test. A
            breached desk limit always fails, and so does a check that missing values prevent.

        Returns
        -------
        list of str
            Empty if all is well.
        """
        return list(basel.failures(self._records, check_choice(zone, "zone", ("amber", "red"))))

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """The result of ``compare`` with its defaults."""
        return self.compare()

    def compare(self, *, against: object = None, horizon: int | None = None) -> pd.DataFrame:
        """Rank the models and methods together, with Diebold-Mariano and the confidence set.

        Parameters
        ----------
        against : str or tuple, optional
            The method, the model or the (model, method) pair that Diebold-Mariano tests the others
            against; by default the best. A positive statistic means worse than it.
        horizon : int, optional
            Allow for autocorrelation of the score differences up to ``horizon - 1`` rows. By
            default 1, or three times the overlap for forecasts whose outcomes overlap.

        Returns
        -------
        DataFrame
        """
        lags = None if horizon is None else check_count(horizon, "horizon")
        check_against(self._records, against)
        rows: list[dict[str, Any]] = []
        for candidates in grouped(self._records, across=schema.RIVAL_KEY):
            rows += rank_forecasts(candidates, self.settings, against, lags)
        if any(row.get("no_exceptions") for row in rows):
            warn("Methods without exceptions cannot be ranked: the smaller VaR always wins.")
        columns = [*_COMPARISON, *self._later_key]
        if "model" in self.key:
            columns.append("against_model")
        return pd.DataFrame(rows, columns=columns).astype({"rank": "Int64", "in_mcs": "boolean"})

    def plot(
        self,
        kind: str = "forecasts",
        *,
        asset: object = None,
        method: object = None,
        model: object = None,
        level: float | None = None,
        percent: bool = False,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Plot one asset at one level.

        Parameters
        ----------
        kind : {"forecasts", "cumulative", "traffic-light"}
            The outcomes with VaR, ES and the exceptions; the running count of exceptions against
            the band of a correct model; or the count of the past 250 days over the zones.
        asset : optional
            By default the first.
        method : str or list of str, optional
            By default the first, or all for "cumulative". "forecasts" draws one at a time.
        model : str or list of str, optional
            The same, for a table with several volatility models.
        level : float, optional
            By default 0.99, or the highest if there is no such level.
        percent : bool
            Show a return of 0.01 as 1%.
        ax : matplotlib Axes, optional
            By default those of a new figure.

        Returns
        -------
        matplotlib Axes
        """
        from riskfixk.reporting.plots.backtest import plot_backtest

        return plot_backtest(
            self, kind, asset=asset, method=method, model=model, level=level, percent=percent, ax=ax
        )

    def to_html(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        title: str | None = None,
        percent: bool = False,
        forecast: pd.DataFrame | None = None,
    ) -> str | None:
        """Write the report: one HTML file that needs no network.

        Its verdict and plots are about each asset's first method; the others stand beside it.

        Parameters
        ----------
        path : str or path, optional
            Without it, the page is returned as text.
        title : str, optional
            The heading of the page.
        percent : bool
            Show a return of 0.01 as 1%.
        forecast : DataFrame, optional
            The result of `riskfixk.forecast`, to show the next day's forecast too.

        Returns
        -------
        str or None
        """
        from riskfixk.reporting.backtest import to_html

        return to_html(self, path, title, percent, forecast)


def _overlap(record: Record) -> dict[str, int]:
    return {"overlap": record.overlap} if "horizon" in record.key else {}


def _counts(records: Sequence[Record]) -> pd.DataFrame:
    """Return the summary but for its verdicts, which take far longer."""
    rows = []
    for record in one_at_a_time(records):
        has_year = basel.has_a_year_of_days(record)
        row = {
            **{name: record.key[name] for name in _FIRST_KEY},
            "observations": record.n,
            "exceptions": record.count,
            "expected": record.n * record.p,
            "rate": record.count / record.n if record.n else np.nan,
            "zone": basel.zone(record.count, record.n, record),
            "zone_250": basel.latest_year(record)["zone"] if has_year else None,
            **mean_scores(record),
            "missing": len(record.positions) - record.n,
            **record.key_without(*_FIRST_KEY),
            **_overlap(record),
        }
        if "in_advance" in record.table:
            row["in_advance"] = int((record.flags("in_advance") & record.present).sum())
        rows.append(row)
    return pd.DataFrame(rows)
