"""ALS on more events than any one worker may hold, and then the lists for everyone."""

import json
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import dpmf
from harness.files import ROOT
from scripts.bench import cluster_events, cluster_process, peers, programs
from scripts.bench.cluster_events import LIKED
from scripts.bench.cluster_process import FIGURES, SETTINGS, WORKERS
from scripts.bench.events import NDCG_AT, SCORED_USERS
from scripts.bench.report import cell
from scripts.bench.section import Bench, Row, Section

SIZE, QUICK_SIZE = 100_000_000, 50_000
CAP_BYTES = 1_200_000_000
DATASET_BYTES_AN_EVENT = 16  # a partner and a weight, by user and again by item
DISK_BYTES_AN_EVENT = 100  # its part of a file, and what is shuffled and spilled


def measure(bench: Bench) -> Iterator[Row]:
    size = QUICK_SIZE if bench.quick else SIZE
    if peers.has(bench, "distributed") and bench.has_disk_for(DISK_BYTES_AN_EVENT * size):
        row = _run(bench, size)
        if "lists_error" in row:
            bench.skipped.append(f"the lists for everyone, which failed ({row['lists_error']})")
        yield row


def _run(bench: Bench, size: int) -> Row:
    folder = bench.scratch / "cluster-scale"
    try:
        row = {"rounds": 1, "cap": CAP_BYTES} | cluster_events.write(folder, size)
        row["dataset_bytes"] = DATASET_BYTES_AN_EVENT * row["events"]
        try:
            words = sys.executable, "-m", cluster_process.__name__, folder, CAP_BYTES
            programs.call(*words, environment={"PYTHONPATH": str(ROOT)})
        except OSError as error:
            if not (folder / FIGURES).exists():
                raise
            row["lists_error"] = str(error).splitlines()[-1]
        else:
            row |= _of_the_lists(folder)
        return row | dict(json.loads((folder / FIGURES).read_text()))
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _of_the_lists(folder: Path) -> Row:
    tested, lists = pd.read_parquet(folder / "tested.parquet"), pd.read_parquet(folder / "lists")
    own = lists.loc[lists["user"].isin(tested["user"]), ["user", "item"]]
    return {"lists_rows": len(lists), "lists_ndcg": dpmf.ndcg_at_n(tested, own, NDCG_AT)}


def _peaks(prefix: str) -> str:
    return ", ".join(f"{{{prefix}worker_peak_{number}_gb:.2f}}" for number in range(1, WORKERS + 1))


_LINES = {
    "Rows; distinct events": "{rows:,.0f}; {events:,.0f}",
    "Users; items": "{users:,.0f}; {items:,.0f}",
    "One machine's Dataset, GB": "{dataset_bytes_gb:.2f}",
    "A worker's cap, GB": "{cap_gb:.2f}",
    "The workers' peaks, GB": _peaks(""),
    "The scheduler's peak; the client's, GB": "{scheduler_peak_gb:.2f}; {client_peak_gb:.2f}",
    "Workers that were restarted": "{restarted:.0f}",
    "All that the workers keep between epochs, GB": "{held_bytes_gb:.2f}",
    "Written to disk by spilling, GB": "{spilled_bytes_gb:.2f}",
    "The whole fit, seconds": "{seconds:.0f}",
    "Of which reading and shuffling": "{layout_seconds:.0f}",
    "An epoch, seconds": "{epoch_seconds:.1f}",
    "Its CPU seconds: workers; scheduler; client": (
        "{epoch_worker_cpu:.2f}; {epoch_scheduler_cpu:.2f}; {epoch_client_cpu:.2f}"
    ),
    "Its GB moved: all; the client's": "{epoch_bytes_gb:.2f}; {epoch_client_bytes_gb:.2f}",
    f"NDCG at {NDCG_AT}; popularity's": "{ndcg:.4f}; {popularity_ndcg:.4f}",
    "The lists for everyone: rows; seconds; NDCG": "{lists_rows:,.0f}; {lists_seconds:.0f}; {lists_ndcg:.4f}",
    "The workers' peaks by then, GB": _peaks("lists_"),
    "Workers that were restarted by then": "{lists_restarted:.0f}",
}


def _as_lines(table: pd.DataFrame) -> pd.DataFrame:
    """The one row has too many figures to stand side by side."""
    numbers = table.select_dtypes(np.number).iloc[0].dropna()
    values = numbers.to_dict() | (numbers / 1e9).add_suffix("_gb").to_dict()
    return pd.DataFrame({"what": list(_LINES), "value": [cell(form, values) for form in _LINES.values()]})


SECTION = Section(
    "cluster_scale",
    "More events than a worker can hold",
    f"""`MatrixFactorization({", ".join(f"{name}={value!r}" for name, value in SETTINGS.items())}).fit` on
Parquet files, once, with {WORKERS} Dask workers of one thread each. They, the scheduler and the client are
processes of their own, and share the machine's cores. Then `recommend_to_parquet` writes everyone's top
{NDCG_AT}. The events are the generated ratings of {LIKED} or more, in random order, with the weights 1 and 4.
A pair may repeat, and its weights add up. One machine's Dataset takes {DATASET_BYTES_AN_EVENT} bytes for each
distinct weighted event, as it lists them by user and by item; with no weights it would take half.

The cap is Dask's `--memory-limit`: a worker spills to disk from 60% of it, and is restarted at 95%. A peak is
the kernel's high-water mark of a process's resident memory. An epoch's figures are the means of all but the
first. Its bytes are counted as in the section `cluster`. NDCG is over {SCORED_USERS:,} users at most, on
further events of theirs that are new to them.""",
    measure,
    {"Figure": "{what}", "Measured": "{value}"},
    _as_lines,
)
