"""The order of ids: integers by value, be they 42 or "42", and then all others by their `repr`.

Rows follow it and the seed follows the rows, so any other order would give other models.
"""

from __future__ import annotations

import re
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,99}")
_MAY_BE_ESCAPED = r"[^ -&(-\[\]-~]"  # `repr` keeps only printable ASCII other than ' and \
_FEWEST_FOR_ARROW = 2_000
_DIGITS_OF_INT64 = 18


def sorting_order(ids: pd.Index[Any]) -> NDArray[np.intp]:
    if ids.dtype.kind in "iufM":
        return ids.argsort()
    if len(ids) >= _FEWEST_FOR_ARROW and ids.inferred_type == "string":
        with suppress(UnicodeError):  # Arrow holds no lone surrogates
            texts = pa.array(ids.array).cast(pa.large_string())
            return _order_of_texts(texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts)
    keys = [_sorting_key(id_) for id_ in ids.tolist()]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=np.intp)


def _sorting_key(id_: Hashable) -> tuple[bool, int, str]:
    number = int(id_) if isinstance(id_, str) and PLAIN_INTEGER.fullmatch(id_) else id_
    return (False, number, repr(id_)) if isinstance(number, int) else (True, 0, repr(id_))


def _order_of_texts(texts: pa.Array) -> NDArray[np.intp]:
    is_integer = np.asarray(pc.match_substring_regex(texts, f"^(?:{PLAIN_INTEGER.pattern})$"))
    is_negative = is_integer & np.asarray(pc.starts_with(texts, "-"))

    def ordered(is_in: NDArray[np.bool_], sort: Any) -> NDArray[np.intp]:
        places = np.flatnonzero(is_in)
        return places[sort(texts if is_in.all() else texts.take(places))] if len(places) else places

    return np.concatenate(
        [
            ordered(is_negative, _by_size)[::-1],
            ordered(is_integer & ~is_negative, _by_size),
            ordered(~is_integer, _by_repr),
        ]
    )


def _by_size(integers: pa.Array) -> NDArray[Any]:
    """The order of integers that are written as text and have one sign, from the nearest to zero."""
    lengths = pc.binary_length(integers)
    if pc.max(lengths).as_py() <= _DIGITS_OF_INT64:
        return np.argsort(np.abs(np.asarray(integers.cast(pa.int64()))))
    keys = pa.table({"length": lengths, "digits": integers})
    return np.asarray(pc.sort_indices(keys, [(name, "ascending") for name in keys.column_names]))


def _by_repr(texts: pa.Array) -> NDArray[Any]:
    quote, nothing = (pa.scalar(text, texts.type) for text in ("'", ""))
    keys = pc.binary_join_element_wise(quote, texts, quote, nothing)
    is_odd = pc.match_substring_regex(texts, _MAY_BE_ESCAPED)
    if odd := texts.filter(is_odd).to_pylist():
        keys = pc.replace_with_mask(keys, is_odd, pa.array(map(repr, odd), texts.type))
    return np.asarray(pc.sort_indices(keys))
