"""The time of one event and the next list, as the history grows tenfold."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import dpmf
from scripts.bench import events, peers
from scripts.bench.compare import SPREAD, paired_ratio
from scripts.bench.section import Bench, Row, Section

SHARE = 0.0012  # of the history, so that each stream has one refresh


def measure(bench: Bench) -> Iterator[Row]:
    sets = [data for name in ("ml-1m", "ml-10m") if (data := events.load(bench, name))]
    for kind in "events with times", "ratings":
        streams = {data.label: _Stream(data, kind, bench.repeats) for data in sets}
        rounds = peers.in_turn(
            bench.repeats, {label: partial(next, iter(own)) for label, own in streams.items()}
        )
        medians = {label: [np.median(seconds) for seconds in own] for label, own in rounds.items()}
        for label, own in rounds.items():
            seconds = 1000 * np.concatenate(own)
            row = {
                "label": label,
                "kind": kind,
                "events": streams[label].size,
                "median_ms": np.median(seconds),
            }
            growth = paired_ratio(medians[label], medians[sets[0].label]) if label != sets[0].label else {}
            yield row | {"mean_ms": seconds.mean(), "longest_ms": seconds.max()} | growth


class _Stream:
    """Gives the seconds of each event with its list, a round at a time."""

    def __init__(self, data: events.Events, kind: str, rounds: int) -> None:
        rows = pd.concat([data.train, data.test]).sample(frac=1, random_state=0, ignore_index=True)
        rows = rows if kind == "ratings" else rows[["user", "item"]].assign(time=rows.index)
        self.size, self._rounds = int(0.9 * len(rows)), rounds
        self._model, self._later = dpmf.Recommender().fit(rows[: self.size]), rows[self.size :]

    def __iter__(self) -> Iterator[list[float]]:
        for numbers in np.array_split(np.arange(max(30, int(SHARE * self.size))), self._rounds):
            yield [self._seconds(self._later[number : number + 1]) for number in numbers]

    def _seconds(self, event: pd.DataFrame) -> float:
        user, start = event["user"].item(), time.perf_counter()
        self._model.partial_fit(event).recommend(user)
        return time.perf_counter() - start


SECTION = Section(
    "updates",
    "One event and the next list",
    f"""A default `Recommender` is fitted on nine tenths of the rows, in random order, which also serves as
their time. It then takes {SHARE:.2%} more, one row for each `partial_fit`, each followed by `recommend`
for its user. The mean and the longest include the first call and one refresh. The growth is the median's.""",
    measure,
    {
        "Data": "{label}, {kind}",
        "Rows": "{events:,.0f}",
        "Median, ms": "{median_ms:.1f}",
        "Mean, ms": "{mean_ms:.1f}",
        "Longest, ms": "{longest_ms:,.0f}",
        "Growth": SPREAD,
    },
)
