"""The best rows of a matrix for many queries. dpmf.h defines the scores and the order."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._native.arrays import row_numbers
from dpmf._native.library import check, ffi, lib
from dpmf._native.options import native_options
from dpmf._native.sparse import SparseRows

Matrix = NDArray[np.float32]
Scale = Literal["linear", "root", "root of share"]

_SCALES = {"linear": lib.DPMF_LINEAR, "root": lib.DPMF_ROOT, "root of share": lib.DPMF_ROOT_OF_SHARE}

# Looked up once, since a single list takes only microseconds.
_INT32S, _INT64S, _FLOATS, _DOUBLES = map(ffi.typeof, ("int32_t[]", "int64_t[]", "float[]", "double[]"))
_ROW_LISTS, _REQUEST, _LISTS = map(ffi.typeof, ("dpmf_row_lists *", "dpmf_request *", "dpmf_lists *"))


class RowLists(NamedTuple):
    """Query i has `rows[begins[i]:ends[i]]`."""

    rows: NDArray[Any]
    begins: NDArray[Any]
    ends: NDArray[Any]

    @classmethod
    def shared(cls, rows: NDArray[Any], queries: int) -> RowLists:
        return cls(row_numbers(rows, "rows"), np.zeros(queries, np.int64), np.full(queries, len(rows)))

    @classmethod
    def grouped(cls, owners: NDArray[np.int32], rows: NDArray[np.int32], asked: NDArray[Any]) -> RowLists:
        """From pairs that are sorted by owner, the rows of each owner that is asked for."""
        keys = asked.astype(np.int32)  # keys of another type would make NumPy convert all the owners
        return cls(rows, owners.searchsorted(keys), owners.searchsorted(keys, "right"))

    def of(self, queries: slice | NDArray[Any]) -> RowLists:
        return RowLists(self.rows, self.begins[queries], self.ends[queries])


class LikeProbability(NamedTuple):
    """`dpmf_like_chance`: weighs a score by the probability that the rating lies above `boundary`."""

    queries: Matrix
    targets: Matrix
    boundary: float
    std: float
    power: float
    variances: Sequence[NDArray[np.float32]] = ()  # of the queries and of the targets, or none


class SparseTerm(NamedTuple):
    """`dpmf_sparse_term`: weight x scale(sources x links), where a share is of the query's largest sum."""

    sources: SparseRows
    links: SparseRows | None = None
    scale: Scale = "linear"
    weight: float = 1.0
    trust: NDArray[np.float32] | None = None


class Patch(NamedTuple):
    """`dpmf_patch`: the targets that have changed or been added since an index was made."""

    rows: NDArray[Any]
    targets: Matrix
    like_targets: Matrix | None = None
    variances: NDArray[np.float32] | None = None


class Request(NamedTuple):
    """`dpmf_request`, any `dpmf_blend`, and the two options that a search has."""

    queries: Matrix
    asked: NDArray[Any]
    n: int
    excluded: Sequence[RowLists] = ()
    like: LikeProbability | None = None
    threads: int | None = None
    simd: str | None = None
    blend: Sequence[SparseTerm] | None = None
    patch: Patch | None = None

    def of(self, queries: slice | NDArray[Any]) -> Request:
        excluded = [lists.of(queries) for lists in self.excluded]
        return self._replace(asked=self.asked[queries], excluded=excluded)


class Answer(NamedTuple):
    """`dpmf_lists`."""

    lengths: NDArray[np.int64]
    rows: NDArray[np.int32]
    scores: NDArray[np.float64]
    scored: int


class RowIndex:
    """An index of the sorted rows `among`, or of all rows. The targets must not change while it lives."""

    def __init__(
        self,
        targets: Matrix,
        among: NDArray[Any] | None = None,
        threads: int | None = None,
        simd: str | None = None,
    ) -> None:
        self._borrowed = _Borrowed()
        self.size = len(targets if among is None else among)
        matrix = ffi.new("dpmf_matrix *", self._borrowed.matrix(targets))
        rows = ffi.NULL if among is None else ffi.from_buffer(_INT32S, row_numbers(among, "rows"))
        created = ffi.new("dpmf_index **")
        check(lib.dpmf_index_create(_options(threads, simd), matrix, rows, self.size, created))
        self._handle = ffi.gc(created[0], lib.dpmf_index_free)

    def top_n(self, request: Request) -> Answer:
        size = self.size + (len(request.patch.rows) if request.patch else 0)
        room = len(request.asked) * min(request.n, size)
        return _search(lib.dpmf_blended_top_n, [self._handle], request, room)


class SingleQueries:
    """One query at a time. What they share is prepared once, as that takes longer than a small search.

    Query i leaves out `excluded[starts[i]:starts[i + 1]]`.
    """

    def __init__(
        self,
        queries: Matrix,
        like: LikeProbability | None,
        excluded: NDArray[Any],
        starts: NDArray[Any],
        blend: Sequence[SparseTerm] | None = None,
    ) -> None:
        borrowed = self._borrowed = _Borrowed()
        self._options = _options(1, None)
        self._queries, self._like = borrowed.matrix(queries), borrowed.like(like)
        self._blend = borrowed.blend(blend)
        self._excluded = borrowed.pointer(_INT32S, row_numbers(excluded, "rows")), len(excluded)
        self._starts = borrowed.pointer(_INT64S, np.ascontiguousarray(starts, np.int64))

    def top_n(self, index: RowIndex, query: int, n: int) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
        """The rows and their scores. `query` must be a row of the queries."""
        n, new = min(n, index.size or 1), ffi.new
        rows, scores = np.empty(n, np.int32), np.empty(n)
        asked, length, begin = new(_INT32S, [query]), new(_INT64S, 1), self._starts + query
        excluded = new(_ROW_LISTS, [*self._excluded, begin, begin + 1])
        request = new(_REQUEST, [self._queries, asked, 1, n, excluded, 1, self._like])
        lists = new(_LISTS, [length, ffi.from_buffer(_INT32S, rows), ffi.from_buffer(_DOUBLES, scores)])
        check(lib.dpmf_blended_top_n(self._options, index._handle, request, self._blend, lists))
        return rows[: length[0]], scores[: length[0]]


def top_n_among(targets: Matrix, candidates: RowLists, request: Request) -> Answer:
    borrowed = _Borrowed()
    room = int((candidates.ends - candidates.begins).clip(0, min(request.n, len(candidates.rows))).sum())
    return _search(lib.dpmf_blended_top_n_among, borrowed.among(targets, candidates, request), request, room)


def bonuses(terms: Sequence[SparseTerm], candidates: RowLists, threads: int | None) -> NDArray[np.float32]:
    """The sum of the terms for each query's candidates, end to end. Each row of the sources is a query."""
    borrowed, sources = _Borrowed(), terms[0].sources
    width = max(
        int(candidates.rows.max(initial=0)) + 1,
        *((term.sources if term.links is None else term.links).width for term in terms),
    )
    # Of the two matrices, only the numbers of rows count.
    queries, targets = (np.empty((rows, 1), np.float32) for rows in (len(sources), width))
    request = Request(queries, np.arange(len(queries)), 1)
    values = np.empty(int((candidates.ends - candidates.begins).clip(min=0).sum()), np.float32)
    arguments = (
        *borrowed.among(targets, candidates, request),
        borrowed.request(request),
        borrowed.blend(terms),
    )
    check(lib.dpmf_bonuses(_options(threads, None), *arguments, borrowed.pointer(_FLOATS, values)))
    return values


def _search(function: Any, subject: list[Any], request: Request, room: int) -> Answer:
    borrowed = _Borrowed()
    lengths, rows, scores = np.empty(len(request.asked), np.int64), np.empty(room, np.int32), np.empty(room)
    pointer = borrowed.pointer
    lists = ffi.new(_LISTS, [pointer(_INT64S, lengths), pointer(_INT32S, rows), pointer(_DOUBLES, scores)])
    options = _options(request.threads, request.simd)
    blend = borrowed.blend(request.blend, request.patch)
    check(function(options, *subject, borrowed.request(request), blend, lists))
    return Answer(lengths, rows[: lists.count], scores[: lists.count], lists.scored)


class _Borrowed:
    """Gives the fields of the C API's structs, and keeps the arrays that they point into alive."""

    def __init__(self) -> None:
        self._pointers: list[Any] = []

    def pointer(self, c_type: Any, array: NDArray[Any]) -> Any:
        pointer = ffi.from_buffer(c_type, array)
        self._pointers.append(pointer)
        return pointer

    def matrix(self, rows: Matrix) -> list[Any]:
        if rows.ndim != 2:
            raise ValueError(f"expected a matrix, not the shape {rows.shape}")
        return [self.pointer(_FLOATS, np.ascontiguousarray(rows, np.float32)), *rows.shape]

    def among(self, targets: Matrix, candidates: RowLists, request: Request) -> list[Any]:
        matrix = ffi.new("dpmf_matrix *", self.matrix(targets))
        return [matrix, ffi.new(_ROW_LISTS, self.lists(candidates, len(request.asked)))]

    def request(self, request: Request) -> Any:
        count = len(request.asked)
        excluded = ffi.new("dpmf_row_lists[]", [self.lists(lists, count) for lists in request.excluded])
        like = self.like(request.like)
        self._pointers += [excluded, like]
        asked = self.pointer(_INT32S, row_numbers(request.asked, "queries"))
        n = min(request.n, 2**31)  # no matrix has more rows
        return ffi.new(
            _REQUEST, [self.matrix(request.queries), asked, count, n, excluded, len(excluded), like]
        )

    def like(self, like: LikeProbability | None) -> Any:
        if like is None:
            return ffi.NULL
        matrices = self.matrix(like.queries), self.matrix(like.targets)
        if like.variances and [*map(len, like.variances)] != [len(like.queries), len(like.targets)]:
            raise ValueError("expected a variance for each query and each target")
        variances = [self.pointer(_FLOATS, np.ascontiguousarray(part, np.float32)) for part in like.variances]
        return ffi.new("dpmf_like_chance *", [*matrices, like.boundary, like.std, like.power, *variances])

    def blend(self, terms: Sequence[SparseTerm] | None, patch: Patch | None = None) -> Any:
        if terms is None and patch is None:
            return ffi.NULL
        fields = [
            [sources.handle, ffi.NULL if links is None else links.handle, _SCALES[scale], weight]
            + (
                []
                if trust is None
                else [self.pointer(_FLOATS, np.ascontiguousarray(trust, np.float32)), len(trust)]
            )
            for sources, links, scale, weight, trust in terms or ()
        ]
        native = ffi.new("dpmf_sparse_term[]", fields)
        native_patch = ffi.NULL if patch is None else self._patch(*patch)
        self._pointers += [terms, native, native_patch]
        return ffi.new("dpmf_blend *", [native, len(fields), native_patch])

    def _patch(
        self, rows: NDArray[Any], targets: Matrix, like: Matrix | None, variances: Matrix | None
    ) -> Any:
        if len(rows) != len(targets) or (variances is not None and len(variances) != len(rows)):
            raise ValueError("expected a target and any variance for each row of a patch")
        fields = [self.pointer(_INT32S, row_numbers(rows, "rows")), self.matrix(targets)]
        fields += [] if like is None else [self.matrix(like)]
        fields += (
            [] if variances is None else [self.pointer(_FLOATS, np.ascontiguousarray(variances, np.float32))]
        )
        return ffi.new("dpmf_patch *", fields)

    def lists(self, lists: RowLists, queries: int) -> list[Any]:
        if not lists.begins.shape == lists.ends.shape == (queries,):
            raise ValueError(f"expected a list for each of the {queries} queries")
        return [
            self.pointer(_INT32S, row_numbers(lists.rows, "rows")),
            len(lists.rows),
            self.pointer(_INT64S, np.ascontiguousarray(lists.begins, np.int64)),
            self.pointer(_INT64S, np.ascontiguousarray(lists.ends, np.int64)),
        ]


@lru_cache(maxsize=16)
def _options(threads: int | None, simd: str | None) -> Any:
    return native_options({"threads": threads, "simd": simd})
