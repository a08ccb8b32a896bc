"""Warnings and errors as data, which each front end puts in its own words.

A `Message` is the argument of an ordinary exception or warning. As a string it has the words of a Python
caller. The command line reads its parts, and names its own flags.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum


@dataclass(frozen=True)
class Keyword:
    """A keyword argument that the caller could set: `user_column=`, or with a value `layout="matrix"`."""

    name: str
    value: str | bool | float | None = None

    def __str__(self) -> str:
        if isinstance(self.value, str):
            return f'{self.name}="{self.value}"'
        return f"{self.name}={'' if self.value is None else self.value}"


@dataclass(frozen=True)
class Argument:
    """An argument that the caller gave, such as `item_features`."""

    name: str

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Setting:
    """An option that an error of the native library mentions, with any of its values that are meant."""

    name: str  # as in the native table of options, and so are the values
    values: tuple[str, ...]
    text: str  # mf-train's flag, until `in_python_words` puts the estimator's parameter here

    def __str__(self) -> str:
        return self.text


class Advice(Enum):
    """What to do about a model from a cluster, which does not hold its training ratings."""

    EXCLUDE_ITEMS = "pass them as train=, or each user's own as exclude=, or say exclude_rated=False"
    LEND_ROWS = "pass the training rows as train="
    EXCLUDE_USERS = "drop them from the result yourself, and say exclude_rated=False"
    PASS_SEEN = "pass the training pairs as seen=, or say exclude_rated=False"
    PASS_TRAIN = "call dpmf.evaluate(model, test, train=pairs) with the training pairs"
    USE_SIMILAR = "call similar_items for the item, and look there for the user's own"

    def __str__(self) -> str:
        return self.value


Term = Keyword | Argument | Setting | Advice


class Message(str):
    """Text and terms in a row. Pass one message to another to join them: an f-string would lose the terms."""

    parts: tuple[str | Term, ...]

    def __new__(cls, *parts: str | Term) -> Message:
        message = super().__new__(cls, "".join(map(str, parts)))
        nested = (part.parts if isinstance(part, Message) else (part,) for part in parts)
        message.parts = tuple(part for group in nested for part in group)
        return message

    @classmethod
    def of(cls, raised: BaseException) -> Message:
        """The message of an exception or a warning, which may be plain text."""
        first = raised.args[0] if len(raised.args) == 1 else None
        return first if isinstance(first, cls) else cls(str(raised))

    def worded(self, spell: Callable[[Term], str]) -> str:
        return "".join(part if isinstance(part, str) else spell(part) for part in self.parts)
