"""The estimator that needs no settings."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from typing import Any

from dpmf._data.containers import is_sparse
from dpmf._data.feedback import DESCRIPTIONS, Feedback
from dpmf._data.frame_columns import frame_schema
from dpmf._data.guests import without_guests
from dpmf._data.interactions import Interactions
from dpmf._data.training_data import TrainingData
from dpmf._estimators.matrix_factorization import MatrixFactorization
from dpmf._estimators.plan import Planner, RecommenderPlanner, feedback_of
from dpmf._ranking.model import Model
from dpmf._search.stages import Plan
from dpmf._settings.warning import warn
from dpmf._training.epochs import EpochLoop


@dataclass(kw_only=True, eq=False, repr=False)
class Recommender(MatrixFactorization):
    """Recommendations from ratings, counts or plain events, with the settings chosen for you.

    It learns which items a user is likely to choose, by alternating least squares (ALS) on who has which
    item. The manual calls this the model of picks. From ratings it also learns a model of ratings, which
    answers `predict`: by stochastic gradient descent (SGD) or a Gibbs sampler, whichever is more accurate.
    The lists are ranked by::

        score = ((1 - popularity) * pick + popularity * share) * chance ** like_power

    Here `pick` is the score from the model of picks. `share` is the item's number of users, divided by that
    of the most popular item. `chance` is the probability that the user would rate the item highly, and is 1
    without ratings. `fit` chooses `popularity`, `like_power` and the settings of both models on a hold-out, a
    part of the data that it sets aside. With the default settings, the lists there are never worse than the
    most popular items. docs/recommender.md has the details.

    It has every parameter, method and attribute of `MatrixFactorization`. Those parameters apply to the model
    of ratings if there is one, and else to the model of picks. `options` also takes the entry "picks", a dict
    that fixes choices for the lists (docs/recommender.md#fixing-a-choice).

    Args:
        factors: The number of factors, for both models. None (default) chooses it: up to 512 for the picks,
            and for the ratings 64 with SGD or 8 to 128 with the sampler.
        feedback: What the numbers beside the users and items are. "ratings" (or "stars") are opinions.
            "counts" (or "amounts") are quantities such as plays or purchases, and weigh the events. With
            "events" or "times", only the pair counts. "auto" (default) decides by the columns' names and the
            numbers, and `feedback_` has its decision.
        rank_by: "auto" (default) ranks by the formula above. "rating" learns no picks and ranks by the
            predicted rating, which gives the model and the lists of `MatrixFactorization`.

    Example:
        >>> model = dpmf.Recommender().fit(dpmf.read_ratings("ratings.csv"))
        >>> model.recommend("alice", n=5)
    """

    _saved_as = "Recommender"

    factors: int | None = None  # type: ignore[assignment]
    feedback: str = "auto"
    rank_by: str = "auto"

    @property
    def feedback_(self) -> Feedback:
        """Whether `fit` read the numbers in the data as "ratings", "counts", "events" or "times"."""
        return feedback_of(self._state)

    @property
    def list_holdout_(self) -> dict[str, Any] | None:
        """How good the lists were on the hold-out, as a dict with the keys of `holdout_`.

        "model" is the NDCG of the top 10 (see `ndcg_at_n`), and "baseline" is that of the most popular items.
        Of held-out ratings, only the high ones count as relevant. It is None if nothing was held out for the
        lists, or if they are ranked by rating alone.
        """
        return _list_holdout(self._state)

    @property
    def settings_(self) -> dict[str, Any]:
        """The settings that were used, given or chosen, as a dict of the constructor's arguments.

        `Recommender(**model.settings_)` trains the same model on the same data with no search. The choices
        for the lists are in `settings_["options"]["picks"]`.
        """
        own = {"feedback": self.feedback, "rank_by": self.rank_by}
        return super().settings_ | {name: value for name, value in own.items() if value != "auto"}

    def _planner(self, loop: EpochLoop) -> Planner:
        return RecommenderPlanner(self._params_of(Recommender), loop)

    def _trained(self, plan: Plan, data: TrainingData, validation: Interactions | None) -> Model:
        if self.verbose and plan.feedback:
            print(f"Taking it that {DESCRIPTIONS[plan.feedback]}.", file=sys.stderr)
        model = super()._trained(plan, data, validation)
        if (lists := _list_holdout(model)) and lists["model"] < lists["baseline"]:
            warn(
                "with these settings the lists lose to the most popular items on the hold-out, with an "
                f"NDCG of {lists['model']:.4f} against {lists['baseline']:.4f}; the defaults do not"
            )
        return model

    @staticmethod
    def _rows_in_use(X: Any, y: Any) -> Any:
        return X if y is not None or is_sparse(X) else without_guests(X, frame_schema(X, ids_only=True))


def _list_holdout(model: Model) -> dict[str, Any] | None:
    factors = model.implicit_model
    return dict(factors.holdout) if factors and factors.holdout else None
