"""Finds the pieces of each column in a Parquet file's footer, with the field numbers of parquet.thrift.

Arrow's own classes for them abort the process on some damaged footers, and allocate whatever a list claims.
"""

import io
from typing import IO, NamedTuple

from dpmf._reading.parquet.thrift import I32, I64, LIST, STRUCT, FormatError, field, read_struct

_DEEPEST_SCHEMA = 100


class Piece(NamedTuple):
    """The values of one leaf of the schema in one row group."""

    start: int
    values: int
    codec: int


class Group(NamedTuple):
    rows: int
    pieces: list[Piece]


def read_groups(stream: IO[bytes], size: int) -> list[Group]:
    stream.seek(max(0, size - 8))
    end = stream.read(8)
    length = int.from_bytes(end[:4], "little")
    if end[4:] != b"PAR1" or length > size - 12:
        raise FormatError("it has no footer")
    stream.seek(size - 8 - length)
    footer = read_struct(io.BytesIO(stream.read(length)))
    _check_depth(field(footer, 2, LIST))
    groups = [
        Group(field(group, 3, I64), list(map(_piece, field(group, 1, LIST))))
        for group in field(footer, 4, LIST)
    ]
    if sum(group.rows for group in groups) != field(footer, 3, I64):
        raise FormatError("its counts of rows disagree")
    return groups


def _piece(chunk: object) -> Piece:
    details = field(chunk, 3, STRUCT)
    data, dictionary = field(details, 9, I64), details.get((11, I64), 0)
    return Piece(
        dictionary if 0 < dictionary < data else data, field(details, 5, I64), field(details, 4, I32)
    )


def _check_depth(schema: list[object]) -> None:
    """Arrow follows the schema by recursion, and makes room for the children that a node claims."""
    awaited: list[int] = []
    for node in schema:
        while awaited and not awaited[-1]:
            awaited.pop()
        if awaited:
            awaited[-1] -= 1
        awaited.append(node.get((5, I32), 0) if isinstance(node, dict) else -1)
        if len(awaited) > _DEEPEST_SCHEMA or not 0 <= awaited[-1] < len(schema):
            raise FormatError("its schema is no tree, or too deep a one")
