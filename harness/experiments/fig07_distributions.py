"""Figure 7: whether the factors are normal, as Equations 7 and 8 assume."""

import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from harness import plots, style
from harness.claims import Claim, Finding
from harness.experiment import Experiment
from harness.probes.factors import distributions
from harness.prose import span, spans
from harness.study import RATE, Run, Study
from harness.tables import DATASET

EPOCHS = 30
CLOSE = 0.1  # the largest gap between two cumulative distributions that still counts as alike


def plan(study: Study) -> list[Run]:
    return study.runs(probe=distributions, epochs=EPOCHS, prune_rate=RATE, at_most=1)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    columns = [*DATASET, "matrix", "epoch", "mean", "std", "from_normal", "from_first", "value", "density"]
    bins = results[columns].dropna(subset="mean").explode(["value", "density"], ignore_index=True)
    return bins.astype({"value": float, "density": float})


def plot(table: pd.DataFrame) -> Figure:
    figure, panels = plots.dataset_panels(table, "Value of a factor", "Density in P", "Density in Q")
    for rows, column in panels:
        for axes, (_, matrix) in zip(column, rows.groupby("matrix"), strict=True):
            for index, (epoch, bins) in enumerate(matrix.groupby("epoch")):
                colour, values = style.COLOURS[index], bins["value"]
                normal = stats.norm.pdf(values, bins["mean"], bins["std"])
                axes.fill_between(
                    values,
                    bins["density"],
                    step="mid",
                    color=colour,
                    alpha=0.4,
                    lw=0,
                    label=f"After epoch {epoch}",
                )
                axes.plot(
                    values, normal, ("-", "--")[index], color=colour, label=f"Normal fit, epoch {epoch}"
                )
    return figure


def describe(table: pd.DataFrame) -> str:
    distances = spans(table.query("epoch == 1"), "from_normal")
    return (
        "After the first epoch, when the thresholds are set, the Kolmogorov-Smirnov distance of P and Q "
        f"from their fitted normals is {distances}."
    )


def normal(rows: pd.DataFrame) -> Finding:
    return span(rows["from_normal"]), rows["from_normal"].max() <= CLOSE


def settled(rows: pd.DataFrame) -> Finding:
    distances = rows.loc[rows["epoch"] == EPOCHS, "from_first"]
    return span(distances), distances.max() <= CLOSE


RULE = f"Kolmogorov-Smirnov distance at most {CLOSE}, in P and Q,"
CLAIMS = [
    Claim(
        "The factors are close to normal", "a picture", f"{RULE} from the fit after epochs 1 and 30", normal
    ),
    Claim(
        "Their distribution changes little after the first epoch",
        "a picture",
        f"{RULE} between epochs 1 and 30",
        settled,
    ),
]
EXPERIMENT = Experiment("Distributions of the factors", plan, tabulate, plot, describe, CLAIMS)
