"""The chart of a book's contributions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskfixk.reporting.formats import AS_GIVEN, percent
from riskfixk.reporting.plots.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    amounts,
    distinct_labels,
    finish,
    legend,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS = 15
LABEL = "riskfixk_label"  # a column that no grouping of a user will be named like


def largest_first(rows: pd.DataFrame) -> pd.DataFrame:
    """Order by the size of the contribution to ES, so that large hedges come early too."""
    return rows.sort_values("ES", key=abs, ascending=False, kind="stable")


def draw_contributions(ax: Axes, rows: pd.DataFrame, currency: str | None) -> None:
    """Draw the largest contributions to ES at one level, each over its stand-alone ES."""
    largest = largest_first(rows).head(MOST_BARS)
    shown = largest.sort_values("ES", ascending=False, kind="stable")
    es, alone = (
        shown[column].where(np.isfinite(shown[column])) for column in ("ES", "ES_standalone")
    )
    places = np.arange(len(shown))
    entries = [(ax.barh(places, alone, 0.75, color="#e4e7eb"), "ES on its own")]
    for chosen, colour, label in ((es >= 0, BLUE, "Adds to ES"), (es < 0, GREEN, "Reduces ES")):
        if chosen.any():
            entries.append((ax.barh(places[chosen], es[chosen], 0.45, color=colour), label))
    ax.axvline(0, color=INK if es.any() else GREY, linewidth=0.8)

    ax.set_yticks(places, distinct_labels(shown[LABEL]), parse_math=False, usetex=False)
    ax.set_ylim(len(shown) - 0.4, -0.6)
    ax.xaxis.set_major_formatter(amounts(AS_GIVEN, max(map(abs, ax.get_xlim()))))
    ax.locator_params(axis="x", nbins=6)
    title = f"Contribution to {percent(rows['level'].iloc[0])} ES by position"
    if len(shown) < len(rows):
        title += f": the {len(shown)} largest of {len(rows):,}"
    finish(ax, title, currency or "")
    ax.grid(visible=False, axis="y")
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    legend(ax, entries, bbox_to_anchor=(1, 1))
