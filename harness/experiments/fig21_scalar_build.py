"""The speedup on a scalar build, which is what the paper measured, beside that on vector kernels."""

from collections.abc import Iterator
from itertools import product

import pandas as pd
from matplotlib.figure import Figure

from dpmf import _native
from harness import claims, plots, style
from harness.claims import Claim
from harness.experiment import Experiment
from harness.prose import on_each_set
from harness.study import MEDIUM, OFF_AND_ON, Run, Study
from harness.tables import against_unpruned, beside_paper, over_seeds, pruned, with_pruning_named


def plan(study: Study) -> Iterator[Run]:
    for level, rate in product(_native.simd_levels(), OFF_AND_ON):
        yield from study.within(MEDIUM).runs(simd=level, prune_rate=rate)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    table = over_seeds(
        against_unpruned(results, "simd"), ["simd", "prune_rate"], ["seconds", "speedup", "p_mae"]
    )
    table = beside_paper(table, "fig11", "prune_rate")
    paper = ["paper_speedup", "paper_p_mae"]
    table.loc[table["simd"] != "scalar", paper] = float("nan")
    return table


def plot(table: pd.DataFrame) -> Figure:
    figure, panels = plots.dataset_panels(with_pruning_named(table), "Kernel", "Runtime (s)", plots.SPEEDUP)
    for rows, (runtime, speedup) in panels:
        plots.bars(runtime, rows, "simd", "seconds", "pruning")
        plots.bars(
            speedup, pruned(rows).assign(ratio="Their ratio"), "simd", "speedup", "ratio", style.COLOURS[2:]
        )
        plots.level(speedup, 1)
    return figure


def describe(table: pd.DataFrame) -> str:
    best = table["simd"].iloc[0]

    def both(rows: pd.DataFrame) -> str:
        speedup = pruned(rows).set_index("simd")["speedup"]
        return f"{speedup['scalar']:.2f} against {speedup[best]:.2f}"

    return (
        f"The speedup on the scalar build, against that on {best}, is {on_each_set(table, both)}. "
        "Our scalar build also stops visiting the pairs with no factor left, which the paper does not."
    )


CLAIMS = [
    Claim(
        "Pruning speeds up a scalar build, as the paper's was",
        "1.28 to 1.62 times at rate 0.3",
        claims.FAST_ENOUGH,
        lambda rows: claims.fast_enough(pruned(rows).query("simd == 'scalar'")),
    )
]
EXPERIMENT = Experiment("Scalar build beside vector kernels", plan, tabulate, plot, describe, CLAIMS)
