"""A whole fit in patched LibMF's loop, as the paper's harness trains, with a callback after each epoch."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._native.arrays import Columns, borrow_ratings
from dpmf._native.library import callback, check, ffi, lib
from dpmf._native.model import FactorModel, adopt_model, borrow_factors
from dpmf._native.options import native_options
from dpmf._native.results import Epoch, Fit, adopt_fit, epoch_of

Trace = tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float32], NDArray[np.int32]]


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
    ratings: Columns,
    options: Mapping[str, object] | None = None,
    *,
    validation: Columns | None = None,
    initial: FactorModel | None = None,
    on_epoch: Callable[[Epoch, Progress], bool | None] | None = None,
) -> Fit:
    """Train on (users, items, values), whose ids are row numbers.

    ``options`` takes the names in ``OPTIONS``; None means the default. ``initial`` is a warm
    start, whose NaN or missing rows are drawn afresh. ``on_epoch`` ends training by returning True.
    """
    history: list[Epoch] = []
    raised: list[BaseException] = []

    def after_epoch(record: Any, handle: Any, _context: Any) -> int:
        history.append(epoch_of(record))
        progress = Progress(handle, training.count)
        try:
            return int(bool(on_epoch and on_epoch(history[-1], progress)))
        finally:
            progress._handle = None

    hook = callback("dpmf_callback", after_epoch, raised)
    handle = ffi.new("dpmf_model **")
    with (
        borrow_ratings(ratings) as training,
        borrow_ratings(validation) as held_out,
        borrow_factors(initial) as start,
    ):
        status = lib.dpmf_train(native_options(options), training, held_out, start, hook, ffi.NULL, handle)
    if raised:
        lib.dpmf_model_free(handle[0])
        raise raised[0]
    check(status)
    return adopt_fit(handle[0], history)
