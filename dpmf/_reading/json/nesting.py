"""Spreads records that hold all of a user's ratings, or all of an item's, to one record a rating."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from dpmf._reading.json.cells import id_columns
from dpmf._reading.json.text import Cursor
from dpmf._reading.names import matching_columns, may_have_role
from dpmf._reading.source import Options

_LONGEST_REPEATED = 1000


def nested_key(records: list[Any], options: Options) -> str | None:
    """The one key whose objects name the user or the item that the records themselves lack."""
    outer: dict[str, None] = {}
    inner: dict[str, dict[str, None]] = {}
    for record in records:
        for key, value in record.items() if isinstance(record, dict) else ():
            if not isinstance(value, list):
                outer[key] = None
            elif value and isinstance(value[0], dict):
                inner.setdefault(key, {}).update(dict.fromkeys(value[0]))
    named = [role for role in ("user", "item") if matching_columns(list(outer), role, options)]
    found = [key for key, names in inner.items() if len(named) == 1 and id_columns([*outer, *names], options)]
    return found[0] if len(found) == 1 else None


def spread(
    key: str, records: Iterator[tuple[int, Any]], cursor: Cursor, options: Options
) -> Iterator[tuple[int, Any]]:
    """A record with nothing under the key stays, so that it is counted among those left out."""
    is_of_use = lru_cache(1000)(lambda name: name != key and may_have_role(name, options))
    for line, record in records:
        if not isinstance(record, dict) or not isinstance(record.get(key), list):
            yield line, record
            continue
        shared = {name: repeatable(value, cursor) for name, value in record.items() if is_of_use(name)}
        for inner in record[key] or [{}]:
            yield line, shared | inner if isinstance(inner, dict) else inner


def repeatable(value: Any, cursor: Cursor) -> Any:
    """Written out for each of a user's items, a long value would take gigabytes."""
    if len(str(value)) > _LONGEST_REPEATED:
        raise cursor.error(f"a value that many ratings share has over {_LONGEST_REPEATED:,} characters")
    return value
