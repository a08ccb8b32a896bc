"""An estimator's first step: what its input means, and the interactions that follow from that."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from dpmf._data.column_names import is_time_name
from dpmf._data.feedback import DESCRIPTIONS, Feedback, are_times, guess_feedback
from dpmf._data.training_rows import LocalRows, Made, TrainingRows
from dpmf._messages import Keyword, Message
from dpmf._settings.losses import LOSSES, Loss
from dpmf._settings.warning import warn


def read_as(feedback: Feedback, rows: TrainingRows[Made], loss: Loss | None) -> Made:
    """The interactions, where it is known what the numbers are."""
    if feedback == "counts":
        return rows.read("amounts", "weights")
    if feedback == "times":
        return rows.read("events", None)
    if feedback == "ratings":
        return _as_ratings(rows, loss or LOSSES["squared"])
    return rows.read("events", "weights", require_positive)


def read_for_solver(rows: TrainingRows[Made], loss: Loss | None, *, is_als: bool) -> Made:
    """Any numbers are weights to ALS, and ratings to the others."""
    if is_als:
        return rows.read("weights", "weights")
    interactions = rows.as_interactions(loss)
    if has_unused_weights(rows, interactions):
        warn(
            "this solver takes no weights, so every row counts the same, a dislike too; "
            "the solver als takes them, and so does a Recommender with its default settings"
        )
    return interactions


def has_unused_weights(rows: TrainingRows[Made], interactions: Made) -> bool:
    return interactions.are_events and rows.schema.weight is not None


def require_positive(numbers: NDArray[np.float64] | None) -> None:
    if numbers is not None and numbers.min() <= 0:
        problem = "every row counts as an event, but some have a number of 0 or less"
        fix = Message("leave those out, or fit with ", Keyword("feedback", "counts"))
        raise ValueError(Message(f"{problem}: ", fix, ", for which they are no evidence or dislikes"))


def _as_ratings(rows: TrainingRows[Made], loss: Loss) -> Made:
    """A column of amounts serves as the ratings where none is named as ratings."""
    if not rows.has_y:
        if not rows.schema.has_named_rating:
            return rows.as_interactions(loss, "weights")
        if "weight" in rows.schema.names:
            warn("a model of ratings takes no weights, so that column is ignored")
    return rows.as_interactions(loss)


def warn_of_ignored_numbers(batch: LocalRows) -> None:
    """A model that took its first rows for plain events ignores the amounts of a later batch."""
    numbers = batch.values("weights")
    if numbers is not None and numbers.max() > 2 and np.median(numbers) != 1:  # more than a few repeats
        fix = Message(
            "to use them, call fit on all the rows, or set ", Keyword("feedback"), " from the start"
        )
        warn(Message("this model learned from plain events, so these numbers are ignored: ", fix))


def decide(rows: TrainingRows[Made], *, may_be_ratings: bool) -> tuple[Feedback, Made]:
    """What the numbers are, by the columns' names or else by their values, and the rows read as that."""
    schema = rows.schema
    is_rated = rows.has_y or (may_be_ratings and schema.has_named_rating)
    if not is_rated and schema.weight is not None:
        # A column such as `watch_time` may say when, and not for how long.
        may_be_moment = is_time_name(schema.names[schema.weight])
        feedback: Feedback = "times" if may_be_moment and _are_moments(rows) else "counts"
        return feedback, read_as(feedback, rows, None)

    numbers = rows.numbers("ratings")
    feedback = "counts" if numbers is None else guess_feedback(*numbers)
    is_guess = numbers is not None and numbers.values.max() != 1 and may_be_ratings and not rows.is_sparse
    if feedback == "ratings" and not may_be_ratings:
        feedback = "counts"
    interactions = read_as(feedback, rows, None)
    if feedback == "counts" and (events := rows.unweighted(interactions)) is not None:
        feedback, interactions = "events", events
    if is_guess and feedback != "ratings":
        guess = f"these numbers do not look like ratings, so the model takes it that {DESCRIPTIONS[feedback]}"
        warn(Message(f"{guess}; set ", Keyword("feedback"), " to say what they are"))
    return feedback, interactions


def _are_moments(rows: TrainingRows[Made]) -> bool:
    numbers = rows.numbers("weights")
    return numbers is not None and are_times(numbers.values)
