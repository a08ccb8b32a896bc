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

from dpmf._data.containers import is_dask, is_sparse, to_pandas_or_numpy
from dpmf._data.feedback import Feedback
from dpmf._data.ids import IdIndex, Labels
from dpmf._data.inputs import as_pairs, as_X_and_y
from dpmf._data.interactions import Interactions
from dpmf._data.tables import as_table
from dpmf._data.training_data import TrainingData
from dpmf._data.training_rows import LocalRows, TrainingRows
from dpmf._estimators.columns_in import ColumnsIn, columns_of, in_order_of
from dpmf._estimators.conventions import Estimator
from dpmf._estimators.deciding import read_for_solver
from dpmf._estimators.lists import Lists
from dpmf._estimators.locks import writing
from dpmf._estimators.on_cluster import EITHER, check_fitter, distributed_rows, require_any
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
    """One matrix-factorization model, with the loss and the solver of your choice.

    Use it to predict ratings or to train a particular kind of model. For lists of recommendations, start with
    `Recommender`. The default model learns a vector of numbers (the factors) and an offset (the bias) for
    each user and each item::

        rating = mean + b_user + b_item + p_user · q_item

    It also learns from events: pairs of a user and an item with no rating, such as clicks. Its scores then
    only rank the items. An id that it does not know is answered by the baseline, a simpler model with no
    factors: the mean plus the biases, or for events each item's popularity.

    `fit` chooses `l2` and `epochs` on a hold-out, a part of the data that it sets aside to compare settings
    (docs/python.md#how-fit-chooses). If you give both, or `epochs` for the solver "gibbs", there is no
    search, and the model is exactly the one that `mf-train` makes with equal settings. For events this needs
    ids from 0 with no gaps, since `mf-train` also trains a row for each gap.

    The class follows scikit-learn's conventions, and does not need that library. Parameters are keywords
    only, and `fit` checks them. Before `fit`, a query or an attribute that ends in "_" raises
    `NotFittedError`, which is both a `ValueError` and an `AttributeError`.

    Args:
        factors: The length of p and q, before any pruning. Default 64.
        l2: The strength of the L2 penalty, which keeps the factors small so that they do not fit noise: one
            number, or (users, items). None (default) chooses it. The solver "gibbs" takes none.
        epochs: The number of passes over the data, or with `early_stopping` the most. None (default) chooses
            it.
        loss: What training minimises. For ratings, "squared", "absolute" or "kl". For ratings of -1 and 1,
            "logistic", "squared_hinge" or "hinge". For events, "one_class", "bpr" or "column_bpr". None
            (default) is "squared" for ratings and "one_class" for events. See docs/python.md#losses.
        model: "bias" is the formula above, "funk" is p · q alone, and "svdpp" (SVD++) also learns from which
            items a user has rated. None (default) is "bias", or "funk" for events, the loss "kl" and the
            option "nmf".
        optimizer: How stochastic gradient descent (SGD) sizes its steps: "adagrad" (default), "sgd",
            "adadelta" or "adam".
        learning_rate: The size of those steps. None (default) is 0.1 for "adagrad", 0.04 for "sgd", 2 for
            "adadelta" and 0.01 for "adam".
        prune_adaptive: Whether to drop, during training, the factors that add almost nothing to the
            predictions. This saves time. None (default) is True, except with events, `prune_rate`, the loss
            "kl" or the options "nmf" and "l1".
        prune_rate: Prune by a threshold instead, as in the paper of docs/method.md: the share of the factors'
            values that count as too small, from 0 (default, off) to below 1. This costs accuracy.
        early_stopping: Stop after this many epochs with no gain on the hold-out, and keep the best epoch.
            With None (default), a given number of epochs is always run in full.
        options: A dict of rarer settings, such as {"l1": 0.01, "nmf": True}. docs/python.md#options lists
            them. Default None.
        threads: The number of threads for training and for lists. None (default) is every usable core. The
            model does not depend on it.
        random_state: The seed of every random choice. Default 0. None or a NumPy generator draws a new seed
            for each fit.
        verbose: Whether to show a progress bar on standard error. Default False.
        baseline_damping: Shrinks each of the baseline's biases as this many more ratings at the mean would:
            one number above 0, or (users, items). None (default) chooses it on the hold-out, or is 5 if there
            is none or it has under 800 ratings. It has no effect on a model of events.
        solver: The training algorithm. "sgd" takes every loss but "one_class", and uses "bpr" for events.
            "gibbs" is Bayesian factorization by a Gibbs sampler: usually the most accurate for ratings, and
            it can say how uncertain a prediction is. "als" is alternating least squares, for events with or
            without weights. None (default) is LibMF's choice: coordinate descent for "one_class", and SGD for
            any other loss.

    Example:
        >>> train, test = dpmf.split(dpmf.read_ratings("ratings.csv"))
        >>> model = dpmf.MatrixFactorization().fit(train)
        >>> error = dpmf.rmse(test["rating"], model.predict(test))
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
        """Train a new model, choosing the settings that were left open.

        A fit that fails or is interrupted leaves the previous model in place. A setting that had no effect
        gets a warning, such as `prune_rate` with `epochs=1`.

        Args:
            X: Rows of user, item and rating, usually as a frame. Rows with no rating are events, and for the
                solver "als" the numbers are weights. docs/python.md#input lists the other forms, such as a
                sparse matrix. A Dask frame trains on the active `distributed.Client`, or else on local
                workers: its rows stay there (docs/python.md#a-model-from-a-cluster), while `validation` and
                the features are brought into this process.
            y: The ratings, one for each row of X, if X has only users and items. Beside a Dask frame it must
                be a Dask Series. Default None.
            validation: Data on which to compare settings, in the same form as X or as a tuple (X, y). It is
                never trained on. None (default) holds out a part of X, and trains on all of X at the end.
            user_features: A frame with a row for each user: the id, and columns of numbers, categories or
                lists of tags (docs/features.md). A user with features and no ratings gets factors from them.
                Only the solvers "gibbs" and "als" take features. Default None.
            item_features: The same for the items. Default None.

        Returns:
            The estimator itself.

        Raises:
            ValueError: An id is missing, a rating is not a finite number or does not suit the loss, or a
                setting is out of range or conflicts with another.
            DivergenceError: The factors grew without bound, as with too high a learning rate.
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
        """Add ratings or features to the model, for new users and items too.

        A few ratings are taken in without training, and the model trains again once they add up
        (docs/python.md#how-partial_fit-updates). On an estimator that is not fitted, this is `fit`.

        Args:
            X: The new rows, in any form that `fit` takes. A fitted model brings a Dask frame into this
                process. A pair that was rated before takes its new rating, and a new weight is added to the
                old one. None (default) adds features alone.
            y: The ratings, if X has only users and items. Default None.
            user_features: A frame with a row for each user, as in `fit`. It replaces a known user's features.
                A user with no ratings gets factors at once, and the others' features count from the next
                training run. Default None.
            item_features: The same for the items. Default None.

        Returns:
            The estimator itself.

        Raises:
            ValueError: As for `fit`. Also if the model is from `import_libmf`, or if you add ratings to a
                model from a cluster.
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
                fitted = updated(
                    fitted, self._read_batch(X, to_pandas_or_numpy(y), fitted.interactions.ids), fitter
                )
            self._fitted = fitted
        return self

    @overload
    def predict(self, X: Any, *, return_std: Literal[False] = False) -> Doubles: ...

    @overload
    def predict(self, X: Any, *, return_std: Literal[True]) -> tuple[Doubles, Doubles]: ...

    def predict(self, X: Any, *, return_std: bool = False) -> Doubles | tuple[Doubles, Doubles]:
        """Predict the rating of each pair of a user and an item.

        A pair with an unknown id gets the baseline: the mean plus the bias of the id that is known, if any.
        For events that is the share of the users who have the item. There is a warning if no id at all is
        known.

        Args:
            X: Rows of user and item, in any form of docs/python.md#input. Other columns are ignored.
            return_std: Whether to also give the standard deviation of each rating around its prediction
                (docs/bayesian.md). Default False.

        Returns:
            A NumPy array with a prediction for each row, clipped to the range of the training ratings. A
            model of events gives scores, which only rank. With `return_std`, a tuple of two arrays: the
            predictions and the standard deviations.

        Raises:
            ValueError: An id is missing, or `return_std` is set and the solver was not "gibbs".
        """
        model = self._snapshot()
        fitted, pairs = model._state, as_pairs(model._as_in_fit(X))
        predictions = queries.predict(fitted, pairs)
        return (predictions, queries.spread(fitted, pairs)) if return_std else predictions

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Measure the model on test data with one number, as scikit-learn's searches need. Higher is better.

        Unknown ids are scored on what `predict` or `recommend` gives them. `evaluate` has more metrics.

        Args:
            X: Test ratings or events, in any form of docs/python.md#input.
            y: The ratings, if X has only users and items. Default None.
            sample_weight: A weight of 0 or more for each rating. None (default) counts all the same.

        Returns:
            For ratings, R², which is 1 minus the mean squared error over the variance of the test ratings.
            For events, the `ndcg_at_n` of the test users' top 10.

        Raises:
            ValueError: The model is of ratings and X has none. Or it is of events, and either `sample_weight`
                is given or the model is from a cluster.
        """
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
                weights = (rows := LocalRows(X, y)).values("weights")
                X = rows.frame if weights is None else rows.frame[weights > 0]
            with expecting_unknown_users():
                return ndcg_at_n(X, model.recommend(as_pairs(X).users.with_twins_merged().distinct))
        values = (rows := LocalRows(X, y)).values("ratings")
        fitted.settings.loss.check(values)
        assert values is not None
        return r_squared(values, queries.predict(fitted, rows.pairs()), sample_weight)

    def save(self, path: PathOrFile) -> None:
        """Write the model to one file, which `dpmf.load` reads.

        The file holds the training ratings too, unless the model is from a cluster, so share it only with
        those who may see them. docs/python.md#model-files describes the format.

        Args:
            path: A path or a binary file object. No suffix is added. A file at that path is replaced only
                once the new one is complete.

        Raises:
            TypeError: An id is of a type that the format cannot hold.
            OSError: The file cannot be written.
        """
        model_file.write(path, model_file.SavedModel(self._saved_as, self.get_params(), self._state))

    def export_libmf(self, path: PathOrFile, *, renumber: bool = False) -> None:
        """Write `user_factors_` and `item_factors_` as a model file that any LibMF reads.

        Such a file has numbered rows in place of ids, and holds no ratings or settings.

        Args:
            path: A path or a binary file object.
            renumber: With False (default), each id is its own row number. With True, row r is `users_[r]` or
                `items_[r]`.

        Raises:
            ValueError: Without `renumber`, the ids are not integers from 0, or would leave more than 5
                million rows empty.
            OSError: The file cannot be written.
        """
        libmf_file.write(path, self._state, renumber=renumber)

    @property
    def users_(self) -> Labels:
        """The known users as a pandas Index, in the order of `user_factors_`.

        It includes those who have features and no ratings.
        """
        return self._state.users.labels

    @property
    def items_(self) -> Labels:
        """The known items as a pandas Index, in the order of `item_factors_`.

        It includes those that have features and no ratings.
        """
        return self._state.items.labels

    @property
    def user_factors_(self) -> NDArray[np.float32]:
        """A read-only float32 array with a row for each of `users_`.

        The dot product of a user's row and an item's is what `predict` gives, before clipping. If the model
        has biases, each row ends in two more columns for them: (mean + b_user, 1). A `Recommender` of events
        may have one more column, for popularity.
        """
        return _read_only(self._state.predictor.factors.P)

    @property
    def item_factors_(self) -> NDArray[np.float32]:
        """A read-only float32 array with a row for each of `items_`.

        If the model has biases, each row ends in two more columns: (1, b_item). See `user_factors_`.
        """
        return _read_only(self._state.predictor.factors.Q)

    @property
    def settings_(self) -> dict[str, Any]:
        """The settings that were used, given or chosen, as a dict of the constructor's arguments.

        A new estimator of the same class, made with `**model.settings_`, trains the same model on the same
        data with no search. That also holds after a fit with `validation`, for which "options" may have the
        entry "planned_epochs".
        """
        fitted = self._state
        params = fitted.settings.as_params()
        if fitted.blend:
            of_picks = {name: fitted.picks.settings[name] for name in OF_THE_MODEL} if fitted.picks else {}
            params["options"][PICKS] = of_picks | fitted.blend.as_options()
        return params

    @property
    def history_(self) -> pd.DataFrame:
        """A frame with a row for each epoch of the last training run.

        - "epoch": its number, from 1.
        - "seconds": the time that it took.
        - "mean_factors": how many factors a rating used on average, which pruning lowers.
        - "objective": the loss plus the penalties.
        - "train": the training error that `mf-train` prints, such as the RMSE for the squared loss.
        - "validation": the metric of `holdout_` on the `validation` data of `fit`, or NaN without any.
        """
        return self._state.history.copy()

    @property
    def holdout_(self) -> dict[str, Any] | None:
        """How well the model did on the hold-out or the `validation` data, as a dict, or None with neither.

        - "metric": "rmse" or "mae", where lower is better, or "accuracy" or "ndcg@10", where higher is.
        - "model": the value for the chosen settings.
        - "baseline": the value for the biases alone, or for events the most popular items.
        - "ratings": the number of ratings or events that were held out.

        The settings were chosen on these same rows, so measure on a test set for an unbiased figure.
        """
        holdout = self._state.holdout
        return holdout and dict(holdout)

    @property
    def implicit_(self) -> bool:
        """True if the model learned from events (implicit feedback), so that its scores are not ratings."""
        return self._state.is_implicit

    def _opened(
        self, X: Any, y: Any, features: tuple[Any, Any]
    ) -> AbstractContextManager[tuple[TrainingRows[Any], Any]]:
        """The rows, and a table with their columns."""
        if is_dask(X, "Series"):  # as from a groupby, with the ids in its index
            X = X.to_frame("rating" if X.name is None else X.name)
        if is_dask(X):
            check = partial(self._check_for_cluster, features=features)
            return distributed_rows(X, y, self._threads, self._possible_feedback, check)
        table = as_table(X)
        return nullcontext((LocalRows(table, to_pandas_or_numpy(y)), table))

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
