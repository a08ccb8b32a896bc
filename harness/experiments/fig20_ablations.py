"""The method with one part changed: no rearrangement, unpruned prediction, a longer warm-up."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from harness import plots
from harness.claims import NOT_MEASURED, Claim, Finding
from harness.experiment import Experiment
from harness.prose import span, spans
from harness.study import MEDIUM, Run, Study
from harness.tables import against_unpruned, over_seeds, pruned

AS_PUBLISHED, UNSORTED, FULL_PREDICTION, LATER = (
    "The paper's method",
    "Without rearrangement",
    "Unpruned prediction",
    "Thresholds after two epochs",
)
VARIANTS: dict[str, dict[str, Any]] = {
    AS_PUBLISHED: {},
    UNSORTED: {"rearrange": False},
    FULL_PREDICTION: {"keep_pruned_factors": True},
    LATER: {"prune_after": 2},
}
RATES = (0.05, 0.15, 0.3)


def plan(study: Study) -> Iterator[Run]:
    study = study.within(MEDIUM)
    yield from study.runs()
    for (name, changes), rate in product(VARIANTS.items(), RATES):
        yield from study.runs(name, prune_rate=rate, **changes)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    rows = pruned(against_unpruned(results.assign(factors_used=results["epoch_factors"].str[-1])))
    return over_seeds(rows, ["variant", "prune_rate"], ["p_mae", "p_mae_all", "speedup", "factors_used"])


def plot(table: pd.DataFrame) -> Figure:
    """A row of panels for each change: their effects differ too much in size to share an axis."""
    changes = list(VARIANTS)[1:]
    figure, panels = plots.dataset_panels(table, plots.RATE, *[plots.P_MAE] * len(changes))
    for rows, column in panels:
        for index, (axes, change) in enumerate(zip(column, changes, strict=True), start=1):
            for look, name in (0, AS_PUBLISHED), (index, change):
                plots.line(axes, rows.loc[rows["variant"] == name], "prune_rate", "p_mae", look, name)
            plots.level(axes, 0)
    return figure


def describe(table: pd.DataFrame) -> str:
    return " ".join(
        f"{name}: P_MAE is {spans(rows, 'p_mae', 0, '%')}."
        for name, rows in table.groupby("variant", sort=False)
        if name != AS_PUBLISHED
    )


def rearranging_helps(rows: pd.DataFrame) -> Finding:
    errors = rows.pivot(index="prune_rate", columns="variant", values="p_mae")
    saved = errors[UNSORTED] - errors[AS_PUBLISHED]
    return span(saved, 1, " points saved"), bool((saved > 0).all())


CLAIMS = [
    Claim(
        "Rearrangement limits the error",
        NOT_MEASURED,
        "a lower P_MAE with it at every rate",
        rearranging_helps,
    )
]
EXPERIMENT = Experiment(
    "Rearrangement, pruned prediction and warm-up", plan, tabulate, plot, describe, CLAIMS
)
