"""What `find_schema` is given: the columns of a file or a frame, and what the caller has said about them."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from dpmf._data.column_names import is_amount_name, is_time_name
from dpmf._data.content import Content
from dpmf._messages import Keyword

USER_COLUMN, ITEM_COLUMN = Keyword("user_column"), Keyword("item_column")
RATING_COLUMN, WEIGHT_COLUMN = Keyword("rating_column"), Keyword("weight_column")

_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)


class ColumnError(ValueError):
    """The columns cannot be told apart, or the caller's choice does not fit them."""


@dataclass(frozen=True)
class Columns:
    names: Sequence[str]  # all empty where a file has no header
    sample: Callable[[int], Content]  # may read the whole table, so it is asked only where names do not tell
    label: Callable[[int], str]  # what a message calls the column
    header: Literal["names", "row"] | None = "names"  # a header that is a row of the file might be data
    dtype_kind: Callable[[int], str] | None = None  # NumPy's letter, which only a frame's columns have
    _contents: dict[int, Content] = field(default_factory=dict, init=False)

    @property
    def is_frame(self) -> bool:
        return self.dtype_kind is not None

    def kind(self, index: int) -> str:
        return self.dtype_kind(index) if self.dtype_kind else "O"

    def content(self, index: int) -> Content:
        if index not in self._contents:
            self._contents[index] = self.sample(index)
        return self._contents[index]

    def holds_amounts(self, index: int) -> bool:
        """Whether the column is named like amounts and has numbers. A frame's name is taken at its word."""
        name = self.names[index]
        if not is_amount_name(name) or (kind := self.kind(index)) == "M":
            return False
        if is_time_name(name) and kind in "OUT":  # `watch_time` may say when, and not for how long
            return self.content(index).is_numeric and not self.content(index).is_time
        if self.is_frame:
            return True
        content = self.content(index)
        # One number is enough, so that a bad value among the others is reported as that.
        return bool(content.numbers) or any(map(_INFINITY.fullmatch, content.values))


@dataclass(frozen=True)
class Choices:
    """The columns that the caller has picked, by name or by number from 1, and the roles to look for."""

    columns: Mapping[str, str | int] = field(default_factory=dict)
    ratings: bool = True  # without them, no weights are looked for either
    weights: Literal["never", "without ratings", "always"] = "always"
    times: bool = False
    insists_on_times: bool = False  # if not, a column that may hold durations is not taken for them
    kinds: Collection[str] | None = None  # those that have a weight; None looks for no column of kinds
    order: bool = False  # whether to look for the ranks or the scores of lists
