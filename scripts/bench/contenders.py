"""The libraries in the race: what each may choose from, and how to fit it."""

import itertools
import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import coo_matrix

import dpmf
from dpmf import _native
from harness.datasets import Dataset
from harness.files import fingerprint
from scripts.bench import programs
from scripts.bench.section import Bench

THREADS = 2
Settings = Mapping[str, Any]
Predict = Callable[[NDArray[np.int32], NDArray[np.int32]], NDArray[Any]]
Fit = Callable[[Settings, int], tuple[float, Predict]]  # given the epochs; returns the seconds it took


@dataclass(frozen=True)
class Contender:
    name: str
    source: str | Path  # a package, or a file of our build
    prepare: Callable[[Bench, Dataset], Fit]  # off the clock: puts the ratings into the library's own form
    grid: Mapping[str, Sequence[Any]]

    def candidates(self) -> list[Settings]:
        return [
            dict(zip(self.grid, values, strict=True)) for values in itertools.product(*self.grid.values())
        ]

    def version(self) -> str:
        if isinstance(self.source, Path):
            return f"build {fingerprint(self.source)[:7]}"
        return metadata.version(self.source)


def _timed(fit: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    model = fit()
    return time.perf_counter() - start, model


def _biased(mean: float, user_biases: Any, item_biases: Any, p: Any, q: Any) -> Predict:
    """For the libraries that predict one pair a call."""
    return lambda u, i: mean + user_biases[u] + item_biases[i] + np.einsum("ij,ij->i", p[u], q[i])


def _predictions_of(model: dpmf.MatrixFactorization) -> Predict:
    return lambda users, items: model.predict(pd.DataFrame({"user": users, "item": items}))


def _rows(data: Dataset) -> tuple[int, int]:
    return int(data.train.users.max()) + 1, int(data.train.items.max()) + 1


def _dpmf(_: Bench, data: Dataset) -> Fit:
    ratings = pd.DataFrame(dict(zip(("user", "item", "rating"), data.train, strict=True)))

    def fit(settings: Settings, epochs: int) -> tuple[float, Predict]:
        model = dpmf.MatrixFactorization(**settings, epochs=epochs, threads=THREADS)
        seconds, _ = _timed(lambda: model.fit(ratings))
        return seconds, _predictions_of(model)

    return fit


def _stock(bench: Bench, data: Dataset) -> Fit:
    def fit(settings: Settings, epochs: int) -> tuple[float, Predict]:
        flags = " ".join(
            f"-{flag} {value}" for flag, value in {**settings, "t": epochs, "s": THREADS}.items()
        )
        costs = programs.train(bench, programs.STOCK, flags, data.text_file("train"))
        return costs["train"], _predictions_of(dpmf.import_libmf(programs.model_path(bench)))

    return fit


def _surprise(_: Bench, data: Dataset) -> Fit:
    import surprise

    by_user, by_item = defaultdict(list), defaultdict(list)
    for user, item, rating in zip(*(column.tolist() for column in data.train), strict=True):
        by_user[user].append((item, rating))
        by_item[item].append((user, rating))
    ids = ({row: row for row in range(rows)} for rows in _rows(data))
    ratings = surprise.Trainset(by_user, by_item, *_rows(data), len(data.train.users), (1, 5), *ids)

    def fit(settings: Settings, epochs: int) -> tuple[float, Predict]:
        seconds, model = _timed(
            lambda: surprise.SVD(**settings, n_epochs=epochs, random_state=0).fit(ratings)
        )
        return seconds, _biased(ratings.global_mean, model.bu, model.bi, model.pu, model.qi)

    return fit


def _cornac(_: Bench, data: Dataset) -> Fit:
    import cornac

    ids = ({row: row for row in range(rows)} for rows in _rows(data))
    columns = data.train.users.astype(np.int64), data.train.items.astype(np.int64), data.train.ratings
    ratings = cornac.data.Dataset(*_rows(data), *ids, columns)

    def fit(settings: Settings, epochs: int) -> tuple[float, Predict]:
        # It has no seed here, since one would hold it to a single thread.
        model = cornac.models.MF(**settings, max_iter=epochs, num_threads=THREADS)
        seconds, _ = _timed(lambda: model.fit(ratings))
        return seconds, _biased(
            model.global_mean, model.u_biases, model.i_biases, model.u_factors, model.i_factors
        )

    return fit


def _cmfrec(_: Bench, data: Dataset) -> Fit:
    import cmfrec

    ratings = coo_matrix((data.train.ratings, (data.train.users, data.train.items)))

    def fit(settings: Settings, epochs: int) -> tuple[float, Predict]:
        # Its defaults end with an exact step and prepare for new users. Both only cost time here.
        model = cmfrec.CMF(
            **settings, niter=epochs, nthreads=THREADS, finalize_chol=False, precompute_for_predictions=False
        )
        seconds, _ = _timed(lambda: model.fit(ratings))
        return seconds, model.predict

    return fit


OURS = "dpmf"
CONTENDERS = (
    Contender(
        OURS,
        _native.library_path(),
        _dpmf,
        {"prune_adaptive": [False], "factors": [16, 32, 64], "l2": [0.03, 0.05], "learning_rate": [0.1, 0.2]},
    ),
    Contender(
        "stock LibMF", programs.STOCK, _stock, {"k": [32, 64, 128], "l2": [0.03, 0.05], "r": [0.1, 0.2]}
    ),
    Contender(
        "Surprise",
        "scikit-surprise",
        _surprise,
        {"init_std_dev": [0.01], "n_factors": [16, 32, 64], "reg_all": [0.02, 0.04], "lr_all": [0.01, 0.02]},
    ),
    Contender(
        "cornac",
        "cornac",
        _cornac,
        {"k": [16, 32, 64], "lambda_reg": [0.02, 0.04], "learning_rate": [0.01, 0.02]},
    ),
    Contender(
        "cmfrec",
        "cmfrec",
        _cmfrec,
        {"k": [8, 16, 32], "lambda_": [10, 20], "add_implicit_features": [False, True]},
    ),
)
