"""The native neighbours and sparse terms, against plain NumPy."""

import numpy as np
import pytest
from numpy_reference import neighbours as reference
from numpy_reference.neighbours import dense

from dpmf._native import (
    NeighbourRequest,
    Request,
    RowIndex,
    RowLists,
    SparseRows,
    SparseTerm,
    bonuses,
    shared_neighbours,
    simd_levels,
    top_n_among,
    window_neighbours,
)


def sparse(matrix):
    rows, columns = np.nonzero(matrix)
    return SparseRows.of(np.count_nonzero(matrix, axis=1), columns, matrix[rows, columns], matrix.shape[1])


def scattered(random, rows, width, density):
    return (random.random((rows, width)) < density) * random.random((rows, width)).astype(np.float32)


def close_rows(has, scales=None, threads=None, size=7, most_sources=10**6, most_links=10**6):
    rows = np.arange(len(has))
    column_scales = np.ones(len(has)) if scales is None else scales[0]
    request = NeighbourRequest(sparse(has), rows, rows, column_scales, most_sources, size, threads)
    link_scales = np.ones(has.shape[1]) if scales is None else scales[1]
    return shared_neighbours(request, sparse(has.T), link_scales, most_links)


def test_shared_neighbours_are_the_largest_of_the_product_on_any_threads():
    random = np.random.default_rng(0)
    has, scales = (random.random((700, 90)) < 0.05) * 1.0, (random.random(700), random.random(90))
    first, *others = (close_rows(has, scales, threads) for threads in (1, 2, 5))
    np.testing.assert_allclose(
        dense(first), reference.pruned(has * scales[1] @ has.T * scales[0], 7), rtol=1e-5
    )
    for other in others:
        assert all(
            getattr(other, name).tobytes() == getattr(first, name).tobytes()
            for name in ("starts", "columns", "values")
        )


def test_of_equal_neighbours_the_lower_stay():
    assert close_rows(np.ones((30, 2)), size=3)[np.array([0, 1, 29])].columns.tolist() == [
        1,
        2,
        3,
        0,
        2,
        3,
        0,
        1,
        2,
    ]


def test_a_bot_adds_only_a_run_of_its_links():
    found = close_rows(np.ones((500, 1)), size=500, most_links=20)
    assert set(found.lengths) == {19, 20}
    assert len(np.unique(found.columns)) == 20


def test_a_row_keeps_25_entries_for_each_source_up_to_its_size():
    has = np.ones((200, 5))
    has[0, 1:], has[1, 3:] = 0, 0
    assert close_rows(has, size=100).lengths[:3].tolist() == [25, 75, 100]


def test_a_blockbusters_sources_are_sampled_and_scaled_up():
    has = np.zeros((3, 1000))
    has[0], has[1, :500], has[2, 1] = 1, 1, 1
    assert dense(close_rows(has, most_sources=10))[0].tolist() == [0, 500, 0]


@pytest.mark.parametrize("threads", [1, 3])
def test_windows_stay_within_a_user(threads):
    random = np.random.default_rng(1)
    sequences = [random.integers(0, 300, length) for length in random.integers(0, 15, 200)]
    log = SparseRows.of(np.array([*map(len, sequences)]), np.concatenate(sequences), None, 300)
    weights, rows, scales = np.array([0.1, 0, 9, 1, 0.5]), np.arange(300), random.random(300)
    request = NeighbourRequest(log.entries_by_column(), rows, rows, scales, 1000, 4, threads)
    expected = reference.pruned(reference.windows(sequences, weights, 300) * scales, 4)
    np.testing.assert_allclose(dense(window_neighbours(request, log, weights)), expected, rtol=1e-5)


@pytest.fixture(scope="module")
def terms():
    """Three terms for 150 queries and 900 targets, with their sum."""
    random = np.random.default_rng(2)
    parts = [
        (scattered(random, 150, 40, 0.1), scattered(random, 40, 900, 0.1), "root of share", 2.0),
        (scattered(random, 150, 900, 0.01), scattered(random, 900, 900, 0.02), "root", 0.7),
        (scattered(random, 150, 900, 0.3), None, "linear", -1.5),
    ]
    native = [
        SparseTerm(sparse(own), None if links is None else sparse(links), *rest)
        for own, links, *rest in parts
    ]
    return native, sum(weight * reference.sparse_term(*part) for *part, weight in parts)


def test_bonuses_are_the_sum_of_the_terms(terms):
    found = bonuses(terms[0], RowLists.shared(np.arange(900), 150), 2)
    np.testing.assert_allclose(found.reshape(150, 900), terms[1], atol=1e-5)


@pytest.mark.parametrize("simd", simd_levels())
@pytest.mark.parametrize("size", [0, 1e-3, 0.3, 30], ids="dense part of {}".format)
@pytest.mark.parametrize("n", [1, 10, 100])
def test_blended_lists_are_those_of_scoring_everything(terms, simd, size, n):
    random = np.random.default_rng(3)
    queries = (size * random.normal(size=(150, 9))).astype(np.float32)
    targets = (random.normal(size=(900, 9)) * random.random((900, 1)) ** 3).astype(np.float32)
    seen, among = sparse(scattered(random, 150, 900, 0.05)), np.flatnonzero(np.arange(900) % 7)
    excluded = [RowLists(seen.columns, seen.starts[:-1], seen.starts[1:])]
    request = Request(queries, np.arange(150), n, excluded, threads=2, simd=simd, blend=terms[0])

    searched = RowIndex(targets, among, simd=simd).top_n(request)
    in_full = top_n_among(targets, RowLists.shared(among, 150), request)
    np.testing.assert_array_equal(searched.rows, in_full.rows)
    np.testing.assert_array_equal(searched.scores, in_full.scores)
    scores = np.where(dense(seen), -np.inf, queries.astype(float) @ targets.T + terms[1])[:, among]
    np.testing.assert_allclose(searched.scores, -np.sort(-scores)[:, :n].ravel(), rtol=1e-5, atol=1e-5)
    assert size == 0 or n > 10 or searched.scored < in_full.scored / 5


@pytest.mark.parametrize(
    ("starts", "columns", "values"),
    [
        ([0, 2], [0], None),
        ([0, 2, 1], [0], None),
        ([0, 1], [3], None),
        ([0, 1], [0], [-1]),
        ([0, 1], [0], [np.nan]),
    ],
)
def test_a_broken_matrix_is_refused(starts, columns, values):
    matrix = SparseRows(
        np.array(starts), np.array(columns, np.int32), values and np.array(values, np.float32), 3
    )
    with pytest.raises(ValueError, match=r"matrix|weight"):
        bonuses([SparseTerm(matrix)], RowLists.shared(np.arange(3), len(matrix)), 1)


def test_a_term_of_another_shape_is_refused(terms):
    request = Request(np.ones((150, 1), np.float32), np.arange(150), 1, blend=terms[0])
    with pytest.raises(ValueError, match="from the queries to the targets"):
        RowIndex(np.ones((899, 1), np.float32)).top_n(request)
