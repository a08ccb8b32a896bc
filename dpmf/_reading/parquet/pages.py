"""Bounds what a piece of a Parquet column will take, before any of it is decoded.

The sizes in the file's footer may be false. Those in the headers of the pages are what Arrow allocates by.
"""

import io
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

from dpmf._reading.parquet.deltas import check_counts, unpacked
from dpmf._reading.parquet.footer import Piece
from dpmf._reading.parquet.thrift import FALSE, I32, STRUCT, FormatError, Struct, field, read_struct

_DATA_PAGE, _DICTIONARY_PAGE, _DATA_PAGE_V2 = 0, 2, 3
# For each kind of page: the field with its details, and the field of those with its encoding.
_DETAILS = {_DATA_PAGE: (5, 2), _DICTIONARY_PAGE: (7, 2), _DATA_PAGE_V2: (8, 4)}
_PLAIN, _BIT_PACKED, _LENGTHS, _PREFIXES, _INDICES = 0, 4, 6, 7, (2, 8)
_LEAST_VALUE_BYTES = 8


class Extent(NamedTuple):
    values: int
    unpacked: int
    """The bytes of all the pages."""
    largest_page: int
    value_bytes: int
    """The most that the values of any page take on average, once decoded."""
    keeps_dictionary: bool
    """Whether its strings are to be read as a dictionary. `value_bytes` counts on that."""
    is_repeated: bool
    has_deltas: bool


class _Page(NamedTuple):
    kind: int
    start: int
    packed: int
    unpacked: int
    values: int
    encoding: int
    details: Struct

    @property
    def is_dictionary(self) -> bool:
        return self.kind == _DICTIONARY_PAGE

    @property
    def size(self) -> int:
        return max(self.packed, self.unpacked)


def measure(stream: IO[bytes], piece: Piece, leaf: Any) -> Extent:
    """`leaf` is pyarrow's `ColumnSchema`."""
    pages = list(_pages(stream, piece))
    data = [page for page in pages if not page.is_dictionary and page.values]
    dictionary = max((page.size for page in pages if page.is_dictionary), default=0)
    is_string = leaf.physical_type == "BYTE_ARRAY"
    keeps = is_string and dictionary > 0 and all(page.encoding in (_PLAIN, *_INDICES) for page in data)
    width = leaf.length if leaf.physical_type == "FIXED_LEN_BYTE_ARRAY" else 0
    if any(page.is_dictionary and page.values * max(1, width) > page.size for page in pages):
        raise FormatError("a dictionary has more entries than room for them")

    def value_bytes(page: _Page) -> int:
        if not is_string:
            return width
        if page.encoding in _INDICES:
            return 0 if keeps else dictionary
        # Each value may repeat all of the one before it.
        return page.size if page.encoding == _PREFIXES else page.size // page.values

    return Extent(
        values=sum(page.values for page in data),
        unpacked=sum(page.size for page in pages),
        largest_page=max((page.size for page in pages), default=0),
        value_bytes=max([_LEAST_VALUE_BYTES, *map(value_bytes, data)]),
        keeps_dictionary=keeps,
        is_repeated=leaf.max_repetition_level > 0,
        has_deltas=any(page.encoding in (_LENGTHS, _PREFIXES) for page in pages),
    )


def check_deltas(stream: IO[bytes], piece: Piece, leaf: Any) -> Iterator[int]:
    """Unpacks one page after another, and tells how many values have been found safe to decode."""
    checked = 0
    for page in _pages(stream, piece):
        if page.encoding in (_LENGTHS, _PREFIXES) and not page.is_dictionary:
            values = _values_of(page, stream, piece.codec, leaf)
            check_counts(values, page.values, has_prefixes=page.encoding == _PREFIXES)
        checked += 0 if page.is_dictionary else page.values
        yield checked


def _values_of(page: _Page, stream: IO[bytes], codec: int, leaf: Any) -> IO[bytes]:
    """Past the levels, which tell where the lists and the nulls are."""
    stream.seek(page.start)
    packed = stream.read(page.packed)
    if page.kind == _DATA_PAGE_V2:
        levels = field(page.details, 5, I32) + field(page.details, 6, I32)
        codec = 0 if (7, FALSE) in page.details else codec
        return io.BytesIO(unpacked(packed[levels:], max(0, page.unpacked - levels), codec))
    values = io.BytesIO(unpacked(packed, page.unpacked, codec))
    for highest, encoding in ((leaf.max_repetition_level, 4), (leaf.max_definition_level, 3)):
        if field(page.details, encoding, I32) == _BIT_PACKED:
            values.seek(-(-page.values * highest.bit_length() // 8), io.SEEK_CUR)
        elif highest:
            values.seek(int.from_bytes(values.read(4), "little"), io.SEEK_CUR)
    return values


def _pages(stream: IO[bytes], piece: Piece) -> Iterator[_Page]:
    at, left = piece.start, piece.values
    while left > 0:
        stream.seek(at)
        header = read_struct(stream)
        kind, size, packed = (field(header, number, I32) for number in (1, 2, 3))
        at = stream.tell() + packed
        if kind in _DETAILS:
            details = field(header, _DETAILS[kind][0], STRUCT)
            values, encoding = field(details, 1, I32), field(details, _DETAILS[kind][1], I32)
            yield _Page(kind, at - packed, packed, size, values, encoding, details)
            left -= 0 if kind == _DICTIONARY_PAGE else values
