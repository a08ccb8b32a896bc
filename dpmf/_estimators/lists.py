"""The lists that every fitted estimator gives."""

from __future__ import annotations

import os
from typing import Any, TypeVar

import pandas as pd

from dpmf._estimators.conventions import not_fitted
from dpmf._ranking import queries
from dpmf._ranking.blend import Purpose
from dpmf._ranking.model import Model
from dpmf._ranking.rules import Rules, checked_rules
from dpmf._settings.arguments import bad_value, positive_integer

Self = TypeVar("Self", bound="Lists")


class Lists:
    _fitted: Model
    threads: int | None

    def recommend(
        self,
        users: Any = None,
        n: int = 10,
        *,
        candidates: Any = None,
        exclude: Any = None,
        exclude_rated: bool = True,
        rules: Rules | None = None,
        train: Any = None,
    ) -> pd.DataFrame:
        """List the best items for each user.

        An unknown user gets a warning and the best items overall: those with the highest bias, or for events
        the most users. A `Recommender` of ratings takes those that the most users liked. One that learned
        from times takes what is popular at the end of its log, and its lists are for the weeks after that.

        Args:
            users: One user, or a collection of them. None (default) is every known user, or where each user
                has their own `candidates`, those who have some.
            n: The length of each list. Default 10.
            candidates: The only items to choose from. Give a collection of items for everyone, or each user's
                own as a frame of (user, item) pairs or a dict {user: [items]}. A dict such as
                {item: in_stock} stands for its true keys. An unknown item is left out, with a warning. None
                (default) is every item.
            exclude: Items to leave out, in the same forms, even if they are candidates. An unknown item is
                ignored. Default None.
            exclude_rated: Whether to leave out the items that a user has in the training data. Default True.
                With False, a `Recommender` of several signals still leaves out goods that were all returned.
                A model from a cluster cannot leave items out, and warns unless you pass `train` or `exclude`.
            rules: What the lists must respect, from `dpmf.Rules`. Default None.
            train: For a model from a cluster, which does not hold them, the training rows with all their
                columns: see docs/cluster.md#lists. Other models ignore it. Default None.

        Returns:
            A frame with the columns "user", "item" and "score", each user's best item first. A list is
            shorter than n if the items run out. For `MatrixFactorization` the score is that of `predict`.
            Items are ranked before their scores are clipped, so the top scores can be equal. For a
            `Recommender` the score is not a rating (docs/recommender.md#signals).

        Raises:
            ValueError: `n` is not a positive integer, or an id is missing.

        Example:
            >>> model.recommend("alice", n=5)
            >>> model.recommend(["alice", "bob"], exclude={"alice": ["Heat"]})
        """
        model, choice = self._live_state, self._choice(n, candidates, exclude, rules, train)
        return queries.recommend(model, users, choice, Purpose("later", not exclude_rated)).frame()

    def recommend_to_parquet(
        self,
        path: str | os.PathLike[str],
        seen: Any = None,
        n: int = 10,
        *,
        exclude_rated: bool = True,
        rules: Rules | None = None,
        train: Any = None,
    ) -> None:
        """Have the workers of a Dask cluster write every user's list to a folder of Parquet files.

        The rows are those of `recommend(n=n, exclude=seen)`, but they never pass through this process. It
        runs on the active `distributed.Client`, or else on local workers, and needs dpmf's extra "dask".
        docs/cluster.md#lists describes the folder.

        Args:
            path: A new or empty folder that this process and every worker see under that path, or a URL that
                `pyarrow.fs` knows.
            seen: Pairs of user and item to leave out, as a Dask frame or in any form that `fit` takes.
                Unknown ids are ignored, with a warning if no pair is left. None (default) will do unless the
                model is from a cluster, and so does not hold its training data.
            n: The length of each list. Default 10.
            exclude_rated: Whether to also leave out the training pairs that the model holds. Default True.
                With False, no model needs `seen`.
            rules: What the lists must respect, from `dpmf.Rules`. Default None.
            train: The training rows of a model from a cluster, as in `recommend`. With them it needs no
                `seen`. Default None.

        Raises:
            ValueError: A model from a cluster lacks `seen` and `train`, the folder is not empty, or the ids
                are tuples or of mixed types.
        """
        model, n = self._state, positive_integer(n, "n")
        from dpmf._distributed.lists import write_lists  # only here, as Dask is optional

        write_lists(model, path, seen, train, n, exclude_rated, checked_rules(rules), self._threads)

    def recommend_new(
        self,
        ratings: Any,
        n: int = 10,
        *,
        candidates: Any = None,
        exclude: Any = None,
        exclude_rated: bool = True,
        rules: Rules | None = None,
    ) -> pd.DataFrame:
        """List the best items for someone who is not in the training data, from their ratings or events.

        It works out that person's factors from those of their items. The model does not change: to add the
        person to it, call `partial_fit`.

        To a `Recommender` that learned from times, the items are a session or a basket, oldest first, and
        the list is for what comes next. A frame with a column of times is put in their order.

        Args:
            ratings: A dict {item: rating}, or one user's rows. For a model of events, a list of items, or if
                it learned from weights a dict {item: weight}. An unknown item is left out, with a warning.
                If no item is left, the list is that of an unknown user in `recommend`.
            n: The length of the list. Default 10.
            candidates: The only items to choose from, as in `recommend`. None (default) is every item.
            exclude: Items to leave out, as in `recommend`. Default None.
            exclude_rated: Whether to leave out the items in `ratings`. Default True.
            rules: What the lists must respect, from `dpmf.Rules`. Default None.

        Returns:
            A frame of up to n rows with the columns "item" and "score", best first. The score is as in
            `recommend`.

        Raises:
            ValueError: The rows are of several users, or a model of ratings is given items alone.
        """
        model, choice = self._live_state, self._choice(n, candidates, exclude, rules)
        return queries.recommend_new(model, ratings, choice, exclude_rated)

    def recommend_users(
        self, items: Any = None, n: int = 10, *, candidates: Any = None, exclude_rated: bool = True
    ) -> pd.DataFrame:
        """List, for each item, the users for whom it has the highest score.

        Args:
            items: One item, or a collection of them. An unknown item gets a warning and no rows. None
                (default) is every known item.
            n: The length of each list. Default 10.
            candidates: The only users to choose from, the same for every item. An unknown user is left out,
                with a warning. None (default) is every user but those with only bad ratings and, with a
                warning, those who have so many items that they seem to be bots.
            exclude_rated: Whether to leave out the users who have the item in the training data. Default
                True. A model from a cluster cannot, and warns.

        Returns:
            A frame with the columns "item", "user" and "score", and up to n rows for each item, best first.
            The score is as in `recommend`.

        Raises:
            ValueError: `n` is not a positive integer, or an id is missing.
        """
        model, n = self._state, positive_integer(n, "n")
        return queries.recommend_users(model, items, n, candidates, exclude_rated, self._threads).frame()

    def similar_items(
        self, items: Any = None, n: int = 10, *, candidates: Any = None, rules: Rules | None = None
    ) -> pd.DataFrame:
        """List, for each item, the other items that are most like it.

        The factors of an item with few ratings are mostly chance, so such an item is marked down. With c as
        the number of the similar item's ratings or events, and without the biases::

            score = cosine(q_item, q_similar) * c / (c + 5)

        An item with features alone has c = 1. A model from `import_libmf` without `ratings` gives the plain
        cosine. A `Recommender` takes a share of the score from the users that the two items have in common,
        where that did better on its hold-out. It compares the factors of its model of picks.

        Args:
            items: One item, or a collection of them. An unknown item gets a warning and the best items
                overall, at score 0. None (default) is every known item.
            n: The length of each list. Default 10.
            candidates: The only items to choose from, the same for every list. An unknown item is left out,
                with a warning. None (default) is every item.
            rules: What the lists must respect, from `dpmf.Rules`. Default None.

        Returns:
            A frame with the columns "item", "similar" and "score", and up to n rows for each item, most
            similar first.

        Raises:
            ValueError: `n` is not a positive integer, or an id is missing.
        """
        return queries.similar_items(
            self._live_state, items, self._choice(n, candidates, None, rules)
        ).frame()

    def similar_users(self, users: Any = None, n: int = 10, *, candidates: Any = None) -> pd.DataFrame:
        """List, for each user, the other users whose factors are most like their own.

        Args:
            users: One user, or a collection of them. An unknown user gets a warning and no rows. None
                (default) is every known user.
            n: The length of each list. Default 10.
            candidates: The only users to choose from, the same for every list. An unknown user is left out,
                with a warning. None (default) is every user.

        Returns:
            A frame with the columns "user", "similar" and "score", and up to n rows for each user, most
            similar first. The score has the formula of `similar_items`.

        Raises:
            ValueError: `n` is not a positive integer, or an id is missing.
        """
        return queries.similar_users(
            self._state, users, positive_integer(n, "n"), candidates, self._threads
        ).frame()

    def explain(
        self, user: Any, item: Any, n: int = 10, *, by: str = "item", next_event: bool = False
    ) -> pd.DataFrame:
        """List the user's own items that add most to their score for an item: "because you liked ...".

        An item's contribution covers every signal that depends on it. For the factors it explains the row
        that `recommend_new` would find, which is close to the trained one but not equal to it.

        Args:
            user: One known user.
            item: One known item, whose score is to be explained.
            n: The most rows to give. Default 10.
            by: "item" (default), or "signal" for what each signal adds, popularity and trends too. Those
                contributions add up to the score.
            next_event: Whether to explain the score of `recommend_next`. Default False.

        Returns:
            A frame with the columns "item" (or "signal") and "contribution", largest first. A contribution is
            negative where that rating speaks against the item.

        Raises:
            ValueError: The user or the item is unknown. Or the model does not hold its training data, as it
                is from a cluster, or from `import_libmf` without `ratings`.
        """
        if by not in ("item", "signal"):
            raise bad_value("by", by, "'item' or 'signal'")
        purpose = Purpose("next" if next_event else "later")
        return queries.explain(self._live_state, user, item, positive_integer(n, "n"), by, purpose)

    def __sklearn_is_fitted__(self) -> bool:
        return "_fitted" in vars(self)

    def _snapshot(self: Self) -> Self:
        """A shallow copy, whose model stays the same during a call although another thread may train."""
        if type(self).recommend is not Lists.recommend or hasattr(self, "__del__"):
            return self  # a subclass's own code must not meet a twin
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def _choice(
        self, n: int, candidates: Any, exclude: Any, rules: Rules | None, train: Any = None
    ) -> queries.Choice:
        return queries.Choice(
            positive_integer(n, "n"), candidates, exclude, checked_rules(rules), self._threads, train
        )

    @property
    def _state(self) -> Model:
        return self._live_state.whole

    @property
    def _live_state(self) -> Model:
        """For the calls that can work with a `LiveModel`."""
        if not self.__sklearn_is_fitted__():
            raise not_fitted(self)
        return self._fitted

    @property
    def _threads(self) -> int | None:
        return None if self.threads is None else positive_integer(self.threads, "threads")
