"""Tells JSON from delimited text, and parses it into Python's values, a chunk at a time."""

import ast
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from dpmf._reading.decoding import MAX_WIDE_LINE_BYTES, Block, line_blocks, text_chunks
from dpmf._reading.files import Bytes
from dpmf._reading.source import Source
from dpmf._reading.stream import Row
from dpmf._wording import quoted

Records = list[tuple[int, Any]]
"""Values, each with the line on which it starts."""

_STRING = r'"(?:[^"\\\n]|\\.)*"'
_SCALAR = rf"(?:{_STRING}|-?\d[\d.eE+-]*|null|true|false|NaN)"
_JSON = re.compile(
    rf"""\s*(
        (\[\s*)?(\{{\s*\}}\s*(,\s*)?)*\{{\s*"
        | \[\s*\[\s*([\[\]{{"]|{_SCALAR}|\Z)
        | \[\s*{_SCALAR}(\s*,\s*({_SCALAR}|\[[^\n\[\]]*\]))+\s*\][ \t]*(\r|\n|\Z)
        | (\[\s*\]|\{{\s*\}}|\[)\s*\Z
    )""",
    re.VERBOSE | re.ASCII,
)
_PYTHON = re.compile(
    r"\s*(\{\d+: [\[{]|(\[\s*)?\{\s*u?'[^'\n]*'\s*:|\[\s*([\[(]\s*)?(\d+,\s*)?u?'[^'\n]*'\s*,)", re.ASCII
)
# A first basket of one item, or of none, would otherwise pass for an id in brackets.
_JSON_BASKETS = re.compile(r'\s*\[\s*["\d\]]')
_PYTHON_BASKETS = re.compile(r"[\s\[\],]*\[\s*u?'")
_DICT_AS_AN_ID = re.compile(r"\s*\{[^{}\n]*\}[,\t][^\s{][^{}\n]*\n")
# Python 2 wrote some integers as 12L. The first group passes over strings.
_LONG_MARK = re.compile(rf"""({_STRING}|'(?:[^'\\\n]|\\.)*')|(?<=\d)L""")
_SPACE = re.compile(r"[ \t\n]*")
_AFTER_AN_ELEMENT = re.compile(r"[ \t\n]*[,\]][ \t\n]*")
_GROUP_RECORDS = 2**12
_LONGEST_TOKEN = 12  # an escaped pair of surrogates
# The bytes of memory that a byte of text may take once it is parsed.
_JSON_GROWTH = 30
_PYTHON_GROWTH = 400


class Number(str):
    """As it is written: 1.0 and 1 are two ids, and a long one must not be rounded."""

    __slots__ = ()


class _RepeatedKeyError(Exception):
    pass


def is_json(file: Bytes) -> bool:
    """Python's way to write the same values counts too."""
    return bool(_JSON.match(start_of(file))) or _has_baskets(file, _JSON_BASKETS) or _is_python(file)


def start_of(file: Bytes) -> str:
    """Brackets and quotes are ASCII, so they show in UTF-16 and UTF-32 once the zeros are gone."""
    return file.head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff").decode("latin-1")


def json_chunks(file: Bytes, *, whole_lines: bool = False) -> Iterator[Block]:
    if _is_python(file):
        return _from_python(file)
    return _whole_objects(line_blocks(file, MAX_WIDE_LINE_BYTES)) if whole_lines else text_chunks(file)


def parse(chunks: Iterable[Block], source: Source, *, is_array: bool = False) -> Iterator[Records]:
    """The values that follow each other in the text, or the elements of the array that is the whole text."""
    text, line, held, lacks_opener, is_closed = "", 0, 0, is_array, False
    after_value = _AFTER_AN_ELEMENT if is_array else _SPACE
    for chunk in chain(chunks, [None]):
        if chunk:
            text += chunk.data.decode()
            source.require_memory(_JSON_GROWTH * len(text))
            line = line or chunk.first_line
            if lacks_opener and "[" in text:
                text, lacks_opener = text.replace("[", " ", 1), False
            if len(text) < 2 * held:  # so that a long value is not parsed again for each chunk
                continue
        records, at = [], len(text) - len(text.lstrip(" \t\n"))
        line += text.count("\n", 0, at)
        try:
            while at < len(text):
                if is_closed:
                    raise json.JSONDecodeError("Expecting the end of the file", text, at)
                value, end = _decode(text, at)
                if not (gap := after_value.match(text, end)):
                    raise json.JSONDecodeError(
                        "Expecting ',' or ']'", text, len(text) - len(text[end:].lstrip())
                    )
                records.append((line, value))
                line, at, is_closed = line + text.count("\n", at, gap.end()), gap.end(), "]" in gap[0]
                if len(records) == _GROUP_RECORDS:
                    yield records
                    records = []
        except json.JSONDecodeError as error:
            is_open = error.msg.startswith("Unterminated")
            if not chunk and (is_open or not text[error.pos :].strip()):
                raise source.error("the value that starts here is cut short", line) from None
            if not chunk or not (is_open or error.pos + _LONGEST_TOKEN > len(text)):
                cause = (
                    f"{quoted(text[error.pos :][:20])} is not valid JSON ({error.msg.removesuffix(' at')})"
                )
                raise source.error(cause, line + text.count("\n", at, error.pos)) from None
        except _RepeatedKeyError as error:
            cause = f"the key {quoted(error.args[0])} comes twice in one object; remove or rename one"
            raise source.error(cause, line) from None
        except RecursionError:
            raise source.error("the values are nested too deeply", line) from None
        held = len(text := text[at:])
        if records:
            yield records
    if is_array and not is_closed:
        raise source.error("the file is cut short", line)


def cell_text(value: Any) -> str:
    """A list or an object stays JSON, with its numbers in quotes."""
    return value if isinstance(value, str) else "" if value is None else json.dumps(value, ensure_ascii=False)


def as_rows(records: Records) -> list[Row]:
    return [Row(line, list(map(cell_text, values))) for line, values in records if isinstance(values, list)]


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Of two values under one key, `json` would drop the first in silence."""
    members = dict(pairs)
    if len(members) < len(pairs):
        raise _RepeatedKeyError(Counter(key for key, _ in pairs).most_common(1)[0][0])
    return members


_decode = json.JSONDecoder(
    object_pairs_hook=_object,
    parse_int=Number,
    parse_float=Number,
    parse_constant=lambda word: None if word == "NaN" else Number(word),
).raw_decode


def _whole_objects(blocks: Iterable[Block]) -> Iterator[Block]:
    """Among objects of one line there may be indented ones, which a block must not cut."""
    rest: Block | None = None
    for following in blocks:
        block, rest = rest.joined(following) if rest else following, None
        last_line = block.data[block.data.rfind(b"\n", 0, -1) + 1 :]
        if not re.fullmatch(rb"(\{.*)?\}\s*", last_line) and (start := block.data.rfind(b"\n{") + 1):
            block, rest = block.cut(start)
        yield block
    if rest:
        yield rest


def _has_baskets(file: Bytes, opening: re.Pattern[str]) -> bool:
    return file.source.options.layout == "baskets" and bool(opening.match(start_of(file)))


def _is_python(file: Bytes) -> bool:
    is_literal = bool(_PYTHON.match(start := start_of(file))) and not _DICT_AS_AN_ID.match(start)
    return is_literal or _has_baskets(file, _PYTHON_BASKETS)


def _from_python(file: Bytes) -> Iterator[Block]:
    """As JSON: a literal on each line, or one in the whole text. `literal_eval` runs no code."""

    def as_json(literal: bytes, line: int) -> bytes:
        file.source.require_memory(_PYTHON_GROWTH * len(literal))
        text = literal.decode()
        if re.search(r"\dL\b", text):
            text = _LONG_MARK.sub(r"\1", text)
        try:
            return json.dumps(ast.literal_eval(text)).encode() if text.strip() else b""
        except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError) as error:
            cause = error.msg if isinstance(error, SyntaxError) else "it holds more than plain values"
            line += (getattr(error, "lineno", None) or 1) - 1
            raise file.source.error(f"this is not valid JSON or a Python literal ({cause})", line) from None

    if not re.match(r"\s*(\{.*\}|\[.*\])[ \t\r]*\n\s*[\[{]", start_of(file)):
        text = b""
        for chunk in text_chunks(file):
            file.source.require_memory(_PYTHON_GROWTH * len(text := text + chunk.data))
        yield Block(as_json(text, 1) + b"\n", 1, 1)
        return
    for data, first_line, count in line_blocks(file, MAX_WIDE_LINE_BYTES):
        lines = enumerate(data.split(b"\n"), first_line)
        yield Block(b"\n".join(as_json(literal, line) for line, literal in lines), first_line, count)
