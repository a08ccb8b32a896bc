"""The exact top N of each asker, by row number. Every list in the package comes from `rank`."""

from __future__ import annotations

from collections.abc import MutableMapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import UNKNOWN, Rows
from dpmf._native import Answer, Request, RowIndex, RowLists, SparseRows, top_n_among, usable_cores
from dpmf._ranking.scores import Scores, Side, shared_terms

_FEWEST_FOR_OWN_INDEX = 16  # askers that share their candidates
# What a thread takes on in one native call, since Ctrl-C has to wait for its end.
_PRODUCTS_PER_CALL = 1 << 33
_PRODUCTS_PER_TERM = 1 << 18  # that take as long as a sparse term
_FEWEST_PER_CALL = 120

Candidates = Rows | RowLists | None  # sorted rows for everyone, each asker's own, or all the targets


class Filter(NamedTuple):
    """The targets that many queries may list. They get an index of their own, which is kept."""

    passes: NDArray[np.bool_]
    indexes: MutableMapping[Side, RowIndex]

    def index_of(self, targets: Side, threads: int | None) -> RowIndex:
        if (index := self.indexes.get(targets)) is None:
            rows = np.flatnonzero(self.passes[: len(targets.rows)])
            index = self.indexes[targets] = RowIndex(targets.rows, rows, threads)
        return index

    def narrowed(self, candidates: Rows | RowLists) -> Rows | RowLists:
        if not isinstance(candidates, RowLists):
            return np.asarray(candidates[self.passes[candidates]])
        is_kept = self.passes[candidates.rows]
        places = np.append(0, is_kept.cumsum())
        return RowLists(candidates.rows[is_kept], places[candidates.begins], places[candidates.ends])


class Query(NamedTuple):
    askers: Rows  # a row for each list, or UNKNOWN
    n: int
    candidates: Candidates = None
    excluded: RowLists | None = None
    threads: int | None = None
    filter: Filter | None = None
    boosts: Sequence[tuple[SparseRows, int]] = ()  # `SparseRows.by_sign` of a number for each target

    def of(self, places: Rows) -> Query:
        candidates = self.candidates.of(places) if isinstance(self.candidates, RowLists) else self.candidates
        excluded = self.excluded and self.excluded.of(places)
        return self._replace(askers=self.askers[places], candidates=candidates, excluded=excluded)


class Ranking(NamedTuple):
    """Entries by list, then by falling score; of equal scores the lower target comes first."""

    lists: Rows  # places in the query's `askers`
    targets: NDArray[np.integer]
    scores: NDArray[np.float64]

    @property
    def ranks(self) -> Rows:
        """Each entry's place in its list, from 1."""
        return np.arange(1, len(self.lists) + 1) - self.lists.searchsorted(self.lists)


def rank(scores: Scores, query: Query) -> Ranking:
    askers, n, candidates, excluded, threads, passing, boosts = query
    history, targets = scores.history, scores.targets
    asked = askers if scores.lack_taste is None else np.where(scores.lack_taste[askers], UNKNOWN, askers)
    is_single = len(asked) == 1 and asked[0] != UNKNOWN
    if is_single and history is not None and candidates is None and not (excluded or boosts or scores.patch):
        index = passing.index_of(targets, threads) if passing else targets.index(threads)
        rows, values = scores.single_lists.top_n(index, int(askers[0]), n)
        return Ranking(np.zeros(len(rows), np.intp), rows, scores.clipped(values))

    left_out = [] if excluded is None else [excluded]
    if history is not None:
        left_out.append(RowLists.grouped(history.users, history.items, askers))
    request = Request(
        scores.askers.rows,
        asked,
        n,
        left_out,
        scores.native_like,
        threads,
        blend=scores.blend,
        patch=scores.patch,
    )
    if is_single or not np.count_nonzero(asked == UNKNOWN):
        found = _search(targets, request, query)
    else:
        found = _search_with_fallback(scores, request, query)
    return found if boosts else found._replace(scores=scores.clipped(found.scores))


def joined(parts: Sequence[Ranking]) -> Ranking:
    """For parts that share no list."""
    lists, targets, values = map(np.concatenate, zip(*parts, strict=True))
    order = lists.argsort(kind="stable")
    return Ranking(lists[order], targets[order], values[order])


def _search_with_fallback(scores: Scores, request: Request, query: Query) -> Ranking:
    """Searches for the known askers and the unknown ones apart, and merges their lists."""

    def part(targets: Side, whole: Request, places: Rows) -> Ranking:
        found = _search(targets, whole.of(places), query.of(places))
        return found._replace(lists=places[found.lists])

    assert scores.fallback is not None
    known, unknown = np.flatnonzero(request.asked != UNKNOWN), np.flatnonzero(request.asked == UNKNOWN)
    anyone = request._replace(
        queries=np.ones((1, 1), np.float32), asked=request.asked * 0, like=None, blend=None, patch=None
    )
    parts = [part(scores.targets, request, known)] if len(known) else []
    return joined([*parts, part(scores.fallback, anyone, unknown)])


@lru_cache(maxsize=4)
def _everyone(count: int) -> SparseRows:
    return SparseRows.of_column(np.ones(count))


def _search(targets: Side, request: Request, query: Query) -> Ranking:
    count, candidates, passing, index = len(request.asked), query.candidates, query.filter, None
    if query.boosts:
        boosts = shared_terms(_everyone(len(request.queries)), query.boosts)
        request = request._replace(blend=[*(request.blend or ()), *boosts])
    if candidates is None and targets.is_fleeting:
        candidates = np.arange(len(targets.rows))
    if candidates is None:
        index = passing.index_of(targets, request.threads) if passing else targets.index(request.threads)
        if passing and (patch := request.patch):
            barred = RowLists.shared(patch.rows[~passing.passes[patch.rows]], count)
            request = request._replace(excluded=[*request.excluded, barred])
    elif not isinstance(candidates := passing.narrowed(candidates) if passing else candidates, RowLists):
        if count >= _FEWEST_FOR_OWN_INDEX and not request.patch:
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
    step = (request.threads or usable_cores()) * max(_FEWEST_PER_CALL, _PRODUCTS_PER_CALL // products)
    if count <= step:
        lengths, rows, values, _ = answer(slice(None))
    else:
        answers = [answer(slice(start, start + step))[:3] for start in range(0, count, step)]
        lengths, rows, values = map(np.concatenate, zip(*answers, strict=True))
    return Ranking(np.arange(count).repeat(lengths), rows, values)
