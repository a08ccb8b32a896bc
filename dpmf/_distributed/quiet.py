"""Silences Dask's warning about large graphs for our own, which hold the factors on purpose."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


class _InThisThread:
    """Stands in a filter for the message's regular expression."""

    def __init__(self) -> None:
        self._thread = threading.get_ident()

    def match(self, message: str) -> bool:
        return threading.get_ident() == self._thread and message.startswith("Sending large graph")


@contextmanager
def large_graphs_allowed() -> Iterator[None]:
    """`warnings.catch_warnings` and Dask's setting would each act on all threads, and undo their changes."""
    filters: Any = warnings.filters
    entry = ("ignore", _InThisThread(), UserWarning, None, 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # another thread has reset the filters
            filters.remove(entry)
