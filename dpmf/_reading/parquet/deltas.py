"""Checks the counts inside a page of delta-encoded strings, for which Arrow makes room without asking."""

import io
from typing import IO

import pyarrow as pa

from dpmf._reading.parquet.thrift import FormatError, read_unsigned

_HADOOP_LZ4, _RAW_LZ4 = 5, 7
_CODECS = {1: "snappy", 2: "gzip", 4: "brotli", 6: "zstd", _RAW_LZ4: "lz4_raw"}


def unpacked(packed: bytes, size: int, codec: int) -> bytes:
    if not codec or not size:
        return packed
    if codec == _HADOOP_LZ4:
        return _from_frames(packed, size) or unpacked(packed, size, _RAW_LZ4)
    if codec not in _CODECS:
        raise FormatError("its compression is unknown")
    return bytes(pa.decompress(packed, size, _CODECS[codec], asbytes=True))


def check_counts(values: IO[bytes], most: int, *, has_prefixes: bool) -> None:
    """The page starts with a run of lengths, or with one for the prefixes and one for the rest."""
    for is_last in [False] * has_prefixes + [True]:
        if not values.read(1):
            return
        values.seek(-1, io.SEEK_CUR)
        block, parts, count, _ = (read_unsigned(values) for _ in range(4))
        if count > most or not 0 < parts <= block < 2**32:
            raise FormatError("a page holds more values than its header says")
        if not is_last:
            _skip_blocks(values, block // parts, parts, count - 1)


def _skip_blocks(values: IO[bytes], part_length: int, parts: int, left: int) -> None:
    while left > 0:
        read_unsigned(values)
        widths = values.read(parts)[: -(-left // part_length)]
        values.seek(sum(widths) * part_length // 8, io.SEEK_CUR)
        left -= parts * part_length


def _from_frames(packed: bytes, size: int) -> bytes | None:
    """Hadoop puts two sizes before each block. Some writers give the same codec's number to a bare block."""
    blocks, at = [], 0
    while at < len(packed):
        length, stored = (int.from_bytes(packed[start : start + 4], "big") for start in (at, at + 4))
        at, size = at + 8 + stored, size - length
        if size < 0 or at > len(packed):
            return None
        blocks.append(unpacked(packed[at - stored : at], length, _RAW_LZ4))
    return b"".join(blocks)
