"""Rewrites delimited text, in the one dialect that pyarrow and the csv module read alike, line for line.

Left to themselves the parsers forgive a stray quote, by dropping it or by swallowing the rows after it.
So each block is first matched against the grammar, by Arrow's linear-time regular expressions.
"""

import re
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

Quoting = Literal["doubled", "backslash", "none"]
"""How a quote inside a quoted value is written, or that quotes are ordinary text."""

_QUOTED = rb'"[^"]*(?:""[^"]*)*"'
_BACKSLASH_QUOTED = rb'"(?:[^"\\]|\\.)*"'
_QUOTED_VALUES = {"doubled": _QUOTED, "backslash": _BACKSLASH_QUOTED}
_UNIT_SEPARATOR = "\x1f"


def valid_length(data: bytes, separator: str, quoting: Quoting) -> int:
    """How far the lines are whole records that keep to the quoting."""
    if quoting == "none":
        return len(data)
    value, ends = _bare_value(separator, _QUOTED_VALUES[quoting]), _ends(separator).removesuffix(rb"\n")
    record = rb"(?:%b[%b])*?%b\n" % (value, ends, value)
    return len(data) - len(_replace(data, rb"(?s)\A(?:%b)*" % record, b""))


def standardise(data: bytes, separator: str, quoting: Quoting) -> tuple[bytes, str]:
    """The lines with doubled quotes, no padding around quotes and a delimiter of one byte, and that byte."""
    if len(separator) > 1:
        return data.replace(separator.encode(), _UNIT_SEPARATOR.encode()), _UNIT_SEPARATOR
    if quoting == "backslash":
        data = _double_escaped_quotes(data, separator)
    if separator == " ":
        return _single_spaces(data, quoting != "none"), separator
    return data if quoting == "none" else _unpad_quotes(data, separator), separator


def in_quotes(texts: list[str], standard: bytes) -> set[str]:
    found = set(re.findall(_QUOTED, standard))
    return {text for text in texts if ('"' + text.replace('"', '""') + '"').encode() in found}


def _ends(separator: str) -> bytes:
    """What may end a value, as the inside of a character class."""
    return rb" \t\n" if separator == " " else rb"\x%02x\n" % ord(separator)


def _bare_value(separator: str, quoted_value: bytes) -> bytes:
    """The grammar of one value, with its padding."""
    ends = _ends(separator)
    return rb' *(?:%b *|[^" %b][^%b]*)?' % (quoted_value, ends, ends)


def _value(separator: str, quoted_value: bytes) -> bytes:
    return rb"%b[%b]" % (_bare_value(separator, quoted_value), _ends(separator))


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
    octets = np.frombuffer(data, np.uint8)
    has_two_gaps = np.maximum(octets[1:], octets[:-1]).min(initial=255) <= ord(" ")
    if not (has_two_gaps or b"\t" in data or data.startswith(b" ")):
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
