"""The terms that stand in the symbols and descriptions of options and bonds."""

import re
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from riskfixk._vocabulary import month_of
from riskfixk.files.holdings.vocabulary import RIGHTS

COUPON = re.compile(r"(?<![\d/.,])(\d\d?(?:[.,]\d+)?) ?%")

_ROOT = r"(?:O:)?[-.]?([A-Z][A-Z\d./]{0,9}?)"
_LISTED = re.compile(_ROOT + r" *(\d\d)(\d\d)(\d\d)([CP])(\d+(?:\.\d+)?)")
# As in ABC/19U25C30:xcbf, with the letters by which futures name their months.
_MONTH_LETTERS = "FGHJKMNQUVXZ"
_LETTERED = re.compile(_ROOT + rf"/(\d\d)([{_MONTH_LETTERS}])(\d\d)([CP])(\d+\.?\d*)(?::\w+)?")
_DAYS = [
    re.compile(rf"(?<![\w.$]){pattern}(?![\w.])")
    for pattern in (
        r"(?P<y>\d{4})-?(?P<m>[01]\d)-?(?P<d>[0-3]\d)",
        r"(?P<m>\d\d?)/(?P<d>\d\d?)/(?P<y>\d{4}|\d\d)",
        r"(?P<d>\d\d?)\.(?P<m>\d\d?)\.(?P<y>\d{4}|\d\d)",
        r"(?P<d>\d\d?)[ -]?(?P<m>[A-Za-z]{3})[ -]?(?P<y>\d{4}|\d\d)",
        r"(?P<m>[A-Za-z]{3,9}) ?(?P<d>\d\d?)(?:,? '?|')(?P<y>\d{4}|\d\d)",
    )
]
_RIGHT = re.compile(r"(?<![A-Za-z&])(?:(?i:call|put)|C|P)(?![A-Za-z&])")
_STRIKE = re.compile(r"(?<![A-BD-OQ-Za-z\d.])\d+(?:,\d{3})*(?:\.\d+)?")


class Option(NamedTuple):
    """An option's terms."""

    right: str
    root: str
    strike: float
    expiry: datetime | None
    is_listed: bool = False  # in the United States, for 100 shares


@lru_cache(maxsize=65536)
def option_in(text: str) -> Option | None:
    """Read "ABC 260116C00007500", "ABC 16JAN26 7.5 C", "ABC US 01/16/26 C7.5" and the like."""
    if found := _LISTED.fullmatch(text):
        root, year, month, day, right, strike = found.groups()
        size = float(strike) / (1000 if len(strike) == 8 and strike.isdecimal() else 1)
        return Option(RIGHTS[right.lower()], root, size, _day(year, month, day), is_listed=True)
    if found := _LETTERED.fullmatch(text):
        root, day, letter, year, right, strike = found.groups()
        expiry = _day(year, str(_MONTH_LETTERS.index(letter) + 1), day)
        return Option(RIGHTS[right.lower()], root, float(strike), expiry)
    if "%" in text or not _RIGHT.search(text):
        return None
    expiry, rest = day_in(re.sub(r"\(\d+ SHS\)", "", text))
    # The ticker stands in brackets, or first, or after the right. C is a ticker too.
    ticker = re.search(r"\(([A-Z.]+)\)", rest) or re.match(r"(?i:call |put )?([A-Z/][\w./]*)", rest)
    if expiry is None or ticker is None:
        return None
    rest = rest[: ticker.start(1)] + rest[ticker.end(1) :]
    rights = sorted(_RIGHT.findall(rest), key=len)
    strikes = re.findall(rf"\$({_STRIKE.pattern})", rest) or _STRIKE.findall(rest)
    if not rights or len(strikes) != 1:
        return None
    return Option(RIGHTS[rights[-1].lower()], ticker[1], float(strikes[0].replace(",", "")), expiry)


def day_in(text: str) -> tuple[datetime | None, str]:
    """Return the date in a description, and the rest. Slashes have the month first if it can be."""
    for found in (found for pattern in _DAYS for found in pattern.finditer(text)):
        year, month, day = found["y"], found["m"], found["d"]
        if date := _day(year, month, day) or ("/" in found[0] and _day(year, day, month)):
            return date, f"{text[: found.start()]} {text[found.end() :]}".strip()
    return None, text


def _day(year: str, month: str, day: str) -> datetime | None:
    with suppress(ValueError):
        if 1900 < (full := int(year) + 2000 * (len(year) == 2)) < 2200:
            return datetime(full, month_of(month) or int(month), int(day))
    return None
