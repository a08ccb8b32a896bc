"""The estimator that needs no settings."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from dpmf._data.feedback import DESCRIPTIONS, Feedback, find_feedback
from dpmf._data.guests import without_guests
from dpmf._data.ids import IdIndex
from dpmf._data.interactions import Interactions
from dpmf._data.training_rows import LocalRows, TrainingRows
from dpmf._estimators.deciding import (
    decide,
    has_unused_weights,
    read_as,
    read_for_solver,
    require_positive,
    warn_of_ignored_numbers,
)
from dpmf._estimators.matrix_factorization import MatrixFactorization
from dpmf._serving.blend import Blend
from dpmf._serving.fitted import Fitted
from dpmf._settings.arguments import bad_value
from dpmf._settings.losses import Loss, find_loss
from dpmf._settings.picks import OF_EVERY_BLEND, OF_THE_BLEND, given_for_picks
from dpmf._settings.settings import PICKS, Settings
from dpmf._settings.warning import warn
from dpmf._training.als_fitting import AlsFitter
from dpmf._training.fitting import AnyFitter, Fitter, warn_if_constant
from dpmf._training.ratings_and_picks import RatingsAndPicksFitter

_RANKINGS = ("auto", "rating")
_OPTIONS_OF_ALS = {"unobserved_weight", "simd", PICKS}
_LEAST_L2_OF_LIBMF = 0.25
_MOST_FACTORS_TO_SAMPLE = 256  # unasked, since a sweep costs their square
# A little popularity answers for users of whom the factors know next to nothing.
_FIRST_BLEND = Blend(popularity=0.05, like_power=0.5)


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

    def _trained(
        self, rows: TrainingRows[Any], validation: LocalRows | None, features: tuple[Any, Any]
    ) -> Fitted:
        feedback, loss = self._given_feedback_and_loss()
        rows, validation = rows.without_guests(), validation and validation.without_guests()
        if feedback is not None:
            interactions = read_as(feedback, rows, loss)
        elif self._keeps_to_libmf:
            interactions = read_for_solver(rows, loss, is_als=False)
            feedback = "events" if interactions.are_events else "ratings"
            if has_unused_weights(rows, interactions):
                rows.require(require_positive, "weights")
        else:
            feedback, interactions = decide(rows, may_be_ratings=self.solver != "als")
        rows.warn_of_meaning(interactions)
        if self.verbose:
            print(f"Taking it that {DESCRIPTIONS[feedback]}.", file=sys.stderr)
        fitter = self._fitter_for(feedback)
        interactions = self._described(interactions, fitter, *features)
        held = (
            None
            if validation is None
            else read_as(feedback, replace(validation, known=interactions.ids), loss)
        )
        if isinstance(fitter, Fitter):  # otherwise the picks rank the items
            warn_if_constant(interactions)
        fitted = replace(fitter.fit(interactions, held), feedback=feedback)
        if (lists := _list_holdout(fitted)) and lists["model"] < lists["baseline"]:
            warn(
                "with these settings the lists lose to the most popular items on the hold-out, with an "
                f"NDCG of {lists['model']:.4f} against {lists['baseline']:.4f}; the defaults do not"
            )
        return fitted

    @property
    def feedback_(self) -> Feedback:
        """Whether `fit` read the numbers in the data as "ratings", "counts", "events" or "times"."""
        fitted = self._state
        return fitted.feedback or ("events" if fitted.is_implicit else "ratings")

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

    @property
    def _keeps_to_libmf(self) -> bool:
        """Whether a setting asks for a solver that takes any numbers for ratings, as LibMF's do."""
        if self.solver is not None:
            return self.solver != "als"
        options = self.options if isinstance(self.options, Mapping) else {}
        given = (
            self.loss,
            self.model,
            self.learning_rate,
            self.prune_adaptive or None,
            self.prune_rate or None,
        )
        return (
            any(setting is not None for setting in given)
            or self.optimizer != "adagrad"
            or self.rank_by == "rating"
            or not options.keys() <= _OPTIONS_OF_ALS
        )

    @property
    def _is_open_to_the_sampler(self) -> bool:
        """Whether no setting has named a solver, or belongs to SGD."""
        return not self._keeps_to_libmf and self.l2 is None

    @staticmethod
    def _rows_in_use(X: Any, y: Any) -> Any:
        return without_guests(X, y)

    def _read_batch(self, X: Any, y: Any, known: tuple[IdIndex, IdIndex]) -> Interactions:
        """Rows of the kind that `fit` had."""
        rows, settings = LocalRows(X, y, known).without_guests(), self._state.settings
        if self.feedback_ == "events" and self.feedback == "auto" and settings.is_als:
            warn_of_ignored_numbers(rows)
        return read_as(self.feedback_, rows, settings.loss)

    def _fitter_to_update(self) -> AnyFitter:
        settings = self._state.settings
        # A program may have come to rely on the sampler's spreads, so SGD gets no second chance.
        is_kept = self.implicit_ or (settings.is_gibbs and self._is_open_to_the_sampler)
        fixed = {"solver": settings.parameters.get("solver")} if is_kept else {}
        return self._fitter_for(self.feedback_, loss=settings.loss.name, **fixed)

    def _possible_feedback(self, by_columns: Sequence[Feedback]) -> Sequence[Feedback]:
        if feedback := self._given_feedback_and_loss()[0]:
            return (feedback,)
        return by_columns if self._keeps_to_libmf else (*by_columns, "counts")

    def _given_feedback_and_loss(self) -> tuple[Feedback | None, Loss | None]:
        feedback = find_feedback(self.feedback)
        if self.rank_by not in _RANKINGS:
            raise bad_value("rank_by", self.rank_by, "auto or rating")
        loss = None if self.loss is None else find_loss(self.loss)
        self._check_agreement(feedback, loss)
        return feedback, loss

    def _check_agreement(self, feedback: Feedback | None, loss: Loss | None) -> None:
        learns_events = self.solver == "als" or (loss is not None and loss.learns == "events")
        if feedback == "ratings" and learns_events:
            raise ValueError(
                "the feedback is ratings, but the solver or the loss is one for events: leave it out"
            )
        if self.rank_by == "rating" and (self.solver == "als" or feedback == "counts"):
            raise ValueError("ALS learns no ratings to rank by: leave out rank_by, or what asks for ALS")
        if feedback not in (None, "ratings") and loss is not None and loss.learns != "events":
            raise ValueError(
                f"the feedback is {feedback}, but loss {loss.name!r} needs ratings: leave it out"
            )

    def _fitter_for(self, feedback: Feedback, **fixed: Any) -> AnyFitter:
        has_ratings = feedback == "ratings"
        keeps_to_libmf = self._keeps_to_libmf or _is_on_libmfs_scale(self.l2)
        if not has_ratings and self.solver is None and (feedback == "counts" or not keeps_to_libmf):
            fixed["solver"] = "als"
        factors = MatrixFactorization.factors if self.factors is None else self.factors
        fitter = self._fitter(for_events=not has_ratings, factors=factors, **fixed)
        if feedback == "counts" and not isinstance(fitter, AlsFitter):
            raise ValueError("only ALS takes amounts: leave the solver out")
        if isinstance(fitter, Fitter) and has_ratings:
            fitter = self._with_the_sampler(fitter)
        if isinstance(fitter, Fitter) and (not has_ratings or self.rank_by == "rating"):
            return fitter

        given = given_for_picks(self.options, has_ratings=has_ratings)
        choices = OF_THE_BLEND if has_ratings else OF_EVERY_BLEND
        blend = _FIRST_BLEND if has_ratings else Blend(_FIRST_BLEND.popularity)
        blend = replace(blend, **{name: given[name] for name in choices if name in given})
        is_open = [name for name in choices if name not in given]
        if isinstance(fitter, AlsFitter):
            settings = fitter.settings.with_parameters(factors=self.factors and fitter.settings["factors"])
            return replace(fitter, settings=settings, blend=blend, open_in_blend=is_open)
        settings = self._settings_of_picks(given, fitter.settings)
        return RatingsAndPicksFitter(fitter, AlsFitter(settings, None, fitter.loop, blend, is_open))

    def _with_the_sampler(self, fitter: Fitter) -> Fitter:
        """As SGD's rival, unless a setting belongs to SGD or has asked for the sampler."""
        sampler = fitter.settings.with_parameters(
            solver="gibbs", factors=self.factors and fitter.settings["factors"]
        )
        if fitter.settings.is_gibbs:
            return replace(fitter, settings=sampler)
        if not self._is_open_to_the_sampler or fitter.settings["factors"] > _MOST_FACTORS_TO_SAMPLE:
            return fitter
        return replace(fitter, rival=sampler)

    def _settings_of_picks(self, given: dict[str, Any], of_ratings: Settings) -> Settings:
        options = {
            "unobserved_weight": given.get("unobserved_weight"),
            "simd": of_ratings.options.get("simd"),
        }
        own = {"solver": "als", "options": options, "random_state": of_ratings.seed}
        return Settings.of(MatrixFactorization().get_params() | own).with_parameters(
            factors=given.get("factors", self.factors and of_ratings["factors"]),
            l2=given.get("l2"),
            epochs=given.get("epochs"),
        )


def _list_holdout(fitted: Fitted) -> dict[str, Any] | None:
    picker = fitted.picker
    return dict(picker.holdout) if picker.holdout and picker.is_implicit else None


def _is_on_libmfs_scale(l2: Any) -> bool:
    """LibMF's one-class loss counts l2 once a row. ALS counts it once an event, and needs far less."""
    parts = l2 if isinstance(l2, tuple | list) else (l2,)
    return any(isinstance(part, Real) and float(part) >= _LEAST_L2_OF_LIBMF for part in parts)
