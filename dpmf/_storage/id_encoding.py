"""Ids as JSON, so that a saved model needs no pickle."""

from __future__ import annotations

from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from dpmf._data.ids import Labels, labels_of

# A datetime is also a date, so it comes first.
_KINDS: dict[str, tuple[type, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "tuple": (tuple, lambda id_: [_encode(part) for part in id_], lambda parts: tuple(map(_decode, parts))),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "uuid": (UUID, str, UUID),
    "decimal": (Decimal, str, Decimal),
    "datetime": (datetime, lambda id_: id_.isoformat(), pd.Timestamp),
    "date": (date, date.isoformat, date.fromisoformat),
}


def encode_ids(labels: Labels) -> list[Any]:
    ids = labels.tolist()
    return ids if set(map(type, ids)) <= {int, str} else [_encode(id_) for id_ in ids]


def decode_ids(encoded: object) -> Labels:
    if not isinstance(encoded, list) or list in map(type, encoded):
        raise ValueError("the ids are not a flat list")
    return labels_of([_decode(id_) for id_ in encoded])


def _encode(id_: Any) -> Any:
    plain = id_.item() if isinstance(id_, np.number | np.bool_) else id_
    if plain is None or isinstance(plain, str | int | float):
        return plain
    for name, (kind, encode, _) in _KINDS.items():
        if isinstance(plain, kind):
            return {name: encode(plain)}
    raise TypeError(
        f"cannot save the id {id_!r} of type {type(id_).__name__}: use strings or integers as ids"
    )


def _decode(encoded: Any) -> Any:
    if not isinstance(encoded, dict):
        return encoded
    ((name, value),) = encoded.items()
    id_ = _KINDS[name][2](value)
    hash(id_)
    return id_
