"""Bounds what a piece of a Parquet column will take, before any of it is decoded.

The sizes in the file's footer may be false. Those in the headers of the pages are what Arrow allocates by.
"""

from collections.abc import Iterator
from typing import IO, Any, NamedTuple

from dpmf._reading.parquet_footer import Piece
from dpmf._reading.thrift import I32, STRUCT, FormatError, field, read_struct

_DATA_PAGE, _DICTIONARY_PAGE, _DATA_PAGE_V2 = 0, 2, 3
# For each kind of page: the field with its details, and the field of those with its encoding.
_DETAILS = {_DATA_PAGE: (5, 2), _DICTIONARY_PAGE: (7, 2), _DATA_PAGE_V2: (8, 4)}
_PLAIN, _PREFIXES, _INDICES = 0, 7, (2, 8)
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


class _Page(NamedTuple):
    is_dictionary: bool
    size: int
    values: int
    encoding: int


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
    )


def _pages(stream: IO[bytes], piece: Piece) -> Iterator[_Page]:
    stream.seek(piece.start)
    left = piece.values
    while left > 0:
        header = read_struct(stream)
        kind, size, packed = (field(header, number, I32) for number in (1, 2, 3))
        stream.seek(packed, 1)
        if kind in _DETAILS:
            details = field(header, _DETAILS[kind][0], STRUCT)
            values, encoding = field(details, 1, I32), field(details, _DETAILS[kind][1], I32)
            yield _Page(kind == _DICTIONARY_PAGE, max(size, packed), values, encoding)
            left -= 0 if kind == _DICTIONARY_PAGE else values
