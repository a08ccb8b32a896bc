"""The file being read: the caller's options, its limits, and the errors and notes that name a place in it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal, NamedTuple, NoReturn, get_args

from dpmf._data.event_kinds import kind_of
from dpmf._messages import Keyword, Message
from dpmf._reading.meter import Meter
from dpmf._wording import alternatives, counted

Repeats = Literal["keep", "last", "mean"]
LayoutName = Literal["rows", "matrix", "lists", "baskets"]

RAISE_LIMIT = Message("raise ", Keyword("max_bytes"))
IF_BASKETS = Message("if each line is a basket of items with no user, set ", Keyword("layout", "baskets"))


class NoRowsError(ValueError):
    """Nothing is left to read, which is no fault in a part of a table."""

    left_out = 0


class Place(NamedTuple):
    name: str
    unit: str
    number: int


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
    table: str | None = None
    kind_column: str | int | Literal[False] | None = None
    kind_weights: Mapping[Any, float] | None = None

    def __post_init__(self) -> None:
        def refuse(name: str, expected: str) -> NoReturn:
            raise ValueError(Message(Keyword(name), f" must be {expected}, not {getattr(self, name)!r}"))

        if self.layout not in (None, *get_args(LayoutName)):
            refuse("layout", alternatives(get_args(LayoutName)))
        if not all(isinstance(marker, Real) and marker is not True for marker in self.markers):
            refuse("unrated", "a number or a list of numbers")
        if self.repeats not in get_args(Repeats):
            refuse("repeats", "'keep', 'last' or 'mean'")
        if (weights := self.kind_weights) is not None:
            numbers = weights.values() if isinstance(weights, Mapping) else ()
            if not (numbers and all(isinstance(it, Real) and math.isfinite(it) for it in numbers)):
                refuse("kind_weights", "a dict from each kind of event to a number")
            if self.kind_column is False or self.rating_column:
                refuse("kind_weights", "left out where the rows are ratings, or have no column of kinds")
        if self.decimal not in (None, ".", ","):
            refuse("decimal", "'.' or ','")
        if self.separator is not None and not (
            self.separator and self.separator.isascii() and set(self.separator).isdisjoint('"\r\n\0')
        ):
            refuse("separator", "ASCII, with no quote or line end")
        try:
            b"?".decode(self.encoding or "utf-8", "replace")
        except (LookupError, UnicodeError):
            refuse("encoding", "a text encoding that Python knows")
        for role, column in self.chosen_columns.items():
            if isinstance(column, bool) or not (isinstance(column, str) or column >= 1):
                refuse(f"{role}_column", "a name or a number counted from 1")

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
            "kind": None if self.kind_column is False else self.kind_column,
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
        return self.rating_column is not False and self.kind_weights is None

    @property
    def weights_by_kind(self) -> dict[str, float]:
        return {kind_of(kind): float(weight) for kind, weight in (self.kind_weights or {}).items()}


class Notes:
    """What was left out, merged or guessed. A topic is told once, however many passes and parts raise it."""

    def __init__(self) -> None:
        self._topics: dict[str, tuple[Message, set[str]]] = {}

    def add(self, topic: str, note: Message, *names: str) -> None:
        self._topics.setdefault(topic, (note, set()))[1].update(names)

    def extend(self, other: "Notes") -> None:
        for topic, (note, names) in other._topics.items():
            self.add(topic, note, *names)

    def __iter__(self) -> Iterator[Message]:
        for note, names in self._topics.values():
            others = len(names) - 1
            yield Message(note, f" (likewise in {counted(others, 'other part')})") if others else note


@dataclass(frozen=True)
class Source:
    """A copy for a part or a sheet, by `dataclasses.replace`, shares the notes, meter and resources."""

    name: str
    options: Options
    unit: str = "line"  # what a position in the file counts
    notes: Notes = field(default_factory=Notes)
    meter: Meter = field(default_factory=Meter)
    resources: ExitStack = field(default_factory=ExitStack)  # what stays open until the reading is over

    def place(self, number: int) -> Place:
        return Place(self.name, self.unit, number)

    def error(self, cause: str, line: int | Place | None = None) -> ValueError:
        return ValueError(self._locate(cause, line))

    def no_rows(
        self, cause: str = "there are no rows of data", line: int | Place | None = None
    ) -> NoRowsError:
        return NoRowsError(self._locate(cause, line))

    def note(self, remark: str, line: int | Place | None = None, *, topic: str | None = None) -> None:
        """A remark whose words vary from part to part needs a `topic`, to be told only once."""
        name = line.name if isinstance(line, Place) else self.name
        self.notes.add(topic or remark, self._locate(remark, line), name)

    @property
    def size_limit(self) -> int:
        return self.meter.bomb_size if self.options.max_bytes is None else self.options.max_bytes

    def require_size(self, size: int, limit: int | None = None) -> None:
        """Refuse content that unpacks to more than the limit."""
        if size > (limit := limit or self.size_limit):
            cause = f"unpacked, it is over the limit of {limit:,} bytes; "
            raise self.error(Message(cause, RAISE_LIMIT, " to read it"))

    def count_unpacked(self, size: int) -> None:
        """Record that this file unpacks to at least `size` bytes. All the parts of a table count together."""
        self.require_size(self.meter.unpacked.update(self.name, size))

    def require_memory(self, size: int) -> None:
        if size > (limit := max(self.meter.memory, self.options.max_bytes or 0)):
            cause = f"its rows are over the limit of {limit:,} bytes of memory; read a part of them, or "
            raise self.error(Message(cause, RAISE_LIMIT, " if there is more memory than that"))

    def _locate(self, text: str, line: int | Place | None) -> Message:
        place = self.place(line) if isinstance(line, int) else line
        return Message(f"{place.name}, {place.unit} {place.number}: " if place else f"{self.name}: ", text)
