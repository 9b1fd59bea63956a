"""What a user can say about a file, and what a reader says back."""

import codecs
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar
from zoneinfo import ZoneInfo

import pandas as pd

from riskfixk._checks import check_count
from riskfixk._messages import Message, mend, option
from riskfixk._text import terminal_text
from riskfixk.errors import RiskfixkError, warn

Data = TypeVar("Data")

DATE_ORDERS = ("dmy", "mdy", "ymd")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class ReadOptions:
    """Settles what a file leaves open. `read_returns` describes each field."""

    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_column: str | int | None = None
    date_order: str | None = None
    date_format: str | None = None
    timezone: str | None = None
    header_row: int | None = None
    missing: str | Sequence[str] | None = ()

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise RiskfixkError(option("decimal") + f' must be "." or ",", not {self.decimal!r}.')
        if self.date_order not in (None, *DATE_ORDERS):
            raise RiskfixkError(
                option("date_order") + f" must be dmy, mdy or ymd, not {self.date_order!r}."
            )
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise RiskfixkError(
                option("separator")
                + f' must be one character, "tab" or "space", not {self.separator!r}.'
            )
        if self.header_row is not None:
            check_count(self.header_row, "header_row", minimum=0)
        try:
            codecs.lookup(self.encoding or "utf-8")
        except (LookupError, ValueError):
            fix = mend("Write, for example, `encoding=cp1252`.")
            raise RiskfixkError(f"{self.encoding!r} is not an encoding. " + fix) from None
        try:
            if self.timezone is not None:
                ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            fix = mend("Write, for example, `timezone=Europe/Paris`.")
            raise RiskfixkError(f"{self.timezone!r} is not a time zone. " + fix) from None

    @property
    def delimiter(self) -> str | None:
        """The separator as a character."""
        return self.separator and _SEPARATOR_NAMES.get(self.separator, self.separator)

    @property
    def missing_words(self) -> frozenset[str]:
        """The user's own words for a missing value."""
        words = [self.missing] if isinstance(self.missing, str) else self.missing or ()
        return frozenset(str(word).strip() for word in words)

    def as_needed(self, read: "Callable[[ReadOptions], Data]") -> Data:
        """Read a file that these options were not meant for, with only those that it asks for."""
        chosen = ReadOptions(timezone=self.timezone)
        while True:
            try:
                return read(chosen)
            except RiskfixkError as error:
                asked = {named.name for named in error.message.options} & vars(self).keys()
                further = replace(chosen, **{name: getattr(self, name) for name in asked})
                if further == chosen:
                    raise
                chosen = further


AUTOMATIC = ReadOptions()


class SuspectData(Message):
    """A warning about the values, which a file's reader and a forecast may both come upon."""


@dataclass(frozen=True)
class Reading(Generic[Data]):
    """The data of a file, with notes on what was read and warnings about what looks suspect."""

    data: Data = field(repr=False)
    source: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    kind: str = ""
    date_column: str | None = None
    # Of a file of prices: log(high / low), shaped like the returns, and each asset's quoted price.
    ranges: Data | None = field(default=None, repr=False)
    prices: pd.DataFrame | None = field(default=None, repr=False)
    # In a market: the prices that the returns come from, and the assets that move by differences.
    levels: pd.DataFrame | None = field(default=None, repr=False)
    absolute: tuple[str, ...] = ()
    # The remarks on each asset's suspect data, if they were kept out of the warnings.
    suspects: dict[str, list[str]] = field(default_factory=dict, repr=False)

    def warned(self) -> "Reading[Data]":
        """Issue the warnings, as a function of the library does, and return the reading."""
        for warning in self.warnings:
            warn(f"{self.source}: " + warning if self.source else warning)
        return self


@dataclass
class Remarks:
    """Gathers the notes and warnings while a file is read."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def reading(
        self, data: Data, source: str, headline: str, kind: str = "", date_column: str | None = None
    ) -> Reading[Data]:
        """Close the account, with the headline first and nothing said twice."""
        notes = dict.fromkeys(map(terminal_text, [headline, *self.notes]))
        warnings = dict.fromkeys(map(terminal_text, self.warnings))
        return Reading(data, source, tuple(notes), tuple(warnings), kind, date_column)
