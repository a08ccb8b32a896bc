"""The estimator of one model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, fields, replace
from functools import partial, wraps
from typing import Any, Literal, TypeVar, overload

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.containers import familiar, is_dask
from dpmf._data.feedback import Feedback
from dpmf._data.ids import IdIndex, Labels
from dpmf._data.inputs import (
    as_pairs,
    as_X_and_y,
    frame_and_ratings,
    frame_and_weights,
    is_sparse,
)
from dpmf._data.interactions import Interactions
from dpmf._data.tables import as_table
from dpmf._data.training_data import TrainingData
from dpmf._data.training_rows import LocalRows, TrainingRows
from dpmf._estimators.columns_in import ColumnsIn, columns_of, in_order_of
from dpmf._estimators.conventions import Estimator
from dpmf._estimators.deciding import read_for_solver
from dpmf._estimators.lists import Lists
from dpmf._estimators.locks import writing
from dpmf._estimators.on_cluster import EITHER, check_fitter, require_any, spread_rows
from dpmf._estimators.routing import Routing
from dpmf._evaluation.metrics import ndcg_at_n, r_squared
from dpmf._serving import queries
from dpmf._serving.blend import Blend
from dpmf._serving.fitted import Fitted
from dpmf._serving.fold_in import Doubles
from dpmf._serving.missing_rows import cannot_measure_lists
from dpmf._serving.selections import expecting_unknown_users
from dpmf._settings.arguments import positive_integer
from dpmf._settings.idle import warn_of_idle_settings
from dpmf._settings.losses import find_loss
from dpmf._settings.picks import OF_THE_MODEL, given_for_picks
from dpmf._settings.settings import PICKS, Settings
from dpmf._storage import libmf_file, model_file, pickles
from dpmf._storage.streams import PathOrFile
from dpmf._training.als_fitting import AlsFitter
from dpmf._training.epochs import EpochLoop
from dpmf._training.fitting import AnyFitter, Fitter, warn_if_constant
from dpmf._training.ratings_and_picks import RatingsAndPicksFitter
from dpmf._training.updating import require_rows, updated, with_features

pickles.register()

Self = TypeVar("Self", bound="MatrixFactorization")


def _taking_a_recommenders_params(estimator: type[Self]) -> type[Self]:
    """Keeps `MatrixFactorization(**dpmf.load(path).get_params())` working for a model of `dpmf train`."""
    construct = estimator.__init__

    @wraps(construct)
    def without_the_recommenders(self: Self, **params: Any) -> None:
        if params.get("feedback") == "auto" and params.get("rank_by") in ("auto", "rating"):
            del params["feedback"], params["rank_by"]
            if params.get("factors") is None:
                params["factors"] = estimator.factors
        construct(self, **params)

    estimator.__init__ = without_the_recommenders  # type: ignore[assignment, method-assign]
    return estimator


@_taking_a_recommenders_params
@dataclass(kw_only=True, eq=False, repr=False)
class MatrixFactorization(Lists, ColumnsIn, Routing, Estimator):
    """A recommender that learns rating = mean + b_user + b_item + p_user . q_item.

    An unknown user or item has no factors and no bias, so it gets the mean plus the other one's bias.
    Equal settings give the same model as `mf-train`.

    Args:
        factors: The length of p and q, before pruning.
        l2: Regularisation: one number, or (users, items). None chooses it on a hold-out.
        epochs: Passes over the ratings, or the sampler's sweeps. None chooses them on a hold-out.
        loss: "squared", "absolute" or "kl"; for ratings of -1 and 1, "logistic", "squared_hinge" or "hinge";
            for events, "one_class", "bpr" or "column_bpr". None is "squared", or "one_class" without ratings.
        model: "bias", "funk" (no biases) or "svdpp". None is "bias" where the loss and options allow it.
        optimizer: "adagrad", "sgd", "adadelta" or "adam".
        learning_rate: None is the optimizer's own default.
        prune_adaptive: Drop the factors that add nothing. None is True where the other settings allow it.
        prune_rate: Prune by the paper's rule instead, with 0 <= rate < 1.
        early_stopping: Stop after this many epochs with no gain on the hold-out, and keep the best epoch.
        options: Any other option of `mf-train` by name, such as {"l1": 0.01, "nmf": True}.
        threads: None is every usable core. The model does not depend on it.
        random_state: Drives every random choice. None draws a new seed for each fit.
        verbose: Show a progress bar on standard error.
        solver: "gibbs" is Bayesian: the most accurate for ratings, with no l2, and with their spread. "als"
            learns from events with weights, and "sgd" is for the other losses. None is LibMF's for the loss.
        baseline_damping: The biases that answer for an unknown id shrink as this many more ratings at the
            mean would: one number, or (users, items). None chooses it on the hold-out, or else is 5.
    """

    _saved_as = "MatrixFactorization"  # also for a subclass, which `dpmf.load` would not know

    factors: int = 64
    l2: float | tuple[float, float] | None = None
    epochs: int | None = None
    loss: str | None = None
    model: str | None = None
    optimizer: str = "adagrad"
    learning_rate: float | None = None
    prune_adaptive: bool | None = None
    prune_rate: float = 0.0
    early_stopping: int | None = None
    options: Mapping[str, Any] | None = None
    threads: int | None = None
    random_state: int | np.random.Generator | np.random.RandomState | None = 0
    verbose: bool = False
    baseline_damping: float | tuple[float, float] | None = None
    solver: str | None = None

    def fit(
        self: Self,
        X: Any,
        y: Any = None,
        *,
        validation: Any = None,
        user_features: Any = None,
        item_features: Any = None,
    ) -> Self:
        """Learn from rows of (user, item, rating), from pairs X with ratings y, or from a sparse matrix.

        Pairs with no ratings are events. `validation`, in the same form or as a tuple (X, y), takes the place
        of the internal hold-out and is never trained on. For ALS the numbers are weights.

        The features, for "gibbs" and "als", are frames with ids, with numbers, categories or lists of
        tags. An id that has features and no ratings gets its factors from them.

        A Dask frame, with no y or a Dask Series, trains on the active `distributed.Client`'s cluster, or
        else on a local one. Its rows stay on the workers, and the model keeps none of them. `validation`
        and the features are brought into this process.
        """
        features = user_features, item_features
        with writing(self), self._opened(X, y, features) as (rows, table):
            columns = columns_of(table)
            if validation is not None:
                held, values = as_X_and_y(validation)
                validation = LocalRows(in_order_of(columns, as_table(held)), values)
            fitted = self._trained(rows, validation, features)
            warn_of_idle_settings(
                fitted.settings, stops_early=bool(self.early_stopping), has_holdout=bool(fitted.holdout)
            )
            vars(self).update(_fitted=fitted, _columns_in=columns)  # in one step, for other threads
        return self

    def partial_fit(
        self: Self, X: Any = None, y: Any = None, *, user_features: Any = None, item_features: Any = None
    ) -> Self:
        """Add ratings or features, of new users and items too. X may be left out beside features.

        A known pair takes its new rating, or adds the weight. A known id takes its new features.
        """
        features = {"user_features": user_features, "item_features": item_features}
        has_features = user_features is not None or item_features is not None
        with writing(self):
            if not self.__sklearn_is_fitted__():
                return self.fit(X, y, **(features if has_features else {}))
            fitted = self._state
            if fitted.settings["epochs"] is None:
                raise ValueError(
                    "partial_fit needs the settings of training, which a LibMF file lacks: call fit"
                )
            if X is not None or not has_features:
                require_rows(fitted)
            fitter = self._fitter_to_update()
            X = self._as_in_fit([] if X is None and has_features else X)
            if has_features:
                _require_use_for_features(fitter)
                fitted = with_features(fitted, user_features, item_features)
            if not has_features or is_sparse(X) or len(X):
                fitted = updated(fitted, self._read_batch(X, familiar(y), fitted.interactions.ids), fitter)
            self._fitted = fitted
        return self

    @overload
    def predict(self, X: Any, *, return_std: Literal[False] = False) -> Doubles: ...

    @overload
    def predict(self, X: Any, *, return_std: Literal[True]) -> tuple[Doubles, Doubles]: ...

    def predict(self, X: Any, *, return_std: bool = False) -> Doubles | tuple[Doubles, Doubles]:
        """The rating of each (user, item) pair, within the range seen. Warns if no id is known.

        With `return_std`, a model from the solver "gibbs" also gives each rating's standard deviation.
        """
        model = self._snapshot()
        fitted, pairs = model._state, as_pairs(model._as_in_fit(X))
        predictions = queries.predict(fitted, pairs)
        return (predictions, queries.spread(fitted, pairs)) if return_std else predictions

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """R² of the predictions, or NDCG at 10 for a model of events. Higher is better."""
        model = self._snapshot()
        fitted, X = model._state, model._as_in_fit(X)
        if fitted.is_implicit and fitted.tallies:
            raise cannot_measure_lists()
        if sample_weight is None:  # which would have to stay in step with the rows
            X = model._rows_in_use(X, y)
        if fitted.is_implicit:
            if sample_weight is not None:
                raise ValueError("sample_weight is for a model of ratings: NDCG counts every user the same")
            if fitted.interactions.weights is not None:
                frame, weights = frame_and_weights(X, y)
                X = frame if weights is None else frame[weights > 0]
            with expecting_unknown_users():
                return ndcg_at_n(X, model.recommend(as_pairs(X).users.with_twins_merged().distinct))
        frame, values = frame_and_ratings(X, y)
        fitted.settings.loss.check(values)
        assert values is not None
        return r_squared(values, queries.predict(fitted, as_pairs(frame)), sample_weight)

    def save(self, path: PathOrFile) -> None:
        """Write one file for `dpmf.load`: at exactly this path, atomically, or to this binary file object.

        It holds the training ratings, unless the model is from a cluster.
        """
        model_file.write(path, model_file.SavedModel(self._saved_as, self.get_params(), self._state))

    def export_libmf(self, path: PathOrFile, *, renumber: bool = False) -> None:
        """Write a LibMF model whose rows are the ids, or with `renumber` follow `users_` and `items_`."""
        libmf_file.write(path, self._state, renumber=renumber)

    @property
    def users_(self) -> Labels:
        """The known users, in the order of `user_factors_`."""
        return self._state.users.labels

    @property
    def items_(self) -> Labels:
        """The known items, in the order of `item_factors_`."""
        return self._state.items.labels

    @property
    def user_factors_(self) -> NDArray[np.float32]:
        """A read-only row for each user. With biases it ends in (mean + b_user, 1)."""
        return _read_only(self._state.predictor.factors.P)

    @property
    def item_factors_(self) -> NDArray[np.float32]:
        """A read-only row for each item. With biases it ends in (1, b_item)."""
        return _read_only(self._state.predictor.factors.Q)

    @property
    def settings_(self) -> dict[str, Any]:
        """What was used, as arguments of the constructor that train this model again with no search."""
        fitted = self._state
        params = fitted.settings.as_params()
        if fitted.blend:
            of_picks = {name: fitted.picks.settings[name] for name in OF_THE_MODEL} if fitted.picks else {}
            params["options"][PICKS] = of_picks | fitted.blend.as_options()
        return params

    @property
    def history_(self) -> pd.DataFrame:
        """A row for each epoch of the last training run."""
        return self._state.history.copy()

    @property
    def holdout_(self) -> dict[str, Any] | None:
        """A `metric` for the `model` and a `baseline`, on so many held-out `ratings`. None if none were."""
        holdout = self._state.holdout
        return holdout and dict(holdout)

    @property
    def implicit_(self) -> bool:
        """Whether the model learned from events, so that its scores are not ratings."""
        return self._state.is_implicit

    def _opened(
        self, X: Any, y: Any, features: tuple[Any, Any]
    ) -> AbstractContextManager[tuple[TrainingRows[Any], Any]]:
        """The rows, and a table with their columns."""
        if is_dask(X, "Series"):  # as from a groupby, with the ids in its index
            X = X.to_frame("rating" if X.name is None else X.name)
        if is_dask(X):
            check = partial(self._check_for_cluster, features=features)
            return spread_rows(X, y, self._threads, self._possible_feedback, check)
        table = as_table(X)
        return nullcontext((LocalRows(table, familiar(y)), table))

    def _possible_feedback(self, by_columns: Sequence[Feedback]) -> Sequence[Feedback]:
        return by_columns

    def _check_before_reading(self) -> None:
        """Refuses the settings if a cluster could use them on no kind of data."""
        require_any(partial(self._check_for_cluster, features=(None, None)), self._possible_feedback(EITHER))

    def _check_for_cluster(self, feedback: Feedback, features: tuple[Any, Any]) -> None:
        fitter = self._fitter_for(feedback)
        if any(side is not None for side in features):
            _require_use_for_features(fitter)
        check_fitter(fitter, feedback)

    def _trained(
        self, rows: TrainingRows[Any], validation: LocalRows | None, features: tuple[Any, Any]
    ) -> Fitted:
        loss = None if self.loss is None else find_loss(self.loss)
        interactions = read_for_solver(rows, loss, is_als=self.solver == "als")
        rows.warn_of_meaning(interactions)
        fitter = self._fitter(for_events=interactions.are_events)
        interactions = self._described(interactions, fitter, *features)
        settings, held = fitter.settings, None
        if validation is not None:
            validation = replace(validation, known=interactions.ids)
            held = read_for_solver(validation, settings.loss, is_als=settings.is_als)
        warn_if_constant(interactions)
        return fitter.fit(interactions, held)

    @staticmethod
    def _described(
        interactions: TrainingData, fitter: AnyFitter, of_users: Any, of_items: Any
    ) -> TrainingData:
        if of_users is not None or of_items is not None:
            _require_use_for_features(fitter)
        return interactions.with_features(of_users, of_items)

    @staticmethod
    def _rows_in_use(X: Any, y: Any) -> Any:
        return X

    def _read_batch(self, X: Any, y: Any, known: tuple[IdIndex, IdIndex]) -> Interactions:
        settings = self._state.settings
        return read_for_solver(LocalRows(X, y, known), settings.loss, is_als=settings.is_als)

    def _fitter_for(self, feedback: Feedback) -> AnyFitter:
        return self._fitter(for_events=feedback != "ratings")

    def _fitter_to_update(self) -> AnyFitter:
        settings = self._state.settings
        return self._fitter(loss=settings.loss.name, solver=settings.parameters.get("solver"))

    def _fitter(self, *, for_events: bool = False, **fixed: Any) -> Fitter | AlsFitter:
        patience = (
            None if self.early_stopping is None else positive_integer(self.early_stopping, "early_stopping")
        )
        loop = EpochLoop(self._threads, bool(self.verbose))
        given = self.get_params()  # a subclass's own parameters are no options, whatever their names
        params = {
            field.name: given[field.name] for field in fields(MatrixFactorization) if field.name in given
        }
        settings = Settings.of(params | fixed, for_events=for_events)
        # A Recommender's `settings_` train the same model of ratings or of events here.
        picks = given_for_picks(self.options, has_ratings=not settings.is_als)
        if not settings.is_als:
            return Fitter(settings, patience, loop)
        return AlsFitter(settings, patience, loop, Blend(**picks) if picks else None)


def _require_use_for_features(fitter: AnyFitter) -> None:
    fitter = fitter.of_ratings if isinstance(fitter, RatingsAndPicksFitter) else fitter
    if isinstance(fitter, Fitter) and not (fitter.settings.is_gibbs or fitter.rival):
        solver = "als" if fitter.settings.loss.learns == "events" else "gibbs"
        raise ValueError(
            "these settings ask for one of LibMF's solvers, which take no features: "
            f'use solver="{solver}" and none of their settings'
        )


def _read_only(rows: NDArray[np.float32]) -> NDArray[np.float32]:
    view = rows.view()
    view.flags.writeable = False
    return view
