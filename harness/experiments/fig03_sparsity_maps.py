"""Figure 3: where the insignificant factors lie."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from harness import plots, style
from harness.claims import Claim, Finding
from harness.experiment import Experiment
from harness.experiments._vectors import FACTORS, ROWS_OF, plan
from harness.probes.factors import FIXED_THRESHOLD
from harness.prose import span
from harness.tables import DATASET

EPOCHS = 25


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    return results.loc[
        results["epoch"] == EPOCHS, [*DATASET, "matrix", "vector", "rows", "sparsity", "pattern"]
    ]


def plot(table: pd.DataFrame) -> Figure:
    figure, grid = style.panels(1, 2, inches=(4, 4.2))
    for axes, (matrix, rows) in zip(grid.flat, table.groupby("matrix"), strict=True):
        plots.factor_map(axes, rows["pattern"], ROWS_OF[str(matrix)])
        axes.set(title=f"{matrix}, {rows['label'].iloc[0]}", xlabel="Latent vector")
    return figure


def describe(table: pd.DataFrame) -> str:
    p, q = (rows for _, rows in table.groupby("matrix"))
    return (
        f"With k = {FACTORS} after {EPOCHS} epochs, the share of a latent vector that is under "
        f"{FIXED_THRESHOLD} is {span(p['sparsity'], 0, '%')} in P and {span(q['sparsity'], 0, '%')} in Q."
    )


def uneven(rows: pd.DataFrame) -> Finding:
    """Against the spread that scattering the insignificant factors at random would give."""
    ratios = []
    for _, vectors in rows.groupby("matrix"):
        shares = vectors["sparsity"] / 100
        by_chance = np.sqrt(shares.mean() * (1 - shares.mean()) / vectors["rows"].iloc[0])
        ratios.append(shares.std() / by_chance if by_chance else 0)
    return span(ratios, 1, " times chance"), min(ratios) >= 2


RULE = "in P and in Q, the standard deviation of the vectors' sparsity is at least twice that of chance"
CLAIMS = [Claim("Some latent vectors are sparser than the rest", "a picture", RULE, uneven)]
EXPERIMENT = Experiment("Insignificant factors of P and Q", plan, tabulate, plot, describe, CLAIMS)
