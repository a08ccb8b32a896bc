"""The control that matters most: pruning beside the simpler ways to train for less time."""

from collections.abc import Iterator
from itertools import repeat

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harness import plots, style
from harness.claims import Claim, Finding
from harness.experiment import Experiment
from harness.prose import listed, on_each_set
from harness.study import PAPER_SETTINGS, RATE, RATES, Run, Study
from harness.tables import over_seeds

SMALL_K = "Unpruned, by k"
FEW_EPOCHS = "Unpruned k = 50, by epochs"
PAPERS_RULE = "Paper's rule, k = 50, rates 0.05 to 0.3"
ADAPTIVE = "Adaptive rule, k = 50"
LABELLED_BY = {SMALL_K: "factors", FEW_EPOCHS: "epochs"}


def plan(study: Study) -> Iterator[Run]:
    for factors in (1, 2, 4, 8, 16, 50):
        yield from study.runs(SMALL_K, factors=factors)
    for epochs in (2, 3, 5, 10, 20):
        yield from study.runs(FEW_EPOCHS, epochs=epochs)
    for rate in RATES:
        yield from study.runs(PAPERS_RULE, prune_rate=rate)
    yield from study.runs(ADAPTIVE, prune_adaptive=True)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    return over_seeds(results, ["variant", "factors", "epochs", "prune_rate"], ["train_seconds", "mae"])


def plot(table: pd.DataFrame) -> Figure:
    figure, panels = plots.dataset_panels(table, "Training time (s)", plots.MAE, per_row=2, inches=(5.6, 3.8))
    for rows, (axes,) in panels:
        names: list[tuple[str, float, float, str]] = []
        for index, (variant, points) in enumerate(rows.groupby("variant", sort=False)):
            x, y, look = points["train_seconds"], points["mae"], style.series(index)
            spread = plots.whiskers(points, "mae"), plots.whiskers(points, "train_seconds")
            setting = LABELLED_BY.get(str(variant))
            look |= {"linewidth": 1 if setting else 0, "elinewidth": 0.6, "markersize": 6}
            axes.errorbar(x, y, *spread, label=variant, **look)
            if setting:
                names += zip(points[setting].astype(str), x, y, repeat(look["color"]))
        _mark_the_mean(axes, rows)
        axes.margins(0.08)
        axes.set_xlim(left=0)
        plots.name_points(axes, names, rows[["train_seconds", "mae"]])
    return figure


def _mark_the_mean(axes: Axes, rows: pd.DataFrame) -> None:
    """In words, and as a line too unless that would squash the points."""
    mean, low, high = rows["mae_of_mean"].iloc[0], rows["mae"].min(), rows["mae"].max()
    axes.set_title(f"{axes.get_title()}: the mean rating gives {mean:.3f}")
    if 2 * low - high < mean < 2 * high - low:
        plots.level(axes, mean, plots.MEAN_RATING)


def describe(table: pd.DataFrame) -> str:
    def against_unpruned(variant: str) -> str:
        def phrase(rows: pd.DataFrame) -> str:
            ours, full = _last(rows, variant), _last(rows, SMALL_K)
            speedup, change = full["train_seconds"] / ours["train_seconds"], ours["mae"] / full["mae"] - 1
            return f"{speedup:.2f} times as fast for {change:+.1%} MAE"

        return on_each_set(table, phrase)

    lowest = table.groupby("label", sort=False)[["mae", "mae_of_mean"]].min()
    hopeless = listed(lowest.query("mae_of_mean < mae").index)
    uncut = listed(
        str(label)
        for label, rows in table.groupby("label", sort=False)
        if _last(rows, ADAPTIVE)["mae"] == _last(rows, SMALL_K)["mae"]
    )
    text = (
        f"Against unpruned k = {PAPER_SETTINGS['factors']}, the paper's rule at rate {RATE} "
        f"trains {against_unpruned(PAPERS_RULE)}. The adaptive rule trains {against_unpruned(ADAPTIVE)}."
    )
    if uncut:
        text += f" On {uncut} it makes no cut, so the times differ only by its search and the host's noise."
    if hopeless:
        text += f" On {hopeless}, always answering the mean rating beats every one of these models."
    return text


def unbeaten(rows: pd.DataFrame) -> Finding:
    ours = _last(rows, PAPERS_RULE)
    faster = rows.loc[rows["variant"].isin(LABELLED_BY) & (rows["train_seconds"] <= ours["train_seconds"])]
    if faster.empty:
        return "no unpruned run is as fast", True
    best = faster.sort_values("mae").iloc[0]
    rivals = (
        f"{best['mae']:.3f} for k = {best['factors']}, {best['epochs']} epochs, "
        f"and {ours['mae_of_mean']:.3f} for the mean rating"
    )
    return f"MAE {ours['mae']:.3f}, against {rivals}", ours["mae"] < best["mae"]


def _last(rows: pd.DataFrame, variant: str) -> pd.Series:
    return rows.loc[rows["variant"] == variant].iloc[-1]


CLAIMS = [
    Claim(
        "Pruning does what a smaller model cannot",
        "argued, not measured",
        f"rate {RATE} has a lower MAE than every unpruned run, of smaller k or fewer epochs, that is as fast",
        unbeaten,
    )
]
EXPERIMENT = Experiment("Test error against training time", plan, tabulate, plot, describe, CLAIMS)
