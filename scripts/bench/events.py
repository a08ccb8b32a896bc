"""A data set as the sections on lists need it, and measures of lists that favour no library."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_matrix

import dpmf
from harness.datasets import Dataset
from scripts.bench.section import Bench

Factors = tuple[NDArray[np.float32], NDArray[np.float32]]
RECALL_AT, NDCG_AT = 20, 10
SCORED_USERS = 3000
_USERS_AT_ONCE = 250


@dataclass(frozen=True, eq=False)
class Events:
    """Frames of user, item and rating. The training ids are row numbers with no gaps; other ids follow."""

    label: str
    train: pd.DataFrame
    test: pd.DataFrame

    @classmethod
    def of(cls, dataset: Dataset) -> "Events":
        users, items, ratings = dataset.unsplit()
        count = len(dataset.train.users)
        whole = pd.DataFrame(
            {"user": _closed_up(users, count), "item": _closed_up(items, count), "rating": ratings}
        )
        return cls(dataset.label, whole[:count], whole[count:])

    @property
    def pairs(self) -> pd.DataFrame:
        return self.train[["user", "item"]]

    @cached_property
    def numbers(self) -> csr_matrix:
        """The training ratings or counts, users by items."""
        return csr_matrix(
            (self.train["rating"].to_numpy(np.float32), (self.train["user"], self.train["item"]))
        )

    @cached_property
    def ones(self) -> csr_matrix:
        matrix = self.numbers.copy()
        matrix.data[:] = 1
        return matrix

    @property
    def scored_users(self) -> NDArray[np.int32]:
        return self._sample[0]

    def recall(self, factors: Factors) -> float:
        """Of the top RECALL_AT without the training items, over a fixed sample of the known test users."""
        return float(np.mean(self._hits(factors, RECALL_AT).sum(axis=1) / self._sample[1].getnnz(axis=1)))

    def ndcg(self, factors: Factors) -> float:
        """Of the top NDCG_AT, likewise."""
        hits = self._hits(factors, NDCG_AT)
        gains = 1 / np.log2(2 + np.arange(NDCG_AT))
        ideals = gains.cumsum()[np.minimum(self._sample[1].getnnz(axis=1), NDCG_AT) - 1]
        return float(np.mean(hits @ gains[: hits.shape[1]] / ideals))

    def _hits(self, factors: Factors, n: int) -> NDArray[np.bool_]:
        """For each sampled user and place in the list, whether it has a test item."""
        p, q = factors
        users, tested = self._sample
        hits = np.zeros((len(users), min(n, len(q))), bool)
        for start in range(0, len(users), _USERS_AT_ONCE):
            block = slice(start, start + _USERS_AT_ONCE)
            scores = p[users[block]] @ q.T
            scores[self.ones[users[block]].nonzero()] = -np.inf
            best = _best_columns(scores, hits.shape[1])
            hits[block] = tested[block][np.arange(len(best))[:, None], best].toarray()
        return hits

    @cached_property
    def _sample(self) -> tuple[NDArray[np.int32], csr_matrix]:
        known = self.test["user"][self.test["user"] < self.ones.shape[0]].unique()
        users = np.sort(np.random.default_rng(0).permutation(known)[:SCORED_USERS])
        shape = np.maximum(self.ones.shape, self.test[["user", "item"]].max() + 1)
        tested = csr_matrix((np.ones(len(self.test), bool), (self.test["user"], self.test["item"])), shape)
        return users, tested[users]


def load(bench: Bench, name: str) -> Events | None:
    dataset = bench.dataset(name)
    return Events.of(dataset) if dataset else None


def in_order_of_ids(ids: ArrayLike, rows: NDArray[np.float32]) -> NDArray[np.float32]:
    return rows[np.argsort(ids)]


def factors_of(model: dpmf.MatrixFactorization) -> Factors:
    return (
        in_order_of_ids(model.users_, model.user_factors_),
        in_order_of_ids(model.items_, model.item_factors_),
    )


def _best_columns(scores: NDArray[np.float32], n: int) -> NDArray[np.intp]:
    """A row's n best are no lower than the n-th best of its runs' maxima, which leaves few to sort."""
    height, width = scores.shape
    maxima = np.maximum.reduceat(scores, np.arange(0, width, max(1, width // (8 * n))), axis=1)
    rows, columns = np.divmod(np.flatnonzero(scores >= np.sort(maxima, axis=1)[:, [-n]]), width)
    ranked = columns[np.lexsort((-scores[rows, columns], rows))]
    return np.asarray(ranked[np.searchsorted(rows, np.arange(height))[:, None] + np.arange(n)])


def _closed_up(ids: NDArray[np.int32], training_count: int) -> NDArray[np.int32]:
    trained = np.unique(ids[:training_count])
    in_order = pd.Index(np.concatenate([trained, np.setdiff1d(ids, trained)]))
    return np.asarray(in_order.get_indexer(pd.Index(ids)), np.int32)
