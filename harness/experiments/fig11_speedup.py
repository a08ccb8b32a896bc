"""Figure 11, the paper's headline: speedup and P_MAE against the pruning rate."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from harness import claims, plots
from harness.claims import Claim, Finding
from harness.experiment import Experiment
from harness.probes.timing import stock
from harness.prose import span, spans
from harness.study import RATE, RATES, Run, Study
from harness.tables import DATASET, against_unpruned, beside_paper, over_seeds, pruned

MEASURES = ["speedup", "over_stock", "p_mae", "p_mae_all", "seconds", "stock_seconds", "mae", "mae_all"]


def plan(study: Study) -> Iterator[Run]:
    yield from study.runs("stock", probe=stock, at_most=3)
    for rate in (0, *RATES):
        yield from study.runs(prune_rate=rate)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    keys = [*DATASET, "seed"]
    stock_seconds = (
        results.query("variant == 'stock'").set_index(keys)["train_seconds"].rename("stock_seconds")
    )
    ours = against_unpruned(results.query("variant != 'stock'")).join(stock_seconds, on=keys)
    ours = ours.assign(over_stock=ours["stock_seconds"] / ours["train_seconds"])
    return beside_paper(over_seeds(ours, ["prune_rate"], MEASURES), "fig11", "prune_rate")


def plot(table: pd.DataFrame) -> Figure:
    ylabels = "Pruning alone (times)", "Total over stock LibMF (times)", "$P_{MAE}$ (%)"
    figure, panels = plots.dataset_panels(table, plots.RATE, *ylabels)
    for rows, (alone, total, error) in panels:
        plots.line(alone, rows, "prune_rate", "speedup", 0, "Speedup over our unpruned kernel")
        plots.line(total, rows, "prune_rate", "over_stock", 2, "Speedup over stock LibMF")
        # The larger marker first: on a dense set the two lines coincide.
        plots.line(
            error, rows, "prune_rate", "p_mae_all", 1, "All test pairs", markersize=7, fillstyle="none"
        )
        plots.line(error, rows, "prune_rate", "p_mae", 5, "Seen test pairs")
        for axes, measure, unchanged in (alone, "speedup", 1), (error, "p_mae", 0):
            plots.paper_line(axes, rows, "prune_rate", f"paper_{measure}")
            plots.level(axes, unchanged)
        alone.set_ylim(0, 1.1 * table[["speedup_max", "paper_speedup"]].max().max())
        total.set_ylim(0, 1.1 * table["over_stock_max"].max())
    return figure


def describe(table: pd.DataFrame) -> str:
    rows = table.loc[table["prune_rate"] == RATE]
    return (
        f"At rate {RATE} pruning alone gives a speedup of {spans(rows, 'speedup')}. "
        "The total over stock LibMF, training call against training call with no file read or written, is "
        f"{spans(rows, 'over_stock', 1)}. Its point at rate 0 is what the kernels give with no pruning. "
        f"P_MAE is {spans(rows, 'p_mae', 1, '%')}. The paper's points are from whole sets and a scalar build."
    )


def error_falls(rows: pd.DataFrame) -> Finding | None:
    errors = pruned(rows)["p_mae"]
    return (
        (span(errors, 1, "%"), bool((errors < 0).all()))
        if rows["dataset"].iloc[0] == "book-crossing"
        else None
    )


CLAIMS = [
    Claim(
        "Pruning speeds training up",
        "1.2 to 1.65 times",
        f"{claims.FAST_ENOUGH} at every rate",
        lambda rows: claims.fast_enough(pruned(rows)),
    ),
    Claim(
        "The error rises by a fifth at most",
        f"up to {claims.WORST_P_MAE}%",
        f"{claims.ACCURATE_ENOUGH} at every rate",
        lambda rows: claims.accurate_enough(pruned(rows)),
    ),
    Claim(
        "A higher rate gives a greater speedup",
        "1.27 → 1.38 on MovieLens 100K",
        f"higher at rate 0.3 than at 0.05; {claims.RISES}",
        lambda rows: claims.rises(pruned(rows), "prune_rate", "speedup"),
    ),
    Claim(
        "Pruning lowers the error on Book-Crossing",
        "-6.0 to -4.3%",
        "P_MAE below 0 at every rate",
        error_falls,
    ),
]
EXPERIMENT = Experiment("Speedup and error against pruning rate", plan, tabulate, plot, describe, CLAIMS)
