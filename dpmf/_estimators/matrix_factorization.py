"""The estimator of one model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, fields
from functools import wraps
from typing import Any, Literal, TypeVar, overload

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.containers import is_dask, is_sparse, to_pandas_or_numpy
from dpmf._data.ids import Labels
from dpmf._data.inputs import as_pairs, as_X_and_y
from dpmf._data.interactions import Interactions
from dpmf._data.tables import as_table
from dpmf._data.training_data import TrainingData
from dpmf._data.training_rows import LocalRows, TrainingRows
from dpmf._estimators.columns_in import ColumnsIn, columns_of, in_order_of
from dpmf._estimators.conventions import Estimator
from dpmf._estimators.lists import Lists
from dpmf._estimators.locks import writing
from dpmf._estimators.on_cluster import distributed_rows
from dpmf._estimators.plan import (
    DEFAULT_FACTORS,
    Planner,
    params_that_train,
    require_use_for_features,
    warn_if_nothing_ranks,
    with_old_params,
)
from dpmf._estimators.routing import Routing
from dpmf._estimators.updating import as_of_store, require_updatable, updated
from dpmf._evaluation.metrics import ndcg_at_n, r_squared
from dpmf._evaluation.mismatch import IN_LISTS, IN_PREDICTIONS, warn_of_mismatch, warn_of_trained_rows
from dpmf._ranking import live, queries
from dpmf._ranking.missing_rows import cannot_measure_lists
from dpmf._ranking.model import Model
from dpmf._ranking.selections import Asked, expecting_unknown_users
from dpmf._search import fitting
from dpmf._search.stages import Plan
from dpmf._settings.idle import warn_of_idle_settings
from dpmf._signals.signal import Doubles
from dpmf._storage import libmf_file, model_file, pickles
from dpmf._storage.streams import PathOrFile
from dpmf._training.epochs import Callback, EpochLoop
from dpmf._training.progress import progress_bar

pickles.register()

Self = TypeVar("Self", bound="MatrixFactorization")


def _taking_old_params(estimator: type[Self]) -> type[Self]:
    construct = estimator.__init__

    @wraps(construct)
    def construct_with_old_params(self: Self, **params: Any) -> None:
        construct(self, **with_old_params(params))

    estimator.__init__ = construct_with_old_params  # type: ignore[assignment, method-assign]
    return estimator


@_taking_old_params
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
    (docs/training.md#in-python). If you give both, or `epochs` for the solver "gibbs", there is no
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
            (default) is "squared" for ratings and "one_class" for events. LibMF's numbers work too
            (docs/libmf.md#losses-and-output).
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
        prune_rate: Prune by a threshold instead, as in the paper of docs/paper.md: the share of the factors'
            values that count as too small, from 0 (default, off) to below 1. This costs accuracy.
        early_stopping: Stop after this many epochs with no gain on the hold-out, and keep the best epoch.
            With None (default), a given number of epochs is always run in full.
        options: A dict of rarer settings, such as {"l1": 0.01, "nmf": True}. docs/libmf.md#flags lists
            them. Default None.
        threads: The number of threads for training and for lists. None (default) is every usable core, up
            to OMP_NUM_THREADS. The model does not depend on it.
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

    factors: int = DEFAULT_FACTORS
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
        callback: Callback | None = None,
    ) -> Self:
        """Train a new model, choosing the settings that were left open.

        A fit that fails or is interrupted leaves the previous model in place. A setting that had no effect
        gets a warning, such as `prune_rate` with `epochs=1`.

        Args:
            X: Rows of user, item and rating, usually as a frame. Rows with no rating are events, and for the
                solver "als" the numbers are weights. docs/data.md#in-python lists the other forms, such as a
                sparse matrix. A Dask frame trains on the active `distributed.Client`, or else on local
                workers: its rows stay there (docs/cluster.md#lists), while `validation` and
                the features are brought into this process.
            y: The ratings, one for each row of X, if X has only users and items. Beside a Dask frame it must
                be a Dask Series. Default None.
            validation: Data on which to compare settings, in the same form as X or as a tuple (X, y). It is
                never trained on. None (default) holds out a part of X, and trains on all of X at the end.
            user_features: A frame with a row for each user: the id, and columns of numbers, categories or
                lists of tags (docs/data.md#features). A user with features and no ratings gets factors from
                them. Only the solvers "gibbs" and "als" take features. Default None.
            item_features: The same for the items. Default None.
            callback: A function to call after each epoch of each training run, those of the search too. Its
                one argument has the attributes `run` (a title, which is "training" for a run on all of X),
                `epoch` (from 1), `epochs` (the most for this run), `seconds` (of this epoch), `metric` and
                `validation` (that metric on the hold-out, or NaN if it was not measured). An exception from
                it ends the fit. Default None.

        Returns:
            The estimator itself.

        Raises:
            ValueError: An id is missing, a rating is not a finite number or does not suit the loss, or a
                setting is out of range or conflicts with another.
            DivergenceError: The factors grew without bound, as with too high a learning rate.
        """
        if not (callback is None or callable(callback)):
            raise TypeError(f"callback must be a function of one argument, got {callback!r}")
        has_features = user_features is not None or item_features is not None
        with (
            writing(self),
            self._planning(callback) as planner,
            _opened(X, y, planner, has_features) as (rows, table),
        ):
            columns, rows = columns_of(table), planner.in_use(rows)
            feedback, data = planner.read(rows)
            plan, data = planner.prepared(planner.plan(feedback), rows, data)
            if not len(data):
                raise ValueError("every amount is 0, so there are no events to learn from")
            if has_features:
                require_use_for_features(plan)
            data = data.with_features(user_features, item_features)
            if validation is not None:
                held, values = as_X_and_y(validation)
                held = LocalRows(in_order_of(columns, as_table(held)), values, data.ids)
                plan, validation = planner.read_validation(held, plan, data)
            model = as_of_store(self._trained(plan, data, validation), table)
            warn_of_idle_settings(
                model.primary.settings,
                stops_early=bool(plan.patience),
                has_holdout=bool(model.primary.holdout),
            )
            vars(self).update(_fitted=model, _columns_in=columns)  # in one step, for other threads
        return self

    def partial_fit(
        self: Self, X: Any = None, y: Any = None, *, user_features: Any = None, item_features: Any = None
    ) -> Self:
        """Add ratings or features to the model, for new users and items too.

        A few ratings are taken in without training, and the model trains again once they add up
        (docs/recommender.md#updates). On an estimator that is not fitted, this is `fit`.

        Args:
            X: The new rows, in any form that `fit` takes. A fitted model brings a Dask frame into this
                process. A pair that was rated before takes its new rating, and a new weight is added to the
                old one. None (default) adds features alone.
            y: The ratings, if X has only users and items. Default None.
            user_features: A frame with a row for each user, as in `fit`. It replaces a known user's features.
                A user with no ratings gets factors at once, and the others' features count from their next
                update or the next training run. Default None.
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
            model = self._live_state
            require_updatable(model, features_alone=X is None and has_features)
            X = self._as_in_fit([] if X is None and has_features else X)
            with self._planning() as planner:
                plan = planner.plan_again(model)
                if has_features:
                    require_use_for_features(plan)
                    model = live.with_features(model, (user_features, item_features))
                if not has_features or is_sparse(X) or len(X):
                    batch = planner.read_batch(LocalRows(X, to_pandas_or_numpy(y), model.history.ids), model)
                    model = updated(model, batch, plan)
            self._fitted = model
        return self

    def forget(self: Self, users: Any = None, items: Any = None) -> Self:
        """Remove users or items, with all their ratings, events and features.

        Nothing that names them is left in the model, or in a file that it is saved to from then on. What they
        taught the other ids' factors stays until the next training (docs/recommender.md#forgetting). An
        id that is left with no ratings and no features is removed too.

        Args:
            users: One user, or a collection of them. An unknown one gets a warning. Default None.
            items: The same for the items. Default None.

        Returns:
            The estimator itself.

        Raises:
            ValueError: Nothing would be left, or the model is from a cluster.
        """
        with writing(self):
            model = self._live_state
            rows = [
                Asked.of(ids, [] if given is None else given)
                .known(ids.role, "there is nothing to forget")
                .rows
                for ids, given in zip(model.history.ids, (users, items), strict=True)
            ]
            if any(map(len, rows)):
                self._fitted = live.without(model, *rows)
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
            X: Rows of user and item, in any form of docs/data.md#in-python. Other columns are ignored.
            return_std: Whether to also give the standard deviation of each rating around its prediction
                (docs/training.md#the-gibbs-sampler). Default False.

        Returns:
            A NumPy array with a prediction for each row, clipped to the range of the training ratings. A
            model of events gives scores, which only rank. With `return_std`, a tuple of two arrays: the
            predictions and the standard deviations.

        Raises:
            ValueError: An id is missing, or `return_std` is set and the solver was not "gibbs".
        """
        estimator = self._snapshot()
        model, pairs = estimator._state, as_pairs(estimator._as_in_fit(X))
        predictions = queries.predict(model, pairs)
        return (predictions, queries.predict_std(model, pairs)) if return_std else predictions

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Measure the model on test data with one number, as scikit-learn's searches need. Higher is better.

        Unknown ids are scored on what `predict` or `recommend` gives them. `evaluate` has more metrics.

        Args:
            X: Test ratings or events, in any form of docs/data.md#in-python.
            y: The ratings, if X has only users and items. Default None.
            sample_weight: A weight of 0 or more for each rating. None (default) counts all the same.

        Returns:
            For ratings, R², which is 1 minus the mean squared error over the variance of the test ratings.
            For events, the `ndcg_at_n` of the test users' top 10.

        Raises:
            ValueError: The model is of ratings and X has none. Or it is of events, and either `sample_weight`
                is given or the model is from a cluster.
        """
        estimator = self._snapshot()
        model, X = estimator._state, estimator._as_in_fit(X)
        if model.is_implicit and model.tallies:
            raise cannot_measure_lists()
        if sample_weight is None:  # no row may be left out beside weights, which go by position
            X = estimator._rows_in_use(X, y)
        rows = LocalRows(X, y, has_times=True)
        warn_of_trained_rows(rows.pairs, model, unless_all=True)  # a score on the training rows is usual
        if model.is_implicit:
            if sample_weight is not None:
                raise ValueError("sample_weight is for a model of ratings: NDCG counts every user the same")
            if model.history.weights is not None and (weights := rows.values("weights")) is not None:
                X = rows.frame[weights > 0]
            warn_of_mismatch(rows, None, model, IN_LISTS)
            with expecting_unknown_users():
                return ndcg_at_n(X, estimator.recommend(as_pairs(X).users.with_twins_merged().distinct))
        values = rows.values("ratings")
        model.primary.settings.loss.check(values)
        assert values is not None
        warn_of_mismatch(rows, values, model, IN_PREDICTIONS)
        return r_squared(values, queries.predict(model, rows.pairs), sample_weight)

    def save(self, path: PathOrFile) -> None:
        """Write the model to one file, which `dpmf.load` reads.

        The file holds the training ratings too, or from a cluster a sample of the pairs, so share it only
        with those who may see them. docs/upgrading.md#model-files describes the format.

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
        return self._live_state.users.labels

    @property
    def items_(self) -> Labels:
        """The known items as a pandas Index, in the order of `item_factors_`.

        It includes those that have features and no ratings.
        """
        return self._live_state.items.labels

    @property
    def user_factors_(self) -> NDArray[np.float32]:
        """A read-only float32 array with a row for each of `users_`.

        The dot product of a user's row and an item's is what `predict` gives, before clipping. If the model
        has biases, each row ends in two more columns for them: (mean + b_user, 1). A model of events that
        ranks by popularity too has one more column for that.
        """
        return _read_only(self._state.predictor.P)

    @property
    def item_factors_(self) -> NDArray[np.float32]:
        """A read-only float32 array with a row for each of `items_`.

        If the model has biases, each row ends in two more columns: (1, b_item). See `user_factors_`.
        """
        return _read_only(self._state.predictor.Q)

    @property
    def settings_(self) -> dict[str, Any]:
        """The settings that were used, given or chosen, as a dict of the constructor's arguments.

        A new estimator of the same class, made with `**model.settings_`, trains the same model on the same
        data with no search. That also holds after a fit with `validation`, for which "options" may have the
        entry "planned_epochs".
        """
        return params_that_train(self._live_state)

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
        return self._live_state.primary.curve.copy()

    @property
    def holdout_(self) -> dict[str, Any] | None:
        """How well the model did on the hold-out or the `validation` data, as a dict, or None with neither.

        - "metric": "rmse" or "mae", where lower is better, or "accuracy" or "ndcg@10", where higher is.
        - "model": the value for the chosen settings.
        - "baseline": the value for the biases alone, or for events the most popular items.
        - "ratings": the number of ratings or events that were held out.

        The settings were chosen on these same rows, so measure on a test set for an unbiased figure.
        """
        holdout = self._live_state.primary.holdout
        return holdout and dict(holdout)

    @property
    def implicit_(self) -> bool:
        """True if the model learned from events (implicit feedback), so that its scores are not ratings."""
        return self._live_state.is_implicit

    @contextmanager
    def _planning(self, callback: Callback | None = None) -> Iterator[Planner]:
        with progress_bar() if self.verbose else nullcontext() as bar:
            yield self._planner(
                EpochLoop(self._threads, [call for call in (bar, callback) if call is not None])
            )

    def _planner(self, loop: EpochLoop) -> Planner:
        return Planner(self._params_of(MatrixFactorization), loop)

    def _params_of(self, estimator: type[MatrixFactorization]) -> dict[str, Any]:
        """The parameters that `estimator` declares. A subclass's own never reach the native options."""
        given = self.get_params()
        return {field.name: given.get(field.name, getattr(self, field.name)) for field in fields(estimator)}

    def _trained(self, plan: Plan, data: TrainingData, validation: Interactions | None) -> Model:
        warn_if_nothing_ranks(plan, data)
        return fitting.fit(plan, data, validation)

    @staticmethod
    def _rows_in_use(X: Any, y: Any) -> Any:
        return X


def _opened(
    X: Any, y: Any, planner: Planner, has_features: bool
) -> AbstractContextManager[tuple[TrainingRows[Any], Any]]:
    """The rows, and a table with their columns."""
    if is_dask(X, "Series"):  # as from a groupby, with the ids in its index
        X = X.to_frame("rating" if X.name is None else X.name)
    if is_dask(X):
        return distributed_rows(X, y, planner, has_features)
    table = as_table(X)
    return nullcontext((LocalRows(table, to_pandas_or_numpy(y)), table))


def _read_only(rows: NDArray[np.float32]) -> NDArray[np.float32]:
    view = rows.view()
    view.flags.writeable = False
    return view
