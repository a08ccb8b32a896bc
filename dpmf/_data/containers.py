"""Converts other libraries' frames and arrays to those of pandas and NumPy, and iterators to lists."""

from __future__ import annotations

import sys
from collections.abc import ItemsView, Iterator, KeysView, ValuesView
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

ARROW = (pa.Table, pa.RecordBatch, pa.Array, pa.ChunkedArray)
PANDAS = (pd.DataFrame, pd.Series, pd.Index)
_SIGNS_OF_A_FRAME = (
    *("to_arrow", "to_pandas", "collect", "compute", "__arrow_c_stream__"),
    *("__narwhals_dataframe__", "__narwhals_lazyframe__", "__narwhals_series__"),
)


def is_sparse(given: Any) -> bool:
    return hasattr(type(given), "tocsr")


def is_dask(given: Any, kind: Literal["DataFrame", "Series"] = "DataFrame") -> bool:
    """Does not import Dask, which is slow to load: a caller with a Dask frame has already imported it."""
    module = sys.modules.get("dask.dataframe")
    return isinstance(given, getattr(module, kind, ()))


def is_collection(given: Any) -> bool:
    return pd.api.types.is_list_like(given) or isinstance(given, ARROW)


def to_pandas_or_numpy(given: Any) -> Any:
    """The same data in a container that can be read twice. Lists stay lists. A masked entry becomes None."""
    if isinstance(given, (*PANDAS, str, list, tuple, dict)) or given is None:
        return given
    if isinstance(given, np.ndarray):
        return _unmasked(given)
    if isinstance(given, pd.api.extensions.ExtensionArray):
        return pd.Series(given)
    if isinstance(given := in_memory(given), ARROW):
        return from_arrow(given)
    if is_dask(given):  # narwhals is about to drop its support for Dask
        return given.compute()
    if (foreign := as_narwhals(given)) is not None:
        return _from_narwhals(foreign)
    if hasattr(type(given), "to_pandas"):
        return given.to_pandas()
    if hasattr(type(given), "__array__") and not isinstance(given, np.generic):
        return np.asarray(given)
    return plain_scalar(given)


def in_memory(given: Any) -> Any:
    """What a stream or a view holds. Anything else stays as it is."""
    if isinstance(given, pa.RecordBatchReader):
        return given.read_all()
    return list(given) if isinstance(given, Iterator | KeysView | ValuesView | ItemsView) else given


def plain_scalar(value: Any) -> Any:
    """A scalar of NumPy, Arrow or a library of tensors as Python's own. Anything else stays as it is."""
    if isinstance(value, pa.Scalar):
        return value.as_py()
    is_wrapped = getattr(value, "ndim", None) == 0 and not isinstance(value, np.datetime64 | np.timedelta64)
    return value.item() if is_wrapped else value


def as_narwhals(given: Any) -> Any:
    """A narwhals frame, lazy frame or series; None for what is none of these."""
    if isinstance(given, PANDAS) or not any(hasattr(type(given), sign) for sign in _SIGNS_OF_A_FRAME):
        return None
    import narwhals as nw  # only here, as most programs never need it

    wrapped = nw.from_native(given, pass_through=True, allow_series=True)
    return wrapped if isinstance(wrapped, nw.DataFrame | nw.LazyFrame | nw.Series) else None


def from_arrow(data: Any) -> Any:
    """A frame or a series. Integers beside a gap stay integers, where floats would lose digits."""
    if isinstance(data, pa.Array | pa.ChunkedArray):
        return _with_signed_codes(data).to_pandas(integer_object_nulls=True)
    columns = [_with_signed_codes(column) for column in data.columns]
    table = pa.table(columns, names=data.schema.names, metadata=data.schema.metadata)
    return table.to_pandas(integer_object_nulls=True)


def without_arrow_dtype(column: pd.Series[Any]) -> pd.Series[Any]:
    """An Arrow-backed column may count NaN as a value, and the unused entries of a dictionary too."""
    if not isinstance(column.dtype, pd.ArrowDtype):
        return column
    plain: pd.Series[Any] = from_arrow(pa.array(column.array))
    plain.index, plain.name = column.index, column.name
    return plain


def _with_signed_codes(column: Any) -> Any:
    kind = column.type
    if pa.types.is_dictionary(kind) and pa.types.is_unsigned_integer(kind.index_type):
        return column.cast(pa.dictionary(pa.int32(), kind.value_type))
    return column


def _from_narwhals(data: Any) -> Any:
    import narwhals as nw

    def column_of(series: Any) -> Any:
        if series.dtype in (nw.Object, nw.Int128, nw.UInt128):  # Arrow has no such types
            return pd.Series(series.to_list(), dtype=object, name=series.name or None)
        return from_arrow(series.to_arrow()).rename(series.name or None)

    if isinstance(data, nw.Series):
        return column_of(data)
    frame = data.collect() if isinstance(data, nw.LazyFrame) else data
    if frame.implementation.is_pandas_like():  # its index may hold ids
        return frame.to_pandas()
    return pd.DataFrame({name: column_of(frame[name]) for name in frame.columns}, copy=False)


def _unmasked(array: Any) -> Any:
    if array.dtype.names:
        return pd.DataFrame({name: _unmasked(array[name]) for name in array.dtype.names})
    if not np.ma.is_masked(array):
        return np.asarray(array)
    cells = np.asarray(array).astype(object)
    cells[np.ma.getmaskarray(array)] = None
    return cells
