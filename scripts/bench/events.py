"""A data set as the sections on lists need it, and a measure of recall that favours no library."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from harness.datasets import Dataset
from scripts.bench.section import Bench

Factors = tuple[NDArray[np.float32], NDArray[np.float32]]
RECALL_AT = 20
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

    def recall(self, factors: Factors) -> float:
        """Of the top RECALL_AT without the training items, over a fixed sample of the known test users."""
        p, q = factors
        users, tested = self._sample
        n, hits = min(RECALL_AT, len(q)), np.zeros(len(users))
        for start in range(0, len(users), _USERS_AT_ONCE):
            block = slice(start, start + _USERS_AT_ONCE)
            scores = p[users[block]] @ q.T
            scores[self.ones[users[block]].nonzero()] = -np.inf
            best = _best_columns(scores, n)
            hits[block] = tested[block][np.arange(len(best))[:, None], best].toarray().sum(axis=1)
        return float(np.mean(hits / tested.getnnz(axis=1)))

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
