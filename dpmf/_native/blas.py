"""Keeps NumPy's linear algebra on the calling thread, and a fork away from it.

NumPy's BLAS otherwise takes every core, whatever `threads` says, and a fork during one of its calls hangs.
Its number of threads belongs to the process, so the first section lowers it and the last restores it.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_entrance = threading.Lock()  # a fork holds it, so that no new section keeps it waiting
_changed = threading.Condition(threading.Lock())
_inside: set[int] = set()  # the threads that are in a section
_limit = ExitStack()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """A section, or a decorator that makes one. It may be nested, and must not call the user's code."""
    if (thread := threading.get_ident()) in _inside:
        yield
        return
    try:
        with _entrance, _changed:
            if not _inside:
                _limit.enter_context(_libraries().limit(limits=1))
            _inside.add(thread)
        yield
    finally:
        with _changed:
            _inside.discard(thread)
            if not _inside:
                _limit.close()
                _changed.notify_all()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _before_fork() -> None:
    _entrance.acquire()
    _changed.acquire()
    _changed.wait_for(lambda: _inside <= {threading.get_ident()})


def _after_fork() -> None:
    _changed.release()
    _entrance.release()


os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork)
