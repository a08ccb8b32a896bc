"""Finds where a JSON text has its ratings."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa

from dpmf._messages import Keyword, Message
from dpmf._reading.cells import Column, slices
from dpmf._reading.files import Bytes
from dpmf._reading.json.records import (
    FORM,
    NAME_THE_IDS,
    ONE_A_RECORD,
    as_array,
    encodable,
    names_ids,
    read_lines,
    read_records,
)
from dpmf._reading.json.values import Records, cell_text, json_chunks, parse, start_of
from dpmf._reading.names import named_roles
from dpmf._reading.source import Options, Source
from dpmf._reading.stream import Batch, Batches, Stream, never_padded, numbered
from dpmf._wording import listed, quoted

_SHEET = Keyword("sheet")
_USUAL_WRAPPERS = re.compile(r"(?i)rating|review|interaction|event|^(data|records|rows|results|values)$")
_OBJECT_LINES = re.compile(r"\s*(\{.*\}[ \t\r]*\n\s*){2}")
_MOST_COLUMNS = 50
_MOST_NAMES = 1000  # how many of an object's keys are tried as names of columns


def read_json(file: Bytes) -> Stream:
    source, start = file.source, start_of(file)
    if re.fullmatch(r"\s*\[\s*\]\s*", start):
        raise source.no_rows()
    if _OBJECT_LINES.match(start):
        return read_lines(partial(json_chunks, file, whole_lines=True), source)
    is_array = bool(re.match(r"\s*\[\s*([\[{(]|\Z)", start))

    def groups() -> Iterator[Records]:
        return parse(json_chunks(file), source, is_array=is_array)

    first = [] if is_array else [value for _, value in islice(chain.from_iterable(groups()), 2)]
    if (
        len(first) == 1
        and isinstance(first[0], dict)
        and first[0]
        and not _is_record(first[0], source.options)
    ):
        return _read_object(first[0], source)
    return read_records(groups, source)


def _read_object(members: dict[str, Any], source: Source) -> Stream:
    """The object is the whole text."""
    options, values = source.options, list(members.values())
    tables = [key for key, value in members.items() if _holds_records(value)]
    is_nested = all(isinstance(value, list | dict) for value in values) and len(tables) < len(members)
    is_even = is_nested and (len(set(map(len, values))) == 1 or all(map(_is_flat, values)))
    if is_even and names_ids(islice(members, _MOST_NAMES), options):
        return _read_columns(members, source)
    if tables:
        return _read_list(
            members[_choose_table(tables, members, source)], source, _split_header(members, source)
        )
    if members.get("data") == []:
        raise source.no_rows()
    if all(isinstance(value, dict) for value in values) and names_ids(values[0], options):
        return _read_list(values, source)  # pandas' orient="index"
    return _read_users(members, source)


def _holds_records(value: Any) -> bool:
    return isinstance(value, list) and not _is_flat(value[:10])


def _is_flat(container: list[Any] | dict[str, Any]) -> bool:
    return {list, dict}.isdisjoint(map(type, _elements(container)))


def _elements(container: list[Any] | dict[str, Any]) -> list[Any]:
    return list(container.values()) if isinstance(container, dict) else container


def _is_record(members: dict[str, Any], options: Options) -> bool:
    """Whether the object is one rating, or one user's, and no table beside counts such as "users": 943."""
    for key, value in members.items():
        record = value[0] if _holds_records(value) else None
        if record is not None and (
            _USUAL_WRAPPERS.search(key) or (isinstance(record, dict) and names_ids(record, options))
        ):
            return False
    first = dict(islice(members.items(), _MOST_NAMES))
    plain = [key for key, value in first.items() if not isinstance(value, list | dict)]
    if len(plain) == len(first):
        return bool(named_roles(plain, options))
    inner = [f"{key}.{name}" for key, it in first.items() if isinstance(it, dict) for name in islice(it, 10)]
    return "user" in named_roles(plain + inner, options) and names_ids([*inner, *first], options)


def _read_list(records: list[Any], source: Source, names: list[str] | None = None) -> Stream:
    def groups() -> Iterator[Records]:
        return (list(enumerate(records[rows], rows.start + 1)) for rows in slices(len(records), 2**12))

    return read_records(groups, replace(source, unit="record"), names)


def _choose_table(keys: list[str], members: dict[str, Any], source: Source) -> str:
    if (chosen := source.options.sheet) is not None:
        if chosen not in keys:
            raise source.error(Message(_SHEET, f" {quoted(chosen)} is not one of the arrays {listed(keys)}"))
        return chosen
    usual = [key for key in keys if _USUAL_WRAPPERS.search(key)]
    # Under an unusual key, an array of arrays may be one user's items and ratings.
    if len(usual or keys) > 1 or (not usual and isinstance(members[keys[0]][0], list)):
        cause = f"there are arrays under {listed(keys)}; if one is the table, choose it with "
        raise source.error(Message(cause, _SHEET, f", or else {ONE_A_RECORD}"))
    key = (usual or keys)[0]
    if len(keys) > 1 or not usual:
        source.note(Message(f"read only the array under {quoted(key)}; ", _SHEET, " chooses it or another"))
    return key


def _split_header(members: dict[str, Any], source: Source) -> list[str] | None:
    """The names that pandas writes apart with orient="split"."""
    columns, index = members.get("columns"), members.get("index")
    if not isinstance(columns, list) or not _is_flat(columns):
        return None
    names = list(map(cell_text, columns))
    if isinstance(index, list) and not _counts_from_zero(index[:10]) and not names_ids(names, source.options):
        cause = f"the index may hold ids, since the columns {listed(names)} name no user and item; "
        raise source.error(Message(cause, NAME_THE_IDS, f", or else {ONE_A_RECORD}"))
    return None if _counts_from_zero(names) else names


def _counts_from_zero(values: list[Any]) -> bool:
    return values == [str(number) for number in range(len(values))]


def _rows_of(container: list[Any] | dict[str, Any]) -> list[str] | int:
    return list(container) if isinstance(container, dict) else len(container)


def _read_columns(members: dict[str, Any], source: Source) -> Stream:
    """What pandas writes by default, or a list for each column."""
    names = list(members)
    for name in names[1:]:
        if _rows_of(members[name]) != _rows_of(members[names[0]]):
            cause = f"the columns {listed([names[0], name])} differ in their rows, or in the order of those"
            raise source.error(f"{cause}; {ONE_A_RECORD}")
    return _in_memory(
        list(map(encodable, names)),
        [as_array(_elements(cells), source) for cells in members.values()],
        source,
    )


def _read_users(members: dict[str, Any], source: Source) -> Stream:
    """{user: {item: rating}} or {user: [items]}, unless these could be columns under unknown names."""
    users, values = list(members), list(members.values())
    first = values[0]
    is_uniform = isinstance(first, list | dict) and all(
        type(it) is type(first) and _is_flat(it) for it in values
    )
    if not is_uniform or (len(users) <= _MOST_COLUMNS and _may_be_columns(members, source.options)):
        cause = f"cannot tell where the ratings are in one object with the keys {listed(users)}"
        fix = Message("if those are columns, ", NAME_THE_IDS, f" to their names, or else {ONE_A_RECORD}")
        raise source.error(Message(f"{cause}; ", fix))
    if not source.options.chosen_columns.keys() >= {"user", "item"}:
        remark = f"took the keys of the object, such as {quoted(users[0])}, as users; if they are items, set "
        source.note(
            Message(remark, Keyword("user_column", 2), " and ", Keyword("item_column", 1)), topic="keys"
        )
    owners = np.arange(len(users)).repeat(list(map(len, values)))
    columns = [Column.of(as_array(users, source)).take(owners), as_array(list(chain(*values)), source)]
    if isinstance(first, dict):
        columns.append(as_array(list(chain.from_iterable(map(dict.values, values))), source))
    return replace(_in_memory(["user", "item", "rating"][: len(columns)], columns, source), layout="rows")


def _may_be_columns(members: dict[str, Any], options: Options) -> bool:
    first, *others = members.values()
    is_even = all(_rows_of(other) == _rows_of(first) for other in others)
    is_numbered = isinstance(first, dict) and list(islice(first, 1)) == ["0"]
    return bool(named_roles(list(members), options)) or (
        is_even and (is_numbered or len(first) > 2 * len(members))
    )


def _in_memory(names: list[str], columns: list[pa.Array | Column], source: Source) -> Stream:
    source = replace(source, unit="row")

    def batches(wanted: Collection[int] | None) -> Batches:
        yield Batch.of(columns, numbered(source, range(1, len(columns[0]) + 1)))

    return Stream(source, FORM, names, 0, batches, never_padded)
