"""Rewrites the dialects of delimited text as the one that both parsers read alike, line for line.

Left to themselves the parsers forgive a stray quote, by dropping it or by swallowing the rows after it.
So each block is first matched against the grammar, by Arrow's linear-time regular expressions.
"""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpmf._reading.lines import Block, pieces
from dpmf._reading.source import Source
from dpmf._reading.table import Row

Result = TypeVar("Result")

_QUOTED = rb'"[^"]*(?:""[^"]*)*"'
_BACKSLASH_QUOTED = rb'"(?:[^"\\]|\\.)*"'
_UNIT_SEPARATOR = "\x1f"


Quoting = Literal["doubled", "backslash", "none"]
"""How a quote inside a quoted value is written, or that quotes are ordinary text."""

_VALUES = {"doubled": _QUOTED, "backslash": _BACKSLASH_QUOTED}
_LONGEST_RECORD = 2**22


class BadQuoteError(Exception):
    def __init__(self, line: int) -> None:
        self.line = line


@dataclass(frozen=True)
class Delimited:
    block: Block
    delimiter: str
    has_quotes: bool

    def rows(self, source: Source) -> Iterator[Row]:
        """Every row with its line number: the slow way through, for the top of a file and for messages."""
        lines = io.TextIOWrapper(io.BytesIO(self.block.data), encoding="utf-8", newline="\n")
        quoting = csv.QUOTE_MINIMAL if self.has_quotes else csv.QUOTE_NONE
        reader = csv.reader(lines, delimiter=self.delimiter, quoting=quoting)  # type: ignore[arg-type]
        line = self.block.first_line
        try:
            for cells in reader:
                yield Row(line, cells)
                line = self.block.first_line + reader.line_num
        except csv.Error as error:
            raise source.error(f"a quoted value runs on too long ({error})", line) from None

    def in_quotes(self, texts: Iterable[str]) -> set[str]:
        found = set(re.findall(_QUOTED, self.block.data)) if self.has_quotes else set()
        return {text for text in texts if ('"' + text.replace('"', '""') + '"').encode() in found}


def in_some_quoting(read: Callable[[Quoting], Result], separator: str, source: Source) -> Result:
    """Read with the first kind of quoting that the whole text keeps to."""
    if len(separator) > 1:
        return read("none")
    line, notes, held = 0, len(source.notes), source.limits.held
    quoting: Quoting
    for quoting in ("doubled", "backslash"):
        try:
            return read(quoting)
        except BadQuoteError as error:
            line, source.limits.held = max(line, error.line), held
            del source.notes[notes:]
    if separator != "\t":
        cause = "a value opens with a quote but does not close with one"
        raise source.error(f'{cause}; enclose it in quotes and write each quote inside it as ""', line)
    # Tab-separated files are often written with no quoting at all.
    source.note("a quote does not enclose its value, so every quote was read as ordinary text", line)
    return read("none")


def whole_records(blocks: Iterable[Block], separator: str, quoting: Quoting) -> Iterator[Block]:
    """The blocks, cut again so that none ends inside a quoted value."""
    rest: Block | None = None
    for following in blocks:
        block, rest = rest.joined(following) if rest else following, None
        if quoting != "none" and b'"' in block.data:
            valid = _valid_length(block.data, _record(separator, _VALUES[quoting]))
            block, rest = block.cut(valid) if valid < len(block.data) else (block, None)
        if block.data:
            yield block
        if rest and len(rest.data) > _LONGEST_RECORD:
            break
    if rest:
        raise BadQuoteError(rest.line_at(_valid_length(rest.data, _value(separator, _VALUES[quoting]))))


def standardise(block: Block, separator: str, quoting: Quoting) -> Delimited:
    data, has_quotes = block.data, quoting != "none" and b'"' in block.data
    if len(separator) > 1:
        data, separator = data.replace(separator.encode(), _UNIT_SEPARATOR.encode()), _UNIT_SEPARATOR
    if has_quotes and quoting == "backslash":
        data = _double_escaped_quotes(data, separator)
    if separator == " ":
        data = _single_spaces(data, has_quotes)
    elif has_quotes:
        data = _unpad_quotes(data, separator)
    return Delimited(block._replace(data=data), separator, has_quotes)


def _ends(separator: str) -> bytes:
    """What may end a value, as the inside of a character class."""
    return rb" \t\n" if separator == " " else rb"\x%02x\n" % ord(separator)


def _bare_value(separator: str, quoted_value: bytes) -> bytes:
    """The grammar of one value, with its padding."""
    ends = _ends(separator)
    return rb' *(?:%b *|[^" %b][^%b]*)?' % (quoted_value, ends, ends)


def _value(separator: str, quoted_value: bytes) -> bytes:
    return rb"%b[%b]" % (_bare_value(separator, quoted_value), _ends(separator))


def _record(separator: str, quoted_value: bytes) -> bytes:
    """The grammar of a row, up to its line feed."""
    value, ends = _bare_value(separator, quoted_value), _ends(separator)
    return rb"(?:%b[%b])*?%b\n" % (value, ends.removesuffix(rb"\n"), value)


def _valid_length(data: bytes, part: bytes) -> int:
    """How far the data is a run of such parts."""
    return len(data) - len(_replace(data, rb"(?s)\A(?:%b)*" % part, b""))


def _double_escaped_quotes(data: bytes, separator: str) -> bytes:
    def unescape(match: re.Match[bytes]) -> bytes:
        if match["escaped"] is None:
            return match[0]
        return re.sub(rb'\\(["\\])', lambda escape: escape[1].replace(b'"', b'""'), match[0])

    # Values with no escape are passed over a thousand at a time.
    ordinary = rb"(?:%b){1,1000}" % _value(separator, rb'"[^"\\]*"')
    escaped = rb"(?P<escaped>%b)" % _value(separator, _BACKSLASH_QUOTED)
    return re.sub(rb"(?s)%b|%b" % (ordinary, escaped), unescape, data)


def _unpad_quotes(data: bytes, separator: str) -> bytes:
    if b' "' not in data and b'" ' not in data:
        return data
    ends = _ends(separator)
    return _replace(data, rb" *(%b) *([%b])|([^%b]*[%b])" % (_QUOTED, ends, ends, ends), rb"\1\2\3")


def _single_spaces(data: bytes, has_quotes: bool) -> bytes:
    has_two_gaps = (
        np.maximum(piece[1:], piece[:-1]).min(initial=255) <= ord(" ") for piece in pieces(data, 1)
    )
    if b"\t" not in data and not data.startswith(b" ") and not any(has_two_gaps):
        return data
    if has_quotes:
        data = _replace(data, rb"[ \t]*(%b|[^ \t\n]+)[ \t]*" % _QUOTED, rb"\1 ")
    else:
        data = data.replace(b"\t", b" ")
        while b"  " in data:
            data = data.replace(b"  ", b" ")
    return data.replace(b" \n", b"\n").replace(b"\n ", b"\n").removeprefix(b" ")


def _replace(data: bytes, pattern: bytes, replacement: bytes) -> bytes:
    return bytes(pc.replace_substring_regex(pa.scalar(data, pa.large_binary()), pattern, replacement).as_py())
