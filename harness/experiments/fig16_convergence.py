"""Whether each optimizer's default step converges."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from harness import plots
from harness.experiment import Experiment
from harness.experiments._variants import OPTIMIZERS, plan
from harness.study import RATE
from harness.tables import by_epoch, over_seeds

SETTLED = 2  # percent of the whole fall


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    """A diverged seed has no errors, so it is counted apart: the median would hide it."""
    rows = by_epoch(results, "epoch_rmse")
    table = over_seeds(rows, ["variant", "prune_rate", "epoch"], ["epoch_rmse", "diverged"])
    return table.drop(columns=["diverged", "diverged_min"]).rename(columns={"diverged_max": "any_diverged"})


def plot(table: pd.DataFrame) -> Figure:
    ylabels = "Training RMSE, unpruned", f"Training RMSE, pruned at {RATE}"
    figure, panels = plots.dataset_panels(table, "Epoch", *ylabels)
    for rows, column in panels:
        for axes, (_, at_rate) in zip(column, rows.groupby("prune_rate"), strict=True):
            for index, (name, epochs) in enumerate(at_rate.groupby("variant", sort=False)):
                plots.line(axes, epochs, "epoch", "epoch_rmse", index, str(name), markevery=(index, 4))
            axes.set(ylim=(0, 1.05 * rows["epoch_rmse_max"].max()), xticks=(1, 5, 10, 15, 20))
    return figure


def converges(epochs: pd.DataFrame) -> bool:
    first, *_, previous, last = epochs["epoch_rmse"]
    moving = max(abs(last - previous), last - epochs["epoch_rmse"].min())
    return bool(
        not epochs["any_diverged"].any() and last < first and moving <= (first - last) * SETTLED / 100
    )


def describe(table: pd.DataFrame) -> str:
    cases = table.query("prune_rate == 0").groupby(["variant", "label"], sort=False)
    failures = [f"{name} on {label}" for (name, label), epochs in cases if not converges(epochs)]
    rule = (
        "A step converges if no seed diverges and the last epoch's training RMSE is below the first's "
        f"and has settled: it differs from the one before, and from the lowest, by at most {SETTLED}% of "
        "its whole fall."
    )
    outcome = f"these do not: {'; '.join(failures)}" if failures else "every default step does, on every set"
    return f"{rule} Unpruned, {outcome}."


EXPERIMENT = Experiment(
    "Convergence of the default steps", partial(plan, OPTIMIZERS), tabulate, plot, describe
)
