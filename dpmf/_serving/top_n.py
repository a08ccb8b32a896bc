"""The best rows of a matrix for each query, without ever holding a row of their product."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import Rows
from dpmf._native import Answer, Request, RowIndex, RowLists, top_n_among

_CORES = os.cpu_count() or 1
_FEWEST_FOR_OWN_INDEX = 16  # queries that share their candidates
# What a thread takes on in one native call, since Ctrl-C has to wait for its end.
_PRODUCTS_PER_CALL = 1 << 33
_FEWEST_PER_CALL = 120


class Best(NamedTuple):
    """Entries by query, then by falling score; of equal scores the lower column comes first."""

    queries: Rows
    columns: Rows
    scores: NDArray[np.float64]

    @classmethod
    def merged(cls, *parts: tuple[Rows, Best]) -> Best:
        """From answers to parts of the queries, each with the places of its queries among them all."""
        renumbered = (best._replace(queries=places[best.queries]) for places, best in parts)
        queries, columns, scores = map(np.concatenate, zip(*renumbered, strict=True))
        order = queries.argsort(kind="stable")
        return cls(queries[order], columns[order], scores[order])


class Targets:
    """Rows to choose from. Their index is built on first use, and is left out of copies and pickles."""

    def __init__(self, rows: NDArray[np.float32]) -> None:
        self.rows = np.ascontiguousarray(rows, np.float32)
        self._index: RowIndex | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Targets, (self.rows,)

    def index(self, threads: int | None) -> RowIndex:
        # Threads that arrive together each build one, and any of them will do. A lock could hang a fork.
        index = self._index = self._index or RowIndex(self.rows, None, threads)
        return index

    def best(self, request: Request, candidates: Rows | RowLists | None = None) -> Best:
        """Among all rows, among these sorted ones, or among each query's own."""
        count = len(request.asked)
        search = self._search(request, candidates)
        products = max(1, len(self.rows)) * (self.rows.shape[1] + 16)
        step = (request.threads or _CORES) * max(_FEWEST_PER_CALL, _PRODUCTS_PER_CALL // products)
        if count <= step:
            lengths, rows, scores, _ = search(slice(None), request)
        else:
            parts = (slice(start, start + step) for start in range(0, count, step))
            answers = [search(part, request.of(part))[:3] for part in parts]
            lengths, rows, scores = map(np.concatenate, zip(*answers, strict=True))
        return Best(np.arange(count).repeat(lengths), rows.astype(np.intp), scores)

    def _search(
        self, request: Request, candidates: Rows | RowLists | None
    ) -> Callable[[slice, Request], Answer]:
        """What answers the request for a slice of the queries."""
        count = len(request.asked)
        if isinstance(candidates, RowLists):
            return partial(self._among, candidates)
        if candidates is None:
            index = self.index(request.threads)
        elif count >= _FEWEST_FOR_OWN_INDEX:
            index = RowIndex(self.rows, candidates, request.threads)
        else:
            return partial(self._among, RowLists.shared(candidates, count))
        return lambda _, part: index.top_n(part)

    def _among(self, candidates: RowLists, queries: slice, request: Request) -> Answer:
        return top_n_among(self.rows, candidates.of(queries), request)
