"""The lists that every fitted estimator gives."""

from __future__ import annotations

import os
from typing import Any, TypeVar

import pandas as pd

from dpmf._estimators.conventions import not_fitted
from dpmf._serving import queries
from dpmf._serving.fitted import Fitted
from dpmf._settings.arguments import positive_integer

Self = TypeVar("Self", bound="Lists")


class Lists:
    _fitted: Fitted
    threads: int | None

    def recommend(
        self,
        users: Any = None,
        n: int = 10,
        *,
        candidates: Any = None,
        exclude: Any = None,
        exclude_rated: bool = True,
    ) -> pd.DataFrame:
        """Up to n rows of user, item, score, best first, for one user, many, or with None all.

        `candidates` and `exclude` are items for everyone, or each user's own: a frame of (user, item) pairs
        or a dict {user: [items]}. With such candidates, None asks for the users who have some.
        An unknown user gets a warning and the best items overall.

        A model from a cluster does not hold what its users have rated, and warns unless it is in `exclude`.
        """
        fitted, n = self._state, positive_integer(n, "n")
        return queries.recommend(fitted, users, n, candidates, exclude, exclude_rated, self._threads)

    def recommend_to_parquet(
        self, path: str | os.PathLike[str], seen: Any = None, n: int = 10, *, exclude_rated: bool = True
    ) -> None:
        """Have the workers of a Dask cluster write every user's list: the rows of `recommend(exclude=seen)`.

        It runs on the active `distributed.Client`, or else on local workers. The folder gets its parts only
        once all are written, and then the file `_SUCCESS`.

        Args:
            path: A new or empty folder that every worker sees, or a URL that pyarrow knows.
            seen: The pairs of user and item to leave out, as a Dask frame or in any form that `fit` takes.
                Unknown ids are ignored. A model from a cluster needs it; any other also leaves out its own.
            n: The length of a list.
            exclude_rated: False leaves out only what is in `seen`, which may then be None for any model.
        """
        fitted, n = self._state, positive_integer(n, "n")
        from dpmf._distributed.lists import write_lists  # only here, as Dask is optional

        write_lists(fitted, path, seen, n, exclude_rated, self._threads)

    def recommend_new(
        self, ratings: Any, n: int = 10, *, candidates: Any = None, exclude: Any = None
    ) -> pd.DataFrame:
        """Up to n rows of item, score for someone with these {item: rating}, or for events these items.

        Rows of one user will do too. The model stays as it is.
        """
        fitted, n = self._state, positive_integer(n, "n")
        return queries.recommend_new(fitted, ratings, n, candidates, exclude, self._threads)

    def recommend_users(
        self, items: Any = None, n: int = 10, *, candidates: Any = None, exclude_rated: bool = True
    ) -> pd.DataFrame:
        """Up to n rows of item, user, score: the users who score an item highest, and do not have it yet.

        `candidates` are users. An unknown item gets a warning and no rows. A model from a cluster cannot
        leave out those who have the item, and warns.
        """
        fitted, n = self._state, positive_integer(n, "n")
        return queries.recommend_users(fitted, items, n, candidates, exclude_rated, self._threads)

    def similar_items(self, items: Any = None, n: int = 10, *, candidates: Any = None) -> pd.DataFrame:
        """Up to n rows of item, similar, score for one item, a list of them, or with None all.

        The score is the cosine of their factors, times c / (c + 5) for a similar item with c ratings.
        An unknown item gets a warning and the best items overall, at score 0.
        """
        return queries.similar_items(self._state, items, positive_integer(n, "n"), candidates, self._threads)

    def similar_users(self, users: Any = None, n: int = 10, *, candidates: Any = None) -> pd.DataFrame:
        """Up to n rows of user, similar, score, with the score of `similar_items`.

        An unknown user gets a warning and no rows.
        """
        return queries.similar_users(self._state, users, positive_integer(n, "n"), candidates, self._threads)

    def explain(self, user: Any, item: Any, n: int = 10) -> pd.DataFrame:
        """Up to n rows of item, contribution: the user's own items that add most to this item's score.

        The score is that of the user's row as `recommend_new` would solve it. An unknown id is an error,
        and so is a model from a cluster, which does not hold the user's items.
        """
        return queries.explain(self._state, user, item, positive_integer(n, "n"))

    def __sklearn_is_fitted__(self) -> bool:
        return "_fitted" in vars(self)

    def _snapshot(self: Self) -> Self:
        """For a call that asks the model several things, while another thread may train it."""
        if type(self).recommend is not Lists.recommend or hasattr(self, "__del__"):
            return self  # a subclass's own code must not meet a twin
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    @property
    def _state(self) -> Fitted:
        if not self.__sklearn_is_fitted__():
            raise not_fitted(self)
        return self._fitted

    @property
    def _threads(self) -> int | None:
        return None if self.threads is None else positive_integer(self.threads, "threads")
