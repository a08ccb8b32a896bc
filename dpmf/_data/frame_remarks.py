"""Tells whoever trains on a frame what the reader would have told them of a file."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.frame_columns import find_guess, pair_columns, unused_columns, weight_column
from dpmf._data.remarks import GUESTS, find_marker, remark_on_returns
from dpmf._data.tables import named_as
from dpmf._data.training_data import TrainingData, sample_rows
from dpmf._settings.warning import warn
from dpmf._wording import counted, listed

_SAMPLE = 1_000_000


def find_guests(frame: pd.DataFrame) -> NDArray[np.bool_] | None:
    """The rows with no user, if some but not all are such, and only under a name for users."""
    if not named_as("user", frame.columns):
        return None
    is_guest = frame.iloc[:, pair_columns(frame)[0]].isna().to_numpy()
    return is_guest if is_guest.any() and not is_guest.all() else None


def without_guests(X: Any, y: Any) -> Any:
    """Only where no y has to stay in step with the rows."""
    if y is not None or not isinstance(X, pd.DataFrame) or (is_guest := find_guests(X)) is None:
        return X
    warn_of_guests(int(is_guest.sum()), f"position {is_guest.argmax()}")
    return X[~is_guest]


def warn_of_guests(count: int, first: str) -> None:
    warn(f"left out {counted(count, 'row')} without {GUESTS}, the first at {first}")


def warn_of_meaning(
    frame: pd.DataFrame | None,
    interactions: TrainingData,
    count_returns: Callable[[pd.Series[Any]], int],
    *,
    has_y: bool,
) -> None:
    """A sparse matrix has no frame. Returns are negative amounts, where rows of one pair were added up."""
    if frame is not None:
        if "rows_read" in frame.attrs:  # the reader has said it all
            return
        if not has_y:
            _warn_of_columns(frame, interactions, count_returns)
    if not interactions.are_events:
        sample = np.append(
            sample_rows(interactions, _SAMPLE).values, np.array(interactions.limits, np.float32)
        )
        if found := find_marker(*np.unique(sample, return_counts=True)):
            warn(f"{found[1]}; if it is none, leave those rows out")


def _warn_of_columns(
    frame: pd.DataFrame, interactions: TrainingData, count_returns: Callable[[pd.Series[Any]], int]
) -> None:
    fix = "if that is wrong, name the ratings 'rating' or the amounts 'weight', or pass the ids alone"
    if guess := find_guess(frame):
        warn(f"took the column {str(frame.columns[guess[1]])!r} as the {guess[0]}; {fix}")
    elif interactions.are_events and (unused := unused_columns(frame)):
        weight = weight_column(frame)
        taken = "the rows for events" if weight is None else f"{str(frame.columns[weight])!r} as the weight"
        warn(f"took {taken}, and left out {listed(unused)}; {fix}")
    if interactions.are_events and (column := weight_column(frame)) is not None:
        amounts = frame.iloc[:, column]
        if amounts.dtype.kind in "if" and (count := count_returns(amounts)):
            warn(remark_on_returns(count))
