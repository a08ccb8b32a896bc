"""A search that has a model in hand goes on without a larger one that does not fit."""

from __future__ import annotations

from dataclasses import dataclass

from dpmf._settings.warning import warn


@dataclass(frozen=True)
class IfMemoryAllows:
    """A block that ends with a warning in place of a MemoryError.

    Written as a generator, it would make the warning point into contextlib.
    """

    trial: str

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> bool:
        if isinstance(error, MemoryError):
            warn(f"could not try {self.trial} for lack of memory, so the best model so far was kept")
        return isinstance(error, MemoryError)
