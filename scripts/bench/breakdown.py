"""Where the time goes, and how much of the gain is I/O, kernels and pruning."""

from collections.abc import Iterator

import pandas as pd

from scripts.bench.programs import alternate
from scripts.bench.section import Bench, Row, Section
from scripts.bench.stock import ADAPTIVE, L2, command, on_stock


def phases(runs: pd.DataFrame) -> dict[str, float]:
    """Medians, and their sum as the `total`, so that the parts add up."""
    parts = runs[["read", "train", "save"]]
    seconds = {str(name): value for name, value in parts.median().items()}
    seconds["rest"] = (runs["whole"] - parts.sum(axis="columns")).median()
    return seconds | {"total": sum(seconds.values())}


def shares_of_gain(stock: Row, unpruned: Row, adaptive: Row) -> Row:
    """Of the seconds that adaptive pruning saves over stock, in percent."""
    kernels = stock["train"] - unpruned["train"]
    saved = {
        "io_percent": stock["total"] - unpruned["total"] - kernels,
        "kernels_percent": kernels,
        "pruning_percent": unpruned["total"] - adaptive["total"],
    }
    return {name: 100 * seconds / sum(saved.values()) for name, seconds in saved.items()}


def measure(bench: Bench) -> Iterator[Row]:
    for dataset in filter(None, map(bench.dataset, L2)):
        wide = command(dataset, 128, 2)
        commands = on_stock(wide), wide, command(dataset, 128, 2, ADAPTIVE)
        runs = alternate(bench, commands)
        stock, unpruned, adaptive = (phases(runs[each]) for each in commands)
        yield {"label": dataset.label, "program": "stock", **stock}
        for name, ours, before in (("unpruned", unpruned, stock), ("adaptive", adaptive, unpruned)):
            row = {
                "label": dataset.label,
                "program": f"ours, {name}",
                **ours,
                "step": before["total"] / ours["total"],
            }
            yield row | (shares_of_gain(stock, unpruned, adaptive) if ours is adaptive else {})


SECTION = Section(
    "breakdown",
    "Where the time goes",
    """Seconds in each phase of the runs above at k = 128 on two threads. The rest is starting and ending the
process. The last column divides the seconds saved from stock to adaptive. I/O is what our unpruned run saves
outside training, kernels is what it saves in training, and pruning is what `--prune-adaptive` then saves on
the whole command.""",
    measure,
    {
        "Data": "{label}",
        "Program": "{program}",
        **{name.capitalize(): f"{{{name}:.3f}}" for name in ("read", "train", "save", "rest", "total")},
        "Times faster than the row above": "{step:.2f}",
        "Gain: I/O, kernels, pruning": "{io_percent:.0f}%, {kernels_percent:.0f}%, {pruning_percent:.0f}%",
    },
)
