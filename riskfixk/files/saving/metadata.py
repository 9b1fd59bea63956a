"""What is saved beside a table's values: the format version, the settings and the types."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from riskfixk import schema
from riskfixk._text import listed
from riskfixk.errors import RiskfixkError
from riskfixk.files.saving.values import plain, restored, type_name, type_named

# Version 2 added "attrs", and columns such as horizon that a reader must not overlook.
FORMAT_VERSION = 2
FORECASTS = "forecasts"  # the name of the table that `read_forecasts` reads

Metadata = dict[str, Any]
Meta = Mapping[str, object] | None
Tables = Mapping[str, pd.DataFrame]


def metadata_of(tables: Tables, meta: Meta = None) -> Metadata:
    """Describe these tables. ``meta`` has whatever else their writer wants to say."""
    types = {}
    for name, table in tables.items():
        types[name] = {str(column): type_name(dtype) for column, dtype in table.dtypes.items()}
        if len(types[name]) < table.shape[1]:
            raise RiskfixkError(f"Two columns of the {name} table share a name. Rename one.")
    about = dict(meta or {})
    attrs = own_attrs(tables[FORECASTS]) if FORECASTS in tables else {}
    if schema.SETTINGS_KEY in attrs:
        about.setdefault("settings", attrs.pop(schema.SETTINGS_KEY))
    if attrs:
        about["attrs"] = attrs
    return {"format_version": FORMAT_VERSION, **plain(about), "column_types": types}


def own_attrs(table: pd.DataFrame) -> dict[str, Any]:
    """Return what riskfixk keeps with a table: settings, diagnostics and a history's record."""
    return {
        key: value
        for key, value in table.attrs.items()
        if isinstance(key, str) and key.startswith(schema.SETTINGS_KEY)
    }


def check_version(metadata: Metadata) -> None:
    """Refuse a file from a later release, whose meaning this one may not know."""
    if metadata["format_version"] > FORMAT_VERSION:
        raise RiskfixkError(
            f"This file has format version {metadata['format_version']}, and this riskfixk reads "
            f"up to version {FORMAT_VERSION}. Upgrade riskfixk."
        )


def forecast_types(metadata: Metadata) -> dict[str, Any]:
    """Return the type of each column of the forecasts."""
    check_version(metadata)
    tables = metadata["column_types"]
    if FORECASTS not in tables:
        raise RiskfixkError(f"This file holds no forecasts, only {listed(tables)}.")
    return {column: type_named(name) for column, name in tables[FORECASTS].items()}


def table_from(columns: Mapping[str, Sequence[Any]], metadata: Metadata) -> pd.DataFrame:
    """Return the forecast table of these plain values."""
    types = forecast_types(metadata)
    typed = {
        name: restored(values, types[name]) if name in types else pd.Series(values)
        for name, values in columns.items()
    }
    return with_attrs(pd.DataFrame(typed), metadata)


def with_attrs(table: pd.DataFrame, metadata: Metadata) -> pd.DataFrame:
    """Give a table the settings and other attributes that were saved with it."""
    if metadata.get("settings") is not None:
        table.attrs[schema.SETTINGS_KEY] = metadata["settings"]
    table.attrs.update(metadata.get("attrs", {}))
    return table
