"""A Recommender's first step: what its input means, and the interactions that follow from that."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._data.column_names import is_time_name
from dpmf._data.feedback import DESCRIPTIONS, Feedback, are_mostly_ones, are_times, guess_feedback
from dpmf._data.frame_columns import has_named_rating, weight_column
from dpmf._data.ids import IdIndex
from dpmf._data.inputs import (
    as_frame,
    as_interactions,
    as_plain_events,
    as_values,
    as_weighted_events,
    frame_and_ratings,
    frame_and_weights,
    is_sparse,
)
from dpmf._data.interactions import Interactions
from dpmf._settings.losses import LOSSES, Loss
from dpmf._settings.warning import warn


def read_as(
    feedback: Feedback, X: Any, y: Any, loss: Loss | None, known: tuple[IdIndex, IdIndex] | None = None
) -> Interactions:
    if feedback == "counts":
        return as_weighted_events(X, y, known, are_amounts=True)
    if feedback == "times":
        return as_plain_events(X, known)
    if feedback == "ratings":
        return _as_ratings(X, y, loss or LOSSES["squared"], known)
    frame, numbers = frame_and_weights(X, y)
    require_positive(numbers)
    return as_plain_events(frame, known)


def require_positive(numbers: NDArray[np.float64] | None) -> None:
    if numbers is not None and numbers.min() <= 0:
        raise ValueError(
            "every row counts as an event, but some have a number of 0 or less: leave those out, "
            "or fit with feedback='counts', for which they are no evidence or dislikes"
        )


def _as_ratings(X: Any, y: Any, loss: Loss, known: tuple[IdIndex, IdIndex] | None) -> Interactions:
    """Amounts are the ratings where there are no others."""
    if y is None:
        X = as_frame(X)
        if not has_named_rating(X):
            y = frame_and_weights(X)[1]
        elif "weight" in X.columns:
            warn("a model of ratings takes no weights, so that column is ignored")
    return as_interactions(X, y, loss, known)


def warn_of_ignored_numbers(batch: Any, y: Any) -> None:
    """For a model that decided on events, perhaps from a first batch too small to tell by."""
    numbers = frame_and_weights(batch, y)[1]
    if numbers is not None and numbers.max() > 2 and np.median(numbers) != 1:  # more than a few repeats
        warn(
            "this model learned from plain events, so these numbers are ignored: "
            "to use them, call fit on all the rows, or set feedback from the start"
        )


def decide(X: Any, y: Any, *, may_be_ratings: bool) -> tuple[Feedback, Interactions]:
    """By the columns' names, or else by the numbers."""
    frame = as_frame(X)
    weights = None if y is not None or (may_be_ratings and has_named_rating(frame)) else weight_column(frame)
    if weights is not None:
        # A column such as `watch_time` may say when, and not for how long.
        may_be_moment = len(frame) and is_time_name(str(frame.columns[weights]))
        is_moment = may_be_moment and are_times(as_values(frame.iloc[:, weights], "weights"))
        feedback: Feedback = "times" if is_moment else "counts"
        return feedback, read_as(feedback, frame, None, None)

    numbers = frame_and_ratings(X if y is not None and is_sparse(X) else frame, y)[1]
    feedback = "counts" if numbers is None else guess_feedback(numbers)
    is_guess = numbers is not None and numbers.max() != 1 and may_be_ratings and not is_sparse(X)
    if feedback == "ratings" and not may_be_ratings:
        feedback = "counts"
    interactions = read_as(feedback, frame, None if y is None else numbers, None)
    if interactions.weights is not None and are_mostly_ones(interactions.weights):
        feedback, interactions = "events", replace(interactions, weights=None, are_amounts=False)
    if is_guess and feedback != "ratings":
        warn(
            f"these numbers do not look like ratings, so the model takes it that {DESCRIPTIONS[feedback]}; "
            "set feedback to say what they are"
        )
    return feedback, interactions
