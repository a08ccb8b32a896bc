"""What an epoch of ALS on 10 billion events would take, worked out from `cluster_scaling`."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from scripts.bench import cluster_scaling, events, peers
from scripts.bench.section import Bench, Row, Section

MACHINES = (10, 100)


class Job(NamedTuple):
    events: float
    users: float
    items: float
    cores: int  # of a machine, which has one worker
    gigabits: float  # a second, on each machine's link


JOBS = [Job(events=1e10, users=users, items=1e6, cores=16, gigabits=10) for users in (5e7, 5e8)]


def named_rows(counts: Any, rows: float, events: float, share: float) -> float:
    """How many of a side's rows a random share of the events names. `counts` gives the rows' proportions."""
    return float(rows * np.mean(1 - (1 - share) ** (counts * (events / rows / np.mean(counts)))))


def estimate(measured: Row, counts: list[Any], job: Job, machines: int) -> Row:
    """At the measured number of factors. The four parts are taken to wait for each other, and so add up."""
    from dpmf._distributed.blocks import count_blocks
    from dpmf._distributed.routes import in_groups

    def named_bytes(homes: int) -> float:
        sides = zip(counts, (job.users, job.items), strict=True)
        return (
            4.0 * int(measured["k"]) * sum(named_rows(*side, job.events, homes / machines) for side in sides)
        )

    groups, blocks = in_groups(machines), count_blocks(job.events)
    has_relays, size = len(groups) < machines, len(groups[0])
    received = named_bytes(1) * (1 - 1 / len(groups)) + has_relays * named_bytes(size) / size
    tasks_of_home = (len(groups) + size if has_relays else machines) + 1
    tasks = 2 * (machines * tasks_of_home + blocks)
    # The measured worker with the most to do stands for the machine with the most blocks.
    per_event = measured["longest_solving"] * measured["workers"] / measured["events"]
    seconds = {
        "solving": per_event * job.events * math.ceil(blocks / machines) / blocks / job.cores,
        "link": received / (job.gigabits * 1e9 / 8),
        "copying": received * measured["copy_seconds"] / measured["moved_bytes"] / job.cores,
        "scheduling": tasks * measured["epoch_scheduler_cpu"] / measured["tasks"],
    }
    return {
        **{"machines": machines, **job._asdict(), "k": measured["k"], "tasks": tasks},
        **{"events_of_user": job.events / job.users, "link_gb": received / 1e9},
        **{f"{part}_seconds": value for part, value in seconds.items()},
        "seconds": sum(seconds.values()),
    }


def measure(bench: Bench) -> Iterator[Row]:
    name, workers = cluster_scaling.RUNS[-1]
    if not peers.has(bench, "distributed") or not (data := events.load(bench, name)):
        return
    measured = cluster_scaling.figures(bench, name, workers)
    counts = [np.bincount(data.train[side]) for side in ("user", "item")]
    as_measured = Job(measured["events"], measured["users"], measured["items"], 1, 1)
    check = (
        estimate(measured, counts, as_measured, workers)["link_gb"]
        * 1e9
        / (measured["moved_bytes"] / workers)
    )
    for job in JOBS:
        rows = [estimate(measured, counts, job, machines) for machines in MACHINES]
        for row in rows:
            yield row | {"rounds": 1, "speedup": rows[0]["seconds"] / row["seconds"], "link_check": check}


SECTION = Section(
    "cluster_estimate",
    "An estimate for 10 billion events",
    f"""**An estimate, not a measurement.** `estimate` in `scripts/bench/cluster_estimate.py` scales the last
run of `cluster_scaling` to {JOBS[0].events:,.0f} events of {JOBS[0].items:,.0f} items, for two numbers of
users. Each machine has one worker, {JOBS[0].cores} cores like the measured ones, and a link of
{JOBS[0].gigabits:g} Gbit/s.

Solving grows with the events of the busiest machine, and is divided among its cores. A machine receives the
rows that its share of the events names, if those fall at random on users and items as unequal as the measured
ones, and on a large cluster also what it relays. The last column is that formula over the measured bytes, for
the measured run. Copying grows with those bytes. The scheduler spends its measured CPU time on each task, on
one core. The four parts are added up, though they overlap in part.

It leaves out reading and shuffling, checkpoints, stragglers, spilling, and the cache misses of larger
factors, which would make solving several times slower. Nothing of this size has been run.""",
    measure,
    {
        "Events a user": "{events_of_user:.0f}",
        "Machines": "{machines:.0f}",
        "An epoch, estimated seconds": "{seconds:,.1f}",
        "Times faster": "{speedup:.1f}",
        "Solving": "{solving_seconds:,.1f}",
        "A machine's link": "{link_seconds:,.1f} ({link_gb:.1f} GB)",
        "Copying": "{copying_seconds:,.1f}",
        "Scheduling": "{scheduling_seconds:,.1f} ({tasks:,.0f} tasks)",
        "Check of the link's formula": "{link_check:.2f}",
    },
)
