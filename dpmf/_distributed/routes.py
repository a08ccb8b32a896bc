"""Brings each home the rows of the other side that its events name, as Spark's ALS does.

A home's rows are listed bundle by bundle, and what a home is sent is listed by the homes that it comes from.
Which rows are named is a bit for each.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dpmf._distributed.cluster import Cluster
from dpmf._distributed.graph import Output, Step, add_step
from dpmf._native.row_sets import named_rows, renumbered, take_rows
from dpmf._native.worker import Options

_MOST_WITHOUT_RELAYS = 16


class Bundle(NamedTuple):
    """The blocks of one side that share a task, since each task costs Dask a few ms."""

    home: int
    spans: list[range]  # of its blocks' rows


class _Source(NamedTuple):
    """What a home has to send: the rows of these spans, or on a relay only those that are `held`."""

    rows: list[Any]
    spans: list[range]
    held: Any
    home: int


def by_home(bundles: Sequence[Bundle], values: Sequence[Any]) -> list[list[Any]]:
    homes = range(bundles[-1].home + 1)
    return [[value for own, value in zip(bundles, values, strict=True) if own.home == home] for home in homes]


def in_groups(homes: int) -> list[range]:
    """A task for each two homes would swamp the scheduler of a large cluster, whose homes form groups.

    The rows from one group to another then go by way of one home of the latter, which is their relay.
    """
    size = 1 if homes <= _MOST_WITHOUT_RELAYS else math.isqrt(homes)
    return [range(first, min(first + size, homes)) for first in range(0, homes, size)]


class Routes:
    """Its `events` are the moving side's bundles, whose partners are places in what their home is sent."""

    def __init__(
        self, cluster: Cluster, events: list[Any], moving: list[Bundle], fixed: list[Bundle]
    ) -> None:
        self._fixed, steps = fixed, list[Step]()
        self._spans = [[span for bundle in own for span in bundle.spans] for own in by_home(fixed, fixed)]
        order, pairs = (
            [span for spans in self._spans for span in spans],
            list(zip(events, moving, strict=True)),
        )
        of_bundles = [add_step(steps, named_rows, [own], bundle.home) for own, bundle in pairs]
        named = [add_step(steps, _union, [own], home) for home, own in enumerate(by_home(moving, of_bundles))]
        groups = [group for group in in_groups(len(named)) if len(named) > _MOST_WITHOUT_RELAYS]
        unions = [add_step(steps, _union, [[named[home] for home in group]], group[0]) for group in groups]
        numbered = [add_step(steps, renumbered, [own, named[home], order], home) for own, (home, _) in pairs]
        self.events, self._named, self._unions = cluster.outputs(steps, numbered, named, unions)

    def send(self, steps: list[Step], fixed: Sequence[Any], plan: Any, options: Options) -> list[Output]:
        """Adds the steps that take the fixed side's bundles to the homes, and returns each home's last."""

        def bring(sources: Sequence[_Source], named: Any, home: int, plan: Any = None) -> Output:
            pieces = [
                [*rows, named] if at == home else add_step(steps, take_rows, [[[*rows, named]], options], at)
                for *rows, at in sources
            ]
            return add_step(steps, take_rows, [pieces, options, plan], home)

        own = [
            _Source(rows, self._spans[at], None, at) for at, rows in enumerate(by_home(self._fixed, fixed))
        ]
        arrivals = []
        for number, group in enumerate(in_groups(len(self._named))):
            relays = []
            for at, homes in enumerate(in_groups(len(own)) if self._unions else ()):
                members, relay, union = (
                    own[homes.start : homes.stop],
                    group[at % len(group)],
                    self._unions[number],
                )
                spans = [span for member in members for span in member.spans]
                relays.append(_Source([bring(members, union, relay)], spans, union, relay))
            arrivals += [bring(relays or own, self._named[home], home, plan) for home in group]
        return arrivals


def _union(parts: list[Any]) -> Any:
    return np.bitwise_or.reduce(parts)
