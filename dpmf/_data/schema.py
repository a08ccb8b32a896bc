"""Which column is what, in a file, a frame or a Dask frame.

The caller's choices decide first, then the usual names, then the columns' order, and last their values.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from dpmf._data.column_names import (
    amount_columns,
    columns_named,
    is_amount_name,
    is_complaint_name,
    is_flag_name,
    is_property_name,
    is_tally_name,
    is_time_name,
    is_verdict_name,
    may_name_durations,
    may_name_feedback,
    order_columns,
    plain,
    time_columns,
    usual_columns,
)
from dpmf._data.column_order import frame_order, guess_file_order
from dpmf._data.columns import RATING_COLUMN, WEIGHT_COLUMN, Choices, ColumnError, Columns
from dpmf._data.content import Content
from dpmf._data.event_kinds import find_kinds
from dpmf._data.feedback import guess_feedback
from dpmf._messages import Keyword, Message
from dpmf._wording import counted, listed, quoted

NumberRole = Literal["ratings", "weights"]

ROLES = ("user", "item", "rating", "weight", "time", "kind", "rank", "score")
_CHOOSE_NUMBERS = Message(
    Message("set ", RATING_COLUMN, " to the ratings, ", WEIGHT_COLUMN, " to amounts, "),
    Message("or ", Keyword("rating_column", False), " to read the rows as events"),
)
_RENAME_NUMBERS = "name the ratings 'rating' or the amounts 'weight', or for events pass the ids alone"


@dataclass(frozen=True)
class Schema:
    """The position of each role's column. Rows with no rating are events.

    Attributes:
        names: Of all the columns.
        remarks: What was guessed or left out, for a front end to warn of.
        doubts: Why a role has no column although some could have it. Whoever needs that role raises this.
    """

    names: Sequence[str]
    user: int
    item: int
    rating: int | None = None
    weight: int | None = None
    time: int | None = None
    kind: int | None = None
    rank: int | None = None
    score: int | None = None
    remarks: Sequence[Message] = ()
    doubts: Mapping[str, Message] = field(default_factory=dict)

    @property
    def roles(self) -> dict[str, int]:
        return {role: index for role in ROLES if (index := getattr(self, role)) is not None}

    @property
    def has_named_user(self) -> bool:
        """Only under a name for users is a row with no user a guest's, and not an error."""
        return bool(usual_columns([self.names[self.user]], "user"))

    @property
    def has_named_rating(self) -> bool:
        """Whether a name says that there are ratings, where a position or the values only suggest it."""
        return self.rating is not None and bool(usual_columns([self.names[self.rating]], "rating"))

    def column_of(self, role: NumberRole) -> int | None:
        """Where the numbers are. The ratings serve as weights if there are no others."""
        if role == "ratings" and self.rating is not None:
            return self.rating
        if doubt := self.doubts.get("weight") or self.doubts.get("rating"):
            raise ColumnError(doubt)
        return self.weight if role == "weights" and self.weight is not None else self.rating


def find_schema(columns: Columns, choices: Choices) -> Schema:
    """Raises ColumnError for a choice that does not fit, or if the users and the items cannot be found."""
    search = _Search(columns, choices)
    roles = search.roles
    search.take_chosen()
    search.take_usual_names()
    is_by_order = not roles.keys() >= {"user", "item"}
    if is_by_order:
        search.take_usual_order()
    if choices.kinds is not None and "kind" not in roles:
        search.take_kinds(choices.kinds)
    if choices.order:
        search.take_order()
    # The guess at a file's order has already accounted for every column.
    needs_numbers = choices.ratings and "rating" not in roles and (columns.is_frame or not is_by_order)
    if needs_numbers:
        search.take_rating_or_weight()
    if choices.ratings and choices.weights == "always" and "weight" not in roles:
        search.take_only("weight", search.amount_columns())
    if choices.times and "time" not in roles:
        found = search.time_columns()
        search.take_only(
            "time", [at for at in found if choices.insists_on_times or not search.may_be_durations(at)]
        )
    if needs_numbers and not (roles.keys() & {"rating", "weight"} or search.doubts.keys() - {"time"}):
        search.note_what_events_lose()
    return Schema(columns.names, **roles, remarks=search.remarks, doubts=search.doubts)


def find_time_column(columns: Columns) -> int | None:
    """For a table that need not have users and items."""
    search = _Search(columns, Choices())
    search.take_only("time", search.time_columns())
    if search.doubts:
        raise ColumnError(search.doubts["time"])
    return search.roles.get("time")


class _Search:
    """The steps of `find_schema`, and what they have found so far."""

    def __init__(self, columns: Columns, choices: Choices) -> None:
        self.roles: dict[str, int] = {}
        self.remarks: list[Message] = []
        self.doubts: dict[str, Message] = {}
        self._columns, self._names, self._choices = columns, columns.names, choices
        self._content = columns.content

    def take_chosen(self) -> None:
        for role, chosen in self._choices.columns.items():
            keyword = Keyword(f"{role}_column")
            if not isinstance(chosen, str):
                if chosen > len(self._names):
                    width = counted(len(self._names), "column")
                    raise ColumnError(Message(keyword, f" is {chosen}, but there are {width}"))
                self.roles[role] = chosen - 1
            elif len(found := columns_named(self._names, chosen)) == 1:
                self.roles[role] = found[0]
            else:
                problem = f"{'several columns are' if found else 'no column is'} named {quoted(chosen)}"
                known = f"the header has {listed(self._names)}" if any(self._names) else "there is no header"
                raise ColumnError(Message(f"{problem}: {known}; ", keyword, " also takes a number"))
        if len(set(self.roles.values())) < len(self.roles):
            raise ColumnError(f"the {' and the '.join(self.roles)} must be different columns")

    def take_usual_names(self) -> None:
        names = self._free_names()
        for role in ("user", "item", "rating") if self._choices.ratings else ("user", "item"):
            if role not in self.roles:
                self.take_only(role, self._named_exactly(role) or usual_columns(names, role))
            if role in self.doubts:
                raise ColumnError(self.doubts[role])

    def take_usual_order(self) -> None:
        if self._columns.is_frame:
            self.roles |= frame_order(self._names, self.roles, self._choices)
        else:
            self.roles |= guess_file_order(self._columns, self.roles, self._choices, self.remarks)

    def take_only(self, role: str, found: list[int]) -> None:
        """Gives the role to a single claimant, and records a doubt if there are several."""
        if len(found) == 1:
            self.roles[role] = found[0]
        elif found:
            rivals = listed([self._names[index] or str(index + 1) for index in found])
            fix = Message("choose one with ", Keyword(f"{role}_column"))
            if self._columns.is_frame:
                fix = Message(f"name exactly one column {role!r}")
            elif role in ("weight", "time"):
                fix = Message(fix, ", or none with ", Keyword(f"{role}_column", False))
            self.doubts[role] = Message(f"each of {rivals} could be the {role}; ", fix)

    def take_kinds(self, weighted: Collection[str]) -> None:
        found = find_kinds(self._columns, self._free(), weighted, "rating" in self.roles)
        if found is not None and (weighted or not self._has_a_weight_for_each(found)):
            self.roles["kind"] = found

    def _has_a_weight_for_each(self, kinds: int) -> bool:
        """Whether a column `weight` looks made from the kinds, as the remark on them advises."""
        if "weight" not in self._names:
            return False
        count, weights = (len(set(self._content(at).values)) for at in (kinds, self._names.index("weight")))
        return min(2, count) <= weights <= count

    def take_order(self) -> None:
        self.roles |= order_columns(self._free_names())

    def take_rating_or_weight(self) -> None:
        """Looks for numbers among the other columns, so that rows are not taken for events in silence."""
        wants_weights = self._choices.weights != "never"
        amounts = self.amount_columns() if wants_weights and "weight" not in self.roles else []
        found = self._possible_feedback(amounts)
        unexplained = [index for index in found if not self._columns.holds_amounts(index)]
        found = found if wants_weights else unexplained
        guess = _guess_role(self._names[found[0]], self._content(found[0])) if len(found) == 1 else None
        # In a file, a lone scale such as `liking` wins over an amount that is named like a time.
        is_overruled = guess and unexplained and self._content(found[0]).fits_a_scale
        if "weight" in self.roles or (amounts and (self._columns.is_frame or not is_overruled)):
            self.take_only("weight", amounts)
            if unexplained and "weight" in self.roles:
                taken = f"took {self._labels([self.roles['weight']])} as the weight"
                self._note(f"{taken}, and left out the numbers in {self._labels(unexplained)}")
        elif guess == "rating" or (guess and wants_weights):
            self.roles[guess] = found[0]
            self._note(f"took {self._labels(found)} as the {guess}")
        elif found and not guess:
            finding = f"no column is named like a rating, but there are numbers in {self._labels(found)}; "
            self.doubts["rating"] = Message(finding, self._how_to_choose_numbers)

    def amount_columns(self) -> list[int]:
        """The best claims to be the weight. In a frame, `plays` in third place is the rating as well."""
        names = self._free_names(but="rating" if self._columns.is_frame else None)
        exact = [index for index in self._named_exactly("weight") if names[index]]
        return [index for index in exact if self._columns.kind(index) != "M"] or amount_columns(
            [name if name and self._columns.holds_amounts(index) else "" for index, name in enumerate(names)]
        )

    def time_columns(self) -> list[int]:
        """By name, or else by a frame's types or a file's content."""
        columns, names = self._columns, self._free_names()
        named = time_columns(names)
        if columns.is_frame:
            typed = [index for index in self._free() if columns.kind(index) == "M"]
            return named or [index for index in typed if is_time_name(names[index]) or len(typed) == 1]
        if len(named) == 1 and self._content(named[0]).could_be_times:  # and not a time of day beside a date
            return named
        # Long ids can look like Unix times, so under another name only dates are taken.
        dated = [
            index
            for index in self._free()
            if (content := self._content(index)).is_time
            if not columns.header or is_time_name(names[index]) or (content.holds_dates and not named)
        ]
        return [index for index in named if index in dated] or dated or named

    def may_be_durations(self, index: int) -> bool:
        """Small numbers under a name such as `hover_time`. Under `time` itself they give an order."""
        if plain(self._names[index]) == "time" or not may_name_durations(self._names[index]):
            return False
        return self._columns.kind(index) == "m" or (
            self._content(index).is_numeric and not self._content(index).is_time
        )

    def note_what_events_lose(self) -> None:
        """Remarks on the columns that may say how much someone liked an item, in a form that is not read."""
        for index in self._free() if self._columns.header else ():
            name, label = self._names[index], self._columns.label(index)
            is_amount, may_be_duration = is_amount_name(name), may_name_durations(name)
            if not (is_amount or may_be_duration or may_name_feedback(name)):
                continue
            content = self._content(index)
            if is_verdict_name(name) and content.has_few_words:
                finding = f"left out {label}, whose words are not just yes and no"
                self.remarks.append(Message(f"{finding}; if they are ratings, write them as numbers"))
            elif may_be_duration and content.is_numeric and not content.is_time:
                self._note(f"left out {label}, whose numbers are no Unix times")
            elif is_amount and self._choices.weights != "never" and not content.is_time:
                finding = f"left out {label}, which is named like amounts but holds no numbers"
                self.remarks.append(Message(finding))

    def _possible_feedback(self, amounts: list[int]) -> list[int]:
        """The free columns that hold numbers or verdicts, and are neither times nor ids."""
        names, has_names = self._names, bool(self._columns.header)
        free = [index for index in self._free() if not has_names or may_name_feedback(names[index])]
        if free == amounts:  # nothing else to look at, which spares a Dask frame a pass for the sample
            return []
        filled = {at: content for at in free if (content := self._content(at)).values and not content.is_time}
        has_a_scale = any(filled[at].fits_a_scale and not is_amount_name(names[at]) for at in filled)

        def holds_verdicts(name: str, content: Content) -> bool:
            """A yes may also say that it was a gift, so it needs a name for it, or no other column."""
            is_alone = len(filled) == 1 and not is_flag_name(name)
            return content.holds_verdicts and (is_verdict_name(name) or is_alone or content.has_tastes)

        return [
            index
            for index, content in filled.items()
            if content.is_numeric or (not has_a_scale and holds_verdicts(names[index], content))
        ]

    def _named_exactly(self, role: str) -> list[int]:
        """A frame has no `user_column=`: its caller picks a column by giving it the role's own name."""
        return [at for at, name in enumerate(self._names) if name == role] if self._columns.is_frame else []

    def _free(self) -> list[int]:
        return [index for index in range(len(self._names)) if index not in self.roles.values()]

    def _free_names(self, but: str | None = None) -> list[str]:
        """The names, with a blank for each column that has a role other than `but`."""
        taken = [index for role, index in self.roles.items() if role != but]
        return ["" if index in taken else name for index, name in enumerate(self._names)]

    def _labels(self, columns: Iterable[int]) -> str:
        return " and ".join(map(self._columns.label, list(columns)[:5]))

    def _note(self, guess: str) -> None:
        self.remarks.append(Message(f"{guess}; if that is wrong, ", self._how_to_choose_numbers))

    @property
    def _how_to_choose_numbers(self) -> str:
        return _RENAME_NUMBERS if self._columns.is_frame else _CHOOSE_NUMBERS


def _guess_role(name: str, content: Content) -> Literal["rating", "weight"] | None:
    """For the only column of numbers or verdicts."""
    if is_property_name(name) or (is_complaint_name(name) and not content.has_tastes):
        return None
    if is_tally_name(name) and content.is_numeric:
        return "weight"
    if content.could_be_ratings:
        return "rating"
    return "weight" if guess_feedback(np.array(content.numbers)) == "counts" else None
