"""Pruning with plain SGD, AdaDelta and Adam."""

from functools import partial

import pandas as pd

from harness.experiment import Experiment
from harness.experiments._variants import OPTIMIZERS, applies_to, plan, plot, tabulate
from harness.prose import spans
from harness.tables import pruned


def describe(table: pd.DataFrame) -> str:
    rows = pruned(table).query("variant != 'Adagrad'")
    return (
        f"With SGD, AdaDelta and Adam at their default steps the speedup is {spans(rows, 'speedup')}. "
        f"P_MAE is {spans(rows, 'p_mae', 1, '%')}."
    )


EXPERIMENT = Experiment(
    "Other optimizers",
    partial(plan, OPTIMIZERS),
    tabulate,
    partial(plot, "Optimizer"),
    describe,
    applies_to(OPTIMIZERS),
)
