"""ALS on more events than any one worker may hold, and then the lists for everyone."""

import re
import shutil
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import pandas as pd

from scripts.bench import dask_cluster, generator, peers
from scripts.bench.als import Objective
from scripts.bench.rounds import seconds_of
from scripts.bench.section import Bench, Row, Section

SIZE, QUICK_SIZE = 100_000_000, 50_000
WORKERS, CAP_BYTES = 4, 1_200_000_000
OBJECTIVE, EPOCHS = Objective(64, 0.1, 0.03), 6
DISK_BYTES_AN_EVENT = 100  # its part of a file, and what is shuffled and spilled
BLOCKS_A_FILE = 8


def measure(bench: Bench) -> Iterator[Row]:
    size, folder = QUICK_SIZE if bench.quick else SIZE, bench.scratch / "cluster-scale"
    if not peers.has(bench, "distributed") or not bench.has_disk_for(DISK_BYTES_AN_EVENT * size):
        return
    import dask.dataframe as dd

    _write_events(folder / "events", size)
    with dask_cluster.running(folder, WORKERS, CAP_BYTES) as cluster:
        first_pids, frame = cluster.worker_pids(), dd.read_parquet(folder / "events")
        model = OBJECTIVE.model(EPOCHS)
        row: Row = {"rounds": 1, "events": size, "cap_gb": CAP_BYTES / 1e9}
        row["seconds"] = seconds_of(lambda: model.fit(frame))
        row["lists_seconds"] = seconds_of(lambda: model.recommend_to_parquet(folder / "lists", seen=frame))
        pids = cluster.worker_pids()
        row |= {"peak_gb": max(map(_peak_bytes, pids)) / 1e9, "restarted": len(first_pids - pids)}
    yield row | {"users": len(model.users_), "listed": len(pd.read_parquet(folder / "lists"))}
    shutil.rmtree(folder)


def _write_events(folder: Path, count: int) -> None:
    folder.mkdir(parents=True)
    blocks = (
        pd.DataFrame(dict(zip(("user", "item", "weight"), own, strict=True)))
        for own in generator.blocks(count)
    )
    for number, part in enumerate(iter(lambda: list(islice(blocks, BLOCKS_A_FILE)), [])):
        pd.concat(part).to_parquet(folder / f"part-{number:04d}.parquet", index=False)


def _peak_bytes(pid: int) -> int:
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0])


SECTION = Section(
    "cluster_scale",
    f"""{WORKERS} workers with a cap on their memory, who spill the rest to disk, train {EPOCHS} epochs of ALS
at k = {OBJECTIVE.factors} on generated weighted events, once. Then they write everyone's list.""",
    measure,
    {
        "Events": "{events:,.0f}",
        "A worker's cap, GB": "{cap_gb:.2f}",
        "Highest peak, GB": "{peak_gb:.2f}",
        "Restarts": "{restarted:.0f}",
        "Fit, s": "{seconds:.0f}",
        "Lists, s": "{lists_seconds:.0f}",
    },
)
