"""A forecast, as a table and in words."""

import numpy as np
import pandas as pd

from riskfixk._text import counted, listed
from riskfixk._types import OK
from riskfixk.reporting import formats
from riskfixk.reporting.formats import Unit
from riskfixk.reporting.labels import by_target, leading
from riskfixk.reporting.parts import Part, Table, filled, key, keys, numbers, spans, words
from riskfixk.schema import SETTINGS_KEY, SIMULATION_COLUMNS, Settings

_OVER_TIME = {
    True: "Returns are compounded",
    False: "The amounts are added up",
    None: "Returns are compounded, and amounts of money added up,",
}
_FACTORS = {
    "events_factor": "Event",
    "implied_factor": "Implied",
    "market_implied_factor": "Market",
}
_INPUTS = {
    "events": "announced events",
    "implied": "implied volatility",
    "market_implied": "the market's implied volatility",
}
_MOST_NAMED = 20
_COVERED = {
    "total": "the estimation error of both the tail and the volatility model",
    "tail": "the tail's estimation error, not the volatility model's",
}


def parts(table: pd.DataFrame, unit: Unit) -> list[Part]:
    """Give the answer, every row, and how they were made."""
    settings = Settings.from_plain(table.attrs[SETTINGS_KEY])
    model = model_sentence(settings)
    if len(settings.methods) == 1:
        model = f"Method: {settings.methods[0]}. {model}"
    assets = table["asset"].nunique()
    if assets > 1:
        dates = table["as_of"]
        last = formats.day(dates.max()) if dates.nunique() == 1 else "each one's last return"
        answer = f"VaR and ES of {assets:,} assets, for {ahead_of(table)} after {last}"
    else:
        answer = _answer(table, unit)
        model += _volatility_sentence(table, settings, unit)
    return [answer, forecast_table("", table, unit), model]


def _volatility_sentence(table: pd.DataFrame, settings: Settings, unit: Unit) -> str:
    sigma = table["sigma"].iloc[0]
    if len(settings.volatility) > 1 or settings.engine == "none" or pd.isna(sigma):
        return ""
    return f" Forecast volatility: {unit.format_for([sigma])(sigma)}."


def ahead_of(table: pd.DataFrame) -> str:
    """Return what a forecast table looks ahead to: "the day", "the week" or "the 10 days"."""
    settings = Settings.of(table)
    if settings is None:
        return "the day"
    noun = formats.period_noun(settings.period)
    return f"the {noun}" if settings.horizon == 1 else f"the {counted(settings.horizon, noun)}"


def _answer(table: pd.DataFrame, unit: Unit) -> str:
    """Say what the first candidate forecasts for the first asset."""
    row = by_target(leading(table))[0].iloc[0]
    show, level = unit.format_for([row["VaR"]]), formats.percent(row["level"])
    subject = f"{row['asset']}, {ahead_of(table)} after {formats.day(row['as_of'])}"
    if pd.isna(row["VaR"]):
        return f"{subject}: no {level} VaR ({row['status']})."
    answer = f"{subject}: {level} VaR is {show(row['VaR'])} and ES is {show(row['ES'])}"
    return f"{answer}." if row["status"] == OK else f"{answer} ({row['status']})."


def forecast_table(
    title: str, table: pd.DataFrame, unit: Unit, asset: str = "Asset", period: str = "day"
) -> Table:
    """Show rows of a forecast table: those for tomorrow, or those of a past day.

    ``period`` is for a table without settings.
    """
    settings = Settings.of(table)
    show = unit.format_for(table["VaR"])
    interval = "Interval"
    if settings is not None and settings.confidence is not None:
        interval = f"{formats.percent(settings.confidence)} interval"
    columns = keys(table, "level", asset)
    for name, header in (("date", "For"), ("as_of", "After")):
        if name in table and table[name].nunique() > 1:
            columns.append(key(header, table[name], formats.day))
            break
    for name in ("VaR", "ES"):
        columns += filled(numbers(name, table[name], show))
        if {f"{name}_low", f"{name}_high"} <= set(table):
            columns += filled(spans(interval, table[f"{name}_low"], table[f"{name}_high"], show))
    columns += filled(numbers("Outcome", table["realized"], show))
    for name, header in _FACTORS.items():
        if name in table and (table[name] != 1).any():
            columns += filled(numbers(header, table[name], lambda factor: f"x{factor:.2f}"))
    if settings is not None and "k" in table:
        columns += filled(numbers("k", table["k"]))
    if settings is not None and "status" in table and (table["status"] != OK).any():
        columns.append(words("Status", table["status"]))
    return Table(title, columns, [_forecast_note(table, unit, settings, period)])


def _forecast_note(table: pd.DataFrame, unit: Unit, settings: Settings | None, period: str) -> str:
    period = period if settings is None else settings.period
    horizons = table["horizon"].unique() if "horizon" in table else [1]
    lengths = listed((formats.lasting(rows, period) for rows in horizons), last="or")
    sentences = [f"VaR and ES are {lengths} losses, {unit.words}."]
    if table["realized"].notna().any():
        sentences.append("A negative outcome is a loss.")
    if settings is None:
        return " ".join(sentences)
    if "k" in table and table["k"].notna().any():
        sentences.append("The tail is estimated from the k largest losses.")
    if "VaR_low" in table and table["VaR_low"].notna().any():
        methods = set(table["method"])
        used = {name: None for method, name in settings.intervals.items() if method in methods}
        which = f" ({', '.join(used)})" if used else ""
        sentences.append(f"The intervals{which} cover {_COVERED[settings.uncertainty]}.")
    sentences += _input_sentences(table, settings)
    if set(SIMULATION_COLUMNS) <= set(table) and (table["VaR_error"] > 0).any():
        var, es = ((table[f"{name}_error"] / table[name]).abs().max() for name in ("VaR", "ES"))
        sentences.append(
            f"The standard error of the simulation is up to {var:.1%} of VaR and {es:.1%} of ES."
        )
    return " ".join(sentences)


def _input_sentences(table: pd.DataFrame, settings: Settings) -> list[str]:
    """Say what events, implied volatility and a floor did to these rows."""
    sentences = []
    if shown := [header for name, header in _FACTORS.items() if np.any(table.get(name, 1) != 1)]:
        day = "first day's" if settings.horizon > 1 else "day's"
        sentences.append(
            f"{listed(shown)}: the factor by which this input multiplied the {day} volatility."
        )
    if "event_days" in table:
        due = table.loc[table["event_days"] > 0, "asset"].unique()
        whose = listed(due, _MOST_NAMED) if len(due) else "none"
        sentences.append(f"Assets with an announced event in {ahead_of(table)} ahead: {whose}.")
    if "floored" in table and table["floored"].any():
        raised = listed(table.loc[table["floored"].astype(bool), "asset"].unique(), _MOST_NAMED)
        sentences.append(f"The floor raised VaR or ES for {raised}.")
    return sentences


def model_sentence(settings: Settings) -> str:
    """Describe how a table of forecasts was made."""
    noun = formats.period_noun(settings.period)
    window = counted(settings.window, noun)
    parts = [f"{'Models' if len(settings.volatility) > 1 else 'Model'}: {settings.model}"]
    if settings.expanding:
        parts.append(f"an expanding window of at least {window}")
    else:
        parts.append(f"a window of {window}")
    if settings.refit > 1:
        parts.append(f"refitted every {counted(settings.refit, noun)}")
    if settings.residuals != "in-sample":
        parts.append(f"{settings.residuals} residuals")
    if settings.covariates:
        parts.append("using " + listed(_INPUTS.get(name, name) for name in settings.covariates))
    if settings.floor:
        parts.append(f"floored at historical simulation over {counted(settings.floor, noun)}")
    if settings.side != "long":
        parts.append(f"{settings.side} position")
    between = "; " if len(settings.volatility) > 1 else ", "
    sentence = between.join(parts) + "."
    return sentence if settings.horizon == 1 else f"{sentence} {_horizon_sentence(settings)}"


def _horizon_sentence(settings: Settings) -> str:
    noun = formats.period_noun(settings.period)
    how = f"{_OVER_TIME[settings.compounded]} over {counted(settings.horizon, noun)}"
    if settings.scaling == "root-time":
        return f"{how}, and the one-{noun} VaR and ES are scaled by the square root of time."
    paths = "simulated paths" if settings.paths is None else f"{settings.paths:,} simulated paths"
    return f"{how}, along {paths} with seed {settings.seed}."
