"""What one cell could be. Which reading is right is decided for its whole column, elsewhere."""

import math
import re
import unicodedata
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from riskfixk._vocabulary import is_missing_word, month_of

Cell = str | float | int | datetime


class Percentage(float):
    """A spreadsheet number that is shown with a percent sign: 0.01 for 1%."""


class Numeral(NamedTuple):
    """A number's value under each decimal mark: None where that mark does not fit."""

    with_point: float | None
    with_comma: float | None
    percent: bool = False


class DateParts(NamedTuple):
    """Three numbers as they were written, and their order if the spelling shows it."""

    first: int
    second: int
    third: int
    orders: tuple[str, ...]
    seconds: float = 0
    utc_offset: int | None = None


_CURRENCY = r"(?:[A-Z]{0,3}[$€£¥₹₩₽₺₪฿₫¢]|[A-Z]{3}|(?i:kr|zł|kč|ft|fr|rs|руб|lei)\.?|[元円원p])"
_NUMERAL = re.compile(
    rf"(?P<before>[-+( ]*(?:{_CURRENCY}(?<![A-Z]{{3}})|[A-Z]{{3}} |%)?[-+( ]*)"
    r"(?P<digits>[.,]?\d(?:[\d.,]|[ '](?=\d{3}(?!\d)))*)(?:[eE](?P<exponent>[-+]?\d{1,3}))?"
    rf" ?(?P<scale>[KkMBT万亿億](?![A-Za-z]))?(?P<after>[ )]*(?:{_CURRENCY}|%)?[-) ]*)"
)
_SCALES = {"K": 3, "k": 3, "M": 6, "B": 9, "T": 12, "万": 4, "亿": 8, "億": 8, None: 0}
_LOOKALIKES = str.maketrans("−–‐’٫٬", "---'.,", "\u200b\u200e\u200f")
_PLAIN = re.compile(r"-?\d{1,300}(?:\.\d{1,2}|\.\d{4,})?")
_INFINITY = re.compile(r"[-+]?[iI]nf(inity)?")
# Groups of two allow for lakhs and crores.
_WITH_POINT = re.compile(r"(?:\d*|[1-9]\d{0,2}(?:(?:,\d{3})+|(?:,\d\d)+,\d{3}))(?:\.\d*)?")
_SWAP_MARKS = str.maketrans(".,", ",.")


def numeral(text: str) -> Numeral | None:
    """Read a number with any grouping, currency or sign, or return None."""
    if _PLAIN.fullmatch(text):
        value = float(text)
        return Numeral(value, None if "." in text else value)
    if _INFINITY.fullmatch(text):
        return Numeral(float(text), float(text))
    if len(text) > 80:
        return None
    found = _NUMERAL.fullmatch(unicodedata.normalize("NFKC", text).translate(_LOOKALIKES))
    if not found:
        return None
    around = found["before"] + found["after"]
    signs = around.count("-") + around.count("(")
    if signs > 1 or around.count("(") != around.count(")"):
        return None
    percent = "%" in around
    # Moving the exponent rather than dividing keeps 1.1% equal to 0.011 to the last bit.
    exponent = int(found["exponent"] or 0) + _SCALES[found["scale"]] - 2 * percent
    digits = re.sub("[ ']", "", found["digits"])
    with_point, with_comma = (
        float(f"{'-' * signs}{spelling.replace(',', '')}e{exponent}")
        if _WITH_POINT.fullmatch(spelling)
        else None
        for spelling in (digits, digits.translate(_SWAP_MARKS))
    )
    if with_point is None and with_comma is None:
        return None
    return Numeral(with_point, with_comma, percent)


_FRACTION = re.compile(r"-?\d+[.,]\d+")  # which is no date, and needs no closer look
_ISO_DAY = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_CLOCK = re.compile(
    r"(?:T|, |[\s_:]+)(?:at )?(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r"\s*(?P<half>[AaPp]\.?[Mm]\.?)?\s*(?P<zone>Z|[A-Za-z]{2,4})?\s*"
    r"(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?(?: ?[\[(]?[A-Za-z][\w/ ]+[\])]?)??"
    r"(?P<year> \d{4})?$"
)
_FILLERS = re.compile(r"(?<=\d)(?:st|nd|rd|th|er|º)\b|\b(?:de|del|of|г)\b|[年月日년월일]|\(\w+\)$")
_WEEKDAY = re.compile(r"^[^\W\d]+(?:-feira)?\.?,? +|,? +[^\W\d]+\.?$")
_NUMERIC_DAY = re.compile(r"(\d{1,4})(\. ?|[-/ ])(\d{1,2})\2(\d{4}|\d\d?)\.?")
_COMPACT_DAY = re.compile(r"(1[89]\d\d|2[01]\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])(?:[T ]?\d{6}Z?)?")
_YEAR_MONTH = re.compile(r"(1[89]\d\d|20\d\d) ?[-/M ] ?(\d\d?)|(\d\d?)[-/](1[89]\d\d|20\d\d)")
_YMD = ("ymd",)
# Japan's public bodies count years from the start of a reign: R5 and 令和5 are 2023.
_YEAR_BEFORE_ERA = {"S": 1925, "昭和": 1925, "H": 1988, "平成": 1988, "R": 2018, "令和": 2018}
_ERA = re.compile(rf"^({'|'.join(_YEAR_BEFORE_ERA)})(\d\d?|元)(?=[./年]\d\d?[./月]\d)")


@lru_cache(maxsize=65536)
def date_parts(text: str) -> DateParts | None:
    """Split a date in any usual spelling, with or without a time, or return None."""
    if found := _ISO_DAY.fullmatch(text):
        return DateParts(int(found[1]), int(found[2]), int(found[3]), _YMD)
    if not 5 <= len(text) <= 70 or _FRACTION.fullmatch(text):
        return None
    text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).lstrip("'")
    text = _ERA.sub(_gregorian_year, text)
    clock = _CLOCK.search(text)
    day = text[: clock.start()] + (clock["year"] or "") if clock else text
    day = " ".join(_FILLERS.sub(" ", day).split())
    parts = _day_parts(day) or _day_parts(_WEEKDAY.sub("", day, count=1))
    if not parts or not clock:
        return parts
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"][0] in "Pp")
    seconds = (hour * 60 + int(clock["minute"])) * 60
    offset = 0 if clock["zone"] in ("Z", "UTC", "GMT") else None
    if clock["sign"]:
        size = int(clock["hours"]) * 3600 + int(clock["minutes"] or 0) * 60
        offset = -size if clock["sign"] == "-" else size
    second = float(clock["second"] or 0)
    return parts._replace(seconds=seconds + second, utc_offset=offset)


def _gregorian_year(era: re.Match[str]) -> str:
    return str(_YEAR_BEFORE_ERA[era[1]] + (1 if era[2] == "元" else int(era[2])))


def _day_parts(text: str) -> DateParts | None:
    if found := _COMPACT_DAY.fullmatch(text):
        return DateParts(int(found[1]), int(found[2]), int(found[3]), _YMD)
    if found := _NUMERIC_DAY.fullmatch(text):
        first, _, second, third = found.groups()
        if len(first) == 3 or len(first) + len(third) == 8 or max(len(first), len(third)) < 2:
            return None
        orders = _YMD if len(first) == 4 else ("dmy", "mdy") + _YMD * (len(third) < 4)
        return DateParts(int(first), int(second), int(third), orders)
    if found := _YEAR_MONTH.fullmatch(text):
        return DateParts(int(found[1] or found[4]), int(found[2] or found[3]), 1, _YMD)
    tokens = re.findall(r"[^\W\d]+|\d+|[^-/.,' ]", text)
    numbers = [token for token in tokens if token.isdecimal()]
    names = [token for token in tokens if not token.isdecimal()]
    month = month_of(names[0]) if len(names) == 1 else None
    lengths = [len(number) for number in numbers]
    if month is None:
        return None
    if lengths == [4]:
        return DateParts(int(numbers[0]), month, 1, _YMD)
    if lengths in ([4, 1], [4, 2]):
        return DateParts(int(numbers[0]), month, int(numbers[1]), _YMD)
    if lengths in ([1, 2], [2, 2], [1, 4], [2, 4]):
        # Only 03-Feb-04 is open to a second reading.
        either = lengths == [2, 2] and tokens[1] == names[0]
        return DateParts(int(numbers[0]), month, int(numbers[1]), ("dmy",) + _YMD * either)
    return None


def clock_text(cell: Cell, digits: int) -> str:
    """Return a time of day with its colons, or "". Without them, it has up to ``digits``."""
    text = as_text(cell).removesuffix(".0")
    if text.isdecimal() and len(text) <= digits:
        text = text.zfill(digits).ljust(6, "0")
        text = f"{text[:2]}:{text[2:4]}:{text[4:]}"
    clock = _CLOCK.match(f" {text}")
    return text if clock and int(clock["hour"]) <= 24 and int(clock["minute"]) < 60 else ""


def plain_number(cell: Cell) -> float | None:
    """Return a number that is written with digits alone, as dates in one number are."""
    if isinstance(cell, str):
        plain = re.fullmatch(r"-?\d{1,19}([.,]\d+)?([eE]\+?\d\d?)?", cell)
        return float(cell.replace(",", ".")) if plain else None
    return None if isinstance(cell, datetime) else float(cell)


def is_missing(cell: Cell) -> bool:
    """Tell whether a cell is empty or says that it has no value."""
    if isinstance(cell, str):
        return not cell[:1].isdigit() and is_missing_word(cell)
    return isinstance(cell, float) and math.isnan(cell)


def is_number(cell: Cell) -> bool:
    """Tell whether a cell can be read as a number."""
    return numeral(cell) is not None if isinstance(cell, str) else not isinstance(cell, datetime)


def is_nonzero(cell: Cell) -> bool:
    """Tell whether a cell is a number other than zero."""
    return any((numeral(as_text(cell)) or ())[:2])


def is_date(cell: Cell) -> bool:
    """Tell whether a cell is spelled like a date."""
    if isinstance(cell, str):
        return date_parts(cell) is not None
    return isinstance(cell, datetime) or (1e7 < cell < 1e8 and is_date(as_text(cell)))


def is_word(cell: Cell) -> bool:
    """Tell whether a cell holds text that is neither a number, a date nor a missing value."""
    return not (is_missing(cell) or is_number(cell) or is_date(cell))


def as_text(cell: Cell) -> str:
    """Return a cell as a spreadsheet would show it."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime):
        return cell.isoformat().removesuffix("T00:00:00")
    return str(cell)
