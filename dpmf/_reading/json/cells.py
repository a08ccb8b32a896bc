"""Turns JSON records into columns of text."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from dpmf._reading.json.text import TOO_DEEP, Cursor, Number
from dpmf._reading.names import matching_columns, may_have_role
from dpmf._reading.scanning import Batch
from dpmf._reading.source import Options, Source
from dpmf._wording import quoted

Path = tuple[str, ...]
"""A key of a record, or that and a key of the object under it."""

MOST_CELLS = 2**21

_MOST_KEYS = 50_000
_MOST_INNER_KEYS = 50  # an object with more has data for keys
_MOST_DEPTH = 100
_GROUP_CHARACTERS = 2**20
_NESTED_TYPES = {list, dict}
_PLAIN_TYPES = {str, Number, type(None)}


class Records(NamedTuple):
    values: list[Any]
    places: Sequence[int]
    """The line of each, or its number."""


def grouped(
    values: Iterator[tuple[int, Any]], cursor: Cursor, *, by_line: bool, size: int = _GROUP_CHARACTERS
) -> Iterator[Records]:
    """From each value with its line, as the cursor comes to them."""
    count = 0
    for first in values:
        end, lines, group = cursor.offset + size, [], []
        for line, value in chain([first], values):
            lines.append(line)
            group.append(value)
            if cursor.offset > end or len(group) > size // 16:  # values may share text
                break
        yield Records(group, lines if by_line else range(count + 1, count + len(group) + 1))
        count += len(group)


def id_columns(names: Sequence[str], options: Options) -> list[int]:
    """The user's and the item's, or none unless both are sure before any value is seen."""
    found = [
        [chosen - 1]
        if isinstance(chosen := options.chosen_columns.get(role), int)
        else matching_columns(names, role, options)
        for role in ("user", "item")
    ]
    is_sure = all(found) and set(found[0]).isdisjoint(found[1])
    return [index for index in chain(*found) if index < len(names)] if is_sure else []


class Keys:
    """The columns that the records have shown so far, in the order of their coming."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.paths: dict[str, Path] = {}
        self._inner: dict[str, set[str]] = {}

    def learn(self, records: Records) -> None:
        require_kind(records, dict, self._source)
        types = map(type, chain.from_iterable(map(dict.values, records.values)))
        kinds = dict.fromkeys(zip(chain.from_iterable(records.values), types, strict=True))
        objects: dict[str, list[Any]] = {key: [] for key, kind in kinds if kind is dict}
        for record in records.values if objects else ():
            for key in record.keys() & objects.keys():
                if type(record[key]) is dict:
                    objects[key].append(record[key])
        for key, kind in kinds:
            if kind is dict:
                self._learn_inner(key, objects[key], records)
            elif kind is not type(None) or not (key in objects or key in self._inner):
                self._add((key,), records)
        if len(self.paths) + len(self._inner) > _MOST_KEYS:
            cause = f"the records have over {_MOST_KEYS:,} different keys; write one rating a record"
            raise self._source.error(cause, records.places[0])

    def _learn_inner(self, key: str, objects: Iterable[dict[str, Any]], records: Records) -> None:
        known = self._inner.setdefault(key, set())
        for inner in dict.fromkeys(chain.from_iterable(objects)):
            if inner not in known and (
                len(known) < _MOST_INNER_KEYS or may_have_role(f"{key}.{inner}", self._source.options)
            ):
                known.add(inner)
                self._add((key, inner), records)

    def _add(self, path: Path, records: Records) -> None:
        name = writable(".".join(path))
        if self.paths.setdefault(name, path) != path:
            row = next(at for at, record in enumerate(records.values) if path[0] in record)
            cause = f"two different keys both give the column {quoted(name)}; rename one"
            raise self._source.error(cause, records.places[row])


def require_kind(records: Records, kind: type, source: Source) -> None:
    if set(map(type, records.values)) != {kind}:
        row = next(at for at, value in enumerate(records.values) if type(value) is not kind)
        found = quoted(_text(records.values[row], records.places[row], source) or "null")
        cause = f"{found} stands where {'an object' if kind is dict else 'an array'} with a rating should be"
        raise source.error(cause, records.places[row])


def values_at(records: list[dict[str, Any]], path: Path) -> list[Any]:
    key, inner = path[0], path[-1]
    values = [record.get(key) for record in records]
    if len(path) == 1:
        return values
    return [value.get(inner) if type(value) is dict else None for value in values]


def batches_of(
    records: Records,
    width: int,
    split: Callable[[list[Any]], Iterable[Sequence[Any]]],
    ids: list[int],
    source: Source,
) -> Iterator[Batch]:
    """`split` gives the values of each column. Where there are no `ids`, any column may hold them."""
    step = max(1, MOST_CELLS // width)
    for start in range(0, len(records.values), step):
        places = records.places[start : start + step]
        columns = []
        for index, values in enumerate(split(records.values[start : start + step])):
            if index in (ids or [0, 1]):
                _require_ids(values, places, source, may_be_lists=index != (ids or [0])[0])
            columns.append(cells(values, places, source, may_be_ids=not ids or index in ids))
        yield Batch(columns, _compact(places, source))


def _require_ids(values: Sequence[Any], places: Sequence[int], source: Source, *, may_be_lists: bool) -> None:
    """A user may have a list of items. The text of any other structure would pass for an id."""
    if _NESTED_TYPES.isdisjoint(map(type, values)):
        return
    for value, place in zip(values, places, strict=True):
        if not _NESTED_TYPES.isdisjoint(
            map(type, value if may_be_lists and type(value) is list else [value])
        ):
            cause = f"{quoted(_text(value, place, source))} is no id"
            raise source.error(
                f"{cause}; set user_column= and item_column= to ids, or write one rating a record", place
            )


def cells(values: Sequence[Any], places: Sequence[int], source: Source, *, may_be_ids: bool) -> pa.Array:
    if not set(map(type, values)) <= _PLAIN_TYPES:
        values = [_text(value, place, source) for value, place in zip(values, places, strict=True)]
    try:
        return pa.array(values, pa.large_string()).fill_null("")
    except UnicodeError:
        texts = [value or "" for value in values]
    if may_be_ids:
        row = next(at for at, text in enumerate(texts) if writable(text) != text)
        cause = f"{quoted(texts[row])} holds half of a character (a lone surrogate); correct it"
        raise source.error(cause, places[row])
    return pa.array(map(writable, texts), pa.large_string())


def writable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


def _text(value: Any, place: int, source: Source) -> str:
    if isinstance(value, str):
        return value
    try:
        return "" if value is None else _json(value, _MOST_DEPTH)
    except RecursionError:
        raise source.error(TOO_DEEP, place) from None


def _json(value: Any, depth: int) -> str:
    if type(value) is Number:
        return value
    if isinstance(value, str):
        return json.encoder.encode_basestring(value)
    if not isinstance(value, list | dict):
        return "null" if value is None else "true" if value else "false"
    if not depth:
        raise RecursionError
    if isinstance(value, list):
        return f"[{', '.join([_json(inner, depth - 1) for inner in value])}]"
    return f"{{{', '.join([f'{_json(key, 0)}: {_json(inner, depth - 1)}' for key, inner in value.items()])}}}"


def _compact(places: Sequence[int], source: Source) -> Callable[[int], int]:
    numbers = np.asarray(places)
    if (np.diff(numbers) == 1).all():
        return places[0].__add__
    source.reserve(numbers.nbytes)
    return lambda row: int(numbers[row])
