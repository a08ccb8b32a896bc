"""Estimators from files."""

from __future__ import annotations

from typing import Any

from dpmf._estimators.matrix_factorization import MatrixFactorization
from dpmf._estimators.recommender import Recommender
from dpmf._storage import libmf_file, model_file
from dpmf._storage.streams import PathOrFile, name_of

_CLASSES = {
    "MatrixFactorization": MatrixFactorization,
    "Recommender": Recommender,
}  # by the name that a file holds


def load(path: PathOrFile) -> MatrixFactorization:
    """Read a saved model from a path, or from a binary file where it stands.

    A damaged, foreign or newer file raises ValueError; a missing one OSError.
    """
    saved = model_file.read(path)
    if saved.estimator not in _CLASSES:
        raise ValueError(
            f"{name_of(path)} holds a {saved.estimator!r}, which this dpmf does not have: upgrade dpmf"
        )
    model = _CLASSES[saved.estimator]().set_params(**saved.params)
    model._fitted = saved.fitted
    return model


def import_libmf(path: PathOrFile, ratings: Any = None) -> MatrixFactorization:
    """Read a LibMF model, whose row numbers become the ids.

    Only with the `ratings` it was trained on can it clip predictions and leave out what a user has rated.
    """
    model = MatrixFactorization()
    model._fitted = libmf_file.read(path, ratings, model.get_params())
    return model.set_params(**{name: model.settings_[name] for name in ("factors", "model", "loss")})
