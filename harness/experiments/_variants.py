"""The models and optimizers that the paper claims for its method without measuring them."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from harness import claims, plots
from harness.claims import Claim, Finding
from harness.study import MEDIUM, OFF_AND_ON, Run, Study
from harness.tables import against_unpruned, over_seeds, pruned, with_pruning_named

Variants = Mapping[str, Mapping[str, Any]]

MODELS: Variants = {"FunkSVD": {}, "BiasSVD": {"model": "bias"}, "SVD++": {"model": "svdpp"}}
# No learning rate: each takes the library's default step.
OPTIMIZERS: Variants = {
    "Adagrad": {},
    **{name: {"optimizer": name.lower(), "learning_rate": None} for name in ("SGD", "AdaDelta", "Adam")},
}


def plan(variants: Variants, study: Study) -> Iterator[Run]:
    for name, changes in variants.items():
        for rate in OFF_AND_ON:
            yield from study.within(MEDIUM).runs(name, prune_rate=rate, **changes)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    measures = ["seconds", "speedup", "mae", "p_mae", "p_mae_all"]
    return over_seeds(against_unpruned(results, "variant"), ["variant", "prune_rate"], measures)


def plot(kind: str, table: pd.DataFrame) -> Figure:
    figure, panels = plots.dataset_panels(with_pruning_named(table), kind, "Runtime (s)", plots.MAE)
    for rows, (runtime, error) in panels:
        plots.bars(runtime, rows, "variant", "seconds", "pruning")
        plots.bars(error, rows, "variant", "mae", "pruning")
        plots.level(error, rows["mae_of_mean"].median(), plots.MEAN_RATING)
    return figure


def applies_to(variants: Variants) -> list[Claim]:
    """A claim for each variant but the first, which is the paper's own."""
    rule = f"{claims.FAST_ENOUGH} and {claims.ACCURATE_ENOUGH}"
    others = list(variants)[1:]
    return [
        Claim(f"The method applies to {name}", claims.NOT_MEASURED, rule, partial(_pays, name))
        for name in others
    ]


def _pays(name: str, table: pd.DataFrame) -> Finding:
    rows = pruned(table.loc[table["variant"] == name])
    (speedup, fast), (error, accurate) = claims.fast_enough(rows), claims.accurate_enough(rows)
    return f"{speedup} times, {error}", fast and accurate
