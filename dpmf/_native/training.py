"""Training through the C API, with a Python callback after each epoch."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields
from types import TracebackType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dpmf._native.arrays import require_same_length, row_numbers
from dpmf._native.library import check, ffi, lib
from dpmf._native.model import FactorModel, adopt_model, borrow_factors

Ratings = tuple[ArrayLike, ArrayLike, ArrayLike]
Trace = tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float32], NDArray[np.int32]]


@dataclass(frozen=True)
class Epoch:
    """One epoch. The errors are in the loss's own metric, such as RMSE for loss 0."""

    index: int
    seconds: float
    mean_factors: float
    train_error: float
    validation_error: float
    objective: float


@dataclass(frozen=True, eq=False)
class Pruning:
    """What the paper's rule chose. New column j is old column ``order[j]``."""

    threshold_p: float
    threshold_q: float
    joint_sparsity: NDArray[np.float64]
    order: NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Fit:
    """A trained model. During training, ratings were divided by ``scale`` and factors by its root."""

    model: FactorModel
    history: list[Epoch]
    scale: float
    prepare_seconds: float
    init_seconds: float
    train_seconds: float
    finish_seconds: float
    pruning: Pruning | None


class Progress:
    """The running fit, usable only inside the epoch callback."""

    def __init__(self, handle: Any, rating_count: int) -> None:
        self._handle = handle
        self._rating_count = rating_count

    def snapshot(self) -> FactorModel:
        """The model that training would return if it stopped now."""
        model = ffi.new("dpmf_model **")
        check(lib.dpmf_progress_snapshot(self._live_handle(), model))
        return adopt_model(model[0])

    def trace(self) -> Trace:
        """The last epoch's updates in order: users, items, ratings, and the rows BPR drew (else -1)."""
        users, items, negatives = np.empty((3, self._rating_count), dtype=np.int32)
        values = np.empty(self._rating_count, dtype=np.float32)
        check(
            lib.dpmf_progress_trace(
                self._live_handle(),
                ffi.from_buffer("int32_t[]", users),
                ffi.from_buffer("int32_t[]", items),
                ffi.from_buffer("float[]", values),
                ffi.from_buffer("int32_t[]", negatives),
            )
        )
        return users, items, values, negatives

    def parallelism(self) -> float:
        """How many threads the last epoch could keep busy: its ratings over those on its critical path."""
        threads = ffi.new("double *")
        check(lib.dpmf_progress_parallelism(self._live_handle(), threads))
        return float(threads[0])

    def _live_handle(self) -> Any:
        if self._handle is None:
            raise RuntimeError("the fit has moved on: use Progress inside the epoch callback only")
        return self._handle


def train(
    ratings: Ratings,
    options: Mapping[str, object] | None = None,
    *,
    validation: Ratings | None = None,
    initial: FactorModel | None = None,
    on_epoch: Callable[[Epoch, Progress], bool | None] | None = None,
) -> Fit:
    """Train on (users, items, values), whose ids are row numbers.

    ``options`` takes the names of :func:`default_options`; None means the default. ``initial`` is a warm
    start, whose NaN or missing rows are drawn afresh. ``on_epoch`` ends training by returning True.
    """
    history: list[Epoch] = []
    raised: list[BaseException] = []

    def after_epoch(record: Any, handle: Any, _context: Any) -> int:
        history.append(Epoch(*(getattr(record, field.name) for field in fields(Epoch))))
        progress = Progress(handle, training.count)
        try:
            return int(bool(on_epoch and on_epoch(history[-1], progress)))
        finally:
            progress._handle = None

    def keep_exception(_kind: type, error: BaseException, traceback: TracebackType | None) -> None:
        raised.append(error.with_traceback(traceback))

    # Python runs signal handlers inside the callback, so Ctrl-C takes this path too.
    callback = ffi.callback("dpmf_callback", after_epoch, error=1, onerror=keep_exception)
    handle = ffi.new("dpmf_model **")
    with ExitStack() as borrowed:
        training = borrowed.enter_context(_borrow_ratings(ratings))
        held_out = ffi.NULL if validation is None else borrowed.enter_context(_borrow_ratings(validation))
        start = ffi.NULL if initial is None else borrowed.enter_context(borrow_factors(initial))
        settings = _native_options(options or {})
        status = lib.dpmf_train(settings, training, held_out, start, callback, ffi.NULL, handle)
    if raised:
        lib.dpmf_model_free(handle[0])
        raise raised[0]
    check(status)
    return _adopt_fit(handle[0], history)


def _native_options(options: Mapping[str, object]) -> Any:
    handle = ffi.new("dpmf_options **")
    check(lib.dpmf_options_create(handle))
    settings = ffi.gc(handle[0], lib.dpmf_options_free)
    for name, value in options.items():
        if value is not None:
            text = ",".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
            check(lib.dpmf_options_set(settings, name.encode(), text.encode()))
    return settings


@contextmanager
def _borrow_ratings(ratings: Ratings) -> Iterator[Any]:
    users, items = row_numbers(ratings[0], "users"), row_numbers(ratings[1], "items")
    values = np.ascontiguousarray(ratings[2], dtype=np.float32)
    require_same_length(users, items, values)
    pointers = [
        ffi.from_buffer("int32_t[]", users),
        ffi.from_buffer("int32_t[]", items),
        ffi.from_buffer("float[]", values),
    ]
    yield ffi.new("dpmf_ratings *", [*pointers, len(values)])


def _adopt_fit(handle: Any, history: list[Epoch]) -> Fit:
    model = adopt_model(handle)
    summary = lib.dpmf_model_summary(handle)
    pruning = None
    if summary.factors:
        pruning = Pruning(
            summary.threshold_p,
            summary.threshold_q,
            np.array(ffi.unpack(summary.joint_sparsity, summary.factors), dtype=np.float64),
            np.array(ffi.unpack(summary.order, summary.factors), dtype=np.int32),
        )
    return Fit(
        model,
        history,
        summary.scale,
        summary.prepare_seconds,
        summary.init_seconds,
        summary.train_seconds,
        summary.finish_seconds,
        pruning,
    )
