"""Weighted ALS's time and memory an event, as the events grow tenfold."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scripts.bench import als_process, generator, peers
from scripts.bench.als_process import SETTINGS
from scripts.bench.compare import SPREAD, paired_ratio
from scripts.bench.programs import costs_in_fresh_process
from scripts.bench.section import Bench, Row, Section

SIZES = (1_000_000, 3_000_000, 10_000_000)
QUICK_SIZES = (20_000, 200_000)


def distinct_pairs(count: int) -> NDArray[np.int32]:
    """A row of users and a row of items, in random order. There are a few under `count`: none repeats."""
    pairs = np.concatenate([block[:2] for block in generator.blocks(count)], axis=1)
    return np.ascontiguousarray(pairs[:, ~pd.Index(pairs[0].astype(np.int64) << 32 | pairs[1]).duplicated()])


def measure(bench: Bench) -> Iterator[Row]:
    shapes: dict[Path, Row] = {}
    for size in QUICK_SIZES if bench.quick else SIZES:
        pairs = distinct_pairs(size)
        np.save(path := bench.scratch / f"events-{size}.npy", pairs)
        users, items = (np.count_nonzero(np.bincount(ids)) for ids in pairs)
        shapes[path] = {"events": pairs.shape[1], "users": users, "items": items}
    fits = {path: partial(costs_in_fresh_process, als_process.__name__, path) for path in shapes}
    runs = peers.in_turn(bench.repeats, fits)
    an_event = {path: pd.DataFrame(runs[path]) / shape["events"] for path, shape in shapes.items()}
    smallest = next(iter(an_event.values()))
    for path, costs in an_event.items():
        count, (seconds, peak_bytes) = shapes[path]["events"], costs.median()
        row = shapes[path] | {"seconds": seconds * count, "peak_mib": peak_bytes * count / 2**20}
        row |= {"ns_an_event": 1e9 * seconds, "bytes_an_event": peak_bytes}
        if costs is not smallest:
            row |= paired_ratio(costs["seconds"], smallest["seconds"])
            row["memory_ratio"] = peak_bytes / smallest["bytes"].median()
        yield row


SECTION = Section(
    "als_scale",
    "Ten times the events",
    f"""`MatrixFactorization({", ".join(f"{name}={value!r}" for name, value in SETTINGS.items())}).fit` on a
frame of generated pairs, with Zipf-like popularity of users and of items, in random order. Each fit has a
fresh process. The memory is the rise of its peak resident size over what it held with the frame loaded. The
growth is the cost an event over that of the smallest size.""",
    measure,
    {
        "Events": "{events:,.0f}",
        "Users, items": "{users:,.0f}, {items:,.0f}",
        "Seconds": "{seconds:.2f}",
        "Peak MiB": "{peak_mib:.0f}",
        "ns an event": "{ns_an_event:.0f}",
        "Bytes an event": "{bytes_an_event:.1f}",
        "Growth in time": SPREAD,
        "Growth in memory": "{memory_ratio:.2f}",
    },
)
