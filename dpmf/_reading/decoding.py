"""Turns text in any encoding into UTF-8 whose every line ends in a line feed."""

import codecs
import io
import re
from itertools import islice

import charset_normalizer

from dpmf._reading.source import Source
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


def decode(data: bytes, source: Source) -> bytes:
    encoding = source.options.encoding or _marked_encoding(data)
    if encoding or not data.isascii():
        data = _to_text(data, encoding, source).encode()
        # Files joined end to end carry a mark at the start of each.
        data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not data.endswith(b"\n"):
        data += b"\n"
    _check_line_lengths(data, source)
    if (nul := data.find(b"\0")) >= 0:
        raise source.error("holds a NUL byte, so the file is damaged or is not text", line_at(data, nul))
    return data


def line_at(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1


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


def _to_text(data: bytes, encoding: str | None, source: Source) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding= {encoding!r} is not a known text encoding") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding or "utf-8", "replace").count("\n") + 1
        words = [] if encoding else _foreign_words(data)
        if encoding or b"\0" in data or _is_partly_utf8(words):
            cause = f"byte 0x{data[error.start]:02X} is not valid {encoding or 'utf-8'}"
            fix = "the file is damaged or mixes encodings; save it again as UTF-8, or set encoding="
            raise source.error(f"{cause}: {fix}", line) from None
    page = _guess_code_page(words)
    text = _to_text(data, page, source)
    example = quoted(max(words[:5], key=len).decode(page, "replace").strip())
    source.note(f"not UTF-8, so read as {page}, which gives {example}; if that is wrong, set encoding=")
    return text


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


def _check_line_lengths(data: bytes, source: Source) -> None:
    start = 0
    while start < len(data):
        end = data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            raise source.error(f"longer than the limit of {MAX_LINE_BYTES:,} bytes", line_at(data, start))
        start = end + 1
