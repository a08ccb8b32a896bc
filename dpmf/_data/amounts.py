"""From amounts, such as play counts, to weights that ALS can train on."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_STEEPNESS = 4.0


def are_not_zero(amounts: pd.Series[Any]) -> NDArray[np.bool_]:
    """For a column that has not been checked. A missing amount, or text, is not 0."""
    return amounts.ne(0).fillna(True).to_numpy(bool)


def log_scale_counts(amounts: NDArray[np.float32], user_counts: NDArray[Any]) -> NDArray[np.float32]:
    """log(1 + 4 x amount / the user's mean), with the amount's sign, and scaled to a mean of 1 for each user.

    The amounts are in order of user. No unit matters, and a user's weights depend on no one else's.
    """
    counts = user_counts[user_counts > 0]
    starts = np.cumsum(counts) - counts

    def divide_by_users_mean(sizes: NDArray[np.float32]) -> None:
        means = np.add.reduceat(sizes, starts, dtype=np.float64) / counts
        sizes /= np.repeat(np.where(means > 0, means, 1).astype(np.float32), counts)

    sizes = np.abs(amounts)
    if len(sizes):
        divide_by_users_mean(sizes)
        np.log1p(_STEEPNESS * sizes, out=sizes)
        divide_by_users_mean(sizes)
    return np.copysign(sizes, amounts, out=sizes)
