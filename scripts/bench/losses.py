"""Every loss against stock LibMF."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.datasets import Dataset, Ratings
from scripts.bench.compare import SPREAD, compare, medians, paired_ratio
from scripts.bench.programs import OURS, Command, alternate
from scripts.bench.section import Bench, Row, Section
from scripts.bench.stock import on_stock

SHARED_FLAGS = "-k 64 -t 20 -s 1"
LIKED = 4
NOT_IN_STOCK = 12
METRICS = {0: "RMSE", 1: "MAE", 2: "GKL", 5: "log loss", 6: "accuracy", 12: "row AUC", 13: "column AUC"}
HIGHER_IS_BETTER = (6, 12, 13)
# A loss, with its name, the form of its data, its own flags and its metric.
LOSSES = {
    0: ("squared", "real", "-l2 0.05", 0),
    1: ("absolute", "real", "-l2 0.05", 1),
    2: ("KL", "real", "-l2 0.01 --nmf", 2),
    5: ("logistic", "binary", "-l2 0.01", 5),
    6: ("squared hinge", "binary", "-l2 0.1", 6),
    7: ("hinge", "binary", "-l2 0.05", 6),
    10: ("row BPR", "one-class", "-l2 0.01", 12),
    11: ("column BPR", "one-class", "-l2 0.01", 13),
    12: ("one-class squared", "one-class", "-l2 0.01 -a 0.01", 12),
}


def binary(part: Ratings) -> Ratings:
    return part._replace(ratings=np.where(part.ratings >= LIKED, 1, -1).astype(np.float32))


def one_class(part: Ratings) -> Ratings:
    return binary(part).take(part.ratings >= LIKED)


def forms(real: Dataset) -> dict[str, Dataset]:
    changes = {"binary": binary, "one-class": one_class}
    changed = {
        name: replace(real, train=change(real.train), test=change(real.test))
        for name, change in changes.items()
    }
    return {"real": real, **changed}


def measure(bench: Bench) -> Iterator[Row]:
    if not (dataset := bench.dataset("ml-1m")):
        return
    data = forms(dataset)
    for loss, (name, form, flags, metric) in LOSSES.items():
        ours = Command(OURS, data[form], f"-f {loss} {SHARED_FLAGS} {flags}", metric=metric)
        row: Row = {"label": dataset.label, "form": form, "loss": f"{loss}, {name}", "flags": flags}
        row["metric"] = METRICS[metric]
        if loss == NOT_IN_STOCK:
            yield row | medians(alternate(bench, [ours])[ours], "train")
            continue
        stock = on_stock(ours)
        runs = alternate(bench, [stock, ours])
        row |= compare(runs[stock], runs[ours], "train", metric in HIGHER_IS_BETTER)
        yield row | paired_ratio(runs[stock]["whole"], runs[ours]["whole"], "whole_ratio")


SECTION = Section(
    "losses",
    "Every loss",
    f"""`{SHARED_FLAGS}` on both sides. The binary form makes a rating of {LIKED} or more 1 and the others -1;
the one-class form keeps only the former. Seconds are training alone. Stock has no loss {NOT_IN_STOCK}.""",
    measure,
    {
        "Data": "{label}, {form}",
        "Loss": "{loss}",
        "Flags": "`{flags}`",
        "Stock, s": "{baseline_seconds:.2f}",
        "Ours, s": "{seconds:.2f}",
        "Times faster": SPREAD,
        "Whole command": "{whole_ratio:.2f}",
        "Metric": "{metric}",
        "Stock": "{baseline_error:.4f}",
        "Ours": "{error:.4f}",
        "Worse by": "{worse_percent:+.2f}%",
    },
)
