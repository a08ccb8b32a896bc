"""Figure 12: runtime against k."""

from collections.abc import Iterator
from itertools import product

import pandas as pd
from matplotlib.figure import Figure

from harness import claims, plots
from harness.claims import Claim
from harness.experiment import Experiment
from harness.prose import spans
from harness.study import OFF_AND_ON, RATE, Run, Study
from harness.tables import against_unpruned, beside_paper, over_seeds, pruned

FACTORS = (20, 40, 60, 80, 100)


def plan(study: Study) -> Iterator[Run]:
    for factors, rate in product(FACTORS, OFF_AND_ON):
        yield from study.runs(factors=factors, prune_rate=rate)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    pairs = pruned(against_unpruned(results, "factors"))
    table = over_seeds(pairs, ["factors"], ["unpruned_seconds", "seconds", "speedup", "p_mae"])
    table = beside_paper(table, "fig12", "factors")
    return table.assign(paper_speedup=table["paper_unpruned_seconds"] / table["paper_seconds"])


def plot(table: pd.DataFrame) -> Figure:
    figure, panels = plots.dataset_panels(table, plots.FACTORS, "Runtime (s)", plots.SPEEDUP)
    for rows, (runtime, speedup) in panels:
        plots.line(runtime, rows, "factors", "unpruned_seconds", 0, "Unpruned")
        plots.line(runtime, rows, "factors", "seconds", 1, f"Pruned at {RATE}")
        plots.line(speedup, rows, "factors", "speedup", 2, "Their ratio")
        plots.paper_line(speedup, rows, "factors", "paper_speedup")
        plots.level(speedup, 1)
        for axes in runtime, speedup:
            axes.set(ylim=(0, 1.05 * axes.get_ylim()[1]), xticks=FACTORS)
    return figure


def describe(table: pd.DataFrame) -> str:
    return (
        f"Over k = {FACTORS[0]} to {FACTORS[-1]} the speedup is {spans(table, 'speedup')}. "
        "The paper's seconds are from another machine, so only their ratio is drawn."
    )


CLAIMS = [
    Claim(
        "The speedup grows with k",
        "1.02 to 1.15 at k = 20; 1.50 to 1.93 at k = 100",
        f"higher at k = 100 than at 20; {claims.RISES}",
        lambda rows: claims.rises(rows, "factors", "speedup"),
    )
]
EXPERIMENT = Experiment("Runtime against k", plan, tabulate, plot, describe, CLAIMS)
