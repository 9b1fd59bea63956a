"""Plots of a sample of losses: estimates side by side, and the four diagnostics."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskfixk._checks import check_choice
from riskfixk._messages import option
from riskfixk._text import listed
from riskfixk.errors import RiskfixkError
from riskfixk.estimation import compare, fit, sensitivity
from riskfixk.estimation.dispatch import DEFAULT_LEVEL, TailLevel
from riskfixk.estimation.loss_samples import LossesLike, only_one, read_losses
from riskfixk.reporting import formats
from riskfixk.reporting.formats import Unit
from riskfixk.reporting.plots.canvas import (
    BLUE,
    GREEN,
    INK,
    RED,
    amounts,
    axes_or_new,
    finish,
    legend,
)
from riskfixk.tails import diagnostics

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MEASURES = {"var": "VaR", "es": "ES"}

# The options that each diagnostic takes.
DIAGNOSTICS = {
    "hill": (),
    "pareto-quantile": ("k",),
    "mean-excess": (),
    "return-level": ("method", "k", "n", "threshold", "block_size", "xi_range", "years"),
}
KINDS = ("sensitivity", "comparison", *DIAGNOSTICS)
_BAND: dict[str, Any] = {"color": BLUE, "alpha": 0.15, "linewidth": 0}
_DOTS: dict[str, Any] = {"marker": "o", "markersize": 3, "linestyle": "", "color": INK}
_REACH = 4  # an interval is drawn this many typical intervals' lengths beyond the estimates


def plot_tail(
    losses: LossesLike,
    kind: str = "sensitivity",
    *,
    confidence: float = 0.95,
    percent: bool = False,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Plot the tail of one sample of losses.

    Parameters
    ----------
    losses : array_like or Series
        Large is bad.
    kind : str
        "sensitivity": the estimate and its interval across k. "comparison": those of every
        method. The diagnostics are "hill", "pareto-quantile", "mean-excess" and "return-level".
    confidence : float
        Of the intervals and bands.
    percent : bool
        Show 0.01 as 1%.
    ax : matplotlib Axes, optional
        By default those of a new figure.
    **options
        "sensitivity" and "comparison" take ``target`` ("var" or "es") and the options of
        `sensitivity` and `compare`, such as ``level``. "pareto-quantile" takes ``k``.
        "return-level" takes those of `fit` that need no dates. With ``years``, it counts in years.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import riskfixk as rk
    >>> losses = -100 * rk.datasets.load("sp500").tail(1000)
    >>> rk.plot_tail(losses, "hill").get_title("left")
    'Hill plot'
    """
    kind = check_choice(kind, "kind", KINDS)
    unit = formats.PERCENT if percent else formats.AS_GIVEN
    if kind not in DIAGNOSTICS:
        measure = MEASURES[check_choice(options.pop("target", "var"), "target", tuple(MEASURES))]
        tabulate = sensitivity if kind == "sensitivity" else compare
        table = tabulate(losses, confidence=confidence, **options)
        h = options.get("h")
        level = (
            TailLevel(level=options.get("level", DEFAULT_LEVEL)) if h is None else TailLevel(h=h)
        )
        ax = axes_or_new(ax)
        draw_table(table, kind, measure, str(level), confidence, unit, ax)
        return ax

    if unused := sorted(options.keys() - DIAGNOSTICS[kind]):
        takes = listed(DIAGNOSTICS[kind], 7) or "no options"
        raise RiskfixkError(
            f"The {kind} plot has no use for " + option(unused[0]) + f". It takes {takes}."
        )
    values = pd.Series(only_one(read_losses(losses), "plot_tail").values[0]).dropna().to_numpy()
    ax = axes_or_new(ax)
    if kind == "hill":
        hill = diagnostics.hill_plot(values, confidence=confidence)
        draw_hill(ax, hill, confidence)
    elif kind == "pareto-quantile":
        quantiles = diagnostics.pareto_quantile_plot(values, **options)
        draw_pareto_quantile(ax, quantiles)
    elif kind == "mean-excess":
        excesses = diagnostics.mean_excess_plot(values, confidence=confidence)
        draw_mean_excess(ax, excesses, confidence, unit)
    else:
        fitted = fit(values, **options)
        levels = diagnostics.return_level_plot(values, fitted, confidence=confidence)
        each = fitted.years and fitted.years / fitted.n
        draw_return_level(ax, levels, fitted.method, confidence, unit, each)
    return ax


def draw_table(
    table: pd.DataFrame,
    kind: str,
    measure: str,
    level: str,
    confidence: float,
    unit: formats.Unit,
    ax: Axes,
) -> None:
    """Draw a table of `sensitivity` or of `compare`. ``level`` is its level, in words."""
    if kind == "sensitivity":
        title = f"{measure} of {table['method'].iloc[0]} at {level}, across k"
        draw_sensitivity(ax, table, measure, title, confidence, unit)
    else:
        title = f"{measure} at {level}, by method"
        draw_comparison(ax, table, measure, title, confidence, unit)


def draw_sensitivity(
    ax: Axes, table: pd.DataFrame, measure: str, title: str, confidence: float, unit: Unit
) -> None:
    """Draw VaR or ES, and its interval, across k."""
    k = table["k"].to_numpy(float, na_value=np.nan)
    point, low, high = _estimates(table, measure)
    bottom, top = _view(point, low, high)
    entries: list[tuple[Any, str]] = [(ax.plot(k, point, "o-", color=BLUE)[0], measure)]
    if not np.isnan(low).all():
        beyond = top - bottom  # infinite ends run off the plot
        ends = (np.clip(end, bottom - beyond, top + beyond) for end in (low, high))
        entries.append(
            (ax.fill_between(k, *ends, **_BAND), f"{formats.percent(confidence)} interval")
        )
    ax.set_ylim(bottom, top + 0.12 * (top - bottom))  # room for the legend
    ax.set_xscale("log")
    ax.set_xticks(k, [f"{each:.0f}" for each in k])
    ax.set_xticks([], minor=True)
    ax.yaxis.set_major_formatter(amounts(unit, top))
    finish(ax, title, "k, the number of largest losses used", "Loss")
    legend(ax, entries, loc="upper right", ncols=2)


def draw_comparison(
    ax: Axes, table: pd.DataFrame, measure: str, title: str, confidence: float, unit: Unit
) -> None:
    """Draw each method's VaR or ES as a dot and its interval as a bar."""
    point, low, high = _estimates(table, measure)
    left, right = _view(point, low, high)
    rows = np.arange(len(table))
    (dots,) = ax.plot(point, rows, "o", color=INK, markersize=5, zorder=3)
    starts, stops = np.clip([low, high], left, right)
    bars = ax.hlines(rows, starts, stops, BLUE, linewidth=3, alpha=0.6)
    for edge, cut, marker in ((left, low < left, "<"), (right, high > right, ">")):
        if cut.any():  # an empty line that is not clipped would collapse the figure's layout
            ax.plot(np.full(cut.sum(), edge), rows[cut], marker, color=BLUE, clip_on=False)
    for row in rows[~np.isfinite(point) & np.isnan(low)]:
        reason = "infinite" if np.isinf(point[row]) else table["status"].iloc[row]
        place = ax.get_yaxis_transform()
        label = f"no {measure}" if reason == "ok" else reason
        ax.text(0.01, row, label, transform=place, va="center", fontsize=8, style="italic")
    ax.set_xlim(left, right)
    ax.set_ylim(len(rows) - 0.4, -0.6 - 0.09 * len(rows))  # room for the legend
    ax.set_yticks(rows, table["method"])
    ax.xaxis.set_major_formatter(amounts(unit, right))
    finish(ax, title, "Loss")
    entries = [(dots, measure), (bars, f"{formats.percent(confidence)} interval")]
    legend(ax, entries[: 1 if np.isnan(low).all() else 2], loc="upper right", ncols=2)


def _estimates(table: pd.DataFrame, measure: str) -> list[Any]:
    return [table[measure + end].to_numpy(float) for end in ("", "_low", "_high")]


def _view(point: Any, low: Any, high: Any) -> tuple[float, float]:
    """Return limits that show every estimate, and the intervals but for the very longest."""
    values, lengths = (x[np.isfinite(x)] for x in (np.r_[point, low, high], high - low))
    if not len(values):
        return 0.0, 1.0
    first, last = values.min(), values.max()
    if len(lengths):
        anchors = np.where(np.isfinite(point), point, np.where(np.isfinite(low), low, high))
        anchors, reach = anchors[np.isfinite(anchors)], _REACH * np.median(lengths)
        first, last = max(first, anchors.min() - reach), min(last, anchors.max() + reach)
    margin = 0.05 * ((last - first) or abs(last) or 1)
    return first - margin, last + margin


def draw_hill(ax: Axes, plot: diagnostics.HillPlot, confidence: float) -> None:
    (line,) = ax.plot(plot.k, plot.xi, color=BLUE, linewidth=1)
    band = ax.fill_between(plot.k, plot.low, plot.high, **_BAND)
    stable = ax.axvspan(*plot.stable, color=GREEN, alpha=0.15, linewidth=0)
    chosen = ax.axvline(plot.chosen_k, color=GREEN, linestyle="--", linewidth=1)
    optimal = ax.axvline(plot.optimal_k, color=RED, linestyle=":", linewidth=1)
    # Hill's estimate soars as the threshold nears zero, which would flatten the rest.
    ax.set_ylim(0, min(plot.high.max(), 3 * plot.xi[plot.chosen_k - 1]) or 1)
    ax.set_xlim(0, min(plot.k[-1], max(4 * plot.stable[1], 1.1 * plot.optimal_k)))
    finish(ax, "Hill plot", "k, the number of largest losses used", "Tail shape ξ")
    entries = [
        ((band, line), f"Estimate, with {formats.percent(confidence)} band"),
        ((stable, chosen), f"Stable region, around k = {plot.chosen_k}"),
        (optimal, f"Least asymptotic error, at k = {plot.optimal_k}"),
    ]
    legend(ax, entries, loc="best")


def draw_pareto_quantile(ax: Axes, plot: diagnostics.ParetoQuantilePlot) -> None:
    (dots,) = ax.plot(plot.x, plot.y, **_DOTS)
    (line,) = ax.plot(plot.line_x, plot.line_y, color=RED)
    finish(ax, "Pareto quantile plot", "Exponential quantile", "Logarithm of the loss")
    legend(ax, [(dots, "Losses"), (line, f"Pareto tail: k = {plot.k}, ξ = {plot.slope:.2f}")])


def draw_mean_excess(
    ax: Axes, plot: diagnostics.MeanExcessPlot, confidence: float, unit: Unit
) -> None:
    (dots,) = ax.plot(plot.threshold, plot.mean, **_DOTS)
    band = ax.fill_between(plot.threshold, plot.low, plot.high, **_BAND)
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_formatter(amounts(unit, plot.threshold.max()))
    ax.yaxis.set_major_formatter(amounts(unit, plot.high.max()))
    finish(ax, "Mean-excess plot", "Threshold", "Mean excess over the threshold")
    legend(ax, [(dots, "Mean excess"), (band, f"{formats.percent(confidence)} band")])


def draw_return_level(
    ax: Axes,
    plot: diagnostics.ReturnLevelPlot,
    method: str,
    confidence: float,
    unit: Unit,
    years_each: float | None,
) -> None:
    """Draw a fit's return levels. ``years_each`` turns periods from observations into years."""
    period, observed = (x * (years_each or 1) for x in (plot.period, plot.observed_period))
    (dots,) = ax.plot(observed, plot.observed, **_DOTS, zorder=3)
    (line,) = ax.plot(period, plot.level, color=BLUE)
    bottom, top = ax.get_ylim()  # the symmetric band can reach far below any loss
    entries: list[tuple[Any, str]] = [(dots, "Losses"), (line, f"Fit by {method}")]
    if np.isfinite(plot.low).any():
        band = ax.fill_between(period, plot.low, plot.high, **_BAND)
        entries.append((band, f"{formats.percent(confidence)} band (delta method)"))
        ax.set_ylim(bottom, min(ax.get_ylim()[1], 2 * top - bottom))
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter("{x:,.10g}")
    ax.yaxis.set_major_formatter(amounts(unit, top))
    counted_in = "years" if years_each else "observations"
    finish(ax, "Return-level plot", f"Return period, in {counted_in}", "Loss")
    legend(ax, entries)
