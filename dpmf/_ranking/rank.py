"""The exact top N of each asker, by row number. Every list in the package comes from `rank`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import UNKNOWN, Rows
from dpmf._native import Answer, Request, RowIndex, RowLists, top_n_among
from dpmf._ranking.scores import Scores, Side

_CORES = os.cpu_count() or 1
_FEWEST_FOR_OWN_INDEX = 16  # askers that share their candidates
# What a thread takes on in one native call, since Ctrl-C has to wait for its end.
_PRODUCTS_PER_CALL = 1 << 33
_PRODUCTS_PER_TERM = 1 << 18  # that take as long as a sparse term
_FEWEST_PER_CALL = 120

Candidates = Rows | RowLists | None  # sorted rows for everyone, each asker's own, or all the targets


class Query(NamedTuple):
    askers: Rows  # a row for each list, or UNKNOWN
    n: int
    candidates: Candidates = None
    excluded: RowLists | None = None
    threads: int | None = None


class Ranking(NamedTuple):
    """Entries by list, then by falling score; of equal scores the lower target comes first."""

    lists: Rows  # places in the query's `askers`
    targets: NDArray[np.integer]
    scores: NDArray[np.float64]


def rank(scores: Scores, query: Query) -> Ranking:
    askers, n, candidates, excluded, threads = query
    history = scores.history
    is_single = len(askers) == 1 and askers[0] != UNKNOWN
    if is_single and history is not None and candidates is None and excluded is None:
        rows, values = scores.single_lists.top_n(scores.targets.index(threads), int(askers[0]), n)
        return Ranking(np.zeros(len(rows), np.intp), rows, scores.clipped(values))

    left_out = [] if excluded is None else [excluded]
    if history is not None:
        left_out.append(RowLists.grouped(history.users, history.items, askers))
    request = Request(
        scores.askers.rows, askers, n, left_out, scores.native_like, threads, blend=scores.blend
    )
    if is_single or not np.count_nonzero(askers == UNKNOWN):
        lists, targets, values = _search(scores.targets, request, candidates)
    else:
        lists, targets, values = _search_with_fallback(scores, request, candidates)
    return Ranking(lists, targets, scores.clipped(values))


def _search_with_fallback(scores: Scores, request: Request, candidates: Candidates) -> Ranking:
    """Searches for the known askers and the unknown ones apart, and merges their lists."""

    def part(targets: Side, whole: Request, places: Rows) -> Ranking:
        among = candidates.of(places) if isinstance(candidates, RowLists) else candidates
        found = _search(targets, whole.of(places), among)
        return found._replace(lists=places[found.lists])

    assert scores.fallback is not None
    known, unknown = np.flatnonzero(request.asked != UNKNOWN), np.flatnonzero(request.asked == UNKNOWN)
    anyone = request._replace(
        queries=np.ones((1, 1), np.float32), asked=request.asked * 0, like=None, blend=None
    )
    parts: Sequence[Ranking] = [part(scores.targets, request, known)] if len(known) else []
    lists, targets, values = map(
        np.concatenate, zip(*parts, part(scores.fallback, anyone, unknown), strict=True)
    )
    order = lists.argsort(kind="stable")
    return Ranking(lists[order], targets[order], values[order])


def _search(targets: Side, request: Request, candidates: Candidates) -> Ranking:
    count, index = len(request.asked), None
    if candidates is None:
        index = targets.index(request.threads)
    elif not isinstance(candidates, RowLists):
        if count >= _FEWEST_FOR_OWN_INDEX:
            index = RowIndex(targets.rows, candidates, request.threads)
        else:
            candidates = RowLists.shared(candidates, count)

    def answer(part: slice) -> Answer:
        asked = request if count <= step else request.of(part)
        if isinstance(candidates, RowLists):
            return top_n_among(targets.rows, candidates.of(part), asked)
        assert index is not None
        return index.top_n(asked)

    products = max(1, len(targets.rows)) * (targets.rows.shape[1] + 16)
    products += _PRODUCTS_PER_TERM * len(request.blend or ())
    step = (request.threads or _CORES) * max(_FEWEST_PER_CALL, _PRODUCTS_PER_CALL // products)
    if count <= step:
        lengths, rows, values, _ = answer(slice(None))
    else:
        answers = [answer(slice(start, start + step))[:3] for start in range(0, count, step)]
        lengths, rows, values = map(np.concatenate, zip(*answers, strict=True))
    return Ranking(np.arange(count).repeat(lengths), rows, values)
