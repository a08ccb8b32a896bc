"""Figure 9: Algorithm 1 on real matrices, where the paper draws an example."""

import pandas as pd
from matplotlib.figure import Figure

from harness import plots, style
from harness.experiment import Experiment
from harness.experiments._vectors import FACTORS, ROWS_OF
from harness.probes.factors import rearrangement
from harness.prose import span
from harness.study import RATE, Run, Study
from harness.tables import DATASET


def plan(study: Study) -> list[Run]:
    return study.example().runs(probe=rearrangement, factors=FACTORS, prune_rate=RATE, at_most=1)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    return results[[*DATASET, "stage", "matrix", "vector", "joint_sparsity", "length", "pattern"]]


def plot(table: pd.DataFrame) -> Figure:
    figure, grid = style.panels(3, 2, inches=(5.2, 2.6), height_ratios=(2, 2, 1.2), sharex="col")
    for (*maps, bottom), (stage, rows) in zip(grid.T, table.groupby("stage", sort=False), strict=True):
        for axes, (matrix, vectors) in zip(maps, rows.groupby("matrix"), strict=True):
            plots.factor_map(axes, vectors["pattern"], ROWS_OF[str(matrix)])
            axes.set_title(f"{matrix} {stage}, {rows['label'].iloc[0]}")
        bottom.bar(range(len(vectors)), vectors["joint_sparsity"], color=style.COLOURS[1])
        bottom.set_xticks(range(len(vectors)), vectors["vector"], fontsize=7)
        bottom.set(xlabel="Latent vector, by its original number", ylabel="Joint sparsity (%)")
    return figure


def describe(table: pd.DataFrame) -> str:
    length = table.groupby(["matrix", "stage"])["length"].first()
    p, q = (
        f"from {length[matrix, 'before']:.1f} to {length[matrix, 'after']:.1f} in {matrix}" for matrix in "PQ"
    )
    return (
        f"After one epoch with k = {FACTORS}, joint sparsity is {span(table['joint_sparsity'], 1, '%')}. "
        "Sorting by it takes the mean number of factors before a row's first insignificant one "
        f"{p}, and {q}."
    )


EXPERIMENT = Experiment("P and Q before and after rearrangement", plan, tabulate, plot, describe)
