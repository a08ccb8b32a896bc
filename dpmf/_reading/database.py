"""Reads one table or view of an SQLite database."""

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from dpmf._messages import Keyword, Message
from dpmf._reading.cells import TEXT, as_texts
from dpmf._reading.files import Bytes
from dpmf._reading.names import named_roles
from dpmf._reading.stream import BATCH_CELLS, Batch, Batches, Stream, never_padded, numbered
from dpmf._wording import listed, quoted

_TABLE = Keyword("table")
_OWN_TABLES = "SELECT name FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'"


@contextmanager
def reporting_failure(name: object) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, UnicodeError) as error:
        raise ValueError(f"{name}: SQLite cannot use this database: {error}") from None


def snapshot(path: Path) -> sqlite3.Connection:
    """A connection that sees one state of the database, whatever others write meanwhile."""
    connection = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, isolation_level=None)
    connection.execute("BEGIN")
    return connection


def read_database(file: Bytes) -> Stream:
    with reporting_failure(file.source.name):
        connection = file.source.resources.enter_context(closing(snapshot(file.path())))
        table = _choose_table(connection, file)
        names = _columns_of(connection, table)
    source = replace(file.source, name=f"{file.source.name} (table {quoted(table)})", unit="row")

    def batches(wanted: Collection[int] | None) -> Batches:
        asked, start = [at for at in range(len(names)) if wanted is None or at in wanted], 1
        query = f"SELECT {', '.join(_identifier(names[at]) for at in asked)} FROM {_identifier(table)}"
        with reporting_failure(source.name):
            # Without this, each choice of columns might follow another index, and so have another order.
            cursor = connection.execute(f"{query} NOT INDEXED")
            while rows := cursor.fetchmany(1 + BATCH_CELLS // 8 // len(asked)):
                columns = dict(zip(asked, map(_as_cells, zip(*rows, strict=True)), strict=True))
                yield Batch(columns, len(rows), numbered(source, range(start, start := start + len(rows))))

    return Stream(source, "SQLite", names, 0, batches, never_padded)


def _choose_table(connection: sqlite3.Connection, file: Bytes) -> str:
    """The only one, or the only one with columns that are named like users and items."""
    source, tables = file.source, [str(name) for (name,) in connection.execute(_OWN_TABLES)]
    if (wanted := source.options.table) is not None:
        if not (found := [name for name in tables if name.lower() == wanted.lower()]):
            raise source.error(
                Message(_TABLE, f" {quoted(wanted)} is not one of the tables {listed(tables)}")
            )
        return found[0]
    if len(tables) < 2:
        if not tables:
            raise source.no_rows("the database has no table")
        return tables[0]

    def has_ids(table: str) -> bool:
        with suppress(sqlite3.OperationalError):  # from a view of something that is gone
            return named_roles(_columns_of(connection, table), source.options) >= {"user", "item"}
        return False

    named = [*filter(has_ids, tables)]
    if len(named) != 1:
        raise source.error(Message(f"the database has the tables {listed(tables)}; choose one with ", _TABLE))
    source.note(
        Message(f"read {quoted(named[0])}, one of {len(tables)} tables; ", _TABLE, " chooses another")
    )
    return named[0]


def _columns_of(connection: sqlite3.Connection, table: str) -> list[str]:
    return [
        column[0] for column in connection.execute(f"SELECT * FROM {_identifier(table)} LIMIT 0").description
    ]


def _identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _as_cells(values: tuple[Any, ...]) -> pa.Array:
    """Each cell of SQLite has a type of its own."""
    if len(set(map(type, values)) - {type(None)}) < 2:
        return pa.array(values)
    by_kind: dict[type, list[Any]] = {}
    for value in values:
        by_kind.setdefault(type(value), []).append(value)
    texts = {kind: iter(as_texts(pa.array(own)).to_pylist()) for kind, own in by_kind.items()}
    return pa.array([next(texts[type(value)]) for value in values], TEXT)
