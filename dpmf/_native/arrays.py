"""Checked conversions from array-likes to the arrays that the C API reads."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dpmf._native.library import check, ffi, lib

Columns = tuple[ArrayLike, ArrayLike, ArrayLike]  # users, items and values


def row_numbers(ids: ArrayLike, name: str) -> NDArray[np.int32]:
    """``ids`` as contiguous int32, refusing what a cast would change."""
    array = np.asarray(ids)
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, not of shape {array.shape}")
    if array.size and array.dtype != np.int32:
        if array.dtype.kind not in "iu":
            raise ValueError(f"{name} must be integers, not {array.dtype}")
        limits = np.iinfo(np.int32)
        if int(array.min()) < limits.min or int(array.max()) > limits.max:
            raise ValueError(f"{name} are row numbers and must fit in 32 bits")
    return np.ascontiguousarray(array, dtype=np.int32)


def require_same_length(*columns: NDArray[np.generic]) -> None:
    shapes = [column.shape for column in columns]
    if len(set(shapes)) != 1:
        raise ValueError(f"the columns must have one length, not the shapes {shapes}")


def pair_arguments(users: ArrayLike, items: ArrayLike) -> tuple[Any, Any, int]:
    """The C API's `users, items, count`. The first two keep their arrays alive."""
    user_rows, item_rows = row_numbers(users, "users"), row_numbers(items, "items")
    require_same_length(user_rows, item_rows)
    return ffi.from_buffer("int32_t[]", user_rows), ffi.from_buffer("int32_t[]", item_rows), len(user_rows)


@contextmanager
def borrow_ratings(ratings: Columns | None) -> Iterator[Any]:
    """A ``dpmf_ratings *``, or NULL, over arrays that stay alive inside the block."""
    if ratings is None:
        yield ffi.NULL
        return
    users, items, count = pair_arguments(*ratings[:2])
    values = np.ascontiguousarray(ratings[2], dtype=np.float32)
    require_same_length(np.asarray(ratings[0]), values)
    yield ffi.new("dpmf_ratings *", [users, items, ffi.from_buffer("float[]", values), count])


def order_pairs(users: ArrayLike, items: ArrayLike) -> NDArray[np.uint32]:
    """As `numpy.lexsort((items, users))`, in linear time and half the memory."""
    pairs = pair_arguments(users, items)
    order = np.empty(pairs[-1], dtype=np.uint32)
    check(lib.dpmf_order_pairs(*pairs, ffi.from_buffer("uint32_t[]", order)))
    return order


def number_texts(data: Any, offsets: NDArray[np.int64]) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """For texts cut from a buffer as in Arrow: each one's code, and where each code first comes."""
    count, distinct = len(offsets) - 1, ffi.new("int64_t *")
    codes, firsts = np.empty(count, np.int32), np.empty(count, np.int32)
    texts = ffi.from_buffer(data), len(data), ffi.from_buffer("int64_t[]", offsets), count
    check(
        lib.dpmf_number_texts(
            *texts, *(ffi.from_buffer("int32_t[]", part) for part in (codes, firsts)), distinct
        )
    )
    return codes, firsts[: distinct[0]]


def take(column: NDArray[Any], places: NDArray[Any]) -> NDArray[Any]:
    """`column[places]`, in about half the time."""
    source, taken, step = np.ascontiguousarray(column), np.empty(len(places), dtype=column.dtype), 1 << 16
    for start in range(0, len(places), step):
        source.take(places[start : start + step], out=taken[start : start + step], mode="clip")
    return taken
