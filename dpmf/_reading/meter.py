"""Counts the bytes of one reading, for its limits and its progress bar."""

import sys
from functools import cached_property
from typing import Any

from tqdm import tqdm

from dpmf._native import memory_limit

# Ratings pack to between a half and a twentieth of their size, and a decompression bomb to a thousandth.
MOST_EXPANSION = 100
_NEVER_A_BOMB = 2**30
_USABLE_MEMORY = 0.75  # the rest is for the interpreter and the blocks being parsed
_BAR_DELAY = 0.5  # seconds before a bar that nobody asked for appears


class Tally:
    """A sum of sizes over files, to which a second pass through a file adds nothing."""

    def __init__(self) -> None:
        self._sizes: dict[str, int] = {}
        self._total = 0

    def update(self, name: str, size: int) -> int:
        if (more := size - self._sizes.get(name, 0)) > 0:
            self._sizes[name] = size
            self._total += more
        return self._total


class Meter:
    """`verbose` of None shows the bar on a terminal, once the reading takes a while."""

    def __init__(self, verbose: bool | None = False) -> None:
        self.stored = 0  # the size of all the files as they were given
        self.to_read = 0  # the size of the chosen files, which in an archive are its members
        self.unpacked, self._read = Tally(), Tally()
        self._is_shown = bool(sys.stderr and sys.stderr.isatty()) if verbose is None else verbose
        self._delay = 0 if verbose else _BAR_DELAY
        self._bar: tqdm[Any] | None = None

    @property
    def bomb_size(self) -> int:
        return max(_NEVER_A_BOMB, MOST_EXPANSION * self.stored)

    @cached_property
    def memory(self) -> int:
        return int(_USABLE_MEMORY * memory_limit())

    def show_progress(self, name: str, position: int) -> None:
        if self._is_shown:
            if self._bar is None:
                self._bar = tqdm(
                    desc="reading",
                    total=self.to_read,
                    unit="B",
                    unit_scale=True,
                    leave=False,
                    delay=self._delay,
                )
            self._bar.update(min(self._read.update(name, position), self.to_read) - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
