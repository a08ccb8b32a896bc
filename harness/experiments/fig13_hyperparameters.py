"""Figure 13: pruning under other learning rates, with twin learners, and from a uniform start."""

from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from harness import claims, plots, style
from harness.claims import Claim, Finding
from harness.experiment import Experiment
from harness.prose import span, spans
from harness.study import OFF_AND_ON, Run, Study
from harness.tables import against_unpruned, beside_paper, over_seeds, pruned

PANELS: dict[str, dict[str, dict[str, Any]]] = {
    "Learning rate": {
        f"learning rate {step}": {"learning_rate": step} for step in (0.05, 0.1, 0.15, 0.2, 0.25)
    },
    "Optimization strategy": {"twin learners": {"twin_learners": True}, "no twin learners": {}},
    "Initialisation": {"uniform": {"init": "uniform"}, "normal": {}},
}
LEARNING_RATES, STRATEGIES, STARTS = PANELS.values()
ALIKE = 15  # percent; the paper's own pairs differ by up to 14


def plan(study: Study) -> Iterator[Run]:
    for variant, changes in (LEARNING_RATES | STRATEGIES | STARTS).items():
        for rate in OFF_AND_ON:
            yield from study.runs(variant, prune_rate=rate, **changes)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    pairs = pruned(against_unpruned(results, "variant"))
    table = over_seeds(pairs, ["variant", "learning_rate"], ["speedup", "p_mae", "p_mae_all", "unpruned_mae"])
    return beside_paper(table, "fig13", "variant")


def plot(table: pd.DataFrame) -> Figure:
    figure, grid = style.panels(len(PANELS), 2, inches=(6.2, 3))
    ordered = list(mpl.colormaps["Blues"](np.linspace(0.3, 0.85, len(LEARNING_RATES))))
    for (speedup, error), (title, variants) in zip(grid, PANELS.items(), strict=True):
        rows = _of(table, variants)
        rows = rows.assign(variant=rows["variant"].str.removeprefix("learning rate "))
        colours = ordered if variants is LEARNING_RATES else style.COLOURS
        for axes, measure, ylabel, unchanged in (
            (speedup, "speedup", plots.SPEEDUP, 1),
            (error, "p_mae", plots.P_MAE, 0),
        ):
            plots.bars(axes, rows, "label", measure, "variant", colours)
            plots.level(axes, unchanged)
            axes.set(title=title, xlabel="Data set", ylabel=ylabel)
            plots.own_legend(axes)
    return figure


def describe(table: pd.DataFrame) -> str:
    speedups, errors = spans(table, "speedup"), spans(table, "p_mae", 1, "%")
    return f"Over all these settings the speedup is {speedups}. P_MAE is {errors}."


def independent(rows: pd.DataFrame) -> Finding:
    pairs = (_of(rows, variants)["speedup"].to_numpy() for variants in (STRATEGIES, STARTS))
    twin, start = (100 * (pair.max() / pair.min() - 1) for pair in pairs)
    return f"differs by {twin:.0f}% and {start:.0f}%", twin <= ALIKE and start <= ALIKE


def steady_error(rows: pd.DataFrame) -> Finding:
    spread = np.ptp(rows["p_mae"].to_numpy())
    return span([spread], 1, " points"), spread <= 12


def _of(table: pd.DataFrame, variants: dict[str, Any]) -> pd.DataFrame:
    return table.loc[table["variant"].isin(variants)]


CLAIMS = [
    Claim(
        "The speedup is there at every learning rate",
        "1.28 to 1.65",
        claims.FAST_ENOUGH,
        lambda rows: claims.fast_enough(_of(rows, LEARNING_RATES)),
    ),
    Claim(
        "A larger learning rate gives a greater speedup",
        "1.35 → 1.53 on MovieLens 100K",
        f"higher at 0.25 than at 0.05; {claims.RISES}",
        lambda rows: claims.rises(_of(rows, LEARNING_RATES), "learning_rate", "speedup"),
    ),
    Claim(
        "The speedup does not depend on twin learners or on the initialisation",
        "differs by up to 14% and 13%",
        f"each pair within {ALIKE}%",
        independent,
    ),
    Claim(
        "The error bound holds under all these settings",
        "-6.8 to 23.7%",
        claims.ACCURATE_ENOUGH,
        claims.accurate_enough,
    ),
    Claim(
        "P_MAE depends on the data set more than on the settings",
        "6.5 to 11.7 points between settings",
        "at most 12 points between the settings of one set",
        steady_error,
    ),
]
EXPERIMENT = Experiment("Pruning under other hyperparameters", plan, tabulate, plot, describe, CLAIMS)
