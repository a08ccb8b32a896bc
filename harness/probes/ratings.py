"""Measurements on the ratings themselves, and on single users."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf import _native
from harness.datasets import Dataset
from harness.probes import Options, Record

PAPER_USERS = (6, 21, 24, 33)
PERCENTILES = (10, 25, 50, 75, 90)


def sizes(dataset: Dataset, _: Options) -> Record:
    users, items, ratings = dataset.unsplit()
    return {
        "users": len(pd.unique(users)),
        "items": len(pd.unique(items)),
        "train": len(dataset.train.users),
        "test": len(dataset.test.users),
        "lowest": float(ratings.min()),
        "highest": float(ratings.max()),
        "seen": 100 * dataset.seen.mean(),
        "whole": dataset.share == 1,
    }


def user_errors(dataset: Dataset, options: Options) -> Record:
    """Percentiles of the users' test MAE and, on MovieLens 100K, that of the paper's four users."""
    test = dataset.test.take(dataset.seen)
    model = _native.train(dataset.train, options).model
    named = PAPER_USERS if dataset.name == "ml-100k" and dataset.share == 1 else ()

    def errors_of(predictions: NDArray[np.float32] | float) -> dict[str, float]:
        mae = pd.Series(np.abs(test.ratings - predictions), dtype=float).groupby(test.users).mean()
        spread = {f"percentile {rank}": float(np.percentile(mae, rank)) for rank in PERCENTILES}
        return {f"user {user}": mae[user] for user in named} | spread

    ours, of_mean = errors_of(model.predict(test.users, test.items)), errors_of(model.mean)
    return {"parts": [{"who": who, "mae": ours[who], "mae_of_mean": of_mean[who]} for who in ours]}
