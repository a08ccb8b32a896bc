"""How an epoch of ALS divides among more workers than this machine has cores."""

from collections.abc import Iterator
from functools import cache

import dpmf
from scripts.bench import cluster, dask_cluster, events, peers
from scripts.bench.cluster_record import recorded_fit
from scripts.bench.section import Bench, Row, Section

RUNS = (("gowalla", 3), ("ml-10m", 2), ("ml-10m", 4), ("ml-10m", 8))
EPOCHS = 8


def measure(bench: Bench) -> Iterator[Row]:
    for name, workers in RUNS:
        if peers.has(bench, "distributed") and events.load(bench, name):
            yield figures(bench, name, workers)


@cache
def figures(bench: Bench, name: str, workers: int) -> Row:
    data = events.load(bench, name)
    assert data is not None
    model = dpmf.MatrixFactorization(**cluster.CASES["ALS"]).set_params(epochs=2 if bench.quick else EPOCHS)
    with dask_cluster.running(bench.scratch, workers) as running:
        row = recorded_fit(running, model, running.persisted(data.pairs), bench.scratch / "turns")
    users, items, k = len(model.users_), len(model.items_), model.user_factors_.shape[1]
    through = row["epoch_client_bytes"] + row["epoch_scheduler_bytes"]
    return row | {
        **{"rounds": 1, "label": data.label, "workers": workers, "events": len(data.train)},
        **{"users": users, "items": items, "k": k, "factors_mb": 4 * k * (users + items) / 1e6},
        **{"through_mb": through / 1e6, "through_share": through / (4 * k * (users + items))},
        **{"link_mb": row["link_bytes"] / 1e6, "division": row["task_seconds"] / row["critical_path"]},
    }


SECTION = Section(
    "cluster_scaling",
    "An epoch of ALS on more workers",
    f"""One fit of {EPOCHS} epochs with the settings of the section `cluster`, on workers of one thread each.
They outnumber the cores, so the clock cannot show what they give. Instead a lock lets one task run at a time,
and the figures come from Dask's record of the tasks and the transfers, as medians of the epochs after the
first.

The *critical path* replays an epoch's tasks at their recorded times, with a core for each worker: a task
starts when its worker is free and the tasks that it needs have ended. It leaves out transfers and Dask's own
delays. The *busiest link* is the most that one worker sends, or receives. The bytes through the client and
the scheduler are the kernel's counts for all their TCP connections, added together, and are a mean.""",
    measure,
    {
        "Data": "{label}",
        "Workers": "{workers:.0f}",
        "Tasks": "{tasks:.0f}",
        "Their seconds": "{task_seconds:.3f}",
        "Critical path, seconds": "{critical_path:.3f}",
        "Times shorter": "{division:.1f}",
        "Busiest link, MB": "{link_mb:.1f}",
        "The factors, MB": "{factors_mb:.1f}",
        "Through the client and the scheduler, MB": "{through_mb:.2f} ({through_share:.1%})",
    },
)
