"""Tells whoever trains on a frame what the reader would have told them of a file."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from dpmf._data.column_names import usual_columns
from dpmf._data.frame_columns import find_guess, pair_columns, unused_columns, weight_column
from dpmf._data.interactions import Interactions
from dpmf._data.remarks import GUESTS, find_marker, remark_on_returns
from dpmf._settings.warning import warn
from dpmf._wording import counted, listed

_SAMPLE = 1_000_000


def without_guests(X: Any, y: Any) -> Any:
    """Only under a name for users, and where no y has to stay in step with the rows."""
    if y is not None or not isinstance(X, pd.DataFrame):
        return X
    if not usual_columns([str(name) for name in X.columns], "user"):
        return X
    is_guest = X.iloc[:, pair_columns(X)[0]].isna().to_numpy()
    if not is_guest.any() or is_guest.all():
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
