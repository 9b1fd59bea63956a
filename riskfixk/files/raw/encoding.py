"""From bytes to text."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator

from riskfixk._messages import mend, option
from riskfixk._vocabulary import Meaning, meaning_of, month_of
from riskfixk.errors import RiskfixkError
from riskfixk.files.options import Remarks

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark starts the same way
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LATIN_PAGES = ("cp1252", "cp1250", "cp1254", "mac_roman", "cp850")
_OTHER_PAGES = ("gb18030", "cp932", "cp949", "cp950", "cp1251", "cp1253", "cp1255", "cp1256")
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_NOT_TEXT = "This is not a table in a format that can be read. Save it as CSV, xlsx or Parquet."
_START_BYTES = 4096
_MOST_CONTROLS = 0.02  # of the bytes of a text; random bytes have five times as many
_BYTES_OF_AN_ACCENT = 1.5  # other scripts have longer runs of bytes outside ASCII


def decode(data: bytes, encoding: str | None, remarks: Remarks) -> str:
    """Return the text of a file, by the given encoding or else the one that it shows."""
    chosen = encoding or _marked_encoding(data)
    if chosen is None and not data.isascii() and _decoded(data, "utf-8") is None:
        start = data[:_START_BYTES].decode("latin-1")
        if len(_CONTROLS.findall(start)) > _MOST_CONTROLS * len(start):
            raise RiskfixkError(_NOT_TEXT)
        _refuse_mixed(data)
        chosen = _guess_code_page(data)
        fix = mend("If names look wrong, set `encoding`.")
        remarks.notes.append(f"The text was taken to be {chosen}. " + fix)
    try:
        text = data.decode(chosen or "utf-8").lstrip("\ufeff").rstrip("\x1a")
    except (UnicodeError, LookupError) as error:
        raise RiskfixkError(
            f"The text is not valid {chosen} at byte {getattr(error, 'start', 0):,}. "
            "The file is cut off, or needs another " + option("encoding") + "."
        ) from None
    if "\x00" in text:
        raise RiskfixkError(_NOT_TEXT)
    return unicodedata.normalize("NFC", text)  # so that one name has one spelling


def rough_lines(data: bytes) -> Iterator[str]:
    """Yield the lines one at a time, with their digits and separators right, if not their names."""
    encoding = _marked_encoding(data) or "latin-1"
    return io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace", newline="")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero in every other byte, and hardly any in the rest.
    start = data[:_START_BYTES]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 5 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _refuse_mixed(data: bytes) -> None:
    """Stop at UTF-8 with a few other bytes in it, where a code page would garble every name."""
    text = data.decode("utf-8", "replace")
    accents = len(re.findall("[\u00c0-\u017f]", text))
    if accents > 2 * text.count("\ufffd"):
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        fix = mend("Fix it, or set `encoding`.")
        raise RiskfixkError(f"The file is UTF-8, but line {line} is not. " + fix)


def _guess_code_page(data: bytes) -> str:
    """Pick a code page. A table has few letters, so known headers outweigh letter statistics."""
    sample = b"\n".join([line[:2000] for line in data.splitlines() if not line.isascii()][:100])
    runs = re.findall(rb"[\x80-\xff]+", sample)
    accents_only = sum(map(len, runs)) < _BYTES_OF_AN_ACCENT * len(runs)
    pages = _LATIN_PAGES + _OTHER_PAGES if accents_only else _OTHER_PAGES + _LATIN_PAGES
    texts = {page: text for page in pages if (text := _decoded(sample, page)) is not None}
    known = {page: _known_words(text) for page, text in texts.items()}
    best = max(known, key=known.__getitem__)
    if known[best] or accents_only:
        return best

    from charset_normalizer import from_bytes

    match = from_bytes(sample, cp_isolation=[p for p in texts if p not in _LATIN_PAGES[3:]]).best()
    return match.encoding if match else best


def _known_words(text: str) -> int:
    foreign = {word for word in re.findall(r"[^\W\d_]+", text) if not word.isascii()}
    known = sum(meaning_of(word) is not Meaning.UNKNOWN or bool(month_of(word)) for word in foreign)
    return known + bool(re.search(r"\d\s?(zł|Kč|руб)", text))


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None
