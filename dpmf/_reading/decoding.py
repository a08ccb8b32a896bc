"""Turns text in any encoding into UTF-8 with line feeds."""

import codecs
import io
import re
from collections.abc import Generator
from contextlib import closing
from itertools import chain, islice

import charset_normalizer

from dpmf._reading.files import Bytes
from dpmf._wording import quoted

# Also the longest value that Python's csv module takes.
MAX_LINE_BYTES = 2**17

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# In order of preference, where the detector cannot tell them apart.
_LATIN_PAGES = ["cp1252", "cp1250", "cp1254", "cp1257"]
_OTHER_PAGES = ["cp1251", "cp932", "gbk", "cp949", "cp950", "cp1253", "cp1255", "cp1256", "cp874"]
_TIED_CHAOS = 0.08
_SAMPLE_WORDS = 2000
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff@\[-`{-~ ]{0,200}")


def utf8_chunks(file: Bytes) -> Generator[bytes, None, None]:
    """The text as valid UTF-8 with line feeds, cut anywhere between two characters."""
    ended_in_return = False
    with closing(_decoded(file)) as chunks:
        for chunk in filter(None, chunks):
            whole = chunk.removeprefix(b"\n") if ended_in_return else chunk
            ended_in_return = chunk.endswith(b"\r")
            yield whole.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in whole else whole


def _decoded(file: Bytes) -> Generator[bytes, None, None]:
    """ASCII is the same in every code page, so the choice of one can wait until UTF-8 fails."""
    source = file.source
    encoding = source.options.encoding or _marked_encoding(file.head)
    decoder, is_ascii_so_far = _decoder(encoding or "utf-8"), True
    with closing(file.chunks()) as chunks:
        for chunk in chain(chunks, [b""]):
            pending = decoder.getstate()[0]
            if not encoding and not pending and chunk.isascii():
                text = chunk
            else:
                try:
                    text = decoder.decode(chunk, final=not chunk).encode()
                except UnicodeError:
                    page = None if encoding or not is_ascii_so_far else _code_page(file)
                    if page is None or not _can_decode(pending + chunk, page):
                        raise _undecodable(file, page or encoding or "utf-8") from None
                    encoding, decoder = page, _decoder(page)
                    text = decoder.decode(pending + chunk, final=not chunk).encode()
                is_ascii_so_far = is_ascii_so_far and text.isascii()
            yield text


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    try:
        b"?".decode(encoding, "replace")  # which also refuses the codecs that are not for text
        return codecs.getincrementaldecoder(encoding)()
    except LookupError:
        raise ValueError(f"encoding= {encoding!r} is not a known text encoding") from None


def _can_decode(data: bytes, encoding: str) -> bool:
    try:
        _decoder(encoding).decode(data)
    except UnicodeError:
        return False
    return True


def _undecodable(file: Bytes, encoding: str) -> ValueError:
    """Goes through the text again for the line, which the usual pass need not count."""
    decoder, line, cause = _decoder(encoding), 1, f"it is not valid {encoding}"
    for chunk in chain(file.chunks(), [b""]):
        state = decoder.getstate()
        try:
            line += decoder.decode(chunk, final=not chunk).count("\n")
        except UnicodeDecodeError as error:
            decoder.setstate(state)
            decoder.errors = "replace"
            line += decoder.decode(chunk[: max(0, len(chunk) - len(error.object) + error.start)]).count("\n")
            cause = f"byte 0x{error.object[error.start]:02X} is not valid {encoding}"
            break
        except UnicodeError:
            break
    fix = "the file is damaged or mixes encodings; save it again as UTF-8, or set encoding="
    return file.source.error(f"{cause}: {fix}", line)


def _code_page(file: Bytes) -> str | None:
    """None if the file is no text in one code page."""
    words: list[bytes] = []
    rest = b""
    for chunk in chain(file.chunks(), [b"\n"]):
        if b"\0" in chunk:
            return None
        lines, _, rest = (rest[-MAX_LINE_BYTES:] + chunk).rpartition(b"\n")
        words += [] if lines.isascii() else _foreign_words(lines)
        if len(words) >= _SAMPLE_WORDS:
            break
    words = words[:_SAMPLE_WORDS]
    if not words or _is_partly_utf8(words):
        return None
    page = _guess_code_page(words)
    example = quoted(max(words[:5], key=len).decode(page, "replace").strip())
    file.source.note(f"not UTF-8, so read as {page}, which gives {example}; if that is wrong, set encoding=")
    return page


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in its separators and digits: their every other byte is zero.
    even, odd = data[0:4096:2], data[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > max(len(high) / 5, 10 * low.count(0)):
            return encoding
    return None


def _foreign_words(data: bytes) -> list[bytes]:
    """The stretches that are not ASCII: in a table of numbers, the rest would drown them."""
    lines = (line for line in io.BytesIO(data) if not line.isascii())
    return list(islice((word for line in lines for word in _FOREIGN_WORD.findall(line)), _SAMPLE_WORDS))


def _is_partly_utf8(words: list[bytes]) -> bool:
    # A code page forms valid UTF-8 only by rare accident.
    valid = sum(word.decode("utf-8", "ignore").encode() == word for word in words)
    return valid > len(words) / 4


def _guess_code_page(words: list[bytes]) -> str:
    sample = b"\n".join(dict.fromkeys(words))
    # Latin scripts scatter their accents among ASCII letters; the others come in runs.
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    is_latin = in_runs < len(re.findall(rb"[\x80-\xff]", sample)) / 2
    pages = _LATIN_PAGES + _OTHER_PAGES if is_latin else _OTHER_PAGES + _LATIN_PAGES
    matches = charset_normalizer.from_bytes(sample, cp_isolation=pages, threshold=0.6)
    chaos = {page: match.chaos for match in matches for page in match.could_be_from_charset}
    if is_latin and not chaos.keys().isdisjoint(_LATIN_PAGES):
        chaos = {page: chaos[page] for page in _LATIN_PAGES if page in chaos}
    tied = min(chaos.values(), default=0) + (_TIED_CHAOS if is_latin else 0)
    return next((page for page in pages if page in chaos and chaos[page] <= tied), "cp1252")
