"""Whether VaR and ES are stored as positive or as negative numbers."""

import pandas as pd

from riskfixk.errors import RiskfixkError
from riskfixk.validation.schedule import describe, series_numbers

SETTLED = "riskfixk_sign_settled"  # a key of DataFrame.attrs
SETTLE = (
    "Say which with the sign option: 'negative' if a loss of 5 is a VaR of -5, or 'positive' to "
    "take the values as they stand."
)


def check_sign(sign: object) -> None:
    if sign not in (None, "positive", "negative"):
        raise RiskfixkError(f"sign must be 'positive' or 'negative', not {sign!r}.")


def negated(table: pd.DataFrame) -> pd.DataFrame:
    """Turn negative VaR into loss amounts, and ES too unless it is stored the other way round."""
    same_way = (table["ES"] * table["VaR"] >= 0).sum() >= table["ES"].count() / 2
    return table.assign(VaR=-table["VaR"], ES=-table["ES"] if same_way else table["ES"])


def shares(table: pd.DataFrame) -> pd.DataFrame:
    """Return, for each series, the shares of days that bear on its sign convention."""
    var, es, loss = table["VaR"], table["ES"], -table["realized"]
    daily = pd.DataFrame(
        {
            "negative": (var < 0).astype(float).where(var.notna() & (var != 0)),
            "exceeded": (loss > var).astype(float).where(var.notna() & loss.notna()),
            "es_opposed": ((es < 0) & (var > 0)).astype(float).where(es.notna() & var.notna()),
        }
    )
    series = series_numbers(table)
    names = table[["asset", "method", "level"]].groupby(series).first()
    return daily.groupby(series).mean().join(names)


def looks_negated(found: pd.DataFrame) -> pd.Series:
    """A negative VaR is legal, but a true one is not exceeded on most days."""
    return (found["negative"] > 0.5) & (found["exceeded"] > 1 - found["level"] / 2)


def refuse_negated(table: pd.DataFrame) -> None:
    found = shares(table)
    for _, row in found[looks_negated(found)].iterrows():
        raise RiskfixkError(
            f"VaR looks stored as a negative number for {describe(row)}: it is below zero on "
            f"{row['negative']:.0%} of days and would be exceeded on {row['exceeded']:.0%}. {SETTLE}"
        )
    for _, row in found[found["es_opposed"] > 0.5].iterrows():
        raise RiskfixkError(
            f"ES is negative while VaR is positive for {describe(row)}. Both must be loss "
            "amounts: negate the ES column."
        )
