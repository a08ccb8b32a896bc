"""The estimator that needs no settings."""

from __future__ import annotations

import sys
from collections.abc import Collection
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import pandas as pd

from dpmf._data.containers import is_sparse
from dpmf._data.feedback import DESCRIPTIONS, Feedback
from dpmf._data.frame_columns import frame_schema
from dpmf._data.guests import without_guests
from dpmf._data.interactions import Interactions
from dpmf._data.training_data import TrainingData
from dpmf._estimators.matrix_factorization import MatrixFactorization
from dpmf._estimators.plan import Planner, RecommenderPlanner
from dpmf._evaluation.baselines import DESCRIPTIONS_OF_LISTS
from dpmf._ranking import queries
from dpmf._ranking.blend import Purpose, signal_of
from dpmf._ranking.model import Model
from dpmf._ranking.rules import Rules
from dpmf._search.stages import Plan
from dpmf._settings.warning import warn
from dpmf._signals import SIGNALS
from dpmf._training.epochs import EpochLoop


@dataclass(kw_only=True, eq=False, repr=False)
class Recommender(MatrixFactorization):
    """Recommendations from ratings, counts or plain events, with the settings chosen for you.

    A score is a weighted sum of signals. The first is the model of picks: factors from alternating least
    squares (ALS) on who has which item. Others are popularity, close items and close users. With a column of
    times there are also recent taste, what follows what, trends and repeats. From ratings it also learns a
    model of ratings, which answers `predict` and is one more signal.

    `fit` learns the weights, and chooses the other settings, on a hold-out: a part of the data that it sets
    aside, and with times the latest part. With the default settings, the lists there are never worse than the
    best simple list, such as what is trending. docs/recommender.md has the details.

    It has every parameter, method and attribute of `MatrixFactorization`. Those parameters apply to the model
    of ratings if there is one, and else to the model of picks. `options` also takes the entry "picks", a dict
    that fixes choices for the lists (docs/recommender.md#fixing-a-choice).

    Args:
        factors: The number of factors, for both models. None (default) chooses it: up to 256 for the picks
            (512 if they rank alone), and for the ratings 64 with SGD or 8 to 128 with the sampler.
        feedback: What the numbers beside the users and items are. "ratings" (or "stars") are opinions.
            "counts" (or "amounts") are quantities such as plays or purchases, and weigh the events. With
            "events" or "times", only the pair counts. "auto" (default) decides by the columns' names and the
            numbers, and `feedback_` has its decision.
        rank_by: "auto" (default) ranks by the signals. "rating" learns no picks and ranks by the
            predicted rating, which gives the model and the lists of `MatrixFactorization`.
        signals: The only signals to use, as a list with some of "factors", "popularity", "close_items",
            "close_users", "recent_taste", "follows", "trending" and "repeats". None (default) is all that the
            data allows. A signal that adds nothing is dropped.
        use_time: Whether to learn from a column of times, if there is one. Default True.

    Example:
        >>> model = dpmf.Recommender().fit(dpmf.read_ratings("log.csv", time_column=True))
        >>> model.recommend("alice", n=5)
    """

    _saved_as = "Recommender"

    factors: int | None = None  # type: ignore[assignment]
    feedback: str = "auto"
    rank_by: str = "auto"
    signals: Collection[str] | None = None
    use_time: bool = True

    def recommend_again(
        self,
        users: Any = None,
        n: int = 10,
        *,
        candidates: Any = None,
        exclude: Any = None,
        rules: Rules | None = None,
    ) -> pd.DataFrame:
        """List, for each user, the best of the items that they have already had: "buy it again".

        An item whose amounts add up to 0 or less, as after a return, is not listed.

        Args:
            users: One user, or a collection of them. An unknown user gets a warning and no rows. None
                (default) is every known user.
            n: The length of each list. Default 10.
            candidates: The only items to choose from, as in `recommend`. None (default) is every item.
            exclude: Items to leave out, as in `recommend`. Default None.
            rules: What the lists must respect, from `dpmf.Rules`. Default None.

        Returns:
            A frame as from `recommend`, with the scores that it gives with `exclude_rated=False`.

        Raises:
            ValueError: `n` is not a positive integer, or an id is missing. Or the model does not hold its
                training data, as it is from a cluster, or from `import_libmf` without `ratings`.
        """
        return queries.recommend_again(
            self._live_state, users, self._choice(n, candidates, exclude, rules)
        ).frame()

    def recommend_next(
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
        """List what each user is likeliest to take right after their latest event.

        Args:
            users: One user, or a collection of them. An unknown user gets a warning and what is popular now.
                None (default) is every known user.
            n: The length of each list. Default 10.
            candidates: The only items to choose from, as in `recommend`. None (default) is every item.
            exclude: Items to leave out, as in `recommend`. Default None.
            exclude_rated: Whether to leave out the items that a user has had. Default True.
            rules: What the lists must respect, from `dpmf.Rules`. Default None.
            train: The training rows of a model from a cluster, as in `recommend`. Default None.

        Returns:
            A frame as from `recommend`.

        Raises:
            ValueError: The model did not learn from times or is from a cluster and lacks `train`, `n` is not
                a positive integer, or an id is missing.
        """
        model, choice = self._live_state, self._choice(n, candidates, exclude, rules, train)
        return queries.recommend(model, users, choice, Purpose("next", not exclude_rated)).frame()

    @property
    def signals_(self) -> pd.DataFrame:
        """The weights of the signals in use, as a frame with a row for each of their terms.

        Its index is "signal", and the column "term" names the term. The other columns are kinds of list:
        "later" for `recommend`, and where they were learned "later_with_repeats", "next",
        "next_with_repeats", "unknown" (an unknown user), "similar" and, from a cluster, "without_history".
        docs/recommender.md#signals has more. A model that ranks by one factorization has one row.
        """
        model = self._live_state
        blend = model.blend or {"later": {"factors." if model.implicit_model else "ratings.": 1.0}}
        weights = pd.DataFrame(blend).fillna(0.0)
        weights = weights.loc[sorted(weights.index, key=lambda name: [*SIGNALS].index(signal_of(name)))]
        weights.insert(0, "term", [name.partition(".")[2] for name in weights.index])
        return weights.set_axis(pd.Index([*map(signal_of, weights.index)], name="signal"))

    @property
    def feedback_(self) -> Feedback:
        """Whether `fit` read the numbers in the data as "ratings", "counts", "events" or "times"."""
        return self._live_state.decided_feedback

    @property
    def list_holdout_(self) -> dict[str, Any] | None:
        """How good the lists were on the hold-out, as a dict with the keys of `holdout_`.

        "model" is the NDCG of the top 10 (see `ndcg_at_n`) for items that are new to the user, and "baseline"
        is that of the best simple list. Of held-out ratings, only the high ones count as relevant. It is None
        if nothing was held out for the lists, or if they are ranked by rating alone.

        Unless the factors rank alone, it also has these keys:

        - "baseline_name": that list's row in `evaluate`.
        - "gain_low" and "gain_high": a 95% interval for "model" less "baseline".
        - "split": how the rows were held out: "random", "time", "last" or "validation".
        - "lists": such a dict for each kind of list that was measured, by its column in `signals_`.
        """
        return _list_holdout(self._live_state)

    @property
    def settings_(self) -> dict[str, Any]:
        """The settings that were used, given or chosen, as a dict of the constructor's arguments.

        `Recommender(**model.settings_)` trains the same model on the same data with no search. The choices
        for the lists are in `settings_["options"]["picks"]`.
        """
        own = {"feedback": self.feedback, "rank_by": self.rank_by}
        own = {name: value for name, value in own.items() if value != "auto"}
        return super().settings_ | own | ({} if self.use_time else {"use_time": False})

    def _planner(self, loop: EpochLoop) -> Planner:
        return RecommenderPlanner(self._params_of(Recommender), loop)

    def _trained(self, plan: Plan, data: TrainingData, validation: Interactions | None) -> Model:
        if self.verbose and plan.feedback:
            print(f"Taking it that {DESCRIPTIONS[plan.feedback]}.", file=sys.stderr)
        model = super()._trained(plan, data, validation)
        if (lists := _list_holdout(model)) and lists["model"] < lists["baseline"]:
            rival = DESCRIPTIONS_OF_LISTS[lists.get("baseline_name", "popularity")]
            warn(
                f"with these settings the lists lose to {rival} on the hold-out, with an "
                f"NDCG of {lists['model']:.4f} against {lists['baseline']:.4f}; the defaults do not"
            )
        return model

    @staticmethod
    def _rows_in_use(X: Any, y: Any) -> Any:
        return X if y is not None or is_sparse(X) else without_guests(X, frame_schema(X, ids_only=True))


def _list_holdout(model: Model) -> dict[str, Any] | None:
    factors = model.implicit_model
    return deepcopy(factors.holdout) if factors and factors.holdout else None
