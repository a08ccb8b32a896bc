"""Cuts a text into blocks of whole lines, and refuses lines that no table has."""

import codecs
from collections.abc import Generator
from contextlib import closing
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._reading.decoding import MAX_LINE_BYTES, utf8_chunks
from dpmf._reading.files import Bytes
from dpmf._reading.source import Source

_PIECE_BYTES = 2**18
MAX_WIDE_LINE_BYTES = 2**24
"""For a line with all of a user's items."""


class Block(NamedTuple):
    """Whole lines of a text."""

    data: bytes
    first_line: int
    lines: int

    def line_at(self, offset: int) -> int:
        return self.first_line + self.data.count(b"\n", 0, offset)

    def joined(self, following: "Block") -> "Block":
        return Block(self.data + following.data, self.first_line, self.lines + following.lines)

    def cut(self, offset: int) -> tuple["Block", "Block"]:
        """Before and after the start of a line."""
        later = self.data.count(b"\n", offset)
        return (
            Block(self.data[:offset], self.first_line, self.lines - later),
            Block(self.data[offset:], self.first_line + self.lines - later, later),
        )


def text_blocks(file: Bytes, max_line_bytes: int = MAX_LINE_BYTES) -> Generator[Block, None, None]:
    """A pass through the text. An endless line is refused without reading on."""
    line, rest = 1, b""
    with closing(utf8_chunks(file)) as chunks:
        for chunk in chain(chunks, [None]):
            if chunk is None:
                chunk = b"\n" if rest else b""
            end = chunk.rfind(b"\n") + 1
            data, rest = (
                (b"".join([rest, memoryview(chunk)[:end]]), chunk[end:]) if end else (b"", rest + chunk)
            )
            if data:
                if not data.isascii():  # files joined end to end carry a mark at the start of each
                    data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
                block = Block(data, line, _count_lines(data))
                _check_lines(block, max_line_bytes, file.source)
                line += block.lines
                yield block
            if len(rest) > max_line_bytes + len(codecs.BOM_UTF8):
                _check_lines(Block(rest, line, 0), max_line_bytes, file.source)


def pieces(data: bytes, overlap: int = 0) -> list[NDArray[np.uint8]]:
    """Small enough for NumPy's temporary arrays to stay in the cache."""
    octets = np.frombuffer(data, np.uint8)
    return [octets[start : start + _PIECE_BYTES + overlap] for start in range(0, len(data), _PIECE_BYTES)]


def _count_lines(data: bytes) -> int:
    return sum(int(np.count_nonzero(piece == ord("\n"))) for piece in pieces(data))


def _check_lines(block: Block, max_line_bytes: int, source: Source) -> None:
    start = 0
    while start < len(block.data):
        end = block.data.rfind(b"\n", start, start + max_line_bytes + 1)
        if end < 0:
            cause = f"longer than the limit of {max_line_bytes:,} bytes"
            if max_line_bytes == MAX_LINE_BYTES:
                cause += '; if a line has all of a user\'s items, set layout="matrix" or layout="lists"'
            raise source.error(cause, block.line_at(start))
        start = end + 1
    if (nul := block.data.find(b"\0")) >= 0:
        raise source.error("holds a NUL byte, so the file is damaged or is not text", block.line_at(nul))
