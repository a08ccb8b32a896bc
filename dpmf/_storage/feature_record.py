"""One side's features in a record: their encoding as plain values, and their matrix as arrays."""

from __future__ import annotations

from dataclasses import asdict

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
