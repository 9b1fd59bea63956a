"""Plots of a backtest through time.

Each drawing takes a backtest and ``card``: labelled rows that name its series to draw, all of one
asset and target.
"""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskfixk._checks import check_level
from riskfixk._messages import option
from riskfixk._text import counted
from riskfixk.errors import RiskfixkError
from riskfixk.reporting import formats
from riskfixk.reporting.formats import Unit, period_noun
from riskfixk.reporting.labels import (
    by_candidate,
    by_target,
    labelled,
    leading,
    of_candidate,
    series_of,
    target_of,
)
from riskfixk.reporting.plots.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALETTE,
    PURPLE,
    RED,
    Drawing,
    amounts,
    axes_or_new,
    distinct_labels,
    finish,
    legend,
    short,
)
from riskfixk.validation import zone_limits
from riskfixk.validation.basel import YEAR
from riskfixk.validation.statistics.coverage import count_band

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from riskfixk.validation import Backtest

KINDS = ("forecasts", "cumulative", "traffic-light")

_CROWDED = 1000  # rows, from which thinner lines keep a plot legible
_BAND_POINTS = 400
_DASHES = ("-", ":", "--", "-.")
_MARKS = {
    "Not final": (("provisional", "restatement pending"), "^", ORANGE),
    "Restated": (("restated", "completed"), "s", GREEN),
    "Withdrawn": (("withdrawn",), "D", INK),
}
_LEGEND_ROWS = 14
_LEGEND_ROOM = 0.12  # of the height, left free above the data


def plot_backtest(
    result: Backtest,
    kind: str,
    *,
    asset: object,
    method: object,
    model: object = None,
    level: float | None,
    percent: bool,
    ax: Axes | None,
) -> Axes:
    """Do the work of `riskfixk.Backtest.plot`."""
    if kind not in KINDS:
        raise RiskfixkError(
            f"kind={kind!r} is not known: choose from {', '.join(map(repr, KINDS))}. "
            "riskfixk.plot_tail draws the estimate across k."
        )
    if model is not None and "model" not in result.key:
        raise RiskfixkError("This backtest has one model: leave out " + option("model") + ".")
    named = {
        "asset": result.series["asset"].iloc[0] if asset is None else asset,
        "model": model,
        "method": method,
        "level": None if level is None else round(check_level(level), 12),
    }
    result = result.select(**{name: x for name, x in named.items() if x is not None})
    card = by_target(labelled(result.series, result.period))[0]
    for name in ("model", "method"):
        if kind != "cumulative" and named[name] is None and name in card:
            card = card[card[name] == card[name].iloc[0]]

    if kind == "forecasts" and len(card) > 1:
        raise RiskfixkError('kind="forecasts" draws one model and method at a time: name one.')
    if kind == "traffic-light" and series_of(result, card).traffic_light.empty:
        rows = counted(len(series_of(result, card).dates), formats.period_noun(result.period))
        raise RiskfixkError(f"The rolling traffic light needs 250 days; there are {rows}.")

    ax, subject = axes_or_new(ax), f"{short(card['asset'].iloc[0])}: "
    if kind == "forecasts":
        unit = formats.PERCENT if percent else formats.AS_GIVEN
        draw_forecasts(ax, result, card, unit, subject)
    elif kind == "cumulative":
        draw_cumulative(ax, result, card, subject)
    else:
        draw_traffic_light(ax, result, card, subject)
    return ax


def first_asset_drawings(result: Backtest, unit: Unit) -> list[Drawing]:
    """Return each kind of plot that the first asset has the days for."""
    first = result.select(asset=result.series["asset"].iloc[0])
    has_light = by_target(leading(first.summary()))[0]["zone_250"].notna().all()
    kinds = [kind for kind in KINDS if has_light or kind != "traffic-light"]

    def draw(kind: str, ax: Axes) -> None:
        first.plot(kind, percent=unit.is_percent, ax=ax)

    return [partial(draw, kind) for kind in kinds]


def draw_forecasts(
    ax: Axes,
    result: Backtest,
    card: pd.DataFrame,
    unit: Unit,
    subject: str = "",
    marks: pd.DataFrame | None = None,
) -> None:
    """Draw one candidate's outcomes, with VaR and ES below zero and the exceptions marked.

    ``marks`` are those of a history: days that are provisional, restated or withdrawn.
    """
    rows = series_of(result, card).forecasts
    days, outcome = _days(ax, rows["date"]), rows["realized"].to_numpy()
    var, es = (-rows[name].where(np.isfinite(rows[name])).to_numpy() for name in ("VaR", "ES"))
    width = 0.7 if len(rows) > _CROWDED else 1.1
    entries: list[tuple[Any, str]] = [
        (ax.plot(days, outcome, color=GREY, linewidth=0.6 * width)[0], "Outcome"),
        (ax.plot(days, var, color=BLUE, linewidth=width, zorder=3)[0], "VaR"),
    ]
    if not np.isnan(es).all():
        entries.append((ax.plot(days, es, color=PURPLE, linewidth=0.8 * width)[0], "ES"))
    breached, waived = rows["exception"].to_numpy(), rows["waived"].to_numpy(bool)
    for chosen, fill, label in (
        (breached & ~waived, RED, "Exceptions"),
        (breached & waived, "white", "Waived"),
    ):
        if chosen.any() or fill == RED:
            dots = ax.scatter(days[chosen], outcome[chosen], 14, fill, edgecolors=RED, zorder=4)
            entries.append((dots, f"{label} ({chosen.sum():,})"))
    for label, (names, marker, colour) in _MARKS.items():
        marked: Any = [] if marks is None else marks.loc[marks["mark"].isin(names), "date"]
        chosen = rows["date"].isin(marked).to_numpy()
        if chosen.any():
            dots = ax.scatter(
                days[chosen],
                outcome[chosen],
                60,
                "none",
                marker=marker,
                edgecolors=colour,
                zorder=5,
            )
            entries.append((dots, f"{label} ({chosen.sum():,})"))

    low, high = ax.get_ylim()
    ax.set_ylim(low, high + _LEGEND_ROOM * (high - low))
    ax.yaxis.set_major_formatter(amounts(unit, max(-low, high)))
    title = f"{target_of(card)} VaR{of_candidate(short(card['candidate'].iloc[0]))}"
    finish(ax, f"{subject}{title} against the outcomes", y="Gain or loss")
    legend(ax, entries, ncols=len(entries))


def draw_cumulative(ax: Axes, result: Backtest, card: pd.DataFrame, subject: str = "") -> None:
    """Draw each candidate's running count of exceptions over the band of a correct model."""
    result, level = series_of(result, card), card["level"].iloc[0]
    rows = result.forecasts.dropna(subset=["VaR", "realized"])
    candidates = by_candidate(labelled(rows, result.period))
    longest = max((own["date"] for _, own in candidates), key=len, default=rows["date"])
    tested = np.arange(1, len(longest) + 1)
    # One band can serve methods with different days only if the axis counts the days tested.
    same_days = all(np.array_equal(own["date"], longest) for _, own in candidates)
    days = _days(ax, longest) if same_days else tested

    at = np.unique(np.linspace(0, len(tested) - 1, _BAND_POINTS).astype(int))
    low, high = count_band(tested[at], level, _overlap(card))
    band = ax.fill_between(days[at], low, high, color="#e4e7eb", linewidth=0)
    (expected,) = ax.plot(days, tested * (1 - level), color=INK, linewidth=0.8, linestyle="--")
    styles = _line_styles(card)
    lines = [
        (
            _steps(ax, days[: len(own)], own["exception"].cumsum(), styles[candidate]),
            short(candidate),
        )
        for candidate, own in candidates
    ]
    ax.set_ylim(bottom=0)
    ax.locator_params(axis="y", integer=True, nbins=10)
    title = f"{subject}Exceptions of {target_of(card)} VaR so far"
    across = "" if same_days else f"{period_noun(result.period).title()}s tested"
    finish(ax, title, across, "Exceptions")
    entries = [((band, expected), "Expected, with 95% band"), *lines]
    legend(ax, entries, fontsize=8, framealpha=0, ncols=math.ceil(len(entries) / _LEGEND_ROWS))


def draw_traffic_light(ax: Axes, result: Backtest, card: pd.DataFrame, subject: str = "") -> None:
    """Draw the regulatory count of the latest 250 days over the three zones."""
    light = labelled(series_of(result, card).traffic_light, result.period)
    amber, red = zone_limits(YEAR, card["level"].iloc[0], _overlap(card))
    candidates = by_candidate(light)
    top = max(red + 2, light["exceptions"].max() + 1) * (1.2 if len(candidates) > 1 else 1)
    edges = (-0.5, amber - 0.5, red - 0.5, top)
    zones = {"green": GREEN, "amber": ORANGE, "red": RED}
    for low, high, (zone, colour) in zip(edges, edges[1:], zones.items(), strict=False):
        ax.axhspan(low, high, color=colour, alpha=0.16, linewidth=0)
        place = ax.get_yaxis_transform()
        ax.text(1.005, (low + high) / 2, zone, transform=place, va="center", fontsize=9)
    styles = _line_styles(card)
    lines = [
        (_steps(ax, _days(ax, own["date"]), own["exceptions"], styles[candidate]), short(candidate))
        for candidate, own in candidates
    ]
    ax.set_ylim(edges[0], top)
    ax.locator_params(axis="y", integer=True, nbins=10)
    whose = of_candidate(lines[0][1]) if len(lines) == 1 else ""
    title = f"Exceptions of {target_of(card)} VaR{whose} in the past {YEAR} days"
    finish(ax, subject + title, y="Exceptions")
    ax.grid(visible=False)
    if len(lines) > 1:
        legend(ax, lines, ncols=4)


def draw_limits(ax: Axes, limits: pd.DataFrame) -> None:
    """Draw each night's use of the limits that came closest to a breach."""
    peaks = limits.groupby("limit", sort=False)["usage"].max().nlargest(len(PALETTE))
    entries = []
    for name, label, colour in zip(
        peaks.index, distinct_labels(peaks.index), PALETTE, strict=False
    ):
        own = limits[limits["limit"] == name]
        days, used = _days(ax, own["as_of"]), own["usage"].to_numpy(float)
        entries.append((ax.plot(days, used, ".-", color=colour, markersize=3)[0], label))
        ax.scatter(days[used > 1], used[used > 1], 22, RED, zorder=3)
    ax.axhline(1, color=RED, linewidth=1, linestyle="--")
    ax.set_ylim(0, 1.1 * max(ax.get_ylim()[1], 1))
    ax.yaxis.set_major_formatter(amounts(formats.PERCENT))
    count = limits["limit"].nunique()
    finish(
        ax, "Use of the limits" + f": the {len(peaks)} highest of {count}" * (count > len(peaks))
    )
    legend(ax, entries, bbox_to_anchor=(1, 1))


def _overlap(card: pd.DataFrame) -> int:
    """Return how many forecasts in a row share a day."""
    return int(card["overlap"].max()) if "overlap" in card else 1


def _line_styles(card: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Give each candidate a colour or, if they are too many, each model, with methods dashed."""
    dashes, colours = np.divmod(np.arange(len(card)), len(PALETTE))
    if "model" in card and len(card) > len(PALETTE):
        models, methods = (pd.factorize(card[name])[0] for name in ("model", "method"))
        if 0 < models.max() < len(PALETTE) and methods.max() < len(_DASHES):
            dashes, colours = methods, models
    styles = {
        candidate: {
            "color": PALETTE[colour],
            "linestyle": _DASHES[dash % len(_DASHES)],
            "linewidth": 1,
        }
        for candidate, colour, dash in zip(card["candidate"], colours, dashes, strict=True)
    }
    styles[card["candidate"].iloc[0]] |= {"linewidth": 1.8, "zorder": 3}  # the first stands out
    return styles


def _steps(ax: Axes, days: Any, counts: pd.Series[int], style: dict[str, Any]) -> Any:
    marker = "o" if len(counts) == 1 else ""
    return ax.plot(days, counts.to_numpy(), drawstyle="steps-post", marker=marker, **style)[0]


def _days(ax: Axes, column: pd.Series[Any]) -> Any:
    """Return dates, or day numbers, as matplotlib takes them, and prepare the axis."""
    from matplotlib import dates

    index = pd.Index(column)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None)
        locator = dates.AutoDateLocator(minticks=3)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    ax.margins(x=0.01)
    return index.to_numpy()
