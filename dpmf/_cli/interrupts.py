"""Ctrl-C ends a program with status 130 and no traceback.

Catching KeyboardInterrupt is not enough. An extension that is being imported turns it into another error,
and in a finalizer or at exit Python prints it and goes on.
"""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_GRACE_SECONDS = 1


class _Exit:
    def __init__(self, message: str) -> None:
        self._message = message.encode()

    def __call__(self, *_: object) -> None:
        with suppress(OSError):
            os.write(2, self._message)  # the signal may have come in the middle of a write to `sys.stderr`
        os._exit(128 + signal.SIGINT)


def exit_on_ctrl_c(message: str = "") -> None:
    """From now on, and at once. A job that a shell started in the background goes on ignoring it."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _Exit(message))


@contextmanager
def cleaning_up_on_ctrl_c() -> Iterator[None]:
    """After `exit_on_ctrl_c`, Ctrl-C unwinds this block before the exit. A second sets a deadline."""
    leave = signal.getsignal(signal.SIGINT)
    if not isinstance(leave, _Exit):
        yield
        return
    is_interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal is_interrupted
        is_interrupted = True
        signal.signal(signal.SIGINT, hurry)
        # These hooks get the exception where it cannot be passed on, so nothing would be unwound.
        sys.excepthook = leave
        sys.unraisablehook = lambda lost: leave() if lost.exc_type is KeyboardInterrupt else None
        raise KeyboardInterrupt

    def hurry(*_: object) -> None:
        """Exiting at once would leave temporary files behind whenever the key is tapped twice."""
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGALRM, leave)
        signal.alarm(_GRACE_SECONDS)

    try:
        signal.signal(signal.SIGINT, interrupt)
        yield
    finally:
        if is_interrupted:
            leave()
        signal.signal(signal.SIGINT, leave)
