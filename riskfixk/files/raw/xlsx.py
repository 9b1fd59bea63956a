"""A former path."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from riskfixk.files.raw import workbooks


@contextmanager
def stored_values(data: bytes) -> Iterator[Any]:
    with workbooks.stored_values(data) as book:
        book.content = data
        yield book


def formulas_without_values(sheet: Any) -> set[workbooks.Place]:
    return workbooks.formulas_without_values(sheet.parent.content, sheet.title)
