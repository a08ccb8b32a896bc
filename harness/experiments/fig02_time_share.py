"""Figure 2: how much of a run is spent in the epochs."""

import pandas as pd
from matplotlib.figure import Figure

from harness import plots
from harness.claims import Claim, Finding
from harness.experiment import Experiment
from harness.prose import span, spans
from harness.study import Run, Study
from harness.tables import beside_paper, by_epoch, over_seeds

EPOCHS = 40


def plan(study: Study) -> list[Run]:
    return study.runs(epochs=EPOCHS, at_most=3)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    """The work outside the epochs does not depend on their number, so one long run gives every point."""
    outside = results["seconds"] - results["epoch_seconds"].map(sum)
    rows = by_epoch(results.assign(outside=outside), "epoch_seconds")
    inside = rows.groupby(level=0)["epoch_seconds"].cumsum()
    rows = rows.assign(epochs=rows["epoch"], share=100 * inside / (inside + rows["outside"]))
    return beside_paper(over_seeds(rows, ["epochs"], ["share"]), "fig02", "epochs")


def plot(table: pd.DataFrame) -> Figure:
    figure, panels = plots.dataset_panels(table, "Epochs", "Time in the MF process (%)")
    for rows, (axes,) in panels:
        plots.line(axes, rows, "epochs", "share", 0, "Ours", marker="")
        plots.paper_line(axes, rows.dropna(subset="paper_share"), "epochs", "paper_share")
        axes.set_ylim(0, 103)
    return figure


def describe(table: pd.DataFrame) -> str:
    shares = spans(table.query("epochs == 20"), "share", 0, "%")
    return f"At 20 epochs their share is {shares}. The rest is setting up and predicting."


def dominates(rows: pd.DataFrame) -> Finding:
    shares = rows.query("epochs >= 10")["share"]
    return span(shares, 1, "%"), shares.min() >= 64


CLAIMS = [
    Claim(
        "From 10 epochs on, the MF process takes most of the time",
        "64.31 to 99.26%",
        "at least 64%",
        dominates,
    )
]
EXPERIMENT = Experiment("Share of time in the MF process", plan, tabulate, plot, describe, CLAIMS)
