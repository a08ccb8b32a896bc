"""Tells JSON from delimited text, and steps through it a value at a time."""

import json
import re
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from typing import Any

from dpmf._reading.decoding import utf8_chunks
from dpmf._reading.files import Bytes
from dpmf._reading.json.python_literals import STRING, as_json
from dpmf._reading.lines import Block, text_blocks
from dpmf._reading.source import Place, Source
from dpmf._wording import quoted

MAX_RECORD_BYTES = 2**24
TOO_DEEP = "the values are nested too deeply"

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
_SPACE = re.compile(r"[ \t\n\ufeff]*")
_LONGEST_TOKEN = 12  # an escaped pair of surrogates


class Number(str):
    """As it is written: 1.0 and 1 are two ids, and a long one must not be rounded."""

    __slots__ = ()


class _RepeatedKeyError(Exception):
    pass


def is_json(file: Bytes) -> bool:
    """Python's way to write the same values counts too."""
    start = _start(file)
    return bool(_JSON.match(start)) or _is_python(start)


def _start(file: Bytes) -> str:
    """Brackets and quotes are ASCII, so they show in UTF-16 and UTF-32 once the zeros are gone."""
    try:
        if encoding := file.source.options.encoding:
            return file.head.decode(encoding, "replace").lstrip("\ufeff")
    except (LookupError, UnicodeError):
        return ""
    return file.head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff").decode("latin-1")


def _is_python(start: str) -> bool:
    """And no table whose first id is a dictionary, with other cells after it."""
    if not _PYTHON.match(start):
        return False
    line = re.split(r"[\r\n]", start.lstrip(), maxsplit=1)[0]
    bare = re.sub(STRING, "", line)
    depth = 0
    for at, mark in enumerate(bare):
        depth += (mark in "[{") - (mark in "]}")
        if not depth:
            return bare[at + 1 :].strip(" \t,")[:1] in ("", "{")
    return True


def json_blocks(file: Bytes) -> Generator[Block, None, None]:
    is_python = _is_python(_start(file))
    with closing(text_blocks(file, MAX_RECORD_BYTES)) as blocks:
        for block in blocks:
            yield block._replace(data=as_json(block.data.decode()).encode()) if is_python else block


@contextmanager
def open_cursor(file: Bytes) -> Iterator["Cursor"]:
    is_python = _is_python(_start(file))
    with closing((block.data for block in json_blocks(file)) if is_python else utf8_chunks(file)) as chunks:
        yield Cursor(chunks, file.source)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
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


class Cursor:
    """A place in a JSON text, of which it holds only the chunk or the value at hand."""

    def __init__(self, chunks: Iterator[bytes], source: Source, first_line: int = 1) -> None:
        self._chunks, self._source = chunks, source
        self._text, self._at = "", 0
        self._line, self._counted_to = first_line, 0
        self._dropped = 0
        self._line_start = 0  # counted, like `offset`, from the start of the whole text

    @property
    def offset(self) -> int:
        return self._dropped + self._at

    @property
    def line(self) -> int:
        if breaks := self._text.count("\n", self._counted_to, self._at):
            self._line += breaks
            self._line_start = self._dropped + self._text.rfind("\n", self._counted_to, self._at) + 1
        self._counted_to = self._at
        return self._line

    def peek(self, *, reads_on: bool = True) -> str:
        """The next character that is no space, or nothing at the end."""
        while (mark := self._text[self._at : self._at + 1]) in " \t\n\ufeff":
            if mark:
                self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
            elif not (reads_on and self._read_on()):
                break
        return mark

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = _decode(self._text, self._at)
            except json.JSONDecodeError as error:
                is_open = error.msg.startswith("Unterminated")
                if (is_open or error.pos + _LONGEST_TOKEN > len(self._text)) and self._read_on():
                    continue
                if is_open or not self._text[error.pos :].strip():
                    raise self.error("the file is cut short in this value") from None
                line, self._at = self.line, error.pos
                begun = f", in the value that starts on line {line}" if line != self.line else ""
                raise self.unexpected(f"{error.msg.removesuffix(' at').lower()}{begun}") from None
            except _RepeatedKeyError as error:
                raise self.repeated(error.args[0]) from None
            except RecursionError:
                raise self.error(TOO_DEEP) from None
            # A number may go on in the next chunk.
            if type(value) is not Number or end + _LONGEST_TOKEN <= len(self._text) or not self._read_on():
                self._require_short(end - self._at)
                self._at = end
                return value

    def entries(self) -> Iterator[str | None]:
        """Stops before each value of the object or array here, which the caller takes, and gives its key."""
        closer = "}" if self.peek() == "{" else "]"
        self._at += 1
        is_first = True
        while self.peek() != closer:
            if not is_first:
                self._take(",")
            is_first, key = False, None
            if closer == "}":
                if self.peek() != '"':
                    raise self.unexpected("expecting a key in quotes")
                key = self.value()
                self._take(":")
            self.peek()
            yield key
        self._at += 1

    def require_end(self) -> None:
        if self.peek():
            raise self.unexpected("expecting the end of the file")

    def error(self, cause: str) -> ValueError:
        line = self.line
        if (character := self.offset - self._line_start + 1) > 1:
            cause = f"at character {character:,}, {cause}"
        return self._source.error(cause, Place(self._source.name, "line", line))

    def repeated(self, key: str) -> ValueError:
        return self.error(f"the key {quoted(key)} comes twice in one object; remove or rename one")

    def unexpected(self, cause: str) -> ValueError:
        if found := self._text[self._at : self._at + 20]:
            return self.error(f"{quoted(found)} is not valid JSON ({cause})")
        return self.error("the file is cut short")

    def _take(self, mark: str) -> None:
        if self.peek() != mark:
            raise self.unexpected(f"expecting {mark!r}")
        self._at += 1

    def _require_short(self, length: int) -> None:
        if length > MAX_RECORD_BYTES:
            raise self.error(f"a record is longer than the limit of {MAX_RECORD_BYTES:,} characters")

    def _read_on(self) -> bool:
        """At least doubles what is held, so that a long value is not parsed many times."""
        held = len(self._text) - self._at
        self._require_short(held - _LONGEST_TOKEN)
        more, size = [], 0
        for chunk in self._chunks:
            more.append(chunk.decode())
            if (size := size + len(chunk)) > held:
                break
        if not size:
            return False
        self._line, self._dropped = self.line, self.offset
        self._text, self._at, self._counted_to = "".join([self._text[self._at :], *more]), 0, 0
        return True
