"""Checked conversions from array-likes to the arrays that the C API reads."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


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
