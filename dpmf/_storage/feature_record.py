"""One side's features in a record: their encoding as plain values, and their matrix as arrays."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from dpmf._data.feature_encoding import BendCode, Code, Encoding, Entries, LevelCode, NumberCode
from dpmf._data.features import Features
from dpmf._settings.settings import plain_value
from dpmf._signals.stored import Stored
from dpmf._storage.migrations import Record

_KINDS: dict[type, str] = {NumberCode: "number", BendCode: "bend", LevelCode: "level"}
_LARGEST_VALUE = 1e6


def features_to_record(features: Features) -> Record:
    return {
        "codes": [(_KINDS[type(code)], asdict(code)) for code in features.encoding.codes],
        "id_name": features.id_name,
        "described": features.rows,
        **features.entries._asdict(),
    }


def features_of(record: Stored, id_count: int) -> Features:
    classes = {kind: code for code, kind in _KINDS.items()}
    codes = tuple(classes[kind](**plain_value(fields)) for kind, fields in record["codes"])
    record.require(lambda: all(map(_is_sound, codes)), "a feature's encoding is wrong")
    record.require(lambda: isinstance(record["id_name"], str | None), "the features' ids have no name")
    encoding, shape = Encoding(codes), (len(record["rows"]),)
    described = record.array("described", np.int32, (len(record["described"]),), 0, id_count - 1)
    entries = Entries(
        rows=record.array("rows", np.int32, shape, 0, id_count - 1),
        columns=record.array("columns", np.int32, shape, 0, len(encoding.groups) - 1),
        values=record.array("values", np.float32, shape, -_LARGEST_VALUE, _LARGEST_VALUE),
    )
    places = entries.columns.astype(np.int64) * id_count + entries.rows
    record.require(
        lambda: (np.diff(places) >= 0).all() and (np.diff(described) > 0).all(),
        "the features are out of order",
    )
    record.require(lambda: np.isin(entries.rows, described).all(), "a feature is of a row that has none")
    return Features(encoding, described, entries, record["id_name"])


def _is_sound(code: Code) -> bool:
    def are_finite(*numbers: Any) -> bool:
        return all(type(number) in (int, float) and math.isfinite(number) for number in numbers)

    if not isinstance(code.name, str):
        return False
    if isinstance(code, NumberCode):
        return are_finite(code.median, code.knee, code.mean, code.deviation) and code.deviation > 0
    if isinstance(code, BendCode):
        return are_finite(*code.knots) and code.width > 1 and list(code.knots) == sorted(code.knots)
    texts = (*code.levels, code.separator)
    return isinstance(code.levels, tuple) and all(isinstance(text, str) for text in texts)
