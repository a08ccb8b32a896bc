"""Rewrites lines of Python literals as JSON. Nothing is evaluated: the JSON parser refuses what is left."""

import re

# A string that is not closed takes the rest of its line, so that no quote is tried twice.
STRING = re.compile(r"""('[^'\\\n]*(?:\\.[^'\\\n]*)*'?|"[^"\\\n]*(?:\\.[^"\\\n]*)*"?)""")
_ESCAPE = re.compile(r'\\(?:x[0-9a-fA-F]{2}|U00(?:0[0-9a-fA-F]|10)[0-9a-fA-F]{4}|.)|"')
_LONG_MARK = re.compile(r"L(?<=\dL)")
_AFTER_A_NUMBER = re.compile(r":(?<=\d:)")
_WORDS = {
    "u\0": "\0",
    "True": "true",
    "False": "false",
    "None": "null",
    "nan": "NaN",
    ",)": "]",
    "(": "[",
    ")": "]",
}


def as_json(lines: str) -> str:
    """Each line stays a line. There must be no NUL, which stands in for the strings here."""
    pieces = STRING.split(lines)
    between = _LONG_MARK.sub("", "\0".join(pieces[::2]))
    if _AFTER_A_NUMBER.search(between):
        between = re.sub(r"\b\d+(?=:)", r'"\g<0>"', between)
    for python, json in _WORDS.items():
        between = between.replace(python, json)
    pieces[::2] = between.split("\0")
    pieces[1::2] = map(_string, pieces[1::2])
    return "".join(pieces)


def _string(literal: str) -> str:
    if len(literal) < 2 or literal[0] != literal[-1]:
        return literal
    text = literal[1:-1]
    return f'"{_ESCAPE.sub(_escape, text)}"' if "\\" in text or '"' in text else f'"{text}"'


def _escape(match: re.Match[str]) -> str:
    written = match[0]
    if len(written) > 2:
        units = chr(int(written[2:], 16)).encode("utf-16-be", "surrogatepass").hex(" ", 2)
        return "".join(f"\\u{unit}" for unit in units.split())
    return {'"': '\\"', "\\'": "'"}.get(written, written)
