"""The file being read: the caller's options, and the errors and notes that name a place in it."""

from dataclasses import dataclass, field
from typing import Literal

Repeats = Literal["keep", "last", "mean"]

DEFAULT_MAX_BYTES = 2**30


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
    max_bytes: int = DEFAULT_MAX_BYTES

    def __post_init__(self) -> None:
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
    def wants_ratings(self) -> bool:
        return self.rating_column is not False


@dataclass
class Source:
    """Collects what the caller has to be told. A message spells an option as `name=`."""

    name: str
    options: Options
    line_word: str = "line"
    notes: list[str] = field(default_factory=list)

    def error(self, cause: str, line: int | None = None) -> ValueError:
        return ValueError(self._locate(cause, line))

    def note(self, remark: str, line: int | None = None) -> None:
        """Record something that was left out, merged or guessed."""
        self.notes.append(self._locate(remark, line))

    def require_size(self, size: int) -> None:
        if size > self.options.max_bytes:
            limit = f"{self.options.max_bytes:,} bytes"
            raise self.error(f"unpacked, it is over the limit of {limit}; raise max_bytes= to read it")

    def _locate(self, text: str, line: int | None) -> str:
        place = self.name if line is None else f"{self.name}, {self.line_word} {line}"
        return f"{place}: {text}"
