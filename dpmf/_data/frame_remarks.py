"""Tells whoever trains on a frame what the reader would have told them of a file."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.frame_columns import find_guess, pair_columns, unused_columns, weight_column
from dpmf._data.interactions import Interactions
from dpmf._data.remarks import GUESTS, find_marker, remark_on_returns
from dpmf._data.tables import named_as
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
    count, first = int(is_guest.sum()), int(is_guest.argmax())
    warn(f"left out {counted(count, 'row')} without {GUESTS}, the first at position {first}")
    return X[~is_guest]


def warn_of_meaning(X: Any, y: Any, interactions: Interactions) -> None:
    if isinstance(X, pd.DataFrame):
        if "rows_read" in X.attrs:  # the reader has said it all
            return
        if y is None:
            _warn_of_columns(X, interactions)
    if not interactions.are_events:
        ratings = interactions.values
        sample = np.append(ratings[:: max(1, len(ratings) // _SAMPLE)], [ratings.min(), ratings.max()])
        if found := find_marker(*np.unique(sample, return_counts=True)):
            warn(f"{found[1]}; if it is none, leave those rows out")


def _warn_of_columns(frame: pd.DataFrame, interactions: Interactions) -> None:
    fix = "if that is wrong, name the ratings 'rating' or the amounts 'weight', or pass the ids alone"
    if guess := find_guess(frame):
        warn(f"took the column {str(frame.columns[guess[1]])!r} as the {guess[0]}; {fix}")
    elif interactions.are_events and (unused := unused_columns(frame)):
        weight = weight_column(frame)
        taken = "the rows for events" if weight is None else f"{str(frame.columns[weight])!r} as the weight"
        warn(f"took {taken}, and left out {listed(unused)}; {fix}")
    if interactions.weights is not None and len(interactions) < len(frame):
        column = weight_column(frame)
        amounts = None if column is None else frame.iloc[:, column]
        if amounts is not None and amounts.dtype.kind in "if" and (count := int((amounts < 0).sum())):
            warn(remark_on_returns(count))
