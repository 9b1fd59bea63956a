"""What an update is asked to do, and whether that fits the history."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from riskfixk._messages import advice, option
from riskfixk._text import date_label, listed, quoted
from riskfixk._types import Bools
from riskfixk.errors import RiskfixkError
from riskfixk.forecasting import Options, Period, split_covariates
from riskfixk.market.market import Market
from riskfixk.nightly.history import History, calendar_days, stacked
from riskfixk.nightly.record import ASSETS, BOOK, EACH
from riskfixk.schema import RECOMMENDED, Settings

# A date is far if the rows before it are this many times closer together, and it is still to come
# or is nearly a year on with hardly a row after it.
_TIMES_THE_SPACING, _LONG_WEEKEND, _NEARLY_A_YEAR, _FEW_ROWS = 5, 7, 300, 5
_ISO_DAY = re.compile(r"\d{4}-\d\d?-\d\d?\b.*")


@dataclass(frozen=True)
class Request:
    """The arguments of `update`, but for the history."""

    returns: Any
    options: Mapping[str, Any] = field(default_factory=dict)  # the keywords of `rolling`
    held: Mapping[str, Any] | None = None  # a book's positions, and the keywords about them
    restate: bool = False
    source: str | None = None  # the file that the returns came from
    closed: object = None
    withdraw: object = None
    limits: Mapping[str, Any] = field(default_factory=dict)  # with the keywords about them
    prices: Any = None  # those that the command made the returns from
    # What the command applies to the returns of assets that are no book.
    weights: Mapping[str, float] | None = None
    value: float | None = None

    @property
    def subject(self) -> str:
        return ASSETS if self.held is None else BOOK

    @property
    def covariates(self) -> dict[str, Any]:
        return split_covariates(self.options)[0]

    def days_in(self, index: "pd.Index[Any]") -> int:
        """Return how many rows of the data have come by tonight."""
        end = self.options.get("end")
        if (days := Period(None, end, tomorrow=True).rows_of(index)[1]) == 0:
            raise RiskfixkError("There is no return up to " + option("end", end) + ".")
        if isinstance(index, pd.DatetimeIndex) and days > 2:
            _refuse_far_date(calendar_days(index[:days]))
        return days


def _refuse_far_date(days: pd.DatetimeIndex) -> None:
    """Once stored, a mistyped year would make every true day an old one."""
    steps = (days[1:] - days[:-1]).days.to_numpy()
    is_to_come = days[1:] > pd.Timestamp.now() + pd.Timedelta(days=1)  # in any time zone
    is_alone = (steps >= _NEARLY_A_YEAR) & (np.arange(len(steps))[::-1] < _FEW_ROWS)
    is_jump = steps > max(_TIMES_THE_SPACING * np.median(steps), _LONG_WEEKEND)
    if len(far := np.flatnonzero(is_jump & (is_to_come | is_alone))):
        before, day = map(date_label, days[far[0] : far[0] + 2])
        raise RiskfixkError(
            f"The data jump from {before} to {day}, which looks like a mistyped date. Nothing was "
            "stored. Correct it, or stop before it with " + option("end", before) + "."
        )


@dataclass(frozen=True)
class Closures:
    """The days on which markets were closed. A missing ``factor`` or ``day`` stands for any."""

    rows: pd.DataFrame

    @classmethod
    def of(cls, given: Any, earlier: pd.DataFrame) -> "Closures":
        """Add what the user says tonight to what was said before."""
        pairs: list[tuple[Any, Any]] = []
        for item in given if isinstance(given, list | tuple | set | pd.Index) else [given]:
            if isinstance(item, pd.DataFrame) and "date" in item:
                pairs += zip(item.get("asset", [None] * len(item)), item["date"], strict=True)
            elif isinstance(item, Mapping):
                pairs += pd.Series(item, dtype=object).explode().dropna().items()
            elif isinstance(item, str) and not _ISO_DAY.fullmatch(item):
                name, is_dated, day = item.rpartition("=")
                # The sign may belong to the name, as in CL=F.
                pairs.append((name, day) if is_dated and day[:1].isdigit() else (item, None))
            elif item is not None:
                pairs.append((None, item))
        names = [None if pd.isna(name) else str(name) for name, _ in pairs]
        rows = pd.DataFrame({"factor": names, "day": [_closed_day(day) for _, day in pairs]})
        return cls(stacked([earlier, rows.dropna(how="all")]))

    def strangers(self, factors: "pd.Index[str]") -> list[str]:
        """Return the names without a day that match no factor. A list of holidays may have any."""
        known = {*factors, *(name.rpartition(":")[0] for name in factors)}
        pairs = self.rows.reindex(columns=["factor", "day"]).to_numpy()
        return [name for name, day in pairs if pd.isna(day) and name not in known]

    def cover(self, gaps: pd.DataFrame) -> Bools:
        """Tell which pairs of ``factor`` and ``day`` they explain."""
        covered = np.zeros(len(gaps), dtype=bool)
        if gaps.empty or self.rows.empty or gaps["day"].dtype.kind != "M":
            return covered
        factors, days = self.rows["factor"], calendar_days(self.rows["day"])
        said = set(zip(factors.fillna(""), [None if pd.isna(d) else d for d in days], strict=True))
        for row, (name, day) in enumerate(
            zip(gaps["factor"], calendar_days(gaps["day"]), strict=True)
        ):
            whole = name.rpartition(":")[0] or name  # a curve stands for its tenors
            covered[row] = any((n, d) in said for n in (name, whole, "") for d in (day, None))
        return covered


def _closed_day(day: Any) -> Any:
    if day is None:
        return pd.NaT
    if isinstance(day, date) or (isinstance(day, str) and _ISO_DAY.fullmatch(day)):
        with suppress(ValueError):
            return pd.Timestamp(day).tz_localize(None).normalize()
    raise RiskfixkError(
        option("closed") + f" takes days such as 2024-07-04, assets, or both as ASSET=2024-07-04, "
        f"and not {quoted(day)}."
    )


def tonights_options(past: History | None, request: Request) -> Options:
    """Return the options that were given, for a new history, and its own ever after."""
    keywords = split_covariates(request.options)[1]
    given = {name: value for name, value in keywords.items() if name not in ("start", "end")}
    if request.held is None and isinstance(request.returns, Market):
        raise RiskfixkError("A Market is for a book: give its " + option("positions") + ".")
    if past is None:
        return Options.of(**(RECOMMENDED if isinstance(request.returns, Market) else {}) | given)
    _check_same_subject(past, request)
    stored, kind = Options.from_settings(past.settings).changed(), given.pop("kind", None)
    if stored.kind is None and stored.horizon == 1:  # then it only adds a check
        stored = stored.changed(kind=kind)
    if kind is not None and _changes(stored, "kind", kind):
        raise RiskfixkError(
            f'The history\'s amounts are of the kind "{stored.kind}", and these are of the kind '
            f'"{kind}". '
            + advice("Give the returns in the same unit", "Give the same --value and --kind")
            + " as when it started."
        )
    changed = [name for name, value in given.items() if _changes(stored, name, value)]
    refuse_changes({name: stored.keywords().get(name) for name in changed})
    return stored.changed(**given)


def refuse_changes(stored: Mapping[str, object]) -> None:
    """Name the settings of the history that tonight's contradict, if there are any."""
    if not stored:
        return
    theirs = ["no " + option(n) if v is None else option(n, v) for n, v in stored.items()]
    raise RiskfixkError(
        "A history keeps the settings that it started with, and this one has " + listed(theirs)
        + ". Leave out " + listed(map(option, stored)) + ", or start another history."
    )  # fmt: skip


def check_same_covariates(stored: Settings, made: Settings) -> None:
    """Refuse forecasts that were made with other inputs than the history's."""
    refuse_changes({name: None for name in made.covariates if name not in stored.covariates})
    if lacking := [name for name in stored.covariates if name not in made.covariates]:
        names = listed(map(option, lacking))
        raise RiskfixkError("This history is made with " + names + ". Give that every night.")


def _changes(stored: Options, name: str, value: object) -> bool:
    """Compare meanings, not spellings: 0.99 is the same as [0.99], and so may a default be."""
    try:
        return not stored.changed(**{name: value}).same_numbers(stored)
    except RiskfixkError:
        return True


def _check_same_subject(past: History, request: Request) -> None:
    subject, held = request.subject, past.record.positions
    # A table from a backtest has no record yet, and may be continued as a book if it is of one.
    stored = past.record.subject or (subject if list(past.assets) == [BOOK] else ASSETS)
    if stored == BOOK != subject:
        raise RiskfixkError("This is a book's history: give tonight's " + option("positions") + ".")
    if stored != subject:
        raise RiskfixkError(
            "This is a history of assets, not of a book: leave out " + option("positions") + "."
        )
    if subject == ASSETS and len(held):
        flag = "value" if EACH in held["asset"].array else "weights"
        if flag != ("weights" if request.weights else "value" if request.value else None):
            raise RiskfixkError(
                f"The command made this history with --{flag}. Continue it in the same way."
            )
    if subject == ASSETS and past.settings.kind == "pnl" and past.settings.compounded:
        raise RiskfixkError(
            "This table was compounded over several days and then turned into money, which cannot "
            "be continued. Start a history in returns, or one of a book with "
            + option("positions")
            + "."
        )
