"""One comparison for each job, against the best other library that was measured: the README's chart."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from harness import style
from scripts.bench.race import OURS
from scripts.bench.ratings import GOAL_RMSE
from scripts.bench.trainers import WIDE


class Job(NamedTuple):
    name: str
    data: str
    peer: str
    their_seconds: float
    our_seconds: float


def against_fastest(name: str, rows: pd.DataFrame) -> Job:
    """Given the standings of a race, in which ours comes first."""
    peer = rows[1:].nsmallest(1, "seconds").iloc[0]
    return Job(name, peer["label"], peer["library"], peer["seconds"], rows["seconds"].iloc[0])


def against_only(name: str, rows: pd.DataFrame) -> Job:
    return Job(name, *rows.iloc[0][["label", "library", "their_seconds", "seconds"]])


def jobs(results: dict[str, pd.DataFrame]) -> list[Job]:
    lists = results["top_n"].query("label == 'Gowalla' and kind == 'factors' and query == 'every user'")
    sgd = results["stock"].query(f"label == 'MovieLens 1M' and flags == {WIDE!r}")
    return [
        against_fastest("Learn from events, to equal recall", results["als"].query("label == 'Gowalla'")),
        against_only("List the top 10 for every user", lists),
        against_fastest(f"Learn ratings, to an RMSE of {GOAL_RMSE}", results["ratings"]),
        against_fastest("Learn ratings, to the best rival's RMSE", results["gibbs"]),
        against_only("Train with LibMF's flags, no pruning", sgd.assign(library="stock LibMF")),
        against_fastest("Learn from events on a cluster", results["spark"]),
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
