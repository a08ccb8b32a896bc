"""Writes the file of events. `_reading/event_store.py` reads it."""

from __future__ import annotations

import mmap
import os
import sqlite3
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Literal

from dpmf._reading.database import reporting_failure
from dpmf._reading.event_store import APPLICATION_ID, VERSION, Event, News, StorePosition, read_news

_TABLES = """
CREATE TABLE store (name TEXT NOT NULL);
CREATE TABLE events (
    seq INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT UNIQUE,
    user TEXT, item TEXT, rating REAL, weight REAL, time REAL, received REAL);
CREATE INDEX events_by_user ON events (user);
CREATE INDEX events_by_item ON events (item);
CREATE TABLE deletions (seq INTEGER PRIMARY KEY AUTOINCREMENT, user TEXT, item TEXT, received REAL NOT NULL)
"""
_BUSY_SECONDS = 10


class EventStore:
    """It connects on first use. No connection may cross a fork, so `close` comes before one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._connections: dict[str, sqlite3.Connection] = {}
        self._writer = threading.Lock()
        self._stamp = mmap.mmap(-1, 8)  # shared with every fork
        with reporting_failure(path), closing(self):
            with self._transaction("IMMEDIATE") as connection:
                self._create_if_empty(connection)
                read_news(connection, None, 0)
            connection.execute("PRAGMA journal_mode = WAL")

    @property
    def stamp(self) -> bytes:
        """It changes with each write of any worker, and costs less to read than the database."""
        return self._stamp[:]

    def news(self, since: StorePosition | None, most: int = -1) -> News:
        with self._transaction("DEFERRED") as connection:
            return read_news(connection, since, most)

    def append(self, events: Sequence[tuple[str | None, Event]]) -> int:
        """Stores all or none, each with its id. Returns how many were new."""
        with self._writing() as connection:
            return connection.executemany(
                f"INSERT OR IGNORE INTO events (id, {', '.join(Event._fields)}) VALUES (?, ?, ?, ?, ?, ?, ?)",
                [(id_, *event) for id_, event in events],
            ).rowcount

    def delete(self, role: Literal["user", "item"], id_: str) -> None:
        """An erased event keeps its own id, so that sending it again does not bring it back."""
        with self._writing() as connection:
            erased = ", ".join(f"{field} = NULL" for field in Event._fields)
            connection.execute(f"UPDATE events SET {erased} WHERE {role} = ?", [id_])
            connection.execute(f"INSERT INTO deletions ({role}, received) VALUES (?, ?)", [id_, time.time()])
        with self._writer:  # the write-ahead log still has the erased rows
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        while self._connections:
            self._connections.popitem()[1].close()

    def _create_if_empty(self, connection: sqlite3.Connection) -> None:
        if connection.execute("PRAGMA application_id").fetchone()[0] == APPLICATION_ID:
            return
        if connection.execute("SELECT 1 FROM sqlite_master").fetchone():
            raise ValueError(
                f"{self.path} is another program's database: give the events a file of their own"
            )
        marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION}"
        for statement in f"{_TABLES}; {marks}".split(";"):
            connection.execute(statement)
        connection.execute("INSERT INTO store VALUES (?)", [uuid.uuid4().hex])

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        with self._writer, self._transaction("IMMEDIATE") as connection:
            yield connection
        self._stamp[:] = os.urandom(8)

    @contextmanager
    def _transaction(self, kind: str) -> Iterator[sqlite3.Connection]:
        """Reading and writing have a connection each, since a write waits for the disk in another thread."""
        if (connection := self._connections.get(kind)) is None:
            connection = sqlite3.connect(
                self.path, _BUSY_SECONDS, isolation_level=None, check_same_thread=False
            )
            self._connections[kind] = connection
            connection.executescript("PRAGMA synchronous = FULL; PRAGMA secure_delete = ON")
        connection.execute(f"BEGIN {kind}")
        with connection:
            yield connection
