"""The bar that shows how far a reading has come."""

import sys
from typing import Any

from tqdm import tqdm

_PATIENCE = 0.5  # seconds before a bar that nobody asked for appears


class Progress:
    """`verbose` of None shows the bar on a terminal, once the reading takes a while."""

    def __init__(self, verbose: bool | None = False) -> None:
        self._is_shown = bool(sys.stderr and sys.stderr.isatty()) if verbose is None else verbose
        self._delay = 0 if verbose else _PATIENCE
        self._bar: tqdm[Any] | None = None

    def show(self, done: int, total: int | None, unit: str = "B") -> None:
        if not self._is_shown:
            return
        if self._bar is None:
            self._bar = tqdm(
                desc="reading", total=total, unit=unit, unit_scale=True, leave=False, delay=self._delay
            )
        self._bar.total, self._bar.unit = total, unit
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
