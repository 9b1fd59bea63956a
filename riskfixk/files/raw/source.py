"""The bytes of a path, a stream or standard input, unpacked, and the format that they show."""

import gzip
import io
import os
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Literal

from riskfixk._messages import joined
from riskfixk._text import listed, quoted, terminal_text
from riskfixk.errors import RiskfixkError
from riskfixk.files.raw import limits
from riskfixk.files.raw.limits import is_ours, starts_like_ours

Source = str | os.PathLike[str] | IO[bytes]
Form = Literal["text", "json", "xlsx", "xls", "ods", "parquet", "stata"]

TABLE_ENDING = re.compile(r"(?i)(\.(csv|tsv|txt|dat|prn|xls[xm]?|ods|parquet|pq|dta|gz|zip))+$")
_BLOCK_BYTES = 2**22
_ZIP = b"PK\x03\x04"
_SIGNATURES: dict[Form, bytes] = {
    "parquet": rb"PAR1",
    "xls": rb"\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04-\x10]\x00",  # wrapped, or bare records
    "stata": rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01",  # from version 13, and before
}
_SAVE_IT = "Save the table as CSV or as a plain xlsx."
_NOT_TABLES = {
    rb"%pdf": f"a PDF document. {_SAVE_IT}",
    rb"<!doctype|<html": f"a web page, which often means that a download failed. {_SAVE_IT}",
    rb"<table": f"a web page. {_SAVE_IT}",
    rb"<\?xml|<flexquery|<[\w:]+\s+xmlns": (
        f"an XML document. {_SAVE_IT} A Flex query can be run with CSV as its format, and the SEC "
        "has 13F holdings as text in its Form 13F data sets."
    ),
    rb"\xc2\xea\x81\x60\xb3\x14|header record\*{7}": "a SAS file. Save it as CSV with PROC EXPORT.",
}


@dataclass(frozen=True)
class Content:
    """A file's bytes, and their format, whatever its name says."""

    name: str
    data: bytes
    form: Form
    path: Path | None = None  # unless it came from a stream
    caveats: list[str] = field(default_factory=list)  # found in reading; they may explain an error


def path_of(name: str | os.PathLike[str]) -> Path:
    """Return a path in which ``~`` is the home folder, but ``~prices.csv`` stays a name."""
    path = Path(name)
    if len(path.parts) == 1 and path.name != "~":
        return path
    return Path(os.path.expanduser(path))


def files_in(source: Source) -> list[Source]:
    """Return the tables in a folder, in order of name, and anything else as it is."""
    if not isinstance(source, str | os.PathLike) or not os.path.isdir(path_of(source)):
        return [source]
    found = [path for path in sorted(path_of(source).iterdir()) if TABLE_ENDING.search(path.name)]
    # Hidden files, and the locks that Excel puts beside an open workbook, hold no data.
    if not (found := [path for path in found if not path.name.startswith((".", "~$"))]):
        raise RiskfixkError(f"The folder {quoted(source)} holds no CSV file, workbook or the like.")
    return list(found)


@contextmanager
def opened(source: Source) -> Iterator[Content]:
    """Yield the content of a source, and put its name before any error raised meanwhile."""
    path = None
    if isinstance(source, str) and source == "-":
        name = "standard input"
    elif isinstance(source, str | os.PathLike):
        name, path = os.fspath(source), path_of(source)
    elif hasattr(source, "read"):
        name = str(getattr(source, "name", "the stream"))
    else:
        raise RiskfixkError(f'Give a path, "-" or a file object, not a {type(source).__name__}.')
    caveats: list[str] = []
    try:
        data = _unpacked(_bytes_of(source))
        yield Content(terminal_text(Path(name).name), data, _form(data), path, caveats)
    except RiskfixkError as error:
        said = joined(" ", [f"{name}:", error.message, *dict.fromkeys(caveats)])
        raise RiskfixkError(terminal_text(said)) from error.__cause__


@contextmanager
def refusing_damage(what: str) -> Iterator[None]:
    """Turn the many errors that libraries raise on a broken file into one of ours."""
    try:
        yield
    except (RiskfixkError, MemoryError, ImportError):
        raise
    except Exception as error:
        raise RiskfixkError(
            f"This {what} is damaged or cut off ({quoted(error)}). Download or save it again."
        ) from error


def check_unpacked_size(data: bytes, limit: int | None = None) -> None:
    """Refuse a zip, such as a workbook, whose files are too large."""
    with _archive(data) as archive:
        # zipfile never returns more than the declared size, so a false one cannot get past this.
        limits.check_size(sum(m.file_size for m in archive.infolist()), limits.UNPACKED, limit)


def _bytes_of(source: Source) -> bytes:
    try:
        if not isinstance(source, str | os.PathLike):
            return _drain(source)
        if source == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise RiskfixkError("Nothing is piped in. Pipe a file, or give its path.")
            return _drain(getattr(sys.stdin, "buffer", sys.stdin))
        with path_of(source).open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            if size > limits.MAX_BYTES and is_ours(stream):
                return stream.read()
            limits.check_size(size)
            return stream.read(size) if size else _drain(stream)  # a pipe has no size
    except RiskfixkError:
        raise
    except FileNotFoundError:
        fix = "Download it first." if "://" in str(source) else "Check the path."
        raise RiskfixkError(f"There is no such file. {fix}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise RiskfixkError(f"This cannot be read as a file: {reason}.") from None


def _drain(stream: IO[bytes] | IO[str] | gzip.GzipFile, packed: bool = False) -> bytes:
    whole, is_limited = io.BytesIO(), True
    while block := stream.read(_BLOCK_BYTES):
        data = block.encode() if isinstance(block, str) else block
        if whole.tell() == 0 and not packed:
            is_limited = not starts_like_ours(data)
        whole.write(data)
        if is_limited:
            limits.check_size(whole.tell(), limits.UNPACKED if packed else "The file")
    return whole.getvalue()


def _unpacked(data: bytes) -> bytes:
    """Take a download out of its gzip or zip wrapper."""
    if data.startswith(b"\x1f\x8b"):
        with refusing_damage("gzip file"):
            return _drain(gzip.GzipFile(fileobj=io.BytesIO(data)), packed=True)
    if not data.startswith(_ZIP) or _workbook_form(data):
        return data
    check_unpacked_size(data)
    with _archive(data) as archive:
        names = [name for name in archive.namelist() if name[-1] != "/" and "__MACOSX" not in name]
        if len(names) > 1:
            raise RiskfixkError(
                f"This archive holds several files ({listed(map(quoted, names))}). Unpack it first."
            )
        return archive.read(names[0]) if names else b""


@contextmanager
def _archive(data: bytes) -> Iterator[zipfile.ZipFile]:
    with refusing_damage("workbook or archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        yield archive


def _workbook_form(data: bytes) -> Form | None:
    if not data.startswith(_ZIP):
        return None
    with _archive(data) as archive:
        names = archive.namelist()
        if "xl/workbook.bin" in names:
            raise RiskfixkError("This is a binary workbook (.xlsb). Save it as xlsx or CSV.")
        if "[Content_Types].xml" in names:
            if not is_ours(io.BytesIO(data)):
                check_unpacked_size(data)
            return "xlsx"
        return "ods" if "mimetype" in names else None


def _form(data: bytes) -> Form:
    if workbook := _workbook_form(data):
        return workbook
    for form, signature in _SIGNATURES.items():
        if re.match(signature, data):
            return form
    start = data[:4096].lstrip(b"\xef\xbb\xbf\xff\xfe").replace(b"\x00", b"").lstrip()  # any UTF
    if not start and not data[4096:].strip():
        raise RiskfixkError("The file is empty.")
    for mark, what in _NOT_TABLES.items():
        if re.match(mark, start.lower()):
            raise RiskfixkError(f"This is {what}")
    if not re.match(rb"\{|\[\s*([{\[\]]|$)", start):
        return "text"
    if not starts_like_ours(data):
        limits.check_json(data)
    return "json"
