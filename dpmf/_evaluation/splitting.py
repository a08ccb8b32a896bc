"""A seeded train and test split."""

from __future__ import annotations

from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from dpmf._data.inputs import as_frame, is_sparse
from dpmf._settings.arguments import seed_from

Data = TypeVar("Data")


def split(ratings: Data, test_size: float = 0.2, random_state: int | None = 0) -> tuple[Data, Data]:
    """Split ratings at random into (train, test), with the share `test_size` of them in test.

    Train is the start of `numpy.random.default_rng(random_state).permutation(len(ratings))`. A frame, array
    or list is split by row. A sparse matrix is split by stored entry, into two matrices of the same shape.
    """
    if not 0 < test_size < 1:
        raise ValueError(f"test_size must lie between 0 and 1, got {test_size!r}")
    count = len(as_frame(ratings))
    # Rounded first, so that 0.7 of 90 is 63 and not 62.999...
    train_count = int(round(count * (1 - test_size), 6))
    if not 0 < train_count < count:
        raise ValueError(f"{count} rating(s) are too few to split with test_size={test_size}")
    order = np.random.default_rng(seed_from(random_state)).permutation(count)
    return cast(Data, _take(ratings, order[:train_count])), cast(Data, _take(ratings, order[train_count:]))


def _take(ratings: Any, rows: Any) -> Any:
    if isinstance(ratings, pd.DataFrame):
        return ratings.iloc[rows]
    if is_sparse(ratings):
        entries = ratings.tocoo()
        part = type(entries)(
            (entries.data[rows], (entries.row[rows], entries.col[rows])), shape=entries.shape
        )
        return part.asformat(ratings.format)
    if isinstance(ratings, np.ndarray):
        return ratings[rows]
    if isinstance(ratings, list):
        return [ratings[row] for row in rows]
    raise TypeError(
        f"can split a pandas frame, an array, a list or a sparse matrix, not {type(ratings).__name__}"
    )
