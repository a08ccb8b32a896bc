"""Finds where a JSON text has its ratings."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import islice
from typing import Any

from dpmf._reading.files import Bytes
from dpmf._reading.json.cells import cells, grouped, id_columns, writable
from dpmf._reading.json.nesting import repeatable
from dpmf._reading.json.records import FORM, one_after_another, read_records
from dpmf._reading.json.text import Cursor, open_cursor
from dpmf._reading.limits import ROW_BYTES
from dpmf._reading.names import named_roles
from dpmf._reading.source import Options, Source
from dpmf._reading.table import Column, ColumnBuilder, Row, Table, Wanted, as_written
from dpmf._wording import listed, quoted

_FIRST_ENTRIES = 10
_MOST_COLUMNS = 50
_MOST_MEMBERS = 1000
_USUAL_WRAPPERS = re.compile(r"(?i)rating|review|interaction|event|^(data|records|rows|results|values)$")
_ONE_A_RECORD = 'write one rating a record, as in {"user": 1, "item": 2, "rating": 5}'


@dataclass
class _Member:
    """A value of the object that is the whole text."""

    opener: str
    length: int = 0
    first: list[tuple[str | None, Any]] = field(default_factory=list)
    keys_hash: int = 0
    is_flat: bool = True

    @property
    def holds_records(self) -> bool:
        return self.opener == "[" and any(isinstance(value, list | dict) for _, value in self.first)


def read_json(file: Bytes, wanted: Wanted) -> Table:
    with open_cursor(file) as cursor:
        if cursor.peek() == "[" and (not list(islice(cursor.entries(), 1)) or cursor.peek() in "[{"):
            return read_records(file, _in_container, wanted)
        if cursor.peek() == "{" and (members := _survey(cursor)) and not cursor.peek():
            return _read_object(file, members, wanted)
    return read_records(file, one_after_another, wanted)


def _survey(cursor: Cursor) -> dict[str, _Member]:
    """The first members of the object here."""
    members: dict[str, _Member] = {}
    for key in _keys(cursor):
        member = _Member(cursor.peek())
        if member.opener in ("[", "{"):
            for inner in cursor.entries():
                value = cursor.value()
                member.length, member.keys_hash = member.length + 1, hash((member.keys_hash, inner))
                member.is_flat = member.is_flat and not isinstance(value, list | dict)
                if member.length <= _FIRST_ENTRIES:
                    member.first.append((inner, _outline(value)))
        else:
            member.opener = ""
            cursor.value()
        if len(members) < _MOST_MEMBERS or member.holds_records:
            members[key] = member
    return members


def _outline(value: Any) -> Any:
    if isinstance(value, dict):
        return dict.fromkeys(islice(value, _MOST_COLUMNS))
    return [] if isinstance(value, list) else value


def _keys(cursor: Cursor) -> Iterator[str]:
    seen = set()
    for key in map(str, cursor.entries()):
        if key in seen:
            raise cursor.repeated(key)
        seen.add(key)
        yield key


def _read_object(file: Bytes, members: dict[str, _Member], wanted: Wanted) -> Table:
    source = file.source
    if _is_record(members, source.options):
        return read_records(file, one_after_another, wanted)
    if _are_columns(members, source):
        return _read_columns(file, members)
    if tables := [key for key, member in members.items() if member.holds_records]:
        key = _choose_table(tables, members, source)
        return read_records(file, partial(_under, key), wanted, _split_header(file, members))
    if "data" in members and members["data"].opener == "[" and not members["data"].length:
        return read_records(file, partial(_under, "data"), wanted)
    if all(member.opener == "{" for member in members.values()) and _name_ids(
        _first_keys(file), source.options
    ):
        return read_records(file, _in_container, wanted)  # pandas' orient="index"
    return _read_users(file, members, wanted)


def _is_record(members: dict[str, _Member], options: Options) -> bool:
    """And no table beside counts such as "users": 943."""
    for key, member in members.items():
        inner = [name for _, value in member.first if isinstance(value, dict) for name in value]
        if member.holds_records and (_USUAL_WRAPPERS.search(key) or _name_ids(inner, options)):
            return False
    plain = [key for key, member in members.items() if not member.opener]
    if len(plain) == len(members):
        return bool(named_roles(plain, options))
    single = plain + [f"{key}.{name}" for key, member in members.items() for name, _ in member.first if name]
    return "user" in named_roles(single, options) and _name_ids([*single, *members], options)


def _read_users(file: Bytes, members: dict[str, _Member], wanted: Wanted) -> Table:
    """{user: {item: rating}} or {user: [items]}, unless these could be columns under unknown names."""
    source, keys = file.source, list(members)
    first = members[keys[0]]
    is_even = len({(member.length, member.keys_hash) for member in members.values()}) == 1
    is_numbered = bool(first.first) and first.first[0][0] == "0"
    may_be_columns = len(keys) <= _MOST_COLUMNS and (
        named_roles(keys, source.options) or (is_even and (is_numbered or first.length > 2 * len(keys)))
    )
    is_uniform = all(member.is_flat and member.opener == first.opener != "" for member in members.values())
    if may_be_columns or not is_uniform:
        cause = f"cannot tell where the ratings are in one object with the keys {listed(keys)}"
        fix = "if those are columns, set user_column= and item_column= to their names"
        raise source.error(f"{cause}; {fix}, or else {_ONE_A_RECORD}")
    if not source.options.chosen_columns.keys() >= {"user", "item"}:
        fix = "if they are items, set user_column=2 and item_column=1"
        source.note(f"took the keys of the object, such as {quoted(keys[0])}, as users; {fix}")
    names = ["user", "item", "rating"] if first.opener == "{" else ["user", "item"]
    return replace(read_records(file, partial(_by_user, first.opener), wanted, names), layout="rows")


def _first_keys(file: Bytes) -> list[str]:
    """Those of the first object within the object."""
    with open_cursor(file) as cursor:
        next(cursor.entries())
        return [
            key for key, _ in islice(((str(key), cursor.value()) for key in cursor.entries()), _MOST_MEMBERS)
        ]


def _choose_table(keys: list[str], members: dict[str, _Member], source: Source) -> str:
    if (chosen := source.options.sheet) is not None:
        if chosen not in keys:
            raise source.error(f"sheet= {quoted(chosen)} is not one of the arrays {listed(keys)}")
        return chosen
    usual = [key for key in keys if _USUAL_WRAPPERS.search(key)]
    # Under another key, arrays may be one user's items and ratings.
    is_doubtful = not usual and any(value == [] for _, value in members[keys[0]].first)
    if is_doubtful or len(usual or keys) > 1 or len(keys) > _MOST_COLUMNS:
        cause = f"there are arrays under {listed(keys)}; if one is the table, choose it with sheet="
        raise source.error(f"{cause}, or else {_ONE_A_RECORD}")
    if len(keys) > 1 or not usual:
        source.note(f"read only the array under {quoted((usual or keys)[0])}; sheet= chooses it or another")
    return (usual or keys)[0]


def _split_header(file: Bytes, members: dict[str, _Member]) -> list[str] | None:
    """What pandas writes with orient="split"."""
    if "columns" not in members or members["columns"].opener != "[" or not members["columns"].is_flat:
        return None
    with open_cursor(file) as cursor:
        values = [value for _, value in islice(_under("columns", cursor), members["columns"].length)]
    names: list[str] = cells(values, [1] * len(values), file.source, may_be_ids=False).to_pylist()
    index = [value for _, value in members["index"].first] if "index" in members else []
    if index != [str(row) for row in range(len(index))] and not id_columns(names, file.source.options):
        cause = f"the index may hold ids, since the columns {listed(names)} name no user and item"
        raise file.source.error(f"{cause}; set user_column= and item_column=, or else {_ONE_A_RECORD}")
    return None if names == [str(column) for column in range(len(names))] else names


def _in_container(cursor: Cursor) -> Iterator[tuple[int, Any]]:
    """The values of the array or object that is the whole text."""
    for _ in cursor.entries():
        yield cursor.line, cursor.value()
    cursor.require_end()


def _under(wanted_key: str, cursor: Cursor) -> Iterator[tuple[int, Any]]:
    for key in cursor.entries():
        if cursor.peek() not in ("[", "{"):
            cursor.value()
            continue
        for _ in cursor.entries():
            line, value = cursor.line, cursor.value()
            if key == wanted_key:
                yield line, value
        if key == wanted_key:
            return


def _by_user(opener: str, cursor: Cursor) -> Iterator[tuple[int, Any]]:
    for user in cursor.entries():
        if cursor.peek() != opener:
            raise cursor.error(f"the value of {quoted(str(user))} is of another kind than those before it")
        repeatable(user, cursor)
        for item in cursor.entries():
            line, value = cursor.line, cursor.value()
            yield line, [user, value] if item is None else [user, item, value]


def _are_columns(members: dict[str, _Member], source: Source) -> bool:
    """What pandas writes by default, or a list for each column."""
    is_even = len({member.length for member in members.values()}) == 1
    return (
        _name_ids(list(members), source.options)
        and len(members) < _MOST_MEMBERS
        and all(member.opener for member in members.values())
        and (is_even or all(member.is_flat for member in members.values()))
        and not all(member.holds_records for member in members.values())
    )


def _name_ids(keys: list[str], options: Options) -> bool:
    return named_roles(keys, options) >= {"user", "item"}


def _read_columns(file: Bytes, members: dict[str, _Member]) -> Table:
    source, keys = file.source, list(members)
    first = members[keys[0]]
    for key, member in members.items():
        if (member.length, member.keys_hash) != (first.length, first.keys_hash):
            cause = f"the columns {listed([keys[0], key])} differ in their rows, or in the order of those"
            raise source.error(f"{cause}; {_ONE_A_RECORD}")
    source.line_word = "row"
    source.reserve(ROW_BYTES * first.length)
    ids = id_columns(keys, source.options)

    @cache
    def column(index: int) -> Column:
        builder = ColumnBuilder(source)
        with open_cursor(file) as cursor:
            for records in grouped(_under(keys[index], cursor), cursor, by_line=False):
                builder.add(Column.encode(cells(*records, source, may_be_ids=index in ids)))
        return builder.finish()

    header = Row(0, [writable(key) for key in keys])
    return Table(FORM, header, len(keys), first.length, column, lambda row: row + 1, as_written)
