"""The paper's headline at one rate, large enough to read on the project's front page."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from harness import plots, style
from harness.experiment import Experiment
from harness.prose import spans
from harness.study import OFF_AND_ON, RATE, Run, Study
from harness.tables import against_unpruned, beside_paper, over_seeds, pruned

# A measure, its axis, and how a value is written.
PANELS = (
    ("speedup", "Times faster than unpruned", "{:.2f}"),
    ("p_mae", "Change in test error (MAE, %)", "{:+.1f}"),
)
BAR = 0.38


def plan(study: Study) -> Iterator[Run]:
    for rate in OFF_AND_ON:
        yield from study.runs(prune_rate=rate)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    table = over_seeds(pruned(against_unpruned(results)), ["prune_rate"], ["speedup", "p_mae", "dead_pairs"])
    return beside_paper(table, "fig11", "prune_rate")


def plot(table: pd.DataFrame) -> Figure:
    figure, (panels,) = style.panels(1, len(PANELS), (3.75, 0.6 + 0.55 * len(table)), sharey=True)
    places = np.arange(len(table))
    for axes, (measure, label, form) in zip(panels, PANELS, strict=True):
        spread = plots.whiskers(table, measure)
        ours = axes.barh(
            places - BAR / 2, table[measure], BAR, xerr=spread, ecolor=style.GREY, color=style.COLOURS[0]
        )
        ours.set_label("Measured here (median and range)")
        axes.bar_label(ours, [form.format(value) for value in table[measure]], padding=3)
        published = table[f"paper_{measure}"].dropna()
        if not published.empty:
            at = places[published.index] + BAR / 2
            theirs = axes.barh(at, published, BAR, color=style.PALE, label="Reported in the paper")
            axes.bar_label(theirs, [form.format(value) for value in published], padding=3)
        axes.set_xlabel(label)
        axes.margins(x=0.2)
        axes.grid(axis="y", visible=False)
    panels[0].set_yticks(places, [label.replace(" (", "\n(") for label in table["label"]])
    panels[0].invert_yaxis()
    return figure


def describe(table: pd.DataFrame) -> str:
    return (
        f"These are the runs of Figure 11 at one rate. The speedup is {spans(table, 'speedup')}. "
        "The paper's figures are from whole sets and a build without vector instructions."
    )


EXPERIMENT = Experiment(f"The paper's pruning at rate {RATE}", plan, tabulate, plot, describe)
