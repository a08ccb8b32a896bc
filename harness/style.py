"""The look that every figure shares. Series differ in marker as well as in colour."""

from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import NDArray

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
MARKERS = ("o", "s", "^", "v", "P", "X")
GREY = "#666666"
PALE = "#BBBBBB"
GRID = "#E6E6E6"
PAPER: dict[str, Any] = {
    "color": "black",
    "marker": "D",
    "markerfacecolor": "white",
    "markersize": 4,
    "linestyle": "--",
    "linewidth": 1,
}
PANEL_INCHES = (3.2, 2.5)
NARROWEST_INCHES = 7.5  # room for a title and a legend


def series(index: int) -> dict[str, Any]:
    """Keyword arguments for the `index`th line of a panel."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def panels(
    rows: int, columns: int, inches: tuple[float, float] = PANEL_INCHES, **layout: Any
) -> tuple[Figure, NDArray[Any]]:
    """A figure and its rows by columns of axes, each `inches` wide and high."""
    mpl.rcParams.update(
        {
            "font.size": 9,
            "axes.titlesize": 10,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.grid": True,
            "axes.axisbelow": True,
            "axes.formatter.useoffset": False,
            "grid.color": GRID,
            "lines.markersize": 4.5,
            "legend.frameon": False,
        }
    )
    size = max(columns * inches[0], NARROWEST_INCHES), rows * inches[1] + 0.8
    figure = Figure(figsize=size, layout="constrained")
    return figure, np.asarray(figure.subplots(rows, columns, squeeze=False, **layout))


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis 0.1, 0.2, 0.5 rather than with powers of ten."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def save(figure: Figure, title: str, path: Path) -> None:
    """Add the title and one legend for all the panels that have none of their own, and write a PNG."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        if axes.get_legend() is None:
            handles, labels = axes.get_legend_handles_labels()
            entries.update(zip(labels, handles, strict=True))
    if entries:
        fitting = max(1, int(figure.get_figwidth() / (0.7 + 0.062 * max(map(len, entries)))))
        figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=fitting)
    figure.suptitle(title, fontweight="bold")
    figure.savefig(path, dpi=120)
