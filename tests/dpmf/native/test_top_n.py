"""The native search against brute force."""

import math

import numpy as np
import pytest

from dpmf._native import LikeProbability, Patch, Request, RowIndex, RowLists, simd_levels, top_n_among

every_level = pytest.mark.parametrize("simd", [level for level in simd_levels() if level != "scalar"])


def to_24_bits(scores):
    fractions, exponents = np.frexp(scores)
    return np.ldexp(fractions.astype(np.float32).astype(float), exponents)


def products(queries, targets):
    with np.errstate(invalid="ignore"):
        return np.einsum("ik,jk->ij", queries.astype(float), targets.astype(float))


def brute_force(scores, n):
    """Lengths, rows and scores, where a score that is not finite is in no list."""
    scores = np.where(np.isfinite(scores), to_24_bits(scores), -np.inf)
    order = np.argsort(-scores, axis=1, kind="stable")[:, :n]
    best = np.take_along_axis(scores, order, axis=1)
    listed = best > -np.inf
    return listed.sum(axis=1), order[listed], best[listed]


def assert_same(answer, expected):
    for found, wanted in zip(answer[:3], expected[:3], strict=True):
        np.testing.assert_array_equal(found, wanted)


def lists_of(mask):
    owners, rows = np.nonzero(mask)
    return RowLists.grouped(owners.astype(np.int32), rows.astype(np.int32), np.arange(len(mask)))


def floats(*matrices):
    return [np.asarray(matrix, np.float32) for matrix in matrices]


def case(kind, width, users=23, items=700):
    random = np.random.default_rng(width)
    p, q = random.normal(size=(users, width)), random.normal(size=(items, width))
    if kind == "ties":
        p, q = p.round(), q.round()[random.integers(0, 60, items)]
    elif kind == "zero rows":
        p[::3], q[random.random(items) < 0.9] = 0, 0
    elif kind == "all alike":
        q[:] = q[0]
    elif kind == "nearly alike":  # closer than a float's last bit of the score
        q = 1000 + q * 1e-4
    elif kind == "negative":
        p, q = -abs(p), abs(q)
    elif kind == "huge":
        p, q = p * 1e37, q * 1e37
    elif kind == "tiny":
        p, q = p * 1e-42, q * 1e-42
    elif kind == "mixed scales":
        p, q = (rows * 10 ** random.uniform(-30, 30, (len(rows), 1)) for rows in (p, q))
    elif kind == "long tail":
        q *= random.pareto(2, (items, 1))
    elif kind == "one factor":  # the largest codes, and the queries that match them best
        q *= np.arange(width) // 2 == random.integers(0, (width + 1) // 2, (items, 1))
        p = q[:users]
    elif kind == "signs":  # every factor rounds the same way
        q = np.sign(q)
        p = q[:users]
    elif kind == "biases":
        p = np.column_stack([p * 0.1, 3.5 + p[:, 0], np.ones(users)])
        q = np.column_stack([q * 0.1, np.ones(items), random.normal(size=items)])
    elif kind == "not finite":
        q[::3], q[1, -1], q[4, 0], p[2], p[5, -1] = np.nan, np.inf, np.nan, np.nan, -np.inf
    return floats(p, q)


KINDS = [
    *("plain", "ties", "zero rows", "all alike", "nearly alike", "negative", "huge", "tiny", "mixed scales"),
    *("long tail", "one factor", "signs", "biases", "not finite"),
]


@every_level
@pytest.mark.parametrize("kind", KINDS)
def test_the_lists_are_those_of_brute_force(kind, simd):
    for width in 1, 2, 7, 32, 131, 600:
        p, q = case(kind, width)
        index, scores, asked = RowIndex(q, simd=simd), products(p, q), np.arange(len(p))
        left_out = np.random.default_rng(0).random(scores.shape) < np.linspace(0, 1, len(p))[:, None]
        for n in 1, 10, 200, 10**30:
            request = Request(p, asked, n, simd=simd)
            assert_same(index.top_n(request), brute_force(scores, n))
            expected = brute_force(np.where(left_out, np.nan, scores), n)
            assert_same(index.top_n(request._replace(excluded=[lists_of(left_out)])), expected)
            assert_same(top_n_among(q, lists_of(~left_out), request), expected)


@every_level
@pytest.mark.parametrize("side", ["queries", "targets"])
def test_a_row_wins_by_what_rounding_hides(side, simd):
    """One side's small factors all round to 0, and the winner has its whole score from them."""
    fine = np.r_[1, np.full(63, 0.003)]
    across, along = np.r_[0, np.ones(63)], np.eye(64)[0]
    if side == "queries":
        p, loser, winner = fine, 0.18 * along, across
    else:
        p, loser, winner = across, 0.18 * np.eye(64)[1] + 1.001 * along, fine
    longer = np.tile(8.1 * np.r_[0, 1, -1, np.zeros(61)] if side == "queries" else loser, (128, 1))
    rows = np.vstack([longer, loser + longer[0] * (side == "queries"), winner])
    p, q = floats([p], np.vstack([rows, -rows]))
    assert products(p, q).argmax() == 129
    assert list(RowIndex(q, simd=simd).top_n(Request(p, np.arange(1), 1, simd=simd)).rows) == [129]


@pytest.mark.parametrize("items", [0, 1, 31, 127, 128, 129, 257])
def test_a_catalogue_of_any_size(items):
    p, q = case("negative", 5, items=items)
    assert_same(RowIndex(q).top_n(Request(p, np.arange(len(p)), 130)), brute_force(products(p, q), 130))


def test_an_index_of_some_rows_lists_only_those():
    p, q = case("plain", 9)
    among, scores = np.arange(1, len(q), 3), products(p, q)
    scores[:, np.arange(len(q)) % 3 != 1] = scores[:, :50] = np.nan
    request = Request(p, np.arange(len(p)), 5, [RowLists.shared(np.arange(50), len(p))])
    assert_same(RowIndex(q, among).top_n(request), brute_force(scores, 5))
    repeated = RowLists.shared(np.r_[among[::-1], among], len(p))
    assert_same(top_n_among(q, repeated, request), brute_force(scores, 5))
    assert not RowIndex(q, among[:0]).top_n(request).lengths.any()


@every_level
@pytest.mark.parametrize("power", [0, 0.5, 2])
@pytest.mark.parametrize("kind", ["long tail", "all alike", "negative"])
def test_the_chance_of_a_like_weighs_positive_scores(kind, power, simd):
    (p, q), like = case(kind, 12), case("biases", 5)
    chance = np.vectorize(math.erfc)((3.5 - products(*like)) / (0.8 * math.sqrt(2))) / 2
    picks = products(p, q)
    expected = brute_force(np.where(picks > 0, picks * chance**power, picks), 10)
    request = Request(p, np.arange(len(p)), 10, like=LikeProbability(*like, 3.5, 0.8, power), simd=simd)
    assert_same(RowIndex(q).top_n(request), expected)
    assert_same(top_n_among(q, RowLists.shared(np.arange(len(q)), len(p)), request), expected)


def test_threads_and_instruction_sets_change_no_bit():
    p, q = case("long tail", 77, users=500, items=8000)
    p[:, 0], p[:, 18], q[:, 18] = 1e12, -1e12, q[:, 0]  # these cancel, so the order of the sum shows
    everything = RowLists.shared(np.arange(len(q)), len(p))
    expected = top_n_among(q, everything, Request(p, np.arange(len(p)), 10, threads=3))
    for threads, simd in enumerate(simd_levels(), start=1):
        request = Request(p[:100], np.arange(100), 10, threads=threads, simd=simd)
        answer = RowIndex(q, threads=threads, simd=simd).top_n(request)
        assert_same(answer, (expected.lengths[:100], expected.rows[:1000], expected.scores[:1000]))


@every_level
@pytest.mark.parametrize("kind", ["plain", "long tail", "biases", "huge", "tiny"])
def test_few_pairs_are_scored_in_full(kind, simd):
    p, q = case(kind, 64, items=10_000)
    p[0] = 0
    answer = RowIndex(q, simd=simd).top_n(Request(p, np.arange(len(p)), 10, simd=simd))
    assert 10 * len(p) <= answer.scored < 0.03 * len(p) * len(q)


def one_list(rows, begin, end):
    return RowLists(np.array(rows), np.array([begin]), np.array([end]))


ONES = np.ones((4, 3), np.float32)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n": 0}, "n must be above 0"),
        ({"asked": np.array([4])}, "outside its matrix"),
        ({"asked": np.array([-1])}, "outside its matrix"),
        ({"queries": ONES[:, :2]}, "differ in width"),
        ({"queries": ONES[0]}, "expected a matrix"),
        ({"excluded": [one_list([4], 0, 1)]}, "outside its matrix"),
        ({"excluded": [one_list([0], 0, 2)]}, "outside its array"),
        ({"excluded": [one_list([0], 1, 0)]}, "outside its array"),
        ({"excluded": [RowLists.shared(np.arange(2), 3)]}, "a list for each"),
        ({"like": LikeProbability(ONES, ONES[:2], 0, 1, 1)}, "a row for each"),
        ({"like": LikeProbability(ONES, ONES, 0, 0, 1)}, "a spread above 0"),
        ({"like": LikeProbability(ONES, ONES, 0, 1, -1)}, "a power from 0"),
        ({"threads": 0}, "threads"),
    ],
)
def test_a_bad_request_is_refused(change, message):
    request = Request(ONES, np.array([0]), 2)._replace(**change)
    with pytest.raises(ValueError, match=message):
        RowIndex(ONES).top_n(request)
    with pytest.raises(ValueError, match=message):
        top_n_among(ONES, one_list([1], 0, 1), request)


@pytest.mark.parametrize(("among", "message"), [([1, 1], "rising"), ([2, 1], "rising"), ([4], "outside")])
def test_bad_rows_for_an_index_are_refused(among, message):
    with pytest.raises(ValueError, match=message):
        RowIndex(ONES, np.array(among))


@pytest.mark.parametrize("n", [5, 999])
def test_a_patch_stands_in_for_old_rows_and_adds_new_ones(n):
    random = np.random.default_rng(0)
    p, old, new = floats(*(random.normal(size=(size, 9)).round() for size in (23, 600, 603)))
    p[0] = 0
    rows = np.array([0, 7, 599, 600, 601, 602])
    new = np.where(np.isin(np.arange(603), rows)[:, None], 2 * new, np.resize(old, new.shape))
    is_excluded = random.random((23, 603)) < 0.3
    request = Request(p, np.arange(23), n, [lists_of(is_excluded)], patch=Patch(rows, new[rows]))
    expected = brute_force(np.where(is_excluded, np.nan, products(p, new)), n)
    assert_same(RowIndex(old).top_n(request), expected)
    assert_same(top_n_among(old, RowLists.shared(np.arange(603), 23), request), expected)
    for bad in [7, 0], [0, 601]:
        with pytest.raises(ValueError, match="a patch"):
            RowIndex(old).top_n(request._replace(patch=Patch(np.array(bad), new[:2])))
