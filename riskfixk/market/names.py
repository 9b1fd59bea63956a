"""Matching the names that a user types to columns of data."""

from collections.abc import Hashable, Iterable
from typing import Any

from riskfixk._vocabulary import folded_name


def match_assets(names: Iterable[Any], columns: Iterable[Any]) -> dict[Any, Any]:
    """Map names to the columns that they stand for, and leave out those that match none.

    A name that no column has exactly may differ from one in case, spaces or Unicode form.
    """
    exact: dict[str, Hashable] = {}
    alike: dict[str, list[Hashable]] = {}
    for column in columns:
        exact[str(column)] = column
        alike.setdefault(folded_name(str(column)), []).append(column)
    matches = {}
    for name in names:
        found = alike.get(folded_name(str(name)), [])
        if str(name) in exact:
            matches[name] = exact[str(name)]
        elif len(found) == 1:
            matches[name] = found[0]
    return matches
