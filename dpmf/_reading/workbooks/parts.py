"""Streams an XML part of a workbook's archive to a handler, within limits on time and memory."""

import zipfile
from collections import deque
from collections.abc import Callable, Iterator
from functools import lru_cache
from xml.parsers import expat

from dpmf._reading.source import Source
from dpmf._reading.workbooks.cells import DamageError, require_room

Attributes = dict[str, str]

_BLOCK_BYTES = 2**16
_LONGEST_TAG = 2**22
_UNSUSPECTED_BYTES = 2**23
_DEEPEST = 256
_TAG_BYTES = 16  # what a tag counts as, for the time that it takes


class Handler:
    """Names come with their prefixes, which are the writer's choice: compare their `local` parts."""

    def __init__(self) -> None:
        self.parser = expat.ParserCreate()
        self.depth = 0

    def start(self, name: str, attributes: Attributes) -> None:
        self.depth += 1

    def end(self, name: str) -> None:
        self.depth -= 1

    def send_text_to(self, receiver: Callable[[str], None] | None) -> None:
        self.parser.CharacterDataHandler = receiver


@lru_cache(maxsize=256)
def local(name: str) -> str:
    return name.rpartition(":")[2]


def without_prefixes(attributes: Attributes) -> Attributes:
    """Of two with one local name, the first."""
    return {local(name): attributes[name] for name in reversed(attributes)}


def parse(archive: zipfile.ZipFile, name: str, handler: Handler, source: Source) -> Iterator[int]:
    """Pauses after each block, so that the caller can stop. Gives the room that the part has taken."""
    parser = handler.parser
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = handler.start, handler.end
    parser.StartDoctypeDeclHandler = _refuse_entities
    part = _find(archive, name)
    size, is_measured = 0, False
    for block, cost in _blocks(archive, part, source):
        if cost > _UNSUSPECTED_BYTES and not is_measured:
            # Unpacking alone is quick, so a bomb is refused before more of it is parsed.
            deque(_blocks(archive, part, source), maxlen=0)
            is_measured = True
        _feed(parser, block, is_first=not size)
        size += len(block)
        if handler.depth > _DEEPEST or size - parser.CurrentByteIndex > _LONGEST_TAG:
            raise DamageError(f"{name} has tags that are too long or too deeply nested")
        source.progress.show(size, part.file_size)
        yield cost
    parser.Parse(b"", True)


def _blocks(archive: zipfile.ZipFile, part: zipfile.ZipInfo, source: Source) -> Iterator[tuple[bytes, int]]:
    size = tags = 0
    with archive.open(part) as stream:
        while block := stream.read(_BLOCK_BYTES):
            size, tags = size + len(block), tags + block.count(b"<")
            cost = max(size // 2, _TAG_BYTES * tags) if source.options.max_bytes is None else size
            require_room(cost, source)
            yield block, cost


def has_part(archive: zipfile.ZipFile, name: str) -> bool:
    return _plain(name) in map(_plain, archive.namelist())


def _find(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    part = archive.NameToInfo.get(name) or next(
        (part for part in archive.infolist() if _plain(part.filename) == _plain(name)), None
    )
    if part is None:
        raise DamageError(f"it has no part {name}")
    # The other methods unpack a whole block at once, however large it gets.
    if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or part.header_offset < 0:
        raise DamageError(f"{name} is not packed as a workbook's parts are")
    return part


def _plain(name: str) -> str:
    return name.replace("\\", "/").lower()


def _feed(parser: expat.XMLParserType, block: bytes, *, is_first: bool) -> None:
    try:
        parser.Parse(block.lstrip() if is_first else block)
    except (LookupError, ValueError) as error:
        if parser.ErrorCode != expat.errors.codes[expat.errors.XML_ERROR_UNKNOWN_ENCODING]:
            raise
        raise DamageError(error) from error


def _refuse_entities(*_: object) -> None:
    raise DamageError("its XML declares a document type")
