"""One side's features in a record: their encoding as plain values, and their matrix as arrays."""

from __future__ import annotations

from dataclasses import asdict

import numpy as np

from dpmf._data.feature_encoding import BendCode, Encoding, Entries, LevelCode, NumberCode
from dpmf._data.features import Features
from dpmf._settings.settings import plain_value
from dpmf._storage.migrations import Record

_KINDS: dict[type, str] = {NumberCode: "number", BendCode: "bend", LevelCode: "level"}


def features_to_record(features: Features | None, role: str) -> Record:
    if features is None:
        return {f"{role}_features": None}
    arrays = {"described": features.described, **features.entries._asdict()}
    return {
        f"{role}_features": [(_KINDS[type(code)], asdict(code)) for code in features.encoding.codes],
        f"{role}_feature_id_name": features.id_name,
        **{f"{role}_feature_{name}": array for name, array in arrays.items()},
    }


def features_of(record: Record, role: str) -> Features | None:
    if record[f"{role}_features"] is None:
        return None
    classes = {kind: code for code, kind in _KINDS.items()}
    codes = (classes[kind](**plain_value(fields)) for kind, fields in record[f"{role}_features"])
    entries = Entries(*(record[f"{role}_feature_{name}"] for name in Entries._fields))
    return Features(
        Encoding(tuple(codes)),
        record[f"{role}_feature_described"],
        entries,
        record[f"{role}_feature_id_name"],
    )


def check_features(features: Features | None, rows: int) -> None:
    if features is None:
        return
    entries = features.entries
    bounds = (
        (features.described, rows),
        (entries.rows, rows),
        (entries.columns, len(features.encoding.groups)),
    )
    are_in_range = all(part.dtype == np.int32 and np.all((part >= 0) & (part < end)) for part, end in bounds)
    is_table = features.described.ndim == 1 and {part.shape for part in entries} == {(len(entries.rows),)}
    if not (are_in_range and is_table and np.isfinite(entries.values).all()):
        raise ValueError("the features do not match the header")
