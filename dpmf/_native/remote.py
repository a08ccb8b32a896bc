"""The client's end of training on a cluster: a Dataset whose ratings other processes hold."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, cast

import numpy as np
from numpy.typing import NDArray

from dpmf._native.library import callback, check, ffi, lib
from dpmf._native.options import native_options
from dpmf._native.passes import GridPass, GridShape, OwnRows, RowPass, Tally, view_of, views_of
from dpmf._native.trainer import Dataset, FeatureColumns, Handle


class Layout(NamedTuple):
    """`dpmf_layout`. An id that training does not use has a row past the last."""

    shape: GridShape
    rows_of_ids: tuple[NDArray[np.int32], NDArray[np.int32]]
    unit: float
    striped_side: int
    stripes_in_band: int
    stripe_bounds: NDArray[np.int32]
    crossing_bounds: NDArray[np.int32]


class RemoteRatings(Protocol):
    """The arrays of a pass are native memory, which lasts only for the call."""

    def run(self, work: Any, /) -> None:
        """A RowPass for the sampler, and a GridPass for SGD."""


class RemoteRows(RemoteRatings, Protocol):
    """Ratings that can also look up a rating's partner, as the Gibbs sampler needs."""

    def find_partners(self, side: int, places: NDArray[np.int64], /) -> NDArray[np.int32]: ...


def check_distributable(options: Mapping[str, object], tally: Tally | None = None) -> None:
    """With a tally it also checks that the model fits in this process."""
    check(lib.dpmf_check_spreadable(native_options(options), tally.as_native() if tally else ffi.NULL))


class RemoteDataset(Dataset):
    """`lay_out` has the other processes arrange the ratings."""

    def __init__(
        self,
        tally: Tally,
        options: Mapping[str, object],
        lay_out: Callable[[Layout], RemoteRatings],
        features: Sequence[FeatureColumns | None] = (),
    ) -> None:
        self.features, self.forced_options = features, {"simd": options["simd"]}
        self._callbacks = _Callbacks()
        self.check_step = self._callbacks.check
        created = ffi.new("dpmf_dataset **")
        counts = tally.as_native()
        check(lib.dpmf_remote_dataset_create(native_options(options), counts, self._callbacks.table, created))
        Handle.__init__(self, created[0], lib.dpmf_dataset_free)
        self._callbacks.ratings.append(lay_out(self._layout(len(tally.user_counts), len(tally.item_counts))))

    def __exit__(self, *_: object) -> None:
        super().__exit__()
        self._callbacks.ratings.clear()

    def _layout(self, *ids: int) -> Layout:
        found = ffi.new("dpmf_layout*")
        check(lib.dpmf_dataset_layout(self.handle, found))
        of_users, of_items = (
            np.frombuffer(ffi.buffer(rows, 4 * count), np.int32).copy()
            for rows, count in zip((found.row_of_user, found.row_of_item), ids, strict=True)
        )
        bounds = [np.empty(bins + 1, np.int32) for bins in (found.stripes, found.crossings)]
        check(lib.dpmf_dataset_bins(self.handle, *(ffi.from_buffer("int32_t[]", side) for side in bounds)))
        shape = GridShape(found.shape.user_rows, found.shape.item_rows, found.shape.count)
        return Layout(shape, (of_users, of_items), found.unit, found.striped, found.stripes_in_band, *bounds)


class _Callbacks:
    """The functions refer to two lists and not to `self`, as a cycle would keep workers' memory in use."""

    def __init__(self) -> None:
        ratings: list[RemoteRatings] = []
        raised: list[BaseException] = []

        def run_rows(work: Any) -> int:
            arrays = (work.own.arrays[index] for index in range(work.own.count))
            own = [OwnRows(view_of(array), bool(array.is_read), bool(array.is_written)) for array in arrays]
            ratings[0].run(RowPass(work.kind, work.side, own, views_of(work.shared)))
            return 0

        def run_grid(work: Any) -> int:
            rows = views_of(work.of_stripes), views_of(work.of_crossings)
            blocks, crossings = (
                view_of(part).view(np.int32).ravel() for part in (work.blocks, work.crossings)
            )
            ratings[0].run(GridPass(view_of(work.step), *rows, blocks, crossings, view_of(work.totals)))
            return 0

        def find_partners(side: int, places: Any, count: int, partners: Any) -> int:
            asked = np.frombuffer(ffi.buffer(places, 8 * count), np.int64).copy()
            found = cast(RemoteRows, ratings[0]).find_partners(side, asked)
            np.frombuffer(ffi.buffer(partners, 4 * count), np.int32)[:] = found
            return 0

        self.ratings, self._raised = ratings, raised
        fields = dict(ffi.typeof("dpmf_remote").fields)
        self._functions = [
            callback(fields["run_rows"].type, run_rows, raised),
            callback(fields["run_grid"].type, run_grid, raised),
            callback(fields["find_partners"].type, find_partners, raised),
        ]
        self.table = ffi.new("dpmf_remote *", self._functions)

    def check(self, status: int) -> None:
        if self._raised:
            raise self._raised.pop()
        check(status)
