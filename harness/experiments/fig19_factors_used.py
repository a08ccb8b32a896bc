"""The factors that pruning really leaves, against what its rate suggests."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from harness import plots, style
from harness.claims import Claim, Finding
from harness.experiment import Experiment
from harness.prose import span, spans
from harness.study import RATE, RATES, Run, Study
from harness.tables import over_seeds


def plan(study: Study) -> Iterator[Run]:
    for rate in RATES:
        yield from study.runs(prune_rate=rate)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    used = results["epoch_factors"]
    rows = results.assign(first=used.str[1], last=used.str[-1], mean=[np.mean(each[1:]) for each in used])
    table = over_seeds(rows, ["factors", "prune_rate"], ["first", "mean", "last", "predicted_zero"])
    return table.assign(nominal=table["factors"] * (1 - table["prune_rate"]))


def plot(table: pd.DataFrame) -> Figure:
    figure, panels = plots.dataset_panels(
        table, plots.RATE, "Factors used a rating", "Seen pairs predicted as 0 (%)"
    )
    for rows, (used, zeros) in panels:
        used.plot(rows["prune_rate"], rows["nominal"], ":", color=style.GREY, label="Nominal: k (1 - rate)")
        plots.line(used, rows, "prune_rate", "first", 0, "First pruned epoch")
        plots.line(used, rows, "prune_rate", "last", 1, "Last epoch")
        plots.line(zeros, rows, "prune_rate", "predicted_zero", 2, "Pairs with no factor left")
        used.set_ylim(0, rows["factors"].iloc[0])
        zeros.set_ylim(0, 1 + 1.1 * table["predicted_zero_max"].max())
    return figure


def describe(table: pd.DataFrame) -> str:
    rows = table.loc[table["prune_rate"] == RATE]
    return (
        f"Rate {RATE} suggests {span(rows['nominal'], 0)} factors a rating; the last epoch uses "
        f"{spans(rows, 'last', 1)}. A pair with no factor left is predicted as 0. "
        "Their share of the seen test pairs is "
        f"{spans(rows, 'predicted_zero', 1, '%')}."
    )


def as_asked(rows: pd.DataFrame) -> Finding:
    skipped = 100 * (1 - rows["mean"] / rows["factors"])
    return span(skipped, 0, "% skipped"), bool(((skipped - 100 * rows["prune_rate"]).abs() <= 10).all())


CLAIMS = [
    Claim(
        "In theory the work falls in proportion to the rate",
        "5 to 30% skipped; it notes that its speedups do not follow",
        "the share of factors skipped in the pruned epochs is within 10 points of every rate",
        as_asked,
    )
]
EXPERIMENT = Experiment("Factors used against the nominal rate", plan, tabulate, plot, describe, CLAIMS)
