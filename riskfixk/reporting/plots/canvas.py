"""What all plots share: colours, axes, labels that stay text, and figures without a window.

matplotlib is slow to import, so no module of the plots imports it before something is drawn.
"""

from __future__ import annotations

import io
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from riskfixk._text import terminal_text
from riskfixk.errors import RiskfixkError
from riskfixk.reporting.formats import Unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.ticker import Formatter

Drawing = Callable[["Axes"], object]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, PURPLE = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7"
INK, GREY = "#1f2933", "#9aa5b1"
PALETTE = (BLUE, "#56b4e9", GREEN, ORANGE, PURPLE, "#7b8794", RED, INK)

_LONGEST_LABEL = 40


def axes_or_new(ax: Axes | None) -> Axes:
    """Return the user's axes, or those of a new pyplot figure."""
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(9, 4), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise RiskfixkError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}.")
    return ax


def short(name: object) -> str:
    """Return a user's name as a label: on one line, and short enough to leave room for the plot."""
    label = terminal_text(name)
    half = _LONGEST_LABEL // 2  # the end stays, since long names often differ only there
    return label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[1 - half :]}"


def distinct_labels(names: Iterable[object]) -> list[str]:
    """Return short labels, and number those that would look alike."""
    labels = [short(name) for name in names]
    return [
        label if labels.count(label) == 1 else f"{label} [{labels[: n + 1].count(label)}]"
        for n, label in enumerate(labels)
    ]


def finish(ax: Axes, title: str, x: str = "", y: str = "") -> None:
    """Label the axes. Dollar signs in a title are not taken for mathematics."""
    ax.set_title(title, loc="left", fontsize=11, parse_math=False, usetex=False)
    ax.set_xlabel(x)
    ax.set_ylabel(y)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=9)
    ax.grid(color="#e4e7eb", linewidth=0.6)
    ax.set_axisbelow(True)


def legend(ax: Axes, entries: Sequence[tuple[Any, str]], **options: Any) -> None:
    """Add a legend whose labels are shown as they are."""
    # The labels are set afterwards, since matplotlib drops those that start with an underscore.
    options = {"loc": "upper left", "fontsize": 9, "edgecolor": "none", **options}
    box = ax.legend([artist for artist, _ in entries], ["-"] * len(entries), **options)
    for shown, (_, label) in zip(box.get_texts(), entries, strict=True):
        shown.set(text=label, parse_math=False, usetex=False)


def amounts(unit: Unit, largest: float = 0) -> Formatter:
    """Return the format of an axis of amounts."""
    from matplotlib.ticker import FuncFormatter, ScalarFormatter

    if unit.is_percent:
        return FuncFormatter(lambda value, _: f"{round(100 * value, 12):z,.10g}%")
    if 1e4 <= largest < 1e15:
        return FuncFormatter(lambda value, _: f"{round(value, 6):z,.15g}")
    return ScalarFormatter(useOffset=False)


def picture(
    drawings: Sequence[Drawing],
    format: str = "png",
    *,
    columns: int = 1,
    size: tuple[float, float] = (9, 3.6),
    dpi: int = 150,
) -> bytes:
    """Return an image with one panel of this size for each drawing. It leaves pyplot alone."""
    from matplotlib.figure import Figure

    rows = -(-len(drawings) // columns)
    figure = Figure(figsize=(columns * size[0], rows * size[1]), layout="constrained")
    for position, draw in enumerate(drawings, 1):
        draw(figure.add_subplot(rows, columns, position))
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format=format, dpi=dpi, metadata={"Software": None} if format == "png" else None
    )
    return buffer.getvalue()
