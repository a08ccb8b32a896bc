import math

import numpy as np
import pytest
from scipy import sparse

import dpmf

RELEVANT = [("ann", "a"), ("ann", "b"), ("ann", "c"), ("bob", "a"), ("cy", "d")]
LISTS = [("ann", "x"), ("bob", "a"), ("ann", "b"), ("ann", "c"), ("dee", "a")]


def test_errors():
    assert dpmf.rmse([1, 2, 3], [1, 5, -1]) == pytest.approx(math.sqrt(25 / 3))
    assert dpmf.mae([1, 2, 3], [1, 5, -1]) == pytest.approx(7 / 3)


@pytest.mark.parametrize(("actual", "predicted"), [([1, 2], [1]), ([], []), ([1], [np.nan])])
def test_errors_need_a_finite_prediction_for_each_rating(actual, predicted):
    with pytest.raises(ValueError, match="prediction"):
        dpmf.rmse(actual, predicted)


def test_ranking_metrics_average_over_the_users_with_relevant_items():
    second = 1 / math.log2(3)
    assert dpmf.precision_at_n(RELEVANT, LISTS, 2) == pytest.approx((1 / 2 + 1 / 2 + 0) / 3)
    assert dpmf.recall_at_n(RELEVANT, LISTS, 2) == pytest.approx((1 / 3 + 1 + 0) / 3)
    assert dpmf.recall_at_n(RELEVANT, LISTS, 3) == pytest.approx((2 / 3 + 1 + 0) / 3)
    assert dpmf.ndcg_at_n(RELEVANT, LISTS, 2) == pytest.approx((second / (1 + second) + 1 + 0) / 3)
    assert dpmf.ndcg_at_n(RELEVANT, RELEVANT) == pytest.approx(1)


@pytest.mark.parametrize(
    ("relevant", "lists", "message"),
    [
        ([], LISTS, "no relevant"),
        (RELEVANT, LISTS * 2, "twice"),
        (RELEVANT, [("z", "a")], "no user in common"),
    ],
)
def test_meaningless_lists_are_refused(relevant, lists, message):
    with pytest.raises(ValueError, match=message):
        dpmf.precision_at_n(relevant, lists)


def test_the_split_is_the_documented_permutation(train):
    first, second = dpmf.split(train, 0.3, random_state=4)
    assert len(second) == 3000
    assert [*first.index, *second.index] == list(np.random.default_rng(4).permutation(10_000))
    np.testing.assert_array_equal(dpmf.split(train.to_numpy(), 0.3, 4)[1], second)


def test_a_sparse_matrix_is_split_by_entry(train):
    matrix = sparse.csr_array((train["rating"], (train["user"], train["item"])))
    first, second = dpmf.split(matrix)
    assert (first.nnz, second.nnz) == (8000, 2000)
    np.testing.assert_array_equal((first + second).toarray(), matrix.toarray())


@pytest.mark.parametrize(("rows", "share"), [(10, 0), (10, 1), (10, 20), (1, 0.5)])
def test_a_split_with_an_empty_part_is_refused(rows, share, train):
    with pytest.raises(ValueError, match="test_size"):
        dpmf.split(train[:rows], share)
