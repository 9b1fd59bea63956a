"""The groups that positions belong to, such as sectors and desks."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from riskfixk._messages import option
from riskfixk._text import listed, quoted
from riskfixk._vocabulary import Terms
from riskfixk.errors import RiskfixkError, warn
from riskfixk.market.names import match_assets

UNGROUPED = "(no group)"

# Columns under these headers are groups unless the user says otherwise.
_GROUP_HEADERS = Terms("""
    group sector industry desk book strategy trader account fund portfolio country region
    asset-class sektor branche secteur
""")
_NOT_GROUPS = (
    "asset",
    "date",
    "value",
    "quantity",
    "weight",
    "price",
    "amount",
    "level",
    "position",
)


def one_or_several(given: object) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def label_groups(
    table: pd.DataFrame, assets: "pd.Series[Any]", groups: object
) -> tuple[dict[str, Any], pd.DataFrame]:
    """Return each row's group under each grouping, and the columns that tell rows apart.

    Two desks may hold the same asset, whichever groupings are shown.
    """
    free = [name for name in table.columns if not _is_taken(name)]
    usual = [name for name in free if _GROUP_HEADERS.within(str(name))]
    if isinstance(groups, Mapping | pd.Series | pd.DataFrame):
        by_asset = _as_frame(groups)
        labels = {str(name): _looked_up(by_asset[name], assets) for name in by_asset}
        return labels, table[usual]
    if groups is None:
        chosen = [name for name in usual if table[name].nunique(dropna=False) > 1]
    else:
        chosen = [_column(name, free) for name in one_or_several(groups)]
    labels = {str(name): _filled(table[name]) for name in chosen}
    return labels, table[list(dict.fromkeys([*usual, *chosen]))]


def _is_taken(name: object) -> bool:
    """Tell whether the positions or the table of contributions have a use for this header."""
    return name in _NOT_GROUPS or str(name).partition("_")[0] in ("VaR", "ES")


def _as_frame(groups: "Mapping[Any, Any] | pd.Series[Any] | pd.DataFrame") -> pd.DataFrame:
    """Return a row for each asset and a column for each grouping."""
    if not isinstance(groups, pd.DataFrame):
        return pd.Series(groups, dtype=object).to_frame("group")
    frame = groups.set_index("asset") if "asset" in groups else groups
    if taken := [quoted(name) for name in frame.columns if _is_taken(name)]:
        raise RiskfixkError(f"A grouping cannot be called {listed(taken)}: rename the column.")
    return frame


def _looked_up(by_asset: "pd.Series[Any]", assets: "pd.Series[Any]") -> Any:
    by_asset = by_asset.set_axis(by_asset.index.astype(str))
    if by_asset.index.has_duplicates:
        twice = by_asset.index[by_asset.index.duplicated()].unique()
        raise RiskfixkError(f"{listed(map(quoted, twice))} must each be in one group only.")
    found = assets.map(match_assets(assets.unique(), by_asset.index)).map(by_asset)
    if found.isna().any():
        names = listed(map(quoted, assets[found.isna().to_numpy()].unique()))
        warn(option("groups") + f" leaves out {names}, shown under {quoted(UNGROUPED)}.")
    return _filled(found)


def _column(name: object, columns: list[Any]) -> Any:
    found = match_assets([str(name)], columns)
    if not found:
        choices = f"choose from {listed(map(quoted, columns))}" if columns else "add that column"
        raise RiskfixkError(
            option("groups") + f" names {quoted(name)}, no column of the positions: {choices}."
        )
    return found[str(name)]


def _filled(labels: "pd.Series[Any]") -> Any:
    return labels.astype(object).fillna(UNGROUPED).astype(str).to_numpy()
