"""Weighted ALS: the time to one recall against implicit and irspack, and its share of the machine."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from scripts.bench import events, peers, roofline
from scripts.bench.als_contenders import IMPLICIT_SCALES, PEERS, Candidate, Objective, Ours
from scripts.bench.compare import SPREAD, paired_ratio
from scripts.bench.contenders import OURS, THREADS
from scripts.bench.events import RECALL_AT, SCORED_USERS, Events, Factors
from scripts.bench.section import Bench, Row, Section

OBJECTIVES = {"gowalla": Objective(128, 0.01, 0.003), "ml-1m": Objective(64, 0.2, 0.01)}
GOAL_SHARE = 0.99
MOST_EPOCHS = 12
PATIENCE = 2  # epochs with no new best recall
FINALISTS = 2


class Point(NamedTuple):
    candidate: Candidate
    epochs: int
    seconds: float
    recall: float


def multiply_adds_an_epoch(event_count: int, row_count: int, k: int) -> float:
    """Five passes over the events on each side, and for each row its Gram product and half a Gram matrix.

    The rotations, which only some epochs make, take time but are not counted.
    """
    return 5 * event_count * k * 2 + 1.5 * row_count * k**2


def curve(candidate: Candidate, recall_of: Callable[[Factors], float], most_epochs: int) -> list[Point]:
    """The recall after each epoch, until it stops rising."""
    points: list[Point] = []
    for epochs, (seconds, factors) in enumerate(islice(candidate.after_each_epoch(), most_epochs), 1):
        points.append(Point(candidate, epochs, seconds, recall_of(factors)))
        if epochs - max(points, key=lambda point: point.recall).epochs >= PATIENCE:
            break
    return points


def best_recall(curves: Sequence[Sequence[Point]]) -> float:
    return max(point.recall for points in curves for point in points)


def common_goal(curves: Mapping[str, Sequence[Sequence[Point]]]) -> float:
    return GOAL_SHARE * min(map(best_recall, curves.values()))


def finalists(curves: Sequence[Sequence[Point]], goal: float) -> list[Point]:
    """The candidates that reached the goal soonest, each at its fewest epochs."""
    firsts = (next((point for point in points if point.recall >= goal), None) for points in curves)
    return sorted(filter(None, firsts), key=lambda point: point.seconds)[:FINALISTS]


def measure(bench: Bench) -> Iterator[Row]:
    installed = [library for library in PEERS if peers.has(bench, library)]
    for name, objective in OBJECTIVES.items():
        if data := events.load(bench, name):
            yield from _race(bench, data, objective, installed)


def _race(bench: Bench, data: Events, objective: Objective, libraries: list[str]) -> Iterator[Row]:
    ours = Ours.of(data.ones, objective)
    candidates: dict[str, list[Candidate]] = {OURS: [ours]}
    candidates |= {peers.named(library): PEERS[library](data.ones, objective) for library in libraries}
    most_epochs = 2 if bench.quick else MOST_EPOCHS
    curves = {
        library: [curve(candidate, data.recall, most_epochs) for candidate in own]
        for library, own in candidates.items()
    }
    goal = common_goal(curves)
    entries = {library: finalists(own, goal) for library, own in curves.items()}
    fits = {
        point: partial(point.candidate.fit_seconds, point.epochs) for own in entries.values() for point in own
    }
    seconds = peers.in_turn(bench.repeats, fits)
    (our_point,) = entries[OURS]
    for library, own in entries.items():
        point = min(own, key=lambda point: float(np.median(seconds[point])))
        row = {
            **{"label": data.label, "k": objective.factors, "goal": goal, "library": library},
            **{"best_recall": best_recall(curves[library]), "recall": point.recall, "epochs": point.epochs},
            "seconds": np.median(seconds[point]),
            "settings": ", ".join(f"{name}={value}" for name, value in point.candidate.settings.items()),
        }
        if library == OURS:
            yield row | _share_of_machine(bench, ours, point.epochs)
        else:
            yield row | paired_ratio(seconds[point], seconds[our_point])


def _share_of_machine(bench: Bench, ours: Ours, epochs: int) -> Row:
    work = multiply_adds_an_epoch(ours.matrix.nnz, sum(ours.matrix.shape), ours.settings["factors"])
    limits, seconds = [], []
    for _ in range(bench.repeats):
        limits.append(THREADS * roofline.probe(bench)[0] / 2)  # a multiply-add is two flop
        seconds.append(ours.model(epochs).fit(ours.matrix).history_["seconds"].median())
    rate, limit = work / min(seconds), max(limits)
    return {"giga": rate / 1e9, "machine_giga": limit / 1e9, "percent": 100 * rate / limit}


SECTION = Section(
    "als",
    "Weighted ALS against other libraries",
    f"""The time to one Recall at {RECALL_AT}, with every rating taken as an event. The clock runs over a
whole fit, from a sparse matrix in memory, in float32 on {THREADS} threads. One NumPy function scores every
library's factors, on the same {SCORED_USERS:,} test users at most, so the figures differ a little from those
of all users.

dpmf has one setting. irspack has the same objective, and a choice of its conjugate-gradient and iALS++
solvers. implicit has one regularisation for all rows, so it gets {len(IMPLICIT_SCALES)} settings around the
equivalent one, and BLAS on one thread as its documentation asks. Each setting is scored after every epoch, up
to {MOST_EPOCHS}, until {PATIENCE} bring no gain. The goal is {GOAL_SHARE:.0%} of the lowest of the libraries'
best recalls. A library's {FINALISTS} settings that reach it soonest are timed at their fewest epochs, and the
faster is shown.

The share of the machine is the multiply-adds of our epoch (`multiply_adds_an_epoch` in
`scripts/bench/als.py`) over the median epoch's time, against {THREADS} times the rate of
`scripts/bench/probe.cpp` on one thread. Both are the best of the rounds. Threads that share a core cannot
reach that rate.""",
    measure,
    {
        "Data": "{label}, k = {k:.0f}",
        "Goal": "{goal:.4f}",
        "Library": "{library}",
        "Seconds to goal": "{seconds:.3f}",
        "dpmf is times sooner": SPREAD,
        "Epochs": "{epochs:.0f}",
        "Recall": "{recall:.4f}",
        "Best recall": "{best_recall:.4f}",
        "Multiply-adds a second": "{giga:.0f} of {machine_giga:.0f} G ({percent:.0f}%)",
        "Settings": "`{settings}`",
    },
)
