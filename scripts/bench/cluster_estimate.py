"""What ALS on 10 billion events would need, worked out from the measurements of `cluster_scale`."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from scripts.bench import cluster_scale
from scripts.bench.section import Bench, Row, Section

MACHINES = (10, 100)
SPILLING_FROM = 0.6  # of a worker's memory, by Dask's default


class Job(NamedTuple):
    events: float
    users: float
    items: float
    cores: int  # of a machine, which has one worker
    gigabits: float  # a second, on each machine's link


ASSUMED = Job(events=1e10, users=5e7, items=1e6, cores=16, gigabits=10)


def estimate(measured: Row, job: Job, machines: int) -> Row:
    """Of an epoch, at the measured number of factors. Its four parts wait for each other, and so add up."""
    more_events = job.events / measured["events"]
    more_rows = (job.users + job.items) / (measured["users"] + measured["items"])
    row_bytes, link = 4 * measured["k"], job.gigabits * 1e9 / 8
    client_bytes = more_rows * measured["epoch_client_bytes"]
    seconds = {
        "solving": more_events * measured["epoch_worker_cpu"] / (machines * job.cores),
        "serial": more_rows * (measured["epoch_client_cpu"] + measured["epoch_scheduler_cpu"]),
        "link": client_bytes / link,
        # Each side is the fixed one once. The workers that have it double with each transfer.
        "copying": math.ceil(math.log2(machines)) * row_bytes * (job.users + job.items) / link,
    }
    # Its share of the events, the whole of the fixed side, and its share of the moving one, in and out.
    held = more_events * measured["held_bytes"] / machines
    held += row_bytes * (max(job.users, job.items) + 2 * min(job.users, job.items) / machines)

    def gigabytes(process: str) -> float:
        idle = measured[f"{process}_idle"]
        return float(idle + more_rows * (measured[f"{process}_peak"] - idle)) / 1e9

    return {
        **{"machines": machines, **job._asdict(), "k": measured["k"]},
        **{"worker_gb": held / SPILLING_FROM / 1e9, "client_gb": gigabytes("client")},
        **{"scheduler_gb": gigabytes("scheduler"), "link_gb": client_bytes / 1e9},
        **{f"{part}_seconds": value for part, value in seconds.items()},
        "seconds": sum(seconds.values()),
    }


def measure(bench: Bench) -> Iterator[Row]:
    if measured := cluster_scale.figures(bench):
        for machines in MACHINES:
            yield {"rounds": 1} | estimate(measured, ASSUMED, machines)


SECTION = Section(
    "cluster_estimate",
    "An estimate for 10 billion events",
    f"""**An estimate, not a measurement.** `estimate` in `scripts/bench/cluster_estimate.py` scales the
figures of `cluster_scale` to {ASSUMED.events:,.0f} weighted events of {ASSUMED.users:,.0f} users and
{ASSUMED.items:,.0f} items. Each machine has one worker, {ASSUMED.cores} cores like the measured ones, and a
link of {ASSUMED.gigabits:g} Gbit/s. The client and the scheduler share one more machine.

In each half of an epoch the client sends out the rows of both sides and gets the moving side's back, and the
whole of the fixed side is copied to every worker. The workers' CPU time grows with the events and is divided
among all cores. The CPU time, the memory and the bytes of the client and the scheduler grow with the users
and items, and are not divided: their work is taken to use one core. The copies of the fixed side are taken
to double with each transfer. A worker's memory is enough for it to spill nothing between epochs.

It leaves out reading and shuffling, stragglers, and the cache misses of a larger fixed side. Nothing of this
size has been run.""",
    measure,
    {
        "Machines": "{machines:.0f}",
        "A worker, GB": "{worker_gb:,.0f}",
        "The client, GB": "{client_gb:,.0f}",
        "The scheduler, GB": "{scheduler_gb:,.0f}",
        "Through the client's link, GB an epoch": "{link_gb:,.0f}",
        "An epoch, estimated seconds": "{seconds:,.0f}",
        "Of which the workers' solving": "{solving_seconds:,.1f}",
        "The client's and scheduler's work": "{serial_seconds:,.0f}",
        "The client's link": "{link_seconds:,.0f}",
        "Copying the fixed side": "{copying_seconds:,.0f}",
    },
)
