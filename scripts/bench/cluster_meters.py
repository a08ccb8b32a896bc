"""What an epoch on a cluster costs, from the kernel's counters."""

import os
import re
import socket
import stat
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

import dpmf
from scripts.bench.dask_cluster import Cluster
from scripts.bench.section import Row

_TCP_INFO = struct.Struct("120xQQ")  # up to its bytes_acked and bytes_received


def watched_fit(
    cluster: Cluster, model: dpmf.MatrixFactorization, frame: Any, callback: Callable[[Any], object] = id
) -> Row:
    """The mean costs of the epochs after the first, among others. The settings must need no search."""
    rows: list[Row] = []

    def read(report: Any) -> None:
        rows.append(_reading(cluster))
        callback(report)

    start = time.perf_counter()
    model.fit(frame, callback=read)
    seconds, readings, epochs = time.perf_counter() - start, pd.DataFrame(rows), model.history_["seconds"]
    an_epoch = readings.drop(columns=["clock", "held_bytes"]).diff().mean()
    return {
        "seconds": seconds,
        "layout_seconds": readings["clock"][0] - epochs[0] - start,
        "epoch_seconds": epochs[1:].mean(),
        "held_bytes": readings["held_bytes"].min(),  # some readings catch factors that are about to go
        **{f"epoch_{name}": cost for name, cost in an_epoch.items()},
    }


def _reading(cluster: Cluster) -> Row:
    return {
        "clock": time.perf_counter(),
        "bytes": loopback_bytes(),
        "client_bytes": own_tcp_bytes(),
        "scheduler_bytes": cluster.client.run_on_scheduler(own_tcp_bytes),
        "client_cpu": time.process_time(),
        "scheduler_cpu": _cpu_seconds(cluster.scheduler_pid),
        "worker_cpu": _cpu_seconds(cluster.nanny_pid),
        "held_bytes": sum(cluster.client.run(lambda dask_worker: dask_worker.state.nbytes).values()),
    }


def loopback_bytes() -> int:
    """Between all of this machine's processes, each byte counted once."""
    (count,) = re.findall(r"^\s*lo:\s*(\d+)", Path("/proc/net/dev").read_text(), re.MULTILINE)
    return int(count)


def own_tcp_bytes() -> int:
    """Sent and received on this process's open connections. Dask keeps its own open."""
    total = 0
    for entry in Path("/proc/self/fd").iterdir():
        with suppress(OSError):  # it has been closed, or is no TCP socket
            if stat.S_ISSOCK(os.fstat(int(entry.name)).st_mode):
                with socket.fromfd(int(entry.name), socket.AF_INET, socket.SOCK_STREAM) as twin:
                    info = twin.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
                total += sum(_TCP_INFO.unpack(info))
    return total


def _cpu_seconds(pid: int) -> float:
    """Of a process and its children, living or dead."""
    import psutil

    total, parent = 0.0, psutil.Process(pid)
    for process in (parent, *parent.children()):
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:4])
    return total
