"""Figure 11, the paper's headline: speedup and P_MAE against the pruning rate."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from harness import claims, plots
from harness.claims import Claim, Finding
from harness.experiment import Experiment
from harness.probes.timing import stock
from harness.prose import listed, markdown_table, span, spans
from harness.study import RATE, RATES, Run, Study
from harness.tables import DATASET, against_unpruned, beside_paper, over_seeds, pruned

MEASURES = [
    *("speedup", "speedup_in_epochs", "over_stock", "p_mae", "p_mae_all"),
    *("seconds", "stock_seconds", "mae", "mae_all", "dead_pairs"),
]


def plan(study: Study) -> Iterator[Run]:
    yield from study.runs("stock", probe=stock, at_most=3)
    for rate in (0, *RATES):
        yield from study.runs(prune_rate=rate)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    keys = [*DATASET, "seed"]
    stock_seconds = (
        results.query("variant == 'stock'").set_index(keys)["train_seconds"].rename("stock_seconds")
    )
    runs = results.query("variant != 'stock'")
    in_epochs = against_unpruned(runs.assign(seconds=runs["seconds_in_epochs"]))
    ours = against_unpruned(runs).join(stock_seconds, on=keys)
    ours = ours.assign(
        over_stock=ours["stock_seconds"] / ours["train_seconds"], speedup_in_epochs=in_epochs["speedup"]
    )
    return beside_paper(over_seeds(ours, ["prune_rate"], MEASURES), "fig11", "prune_rate")


def plot(table: pd.DataFrame) -> Figure:
    ylabels = "Pruning alone (times)", "Total over stock LibMF (times)", "$P_{MAE}$ (%)", plots.MAE
    figure, panels = plots.dataset_panels(table, plots.RATE, *ylabels)
    for rows, (alone, total, error, mae) in panels:
        plots.line(alone, rows, "prune_rate", "speedup", 0, "Speedup over our unpruned kernel")
        plots.line(alone, rows, "prune_rate", "speedup_in_epochs", 4, "The same in the epochs")
        plots.line(total, rows, "prune_rate", "over_stock", 2, "Speedup over stock LibMF")
        # The larger marker first: on a dense set the two lines coincide.
        plots.line(
            error, rows, "prune_rate", "p_mae_all", 1, "All test pairs", markersize=7, fillstyle="none"
        )
        plots.line(error, rows, "prune_rate", "p_mae", 5, "Seen test pairs")
        for axes, measure, unchanged in (alone, "speedup", 1), (error, "p_mae", 0):
            plots.paper_line(axes, rows, "prune_rate", f"paper_{measure}")
            plots.level(axes, unchanged)
        plots.line(mae, rows, "prune_rate", "mae", 5, "Seen test pairs")
        plots.line(mae, rows, "prune_rate", "mae_of_mean", 3, plots.MEAN_RATING, marker="", linestyle="-.")
        mae.set_ylim(0, 1.1 * rows[["mae_max", "mae_of_mean"]].max().max())
        alone.set_ylim(0, 1.1 * table[["speedup_max", "speedup_in_epochs_max", "paper_speedup"]].max().max())
        total.set_ylim(0, 1.1 * table["over_stock_max"].max())
    return figure


def describe(table: pd.DataFrame) -> str:
    rows = table.loc[table["prune_rate"] == RATE]
    return (
        f"At rate {RATE} pruning alone gives a speedup of {spans(rows, 'speedup')}. "
        f"In the epochs it is {spans(rows, 'speedup_in_epochs')}. "
        "The total over stock LibMF, training call against training call with no file read or written, is "
        f"{spans(rows, 'over_stock', 1)}. Its point at rate 0 is what the kernels give with no pruning. "
        f"P_MAE is {spans(rows, 'p_mae', 1, '%')}. The paper's points are from whole sets and a scalar build."
    )


def where_the_speed_comes_from(table: pd.DataFrame) -> str:
    unpruned_mae = table.query("prune_rate == 0").set_index("label")["mae"].rename("unpruned_mae")
    rows = table.loc[table["prune_rate"] == RATE].join(unpruned_mae, on="label")
    text = (
        "A pair with no factor left is predicted as 0 and never updated again, so training stops visiting "
        "it. The other pairs use a few factors each, which Figure 19 counts."
    )
    if stopped := listed(rows.query("dead_pairs > 50")["label"]):
        text += (
            f" **On {stopped}, most pairs have stopped learning altogether**, and that is the main saving."
        )
    if beaten := listed(rows.query("mae_of_mean < mae")["label"]):
        text += f" On {beaten}, always predicting the mean rating has a lower MAE than the pruned model."
    columns = {
        "Speedup": ("speedup", 2),
        "In the epochs": ("speedup_in_epochs", 2),
        "Training pairs with no factor left, %": ("dead_pairs", 1),
        "MAE pruned": ("mae", 3),
        "MAE unpruned": ("unpruned_mae", 3),
        "MAE of the mean rating": ("mae_of_mean", 3),
    }
    cells = (
        [row["label"], *(span([row[name]], digits) for name, digits in columns.values())]
        for row in rows.to_dict("records")
    )
    summary = markdown_table([f"At rate {RATE}", *columns], cells)
    return f"## Where the speed comes from\n\n{text}\n\n{summary}"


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
EXPERIMENT = Experiment(
    "Speedup and error against pruning rate",
    plan,
    tabulate,
    plot,
    describe,
    CLAIMS,
    where_the_speed_comes_from,
)
