"""What the search for settings costs: `Recommender.fit` against one fit with no search."""

from collections.abc import Iterator

import numpy as np

import dpmf
from scripts.bench import events, peers
from scripts.bench.compare import SPREAD, paired_ratio
from scripts.bench.contenders import THREADS
from scripts.bench.section import Bench, Row, Section


def measure(bench: Bench) -> Iterator[Row]:
    if not peers.has(bench, "implicit") or not (data := events.load(bench, "gowalla")):
        return
    ours = dpmf.Recommender(threads=THREADS)
    fits = {
        "ours": lambda: peers.seconds_of(lambda: ours.fit(data.ones)),
        "theirs": lambda: peers.fit_implicit(peers.implicit_als(), data.ones),
    }
    seconds = peers.in_turn(bench.repeats, fits)
    yield {
        **{"label": data.label, "library": peers.named("implicit")},
        **{"seconds": np.median(seconds["ours"]), "their_seconds": np.median(seconds["theirs"])},
        **paired_ratio(seconds["ours"], seconds["theirs"]),
        "settings": ", ".join(f"{name}={value}" for name, value in ours.settings_.items()),
    }


SECTION = Section(
    "whole_fit",
    "A fit with its search",
    f"""The whole of `dpmf.Recommender().fit`, which chooses its settings on a hold-out and then trains on
everything, against one fit of implicit's ALS with its defaults, which chooses nothing. Both start from the
same sparse matrix and have {THREADS} threads. implicit has BLAS on one thread, as its documentation asks.""",
    measure,
    {
        "Data": "{label}",
        "dpmf, seconds": "{seconds:.2f}",
        "Against": "{library}",
        "Its seconds": "{their_seconds:.2f}",
        "dpmf takes times as long": SPREAD,
        "dpmf chose": "`{settings}`",
    },
)
