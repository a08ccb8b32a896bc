"""Figure 5: whether the sparse latent vectors stay the sparse ones."""

import pandas as pd
from matplotlib.figure import Figure

from harness import plots, style
from harness.claims import Claim, Finding
from harness.experiment import Experiment
from harness.experiments._vectors import FACTORS, plan
from harness.probes.factors import FIXED_THRESHOLD
from harness.tables import DATASET

EPOCHS = (1, 5, 30)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    return results.loc[results["epoch"].isin(EPOCHS), [*DATASET, "matrix", "epoch", "vector", "sparsity"]]


def plot(table: pd.DataFrame) -> Figure:
    figure, grid = style.panels(1, 2, inches=(4.8, 3), sharey=True)
    for axes, (matrix, rows) in zip(grid.flat, table.groupby("matrix"), strict=True):
        for index, (epoch, vectors) in enumerate(rows.groupby("epoch")):
            plots.line(axes, vectors, "vector", "sparsity", index, f"After epoch {epoch}")
        axes.set(title=f"{matrix}, {rows['label'].iloc[0]}", xlabel="Latent vector", ylabel=plots.SPARSITY)
    return figure


def describe(table: pd.DataFrame) -> str:
    return (
        f"On {table['label'].iloc[0]} with k = {FACTORS} and threshold {FIXED_THRESHOLD}, the mean sparsity "
        f"from epoch 1 to 30 is: {falls(table)[0]}."
    )


def falls(table: pd.DataFrame) -> Finding:
    ends = {matrix: (first.mean(), last.mean()) for matrix, (first, last) in _first_and_last(table).items()}
    text = ", ".join(f"{matrix} {first:.0f} → {last:.0f}%" for matrix, (first, last) in ends.items())
    return text, all(last < first for first, last in ends.values())


def keeps_order(table: pd.DataFrame) -> Finding:
    ranks = {
        matrix: first.rank().corr(last.rank()) for matrix, (first, last) in _first_and_last(table).items()
    }
    text = ", ".join(f"{matrix} {rank:.2f}" for matrix, rank in ranks.items())
    return text, all(rank >= 0.5 for rank in ranks.values())


def _first_and_last(table: pd.DataFrame) -> dict[str, tuple[pd.Series, pd.Series]]:
    wide = table.pivot(index=["matrix", "vector"], columns="epoch", values="sparsity")
    return {str(matrix): (rows[EPOCHS[0]], rows[EPOCHS[-1]]) for matrix, rows in wide.groupby("matrix")}


CLAIMS = [
    Claim(
        "Latent vectors get less sparse with training",
        "a picture",
        "lower mean after epoch 30 than 1, in P and Q",
        falls,
    ),
    Claim(
        "The sparsest vectors stay the sparsest, so one rearrangement is enough",
        "a picture",
        "rank correlation between epochs 1 and 30 at least 0.5, in P and Q",
        keeps_order,
    ),
]
EXPERIMENT = Experiment("Sparsity of each latent vector", plan, tabulate, plot, describe, CLAIMS)
