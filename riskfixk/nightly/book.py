"""A book as the subject of a history. A forecast is judged by the positions it was made for."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskfixk import schema
from riskfixk._messages import option
from riskfixk._text import counted, date_label, listed
from riskfixk._types import Bools, Floats, Ints
from riskfixk.books.fund import Fund
from riskfixk.books.limits import check_limits
from riskfixk.errors import RiskfixkError
from riskfixk.forecasting import Options
from riskfixk.market.market import Market
from riskfixk.nightly.history import History, calendar_days, stacked
from riskfixk.nightly.ledger import Ledger, are_same, held_only, in_force
from riskfixk.nightly.record import BOOK, Record
from riskfixk.nightly.request import Request, refuse_changes
from riskfixk.nightly.subjects import Subject

_RESULTS_KEPT = 250  # closes
_OFFSETTING = 1e-10  # of the positions' own results: less than this is a perfect hedge's rounding
_NO_FORECAST = "no forecast: the data lack what was held"
_WHAT_DECIDES_FACTORS = ["asset", "type", "underlying", "currency", "against"]
# The settings of a book, with the values that a table made without a Market leaves out.
_USUAL = {"currency": "", "scenarios": "joined", "proxy_rule": "returns"}


class Book(Subject):
    """One series, made from positions that may be others every night."""

    def __init__(
        self, past: History | None, request: Request, options: Options, withdrawn: "pd.Index[Any]"
    ) -> None:
        super().__init__(past, options)
        self.fund = fund = _read(past, request, options, withdrawn)
        if not isinstance(fund.index, pd.DatetimeIndex):
            raise RiskfixkError("A book's history needs dated returns: give the returns dates.")
        if past is None and not fund.is_market and not request.options.keys() & schema.RECOMMENDED:
            model = listed(option(*each) for each in schema.RECOMMENDED.items())
            self.warnings.append(
                "This history uses the default model, and a book on its own the recommended one. "
                "For the same VaR, start it with " + model + "."
            )
        self.labels = fund.index[: request.days_in(fund.index)]  # as the fund has them
        self.index = self.labels if past is None else past.aligned(self.labels)
        if len(fund.dates):
            self.first_row = int(self.days_of(self.index).searchsorted(fund.dates[0], "right"))
        self._record = Record() if past is None else past.record
        self.ledger, self.tonight = Ledger(fund, self._record), fund.held_at(self.labels[-1:])
        self.other_data, self.has_quantities = [self.tonight], "quantity" in self.ledger.rows
        self._results: list[pd.DataFrame] = []  # outcomes by position
        self._ends: dict[object, object] = {}  # the last day of each close's outcome
        self._withdrawn = stacked([self._withdraw(close) for close in withdrawn[::-1]])
        self._find_days(withdrawn)
        self.differs = False  # from the positions that tonight's forecast was made for
        self.unknown_nights = 0
        self._keep_positions()

    def days_of(self, closes: Any) -> pd.DatetimeIndex:
        return calendar_days(pd.DatetimeIndex(closes).astype(self.labels.dtype))

    def _following(self, close: Any) -> pd.DatetimeIndex:
        """Return the day of the history's next close, if it has one."""
        closes = self.index[:0] if self.history is None else self.history.closes
        return self.days_of(closes[closes > close][:1])

    def _withdraw(self, close: Any) -> pd.DataFrame:
        """Return a withdrawn night's positions, and forget them where better ones are given."""
        ledger, day, following = self.ledger, self.days_of([close]), self._following(close)
        if (old := in_force(ledger.rows, day)).empty:
            return old
        if following.empty:
            ledger.rows = ledger.rows[ledger.rows["date"] < day[0]]
        elif len(self.fund.dates) and self.fund.dates[0] <= day[0]:
            ledger.insert_given(day, following)
        return old.assign(date=day[0])

    def _find_days(self, withdrawn: "pd.Index[Any]") -> None:
        """A new day is one on which something held since the last run has a price."""
        past, fund, days = self.history, self.fund, self.days_of(self.index)
        last = days[-2] if past is None else self.days_of(past.closes[-1:])[0]
        since = days[(days >= last) & (np.arange(len(days)) >= self.first_row - 1)]
        given = fund.held_at(since[:-1]) if len(fund.dates) else self.tonight
        in_play = [in_force(self.ledger.rows, since.insert(0, last)), given, self.tonight]
        # What was held within a window is watched for restatements.
        watched = _one_of_each([in_force(self.ledger.rows, days[-self.options.needed :]), *in_play])
        changes = fund.holding(watched if len(watched) else self.tonight).changes()
        self.moves = changes.iloc[: len(days)].set_axis(self.index)

        present = self.present.intersection(self.ledger.factors_of(_one_of_each(in_play)))
        is_day = self.moves[present].notna().any(axis=1).to_numpy() | present.empty
        if past is not None:  # the past keeps its days, for as long as the data have them
            recorded = [*past.closes, *past.table["date"].dropna().unique(), *withdrawn]
            is_past = (self.index >= past.closes[0]) & (self.index <= past.closes[-1])
            is_day = np.where(is_past, self.index.isin(recorded), is_day)
        self.calendars = {BOOK: np.flatnonzero(is_day)}

    def _keep_positions(self) -> None:
        past, ledger, closes = self.history, self.ledger, self.index[self.calendars[BOOK]]
        new = closes[-1:] if past is None else closes[closes > past.closes[-1]]
        last = in_force(ledger.rows, self.days_of(self.index[-1:]))
        if len(new):
            self.unknown_nights = len(ledger.catch_up(self.days_of(new[:-1])))
            ledger.put(self.tonight.assign(date=self.days_of(new)[-1]))
        elif past is not None and len(last) and not are_same(last, self.tonight):
            self.differs = self.index[-1] == past.closes[-1]
            if self.index[-1] > past.closes[-1]:  # tonight's prices may still come
                ledger.put(self.tonight)
        if self.unknown_nights:
            self.warnings.append(
                f"The positions on {counted(self.unknown_nights, 'missed night')} are not known, "
                f"so those of {date_label(last['date'].iloc[0])} were used. If they are wrong, "
                "give the positions with their dates and " + option("withdraw") + " those nights."
            )

    def past(self, names: list[str], start: Any, end: Any, options: Options) -> pd.DataFrame:
        if self.history is None:  # of these days, those on which the positions changed are kept
            table = self.fund.rolling(options, start, end)
            versions = pd.Index(self.fund.dates.searchsorted(self.days_of(table["date"])))
            self.ledger.put(self.fund.held_at(table["as_of"][~versions.duplicated()].unique()))
            return table
        calendar, tables = self.index[self.calendars[BOOK]], []
        first, stop = calendar.slice_locs(start, end)
        days, closes = calendar[first:stop], calendar[first - 1 : stop - 1]
        with suppress(RiskfixkError):  # then each day is tried on its own
            held = self.ledger.holding(self.days_of(closes))
            tables.append(
                self.history.dated_alike(held.rolling(options, start, end, keep_flat=True))
            )
        for day, close in zip(days, closes, strict=True):
            if not tables or day not in tables[0]["date"].array:
                tables.append(self._on_its_own(close, options).assign(date=day, as_of=close))
        table = stacked(tables).sort_values("date", kind="stable")
        table = table[table["date"].isin(days)]
        places = days.get_indexer(pd.Index(table["date"]))
        results = self.outcomes(BOOK, np.arange(first, stop), closes)
        return table.assign(as_of=closes[places], realized=results[places])

    def _on_its_own(self, close: Any, options: Options) -> pd.DataFrame:
        """Forecast a day that the rolling run has not, or else give it rows that say so."""
        try:
            return self.ledger.holding(self.days_of([close])).forecast(options, close)
        except RiskfixkError as error:
            self.warnings.append(
                f"There is no forecast as of {date_label(close)}. " + error.message
            )
        rows = self.tomorrow([BOOK])
        blank = rows.columns.intersection([*schema.AMOUNTS, "tail_shape"])
        return rows.assign(**dict.fromkeys(blank, np.nan), status=_NO_FORECAST)

    def tomorrow(self, names: list[str]) -> pd.DataFrame:
        table = self.fund.forecast(self.options, self.labels[-1])
        return table.assign(as_of=self.labels[self.calendars[BOOK][-1]])

    def outcomes(self, name: str, days: Ints, closes: "pd.Index[Any]") -> Floats:
        dates = pd.Series(self.labels[self.calendars[BOOK][days]], closes)
        dates = dates[~closes.duplicated()].sort_index()
        if len(self.fund.dates):  # neither the record nor the given positions may reach so far back
            earliest = min([self.fund.dates[0], *self.ledger.rows.get("date", [])[:1]])
            dates = dates[self.days_of(dates.index) >= earliest]
        if dates.empty:
            return np.full(len(closes), np.nan)
        held_on = self.days_of(dates.index)
        found = self.ledger.holding(held_on).outcomes(held_on, self.options.horizon)
        # A close that has gone from the data is known there by the day before it.
        seen_as = self.labels[self.index.searchsorted(dates.index, "right") - 1]
        which = seen_as.searchsorted(found["as_of"], "right") - 1
        found["as_of"] = dates.index[which]
        if self.options.horizon == 1:  # a day on which nothing that was held has a price
            found["pnl"] = found["pnl"].where(found["date"].array <= dates.array[which], 0.0)
            # An earlier day that the history has not taken in: its outcome cannot be replaced yet.
            found["pnl"] = found["pnl"].mask(found["date"].array < dates.array[which])
        else:  # the days are counted on the calendar of those positions
            ends = found.groupby("as_of")["end"].first().dropna()
            self._ends |= ends.astype(self.index.dtype).to_dict()
        results = self._by_position(found)
        self._results.append(results.dropna())
        total = results.groupby("as_of")["pnl"].sum(min_count=1)
        gross = results["pnl"].abs().groupby(results["as_of"]).sum()
        return total.mask(total.abs() <= _OFFSETTING * gross, 0.0).reindex(closes).to_numpy()

    def _by_position(self, found: pd.DataFrame) -> pd.DataFrame:
        """An asset that the data no longer have keeps the result that was recorded for it."""
        results = found.groupby(["as_of", "asset"])["pnl"].sum(min_count=1).reset_index()
        absent, kept = {*self.moves.columns.difference(self.present)}, self._record.results
        if not absent or kept.empty:
            return results
        gone = found.loc[[not absent.isdisjoint(names) for names in found["missing"]], "asset"]
        old = results[["as_of", "asset"]].merge(kept[kept["asset"].isin(gone)], "left")
        return results.assign(pnl=old["pnl"].fillna(results["pnl"]))

    def end_of(self, name: str, close: Any, day: Any) -> Any:
        return self._ends.get(close) or super().end_of(name, close, day)

    def series_of(self, factors: "pd.Series[str]") -> Any:
        return BOOK

    def factors_at(self, close: Any) -> list[str] | None:
        return self.ledger.factors_on(self.days_of([close]))

    def is_on_record(self, closes: "pd.Index[Any]") -> Bools:
        present, factors = {*self.present}, [self.factors_at(close) for close in closes]
        is_priced = np.array([own is not None and present >= {*own} for own in factors], dtype=bool)
        return np.asarray(is_priced | closes.isin(self._record.results.get("as_of", [])))

    def add_days(self, came: pd.DataFrame) -> None:
        came = came[~came["day"].isin(self.index[self.calendars[BOOK]])]
        for close, rows in came.groupby("day"):
            day, following, ledger = self.days_of([close]), self._following(close), self.ledger
            is_given = day[0] in self.fund.dates and not ledger.has_own(day)[0]
            if is_given and rows["accepted"].any() and len(following):
                ledger.insert_given(day, following)
            if not (held := self.factors_at(close)) or rows["factor"].isin(held).any():
                row = self.index.searchsorted(close)
                self.calendars[BOOK] = np.union1d(self.calendars[BOOK], row)

    def check_limits(self, request: Request, now: History) -> pd.DataFrame:
        given = {"nav": (request.held or {}).get("value")} | dict(request.limits)
        if "limits" in given:
            table = check_limits(self.fund, self.options, **given, end=self.labels[-1])
            return table.assign(as_of=now.closes[-1], nav=float(given["nav"] or np.nan))
        last = self.history.closes[-1] if self.history else now.closes[-1]
        if last < now.closes[-1] and last in list(self._record.limits.get("as_of", [])[-1:]):
            mend = "give " + option("limits") + " every night."
            self.warnings.append("Last night's limits were not checked tonight: " + mend)
        return pd.DataFrame()

    def has_news(self) -> bool:
        return self.ledger.rows is not self._record.positions

    def to_record(self, record: Record, now: History, is_settled: bool) -> Record:
        ledger, held, results = self.ledger, self.ledger.rows, record.results
        if "value" in held and "position" in held:  # a year of a large book is large enough
            held = held.assign(position=held["position"].mask(held["position"] == held["value"]))
        realized = now.table.groupby("as_of")["realized"].first().tail(_RESULTS_KEPT)
        for new in self._results:  # some were worked out only to see what a restatement would do
            totals = new.groupby("as_of")["pnl"].sum()
            taken = totals.index[np.isclose(totals, realized.reindex(totals.index))]
            others = results[~results["as_of"].isin(taken)] if len(results) else results
            results = stacked([others, new[new["as_of"].isin(taken)]])
        prices = ledger.recent_prices(self.moves.columns, self.days_of(self.index)[-1])
        withdrawn = self._withdrawn.assign(withdrawn_in=record.runs[-1].run)
        return replace(
            record,
            positions=held,
            results=results[results["as_of"] >= realized.index[0]] if len(results) else results,
            prices=record.prices if prices is None else prices,
            splits=ledger.splits,
            withdrawn_positions=stacked([record.withdrawn_positions, withdrawn]),
        )


def _read(
    past: History | None, request: Request, options: Options, withdrawn: "pd.Index[Any]"
) -> Fund:
    """Read the positions. Old dated ones may name what has since gone from the data."""
    data, held, since = request.returns, dict(request.held or {}), None
    if past is not None:
        stored = {name: getattr(past.settings, name) or usual for name, usual in _USUAL.items()}
        stored = {name: value for name, value in stored.items() if value}
        given = {name: str(held.get(name) or value).lower() for name, value in stored.items()}
        refuse_changes({name: x for name, x in stored.items() if given[name] != x.lower()})
        held |= stored
        since = calendar_days([*withdrawn, *past.closes[-options.horizon :]]).min()
        if request.prices is not None and "type" in past.record.positions:
            data = Market(request.prices)  # returns would do for tonight's shares alone
            held["prices"] = None if held.get("prices") is None else data.prices
    held |= {"kind": options.kind, "covariates": request.covariates}
    held["end"] = request.options.get("end")
    if request.restate:  # which may need the older positions too
        with suppress(RiskfixkError):
            return Fund.of(data, **held)
    return Fund.of(data, since=since, **held)


def _one_of_each(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Return enough of these positions to need all their factors."""
    rows = stacked(tables)
    kinds = rows.columns.intersection(_WHAT_DECIDES_FACTORS)
    return held_only(rows).drop_duplicates(kinds, keep="last")
