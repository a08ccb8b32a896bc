"""One writer at a time for each estimator. Readers need no lock, as the fitted state is replaced whole.

The locks are kept outside the estimators, so that no copy, clone or pickle ever meets one.
"""

from __future__ import annotations

import os
import threading
import weakref

_LOCKS: dict[int, threading.RLock] = {}

os.register_at_fork(after_in_child=_LOCKS.clear)  # the threads that held them are not in the child


def writing(estimator: object) -> threading.RLock:
    new = threading.RLock()
    lock = _LOCKS.setdefault(id(estimator), new)
    if lock is new:
        weakref.finalize(estimator, _LOCKS.pop, id(estimator), None)
    return lock
