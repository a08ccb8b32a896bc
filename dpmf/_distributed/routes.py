"""Brings each home the rows of the other side that its events name, as Spark's ALS does.

A side's blocks are dealt out to its homes in turn. A home's rows are listed block by block, and what a home
is sent is listed by the homes that it comes from. Which rows are named is a bit for each.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from distributed import Future
from numpy.typing import NDArray

from dpmf._distributed.cluster import Cluster
from dpmf._distributed.graph import Output, Step
from dpmf._native.als import Matrix, Solved, scaled
from dpmf._native.worker import RowBlock

Bits = NDArray[np.uint8]

_MOST_WITHOUT_RELAYS = 16


def in_groups(homes: int) -> list[range]:
    """A task for each two homes would swamp the scheduler of a large cluster, whose homes form groups.

    The rows from one group to another then go by way of one home of the latter, which is their relay.
    """
    size = 1 if homes <= _MOST_WITHOUT_RELAYS else math.isqrt(homes)
    return [range(first, min(first + size, homes)) for first in range(0, homes, size)]


class Routes:
    """Its `events` are the moving side's blocks, whose partners are places in what their home is sent."""

    def __init__(
        self, cluster: Cluster, events: list[Future[Any]], fixed: Sequence[range], workers: int
    ) -> None:
        self.homes, senders = min(workers, len(events)), min(workers, len(fixed))
        self._spans = [list(fixed[home::senders]) for home in range(senders)]
        blocks, homes = range(len(events)), range(self.homes)
        steps = [Step(_named, [events[block]], block % self.homes) for block in blocks]
        named = [_add(steps, _union, [[*map(Output, blocks[home :: self.homes])]], home) for home in homes]
        unions = [
            _add(steps, _union, [[named[at] for at in group]], group[0]) for group in in_groups(self.homes)
        ]
        order = [span for spans in self._spans for span in spans]
        renumbered = [
            _add(steps, _renumbered, [events[block], named[block % self.homes], order], block % self.homes)
            for block in blocks
        ]
        unions = unions if len(unions) < self.homes else []
        futures = cluster.graph(steps, [output.step for output in renumbered + named + unions])
        self.events, self._named = futures[: len(events)], futures[len(events) :][: self.homes]
        self._unions = futures[len(events) + self.homes :]

    def send(self, steps: list[Step], fixed: Sequence[Future[Any]], scales: Matrix) -> list[Output]:
        """Adds the steps that take the fixed side's blocks to the homes, and returns each home's last."""
        senders, arrivals = len(self._spans), []
        own = [(list(fixed[home::senders]), spans, None, home) for home, spans in enumerate(self._spans)]
        for number, group in enumerate(in_groups(self.homes)):
            sources: list[tuple[list[Any], list[range], Any, int]] = list(own)
            if self._unions:
                union, sources = self._unions[number], []
                for turn, members in enumerate(in_groups(senders)):
                    relay, spans = group[turn % len(group)], [span for at in members for span in own[at][1]]
                    pieces = [_add(steps, _take, [*own[at][:3], union], at) for at in members]
                    sources.append(([_add(steps, np.concatenate, [pieces], relay)], spans, union, relay))
            for home in group:
                pieces = [_add(steps, _take, [*held, self._named[home]], at) for *held, at in sources]
                arrivals.append(_add(steps, scaled, [pieces, scales], home))
        return arrivals


def _add(steps: list[Step], *step: Any) -> Output:
    steps.append(Step(*step))
    return Output(len(steps) - 1)


def _named(events: RowBlock) -> Bits:
    flags = np.zeros(events.partner_rows, bool)
    flags[events.partners] = True
    return np.packbits(flags)


def _union(parts: list[Bits]) -> Bits:
    return np.asarray(np.bitwise_or.reduce(parts))


def _flags(bits: Bits, spans: Sequence[range]) -> NDArray[np.bool_]:
    parts = (np.unpackbits(bits[span.start // 8 : span.stop // 8 + 1])[span.start % 8 :] for span in spans)
    return np.concatenate([part[: len(span)] for part, span in zip(parts, spans, strict=True)]).view(bool)


def _renumbered(events: RowBlock, named: Bits, order: Sequence[range]) -> RowBlock:
    rows = np.concatenate([np.arange(span.start, span.stop) for span in order])[_flags(named, order)]
    places = np.empty(events.partner_rows, np.int32)
    places[rows] = np.arange(len(rows))
    return events._replace(partners=places.take(events.partners), partner_rows=len(rows))


def _take(parts: Sequence[Solved | Matrix], spans: Sequence[range], held: Bits | None, named: Bits) -> Matrix:
    """The parts have the rows of these spans, or only those that are `held`."""
    flags = _flags(named, spans) if held is None else _flags(named, spans)[_flags(held, spans)]
    taken, start, end = None, 0, 0
    for part in parts:
        rows = part.factors if isinstance(part, Solved) else part
        taken = np.empty((np.count_nonzero(flags), rows.shape[1]), np.float32) if taken is None else taken
        wanted = np.flatnonzero(flags[start : start + len(rows)])
        rows.take(wanted, axis=0, out=taken[end : end + len(wanted)], mode="clip")
        start, end = start + len(rows), end + len(wanted)
    assert taken is not None
    return taken
