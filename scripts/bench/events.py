"""A data set as the sections on lists need it, and lists from any library's scores."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_matrix

import dpmf
from harness.datasets import Dataset
from scripts.bench.logs import PAIR, only_new
from scripts.bench.section import Bench

Factors = tuple[NDArray[np.float32], NDArray[np.float32]]
Scores = Callable[[NDArray[Any]], NDArray[Any]]  # of every item, a row for each of some users
SCORED_USERS = 3000
LIKED = 4
VALIDATION_SHARE = 0.1
_USERS_AT_ONCE = 250


class Measure(NamedTuple):
    name: str
    function: Callable[[pd.DataFrame, pd.DataFrame, int], float]
    n: int


NDCG, RECALL = Measure("NDCG at 10", dpmf.ndcg_at_n, 10), Measure("Recall at 20", dpmf.recall_at_n, 20)


@dataclass(frozen=True, eq=False)
class Events:
    """Frames of user, item and rating. The training ids are row numbers with no gaps; other ids follow."""

    label: str
    train: pd.DataFrame
    test: pd.DataFrame

    @classmethod
    def numbered(cls, label: str, train: pd.DataFrame, test: pd.DataFrame) -> "Events":
        whole, count = pd.concat([train, test], ignore_index=True), len(train)
        whole = whole.assign(**{side: _closed_up(whole[side], count) for side in PAIR})
        return cls(label, whole[:count], whole[count:])

    @classmethod
    def of(cls, dataset: Dataset) -> "Events":
        return cls.numbered(dataset.label, *frames(dataset))

    @property
    def pairs(self) -> pd.DataFrame:
        return self.train[PAIR]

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

    @cached_property
    def sample(self) -> pd.DataFrame:
        """The test rows of a fixed sample of the users that training knows."""
        known = np.unique(self.test["user"][self.test["user"] < self.ones.shape[0]])
        return self.test[self.test["user"].isin(np.random.default_rng(0).permutation(known)[:SCORED_USERS])]

    def for_validation(self) -> "Events":
        """The training rows alone, split again: at random, or by time if they have one."""
        rows = self.train if "time" in self.train else self.train.sample(frac=1, random_state=0)
        cut = round((1 - VALIDATION_SHARE) * len(rows))
        return self.numbered(self.label, rows[:cut], only_new(rows[:cut], rows[cut:]))

    def quality(self, measure: Measure, scores_of: Scores, relevant: pd.DataFrame) -> float:
        """Of lists without the training items. Popularity settles ties at 0, and serves unknown users."""
        users, n = np.unique(relevant["user"]), min(measure.n, self.ones.shape[1])
        popularity, lists = np.float32(1e-30) * self.ones.getnnz(axis=0).astype(np.float32), []
        for block in np.array_split(users, -(-len(users) // _USERS_AT_ONCE)):
            known = block[block < self.ones.shape[0]]  # these come first
            scores = np.tile(popularity, (len(block), 1))
            scores[: len(known)] += scores_of(known) if len(known) else 0
            scores[self.ones[known].nonzero()] = -np.inf
            best = np.argpartition(scores, -n)[:, -n:]
            lists.append(np.take_along_axis(best, np.argsort(-np.take_along_axis(scores, best, 1)), 1))
        listed = pd.DataFrame({"user": np.repeat(users, n), "item": np.concatenate(lists).ravel()})
        return measure.function(relevant[PAIR], listed, measure.n)

    def of_factors(self, measure: Measure, factors: Factors) -> float:
        return self.quality(measure, dot_products(factors), self.sample)


def frames(dataset: Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The training and the test ratings."""
    whole = pd.DataFrame(dict(zip((*PAIR, "rating"), dataset.unsplit(), strict=True)))
    return whole[: len(dataset.train.users)], whole[len(dataset.train.users) :]


def split_again(dataset: Dataset, share: float) -> Dataset:
    """The training ratings alone, with a random share of them as the test part."""
    is_held = np.random.default_rng(0).random(len(dataset.train.users)) < share
    return replace(dataset, train=dataset.train.take(~is_held), test=dataset.train.take(is_held))


def load(bench: Bench, name: str) -> Events | None:
    dataset = bench.dataset(name)
    return Events.of(dataset) if dataset else None


def dot_products(factors: Factors) -> Scores:
    return lambda users: factors[0][users] @ factors[1].T


def in_order_of_ids(ids: ArrayLike, rows: NDArray[np.float32]) -> NDArray[np.float32]:
    return rows[np.argsort(ids)]


def factors_of(model: dpmf.MatrixFactorization) -> Factors:
    return (
        in_order_of_ids(model.users_, model.user_factors_),
        in_order_of_ids(model.items_, model.item_factors_),
    )


def _closed_up(ids: "pd.Series[Any]", training_count: int) -> NDArray[np.int32]:
    trained, every = (pd.Index(own.unique()) for own in (ids[:training_count], ids))
    in_order = trained.sort_values().append(every.difference(trained))
    return np.asarray(in_order.get_indexer(pd.Index(ids)), np.int32)
