"""A search that has a model in hand goes on without a larger one that does not fit."""

from __future__ import annotations

from dataclasses import dataclass

from dpmf._settings.warning import warn


@dataclass(frozen=True)
class IfMemoryAllows:
    """A block that ends with a warning in place of a MemoryError.

    As a generator it would make the warning point into contextlib.
    """

    trial: str

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> bool:
        if isinstance(error, MemoryError):
            cause = str(error).partition(". ")[0] or "out of memory"  # its advice is for a fit that failed
            warn(f"could not try {self.trial}, so the best model so far was kept: {cause}")
        return isinstance(error, MemoryError)
