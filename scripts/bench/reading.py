"""`read_ratings` against the parser that it is built on."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from scripts.bench import generator, peers, reading_process
from scripts.bench.compare import SPREAD, paired_ratio
from scripts.bench.programs import costs_in_fresh_process
from scripts.bench.section import Bench, Row, Section

DATASET = "ml-10m"
LAYOUTS = {"CSV with a header": "ratings.csv", "spaces, no header": "ratings.txt"}


def measure(bench: Bench) -> Iterator[Row]:
    if not (dataset := bench.dataset(DATASET)):
        return
    ratings = pa.table(list(dataset.unsplit()), names=reading_process.COLUMNS)
    ratings = ratings.sort_by([("user", "ascending"), ("item", "ascending")])  # as it is published
    for layout, name in LAYOUTS.items():
        _write(path := bench.scratch / name, ratings)
        costs = partial(costs_in_fresh_process, reading_process.__name__)
        runs = peers.in_turn(
            bench.repeats, {name: partial(costs, name, path) for name in ("dpmf", "pyarrow")}
        )
        ours, theirs = pd.DataFrame(runs["dpmf"]), pd.DataFrame(runs["pyarrow"])
        row: Row = {
            **{"label": dataset.label, "layout": layout, "ratings": len(ratings)},
            **{"file_mb": path.stat().st_size / 1e6, "library": peers.named("pyarrow")},
            **{"seconds": ours["seconds"].median(), "their_seconds": theirs["seconds"].median()},
            **paired_ratio(ours["seconds"], theirs["seconds"]),
            "bytes_a_rating": ours["bytes"].median() / len(ratings),
            "their_bytes_a_rating": theirs["bytes"].median() / len(ratings),
        }
        path.unlink()
        yield row


def _write(path: Path, ratings: pa.Table) -> None:
    if path.suffix == ".csv":
        generator.write_csv(path, ratings.column_names, [ratings])
    else:
        pyarrow.csv.write_csv(ratings, path, pyarrow.csv.WriteOptions(include_header=False, delimiter=" "))


SECTION = Section(
    "reading",
    "Reading a file",
    """`dpmf.read_ratings` with no arguments, against a bare `pyarrow.csv.read_csv` that is told the layout,
keeps the ids as dictionary-encoded text, and has its default threads. Each reading has a fresh process, and
the file is in the system's cache. The memory is the rise of the peak resident size over what the process held
after its imports.""",
    measure,
    {
        "Data": "{label}",
        "File": "{layout}, {file_mb:.0f} MB",
        "dpmf, seconds": "{seconds:.2f}",
        "Against": "{library}",
        "Its seconds": "{their_seconds:.2f}",
        "dpmf takes times as long": SPREAD,
        "dpmf, bytes a rating": "{bytes_a_rating:.0f}",
        "Its bytes a rating": "{their_bytes_a_rating:.0f}",
    },
)
