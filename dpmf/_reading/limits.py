"""How much a reading may unpack, and how much memory it may take."""

from dataclasses import dataclass
from functools import cached_property

from dpmf._native import memory_limit

ROW_BYTES = 24
"""What a row takes beside the cells that are kept: its number in the frame, and the search for repeats."""

# Ratings pack to between a half and a twentieth of their size, and an archive bomb to a thousandth.
MOST_EXPANSION = 100
_NEVER_A_BOMB = 2**30
_ALWAYS_FITS = 2**24
_USABLE_SHARE = 0.75  # the rest is for the interpreter and the blocks being parsed


@dataclass
class Limits:
    packed: int = 0
    """The bytes of the files as they are stored."""
    held: int = 0
    """The bytes of memory that the reading has counted on so far."""

    def against_size(self, size: int, max_bytes: int | None, packed: int | None = None) -> str | None:
        limit = (
            max(_NEVER_A_BOMB, MOST_EXPANSION * (packed or self.packed)) if max_bytes is None else max_bytes
        )
        if size <= limit:
            return None
        return f"unpacked, it is over the limit of {limit:,} bytes; raise max_bytes= to read it"

    def against_memory(self, max_bytes: int | None) -> str | None:
        if self.held <= _ALWAYS_FITS or self.held <= max(self.memory, max_bytes or 0):
            return None
        return (
            f"its rows are over the limit of {max(self.memory, max_bytes or 0):,} bytes of memory; read a "
            "part of them, or raise max_bytes= if there is more memory than that"
        )

    @cached_property
    def memory(self) -> int:
        return int(_USABLE_SHARE * memory_limit())
