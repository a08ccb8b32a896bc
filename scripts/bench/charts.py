"""The two pictures, each from its section's table."""

from pathlib import Path

import numpy as np
import pandas as pd

from harness import plots, style
from harness.tables import by_dataset


def speedup(table: pd.DataFrame, path: Path) -> None:
    """A bar for each case against stock LibMF, coloured by its data set."""
    table = table.loc[table["against"] == "stock"].reset_index(drop=True)
    figure, ((axes,),) = style.panels(1, 1, (8.5, 0.9 + 0.26 * len(table)))
    places = np.arange(len(table)) + 0.5 * pd.factorize(table["label"])[0]
    for colour, (label, rows) in zip(style.COLOURS, by_dataset(table).items(), strict=False):
        spread = plots.whiskers(rows, "ratio")
        axes.barh(
            places[rows.index], rows["ratio"], 0.72, xerr=spread, color=colour, ecolor=style.GREY, label=label
        )
    ends = table["ratio_max"]
    for place, end, ratio, worse in zip(places, ends, table["ratio"], table["worse_percent"], strict=True):
        text = f"{ratio:.1f}\N{MULTIPLICATION SIGN}  (RMSE {worse:+.1f}%)"
        axes.annotate(text, (end, place), (6, 0), textcoords="offset points", va="center", fontsize=8)
    axes.set_yticks(places, table["case"])
    axes.set(xlim=(0, 1.3 * ends.max()), ylim=(places[-1] + 0.7, -0.7))
    axes.set_xlabel("Times faster in training, without reading or saving (median and range)")
    axes.grid(axis="y", visible=False)
    style.save(figure, "dpmf against stock LibMF", path)


def race(fits: pd.DataFrame, path: Path) -> None:
    """A line for each library, through its median fit at each number of epochs."""
    figure, ((axes,),) = style.panels(1, 1, (7.5, 3.6))
    for index, (library, rows) in enumerate(fits.groupby("library", sort=False)):
        curve = rows.groupby("epochs")[["seconds", "rmse"]].median()
        plots.line(axes, curve, "seconds", "rmse", index, str(library))
    goal = fits["goal_rmse"].iloc[0]
    plots.level(axes, goal, f"RMSE {goal:.3f}")
    axes.set(xscale="log", xlabel="Seconds to fit (a point is a whole fit)", ylabel="Test RMSE")
    axes.set_ylim(min(fits["rmse"].min(), goal) - 0.005, goal + 0.1)
    style.plain_log_ticks(axes.xaxis)
    style.save(figure, f"Error against time on {fits['label'].iloc[0]}", path)
