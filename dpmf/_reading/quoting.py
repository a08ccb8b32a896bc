"""Rewrites the dialects of delimited text as the one that both parsers read alike, line for line.

Left to themselves the parsers forgive a stray quote, by dropping it or by swallowing the rows after it.
So the whole text is first matched against the grammar, by Arrow's linear-time regular expressions.
"""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from dpmf._reading.decoding import line_at
from dpmf._reading.source import Source
from dpmf._reading.table import Row

_QUOTED = rb'"[^"]*(?:""[^"]*)*"'
_BACKSLASH_QUOTED = rb'"(?:[^"\\]|\\.)*"'
_UNIT_SEPARATOR = "\x1f"


@dataclass(frozen=True)
class Delimited:
    data: bytes
    delimiter: str
    has_quotes: bool

    def rows(self, source: Source) -> Iterator[Row]:
        """Every row with its line number: the slow way through, for the top of a file and for messages."""
        lines = io.TextIOWrapper(io.BytesIO(self.data), encoding="utf-8", newline="\n")
        quoting = csv.QUOTE_MINIMAL if self.has_quotes else csv.QUOTE_NONE
        reader = csv.reader(lines, delimiter=self.delimiter, quoting=quoting)  # type: ignore[arg-type]
        line = 1
        try:
            for cells in reader:
                yield Row(line, cells)
                line = reader.line_num + 1
        except csv.Error as error:
            raise source.error(f"a quoted value runs on too long ({error})", line) from None

    def are_unquoted(self, texts: list[str]) -> list[bool]:
        in_quotes = set(re.findall(_QUOTED, self.data)) if self.has_quotes else set()
        return [('"' + text.replace('"', '""') + '"').encode() not in in_quotes for text in texts]


def standardise(data: bytes, separator: str, source: Source) -> Delimited:
    if len(separator) > 1:
        return Delimited(data.replace(separator.encode(), _UNIT_SEPARATOR.encode()), _UNIT_SEPARATOR, False)
    has_quotes = b'"' in data
    if has_quotes:
        data, has_quotes = _settle_quotes(data, separator, source)
    if separator == " ":
        data = _single_spaces(data, has_quotes)
    elif has_quotes:
        data = _unpad_quotes(data, separator)
    return Delimited(data, separator, has_quotes)


def _settle_quotes(data: bytes, separator: str, source: Source) -> tuple[bytes, bool]:
    """The text with inner quotes doubled, and whether its quotes enclose values at all."""
    valid = _valid_length(data, separator, _QUOTED)
    if valid == len(data):
        return data, True
    if b'\\"' in data:
        valid = max(valid, _valid_length(data, separator, _BACKSLASH_QUOTED))
        if valid == len(data):
            return _double_escaped_quotes(data, separator), True
    line = line_at(data, valid)
    if separator != "\t":
        cause = "a value opens with a quote but does not close with one"
        raise source.error(f'{cause}; enclose it in quotes and write each quote inside it as ""', line)
    # Tab-separated files are often written with no quoting at all.
    source.note("a quote does not enclose its value, so every quote was read as ordinary text", line)
    return data, False


def _ends(separator: str) -> bytes:
    """What may end a value, as the inside of a character class."""
    return rb" \t\n" if separator == " " else rb"\x%02x\n" % ord(separator)


def _value(separator: str, quoted_value: bytes) -> bytes:
    """The grammar of one value, with its padding and its end."""
    ends = _ends(separator)
    return rb' *(?:%b *|[^" %b][^%b]*)?[%b]' % (quoted_value, ends, ends, ends)


def _valid_length(data: bytes, separator: str, quoted_value: bytes) -> int:
    return len(data) - len(_replace(data, rb"(?s)\A(?:%b)*" % _value(separator, quoted_value), b""))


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
    if not _has_match(data, rb"\t|  |\n | \n|\A "):
        return data
    if has_quotes:
        data = _replace(data, rb"[ \t]*(%b|[^ \t\n]+)[ \t]*" % _QUOTED, rb"\1 ")
    else:
        data = data.replace(b"\t", b" ")
        while b"  " in data:
            data = data.replace(b"  ", b" ")
    return data.replace(b" \n", b"\n").replace(b"\n ", b"\n").removeprefix(b" ")


def _has_match(data: bytes, pattern: bytes) -> bool:
    return bool(pc.match_substring_regex(pa.scalar(data, pa.large_binary()), pattern).as_py())


def _replace(data: bytes, pattern: bytes, replacement: bytes) -> bytes:
    return bytes(pc.replace_substring_regex(pa.scalar(data, pa.large_binary()), pattern, replacement).as_py())
