"""One comparison for each job, against the best other library that was measured: the README's chart."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from harness import style
from scripts.bench.contenders import OURS
from scripts.bench.stock import WIDE
from scripts.manual.results import Results


class Job(NamedTuple):
    name: str
    data: str
    peer: str
    their_seconds: float
    our_seconds: float
    ratio: float  # the median of the rounds' ratios, so not quite that of the seconds


def against_fastest(name: str, rows: pd.DataFrame) -> Job:
    """Given a row for each library. Ours has no ratio, and nor has one that never finished."""
    ours = rows.loc[rows["library"].str.startswith(OURS)].iloc[0]
    return against_best(name, rows.assign(our_seconds=ours["seconds"]), by="seconds")


def against_best(name: str, peers: pd.DataFrame, by: str) -> Job:
    peer = peers.dropna(subset="ratio").nsmallest(1, by).iloc[0]
    return Job(name, *peer[["label", "library", "seconds", "our_seconds", "ratio"]])


def jobs(results: Results) -> list[Job]:
    als = results.bench("als").query("label == 'Gowalla'")
    lists = results.bench("top_n").query("label == 'Gowalla' and query == 'every user'")
    lists = lists.assign(seconds=lists["their_ms"] / 1e3, our_seconds=lists["ms"] / 1e3)
    sgd = results.bench("stock").query(f"label == 'MovieLens 1M' and against == 'stock' and case == {WIDE!r}")
    sgd = sgd.assign(library="stock LibMF", seconds=sgd["baseline_seconds"], our_seconds=sgd["seconds"])
    return [
        against_fastest("Learn from events, to equal recall", als),
        against_best("List the top 10 for every user", lists, by="seconds"),
        against_fastest("Learn ratings, to an RMSE of 0.85", results.bench("race")),
        against_best("Learn ratings, to the best rival's RMSE", results.bench("gibbs"), by="rmse"),
        against_best("Train with LibMF's flags, no pruning", sgd, by="seconds"),
        against_fastest("Learn from events on a cluster", results.bench("spark")),
    ]


def figures(value: float) -> str:
    """Two significant figures, which is all that a noisy host gives."""
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:#.2g}"


def draw(jobs: list[Job], path: Path) -> None:
    """Two bars a job, scaled so that the longer fills the width."""
    figure, ((axes,),) = style.panels(1, 1, (7.5, 0.62 * len(jobs)))
    for place, job in enumerate(jobs):
        longer = max(job.our_seconds, job.their_seconds)
        for shift, who, seconds, colour in (
            (-0.19, OURS, job.our_seconds, style.COLOURS[0]),
            (0.19, job.peer, job.their_seconds, style.PALE),
        ):
            bar = axes.barh(place + shift, seconds / longer, 0.36, color=colour)
            weight = "bold" if who == OURS else "normal"
            axes.bar_label(bar, [f"{who}: {figures(seconds)} s"], padding=4, fontsize=10, fontweight=weight)
    axes.set_yticks(np.arange(len(jobs)), [f"{job.name}\n{job.data}" for job in jobs], fontsize=10)
    axes.set(xticks=[], xlim=(0, 1.6), ylim=(len(jobs) - 0.5, -0.5))
    axes.tick_params(left=False)
    axes.spines["bottom"].set_visible(False)
    axes.grid(visible=False)
    style.save(figure, "Time for the same result, on two cores (shorter is better)", path)
