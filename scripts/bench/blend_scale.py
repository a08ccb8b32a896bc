"""The default fit's time and memory an event, as the events grow tenfold."""

import sys
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from scripts.bench import events, peers
from scripts.bench.compare import SPREAD, paired_ratio
from scripts.bench.release import costs_of_fit
from scripts.bench.section import Bench, Row, Section


def measure(bench: Bench) -> Iterator[Row]:
    if not (data := events.load(bench, "ml-10m")):
        return
    pairs = pd.concat([data.train, data.test])[["user", "item"]]
    timed = pairs.assign(time=np.random.default_rng(0).permutation(len(pairs)))
    for kind, whole in (("no times", pairs), ("with times", timed)):
        counts, fits = {}, {}
        for step in (10, 1):
            rows = whole[whole["user"] % step == 0]
            rows.to_parquet(path := bench.scratch / f"events-{step}.parquet", index=False)
            counts[step], fits[step] = len(rows), partial(costs_of_fit, sys.executable, path)
        runs = peers.in_turn(bench.repeats, fits)
        tenth, everything = (pd.DataFrame(runs[step]) / counts[step] for step in (10, 1))
        growth = paired_ratio(everything["fit"], tenth["fit"])
        growth["memory_ratio"] = everything["bytes"].median() / tenth["bytes"].median()
        for count, costs, more in zip(counts.values(), (tenth, everything), ({}, growth), strict=True):
            seconds, peak_bytes = costs.median()
            an_event = {"ns_an_event": 1e9 * seconds, "bytes_an_event": peak_bytes}
            yield {"kind": kind, "events": count, "seconds": seconds * count, **an_event, **more}


SECTION = Section(
    "blend_scale",
    "The default fit on ten times the events",
    """`dpmf.Recommender().fit` on who rated what in MovieLens 10M, and on a tenth of its users. The set
comes without times here, so those are drawn at random. Each fit has a fresh process, and the memory is
the rise of its peak resident size over what it held with the frame loaded. The growth is that of the
cost an event.""",
    measure,
    {
        "Rows": "{kind}",
        "Events": "{events:,.0f}",
        "Seconds": "{seconds:.1f}",
        "ns an event": "{ns_an_event:,.0f}",
        "Bytes an event": "{bytes_an_event:.0f}",
        "Growth in time": SPREAD,
        "Growth in memory": "{memory_ratio:.2f}",
    },
)
