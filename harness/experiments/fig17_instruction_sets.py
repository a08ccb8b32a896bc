"""Every model and optimizer on every kernel that this machine can run, with and without pruning."""

from collections.abc import Iterator
from itertools import product
from statistics import median

import pandas as pd
from matplotlib.figure import Figure

from dpmf import _native
from harness import plots, style
from harness.experiment import Experiment
from harness.experiments._variants import MODELS, OPTIMIZERS
from harness.prose import span
from harness.study import OFF_AND_ON, RATE, SMALL, Run, Study
from harness.tables import over_seeds, pruned

# Adagrad is left out: it is FunkSVD's optimizer.
VARIANTS = {**MODELS, **{name: changes for name, changes in OPTIMIZERS.items() if changes}}
EPOCHS = 5  # twenty of scalar Adam would take minutes
FIRST_TIMED = 3  # pruning has set in by then; the median leaves out an epoch that packs the ratings


def plan(study: Study) -> Iterator[Run]:
    study = study.within(SMALL)
    for (name, changes), level, rate in product(VARIANTS.items(), _native.simd_levels(), OFF_AND_ON):
        yield from study.runs(name, simd=level, prune_rate=rate, epochs=EPOCHS, at_most=3, **changes)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    seconds = results["epoch_seconds"].map(lambda epochs: median(epochs[FIRST_TIMED - 1 :]))
    rows = results.assign(nanoseconds=1e9 * seconds / results["ratings"])
    return over_seeds(rows, ["variant", "simd", "prune_rate"], ["nanoseconds", "mae"])


def plot(table: pd.DataFrame) -> Figure:
    ylabels = "Unpruned (ns a rating)", f"Pruned at {RATE} (ns a rating)"
    figure, panels = plots.dataset_panels(table, "Model or optimizer", *ylabels)
    for rows, column in panels:
        for axes, (_, at_rate) in zip(column, rows.groupby("prune_rate"), strict=True):
            plots.dots(axes, at_rate, "variant", "nanoseconds", "simd")
            axes.set(
                yscale="log",
                ylim=(table["nanoseconds_min"].min() / 1.5, table["nanoseconds_max"].max() * 1.2),
            )
            axes.tick_params(axis="x", labelrotation=40)
            style.plain_log_ticks(axes.yaxis)
    return figure


def describe(table: pd.DataFrame) -> str:
    keys = ["label", "variant", "prune_rate"]
    best = table["simd"].iloc[0]
    times = table.pivot(index=keys, columns="simd", values="nanoseconds")
    gains = (times["scalar"] / times[best]).rename("gain").reset_index()
    errors = table.groupby(keys)["mae"]
    gap = 100 * (errors.max() / errors.min() - 1).max()
    return (
        f"In the median of epochs {FIRST_TIMED} to {EPOCHS}, {best} is "
        f"{span(gains.query('prune_rate == 0')['gain'], 1)} times as fast as scalar unpruned, and "
        f"{span(pruned(gains)['gain'], 1)} times pruned. "
        f"Test MAE differs between kernels by at most {gap:.2g}%."
    )


EXPERIMENT = Experiment("Time a rating on each instruction set", plan, tabulate, plot, describe)
