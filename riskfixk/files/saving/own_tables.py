"""Read a table whose values can be taken as they stand, with nothing to tidy or to guess."""

import pandas as pd

from riskfixk.files.options import AUTOMATIC, ReadOptions
from riskfixk.files.raw.source import Content, refusing_damage
from riskfixk.files.saving.csv_format import metadata_beside, read_csv
from riskfixk.files.saving.json_format import read_json
from riskfixk.files.saving.metadata import forecast_types, with_attrs
from riskfixk.files.saving.parquet_format import read_parquet
from riskfixk.files.saving.xlsx_format import read_xlsx

_MARKS_OF_OURS = {"date", "as_of", "asset", "method", "VaR", "status"}  # nobody else has them all


def own_table(content: Content, options: ReadOptions, warnings: list[str]) -> pd.DataFrame | None:
    """Return the forecast table that riskfixk saved, or None for any other file."""
    if options.sheet is not None or (content.form == "text" and options != AUTOMATIC):
        return None
    table = exact_table(content, warnings)
    if table is None or content.form in ("json", "xlsx") or set(table) >= _MARKS_OF_OURS:
        return table
    return None


def exact_table(content: Content, warnings: list[str]) -> pd.DataFrame | None:
    """Return a table that riskfixk or pandas saved, or None if the file needs tidying."""
    if content.form == "parquet":
        return read_parquet(content.data)
    if content.form == "json":
        return read_json(content.data)
    if content.form == "xlsx":
        return read_xlsx(content.data)
    if content.form != "text":
        return None
    metadata = metadata_beside(content.path, content.data, warnings)
    if metadata is None:
        return read_csv(content.data)
    with refusing_damage("file of settings beside the table"):
        table = read_csv(content.data, forecast_types(metadata))
        return None if table is None else with_attrs(table, metadata)
