"""The way into `fit` for a Dask frame. What cannot work is refused as early as that can be told."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, NoReturn

import pandas as pd

from dpmf._data.containers import is_dask
from dpmf._data.feedback import Feedback
from dpmf._data.frame_columns import frame_schema
from dpmf._estimators.plan import Planner, require_use_for_features
from dpmf._messages import Keyword, Message
from dpmf._native import check_options
from dpmf._native.remote import check_distributable
from dpmf._settings.messages import in_python_words

if TYPE_CHECKING:
    from dpmf._distributed.rows import DistributedRows

EITHER: tuple[Feedback, ...] = ("ratings", "events")


class _DependsOnRowsError(Exception):
    """The columns' names and types do not answer a question, so it has to wait for the cluster."""


@contextmanager
def distributed_rows(
    X: Any, y: Any, planner: Planner, has_features: bool
) -> Iterator[tuple[DistributedRows, pd.DataFrame]]:
    """The rows, and a frame that has only their columns."""
    from dpmf._distributed.connection import connected

    # isort: split
    from dpmf._distributed import frames
    from dpmf._distributed.rows import DistributedRows

    _check_y(X, y)
    try:
        frame = frames.with_ids_in_columns(X, _look_at_rows)
    except _DependsOnRowsError:
        frame = None
    check_settings(planner, EITHER if frame is None else _by_names(frames.header_of(frame), y), has_features)
    with connected(planner.loop.threads) as cluster:
        if frame is None:
            frame = frames.with_ids_in_columns(X, lambda: frames.has_repeats_in_index(cluster, X))
        check = partial(_check_plan, planner, has_features)
        yield DistributedRows(cluster, frame, y, check), frames.header_of(frame)


def check_settings(
    planner: Planner, by_columns: Sequence[Feedback] = EITHER, has_features: bool = False
) -> None:
    """Raises the first kind's error if a cluster could use the settings on no kind of data."""
    errors = []
    for feedback in planner.possible_feedback(by_columns):
        try:
            return _check_plan(planner, has_features, feedback)
        except ValueError as error:
            errors.append(error)
    raise errors[0]


def _check_plan(planner: Planner, has_features: bool, feedback: Feedback) -> None:
    plan = planner.plan(feedback)
    if has_features:
        require_use_for_features(plan)
    for settings in filter(None, [plan.settings, plan.picks]):
        if feedback != "ratings":
            settings.loss.check(None)
        if settings.loss.name == "one_class" and not settings.is_als:
            cause = "LibMF's own solver for events cannot train on a cluster"
            raise ValueError(Message(f"{cause}: use ", Keyword("solver", "als")))
        with in_python_words(settings.parameters):
            check_options(settings.as_native())
            check_distributable(settings.as_native())


def _by_names(header: pd.DataFrame, y: Any) -> Sequence[Feedback]:
    if y is not None:
        return ("ratings",)
    try:
        rating = frame_schema(header, sample=_look_at_rows).column_of("ratings")
    except _DependsOnRowsError:
        return EITHER
    return ("events",) if rating is None else ("ratings",)


def _look_at_rows(*_: object) -> NoReturn:
    raise _DependsOnRowsError


def _check_y(X: Any, y: Any) -> None:
    fix = "take both from one Dask frame, or leave y out and name its column 'rating' or 'weight'"
    if y is not None and not is_dask(y, "Series"):
        raise TypeError(f"beside a Dask frame, y must be a Dask Series, not {type(y).__name__}: {fix}")
    if y is not None and y.npartitions != X.npartitions:
        raise ValueError(f"X has {X.npartitions} partition(s) but y has {y.npartitions}: {fix}")
