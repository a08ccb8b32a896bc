"""Turns text in any encoding into blocks of UTF-8 with line feeds, and counts the lines."""

import codecs
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from dpmf._messages import Keyword, Message
from dpmf._reading.files import Bytes
from dpmf._reading.source import IF_BASKETS
from dpmf._wording import quoted

MAX_LINE_BYTES = 2**17  # also the longest value that Python's csv module takes
MAX_WIDE_LINE_BYTES = 2**24  # for a line with all of a user's items

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [*(f"cp{number}" for number in (*range(1250, 1258), 874, 932, 949, 950)), "gb18030"]
# A few accented words fit several pages about equally well, and most such files are Western European.
_HEAD_STARTS: dict[str | None, float] = {"cp1252": 0.02}
_SAMPLE_LINES = 500


class Block(NamedTuple):
    data: bytes
    first_line: int
    lines: int  # how many line feeds it has

    def line_at(self, offset: int) -> int:
        return self.first_line + self.data.count(b"\n", 0, offset)

    def joined(self, following: "Block") -> "Block":
        return Block(self.data + following.data, self.first_line, self.lines + following.lines)

    def cut(self, offset: int) -> tuple["Block", "Block"]:
        later = self.data.count(b"\n", offset)
        return (
            Block(self.data[:offset], self.first_line, self.lines - later),
            Block(self.data[offset:], self.first_line + self.lines - later, later),
        )


def line_blocks(file: Bytes, longest_line: int) -> Iterator[Block]:
    """Blocks of whole lines. An endless line is refused without reading on."""
    rest, line = b"", 1
    for chunk in text_chunks(file):
        end = chunk.data.rfind(b"\n") + 1
        block = Block(b"".join([rest, memoryview(chunk.data)[:end]]), line, chunk.lines)
        rest, line = chunk.data[end:] if end else rest + chunk.data, line + chunk.lines
        if end:
            yield _checked(block, longest_line, file)
        if len(rest) > longest_line:
            _checked(Block(rest, line, 0), longest_line, file)
    if rest:
        yield _checked(Block(rest + b"\n", line, 1), longest_line, file)


def text_chunks(file: Bytes) -> Iterator[Block]:
    """Blocks that may end between any two characters."""
    encoding = file.source.options.encoding or _unicode_encoding(file.head)
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
    line, ends_in_return, is_ascii = 1, False, not encoding
    # Where lines end in a line feed alone, a carriage return within quotes is part of its value.
    keeps_returns, quotes = b"\r" not in file.head.partition(b"\n")[0], 0
    for chunk in chain(file.chunks(), [b""]):
        # ASCII is the same in UTF-8 and in every code page, so the choice waits for another byte.
        if is_ascii and not chunk.isascii():
            encoding, is_ascii = _guess_encoding(file), False
            decoder = codecs.getincrementaldecoder(encoding)()
        try:
            text = chunk if is_ascii else decoder.decode(chunk, final=not chunk).encode()
        except UnicodeError as error:
            raise _undecodable(error, encoding or "utf-8", line, file) from None
        if text:
            text = text.removeprefix(b"\n") if ends_in_return else text
            has_last_return, starts_quoted = text.endswith(b"\r"), quotes % 2
            if keeps_returns and b'"' in text:
                quotes += int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord('"')))
            ends_in_return = has_last_return and not quotes % 2
            if b"\r" in text:
                pieces = text.split(b'"') if keeps_returns else [text]
                for at in range(starts_quoted, len(pieces), 2):
                    pieces[at] = pieces[at].replace(b"\r\n", b"\n").replace(b"\r", b"\n")
                text = b'"'.join(pieces)
            if not is_ascii:  # files that were joined end to end have a mark at the start of each
                text = text.replace(codecs.BOM_UTF8, b"")
            lines = int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))
            yield Block(text, line, lines)
            line += lines


def _unicode_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in its separators and digits, whose every other byte is zero.
    even, odd = head[0:4096:2], head[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > max(len(high) / 5, 10 * low.count(0)):
            return encoding
    return None


def _guess_encoding(file: Bytes) -> str:
    """From the first lines that are not ASCII, since the rest of a table of numbers would drown them."""
    with closing(_foreign_lines(file)) as found:
        first = next(found, b"")
        lines = [] if _is_utf8(first) else [first, *islice(found, _SAMPLE_LINES)]
    # A code page forms valid UTF-8 only by rare accident, so such lines mean UTF-8 with some damage.
    if not lines or b"\0" in file.head or sum(map(_is_utf8, lines)) > len(lines) / 4:
        return "utf-8"
    import chardet  # its models take a while to load, and few files need them

    sample = b"\n".join(dict.fromkeys(lines))
    guesses = chardet.detect_all(
        sample, ignore_threshold=True, include_encodings=_CODE_PAGES, compat_names=False
    )
    best = max(guesses, key=lambda guess: guess["confidence"] + _HEAD_STARTS.get(guess["encoding"], 0))
    page = best["encoding"] or "cp1252"
    example = quoted(first.decode(page, "replace"))
    remark = f"not UTF-8, so read as {page}, which gives {example}; if that is wrong, set "
    file.source.note(Message(remark, Keyword("encoding")), topic=page)
    return page


def _foreign_lines(file: Bytes) -> Generator[bytes, None, None]:
    rest = b""
    for chunk in chain(file.chunks(), [b"\n"]):
        lines, _, rest = (rest + chunk).replace(b"\r", b"\n").rpartition(b"\n")
        if len(rest) > MAX_LINE_BYTES:  # as in JSON on one line
            lines, _, rest = (lines + b"\n" + rest).rpartition(b",")
        if not lines.isascii():
            yield from (line for line in lines.split(b"\n") if not line.isascii())


def _is_utf8(line: bytes) -> bool:
    return line.decode("utf-8", "ignore").encode() == line


def _undecodable(error: UnicodeError, encoding: str, line: int, file: Bytes) -> ValueError:
    what = "it"
    if isinstance(error, UnicodeDecodeError):
        line += error.object[: error.start].count(b"\n")
        what = f"byte 0x{error.object[error.start]:02X}"
    cause = f"{what} is not valid {encoding}: the file is damaged or mixes encodings"
    return file.source.error(Message(f"{cause}; save it again as UTF-8, or set ", Keyword("encoding")), line)


def _checked(block: Block, longest_line: int, file: Bytes) -> Block:
    start = 0
    while start < len(block.data):
        if (end := block.data.rfind(b"\n", start, start + longest_line + 1)) < 0:
            advice = Message(
                "; if a line has all of a user's items, set ",
                *(Keyword("layout", "matrix"), " or ", Keyword("layout", "lists"), "; ", IF_BASKETS),
            )
            cause = f"longer than the limit of {longest_line:,} bytes"
            raise file.source.error(
                Message(cause, advice if longest_line == MAX_LINE_BYTES else ""), block.line_at(start)
            )
        start = end + 1
    if (nul := block.data.find(b"\0")) >= 0:
        raise file.source.error("holds a NUL byte, so the file is damaged or is not text", block.line_at(nul))
    return block
