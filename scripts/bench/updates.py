"""The time of one event and the next list, as the history grows tenfold."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import dpmf
from scripts.bench import events
from scripts.bench.rounds import in_turn
from scripts.bench.section import Bench, Row, Section

SHARE = 0.0012  # of the history, so that each stream has one refresh


def measure(bench: Bench) -> Iterator[Row]:
    sets = [data for name in ("ml-1m", "ml-10m") if (data := events.load(bench, name))]
    streams = {data.label: _Stream(data, bench.repeats) for data in sets}
    rounds = in_turn(bench.repeats, {label: partial(next, iter(own)) for label, own in streams.items()})
    for label, own in rounds.items():
        milliseconds = 1000 * np.concatenate(own)
        row = {"label": label, "events": streams[label].size, "median_ms": np.median(milliseconds)}
        yield row | {"mean_ms": milliseconds.mean(), "longest_ms": milliseconds.max()}


class _Stream:
    """Gives the seconds of each event with its list, a round at a time."""

    def __init__(self, data: events.Events, rounds: int) -> None:
        rows = pd.concat([data.train, data.test]).sample(frac=1, random_state=0, ignore_index=True)
        rows = rows[["user", "item"]].assign(time=rows.index)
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
    """One event goes to `partial_fit`, and its user's list follows. The rows have random times. The mean and
the longest include the first call and one refresh.""",
    measure,
    {
        "Data": "{label}",
        "Median, ms": "{median_ms:.1f}",
        "Mean, ms": "{mean_ms:.1f}",
        "Longest, ms": "{longest_ms:,.0f}",
    },
)
