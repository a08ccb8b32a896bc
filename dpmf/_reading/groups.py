"""Reads a table a group of its files at a time, so that each group can be read by another process.

A sample of the files settles the columns for all. A group that is laid out otherwise is refused.
The form of the times is settled by the clues of all groups.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from dpmf._data.cells import is_number
from dpmf._messages import Keyword, Message
from dpmf._reading.columns import in_words, load_columns
from dpmf._reading.folders import stored_members
from dpmf._reading.formats import one_rating_a_row
from dpmf._reading.layouts.list_cells import separator_of_cells
from dpmf._reading.members import Member
from dpmf._reading.numbers import DECIMAL, marks_in, number_role
from dpmf._reading.parts import Outline, read_parts
from dpmf._reading.rows import pairs_frame, ratings_frame
from dpmf._reading.source import NoRowsError, Notes, Options, Source
from dpmf._reading.table import Table
from dpmf._reading.times import BadTimeError, Clues, Form, Times, WrittenTimes, form_of
from dpmf._wording import counted

_SAMPLED_BYTES = 2**22
_MOST_BYTES_TO_JOIN = 2**25
_FEWEST_GROUPS = 16  # where there are files enough
_TYPES = {"user": "category", "item": "category", "rating": "float32", "weight": "float32"}

RunAll = Callable[[Callable[..., Any], Sequence[Sequence[Any]]], list[Any]]  # makes calls, perhaps elsewhere


class Plan(NamedTuple):
    name: str
    options: Options
    outline: Outline
    roles: dict[str, int]
    layout: str | None
    description: str  # the format and the columns, in words
    notes: list[Message]
    time_form: Form | None = None  # until it is settled, each group goes by its own clues

    def header(self, *, every_row: bool) -> pd.DataFrame:
        """The columns of the groups' frames, with no rows."""
        if every_row:
            return pd.DataFrame(columns=["user", "item"], dtype=object)
        types = _TYPES | {"time": "float64" if self.time_form == "plain" else "datetime64[us]"}
        roles = [*self.roles, *["weight"] * bool(self.options.kind_weights)]
        return pd.DataFrame({role: pd.Series(dtype=types[role]) for role in types if role in roles})


class Findings(NamedTuple):
    """What one group showed. Some of it is a fault only beside what another group showed."""

    name: str
    rows: int
    left_out: int
    notes: Notes
    spelling: str | None = None  # of the ratings
    has_comma: bool = False
    like_thousands: str | None = None
    time_clues: Clues | None = None
    time_form: Form | None = None  # in which its times were read, if they could be


class Survey(NamedTuple):
    """A table whose files have all been checked."""

    plan: Plan
    groups: list[Sequence[Member]]  # those with rows
    rows: int
    notes: list[Message]


class _GroupTimes:
    """Parses a group's times. Until their form is settled a fault is none, as other groups may explain it."""

    def __init__(self, settled: Form | None) -> None:
        self._settled = settled
        self.clues: Clues | None = None
        self.form: Form | None = None

    def parse(self, written: WrittenTimes) -> Times:
        self.clues = None if self._settled else written.clues
        form = self._settled or form_of(written.clues)
        try:
            times = written.parse(form)
        except BadTimeError:
            if self._settled:
                raise
            return np.zeros(len(written))
        self.form = form
        return times


def survey(path: str, options: Options, run_all: RunAll, *, every_row: bool, also: Collection[str]) -> Survey:
    """Reads the files for their faults and notes. Each call that `run_all` gets starts with its files."""
    if options.repeats != "keep":
        cause = "a cluster reads the files apart, so it keeps every repeated pair"
        raise ValueError(Message(f"{cause}: leave out ", Keyword("repeats")))
    source = Source(
        str(Path(path).expanduser()), replace(options, time_column=False) if every_row else options
    )
    members = list_files(path, source)
    if not members[1:]:
        source.note("one worker has to read all of it, as it is one file; a folder of parts is shared out")
    (plan,) = run_all(make_plan, [(members, source.name, source.options, also)])
    groups = in_groups(members)
    checks: list[Findings] = run_all(_check, [(group, plan, every_row) for group in groups])
    if "time" in plan.roles:
        plan, checks = _with_one_time_form(plan, groups, checks, run_all)
    notes, rows = notes_on_all(checks, source.name), sum(check.rows for check in checks)
    if not rows:
        raise ValueError(notes[0]) if notes else source.no_rows()
    filled = [group for group, check in zip(groups, checks, strict=True) if check.rows]
    return Survey(plan, filled, rows, [*source.notes, *plan.notes, *notes])


def _with_one_time_form(
    plan: Plan, groups: Sequence[Sequence[Member]], checks: list[Findings], run_all: RunAll
) -> tuple[Plan, list[Findings]]:
    """Checks again the groups that came to another form. If any cannot be read, all lose their times."""
    plan = plan._replace(
        time_form=form_of(sum((own.time_clues for own in checks if own.time_clues), Counter()))
    )
    others = [at for at, own in enumerate(checks) if own.rows and own.time_form != plan.time_form]
    again = dict(zip(others, run_all(_check, [(groups[at], plan, False) for at in others]), strict=True))
    if not all(own.time_form for own in again.values()):
        plan = plan._replace(roles={role: at for role, at in plan.roles.items() if role != "time"})
    return plan, [again.get(at, own) for at, own in enumerate(checks)]


def _check(group: Sequence[Member], plan: Plan, every_row: bool) -> Findings:
    return read_group(group, plan, every_row=every_row)[1]


def list_files(path: str, source: Source) -> list[Member]:
    """By their whole paths, since the other processes have other current folders."""
    whole = Path(path).expanduser().absolute()
    if (members := stored_members(whole, source)) is None:
        whole.stat()
        members = stored_members([whole], source)
    assert members is not None
    return members


def in_groups(members: Sequence[Member]) -> list[Sequence[Member]]:
    """Small files are joined with those after them."""
    enough = min(_MOST_BYTES_TO_JOIN, sum(member.size for member in members) // _FEWEST_GROUPS)
    groups, start, size = [], 0, 0
    for end, member in enumerate(members, 1):
        size += member.size
        if size >= enough or end == len(members):
            groups.append(members[start:end])
            start, size = end, 0
    return groups


def make_plan(members: Sequence[Member], name: str, options: Options, also: Collection[str] = ()) -> Plan:
    with _source(name, options, members) as source:
        outline = Outline.of(members, source)
        # The groups will note what there is to say of the files themselves.
        table = _table(_sample(members), outline, replace(source, notes=Notes()))
        roles = load_columns(table, source, also=also)
    # A key that came late in the sample's JSON has to have the same position in every group.
    outline = replace(outline, names=table.stream.names) if table.stream.layout == "rows" else outline
    form = outline.form + (f", in {counted(len(members), 'file')}" if members[1:] else "")
    description = f"{form}; {in_words(table, roles)}"
    return Plan(name, options, outline, roles, _layout(table, roles), description, list(source.notes))


def read_group(
    group: Sequence[Member], plan: Plan, *, every_row: bool
) -> tuple[pd.DataFrame | None, Findings]:
    """Its rows, if it has any, as `read` would give them compactly."""
    label = group[0].label + (" or a file after it" if group[1:] else "")
    times = _GroupTimes(plan.time_form)
    with _source(plan.name if group[1:] else label, plan.options, group) as source:
        try:
            table = _table(group, plan.outline, source)
            table.load(plan.roles.values())
            if not table.length:
                return None, Findings(label, 0, 0, Notes())
            if (layout := _layout(table, plan.roles)) != plan.layout:
                cause = f"{label}: is laid out as {layout}, but other parts as {plan.layout}"
                raise ValueError(Message(f"{cause}; if all are alike, set ", Keyword("layout")))
            frame = (
                pairs_frame(table, plan.roles)
                if every_row
                else ratings_frame(table, plan.roles, compact=True, parse_times=times.parse)
            )
        except NoRowsError as error:
            if error.left_out:
                source.notes.add("no row left", Message.of(error), label)
            return None, Findings(label, 0, error.left_out, source.notes)
    left_out = frame.attrs.get("rows_read", len(frame)) - len(frame)
    findings = Findings(
        label, len(frame), left_out, source.notes, time_clues=times.clues, time_form=times.form
    )
    if role := number_role(frame.columns.intersection([*plan.roles])):
        has_numbers = any(map(is_number, table.content(plan.roles[role]).values))
        findings = findings._replace(spelling="numbers" if has_numbers or layout == "lists" else "yes and no")
        if not plan.options.decimal:
            has_comma, like_thousands = marks_in(table.column(plan.roles[role]).texts)
            findings = findings._replace(has_comma=has_comma, like_thousands=like_thousands)
    return frame, findings


def notes_on_all(findings: Sequence[Findings], name: str) -> list[Message]:
    """Raises for what is wrong only when the groups are taken together."""
    with_comma = next((own for own in findings if own.has_comma), None)
    doubtful = next((own for own in findings if own.like_thousands), None)
    if with_comma and doubtful:
        cause = f"{doubtful.name}: {doubtful.like_thousands!r} may have a decimal mark or a thousands mark"
        raise ValueError(Message(f"{cause}, as {with_comma.name} has numbers with commas; set ", DECIMAL))
    spelled = {own.spelling: own.name for own in reversed(findings) if own.spelling}
    if len(spelled) > 1:
        cause = f"{spelled['yes and no']}: has yes and no for ratings, but {spelled['numbers']} has numbers"
        raise ValueError(f"{cause}; write all in one way")
    notes = Notes()
    for own in findings:
        notes.extend(own.notes)
    lacking = [own for own in findings if own.left_out]
    if lacking[1:] or any(not own.rows for own in lacking):
        total = counted(sum(own.left_out for own in lacking), "row")
        return [*notes, Message(f"{name}: left out {total} in all")]
    return list(notes)


@contextmanager
def _source(name: str, options: Options, members: Sequence[Member]) -> Iterator[Source]:
    source = Source(name, options)
    source.meter.stored = sum(member.size for member in members)
    with source.resources:
        source.resources.callback(pa.default_memory_pool().release_unused)
        yield source


def _sample(members: Sequence[Member]) -> list[Member]:
    """The largest file, and if that is small, others from all through the table."""
    largest = max(range(len(members)), key=lambda number: members[number].size)
    step = max(1, sum(member.size for member in members) // _SAMPLED_BYTES)
    others = range(0, len(members), step) if members[largest].size < _SAMPLED_BYTES else ()
    return [members[number] for number in sorted({largest, *others})]


def _table(members: Sequence[Member], outline: Outline, source: Source) -> Table:
    stream = one_rating_a_row(read_parts(members, outline, source))
    if not stream.has_ids and members[0].label != outline.label:
        raise source.error(
            "its rows have no ids, so a cluster cannot tell their users from those of other files"
        )
    return Table(stream)


def _layout(table: Table, roles: dict[str, int]) -> str | None:
    return "lists" if separator_of_cells(table, roles) else table.stream.layout
