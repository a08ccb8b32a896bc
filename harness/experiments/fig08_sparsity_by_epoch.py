"""Figure 8: sparsity during unpruned training, under the thresholds of the first epoch."""

import pandas as pd
from matplotlib.figure import Figure

from harness import plots
from harness.claims import Claim, Finding
from harness.experiment import Experiment
from harness.experiments.fig07_distributions import EPOCHS, plan
from harness.prose import span, spans
from harness.study import RATE
from harness.tables import DATASET


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    return results[[*DATASET, "matrix", "epoch", "sparsity"]]


def plot(table: pd.DataFrame) -> Figure:
    figure, panels = plots.dataset_panels(table, "Epochs", plots.SPARSITY)
    for rows, (axes,) in panels:
        for index, (matrix, epochs) in enumerate(rows.groupby("matrix")):
            plots.line(axes, epochs, "epoch", "sparsity", index, str(matrix), markevery=3)
        plots.level(axes, 100 * RATE, "Rate that set the thresholds")
        axes.set_ylim(0, 1.1 * table["sparsity"].max())
    return figure


def describe(table: pd.DataFrame) -> str:
    last = spans(table.loc[table["epoch"] == EPOCHS], "sparsity", 0, "%")
    return (
        f"Under thresholds set for rate {RATE} after the first epoch, {EPOCHS} unpruned epochs leave {last}."
    )


def cuts_the_rate(rows: pd.DataFrame) -> Finding:
    shares = rows.query("epoch == 1")["sparsity"]
    return span(shares, 1, "%"), (shares - 100 * RATE).abs().max() <= 5


def falls(rows: pd.DataFrame) -> Finding:
    wide = rows.pivot(index="matrix", columns="epoch", values="sparsity")
    changes = wide[EPOCHS] - wide[1]
    return ", ".join(
        f"{matrix} {change:+.1f}" for matrix, change in changes.items()
    ) + " points", changes.max() < 0


CLAIMS = [
    Claim(
        "Equations 7 and 8 put the asked share of the factors under the threshold",
        f"{RATE:.0%} at rate {RATE}",
        "within 5 points after the first epoch, in P and Q",
        cuts_the_rate,
    ),
    Claim(
        "P and Q get less sparse after the first epoch",
        "a picture",
        "both lower after epoch 30 than 1",
        falls,
    ),
]
EXPERIMENT = Experiment("Sparsity against epoch", plan, tabulate, plot, describe, CLAIMS)
