"""The libraries that the Gibbs sampler is held against. Each fit gives its seconds and its test RMSE."""

import contextlib
import io
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

import dpmf
from scripts.bench import peers
from scripts.bench.contenders import THREADS

RANK = 32
CMFREC_GRID = {"k": (16, 32, 64), "lambda_": (10, 15, 25)}


class Outcome(NamedTuple):
    seconds: float
    rmse: float


def ours(train: pd.DataFrame, test: pd.DataFrame, sweeps: int) -> Outcome:
    model = dpmf.MatrixFactorization(solver="gibbs", factors=RANK, epochs=sweeps, threads=THREADS)
    return _outcome(peers.seconds_of(lambda: model.fit(train)), model.predict(test), train, test)


def myfm(train: pd.DataFrame, test: pd.DataFrame, iterations: int, *, implicit: bool) -> Outcome:
    """With relation blocks and a prior for each group of columns, as its documentation advises.

    The implicit features are who rated what, for both sides, with each row scaled to length 1.
    """
    from myfm import MyFMRegressor, RelationBlock

    roles = ("user", "item")
    shape = [int(max(train[role].max(), test[role].max())) + 1 for role in roles]
    pattern = sparse.csr_matrix((np.ones(len(train)), (train["user"], train["item"])), shape)
    blocks, groups = [], []
    for own in (pattern, pattern.T.tocsr()):
        parts = [sparse.identity(own.shape[0])]
        if implicit:
            parts.append(sparse.diags(np.diff(own.indptr).clip(min=1) ** -0.5) @ own)
        blocks.append(sparse.hstack(parts, format="csr"))
        groups += [part.shape[1] for part in parts]

    def related(ratings: pd.DataFrame) -> list[Any]:
        return [
            RelationBlock(ratings[role].to_numpy(), block) for role, block in zip(roles, blocks, strict=True)
        ]

    model, inputs, values = MyFMRegressor(rank=RANK), related(train), train["rating"].to_numpy(np.float64)
    with contextlib.redirect_stderr(io.StringIO()):  # its progress bar
        seconds = peers.seconds_of(
            lambda: model.fit(None, values, inputs, n_iter=iterations, group_shapes=groups)
        )
    return _outcome(seconds, model.predict(None, related(test)), train, test)


def cmfrec(train: pd.DataFrame, test: pd.DataFrame, settings: dict[str, Any]) -> Outcome:
    from cmfrec import CMF

    ratings = sparse.coo_matrix((train["rating"], (train["user"], train["item"])))
    model = CMF(**settings, add_implicit_features=True, nthreads=THREADS, precompute_for_predictions=False)
    seconds = peers.seconds_of(lambda: model.fit(ratings))
    return _outcome(seconds, model.predict(test["user"].to_numpy(), test["item"].to_numpy()), train, test)


def tuned_for_cmfrec(train: pd.DataFrame) -> dict[str, Any]:
    """On the last tenth of the training ratings, which are in random order."""
    cut = len(train) * 9 // 10
    grid = [dict(zip(CMFREC_GRID, values, strict=True)) for values in product(*CMFREC_GRID.values())]
    return min(grid, key=lambda settings: cmfrec(train[:cut], train[cut:], settings).rmse)


def _outcome(seconds: float, predictions: Any, train: pd.DataFrame, test: pd.DataFrame) -> Outcome:
    known = train["rating"]
    predictions = np.nan_to_num(predictions, nan=known.mean()).clip(known.min(), known.max())
    return Outcome(seconds, dpmf.rmse(test["rating"], predictions))
