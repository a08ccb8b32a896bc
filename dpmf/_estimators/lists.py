"""The lists that every fitted estimator gives."""

from __future__ import annotations

from typing import Any

import pandas as pd

from dpmf._estimators.conventions import not_fitted
from dpmf._serving import queries
from dpmf._serving.fitted import Fitted
from dpmf._settings.arguments import positive_integer


class Lists:
    _fitted: Fitted

    def recommend(
        self, users: Any = None, n: int = 10, *, candidates: Any = None, exclude_rated: bool = True
    ) -> pd.DataFrame:
        """Up to n rows of user, item, score, best first, for one user, a list of them, or with None all.

        An unknown user gets the best items overall.
        """
        return queries.recommend(self._state, users, positive_integer(n, "n"), candidates, exclude_rated)

    def recommend_new(self, ratings: Any, n: int = 10, *, candidates: Any = None) -> pd.DataFrame:
        """Up to n rows of item, score for someone with these {item: rating}, or for events these items.

        The model stays as it is.
        """
        return queries.recommend_new(self._state, ratings, positive_integer(n, "n"), candidates)

    def similar_items(self, items: Any = None, n: int = 10, *, candidates: Any = None) -> pd.DataFrame:
        """Up to n rows of item, similar, score for one item, a list of them, or with None all.

        The score is the cosine of their factors, times c / (c + 5) for a similar item with c ratings.
        An unknown item gets a warning and the best items overall, at score 0.
        """
        return queries.similar_items(self._state, items, positive_integer(n, "n"), candidates)

    def __sklearn_is_fitted__(self) -> bool:
        return "_fitted" in vars(self)

    @property
    def _state(self) -> Fitted:
        if not self.__sklearn_is_fitted__():
            raise not_fitted(self)
        return self._fitted
