"""The file being read: the caller's options, and the errors and notes that name a place in it."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from numbers import Real
from typing import Literal, NamedTuple, get_args

from dpmf._reading.limits import Limits
from dpmf._reading.progress import Progress
from dpmf._wording import alternatives

Repeats = Literal["keep", "last", "mean"]
LayoutName = Literal["rows", "matrix", "lists"]


class NoRowsError(ValueError):
    """Nothing is left to read, which is no fault in some of a table's files."""


class AllLeftOutError(NoRowsError):
    rows = 0


class Place(NamedTuple):
    """A line in one of several files."""

    name: str
    line_word: str
    line: int


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `read_ratings`, which documents them."""

    user_column: str | int | None = None
    item_column: str | int | None = None
    rating_column: str | int | Literal[False] | None = None
    weight_column: str | int | Literal[False] | None = None
    time_column: str | int | bool | None = None
    header: bool | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    member: str | None = None
    repeats: Repeats = "keep"
    max_bytes: int | None = None
    layout: LayoutName | None = None
    unrated: float | Sequence[float] | Literal[False] | None = None

    def __post_init__(self) -> None:
        if self.layout not in (None, *get_args(LayoutName)):
            raise ValueError(f"layout= must be {alternatives(get_args(LayoutName))}, not {self.layout!r}")
        if not all(isinstance(marker, Real) and marker is not True for marker in self.markers):
            raise ValueError(f"unrated= must be a number or a list of numbers, not {self.unrated!r}")
        if self.repeats not in ("keep", "last", "mean"):
            raise ValueError(f"repeats= must be 'keep', 'last' or 'mean', not {self.repeats!r}")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal= must be '.' or ',', not {self.decimal!r}")
        if self.separator is not None and not (
            self.separator and self.separator.isascii() and set(self.separator).isdisjoint('"\r\n\0')
        ):
            raise ValueError(f"separator= must be ASCII, with no quote or line end, not {self.separator!r}")
        for role, column in self.chosen_columns.items():
            if isinstance(column, bool) or not (isinstance(column, str) or column >= 1):
                raise ValueError(f"{role}_column= must be a name or a number counted from 1, not {column!r}")

    @property
    def chosen_columns(self) -> dict[str, str | int]:
        """The columns that the caller named or numbered, by role."""
        rating = self.rating_column if self.wants_ratings else None
        weight = None if self.weight_column is False else self.weight_column
        time = None if isinstance(self.time_column, bool) else self.time_column
        columns = {
            "user": self.user_column,
            "item": self.item_column,
            "rating": rating,
            "weight": weight,
            "time": time,
        }
        return {role: column for role, column in columns.items() if column is not None}

    @property
    def markers(self) -> list[float]:
        """The ratings that stand for none."""
        if self.unrated is None or self.unrated is False:
            return []
        return list(self.unrated) if isinstance(self.unrated, Sequence) else [self.unrated]

    @property
    def wants_ratings(self) -> bool:
        return self.rating_column is not False


@dataclass
class Source:
    """Collects what the caller has to be told. A message spells an option as `name=`.

    A copy made by `dataclasses.replace` shares the notes, the limits, the progress and the resources.
    """

    name: str
    options: Options
    line_word: str = "line"
    notes: list[str] = field(default_factory=list)
    limits: Limits = field(default_factory=Limits)
    progress: Progress = field(default_factory=Progress)
    resources: ExitStack = field(default_factory=ExitStack)
    """What stays open until the reading is over."""

    def error(self, cause: str, line: int | Place | None = None) -> ValueError:
        return ValueError(self._locate(cause, line))

    def no_rows(self) -> ValueError:
        return NoRowsError(self._locate("there are no rows of data", None))

    def all_left_out(self, what: str, line: int | Place, rows: int) -> ValueError:
        error = AllLeftOutError(self._locate(f"every row lacks {what}", line))
        error.rows = rows
        return error

    def note(self, remark: str, line: int | Place | None = None) -> None:
        """Record something that was left out, merged or guessed. Another pass does not record it again."""
        if (located := self._locate(remark, line)) not in self.notes:
            self.notes.append(located)

    def require_size(self, size: int, packed: int | None = None) -> None:
        """Refuse content that unpacks to `size` bytes, from `packed` or all the files, over the limit."""
        if cause := self.limits.against_size(size, self.options.max_bytes, packed):
            raise self.error(cause)

    def reserve(self, size: int) -> None:
        """Count memory that is about to be taken and kept, and refuse if it is not there."""
        self.limits.held += size
        if cause := self.limits.against_memory(self.options.max_bytes):
            raise self.error(cause)

    def _locate(self, text: str, line: int | Place | None) -> str:
        name, word, number = line if isinstance(line, Place) else (self.name, self.line_word, line)
        return f"{name}: {text}" if number is None else f"{name}, {word} {number}: {text}"
