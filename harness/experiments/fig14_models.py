"""Pruning with BiasSVD and SVD++."""

from functools import partial

import pandas as pd

from harness.experiment import Experiment
from harness.experiments._variants import MODELS, applies_to, plan, plot, tabulate
from harness.prose import on_each_set, spans
from harness.tables import pruned


def describe(table: pd.DataFrame) -> str:
    def cost(rows: pd.DataFrame) -> str:
        seconds = rows.query("prune_rate == 0").set_index("variant")["seconds"]
        return f"{seconds['SVD++'] / seconds['BiasSVD']:.1f}"

    errors = spans(pruned(table).query("variant != 'FunkSVD'"), "p_mae", 1, "%")
    return (
        f"With biases, which are never pruned, P_MAE is {errors}. "
        f"Unpruned, SVD++ takes this many times as long as BiasSVD: {on_each_set(table, cost)}."
    )


EXPERIMENT = Experiment(
    "Other models", partial(plan, MODELS), tabulate, partial(plot, "Model"), describe, applies_to(MODELS)
)
