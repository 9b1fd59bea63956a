"""How far and how fast VaR moves: what its accuracy costs whoever must fund it."""

import numpy as np

from riskfixk.validation.series import Record

RISE_DAYS = (1, 5, 30)


def procyclicality(record: Record) -> dict[str, float | str]:
    """Return the highest VaR over the lowest, and its largest relative rise over each span."""
    var = record.var
    row: dict[str, float | str] = dict.fromkeys(
        ["peak_to_trough", *(f"rise_{days}" for days in RISE_DAYS)], np.nan
    )
    if np.isnan(var).all() or (var <= 0).any():
        return row | {"note": "undefined: VaR is not always positive"}
    row["peak_to_trough"] = float(np.nanmax(var) / np.nanmin(var))
    if record.period != "day":
        return row | {"note": "no rises: the rows are not daily"}
    for days in RISE_DAYS:
        row[f"rise_{days}"] = float(np.fmax.reduce(var[days:] / var[:-days], initial=np.nan)) - 1
    return row | {"note": "" if len(var) > max(RISE_DAYS) else f"only {record.span(len(var))}"}
