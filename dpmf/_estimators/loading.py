"""Estimators from files."""

from __future__ import annotations

from typing import Any

from dpmf._estimators.matrix_factorization import MatrixFactorization
from dpmf._estimators.recommender import Recommender
from dpmf._storage import libmf_file, model_file
from dpmf._storage.streams import PathOrFile, name_of

_CLASSES = {estimator._saved_as: estimator for estimator in (MatrixFactorization, Recommender)}


def load(path: PathOrFile) -> MatrixFactorization:
    """Read a model that `save` or `dpmf train` wrote, in this release or an earlier one.

    The file holds no pickle, so reading it runs no code from it.

    Args:
        path: A path, or a binary file object, which is read from its current position.

    Returns:
        The `Recommender` or `MatrixFactorization` that was saved, with identical predictions.

    Raises:
        ValueError: The file is cut short, damaged, not a dpmf model, or from a newer dpmf.
        OSError: The file cannot be opened.
    """
    saved = model_file.read(path)
    if saved.estimator not in _CLASSES:
        raise ValueError(
            f"{name_of(path)} holds a {saved.estimator!r}, which this dpmf does not have: upgrade dpmf"
        )
    model = _CLASSES[saved.estimator]().set_params(**saved.params)
    model._fitted = saved.model
    return model


def import_libmf(path: PathOrFile, ratings: Any = None) -> MatrixFactorization:
    """Read a model file in LibMF's format, such as `mf-train` writes.

    The row numbers become the ids, and a row that was never trained is an unknown id. The file does not hold
    the settings of training, so the model refuses `partial_fit`.

    Args:
        path: A path or a binary file object.
        ratings: The data that the model was trained on, in any form of docs/data.md#in-python. With None
            (default), the model cannot clip its predictions, leave out what a user has rated, `explain` a
            score or go to `evaluate`, and it takes an unknown id for the average user or item.

    Returns:
        A fitted `MatrixFactorization`.

    Raises:
        ValueError: The file is not a LibMF model or has no trained rows, or `ratings` has an id that the
            model lacks.
        OSError: The file cannot be opened.
    """
    model = MatrixFactorization()
    model._fitted = libmf_file.read(path, ratings, model.get_params())
    return model.set_params(**{name: model.settings_[name] for name in ("factors", "model", "loss")})
