"""Writes Arrow values of any type as text, each distinct value once."""

import json
import uuid
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import types

from dpmf._reading.table import Column

_TEXT = pa.large_string()
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class NotTextError(Exception):
    """Binary values are not UTF-8. The whole column must then be written in hex, or two ids might merge."""


def as_column(values: pa.Array, *, as_hex: bool) -> Column:
    """A null is the empty text, and a list or a struct is JSON. A text may come twice."""
    values = computable(values)
    if types.is_nested(values.type):
        return Column.encode(pc.if_else(values.is_valid(), _json(values, as_hex), _scalar("")))
    distinct, codes = _distinct(values)
    return Column(_texts(distinct, as_hex).fill_null(""), codes)


def written_out_size(values: pa.Array) -> int:
    """About the bytes that the values take without dictionaries."""
    values = computable(values)
    kind = values.type
    if types.is_dictionary(kind):
        if not (_is_binary(kind.value_type) or _is_string(kind.value_type)):
            return 8 * len(values)
        lengths = pc.binary_length(values.dictionary).take(values.indices)
        return 4 * len(values) + int(pc.sum(lengths).as_py() or 0)
    if types.is_struct(kind):
        names = sum(len(field.name) + 6 for field in kind)
        return names * len(values) + sum(map(written_out_size, values.flatten()))
    if types.is_nested(kind):
        return 8 * len(values) + written_out_size(_lists(values).flatten())
    return int(max(values.nbytes, 4 * len(values)))


def computable(values: pa.Array) -> pa.Array:
    """In a type that Arrow's functions take."""
    kind = values.type
    if isinstance(kind, pa.BaseExtensionType):
        if kind.extension_name == "arrow.bool8":
            return values.storage.cast(pa.bool_())
        return values if kind.extension_name == "arrow.uuid" else computable(values.storage)
    if types.is_decimal(kind) and kind.bit_width < 128:
        return values.cast(pa.decimal128(kind.precision, kind.scale))
    wider = {"string_view": _TEXT, "binary_view": pa.large_binary(), "halffloat": pa.float32(), "null": _TEXT}
    return values.cast(wider[str(kind)]) if not types.is_nested(kind) and str(kind) in wider else values


def _distinct(values: pa.Array) -> tuple[pa.Array, NDArray[np.int32]]:
    """In the order in which they first come, with null as one of them."""
    if isinstance(values.type, pa.BaseExtensionType):
        distinct, codes = _distinct(values.storage)
        return values.type.wrap_array(distinct), codes
    is_encoded = types.is_dictionary(values.type)
    encoded = pc.dictionary_encode(values.indices if is_encoded else values, null_encoding="encode")
    distinct = computable(values.dictionary).take(encoded.dictionary) if is_encoded else encoded.dictionary
    return distinct, encoded.indices.to_numpy()


def _texts(values: pa.Array, as_hex: bool) -> pa.Array:
    kind = values.type
    if isinstance(kind, pa.BaseExtensionType):
        return pa.array([raw and str(uuid.UUID(bytes=raw)) for raw in values.storage.to_pylist()], _TEXT)
    if _is_binary(kind):
        return _binary_texts(values, as_hex)
    if types.is_floating(kind):
        return _float_texts(values)
    if types.is_decimal(kind):
        return _decimal_texts(values)
    if types.is_duration(kind):
        counts = values.cast(pa.int64()).cast(pa.float64(), safe=False)
        return _float_texts(pc.divide(counts, float(_PER_SECOND[kind.unit])))
    if types.is_timestamp(kind) and kind.tz:  # in UTC, which needs no database of zones
        return _joined(values.cast(pa.timestamp(kind.unit)).cast(_TEXT), "Z")
    texts = values.cast(_TEXT)
    texts.validate(full=True)
    return texts


def _binary_texts(values: pa.Array, as_hex: bool) -> pa.Array:
    if as_hex:
        return pa.array([None if raw is None else raw.hex() for raw in values.to_pylist()], _TEXT)
    try:
        return values.cast(pa.large_binary()).cast(_TEXT)
    except pa.ArrowInvalid:
        raise NotTextError from None


def _float_texts(values: pa.Array) -> pa.Array:
    # pandas turns whole-number ids into floats when one is missing. They must not come out as 1e+15.
    is_whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**63))
    whole = values.cast(pa.int64(), safe=False).cast(_TEXT)
    return pc.if_else(is_whole, whole, pc.if_else(pc.is_nan(values), None, values.cast(_TEXT)))


def _decimal_texts(values: pa.Array) -> pa.Array:
    texts = values.cast(_TEXT)
    has_exponent = pc.match_substring(texts, "E").fill_null(False)
    in_full = [format(Decimal(text), "f") for text in texts.filter(has_exponent).to_pylist()]
    texts = pc.replace_with_mask(texts, has_exponent, pa.array(in_full, _TEXT))
    return pc.utf8_rtrim(pc.utf8_rtrim(texts, "0"), ".") if values.type.scale > 0 else texts


def _json(values: pa.Array, as_hex: bool) -> pa.Array:
    values = computable(values)
    if types.is_struct(values.type):
        parts: list[str | pa.Array] = []
        for field, members in zip(values.type, values.flatten(), strict=True):
            parts += [", " if parts else "{", f"{_quoted(field.name)}: ", _json(members, as_hex)]
        texts = pc.if_else(values.is_valid(), _joined(*parts, "}"), None)
    elif types.is_nested(values.type):
        lists = _lists(values)
        offsets = np.append(0, np.asarray(pc.list_value_length(lists).fill_null(0)).cumsum())
        members = pa.LargeListArray.from_arrays(offsets, _json(lists.flatten(), as_hex))
        texts = pc.if_else(values.is_valid(), _joined("[", pc.binary_join(members, _scalar(", ")), "]"), None)
    else:
        distinct, codes = _distinct(values)
        texts, kind = _texts(distinct, as_hex), distinct.type
        if types.is_floating(kind):
            texts = pc.replace_substring(texts, "inf", "Infinity")
        elif not any(test(kind) for test in (types.is_integer, types.is_decimal, types.is_boolean)):
            texts = pa.array([None if text is None else _quoted(text) for text in texts.to_pylist()], _TEXT)
        texts = texts.take(codes)
    return texts.fill_null("null")


def _lists(values: pa.Array) -> pa.Array:
    """A map is a list of its entries."""
    kind = values.type
    return (
        values.view(pa.list_(pa.struct([kind.key_field, kind.item_field]))) if types.is_map(kind) else values
    )


def _joined(*parts: str | pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(*(_scalar(it) if isinstance(it, str) else it for it in (*parts, "")))


def _scalar(text: str) -> pa.Scalar:
    return pa.scalar(text, _TEXT)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _is_binary(kind: pa.DataType) -> bool:
    return bool(types.is_binary(kind) or types.is_large_binary(kind) or types.is_fixed_size_binary(kind))


def _is_string(kind: pa.DataType) -> bool:
    return bool(types.is_string(kind) or types.is_large_string(kind))
