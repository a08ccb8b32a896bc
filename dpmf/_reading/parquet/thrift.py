"""Reads Thrift's compact protocol, in which Parquet writes its footer and the headers of its pages."""

from typing import IO, Any

_TRUE, FALSE, _BYTE, _I16, I32, I64, _DOUBLE, _BINARY, LIST, _SET, _MAP, STRUCT = range(1, 13)
_DEEPEST = 32

Struct = dict[tuple[int, int], Any]
"""By a field's number and kind. Only numbers, lists and structs have their values."""


class FormatError(Exception):
    """What a Parquet file says about itself cannot be read, or cannot be true."""


def read_struct(stream: IO[bytes], depth: int = 0) -> Struct:
    fields: Struct = {}
    number = 0
    while byte := _byte(stream):
        kind = byte & 15
        number = number + (byte >> 4) if byte > 15 else _read_signed(stream)
        if (number, kind) in fields:
            raise FormatError("a field comes twice")
        # A truth value is all in its kind.
        fields[number, kind] = _value(stream, kind, depth + 1) if kind > FALSE else None
    return fields


def field(struct: object, number: int, kind: int) -> Any:
    """One that must be there, and that is not negative if it is a number."""
    value = struct.get((number, kind)) if isinstance(struct, dict) else None
    if value is None or (kind in (I32, I64) and not 0 <= value < 2 ** (31 if kind == I32 else 62)):
        raise FormatError("a field is missing or out of range")
    return value


def read_unsigned(stream: IO[bytes]) -> int:
    number = shift = 0
    while (byte := _byte(stream)) > 127:
        number |= (byte & 127) << shift
        if (shift := shift + 7) > 63:
            raise FormatError("a number has no end")
    return number | byte << shift


def _read_signed(stream: IO[bytes]) -> int:
    number = read_unsigned(stream)
    return (number >> 1) ^ -(number & 1)


def _value(stream: IO[bytes], kind: int, depth: int) -> Any:
    if kind in (I32, I64, _I16):
        return _read_signed(stream)
    if depth > _DEEPEST:
        raise FormatError("fields are nested too deeply")
    if kind == STRUCT:
        return read_struct(stream, depth)
    if kind in (LIST, _SET):
        count, member = divmod(_byte(stream), 16)
        return [
            _value(stream, member, depth + 1) for _ in range(read_unsigned(stream) if count == 15 else count)
        ]
    if kind == _BINARY:
        stream.seek(read_unsigned(stream) % 2**32, 1)
    elif kind in (_TRUE, FALSE, _BYTE, _DOUBLE):
        for _ in range(8 if kind == _DOUBLE else 1):
            _byte(stream)
    else:
        raise FormatError("a field is of an unknown kind")
    return None


def _byte(stream: IO[bytes]) -> int:
    if not (byte := stream.read(1)):
        raise FormatError("a field runs past the end")
    return byte[0]
