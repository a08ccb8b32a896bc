"""A search that has a model in hand goes on without a larger one that does not fit."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from dpmf._settings.warning import warn


@contextmanager
def if_memory_allows(trial: str) -> Iterator[None]:
    """Leaves the block with a warning in place of a MemoryError."""
    try:
        yield
    except MemoryError as error:
        cause = str(error).partition(". ")[0] or "out of memory"  # its advice is for a fit that failed
        warn(f"could not try {trial}, so the best model so far was kept: {cause}")
