"""What an update is asked to do, and whether that fits the history."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from riskfixk._messages import advice, option
from riskfixk._text import listed
from riskfixk.errors import RiskfixkError
from riskfixk.forecasting import Options, Period, split_covariates
from riskfixk.nightly.history import History
from riskfixk.nightly.record import ASSETS, BOOK
from riskfixk.schema import Settings


@dataclass(frozen=True)
class Request:
    """The arguments of `update`, but for the history."""

    returns: Any
    options: Mapping[str, Any] = field(default_factory=dict)  # the keywords of `rolling`
    held: Mapping[str, Any] | None = None  # a book's positions, and the keywords about them
    restate: bool = False
    source: str | None = None  # the file that the returns came from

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
        return days


def tonights_options(past: History | None, request: Request) -> Options:
    """Return the options that were given, for a new history, and its own ever after."""
    keywords = split_covariates(request.options)[1]
    given = {name: value for name, value in keywords.items() if name not in ("start", "end")}
    if past is None:
        return Options.of(**given)
    _check_same_subject(past, request.subject)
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


def _check_same_subject(past: History, subject: str) -> None:
    # A table from a backtest has no record yet, and may be continued as a book if it is of one.
    stored = past.record.subject or (subject if list(past.assets) == [BOOK] else ASSETS)
    if stored == BOOK != subject:
        raise RiskfixkError("This is a book's history: give tonight's " + option("positions") + ".")
    if stored != subject:
        raise RiskfixkError(
            "This is a history of assets, not of a book: leave out " + option("positions") + "."
        )
    if subject == ASSETS and past.settings.kind == "pnl" and past.settings.compounded:
        raise RiskfixkError(
            "This table was compounded over several days and then turned into money, which cannot "
            "be continued. Start a history in returns, or one of a book with "
            + option("positions")
            + "."
        )
