"""How good predictions and recommendations are."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from dpmf._data.column_names import order_columns
from dpmf._data.containers import is_sparse
from dpmf._data.frame_columns import pair_columns
from dpmf._data.ids import IdColumn, IdIndex, Rows
from dpmf._data.inputs import Pairs, as_pairs, as_values
from dpmf._data.interactions import Interactions, pair_keys
from dpmf._data.tables import as_frame
from dpmf._settings.arguments import positive_integer
from dpmf._settings.warning import warn
from dpmf._wording import quoted

METRICS = ("precision", "recall", "ndcg", "map", "hit_rate")


def rmse(actual: ArrayLike, predicted: ArrayLike) -> float:
    """The root mean squared error of predicted ratings.

    It weighs large errors more than `mae` does::

        rmse = sqrt(mean((actual - predicted) ** 2))

    Args:
        actual: The true ratings, as a Series, an array or a list.
        predicted: A prediction for each, in the same order. The index of a Series is ignored.

    Returns:
        The error, in the unit of the ratings. Lower is better.

    Raises:
        ValueError: The two are empty or differ in length, or a value is not a finite number.
    """
    return float(np.sqrt(np.mean(_errors(actual, predicted) ** 2)))


def mae(actual: ArrayLike, predicted: ArrayLike) -> float:
    """The mean absolute error of predicted ratings.

    It weighs each error by its size::

        mae = mean(abs(actual - predicted))

    Args:
        actual: The true ratings, as a Series, an array or a list.
        predicted: A prediction for each, in the same order. The index of a Series is ignored.

    Returns:
        The error, in the unit of the ratings. Lower is better.

    Raises:
        ValueError: The two are empty or differ in length, or a value is not a finite number.
    """
    return float(np.mean(np.abs(_errors(actual, predicted))))


def r_squared(actual: NDArray[Any], predicted: NDArray[np.float64], sample_weight: Any = None) -> float:
    """The share of the variance that is explained; for constant ratings 1 or 0, as in scikit-learn."""
    weights = None if sample_weight is None else as_values(sample_weight, "sample weights")
    if weights is not None and (len(weights) != len(actual) or weights.min() < 0 or not weights.any()):
        raise ValueError("sample_weight needs a number for each rating, none below 0 and some above")
    actual = actual.astype(np.float64, copy=False)
    centre = np.average(actual, weights=weights)
    error, variance = (np.average((actual - guess) ** 2, weights=weights) for guess in (predicted, centre))
    return float(1 - error / variance if variance else error == 0)


def precision_at_n(relevant: Any, recommended: Any, n: int = 10) -> float:
    """The share of the first n places of a list that hold a relevant item.

    A hit is a relevant item among the first n. The empty places of a shorter list are misses. For one user::

        precision = hits / n

    Args:
        relevant: The pairs of user and item that the lists should hold (docs/data.md#in-python).
            Every pair counts, whatever its rating, so filter out the low ratings first.
        recommended: Pairs of user and item, each user's best item first, as `recommend` gives them.
            A column named like "rank", or else "score", overrules the order of the rows.
        n: How many places of each list count. Default 10.

    Returns:
        The mean over the users of `relevant`, from 0 to 1. Higher is better. A user with no list scores 0.

    Raises:
        ValueError: `relevant` is empty, a list has an item twice, or the two have no user in common.
        TypeError: `recommended` has no order, as it is a set or a sparse matrix.
    """
    return Hits.of_pairs(relevant, recommended, n).precision()


def recall_at_n(relevant: Any, recommended: Any, n: int = 10) -> float:
    """The share of a user's relevant items that are in the first n places of their list.

    A hit is a relevant item among the first n. For one user::

        recall = hits / number of the user's relevant items

    Args:
        relevant: The pairs of user and item that the lists should hold (docs/data.md#in-python).
            Every pair counts, whatever its rating, so filter out the low ratings first.
        recommended: Pairs of user and item, each user's best item first, as `recommend` gives them.
            A column named like "rank", or else "score", overrules the order of the rows.
        n: How many places of each list count. Default 10.

    Returns:
        The mean over the users of `relevant`, from 0 to 1. Higher is better. A user with no list scores 0.

    Raises:
        ValueError: `relevant` is empty, a list has an item twice, or the two have no user in common.
        TypeError: `recommended` has no order, as it is a set or a sparse matrix.
    """
    return Hits.of_pairs(relevant, recommended, n).recall()


def ndcg_at_n(relevant: Any, recommended: Any, n: int = 10) -> float:
    """Normalised discounted cumulative gain (NDCG): how near the top of a list the relevant items are.

    A hit is a relevant item among the first n, and places count from 1. A perfect list starts with all the
    user's relevant items, or n of them. For one user::

        ndcg = sum(1 / log2(1 + place) for each hit) / the same sum for a perfect list

    Args:
        relevant: The pairs of user and item that the lists should hold (docs/data.md#in-python).
            Every pair counts, whatever its rating, so filter out the low ratings first.
        recommended: Pairs of user and item, each user's best item first, as `recommend` gives them.
            A column named like "rank", or else "score", overrules the order of the rows.
        n: How many places of each list count. Default 10.

    Returns:
        The mean over the users of `relevant`, from 0 to 1. Higher is better. A user with no list scores 0.

    Raises:
        ValueError: `relevant` is empty, a list has an item twice, or the two have no user in common.
        TypeError: `recommended` has no order, as it is a set or a sparse matrix.
    """
    return Hits.of_pairs(relevant, recommended, n).ndcg()


@dataclass(frozen=True)
class Hits:
    """The relevant items among the first n recommended: whose they are, and in which place from 0."""

    users: Rows
    places: Rows
    relevant_counts: Rows
    n: int

    @classmethod
    def of_rows(cls, relevant: Interactions, users: Rows, items: NDArray[Any], n: int) -> Hits:
        places = np.asarray(pd.Series(users).groupby(users).cumcount(), dtype=np.intp)
        # Unknown rows give negative keys or items past the last, which match nothing.
        hit = (places < n) & np.isin(pair_keys(users, items), relevant.pairs)
        return cls(users[hit], places[hit], relevant.user_counts, n)

    @classmethod
    def of_pairs(cls, relevant: Any, recommended: Any, n: int) -> Hits:
        answer, truth = as_lists(recommended), as_pairs(relevant)
        if len(truth.users) == 0:
            raise ValueError("there are no relevant pairs to measure against")
        users, user_rows = IdIndex.of(truth.users, "user")
        items, item_rows = IdIndex.of(truth.items, "item")
        answer_users, answer_items = users.extended(answer.users)[1], items.extended(answer.items)[1]
        if len(answer_users) and answer_users.min() >= len(users):
            raise ValueError("the relevant pairs and the recommendations have no user in common")
        events = Interactions.of((users, items), user_rows, item_rows)
        return cls.of_rows(events, answer_users.astype(np.intp), answer_items, positive_integer(n, "n"))

    def first(self, n: int) -> Hits:
        """The hits that lists of only n items would have."""
        kept = self.places < n
        return Hits(self.users[kept], self.places[kept], self.relevant_counts, min(n, self.n))

    def precision(self) -> float:
        return self._mean("precision")

    def recall(self) -> float:
        return self._mean("recall")

    def ndcg(self) -> float:
        return self._mean("ndcg")

    def total(self, metric: str) -> float:
        """The sum over the users."""
        return float(self._credits(metric).sum())

    def by_user(self, metric: str) -> NDArray[np.float64]:
        """One of METRICS for each user with a relevant item."""
        sums = np.bincount(self.users, self._credits(metric), len(self.relevant_counts))
        return sums[self.relevant_counts > 0].astype(np.float64)

    def _credits(self, metric: str) -> NDArray[Any]:
        """What each hit adds to its user's figure."""
        counts = self.relevant_counts[self.users]
        if metric == "ndcg":
            ideal = np.cumsum(_gain(np.arange(min(self.n, self.relevant_counts.max()))))
            return np.asarray(_gain(self.places) / ideal[counts.clip(max=self.n) - 1])
        if metric in ("precision", "recall"):
            return np.ones(len(counts)) / (self.n if metric == "precision" else counts)
        so_far = pd.Series(self.users).groupby(self.users).cumcount().to_numpy() + 1
        # The average precision divides by all the user's relevant items, as trec_eval does.
        return np.asarray(so_far / (self.places + 1) / counts if metric == "map" else so_far == 1)

    def _mean(self, metric: str) -> float:
        return self.total(metric) / int(np.count_nonzero(self.relevant_counts))


def as_lists(recommended: Any) -> Pairs:
    if isinstance(recommended, set | frozenset) or is_sparse(recommended):
        raise TypeError("the recommendations need an order: pass rows of (user, item), best first")
    frame = as_frame(recommended)
    answer = Pairs.of(frame, *pair_columns(frame))
    users, items = (ids.with_twins_merged().codes for ids in answer)
    if pd.Index(pair_keys(users, items)).has_duplicates:
        raise ValueError("an item is recommended twice to one user")
    if frame.shape[1] == 2 or not len(frame):
        return answer
    order = _order_of_rows(frame, users)
    return answer if order is None else Pairs(*(IdColumn(ids.distinct, ids.codes[order]) for ids in answer))


def _order_of_rows(frame: pd.DataFrame, users: NDArray[Any]) -> Rows | None:
    """By a rank or else a score. None if the rows are to stay as they are."""
    names = [*map(str, frame.columns)]

    def numbers(index: int) -> NDArray[np.float64]:
        return pd.to_numeric(frame.iloc[:, index], errors="coerce").to_numpy(np.float64, na_value=np.nan)

    def reordering(keys: NDArray[np.float64]) -> Rows | None:
        order = np.lexsort((keys, users))
        return None if np.array_equal(order, users.argsort(kind="stable")) else order

    found = order_columns(names)
    # Beside a score, a rank beyond the longest list is the item's own, as in a chart of sales.
    if len(found) == 2 and not numbers(found["rank"]).max() <= np.bincount(users).max():
        del found["rank"]
    if found:
        index, sign = (found["rank"], 1) if "rank" in found else (found["score"], -1)
        if (order := reordering(sign * numbers(index))) is not None:
            fix = "to go by the order of the rows, drop that column"
            warn(f"the lists were put in order of {quoted(names[index])}: {fix}")
        return order
    may_have_scores = len(names) == 3 and 2 not in pair_columns(frame)
    if may_have_scores and all(reordering(sign * numbers(2)) is not None for sign in (1, -1)):
        warn("the lists go by the order of their rows: if the third column has scores, name it 'score'")
    return None


def _gain(places: Rows) -> NDArray[np.float64]:
    return np.asarray(1 / np.log2(places + 2.0), dtype=np.float64)


def _errors(actual: ArrayLike, predicted: ArrayLike) -> NDArray[np.float64]:
    truth, guess = as_values(actual, "actual ratings"), as_values(predicted, "predictions")
    if len(truth) != len(guess) or len(truth) == 0:
        raise ValueError(f"expected one prediction for each rating, got {len(guess)} for {len(truth)}")
    return np.asarray(truth, np.float64) - np.asarray(guess, np.float64)
