"""How many threads the schedule has work for. It is computed, so it needs no more cores than one."""

from collections.abc import Iterator

from dpmf import _native
from harness.datasets import Dataset
from scripts.bench.section import Bench, Row, Section

SETS = ("ml-100k", "ml-1m", "jester", "ml-10m")
OPTIONS = {"factors": 50, "epochs": 1, "threads": 64}


def busy_threads(dataset: Dataset) -> float:
    found: list[float] = []
    _native.train(dataset.train, OPTIONS, on_epoch=lambda _, progress: found.append(progress.parallelism()))
    return found[0]


def measure(bench: Bench) -> Iterator[Row]:
    for dataset in filter(None, map(bench.dataset, SETS)):
        yield {"label": dataset.label, "ratings": len(dataset.train.users), "busy": busy_threads(dataset)}


SECTION = Section(
    "threads",
    "Work for many threads",
    f"""An epoch's ratings, divided by those on its critical path, which is the longest chain of blocks that
must wait for each other. It is computed from the schedule at k = {OPTIONS["factors"]} with
{OPTIONS["threads"]} threads asked for. It is an upper limit on the speedup from threads, not a timing.""",
    measure,
    {"Data": "{label}", "Ratings": "{ratings:,.0f}", "Threads kept busy": "{busy:.1f}"},
)
