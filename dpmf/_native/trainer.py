"""Training an epoch at a time: a Dataset that is laid out once, and the Trainers that share it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dpmf._native.arrays import Columns, borrow_ratings, pair_arguments, require_same_length, row_numbers
from dpmf._native.library import check, ffi, lib
from dpmf._native.model import FactorModel, adopt_model, borrow_factors
from dpmf._native.options import native_options
from dpmf._native.results import Epoch, Fit, adopt_fit, epoch_of

Self = TypeVar("Self", bound="Handle")


class FeatureColumns(NamedTuple):
    """`dpmf_features`."""

    starts: NDArray[Any]
    ids: NDArray[Any]
    values: NDArray[Any]
    groups: NDArray[Any]


class Handle:
    """Native memory that goes at the end of a `with` block, or else with the object."""

    def __init__(self, pointer: Any, free: Callable[[Any], None]) -> None:
        self._owner = ffi.gc(pointer, free)

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._owner = None

    @property
    def handle(self) -> Any:
        if self._owner is None:
            raise RuntimeError(f"this {type(self).__name__} was freed at the end of its `with` block")
        return self._owner


class Dataset(Handle):
    """A copy of (users, items, values) in the kernels' layout, without those where `left_out` is true.

    Its Trainers get the `features` of the users and of the items.
    """

    def __init__(
        self,
        ratings: Columns,
        options: Mapping[str, object] | None = None,
        left_out: ArrayLike | None = None,
        features: Sequence[FeatureColumns | None] = (),
    ) -> None:
        self.features = features
        self.forced_options: Mapping[str, object] = {}  # override those of its Trainers
        self.check_step: Callable[[int], None] = check  # raises for the status of a failed epoch
        created, mask = ffi.new("dpmf_dataset **"), ffi.NULL
        if left_out is not None:
            flags = np.ascontiguousarray(left_out, dtype=np.bool_)
            require_same_length(np.asarray(ratings[0]), flags)
            mask = ffi.from_buffer("uint8_t[]", flags)
        with borrow_ratings(ratings) as columns:
            check(lib.dpmf_dataset_create(native_options(options), columns, mask, created))
        super().__init__(created[0], lib.dpmf_dataset_free)

    def trainer(self, options: Mapping[str, object]) -> "Trainer":
        return Trainer(self, options)


class Trainer(Handle):
    """One run on a Dataset. dpmf.h says which options have to be the Dataset's.

    Between epochs it can be read as a FactorModel can, with the same bits and without a copy of the model.
    """

    def __init__(
        self,
        dataset: Dataset,
        options: Mapping[str, object] | None = None,
        initial: FactorModel | None = None,
    ) -> None:
        created = ffi.new("dpmf_trainer **")
        options, self._check_step = {**(options or {}), **dataset.forced_options}, dataset.check_step
        with borrow_factors(initial) as start:
            check(lib.dpmf_trainer_create(dataset.handle, native_options(options), start, created))
        super().__init__(created[0], lib.dpmf_trainer_free)
        self._history: list[Epoch] = []
        for side, features in zip((lib.DPMF_USERS, lib.DPMF_ITEMS), dataset.features, strict=False):
            if features is not None:
                self._set_features(side, features)

    def step(self) -> Epoch:
        """Train one epoch."""
        record = ffi.new("dpmf_epoch *")
        self._check_step(lib.dpmf_trainer_step(self.handle, record))
        self._history.append(epoch_of(record))
        return self._history[-1]

    def error(self, held_out: Columns) -> float:
        """The error on these ratings in the loss's own metric, as `mf-train -p` prints it."""
        error = ffi.new("double *")
        with borrow_ratings(held_out) as columns:
            check(lib.dpmf_trainer_error(self.handle, columns, error))
        return float(error[0])

    def predict(self, users: ArrayLike, items: ArrayLike) -> NDArray[np.float32]:
        pairs = pair_arguments(users, items)
        scores = np.empty(pairs[-1], dtype=np.float32)
        check(lib.dpmf_trainer_predict(self.handle, *pairs, ffi.from_buffer("float[]", scores)))
        return scores

    def user_rows(self, users: ArrayLike) -> NDArray[np.float32]:
        return self._rows(lib.DPMF_USERS, row_numbers(users, "users"))

    def item_rows(self, items: ArrayLike) -> NDArray[np.float32]:
        return self._rows(lib.DPMF_ITEMS, row_numbers(items, "items"))

    def snapshot(self) -> FactorModel:
        """A copy of the model as it stands."""
        model = ffi.new("dpmf_model **")
        check(lib.dpmf_trainer_snapshot(self.handle, model))
        return adopt_model(model[0])

    def finish(self) -> Fit:
        """End the run, and take its model with no copy."""
        model = ffi.new("dpmf_model **")
        check(lib.dpmf_trainer_finish(self.handle, model))
        return adopt_fit(model[0], self._history)

    def _set_features(self, side: int, features: FeatureColumns) -> None:
        require_same_length(features.ids, features.values)
        if len(features.starts) != len(features.groups) + 1 or features.starts[-1] != len(features.ids):
            raise ValueError(
                "features need a start and a group for each column, and their end after the starts"
            )
        arrays = [
            ffi.from_buffer("int64_t[]", np.ascontiguousarray(features.starts, np.int64)),
            ffi.from_buffer("int32_t[]", row_numbers(features.ids, "ids")),
            ffi.from_buffer("float[]", np.ascontiguousarray(features.values, np.float32)),
            ffi.from_buffer("int32_t[]", row_numbers(features.groups, "groups")),
        ]
        given = ffi.new("dpmf_features *", [len(features.groups), *arrays])
        check(lib.dpmf_trainer_set_features(self.handle, side, given))

    def _rows(self, side: int, ids: NDArray[np.int32]) -> NDArray[np.float32]:
        rows = np.empty((len(ids), lib.dpmf_trainer_width(self.handle)), dtype=np.float32)
        pointers = ffi.from_buffer("int32_t[]", ids), ffi.from_buffer("float[]", rows)
        check(lib.dpmf_trainer_rows(self.handle, side, pointers[0], len(ids), pointers[1]))
        return rows
