"""Drawing tables from `harness.tables`: a median, with its range over the seeds."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from harness import style
from harness.tables import by_dataset

SPEEDUP = "Speedup from pruning (times)"
P_MAE = "$P_{MAE}$, seen pairs (%)"
MAE = "Test MAE, seen pairs"
MEAN_RATING = "Always the mean rating"
RATE = "Pruning rate"
FACTORS = "Latent vectors $k$"
SPARSITY = "Insignificant factors (%)"


def dataset_panels(
    table: pd.DataFrame,
    xlabel: str,
    *ylabels: str,
    per_row: int = 4,
    inches: tuple[float, float] = style.PANEL_INCHES,
) -> tuple[Figure, list[tuple[pd.DataFrame, list[Axes]]]]:
    """A stack of panels for each data set, with its rows of `table`. A lone set's panels lie side by side."""
    parts = by_dataset(table)
    lone = len(parts) == 1
    if lone:
        figure, stacks = style.panels(1, len(ylabels), inches)
    else:
        width, bands = min(per_row, len(parts)), math.ceil(len(parts) / per_row)
        figure, grid = style.panels(bands * len(ylabels), width, inches)
        stacks = np.vstack([band.T for band in np.split(grid, bands)])
    for label, stack in zip(parts, stacks, strict=False):
        for axes, ylabel in zip(stack, ylabels, strict=True):
            axes.set(xlabel=xlabel, ylabel=ylabel, title=label if lone or axes is stack[0] else "")
    for spare in stacks[len(parts) :].flat:
        spare.remove()
    return figure, [(rows, list(stack)) for rows, stack in zip(parts.values(), stacks, strict=False)]


def own_legend(axes: Axes) -> None:
    """A legend on one line, in room made above the data."""
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.15 * (high - low))
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    axes.legend(list(entries.values()), list(entries), loc="upper left", ncols=len(entries), columnspacing=1)


def whiskers(table: pd.DataFrame, measure: str) -> NDArray[np.float64]:
    """How far the lowest and the highest seed lie from the median."""
    return np.array([table[measure] - table[f"{measure}_min"], table[f"{measure}_max"] - table[measure]])


def line(axes: Axes, table: pd.DataFrame, x: str, y: str, index: int, label: str, **look: Any) -> None:
    """The `index`th series of a panel, in a band from the lowest to the highest seed, if it has seeds."""
    look = style.series(index) | look
    axes.plot(table[x], table[y], label=label, **look)
    if f"{y}_min" in table:
        axes.fill_between(
            table[x], table[f"{y}_min"], table[f"{y}_max"], color=look["color"], alpha=0.18, lw=0
        )


def paper_line(axes: Axes, table: pd.DataFrame, x: str, y: str, label: str = "Paper", **look: Any) -> None:
    if table[y].notna().any():
        axes.plot(table[x], table[y], label=label, **(style.PAPER | look))


def level(axes: Axes, value: float, label: str | None = None) -> None:
    """A horizontal line to compare with."""
    axes.axhline(value, color=style.GREY, linewidth=1, linestyle=":", label=label)


def bars(
    axes: Axes, table: pd.DataFrame, x: str, y: str, hue: str, colours: Sequence[Any] = style.COLOURS
) -> None:
    """A group of bars for each `x`, with whiskers over the seeds, and the paper's values as points."""
    for index, (name, part, width) in enumerate(_side_by_side(axes, table, x, hue)):
        look: dict[str, Any] = {"color": colours[index], "ecolor": style.GREY, "error_kw": {"linewidth": 1}}
        axes.bar(part["at"], part[y], width, yerr=whiskers(part, y), label=name, **look)
        if f"paper_{y}" in part:
            paper_line(axes, part, "at", f"paper_{y}", linestyle="")


def dots(axes: Axes, table: pd.DataFrame, x: str, y: str, hue: str) -> None:
    """In place of `bars` on a logarithmic axis, where the length of a bar would mean nothing."""
    for index, (name, part, _) in enumerate(_side_by_side(axes, table, x, hue)):
        look = style.series(index)
        axes.errorbar(part["at"], part[y], whiskers(part, y), label=name, linestyle="", elinewidth=1, **look)
    for border in np.arange(0.5, table[x].nunique() - 1):
        axes.axvline(border, color=style.GRID, linewidth=0.8, zorder=0)


def _side_by_side(axes: Axes, table: pd.DataFrame, x: str, hue: str) -> list[tuple[str, pd.DataFrame, float]]:
    """Each `hue`, its rows with their places in `at`, and the width of a place. Labels the groups too."""
    groups = pd.Index(table[x].unique())
    axes.set_xticks(range(len(groups)), [str(group).replace(" (", "\n(") for group in groups])
    axes.grid(axis="x", visible=False)
    width = 0.8 / table[hue].nunique()
    return [
        (
            str(name),
            part.assign(at=groups.get_indexer(pd.Index(part[x])) - 0.4 + (index + 0.5) * width),
            width,
        )
        for index, (name, part) in enumerate(table.groupby(hue, sort=False))
    ]


def name_points(axes: Axes, names: Sequence[tuple[str, float, float, str]], others: ArrayLike) -> None:
    """Write each (text, x, y, colour) on that side of its point which is farthest from all else."""
    limits = np.array([axes.get_xlim(), axes.get_ylim()])
    # Roughly in inches, with x shrunk because a word is wider than it is high.
    scale = np.array([3.6, 3.0]) / np.ptp(limits, axis=1)
    taken = list(np.asarray(others, float) * scale)
    angles = np.arange(8) * np.pi / 4
    steps = np.column_stack([np.cos(angles), np.sin(angles)])
    for text, x, y, colour in names:
        places = np.array([x, y]) * scale + 0.15 * steps
        room = np.nanmin(np.linalg.norm(places[:, None] - np.array(taken), axis=2), axis=1)
        taken.append(places[room.argmax()])
        at_x, at_y = taken[-1] / scale
        axes.text(at_x, at_y, text, color=colour, fontsize=8, ha="center", va="center")


def factor_map(axes: Axes, patterns: pd.Series, rows: str) -> None:
    """The first rows of a matrix, from a `probes.factors.patterns` string for each latent vector."""
    cells = np.array([[mark == "#" for mark in pattern] for pattern in patterns]).T
    axes.imshow(cells, cmap=ListedColormap(["#F2F2F2", style.COLOURS[0]]), vmin=0, vmax=1, aspect="auto")
    axes.bar(0, 0, color=style.COLOURS[0], label="Insignificant factor")
    axes.set(ylabel=f"First {len(cells)} {rows}", xlim=(-0.5, len(patterns) - 0.5))
    axes.grid(visible=False)
