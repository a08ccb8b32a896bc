"""Counts of all workers together, for Prometheus."""

from __future__ import annotations

import mmap
from bisect import bisect_left
from collections.abc import Iterator, Mapping

import numpy as np
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric

SLOTS = 1024  # a process counts in one that no other has, so there is no lock for a killed worker to keep

_PATHS = ("/recommend", "/similar", "/events", "/user", "/item", "/health", "other")
_NUMBERS = {path: number for number, path in enumerate(_PATHS)}
_BOUNDS = (0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, float("inf"))
_STATUSES = range(2, 6)
_SUM = len(_BOUNDS) + len(_STATUSES)
_INCIDENTS = {
    "model_loads": "Times that the model or the catalogue was read from its file.",
    "refused_files": "Times that a new model or catalogue was refused.",
    "worker_restarts": "Workers that died and were replaced.",
}


class Metrics:
    """The counts are in memory that forks share, and outlast the worker that made them."""

    def __init__(self) -> None:
        self.slot = 0
        self._requests = memoryview(mmap.mmap(-1, 8 * SLOTS * len(_PATHS) * (_SUM + 1))).cast("d")
        self._incidents = memoryview(mmap.mmap(-1, 8 * len(_INCIDENTS))).cast("d")

    def count_request(self, path: str, status: int, seconds: float) -> None:
        start = (self.slot * len(_PATHS) + _NUMBERS.get(path, len(_PATHS) - 1)) * (_SUM + 1)
        self._requests[start + bisect_left(_BOUNDS, seconds)] += 1
        self._requests[start + len(_BOUNDS) + status // 100 - _STATUSES[0]] += 1
        self._requests[start + _SUM] += seconds

    def count_incident(self, name: str) -> None:
        self._incidents[[*_INCIDENTS].index(name)] += 1

    def families(self, gauges: Mapping[str, tuple[str, float]]) -> Iterator[Metric]:
        totals = np.asarray(self._requests).reshape(SLOTS, len(_PATHS), -1).sum(axis=0)
        requests = CounterMetricFamily("dpmf_requests", "Requests answered.", labels=["path", "status"])
        durations = HistogramMetricFamily("dpmf_request_seconds", "Time to answer.", labels=["path"])
        for path, counts in zip(_PATHS, totals, strict=True):
            for status, count in zip(_STATUSES, counts[len(_BOUNDS) :], strict=False):
                requests.add_metric([path, f"{status}xx"], count)
            bounds = (f"{bound}".replace("inf", "+Inf") for bound in _BOUNDS)
            durations.add_metric([path], list(zip(bounds, counts.cumsum(), strict=False)), counts[_SUM])
        yield from (requests, durations)
        for (name, text), count in zip(_INCIDENTS.items(), self._incidents, strict=True):
            yield CounterMetricFamily(f"dpmf_{name}", text, count)
        for name, (text, value) in gauges.items():
            yield GaugeMetricFamily(f"dpmf_{name}", text, value)
