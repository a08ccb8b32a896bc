"""The way into `fit` for a Dask frame. What cannot work is refused as early as that can be told."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NoReturn

import pandas as pd

from dpmf._data.containers import is_dask
from dpmf._data.feedback import Feedback
from dpmf._data.frame_columns import frame_schema
from dpmf._native import check_options
from dpmf._settings.messages import in_python_words
from dpmf._settings.settings import Settings
from dpmf._training.als_fitting import AlsFitter
from dpmf._training.fitting import AnyFitter, Fitter
from dpmf._training.ratings_and_picks import RatingsAndPicksFitter

if TYPE_CHECKING:
    from dpmf._distributed.rows import DistributedRows

EITHER: tuple[Feedback, ...] = ("ratings", "events")


class _DependsOnRowsError(Exception):
    """The columns' names and types do not answer a question, so it has to wait for the cluster."""


@contextmanager
def distributed_rows(
    X: Any,
    y: Any,
    threads: int | None,
    possible: Callable[[Sequence[Feedback]], Sequence[Feedback]],
    check: Callable[[Feedback], None],
) -> Iterator[tuple[DistributedRows, pd.DataFrame]]:
    """The rows, and a frame that has only their columns.

    `possible` says what the estimator may make of ratings, events or either, and `check` raises ValueError if
    its settings cannot train on that kind of data.
    """
    from dpmf._distributed.connection import connected

    # isort: split
    from dpmf._distributed import frames
    from dpmf._distributed.rows import DistributedRows

    _check_y(X, y)
    try:
        frame = frames.with_ids_in_columns(X, _look_at_rows)
    except _DependsOnRowsError:
        frame = None
    require_any(check, possible(EITHER if frame is None else _by_names(frames.header_of(frame), y)))
    with connected(threads) as cluster:
        if frame is None:
            frame = frames.with_ids_in_columns(X, lambda: frames.has_repeats_in_index(cluster, X))
        yield DistributedRows(cluster, frame, y, check), frames.header_of(frame)


def require_any(check: Callable[[Feedback], None], kinds: Iterable[Feedback]) -> None:
    """Raises the first kind's error if the settings suit none."""
    errors = []
    for kind in kinds:
        try:
            return check(kind)
        except ValueError as error:
            errors.append(error)
    raise errors[0]


def check_fitter(fitter: AnyFitter, feedback: Feedback) -> None:
    from dpmf._native.remote import check_distributable

    for settings in _settings_of(fitter):
        if feedback != "ratings":
            settings.loss.check(None)
        if settings.loss.name == "one_class" and not settings.is_als:
            raise ValueError('LibMF\'s own solver for events cannot train on a cluster: use solver="als"')
        with in_python_words(settings.parameters):
            check_options(settings.as_native())
            check_distributable(settings.as_native())


def _settings_of(fitter: AnyFitter) -> list[Settings]:
    if isinstance(fitter, RatingsAndPicksFitter):
        return [fitter.of_ratings.settings, fitter.of_picks.settings]
    assert isinstance(fitter, Fitter | AlsFitter)
    return [fitter.settings]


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
