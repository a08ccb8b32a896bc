"""Messages for the person at the terminal."""

import sys
import unicodedata
from argparse import Namespace


def say(message: str) -> None:
    print(visible(message), file=sys.stderr, flush=True)


def report(args: Namespace, progress: str) -> None:
    if not args.quiet:
        say(progress)


def visible(text: str) -> str:
    """Spell out control characters, which in an id could break a line or steer the terminal."""
    if text.isprintable():
        return text
    return "".join(repr(char)[1:-1] if unicodedata.category(char) == "Cc" else char for char in text)
