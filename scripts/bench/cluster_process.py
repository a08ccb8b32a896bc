"""The client of the section `cluster_scale`, in a process of its own so that its memory can be measured.

Given the folder of the events and the workers' cap, it saves its figures there after each stage.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import pandas as pd

import dpmf
from scripts.bench import dask_cluster
from scripts.bench.cluster_meters import watched_fit
from scripts.bench.dask_cluster import Cluster
from scripts.bench.events import NDCG_AT
from scripts.bench.own_costs import memory
from scripts.bench.section import Row

WORKERS = 4
SETTINGS: dict[str, Any] = {
    "solver": "als",
    "factors": 64,
    "l2": 0.03,
    "epochs": 6,
    "options": {"unobserved_weight": 0.1},
}
FIGURES = "figures.json"


def main(folder: Path, cap: int) -> None:
    import dask.dataframe as dd

    with dask_cluster.running(folder, WORKERS, cap) as cluster:
        first_pids, frame = cluster.worker_pids(), dd.read_parquet(folder / "events")
        model = dpmf.MatrixFactorization(**SETTINGS)
        row = watched_fit(cluster, model, frame) | _strain(cluster, first_pids)
        row |= {"users": len(model.users_), "items": len(model.items_), "k": SETTINGS["factors"]}
        seen, tested = (pd.read_parquet(folder / f"{name}.parquet") for name in ("seen", "tested"))
        lists = model.recommend(tested["user"].unique(), NDCG_AT, exclude=seen, exclude_rated=False)
        row["ndcg"] = dpmf.ndcg_at_n(tested, lists, NDCG_AT)
        _save(folder, row)

        start = time.perf_counter()
        model.recommend_to_parquet(folder / "lists", n=NDCG_AT, seen=frame)
        row["lists_seconds"] = time.perf_counter() - start
        _save(folder, row | {f"lists_{name}": value for name, value in _strain(cluster, first_pids).items()})


def _strain(cluster: Cluster, first_pids: set[int]) -> Row:
    """Since the cluster started."""
    pids = cluster.worker_pids()
    spilled = cluster.client.run(
        lambda dask_worker: dask_worker.data.cumulative_metrics["disk-write", "bytes"]
    )
    peaks = sorted(memory("VmHWM", pid) for pid in pids)
    return {
        **{f"worker_peak_{number}": peak for number, peak in enumerate(peaks, 1)},
        "scheduler_peak": memory("VmHWM", cluster.scheduler_pid),
        "client_peak": memory("VmHWM"),
        "restarted": len(first_pids - pids),
        "spilled_bytes": sum(spilled.values()),
    }


def _save(folder: Path, row: Row) -> None:
    (folder / FIGURES).write_text(json.dumps(row, default=float))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
